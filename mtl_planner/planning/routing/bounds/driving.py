"""Turn a relaxation's tour into a path, with the waits that its stops call for."""

from __future__ import annotations

from functools import cache

import numpy as np

from mtl_planner.planning.routing.bounds.contraction import Contraction
from mtl_planner.planning.routing.bounds.legs import Legs, Passage


def path_of(legs: Legs, visits: list[Passage]) -> np.ndarray | None:
    """The robot waits where it leaves each stop, and parks on reaching the last."""
    contraction = legs.contraction
    system, route = contraction.problem.system, [contraction.problem.start]

    @cache
    def way(source: int, goal: int, ticks: int) -> list[int]:
        contraction.budget.check()
        return legs.graph.call('way', source=source, goal=goal, most_ticks=ticks)[
            'states'
        ].tolist()

    doors, exits = [], [0]  # entries of the route
    for visit in visits:
        route += way(route[-1], visit.door, visit.arrive)[1:]
        doors.append(len(route) - 1)
        route += way(route[-1], visit.exit, visit.cross)[1:]
        exits.append(len(route) - 1)
        if route[-1] != visit.exit:
            return None
    states = np.array(route)
    driven = np.append(0, system.duration[system.edges_between(states[:-1], states[1:])].cumsum())
    order = [visit.stop for visit in visits]
    arrive = driven[doors] - driven[exits[:-1]]
    stay = np.maximum(driven[exits[1:]] - driven[doors], contraction.dwell[order])
    delays = _departures(contraction, order, arrive, arrive + stay) - driven[exits]
    waits = np.zeros(len(route), int)
    np.add.at(waits, exits[:-1], np.diff(delays[:-1], prepend=0))
    return system.path_along(states[: doors[-1] + 1], waits[: doors[-1] + 1])


def _departures(
    contraction: Contraction, order: list[int], arrive: np.ndarray, leave: np.ndarray
) -> np.ndarray:
    """Return the earliest ticks t at which to leave the start, and then the stop of each leg.

    t[k + 1] >= t[k] + leave[k]
    t[i + 1] >= t[k] + arrive[k] + dwell[i] - allowance    if visit i starts the clock of k
    """
    stops = contraction.stops
    elapsed, ticks = np.append(0, leave.cumsum()), np.zeros(len(order) + 1, int)
    clocks: list[tuple[int, int, int]] = []
    last: dict[int, int] = {}  # by stop: its latest visit
    for k, j in enumerate(order):
        stop = stops[j]
        if (i := last.get(j if stop.patrolled else stop.parent)) is not None:
            allowance = min(stop.period, stop.within) - stops[order[i]].dwell
            clocks.append((i + 1, k, int(arrive[k]) - allowance))
            if not stop.patrolled:
                ticks[i + 1] = max(ticks[i + 1], stop.lo - allowance)
        last[j] = k
    for j, k in last.items():
        ticks[k + 1] = max(ticks[k + 1], stops[j].lo + stops[j].dwell)
    for _ in order:
        contraction.budget.check()
        settled = np.maximum.accumulate(ticks - elapsed) + elapsed
        ticks = settled.copy()
        for earlier, later, gap in reversed(clocks):
            ticks[earlier] = max(ticks[earlier], ticks[later] + gap)
        if (ticks == settled).all():
            break
    return settled
