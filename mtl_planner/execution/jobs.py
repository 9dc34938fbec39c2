"""What the supervisor and the solver say to each other. All of it crosses a pipe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mtl_planner.diagnostics.check import Check
from mtl_planner.execution.settings import PlannerSettings
from mtl_planner.execution.trajectory import Pose, Trajectory
from mtl_planner.logic.normal import Node
from mtl_planner.planning.result import Explanation, Result
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region


class Margins(NamedTuple):
    obstacle: float = 0.0  # m
    region: float = 0.0  # m
    time: float = 0.0  # s


NO_MARGINS = Margins()


@dataclass(frozen=True, eq=False)
class History:
    """How far a mission has come."""

    driven: Trajectory  # on the mission's own clock, up to where the new plan begins
    step_seconds: float  # what a bare number meant when the mission began
    clauses: list[tuple[str, Node]]  # the open ones: their words, and what is left of them
    steps_left: int | None  # until the `horizon`, if one is set


@dataclass(frozen=True, eq=False)
class Job:
    grid: OccupancyGrid
    regions: Mapping[str, Region]
    settings: PlannerSettings
    pose: Pose
    mission: str
    history: History | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """`points` has one position a step. `result` is about the problem with these `margins`."""

    result: Result
    points: np.ndarray | None = None
    margins: Margins = NO_MARGINS
    refused: bool = False  # the input is at fault
    check: Check | None = None  # how the mission was read; a replan has none


Reply = Answer | Explanation  # an explanation follows an answer of `infeasible`


class Solving(Protocol):
    """Works on one job at a time. No reply comes for one that was replaced or cancelled."""

    def submit(self, job: Job) -> None: ...
    def cancel(self) -> None: ...
    def poll(self) -> list[Reply]: ...


def same_map(a: OccupancyGrid, b: OccupancyGrid) -> bool:
    def layout(grid: OccupancyGrid) -> tuple:
        return grid.resolution, grid.origin, grid.threshold, grid.inflated

    return a is b or (layout(a) == layout(b) and np.array_equal(a.data, b.data))
