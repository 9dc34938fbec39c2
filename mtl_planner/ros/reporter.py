"""All that the planner publishes, each thing when it changes."""

from __future__ import annotations

import json
import math
import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Path
from std_msgs.msg import Header, String
from visualization_msgs.msg import MarkerArray

from mtl_planner.errors import printable
from mtl_planner.execution.status import describe
from mtl_planner.execution.supervisor import Supervisor
from mtl_planner.ros import convert, markers
from mtl_planner.ros.base import LATCHED, BaseNode

HEARTBEAT = 0.1  # s
REFRESH = 1.0  # s between statuses that differ only in their running figures

_RUNNING = ('elapsed', 'lag', 'next_deadline')
_LEVELS = {
    **dict.fromkeys(('waiting', 'infeasible', 'timeout', 'rejected'), DiagnosticStatus.WARN),
    **dict.fromkeys(('violated', 'failed'), DiagnosticStatus.ERROR),
}


class Reporter:
    """`warnings` holds, by its source, the bad input that has been set aside."""

    def __init__(self, node: BaseNode, supervisor: Supervisor) -> None:
        self.frame = 'map'
        self.warnings: dict[str, str] = {}
        self._node, self._supervisor = node, supervisor
        self._path = node.create_publisher(Path, 'mission_path', LATCHED)
        self._heartbeat = node.create_publisher(Header, 'mission_heartbeat', LATCHED)
        self._status = node.create_publisher(String, 'mission_status', LATCHED)
        self._markers = node.create_publisher(MarkerArray, 'mission_markers', LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._course, self._ended = supervisor.course, supervisor.mission
        self._path_header = Header()
        self._said: dict[str, Any] = {}
        self._gist: tuple = ()  # of the mission's last status
        self._drawn: tuple = ()
        self._regions: list[Any] = []
        self._said_at = self._beat_at = -math.inf

    def update(self) -> None:
        """Publish what is new. The path goes first, so that no status is ahead of it."""
        supervisor, now = self._supervisor, time.monotonic()
        just_ended = not supervisor.busy and self._ended is not supervisor.mission
        if supervisor.course is not self._course or just_ended:
            self._publish_path()
        if self._course and now > self._beat_at + HEARTBEAT:
            self._heartbeat.publish(self._path_header)
            self._beat_at = now
        status = describe(supervisor)
        if warnings := [text for text in self.warnings.values() if text]:
            status |= {'warnings': warnings, 'message': ' '.join([status['message'], *warnings])}
        gist = supervisor.mission, {k: v for k, v in status.items() if k not in _RUNNING}
        if gist != self._gist:
            self._gist = gist
            self._say(status)
        elif now > self._said_at + REFRESH:
            self._say(status if supervisor.busy else self._said)

    def reject(self, text: str, cause: str) -> None:
        """Refuse a mission. The status of one that is running comes back a moment later."""
        self._say({'state': 'rejected', 'mission': text[:1000], 'message': cause})

    def redraw(self) -> None:
        supervisor, head = self._supervisor, convert.header(0, self.frame)  # 0: at any time
        monitor, grid = supervisor.mission.monitor, supervisor.grid
        drawn = supervisor.regions, monitor, self.frame
        if drawn != self._drawn:
            literals = monitor.literals if monitor else set()
            self._drawn = drawn
            self._regions = markers.region_markers(supervisor.regions, literals, head)
        place = grid.to_map(grid.extent * (0.5, 1) + (0, 0.5)) if grid else np.zeros(2)
        self._markers.publish(markers.with_status(self._regions, self._said, place, head))

    def _publish_path(self) -> None:
        supervisor = self._supervisor
        self._course, self._beat_at = supervisor.course, -math.inf
        if not supervisor.busy:
            self._ended = supervisor.mission
        self._path_header = convert.header(supervisor.now, self.frame)
        yaw = supervisor.motion.pose.yaw if supervisor.motion else 0.0
        self._path.publish(convert.write_path(self._course, self._path_header, yaw))

    def _say(self, status: dict[str, Any]) -> None:
        before, self._said, self._said_at = self._said, status, time.monotonic()
        if status is not before:
            self._status.publish(String(data=json.dumps(status, ensure_ascii=False)))
        if any(status[key] != before.get(key) for key in ('state', 'message')):
            lines = f'{status["state"]}: {status["message"]}'.split('\n')
            self._node.get_logger().info('\n'.join(map(printable, lines)))
        if status is not before or self._drawn[0] is not self._supervisor.regions:
            self.redraw()
        calm = DiagnosticStatus.WARN if 'warnings' in status else DiagnosticStatus.OK
        entry = DiagnosticStatus(
            level=_LEVELS.get(status['state'], calm),
            name=f'{self._node.get_name()}: mission',
            message=f'{status["state"]}: {status["message"]}',
            values=[
                KeyValue(key=key, value=str(value))
                for key, value in status.items()
                if isinstance(value, str | int | float)
            ],
        )
        head = convert.header(self._supervisor.now, '')
        self._diagnostics.publish(DiagnosticArray(header=head, status=[entry]))
