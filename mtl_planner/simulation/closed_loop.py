"""The supervisor, the tracker and the robot model in one loop, with no ROS and no waiting."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator

from mtl_planner.execution.jobs import Job, Reply
from mtl_planner.execution.settings import DriveLimits, PlannerSettings
from mtl_planner.execution.solving import Solver
from mtl_planner.execution.supervisor import Supervisor
from mtl_planner.execution.tracker import Tracker
from mtl_planner.execution.trajectory import Pose, Trajectory
from mtl_planner.scenario import Scenario
from mtl_planner.simulation.robot import Robot
from mtl_planner.world.map_world import MapWorld

PERIOD = 0.05  # s


class InlineSolver:
    """Solves in this process. Each reply is held back for `delay` polls, as if it took time."""

    def __init__(self, delay: int = 4) -> None:
        self.delay = delay
        self._solver, self._wait = Solver(), 0
        self._replies: Iterator[Reply] = iter(())

    def submit(self, job: Job) -> None:
        self._replies, self._wait = self._solver.replies(job), self.delay

    def cancel(self) -> None:
        self._replies = iter(())

    def poll(self) -> list[Reply]:
        self._wait = (self._wait or self.delay) - 1
        reply = None if self._wait else next(self._replies, None)
        return [reply] if reply else []


def settings_of(scenario: Scenario) -> dict[str, float | str]:
    """Return the planner's settings that a scenario with a map states."""
    world = scenario.world
    assert isinstance(world, MapWorld)
    return {
        'cell_size': world.lattice.cell_size,
        'robot_radius': world.lattice.radius,
        'speed': world.speed,
        'cost': world.lattice.cost,
        'occupied_threshold': world.lattice.grid.threshold,
        'horizon': str(scenario.horizon or 0),
    }


class ClosedLoop:
    """Starts a scenario's mission. `trace` has the true pose at every PERIOD."""

    def __init__(self, scenario: Scenario, noise: float = 1.0, seed: int = 0) -> None:
        assert isinstance(scenario.world, MapWorld)
        settings = PlannerSettings(**settings_of(scenario))  # type: ignore[arg-type]
        self.solver = InlineSolver()
        self.supervisor = Supervisor(settings, self.solver)
        self.supervisor.configure(settings, scenario.world.regions)
        self.supervisor.set_map(scenario.world.lattice.grid)
        self.supervisor.start(scenario.mission)
        self.robot = Robot(Pose(*scenario.start), DriveLimits(), noise, seed)
        self.tracker = Tracker(DriveLimits())
        self.trace: list[Pose] = []
        self.courses: list[Trajectory] = []
        self._commands = deque([(0.0, 0.0)])  # each takes a period to reach the wheels

    @property
    def now(self) -> float:
        return len(self.trace) * PERIOD

    def step(self) -> None:
        now, measured = self.now, self.robot.measure()
        self.trace.append(self.robot.pose)
        self.supervisor.set_pose(now, measured)
        self.supervisor.step(now)
        if (course := self.supervisor.course) is not self.tracker.course:
            self.tracker.follow(course)
            self.courses += [course] if course else []
        self._commands.append(self.tracker.command(now, measured, PERIOD))
        self.robot.command = self._commands.popleft()
        self.robot.advance(PERIOD)

    def run(self, seconds: float = 600.0, until: Callable[[], object] = bool) -> None:
        """Go on for so long, or until a condition holds, or the mission and the motion end."""
        end = self.now + seconds
        while self.now < end and not until() and (self.supervisor.busy or self.robot.speed):
            self.step()
