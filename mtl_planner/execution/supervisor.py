"""The life of a mission, as a state machine that is fed time, poses, maps and text.

    waiting -> planning -> active -> succeeded | violated
                  |  ^-------'
                  '-> infeasible | timeout | rejected | failed          any -> cancelled

It has two outputs: `course`, where None means stop, and `status.describe(supervisor)`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mtl_planner.errors import InputError
from mtl_planner.execution.jobs import Answer, Job, Solving, same_map
from mtl_planner.execution.mission import BRAKING, Mission
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.progress_checker import Motion, ProgressChecker
from mtl_planner.execution.settings import PlannerSettings
from mtl_planner.execution.trajectory import Pose, Trajectory
from mtl_planner.logic.lowering import bounded_horizon, lower
from mtl_planner.planning.result import Status
from mtl_planner.scenario import parse_mission
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.occupancy import OccupancyGrid, looks_inflated
from mtl_planner.world.regions import Region

BLIND = 60.0  # s without a pose, after which a mission cannot be judged
RESET = 0.5  # s by which the clock must go back to count as reset
_SHAPING = ('cell_size', 'robot_radius', 'speed', 'obstacle_margin', 'region_margin')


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
    def course(self) -> Trajectory | None:
        return self.mission.watch.course if self.mission.watch else None

    @property
    def busy(self) -> bool:
        return self.mission.busy

    def start(self, text: str) -> None:
        """Put a mission in place of any other. Bad text raises, and changes nothing."""
        formula = parse_mission(text, self.regions)
        bounded_horizon(formula, self.settings.step_seconds)
        lower(formula, self.settings.step_seconds)
        self._solver.cancel()
        self.mission.halt(self.now)
        self.mission = Mission(text, 'waiting', stopped_at=self.mission.stopped_at)

    def cancel(self, message: str = 'The mission was cancelled.') -> bool:
        """Give the mission up. Return whether there was one."""
        if was_busy := self.busy:
            self._finish('cancelled', message)
        self.mission.late = False
        return was_busy

    def configure(self, settings: PlannerSettings, regions: Mapping[str, Region]) -> None:
        """Change settings and regions, for a running mission too. Bad ones change nothing."""
        if self.busy:
            try:
                parse_mission(self.mission.text, regions)
            except InputError as error:
                raise InputError(f'the running mission needs its regions: {error}') from None
        grid = self.grid and _read_as(self.grid, settings)
        changed = any(getattr(settings, key) != getattr(self.settings, key) for key in _SHAPING)
        changed |= regions is not self.regions
        self.settings, self.regions = settings, regions
        if grid:
            self.set_map(grid)
        if self.busy and changed:
            self._replan('the regions or the settings have changed')
            if self.mission.monitor:
                self.mission.monitor.regions = regions

    def set_map(self, grid: OccupancyGrid) -> None:
        """Take a map. One that is past the limits raises, and the last one stays."""
        grid = _read_as(grid, self.settings)
        if self.grid and same_map(grid, self.grid):
            return
        self.grid = grid
        if self.mission.watch and self.mission.watch.blocked_on(grid):
            self._replan('the new map blocks the path')

    def set_pose(self, time: float, pose: Pose) -> None:
        self._set_clock(max(time, self.now))
        self.motion = self.motion or Motion(time, pose)
        self.motion.add(time, pose)
        if not (monitor := self.mission.judge):
            return
        if self.mission.state == 'waiting' and monitor.jumps(time, pose.point):
            self._give_up('The pose is back, but too far away to tell what the robot did')
        else:
            monitor.observe(time, pose.point)

    def step(self, now: float) -> None:
        """Act on all that has come in."""
        self._set_clock(now)
        mission, motion = self.mission, self.motion
        still = motion is not None and motion.still
        fresh = motion is not None and now - motion.time < self.settings.pose_timeout
        if verdict := mission.verdict(now, still and fresh):
            self._finish(*verdict)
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
            if not mission.job and (still or now > mission.stopped_at + BRAKING):
                self._ask()

    def _set_clock(self, now: float) -> None:
        monitor, back, self.now = self.mission.judge, self.now - now, now
        if back > RESET:
            self.motion, self.mission.stopped_at = None, -math.inf
            self._give_up(f'The clock jumped back by {back:.1f} s, so the deadlines mean nothing')
        elif monitor and now - monitor.due > BLIND:
            self._give_up(f'No pose for {BLIND:g} s, or the clock jumped ahead')

    def _give_up(self, cause: str) -> None:
        """End a mission that can no longer be judged."""
        if self.mission.monitor and self.busy:
            self._finish('failed', f'{cause}. The robot is stopped. Send the mission again.')
        self.mission.late = False

    def _waits(self) -> bool:
        mission, motion = self.mission, self.motion
        needs = {'map': self.grid, 'pose': motion, 'clock': self.now}
        mission.waiting_for = [name for name, there in needs.items() if not there]
        mission.message = f'Waiting for the {" and the ".join(mission.waiting_for)}.'
        if motion and mission.lost_pose(self.now, motion, self.settings.pose_timeout):
            mission.waiting_for = ['pose']
            mission.message = 'The pose is stale: the robot is stopped, and the deadlines run on.'
        if mission.waiting_for:
            mission.state = 'waiting'
        return bool(mission.waiting_for)

    def _oversee(self, watch: ProgressChecker) -> None:
        mission, motion = self.mission, self.motion
        assert motion and mission.monitor
        mission.state, mission.message = 'active', 'Following the plan.'
        if mission.replans and not mission.job:
            mission.message += f' Replanned because {mission.reason}.'
        watch.update(motion.time, motion.pose.point)
        if watch.deviation > max(self.settings.max_deviation, watch.start_gap):
            self._replan(f'the robot is {watch.deviation:.2f} m off the path')
        elif not mission.job and (why := watch.delay(motion.time, mission.monitor, self.settings)):
            mission.reason, mission.late = why, True
            self._ask()  # the course is still safe, so the robot drives on in the meantime

    def _replan(self, reason: str) -> None:
        """Stop the robot. A new plan is asked for once it stands."""
        self._solver.cancel()
        self.mission.reason, self.mission.late, self.mission.job = reason, False, None
        self.mission.halt(self.now)

    def _ask(self) -> None:
        mission, settings = self.mission, self.settings
        assert self.grid and self.motion
        if mission.met_at == math.inf:
            history = mission.monitor.history(settings.step_seconds) if mission.monitor else None
            pose = self.motion.pose
            mission.job = Job(self.grid, self.regions, settings, pose, mission.text, history)
            self._solver.submit(mission.job)

    def _take(self, answer: Answer) -> None:
        job, self.mission.job = self.mission.job, None
        if not job or not self.motion:
            return
        if answer.points is None:
            self._take_refusal(answer, job)
        elif math.dist(job.pose[:2], self.motion.pose[:2]) > self.settings.max_deviation:
            self.mission.halt(self.now)  # it has moved on, so ask again from rest
        else:
            self._adopt(answer, answer.points, job, self.motion.pose.point)

    def _take_refusal(self, answer: Answer, job: Job) -> None:
        mission, status = self.mission, answer.result.status
        watch, monitor = mission.watch, mission.monitor
        if watch and monitor and watch.forecast(monitor, self.settings.speed):
            watch.forgive()
            return
        mission.halt(self.now)
        outdated = job.grid is not self.grid and status is Status.INFEASIBLE
        if not mission.retried and (outdated or (monitor and status is Status.ERROR)):
            mission.retried = True
        else:
            mission.answer = answer
            mission.state, mission.message = mission.refusal(answer, job.settings.time_limit)

    def _adopt(self, answer: Answer, points: np.ndarray, job: Job, place: np.ndarray) -> None:
        mission, monitor, settings = self.mission, self.mission.monitor, job.settings
        assert self.grid and answer.result.horizon is not None
        offsets = settings.step_seconds * np.arange(len(points))
        course = Trajectory(self.now + offsets, points)
        if monitor and job.history and not monitor.would_meet(course):
            # There is no time to spare for the solve, so the robot must make it up.
            course = Trajectory(monitor.start + job.history.driven.times[-1] + offsets, points)
        radius = settings.robot_radius + answer.margins.obstacle / 2
        watch = ProgressChecker(course, job.grid, radius, self.now, place)
        if job.grid is not self.grid and watch.blocked_on(self.grid):
            mission.halt(self.now)
            return
        mission.watch, mission.answer, mission.retried = watch, answer, False
        if monitor:
            mission.replans += 1
        else:
            mission.check = answer.check
            mission.monitor = Monitor(job, answer.result.horizon, self.now, place)

    def _finish(self, state: str, message: str) -> None:
        self._solver.cancel()
        self.mission.halt(self.now)
        self.mission.state, self.mission.message, self.mission.job = state, message, None


def _read_as(grid: OccupancyGrid, settings: PlannerSettings) -> OccupancyGrid:
    """Apply the settings that say what a map's values mean, and check its lattice's size."""
    Lattice(grid, settings.cell_size, settings.robot_radius)
    kind = settings.map_type
    inflated = looks_inflated(grid.data) if kind == 'auto' else kind == 'costmap'
    return replace(grid, threshold=settings.occupied_threshold, inflated=inflated)
