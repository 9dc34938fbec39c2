"""Plan first, then prove: how the search for tours and the bounds take turns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.normal import FALSE, FOREVER, Node, Release, Temporal, Until
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.routing.bounds import prove
from mtl_planner.planning.routing.stops import necessary_stops
from mtl_planner.planning.routing.tours.search import TourSearch
from mtl_planner.planning.routing.tours.unrolling import LapSearch, as_endless
from mtl_planner.planning.routing.tuning import TUNING
from mtl_planner.planning.shares import SHARES


def suits_routing(problem: Problem) -> bool:
    """Whether A* would be slow: the visits are many or recur, or a countdown is long."""
    formulas = problem.formula, *(x.formula for x in problem.preferences)
    operators = _operators(formulas)
    visits = {x.right for x in operators if isinstance(x, Until)}
    inner = _operators([x.right for x in operators])
    held = _operators([x.right for x in operators if isinstance(x, Release)])
    linked = any(isinstance(x, Until) and x.hi < FOREVER for x in inner)
    countdowns = (x.lo if isinstance(x, Until) else x.hi for x in inner)
    return (
        len(visits) >= (TUNING.many_linked_visits if linked else TUNING.many_visits)
        or sum(isinstance(x, Until) for x in held) > 1
        or any(TUNING.long_countdown < ticks < FOREVER for ticks in countdowns)
    )


class Router:
    """Each step does nothing once the incumbent is settled, and none raises OutOfTime."""

    def __init__(
        self,
        incumbent: Incumbent,
        hint: Sequence[int] | np.ndarray | None = None,
        problem: Problem | None = None,
    ) -> None:
        """`hint` has the states of an earlier plan. `problem` stands in for the incumbent's."""
        self._incumbent, self._problem = incumbent, problem or incumbent.problem
        self._hint = None if hint is None else np.asarray(hint)
        self._idle_rounds = 0
        self.suits = suits_routing(self._problem)

    def find_plan(self, budget: Budget) -> None:
        """Build a tour, and give it the first rounds of annealing."""
        if self._is_over:
            return
        if self._laps:
            with suppress(OutOfTime):
                self._laps.find_plan(budget.share(SHARES.finding))
            if self._incumbent.cost < math.inf:
                budget = budget.share(SHARES.after_a_lap)
        with suppress(OutOfTime):
            if self._hint is not None:
                self._search.construct(budget, self._hint)
            self._search.construct(budget)
        while not self._search.has_plan and self._search.rounds < TUNING.first_rounds:
            if not self._round(budget.share(SHARES.finding)):
                return
        share = budget.share(SHARES.first_rounds)
        for _ in range(TUNING.first_rounds if self._search.has_plan else 0):
            if self._idle_rounds < TUNING.first_patience:
                self._round(share)

    def prove(self, budget: Budget) -> None:
        """Raise the bound of a finite mission. The best tour of each relaxation is tried too."""
        if self._is_over:
            return
        has_plan = self._incumbent.cost < math.inf
        share = budget.share(SHARES.proving if has_plan else SHARES.refuting)
        prove(
            self._incumbent,
            necessary_stops(self._problem),
            share,
            lambda states: self.try_order(states, budget),
        )

    def try_order(self, states: np.ndarray, budget: Budget) -> None:
        """Try a tour through the places of some states."""
        with suppress(OutOfTime):
            self._search.construct(budget, states)

    def improve(self, budget: Budget, rounds: float = math.inf) -> bool:
        """Anneal until that stops paying. Tell whether more than so many rounds may yet pay."""
        is_last_hope = self.suits or self._problem.endless or self._incumbent.cost == math.inf
        patience = TUNING.long_patience if is_last_hope else TUNING.patience
        while rounds > 0:
            rounds -= 1
            if self._idle_rounds >= patience or not self._round(budget):
                return False
        return True

    @property
    def _is_over(self) -> bool:
        return self._incumbent.settled or self._problem.formula is FALSE

    def _round(self, budget: Budget) -> bool:
        """Anneal for one round, if there is time and need. Tell whether there was."""
        with suppress(OutOfTime):
            if not self._is_over:
                gained = bool(self._laps and self._laps.improve(budget.share(SHARES.lap_round)))
                gained |= self._search.improve(budget)
                self._idle_rounds = 0 if gained else self._idle_rounds + 1
                return True
        return False

    @cached_property
    def _laps(self) -> LapSearch | None:
        laps = as_endless(self._incumbent.problem)
        return LapSearch(self._incumbent, laps) if laps else None

    @cached_property
    def _search(self) -> TourSearch:
        return TourSearch(self._incumbent, self._problem, self._hint)


def _operators(formulas: Sequence[Node]) -> list[Temporal]:
    whole = normal.subformulas(normal.And(tuple(formulas)), whole_sets=True)
    return [node for node in whole if isinstance(node, Temporal)]
