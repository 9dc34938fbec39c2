"""Cross a whole area at once: every best trade of steps against cost, to every way out.

With `distance` cost the cheapest route is not always the one with fewest steps. So the wave
is Bellman and Ford's: round n finds the cells that n steps reach more cheaply than fewer did.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from mtl_planner.planning.search.meter import Meter
from mtl_planner.world.system import MOVES, TransitionSystem

Source = tuple[int, int, float]  # state, the step at which it sets off, and its cost so far


@dataclass(frozen=True, eq=False)
class Wave:
    """A forest of arrivals. A source's `parent` is -1 less its place among the sources."""

    state: np.ndarray
    parent: np.ndarray
    found: np.ndarray  # the arrivals at watched states, which the next two describe
    steps: np.ndarray
    cost: np.ndarray

    def trace(self, hit: int) -> tuple[int, list[int]]:
        """Return which source leads to a watched arrival, and the states after that source."""
        states, i = [], int(self.found[hit])
        while i >= 0:
            states.append(int(self.state[i]))
            i = int(self.parent[i])
        return -1 - i, states[-2::-1]


def one_step(system: TransitionSystem, state: int) -> Wave:
    """Return the wave of one state's edges, on any graph. Free waits are left out."""
    edges = np.arange(system.first_edge[state], system.first_edge[state + 1])
    edges = edges[(system.target[edges] != state) | (system.cost[edges] > 0)]
    ones = np.ones(len(edges), int)
    states, parents = np.append(state, system.target[edges]), np.append(-1, 0 * ones)
    return Wave(states, parents, np.cumsum(ones), ones, system.cost[edges])


class Flooder:
    """Runs waves over a lattice."""

    def __init__(self, system: TransitionSystem, meter: Meter) -> None:
        assert system.cells is not None
        self._meter = meter
        direction = np.full((3, 3), 8)
        direction[MOVES[:, 0], MOVES[:, 1]] = range(8)
        x, y = system.cells.T
        move = direction[x[system.target] - x[system.source], y[system.target] - y[system.source]]
        table = np.full((system.size, 9), system.size)  # a missing move leads to a dummy state
        table[system.source, move] = system.target
        prices = np.ones(9)
        prices[move] = system.cost
        self._table, self._prices = table[:, :8].copy(), prices[:8]
        self._strictly = self._prices + 1e-9 * self._prices.min()  # rounding is no improvement

    def repeated(self, copies: int) -> Flooder:
        """Return a flooder for copies of the lattice, in which copy k's states follow k-1's."""
        twin, size = copy(self), len(self._table)
        shifted = self._table + size * np.arange(copies)[:, None, None]
        twin._table = np.where(self._table < size, shifted, copies * size).reshape(-1, 8)
        return twin

    def flood(
        self,
        sources: Sequence[Source],
        watched: np.ndarray,
        most_steps: int,
        ceiling: np.ndarray | float = np.inf,
        *,
        through: bool = False,
    ) -> Wave:
        """Spread from the sources up to the `watched` states, or `through` them.

        An arrival is dropped unless it costs less than its state's `ceiling`.
        """
        best = np.empty(len(self._table) + 1)
        best[:-1], best[-1] = ceiling, -np.inf
        winner = np.empty(len(best), np.intp)
        barrier = np.where(watched, 0.0 if through else np.inf, 0.0)
        joining: dict[int, list[tuple[int, float, int]]] = {}
        for i, (state, step, cost) in enumerate(sources):
            joining.setdefault(step, []).append((state, cost, -1 - i))
        front, costs = np.empty(0, np.intp), np.empty(0)
        rounds: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        steps, count, step = [], 0, -1
        while len(front) or joining:
            step = step + 1 if len(front) else min(joining)
            if step > most_steps:
                break
            near = self._table.take(front, axis=0)
            offers = (costs + barrier[front])[:, None] + self._strictly
            better = (offers < best[near]).ravel().nonzero()[0]
            parent = better >> 3
            costs = costs[parent] + self._prices[better & 7]
            parent += count - len(front)
            front = near.ravel()[better]
            if new := [s for s in joining.pop(step, ()) if s[1] < best[s[0]]]:
                columns = zip((front, costs, parent), zip(*new, strict=True), strict=True)
                front, costs, parent = (np.append(old, more) for old, more in columns)
            np.minimum.at(best, front, costs)
            cheapest = (costs == best[front]).nonzero()[0]
            states = front[cheapest]
            winner[states] = cheapest  # of equal offers, the last stays
            cheapest = cheapest[winner[states] == cheapest]
            front, costs = front[cheapest], costs[cheapest]
            rounds.append((front, costs, parent[cheapest]))
            steps.append(step)
            count += len(front)
            self._meter.budget.check()
        rounds.append((front[:0], costs[:0], front[:0]))
        states, costs, parent = (np.concatenate(column) for column in zip(*rounds, strict=True))
        found = np.flatnonzero(watched[states])
        ends = np.cumsum([len(r[0]) for r in rounds])
        when = np.array(steps, int)[np.searchsorted(ends, found, 'right')]
        return Wave(states.astype(np.int32), parent.astype(np.int32), found, when, costs[found])
