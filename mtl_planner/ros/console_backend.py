"""The live nodes as the console's robot. It uses only their topics and services."""

from __future__ import annotations

import json
import os
import uuid
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs import msg as nav
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger

from mtl_planner.console.backend import Snapshot
from mtl_planner.console.scenario_file import ScenarioFile
from mtl_planner.console.site_version import Version
from mtl_planner.dispatch.requests import same_map
from mtl_planner.errors import InputError
from mtl_planner.execution.intake import priority_message
from mtl_planner.execution.saved_mission import Record
from mtl_planner.execution.site_file import load_site, with_stated_supplies
from mtl_planner.execution.situation import read_as
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.sweep import Straightener
from mtl_planner.ros import convert, planner_node
from mtl_planner.ros.base import LATCHED, BaseNode
from mtl_planner.ros.map_source import MapSource
from mtl_planner.ros.pose_source import PoseSource
from mtl_planner.ros.remote_calls import Call, CallQueue, RemoteParameters, service_call
from mtl_planner.ros.scan_source import ScanSource
from mtl_planner.settings import PlannerSettings
from mtl_planner.simulation.script import rows
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose, Trajectory

SCAN_SHOWN = 1.0  # s, so that a laser that has failed does not seem to see

_TOPICS = ('mission', 'add_mission', 'cancel_job', 'prioritise_job')
_SERVICES = ('pause_mission', 'resume_mission', 'cancel_mission', 'reload_regions')


