"""The life of a mission, as a state machine that is fed time, poses, maps and text.

    waiting -> planning -> active -> succeeded | violated
                  |  ^-------'
                  '-> infeasible | timeout | rejected | failed          any -> cancelled

It has two outputs: `course`, where None means stop, and `status.describe(supervisor)`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mtl_planner.errors import InputError
from mtl_planner.execution.course import Course, Pose
from mtl_planner.execution.jobs import Answer, Job, Solving, same_map
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.settings import PlannerSettings
from mtl_planner.execution.watch import Motion, Watch
from mtl_planner.logic.lowering import bounded_horizon, lower
from mtl_planner.logic.normal import TRUE
from mtl_planner.planning.result import Explanation, Status
from mtl_planner.scenario import parse_mission
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid, looks_inflated
from mtl_planner.world.regions import Region

LIVE = ('waiting', 'planning', 'active')
BRAKING = 1.5  # s that a robot is given to come to rest
FIRST_POSE = 10.0  # s before a pose that was sent only once counts as stale
BLIND = 60.0  # s without a pose, after which a mission cannot be judged
_VERDICTS = {Status.INFEASIBLE: 'infeasible', Status.TIMEOUT: 'timeout', Status.ERROR: 'failed'}


@dataclass(eq=False)
class Mission:
    """One mission's record. Its clock starts with its first plan, and so does its monitor."""

    text: str = ''
    state: str = 'idle'
    message: str = 'No mission yet.'
    waiting_for: list[str] = field(default_factory=list)
    monitor: Monitor | None = None
    watch: Watch | None = None  # of the course being driven
    answer: Answer | None = None  # the latest that was acted on
    explanation: Explanation | None = None
    replans: int = 0
    reason: str = ''  # for the latest replan
    job: Job | None = None  # with the solver
    asked_at: float = 0.0
    stopped_at: float = -math.inf
    retried: bool = False
    met_at: float = math.inf


