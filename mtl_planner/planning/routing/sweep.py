"""Dynamic programming over partial tours: one more stop a round, all tours at once."""

from __future__ import annotations

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.routing.front import Front, Tours
from mtl_planner.planning.routing.legs import Legs
from mtl_planner.planning.routing.outlook import Outlook
from mtl_planner.planning.routing.stops import Stop
from mtl_planner.planning.search.space import Space

_CHUNK = 300_000  # legs tried at a time, which bounds the memory


class Sweep:
    """One pass that keeps the `width` most promising tours of each round."""

    def __init__(
        self, space: Space, stops: list[Stop], legs: Legs, outlook: Outlook, width: int
    ) -> None:
        self.legs, self.outlook, self.width = legs, outlook, width
        self.tolerance, self.budget = space.tolerance, space.meter.budget
        self.lo, self.hi, self.dwell, self.period, self.shared = (
            np.array([getattr(stop, name) for stop in stops])
            for name in ('lo', 'hi', 'dwell', 'period', 'shared')
        )
        clocked = [stop for stop in stops if min(stop.period, stop.within) < FOREVER]
        self.clocked = np.array([stops.index(stop) for stop in clocked], int)
        self.clock = np.array([clocked.index(stop) if stop in clocked else -1 for stop in stops])
        # [j, i]: the steps that clock i allows from the beginning of a stay at stop j
        self.allowance = np.array(
            [[c.within if c.after is stop else FOREVER for c in clocked] for stop in stops], int
        )
        self.bits = 1 << np.arange(len(stops))
        self.ceiling, self.bound = np.inf, 0.0  # no tour over these legs costs less than `bound`
        self.dropped = np.inf  # the least estimate that the width made us give up on

    def run(self, ceiling: float) -> list[int] | None:
        """Return the legs of the best tour found that costs less than the ceiling."""
        self.ceiling = ceiling
        best: list[int] | None = None
        zero, free, cap = np.zeros(1, int), np.zeros(1), self.hi[None, self.clocked]
        start, todo = zero + len(self.legs.state) - 1, zero + self.bits.sum()
        tours = Tours(start, todo, free, free, zero, np.full_like(cap, FOREVER), cap, zero, zero)
        front = Front(self.tolerance, self.budget, recurring=self.period.min() < FOREVER)
        history: list[tuple[np.ndarray, np.ndarray]] = []
        while len(tours):
            tours = self._extend(tours)
            if len(done := np.flatnonzero(tours.todo == 0)):
                done = done[tours.cost[done] < tours.cost[done].min() + self.tolerance]
                row = done[tours.time[done].argmin()]
                self.ceiling, best = tours.cost[row], []
                for parent, leg in reversed([*history, (tours.parent, tours.leg)]):
                    best.insert(0, leg[row])
                    row = parent[row]
            tours = front.admit(tours)
            tours = tours[self._promising(tours.estimate, tours.todo, self.width)]
            history.append((tours.parent, tours.leg))
            self.bound = tours.estimate.min(initial=min(self.ceiling, self.dropped))
        return best

    def _extend(self, tours: Tours) -> Tours:
        """Choose the next stops by their cheapest legs, and only then try all their legs."""
        legs, bits, todo = self.legs, self.bits, tours.todo[:, None]
        allowed = (todo & bits != 0) & (todo & self.outlook.after == 0)
        allowed &= (legs.stop[tours.node, None] != np.arange(len(bits))) | self.shared
        row, stop = np.nonzero(allowed)
        others = tours.todo[row] ^ bits[stop]
        rest = self.outlook.cost(others, stop)
        guess = tours.cost[row] + legs.cheapest[tours.node[row], stop] + rest
        chosen = self._promising(guess, others, 2 * self.width)
        blocks = tours.node[row] * len(bits) + stop
        sizes = np.diff(legs.first)[blocks]
        longer = tours[row[:0]]
        for part in np.array_split(chosen, 1 + sizes[chosen].sum() // _CHUNK):
            self.budget.check()
            pair = np.repeat(part, sizes[part])
            offsets = legs.first[blocks[part]] - sizes[part].cumsum() + sizes[part]
            leg = np.arange(len(pair)) + np.repeat(offsets, sizes[part])
            longer += self._travel(tours, row[pair], leg, rest[pair])
            longer = longer[self._promising(longer.estimate, longer.todo, 6 * self.width)]
        return longer

    def _travel(self, tours: Tours, row: np.ndarray, leg: np.ndarray, rest: np.ndarray) -> Tours:
        """Take each leg, if it may pay and its stop is reached before it falls due."""
        legs = self.legs
        stop, cost = legs.stop[legs.to[leg]], tours.cost[row] + legs.cost[leg]
        due, kept = self.hi[stop], cost + rest < self.ceiling - self.tolerance
        timed = np.flatnonzero(self.clock[stop] >= 0)
        own = row[timed], self.clock[stop[timed]]
        due[timed] = tours.cap[own]
        kept[timed] &= legs.arrive[leg[timed]] <= tours.slack[own]
        kept &= tours.time[row] + legs.arrive[leg] <= due
        row, leg, cost = row[kept], leg[kept], cost[kept]
        old = tours[row]
        estimate, time = np.maximum(cost + rest[kept], old.estimate), old.time + legs.leave[leg]
        new = Tours(legs.to[leg], old.todo, cost, estimate, time, old.slack, old.cap, row, leg)
        return self._stay(new, due[kept])

    def _stay(self, tours: Tours, due: np.ndarray) -> Tours:
        """Settle the stay that ends each tour: a stop is done, or a patrol's stop is renewed."""
        stop = self.legs.stop[tours.node]
        rest, dwell = tours.todo ^ self.bits[stop], self.dwell[stop]
        latest = self.outlook.latest(rest, stop).astype(int)
        if len(self.clocked):
            latest = self._run_clocks(tours, rest, due, latest)
        done_at = np.maximum(tours.time, self.lo[stop] + dwell)
        done = np.flatnonzero(done_at <= latest)
        again = np.flatnonzero((tours.time <= latest) & (self.period[stop] < FOREVER))
        result = tours[np.concatenate([done, again])]
        result.todo[: len(done)], result.time[: len(done)] = rest[done], done_at[done]
        own = np.arange(len(done), len(result)), self.clock[stop[again]]
        result.slack[own] = self.period[stop[again]] - dwell[again]
        result.cap[own] = np.minimum(latest, self.lo[stop] + dwell)[again] + result.slack[own]
        return result

    def _run_clocks(
        self, tours: Tours, rest: np.ndarray, due: np.ndarray, latest: np.ndarray
    ) -> np.ndarray:
        """Charge the last leg to the clocks. Return how late they let each tour leave, or -1."""
        legs, stop = self.legs, self.legs.stop[tours.node]
        arrive, leave, dwell = (
            legs.arrive[tours.leg, None],
            legs.leave[tours.leg, None],
            self.dwell[stop, None],
        )
        # To be here by `due`, the stays that started the clocks cannot have been any later.
        cap = np.minimum(tours.cap, due[:, None] - arrive + tours.slack)
        slack = np.where(tours.slack < FOREVER, tours.slack - leave, FOREVER)
        allowance = self.allowance[stop]
        started = allowance < FOREVER
        cap = np.where(started, np.minimum(cap, due[:, None] + allowance), cap)
        slack = np.where(started, allowance - dwell, slack)
        pending = rest[:, None] & self.bits[self.clocked] != 0
        tours.cap[:], tours.slack[:] = np.where(pending, [cap, slack], FOREVER)
        away = np.where(pending, legs.fastest[tours.node[:, None], self.clocked], 0)
        latest = np.minimum(latest, (tours.cap - away).min(axis=1))
        return np.where((tours.slack >= away).all(axis=1), latest, -1)

    def _promising(self, estimate: np.ndarray, todo: np.ndarray, most: int) -> np.ndarray:
        rows = np.flatnonzero(estimate < self.ceiling - self.tolerance)
        if len(rows) > most:
            rank = estimate[rows] + self.outlook.overlooked(todo[rows])
            rows = rows[np.argpartition(rank, most)]
            self.dropped = min(self.dropped, estimate[rows[most:]].min())
        return rows[:most]
