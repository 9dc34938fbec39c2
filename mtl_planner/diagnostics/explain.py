"""Explain why a mission has no plan: the clauses that conflict, the cause, and a way out."""

from __future__ import annotations

from dataclasses import replace
from math import ceil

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
from mtl_planner.diagnostics.summary import summary
from mtl_planner.diagnostics.wording import duration, listed
from mtl_planner.errors import StartError
from mtl_planner.io.field import Field
from mtl_planner.logic import normal, patterns, syntax
from mtl_planner.logic.ending import ended
from mtl_planner.logic.normal import FOREVER, TRUE, Until
from mtl_planner.logic.parser import parse
from mtl_planner.logic.signals import best_case, ending_early
from mtl_planner.logic.tokens import one_line, own_words
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem, is_binding, owed_under
from mtl_planner.planning.planner import Options
from mtl_planner.planning.problem import MOST_TICKS, Problem
from mtl_planner.planning.result import Explanation
from mtl_planner.planning.smoothing.solve import solve_scenario, solver_of
from mtl_planner.planning.waiting import best_case_problem, needed_signals
from mtl_planner.scenario import Scenario, lowered_rules, signals_of, site_rules, start_of, varied
from mtl_planner.world.components import longest_ways

__all__ = ['EXPLAIN_TIME_LIMIT', 'explain', 'explain_infeasible', 'explain_remainder']

_OFFER = 'prefer[100]'


def explain(scenario: Scenario, time_limit: float = EXPLAIN_TIME_LIMIT) -> Explanation:
    """Say why a scenario has no plan, and offer a mission that has one.

    Args:
        scenario: from `load_scenario`. If it has a plan after all, the message says so.
        time_limit: in seconds, for the verdict and the explanation together.
    """
    oracle = FeasibilityOracle(Budget.of(Field(time_limit, 'time_limit').number(0)))
    try:
        problem = build_problem(scenario)
    except StartError as error:
        return explain_start(scenario.world, scenario.start, error, oracle.budget)
    verdict = oracle.feasible(lambda: problem, 0.6)
    if verdict and (on_map := scenario.world.as_map()) and on_map.is_smooth:
        found = solve_scenario(
            scenario, build_problem, problem, solver_of(Options()), oracle.budget.share(0.5)
        )
        if found.is_undrivable:
            message = summary(found.result, on_map)
            return explain_undrivable(scenario, message, oracle.budget.left)
        verdict = found.outcome.states is not None or None
    if verdict:
        return Explanation('The mission can be met.')
    relaxed = best_case_problem(scenario, problem)
    if verdict is False and relaxed is not problem:
        verdict = oracle.feasible(lambda: relaxed, 0.6)
    if verdict is None:
        return Explanation('The time ran out before a plan was found or ruled out.')
    if verdict:
        needed = listed(needed_signals(scenario), 'or')
        return Explanation(f'The mission cannot be completed without a change in {needed}.')
    return _Explainer(scenario, relaxed, oracle).explanation()


def explain_infeasible(scenario: Scenario, time_limit: float = EXPLAIN_TIME_LIMIT) -> Explanation:
    """Explain a scenario that the planner has already proven infeasible."""
    return explain_with(FeasibilityOracle(Budget.of(time_limit)), scenario)


def explain_with(oracle: FeasibilityOracle, scenario: Scenario) -> Explanation:
    """The same, with an oracle that says which repairs work."""
    try:
        problem = best_case_problem(scenario, build_problem(scenario))
    except StartError as error:
        return explain_start(scenario.world, scenario.start, error, oracle.budget)
    return _Explainer(scenario, problem, oracle).explanation()


def explain_undrivable(scenario: Scenario, message: str, time_limit: float) -> Explanation:
    """Add to the `message` of a smooth mission a change of its times that gives it a plan."""
    return with_repair(Explanation(message), scenario, FeasibilityOracle(Budget.of(time_limit)))


def with_repair(found: Explanation, scenario: Scenario, oracle: FeasibilityOracle) -> Explanation:
    """Offer a change of a mission's times that the oracle accepts, if there is one."""
    explainer = _Explainer(scenario, build_problem(scenario), oracle)
    repair, parts = explainer.repair, explainer.parts
    suggestion = repair.later_deadlines(parts) or repair.other_windows(parts)
    if suggestion and oracle.doubts:
        found = _adding(found, 'The time to explain ran short: a smaller change may do.')
    return _offering(found, suggestion)


