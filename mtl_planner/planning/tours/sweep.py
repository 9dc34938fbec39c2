"""Dynamic programming over partial tours: one more stop a round, all tours at once.

A tour leaves its node at any step t from `time` on. Waits are not chosen: a patrolled stop i
next falls due at min(cap[i], t + slack[i]), where `slack` is what travel has left of its
period, and `cap` is how late the earlier deadlines let its last visit be.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.tours.legs import Legs
from mtl_planner.planning.tours.outlook import Outlook
from mtl_planner.planning.tours.stops import Stop


@dataclass(frozen=True, eq=False)
class Tours:
    """A table with a row for each partial tour. Patrolled stops are the first stops."""

    node: np.ndarray
    todo: np.ndarray
    cost: np.ndarray
    estimate: np.ndarray
    time: np.ndarray
    slack: np.ndarray  # [tour, patrolled stop]
    cap: np.ndarray
    parent: np.ndarray  # its row in the round before
    leg: np.ndarray

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, rows: np.ndarray) -> Tours:
        return Tours(*(getattr(self, field.name)[rows] for field in fields(self)))


class Swept(NamedTuple):
    legs: list[int] | None  # of the best tour below the ceiling
    cost: float  # of that tour, or the ceiling
    bound: float  # no tour over these legs costs less. It is `cost` if the width sufficed.


class Sweep:
    """One pass that keeps the `width` most promising tours of each round."""

    def __init__(
        self, stops: list[Stop], legs: Legs, outlook: Outlook, width: int, tolerance: float
    ) -> None:
        self.legs, self.outlook, self.width, self.tolerance = legs, outlook, width, tolerance
        self.lo, self.hi, self.dwell, self.period, self.shared = (
            np.array([getattr(stop, name) for stop in stops])
            for name in ('lo', 'hi', 'dwell', 'period', 'shared')
        )
        self.patrols = int((self.period < FOREVER).sum())
        self.bits = 1 << np.arange(len(stops))
        self.ceiling = self.dropped = np.inf  # the latter is the least estimate given up on
        self.fronts: dict[tuple[int, int], np.ndarray] = {}

    def run(self, ceiling: float, budget: Budget) -> Swept:
        """Look for a tour that costs less than the ceiling."""
        self.ceiling, best = ceiling, None
        zero, start = np.zeros(1, int), np.array([len(self.legs.state) - 1])
        todo, cap = self.bits.sum(keepdims=True), self.hi[None, : self.patrols]
        tours = Tours(
            start, todo, 1.0 * zero, 1.0 * zero, zero, 0 * cap + FOREVER, cap, zero, zero
        )
        history: list[tuple[np.ndarray, np.ndarray]] = []
        while len(tours):
            budget.check()
            tours = self._extend(tours)
            if len(done := np.flatnonzero(tours.todo == 0)):
                done = done[tours.cost[done] < tours.cost[done].min() + self.tolerance]
                row = done[tours.time[done].argmin()]
                self.ceiling, best = tours.cost[row], [tours.leg[row]]
                row = tours.parent[row]
                for parent, leg in reversed(history):
                    best.insert(0, leg[row])
                    row = parent[row]
            tours = tours[self._promising(tours.estimate, 8 * self.width)]
            tours = tours[
                self._undominated(tours, budget) if self.patrols else self._sorted_front(tours)
            ]
            tours = tours[self._promising(tours.estimate, self.width)]
            history.append((tours.parent, tours.leg))
        return Swept(best, self.ceiling, min(self.ceiling, self.dropped))

    def _extend(self, tours: Tours) -> Tours:
        legs, bits = self.legs, self.bits
        todo = tours.todo[:, None]
        allowed = (todo & bits != 0) & (todo & self.outlook.after == 0)
        allowed &= (legs.stop[tours.node, None] != np.arange(len(bits))) | self.shared
        row, stop = np.nonzero(allowed)
        rest = self.outlook.cost(tours.todo[row] ^ bits[stop], stop)
        guess = tours.cost[row] + legs.cheapest[tours.node[row], stop] + rest
        kept = self._promising(guess, 2 * self.width)
        row, stop, rest = row[kept], stop[kept], rest[kept]

        block = tours.node[row] * len(bits) + stop
        sizes = legs.first[block + 1] - legs.first[block]
        pair = np.repeat(np.arange(len(row)), sizes)
        leg = np.arange(len(pair)) + (legs.first[block] - sizes.cumsum() + sizes)[pair]
        row, stop = row[pair], stop[pair]
        cost = tours.cost[row] + legs.cost[leg]
        estimate = np.maximum(cost + rest[pair], tours.estimate[row])
        time = tours.time[row] + legs.leave[leg]
        new = Tours(
            legs.to[leg],
            tours.todo[row],
            cost,
            estimate,
            time,
            tours.slack[row],
            tours.cap[row],
            row,
            leg,
        )
        due = self.hi[stop]
        if self.patrols:
            own = stop[:, None] == np.arange(self.patrols)
            due = np.where(own.any(axis=1), (new.cap * own).sum(axis=1), due)
        punctual = tours.time[row] + legs.arrive[leg] <= due
        if self.patrols:
            punctual &= legs.arrive[leg] <= np.where(own, new.slack, FOREVER).min(axis=1)
        kept = np.flatnonzero(punctual & (estimate < self.ceiling - self.tolerance))
        return self._stay(new[kept], due[kept])

    def _stay(self, tours: Tours, due: np.ndarray) -> Tours:
        """Settle the stay that ends each tour: a stop is done, or a patrol's stop is renewed."""
        legs, count = self.legs, self.patrols
        stop = legs.stop[tours.node]
        rest = tours.todo ^ self.bits[stop]
        latest = self.outlook.latest(rest, stop)
        done_at = np.maximum(tours.time, self.lo[stop] + self.dwell[stop])
        if not count:
            tours.todo[:], tours.time[:] = rest, done_at
            return tours[(done_at <= latest) & ((done_at <= self.hi.max()) | (rest == 0))]
        pending = rest[:, None] & self.bits[:count] != 0
        # To be here by `due`, the last visits elsewhere cannot have been arbitrarily late.
        cap = np.minimum(tours.cap, (due - legs.arrive[tours.leg])[:, None] + tours.slack)
        slack = np.where(tours.slack < FOREVER, tours.slack - legs.leave[tours.leg, None], FOREVER)
        tours.cap[:], tours.slack[:] = np.where(pending, [cap, slack], FOREVER)
        away = np.where(pending, legs.fastest[tours.node, :count], 0)
        latest = np.minimum(latest, (tours.cap - away).min(axis=1)).astype(int)
        able = (tours.slack >= away).all(axis=1)
        done = np.flatnonzero(able & (done_at <= latest))
        again = np.flatnonzero(able & (tours.time <= latest) & (stop < count))
        result = tours[np.concatenate([done, again])]
        result.todo[: len(done)], result.time[: len(done)] = rest[done], done_at[done]
        rows, stop = np.arange(len(done), len(result)), stop[again]
        result.slack[rows, stop] = self.period[stop] - self.dwell[stop]
        last = np.minimum(latest[again], self.lo[stop] + self.dwell[stop])
        result.cap[rows, stop] = last + result.slack[rows, stop]
        return result

    def _promising(self, estimate: np.ndarray, most: int) -> np.ndarray:
        rows = np.flatnonzero(estimate < self.ceiling - self.tolerance)
        if len(rows) > most:
            rows = rows[np.argpartition(estimate[rows], most)]
            self.dropped = min(self.dropped, estimate[rows[most]])
        return rows[:most]

    def _sorted_front(self, tours: Tours) -> np.ndarray:
        """Return the tours that no other with the same node and stops beats in cost and time."""
        order = np.lexsort(
            (tours.time, np.rint(tours.cost / self.tolerance / 10), tours.node, tours.todo)
        )
        fresh = (np.diff(tours.node[order], prepend=-1) != 0) | (
            np.diff(tours.todo[order], prepend=-1) != 0
        )
        # Each group is shifted below the one before, so that one running minimum serves all.
        time = tours.time[order] - fresh.cumsum() * (tours.time.max(initial=0) + 1)
        return order[np.diff(np.minimum.accumulate(time), prepend=FOREVER) < 0]

    def _undominated(self, tours: Tours, budget: Budget) -> np.ndarray:
        """Return the tours that none of this round or an earlier one beats in every respect."""
        scores = np.column_stack(
            [np.rint(tours.cost / self.tolerance / 10), tours.time, -tours.slack, -tours.cap]
        )
        order = np.lexsort((*scores.T[::-1], tours.node, tours.todo))
        cuts = np.flatnonzero(np.diff(tours.node[order]) | np.diff(tours.todo[order])) + 1
        kept = [order[:0]]
        for rows in np.split(order, cuts) if len(order) else []:
            budget.check()
            key = tours.node[rows[0]], tours.todo[rows[0]]
            front = self.fronts.get(key, scores[:0])
            rows = rows[~_beaten(scores[rows], front).any(axis=1)]
            while len(rows):  # in sorted order, only an earlier row can beat a later one
                head, rows = rows[:48], rows[48:]
                head = head[~np.tril(_beaten(scores[head], scores[head]), -1).any(axis=1)]
                rows = rows[~_beaten(scores[rows], scores[head]).any(axis=1)]
                front = np.concatenate([front, scores[head]])
                kept.append(head)
            self.fronts[key] = front
        return np.concatenate(kept)


def _beaten(scores: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """Return [i, j]: whether rival j is as low as row i in every column."""
    beaten = np.ones((len(scores), len(rivals)), bool)
    for own, other in zip(scores.T, rivals.T, strict=True):
        beaten &= other <= own[:, None]
    return beaten
