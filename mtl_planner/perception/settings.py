"""What can be tuned about the robot's body, its laser, and how it keeps clear of obstacles."""

from __future__ import annotations

from dataclasses import dataclass

from mtl_planner.errors import InputError
from mtl_planner.perception.convention import Convention
from mtl_planner.perception.scan import Mount
from mtl_planner.settings import BodySettings, setting

_REVERSED = {'auto': None, 'forward': False, 'reversed': True}


@dataclass(frozen=True)
class ScanSettings(BodySettings):
    laser_pose: tuple[float, ...] = setting(
        (), "Without TF: [x, y, yaw] of the scan's frame in base_frame."
    )
    laser_upside_down: bool = setting(False, 'With laser_pose: the laser hangs upside down.')
    scan_timeout: float = setting(
        0.5, 'Once there has been a scan, stop when it is this old (s).', within=(0.05, 60.0)
    )
    scan_stamp: str = setting(
        'start', "Which end of the sweep a scan's stamp is of.", among=('start', 'end')
    )
    scan_order: str = setting(
        'auto',
        'Which way a sweep runs through the ranges. auto learns it.',
        among=tuple(_REVERSED),
    )
    no_return_is_free: bool | None = setting(
        None, 'True: a range of 0 is free space. False: +inf is no information.'
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.laser_pose) not in (0, 3):
            raise InputError('laser_pose: expected [x, y, yaw]')

    @property
    def convention(self) -> Convention:
        at_end, backwards = self.scan_stamp == 'end', _REVERSED[self.scan_order]
        return Convention(at_end, backwards, no_return_is_free=self.no_return_is_free)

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
    scan_sector: float = setting(
        1.0, 'Stand if no ray has a range in a sector this wide ahead (rad).', within=(0.0, 6.3)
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
