"""The paper's finite transition system (S, ->, C). Worlds add the start and the labels."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_matrix

# The eight moves of a lattice. The last four are the first four, reversed.
MOVES = np.array([(1, 0), (0, 1), (1, 1), (-1, 1), (-1, 0), (0, -1), (-1, -1), (1, -1)])
_ROW_MAJOR = np.array([1, 2**32], np.int64)  # the order in which a lattice numbers its states


class Stays(NamedTuple):
    """A path as the states that it passes, one entry each."""

    state: np.ndarray
    arrival: np.ndarray  # the tick
    departure: np.ndarray  # the tick; at the last state, the path's end
    edge: np.ndarray  # by which each but the last is left, or -1 where there is no such edge


@dataclass(frozen=True, eq=False)
class TransitionSystem:
    """States 0 to size-1 and the directed edges between them. A self-loop is a wait.

    `source`, `target`, `cost` and `duration` have an entry for each edge. Edges are sorted by
    source, no two join the same ordered pair, and no cost is negative. A duration is in whole
    ticks: at least 1, exactly 1 for a wait, and 1 throughout unless it is given.

    Nothing else may be assumed. What a method needs, it asks: `waits_freely`, `unit_durations`.
    `cells` is only geometry: the x, y of each state of a lattice, as [state, 2].

    A path is an array with the state at each tick. A state lasts until the next one is reached.
    """

    size: int
    source: np.ndarray
    target: np.ndarray
    cost: np.ndarray
    cells: np.ndarray | None = None
    duration: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))

    def __post_init__(self) -> None:
        if len(self.duration) != len(self.source):
            object.__setattr__(self, 'duration', np.ones(len(self.source), np.int32))

    @classmethod
    def from_moves(
        cls, free: np.ndarray, open_moves: np.ndarray, costs: np.ndarray
    ) -> TransitionSystem:
        """Build a lattice of the cells where `free[y, x]`.

        `open_moves[k, y, x]` allows MOVES[k] and its reverse, at `costs[k]`, for k below 4.
        """
        y, x = np.nonzero(free)
        states = np.arange(len(x), dtype=np.int32)
        index = np.full((free.shape[0] + 2, free.shape[1] + 2), -1, np.int32)
        index[y + 1, x + 1] = states
        table = np.full((len(x), 9), -1, np.int32)
        table[:, 8] = states
        for k, (dx, dy) in enumerate(MOVES[:4]):
            there = index[y + 1 + dy, x + 1 + dx]
            able = open_moves[k, y, x] & (there >= 0)
            table[able, k] = there[able]
            table[there[able], k + 4] = states[able]
        source, move = np.nonzero(table >= 0)
        cost = np.concatenate([costs, costs, [0.0]])[move]
        return cls(len(x), source.astype(np.int32), table[table >= 0], cost, np.stack([x, y], 1))

    @cached_property
    def first_edge(self) -> np.ndarray:
        """The edges that leave state s are first_edge[s] up to first_edge[s + 1]."""
        return np.append(0, np.cumsum(np.bincount(self.source, minlength=self.size)))

    @cached_property
    def matrix(self) -> csr_matrix:
        """The costs as `scipy.sparse.csgraph` takes them. A stored zero is an edge."""
        return csr_matrix((self.cost, self.target, self.first_edge), (self.size,) * 2, copy=True)

    @cached_property
    def unit_durations(self) -> bool:
        """Whether every edge lasts one tick."""
        return bool((self.duration == 1).all())

    @cached_property
    def wait_costs(self) -> np.ndarray:
        """The cost of each state's self-loop: infinite where it has none."""
        costs, loops = np.full(self.size, np.inf), self.source == self.target
        costs[self.source[loops]] = self.cost[loops]
        return costs

    @cached_property
    def waits_freely(self) -> np.ndarray:
        """Which states have a self-loop that costs nothing."""
        return self.wait_costs == 0

    @cached_property
    def _cell_keys(self) -> np.ndarray:
        assert self.cells is not None
        return np.append(self.cells @ _ROW_MAJOR, np.iinfo(np.int64).max)

    def states_at(self, cells: np.ndarray) -> np.ndarray:
        """Return the state at each x, y of a lattice, or -1 where there is none."""
        keys = cells @ _ROW_MAJOR
        states = np.searchsorted(self._cell_keys, keys)
        return np.where(self._cell_keys[states] == keys, states, -1)

    def cells_apart(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Return the straight distance between states of a lattice, in cells."""
        assert self.cells is not None
        return np.hypot(*(self.cells[target] - self.cells[source]).T)

    def restricted(self, allowed: np.ndarray) -> TransitionSystem:
        """Return the system without the edges that touch other states. Numbers stay the same."""
        return (
            self if allowed.all() else self.with_edges(allowed[self.source] & allowed[self.target])
        )

    def with_edges(self, keep: np.ndarray) -> TransitionSystem:
        if keep.all():
            return self
        columns = ('source', 'target', 'cost', 'duration')
        return replace(self, **{name: getattr(self, name)[keep] for name in columns})

    def distances(
        self, states: np.ndarray | int, *, steps: bool = False, towards: bool = False
    ) -> np.ndarray:
        """Return the least cost, or ticks if `steps`, from or `towards` any of `states`."""
        if not np.size(states):
            return np.full(self.size, np.inf)
        return csgraph.dijkstra(self.graph(steps, towards), indices=states, min_only=True)

    def graph(self, steps: bool = False, backwards: bool = False) -> csr_matrix:
        """Return the costs, or the ticks if `steps`, as `scipy.sparse.csgraph` takes them."""
        key = steps, backwards
        if key not in self._graphs:
            graph = self.matrix
            if backwards:
                graph = self.graph(steps).T.tocsr()
            elif steps:
                graph = csr_matrix(
                    (self.duration.astype(float), graph.indices, graph.indptr), graph.shape
                )
            self._graphs[key] = graph
        return self._graphs[key]

    @cached_property
    def _graphs(self) -> dict[tuple[bool, bool], csr_matrix]:
        return {}

    def edges_from(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the edges that leave some states: their sources' places, and their numbers."""
        first = self.first_edge[states]
        degree = self.first_edge[states + 1] - first
        place = np.repeat(np.arange(len(first)), degree)
        return place, np.arange(len(place)) + np.repeat(first - np.cumsum(degree) + degree, degree)

    def edges_between(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Return the edge that joins each pair of states, or -1 where there is none."""
        pair, edge = self.edges_from(sources)
        joins = self.target[edge] == targets[pair]
        edges = np.full(len(sources), -1)
        edges[pair[joins]] = edge[joins]
        return edges

    def stays(self, path: np.ndarray, *more: np.ndarray) -> Stays:
        """Split a path into its stays. A move takes the last ticks before the next arrival.

        The path may come in several pieces, which spares joining the laps of a long one.
        """
        arrivals, states, length, last = [], [], 0, -1
        for piece in filter(len, (path, *more)):
            changes = np.flatnonzero(np.append(piece[0] != last, piece[1:] != piece[:-1]))
            arrivals.append(length + changes)
            states.append(piece[changes])
            length, last = length + len(piece), piece[-1]
        arrival, state = np.concatenate(arrivals), np.concatenate(states)
        edge = self.edges_between(state[:-1], state[1:])
        ticks = _entries(self.duration, edge, 1)
        return Stays(state, arrival, np.append(arrival[1:] - ticks, length - 1), edge)

    def path_along(self, route: np.ndarray, waits: np.ndarray | int = 0) -> np.ndarray:
        """Return the path along a route of states, with so many ticks of waiting at each."""
        edge = self.edges_between(route[:-1], route[1:])
        return np.repeat(route, np.append(_entries(self.duration, edge, 1), 1) + waits)

    def travel_cost(self, path: np.ndarray, *more: np.ndarray) -> float:
        """Return the cost of a path's moves and waits: infinite if it cannot be driven."""
        stays = self.stays(path, *more)
        waits = stays.departure - stays.arrival
        if (waits < 0).any():
            return np.inf
        waiting = stays.state[waits > 0]
        loops = _entries(self.cost, self.edges_between(waiting, waiting), np.inf)
        return float(_entries(self.cost, stays.edge, np.inf).sum() + loops @ waits[waits > 0])


def _entries(column: np.ndarray, edges: np.ndarray, missing: float) -> np.ndarray:
    found = np.full(len(edges), missing)
    found[edges >= 0] = column[edges[edges >= 0]]
    return found


def move_costs(cost: str, cell_size: float) -> np.ndarray:
    """Return the costs of the first four MOVES. Under `time`, distance breaks ties."""
    return np.ones(4) if cost == 'unit' else cell_size * np.hypot(*MOVES[:4].T)