class Supervisor:
    def __init__(self, settings: PlannerSettings, solver: Solving) -> None:
        self.settings = settings
        self.regions: Mapping[str, Region] = {}
        self.grid: OccupancyGrid | None = None
        self.motion: Motion | None = None
        self.mission = Mission()
        self.now = 0.0
        self._solver = solver

    @property
    def course(self) -> Course | None:
        return self.mission.watch.course if self.mission.watch else None

    @property
    def busy(self) -> bool:
        return self.mission.state in LIVE

    def start(self, text: str) -> None:
        """Put a mission in place of any other. Bad text raises, and changes nothing."""
        formula = parse_mission(text, self.regions)
        bounded_horizon(formula, self.settings.step_seconds)
        lower(formula, self.settings.step_seconds)
        self._solver.cancel()
        self.mission = Mission(text, 'waiting', stopped_at=self.now if self.course else -math.inf)

    def cancel(self, message: str = 'The mission was cancelled.') -> bool:
        """Give the mission up. Return whether there was one."""
        if was_busy := self.busy:
            self._finish('cancelled', message)
        return was_busy

    def configure(self, settings: PlannerSettings, regions: Mapping[str, Region]) -> None:
        """Change settings and regions, for a running mission too. Bad ones change nothing."""
        if self.busy:
            try:
                parse_mission(self.mission.text, regions)
            except InputError as error:
                raise InputError(f'the running mission needs its regions: {error}') from None
        grid = self.grid and _read_as(self.grid, settings)
        keys = 'cell_size', 'robot_radius', 'speed', 'obstacle_margin', 'region_margin'
        moved = any(getattr(settings, key) != getattr(self.settings, key) for key in keys)
        moved |= regions is not self.regions
        self.settings, self.regions = settings, regions
        if grid:
            self.set_map(grid)
        if self.busy and self.mission.monitor:
            self.mission.monitor.regions = regions
        if self.busy and moved:
            self._replan('the regions or the settings have changed', stop=True)

    def set_map(self, grid: OccupancyGrid) -> None:
        """Take a map. One that is past the limits raises, and the last one stays."""
        grid = _read_as(grid, self.settings)
        if self.grid and same_map(grid, self.grid):
            return
        self.grid = grid
        if self.mission.watch and self.mission.watch.blocked_on(grid):
            self._replan('the new map blocks the path', stop=True)

    def set_pose(self, time: float, pose: Pose) -> None:
        self.advance_clock(max(time, self.now))
        if self.motion is None:
            self.motion = Motion(time, pose)
        self.motion.add(time, pose)
        if self.busy and self.mission.monitor:
            self.mission.monitor.observe(time, pose.point)

    def advance_clock(self, now: float) -> None:
        """Note the time. A mission does not survive a clock that is reset."""
        mission, before, self.now = self.mission, self.now, now
        if now < before - 0.1:
            self.motion, mission.stopped_at = None, -math.inf
        if not (self.busy and mission.monitor):
            return
        if now < before - 0.1:
            cause = f'The clock jumped back by {before - now:.1f} s, so deadlines mean nothing.'
            self._finish('failed', f'{cause} The robot is stopped. Send the mission again.')
        elif now - mission.monitor.due > BLIND:
            cause = f'No pose for {BLIND:g} s, or the clock jumped ahead.'
            self._finish('failed', f'{cause} The mission cannot be judged.')

    def step(self, now: float) -> None:
        """Act on all that has come in."""
        self.advance_clock(now)
        mission = self.mission
        if self.busy and mission.monitor:
            self._judge(mission.monitor)
        for reply in self._solver.poll():
            if isinstance(reply, Answer):
                self._take(reply)
            elif mission.state == 'infeasible':
                mission.explanation = reply
        if not self.busy or self._waits():
            return
        if mission.watch:
            self._oversee(mission.watch)
        if not mission.watch:
            mission.state = 'planning'
            mission.message = f'Replanning: {mission.reason}.' if mission.monitor else 'Planning.'
            assert self.motion
            if not mission.job and (self.motion.still or now > mission.stopped_at + BRAKING):
                self._ask()

    def _waits(self) -> bool:
        mission, motion = self.mission, self.motion
        needs = {'map': self.grid, 'pose': motion, 'clock': self.now}
        mission.waiting_for = [name for name, there in needs.items() if not there]
        mission.message = f'Waiting for the {" and the ".join(mission.waiting_for)}.'
        if motion and mission.monitor:
            streaming = motion.time > mission.monitor.start
            patience = self.settings.pose_timeout if streaming else FIRST_POSE
            if self.now - max(motion.time, mission.monitor.start) > patience:
                mission.waiting_for = ['pose']
                mission.message = (
                    'Waiting for the pose, which is stale: the robot stops until it is back. '
                    "The mission's clock runs on."
                )
        if mission.waiting_for:
            mission.state = 'waiting'
        return bool(mission.waiting_for)

    def _judge(self, monitor: Monitor) -> None:
        mission, rest = self.mission, monitor.formula
        assert self.motion
        if rest is TRUE:
            mission.met_at = min(mission.met_at, self.now)
        over = monitor.due > monitor.end
        fresh = self.now - self.motion.time < self.settings.pose_timeout
        parked = fresh and self.motion.still and monitor.holds_if_parked(rest, credit=False)
        if monitor.broken:
            self._finish('violated', f'The robot broke `{"` and `".join(monitor.broken)}`.')
        elif over and not monitor.holds_if_parked(rest):
            self._finish('violated', 'The horizon has passed with the mission still open.')
        elif parked or over or self.now > mission.met_at + BRAKING:
            self._finish('succeeded', 'The robot has carried the mission out.')

    def _oversee(self, watch: Watch) -> None:
        mission, motion = self.mission, self.motion
        assert motion and mission.monitor
        mission.state, mission.message = 'active', 'Following the plan.'
        if mission.reason:
            mission.message += f' Replanned because {mission.reason}.'
        watch.update(motion.time, motion.pose.point)
        if mission.met_at < math.inf:
            return
        if watch.deviation > max(self.settings.max_deviation, watch.start_gap):
            self._replan(f'the robot is {watch.deviation:.2f} m off the path', stop=True)
        elif not mission.job and (
            why := watch.trouble(motion.time, mission.monitor, self.settings)
        ):
            self._replan(why, stop=False)

    def _replan(self, reason: str, *, stop: bool) -> None:
        """Ask for a new plan. A robot whose course is still safe drives on in the meantime."""
        self._solver.cancel()
        self.mission.reason, self.mission.job = reason, None
        if not stop:
            self._ask()
        elif self.mission.watch:
            self.mission.watch, self.mission.stopped_at = None, self.now

    def _ask(self) -> None:
        mission, step = self.mission, self.settings.step_seconds
        assert self.grid and self.motion
        job = Job(self.grid, self.regions, self.settings, self.motion.pose, mission.text)
        if monitor := mission.monitor:
            job = replace(job, history=monitor.history(step))
            mission.asked_at = monitor.due
        mission.job = job
        self._solver.submit(job)

    def _take(self, answer: Answer) -> None:
        mission, job = self.mission, self.mission.job
        mission.job = None
        if not job or not self.motion:
            return
        if answer.points is None:
            self._take_refusal(answer, job)
        elif math.dist(job.pose[:2], self.motion.pose[:2]) > self.settings.max_deviation:
            mission.watch, mission.stopped_at = None, self.now  # it has moved on: ask at rest
        else:
            self._adopt(answer, answer.points, job, self.motion.pose)

    def _take_refusal(self, answer: Answer, job: Job) -> None:
        mission, result = self.mission, answer.result
        watch, monitor = mission.watch, mission.monitor
        if watch and monitor and watch.forecast(monitor, self.settings.speed):
            watch.forgive()
            return
        outdated = job.grid is not self.grid and result.status is Status.INFEASIBLE
        if not mission.retried and (outdated or (monitor and result.status is Status.ERROR)):
            mission.retried, mission.watch, mission.stopped_at = True, None, self.now
            return
        mission.answer = answer
        cause = result.message or {
            Status.INFEASIBLE: f'no path meets {"the rest of " if monitor else ""}the mission',
            Status.TIMEOUT: f'no plan was found within time_limit, {job.settings.time_limit:g} s',
        }.get(result.status, 'the solver failed')
        context = f'Stopped: {mission.reason}, and ' if monitor else 'No plan: '
        mission.state = 'rejected' if answer.refused and not monitor else _VERDICTS[result.status]
        mission.message, mission.watch = f'{context}{cause.rstrip(".")}.', None

    def _adopt(self, answer: Answer, points: np.ndarray, job: Job, pose: Pose) -> None:
        mission, settings, step = self.mission, job.settings, job.settings.step_seconds
        assert self.grid and answer.result.horizon is not None
        offsets = step * np.arange(len(points))
        course = Course(self.now + offsets, points)
        if mission.monitor and not mission.monitor.would_meet(course):
            course = Course(mission.asked_at + offsets, points)  # no time to spare for the solve
        radius = settings.robot_radius + answer.margins.obstacle / 2
        watch = Watch(course, job.grid, radius, self.now, pose.point)
        if job.grid is not self.grid and watch.blocked_on(self.grid):
            mission.watch = None
            return
        mission.watch, mission.answer, mission.retried = watch, answer, False
        if mission.monitor:
            mission.replans += 1
            return
        lattice = Lattice(job.grid, settings.cell_size, settings.robot_radius)
        world, horizon = MapWorld(lattice, self.regions, settings.speed), answer.result.horizon
        mission.monitor = Monitor(mission.text, world, horizon, self.now, pose.point)
        mission.reason = ''
        if settings.horizon_steps:
            mission.monitor.end = self.now + horizon * step

    def _finish(self, state: str, message: str) -> None:
        self._solver.cancel()
        mission = self.mission
        mission.state, mission.message, mission.watch, mission.job = state, message, None, None
        mission.waiting_for = []


def _read_as(grid: OccupancyGrid, settings: PlannerSettings) -> OccupancyGrid:
    """Apply the settings that say what a map's values mean, and check its lattice's size."""
    Lattice(grid, settings.cell_size, settings.robot_radius)
    kind = settings.map_type
    inflated = looks_inflated(grid.data) if kind == 'auto' else kind == 'costmap'
    return replace(grid, threshold=settings.occupied_threshold, inflated=inflated)
