"""Dynamic programming over partial tours: one more stop a round, all tours at once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.routing.bounds.completion_bounds import CompletionBounds
from mtl_planner.planning.routing.bounds.contraction import Contraction
from mtl_planner.planning.routing.bounds.dominance import Dominance, Tours, merged
from mtl_planner.planning.routing.bounds.legs import LegTable
from mtl_planner.planning.routing.stops import NONE, bars

_CHUNK = 600_000  # legs times cells tried at a time, which bounds the memory
_MOST_HISTORY = 12_000_000  # tours times cells, over all rounds


class BeamSearch:
    """One pass that keeps the `width` most promising tours of each round.

    No tour over these legs costs less than `bound`, even if the pass is cut short. If the width
    has `dropped` no tour, it is the optimum over them.
    """

    def __init__(
        self,
        contraction: Contraction,
        legs: LegTable,
        completion: CompletionBounds,
        width: int,
        grain: int,
    ) -> None:
        stops, system = contraction.stops, contraction.problem.system
        self.legs, self.completion, self.width, self.grain = legs, completion, width, grain
        self.by_time = contraction.problem.objective.is_time
        self.tolerance = (
            1e-3 if self.by_time else 1e-10 * float(system.cost[system.cost > 0].min(initial=1.0))
        )
        self.lo, self.hi, self.dwell, self.period, self.shared = (
            np.array([getattr(stop, name) for stop in stops])
            for name in ('lo', 'hi', 'dwell', 'period', 'shared')
        )
        clocked = [j for j, stop in enumerate(stops) if min(stop.period, stop.within) < FOREVER]
        self.clocked = np.array(clocked, int)
        self.clock = np.array(
            [clocked.index(j) if j in clocked else NONE for j in range(len(stops))]
        )
        # [stop, clock]: the ticks that a clock allows from the beginning of a stay at that stop
        self.allowance = np.full((len(stops), len(clocked)), FOREVER)
        for clock, j in enumerate(clocked):
            if stops[j].parent != NONE:
                self.allowance[stops[j].parent, clock] = stops[j].within
        self.bits = 1 << np.arange(len(stops))
        self.bars = [(stops[i].parent, i, j) for i, j in bars(stops) if stops[i].parent != NONE]
        self.cheapest = legs.least(legs.cost.min(axis=(1, 2)), np.inf)
        self.fastest = legs.least(legs.arrive, FOREVER)
        self.ceiling, self.bound = np.inf, 0.0
        self.dropped = np.inf  # the least estimate that the width made us give up on

    def run(self, ceiling: float, budget: Budget, *, whole: bool = False) -> list[int] | None:
        """Return the legs of the best tour found that costs less than the ceiling.

        With `whole`, give up as soon as the width drops a tour.
        """
        self.ceiling, self.budget = ceiling, budget
        best: list[int] | None = None
        history: list[Tours] = []
        tours = self._at_start()
        dominance = Dominance(self.tolerance, budget, recurring=self.period.min() < FOREVER)
        while len(tours) and sum(past.cost.size for past in history) < _MOST_HISTORY:
            history.append(tours)
            if len(tours := self._extend(tours)):
                if len(done := np.flatnonzero(tours.todo == 0)):
                    costs = tours.cost[done].min(axis=1)
                    done = done[costs < costs.min() + self.tolerance]
                    row = int(done[tours.time[done].argmin()])
                    self.ceiling, best = costs.min(), self._legs_of([*history, tours], row)
                tours = dominance.admit(tours)
                tours = self._best_of(tours, self.width)
            self.bound = tours.estimate.min(initial=min(self.ceiling, self.dropped))
            if whole and self.dropped < self.ceiling:
                break
        return best

    def _at_start(self) -> Tours:
        cost = np.full((1, self.legs.cost.shape[1]), np.inf)
        cost[0, 0] = 0
        return Tours(
            node=np.array([len(self.legs.stop) - 1]),
            todo=np.array([self.bits.sum()]),
            time=np.zeros(1, int),
            estimate=np.zeros(1),
            slack=np.full((1, len(self.clocked)), FOREVER),
            cap=self.hi[None, self.clocked],
            cost=cost,
            parent=np.zeros(cost.shape, np.int32),
            leg=np.zeros(cost.shape, np.int32),
        )

    def _legs_of(self, rounds: list[Tours], row: int) -> list[int]:
        taken, cell = [], rounds[-1].cost[row].argmin()
        for tours, before in zip(rounds[:0:-1], rounds[-2::-1], strict=True):
            row, leg = tours.parent[row, cell], tours.leg[row, cell]
            cell = (before.cost[row] + self.legs.cost[leg, :, cell]).argmin()
            taken.append(int(leg))
        return taken[::-1]

    def _extend(self, tours: Tours) -> Tours:
        """Choose the next stops by their cheapest legs, and only then try all their legs."""
        legs, bits, todo = self.legs, self.bits, tours.todo[:, None]
        allowed = (todo & bits != 0) & (todo & self.completion.after == 0)  # [tour, stop]
        allowed &= (legs.stop[tours.node, None] != np.arange(len(bits))) | self.shared
        allowed &= tours.time[:, None] + self.fastest[tours.node] <= np.where(
            self.period < FOREVER, FOREVER, self.hi
        )
        for since, until, barred in self.bars:
            allowed[:, barred] &= tours.todo & (bits[since] | bits[until]) != bits[until]
        row, stop = np.nonzero(allowed)
        others = tours.todo[row] ^ bits[stop]
        rest = self.completion.cost(others, stop)
        guess = tours.cost.min(axis=1)[row] + self.cheapest[tours.node[row], stop] + rest
        guess = np.maximum(guess, tours.estimate[row])
        chosen = self._promising(guess, guess + self.completion.overlooked(others), 8 * self.width)
        chosen = chosen[np.lexsort((others[chosen], stop[chosen]))]  # so that chunks merge well
        blocks = tours.node[row] * len(bits) + stop
        sizes = np.diff(legs.first)[blocks]
        parts = []
        for part in np.array_split(chosen, 1 + sizes[chosen].sum() * legs.cost.shape[1] // _CHUNK):
            self.budget.check()
            pair = np.repeat(part, sizes[part])
            offsets = legs.first[blocks[part]] - sizes[part].cumsum() + sizes[part]
            leg = np.arange(len(pair)) + np.repeat(offsets, sizes[part])
            parts.append(merged(self._travel(tours, row[pair], leg, rest[pair]), self.grain))
            if sum(map(len, parts)) > 12 * self.width:
                longer = Tours.joined(parts)
                parts = [self._best_of(longer, 6 * self.width)]
        return parts[0] if len(parts) == 1 else merged(Tours.joined(parts), self.grain)

    def _travel(self, tours: Tours, row: np.ndarray, leg: np.ndarray, rest: np.ndarray) -> Tours:
        """Take each leg, if it may pay and its stop is reached before it falls due."""
        legs = self.legs
        stop, arrival = legs.stop[legs.to[leg]], tours.time[row] + legs.arrive[leg]
        due, kept = self.hi[stop], np.ones(len(leg), bool)
        timed = np.flatnonzero(self.clock[stop] != NONE)
        own = row[timed], self.clock[stop[timed]]
        due[timed] = tours.cap[own]
        kept[timed] = legs.arrive[leg[timed]] <= tours.slack[own]
        kept = np.flatnonzero(kept & (arrival <= due))
        cost = self._min_plus(tours.cost, row[kept], leg[kept])
        if self.by_time:  # if there is a move, it comes after the waits
            cost = np.maximum(cost, (arrival * (legs.arrive[leg] > 0))[kept, None])
        estimate = np.maximum(cost.min(axis=1) + rest[kept], tours.estimate[row[kept]])
        pays = estimate < self.ceiling - self.tolerance
        row, leg, cost = row[kept[pays]], leg[kept[pays]], cost[pays]
        new = Tours(
            node=legs.to[leg],
            todo=tours.todo[row],
            time=tours.time[row] + legs.leave[leg],
            estimate=estimate[pays],
            slack=tours.slack[row],
            cap=tours.cap[row],
            cost=cost,
            parent=np.broadcast_to(row[:, None].astype(np.int32), cost.shape),
            leg=np.broadcast_to(leg[:, None].astype(np.int32), cost.shape),
        )
        return self._stay(new, due[kept[pays]])

    def _min_plus(self, cost: np.ndarray, row: np.ndarray, leg: np.ndarray) -> np.ndarray:
        """Return the least cost of each cell after each row's leg, over the cells before it."""
        if cost.shape[1] == 1:
            return cost[row] + self.legs.cost[leg, 0]
        after, order = np.empty((len(row), cost.shape[1])), np.argsort(leg, kind='stable')
        for same in np.split(order, np.flatnonzero(np.diff(leg[order])) + 1) if len(row) else ():
            block = self.legs.cost[leg[same[0]]]
            cells = np.isfinite(block).any(axis=1)
            for piece in np.array_split(same, 1 + len(same) * block.size // 100_000):
                before = cost[row[piece]].T[cells]
                after[piece] = (before[:, :, None] + block[cells][:, None]).min(
                    axis=0, initial=np.inf
                )
            self.budget.check()
        return after

    def _stay(self, tours: Tours, due: np.ndarray) -> Tours:
        """Settle the stay that ends each tour: a stop is done, or a patrol's stop is renewed."""
        stop = self.legs.stop[tours.node]
        rest, dwell = tours.todo ^ self.bits[stop], self.dwell[stop]
        latest = self.completion.latest(rest, stop).astype(int)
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
        if not (patrols := self.completion.round_stops):
            return result
        all_made = result.cap[:, self.clock[patrols]].max(axis=1)
        rounds = self.completion.rounds(result.todo, self.legs.stop[result.node], all_made)
        return replace(
            result, estimate=np.maximum(result.estimate, result.cost.min(axis=1) + rounds)
        )

    def _run_clocks(
        self, tours: Tours, rest: np.ndarray, due: np.ndarray, latest: np.ndarray
    ) -> np.ndarray:
        """Charge the last leg to the clocks. Return how late they let each tour leave, or -1."""
        legs, stop = self.legs, self.legs.stop[tours.node]
        arrive, leave = legs.arrive[tours.leg[:, :1]], legs.leave[tours.leg[:, :1]]
        # To be here by `due`, the stays that started the clocks cannot have been any later.
        cap = np.minimum(tours.cap, due[:, None] - arrive + tours.slack)
        slack = np.where(tours.slack < FOREVER, tours.slack - leave, FOREVER)
        allowance = self.allowance[stop]
        started = allowance < FOREVER
        cap = np.where(started, np.minimum(cap, due[:, None] + allowance), cap)
        slack = np.where(started, allowance - self.dwell[stop, None], slack)
        pending = rest[:, None] & self.bits[self.clocked] != 0
        tours.cap[:], tours.slack[:] = np.where(pending, [cap, slack], FOREVER)
        away = np.where(pending, self.fastest[tours.node[:, None], self.clocked], 0)
        latest = np.minimum(latest, (tours.cap - away).min(axis=1))
        return np.where((tours.slack >= away).all(axis=1), latest, -1)

    def _best_of(self, tours: Tours, most: int) -> Tours:
        completion, rank = self.completion, tours.estimate
        if len(tours) > most:
            rank = rank + completion.overlooked(tours.todo)
            if patrols := completion.round_stops:
                # What counts is the time that a tour has won. The bound sees only whole rounds.
                end = self.lo[patrols] + self.period[patrols]
                uncovered = np.maximum(end - tours.cap[:, self.clock[patrols]], 0).mean(axis=1)
                once = completion.cost(
                    tours.todo & ~self.bits[patrols].sum(), self.legs.stop[tours.node]
                )
                rank = tours.cost.min(axis=1) + completion.rate * uncovered + 0.3 * once
        return tours[self._promising(tours.estimate, rank, most)]

    def _promising(self, estimate: np.ndarray, rank: np.ndarray, most: int) -> np.ndarray:
        """Return the rows that may pay or, if those are too many, the first of them by rank."""
        rows = np.flatnonzero(estimate < self.ceiling - self.tolerance)
        if len(rows) > most:
            rows = rows[np.argpartition(rank[rows], most)]
            self.dropped = min(self.dropped, estimate[rows[most:]].min())
        return rows[:most]
