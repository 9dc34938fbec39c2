"""An endless mission that lets the robot stop for good is a finite one."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from mtl_planner.logic import normal, patrols, patterns
from mtl_planner.logic.lowering import bounded_lookahead
from mtl_planner.logic.normal import FOREVER, Node, Release, Since, Temporal, Until
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.incumbent import Incumbent, Solve
from mtl_planner.planning.objective import last_arrival
from mtl_planner.planning.problem import MOST_TICKS, Problem
from mtl_planner.planning.result import Outcome
from mtl_planner.planning.routing.stops import necessary_stops


def may_park(problem: Problem) -> bool:
    """Tell whether there is a state at which all that must hold for ever does, if it is kept."""

    @cache
    def on_constant(node: Node) -> np.ndarray:
        if node.propositional:
            return problem.states(node)
        parts = [on_constant(child) for child in node.children]
        if isinstance(node, Since):
            return np.any(parts, axis=0) | (not node.positive)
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
    set_off = patrols.rings(lasting, problem.states) and any(
        stop.answers for stop in necessary_stops(problem)
    )
    return bool(places.any()) and not set_off


def park(incumbent: Incumbent, budget: Budget, solve: Solve) -> None:
    """Look for a plan that ends. Its cost is then that of getting there, as with a horizon."""
    problem, system = incumbent.problem, incumbent.problem.system
    formulas = problem.formula, *(p.formula for p in problem.preferences)
    # The operators of a mission cannot tell a longer stay than this from one of this length.
    stay = 2 * max(map(bounded_lookahead, formulas)) + 2 + int(system.duration.max(initial=1))
    stay += sum(level.ticks_to_fill for level in problem.levels)
    free = problem.waits_anywhere
    horizon = MOST_TICKS if free else min(stay + system.size, MOST_TICKS)

    def offer(found: Outcome) -> None:
        assert found.states is not None
        path = found.states[: last_arrival(found.states) + 1]
        if (place := problem.places(path[-1])) != path[-1]:
            path = np.append(path, place)
        if system.waits_freely[path[-1]]:
            incumbent.offer(path, found.found_by, loop_start=len(path) - 1)

    own = Incumbent(replace(problem, horizon=horizon), Budget(), offer)
    with suppress(OutOfTime):
        solve(own, budget)
    if own.path is None or not free:
        return
    # A lap may keep a preference that no parked plan can, unless nothing in the mission recurs.
    nodes = (node for each in formulas for node in normal.subformulas(each))
    recurs = any(
        isinstance(n, Release) and n.hi == FOREVER and not n.right.propositional for n in nodes
    )
    if recurs and problem.dropped(own.path):
        return
    moving = problem.places(system.source) != problem.places(system.target)
    least_move = float(system.cost[moving].min(initial=np.inf))
    moves = own.cost / (problem.objective.tick_seconds or least_move or 1e-300)
    tasks = len(problem.tasks.tasks) if problem.tasks else 0
    if (moves + 1) * (tasks + 1) * stay <= horizon:  # so no cheaper plan needs longer
        incumbent.prove(own.bound, own.outcome().proved_by)
