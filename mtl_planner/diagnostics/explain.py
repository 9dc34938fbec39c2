"""Explain why a mission has no plan: the clauses that conflict, the cause, and a way out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mtl_planner import limits
from mtl_planner.diagnostics.conflict import (
    EXPLAIN_TIME_LIMIT,
    Clause,
    explain_remainder,
    explain_start,
)
from mtl_planner.diagnostics.oracle import FeasibilityOracle, least
from mtl_planner.diagnostics.reasons import longest_walk
from mtl_planner.diagnostics.repair import Repair
from mtl_planner.diagnostics.wording import duration, own_words
from mtl_planner.errors import StartError
from mtl_planner.io.field import Field
from mtl_planner.logic import normal, syntax
from mtl_planner.logic.lowering import end_patrols, lower
from mtl_planner.logic.normal import FOREVER, Until
from mtl_planner.logic.parser import parse
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem, build_problem
from mtl_planner.planning.result import Explanation
from mtl_planner.scenario import Scenario

__all__ = ['EXPLAIN_TIME_LIMIT', 'explain', 'explain_infeasible', 'explain_remainder']


def explain(scenario: Scenario, time_limit: float = EXPLAIN_TIME_LIMIT) -> Explanation:
    """Say why a scenario has no plan, and offer a mission that has one."""
    trials = FeasibilityOracle(Budget.of(Field(time_limit, 'time_limit').number(0)))
    try:
        problem = build_problem(scenario)
    except StartError as error:
        return explain_start(scenario.world, scenario.start, error, trials.budget)
    verdict = trials.feasible(lambda: problem, 0.6)
    if verdict is None:
        return Explanation('The time ran out before a plan was found or ruled out.')
    if verdict:
        return Explanation('The mission can be met.')
    return _Inquiry(scenario, problem, trials).explanation()


def explain_infeasible(scenario: Scenario, time_limit: float = EXPLAIN_TIME_LIMIT) -> Explanation:
    """Explain a scenario that the planner has already proven infeasible."""
    trials = FeasibilityOracle(Budget.of(time_limit))
    try:
        problem = build_problem(scenario)
    except StartError as error:
        return explain_start(scenario.world, scenario.start, error, trials.budget)
    return _Inquiry(scenario, problem, trials).explanation()


class _Inquiry:
    def __init__(self, scenario: Scenario, problem: Problem, trials: FeasibilityOracle) -> None:
        self.scenario, self.problem, self.trials = scenario, problem, trials
        self.formula = scenario.formula()
        self.parts = syntax.clauses(self.formula)
        self.words = [own_words(scenario.mission, part) for part in self.parts]
        self.room = min(self._room(), limits.HORIZON_STEPS // 4)
        self.repair = Repair(scenario, self.formula, trials, self.room)

    def explanation(self) -> Explanation:
        horizon, enough = self.problem.horizon, None
        clauses = self._clauses(self.parts, horizon)
        if (steps := longest_walk(self.problem)) is not None:
            return _offering(self._conflict(clauses, horizon), self.repair.ending_by(steps))
        nodes = (x for _, clause in clauses for x in normal.subformulas(clause))
        if any(isinstance(x, Until) and x.hi == FOREVER for x in nodes):
            later = replace(self.problem, horizon=min(horizon + self.room, limits.HORIZON_STEPS))
            if self.trials.feasible(lambda: later) is not False:
                enough = self._horizon_that_is_enough()
            elif not self.scenario.horizon and longest_walk(later) is None:
                horizon = later.horizon  # the default for all clauses may be too short for some
        found = self._conflict(clauses, horizon)
        if enough:
            end = duration(horizon, self.scenario.world.step_seconds)
            found = _adding(found, f'The mission ends after {end}; horizon {enough} is enough.')
            found = replace(found, settings={**found.settings, 'horizon': enough})
        conflict = [self.parts[self.words.index(words)] for words in found.conflict]
        suggestion = self.repair.later_deadlines(conflict) or self.repair.other_windows(conflict)
        if self.trials.doubts:
            note = 'a smaller change may do' if suggestion else 'no change of deadline was found'
            found = _adding(found, f'The time to explain ran short: {note}.')
        elif not suggestion and not enough and len(found.conflict) < len(clauses):
            found = self._with_lasting_conflict(found, horizon)
        return _offering(found, suggestion)

    def _clauses(self, parts: list[syntax.Formula], horizon: int) -> list[Clause]:
        nodes = (lower(part, self.scenario.world.step_seconds) for part in parts)
        return [(w, end_patrols(node, horizon)) for w, node in zip(self.words, nodes, strict=True)]

    def _conflict(self, clauses: list[Clause], horizon: int) -> Explanation:
        world, start = self.scenario.world, self.scenario.start
        return explain_remainder(world, start, clauses, horizon, 0.6 * self.trials.budget.left)

    def _with_lasting_conflict(self, found: Explanation, horizon: int) -> Explanation:
        """A late deadline may hide a conflict that no deadline cures. Name that one as well."""
        world, start = self.scenario.world, self.scenario.start
        parts = syntax.clauses(parse(self.repair.loosest()))
        clauses = self._clauses(parts, self.problem.horizon)
        horizon = min(horizon + self.room, limits.HORIZON_STEPS)
        problem = Problem.on(world, start, normal.all_of(node for _, node in clauses), horizon)
        if longest_walk(problem) is not None or self.trials.feasible(lambda: problem) is not False:
            return found
        lasting = self._conflict(clauses, horizon)
        if lasting.conflict == found.conflict:
            return found
        found = replace(found, settings={**found.settings, **lasting.settings})
        return _adding(found, f'Even with later deadlines, {lasting.message}')

    def _horizon_that_is_enough(self) -> int | None:
        now = self.problem.horizon

        def works(more: int) -> bool | None:
            return self.trials.feasible(
                lambda: build_problem(replace(self.scenario, horizon=now + more))
            )

        more = least(works, min(self.room, limits.HORIZON_STEPS - now))
        return more and now + more

    def _room(self) -> int:
        """Return more steps than a deadline should have to move: each stop, the long way round."""
        problem, crossing = self.problem, self.problem.system.size
        if problem.system.cells is not None and crossing > 100:
            systems = problem.system, problem.without_keep_outs().system
            steps = np.array([system.distances(problem.start, steps=True) for system in systems])
            crossing = max(100, 2 * int(steps[np.isfinite(steps)].max()))
        stops = sum(isinstance(node, syntax.Name) for node in syntax.walk(self.formula))
        return problem.horizon + (stops + 1) * crossing


def _adding(found: Explanation, sentence: str) -> Explanation:
    return replace(found, message=f'{found.message} {sentence}')


def _offering(found: Explanation, mission: str | None) -> Explanation:
    return (
        replace(_adding(found, f'This works: {mission}'), suggestion=mission) if mission else found
    )
