"""Truth over time as runs of ticks, so that its cost grows with the visits and not the hours.

A set of ticks is a sorted list of closed (first, last) runs that do not touch. The last may end
at ALWAYS. `logic.evaluate` judges formulas on them.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from mtl_planner.logic.normal import FOREVER

Runs = list[tuple[int, int]]

ALWAYS = 1000 * FOREVER
_NO_END = ALWAYS + 1


def union(runs: Iterable[tuple[int, int]]) -> Runs:
    """Sort, clip and merge any runs. One that reaches FOREVER lasts for good."""
    merged: Runs = []
    for first, last in sorted(runs):
        first, last = max(first, 0), ALWAYS if last >= FOREVER else last
        if first > last or first >= FOREVER:
            continue
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(merged[-1][1], last)
        else:
            merged.append((first, last))
    return merged


def complement(runs: Runs) -> Runs:
    gaps = zip(
        [-1, *(last for _, last in runs)], [*(first for first, _ in runs), ALWAYS], strict=True
    )
    return union((after + 1, before - 1) for after, before in gaps)


def clipped(runs: Runs, first: int, last: int) -> Runs:
    found, i = [], bisect_left(runs, first, key=itemgetter(1))
    while i < len(runs) and runs[i][0] <= last:
        found.append((max(first, runs[i][0]), min(last, runs[i][1])))
        i += 1
    return found


def intersection(one: Runs, other: Runs) -> Runs:
    return [run for first, last in one for run in clipped(other, first, last)]


def first_from(runs: Runs, tick: int) -> int:
    """Return the first tick of a set from `tick` on, or ALWAYS."""
    i = bisect_left(runs, tick, key=itemgetter(1))
    return max(tick, runs[i][0]) if i < len(runs) else ALWAYS


class RunTable(NamedTuple):
    """Many sets of ticks, one a row, in the form that compiled code takes and gives.

    Row i is `edges[offsets[i] : offsets[i + 1]]`: the first tick of a run, the tick after its
    last, the first of the next, and so on.
    """

    edges: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of_runs(cls, sets: Iterable[Runs]) -> RunTable:
        edges, offsets = [], [0]
        for runs in sets:
            edges += [tick for first, last in runs for tick in (first, last + 1)]
            offsets.append(len(edges))
        return cls(np.array(edges, np.int64), np.array(offsets))

    @classmethod
    def of_masks(cls, masks: Iterable[np.ndarray]) -> RunTable:
        """Each mask has the truth at each tick, and its last tick lasts."""
        edges, offsets = [], [0]
        for mask in masks:
            if len(mask):
                changes = (mask[1:] != mask[:-1]).nonzero()[0] + 1
                edges += [0] if mask[0] else []
                edges += changes.tolist()
                edges += [_NO_END] if mask[-1] else []
            offsets.append(len(edges))
        return cls(np.array(edges, np.int64), np.array(offsets))

    def runs(self, row: int) -> Runs:
        edges = self._row(row)
        return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))

    def mask(self, row: int, length: int) -> np.ndarray:
        """Return a row's truth at each of the first so many ticks."""
        mask, edges = np.zeros(length, bool), self._row(row).tolist()
        for first, end in zip(edges[::2], edges[1::2], strict=True):
            mask[first:end] = True
        return mask

    def at_start(self) -> list[bool]:
        """Tell which rows have tick 0."""
        offsets = self.offsets.tolist()
        return [first < end and not self.edges[first] for first, end in pairwise(offsets)]

    def stretched(self, begins: np.ndarray) -> RunTable:
        """Return the table with tick i stretched from `begins[i]` to the next. The last lasts."""
        return self._replace(edges=np.append(begins, _NO_END)[np.minimum(self.edges, len(begins))])

    def cut(self, rows: Iterable[bool], last: int) -> RunTable:
        """Return the table in which the chosen rows have no tick after `last`."""
        chosen = np.repeat(np.fromiter(rows, bool), np.diff(self.offsets))
        return self._replace(edges=np.where(chosen, np.minimum(self.edges, last + 1), self.edges))

    def _row(self, row: int) -> np.ndarray:
        return self.edges[self.offsets[row] : self.offsets[row + 1]]
