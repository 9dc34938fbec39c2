"""planner_node: a map, a pose and a mission in; a stamped Path and the mission's status out."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial

from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mtl_planner.dispatch.worker import Worker
from mtl_planner.errors import InputError, shown
from mtl_planner.execution.debouncer import Debouncer
from mtl_planner.execution.event_file import EventFile
from mtl_planner.execution.events import Message, split_request
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.intake import read_priority
from mtl_planner.execution.saved_mission import work_of
from mtl_planner.execution.site_file import SiteFile, load_site, unapplied, with_stated_supplies
from mtl_planner.execution.state_file import StateFile
from mtl_planner.perception.settings import ScanSettings
from mtl_planner.ros import convert
from mtl_planner.ros.base import BaseNode, run
from mtl_planner.ros.battery_source import BatterySource
from mtl_planner.ros.goal_actions import GoalActions
from mtl_planner.ros.goals import Goals
from mtl_planner.ros.map_source import MapSource
from mtl_planner.ros.pacing import Repeats, Throttle
from mtl_planner.ros.pose_source import PoseSettings, PoseSource
from mtl_planner.ros.reporter import Reporter
from mtl_planner.ros.scan_source import ScanSource
from mtl_planner.ros.signal_source import SignalSource
from mtl_planner.settings import PlannerSettings, setting
from mtl_planner.world.occupancy import yaw_warning

PERIOD = 0.04  # s
_FILES = {'regions_file', 'speed_mask', 'cell_size'}  # what the site is read with
_SAVE_PERIOD = 1.0  # s between writes of the state file for signals that keep changing


@dataclass(frozen=True)
class Parameters(PlannerSettings, PoseSettings, ScanSettings):
    regions_file: str = setting('', 'YAML with regions, signals and rules. Setting it reloads.')
    speed_mask: str = setting('', "The YAML of a Nav2 speed mask, in place of regions_file's.")
    state_file: str = setting('', 'Where the mission is kept over a restart.', fixed=True)
    log_file: str = setting('', 'Where every event is appended, as JSON Lines.', fixed=True)
    mission: str = setting('', 'A first mission, as if sent on the topic.', fixed=True)
    accept_goals: bool = setting(False, "Take goal_pose and Nav2's actions as jobs.", fixed=True)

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
        self._saves, self._cancelled = Throttle(_SAVE_PERIOD), Repeats()
        self._signals = SignalSource(self, executive)
        self._poses = PoseSource(self, executive.set_pose)
        self._scans = ScanSource(self, self._poses, executive.set_scan)
        self._battery = BatterySource(self, executive.set_battery)
        self._maps = MapSource(self, self._on_map)
        self._goals = Goals(self, executive, self._poses) if self.settings.accept_goals else None
        self._actions = self._goals and GoalActions(self, self._goals)
        self.create_subscription(String, 'mission', partial(self._on_text, Debouncer()), 100)
        self.create_subscription(
            String, 'add_mission', partial(self._on_text, Repeats(), is_job=True), 100
        )
        self.create_subscription(String, 'cancel_job', self._on_cancel_job, 100)
        self.create_subscription(String, 'prioritise_job', self._on_prioritise_job, 100)
        self.create_subscription(String, 'drive_status', self._on_drive_status, 10)
        self.create_subscription(String, 'path_aborted', self._on_abort, 10)
        self._serve('cancel_mission', executive.cancel, 'Cancelled.', 'No mission is running.')
        self._serve('pause_mission', executive.pause, 'Paused.', 'No mission is running.')
        self._serve('resume_mission', executive.resume, 'Resumed.', 'No mission is paused.')
        self.create_service(Trigger, 'reload_regions', self._on_reload)
        self.create_service(Trigger, '~/get_work', self._on_get_work)
        self.every(PERIOD, self._step)
        self._on_reload(None, Trigger.Response())
        restores = self._state and self._state.holds_mission
        self._step()
        if self.settings.mission.strip() and not restores:
            self._on_text(Debouncer(), String(data=self.settings.mission))

    def reconfigure(self, settings: Parameters, changed: set[str]) -> None:
        site = self._site
        if changed & _FILES:
            site = load_site(settings.regions_file, settings.speed_mask, settings.cell_size)
        planning = with_stated_supplies(settings.planning, site.supplies)
        self._executive.configure(
            planning, site.regions, site.signals, site.speed_mask, site.rules
        )
        self._site = site
        if changed & _FILES:
            self._warnings.pop('regions', None)
            self._signals.listen(site.signals)
            self._reporter.notes['signals'] = self._signals.unheard
        self._reporter.notes['unapplied'] = unapplied(site, settings.planning)

    def close(self) -> None:
        if self._actions:
            self._actions.close()
        if self._state:  # the mission is to come back, so its end is not written down
            self._state.sync(self._executive, changed=True)
        kept = ' The mission is kept in state_file.' if self._state else ''
        self._executive.cancel(f'The planner has shut down.{kept}')
        events = self._executive.take_events()
        if self._state:  # nor have its jobs ended
            events = [event for event in events if event['event'] not in ('job_ended', 'rejected')]
        elif self._log:
            self._log.append(events)
        self._reporter.update(events)
        self._worker.close()
        self._signals.listen(())
        time.sleep(0.1)  # for the empty path to get out

    def _step(self) -> None:
        executive = self._executive
        self._poses.poll()
        self._signals.poll()
        if self._poses.problem and not executive.trajectory:
            executive.situation.motion = None  # no plan may start from an earlier pose
        executive.step(self.now())
        self._warnings |= {'pose': self._poses.problem, 'scan': self._scans.problem}
        if self._worker.restarts != self._restarts:
            self._restarts = self._worker.restarts
            self._warnings['solver'] = "The solver's worker died and has been restarted."
        self._reporter.notes['battery'] = self._battery.problem
        self._reporter.notes['task'] = self._signals.problem
        events = executive.take_events()
        if self._state:  # first, so that nothing is announced that a crash could undo
            self._state.sync(executive, changed=self._must_save(events))
            self._warnings['state'] = self._state.problem
            self._reporter.notes['state'] = (
                '' if self._state.problem else self._state.warning(executive)
            )
        if self._log:
            self._log.append(events)
            self._reporter.notes['log'] = self._log.problem
        self._reporter.update(events)
        if self._goals:
            self._goals.step(events)
            self._reporter.notes['goal'] = self._goals.problem

    def _must_save(self, events: list[Message]) -> bool:
        """A write waits for the disk, so the changes of a restless signal share one."""
        signals = self._executive.situation.signals
        values = [
            event
            for event in events
            if (signal := signals.get(event.get('signal', ''))) and not signal.is_task
        ]
        return self._saves.is_due(bool(values), time.monotonic()) or len(events) > len(values)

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

    def _on_text(
        self, repeats: Debouncer | Repeats, message: String, *, is_job: bool = False
    ) -> None:
        text, request = split_request(message.data)
        if not (request or repeats.is_new(text, time.monotonic())):
            return
        self._signals.poll(every=True)  # it may name any of them
        try:
            (self._executive.add if is_job else self._executive.start)(message.data)
        except InputError as error:
            lines = [str(error), self._warnings.get('regions')]
            if self._executive.busy:
                lines.append('The running mission carries on.')
            self._reporter.reject(text, request, '\n'.join(filter(None, lines)), briefly=is_job)
        else:
            self._warnings.pop('solver', None)
            self._step()

    def _on_cancel_job(self, message: String) -> None:
        is_new = self._cancelled.is_new(message.data, time.monotonic())
        if self._executive.cancel_job(message.data):
            self._step()
        elif is_new:
            self.get_logger().warning(f'cancel_job: no job called {shown(message.data)} is open.')

    def _on_prioritise_job(self, message: String) -> None:
        try:
            name, priority = read_priority(message.data)
            if not self._executive.prioritise(name, priority):
                raise InputError(f'no job called {shown(name)} is open')
        except InputError as error:
            self.get_logger().warning(f'prioritise_job: {error}.', throttle_duration_sec=2.0)
        self._step()

    def _on_get_work(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """Serve what the robot owes, for the console's previews."""
        work = work_of(self._executive)
        response.success, response.message = work is not None, json.dumps(work)
        return response

    def _on_drive_status(self, message: String) -> None:
        self._executive.report_driver(message.data[:1000])

    def _on_abort(self, message: String) -> None:
        if (cause := convert.read_abort(message, self._reporter.path_header)) is not None:
            self._executive.report_abort(cause)
            self._step()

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
