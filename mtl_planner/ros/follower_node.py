"""follower_node: a stamped Path and a pose in; cmd_vel out. In any doubt it sends zero."""

from __future__ import annotations

import math
import sys
import time
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import Path

from mtl_planner.errors import InputError
from mtl_planner.execution.settings import DriveLimits, setting
from mtl_planner.execution.tracker import Tracker
from mtl_planner.execution.trajectory import Pose
from mtl_planner.ros import convert
from mtl_planner.ros.base import BaseNode, run
from mtl_planner.ros.heartbeat import Heartbeat
from mtl_planner.ros.pose_source import PoseSettings, PoseSource

LINGER = 3.0  # s of zeros once there is no path. Then cmd_vel is left to others.
GIVE_UP = 5.0  # s of waiting for a silent planner, before its path is dropped
STALLED = 0.5  # s of real time in which the clock has not brought a single cycle


@dataclass(frozen=True)
class Parameters(DriveLimits, PoseSettings):
    stamped_cmd_vel: bool = setting(False, 'Publish TwistStamped, not Twist.', fixed=True)
    rate: float = setting(20.0, 'Commands a second.', within=(5.0, 500.0), fixed=True)
    pose_timeout: float = setting(0.5, 'Stop when the pose is this old (s).', within=(0.05, 60.0))
    planner_timeout: float = setting(
        1.0, "Stop when the planner's heartbeat is this old (s).", within=(0.2, 60.0)
    )


class FollowerNode(BaseNode[Parameters]):
    def __init__(self) -> None:
        super().__init__('follower_node', Parameters)
        self._tracker = Tracker(self.settings)
        self._path = Path()
        self._pose: tuple[float, Pose] | None = None
        self._cycle = self.now()
        self._cycle_at = self._path_at = self._quiet_at = -math.inf  # real time
        self._state = self._idle = 'no path'
        kind = TwistStamped if self.settings.stamped_cmd_vel else Twist
        self._commands = self.create_publisher(kind, 'cmd_vel', 10)
        self._diagnostics = self.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._poses = PoseSource(self, self._on_pose)
        self._paths = self.listen_latched(Path, 'mission_path', self._on_path)
        self._heartbeat = Heartbeat(self)
        self.create_timer(1 / self.settings.rate, self._control)
        self.every(0.1, self._guard)
        self.every(1.0, self._diagnose)

    def reconfigure(self, settings: Parameters, changed: set[str]) -> None:
        self._tracker.limits = settings

    def close(self) -> None:
        for _ in range(3):
            self._send(0.0, 0.0)
            time.sleep(0.03)

    def _on_pose(self, stamp: float, pose: Pose) -> None:
        self._pose = stamp, pose

    def _on_path(self, path: Path) -> None:
        again = self._tracker.trajectory and path.poses == self._path.poses
        frame = convert.frame_of(path) or 'map'
        if frame != (convert.frame_of(self._path) or 'map'):
            self._pose = None
        self._path, self._path_at = path, time.monotonic()
        self._heartbeat.expect(path.header)
        self._poses.use_frame(frame)
        try:
            trajectory = convert.read_path(path)
        except InputError as error:
            self._drop(f'refused a path: {error}')
            return
        if not trajectory:
            self._drop('no path')
        elif not again:
            self._tracker.follow(trajectory)

    def _drop(self, why: str) -> None:
        self._tracker.follow(None)
        self._idle, self._quiet_at = why, time.monotonic() + LINGER
        self._stop(why)

    def _control(self) -> None:
        self._poses.poll()
        before, self._cycle, self._cycle_at = self._cycle, self.now(), time.monotonic()
        now = self._cycle
        if now < before:
            self._pose = None
            if self._tracker.trajectory and self._tracker.trajectory.times[0] > now:
                self._drop('the clock jumped back, so the path is void')
        if not self._tracker.trajectory:
            self._stop(self._idle)
        elif self._heartbeat.silence > self.settings.planner_timeout:
            self._stop('the planner does not answer')
            self._heartbeat.announce('waiting', 'The planner is silent: the robot is stopped.')
        elif not self._pose or now - self._pose[0] > self.settings.pose_timeout:
            self._stop(self._poses.problem or 'the pose is stale')
        else:
            self._note('following')
            period = min(max(now - before, 0.0), 2 / self.settings.rate)
            self._send(*self._tracker.command(now, self._pose[1], period))

    def _guard(self) -> None:
        """Check what does not depend on the clock, which may be a simulator's and stand still."""
        now = time.monotonic()
        if not self._tracker.trajectory:
            return
        # A path can arrive before its publisher is in the graph.
        gone = now > self._path_at + 0.5 and not self.count_publishers(self._paths.topic_name)
        if gone or self._heartbeat.silence > self.settings.planner_timeout + GIVE_UP:
            self._drop('the planner is lost')
            self._heartbeat.announce('failed', 'The planner is lost: the robot is stopped.')
        elif now > self._cycle_at + STALLED:
            self._stop('the clock stands still')

    def _stop(self, why: str) -> None:
        self._note(why)
        if self._tracker.trajectory or time.monotonic() < self._quiet_at:
            self._send(*self._tracker.halt())

    def _note(self, state: str) -> None:
        if state != self._state:
            self._state = state
            self.get_logger().info(state if state == 'following' else f'stopped: {state}')
            self._diagnose()

    def _diagnose(self) -> None:
        well = self._state in ('following', 'no path')
        level = DiagnosticStatus.OK if well else DiagnosticStatus.WARN
        entry = DiagnosticStatus(
            level=level, name=f'{self.get_name()}: drive', message=self._state
        )
        head = convert.header(self.now(), '')
        self._diagnostics.publish(DiagnosticArray(header=head, status=[entry]))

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
