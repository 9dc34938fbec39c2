"""Run a method on a problem, and put what it found in the world's terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mtl_planner.io.field import Field
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.levels import BATTERY
from mtl_planner.planning.polish import polish, without_idle_tasks
from mtl_planner.planning.portfolio import PORTFOLIO, Context
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Result, Status
from mtl_planner.planning.rule_visits import RuleVisitSearch
from mtl_planner.world.protocol import World
from mtl_planner.world.track import Track

METHODS = tuple(PORTFOLIO)
SOLVERS = ('auto', 'highs', 'gurobi')
TIME_LIMIT = 10.0

_MOST_UNSHARED = 100_000  # entries of a result
_POLISH_SECONDS = 0.05


@dataclass(frozen=True)
class Options:
    """How to plan. Bad values are refused here."""

    method: str = 'auto'
    solver: str = 'auto'
    time_limit: float = TIME_LIMIT
    gurobi_params: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, 'method', Field(self.method, 'method').choice(METHODS))
        object.__setattr__(self, 'solver', Field(self.solver, 'solver').choice(SOLVERS))
        object.__setattr__(self, 'time_limit', Field(self.time_limit, 'time_limit').positive())


def solve(
    problem: Problem,
    options: Options,
    budget: Budget,
    *,
    hint: Sequence[int] | np.ndarray | None = None,
    on_plan: Callable[[Outcome], object] | None = None,
) -> Outcome:
    """Run a method within a budget. Any path that comes back has passed the evaluator.

    `hint` has the states of an earlier plan, whose order of stops is tried first. `on_plan` hears
    each better plan as it is found, and may raise OutOfTime to stop there.
    """
    if problem.visits:
        return RuleVisitSearch(problem).run(
            lambda span, share, hear: solve(span, options, share, hint=hint, on_plan=hear),
            budget,
            on_plan,
        )
    method, allowance = PORTFOLIO[options.method], _POLISH_SECONDS + min(budget.left, 20) / 25
    if refusal := method.refusal(problem):
        return Outcome(Status.ERROR, options.method, message=f'{options.method} {refusal}')
    incumbent, failed = Incumbent(problem, budget, on_plan), False
    incumbent.begin('search' if options.method == 'auto' else options.method)
    try:
        method.run(incumbent, Context(options.solver, options.gurobi_params, hint), budget)
        failed = bool(budget.left)
    except OutOfTime:
        pass
    outcome = incumbent.outcome(failed=failed)
    if outcome.states is None or outcome.loop_start is not None:
        return outcome
    spare = Budget.of(allowance)
    path = without_idle_tasks(problem, outcome.states, spare)
    path = polish(problem, path, spare, hurry=outcome.method != 'search')
    return replace(outcome, states=path)


def _entries(values: np.ndarray, convert: Callable[[np.ndarray], list[Any]]) -> list[Any]:
    """Convert values to a list. In a very long one, which is mostly waits, equals are shared."""
    if len(values) <= _MOST_UNSHARED:
        return convert(values)
    distinct, which = np.unique(values, return_inverse=True)
    return list(map(convert(distinct).__getitem__, which))


def report(world: World | Track, problem: Problem, outcome: Outcome) -> Result:
    """Put an outcome in the world's terms."""
    ticks_per_step, path = world.ticks_per_step, outcome.states
    result = Result(
        status=outcome.status,
        bound=outcome.bound,
        step_seconds=world.step_seconds,
        method=outcome.method,
        solver=outcome.solver,
        message=outcome.message,
        horizon=None if problem.endless else math.ceil(problem.mission_horizon / ticks_per_step),
        stage=outcome.stage,
    )
    if path is None:
        return result
    loop, tick_seconds = outcome.loop_start, world.step_seconds / ticks_per_step
    cost, places = problem.cost(path, loop), problem.places(path)
    driven = path
    if loop is not None and (problem.tasks or problem.levels):  # these may run into the next lap
        driven = np.concatenate([path, path[loop:]])
    work = [each for each in problem.work(driven) if each.start < len(path)]
    if ticks_per_step == 1:
        ticks = np.arange(len(path))
    else:
        stays = world.system.stays(places, places[:0] if loop is None else places[[loop]])
        ticks = np.union1d(stays.arrival, np.append(stays.departure, loop or 0))
        ticks = ticks[ticks < len(path)]
    result = replace(
        result,
        cost=cost,
        bound=cost if outcome.status is Status.OPTIMAL else outcome.bound,
        path=_entries(places[ticks], world.places),
        headings=_entries(world.yaws(places[ticks]).round(9), np.ndarray.tolist),
        times=(ticks * tick_seconds).round(9).tolist(),
        dropped=[preference.words for preference in problem.dropped(path, loop)],
        tasks=[
            {
                'task': task,
                'start': round(start * tick_seconds, 9),
                'end': round(end * tick_seconds, 9),
            }
            for task, start, end in work
        ],
        charge=[
            value
            for level in problem.levels
            if level.name == BATTERY
            for value in _entries(level.at(problem, driven, ticks).round(9), np.ndarray.tolist)
        ],
    )
    if loop is None:
        return result
    return replace(
        result,
        loop_start=int(np.searchsorted(ticks, loop)),
        lap_seconds=round((len(path) - loop) * tick_seconds, 9),
        cost_per=None if problem.parks(path, loop) else problem.cost_per,
    )
