"""The robot's pose in the map's frame: from TF where there is any, or else from odometry."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from mtl_planner.errors import InputError, shown
from mtl_planner.ros import convert
from mtl_planner.ros.base import BaseNode
from mtl_planner.settings import Settings, setting
from mtl_planner.world.trajectory import Pose

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_RECENT = 1.0  # s for which a better source keeps a worse one out


@dataclass(frozen=True)
class PoseSettings(Settings):
    base_frame: str = setting('base_link', "The robot's frame in TF.")
    odom_origin: tuple[float, ...] = setting(
        (), "Without TF: [x, y, yaw] of the odometry's frame in the map's frame."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.odom_origin) not in (0, 3):
            raise InputError('odom_origin: expected [x, y, yaw]')


class PoseSource:
    """Calls `deliver(time, pose)` for each new pose in `frame`. `problem` says what is amiss."""

    def __init__(self, node: BaseNode, deliver: Callable[[float, Pose], None]) -> None:
        self.problem = ''
        self._node, self._deliver = node, deliver
        self.frame = 'map'
        self._odometry: Odometry | None = None
        self._last: dict[str, tuple[float, Pose]] = {}
        self._tf_at = self._reliable_at = -math.inf
        node.listen(Odometry, 'odom', self._on_reliable, QoSProfile(depth=20))
        lossy = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.listen(Odometry, 'odom', self._on_best_effort, lossy)
        self._buffer = tf2_ros and tf2_ros.Buffer()
        self._listener = tf2_ros and tf2_ros.TransformListener(self._buffer, node)
        self._clock = 0.0

    def use_frame(self, frame: str) -> None:
        """Set the frame. The last odometry is tried again in it."""
        if frame != self.frame:
            self.frame, self._last = frame, {}
            if self._odometry:
                self._on_odometry(self._odometry)

    def poll(self) -> None:
        """Look for news in TF."""
        before, self._clock = self._clock, self._node.now()
        if self._buffer and self._clock < before:
            self._buffer.clear()  # or it would refuse all that follows as old
        if (found := self._look_up(self._node.settings.base_frame)) and self._offer('tf', *found):
            self._tf_at = time.monotonic()

    def transform(self, outer: str, inner: str) -> Any:
        """Return TF's latest `TransformStamped` for one frame in another, or None."""
        if not (self._buffer and inner):
            return None
        try:
            return self._buffer.lookup_transform(outer, inner, Time())
        except tf2_ros.TransformException:
            return None

    def place_of(self, frame: str) -> Pose | None:
        """Return where another frame now is in `frame`, if that is known."""
        is_odometry = self._odometry and frame == convert.frame_of(self._odometry)
        if is_odometry or frame == self.frame:
            return self._origin_of(frame)
        if found := self._look_up(frame):
            return found[1]
        is_base = frame == self._node.settings.base_frame.lstrip('/')
        return self._last['odom'][1] if is_base and 'odom' in self._last else None

    def _on_reliable(self, message: Odometry) -> None:
        self._reliable_at = time.monotonic()
        self._on_odometry(message)

    def _on_best_effort(self, message: Odometry) -> None:
        if time.monotonic() > self._reliable_at + _RECENT:
            self._on_odometry(message)

    def _on_odometry(self, message: Odometry) -> None:
        self._odometry = message
        if time.monotonic() < self._tf_at + _RECENT:
            return
        frame, raw = convert.frame_of(message), message.pose.pose
        if origin := self._origin_of(frame):
            pose = origin.compose(convert.read_pose(raw.position, raw.orientation))
            self._offer('odom', convert.seconds(message.header.stamp), pose)
        else:
            tf = 'TF has no recent transform' if tf2_ros else 'tf2_ros is not installed'
            self.problem = (
                f"The pose on odom is in the frame {shown(frame)}, not in the map's frame "
                f'{shown(self.frame)}, and {tf}. Run a localiser, or set odom_origin.'
            )

    def _origin_of(self, frame: str) -> Pose | None:
        if frame == self.frame:
            return Pose(0.0, 0.0)
        found = self._look_up(frame)
        if found and (not found[0] or self._node.now() - found[0] < _RECENT):  # 0: static
            return found[1]
        stated = self._node.settings.odom_origin
        return Pose(*stated) if stated else None

    def _look_up(self, frame: str) -> tuple[float, Pose] | None:
        if not (found := self.transform(self.frame, frame)):
            return None
        pose = convert.read_pose(found.transform.translation, found.transform.rotation)
        return convert.seconds(found.header.stamp), pose

    def _offer(self, source: str, stamp: float, pose: Pose) -> bool:
        if not all(abs(value) < 1e9 for value in pose):
            self.problem = f'The pose on {source} is not finite.'
            return False
        if stamp and self._last.get(source) == (stamp, pose):
            return False
        self._last[source], self.problem = (stamp, pose), ''
        self._deliver(self._node.time_of(stamp), pose)
        return True
