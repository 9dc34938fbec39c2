"""What the battery and the loads aboard ask of a tour of the stops."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mtl_planner.planning.levels import BATTERY, LOAD, TOLERANCE, level_named
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.routing.bounds.legs import Legs
from mtl_planner.planning.routing.stops import Stop
from mtl_planner.planning.tasks import NO_TASK

_FULL = 100_000_000  # a full charge, in the whole numbers of timing.hpp


def with_charger(problem: Problem, stops: list[Stop]) -> list[Stop]:
    """Add a last stop for all the chargers, if there are any. A tour may make it at will."""
    battery = level_named(problem.levels, BATTERY)
    if not (battery and (states := battery.gain > 0).any()):
        return stops
    overlaps = [bool(stop.states[states].any()) for stop in stops]
    charger = Stop(states, lo=0, hi=problem.horizon, shared=any(overlaps), charges=True)
    return [*(x.overlapped() if y else x for x, y in zip(stops, overlaps, strict=True)), charger]


def battery_arguments(legs: Legs) -> dict[str, Any]:
    """Charge counts from the reserve, and is rounded in the robot's favour. It fills at once."""
    problem, stops = legs.contraction.problem, legs.contraction.stops
    battery, system = level_named(problem.levels, BATTERY), problem.system
    if not (battery and stops[-1].charges):
        return {
            'charger': len(stops),
            'charge': [0, 0],
            'drain': 0 * legs.to,
            'need': 0 * legs.stop,
        }
    moves = np.flatnonzero((system.source != system.target) & (system.cost > 0))
    rate = (-battery.changes(problem, moves) / system.cost[moves]).min(initial=1).clip(0)
    nodes = [*legs.contraction.node_states, np.array([problem.start])]
    least = np.minimum.reduceat([battery.least_at_end[x].min() for x in nodes], legs.first_node)

    def units(shares: Any) -> np.ndarray:
        return (np.clip(shares, 0, 2) * _FULL).astype(int)

    return {
        'charger': len(stops) - 1,
        'charge': units(np.array([battery.start, battery.high]) - battery.low) + 2,
        'drain': units(rate * legs.travel),
        'need': units(least - battery.low),  # to reach a charger from there
    }


def load_arguments(problem: Problem, stops: Sequence[Stop]) -> dict[str, Any]:
    """Give each stop's load, and the bounds on the sum of the loads that are yet to come.

    A task that is no stop may be done at any time, so it widens those bounds.
    """
    loads = np.zeros(len(stops))
    if not (level := level_named(problem.levels, LOAD)):
        return {'load': loads, 'load_to_come': [0, 0]}
    states = np.flatnonzero(level.on_arrival)
    others = dict(zip(level.one_off[states].tolist(), level.on_arrival[states], strict=True))
    others.pop(NO_TASK, None)
    for j, stop in enumerate(stops):
        if len(tasks := np.unique(level.one_off[stop.states])) == 1 and not stop.patrolled:
            loads[j] = others.pop(tasks[0], 0)
    recurring = level.on_arrival[states[level.one_off[states] == NO_TASK]]
    free = np.append(list(others.values()), np.inf * recurring)
    at_end = level.start + loads.sum()
    least = at_end + free[free < 0].sum() - level.high - TOLERANCE
    most = at_end + free[free > 0].sum() - level.low + TOLERANCE
    return {'load': loads, 'load_to_come': [least, most]}
