"""The front door: choose a method, run it, and verify what it found."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mtl_planner.errors import LimitError, StartError
from mtl_planner.io.field import Field
from mtl_planner.planning.budget import Budget, Progress
from mtl_planner.planning.micp.solve import solve_micp
from mtl_planner.planning.polish import polish
from mtl_planner.planning.problem import Problem, build_problem
from mtl_planner.planning.result import Outcome, Result, Status
from mtl_planner.planning.search.solve import search
from mtl_planner.scenario import Scenario, World

METHODS = ('auto', 'search', 'edge_flow', 'paper', 'standard', 'sat')
SOLVERS = ('auto', 'highs', 'gurobi')
TIME_LIMIT = 10.0

_PROVEN = (Status.OPTIMAL, Status.INFEASIBLE)
_SMALL_PROGRAM, _LARGE_PROGRAM = 200_000, 3_000_000  # edges times steps
_SMALL_SEARCH_BYTES = 60_000_000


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


def plan(
    scenario: Scenario,
    method: str = 'auto',
    solver: str = 'auto',
    time_limit: float = TIME_LIMIT,
    *,
    gurobi_params: Mapping[str, Any] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Return the cheapest path that meets the scenario's mission, or say why there is none.

    `time_limit` is in seconds and covers all the work. Bad input raises `InputError`.
    """
    began = time.monotonic()
    options = Options(method, solver, time_limit, gurobi_params or {})
    budget = Budget.of(options.time_limit, on_progress)
    try:
        problem = build_problem(scenario)
    except StartError as error:
        step = scenario.world.step_seconds
        result = Result(Status.INFEASIBLE, step_seconds=step, method=method, message=str(error))
    else:
        result = report(scenario.world, problem, solve(problem, options, budget))
    return replace(result, seconds=time.monotonic() - began)


def solve(problem: Problem, options: Options, budget: Budget) -> Outcome:
    """Run a method. Any path that comes back has passed the evaluator."""
    if options.method == 'auto':
        outcome = _auto(problem, options, budget)
    elif options.method == 'search':
        outcome = search(problem, budget)
    else:
        outcome = _program(problem, options, budget)
    if outcome.states is None:
        return outcome
    path = outcome.states
    if problem.accepts(path):
        path = polish(problem, path, hurry=outcome.method != 'search')
        if problem.accepts(path):
            return replace(outcome, states=path)
    message = f'{outcome.method} returned a path that fails the mission; please report this'
    return Outcome(Status.ERROR, outcome.method, solver=outcome.solver, message=message)


def _auto(problem: Problem, options: Options, budget: Budget) -> Outcome:
    """Search first, and hand over to the edge-flow program if the search blows up.

    The search's size is exponential in the formula, and the program's is edges times steps.
    So the smaller the program, the sooner the search gives way.
    """
    size = len(problem.system.source) * problem.horizon
    if size <= _SMALL_PROGRAM:
        first = search(problem, budget.share(0.4), _SMALL_SEARCH_BYTES)
    else:
        first = search(problem, budget.share(0.6 if size <= _LARGE_PROGRAM else 1))
    if first.status in _PROVEN or not budget.left:
        return first
    second = _program(problem, replace(options, method='edge_flow'), budget, first.states)
    if second.status in _PROVEN:
        return second
    best = first if second.states is None and first.states is not None else second
    return replace(best, bound=max(first.bound or 0.0, second.bound or 0.0))


def _program(
    problem: Problem, options: Options, budget: Budget, incumbent: np.ndarray | None = None
) -> Outcome:
    settings: dict[str, Any] = {'solver': options.solver, 'gurobi_params': options.gurobi_params}
    try:
        return solve_micp(problem, options.method, budget, incumbent=incumbent, **settings)
    except LimitError as error:  # the scenario is sound; it is this method that cannot take it
        return Outcome(Status.ERROR, options.method, message=str(error))


def report(world: World, problem: Problem, outcome: Outcome) -> Result:
    """Put an outcome in the world's terms."""
    states = outcome.states
    cost = None if states is None else problem.cost(states)
    return Result(
        outcome.status,
        cost,
        cost if outcome.status is Status.OPTIMAL else outcome.bound,
        [] if states is None else world.places(states),
        world.step_seconds,
        outcome.method,
        outcome.solver,
        message=outcome.message,
        horizon=problem.horizon,
    )
