"""Plan under rules whose visits are owed only until the plan's own end.

A plan *ends* once its last action is over and its mission has been served. The methods know
nothing of that, so they are given a *span* (first, last): end by the tick `last`, and make the
visits that fall due by the tick `first`. Every plan that ends within the span does so, and the
span's bound holds for them all. The span's own plan may skip a visit, so each is checked.

1. The widest span owes no visit. If its plan skips none, that is the answer, with its proof.
2. Otherwise spans of one tick, ever later, give a plan.
3. The span with the least bound is halved, again and again. Together the spans hold every plan.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache, partial
from heapq import heappop, heappush

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.intervals import brought_forward
from mtl_planner.logic.normal import Node
from mtl_planner.logic.served import deadlines, is_served, rationed
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.polish import shorten_waits
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Status

OnPlan = Callable[[Outcome], object]
Solver = Callable[[Problem, Budget, OnPlan], Outcome]

_HALVINGS = 12  # at most, once there is a plan
_GLANCE = 0.1  # s to better a plan that skips a visit, if the caller waits for a first plan
_TIDYING = 0.5  # s
_ROUNDING = 1 + 1e-9


class RuleVisitSearch:
    """Solves a problem that has `visits`."""

    def __init__(self, problem: Problem) -> None:
        assert problem.visits
        self._problem, self._visits = problem, problem.visits
        self._horizon = problem.horizon + problem.visits.notice
        self._latest = self._horizon + problem.visits.overhang
        self._owing = lru_cache(16)(problem.visits.due_by)
        self._best: Outcome | None = None
        self._cost, self._ticks = math.inf, 0

    def owed_by(self, path: np.ndarray) -> Problem:
        """Return the problem with the visits that a plan owes."""
        return self._span(self._end(path), self._latest)

    def run(self, solver: Solver, budget: Budget, on_plan: OnPlan | None) -> Outcome:
        solve = partial(self._solve, solver, budget, on_plan)
        free = solve(self._span(0, self._latest), share=1.0)
        if free.states is None or self._keeps(free.states):
            return free

        end = min(self._end(free.states), self._horizon)
        step = 1 + end // 4
        while budget.left and not self._gives_up_no_more_than(free.states):
            found = solve(self._span(end, end))
            if found.states is not None and not self._keeps(found.states):
                solve(self._span(end, end, rationed), share=0.1)  # `deadlines` were too lax
            if end == self._horizon:
                break
            end, step = min(end + step, self._horizon), 2 * step

        spans, unsettled = [(free.bound or 0.0, 0, self._latest)], math.inf
        halvings = 0 if self._visits.notice else _HALVINGS  # the notice is not worth a proof
        while spans and halvings and budget.left and spans[0][0] * _ROUNDING < self._cost:
            known, first, last = heappop(spans)
            if first == last:
                unsettled = min(unsettled, known)
                continue
            for half in (first, middle := (first + last) // 2), (middle + 1, last):
                if (found := solve(self._span(*half))).status is not Status.INFEASIBLE:
                    heappush(spans, (max(known, found.bound or 0.0), *half))
            if self._best:
                halvings -= 1

        bound = min(unsettled, self._cost, *(span[0] for span in spans))
        if self._best:
            proven = self._cost <= bound * _ROUNDING
            status = Status.OPTIMAL if proven else Status.FEASIBLE
            return replace(self._best, status=status, bound=bound, proved_by=free.proved_by)
        if bound == math.inf:
            return Outcome(Status.INFEASIBLE, free.method, solver=free.solver)
        note = 'the mission has a plan, but none was found that makes the visits of the rules'
        return Outcome(Status.TIMEOUT, free.method, bound=bound, solver=free.solver, message=note)

    def _solve(
        self,
        solver: Solver,
        budget: Budget,
        on_plan: OnPlan | None,
        span: Problem,
        share: float = 0.5,
    ) -> Outcome:
        """Solve a span, and take each plan that keeps the rules and is the best so far."""
        own = replace(budget.share(share), listener=None)

        def hear(found: Outcome) -> None:
            assert found.states is not None
            if not self._keeps(found.states):
                own.shorten(_GLANCE if on_plan else own.left / 4)
            elif self._take(found):
                budget.report(found.method, self._cost)
                try:
                    if on_plan:
                        on_plan(found)
                except OutOfTime:  # for every span, not only for this one
                    budget.shorten(0)
                    raise

        found = solver(span, own, hear)
        if found.states is not None:
            with suppress(OutOfTime):
                hear(found := replace(found, states=self._tidied(found.states)))
        return found

    def _span(self, first: int, last: int, by: Callable[[Node, int], Node] = deadlines) -> Problem:
        problem, (posed, mission) = self._problem, self._owing(first)

        def in_time(formula: Node, asked: Node) -> Node:
            if last == self._latest:
                return formula
            return normal.all_of([formula, by(asked, last - self._visits.notice)])

        wishes = posed.preferences[: len(problem.preferences)]
        return replace(
            posed,
            start=problem.start,
            formula=in_time(brought_forward(posed.formula, self._visits.reserve), mission),
            horizon=min(last, self._horizon),
            preferences=tuple(x._replace(formula=in_time(x.formula, x.formula)) for x in wishes),
        )

    def _take(self, found: Outcome) -> bool:
        """Keep a plan if it is cheaper than the best, or as cheap and no longer."""
        assert found.states is not None
        cost, ticks = self._problem.cost(found.states), len(found.states)
        ties = cost <= self._cost * _ROUNDING and ticks <= self._ticks
        if better := ties or cost * _ROUNDING < self._cost:
            self._best, self._cost, self._ticks = found, cost, ticks
        return better

    def _tidied(self, path: np.ndarray) -> np.ndarray:
        """Drop the last moves, and the waits, that only serve visits after the plan's end."""
        problem, most = self._problem, self._problem.cost(path) * _ROUNDING

        def as_good(other: np.ndarray) -> bool:
            return problem.cost(other) <= most and self._keeps(other)

        if as_good(shorter := path[: self._served(path) + self._visits.notice + 1]):
            path = shorter
        path = shorten_waits(problem, path, as_good, Budget.of(_TIDYING))
        return path[: problem.finish(path) + 1]

    def _keeps(self, path: np.ndarray) -> bool:
        """Tell whether a path meets the mission, and keeps the rules until it ends."""
        return self.owed_by(path).accepts(path)

    def _end(self, path: np.ndarray) -> int:
        return max(self._problem.finish(path), self._served(path) + self._visits.notice)

    def _served(self, path: np.ndarray) -> int:
        """Return the tick by which a path has served the mission, and the preferences it meets."""
        (posed, mission), dropped = self._owing(0), self._problem.dropped(path)
        pairs = zip(posed.preferences, self._problem.preferences, strict=False)
        asked = normal.all_of([mission, *(x.formula for x, own in pairs if own not in dropped)])
        ticks = range(self._latest - self._visits.notice)
        trace = cache(partial(posed.trace, path=path))
        return bisect_left(ticks, True, key=partial(is_served, asked, trace))

    def _gives_up_no_more_than(self, path: np.ndarray) -> bool:
        """Tell whether there is a best plan, and it meets as much of the preferences as a path."""
        if not self._best or self._best.states is None:
            return False
        lost = [sum(x.weight for x in self._problem.dropped(y)) for y in (self._best.states, path)]
        return lost[0] <= lost[1]