class _Explainer:
    """Horizons are in ticks here, and `room` is in steps."""

    def __init__(self, scenario: Scenario, problem: Problem, oracle: FeasibilityOracle) -> None:
        self.scenario, self.problem, self.oracle = scenario, problem, oracle
        self.ticks_per_step = scenario.world.ticks_per_step
        self.most_ticks = min(limits.HORIZON_STEPS * self.ticks_per_step, MOST_TICKS)
        self.parts, self.signals = _demands(scenario.formula()), ending_early(signals_of(scenario))
        self.words = [own_words(scenario.mission, part) for part in self.parts]
        self.rules = [
            (own_words(rule.text, part), best_case(scenario.lowered(part), self.signals))
            for rule in site_rules(scenario)
            for part in syntax.clauses(rule.formula)
        ]
        self.room = min(self._room(), self.most_ticks // 4) // self.ticks_per_step
        self.repair = Repair(scenario, problem, oracle, oracle.room(self.room))

    def explanation(self) -> Explanation:
        horizon, enough = self.problem.horizon, None
        clauses = self._clauses(self.parts)
        if (steps := longest_walk(self.problem)) is not None:
            return _offering(self._conflict(clauses, horizon), self.repair.ending_by(steps))
        if self.problem.overtime and is_binding(self.scenario):
            # The clauses have the horizon as a deadline, so a longer problem would tell nothing.
            if _has_open_visit(self.scenario.lowered(self.scenario.formula())):
                enough = self._horizon_that_is_enough()
        elif any(_has_open_visit(clause) for _, clause in clauses) and horizon < FOREVER:
            later = replace(self.problem, horizon=self._with_room(horizon))
            if self.oracle.feasible(lambda: later) is not False:
                enough = self._horizon_that_is_enough()
            elif not self.scenario.horizon and longest_walk(later) is None:
                horizon = later.horizon  # the default for all clauses may be too short for some
        found = self._conflict(clauses, horizon)
        if enough:
            length = self.problem.mission_horizon / self.ticks_per_step
            end = duration(length, self.scenario.world.step_seconds)
            found = _adding(found, f'The mission ends after {end}; horizon {enough} is enough.')
            found = replace(found, settings={**found.settings, 'horizon': enough})
        conflict = [self.parts[self.words.index(x)] for x in found.conflict if x in self.words]
        if suggestion := self.repair.time_to_leave(conflict):
            return _offering(_adding(found, 'Give it time to get clear first.'), suggestion)
        suggestion = self.repair.later_deadlines(conflict) or self.repair.other_windows(conflict)
        if self.oracle.doubts:
            note = 'a smaller change may do' if suggestion else 'no change of deadline was found'
            found = _adding(found, f'The time to explain ran short: {note}.')
        elif not suggestion and not enough and len(found.conflict) < len(clauses):
            found = self._with_lasting_conflict(found, horizon)
        return _offering(self._with_preference(found, conflict), suggestion)

    def _clauses(self, parts: list[syntax.Formula]) -> list[Clause]:
        """Return the mission's clauses, and then those of the rules that ask anything of it."""
        scenario, horizon = self.scenario, self.problem.mission_horizon
        nodes = [best_case(scenario.lowered(part), self.signals) for part in parts]
        nodes = ended(nodes, horizon, scenario.world.label, self.signals)
        owed = owed_under(
            scenario.world,
            scenario.start,
            nodes,
            [node for _, node in self.rules],
            horizon,
            self.signals,
            binding=is_binding(scenario),
        )
        rules = zip((words for words, _ in self.rules), owed.rules, strict=True)
        own = zip(self.words, owed.clauses, strict=True)
        return [*own, *((words, node) for words, node in rules if node is not TRUE)]

    def _conflict(self, clauses: list[Clause], horizon: int) -> Explanation:
        world, start = self.scenario.world, self.scenario.start
        seconds = 0.6 * self.oracle.budget.left
        found = explain_remainder(world, start, clauses, horizon, seconds, self.signals)
        rules = [f'`{words}`' for words in found.conflict if words not in self.words]
        are = 'are rules' if rules[1:] else 'is a rule'
        return _adding(found, f'{listed(rules)} {are} of the site.') if rules else found

    def _with_lasting_conflict(self, found: Explanation, horizon: int) -> Explanation:
        """A late deadline may hide a conflict that no deadline cures. Name that one as well."""
        world, start = self.scenario.world, self.scenario.start
        loosest = parse(self.repair.loosest(), start=start_of(self.scenario))
        clauses = self._clauses(_demands(loosest))
        horizon = self._with_room(horizon)
        formula = normal.all_of(node for _, node in clauses)
        problem = Problem.on(world, start, formula, horizon, (), self.signals)
        if longest_walk(problem) is not None or self.oracle.feasible(lambda: problem) is not False:
            return found
        lasting = self._conflict(clauses, horizon)
        if lasting.conflict == found.conflict:
            return found
        settings = {**found.settings, **lasting.settings}
        places = [*found.places, *(place for place in lasting.places if place not in found.places)]
        found = replace(found, settings=settings, places=places)
        return _adding(found, f'Even with later deadlines, {lasting.message}')

    def _with_preference(self, found: Explanation, conflict: list[syntax.Formula]) -> Explanation:
        """Offer to give up one of several goals. A keep-out is never offered."""
        goals = [
            part
            for part in self.parts
            if isinstance(part, syntax.Apply) and part.op is syntax.Op.EVENTUALLY
        ]
        mission = self.scenario.mission
        for part in [part for part in conflict if part in goals and len(goals) > 1][::-1][:3]:
            at = part.span[0]
            text = one_line(f'{mission[:at]}{_OFFER} {mission[at:]}')
            changed = varied(self.scenario, mission=text)
            if self.oracle.has_plan(changed):
                advice = f'To let `{own_words(mission, part)}` go, put {_OFFER} before it.'
                return replace(_adding(found, advice), as_preference=text)
        return found

    def _horizon_that_is_enough(self) -> int | None:
        now = ceil(self.problem.mission_horizon / self.ticks_per_step)

        def works(more: int) -> bool | None:
            return self.oracle.has_plan(longer(more))

        def could_work(more: int) -> bool | None:
            scenario = longer(more)
            return self.oracle.feasible(
                lambda: best_case_problem(scenario, build_problem(scenario))
            )

        def longer(more: int) -> Scenario:
            return varied(self.scenario, horizon=now + more)

        most = min(self.room, self.most_ticks // self.ticks_per_step - now)
        more = least(works, most) or (least(could_work, most) if self.signals else None)
        return more and now + more

    def _with_room(self, horizon: int) -> int:
        longer = min(horizon + self.room * self.ticks_per_step, self.most_ticks)
        return max(horizon, longer)

    def _room(self) -> int:
        """Return more ticks than a deadline should have to move: each stop, the long way round."""
        problem, system = self.problem, self.problem.system
        crossing = system.size * int(system.duration.max(initial=1))
        if system.cells is not None and system.size > 100:
            systems = {system, problem.without_keep_outs().system}
            ticks = np.array([each.distances(problem.start, steps=True) for each in systems])
            crossing = max(100 * self.ticks_per_step, 2 * int(ticks[np.isfinite(ticks)].max()))
            if self.scenario.world.has_one_way_moves:
                crossing = max(crossing, *(sum(longest_ways(x, problem.start)) for x in systems))
        stops = sum(isinstance(node, syntax.Name) for node in syntax.walk(self.scenario.formula()))
        rules = normal.conjuncts(lowered_rules(self.scenario))
        stops += sum(not patterns.is_stay(rule) for rule in rules if rule is not TRUE)
        # The robot may have to wait for the end of a closure that is in force.
        closures = (x for x in rules if patterns.is_stay(x) and x.lo <= problem.horizon)
        wait = max((closure.hi % FOREVER for closure in closures), default=0)
        crossing += sum(level.ticks_to_fill for level in problem.levels)
        return max(problem.horizon % FOREVER, wait) + (stops + 1) * crossing


def _demands(mission: syntax.Formula) -> list[syntax.Formula]:
    return [clause for clause in syntax.clauses(mission) if not syntax.is_preference(clause)]


def _has_open_visit(formula: normal.Node) -> bool:
    return any(isinstance(x, Until) and x.hi == FOREVER for x in normal.subformulas(formula))


def _adding(found: Explanation, sentence: str) -> Explanation:
    return replace(found, message=f'{found.message} {sentence}')


def _offering(found: Explanation, mission: str | None) -> Explanation:
    return (
        replace(_adding(found, f'This works: {mission}'), suggestion=mission) if mission else found
    )
