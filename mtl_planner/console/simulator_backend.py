"""The built-in simulator as the console's robot, paced by the wall clock."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mtl_planner.console.backend import Snapshot
from mtl_planner.console.scenario_file import ScenarioFile
from mtl_planner.console.site_draft import LISTS, SINGLES
from mtl_planner.console.site_version import Version
from mtl_planner.console.yaml_edit import edited, plain
from mtl_planner.dispatch.worker import Worker
from mtl_planner.errors import InputError
from mtl_planner.execution.saved_mission import Record, work_of
from mtl_planner.execution.status import describe
from mtl_planner.io.field import Field
from mtl_planner.io.region_file import CELL_SIZE
from mtl_planner.io.robot_file import ROBOT_RADIUS, SPEED
from mtl_planner.io.start_time import read_start_time
from mtl_planner.io.world_file import read_world
from mtl_planner.scenario import Scenario
from mtl_planner.simulation.closed_loop import PERIOD, ClosedLoop, map_of
from mtl_planner.simulation.robot import start_pose
from mtl_planner.simulation.scene import box_gap
from mtl_planner.simulation.simulation import StagedSimulation

MOST_WORK = 0.03  # s of simulating before the pages get their turn

_CHANGEABLE = (*LISTS, *SINGLES, 'waypoints')
_NEW_SCENARIO = f"""map: map.yaml
cell_size: {CELL_SIZE}  # m
robot: {{radius: {ROBOT_RADIUS}, speed: {SPEED}}}  # m, m/s
timing: smooth
"""


def open_scenario(given: str, save: str | None) -> ScenarioFile:
    """Return the scenario that the console is to edit.

    Args:
        given: a scenario, or a map's YAML file.
        save: for a map, the scenario to create or to go on with. None writes no file.
    """
    document = Field.load(given)
    assert document.file
    if 'image' not in document.names():
        if not document['map'].given:
            raise document.error('the console needs a map, or a scenario that has one')
        if save:
            raise InputError('--save goes with a map. A scenario is saved where it is')
        return _opened(ScenarioFile(document.file))
    path = Path(save).expanduser() if save else Path(f'{document.file.stem}_scenario.yaml')
    if not path.parent.is_dir():
        raise InputError(f'--save: there is no folder {path.parent}')
    image = document.file.resolve()
    # A download may end up in any folder.
    place = os.path.relpath(image, path.resolve().parent) if save else str(image)
    seed = edited(_NEW_SCENARIO, path, {'map': place})
    start = _middle(_scenario(ScenarioFile(path, seed, writable=False).current))
    file = _opened(ScenarioFile(path, edited(seed, path, {'start': start}), writable=bool(save)))
    if file.current.top['map'].path().resolve() != image:
        raise InputError(f'--save: {path} exists, and is about another map')
    return file


class SimulatorBackend:
    """Call `advance` often, and `close` at the end."""

    is_live = False
    log_file: Path | None = None

    def __init__(self, file: ScenarioFile) -> None:
        scenario = _scenario(file.current)
        scenario = replace(scenario, start=scenario.start or _middle(scenario))
        self.file, self._world = file, map_of(scenario)
        self._begun_with = self._loaded = file.current
        self._start = list(scenario.start)  # where the robot was last put
        self._worker, self._hits = Worker(), np.empty((0, 2))
        self._time_scale, self._owed, self._advanced_at = 1.0, 0.0, time.monotonic()
        try:
            self._simulate(scenario)
        except BaseException:
            self._worker.close()
            raise

    def close(self) -> None:
        self._worker.close()

    def advance(self) -> None:
        """Simulate the time that has passed. What the machine cannot keep up with is let go."""
        try:
            self._restart_if_due()
        except InputError as error:
            self.file.problem = str(error)
        now, loop = time.monotonic(), self._loop
        # The planner is no faster for a faster clock, so it would seem that much slower.
        may_hurry = loop.executive.busy and not self._worker.busy
        scale = self._time_scale if may_hurry else min(1.0, self._time_scale)
        self._owed += min(now - self._advanced_at, 0.2) * scale
        self._advanced_at, was_planning = now, self._worker.busy
        while self._owed >= PERIOD:
            pose, scan = loop.robot.pose, loop.scan
            self._simulation.run(PERIOD)
            if loop.scan and loop.scan is not scan:
                self._hits = loop.scan.placed(pose).hits
            self._owed -= PERIOD
            if time.monotonic() > now + MOST_WORK or self._worker.busy > was_planning:
                self._owed = 0.0

    def snapshot(self) -> Snapshot:
        loop, executive = self._loop, self._loop.executive
        return Snapshot(
            time=loop.now,
            time_of_day=executive.situation.wall_clock(),
            status=describe(executive),
            status_time=loop.now,
            settings=executive.situation.settings,
            grid=executive.situation.grid,
            speed_mask=self._world.speed_mask,
            pose=loop.robot.pose,
            trajectory=executive.trajectory,
            has_laser=True,
            hits=self._hits,
            obstacles=executive.situation.overlay.points(),
            pallets=loop.scene.boxes,
            time_scale=self._time_scale,
        )

    def take_events(self) -> list[dict[str, Any]]:
        return self._loop.executive.take_events()

    def load(
        self, version: Version, robot: Mapping[str, Any], done: Callable[[str], None]
    ) -> None:
        settings = replace(self._loop.executive.situation.settings, **robot)
        self._loop.executive.configure(
            settings, version.regions, version.signals, self._world.speed_mask, version.rules
        )
        self._loop.refit()
        self._loaded = version
        self._restart_if_due()
        done('')

    def ask_for_work(self, take: Callable[[Record | None], None]) -> None:
        take(work_of(self._loop.executive))

    def start(self, message: str, name: str) -> None:
        self._simulation.send(message)

    def add(self, message: str, name: str) -> None:
        # The page hears the answer later, and must not wait for it.
        self._loop.executive.add(message)

    def cancel_job(self, name: str) -> None:
        self._simulation.cancel(name)

    def prioritise(self, name: str, priority: float) -> None:
        self._simulation.prioritise(name, priority)

    def pause(self) -> None:
        self._simulation.pause()

    def resume(self) -> None:
        self._simulation.resume()

    def cancel(self) -> None:
        self._simulation.cancel()

    def set_signal(self, name: str, value: bool) -> None:
        self._simulation.set_signal(name, value)

    def place(self, start: list[float] | None) -> None:
        if self._loop.executive.busy:
            raise InputError('Cancel the mission before you move the robot by hand.')
        scenario = _scenario(self._loaded)
        self._restart(scenario, start or _middle(scenario))

    def set_pallets(self, boxes: list[list[float]]) -> None:
        for box in (box for box in boxes if box not in self._loop.scene.boxes):
            if (
                box_gap(self._loop.robot.pose, self._loop.executive.situation.settings.body, box)
                <= 0
            ):
                raise InputError('A pallet cannot be dropped on the robot.')
        self._loop.scene.boxes = list(boxes)

    def set_time_scale(self, scale: float) -> None:
        self._time_scale = scale

    def _simulate(self, scenario: Scenario) -> None:
        self._loop = ClosedLoop(scenario, worker=self._worker, record=False)
        self._simulation = StagedSimulation(self._loop)

    def _restart_if_due(self) -> None:
        """Take a new map or a new start, once no mission is running."""
        old, new = self._begun_with, self._loaded
        if old is new or self._loop.executive.busy:
            return
        self._begun_with, start = new, plain(new.top['start'].value)
        has_moved = start not in (None, plain(old.top['start'].value), self._start)
        if has_moved or _setup(new) != _setup(old):
            scenario = _scenario(new)
            with new.top['start'].blamed():
                self._restart(scenario, start if has_moved else None)

    def _restart(self, scenario: Scenario, start: list[float] | None) -> None:
        """Begin a new simulation, with the old one's time of day, pallets and signals."""
        old, world = self._loop, map_of(scenario)
        pose = (
            start_pose(start, world.lattice.grid, world.lattice.body) if start else old.robot.pose
        )
        world.locate(pose)
        self._simulate(
            replace(scenario, start=pose, start_time=old.executive.situation.wall_clock())
        )
        self._world, self._start = world, start or self._start
        self._loop.scene.boxes = old.scene.boxes
        for name, signal in old.executive.situation.signals.items():
            if name in scenario.signals and not scenario.signals[name].is_task:
                self._simulation.set_signal(name, signal.value)
        self._loop.executive.take_events()


def _setup(version: Version) -> dict[str, Any]:
    """Return the keys that a simulation cannot change while it runs."""
    return {key: value for key, value in version.top.value.items() if key not in _CHANGEABLE}


def _opened(file: ScenarioFile) -> ScenarioFile:
    if file.problem:
        raise InputError(file.problem)
    return file


def _scenario(version: Version) -> Scenario:
    """Read a version as a scenario with no mission and no horizon, and perhaps no start."""
    world, start = read_world(version.top)
    scenario = Scenario(world, start, signals=version.signals, rules=version.rules)
    return replace(scenario, start_time=read_start_time(version.top['start_time']))


def _middle(scenario: Scenario) -> list[float]:
    """Return a place to start from: the roomy cell nearest to the middle of the free floor."""
    lattice = map_of(scenario).lattice
    if not len(points := lattice.points):
        raise InputError(f'the map has no room for {lattice.robot_in_words}')
    nearest = points[np.argsort(np.hypot(*(points - points.mean(axis=0)).T))[:2000]]
    cramped = lattice.grid.collides(nearest, nearest, lattice.radius + 0.5)
    return nearest[cramped.argmin()].round(3).tolist()
