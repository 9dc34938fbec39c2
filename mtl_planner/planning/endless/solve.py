"""Plan an endless mission by way of finite ones.

A robot that can park spends nothing by the hour, so that is tried first. Then comes the lap of a
patrol, and last a lap found in a long finite plan, which serves any formula.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.endless import lap_bounds
from mtl_planner.planning.endless.folding import fold_or_refute, some_path
from mtl_planner.planning.endless.parking import may_park, park
from mtl_planner.planning.endless.patrol import Patrol
from mtl_planner.planning.incumbent import Incumbent, Solve
from mtl_planner.planning.objective import Objective, Preference
from mtl_planner.planning.polish import shorten_waits
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import Fidelity, Reduction, cut_keep_outs
from mtl_planner.planning.routing.router import routing_refusal
from mtl_planner.planning.routing.stops import necessary_stops


def solve_endless(incumbent: Incumbent, budget: Budget, solve: Solve) -> None:
    incumbent = incumbent.through(cut_keep_outs)
    problem = incumbent.problem
    if _has_unreachable_stop(problem):
        return incumbent.prove(math.inf, 'reachability')
    # A lap has no end to reach sooner, so under `cost: time` it is its travel that counts.
    plain = replace(problem, preferences=(), objective=Objective(None, problem.objective.hour))
    patrol = None

    def attempt(kept: Sequence[Preference], share: Budget) -> None:
        nonlocal patrol
        formula = normal.all_of([problem.formula, *(preference.formula for preference in kept)])
        goal, before = replace(plain, formula=formula), incumbent.cost
        if may_park(goal):
            park(incumbent, formula, share.share(0.5), solve, weighing=kept is problem.preferences)
            if (
                incumbent.path is not None
                and problem.meets([formula], incumbent.path, incumbent.outcome().loop_start)[0]
            ):
                return
        if not (incumbent.settled or routing_refusal(goal)):
            patrol = Patrol(incumbent, goal, partial(some_path, share, solve))
            with suppress(OutOfTime):
                patrol.plan(share.share(0.6))
        with suppress(OutOfTime):
            if incumbent.cost == before and not incumbent.settled:
                # Without its preferences a mission is relaxed. With some as clauses, it is not.
                fidelity = Fidelity.RESTRICTION if kept else Fidelity.RELAXATION
                fold_or_refute(
                    incumbent.through(lambda _: Reduction(goal, fidelity)), share, solve
                )

    attempt(problem.preferences, budget.share(0.3 if problem.preferences else 1.0))
    if problem.preferences and not incumbent.settled:
        # From none of the preferences, take up each that pays, the weightiest first.
        attempt([], budget.share(0.5 if incumbent.path is None else 0.2))
        kept: list[Preference] = []
        for preference in sorted(problem.preferences, key=lambda p: -p.weight):
            if incumbent.path is not None and budget.left:
                attempt([*kept, preference], budget.share(0.3))
                dropped = problem.dropped(incumbent.path, incumbent.outcome().loop_start)
                kept += [] if any(p is preference for p in dropped) else [preference]
    if incumbent.settled:
        return
    if incumbent.path is None:
        incumbent.note(message='no lap was found that meets the mission, and none is ruled out')
        raise OutOfTime
    _drop_idle_waits(incumbent, budget.share(0.3))
    _prove(incumbent, plain, patrol, budget)


def _drop_idle_waits(incumbent: Incumbent, budget: Budget) -> None:
    """Where a lap is not priced by the hour, waiting gains nothing."""
    problem, found = incumbent.problem, incumbent.outcome()
    if problem.cost_per == 'hour' or found.states is None or found.loop_start is None:
        return
    # Each part is taken with the state that follows it, so that its last move is whole.
    parts = [
        found.states[: found.loop_start + 1],
        np.append(found.states, found.states[found.loop_start])[found.loop_start :],
    ]

    def offer(which: int, part: np.ndarray) -> bool:
        prefix, lap = (part if i == which else other for i, other in enumerate(parts))
        path, loop_start = np.append(prefix[:-1], lap[:-1]), len(prefix) - 1
        as_good = (
            len(lap) > 1 and problem.cost(path, loop_start) <= incumbent.cost + incumbent.tolerance
        )
        return as_good and incumbent.offer(path, found.found_by, loop_start)

    for which in (1, 0):
        parts[which] = shorten_waits(problem, parts[which], partial(offer, which), budget)


def _prove(incumbent: Incumbent, problem: Problem, patrol: Patrol | None, budget: Budget) -> None:
    found = incumbent.outcome()
    if (
        routing_refusal(problem)
        or found.states is None
        or problem.parks(found.states, found.loop_start)
    ):
        return
    stops = [stop for stop in necessary_stops(problem) if stop.patrolled and stop.lo >= FOREVER]
    if incumbent.problem.cost_per == 'hour':
        return incumbent.prove(lap_bounds.by_the_hour(problem, stops, budget), 'the periods')
    bound, order, state = lap_bounds.cheapest_lap(problem, stops, budget)
    incumbent.prove(bound, 'dynamic programming over the stops')
    if patrol and order and not incumbent.settled:
        patrol.drive([stops[j] for j in order], state, budget)


def _has_unreachable_stop(problem: Problem) -> bool:
    reachable = np.isfinite(problem.system.distances(problem.start))
    stops = necessary_stops(replace(problem, preferences=()))
    for node in patterns.lasting(problem.formula):
        if node.right.propositional:  # what must recur must do so within what must last
            allowed = reachable & problem.states(node.right)
            if not all(allowed[stop.states].any() for stop in stops if stop.lo >= FOREVER):
                return True
    return not all(reachable[stop.states].any() for stop in stops)
