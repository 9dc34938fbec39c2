"""Plan for jobs that may run late: keep what deadlines can be kept, and serve the rest soon.

Such a job gets a *grace*: the seconds by which its deadlines are put off. If not all jobs can be
on time, all start with endless grace. Then each, in order of rank, is given as little as it needs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import TypeVar

from mtl_planner.dispatch.goals import Goal, GoalOn
from mtl_planner.dispatch.margins import LEAST_TRY, Attempt, MarginPlanner, ticks_in
from mtl_planner.logic import normal, patterns
from mtl_planner.logic.lateness import postponed
from mtl_planner.logic.normal import FOREVER, Until
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.result import Status
from mtl_planner.world.map_world import MapWorld

HURRIED = 2  # late jobs that are served as soon as can be. The others get their turn later
MOST_TRIES = 5  # to find one job's grace
PROBING = 0.025  # s of patience for a plan that may not be the last
MOST_SECONDS = 2.0  # for all the deadlines that are won back, or longer for a large problem

T = TypeVar('T')


def keep_what_fits(items: Sequence[T], keep: Callable[[Sequence[T]], bool]) -> list[T]:
    """Offer all the items at once, or else each half in turn. Return those that were not kept."""
    if not items or keep(items):
        return []
    half = len(items) // 2
    return (
        keep_what_fits(items[:half], keep) + keep_what_fits(items[half:], keep)
        if half
        else [*items]
    )


def with_grace(goal_on: GoalOn, graces: Mapping[str, float]) -> GoalOn:
    """Return a goal in which these jobs have so many seconds of grace, and the others none."""

    def goal(world: MapWorld) -> Goal:
        def ticks(job: str) -> int:
            seconds = graces.get(job, 0.0)
            return FOREVER if seconds == math.inf else ticks_in(world, seconds)

        strict = goal_on(world)
        demands = tuple(
            x._replace(formula=postponed(x.formula, ticks(x.job))) if x.weight is None else x
            for x in strict.demands
        )
        if any(graces.values()) and strict.horizon != FOREVER:  # nor does the horizon hold
            return replace(strict, demands=demands, horizon=None, binding=False)
        return replace(strict, demands=demands)

    return goal


def plan_late_if_needed(planner: MarginPlanner, goal_on: GoalOn, budget: Budget) -> Attempt:
    """Return a plan that makes jobs late only as their rank and the request allow."""
    request, left = planner.request, budget.left
    if not request.lenient or request.margins:
        return planner.plan(with_grace(goal_on, {}), budget)
    if not any(rank.overdue for rank in request.lenient.values()):
        moment = budget.share(0.5, MOST_SECONDS)
        found = planner.attempt(with_grace(goal_on, {}), planner.wanted, moment, request.patience)
        if found.route:
            return found
        left = budget.left
    graces = dict.fromkeys(request.lenient, math.inf)
    found = planner.plan(with_grace(goal_on, graces), budget.share(0.7), patience=PROBING)
    if not found.route:
        return found
    each = max(LEAST_TRY, 2 * (left - budget.left))
    search = _GraceSearch(
        planner, goal_on, graces, found, budget.share(1.0, MOST_SECONDS + 4 * each), each
    )
    return search.best_by_rank()


class _GraceSearch:
    """`best` is a plan for the `graces` as they stand. Each try may take `each` seconds."""

    def __init__(
        self,
        planner: MarginPlanner,
        goal_on: GoalOn,
        graces: dict[str, float],
        best: Attempt,
        budget: Budget,
        each: float,
    ) -> None:
        self.graces, self.best = graces, best
        self._planner, self._goal_on, self._budget, self._each = planner, goal_on, budget, each
        self._hurried = 0

    def best_by_rank(self) -> Attempt:
        """Among equals, a job that cannot be on time makes no other job late."""
        ranks = self._planner.request.lenient
        order = sorted(ranks, key=lambda job: (-ranks[job].priority, ranks[job].since))
        for _, equals in groupby(order, key=lambda job: ranks[job].priority):
            behind: list[str] = []
            for overdue, jobs in groupby(equals, key=lambda job: ranks[job].overdue):
                if overdue:
                    self._hurry(list(jobs))
                else:
                    behind += keep_what_fits(list(jobs), lambda x: self._try(dict.fromkeys(x, 0)))
            self._hurry(behind)
        if not (late := frozenset(job for job, grace in self.graces.items() if grace)):
            return self.best
        # Nothing is proven of a mission whose deadlines have been changed.
        result = replace(self.best.result, status=Status.FEASIBLE, bound=None)
        return self.best._replace(result=result, late=late)

    def _try(self, changed: Mapping[str, float]) -> bool:
        if not self._budget.left:
            return False
        graces, moment = {**self.graces, **changed}, self._budget.share(1.0, self._each)
        goal_on = with_grace(self._goal_on, graces)
        found = self._planner.attempt(goal_on, self.best.margins, moment, PROBING)
        if found.route:
            self.graces, self.best = graces, found
        return bool(found.route)

    def _hurry(self, jobs: list[str]) -> None:
        """Bisect each job's grace. A patrol always needs one, or it would have no period."""
        for job in jobs:
            if self._hurried >= HURRIED and not self._patrols(job):
                continue
            assert self.best.route
            self._hurried += 1
            too_little, enough = 1.0, self.best.route.seconds + self.best.margins.time + 1.0
            for _ in range(MOST_TRIES):
                if enough < max(1.2 * too_little, too_little + 2.0):
                    break
                grace = math.sqrt(too_little * enough)
                too_little, enough = (
                    (too_little, grace) if self._try({job: grace}) else (grace, enough)
                )
            if self.graces[job] == math.inf:  # so that no job of lower rank goes first
                self._try({job: enough})

    def _patrols(self, job: str) -> bool:
        assert self.best.route
        demands = self._goal_on(self.best.route.world).demands
        parts = (part for x in demands if x.job == job for part in normal.conjuncts(x.formula))
        bodies = (part.right for part in parts if patterns.is_always(part))
        return any(isinstance(x, Until) for body in bodies for x in normal.subformulas(body))
