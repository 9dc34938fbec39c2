"""What the follower and the Nav2 driver share: the path, the pose, and when to trust neither."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Path
from std_msgs.msg import String

from mtl_planner.errors import InputError
from mtl_planner.ros import convert
from mtl_planner.ros.base import LATCHED, BaseNode
from mtl_planner.ros.heartbeat import Heartbeat
from mtl_planner.ros.pose_source import PoseSettings, PoseSource
from mtl_planner.settings import setting
from mtl_planner.world.trajectory import Pose, Trajectory

GIVE_UP = 5.0  # s of waiting for a silent planner, before its path is dropped
GUARD = 0.1  # s of real time between the checks that need no clock
STALLED = 5  # checks in a row that find the clock where it was
LATE = 0.25  # s of real time by which a cycle is late if this process was held up
REPORT = 0.5  # s, on either clock, between repeats on drive_status
DISCOVERY = 0.5  # s by which a path may come before its publisher or its speed limits are known

_WELL = ('following', 'no path')  # the states in which nothing holds the robot


@dataclass(frozen=True)
class DriverSettings(PoseSettings):
    rate: float = setting(20.0, 'Control cycles a second.', within=(5.0, 500.0), fixed=True)
    pose_timeout: float = setting(0.5, 'A pose this old is stale (s).', within=(0.05, 60.0))
    planner_timeout: float = setting(
        1.0, "Stop when the planner's heartbeat is this old (s).", within=(0.2, 60.0)
    )


S = TypeVar('S', bound=DriverSettings)


class DriverNode(BaseNode[S]):
    """Each cycle calls `drive` if there is a path that its planner stands behind, or else `halt`.

    `pose` is the latest one in the path's frame, with its time.
    """

    def __init__(self, name: str, kind: type[S]) -> None:
        super().__init__(name, kind)
        self.path = Path()
        self.trajectory: Trajectory | None = None
        self.pose: tuple[float, Pose] | None = None
        self.poses = PoseSource(self, self._on_pose)
        self.heartbeat = Heartbeat(self)
        self._limits: String | None = None
        self._provisional = False
        self._cycle = self._guarded = self.now()
        self._cycle_at = self._path_at = -math.inf  # real time
        self._skipped, self._stalls = False, 0
        self._state = self._idle = 'no path'
        self._reported_at = -math.inf
        self._reports = self.create_publisher(String, 'drive_status', 10)
        self._diagnostics = self.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self.listen(String, 'mission_speed_limits', self._on_limits, LATCHED)
        self._paths = self.listen_latched(Path, 'mission_path', self._on_path)
        self._timer = self.create_timer(1 / self.settings.rate, self._on_timer)
        self.every(GUARD, self._guard)
        self.every(1.0, self._diagnose)
        self.every(REPORT, self._report)

    def follow(self, trajectory: Trajectory | None) -> None:
        """Take a new trajectory. The same points may come again, with their speed limits."""
        raise NotImplementedError

    def drive(self, now: float, period: float) -> str:
        """Drive for a cycle of `period` seconds. Return why the robot cannot, or else ''."""
        raise NotImplementedError

    def halt(self) -> None:
        """Stop the robot, and keep the trajectory."""
        raise NotImplementedError

    def fresh_pose(self, now: float) -> Pose | None:
        fresh = self.pose and now - self.pose[0] <= self.settings.pose_timeout
        return self.pose[1] if self.pose and fresh else None

    def cycle(self) -> None:
        """Run a control cycle now. The next comes a whole period later."""
        self._timer.reset()
        self._on_timer()

    def _on_pose(self, stamp: float, pose: Pose) -> None:
        self.pose = stamp, pose

    def _on_path(self, path: Path) -> None:
        again = self.trajectory if path.poses == self.path.poses else None
        frame = convert.frame_of(path) or 'map'
        if frame != (convert.frame_of(self.path) or 'map'):
            self.pose = None
        self.path, self._path_at = path, time.monotonic()
        self.heartbeat.expect(path.header)
        self.poses.use_frame(frame)
        try:
            trajectory = again or convert.read_path(path)
        except InputError as error:
            self._drop(f'refused a path: {error}')
            return
        if trajectory:
            self._adopt(trajectory)
        else:
            self._drop('no path')

    def _on_limits(self, message: String) -> None:
        self._limits = message
        if self.trajectory and convert.read_speed_limits(message, self.path) is not None:
            self._adopt(self.trajectory)

    def _adopt(self, trajectory: Trajectory) -> None:
        limits = self._limits and convert.read_speed_limits(self._limits, self.path)
        # Two topics keep no order. While its limits may yet come, a path's own pace is the limit.
        early = time.monotonic() < self._path_at + DISCOVERY
        self._provisional = bool(self._limits) and limits is None and early
        if self._provisional:
            limits = np.where(trajectory.speeds > 0, trajectory.speeds, math.inf)
        self.trajectory = replace(trajectory, speed_limits=limits)
        self.follow(self.trajectory)

    def _drop(self, why: str) -> None:
        self.trajectory, self._idle = None, why
        self.follow(None)
        self._stop(why)

    def _on_timer(self) -> None:
        before_at, self._cycle_at = self._cycle_at, time.monotonic()
        # After a hold-up, all looks stale until the messages that have queued up are read.
        late = self._cycle_at - before_at > 1 / self.settings.rate + LATE
        self._skipped = late and not self._skipped
        if not self._skipped:
            self._control()

    def _control(self) -> None:
        self.poses.poll()
        before, self._cycle = self._cycle, self.now()
        now = self._cycle
        if now < before:
            self.pose = None
            if self.trajectory and self.trajectory.times[0] > now:
                self._drop('the clock jumped back, so the path is void')
        if not self.trajectory:
            self._stop(self._idle)
        elif self.heartbeat.silence > self.settings.planner_timeout:
            self._stop('the planner does not answer')
            self.heartbeat.announce('waiting', 'The planner is silent: the robot is stopped.')
        else:
            period = min(max(now - before, 0.0), 2 / self.settings.rate)
            self._note(self.drive(now, period) or 'following')

    def _guard(self) -> None:
        """Check what does not depend on the clock, which may be a simulator's and stand still."""
        # Counting checks, and not seconds, leaves out the time for which this process was held up.
        before, self._guarded = self._guarded, self.now()
        self._stalls = self._stalls + 1 if self._guarded == before else 0
        if not self.trajectory:
            return
        settled = time.monotonic() > self._path_at + DISCOVERY
        gone = settled and not self.count_publishers(self._paths.topic_name)
        if gone or self.heartbeat.silence > self.settings.planner_timeout + GIVE_UP:
            self._drop('the planner is lost')
            self.heartbeat.announce('failed', 'The planner is lost: the robot is stopped.')
        elif self._stalls >= STALLED:
            self._stop('the clock stands still')
        elif settled and self._provisional:
            self._adopt(self.trajectory)

    def _stop(self, why: str) -> None:
        self._note(why)
        self.halt()

    def _note(self, state: str) -> None:
        before, self._state = self._state, state
        # A simulator's clock may run much faster than the real one, and the planner goes by it.
        if state != before or abs(self.now() - self._reported_at) > REPORT + GUARD:
            self._report()
        if state != before:
            self.get_logger().info(state if state == 'following' else f'stopped: {state}')
            self._diagnose()

    def _report(self) -> None:
        self._reported_at = self.now()
        self._reports.publish(String(data='' if self._state in _WELL else self._state))

    def _diagnose(self) -> None:
        entries = [(self._state in _WELL, 'drive', self._state)]
        entries += [(False, 'setup', warning) for warning in self.parameter_warnings]
        status = [
            DiagnosticStatus(
                level=DiagnosticStatus.OK if well else DiagnosticStatus.WARN,
                name=f'{self.get_name()}: {name}',
                message=message,
            )
            for well, name, message in entries
        ]
        head = convert.header(self.now(), '')
        self._diagnostics.publish(DiagnosticArray(header=head, status=status))
