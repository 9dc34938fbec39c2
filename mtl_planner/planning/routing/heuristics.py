"""Find a plan for a long mission quickly, and then better ones. Nothing here proves anything."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from mtl_planner.logic.normal import Node
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.routing import laps
from mtl_planner.planning.routing.local_search import LocalSearch, Order
from mtl_planner.planning.routing.realise import Realiser
from mtl_planner.planning.routing.stops import NONE, Stop, likely_stops
from mtl_planner.planning.routing.timetable import Closures, Visits
from mtl_planner.planning.routing.travel import Matrix

_PACES = (0.0, 0.3, 0.6, 1.0)  # of a patrol, for when its laziest lap leaves no room for the rest
_TRUSTS = (1.0, 0.8, 1.15, 0.9, 1.3, 1.07, 0.5)  # shares of the time saved at corners
_MOST_VISITS = 200_000
_MANY_PREFERENCES = 8  # which are worth more than the travel, so the quickest ways are taken
_GRACE_SECONDS = 0.2


@dataclass(eq=False)
class _Attempt:
    """One reading of the mission, and the best order found for it."""

    stops: list[Stop]
    search: LocalSearch
    by_time: bool
    order: Order


class Heuristics:
    """Each attempt reads the mission's choices another way, or patrols at another pace."""

    def __init__(self, realiser: Realiser, hint: Sequence[int] | np.ndarray | None = None) -> None:
        self._realiser, self._hint = realiser, hint
        self._incumbent, self._problem = realiser.incumbent, realiser.problem
        self._closures = Closures.of(self._problem)
        self._attempts = count()
        self._best: _Attempt | None = None
        self._tried: set[tuple] = set()

    def construct(self, budget: Budget, attempts: int) -> bool:
        """Make attempts until one gives a plan. Tell whether one did."""
        for _ in range(attempts):
            number = next(self._attempts)
            if not (attempt := self._attempt(number, budget)):
                continue
            before = self._incumbent.cost
            if attempt.order.lateness:
                attempt = self._counting_on_corners(attempt, (0.0, 0.9, 0.5)[number % 3], budget)
                patience = 15 * (number + 1)
                attempt.order = attempt.search.improve(
                    attempt.order, budget.share(0.15), patience, until_in_time=True
                )
            if self._realise(attempt, 'insertion', budget):
                if self._best is None or self._incumbent.cost < before:
                    self._best = attempt
                return True
        return False

    def improve(self, budget: Budget, patience: int) -> None:
        """Search on from the best order, until so many tries in a row have failed."""
        if not (best := self._best):
            return
        if not self._problem.preferences:
            order = best.search.improve(best.order, budget.share(0.85), patience)
            if self._realise(replace(best, order=order), 'local search', budget):
                best.order = order
            return
        # Time that is saved buys more preferences. How much is saved differs from order to order.
        for trust in _TRUSTS * (1 + patience // 400):
            attempt, before = self._counting_on_corners(best, trust, budget), self._incumbent.cost
            attempt.order = attempt.search.improve(
                attempt.order, budget.share(0.3), min(patience, 60)
            )
            self._realise(attempt, 'local search', budget)
            if self._incumbent.cost < before:
                best.order = attempt.search.with_matrix(best.search.matrix, attempt.order)[1]
            budget.check()

    def start_from(self, places: Sequence[np.ndarray], budget: Budget) -> None:
        """Search from another order of the stops, such as a relaxation's, on the quickest ways."""
        if (best := self._best) and not laps.recurring(best.stops):
            numbers = {id(stop.states): number for number, stop in enumerate(best.stops)}
            begun = dict.fromkeys(numbers[id(mask)] for mask in places if id(mask) in numbers)
            by_time = bool(self._problem.preferences)
            matrix = self._matrix(best.stops, by_time, budget)
            search, order = best.search.with_matrix(matrix, best.order)
            order = search.construct(budget, list(begun))
            self._best = _Attempt(best.stops, search, by_time, order)

    def _matrix(self, stops: list[Stop], by_time: bool, budget: Budget) -> Matrix:
        places = [stop.states for stop in stops]
        return self._realiser.roads(by_time).matrix(places, self._closures.sets, budget)

    def _counting_on_corners(self, attempt: _Attempt, trust: float, budget: Budget) -> _Attempt:
        """A route need only touch each stop, so it is quicker than the matrix of centres says.

        Return an attempt whose legs are shorter by that share of what its route saves on each.
        """
        matrix, stops = (
            attempt.search.matrix,
            attempt.search.visits.stop[list(attempt.order.visits)],
        )
        places = [attempt.stops[i].states for i in stops]
        if (
            trust
            and places
            and (legs := self._realiser.roads(attempt.by_time).route(places, budget))
        ):
            driven = sum(len(self._problem.system.path_along(leg)) - 1 for leg in legs)
            saving = (matrix.ticks[np.append(-1, stops[:-1]), stops].sum() - driven) / len(stops)
            matrix = matrix._replace(ticks=np.maximum(matrix.ticks - trust * saving, 0))
        search, order = attempt.search.with_matrix(matrix, attempt.order)
        return replace(attempt, search=search, order=order)

    def _realise(self, attempt: _Attempt, stage: str, budget: Budget) -> bool:
        visits, order = attempt.search.visits, attempt.order.visits
        places = tuple(id(attempt.stops[i].states) for i in visits.stop[list(order)])
        key = places, visits.lo[list(order)].tobytes(), attempt.by_time
        if key in self._tried:
            return False
        self._tried.add(key)
        return self._realiser.realise(attempt.stops, visits, order, stage, budget, attempt.by_time)

    def _attempt(self, number: int, budget: Budget) -> _Attempt | None:
        chance = random.Random(number)

        def choose(alternatives: Sequence[Node]) -> Node:
            in_turn = alternatives[number % len(alternatives)]
            return in_turn if number < 3 else chance.choice(alternatives)

        stops = likely_stops(self._problem, choose)
        if not stops:
            return None
        # Every sixth attempt swaps the cheapest ways for the quickest, or back.
        by_time = (len(self._problem.preferences) > _MANY_PREFERENCES) != (number % 6 == 5)
        matrix = self._matrix(stops, by_time, budget)
        if number > 1:  # other orders, in case the judge has refused the cheapest
            noise = np.random.default_rng(number).uniform(0.7, 1.3, matrix.cost.shape)
            matrix = matrix._replace(cost=matrix.cost * (noise + noise.T) / 2)
        if not laps.recurring(stops):
            visits = Visits.of(stops, range(len(stops)), self._closures, self._problem.horizon)
            search = LocalSearch(self._problem, stops, visits, matrix, 0, number)
            order = search.construct(budget, self._hinted(stops) if number == 0 else ())
            return _Attempt(stops, search, by_time, order)
        return self._attempt_patrol(stops, matrix, by_time, number, budget)

    def _attempt_patrol(
        self, stops: list[Stop], matrix: Matrix, by_time: bool, number: int, budget: Budget
    ) -> _Attempt | None:
        """Insert the other stops into a repeated lap, which goes faster until they fit."""
        once = sorted(set(range(len(stops))) - set(laps.recurring(stops)))
        end = max(stop.lo for stop in stops if stop.patrolled)
        if self._problem.handling_seconds(end) > budget.left + _GRACE_SECONDS:
            return None
        best = None
        for pace in _PACES[min(number // 2, len(_PACES) - 1) :]:
            for sequence, release in self._patrols(stops, matrix, pace, number, budget):
                visits = Visits.of(
                    stops, [*sequence.tolist(), *once], self._closures, self._problem.horizon
                )
                soonest = np.append(release, np.zeros(len(once))) - visits.dwell
                visits = replace(
                    visits, lo=np.maximum(visits.lo, np.minimum(soonest, self._problem.horizon))
                )
                search = LocalSearch(self._problem, stops, visits, matrix, len(sequence), number)
                attempt = _Attempt(stops, search, by_time, search.construct(budget))
                best = attempt if best is None or attempt.order < best.order else best
            if best and not best.order.lateness:
                break
        return best

    def _patrols(
        self, stops: list[Stop], matrix: Matrix, pace: float, number: int, budget: Budget
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the cheapest few ways to repeat a lap, from any of its stops."""
        end = max(stop.lo for stop in stops if stop.patrolled)
        ways = [
            laps.unroll(stops, lap, first, matrix, pace)
            for lap in laps.find_laps(stops, matrix, pace, budget)
            if len(lap.stops) * end / lap.ticks < _MOST_VISITS
            for first in np.argsort(matrix.cost[-1, lap.stops])[:8].tolist()
            if stops[lap.stops[first]].patrolled
        ]
        ways.sort(key=lambda way: matrix.cost[np.append(-1, way[0][:-1]), way[0]].sum())
        return ways[:3] if number == 0 else random.Random(number).sample(ways, min(3, len(ways)))

    def _hinted(self, stops: list[Stop]) -> list[int]:
        """Return the stops in the order in which the hint passes them."""
        hint, passed = np.asarray(() if self._hint is None else self._hint, int), {NONE: 0}
        hint = hint[hint >= 0]
        for number, stop in enumerate(stops):
            if stop.parent in passed and len(
                inside := np.flatnonzero(stop.states[hint[passed[stop.parent] :]])
            ):
                # A stop that is due late is made when the hint is last there, as a dock is.
                passed[number] = passed[stop.parent] + int(inside[-1 if stop.lo else 0])
        return sorted(set(passed) - {NONE}, key=lambda number: (passed[number], number))
