"""What the stops still to be made will cost at least, and how late they can be begun."""

from __future__ import annotations

from typing import Any

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.routing.stops import Stop
from mtl_planner.planning.search.errands import completions

_MOST_TIMED = 12


class Outlook:
    """Exact tables over subsets of the stops, with each stop shrunk to a point.

    `costs[i, j]` and `steps[i, j]` are the least from stop i to stop j. The last row is the start.
    """

    def __init__(
        self, stops: list[Stop], costs: np.ndarray, steps: np.ndarray, size: int, budget: Budget
    ) -> None:
        self.after = _precedence(stops, steps)
        once = [j for j, stop in enumerate(stops) if stop.period == FOREVER]
        latest = max(stop.hi for stop in stops)
        timed = [j for j in once if stops[j].lo > 0 or stops[j].hi < latest]
        self._timed = sorted(timed, key=lambda j: stops[j].hi - stops[j].lo)[:_MOST_TIMED]
        self._latest = _latest_starts([stops[j] for j in self._timed], self._timed, steps)
        self._chosen = _landmarks(costs, self._timed, size)
        rows = self._chosen + [i for i in range(len(costs)) if i not in self._chosen]
        self._row = np.argsort(rows)
        after = _select(self.after[self._chosen], self._chosen).tolist()
        distance = costs[np.ix_(rows, self._chosen)].astype(np.float32)
        self._costs = completions(distance, after, budget)
        nearest = np.sort(np.nan_to_num(costs, posinf=0), axis=0)[1]
        self._detours = {j: nearest[j] for j in rows[len(self._chosen) : -1]}

    def cost(self, todo: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Return a lower bound on the cost of the stops in `todo`, from a stop."""
        # The factor takes back more than single precision can have added.
        return self._costs[_select(todo, self._chosen), self._row[stop]].astype(float) * (1 - 1e-5)

    def overlooked(self, todo: np.ndarray) -> np.ndarray:
        """Guess the cost of the stops that `cost` leaves out, lest a sweep put them all off."""
        return _total(todo, self._detours)

    def latest(self, todo: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Return the last step at which leaving a stop may still keep the windows in `todo`."""
        return self._latest[_select(todo, self._timed), stop]


def _select(sets: np.ndarray, stops: list[int]) -> np.ndarray:
    """Renumber the bits of sets by a list of stops, and drop the others."""
    return _total(sets, {stop: 1 << bit for bit, stop in enumerate(stops)})


def _total(sets: np.ndarray, weights: dict[int, Any]) -> np.ndarray:
    """Add up the weights of each set's members, a byte at a time."""
    total = np.zeros(len(sets), int)
    for low in {stop - stop % 8 for stop in weights}:
        table = sum((np.arange(256) >> bit & 1) * weights.get(low + bit, 0) for bit in range(8))
        total = total + np.take(table, sets >> low & 255)
    return total


def _precedence(stops: list[Stop], steps: np.ndarray) -> np.ndarray:
    """Return for each stop the set of those that must be made before it."""
    after = [0] * len(stops)
    for j, stop in enumerate(stops):
        if stop.after is not None:
            parent = stops.index(stop.after)
            after[j] |= 1 << parent | after[parent]
        for i, other in enumerate(stops):
            once = i != j and stop.period == other.period == FOREVER
            if once and max(stop.lo, steps[-1, j]) + stop.dwell + steps[j, i] > other.hi:
                after[j] |= 1 << i
    return np.array(after, np.int64)


def _latest_starts(stops: list[Stop], numbers: list[int], steps: np.ndarray) -> np.ndarray:
    """L[S, i] = max over j in S of min(hi_j, L[S - j, j] - dwell_j) - steps[i, j]."""
    table = np.full((1 << len(stops), len(steps)), -1.0)
    table[0] = FOREVER
    sets = np.arange(len(table))
    sizes = sum(sets >> bit & 1 for bit in range(len(stops)))
    for size in range(1, len(stops) + 1):
        for bit, (stop, j) in enumerate(zip(stops, numbers, strict=True)):
            some = sets[(sizes == size) & (sets >> bit & 1 == 1)]
            begin = np.minimum(stop.hi, table[some ^ 1 << bit, j] - stop.dwell)
            begin[begin < stop.lo] = -1
            table[some] = np.maximum(table[some], begin[:, None] - steps[:, j])
    return table


def _landmarks(costs: np.ndarray, timed: list[int], size: int) -> list[int]:
    """Choose the stops that bear most on the cost: those with windows, then the most remote."""
    chosen, count = timed[:size], costs.shape[1]
    while len(chosen) < min(size, count):
        gap = costs[[*chosen, -1]].min(axis=0)
        gap[chosen] = -1
        chosen.append(int(gap.argmax()))
    return chosen
