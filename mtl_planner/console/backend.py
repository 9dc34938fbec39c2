"""What the console needs of a robot. The simulator is one, and the live nodes are another."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from mtl_planner.console.scenario_file import ScenarioFile
from mtl_planner.console.site_version import Version
from mtl_planner.execution.saved_mission import Record
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose, Trajectory


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The robot at one moment. Positions are in the map's frame.

    Attributes:
        time: On the clock that the trajectory's stamps use (s).
        time_of_day: The same moment, as the planner's times of day count.
        status: As on `mission_status`, at the time `status_time`.
        settings: The planner's, once they are known.
        grid: The map as the planner reads it.
        hits: (n, 2) Where the latest scan's rays ended.
        obstacles: (n, 2) What the planner has seen to stay, as far as that is known here.
        pallets: x0, y0, x1, y1 of each, or None if there is no simulator to drop one in.
    """

    time: float
    time_of_day: datetime
    status: Mapping[str, Any]
    status_time: float
    settings: PlannerSettings | None = None
    grid: OccupancyGrid | None = None
    speed_mask: OccupancyGrid | None = None
    pose: Pose | None = None
    trajectory: Trajectory | None = None
    has_laser: bool = False
    hits: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    obstacles: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    pallets: Sequence[Sequence[float]] | None = None
    time_scale: float = 1.0

    def time_of_day_at(self, time: float) -> datetime:
        return self.time_of_day + timedelta(seconds=time - self.time)


class Backend(Protocol):
    """No call waits. A refusal raises `InputError`, or follows as an event `problem`."""

    is_live: bool
    file: ScenarioFile
    log_file: Path | None  # the planner's, if it can be read from here

    def snapshot(self) -> Snapshot: ...
    def take_events(self) -> list[dict[str, Any]]: ...

    def load(
        self, version: Version, robot: Mapping[str, Any], done: Callable[[str], None]
    ) -> None:
        """Have the planner take the file, which is at this version, and some new settings.

        `done` is then called, with why the planner has refused, or with ''.
        """

    def ask_for_work(self, take: Callable[[Record | None], None]) -> None:
        """Have `take` called with what the robot owes, as `work_of` gives it."""

    def place(self, start: list[float] | None) -> None:
        """Put a simulated robot at x, y and perhaps a yaw, or else in the middle of the floor."""

    def start(self, message: str, name: str) -> None: ...
    def add(self, message: str, name: str) -> None: ...
    def cancel_job(self, name: str) -> None: ...
    def prioritise(self, name: str, priority: float) -> None: ...
    def pause(self) -> None: ...
    def resume(self) -> None: ...
    def cancel(self) -> None: ...
    def set_signal(self, name: str, value: bool) -> None: ...
    def set_pallets(self, boxes: list[list[float]]) -> None: ...
    def set_time_scale(self, scale: float) -> None: ...
