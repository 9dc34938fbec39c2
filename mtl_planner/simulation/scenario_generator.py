"""Random floors, and everyday missions on them, for the closed-loop trials."""

import math
import random
from dataclasses import replace

import numpy as np

from mtl_planner.logic.signals import Signal
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.feasibility import has_plan
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.planner import Options, solve
from mtl_planner.scenario import Scenario
from mtl_planner.simulation.robot import with_box
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import LETHAL, OccupancyGrid
from mtl_planner.world.regions import Circle, Polygon, Region
from mtl_planner.world.timing import STRAIGHTENED, TIMINGS

# `{t}` is the seconds that the errand takes, times a random factor.
_MISSIONS = {
    'tour': ('F a & F b & F c', 'F[0,{t}s] a & F[0,{t}s] b & F[0,{t}s] c'),
    'dwell': ('F (G[0,4s] a & F G[0,3s] b)', 'F[0,{t}s] (G[0,4s] a & F[0,{t}s] G[0,3s] b)'),
    'window': ('F (a & F b)', 'F[{half}s,{t}s] a & F[{t}s,{late}s] b & G[0,{half}s] !b'),
    'patrol': ('F (a & F (b & F a))', 'G[0,{t}s] (F[0,{t}s] a & F[0,{t}s] b)'),
    'response': ('F (a & F b) & F c', 'F[0,{t}s] a & F[0,{t}s] c & G (a -> F[0,{t}s] b)'),
    'keep-out': ('F (a & F b) & G !wet', 'F[0,{t}s] (a & F[0,{t}s] b) & G !wet'),
    'zones': ('F (G[0,3s] a & F b)', 'F[0,{t}s] (G[0,3s] a & F[0,{t}s] b)'),
    'prefer': ('F a & F b', 'F[0,{t}s] a & F[0,{t}s] b & prefer[30] F[0,{half}s] c'),
    'signals': (
        'F (a & F (c & F (a & F (c & F b))))',
        'F[0,{late}s] (a & loaded & F[0,{late}s] b) & G (alarm -> F[0,60s] c)',
    ),
    'jobs': ('F (a & F (c & F b))', 'F[0,{t}s] (a & F[0,{t}s] b)'),
}
KINDS = tuple(_MISSIONS)
_SIGNALS = {'alarm': Signal(), 'loaded': Signal(at='a', takes=3.0)}
WIDTH, HEIGHT, PIXEL = 10.0, 7.0, 0.05


def random_scenario(kind: str, chance: random.Random, *, oblong: bool = False) -> Scenario:
    """Return a mission that has a plan on the lattice, with 20 to 100 % of time to spare.

    That plan is not straightened, and counts no time for turning or speeding up.
    """
    errand, template = _MISSIONS[kind]
    body = _oblong(chance) if oblong else Footprint(chance.uniform(0.15, 0.22))
    while True:
        lattice = Lattice(_floor(chance), 0.25, body.radius, outline=body.outline)
        poses = np.array([_free_pose(lattice, chance) for _ in range(4)])
        start, *places = poses[:, :2]
        if min(math.dist(a, b) for a in (start, *places) for b in places if a is not b) < 2:
            continue
        regions = {
            name: _area(place, 0.5, chance) for name, place in zip('abc', places, strict=True)
        }
        regions['wet'] = _area((places[0] + places[1]) / 2, 1.0, chance)
        if kind == 'zones':
            regions['a'] = replace(regions['a'], heading=chance.uniform(-math.pi, math.pi))
            regions['wet'] = replace(regions['wet'], speed_limit=chance.uniform(0.15, 0.35))
        timing = 'smooth' if oblong else chance.choice(TIMINGS)
        cost = chance.choice(('distance', 'distance', 'time'))
        world = MapWorld(replace(lattice, cost=cost), regions, timing=timing, pace=1.0)
        signals = _SIGNALS if kind == 'signals' else {}
        scenario = Scenario(world, tuple(poses[0].tolist()), errand, signals=signals)
        if regions['wet'].touches(start[None], start[None], 0.1)[0]:
            continue
        if (seconds := _duration(scenario)) is None:
            continue
        t = round(seconds * chance.uniform(1.2, 2.0))
        scenario = scenario.with_mission(template.format(t=t, half=t // 2, late=t + t // 2))
        if has_plan(build_problem(scenario), Budget.of(60)):
            return replace(scenario, world=replace(world, pace=STRAIGHTENED))


def _duration(scenario: Scenario) -> float | None:
    """Return the seconds that the first plan takes, if there is one. Its proof would cost more."""
    budget, world = Budget.of(60), scenario.world
    path = solve(
        build_problem(scenario), Options(), budget, on_plan=lambda _: budget.shorten(0)
    ).states
    return None if path is None else (len(path) / world.ticks_per_step) * world.step_seconds


def _floor(chance: random.Random) -> OccupancyGrid:
    """Two rooms with two doors between them, and some furniture."""
    data = np.zeros((round(HEIGHT / PIXEL) - 4, round(WIDTH / PIXEL) - 4), np.int8)
    grid = OccupancyGrid(np.pad(data, 2, constant_values=LETHAL), PIXEL)
    x, low, high = chance.uniform(3.5, 6.5), chance.uniform(0.5, 2.0), chance.uniform(4.0, 5.3)
    ends = 0, low, low + chance.uniform(0.7, 1.3), high, high + chance.uniform(0.7, 1.3), HEIGHT
    for bottom, top in zip(ends[::2], ends[1::2], strict=True):
        grid = with_box(grid, (x, bottom, x + 0.15, top))
    for _ in range(6):
        x, y = chance.uniform(0, WIDTH), chance.uniform(0, HEIGHT)
        grid = with_box(grid, (x, y, x + chance.uniform(0.3, 1.5), y + chance.uniform(0.3, 1.5)))
    return grid


def _oblong(chance: random.Random) -> Footprint:
    """It is as wide as the discs are. The longest can pass the narrower doors only lengthwise."""
    length, width = chance.uniform(0.45, 0.95), chance.uniform(0.3, 0.44)
    ahead = length * chance.uniform(0.5, 0.75)  # of the axle
    return Footprint.of(Polygon.box(ahead - length, -width / 2, ahead, width / 2).corners)


def _free_pose(lattice: Lattice, chance: random.Random) -> np.ndarray:
    while True:
        x, y, yaw = chance.uniform(0, WIDTH), chance.uniform(0, HEIGHT), chance.uniform(-1, 1)
        pose = np.array([[x, y, math.pi * yaw]])
        if not lattice.body.collides(lattice.grid, pose, pose, 0.05)[0]:
            return pose[0]


def _area(centre: np.ndarray, most: float, chance: random.Random) -> Region:
    half = chance.uniform(0.6 * most, most)
    box = Polygon.box(*(centre - half), *(centre + half))
    return Region((box if chance.random() < 0.5 else Circle(centre, half),))
