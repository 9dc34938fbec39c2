"""Between ROS messages and our own values."""

from __future__ import annotations

import array
import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry
from nav_msgs import msg as nav
from std_msgs.msg import Header

from mtl_planner.errors import InputError
from mtl_planner.execution.trajectory import Pose, Trajectory
from mtl_planner.world.occupancy import OccupancyGrid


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


def read_path(message: nav.Path) -> Trajectory | None:
    if not message.poses:
        return None
    times = [seconds(each.header.stamp) for each in message.poses]
    points = [(each.pose.position.x, each.pose.position.y) for each in message.poses]
    return Trajectory(np.array(times), np.array(points))


def write_path(course: Trajectory | None, head: Header, yaw: float = 0.0) -> nav.Path:
    """Each pose faces the next move, or `yaw` if the course has none."""
    if course is None:
        return nav.Path(header=head)
    rows = np.column_stack([course.times, course.points, course.headings(yaw)]).tolist()
    poses = [
        geometry.PoseStamped(header=header(time, head.frame_id), pose=write_pose(Pose(*pose)))
        for time, *pose in rows
    ]
    return nav.Path(header=head, poses=poses)
