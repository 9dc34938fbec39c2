"""follower_node: a stamped Path, a pose and scans in; cmd_vel out. In any doubt it sends zero."""

from __future__ import annotations

import math
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped, Vector3

from mtl_planner.control.tracker import Tracker
from mtl_planner.errors import InputError
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.ros import convert
from mtl_planner.ros.base import run
from mtl_planner.ros.driver import DriverNode, DriverSettings
from mtl_planner.ros.scan_source import ScanSource
from mtl_planner.settings import DriveLimits, setting
from mtl_planner.world.trajectory import Trajectory

LINGER = 3.0  # s of zeros once there is no path. Then cmd_vel is left to others.
_SIZE = ('robot_radius', 'footprint')


@dataclass(frozen=True)
class Parameters(DriveLimits, SafetySettings, DriverSettings):
    stamped_cmd_vel: bool = setting(False, 'Publish TwistStamped, not Twist.', fixed=True)


class FollowerNode(DriverNode[Parameters]):
    def __init__(self) -> None:
        super().__init__('follower_node', Parameters)
        self._tracker = Tracker(self.settings, self.settings)
        self._quiet_at = -math.inf  # real time
        kind = TwistStamped if self.settings.stamped_cmd_vel else Twist
        self._commands = self.create_publisher(kind, 'cmd_vel', 10)
        self._scans = ScanSource(self, self.poses, self._on_scan)
        self.heartbeat.on_status = self._on_status
        self.every(1.0, self._check_base)

    def reconfigure(self, settings: Parameters, changed: set[str]) -> None:
        self._tracker.limits = self._tracker.surroundings.settings = settings

    def close(self) -> None:
        for _ in range(3):
            self._send(0.0, 0.0)
            time.sleep(0.03)

    def follow(self, trajectory: Trajectory | None) -> None:
        self._tracker.follow(trajectory)
        self._quiet_at = math.inf if trajectory else time.monotonic() + LINGER

    def drive(self, now: float, period: float) -> str:
        if not (self.pose and (pose := self.fresh_pose(now))):
            self.halt()
            return self.poses.problem or 'the pose is stale'
        lookout = self._tracker.surroundings.lookout
        if self._scans.problem and (not lookout.scan or lookout.problem(now, self.settings)):
            self.halt()
            return self._scans.problem
        self._send(*self._tracker.command(now, pose, period, self.pose[0]))
        return self._tracker.hindrance

    def halt(self) -> None:
        if time.monotonic() < self._quiet_at:
            self._send(*self._tracker.halt())

    def _on_scan(self, scan: Scan) -> None:
        self._tracker.see(scan)
        if self.trajectory:
            self.cycle()

    def _on_status(self, status: dict[str, Any]) -> None:
        """Take the plan's margin, and what it assumes of the robot unless that is given here."""
        self._tracker.region_margin = 0.0
        with suppress(KeyError, TypeError, ValueError):
            self._tracker.region_margin = max(0.0, float(status['margins']['region']))
        taken: dict[str, Any] = {}
        if not self.given.intersection(_SIZE):
            taken |= {key: status[key] for key in _SIZE if key in status}
        if 'may_reverse' not in self.given:
            taken['may_reverse'] = status.get('may_reverse')
        with suppress(InputError):
            self.settings = replace(self.settings, **taken)
            self.reconfigure(self.settings, set(taken))

    def _check_base(self) -> None:
        """Warn once of a base that takes the other type of message, and so hears nothing."""
        stamped = self.settings.stamped_cmd_vel
        listeners = self.get_subscriptions_info_by_topic(self._commands.topic_name)
        other = f'geometry_msgs/msg/Twist{"" if stamped else "Stamped"}'
        if any(each.topic_type == other for each in listeners):
            self.warn(
                f'A subscriber of {self._commands.topic_name} takes {other}, and hears nothing. '
                f'Set stamped_cmd_vel to {str(not stamped).lower()}.'
            )

    def _send(self, speed: float, turn: float) -> None:
        command = Twist(linear=Vector3(x=speed), angular=Vector3(z=turn))
        if self.settings.stamped_cmd_vel:
            head = convert.header(self.now(), self.settings.base_frame)
            command = TwistStamped(header=head, twist=command)
        self._commands.publish(command)


def main() -> int:
    return run(FollowerNode)


if __name__ == '__main__':
    sys.exit(main())
