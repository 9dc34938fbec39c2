"""Trips across a map, against the shortest way at any angle: `python -m mtl_planner.bench.trips`.

The shortest way comes from a visibility graph, which shares no code with the smoothing. Its nodes
lie round the obstacles' corners, on polygons of 32 sides that just enclose the robot's disc.
"""

from __future__ import annotations

import argparse
import math
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from mtl_planner.api import plan
from mtl_planner.io.region_file import POINT_RADIUS
from mtl_planner.scenario import Scenario, load_scenario
from mtl_planner.simulation.closed_loop import map_of
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Circle, Region
from mtl_planner.world.trajectory import wrap

SHORTEST = 10.0  # m, of a trip
_SIDES = 32
_BATCH = 5_000  # segments


class Trip(NamedTuple):
    """How far a plan is above the shortest way at full speed, and its sharpest bend (degrees)."""

    longer: float
    slower: float
    bend: float


class VisibilityGraph:
    def __init__(self, grid: OccupancyGrid, radius: float) -> None:
        self._grid, self._radius = grid, radius
        blocked = np.pad(grid.blocked, 1, constant_values=True).astype(np.int8)
        around = blocked[1:, 1:] + blocked[1:, :-1] + blocked[:-1, 1:] + blocked[:-1, :-1]
        corners = grid.to_map(np.argwhere(around == 1)[:, ::-1] * grid.resolution) @ (1, 1j)
        normals = np.exp(1j * math.tau * np.arange(_SIDES) / _SIDES)
        nodes = (corners[:, None] + normals * radius / math.cos(math.pi / _SIDES)).ravel()
        free = self._sees(nodes, nodes)
        self._nodes, self._normals = nodes[free], np.tile(normals, len(corners))[free]
        pairs = []
        for i, node in enumerate(self._nodes):
            others = np.flatnonzero(self._are_tangent(node)[:i])
            ways = self._nodes[others] - node
            pairs += [(i, j) for j in others[_is_across(ways, self._normals[i])]]
        a, b = np.reshape(pairs, (-1, 2)).astype(int).T
        seen = self._sees(self._nodes[a], self._nodes[b])
        self._edges = a[seen], b[seen]

    def distance(self, start: np.ndarray, goal: np.ndarray) -> float:
        count, (a, b) = len(self._nodes), self._edges
        points = np.append(self._nodes, [complex(*start), complex(*goal)])
        for end in (count, count + 1):
            others = np.append(np.flatnonzero(self._are_tangent(points[end])), count)
            others = others[self._sees(np.full(len(others), points[end]), points[others])]
            a, b = np.append(a, others), np.append(b, np.full(len(others), end))
        graph = coo_matrix((np.abs(points[a] - points[b]), (a, b)), (count + 2, count + 2))
        return float(csgraph.dijkstra(graph, directed=False, indices=count)[-1])

    def _are_tangent(self, point: complex) -> np.ndarray:
        return _is_across(self._nodes - point, self._normals)

    def _sees(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        ends = np.stack([a.real, a.imag, b.real, b.imag], axis=1)
        parts = np.array_split(ends, 1 + len(ends) // _BATCH)
        return ~np.concatenate(
            [self._grid.collides(x[:, :2], x[:, 2:], self._radius) for x in parts]
        )


def _is_across(ways: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """A shortest way touches a corner's polygon, and neither enters it nor leaves from within."""
    return np.abs((ways / normals).real) <= np.abs(ways) * math.sin(1.01 * math.pi / _SIDES)


def trips(world: MapWorld, timing: str, count: int, seed: int) -> Iterator[Trip]:
    """Plan from random places to random points. The shortest way ends at the goal's border."""
    lattice, chance = world.lattice, random.Random(seed)
    graph = VisibilityGraph(lattice.grid, lattice.radius)
    while count:
        start, goal = (
            lattice.points[chance.randrange(len(lattice.points))]
            + [chance.uniform(-0.5, 0.5) * lattice.cell_size for _ in 'xy']
            for _ in 'ab'
        )
        shortest = graph.distance(start, goal) - POINT_RADIUS
        if not SHORTEST < shortest < math.inf:
            continue
        regions = {'goal': Region((Circle(goal, POINT_RADIUS),))}
        result = plan(Scenario(replace(world, regions=regions, timing=timing), start, 'F goal'))
        if not result.path:  # the cells miss a gap that the disc fits
            continue
        moves = np.diff([start, *result.path], axis=0) @ (1, 1j)
        bends = wrap(np.diff(np.angle(np.diff(result.path, axis=0) @ (1, 1j))))
        yield Trip(
            longer=np.abs(moves).sum() / shortest - 1,
            slower=result.times[-1] * world.speed / shortest - 1,
            bend=math.degrees(np.abs(bends).max(initial=0)),
        )
        count -= 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('scenario', help='gives the map and the robot')
    parser.add_argument('--trips', type=int, default=200)
    parser.add_argument('--seed', type=int, default=1)
    options = parser.parse_args()
    world = map_of(load_scenario(options.scenario))
    for timing in ('actual', 'smooth'):
        longer, slower, bend = np.transpose(
            list(trips(world, timing, options.trips, options.seed))
        )
        for name, excess in (('length', longer), ('time', slower)):
            median, high, worst = np.percentile(excess, [50, 95, 100])
            print(
                f'{timing}: {name} above the shortest: mean {np.mean(excess):.1%}, '
                f'median {median:.1%}, 95th percentile {high:.1%}, worst {worst:.1%}'
            )
        print(f'{timing}: sharpest bend between poses: {bend.max():.0f} degrees')


if __name__ == '__main__':
    main()
