"""The executive, the tracker and the robot model in one loop, with no ROS and no waiting."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import fields, replace
from datetime import datetime
from typing import Any

import numpy as np

from mtl_planner.control.tracker import Tracker
from mtl_planner.dispatch.requests import PlanRequest, PlanService, Reply
from mtl_planner.dispatch.responder import Responder
from mtl_planner.errors import InputError
from mtl_planner.execution.events import Message
from mtl_planner.execution.executive import Executive
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.scenario import Scenario, start_of
from mtl_planner.settings import BodySettings, DriveLimits, PlannerSettings, supply_settings
from mtl_planner.simulation.battery import SimulatedBattery
from mtl_planner.simulation.laser import Laser, Past
from mtl_planner.simulation.laser_models import LaserSettings
from mtl_planner.simulation.pose_log import PoseLog
from mtl_planner.simulation.robot import Robot, limits_for, start_pose
from mtl_planner.simulation.scene import Scene
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.trajectory import Pose, Trajectory

PERIOD = 0.05  # s
BATTERY_EVERY = 2  # periods


class InlineWorker:
    """Plans in this process. Each reply is held back for `delay` polls, as if it took time."""

    def __init__(self, delay: int = 4) -> None:
        self.delay = delay
        self._responder, self._wait = Responder(), 0
        self._request: PlanRequest | None = None
        self._replies: deque[Reply] = deque()

    @property
    def busy(self) -> bool:
        return bool(self._request or self._replies)

    def submit(self, request: PlanRequest) -> None:
        self._request, self._replies, self._wait = request, deque(), self.delay

    def cancel(self) -> None:
        self._request, self._replies = None, deque()

    def poll(self) -> list[Reply]:
        self._wait = (self._wait or self.delay) - 1
        if self._wait:
            return []
        if request := self._request:
            self._request = None
            self._responder.respond(request, self._replies.append)
        return [self._replies.popleft()] if self._replies else []


def map_of(scenario: Scenario) -> MapWorld:
    """Return a scenario's world, which a robot needs to be a map."""
    if not (world := scenario.world.as_map()):
        raise InputError('a robot needs a scenario with a map, not a grid or a graph')
    return world


def settings_of(scenario: Scenario) -> dict[str, Any]:
    """Return the planner's settings that a scenario with a map states."""
    world = map_of(scenario)
    grid, may_reverse = world.lattice.grid, world.lattice.may_reverse
    return {
        'cell_size': world.lattice.cell_size,
        'robot_radius': world.lattice.radius,
        'footprint': world.lattice.body.text,
        **({} if may_reverse is None else {'may_reverse': may_reverse}),
        'speed': world.speed,
        'acceleration': world.agility.acceleration,
        'turn_rate': world.agility.turn_rate,
        'cost': world.cost,
        'timing': world.timing,
        'occupied_threshold': grid.threshold,
        'allow_unknown': grid.unknown_is_free,
        'speckle_size': grid.speckle,
        'horizon': str(scenario.horizon or 0),
        **supply_settings(world.supplies),
    }


