"""The library's `plan`: the planner's verdict, with the advice that goes with it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from mtl_planner.diagnostics.explain import EXPLAIN_TIME_LIMIT, explain_infeasible
from mtl_planner.diagnostics.summary import summary
from mtl_planner.diagnostics.timeline import timeline
from mtl_planner.io.field import Field
from mtl_planner.planning import planner
from mtl_planner.planning.budget import Progress
from mtl_planner.planning.result import Result, Status
from mtl_planner.scenario import Scenario
from mtl_planner.world.map_world import MapWorld


def plan(
    scenario: Scenario,
    method: str = 'auto',
    solver: str = 'auto',
    time_limit: float = planner.TIME_LIMIT,
    *,
    explain_time_limit: float = EXPLAIN_TIME_LIMIT,
    gurobi_params: Mapping[str, Any] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Return the cheapest path that meets the scenario's mission, or say why there is none.

    `time_limit` is in seconds and covers all the work up to the verdict. An infeasible mission
    is explained later, when the result's `message` or `explanation` is first read, within
    `explain_time_limit`. Bad input raises `InputError`.
    """
    explain_time_limit = Field(explain_time_limit, 'explain_time_limit').number(0)
    result = planner.plan(
        scenario, method, solver, time_limit, gurobi_params=gurobi_params, on_progress=on_progress
    )
    if result.status is Status.INFEASIBLE:
        return replace(result, _explain=partial(explain_infeasible, scenario, explain_time_limit))
    world = scenario.world
    events = timeline(world, scenario.mission, result.path) if result.path else None
    unit = 'm' if isinstance(world, MapWorld) and world.lattice.cost == 'distance' else ''
    return replace(result, message=summary(result, unit), timeline=events)
