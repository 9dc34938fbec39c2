"""The library's `plan`: the planner's verdict, with the advice that goes with it."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from mtl_planner.diagnostics.conflict import EXPLAIN_TIME_LIMIT
from mtl_planner.diagnostics.explain import (
    explain_infeasible,
    explain_undrivable,
)
from mtl_planner.diagnostics.lint import lint
from mtl_planner.diagnostics.summary import summary
from mtl_planner.diagnostics.timeline import timeline
from mtl_planner.errors import StartError
from mtl_planner.io.field import Field
from mtl_planner.planning.budget import Budget, Progress
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.planner import TIME_LIMIT, Options
from mtl_planner.planning.result import Result, Status, is_undrivable
from mtl_planner.planning.smoothing.solve import solve_scenario, solver_of
from mtl_planner.planning.waiting import plan_while_waiting
from mtl_planner.scenario import Scenario, signals_of, site_rules, start_of


def plan(
    scenario: Scenario,
    method: str = 'auto',
    solver: str = 'auto',
    time_limit: float = TIME_LIMIT,
    *,
    explain_time_limit: float = EXPLAIN_TIME_LIMIT,
    gurobi_params: Mapping[str, Any] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Return the cheapest path that meets the scenario's mission, or say why there is none.

    Args:
        scenario: from `load_scenario`.
        method: 'auto', 'search', 'edge_flow', 'paper', 'standard' or 'sat'.
        solver: for a mixed-integer program: 'highs', 'gurobi', or 'auto' for Gurobi where its
            licence allows.
        time_limit: in seconds, for all the work up to the verdict.
        explain_time_limit: in seconds, for explaining an infeasible mission. That is done later,
            when the result's `message` or `explanation` is first read.
        gurobi_params: passed to Gurobi, by name.
        on_progress: hears `(stage, cost, bound)` as one tuple, whenever either improves.

    Raises:
        InputError: for a bad mission or argument.
    """
    began, world = time.monotonic(), scenario.world
    explain_time_limit = Field(explain_time_limit, 'explain_time_limit').number(0)
    options = Options(method, solver, time_limit, gurobi_params or {})
    result = _verdict(scenario, options, Budget.of(options.time_limit, on_progress))
    result = replace(result, seconds=time.monotonic() - began)
    if result.status is Status.INFEASIBLE:
        return replace(result, _explain=partial(explain_infeasible, scenario, explain_time_limit))
    if is_undrivable(result):
        explain = partial(explain_undrivable, scenario, summary(result, world), explain_time_limit)
        return replace(result, _explain=explain)
    if result.path:
        events = timeline(
            world,
            scenario.mission,
            result.path,
            times=result.times,
            headings=result.headings,
            tasks=result.tasks,
            charge=result.charge,
            signals=signals_of(scenario),
            horizon=result.horizon,
            loop_start=result.loop_start,
            lap_seconds=result.lap_seconds,
            rules=[rule.text for rule in site_rules(scenario)],
            start=start_of(scenario),
        )
        result = replace(result, timeline=events)
    return replace(result, message=summary(result, world))


def _verdict(scenario: Scenario, options: Options, budget: Budget) -> Result:
    world = scenario.world
    try:
        problem = build_problem(scenario)
    except StartError as error:
        return Result(
            Status.INFEASIBLE,
            step_seconds=world.step_seconds,
            method=options.method,
            message=str(error),
            warnings=lint(scenario, None),
        )
    warnings = lint(scenario, problem)
    result = solve_scenario(scenario, build_problem, problem, solver_of(options), budget).result
    if result.status is Status.INFEASIBLE and scenario.signals:
        result = plan_while_waiting(scenario, problem, options, budget) or result
    return replace(result, warnings=[*warnings, *result.warnings])
