"""The paper's finite transition system (S, ->, C). Worlds add the start and the labels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_matrix

# The eight moves of a lattice. The last four are the first four, reversed.
MOVES = np.array([(1, 0), (0, 1), (1, 1), (-1, 1), (-1, 0), (0, -1), (-1, -1), (1, -1)])
_ROW_MAJOR = np.array([1, 2**32], np.int64)  # the order in which a lattice numbers its states


@dataclass(frozen=True, eq=False)
class TransitionSystem:
    """States 0 to size-1 and the directed edges between them, self-loops included.

    Edges are sorted by source, no two join the same ordered pair, and no cost is negative.
    On a lattice every edge has its reverse, waiting is free, and `cells` has each state's x, y.
    """

    size: int
    source: np.ndarray
    target: np.ndarray
    cost: np.ndarray
    cells: np.ndarray | None = None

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
    def waits_freely(self) -> np.ndarray:
        """Which states have a self-loop that costs nothing."""
        free = np.zeros(self.size, bool)
        free[self.source[(self.source == self.target) & (self.cost == 0)]] = True
        return free

    @cached_property
    def _cell_keys(self) -> np.ndarray:
        assert self.cells is not None
        return np.append(self.cells @ _ROW_MAJOR, np.iinfo(np.int64).max)

    def states_at(self, cells: np.ndarray) -> np.ndarray:
        """Return the state at each x, y of a lattice, or -1 where there is none."""
        keys = cells @ _ROW_MAJOR
        states = np.searchsorted(self._cell_keys, keys)
        return np.where(self._cell_keys[states] == keys, states, -1)

    def restricted(self, allowed: np.ndarray) -> TransitionSystem:
        """Return the system without the edges that touch other states. Numbers stay the same."""
        return (
            self if allowed.all() else self.with_edges(allowed[self.source] & allowed[self.target])
        )

    def with_edges(self, keep: np.ndarray) -> TransitionSystem:
        if keep.all():
            return self
        edges = self.source[keep], self.target[keep], self.cost[keep]
        return TransitionSystem(self.size, *edges, self.cells)

    def distances(
        self, states: np.ndarray | int, *, steps: bool = False, towards: bool = False
    ) -> np.ndarray:
        """Return the least cost, or `steps`, from the nearest of `states`, or `towards` it."""
        if not np.size(states):
            return np.full(self.size, np.inf)
        graph = self.matrix.T if towards and self.cells is None else self.matrix
        return csgraph.dijkstra(graph, indices=states, unweighted=steps, min_only=True)

    def edges_from(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the edges that leave some states: their sources' places, and their numbers."""
        first = self.first_edge[states]
        degree = self.first_edge[states + 1] - first
        place = np.repeat(np.arange(len(first)), degree)
        return place, np.arange(len(place)) + np.repeat(first - np.cumsum(degree) + degree, degree)

    def step_costs(self, path: np.ndarray) -> np.ndarray:
        """Return the cost of each step of a path: infinite where there is no such edge."""
        step, edge = self.edges_from(path[:-1])
        taken = self.target[edge] == path[1:][step]
        costs = np.full(len(path[:-1]), np.inf)
        costs[step[taken]] = self.cost[edge[taken]]
        return costs


def move_costs(cost: str, cell_size: float) -> np.ndarray:
    """Return the costs of the first four MOVES under `unit` or `distance`."""
    return np.ones(4) if cost == 'unit' else cell_size * np.hypot(*MOVES[:4].T)
