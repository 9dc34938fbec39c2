"""Seeded closed-loop runs on random floors: `python -m mtl_planner.execution.trials`.

Each run is judged without the monitor: the mission by the evaluator on the true trace, and
collisions by the distance from that trace to the map's pixels.
"""

from __future__ import annotations

import argparse
import math
import random
import sys
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from mtl_planner.execution.trajectory import Trajectory
from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.progress import progress
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.planner import Options, solve
from mtl_planner.planning.problem import Problem, build_problem
from mtl_planner.planning.result import Status
from mtl_planner.scenario import Scenario
from mtl_planner.simulation.closed_loop import PERIOD, ClosedLoop
from mtl_planner.simulation.robot import with_box
from mtl_planner.simulation.scenario_generator import KINDS, random_scenario
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid

NOISE = 2.0  # twice the simulator's default


@dataclass(frozen=True)
class Trial:
    kind: str
    state: str
    message: str
    obstacle: bool
    feasible: bool  # by the library, with no margins, from the moment the obstacle appeared
    met: bool
    clearance: float  # m between the robot's disc and the nearest pixel, at its least
    replans: int

    @property
    def false_success(self) -> bool:
        return self.state == 'succeeded' and not self.met

    @property
    def missed(self) -> bool:
        return self.feasible and self.state != 'succeeded'


def run_trial(seed: int) -> Trial:
    """Run one mission. With an odd seed, a box drops on the path ahead of the robot."""
    chance, kind = random.Random(seed), KINDS[seed // 2 % len(KINDS)]
    scenario = random_scenario(kind, chance)
    world, loop = scenario.world, ClosedLoop(scenario, NOISE, seed)
    assert isinstance(world, MapWorld)
    loop.run(until=lambda: loop.trajectories)
    begin, before, box = len(loop.trace) - 1, world.lattice.grid, None
    if seed % 2 and loop.trajectories:
        loop.run(chance.uniform(0.05, 0.4) * np.ptp(loop.trajectories[0].times))
        while loop.supervisor.busy and not (box := _box_ahead(loop, world, chance)):
            loop.run(0.5)
    dropped, after = len(loop.trace), with_box(before, box) if box else before
    loop.supervisor.set_map(after)
    loop.run()
    trace, mission = np.array(loop.trace)[:, :2], loop.supervisor.mission
    gap = min(clearance(before, trace[:dropped]), clearance(after, trace[dropped - 1 :]))
    return Trial(
        kind,
        mission.state,
        mission.message,
        box is not None,
        not box or _still_feasible(scenario, after, trace[begin:dropped]),
        meets(scenario, trace[begin:]),
        gap - world.lattice.radius,
        mission.replans,
    )


def meets(scenario: Scenario, trace: np.ndarray) -> bool:
    """Judge positions, one a PERIOD, against a mission whose windows are in real time."""
    world = scenario.world
    assert isinstance(world, MapWorld)
    formula = lower(scenario.formula(), PERIOD)
    return holds(
        formula, lambda x: world.regions[x.name].contains(trace) == x.positive, len(trace)
    )


def clearance(grid: OccupancyGrid, points: np.ndarray) -> float:
    """Return the least distance from any of the points to the square of a blocked pixel."""
    centres, pixels = np.argwhere(grid.blocked)[:, ::-1] + 0.5, grid.to_pixels(points)
    _, nearest = cKDTree(centres).query(pixels, k=8)
    outside = (np.abs(centres[nearest] - pixels[:, None]) - 0.5).clip(0)
    return float(np.linalg.norm(outside, axis=2).min() * grid.resolution)


def _box_ahead(loop: ClosedLoop, world: MapWorld, chance: random.Random) -> list[float] | None:
    if not (course := loop.supervisor.trajectory):
        return None
    centre = course.along(course.arc_at(loop.now) + chance.uniform(1.0, 4.0))
    half = np.array([chance.uniform(0.15, 0.6), chance.uniform(0.15, 0.6)])
    room = np.hypot(*(np.abs(loop.robot.pose.point - centre) - half).clip(0))
    # It leaves the robot the distance that it needs to brake.
    return [*(centre - half), *(centre + half)] if room > world.lattice.radius + 0.45 else None


def _still_feasible(scenario: Scenario, grid: OccupancyGrid, trace: np.ndarray) -> bool:
    world, problem = scenario.world, build_problem(scenario)
    assert isinstance(world, MapWorld)
    driven = Trajectory(PERIOD * np.arange(len(trace)), trace)
    steps, rest = math.floor(driven.times[-1] / world.step_seconds), problem.formula
    for point in driven.at(world.step_seconds * np.arange(steps)):
        inside = {name: area.contains(point[None])[0] for name, area in world.regions.items()}
        letter = {x: inside[x.name] == x.positive for x in normal.literals(rest)}
        rest = progress(rest, letter.__getitem__)
    blocked = replace(world, lattice=replace(world.lattice, grid=grid))
    problem = Problem.on(blocked, trace[-1], rest, problem.horizon)
    return solve(problem, Options(), Budget.of(60)).status is not Status.INFEASIBLE


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--runs', type=int, default=200)
    parser.add_argument('--first-seed', type=int, default=0)
    options = parser.parse_args()
    trials = []
    for seed in range(options.first_seed, options.first_seed + options.runs):
        trials.append(trial := run_trial(seed))
        if trial.missed or trial.false_success or trial.clearance < 0:
            print(f'seed {seed}: {trial}', flush=True)
    columns = 'runs', 'obstacle', 'replans', 'feasible', 'missed', 'false', 'collided'
    print(f'{"":10}', *(f'{name:>9}' for name in columns))
    for kind in (*KINDS, 'all'):
        rows = [
            (1, t.obstacle, t.replans, t.feasible, t.missed, t.false_success, t.clearance < 0)
            for t in trials
            if kind in (t.kind, 'all')
        ]
        print(f'{kind:10}', *(f'{sum(column):9}' for column in zip(*rows, strict=True)))
    print(f'Least clearance: {min((t.clearance for t in trials), default=math.inf):.3f} m')
    unsafe = any(t.false_success or t.clearance < 0 for t in trials)
    return int(unsafe or sum(t.missed for t in trials) > 0.01 * sum(t.feasible for t in trials))


if __name__ == '__main__':
    sys.exit(main())
