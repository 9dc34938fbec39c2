"""A table of partial tours, and which of them are worth going on with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from mtl_planner.planning.budget import Budget

_BLOCK = 96  # rows compared with each other at a time
_PASSES = 12


@dataclass(frozen=True, eq=False)
class Tours:
    """A row for each partial tour, which leaves its node at any tick t from `time` on.

    Waits are not chosen. A stop whose deadline runs from an earlier stay has a clock i, and
    falls due at min(cap[i], t + slack[i]). `slack` is what travel has left of the allowance,
    and `cap` comes from how late the deadlines on the way let that earlier stay be.
    """

    node: np.ndarray
    todo: np.ndarray  # a set of stops, as bits
    time: np.ndarray
    estimate: np.ndarray  # no whole tour that begins with it costs less
    slack: np.ndarray  # [tour, clock]
    cap: np.ndarray  # [tour, clock]
    cost: np.ndarray  # [tour, cell]
    parent: np.ndarray  # [tour, cell]: its row in the round before
    leg: np.ndarray  # [tour, cell]

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, rows: np.ndarray) -> Tours:
        return Tours(**{name: column[rows] for name, column in vars(self).items()})

    @staticmethod
    def joined(parts: Sequence[Tours]) -> Tours:
        names = (field.name for field in fields(Tours))
        return Tours(**{name: np.concatenate([vars(p)[name] for p in parts]) for name in names})

    @property
    def usage(self) -> np.ndarray:
        """[tour, resource]: its time and its clocks, such that less is better."""
        return np.column_stack([self.time, -self.slack, -self.cap])


def merged(tours: Tours, grain: int) -> Tours:
    """Merge the tours at one node, with the same stops to do, whose times round alike.

    The merger has the best of them in every respect, so it can only lower the optimum. With a
    grain of one tick nothing is lost.
    """
    if len(tours) < 2:
        return tours
    keys = np.column_stack([abs(tours.usage) // grain, tours.node, tours.todo])
    keys = keys[:, np.append(keys[:, :-1].min(0) < keys[:, :-1].max(0), True)]
    order = np.lexsort(keys.T)
    fresh = np.append(True, np.diff(keys[order], axis=0).any(axis=1))
    if fresh.all():
        return tours
    tours, firsts, group = tours[order], np.flatnonzero(fresh), fresh.cumsum() - 1
    cost = np.minimum.reduceat(tours.cost, firsts)
    rows = np.where(tours.cost == cost[group], np.arange(len(tours))[:, None], 0)
    winner = np.maximum.reduceat(rows, firsts), np.arange(cost.shape[1])
    return Tours(
        node=tours.node[firsts],
        todo=tours.todo[firsts],
        time=np.minimum.reduceat(tours.time, firsts),
        estimate=np.minimum.reduceat(tours.estimate, firsts),
        slack=np.maximum.reduceat(tours.slack, firsts),
        cap=np.maximum.reduceat(tours.cap, firsts),
        cost=cost,
        parent=tours.parent[winner],
        leg=tours.leg[winner],
    )


class Dominance:
    """Drops each tour that another, at the same node with the same stops to do, is as good as."""

    def __init__(self, tolerance: float, budget: Budget, *, recurring: bool) -> None:
        self._tolerance, self._budget, self._recurring = tolerance, budget, recurring
        self._earlier: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = {}

    def admit(self, tours: Tours) -> Tours:
        least = np.rint(tours.cost.min(axis=1) / (10 * self._tolerance))  # rounding splits no tie
        scores = np.column_stack([least, tours.usage])
        order = np.lexsort((scores[:, 1:].sum(axis=1), least, tours.node, tours.todo))
        fresh = (
            np.diff(tours.node[order], prepend=-1) | np.diff(tours.todo[order], prepend=-1)
        ) != 0
        if not self._recurring:
            return self._thinned(tours[order], fresh)
        groups = np.split(order, np.flatnonzero(fresh)[1:])
        kept = [
            self._sift((tours.node[g[0]], tours.todo[g[0]]), scores, tours.cost, g) for g in groups
        ]
        return tours[np.concatenate(kept)]

    def _thinned(self, tours: Tours, fresh: np.ndarray) -> Tours:
        """Compare sorted tours with the first few of their group, cell by cell.

        Groups are too many to loop over, and a beaten tour that stays does no harm.
        """
        group, usage, cost = fresh.cumsum(), tours.usage, tours.cost.copy()
        rows, kept = np.arange(len(tours)), []
        for _ in range(_PASSES):
            leads = np.diff(group[rows], prepend=0) > 0
            kept.append(rows[leads])
            rows, leader = rows[~leads], kept[-1][leads.cumsum() - 1][~leads]
            worse = (usage[leader] <= usage[rows]).all(axis=1)
            own, rival = cost[rows[worse]], cost[leader[worse]]
            own[rival <= own + self._tolerance] = np.inf
            cost[rows[worse]] = own
            worse[worse] = np.isinf(own).all(axis=1)
            rows = rows[~worse]
        return replace(tours, cost=cost)[np.concatenate([*kept, rows])]

    def _sift(
        self, key: tuple[int, int], scores: np.ndarray, cost: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """A patrol comes round again, so its tours are compared with earlier rounds' too."""
        earlier = self._earlier.get(key, (scores[:0], cost[:0]))
        for first in range(0, len(earlier[0]), 8 * _BLOCK):
            self._budget.check()
            rivals = (column[first : first + 8 * _BLOCK] for column in earlier)
            rows = rows[~self._beaten(scores[rows], cost[rows], *rivals).any(axis=1)]
        kept = rows[:0]
        while len(rows):
            self._budget.check()
            head, rows = rows[:_BLOCK], rows[_BLOCK:]
            # The rows are sorted, so it is the earlier ones that beat the later.
            among = self._beaten(scores[head], cost[head], scores[head], cost[head])
            head = head[~np.tril(among, -1).any(axis=1)]
            rows = rows[
                ~self._beaten(scores[rows], cost[rows], scores[head], cost[head]).any(axis=1)
            ]
            kept = np.append(kept, head)
        self._earlier[key] = (
            np.concatenate([earlier[0], scores[kept]]),
            np.concatenate([earlier[1], cost[kept]]),
        )
        return kept

    def _beaten(
        self,
        scores: np.ndarray,
        cost: np.ndarray,
        rival_scores: np.ndarray,
        rival_cost: np.ndarray,
    ) -> np.ndarray:
        """Return [i, j]: whether rival j is as low as row i in every score and every cell."""
        beaten = np.ones((len(scores), len(rival_scores)), bool)
        for own, other in zip(scores.T, np.ascontiguousarray(rival_scores.T), strict=True):
            beaten &= other <= own[:, None]
        if cost.shape[1] > 1:
            i, j = np.nonzero(beaten)
            beaten[i, j] = (rival_cost[j] <= cost[i] + self._tolerance).all(axis=1)
        return beaten
