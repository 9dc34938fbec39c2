"""planner_node: a map, a pose and a mission in; a stamped Path and the mission's status out."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger

from mtl_planner.dispatch.tasks import original
from mtl_planner.dispatch.worker import Worker
from mtl_planner.errors import InputError, shown
from mtl_planner.execution.debouncer import Debouncer
from mtl_planner.execution.event_file import EventFile
from mtl_planner.execution.events import split_request
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.site_file import SiteFile, load_site, unapplied
from mtl_planner.execution.state_file import StateFile
from mtl_planner.perception.settings import ScanSettings
from mtl_planner.ros import convert
from mtl_planner.ros.base import BaseNode, run
from mtl_planner.ros.map_source import MapSource
from mtl_planner.ros.pose_source import PoseSettings, PoseSource
from mtl_planner.ros.reporter import Reporter
from mtl_planner.ros.scan_source import ScanSource
from mtl_planner.settings import PlannerSettings, setting
from mtl_planner.world.occupancy import yaw_warning

PERIOD = 0.04  # s
_FILES = {'regions_file', 'speed_mask', 'cell_size'}  # what the site is read with
# Between them, these hear every kind of publisher. The first that hears one is believed.
_SIGNAL_QOS = {
    'live': QoSProfile(depth=10),
    'latched': QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    'lossy': QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT),
}
_ECHO = 0.5  # s within which a message may come again by another of those


@dataclass(frozen=True)
class Parameters(PlannerSettings, PoseSettings, ScanSettings):
    regions_file: str = setting('', 'YAML with regions and signals. Setting it again reloads it.')
    speed_mask: str = setting('', "The YAML of a Nav2 speed mask, in place of regions_file's.")
    state_file: str = setting('', 'Where the mission is kept over a restart.', fixed=True)
    log_file: str = setting('', 'Where every event is appended, as JSON Lines.', fixed=True)
    mission: str = setting('', 'A first mission, as if sent on the topic.', fixed=True)

    @property
    def planning(self) -> PlannerSettings:
        """The part that goes to the worker's process, which imports no ROS."""
        values = {spec.name: getattr(self, spec.name) for spec in fields(PlannerSettings)}
        values['robot_radius'] = self.body.radius
        return PlannerSettings(**values)


