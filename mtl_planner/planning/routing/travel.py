"""The travel matrix between stops, and the best route through them in a given order."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from mtl_planner.logic.normal import Literal
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.world.system import TransitionSystem

# An edge's weight is a whole number, first * _SPLIT + second, so that one run of Dijkstra's
# algorithm minimises the first quantity, breaks ties by the second, and measures both.
_SPLIT = 2.0**20
_FINE, _COARSE = 1e-5, 0.02  # the unit of cost as first and as second, in dearest edges
_DETOUR = 2_000  # what entering an avoided region weighs, in edges
UNREACHABLE = 1e9  # ticks; finite, so that orders can still be compared


class Matrix(NamedTuple):
    """From one central state of each stop to another, as [from, to]. The start comes last."""

    cost: np.ndarray
    ticks: np.ndarray
    # [closed set, from, to]: the first and last tick of the way that is in that set.
    enter: np.ndarray
    leave: np.ndarray


class _Field(NamedTuple):
    distance: np.ndarray
    previous: np.ndarray


class Roads:
    """Shortest paths on one problem's system: the cheapest, or the quickest if `by_time`.

    Moves in `avoided`, a mask of edges, are taken only where there is no other way.
    """

    def __init__(self, problem: Problem, by_time: bool, avoided: np.ndarray | None = None) -> None:
        self.problem, self.by_time, self._avoids = problem, by_time, avoided is not None
        system = self.system = problem.system
        self._unit = (_COARSE if by_time else _FINE) * (float(system.cost.max(initial=0)) or 1.0)
        cost = np.rint(system.cost / self._unit)
        weight = system.duration * _SPLIT + cost if by_time else cost * _SPLIT + system.duration
        if avoided is not None:
            weight = weight + avoided * (
                _DETOUR * _SPLIT * np.ceil(weight.max(initial=0) / _SPLIT)
            )
        self._graph = csr_matrix((weight, system.target, system.first_edge), (system.size,) * 2)
        self._into = self._graph.T.tocsr()
        self._fields: dict[int, _Field] = {}
        self._stages: dict[tuple[bytes, bytes, bytes], np.ndarray] = {}
        self._ways: dict[tuple[int, int], np.ndarray] = {}

    def matrix(
        self, places: Sequence[np.ndarray], closed: Sequence[np.ndarray], budget: Budget
    ) -> Matrix:
        """Measure the ways between places, which are masks, and when they are in `closed` sets."""
        centres = np.array([*map(self._centre, places), self.problem.start])
        weights = np.empty((len(centres), len(centres)))
        for line, centre in zip(weights, centres.tolist(), strict=True):
            budget.check()
            line[:] = self._field(centre).distance[centres]
        weights[:, :-1][:, [not mask.any() for mask in places]] = np.inf
        cost, ticks = self._split(weights)
        shape = len(closed), *weights.shape
        enter, leave = np.full(shape, np.inf), np.full(shape, -np.inf)
        if closed:  # walk all the ways back at once
            fields = [self._field(centre) for centre in centres.tolist()]
            distance, previous = map(np.array, zip(*fields, strict=True))
            row, column = np.nonzero(np.isfinite(weights))
            state = centres[column]
            while len(state):
                budget.check()
                for k, members in enumerate(closed):
                    inside = members[state]
                    pair = row[inside], column[inside]
                    enter[k][pair] = self._split(distance[pair[0], state[inside]])[1]
                    leave[k][pair] = np.maximum(leave[k][pair], enter[k][pair])
                state = previous[row, state]
                row, column, state = row[state >= 0], column[state >= 0], state[state >= 0]
        return Matrix(cost, ticks, enter, leave)

    def route(
        self, places: Sequence[np.ndarray], budget: Budget, start: int | None = None
    ) -> list[np.ndarray] | None:
        """Return the legs of the best route from the start through the places, in their order.

        Each stage gives every state of a place the least weight of getting there through the
        places before. A patrol's stages soon repeat, and are then not worked out again.
        """
        states, weights = np.array([self.problem.start if start is None else start]), np.zeros(1)
        stages, members = [], {}
        for mask in places:
            if id(mask) not in members:
                members[id(mask)] = np.flatnonzero(mask)
            goals = members[id(mask)]
            key = states.tobytes(), weights.tobytes(), goals.tobytes()
            if key not in self._stages:
                budget.check()
                if len(self._stages) * self.system.size > 20_000_000:
                    self._stages.clear()
                    self._ways.clear()
                self._stages[key] = self._spread(states, weights, mask)
            distance = self._stages[key]
            states = goals[np.isfinite(distance[goals])]
            if not len(states):
                return None
            weights = distance[states] - distance[states].min()
            stages.append(distance)
        legs, state = [], int(states[weights.argmin()])
        for distance in reversed(stages):
            if (id(distance), state) not in self._ways:
                self._ways[id(distance), state] = self._way_back(distance, state)
            legs.append(self._ways[id(distance), state])
            state = int(legs[-1][0])
        return legs[::-1]

    def _spread(self, states: np.ndarray, weights: np.ndarray, goal: np.ndarray) -> np.ndarray:
        """Run Dijkstra's algorithm from states with head starts, as far as the goal needs."""
        graph, size, limit = self._graph, self.system.size, np.inf
        if field := None if self._avoids else self._fields.get(self._centre(goal)):
            limit = (
                (weights + field.distance[states]).min() + field.distance[goal].max(initial=0) + 2
            )
        joined = csr_matrix(  # one more state leads to them all
            (
                np.append(graph.data, weights + 1),
                np.append(graph.indices, states.astype(np.int32)),
                np.append(graph.indptr, np.int32(graph.nnz + len(states))),
            ),
            (size + 1, size + 1),
        )
        distance = csgraph.dijkstra(joined, indices=size, limit=limit)[:-1]
        if not np.isfinite(
            distance[goal]
        ).any():  # the limit assumed ways as long as their reverse
            distance = csgraph.dijkstra(joined, indices=size)[:-1]
        return distance

    def _way_back(self, distance: np.ndarray, state: int) -> np.ndarray:
        """Follow a field of distances to its source, straight on for as long as can be."""
        into, cells, way = self._into, self.system.cells, [state]
        while True:
            first, end = into.indptr[state : state + 2]
            sources = into.indices[first:end]
            tight = sources[distance[sources] + into.data[first:end] == distance[state]]
            if not len(tight):
                return np.array(way[::-1])
            choice = 0
            if len(tight) > 1 and len(way) > 1 and cells is not None:
                choice = int(abs(cells[tight] - 2 * cells[state] + cells[way[-2]]).sum(1).argmin())
            way.append(state := int(tight[choice]))

    def _field(self, state: int) -> _Field:
        if state not in self._fields:
            distance, previous = csgraph.dijkstra(
                self._graph, indices=state, return_predecessors=True
            )
            self._fields[state] = _Field(distance, previous)
        return self._fields[state]

    def _centre(self, mask: np.ndarray) -> int:
        """Return the reachable state of a place that is nearest to its middle."""
        states = np.flatnonzero(mask)
        states = states[np.isfinite(self._field(self.problem.start).distance[states])]
        if not len(states):
            return int(mask.argmax())
        return int(states[central(self.system, states)])

    def _split(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the costs and the ticks that some weights stand for."""
        reached = np.isfinite(weights)
        first, second = np.divmod(np.where(reached, weights, 0), _SPLIT)
        cost, ticks = (second, first) if self.by_time else (first, second)
        return np.where(reached, cost * self._unit, UNREACHABLE), np.where(
            reached, ticks, UNREACHABLE
        )


def entering(problem: Problem, avoided: Iterable[Literal]) -> np.ndarray:
    """Return the mask of the edges that enter some negated regions, or cut across them."""
    system = problem.system
    edges = np.zeros(len(system.source), bool)
    for literal in avoided:
        clear = problem.states(literal)
        edges |= clear[system.source] & ~clear[system.target]
        edges[problem.cutting(system, literal)] = True
    return edges


def central(system: TransitionSystem, states: np.ndarray) -> int:
    """Return the place among some states of the one nearest to their mean."""
    if system.cells is None:
        return 0
    cells = system.cells[states]
    return int(((cells - cells.mean(axis=0)) ** 2).sum(axis=1).argmin())
