"""Plan first, then prove: how the heuristics and the bounds share a budget."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import FALSE, FOREVER, Temporal, Until
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.routing.bounds import prove
from mtl_planner.planning.routing.heuristics import Heuristics
from mtl_planner.planning.routing.realise import Realiser
from mtl_planner.planning.routing.stops import likely_stops, necessary_stops
from mtl_planner.planning.routing.timetable import Closures, Visits

_LONG_COUNTDOWN = 40  # ticks
_MOST_ATTEMPTS = 40


def routing_refusal(problem: Problem) -> str | None:
    if not problem.waits_anywhere:
        return 'needs a robot that can wait anywhere for free'
    return 'has nothing to order' if problem.formula is FALSE else None


class Router:
    """It does nothing on a problem that it does not accept, or that has no stops."""

    def __init__(
        self, incumbent: Incumbent, hint: Sequence[int] | np.ndarray | None = None
    ) -> None:
        self._incumbent, self._hint = incumbent, hint
        self._refused = routing_refusal(incumbent.problem)
        self._stops = [] if self._refused else necessary_stops(incumbent.problem)
        self._attempts = 0

    @cached_property
    def suits(self) -> bool:
        """Whether A* would be slow: the stops are many or recur, or a countdown is long."""
        problem, stops = self._incumbent.problem, self._stops
        inner = (
            n for part in patterns.certain(problem.formula) for n in normal.subformulas(part.right)
        )
        waits = (n.lo if isinstance(n, Until) else n.hi for n in inner if isinstance(n, Temporal))
        return (
            len(stops) >= (8 if all(stop.within == FOREVER for stop in stops) else 6)
            or sum(stop.patrolled for stop in stops) > 1
            or (bool(stops) and any(_LONG_COUNTDOWN < wait < FOREVER for wait in waits))
        )

    @cached_property
    def _has_stops(self) -> bool:
        if self._refused or self._stops:
            return not self._refused
        return bool(likely_stops(self._incumbent.problem, lambda parts: parts[-1]))

    def find_plan(self, budget: Budget) -> None:
        count = len(self._stops)
        if not self._has_stops:
            return
        with suppress(OutOfTime):
            if not self._heuristics.construct(budget, attempts=1):
                self._heuristics.construct(budget.share(0.6, most=0.5 + 0.05 * count), attempts=7)
            self._heuristics.improve(
                budget.share(0.25, most=0.02 * count), patience=count * count // 5
            )

    def prove(self, budget: Budget) -> None:
        """Raise the bound and, if that does not meet the plan, go on improving the plan."""
        incumbent, count = self._incumbent, len(self._stops)
        if not self._has_stops or incumbent.settled:
            return
        share = 0.4 if incumbent.cost == np.inf else 0.9 if count <= 60 else 0.5
        prove(incumbent, self._stops, budget.share(share), partial(self._try, budget))
        with suppress(OutOfTime):
            if not incumbent.settled:
                self._heuristics.improve(budget.share(0.9), patience=count * count)

    def _try(self, budget: Budget, visits: list[np.ndarray]) -> None:
        problem, stops = self._incumbent.problem, self._stops
        sequence: list[int] = []
        for states in visits:
            here = [i for i, stop in enumerate(stops) if stop.states[states].all()]
            sequence.append(min(here, key=sequence.count))
        timed = Visits.of(stops, sequence, Closures.of(problem), problem.horizon)
        self._realiser.realise(stops, timed, range(len(sequence)), 'a relaxation', budget)

    def try_again(self, budget: Budget) -> bool:
        """Make more attempts at a first plan. Tell whether yet more may be worth making."""
        if not self._has_stops:
            return False
        self._attempts += 4
        with suppress(OutOfTime):
            if self._heuristics.construct(budget.share(0.5), attempts=4):
                self.prove(budget)
        budget.check()
        return self._attempts < _MOST_ATTEMPTS

    @cached_property
    def _realiser(self) -> Realiser:
        return Realiser(self._incumbent)

    @cached_property
    def _heuristics(self) -> Heuristics:
        return Heuristics(self._realiser, self._hint)
