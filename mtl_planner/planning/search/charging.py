"""Where a route waits to charge, and for how long."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mtl_planner.planning.levels import TOLERANCE, Level
from mtl_planner.planning.problem import Problem


def charging_waits(problem: Problem, route: np.ndarray) -> Iterator[np.ndarray]:
    """Yield ticks to wait at each entry of a route: as late as can be, and then as early."""
    battery = next((level for level in problem.levels if level.ticks_to_fill), None)
    if battery is None:
        yield np.zeros(len(route), int)
        return
    late = _waits(problem, battery, route, early=False)
    yield late
    if late.any() and not np.array_equal(
        late, early := _waits(problem, battery, route, early=True)
    ):
        yield early


def _waits(problem: Problem, level: Level, route: np.ndarray, *, early: bool) -> np.ndarray:
    system = problem.system
    changes = level.changes(problem, system.edges_between(route[:-1], route[1:])).tolist()
    gains = np.where(system.edges_between(route, route) >= 0, level.gain[route], 0).tolist()
    # Backwards: the charge with which each entry must be left.
    needs = [float(level.least_at_end[route[-1]])]
    for change, gain in zip(changes[::-1], gains[:0:-1], strict=True):
        on_arrival = 0.0 if gain and not early else needs[-1]
        needs.append(min(max(on_arrival, level.low if change < 0 else 0) - change, level.high))
    waits, value = np.zeros(len(route), int), level.start
    for i, (need, change) in enumerate(zip(needs[:0:-1], changes, strict=True)):
        if gains[i] and value < need - TOLERANCE / 2:
            waits[i] = math.ceil((need - TOLERANCE / 2 - value) / gains[i])
        value = min(min(value + waits[i] * gains[i], level.high) + change, level.high)
    return waits
