"""Scans from the topic `scan`, in the robot's base frame."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan

from mtl_planner.errors import InputError, shown
from mtl_planner.perception.scan import Mount, Scan
from mtl_planner.ros import convert
from mtl_planner.ros.base import BaseNode
from mtl_planner.ros.pose_source import PoseSource


class ScanSource:
    """Calls `deliver(scan)` for each scan. `problem` says why the latest one was of no use.

    The node's settings must be `ScanSettings` and `PoseSettings`. `poses` lends its TF buffer.
    """

    def __init__(self, node: BaseNode, poses: PoseSource, deliver: Callable[[Scan], None]) -> None:
        self.problem = ''
        self._node, self._poses, self._deliver = node, poses, deliver
        latest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.listen(LaserScan, 'scan', self._on_scan, latest)

    def _on_scan(self, message: LaserScan) -> None:
        time = self._node.time_of(convert.seconds(message.header.stamp))
        try:
            mount = self._mount(convert.frame_of(message))
            scan = convert.read_scan(message, time, mount, self._node.settings, self._node.now())
        except InputError as error:
            self.problem = f'A scan was refused: {error}.'
        else:
            self.problem = ''
            self._deliver(scan)

    def _mount(self, frame: str) -> Mount:
        settings = self._node.settings
        base = settings.base_frame.lstrip('/')
        if frame in ('', base):
            return Mount()
        if found := self._poses.transform(base, frame):
            return convert.read_mount(found.transform)
        if settings.mount:
            return settings.mount
        raise InputError(
            f'its frame is {shown(frame)}, and TF does not say where that is in {shown(base)}. '
            'Publish the transform, or set laser_pose'
        )
