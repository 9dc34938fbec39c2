"""A path that is driven first, so that a mission can be written which it meets.

The witness goes from centre to centre by the fewest steps. It uses none of the planner, so a
mission whose deadlines are fitted to it is feasible whatever the planner says.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from mtl_planner.bench.layout import DeadEnd, Layout
from mtl_planner.world.protocol import World

SLACK = 1.1  # a deadline leaves at least this much more than the witness needs


class Places(Protocol):
    """What a walk needs to know of a world and its regions. `Layout` describes each."""

    start: int
    centres: dict[str, int]

    @property
    def world(self) -> World: ...

    @property
    def regions(self) -> Iterable[str]: ...

    def clear(self, name: str) -> np.ndarray: ...

    def corner_cuts(self, name: str) -> np.ndarray: ...


class Walk:
    """The path so far, and the rules that its next legs keep."""

    def __init__(self, layout: Places) -> None:
        self.layout = layout
        self.states = [layout.start]  # one for each step
        self.arrivals: dict[str, list[int]] = {}  # the steps at which it reached each centre
        self.avoided: set[str] = set()  # regions that a leg enters only to stop there
        self.closures: list[tuple[str, int, int]] = []  # a region, its first and last closed step
        self.after: dict[str, Callable[[], object]] = {}  # a detour after each visit to a stop
        self._here = 'dock'
        self._trees: dict[tuple[str, frozenset[str]], tuple[np.ndarray, np.ndarray]] = {}
        self._graphs: dict[frozenset[str], csr_matrix] = {}

    @property
    def now(self) -> int:
        return len(self.states) - 1

    def visit(self, stop: str, dwell: int = 0) -> int:
        """Drive to a stop, stay there for `dwell` steps, and return the step of arrival."""
        self.states += self._leg(stop)
        self._here, arrival = stop, self.now
        self.arrivals.setdefault(stop, []).append(arrival)
        self.wait(dwell)
        if stop in self.after:
            self.after[stop]()
        return arrival

    def wait(self, steps: int) -> None:
        self.states += [self.states[-1]] * steps

    def nearest(self, stops: Iterable[str]) -> str:
        """Return the stop that can be reached soonest, with any wait for a closure."""
        steps, _ = self._tree(frozenset())
        by_steps = sorted(stops, key=lambda stop: steps[self.layout.centres[stop]])
        return min(by_steps, key=lambda s: len(self._leg(s))) if self.closures else by_steps[0]

    def visit_all(self, stops: Sequence[str], dwell: int = 0) -> list[str]:
        """Visit some stops, always the nearest next, and return their order."""
        order: list[str] = []
        while len(order) < len(stops):
            order.append(self.nearest(stop for stop in stops if stop not in order))
            self.visit(order[-1], dwell)
        return order

    def longest_delay(self, goal: np.ndarray, trigger: str | None = None) -> int:
        """Return the most steps until the witness is next in the states that `goal` masks.

        They are counted from each step in `trigger`, or from every step up to the last such visit.
        """
        path = np.array(self.states)
        met = np.flatnonzero(goal[path])
        since = np.arange(met[-1] + 1)
        if trigger:
            since = np.flatnonzero(~self.layout.clear(trigger)[path])
        return int((met[np.searchsorted(met, since)] - since).max(initial=0))

    def _leg(self, stop: str) -> list[int]:
        """Return the states on the way to a stop, after waiting here for what is closed."""
        steps, previous = self._tree(frozenset(self.avoided - {self._here, stop}))
        leg = [self.layout.centres[stop]]
        if np.isinf(steps[leg[0]]):
            raise DeadEnd(f'no way to {stop}')
        while leg[-1] != self.states[-1]:
            leg.append(int(previous[leg[-1]]))
        leg, departure = leg[-2::-1], self.now
        # Waiting out one closure may run into another, but none has to be waited out twice.
        for name, first, last in self.closures * len(self.closures):
            within = 1 + np.flatnonzero(~self.layout.clear(name)[leg])  # steps after departure
            if len(within) and departure + within[0] <= last and departure + within[-1] >= first:
                departure = last + 1 - int(within[0])
        return [self.states[-1]] * (departure - self.now) + leg

    def _tree(self, avoided: frozenset[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the fewest steps from here to each state, and the state before it on the way."""
        if (self._here, avoided) not in self._trees:
            self._trees[self._here, avoided] = csgraph.dijkstra(
                self._graph(avoided), indices=self.states[-1], return_predecessors=True
            )
        return self._trees[self._here, avoided]

    def _graph(self, avoided: frozenset[str]) -> csr_matrix:
        if avoided not in self._graphs:
            system = self.layout.world.system
            clear, keep = np.ones(system.size, bool), system.source != system.target
            for name in avoided:
                clear &= self.layout.clear(name)
            for name in self.layout.regions:
                keep[self.layout.corner_cuts(name)] = False
            keep &= clear[system.source] & clear[system.target]
            # The fewest steps, and of those the shortest.
            weights = 1 + 1e-4 * system.cost[keep]
            ends = system.source[keep], system.target[keep]
            self._graphs[avoided] = csr_matrix((weights, ends), (system.size, system.size))
        return self._graphs[avoided]


class Witness(Walk):
    """A walk on a site, to whose size the usual deadlines are scaled."""

    layout: Layout

    def deadline(self, usual: int, needed: float) -> int:
        """Return the usual deadline on this site, or a later one if the witness needs it."""
        return max(self.layout.scaled(usual), math.ceil(SLACK * needed))
