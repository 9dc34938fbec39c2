"""Plan under rules whose visits are owed only until the plan's own end.

A plan *ends* when its last action is over, and its mission has been served. The methods know
nothing of that. They are given a *span* (first, last): the plan ends by the tick `last`, and makes
the visits that fall due by the tick `first`. A span holds every plan that ends within it, so its
bound is a bound for those. Its own plan may still skip a visit, and is checked.

1. The span from 0 to the horizon owes no visit. If its plan skips none, that is the answer.
2. Otherwise the mission gets more and more time, with every visit in that time owed.
3. Spans up to that plan's end are halved, until none is left that could hold a cheaper plan.

Later plans are not looked at. Among them are those that idle until a far deadline.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.served import is_served, served_by, without_last_stays
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.polish import shorten_waits
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Status

OnPlan = Callable[[Outcome], object]
Solver = Callable[[Problem, Budget, OnPlan], Outcome]

_SPANS_FOR_PROOF, _SPANS_FOR_PLAN = 64, 24  # at most, in step 3, with a plan in hand and without
_STRETCH = 4  # times its own length that a mission may last, for a preference or for the notice
_GLANCE = 0.1  # s to better a plan that skips a visit, if the caller waits for a first plan
_TIDYING = 0.5  # s
_ROUNDING = 1 + 1e-9


class RuleVisitSearch:
    """Solves a problem that has `visits`. The plan need not meet the problem's own `formula`."""

    def __init__(self, problem: Problem) -> None:
        assert problem.visits
        self._problem, self._visits = problem, problem.visits
        self._owing = lru_cache(16)(self._pose)
        self._best: Outcome | None = None
        self._cost = math.inf

    def as_owed_by(self, path: np.ndarray) -> Problem:
        """Return the problem with only the visits that a plan owes."""
        owed = self._owing(self._end(path))[0]
        return owed if owed.accepts(path) else self._owing(self._end(path, noticed=False))[0]

    def run(self, solver: Solver, budget: Budget, on_plan: OnPlan | None) -> Outcome:
        self._solver, self._budget, self._on_plan = solver, budget, on_plan
        free = self._solve(0, self._problem.horizon, share=1.0)
        if free.states is None or self._keeps(free.states):
            return free
        ruled_out, bound = self._lengthen(free.states), free.bound or 0.0
        if not self._visits.notice and self._cost > bound * _ROUNDING:
            bound = self._halve(bound, self._end(free.states))
        if self._best:
            status = Status.OPTIMAL if self._cost <= bound * _ROUNDING else Status.FEASIBLE
            return replace(self._best, status=status, bound=min(bound, self._cost))
        if ruled_out or bound == math.inf:
            return Outcome(Status.INFEASIBLE, free.method, solver=free.solver)
        return Outcome(Status.TIMEOUT, free.method, bound=bound, solver=free.solver)

    def _lengthen(self, free: np.ndarray) -> bool:
        """Look for a plan. Tell whether it is proven that none keeps the rules to the horizon."""
        problem, notice = self._problem, self._visits.notice
        needed = end = self._end(free, noticed=False)
        more = max(1, needed // 4, notice // 8)
        while self._budget.left:
            last = min(end + notice, problem.horizon)
            share = 1.0 if last == problem.horizon else 0.5
            found = self._solve(last, last, share, notice=notice)
            if last == problem.horizon:
                return found.status is Status.INFEASIBLE
            best = self._best.states if self._best else None
            if best is not None and self._given_up(best) <= self._given_up(free):
                break
            end, more = end + more, 2 * more
            if (self._best or notice) and end > _STRETCH * max(needed, 1) + notice:
                break
        return False

    def _halve(self, known: float, needed: int) -> float:
        """Return a bound on the plans that end no later than the best, given one that is known."""
        spans, unsettled = [(0, self._problem.horizon, known)], []
        for _ in range(_SPANS_FOR_PROOF if self._best else _SPANS_FOR_PLAN):
            limit = self._limit()
            spans = [x for x in spans if x[0] <= limit and x[2] * _ROUNDING < self._cost]
            if not (spans and self._budget.left):
                break
            first, last, bound = spans.pop()
            found = self._solve(first, last := min(last, limit), share=0.5, limit=limit)
            if found.status is Status.INFEASIBLE:
                continue
            bound = max(bound, found.bound or 0.0)
            if found.states is None or first == last:
                unsettled.append((first, last, bound))
            else:  # the earlier half comes first
                middle = min((first + last) // 2, 2 * max(first, needed))
                spans += [(middle + 1, last, bound), (first, middle, bound)]
        limit = self._limit()
        return min((x[2] for x in spans + unsettled if x[0] <= limit), default=math.inf)

    def _limit(self) -> int:
        best = self._best.states if self._best else None
        return self._problem.horizon if best is None else self._end(best)

    def _solve(
        self, first: int, last: int, share: float, *, notice: int = 0, limit: float = math.inf
    ) -> Outcome:
        """Solve a span whose mission is served `notice` ticks early, and take a better plan."""
        span, mission = self._owing(first)
        if last < span.horizon:
            in_time = served_by(mission, last - notice, parks=not notice)
            span = replace(span, formula=normal.all_of([span.formula, in_time]), horizon=last)
        budget = replace(self._budget.share(share), listener=None)

        def hear(found: Outcome) -> None:
            assert found.states is not None
            if not self._keeps(found.states, noticed=not notice):
                budget.shorten(_GLANCE if self._on_plan else budget.left / 4)
            elif self._end(found.states) <= limit:
                self._take(found, is_bound=not first and last == self._problem.horizon)

        found = self._solver(span, budget, hear)
        if found.states is not None:
            with suppress(OutOfTime):
                hear(replace(found, states=self._tidied(found.states)) if first else found)
        return found

    def _take(self, found: Outcome, *, is_bound: bool) -> None:
        assert found.states is not None
        if (cost := self._problem.cost(found.states)) > self._cost * _ROUNDING:
            return
        if cost * _ROUNDING >= self._cost and self._end(found.states) > self._limit():
            return
        self._best, self._cost = found, cost
        self._budget.report(found.method, cost, found.bound if is_bound else None)
        try:
            if self._on_plan:
                self._on_plan(found)
        except OutOfTime:
            self._budget.shorten(0)
            raise

    def _tidied(self, path: np.ndarray) -> np.ndarray:
        """Drop the last moves and the waits that only serve visits after the plan's end."""
        problem = self._problem
        most = problem.cost(path) * _ROUNDING

        def as_good(other: np.ndarray) -> bool:
            return problem.cost(other) <= most and self._keeps(other)

        path = shorten_waits(problem, path, as_good, Budget.of(_TIDYING))
        ends = (problem.system.stays(path).arrival + 1).tolist()
        ends = [end for end in ends[:-1] if problem.can_park[path[end - 1]]]
        at = bisect_left(ends, True, key=lambda end: as_good(path[:end]))
        return path[: ends[at]] if at < len(ends) else path

    def _keeps(self, path: np.ndarray, *, noticed: bool = True) -> bool:
        """Tell whether a path meets the mission, and keeps the rules until it ends."""
        if not self._owing(0)[0].accepts(path):
            return False
        return self._owing(self._end(path, noticed=noticed))[0].accepts(path)

    def _end(self, path: np.ndarray, *, noticed: bool = True) -> int:
        """Return the tick at which a plan ends, or the `notice` after its mission has passed."""
        (problem, mission), visits = self._owing(0), self._visits
        dropped, notice = problem.dropped(path), visits.notice if noticed else 0
        kept = (each.formula for each in problem.preferences if each not in dropped)
        asked = without_last_stays(normal.all_of([mission, *kept]))
        sets, finish = cache(problem.signals(path)), problem.finish(path)
        ticks = range(max(finish - notice, visits.on_call), problem.horizon - notice)
        at = 0
        if ticks and not is_served(asked, sets, ticks[0]):
            at = bisect_left(ticks, True, 1, key=lambda tick: is_served(asked, sets, tick))
        return min(ticks.start + at + notice, problem.horizon)

    def _given_up(self, path: np.ndarray) -> float:
        return sum(each.weight for each in self._problem.dropped(path))

    def _pose(self, due: int) -> tuple[Problem, normal.Node]:
        """Return the problem with the visits that fall due by a tick, and its mission alone."""
        problem, (posed, mission) = self._problem, self._visits.due_by(due)
        preferences = posed.preferences[: len(problem.preferences)]
        posed = replace(posed, preferences=preferences, horizon=problem.horizon)
        return replace(posed, start=problem.start, overtime=problem.overtime), mission
