"""What the stops still to be made will cost at least, and how late they can be begun."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.landmarks import held_karp
from mtl_planner.planning.routing.bounds.contraction import Contraction
from mtl_planner.planning.routing.stops import Stop

_MOST_TIMED = 12
_ROUNDING = 1 - 1e-5  # takes back more than single precision can have added


class CompletionBounds:
    """Exact tables over the subsets of `size` of the stops, with each stop shrunk to a point.

    A set of stops is the bits of an integer.
    """

    def __init__(self, contraction: Contraction, size: int) -> None:
        stops = contraction.stops
        costs, ticks = contraction.stop_costs[:, :-1], contraction.stop_ticks[:, :-1]
        self.after = (
            1 << np.arange(len(stops))
        ) @ contraction.precedes  # by stop: those before it
        latest = max(stop.hi for stop in stops)
        timed = [j for j, s in enumerate(stops) if not s.patrolled and (s.lo > 0 or s.hi < latest)]
        self._timed = sorted(timed, key=lambda j: stops[j].hi - stops[j].lo)[:_MOST_TIMED]
        self._latest = _latest_starts(
            [stops[j] for j in self._timed], ticks[:, self._timed], self._timed
        )
        self._chosen = _landmarks(costs, self._timed, size)
        rows = self._chosen + [i for i in range(len(costs)) if i not in self._chosen]
        self._row = np.argsort(rows)
        after = _select(self.after[self._chosen], self._chosen).tolist()
        distance = costs[np.ix_(rows, self._chosen)].astype(np.float32)
        self._costs = held_karp(distance, after, contraction.budget)
        nearest = np.sort(np.nan_to_num(costs, posinf=0), axis=0)[1]
        self._detours = {j: nearest[j] for j in rows[len(self._chosen) : -1]}

        # Any stretch as long as their longest period holds a whole round of these patrols.
        patrols = [j for j, stop in enumerate(stops) if stop.patrolled]
        typical = np.median([stops[j].period for j in patrols] or [0])
        self.round_stops = [j for j in patrols if stops[j].period <= 1.5 * typical]
        self._round = np.array([sum(1 << j for j in self.round_stops)])
        if self.round_stops:
            self._period = max(stops[j].period for j in self.round_stops)
            self._end = min(stops[j].lo for j in self.round_stops)
            self._round_cost = self.cost(self._round, np.array(self.round_stops)).min()
            self.rate = 1.4 * self._round_cost / self._period  # a guess at their cost by the tick

    def cost(self, todo: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Return a lower bound on the cost of making the stops in `todo` once, from a stop."""
        return self._costs[_select(todo, self._chosen), self._row[stop]].astype(float) * _ROUNDING

    def rounds(self, todo: np.ndarray, stop: np.ndarray, due: np.ndarray) -> np.ndarray:
        """Return a lower bound on the patrols, if each of `round_stops` is next made by `due`."""
        pending = todo & self._round
        later = np.where(
            pending == self._round, np.maximum((self._end - due) // self._period + 1, 0), 0
        )
        return self.cost(pending, stop) + np.where(later > 0, self._round_cost, 0) * later

    def overlooked(self, todo: np.ndarray) -> np.ndarray:
        """Guess the cost of the stops that `cost` leaves out, lest a beam put them all off."""
        return _total(todo, self._detours)

    def latest(self, todo: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Return the last tick at which leaving a stop may still keep the windows in `todo`."""
        return self._latest[_select(todo, self._timed), stop]


def _select(sets: np.ndarray, stops: list[int]) -> np.ndarray:
    """Renumber the bits of sets by a list of stops, and drop the others."""
    return _total(sets, {stop: 1 << bit for bit, stop in enumerate(stops)})


def _total(sets: np.ndarray, weights: dict[int, Any]) -> np.ndarray:
    """Add up the weights of each set's members, a byte at a time."""
    total = np.zeros(len(sets), int)
    for low in {stop - stop % 8 for stop in weights}:
        table = _BITS @ [weights.get(low + bit, 0) for bit in range(8)]
        total = total + table.take(sets >> low & 255)
    return total


_BITS = np.arange(256)[:, None] >> np.arange(8) & 1  # [byte, bit]


def _latest_starts(stops: Sequence[Stop], ticks: np.ndarray, rows: list[int]) -> np.ndarray:
    """L[S, i] = max over j in S of min(hi_j, L[S - j, j] - dwell_j) - ticks[i, j]."""
    table = np.full((1 << len(stops), len(ticks)), -1.0)
    table[0] = FOREVER
    sets = np.arange(len(table))
    sizes = sum(sets >> bit & 1 for bit in range(len(stops)))
    for size in range(1, len(stops) + 1):
        for j, stop in enumerate(stops):
            some = sets[(sizes == size) & (sets >> j & 1 == 1)]
            begin = np.minimum(stop.hi, table[some ^ 1 << j, rows[j]] - stop.dwell)
            begin[begin < stop.lo] = -1
            table[some] = np.maximum(table[some], begin[:, None] - ticks[:, j])
    return table


def _landmarks(costs: np.ndarray, timed: list[int], size: int) -> list[int]:
    """Choose the stops that bear most on the cost: those with windows, then the most remote."""
    chosen, count = timed[:size], costs.shape[1]
    while len(chosen) < min(size, count):
        gap = costs[[*chosen, -1]].min(axis=0)
        gap[chosen] = -1
        chosen.append(int(gap.argmax()))
    return chosen