class ClosedLoop:
    """Starts a scenario's mission, if it has one.

    Args:
        noise, seed: Of the robot and its laser.
        worker: What makes the plans. By default an `InlineWorker`.
        record: Whether to keep `trace`, `trajectories` and `events`.
        latency: Seconds from a pose being measured to the wheels obeying.
        settings: Any of `PlannerSettings`, `SafetySettings`, `LaserSettings` or `DriveLimits`, in
            place of what the scenario states.

    Attributes:
        scene: Add boxes and people here. The laser sees them, and the map does not show them.
        battery: The true one, if the settings have any. It reports at 10 Hz.
        laser: Set it to None for a robot without one.
        pose_error: (2,) Metres that the localiser adds to every position.
        trace: The true pose at every PERIOD.
        trajectories: Each that the robot has been given.
    """

    def __init__(
        self,
        scenario: Scenario,
        noise: float = 1.0,
        seed: int = 0,
        *,
        worker: PlanService | None = None,
        record: bool = True,
        latency: float = PERIOD,
        **settings: Any,
    ) -> None:
        world, settings = map_of(scenario), settings_of(scenario) | settings
        sensing, laser, drive = (
            {x.name: settings.pop(x.name) for x in fields(kind) if x.name in settings}
            for kind in (SafetySettings, LaserSettings, DriveLimits)
        )
        safety = SafetySettings(**sensing)
        settings |= {x.name: getattr(safety, x.name) for x in fields(BodySettings)}
        settings['robot_radius'] = safety.body.radius
        planning = PlannerSettings(**settings)
        self.worker = worker or InlineWorker()
        self.executive = Executive(planning, self.worker)
        self.executive.configure(
            planning, world.regions, scenario.signals, world.speed_mask, scenario.rules
        )
        start = start_of(scenario)
        # By timestamps, so that it is right across a change of daylight saving.
        self.executive.situation.wall_clock = lambda: datetime.fromtimestamp(
            start.timestamp() + self.now, start.tzinfo
        )
        self._periods = 0
        self.executive.set_map(world.lattice.grid)
        if scenario.mission.strip():
            self.executive.start(scenario.mission)
        limits = DriveLimits(**limits_for(planning.speed, planning.agility) | drive)
        pose = start_pose(scenario.start, world.lattice.grid, safety.body)
        self.robot = Robot(pose, limits, noise, seed)
        model = planning.supplies.battery
        self.battery = SimulatedBattery(model) if model else None
        self.tracker = Tracker(limits, safety)
        self.scene = Scene(self.executive.situation.grid or world.lattice.grid)
        self.laser: Laser | None = LaserSettings(**laser).make_laser(noise, seed)
        self._past = Past()
        self.scan: Scan | None = None
        self.pose_error = np.zeros(2)
        self.trace = PoseLog()
        self.trajectories: deque[Trajectory] = deque()
        self.events: list[Message] = []
        self.records = record
        self._commands = deque([(0.0, 0.0)] * round(latency / PERIOD))

    @property
    def now(self) -> float:
        return self._periods * PERIOD

    def refit(self) -> None:
        """Make the robot what the planner's settings now say: its body, limits and battery."""
        settings, surroundings = self.executive.situation.settings, self.tracker.surroundings
        body = {x.name: getattr(settings, x.name) for x in fields(BodySettings)}
        surroundings.settings = replace(surroundings.settings, **body)
        limits = DriveLimits(**limits_for(settings.speed, settings.agility))
        self.robot.limits = self.tracker.limits = limits
        model, old = settings.supplies.battery, self.battery
        self.battery = SimulatedBattery(model) if model else None
        if self.battery and old and old.model.level == self.battery.level:
            self.battery.level = old.level

    def step(self) -> None:
        """Advance by one PERIOD."""
        now, executive, robot = self.now, self.executive, self.robot
        body, (x, y, yaw) = self.tracker.surroundings.settings.body, robot.measure()
        measured = Pose(x + self.pose_error[0], y + self.pose_error[1], yaw)
        executive.set_pose(now, measured)
        if self.battery and self._periods % BATTERY_EVERY == 0:
            executive.set_battery(self.battery.level)
        self._past.note(now, robot.pose, self.scene)
        if self.laser and self._periods % round(self.laser.period / PERIOD) == 0:
            read_as = self.tracker.surroundings.settings.convention
            self.scan = self.laser.scan(self.scene, robot.pose, now, body, self._past, read_as)
            self.tracker.see(self.scan)
            executive.set_scan(self.scan)
        if now:  # to the planner, a time of 0 says that the clock has yet to start
            executive.step(now)
        if (trajectory := executive.trajectory) is not self.tracker.trajectory:
            self.tracker.follow(trajectory)
            answer = executive.mission.answer
            self.tracker.region_margin = answer.margins.region if answer else 0.0
            self.trajectories += [trajectory] if trajectory and self.records else []
        if self.records:
            self.trace.append(robot.pose)
            self.events += executive.take_events()
        # As in `follower_node`, the tracker runs only while there is a path.
        command = (
            self.tracker.command(now, measured, PERIOD) if trajectory else self.tracker.halt()
        )
        self._commands.append(command)
        executive.report_driver(self.tracker.hindrance if trajectory else '')
        robot.command = self._commands.popleft()
        if self.battery:
            self.battery.advance(robot, PERIOD, executive.situation.regions.values())
        else:
            robot.advance(PERIOD)
        self.scene.advance(PERIOD, robot.pose, body)
        self._periods += 1

    def run(self, seconds: float = 600.0, until: Callable[[], object] = bool) -> None:
        """Go on for so long, or until a condition holds, or the mission and the motion end."""
        end = self.now + seconds
        while self.now < end and not until() and (self.executive.busy or self.robot.speed):
            self.step()
