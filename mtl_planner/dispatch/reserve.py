"""Keep time in hand for the people and obstacles that a laser may yet see.

The *reserve* is how much earlier than its margin a plan is for the deadlines that are running.
A plan takes what it can have of it for free. Once the robot has met something, a replan pays for
it too: with travel or preferences, and then with *haste*, a higher speed.
"""

from __future__ import annotations

import math
from dataclasses import replace

from mtl_planner.dispatch.margins import LEAST_TRY, Attempt, GoalOn, MarginPlanner, reserving
from mtl_planner.errors import LimitError
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.result import Status

SHARES = (1.0, 0.5, 0.25)  # of the reserve, as they are tried
SOONER = 1.0  # s that haste must gain, if it gains no more of the reserve


def plan_with_reserve(planner: MarginPlanner, goal_on: GoalOn, budget: Budget) -> Attempt:
    """Return a plan with its margins and as much of the reserve as can be had, or why none."""
    request, left = planner.request, budget.left
    calm = planner.plan(goal_on, budget)
    if request.margins:
        return calm
    calm = _with_reserve(planner, goal_on, calm, budget)
    in_hand = _in_hand(calm) == (planner.wanted.time, request.reserve)
    if request.haste == 1 or in_hand or not budget.left:
        return calm
    # With a plan to fall back on, the robot must not wait long for a quicker one.
    most = max(LEAST_TRY, 2 * (left - budget.left)) if calm.route else budget.left / 2
    try:
        hurried = planner.plan(goal_on, budget.share(1.0, most), request.haste)
    except LimitError:  # its ticks are shorter, so it has more of them
        return calm
    hurried = _with_reserve(planner, goal_on, hurried, budget)
    sooner = _in_hand(hurried) == _in_hand(calm) and _seconds(hurried) < _seconds(calm) - SOONER
    return hurried if sooner or _in_hand(hurried) > _in_hand(calm) else calm


def _in_hand(attempt: Attempt) -> tuple[float, float]:
    return (attempt.margins.time, attempt.reserve) if attempt.route else (-math.inf, 0.0)


def _seconds(attempt: Attempt) -> float:
    """Return how long a plan takes. Haste brings the end of an endless one no nearer."""
    if not (route := attempt.route) or route.loop_start is not None:
        return math.inf
    world = route.world
    return (route.lead.ticks + len(route.states)) * world.step_seconds / world.ticks_per_step


def _with_reserve(
    planner: MarginPlanner, goal_on: GoalOn, best: Attempt, budget: Budget
) -> Attempt:
    request, route, cost = planner.request, best.route, best.result.cost
    if not route or cost is None or not request.reserve or best.margins.time < planner.wanted.time:
        return best
    for reserve in (share * request.reserve for share in SHARES):
        stricter = reserving(route.problem, route.world, reserve)
        if route.problem.meets([stricter.formula], route.states, route.loop_start)[0]:
            return best._replace(reserve=reserve)
        moment = budget.share(1.0, LEAST_TRY / 2)
        other = planner.attempt(
            goal_on, best.margins, moment, request.patience, reserve=reserve, haste=best.haste
        )
        if other.result.cost is None:
            continue
        free = other.result.cost <= cost * (1 + 1e-9)
        if free and best.result.status is Status.OPTIMAL:  # that proof covers this plan too
            proven = replace(
                other.result,
                status=Status.OPTIMAL,
                bound=other.result.cost,
                stage=best.result.stage,
            )
            return other._replace(result=proven)
        if free or request.held_up:
            return other
    return best
