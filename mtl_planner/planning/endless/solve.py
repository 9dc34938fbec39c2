"""Plan an endless mission by way of finite ones.

A robot that can park spends nothing by the hour, so that is tried first. Then comes the lap of a
patrol, and last a lap found in a long finite plan, which serves any formula.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.lowering import bounded_lookahead, lookahead
from mtl_planner.logic.normal import FOREVER, TRUE, Node, Release, Temporal, Until
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.endless import lap_bounds
from mtl_planner.planning.endless.patrol import Patrol
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.objective import Objective, Preference, last_arrival
from mtl_planner.planning.polish import shorten_waits
from mtl_planner.planning.problem import MOST_TICKS, Problem
from mtl_planner.planning.reduction import cut_keep_outs
from mtl_planner.planning.result import Outcome
from mtl_planner.planning.routing.router import routing_refusal
from mtl_planner.planning.routing.stops import necessary_stops

Solve = Callable[[Incumbent, Budget], None]  # for problems with a horizon

_MOST_FOLDS = 300  # laps tried in one finite plan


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
        if _may_park(goal):
            _park(
                incumbent, formula, share.share(0.5), solve, weighing=kept is problem.preferences
            )
            if (
                incumbent.path is not None
                and problem.meets([formula], incumbent.path, incumbent.outcome().loop_start)[0]
            ):
                return
        if not (incumbent.settled or routing_refusal(goal)):
            patrol = Patrol(incumbent, goal, partial(_some_path, share, solve))
            with suppress(OutOfTime):
                patrol.plan(share.share(0.6))
        with suppress(OutOfTime):
            if incumbent.cost == before and not incumbent.settled:
                ticks = _fold_or_refute(incumbent, goal, share, solve)
                if ticks and not kept:
                    incumbent.prove(math.inf, f'a search of the first {ticks:,} ticks')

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


def _first_plan(budget: Budget, solve: Solve, finite: Problem) -> Incumbent:
    share = budget.share(0.25)
    own = Incumbent(finite, Budget(), on_plan=lambda _: share.shorten(0.02))
    with suppress(OutOfTime):
        solve(own, share)
    return own


def _some_path(budget: Budget, solve: Solve, finite: Problem) -> np.ndarray | None:
    return _first_plan(budget, solve, finite).path


def _fold_or_refute(
    incumbent: Incumbent, problem: Problem, budget: Budget, solve: Solve
) -> int | None:
    """Look for a lap in ever longer finite plans. Return a length that rules all plans out."""
    for ticks in _stretches(problem):
        budget.check()
        relaxed = _first_plan(budget, solve, _weakened(problem, ticks))
        if relaxed.settled and relaxed.path is None:
            return ticks
        path = _some_path(budget, solve, _strengthened(problem, ticks))
        if path is not None and _fold(incumbent, problem, path, budget):
            break
    return None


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
        parts[which] = shorten_waits(problem.system, parts[which], partial(offer, which), budget)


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


def _may_park(problem: Problem) -> bool:
    """Tell whether there is a state at which all that must hold for ever does, if it is kept."""

    @cache
    def on_constant(node: Node) -> np.ndarray:
        if node.propositional:
            return problem.states(node)
        parts = [on_constant(child) for child in node.children]
        if not isinstance(node, Temporal):
            return np.all(parts, axis=0) if isinstance(node, normal.And) else np.any(parts, axis=0)
        left, right = parts
        return (
            right & (left | (not node.lo))
            if isinstance(node, Until)
            else right | (left & bool(node.lo))
        )

    lasting = patterns.lasting(problem.formula)
    places = np.all(
        [problem.system.waits_freely, *(on_constant(node.right) for node in lasting)], axis=0
    )
    set_off = patterns.response_rings(lasting) and any(
        stop.answers for stop in necessary_stops(problem)
    )
    return bool(places.any()) and not set_off


def _park(
    incumbent: Incumbent, formula: Node, budget: Budget, solve: Solve, *, weighing: bool
) -> None:
    """Look for a plan that ends. Its cost is then that of getting there, as with a horizon.

    `formula` has the preferences that it must keep. If `weighing`, it is free to drop any.
    """
    problem, system = incumbent.problem, incumbent.problem.system
    formulas = problem.formula, *(p.formula for p in problem.preferences)
    # The operators of a mission cannot tell a longer stay than this from one of this length.
    stay = 2 * max(map(bounded_lookahead, formulas)) + 2 + int(system.duration.max(initial=1))
    free = problem.waits_anywhere
    horizon = MOST_TICKS if free else min(stay + system.size, MOST_TICKS)

    def offer(found: Outcome) -> None:
        assert found.states is not None
        path = found.states[: last_arrival(found.states) + 1]
        if system.waits_freely[path[-1]]:
            incumbent.offer(path, found.found_by, loop_start=len(path) - 1)

    own = Incumbent(
        replace(problem, horizon=horizon, formula=problem.formula if weighing else formula),
        Budget(),
        offer,
    )
    with suppress(OutOfTime):
        solve(own, budget)
    if own.path is None or not (weighing and free):
        return
    # A lap may keep a preference that no parked plan can, unless nothing in the mission recurs.
    nodes = (node for each in formulas for node in normal.subformulas(each))
    recurs = any(
        isinstance(n, Release) and n.hi == FOREVER and not n.right.propositional for n in nodes
    )
    if recurs and problem.dropped(own.path):
        return
    least_move = float(system.cost[system.source != system.target].min(initial=np.inf))
    moves = own.cost / (problem.objective.tick_seconds or least_move or 1e-300)
    if (moves + 1) * stay <= horizon:  # so no cheaper plan needs longer
        incumbent.prove(own.bound, own.outcome().proved_by)


def _stretches(problem: Problem) -> Iterator[int]:
    """Yield ever longer lengths of a finite plan that may hold a lap."""
    steps = problem.system.distances(problem.start, steps=True)
    ticks = 4 * max(bounded_lookahead(problem.formula), int(steps[np.isfinite(steps)].max()), 4)
    for _ in range(4):
        if ticks < MOST_TICKS // 4:
            yield ticks
        ticks *= 2


def _weakened(problem: Problem, ticks: int) -> Problem:
    """Return a problem that the beginning of every endless plan solves."""

    def rule(node: Temporal, left: Node, right: Node) -> Node:
        if node.hi < FOREVER:
            return normal.with_children(node, (left, right))
        cut = normal.temporal(type(node), left, right, node.lo, node.lo + ticks)
        if isinstance(node, Release):
            return cut
        return (
            TRUE if left is TRUE else normal.any_of([cut, normal.always(left, 0, node.lo + ticks)])
        )

    formula = normal.rewrite(problem.formula, rule)
    if lookahead(formula) > MOST_TICKS:
        formula = TRUE
    return replace(problem, formula=formula, horizon=lookahead(formula))


def _strengthened(problem: Problem, ticks: int) -> Problem:
    """Return a finite problem in which what must recur does so several times."""

    def rule(node: Temporal, left: Node, right: Node) -> Node:
        if node.hi < FOREVER:
            return normal.with_children(node, (left, right))
        width = ticks // 3 if isinstance(node, Until) else ticks
        return normal.temporal(type(node), left, right, node.lo, node.lo + width)

    formula = normal.rewrite(problem.formula, rule)
    return replace(problem, formula=formula, horizon=min(lookahead(formula), MOST_TICKS))


def _fold(incumbent: Incumbent, problem: Problem, path: np.ndarray, budget: Budget) -> bool:
    """Close a finite path into a lap, wherever it comes to the same state twice."""
    system, stays = problem.system, problem.system.stays(path)
    arrivals: dict[int, list[int]] = {}
    for state, tick in zip(stays.state.tolist(), stays.arrival.tolist(), strict=True):
        arrivals.setdefault(state, []).append(tick)
    laps = {
        (i, j)
        for ticks in arrivals.values()
        for n, i in enumerate(ticks)
        for j in ticks[n + 1 : n + 5]
    }
    # Laps that only begin at another cell of the same stretch are alike.
    distinct = [
        (i, j)
        for i, j in laps
        if not any((i - d, j - d) in laps for d in np.unique(system.duration).tolist())
    ]
    if not system.waits_freely[path[-1]] and last_arrival(path) < len(path) - 1:
        distinct.append((last_arrival(path), last_arrival(path) + 1))  # a wait that costs
    found = False
    for begin, end in sorted(distinct, key=lambda lap: lap[1])[:_MOST_FOLDS]:
        if (budget.left or not found) and problem.accepts(path[:end], begin):
            found = incumbent.offer(path[:end], 'a lap in a finite plan', loop_start=begin)
    return found
