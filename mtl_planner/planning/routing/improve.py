"""Better and better tours and bounds, from ever finer legs and wider sweeps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mtl_planner.logic.normal import FOREVER, Node, Temporal, Until, subformulas
from mtl_planner.planning.routing.legs import Legs, Surveyor
from mtl_planner.planning.routing.outlook import Outlook
from mtl_planner.planning.routing.stops import Stop
from mtl_planner.planning.routing.sweep import Sweep
from mtl_planner.planning.search.errands import certain
from mtl_planner.planning.search.space import Space

# Cells of each stop, stops in the table of costs, and the width of the sweep.
_ROUNDS = ((1, 14, 2_000), (4, 16, 4_000), (64, 16, 10_000), (64, 20, 30_000), (64, 21, 100_000))
_MOST_NODES = 800


def suits_tours(formula: Node, stops: list[Stop]) -> bool:
    """Tell whether A* would be slow: the stops are many or recur, or a countdown is long."""
    inner = [node for part in certain(formula) for node in subformulas(part.right)]
    waits = [n.lo if isinstance(n, Until) else n.hi for n in inner if isinstance(n, Temporal)]
    return (
        len(stops) >= (8 if all(stop.within == FOREVER for stop in stops) else 6)
        or sum(stop.period < FOREVER for stop in stops) > 1
        or any(40 < wait < FOREVER for wait in waits)
    )


class Tourist:
    """Yields routes, which are not yet timed or checked, and raises `bound` as it goes."""

    def __init__(self, space: Space, stops: list[Stop], ceiling: float = np.inf) -> None:
        self.space, self.stops = space, stops
        self.bound = 0.0
        self.ceiling = ceiling  # the caller lowers it when a route turns out well

    def routes(self) -> Iterator[list[int]]:
        space, stops = self.space, self.stops
        surveyor = Surveyor(space, stops)
        if not all(map(len, surveyor.cells)):
            self.bound = np.inf
            return
        costs, steps = self._gaps()
        legs: Legs | None = None
        for finest, size, width in _ROUNDS:
            most = min(finest, _MOST_NODES // len(stops))
            outlook = Outlook(stops, costs, steps, size, space.meter.budget)
            everything, start = np.array([(1 << len(stops)) - 1]), np.array([len(stops)])
            self.bound = max(self.bound, outlook.cost(everything, start)[0])
            if self.bound >= self.ceiling - space.tolerance:
                return
            cells = [self._spread_out(own, most) for own in surveyor.cells]
            if legs is None or len(legs.state) <= sum(map(len, cells)):
                legs = surveyor.legs(cells)
            sweep = Sweep(space, stops, legs, outlook, width)
            try:
                taken = sweep.run(self.ceiling)
            finally:
                if all(len(own) <= most for own in surveyor.cells):
                    self.bound = max(self.bound, sweep.bound)
            if taken is not None:
                yield surveyor.route(legs, taken)
            if sweep.bound == sweep.ceiling and finest == _ROUNDS[-1][0]:
                return  # a wider sweep would find nothing new

    def _gaps(self) -> np.ndarray:
        """Return the least costs, and steps, from each stop and from the start to each stop."""
        problem = self.space.problem
        places = [np.flatnonzero(stop.states) for stop in self.stops]
        gaps = np.empty((2, len(places) + 1, len(places)))
        for j, place in enumerate(places):
            self.space.meter.budget.check()
            for table, steps in zip(gaps, (False, True), strict=True):
                field = problem.system.distances(place, steps=steps)
                table[:, j] = [*(field[other].min() for other in places), field[problem.start]]
        return gaps

    def _spread_out(self, states: np.ndarray, most: int) -> np.ndarray:
        """Choose so many of the states, each as far as can be from those before it."""
        if len(states) <= most:
            return states
        assert self.space.problem.system.cells is not None
        cells = self.space.problem.system.cells[states]
        gap = np.hypot(*(cells - cells.mean(axis=0)).T)
        chosen: list[int] = []
        while len(chosen) < most:
            chosen.append(int(gap.argmax()))
            own = np.hypot(*(cells - cells[chosen[-1]]).T)
            gap = own if len(chosen) == 1 else np.minimum(gap, own)
        return states[chosen]
