"""All that the planner publishes, each thing when it changes."""

from __future__ import annotations

import json
import math
import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header, String
from visualization_msgs.msg import MarkerArray

from mtl_planner.errors import printable
from mtl_planner.execution.events import Message
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.mission import Mission
from mtl_planner.execution.status import describe
from mtl_planner.ros import convert, markers
from mtl_planner.ros.base import LATCHED, BaseNode
from mtl_planner.ros.pacing import Throttle

HEARTBEAT = 0.1  # s
REFRESH = 1.0  # s between statuses that differ only in their running figures
DETAIL = 0.25  # s between those that differ in a signal or another detail

_EVENTS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_RUNNING = ('elapsed', 'lag', 'next_deadline', 'clauses', 'queue', 'battery')
_LOGGED = ('added', 'task', 'task_withdrawn', 'missed', 'job_ended')
_LEVELS = {
    **dict.fromkeys(
        ('waiting', 'paused', 'infeasible', 'timeout', 'rejected'), DiagnosticStatus.WARN
    ),
    **dict.fromkeys(('violated', 'failed'), DiagnosticStatus.ERROR),
}


class Reporter:
    """`warnings` holds, by its source, the bad input that has been set aside.

    The status's message ends with those. `notes` are lasting warnings that it leaves out.
    """

    def __init__(self, node: BaseNode, executive: Executive) -> None:
        self.frame = 'map'
        self.warnings: dict[str, str] = {}
        self.notes: dict[str, str] = {}
        self._node, self._executive = node, executive
        self._path = node.create_publisher(Path, 'mission_path', LATCHED)
        self._limits = node.create_publisher(String, 'mission_speed_limits', LATCHED)
        self._events = node.create_publisher(String, 'mission_events', _EVENTS)
        self._heartbeat = node.create_publisher(Header, 'mission_heartbeat', LATCHED)
        self._status = node.create_publisher(String, 'mission_status', LATCHED)
        self._markers = node.create_publisher(MarkerArray, 'mission_markers', LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._trajectory = executive.trajectory
        self._halted: Mission | None = executive.mission
        self.path_header = Header()
        self._said: dict[str, Any] = {}
        self._logged: list[str] = []  # the warnings of the last status
        self._headline: tuple = ()  # of the mission's latest status
        self._details: tuple = ()
        self._throttle = Throttle(DETAIL)
        self._shown: tuple = ()
        self._drawn: tuple = ()
        self._regions: list[Any] = []
        self._said_at = self._beat_at = -math.inf

    def update(self, events: list[Message]) -> None:
        """Publish what is new. The path goes first, so that no news is ahead of it."""
        executive, now = self._executive, time.monotonic()
        # A follower may still hold a path from before a restart, so every stop is said aloud.
        halted = not executive.busy or bool(executive.situation.paused)
        just_halted = halted and self._halted is not executive.mission
        self._halted = executive.mission if halted else None
        if executive.trajectory is not self._trajectory or just_halted:
            self._publish_path()
        if self._trajectory and now > self._beat_at + HEARTBEAT:
            self._heartbeat.publish(self.path_header)
            self._beat_at = now
        status = self._describe()
        is_due = now > self._said_at + REFRESH
        charge_changed = 'battery' in self._said and status.get('battery') != self._said['battery']
        if self._has_changed(status, events, now) or (
            is_due and (self._is_running or charge_changed)
        ):
            self._said_at = now
            self._say(status)
        elif is_due:
            self._said_at = now
            self._say(self._said)
        for event in events:
            self._events.publish(_written(event))
            if event['event'] in _LOGGED or 'explanation' in event:
                self._log('info', _in_words(event))

    def reject(self, text: str, request: str | None, cause: str, *, briefly: bool) -> None:
        """Refuse a text. A running mission's status is back within a second, or else a cycle."""
        status = {
            'state': 'rejected',
            'mission': text[:1000],
            'message': cause,
            'request': request,
        }
        if self._executive.busy:
            self._said_at = -math.inf if briefly else self._said_at
        else:  # it stays, and is all that a client that comes later gets
            whole = describe(self._executive)
            status |= {key: whole[key] for key in ('signals', 'queue')}
        self._say(status | self._size)

    def _redraw(self) -> None:
        executive, head = self._executive, convert.header(0, self.frame)  # 0: at any time
        monitor, grid = executive.mission.monitor, executive.situation.grid
        literals = monitor.literals if monitor else frozenset()
        drawn = executive.situation.regions, literals, self.frame
        if drawn != self._drawn:
            self._drawn = drawn
            self._regions = markers.region_markers(executive.situation.regions, literals, head)
        place = grid.to_map(grid.extent * (0.5, 1) + (0, 0.5)) if grid else np.zeros(2)
        caption = markers.caption_of(self._said)
        body, base = self._node.settings.body, convert.header(0, self._node.settings.base_frame)
        way = self._trajectory if body.outline else None
        if (shown := (drawn, caption, place.tolist(), body.text, way)) != self._shown:
            self._shown, bodies = shown, markers.body_markers(body, base, way, head)
            self._markers.publish(
                markers.with_status([*self._regions, *bodies], caption, place, head)
            )

    @property
    def _is_running(self) -> bool:
        """Whether figures run: those of a mission, or of a robot that a rule moves."""
        return self._executive.busy or self._trajectory is not None

    def _has_changed(self, status: dict[str, Any], events: list[Message], now: float) -> bool:
        """Tell whether a status is due. One that goes with an event is ahead of that event."""
        before = self._headline, self._details
        self._headline = self._executive.mission, status['state'], status['message']
        self._details = (
            {key: value for key, value in status.items() if key not in _RUNNING},
            [(job['name'], job['state'], job['priority']) for job in status['queue']],
            'battery' in status,
        )
        changed = self._details != before[1]
        has_news = any(event['event'] != 'signal' for event in events)
        if self._headline != before[0] or (changed and has_news):
            return True
        return self._throttle.is_due(changed, now)

    @property
    def _size(self) -> dict[str, Any]:
        """The follower takes the robot's size from the status."""
        settings = self._node.settings
        return {'robot_radius': settings.body.radius, 'footprint': settings.footprint}

    def _describe(self) -> dict[str, Any]:
        status = describe(self._executive) | self._size
        set_aside = [text for text in self.warnings.values() if text]
        warnings = [*set_aside, *filter(None, self.notes.values()), *status.get('warnings', [])]
        for text in warnings:
            if text not in self._logged:
                self._log('warning', text)
        self._logged = warnings
        if warnings := [*self._node.parameter_warnings, *warnings]:
            status |= {'warnings': warnings, 'message': ' '.join([status['message'], *set_aside])}
        return status

    def _log(self, level: str, text: str) -> None:
        text, logger = '\n'.join(map(printable, text.split('\n'))), self._node.get_logger()
        if level == 'warning':  # rclpy wants a line of its own for each level
            logger.warning(text)
        else:
            logger.info(text)

    def _publish_path(self) -> None:
        executive = self._executive
        self._trajectory, self._beat_at = executive.trajectory, -math.inf
        self.path_header = convert.header(executive.now, self.frame)
        yaw = motion.pose.yaw if (motion := executive.situation.motion) else 0.0
        self._limits.publish(convert.write_speed_limits(self._trajectory, self.path_header))
        self._path.publish(convert.write_path(self._trajectory, self.path_header, yaw))

    def _say(self, status: dict[str, Any]) -> None:
        before, self._said = self._said, status
        if status is not before:
            self._status.publish(_written(status))
        if any(status[key] != before.get(key) for key in ('state', 'message')):
            self._log('info', f'{status["state"]}: {status["message"]}')
        self._redraw()
        calm = DiagnosticStatus.WARN if 'warnings' in status else DiagnosticStatus.OK
        entry = DiagnosticStatus(
            level=_LEVELS.get(status['state'], calm),
            name=f'{self._node.get_name()}: mission',
            message=_sendable(f'{status["state"]}: {status["message"]}'),
            values=[
                KeyValue(key=key, value=_sendable(str(value)))
                for key, value in status.items()
                if isinstance(value, str | int | float)
            ],
        )
        head = convert.header(self._executive.now, '')
        self._diagnostics.publish(DiagnosticArray(header=head, status=[entry]))


def _written(content: Message) -> String:
    return String(data=_sendable(json.dumps(content, ensure_ascii=False)))


def _sendable(text: str) -> str:
    """Escape half of a surrogate pair, which a job's JSON can spell and UTF-8 cannot."""
    return text.encode('utf-8', 'backslashreplace').decode()


def _in_words(event: Message) -> str:
    """Return one line, in which no job's name can pass for anything else."""
    job = f' {event["job"]!r}' if event.get('job') else ''
    parts = [event.get(key) for key in ('state', 'message', 'clause', 'task')]
    what = '. '.join(filter(None, parts)) or event['mission']
    return printable(f'{event["event"]}{job}: {what}')
