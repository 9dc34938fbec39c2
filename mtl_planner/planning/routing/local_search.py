"""Order the visits by insertion, and improve the order by ruin and recreate, and by 2-opt."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.routing.stops import NONE, Stop
from mtl_planner.planning.routing.timetable import Legs, Visits
from mtl_planner.planning.routing.travel import Matrix

_POSITIONS = 24  # the cheapest places for a visit are timed first, and the rest only if need be
_BEAM = 5  # partial insertions kept of a job with several visits
_MOST_REMOVED = 12
_THRESHOLD = 0.02  # how much worse than the best an order may be, and still be searched from


class Order(NamedTuple):
    """Sorts by lateness first, so any order that is in time beats any that is not."""

    lateness: float
    cost: float  # with the weights of the preferences left out
    visits: tuple[int, ...]


class _Job(NamedTuple):
    visits: list[int]  # parents first
    weight: float  # of leaving it out: infinite unless it is a preference


class LocalSearch:
    """The first `fixed` visits, a patrol's, keep their order. The others move as jobs."""

    def __init__(
        self,
        problem: Problem,
        stops: Sequence[Stop],
        visits: Visits,
        matrix: Matrix,
        fixed: int,
        seed: int,
    ) -> None:
        self.visits, self.matrix, self._fixed = visits, matrix, fixed
        self._tick_seconds, self._random = problem.objective.tick_seconds, random.Random(seed)
        self._travel = matrix.ticks if self._tick_seconds else matrix.cost
        self._start = len(matrix.cost) - 1
        jobs: dict[tuple[int, int], _Job] = {}
        for visit in range(fixed, len(visits.stop)):
            root = number = int(visits.stop[visit])
            while stops[root].parent != NONE:
                root = stops[root].parent
            preference = stops[number].preference
            weight = np.inf if preference == NONE else problem.preferences[preference].weight
            key = (NONE, root) if preference == NONE else (preference, NONE)
            jobs.setdefault(key, _Job([], weight)).visits.append(visit)
        self._jobs = list(jobs.values())
        self._job_of = {visit: job for job in self._jobs for visit in job.visits}

    def with_matrix(self, matrix: Matrix, order: Order) -> tuple[LocalSearch, Order]:
        """Return the same search on other travel times, and an order as it scores there."""
        search = copy(self)
        search.matrix = matrix
        (lateness,), (cost,) = search._score(np.array([order.visits], int))
        return search, search._order(np.array(order.visits, int), lateness, cost)

    def construct(self, budget: Budget, begun: Sequence[int] = ()) -> Order:
        """Complete an order. The most urgent jobs go in first, and preferences last."""
        kept = [v for v in begun if v < self._fixed or set(self._job_of[v].visits) <= set(begun)]
        order = np.array(kept or range(self._fixed), int)
        hi, far = self.visits.hi, self._travel[self._start, self.visits.stop]
        jobs = sorted(
            self._left_out(order), key=lambda j: (-j.weight, hi[j.visits[0]], -far[j.visits[0]])
        )
        return self._two_opt(self._recreate(order, jobs, budget), budget)

    def improve(
        self, best: Order, budget: Budget, patience: int, *, until_in_time: bool = False
    ) -> Order:
        """Search until so many tries in a row have failed, or the budget ends."""
        current, failures = best, 0
        while self._jobs and failures < patience and budget.left:
            if until_in_time and not best.lateness:
                break
            order = self._ruin(np.array(current.visits, int))
            jobs = self._left_out(order)
            jobs.sort(key=lambda job: self._urgency(job, order))
            # A preference may pay only together with its neighbours, so some are forced in.
            forced = self._random.choice([0, 0, 2, 4])
            new = self._two_opt(self._recreate(order, jobs, Budget(), forced), budget)
            failures += 1
            if new[:2] < (best.lateness, best.cost * (1 - 1e-9)):
                best, failures = new, 0
            if new.lateness < current.lateness or (
                new.lateness <= best.lateness * 1.2
                and new.cost
                < max(current.cost, best.cost * (1 + _THRESHOLD * self._random.random()))
            ):
                current = new
        return best

    def _urgency(self, job: _Job, order: np.ndarray) -> float:
        """Needed jobs go back in any order, and then preferences, the best bargains first."""
        if job.weight == np.inf:
            return -self._random.random()
        near = self._travel[
            np.append(self.visits.stop[order], self._start), self.visits.stop[job.visits[0]]
        ]
        return float(
            near.min() ** self._random.choice([0.3, 1])
            * self._random.uniform(1, 2)
            / (job.weight + 1e-9)
        )

    def _ruin(self, order: np.ndarray) -> np.ndarray:
        """Remove the jobs of some visits that lie near each other, in space or in the order."""
        free = np.flatnonzero(order >= self._fixed)
        if not len(free):
            return order
        seed, stops = self._random.choice(free), self.visits.stop[order]
        if self._random.random() < 0.5:
            distance = self._travel[stops[seed], stops[free]]
        else:
            distance = abs(free - seed)
        count = self._random.randint(2, _MOST_REMOVED)
        gone: set[int] = set()
        for visit in order[free[np.argsort(distance)]].tolist():
            if len(gone) < count:
                gone.update(self._job_of[visit].visits)
        return order[~np.isin(order, list(gone))]

    def _left_out(self, order: np.ndarray) -> list[_Job]:
        present = set(order.tolist())
        return [job for job in self._jobs if job.visits[0] not in present]

    def _recreate(
        self, order: np.ndarray, jobs: Iterable[_Job], budget: Budget, forced: int = 0
    ) -> Order:
        (lateness,), (cost,) = self._score(order[None])
        for job in jobs:
            budget.check()
            orders = order[None]
            for visit in job.visits:
                orders, late, costs = self._insert(orders, visit, lateness)
            pays = costs[0] < cost + job.weight or (forced := forced - 1) >= 0
            if job.weight == np.inf or (late[0] <= lateness and pays):
                order, lateness, cost = orders[0], late[0], costs[0]
        return self._order(order, lateness, cost)

    def _insert(
        self, orders: np.ndarray, visit: int, lateness: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the best few ways to put a visit into some orders, with their scores."""
        own, stops = self.visits.stop[visit], self.visits.stop[orders]
        before = np.column_stack([np.full(len(orders), self._start), stops])
        detour = self._travel[before, own]  # [order, position]
        detour[:, :-1] += self._travel[own, stops] - self._travel[before[:, :-1], stops]
        for parent in self.visits.parent[self.visits.child == visit]:
            detour[:, :-1][(orders == parent)[:, ::-1].cumsum(axis=1)[:, ::-1] > 0] = np.inf
        ranked = np.argsort(detour, axis=None)[: np.isfinite(detour).sum()]
        columns = np.arange(orders.shape[1] + 1)
        padded = np.column_stack([orders, np.full(len(orders), visit)])
        for tried in (ranked[:_POSITIONS], ranked[: 2_000_000 // len(columns)]):
            row, position = np.divmod(tried[:, None], len(columns))
            longer = padded[row, np.where(columns == position, -1, columns - (columns > position))]
            late, costs = self._score(longer)
            if len(tried) == len(ranked) or (late <= lateness).sum() >= _BEAM:
                break
        best = np.lexsort((costs, late))[:_BEAM]
        return longer[best], late[best], costs[best]

    def _two_opt(self, best: Order, budget: Budget) -> Order:
        """Reverse stretches of the order for as long as that helps."""
        columns = np.arange(len(best.visits))
        while len(columns) > 2 and not self._fixed and budget.left:
            order = np.array(best.visits)
            stops = self.visits.stop[order]
            before, after = np.append(self._start, stops[:-1]), stops[1:]
            change = self._travel[before[:, None], stops] - self._travel[before, stops][:, None]
            change[:, :-1] += self._travel[stops[:, None], after] - self._travel[stops[:-1], after]
            first, last = np.nonzero(np.triu(change < -1e-9, 1))
            if not len(first):
                break
            tried = np.argsort(change[first, last])[:_POSITIONS]
            first, last = first[tried, None], last[tried, None]
            orders = order[
                np.where((first <= columns) & (columns <= last), first + last - columns, columns)
            ]
            late, costs = self._score(orders)
            i = np.lexsort((costs, late))[0]
            new = self._order(orders[i], late[i], costs[i])
            if new[:2] >= (best.lateness, best.cost * (1 - 1e-9)):
                break
            best = new
        return best

    def _order(self, visits: np.ndarray, lateness: float, cost: float) -> Order:
        weights = sum(job.weight for job in self._left_out(visits))
        return Order(float(lateness), float(cost + weights), tuple(visits.tolist()))

    def _score(self, orders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each order's lateness and objective."""
        if not orders.shape[1]:
            return np.zeros(1), np.zeros(1)
        matrix, stops = self.matrix, self.visits.stop[orders]
        pairs = stops.copy()
        pairs[:, 1:] += len(matrix.cost) * stops[:, :-1]
        pairs[:, 0] += len(matrix.cost) * self._start
        enter, leave = (
            x.reshape(len(x), matrix.cost.size)[:, pairs] for x in (matrix.enter, matrix.leave)
        )
        legs = Legs(
            ticks=matrix.ticks.take(pairs),
            stay=self.visits.dwell[orders],
            enter=enter,
            leave=leave,
        )
        times, cost = self.visits.time(orders, legs), matrix.cost.take(pairs).sum(axis=1)
        if self._tick_seconds:
            cost = (times.arrive[:, -1] + 0.01 * legs.ticks.sum(axis=1)) * self._tick_seconds
        return times.lateness, cost
