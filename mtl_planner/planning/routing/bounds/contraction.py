"""The graph contracted to the borders of the stops, on which the bounds are worked out."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mtl_planner.native.library import Instance
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.routing.stops import NONE, Stop, bars
from mtl_planner.planning.routing.tuning import TUNING
from mtl_planner.world.system import TransitionSystem

WAYS = 'planning/routing/bounds/ways.cpp'


class Distances:
    """Measures a problem's graph, and remembers what it has measured."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget, system = problem, budget, problem.system
        self.graph: dict[str, Any] = {
            'first': system.first_edge,
            'target': system.target,
            'duration': system.duration,
            'cost': system.cost,
            'sealed': np.full(system.size, NONE),
            'tolerance': 1e-11 * system.cost[system.cost > 0].min(initial=1.0),
        }
        self.native = Instance(WAYS, 'make_graph', **self.graph)
        self._known: dict[tuple[bytes, bytes, bool], np.ndarray] = {}

    def between(self, groups: list[np.ndarray], ticks: bool) -> np.ndarray:
        """Return the least cost, or ticks, from group to group of states. The start comes last."""
        groups, system = [*groups, np.array([self.problem.start])], self.problem.system
        states, first = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
        if (key := (states.tobytes(), first.tobytes(), ticks)) not in self._known:
            table, row = np.empty((len(groups), len(groups))), 0
            while row < len(groups):
                self.budget.check()
                rows = self.native.call(
                    'distances',
                    weight=system.duration if ticks else system.cost,
                    states=states,
                    first=first,
                    row=row,
                    seconds=min(self.budget.left, TUNING.slice_seconds),
                )['table'].reshape(-1, len(groups))
                table[row : row + len(rows)], row = rows, row + len(rows)
            self._known[key] = table
        return self._known[key]


class Contraction:
    """A node is a state at which a stay can begin or, if those are too many, a group of them.

    Nodes are numbered stop by stop, and the last is the start. In tables by stop, too, the start
    comes last. Every distance is the least between its two ends, so no path can beat it.
    """

    def __init__(self, distances: Distances, stops: Sequence[Stop], most_nodes: int) -> None:
        self.distances, self.stops, self._most_nodes = distances, stops, most_nodes
        self.problem, self.budget = distances.problem, distances.budget

    @cached_property
    def borders(self) -> list[np.ndarray]:
        """For each stop, the states at which a stay can begin or end."""
        system, crossed = self.problem.system, np.full(self.problem.system.size, NONE)
        for j, stop in enumerate(self.stops):
            crossed[stop.states] = j
        edges = np.flatnonzero(crossed[system.source] != crossed[system.target])
        rim = np.unique([*system.source[edges], *system.target[edges], self.problem.start])
        # A stop that overlaps another can be made anywhere inside. A cut-off one has no rim.
        return [
            region if stop.shared or not stop.states[rim].any() else rim[stop.states[rim]]
            for stop, region in zip(self.stops, self._regions, strict=True)
        ]

    @cached_property
    def groups(self) -> list[list[np.ndarray]]:
        """For each stop, the states of each of its nodes."""
        scans = min(TUNING.most_scans, TUNING.scans_a_second * self.budget.left)
        affordable = scans // max(1, len(self.problem.system.source))
        most = min(min(self._most_nodes, affordable) // len(self.stops), TUNING.most_nodes_a_stop)
        if most <= 1:
            return [[region] for region in self._regions]
        return [_grouped(self.problem.system, border, int(most)) for border in self.borders]

    @cached_property
    def node_states(self) -> list[np.ndarray]:
        return [group for own in self.groups for group in own]

    @cached_property
    def stop(self) -> np.ndarray:
        """The stop of each node."""
        return np.repeat(np.arange(len(self.stops) + 1), [*map(len, self.groups), 1])

    @cached_property
    def first_node(self) -> np.ndarray:
        """The first node of each stop, and of the start."""
        return np.cumsum([0, *map(len, self.groups)])

    @cached_property
    def dwell(self) -> np.ndarray:
        return np.array([*(stop.dwell for stop in self.stops), 0])

    @cached_property
    def stop_ticks(self) -> np.ndarray:
        """The least ticks from one stop to another, as [from, to]."""
        return self.distances.between(self._regions, ticks=True)

    @cached_property
    def stop_travel(self) -> np.ndarray:
        return self.distances.between(self._regions, ticks=False)

    @cached_property
    def stop_costs(self) -> np.ndarray:
        """The least that the objective grows from one stop to another. Time is in ticks."""
        if self.problem.objective.is_time:
            return self.stop_ticks + self.dwell[:, None]
        return self.stop_travel

    def between_nodes(self, ticks: bool) -> np.ndarray:
        """Return the least cost, or the least ticks, from one node to another, as [from, to]."""
        return self.distances.between(self.node_states, ticks)

    @cached_property
    def precedes(self) -> np.ndarray:
        """[i, j]: whether stop i comes before stop j, if both are made."""
        stops, ticks = self.stops, self.stop_ticks
        lo, hi = (np.array([getattr(s, name) for s in stops]) for name in ('lo', 'hi'))
        once = np.array([not stop.repeats for stop in stops])
        left = np.maximum(lo, ticks[-1, :-1]) + self.dwell[:-1]
        before = (left[:, None] + ticks[:-1, :-1] > hi).T & once & once[:, None]
        for j, stop in enumerate(stops):
            ancestor = stop.parent
            while ancestor != NONE:
                before[ancestor, j], ancestor = True, stops[ancestor].parent
        for i, j in bars(stops):
            before[i, j] |= stops[i].parent == NONE
        np.fill_diagonal(before, False)
        return before

    @cached_property
    def follows(self) -> np.ndarray:
        """[i, j]: whether j can be the very next stop after i. The last column is the end."""
        before, stops = self.precedes, self.stops
        needed = np.array([stop.needed for stop in stops])
        follows = np.ones((len(stops) + 1,) * 2, bool)
        follows[:-1, :-1] = ~before.T & ((before & needed) @ before.astype(np.float32) == 0)
        np.fill_diagonal(follows[:-1, :-1], [stop.patrolled and stop.shared for stop in stops])
        follows[-1, :-1] = ~before[needed].any(axis=0)
        follows[:-1, -1] = ~before[:, needed].any(axis=1)
        follows[:, :-1] &= np.isfinite(self.stop_ticks[:, :-1])
        return follows

    @cached_property
    def _regions(self) -> list[np.ndarray]:
        return [np.flatnonzero(stop.states) for stop in self.stops]


def _grouped(system: TransitionSystem, states: np.ndarray, most: int) -> list[np.ndarray]:
    """Split states into so many compact groups, around centres that lie far from each other."""
    if len(states) <= most or system.cells is None:
        return np.array_split(states, min(most, len(states)))
    cells = system.cells[states]
    gaps = [np.hypot(*(cells - cells[0]).T)]  # [centre, state]
    nearest = gaps[0]
    while len(gaps) < most:
        gaps.append(np.hypot(*(cells - cells[nearest.argmax()]).T))
        nearest = np.minimum(nearest, gaps[-1])
    group = np.argmin(gaps, axis=0)
    return [states[group == k] for k in np.unique(group)]  # several states may share a cell
