"""Plan an endless mission.

A robot that can park spends nothing by the hour, so that is tried first. Then comes the search for
a tour with a lap. Last, long finite plans may hold a lap, or prove that there is none.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.endless import lap_bounds
from mtl_planner.planning.endless.folding import fold_or_refute
from mtl_planner.planning.endless.parking import may_park, park
from mtl_planner.planning.incumbent import Incumbent, Solve
from mtl_planner.planning.level_reach import most_travel
from mtl_planner.planning.objective import Objective
from mtl_planner.planning.polish import shorten_waits
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import Fidelity, Reduction, cut_keep_outs
from mtl_planner.planning.routing.router import Router
from mtl_planner.planning.routing.stops import Stop, necessary_stops
from mtl_planner.planning.shares import SHARES


def solve_endless(incumbent: Incumbent, budget: Budget, solve: Solve) -> None:
    incumbent = incumbent.through(cut_keep_outs)
    problem = incumbent.problem
    if _has_unreachable_stop(problem):
        return incumbent.prove(math.inf, 'reachability')
    # A lap has no end to reach sooner, so under `cost: time` it is its travel that counts.
    by_travel = replace(problem, objective=Objective(None, problem.objective.hour))
    plain, router = replace(by_travel, preferences=()), Router(incumbent, problem=by_travel)
    if _outruns_its_charger(plain, budget):
        return incumbent.prove(math.inf, 'the time to charge')
    wishes = [preference.formula for preference in problem.preferences]
    strict = replace(plain, formula=normal.all_of([problem.formula, *wishes]))

    def keeps_all() -> bool:
        found = incumbent.outcome()
        return found.states is not None and not problem.dropped(found.states, found.loop_start)

    if may_park(plain):
        park(incumbent, budget.share(SHARES.parking), solve)
    if not keeps_all():
        router.find_plan(budget)
    # Without its preferences a mission is relaxed. With them as clauses, it is restricted.
    if incumbent.path is None and not incumbent.settled:
        with suppress(OutOfTime):
            relaxed = incumbent.through(lambda _: Reduction(plain, Fidelity.RELAXATION))
            fold_or_refute(relaxed, budget.share(SHARES.folding), solve)
    if incumbent.path is None:
        router.improve(budget)
    if wishes and not (incumbent.path is None or keeps_all() or incumbent.settled):
        with suppress(OutOfTime):
            restricted = incumbent.through(lambda _: Reduction(strict, Fidelity.RESTRICTION))
            fold_or_refute(restricted, budget.share(SHARES.folding_preferences), solve)
    if incumbent.settled:
        return
    if (found := incumbent.outcome()).states is None:
        incumbent.note(message='no lap was found that meets the mission, and none is ruled out')
        raise OutOfTime
    if not problem.parks(found.states, found.loop_start):
        _drop_idle_waits(incumbent, budget.share(SHARES.trimming_waits))
        with suppress(OutOfTime):
            _prove(incumbent, plain, router, budget.share(SHARES.proving_lap))
        router.improve(budget)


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


def _prove(incumbent: Incumbent, problem: Problem, router: Router, budget: Budget) -> None:
    stops = _patrolled_stops(problem)
    if incumbent.problem.cost_per == 'hour':
        return incumbent.prove(lap_bounds.by_the_hour(problem, stops, budget), 'the periods')
    bound, order = lap_bounds.cheapest_lap(problem, stops, budget)
    incumbent.prove(bound, 'dynamic programming over the stops')
    if order and not incumbent.settled:
        router.try_order(np.array([stops[j].states.argmax() for j in order]), budget)


def _patrolled_stops(problem: Problem) -> list[Stop]:
    return [stop for stop in necessary_stops(problem) if stop.patrolled and stop.lo >= FOREVER]


def _outruns_its_charger(problem: Problem, budget: Budget) -> bool:
    """Tell whether the periods ask for more driving each hour than an hour's charging gives."""
    most = most_travel(problem, problem.objective.hour, first_charge=False)
    if most == math.inf:
        return False
    least = lap_bounds.by_the_hour(problem, _patrolled_stops(problem), budget)
    return least > most * (1 + 1e-6)


def _has_unreachable_stop(problem: Problem) -> bool:
    reachable = np.isfinite(problem.system.distances(problem.start))
    stops = necessary_stops(replace(problem, preferences=()))
    for node in patterns.lasting(problem.formula):
        if node.right.propositional:  # what must recur must do so within what must last
            allowed = reachable & problem.states(node.right)
            if not all(allowed[stop.states].any() for stop in stops if stop.lo >= FOREVER):
                return True
    return not all(reachable[stop.states].any() for stop in stops)
