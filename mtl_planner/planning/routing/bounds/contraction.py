"""The graph contracted to the borders of the stops, on which the bounds are worked out."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.routing.stops import NONE, Stop, bars
from mtl_planner.world.system import TransitionSystem

_MOST_NODES, _MOST_NODES_A_STOP = 1200, 96


class Contraction:
    """A node is a state at which a stay can begin or, if those are too many, a group of them.

    Nodes are numbered stop by stop, and the last is the start. In tables by stop, too, the start
    comes last. Every distance is the least between its two ends, so no path can beat it.
    """

    def __init__(self, problem: Problem, stops: Sequence[Stop], budget: Budget) -> None:
        self.problem, self.stops, self.budget = problem, stops, budget
        self.borders = [_border(problem, stop) for stop in stops]
        self._between: dict[bool, np.ndarray] = {}

    @cached_property
    def groups(self) -> list[list[np.ndarray]]:
        """For each stop, the states of each of its nodes."""
        most = int(np.clip(_MOST_NODES // len(self.stops), 1, _MOST_NODES_A_STOP))
        return [_grouped(self.problem.system, border, most) for border in self.borders]

    @cached_property
    def stop(self) -> np.ndarray:
        """The stop of each node."""
        return np.repeat(np.arange(len(self.stops) + 1), [*map(len, self.groups), 1])

    @cached_property
    def stop_ticks(self) -> np.ndarray:
        """The least ticks from one stop to another, as [from, to]."""
        return self._distances([np.flatnonzero(stop.states) for stop in self.stops], ticks=True)

    @cached_property
    def stop_costs(self) -> np.ndarray:
        """The least that the objective grows from one stop to another. Time is in ticks."""
        if self.problem.objective.is_time:
            return self.stop_ticks
        return self._distances([np.flatnonzero(stop.states) for stop in self.stops], ticks=False)

    def between_nodes(self, ticks: bool) -> np.ndarray:
        """Return the least cost, or the least ticks, from one node to another, as [from, to]."""
        if ticks not in self._between:
            self._between[ticks] = self._distances([g for own in self.groups for g in own], ticks)
        return self._between[ticks]

    @cached_property
    def precedes(self) -> np.ndarray:
        """[i, j]: whether stop i comes before stop j, if both are made."""
        stops, ticks = self.stops, self.stop_ticks
        lo, hi, dwell = (
            np.array([getattr(s, name) for s in stops]) for name in ('lo', 'hi', 'dwell')
        )
        once = np.array([not stop.patrolled for stop in stops])
        left = np.maximum(lo, ticks[-1, :-1]) + dwell
        before = (left[:, None] + ticks[:-1, :-1] > hi).T & once & once[:, None]
        for j, stop in enumerate(stops):
            ancestor = stop.parent
            while ancestor != NONE:
                before[ancestor, j], ancestor = True, stops[ancestor].parent
        for i, j in bars(stops):
            before[i, j] |= stops[i].parent == NONE
        np.fill_diagonal(before, False)
        return before

    def _distances(self, groups: list[np.ndarray], ticks: bool) -> np.ndarray:
        groups = [*groups, np.array([self.problem.start])]
        states, firsts = np.concatenate(groups), np.cumsum([0, *map(len, groups[:-1])])
        table, known = np.empty((len(groups), len(groups))), {}
        for row, group in zip(table, groups, strict=True):
            self.budget.check()
            if group.tobytes() not in known:
                field = self.problem.system.distances(group, steps=ticks)
                known[group.tobytes()] = np.minimum.reduceat(field[states], firsts)
            row[:] = known[group.tobytes()]
        return table


def _border(problem: Problem, stop: Stop) -> np.ndarray:
    """Return the states at which a stay can begin or end: the rim, if no other stop overlaps."""
    system, inside = problem.system, stop.states
    if stop.shared:
        return np.flatnonzero(inside)
    edges = np.flatnonzero(inside[system.source] != inside[system.target])
    ends = np.concatenate([system.source[edges], system.target[edges], [problem.start]])
    return np.unique(ends[inside[ends]])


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
    return [states[group == k] for k in range(most)]
