"""Seeded scenarios for the benchmark."""

from __future__ import annotations

import random
from dataclasses import replace

import numpy as np

from mtl_planner.bench.layout import map_of, unabstracted
from mtl_planner.errors import InputError
from mtl_planner.scenario import Scenario, load_scenario
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import LETHAL, OccupancyGrid
from mtl_planner.world.regions import Polygon, Region


def target_groups(side: int, groups: int, obstacles: int, horizon: int, seed: int) -> Scenario:
    """Return the paper's random scenario: visit one of the two targets of each group."""
    cells = [(x, y) for x in range(side) for y in range(side)][1:]
    cells = random.Random(seed).sample(cells, obstacles + 2 * groups)
    regions = {f't{i}': {'cells': [cell]} for i, cell in enumerate(cells[obstacles:])}
    visits = [f'F[0,{horizon}] (t{2 * k} | t{2 * k + 1})' for k in range(groups)]
    return load_scenario(
        {
            'grid': {'width': side, 'height': side},
            'start': [0, 0],
            'regions': {**regions, 'obstacle': {'cells': cells[:obstacles]}},
            'mission': ' & '.join([f'G[0,{horizon}] !obstacle', *visits]),
        }
    )


def appointments(count: int, seed: int) -> Scenario:
    """Return a mission that blows the search up: each appointment offers two times and places."""
    rng = random.Random(seed)
    desks = {'a': (1, 1), 'b': (1, 4), 'c': (4, 1), 'd': (4, 4)}
    clauses = []
    for _ in range(count):
        offers = [(rng.randint(4, 36), desk) for desk in rng.sample(list(desks), 2)]
        clauses.append(' | '.join(f'F[{t},{t + 4}] {desk}' for t, desk in offers))
    return load_scenario(
        {
            'grid': {'width': 6, 'height': 6},
            'start': [0, 0],
            'regions': {name: {'cells': [cell]} for name, cell in desks.items()},
            'mission': ' & '.join(f'({clause})' for clause in clauses),
        }
    )


def hall(scale: float = 1.0, sides: tuple[float, float] = (30, 50)) -> Scenario:
    """Return a hall of racks and cross aisles, `scale` times the area of `sides`, in metres."""
    x, y = (np.arange(round(side * scale**0.5 / 0.05)) * 0.05 for side in sides)
    racks = ((y % 12 > 3) & (y < y[-1] - 2))[:, None] & ((x % 4 > 2.8) & (x < x[-1] - 2))
    grid = OccupancyGrid(racks * np.int8(LETHAL), 0.05)
    return Scenario(MapWorld(Lattice(grid, 0.25, 0.3)), (1.1, 1.1))


class Site:
    """A map with stops s0, s1, ... of a square metre each, at random places in reach."""

    def __init__(self, scenario: Scenario, count: int, seed: int) -> None:
        world = map_of(scenario)
        self._scenario, self._world = scenario, world
        start, points = world.locate(scenario.start), world.lattice.points
        places = np.flatnonzero(np.isfinite(world.system.distances(start))).tolist()
        random.Random(seed).shuffle(places)
        states = [start]
        for state in places:
            if (
                len(states) <= count
                and abs(points[states] - points[state]).max(axis=1).min() > 1.5
            ):
                states.append(state)
        if len(states) <= count:
            raise InputError(f'the site has no room for {count} stops')
        self._regions = {
            f's{i}': Region((Polygon.box(x - 0.375, y - 0.375, x + 0.625, y + 0.625),))
            for i, (x, y) in enumerate(points[states[1:]])
        }
        x, (low, high) = np.median(points[:, 0]), (points[:, 1].min() - 1, points[:, 1].max() + 1)
        self._regions['gate'] = Region((Polygon.box(x - 0.5, low, x + 0.5, high),))
        fields = [world.system.distances(state, steps=True)[states] for state in states]
        self._steps = np.roll(fields, -1, axis=(0, 1)).astype(int)  # [from, to]; start last

    def steps(self, *stops: int) -> int:
        """Return the fewest steps along some stops. Stop -1 is the start."""
        return int(self._steps[stops[:-1], stops[1:]].sum())

    def round_trip(self, count: int, rng: random.Random) -> dict[int, int]:
        """Return when a tour that always goes on to one of the three nearest stops makes each."""
        left, here, times = list(range(count)), -1, {-1: 0}
        while left:
            left.sort(key=self._steps[here].__getitem__)
            stop = left.pop(rng.randrange(min(3, len(left))))
            times[stop], here = times[here] + self.steps(here, stop), stop
        return times

    def scenario(self, mission: str) -> Scenario:
        """Return the site with a mission, and with none of the abstraction done."""
        world = unabstracted(replace(self._world, regions=self._regions))
        return replace(self._scenario, world=world, mission=mission, horizon=None, file=None)
