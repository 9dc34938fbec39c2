"""Turn a tour over exact legs into a path, with the waits that its stops call for."""

from __future__ import annotations

import numpy as np

from mtl_planner.planning.routing.bounds.contraction import Contraction
from mtl_planner.planning.routing.bounds.legs import ExactLegs, Legs


def path_of(contraction: Contraction, exact: ExactLegs, tour: list[int]) -> np.ndarray:
    """The robot waits where it leaves each stop, and parks on reaching the last."""
    system, route = contraction.problem.system, [contraction.problem.start]
    exits = []  # the entries of the route at which each leg sets off
    for left, leg in enumerate(tour, 1 - len(tour)):
        contraction.budget.check()
        exits.append(len(route) - 1)
        to_door, across = exact.route(leg)
        route += to_door + across if left else to_door
    states = np.array(route)
    driven = np.append(0, system.duration[system.edges_between(states[:-1], states[1:])].cumsum())
    delays = _departures(contraction, exact.legs, tour)[:-1] - driven[exits]
    waits = np.zeros(len(route), int)
    np.add.at(waits, exits, np.diff(delays, prepend=0))
    return system.path_along(states, waits)


def _departures(contraction: Contraction, legs: Legs, tour: list[int]) -> np.ndarray:
    """Return the earliest ticks t at which to leave the start, and then the stop of each leg.

    t[k + 1] >= t[k] + leave[k]
    t[i + 1] >= t[k] + arrive[k] + dwell[i] - allowance    if visit i starts the clock of k
    """
    stops, order = contraction.stops, legs.stop[legs.to[tour]].tolist()
    elapsed, ticks = np.append(0, legs.leave[tour].cumsum()), np.zeros(len(tour) + 1, int)
    clocks: list[tuple[int, int, int]] = []
    last: dict[int, int] = {}  # by stop: its latest visit
    for k, j in enumerate(order):
        stop = stops[j]
        if (i := last.get(j if stop.patrolled else stop.parent)) is not None:
            allowance = min(stop.period, stop.within) - stops[order[i]].dwell
            clocks.append((i + 1, k, int(legs.arrive[tour[k]]) - allowance))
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
