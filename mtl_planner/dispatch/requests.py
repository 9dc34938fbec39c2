"""What the executive asks of its worker, and what comes back. All of it crosses a pipe."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import NamedTuple, Protocol

import numpy as np

from mtl_planner.diagnostics.check import Check
from mtl_planner.dispatch.measured_trace import MeasuredTrace
from mtl_planner.logic.normal import Node
from mtl_planner.logic.signals import Signals
from mtl_planner.planning.budget import Progress
from mtl_planner.planning.facing import Stay
from mtl_planner.planning.result import Explanation, Result
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose, Trajectory

OBSTACLE = 'obstacle'  # in `waiting_for`: something that the laser saw closes the only way


class Margins(NamedTuple):
    obstacle: float = 0.0  # m
    region: float = 0.0  # m
    time: float = 0.0  # s; what is beyond `time_margin` is the reserve
    battery: float = 0.0  # a share of a full charge


NO_MARGINS = Margins()


@dataclass(frozen=True, eq=False)
class Site:
    """Where a mission takes place.

    Attributes:
        obstacles: (n, 2) Points that the map does not show.
        anchor: A corner of the cells, which stay where they are as the map grows.
        charge, aboard: The battery's level if it is known, and the loads, where the plan begins.
        least_room: What the follower needs on each side of the robot, to pass a gap (m).
        body, yaw: The robot's, which is to keep clear of the `whole_body` regions.
    """

    grid: OccupancyGrid
    regions: Mapping[str, Region]
    signals: Signals = field(default_factory=dict)
    speed_mask: OccupancyGrid | None = None
    obstacles: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    rules: tuple[str, ...] = ()
    anchor: tuple[float, float] | None = None
    charge: float | None = None
    aboard: float | None = None
    least_room: float = 0.0
    body: Footprint = field(default_factory=lambda: Footprint(0.0))
    yaw: float = math.nan


class Demand(NamedTuple):
    """What a clause of a `job`, or of a `rule`, still asks for. A preference has a `weight`."""

    words: str
    formula: Node
    weight: float | None = None
    job: str = ''
    rule: bool = False


class Rank(NamedTuple):
    """Of a job that may run late. `since` is its release, or when it became `overdue`."""

    priority: float
    since: float
    overdue: bool

    @property
    def is_rule(self) -> bool:
        return self.priority == math.inf


class JobText(NamedTuple):
    """A job as it was written, and when on the mission's clock it was released.

    `tasks` has the name of the job's own copy of each task. A new mission's `name` is ''.
    """

    text: str
    begin: float
    tasks: Mapping[str, str]
    start: datetime | None = None  # what its times of day count from
    name: str = ''
    has_missed: bool = False


@dataclass(frozen=True, eq=False)
class History:
    """How far a mission has come.

    Attributes:
        demands: The open clauses, in ticks of `tick` seconds that count from `elapsed`.
        elapsed: Where the new plan begins on the mission's clock (s).
        seconds_left: Until the `horizon`: inf if it is `forever`, and None if none is set.
        step_seconds: What a bare number meant when the mission began.
        turns: The jobs' copies of their tasks, by priority and then by age.
        stays: Those that are to be spent facing a heading.
    """

    demands: list[Demand]
    tick: float
    elapsed: float
    seconds_left: float | None
    step_seconds: float
    trace: MeasuredTrace
    jobs: list[JobText]
    turns: tuple[str, ...] = ()
    stays: tuple[Stay, ...] = ()


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """Plan `mission` from `pose`, or what `history` has left of it.

    Attributes:
        patience: Seconds to spend on a better plan, or a proof, once there is a plan.
            None: all of `time_limit`, with a `Progress` for each gain.
        hint: (n, 2) The rest of the previous plan, whose order is tried first.
        margins: Keep just these, and try nothing else if there is no such plan.
        newcomer: The name of the last of the history's jobs, if that may yet be refused.
        task: The task at hand, which is finished first if the mission allows.
        callers: The rules and jobs that no task may make late: see `Monitor.callers`.
        owed: For a new mission, what is left of the site's rules. Without it, all of them is.
        start: What a new mission's times of day count from.
        lenient: The jobs that may run late, by name. A new mission's name is ''.
        reserve: Seconds by which to be early for the running deadlines, beyond `time_margin`.
        held_up: The robot has met something, so the reserve may cost travel and preferences.
        haste: By how much `speed` may then be multiplied.
        speed: At which the robot passes `pose`.
    """

    site: Site
    settings: PlannerSettings
    pose: Pose
    mission: str
    patience: float | None = None
    history: History | None = None
    hint: np.ndarray | None = None
    margins: Margins | None = None
    newcomer: str | None = None
    task: str | None = None
    callers: frozenset[str] = frozenset()
    owed: History | None = None
    start: datetime | None = None
    lenient: Mapping[str, Rank] = field(default_factory=dict)
    reserve: float = 0.0
    held_up: bool = False
    haste: float = 1.0
    speed: float = 0.0


@dataclass(frozen=True, eq=False)
class Plan:
    """What to drive.

    Attributes:
        trajectory: Its times count from 0.
        loop_start: On an endless plan, the index of the point that the last one repeats.
        task: The trajectory stops short where this task is done.
        waiting_for: The plan only meets what can be met until these change.
        work: Each task that is done on the way, with the times at which it starts and ends.
        whole: The endless plan of which this is the way to the next task.
    """

    trajectory: Trajectory
    loop_start: int | None = None
    task: str | None = None
    waiting_for: tuple[str, ...] = ()
    work: tuple[tuple[str, float, float], ...] = ()
    whole: Plan | None = None

    @property
    def completes(self) -> bool:
        """Whether driving it to its end is to carry the mission out."""
        return self.loop_start is None and not (self.task or self.waiting_for)


@dataclass(frozen=True, eq=False)
class Answer:
    """`result` is about the problem with these `margins`."""

    result: Result
    plan: Plan | None = None
    margins: Margins = NO_MARGINS
    refused: bool = False  # the input is at fault
    check: Check | None = None  # how the mission was read; a replan has none
    job_warnings: tuple[str, ...] = ()  # of a job that is added
    stays: bool = False  # the plan finishes the task at hand first
    haste: float = 1.0  # by how much the plan's speed is above `speed`
    late: frozenset[str] = frozenset()  # the jobs whose deadlines the plan does not keep
    finishes: Mapping[str, float] = field(default_factory=dict)  # s into the plan, by job
    impossible: tuple[str, ...] = ()  # the jobs that have no plan even by themselves
    bad_start: bool = False  # there is no plan as no robot can be at the pose
    skimps: bool = False  # a smooth plan that has no time to speed up or to turn
    uncut: Plan | None = None  # the whole plan, past its first task
    explanation: Explanation | None = None  # of why a job does not fit


Reply = Answer | Explanation | Progress  # an explanation follows a mission's `infeasible`


class PlanService(Protocol):
    """Works on one request at a time. No reply comes for one that was replaced or cancelled."""

    @property
    def busy(self) -> bool: ...
    def submit(self, request: PlanRequest) -> None: ...
    def cancel(self) -> None: ...
    def poll(self) -> list[Reply]: ...


def same_map(a: OccupancyGrid | None, b: OccupancyGrid | None) -> bool:
    """Tell whether two grids have the same values, and read them in the same way."""
    if a is b or a is None or b is None:
        return a is b
    names = [spec.name for spec in fields(a) if spec.name != 'data']
    return all(getattr(a, x) == getattr(b, x) for x in names) and np.array_equal(a.data, b.data)
