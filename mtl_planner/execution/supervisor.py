"""The life of a mission, as a state machine that is fed time, poses, scans, maps and text.

    waiting <-> planning <-> active -> succeeded | violated        any <-> paused
                   '-> infeasible | timeout | rejected | failed    any -> cancelled

Its outputs are `trajectory`, where None means stop, `take_events()`, and `status.describe`.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from mtl_planner.dispatch.clauses import Ending, names_in, read_demands
from mtl_planner.dispatch.requests import PlanService, same_map
from mtl_planner.dispatch.timeline import driven_timeline
from mtl_planner.errors import InputError, described, did_you_mean, shown
from mtl_planner.execution.events import Event, EventLog, split_request
from mtl_planner.execution.mission import Job, Mission
from mtl_planner.execution.overseer import Overseer
from mtl_planner.execution.replanner import Replanner
from mtl_planner.execution.situation import Situation, read_as
from mtl_planner.logic.lowering import bounded_horizon
from mtl_planner.logic.normal import FOREVER
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.tasks import with_recurring
from mtl_planner.perception.scan import Scan
from mtl_planner.scenario import parse_mission
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose, Trajectory

_LOG = logging.getLogger(__name__)

BLIND = 60.0  # s without a pose, after which a mission cannot be judged
RESET = 0.5  # s by which the clock must go back to count as reset
MOST_JOBS = 100  # that wait for their answer
_SHAPING = ('cell_size', 'robot_radius', 'speed', 'timing', 'obstacle_margin', 'region_margin')


class Supervisor:
    """Sees missions through, one at a time. `worker` makes the plans, and no call waits for it."""

    def __init__(self, settings: PlannerSettings, worker: PlanService) -> None:
        self.situation = Situation(settings)
        self.mission = Mission()
        self.log = EventLog()
        self._replanner = Replanner(self.situation, worker, self.log)
        self._overseer = Overseer(self.situation, self._replanner, self.log)

    @property
    def settings(self) -> PlannerSettings:
        return self.situation.settings

    @property
    def regions(self) -> Mapping[str, Region]:
        return self.situation.regions

    @property
    def grid(self) -> OccupancyGrid | None:
        return self.situation.grid

    @property
    def now(self) -> float:
        return self.situation.now

    @property
    def busy(self) -> bool:
        return self.mission.busy

    @property
    def obstacles(self) -> np.ndarray:
        """(n, 2) What the laser has seen to stay, and the map does not show."""
        return self.situation.overlay.points()

    @property
    def trajectory(self) -> Trajectory | None:
        """What the robot is to drive. It is another object whenever it has changed."""
        checker = self.mission.checker
        if not checker:
            return None
        stands = self.mission.state == 'waiting' or len(checker.trajectory.times) == 1
        return None if checker.plan.waiting_for and stands else checker.published

    def take_events(self) -> list[Event]:
        """Return what has happened since the last call."""
        return self.log.take()

    def start(self, text: str) -> None:
        """Put a mission in place of any other. Bad text raises, and changes nothing."""
        if read := self._read(text):
            self._begin(*read)

    def add(self, text: str) -> None:
        """Have a job join the running mission if it fits, or else be the mission if there is none.

        Bad text raises. Whether it fits is told later, by the event `added` or `rejected`.
        """
        if not (read := self._read(text, MOST_JOBS - len(self.mission.jobs))):
            return
        if self.busy:
            self.mission.jobs.append(Job(*read))
        else:
            self._begin(*read)

    def pause(self) -> bool:
        """Stop the robot, while the mission's clock runs on. Return whether there is a mission."""
        if self.busy and self.mission.state != 'paused':
            self._overseer.stop(self.mission, 'the mission was paused')
            self.mission.state, self.mission.waiting_for = 'paused', []
            self.mission.message = 'Paused: the robot is stopped, and the deadlines run on.'
            self.log.emit('paused', self.mission, self.now)
        return self.busy

    def resume(self) -> bool:
        """Go on from where the robot is now. Return whether the mission was paused."""
        if was_paused := self.mission.state == 'paused':
            self.mission.state, self.mission.message = 'planning', 'Planning.'
            self.log.emit('resumed', self.mission, self.now)
        return was_paused

    def cancel(self, message: str = 'The mission was cancelled.') -> bool:
        """Give the mission up. Return whether there was one."""
        if was_busy := self.busy:
            self._finish('cancelled', message)
        self.mission.late = False
        return was_busy

    def configure(
        self,
        settings: PlannerSettings,
        regions: Mapping[str, Region],
        signals: Signals | None = None,
        speed_mask: OccupancyGrid | None = None,
    ) -> None:
        """Change the settings and the site, for a running mission too. Bad ones change nothing."""
        situation, mission, signals = self.situation, self.mission, signals or {}
        monitor = mission.monitor
        texts = [text.words for text in monitor.texts.values()] if monitor else [mission.text]
        for text in [*texts, *(job.text for job in mission.jobs)] * self.busy:
            try:
                parse_mission(text, regions, signals)
            except InputError as error:
                raise InputError(f'the running mission needs its regions: {error}') from None
        grid = situation.raw_grid and read_as(situation.raw_grid, settings)
        changed = any(getattr(settings, key) != getattr(self.settings, key) for key in _SHAPING)
        changed |= regions is not self.regions or signals != situation.signals
        changed |= not same_map(speed_mask, situation.speed_mask)
        changed |= bool(self.mission.answer and self.mission.answer.haste > settings.haste)
        if settings.speed != self.settings.speed:
            situation.slow_speed = None
        situation.settings, situation.regions, situation.speed_mask = settings, regions, speed_mask
        situation.values = {
            name: situation.values.get(name, x.value) for name, x in signals.items()
        }
        situation.signals = signals
        if grid:
            self._use_map(grid)
        if monitor and changed:
            monitor.set_site(regions, situation.present_signals)
        if self.busy and changed:
            self._overseer.stop(mission, 'the regions or the settings have changed')

    def set_map(self, grid: OccupancyGrid) -> None:
        """Take a map. One that is past the limits raises, and the last one stays."""
        if not same_map(grid, self.situation.raw_grid):
            self._use_map(read_as(grid, self.settings))
            self.situation.raw_grid = grid

    def set_pose(self, time: float, pose: Pose) -> None:
        """Take the pose that was measured at `time`, in the map's frame."""
        self._set_clock(max(time, self.now))
        mission, point = self.mission, self.situation.add_pose(time, pose).pose.point
        if not (monitor := mission.judge):
            return
        with self._failing_the_mission():
            if mission.unseen:
                monitor.skip_to(time, point)
                mission.unseen = False
            elif 'pose' in mission.waiting_for and monitor.jumps(time, point):
                self._give_up('The pose is back, but too far away to tell what the robot did')
                return
            monitor.observe(time, point)

    def set_scan(self, scan: Scan) -> None:
        """Take a scan in the robot's base frame."""
        self.situation.add_scan(scan)

    def set_signal(self, name: str, value: bool) -> None:
        """Take a signal's value. A task that recurs counts as done only once it is asked for."""
        situation, mission, monitor = self.situation, self.mission, self.mission.judge
        if name not in situation.signals:
            raise InputError(
                f'unknown signal {shown(name)}. {did_you_mean(name, list(situation.signals))}'
            )
        asked = mission.task is not None and mission.task.name == name
        if value and monitor and name in monitor.recurring:
            news = asked and not monitor.is_coming(name)
        else:
            news = value != situation.values[name]
        if not news:
            return
        situation.values[name] = bool(value)
        self.log.emit(
            'signal', mission if self.busy else None, self.now, signal=name, value=bool(value)
        )
        if monitor:
            monitor.set_signal(name, bool(value))
        elif self.busy:
            self._replanner.cancel()

    def report_abort(self, cause: str) -> None:
        """Hear that whatever drives the trajectory has given it up."""
        if self.mission.checker:
            self._overseer.aborted(self.mission, cause)

    def step(self, now: float) -> None:
        """Act on all that has come in."""
        self._set_clock(now)
        situation, mission = self.situation, self.mission
        situation.forget_obstacles()
        with self._failing_the_mission():
            self._propose_jobs()
            signal = self._overseer.take_changes(mission)
            if verdict := mission.verdict(now, situation.motion, self.settings.pose_timeout):
                self._finish(*verdict)
            if verdict := self._replanner.poll(mission):
                self._finish(*verdict, explaining=mission.explaining)
            if self.busy:
                self._overseer.step(mission, signal)

    @contextmanager
    def _failing_the_mission(self) -> Iterator[None]:
        """Let an unforeseen error end the mission and stop the robot, but not end the node."""
        try:
            yield
        except Exception as error:
            _LOG.exception('The mission could not be carried on.')
            self.mission.monitor, self.mission.late = None, False
            self._finish('failed', f'The mission could not be carried on: {described(error)}.')

    def _read(self, text: str, room: int = 1) -> tuple[str, str | None] | None:
        """Check a text, and return it and its token. Return None if it is only sent again."""
        text, request = split_request(text)
        if self.log.is_repeat(request):
            return None
        situation, step = self.situation, self.situation.planning.step_seconds
        try:
            syntax = parse_mission(text, situation.regions, situation.signals)
            bounded_horizon(syntax, step)
            ending = Ending(FOREVER, False, situation.label)
            read_demands(text, situation.signals, step, 1, ending)
            if room < 1:
                raise InputError(f'{MOST_JOBS} jobs are waiting for their answer already')
        except Exception as error:  # whatever a text causes is the text's fault, and ends no node
            known = isinstance(error, InputError)
            message = str(error) if known else f'the mission cannot be read: {described(error)}'
            details = {'mission': text[:1000], 'request': request, 'message': message}
            self.log.emit('rejected', None, self.now, **details)
            if known:
                raise
            raise InputError(message) from error
        return text, request

    def _begin(self, text: str, request: str | None) -> None:
        self.cancel('Another mission has taken its place.')
        self._replanner.cancel()
        stopped_at = self.mission.stopped_at
        self.mission = Mission(text, 'waiting', 'Accepted.', request, stopped_at=stopped_at)
        self.log.emit('accepted', self.mission, self.now, mission=text, request=request)

    def _propose_jobs(self) -> None:
        """Start the clocks of the jobs that have come. A task that is over is asked for anew."""
        situation, monitor = self.situation, self.mission.monitor
        for job in self.mission.jobs:
            if monitor and job.number is None and not self.mission.unseen:
                self._overseer.reset_tasks(self.mission, keep=names_in(monitor.unbroken))
                syntax = parse_mission(job.text, situation.regions, situation.signals)
                horizon = bounded_horizon(syntax, monitor.step_seconds)
                job.number = monitor.add(job.text, horizon, situation.label, situation.values)

    def _use_map(self, grid: OccupancyGrid) -> None:
        if not same_map(grid, self.grid):
            self.situation.grid = grid
            if self.mission.checker and self.mission.checker.blocked_on(grid):
                self.situation.obstructed_at = self.now
                self._overseer.stop(self.mission, 'the new map blocks the path')

    def _set_clock(self, now: float) -> None:
        situation, mission = self.situation, self.mission
        back, situation.now = situation.now - now, now
        if back > RESET:
            situation.restart_clock()
            mission.stopped_at = -math.inf
            self._give_up(f'The clock jumped back by {back:.1f} s, so the deadlines mean nothing')
        elif (monitor := mission.judge) and not mission.unseen:
            if mission.state == 'paused':
                mission.unseen = now - monitor.due > self.settings.pose_timeout
            elif now - monitor.due > BLIND:
                self._give_up(f'No pose for {BLIND:g} s, or the clock jumped ahead')

    def _give_up(self, cause: str) -> None:
        """End a mission that can no longer be judged."""
        if self.mission.monitor and self.busy:
            self._finish('failed', f'{cause}. The robot is stopped. Send the mission again.')
        self.mission.late = False

    def _close_timeline(self) -> None:
        """What was only planned will not happen now, so leave what the monitor has seen."""
        mission, situation = self.mission, self.situation
        if (monitor := mission.monitor) and monitor.trace and situation.grid:
            history, parked = monitor.history(), mission.state == 'succeeded'
            signals = with_recurring(situation.signals, monitor.recurring_in(monitor.texts))
            site = replace(situation.site, signals=signals)
            mission.timeline = driven_timeline(site, history, situation.label, parked=parked)

    def _finish(self, state: str, message: str, *, explaining: bool = False) -> None:
        mission, was_busy = self.mission, self.busy
        if not explaining:
            self._replanner.cancel()
        mission.halt(self.now)
        mission.state, mission.message, mission.explaining = state, message, explaining
        mission.waiting_for, mission.task = [], None
        if not was_busy:  # it had given up, and has now missed its deadline as well
            return
        for job in list(mission.jobs):
            self._replanner.refuse(
                mission, job, f'The job came too late: the mission is {state}.', None
            )
        if state == 'succeeded' and mission.monitor:
            for clause in mission.monitor.close_preferences():
                self.log.emit('missed', mission, self.now, clause=clause)
        self._overseer.reset_tasks(mission, keep=[])
        self.log.emit('verdict', mission, self.now, state=state, message=message)
        with self._failing_the_mission():
            self._close_timeline()
