"""A table of partial tours, and which of them are worth going on with."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.budget import Budget

_BLOCK = 48  # rows compared with each other at a time
_PASSES = 12


@dataclass(frozen=True, eq=False)
class Tours:
    """A row for each partial tour, which leaves its node at any step t from `time` on.

    Waits are not chosen. A stop whose deadline runs from an earlier stay has a clock i, and
    falls due at min(cap[i], t + slack[i]). `slack` is what travel has left of the allowance,
    and `cap` comes from how late the deadlines on the way let that earlier stay be.
    """

    node: np.ndarray
    todo: np.ndarray
    cost: np.ndarray
    estimate: np.ndarray
    time: np.ndarray
    slack: np.ndarray  # [tour, clock]
    cap: np.ndarray
    parent: np.ndarray  # its row in the round before
    leg: np.ndarray

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, rows: np.ndarray) -> Tours:
        return Tours(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: Tours) -> Tours:
        return Tours(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )


class Front:
    """Drops each tour that another, at the same node with the same stops to do, is as good as."""

    def __init__(self, tolerance: float, budget: Budget, *, recurring: bool) -> None:
        self._grain, self._budget, self._recurring = 10 * tolerance, budget, recurring
        self._scores: dict[tuple[int, int], np.ndarray] = {}

    def admit(self, tours: Tours) -> Tours:
        cost = np.rint(tours.cost / self._grain)  # so that rounding does not split a tie
        order = np.lexsort(
            (*-tours.cap.T, *-tours.slack.T, tours.time, cost, tours.node, tours.todo)
        )
        fresh = (
            np.diff(tours.node[order], prepend=-1) | np.diff(tours.todo[order], prepend=-1)
        ) != 0
        if not tours.slack.size:
            # Each group is shifted below the one before, so that one running minimum serves all.
            time = tours.time[order] - fresh.cumsum() * (tours.time.max(initial=0) + 1)
            return tours[order[np.diff(np.minimum.accumulate(time), prepend=FOREVER) < 0]]
        scores = np.column_stack([cost, tours.time, -tours.slack, -tours.cap])
        if not self._recurring:
            return tours[order[_thinned(scores[order], fresh)]]
        groups = np.split(order, np.flatnonzero(fresh)[1:])
        kept = [self._sift((tours.node[g[0]], tours.todo[g[0]]), scores, g) for g in groups]
        return tours[np.concatenate(kept)]

    def _sift(self, key: tuple[int, int], scores: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A patrol comes round again, so its tours are compared with earlier rounds' too."""
        rivals = earlier = self._scores.get(key, scores[:0])
        kept = rows[:0]
        while len(rows := rows[~_beaten(scores[rows], rivals).any(axis=1)]):
            self._budget.check()
            head, rows = rows[:_BLOCK], rows[_BLOCK:]
            # The rows are sorted, so only an earlier one can beat a later one.
            head = head[~np.tril(_beaten(scores[head], scores[head]), -1).any(axis=1)]
            rivals, kept = scores[head], np.append(kept, head)
        self._scores[key] = np.concatenate([earlier, scores[kept]])
        return kept


def _thinned(scores: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """Return the sorted rows that are not beaten by one of the first few in their group.

    Groups are too many to loop over, and a beaten row that stays does no harm.
    """
    group = fresh.cumsum()
    rows, kept = np.arange(len(scores)), []
    for _ in range(_PASSES):
        leads = np.diff(group[rows], prepend=0) > 0
        kept.append(rows[leads])
        rows = rows[(scores[rows] < scores[kept[-1]][leads.cumsum() - 1]).any(axis=1)]
    return np.concatenate([*kept, rows])


def _beaten(scores: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """Return [i, j]: whether rival j is as low as row i in every column."""
    beaten = np.ones((len(scores), len(rivals)), bool)
    for own, other in zip(scores.T, rivals.T, strict=True):
        beaten &= other <= own[:, None]
    return beaten
