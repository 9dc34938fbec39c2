"""Maps, grids and graphs drawn at random, and square regions on them."""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from mtl_planner.bench.generate import hall
from mtl_planner.bench.layout import DeadEnd, unabstracted
from mtl_planner.logic.normal import literal
from mtl_planner.world.discrete import GraphWorld, GridWorld
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.protocol import World
from mtl_planner.world.regions import Polygon, Region

Bare = MapWorld | GridWorld | GraphWorld  # a world that has no regions yet
_ROOM = 8  # cells from wall to wall


class Floor:
    """A world with a `dock` at the start, and the regions added since. Lengths are in cells.

    `reach` is the number of cells on each side of a stop's centre. With `stations_only`, a robot
    on a graph can wait nowhere but at those centres.
    """

    def __init__(
        self, bare: Bare, rng: random.Random, reach: int, stations_only: bool = False
    ) -> None:
        self._bare, self._rng, self._reach, self._stations_only = bare, rng, reach, stations_only
        self.is_map, self.step_seconds = isinstance(bare, MapWorld), bare.step_seconds
        states = np.arange(bare.system.size)
        self._places = bare.places(states)
        cells = bare.system.cells
        if cells is None:  # a graph's states are named for where they are
            cells = np.array([name[1:].split('_') for name in self._places], int)
        self._cells = cells
        self.span = int(np.ptp(cells, axis=0).sum())  # about the steps to cross the floor
        self.regions: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}  # boxes, by corners
        self.centres: dict[str, int] = {}
        self._room = np.full(len(cells), np.inf)  # cells to the nearest region
        self.add_square('dock')
        self.start = self.centres['dock']

    def add_square(self, name: str, wider: int = 0) -> None:
        """Add a square that touches no other region. A name used again gets one more square."""
        reach = self._reach + wider
        places = np.flatnonzero(self._room > reach + (3 if self.is_map else 1))
        if not len(places):
            raise DeadEnd(f'no room for {name}')
        centre = int(self._rng.choice(places))
        self.centres.setdefault(name, centre)
        self._add_box(name, self._cells[centre] - reach, self._cells[centre] + reach)

    def add_band(self, name: str) -> None:
        """Add a band that cuts the floor in two, clear of the dock. It must precede the stops."""
        low, high = self._cells.min(axis=0), self._cells.max(axis=0)
        columns = range(low[0] + 2, high[0] - 2)
        dock = self._cells[self.start, 0]
        x = self._rng.choice([x for x in columns if abs(x - dock) > 2 * self._reach + 3])
        self._add_box(name, np.array([x, low[1] - 1]), np.array([x + self._reach, high[1] + 1]))

    @cached_property
    def world(self) -> World:
        """The world with its regions. Add none after reading it."""
        bare: Any = self._bare
        if isinstance(bare, GraphWorld) and self._stations_only:
            stations = {self._places[state] for state in self.centres.values()}
            bare = replace(bare, edges=[e for e in bare.edges if e[0] != e[1] or e[0] in stations])
        return replace(bare, regions={name: self._region(name) for name in self.regions})

    def fresh_world(self) -> World:
        """Return a copy that shares none of the work done on it, so that a run is timed whole."""
        world: Any = self.world
        return unabstracted(world) if self.is_map else replace(world)

    def inside(self, name: str) -> np.ndarray:
        return self.world.label(literal(name))

    def clear(self, name: str) -> np.ndarray:
        return self.world.label(literal(name, False))

    def corner_cuts(self, name: str) -> np.ndarray:
        return self.world.crossings(name)

    def _add_box(self, name: str, low: np.ndarray, high: np.ndarray) -> None:
        self.regions.setdefault(name, []).append((low, high))
        self._room = np.minimum(self._room, self._cells_from(low, high))

    def _cells_from(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.maximum(low - self._cells, self._cells - high).max(axis=1)

    def _region(self, name: str) -> Region | list[Any]:
        boxes = self.regions[name]
        if not isinstance(self._bare, MapWorld):
            inside = np.any([self._cells_from(*box) <= 0 for box in boxes], axis=0)
            return [self._places[state] for state in np.flatnonzero(inside)]
        lattice = self._bare.lattice
        origin = lattice.points[0] - lattice.cell_size * self._cells[0]
        corners = (origin + lattice.cell_size * np.array([a - 0.4, b + 0.4]) for a, b in boxes)
        return Region(tuple(Polygon.box(*each.ravel()) for each in corners))


def _hall(rng: random.Random, cost: str) -> Floor:
    world = hall(sides=(rng.randint(12, 24), rng.randint(10, 18))).world.as_map()
    assert world
    return Floor(replace(world, lattice=replace(world.lattice, cost=cost)), rng, reach=2)


def _rooms(rng: random.Random, cost: str) -> Floor:
    """Every wall between two rooms has a door, two cells wide."""
    across, up = rng.randint(3, 6), rng.randint(3, 4)
    free = np.ones((up * _ROOM - 1, across * _ROOM - 1), bool)
    free[_ROOM - 1 :: _ROOM] = free[:, _ROOM - 1 :: _ROOM] = False
    for x, y in product(range(0, across * _ROOM, _ROOM), range(0, up * _ROOM, _ROOM)):
        door = rng.randrange(_ROOM - 2)
        if x:
            free[y + door : y + door + 2, x - 1] = True
        if y:
            free[y - 1, x + door : x + door + 2] = True
    return Floor(GridWorld(free, cost=cost), rng, reach=rng.randint(0, 1))


def _streets(rng: random.Random, cost: str, one_way: bool) -> Floor:
    """One-way streets alternate, and an even number of them makes the rim a ring."""
    width, height = 2 * rng.randint(7, 12), 2 * rng.randint(6, 9)
    edges: list[tuple[Any, Any, float]] = []
    for x, y in product(range(width), range(height)):
        here = f'n{x}_{y}'
        edges.append((here, here, 0))
        for to_x, to_y, forwards in ((x + 1, y, y % 2 == 0), (x, y + 1, x % 2 == 1)):
            if to_x < width and to_y < height:
                there, length = f'n{to_x}_{to_y}', rng.randint(1, 3)
                if forwards or not one_way:
                    edges.append((here, there, length))
                if not forwards or not one_way:
                    edges.append((there, here, length))
    stations_only = one_way and rng.random() < 0.5
    return Floor(GraphWorld(edges, cost=cost), rng, reach=0, stations_only=stations_only)


FLOORS: dict[str, Callable[[random.Random, str], Floor]] = {
    'map': _hall,
    'grid': _rooms,
    'graph': partial(_streets, one_way=False),
    'one_way_graph': partial(_streets, one_way=True),
}