class LiveBackend:
    """Call `step` often. `planner` and `simulator` name those nodes; the latter may be absent."""

    is_live = True

    def __init__(self, node: BaseNode, planner: str, simulator: str) -> None:
        self.file = ScenarioFile(Path('no regions_file'), writable=False)
        self.log_file: Path | None = None
        self._node, self._events = node, list[dict[str, Any]]()
        self._status: dict[str, Any] = {
            'state': 'waiting',
            'mission': '',
            'message': f'Waiting for {planner}.',
        }
        self._status_time = 0.0
        self._answered: str | None = None  # the token of the request that was last answered
        self._known: dict[str, Any] = {}  # the parameters that `_settings` were made from
        self._settings: PlannerSettings | None = None
        self._map: OccupancyGrid | None = None
        self._grid: OccupancyGrid | None = None  # the map as the planner reads it
        self._speed_mask: OccupancyGrid | None = None
        self._recent: deque[tuple[float, Pose]] = deque(maxlen=50)  # poses, with their times
        self._trajectory: Trajectory | None = None
        self._scan: Scan | None = None
        self._straightener = Straightener()
        self._calls = CallQueue(self._report)
        self._urgent: list[CallQueue] = []
        self._planner = RemoteParameters(
            node, planner, [f.name for f in fields(planner_node.Parameters)]
        )
        self._simulator = RemoteParameters(node, simulator, ('pallets', 'time_scale', 'map_only'))
        self._services: dict[str, Any] = {
            name: node.create_client(Trigger, name) for name in _SERVICES
        }
        self._texts = {n: node.create_publisher(String, n, 10) for n in _TOPICS}
        self._get_work: Any = node.create_client(Trigger, f'{planner}/get_work')
        self._signals: dict[str, Any] = {}
        self._poses = PoseSource(node, self._on_pose)
        ScanSource(node, self._poses, self._on_scan)
        MapSource(node, self._on_map)
        node.listen(nav.Path, 'mission_path', self._on_path, LATCHED)
        node.listen(String, 'mission_status', self._on_status, LATCHED)
        # With the latest ones, for a console that starts while the planner drives.
        recent = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(String, 'mission_events', self._on_event, recent)

    def step(self) -> None:
        self._poses.poll()
        for queue in (*self._urgent, self._calls):
            queue.step()
        self._urgent = [queue for queue in self._urgent if queue.busy]
        if self._planner.values != self._known:
            self._known = self._planner.values
            self._configure(planner_node.Parameters(**self._known))
        # Early, so that each has met the planner before it is first used.
        for name in self._status.get('signals', {}).keys() - self._signals.keys():
            self._signals[name] = None
            with suppress(InvalidTopicNameException):
                self._signals[name] = self._node.create_publisher(Bool, f'signals/{name}', 10)

    def snapshot(self) -> Snapshot:
        simulator, scan, now = self._simulator.values, self._scan, self._node.now()
        simulates = simulator and not simulator['map_only']
        return Snapshot(
            time=now,
            time_of_day=datetime.now(),
            status=self._status,
            status_time=self._status_time or now,
            settings=self._settings
            and with_stated_supplies(self._settings, self.file.current.supplies),
            grid=self._grid,
            speed_mask=self._speed_mask,
            pose=self._recent[-1][1] if self._recent else None,
            trajectory=self._trajectory,
            has_laser=scan is not None,
            hits=scan.hits if scan and now - scan.time < SCAN_SHOWN else np.empty((0, 2)),
            pallets=[row[1:] for row in rows(simulator['pallets'] or ())] if simulates else None,
            time_scale=simulator.get('time_scale', 1.0),
        )

    def take_events(self) -> list[dict[str, Any]]:
        if not (self._known and self._node.now()):  # their times of day cannot be told yet
            problems = [event for event in self._events if event['event'] == 'problem']
            self._events = [event for event in self._events if event not in problems][-100:]
            return problems
        events, self._events = self._events, []
        return events

    def load(
        self, version: Version, robot: Mapping[str, Any], done: Callable[[str], None]
    ) -> None:
        def confirm() -> Callable[[], bool]:
            done('')
            return lambda: True

        if settings := {key: value for key, value in robot.items() if value is not None}:
            self._calls.waiting.append(self._planner.setting(settings))
        if self.file.writable:
            self._calls.waiting.append(self._trigger('reload_regions', may_decline=False))
        self._calls.waiting.append(Call('the site', confirm, failed=done))

    def ask_for_work(self, take: Callable[[Record | None], None]) -> None:
        def hear(response: Trigger.Response) -> str:
            take(json.loads(response.message))
            return ''

        if not self._get_work.service_is_ready():
            raise InputError('The planner does not answer, so there is no preview.')
        self._at_once(service_call(self._get_work, Trigger.Request(), hear))

    def start(self, message: str, name: str) -> None:
        self._calls.waiting.append(self._sending('mission', message, name))

    def add(self, message: str, name: str) -> None:
        self._calls.waiting.append(self._sending('add_mission', message, name))

    def cancel_job(self, name: str) -> None:
        self._heard_on('cancel_job').publish(String(data=name))

    def prioritise(self, name: str, priority: float) -> None:
        self._heard_on('prioritise_job').publish(String(data=priority_message(name, priority)))

    def pause(self) -> None:
        self._stop('pause_mission')

    def resume(self) -> None:
        self._calls.waiting.append(self._trigger('resume_mission'))

    def cancel(self) -> None:
        self._calls.drop('The mission was cancelled first.', ('mission', 'add_mission'))
        self._stop('cancel_mission')

    def set_signal(self, name: str, value: bool) -> None:
        if not (publisher := self._signals.get(name)) or not publisher.get_subscription_count():
            raise InputError(f'The planner does not listen to signals/{name}.')
        publisher.publish(Bool(data=value))
        if value and (signal := self.file.current.signals.get(name)) and signal.is_task:
            publisher.publish(Bool(data=False))  # or the next report is taken for a repeat

    def place(self, start: list[float] | None) -> None:
        raise InputError('Only the built-in simulator of mtl-planner console can place the robot.')

    def set_pallets(self, boxes: list[list[float]]) -> None:
        numbers = [number for box in boxes for number in (0.0, *box)]
        self._at_once(self._simulator.setting({'pallets': numbers}))

    def set_time_scale(self, scale: float) -> None:
        self._at_once(self._simulator.setting({'time_scale': scale}))

    def _stop(self, service: str) -> None:
        self._at_once(self._trigger(service))
        if self._calls.busy:  # a mission that is on its way may arrive later
            self._calls.waiting.append(self._trigger(service))

    def _at_once(self, call: Call) -> None:
        self._urgent.append(CallQueue(self._report))
        self._urgent[-1].waiting.append(call)
        self._urgent[-1].step()

    def _trigger(self, name: str, *, may_decline: bool = True) -> Call:
        def refusal(response: Trigger.Response) -> str:
            return '' if response.success or may_decline else response.message

        return service_call(self._services[name], Trigger.Request(), refusal)

    def _sending(self, topic: str, text: str, name: str) -> Call:
        """Return a call that ends once the planner has the job. Its answer may take longer."""
        publisher, token = self._heard_on(topic), uuid.uuid4().hex

        def has_arrived() -> bool:
            queue = self._status.get('queue', ())
            is_listed = any((x['name'], x['state']) == (name, 'proposed') for x in queue)
            return is_listed or self._answered == token

        def begin() -> Callable[[], bool]:
            publisher.publish(String(data=f'{text}\n# request: {token}'))
            return has_arrived

        def failed(cause: str) -> None:
            self._report(f'The robot has not taken {name}. {cause}', job=name)

        return Call(topic, begin, failed=failed)

    def _heard_on(self, topic: str) -> Any:
        if not self._texts[topic].get_subscription_count():
            raise InputError(f'No planner listens on {topic}, so nothing was sent.')
        return self._texts[topic]

    def _report(self, message: str, job: str | None = None) -> None:
        problem = {'event': 'problem', 'message': message, 'job': job, 'time': self._node.now()}
        self._events.append(problem)

    def _configure(self, parameters: planner_node.Parameters) -> None:
        self._settings, path = parameters.planning, Path(parameters.regions_file).expanduser()
        if parameters.regions_file and (path, parameters.cell_size) != (
            self.file.path,
            self.file.cell_size,
        ):
            self.file = ScenarioFile(path, cell_size=parameters.cell_size)
        log_file = Path(parameters.log_file).expanduser()
        self.log_file = log_file if os.path.isfile(log_file) else None
        with suppress(InputError):  # the planner's status has the cause
            self._read_map()
            self._speed_mask = load_site(
                parameters.regions_file, parameters.speed_mask, parameters.cell_size
            ).speed_mask

    def _read_map(self) -> None:
        if self._map and self._settings:
            grid = read_as(self._map, self._settings)
            self._grid = self._grid if same_map(grid, self._grid) else grid

    def _on_map(self, message: nav.OccupancyGrid) -> None:
        with suppress(InputError):  # the planner refuses it too, and says why in its status
            self._map = convert.read_grid(message)
            self._poses.use_frame(convert.frame_of(message) or 'map')
            self._read_map()

    def _on_pose(self, time: float, pose: Pose) -> None:
        self._recent.append((time, pose))

    def _on_scan(self, scan: Scan) -> None:
        def pose_at(time: float) -> Pose:
            return min(self._recent, key=lambda timed: abs(timed[0] - time))[1]

        if self._recent:
            self._scan = self._straightener.straightened(scan, pose_at).placed(pose_at(scan.time))

    def _on_path(self, message: nav.Path) -> None:
        with suppress(InputError):
            self._trajectory = convert.read_path(message)

    def _on_status(self, message: String) -> None:
        # A text that was refused has no id, and is no mission. An event tells of it.
        status = _object(message, 'state', 'mission', 'message')
        if status and (status['state'] != 'rejected' or 'id' in status):
            self._status, self._status_time = status, self._node.now()

    def _on_event(self, message: String) -> None:
        if event := _object(message, 'event'):
            self._answered = event.get('request') or self._answered
            self._events.append(event)


def _object(message: String, *keys: str) -> dict[str, Any] | None:
    """Return a message's JSON, if it has text under these keys."""
    with suppress(ValueError):
        value = json.loads(message.data)
        if isinstance(value, dict) and all(isinstance(value.get(key), str) for key in keys):
            return value
    return None