class PlannerNode(BaseNode[Parameters]):
    def __init__(self) -> None:
        super().__init__('planner_node', Parameters)
        self._worker = Worker()
        self._restarts = 0
        self._executive = executive = Executive(self.settings.planning, self._worker)
        self._reporter = Reporter(self, executive)
        self._warnings = self._reporter.warnings
        self._site = SiteFile()
        self._state = StateFile(self.settings.state_file) if self.settings.state_file else None
        log_file, clock = self.settings.log_file, executive.situation.wall_clock
        self._log = EventFile(log_file, clock) if log_file else None
        self._signals: dict[str, list[Any]] = {}  # the subscriptions of each
        self._heard: dict[tuple[str, str], float] = {}  # when each last brought a message
        self._poses = PoseSource(self, executive.set_pose)
        self._scans = ScanSource(self, self._poses, executive.set_scan)
        self._maps = MapSource(self, self._on_map)
        for topic, act in (('mission', executive.start), ('add_mission', executive.add)):
            self.create_subscription(String, topic, partial(self._on_text, act, Debouncer()), 100)
        self.create_subscription(String, 'path_aborted', self._on_abort, 10)
        self._serve('cancel_mission', executive.cancel, 'Cancelled.', 'No mission is running.')
        self._serve('pause_mission', executive.pause, 'Paused.', 'No mission is running.')
        self._serve('resume_mission', executive.resume, 'Resumed.', 'No mission is paused.')
        self.create_service(Trigger, 'reload_regions', self._on_reload)
        self.every(PERIOD, self._step)
        self._on_reload(None, Trigger.Response())
        restores = self._state and self._state.holds_mission
        self._step()
        if self.settings.mission.strip() and not restores:
            self._on_text(executive.start, Debouncer(), String(data=self.settings.mission))

    def reconfigure(self, settings: Parameters, changed: set[str]) -> None:
        site = self._site
        if changed & _FILES:
            site = load_site(settings.regions_file, settings.speed_mask, settings.cell_size)
        self._executive.configure(
            settings.planning, site.regions, site.signals, site.speed_mask, site.rules
        )
        self._site = site
        if changed & _FILES:
            self._warnings.pop('regions', None)
            self._listen_to_signals()
        self._reporter.notes['unapplied'] = unapplied(site, settings.planning)

    def close(self) -> None:
        if self._state:  # the mission is to come back, so its end is not written down
            self._state.sync(self._executive, changed=True)
        kept = ' The mission is kept in state_file.' if self._state else ''
        self._executive.cancel(f'The planner has shut down.{kept}')
        events = self._executive.take_events()
        if self._log and not self._state:
            self._log.append(events)
        self._reporter.update(events)
        self._worker.close()
        time.sleep(0.1)  # for the empty path to get out

    def _step(self) -> None:
        executive = self._executive
        self._poses.poll()
        if self._poses.problem and not executive.trajectory:
            executive.situation.motion = None  # no plan may start from an earlier pose
        executive.step(self.now())
        self._warnings |= {'pose': self._poses.problem, 'scan': self._scans.problem}
        if self._worker.restarts != self._restarts:
            self._restarts = self._worker.restarts
            self._warnings['solver'] = "The solver's worker died and has been restarted."
        events = executive.take_events()
        if self._state:  # first, so that nothing is announced that a crash could undo
            self._state.sync(executive, changed=bool(events))
            self._warnings['state'] = self._state.problem
            self._reporter.notes['state'] = (
                '' if self._state.problem else self._state.warning(executive)
            )
        if self._log:
            self._log.append(events)
            self._reporter.notes['log'] = self._log.problem
        self._reporter.update(events)

    def _on_map(self, message: OccupancyGrid) -> None:
        frame, executive = convert.frame_of(message) or 'map', self._executive
        under_way = executive.busy and executive.mission.monitor and executive.situation.grid
        try:
            if frame != self._reporter.frame and under_way:
                raise InputError(f'its frame has changed to {shown(frame)} during the mission')
            executive.set_map(grid := convert.read_grid(message))
        except InputError as error:
            self._warnings['map'] = f'A map was refused: {str(error).rstrip(".")}.'
        else:
            turned = abs(grid.origin[2]) > 1e-6 and 'origin_yaw' not in self.given
            self._reporter.notes['yaw'] = f'In the map, {yaw_warning(grid.origin[2])}' * turned
            self._warnings.pop('map', None)
            if frame != self._reporter.frame:
                self._reporter.frame, executive.situation.motion = frame, None
                self._poses.use_frame(frame)
        self._step()

    def _on_text(self, act: Callable[[str], None], repeats: Debouncer, message: String) -> None:
        text, request = split_request(message.data)
        if not (request or repeats.is_new(text, time.monotonic())):
            return
        try:
            act(message.data)
        except InputError as error:
            lines = [str(error), self._warnings.get('regions')]
            if self._executive.busy:
                lines.append('The running mission carries on.')
            self._reporter.reject(text, request, '\n'.join(filter(None, lines)))
        else:
            self._warnings.pop('solver', None)
            self._step()

    def _on_abort(self, message: String) -> None:
        if (cause := convert.read_abort(message, self._reporter.path_header)) is not None:
            self._executive.report_abort(cause)
            self._step()

    def _listen_to_signals(self) -> None:
        signals, unheard = self._site.signals, []
        for name in set(self._signals) - set(signals):
            for subscription in self._signals.pop(name):
                self.destroy_subscription(subscription)
        for name in set(signals) - set(self._signals):
            try:
                self._signals[name] = [
                    self.listen(Bool, f'signals/{name}', partial(self._on_signal, name, way), qos)
                    for way, qos in _SIGNAL_QOS.items()
                ]
            except InvalidTopicNameException:
                unheard.append(
                    f'The signal {shown(name)} is never heard: no topic can bear its name.'
                )
        self._reporter.notes['signals'] = ' '.join(unheard)

    def _on_signal(self, name: str, way: str, message: Bool) -> None:
        now, signal, task = (
            time.monotonic(),
            self._site.signals.get(name),
            self._executive.desk.at_hand,
        )
        if not signal or (
            way == 'latched' and signal.is_task and not (task and original(task.name) == name)
        ):
            return  # a latched value may be from an earlier task
        self._heard[name, way] = now
        # A late copy must not undo a newer message.
        if way == next(x for x in _SIGNAL_QOS if now < self._heard.get((name, x), -_ECHO) + _ECHO):
            self._executive.set_signal(name, message.data)

    def _serve(self, name: str, act: Callable[[], bool], done: str, refused: str) -> None:
        def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            response.success = act()
            response.message = done if response.success else refused
            self._step()
            return response

        self.create_service(Trigger, name, serve)

    def _on_reload(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self.reconfigure(self.settings, {'regions_file'})
        except InputError as error:
            response.message = self._warnings['regions'] = f'Regions were not loaded: {error}'
        else:
            response.success, response.message = (
                True,
                f'{len(self._executive.situation.regions)} regions.',
            )
        return response


def main() -> int:
    return run(PlannerNode)


if __name__ == '__main__':
    sys.exit(main())
