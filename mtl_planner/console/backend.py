"""What the console needs of a robot. The simulator is one, and the live nodes are another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from mtl_planner.console.scenario_file import ScenarioFile, Version
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose, Trajectory


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The robot at one moment. Positions are in the map's frame.

    Attributes:
        time: On the clock that the trajectory's stamps use (s).
        status: As on `mission_status`.
        settings: The planner's, once they are known.
        grid: The map as the planner reads it.
        hits: (n, 2) Where the latest scan's rays ended.
        obstacles: (n, 2) What the planner has seen to stay, as far as that is known here.
        pallets: x0, y0, x1, y1 of each, or None if there is no simulator to drop one in.
    """

    time: float
    status: Mapping[str, Any]
    settings: PlannerSettings | None = None
    grid: OccupancyGrid | None = None
    speed_mask: OccupancyGrid | None = None
    pose: Pose | None = None
    trajectory: Trajectory | None = None
    hits: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    obstacles: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    pallets: Sequence[Sequence[float]] | None = None
    time_scale: float = 1.0


class Backend(Protocol):
    """No call waits. A refusal raises `InputError`, or follows as an event `problem`."""

    is_live: bool
    file: ScenarioFile

    def snapshot(self) -> Snapshot: ...
    def take_events(self) -> list[dict[str, Any]]: ...

    def load(self, version: Version) -> None:
        """Have the planner take the regions and signals of the file, which is at this version."""

    def start(self, text: str, choices: Mapping[str, str]) -> None:
        """Replace the mission, with new values for some of the planner's settings."""

    def add(self, text: str) -> None: ...
    def pause(self) -> None: ...
    def resume(self) -> None: ...
    def cancel(self) -> None: ...
    def set_signal(self, name: str, value: bool) -> None: ...
    def place(self, pose: Pose) -> None: ...
    def set_pallets(self, boxes: list[list[float]]) -> None: ...
    def set_time_scale(self, scale: float) -> None: ...
