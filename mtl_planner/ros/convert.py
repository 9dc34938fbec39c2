"""Between ROS messages and our own values."""

from __future__ import annotations

import array
import json
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry
from nav_msgs import msg as nav
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header, String

from mtl_planner.errors import InputError
from mtl_planner.perception.scan import Mount, Scan
from mtl_planner.perception.settings import ScanSettings
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose, Trajectory, wrap


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec / 1e9


def header(time: float, frame: str) -> Header:
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Header(stamp=Time(sec=min(sec, 2**31 - 1), nanosec=nanosec), frame_id=frame)


def frame_of(message: Any) -> str:
    return message.header.frame_id.lstrip('/')


def read_pose(position: Any, q: geometry.Quaternion) -> Pose:
    # This form needs no unit quaternion, and reads one that was left all zero as no rotation.
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    return Pose(position.x, position.y, yaw)


def read_mount(transform: geometry.Transform) -> Mount:
    """Return where a transform from the base's frame to the laser's puts the laser."""
    q, pose = transform.rotation, read_pose(transform.translation, transform.rotation)
    upside_down = q.x**2 + q.y**2 > q.w**2 + q.z**2  # its z axis points down
    return Mount(pose.x, pose.y, pose.yaw, upside_down)


def write_pose(pose: Pose) -> geometry.Pose:
    return geometry.Pose(
        position=geometry.Point(x=float(pose.x), y=float(pose.y)),
        orientation=geometry.Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2)),
    )


def read_grid(message: nav.OccupancyGrid) -> OccupancyGrid:
    info, data = message.info, np.asarray(message.data, np.int8)
    if data.size != info.width * info.height:
        raise InputError(
            f'the occupancy grid is inconsistent: its size is {info.width} by {info.height}, '
            f'but its data has {data.size} values'
        )
    # The resolution comes as a float32, in which 0.05 is 0.0500000007.
    resolution = float(f'{info.resolution:.7g}')
    origin = read_pose(info.origin.position, info.origin.orientation)
    return OccupancyGrid(data.reshape(info.height, info.width), resolution, origin)


def write_grid(grid: OccupancyGrid, head: Header) -> nav.OccupancyGrid:
    height, width = grid.data.shape
    origin = write_pose(Pose(*grid.origin))
    info = nav.MapMetaData(resolution=grid.resolution, width=width, height=height, origin=origin)
    data = array.array('b', grid.data.astype(np.int8).tobytes())
    return nav.OccupancyGrid(header=head, info=info, data=data)


def read_scan(
    message: LaserScan, time: float, mount: Mount, settings: ScanSettings, now: float
) -> Scan:
    """Read a scan that is stamped `time`, and has come `now`."""
    return Scan.from_ranges(
        time,
        np.asarray(message.ranges),
        angle_min=message.angle_min,
        angle_increment=message.angle_increment,
        range_min=message.range_min,
        range_max=message.range_max,
        mount=mount,
        body=settings.body,
        time_increment=message.time_increment,
        convention=settings.convention,
        received=now,
    )


def read_path(message: nav.Path) -> Trajectory | None:
    """Read a timed path. An orientation that is not the next move's is a heading to face."""
    if not message.poses:
        return None
    times = [seconds(each.header.stamp) for each in message.poses]
    poses = np.array([read_pose(p.pose.position, p.pose.orientation) for p in message.poses])
    trajectory, yaws = Trajectory(np.array(times), poses[:, :2]), poses[:, 2]
    if trajectory.arc[-1] and not yaws.any():  # its publisher has left the orientations out
        return trajectory
    implied = np.abs(wrap(yaws - trajectory.headings(math.nan))) < 1e-6
    # Before a move in reverse, NaN would stand for the opposite yaw.
    implied &= np.abs(wrap(yaws - replace(trajectory, facing=yaws).headings(math.nan))) < 1e-6
    # A last turn may pass, or come back to, the yaw at which the robot arrived.
    parked = trajectory.arc > trajectory.arc[-1] - 1e-9
    implied[parked] = np.logical_and.accumulate(implied[parked])
    return replace(trajectory, facing=np.where(implied, math.nan, yaws))


def write_path(trajectory: Trajectory | None, head: Header, yaw: float = 0.0) -> nav.Path:
    """Each pose faces its heading, or else the next move, or `yaw` if there is none."""
    if trajectory is None:
        return nav.Path(header=head)
    yaws = trajectory.orientations(yaw).copy()
    if trajectory.facing is not None:
        for i in np.flatnonzero(trajectory.arc > trajectory.arc[-1] - 1e-9)[1:]:
            if math.isnan(trajectory.facing[i]):  # no move follows, so the robot stays as it is
                yaws[i] = yaws[i - 1]
    if trajectory.reverses.any() and not yaws.any():
        yaws += 1e-9  # or they would be read as left out
    rows = np.column_stack([trajectory.times, trajectory.points, yaws]).tolist()
    poses = [
        geometry.PoseStamped(header=header(time, head.frame_id), pose=write_pose(Pose(*pose)))
        for time, *pose in rows
    ]
    return nav.Path(header=head, poses=poses)


def write_speed_limits(trajectory: Trajectory | None, head: Header) -> String:
    """Return the message for `mission_speed_limits` that goes with the path of this header."""
    changes = []
    if trajectory and (limits := trajectory.speed_limits) is not None:
        for index in np.flatnonzero(limits != np.append(math.inf, limits[:-1])).tolist():
            changes.append([index, float(limits[index]) if limits[index] < math.inf else None])
    return String(data=json.dumps({'path': seconds(head.stamp), 'limits': changes}))


def read_speed_limits(message: String, path: nav.Path) -> np.ndarray | None:
    """Return the limit from each pose of a path on, or None if the message is not about it."""
    with suppress(ValueError, KeyError, TypeError, OverflowError, RecursionError):
        content, limits = json.loads(message.data), np.full(len(path.poses), math.inf)
        for index, limit in content['limits']:
            limits[index:] = math.inf if limit is None else limit
        if content['path'] == seconds(path.header.stamp) and (limits > 0).all():
            return limits
    return None


def write_abort(path: Header, reason: str) -> String:
    """Return the message for `path_aborted`: the path of this header cannot be driven."""
    return String(data=json.dumps({'path': seconds(path.stamp), 'reason': reason}))


def read_abort(message: String, path: Header) -> str | None:
    """Return the reason for an abort, or None if the message is not about this path."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        content = json.loads(message.data)
        if content['path'] == seconds(path.stamp):
            return str(content['reason'])
    return None
