"""What can be tuned about the robot's body, its laser, and how it keeps clear of obstacles."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtl_planner.errors import InputError, shown
from mtl_planner.perception.footprint import Footprint
from mtl_planner.perception.scan import Mount
from mtl_planner.scenario import ROBOT_RADIUS
from mtl_planner.settings import Settings, setting


@dataclass(frozen=True)
class ScanSettings(Settings):
    robot_radius: float = setting(ROBOT_RADIUS, "The robot's radius (m).", within=(0.0, 100.0))
    footprint: str = setting(
        '', 'As in Nav2: "[[x, y], ...]". Its enclosing circle replaces robot_radius.'
    )
    laser_pose: tuple[float, ...] = setting(
        (), "Without TF: [x, y, yaw] of the scan's frame in base_frame."
    )
    laser_upside_down: bool = setting(False, 'With laser_pose: the laser hangs upside down.')
    scan_timeout: float = setting(
        0.5, 'Once there has been a scan, stop when it is this old (s).', within=(0.05, 60.0)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.laser_pose) not in (0, 3):
            raise InputError('laser_pose: expected [x, y, yaw]')
        _ = self.body  # refuses a bad footprint

    @cached_property
    def body(self) -> Footprint:
        """The `footprint`, or else a disc of `robot_radius`."""
        if ''.join(self.footprint.split()) in ('', '[]'):
            return Footprint(self.robot_radius)
        try:
            corners = np.array(json.loads(self.footprint), float)
        except (ValueError, TypeError, RecursionError, OverflowError):
            corners = np.empty(0)
        if corners.shape[1:] != (2,) or len(corners) < 3 or not (np.abs(corners) < 100).all():
            raise InputError(
                'footprint: expected three points or more in metres, as "[[x, y], [x, y], '
                f'[x, y]]", found {shown(self.footprint)}'
            )
        return Footprint.of(corners)

    @property
    def mount(self) -> Mount | None:
        """Where `laser_pose` puts the laser, if it is set."""
        if not self.laser_pose:
            return None
        x, y, yaw = self.laser_pose
        return Mount(x, y, yaw, self.laser_upside_down)


@dataclass(frozen=True)
class SafetySettings(ScanSettings):
    stop_distance: float = setting(
        0.2, 'Stop this far short of an obstacle on the path (m).', within=(0.0, 10.0)
    )
    reaction_time: float = setting(
        0.25, 'From a pose being measured to the wheels obeying (s).', within=(0.0, 10.0)
    )
    walking_speed: float = setting(
        1.2,
        'Be at rest before what moves could arrive at this speed (m/s). 0: treat it as fixed.',
        within=(0.0, 10.0),
    )
    corner_speed: float = setting(
        0.55, 'Top speed close by a corner that may hide someone (m/s).', within=(0.05, 100.0)
    )
