"""Explain why a mission has no plan: the clauses that conflict, the cause, and a way out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mtl_planner import limits
from mtl_planner.advice.access import opening_settings, spelt
from mtl_planner.advice.reasons import longest_walk, reasons
from mtl_planner.advice.repair import Repair
from mtl_planner.advice.trials import Trials, least, minimal_conflict
from mtl_planner.advice.wording import counted, duration, listed, own_words
from mtl_planner.errors import StartError
from mtl_planner.files.field import Field
from mtl_planner.logic import normal, syntax
from mtl_planner.logic.lowering import end_patrols, lower
from mtl_planner.logic.normal import FOREVER, Node, Until
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem, pose
from mtl_planner.planning.result import Explanation
from mtl_planner.scenario import Scenario, World
from mtl_planner.world.discrete import GraphWorld
from mtl_planner.world.map_world import MapWorld

EXPLAIN_TIME_LIMIT = 10.0

Clause = tuple[str, Node]  # the user's words, and what they demand


def explain(scenario: Scenario, time_limit: float = EXPLAIN_TIME_LIMIT) -> Explanation:
    """Say why a scenario has no plan, and offer a mission that has one."""
    trials = Trials(Budget.of(Field(time_limit, 'time_limit').number(0)))
    try:
        problem = pose(scenario)
    except StartError as error:
        return _bad_start(scenario.world, scenario.start, error, trials.budget)
    verdict = trials.feasible(lambda: problem, 0.6)
    if verdict is None:
        return Explanation('The time ran out before a plan was found or ruled out.')
    if verdict:
        return Explanation('The mission can be met.')
    return explain_infeasible(scenario, trials.budget.left)


def explain_infeasible(scenario: Scenario, time_limit: float = EXPLAIN_TIME_LIMIT) -> Explanation:
    """Explain a scenario that the planner has already proven infeasible."""
    world, trials = scenario.world, Trials(Budget.of(time_limit))
    try:
        problem = pose(scenario)
    except StartError as error:
        return _bad_start(world, scenario.start, error, trials.budget)
    formula = scenario.formula()
    parts = {own_words(scenario.mission, part): part for part in syntax.clauses(formula)}
    clauses = [
        (words, end_patrols(lower(part, world.step_seconds), problem.horizon))
        for words, part in parts.items()
    ]
    found = explain_remainder(world, scenario.start, clauses, problem.horizon, time_limit / 2)
    room = _room(problem, len(normal.literals(problem.formula)))
    repair = Repair(scenario, formula, trials, room)
    conflict = [parts[words] for words in found.conflict]
    if (steps := longest_walk(problem)) is not None:
        return _offering(found, repair.ending_by(steps))
    if _is_open_ended(problem.formula) and (horizon := _horizon(scenario, problem, trials, room)):
        note = (
            f'The mission ends at its horizon of {duration(problem.horizon, world.step_seconds)}; '
            f'horizon {horizon} is enough.'
        )
        settings = {**found.settings, 'horizon': horizon}
        found = replace(found, message=f'{found.message} {note}', settings=settings)
    suggestion = repair.later_deadlines(conflict) or repair.other_windows(conflict)
    if trials.doubts:
        note = 'a smaller change may do' if suggestion else 'no change of deadline was found'
        found = replace(found, message=f'{found.message} The time to explain ran short: {note}.')
    return _offering(found, suggestion)


def explain_remainder(
    world: World,
    start: Any,
    clauses: Sequence[Clause],
    horizon: int,
    time_limit: float = EXPLAIN_TIME_LIMIT,
) -> Explanation:
    """Explain clauses that are proven to have no plan, such as what is left of a mission."""
    budget = Budget.of(time_limit)

    def posed(some: Sequence[Clause], on: World = world) -> Problem:
        return Problem.on(on, start, normal.all_of(node for _, node in some), horizon)

    try:
        steps = longest_walk(posed([]))
    except StartError as error:
        return _bad_start(world, start, error, budget)
    if steps is not None:
        message = (
            f'The mission lasts {counted(horizon, "step")}, but every path from the start is at '
            f'a dead end after {steps}. Waiting needs a self-loop.'
        )
        return Explanation(message, [words for words, _ in clauses])
    trials = Trials(budget.share(0.7))
    # A clause that fails alone is the plainest answer, and the cheapest to find.
    alone = (c for c in clauses if trials.feasible(lambda c=c: posed([c])) is False)  # type: ignore[misc]
    single = next(alone, None) if len(clauses) > 1 else None
    trials.doubts = 0
    conflict = minimal_conflict(
        [single] if single else clauses, lambda some: trials.feasible(lambda: posed(some))
    )
    facts = reasons(world, start, posed(conflict), budget)
    words = [words for words, _ in conflict]
    message = listed([f'`{clause}`' for clause in words]) + ' cannot be met'
    message += ' together' * (len(words) > 1) + ': ' * bool(facts)
    message += '; '.join(dict.fromkeys(fact.text for fact in facts)) + '.'
    minimal = len(words) == 1 or not trials.doubts
    if not minimal:
        message += ' There was no time to tell whether fewer clauses conflict.'
    if isinstance(world, GraphWorld) and not world.system.waits_freely.all():
        loops = [(state, state, 0.0) for edge in world.edges for state in edge[:2]]
        waiting = replace(world, edges=[*world.edges, *loops])
        if Trials(budget).feasible(lambda: posed(conflict, waiting), 1.0):
            message += ' It would work if the robot could wait, which needs a self-loop.'
    settings: dict[str, float] = {}
    for fact in facts:
        for key, value in (fact.settings or {}).items():
            settings[key] = min(value, settings.get(key, value))
    return Explanation(message, words, minimal, settings=settings)


def _bad_start(world: World, start: Any, error: StartError, budget: Budget) -> Explanation:
    message, settings = f'No mission can be met: {error}.', {}
    if isinstance(world, MapWorld):
        point = np.array([start[:2]], float)
        if not world.lattice.grid.collides(point, point, 0.0)[0]:
            settings = opening_settings(world, lambda other: other.locate(start) >= 0, budget)
    if settings:
        message += f' There is room with {spelt(settings)}.'
    return Explanation(message, settings=settings)


def _room(problem: Problem, stops: int) -> int:
    """Return more steps than any deadline should have to move: every stop, the long way round."""
    system = problem.without_keep_outs().system
    steps = system.distances(problem.start, steps=True)
    crossing = system.size if system.cells is None else 2 * steps[np.isfinite(steps)].max()
    return problem.horizon + (stops + 1) * max(int(crossing), min(system.size, 100))


def _is_open_ended(formula: Node) -> bool:
    return any(isinstance(x, Until) and x.hi == FOREVER for x in normal.subformulas(formula))


def _horizon(scenario: Scenario, problem: Problem, trials: Trials, room: int) -> int | None:
    def works(more: int) -> bool | None:
        return trials.feasible(lambda: pose(replace(scenario, horizon=problem.horizon + more)))

    more = least(works, min(room, limits.HORIZON_STEPS - problem.horizon))
    return more and problem.horizon + more


def _offering(found: Explanation, mission: str | None) -> Explanation:
    if not mission:
        return found
    return replace(found, message=f'{found.message} This works: {mission}', suggestion=mission)
