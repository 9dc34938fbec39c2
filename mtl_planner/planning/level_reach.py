"""What the levels rule out, whatever the mission's timing. It is quick on a map of any size."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from mtl_planner.logic import patterns
from mtl_planner.logic.normal import FALSE
from mtl_planner.planning.landmarks import place
from mtl_planner.planning.levels import BATTERY, TOLERANCE, Level, level_named
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import Fidelity, Reduction
from mtl_planner.planning.tasks import NO_TASK


def cut_out_of_range(problem: Problem) -> Reduction:
    """Cut each move that no charge allows, or after which no charger is in reach."""
    for level in (level for level in problem.levels if level.drain):
        system, changes = problem.system, level.changes(problem)
        least = level.least_at_end
        if level.start < least[problem.start] - TOLERANCE:
            return Reduction(replace(problem, formula=FALSE), Fidelity.EXACT)
        after = _most_on_leaving(problem, level, changes)[system.source] + changes
        needed = np.maximum(least[system.target], np.where(changes < 0, level.low, 0))
        problem = replace(problem, system=system.with_edges(after >= needed - 2 * TOLERANCE))
    return Reduction(problem, Fidelity.EXACT)


def _most_on_leaving(problem: Problem, level: Level, changes: np.ndarray) -> np.ndarray:
    """Return a charge that the robot cannot exceed at each state. It is -inf out of reach."""
    drains = replace(problem.system, cost=np.maximum(-changes, 0))
    from_start = most = level.start - drains.distances(problem.start)
    chargers = np.zeros(drains.size, bool)
    while True:  # each round fills up at the chargers that the one before has reached
        reached = (level.gain > 0) & (most >= min(level.low, level.start) - 2 * TOLERANCE)
        if np.array_equal(reached, chargers):
            return most
        chargers = reached
        most = np.maximum(from_start, level.high - drains.distances(np.flatnonzero(chargers)))


def most_travel(problem: Problem, ticks: float, *, first_charge: bool = True) -> float:
    """Return the greatest cost of edges that a battery can pay for in so many ticks."""
    if not (battery := level_named(problem.levels, BATTERY)):
        return math.inf
    priced = np.flatnonzero(problem.system.cost > 0)
    drain = (-battery.changes(problem, priced) / problem.system.cost[priced]).min(initial=math.inf)
    charge = battery.gain.max() * ticks
    if first_charge:
        charge += max(0, battery.start - battery.low)
    return float((charge + TOLERANCE) / drain) if drain > 0 else math.inf


def soonest_ticks(problem: Problem) -> np.ndarray:
    """Return a tick before which no plan is at each state, as it must charge for the way there.

    In t ticks of which m are moves, the level gains at most (t - m) gain, and it must still allow
    the way on to a charger. So each move counts for its own ticks, and for those that pay for it.
    """
    battery, system = level_named(problem.levels, BATTERY), problem.system
    if not (battery and (gain := battery.gain.max())):
        return np.zeros(system.size)
    efforts = np.maximum(system.duration - battery.changes(problem) / gain, 0)
    lacking = np.maximum(battery.least_at_end, min(battery.low, battery.start)) - battery.start
    ticks = replace(system, cost=efforts).distances(problem.start)
    return ticks + (lacking - 2 * TOLERANCE) / gain - 1e-6


def has_no_lap(problem: Problem) -> bool:
    """Tell whether the levels are sure to rule out every lap of an endless mission.

    A lap leaves each level as it was, so it has no edge whose change nothing can undo. And it is a
    cycle, so all that must recur lies in one strong component of the other edges.
    """
    if not problem.levels:
        return False
    if (problem := cut_out_of_range(problem.without_keep_outs()).problem).formula is FALSE:
        return True
    system = problem.system
    changes = [level.changes(problem) for level in problem.levels]
    usable = np.isfinite(system.distances(problem.start))[system.source]
    for level in problem.levels:
        usable &= level.one_off[system.target] == NO_TASK
    while True:
        graph = replace(system, cost=np.ones(len(usable))).with_edges(usable).matrix
        count, component = csgraph.connected_components(graph, connection='strong')
        own = component[system.source]
        kept = usable & (own == component[system.target])
        for level, change in zip(problem.levels, changes, strict=True):
            rises, falls = (
                np.bincount(own, kept & x, count) > 0 for x in (change > 0, change < 0)
            )
            kept &= (change >= 0) | rises[own]
            if not level.saturates and level.high < np.inf:
                kept &= (change <= 0) | falls[own]
        if np.array_equal(kept, usable):
            break
        usable = kept
    possible = np.bincount(own, usable, count) > 0
    for lasting in patterns.lasting(problem.formula):
        for goal in (lasting.right, *(node.right for node in patterns.certain(lasting.right))):
            possible &= np.bincount(component, place(problem, goal), count) > 0
    return not possible.any()
