"""What to change in Nav2's parameters, where the stock ones would spoil a trajectory."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mtl_planner.world.trajectory import Trajectory

PRECISE = 0.05  # m: the goal tolerance that regions need
SHORT = 0.15  # m from the end of a leg, at which a goal checker is too lax for regions
STRANDED = 0.3  # m from the end of a leg: the stock DWB only turns within 0.25 m
PROGRESS = 0.5  # m that the stock progress checker wants to see in 10 s
PROGRESS_TIME = 5.0  # s; the rest of those 10 may go to turning, which a limit slows too


def before_driving(trajectory: Trajectory) -> Iterator[str]:
    """Yield what the trajectory needs of Nav2, which may be set up for it already."""
    if _crawls(trajectory):
        yield (
            f"A path is slower than {PROGRESS / PROGRESS_TIME} m/s, so Nav2's stock progress "
            'checker may abort it. Use nav2_controller::PoseProgressChecker, which counts turning '
            'too, with a required_movement_radius of 0.1.'
        )
    if trajectory.reverses.any():
        yield (
            "A path reverses. Unless Nav2's controller may reverse, it turns the robot round "
            'where the robot may not fit. Regulated Pure Pursuit needs allow_reversing. '
            'Or set may_reverse to false on the planner.'
        )


def after_leg(shortfall: float, aborted: bool) -> str:
    """Return the fault that an ending `shortfall` metres from the goal points to, or else ''."""
    if not (PRECISE < shortfall < STRANDED if aborted else shortfall > SHORT):
        return ''
    return (
        "Nav2's controller stops short of its goal, and may miss regions. Lower its goal "
        f"checker's xy_goal_tolerance to {PRECISE}. With DWB, lower FollowPath.xy_goal_tolerance "
        'too, as DWB only turns once it is that near. If both are low already, use '
        'nav2_controller::PoseProgressChecker, as the stock one aborts a short leg with a turn.'
    )


def _crawls(trajectory: Trajectory) -> bool:
    """A wait does not count, as the controller has no goal then. Nor does a slow start."""
    seconds = np.diff(trajectory.times) * (trajectory.speeds[:-1] > 0)
    driven = np.append(0, np.cumsum(seconds))
    later = np.interp(driven + PROGRESS_TIME, driven, trajectory.arc, right=np.inf)
    return bool((later - trajectory.arc < PROGRESS - 1e-3).any())
