"""Regions drawn at random on a site. Lengths are in cells, so that any map will do."""

from __future__ import annotations

import random
from dataclasses import replace

import numpy as np

from mtl_planner.errors import InputError
from mtl_planner.logic.normal import literal
from mtl_planner.scenario import Scenario
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.regions import Polygon, Region

STOP_REACH = 2  # cells on each side of a stop's centre: 1.2 m across at the usual cell size


class DeadEnd(Exception):
    """This draw has no room for a region, or no way to it. Another draw may have."""


def map_of(site: Scenario) -> MapWorld:
    """Return a site's map with no regions, on which every move lasts one step."""
    if not (world := site.world.as_map()):
        raise InputError('--site needs a scenario with a map')
    return MapWorld(replace(world.lattice, cost='distance'), speed=world.speed)


def unabstracted(world: MapWorld) -> MapWorld:
    """Return a copy that shares none of the work done on the map, so that a run is timed whole."""
    return replace(world, lattice=replace(world.lattice, grid=replace(world.lattice.grid)))


class Layout:
    """A `dock` at the start, a `strip` across the building, and the regions added since.

    `usual_cells` is the size of the lattice that the mission's usual figures are meant for.
    At most `most_stops` stops are drawn at a time.
    """

    def __init__(
        self, site: Scenario, rng: random.Random, usual_cells: int, most_stops: int | None = None
    ) -> None:
        self.world, self.rng, self._most_stops = map_of(site), rng, most_stops
        self.start = self.world.locate(site.start)
        self.regions: dict[str, Region] = {}
        self.centres: dict[str, int] = {}  # the state at the middle of each square region
        self._scale = max(0.1, round((self.world.lattice.size / usual_cells) ** 0.5, 1))
        self._points, self._cell = self.world.lattice.points, self.world.lattice.cell_size
        self._reachable = np.isfinite(self.world.system.distances(self.start))
        self._open = self._reachable.copy()  # where the robot may stand at any time
        self._room = np.full(len(self._points), np.inf)  # cells to the nearest square's border
        self._labels: dict[tuple[str, bool], np.ndarray] = {}
        self._add_square('dock', self.start, STOP_REACH)
        self.add_band('strip', 0.58)

    def scaled(self, usual: int) -> int:
        """Return a usual number of steps or cells, in proportion to the size of this site."""
        return max(1, round(usual * self._scale))

    def add_stops(self, count: int, reach: int = STOP_REACH, prefix: str = 's') -> list[str]:
        """Add squares that overlap no other square, and return their names: s0, s1, ..."""
        names = [f'{prefix}{i}' for i in range(min(count, self._most_stops or count))]
        for name in names:
            places = np.flatnonzero(self._open & (self._room > reach + 0.9))
            if not len(places):
                raise DeadEnd(f'no room for {len(names)} stops')
            self._add_square(name, int(places[self.rng.randrange(len(places))]), reach)
        return names

    def add_band(self, name: str, share: float) -> None:
        """Add a band four cells wide, which cuts the building at a share of its longer side."""
        points = self._points[self._reachable]
        low, high = points.min(axis=0) - 2 * self._cell, points.max(axis=0) + 2 * self._cell
        axis = int((high - low).argmax())
        cells = round(share * (high - low)[axis] / self._cell)
        middle = low[axis] + (cells + 0.5) * self._cell
        if abs(middle - self._points[self.start, axis]) < 6 * self._cell:
            middle += 12 * self._cell  # off the dock
        low[axis], high[axis] = middle - 2 * self._cell, middle + 2 * self._cell
        self.regions[name] = Region((Polygon.box(low[0], low[1], high[0], high[1]),))
        self._open &= self.clear(name)

    def inside(self, name: str) -> np.ndarray:
        """Return the mask of the states at which `name` holds."""
        return self._label(name, True)

    def clear(self, name: str) -> np.ndarray:
        """Return the mask of the states at which `!name` holds."""
        return self._label(name, False)

    def corner_cuts(self, name: str) -> np.ndarray:
        """Return the edges that touch a region though both their ends are outside it."""
        region, system = self.regions[name], self.world.system
        near = self.world.lattice.states_near(region.shapes[0].bounds, 2 * self._cell)
        edges = system.edges_from(near)[1]
        tails, heads = self._points[system.source[edges]], self._points[system.target[edges]]
        outside = ~region.contains(tails) & ~region.contains(heads)
        return edges[outside & region.touches(tails, heads)]

    def _label(self, name: str, positive: bool) -> np.ndarray:
        if (name, positive) not in self._labels:
            world = replace(self.world, regions={name: self.regions[name]})
            self._labels[name, positive] = world.label(literal(name, positive))
        return self._labels[name, positive]

    def _add_square(self, name: str, centre: int, reach: int) -> None:
        (x, y), half = self._points[centre], (reach + 0.4) * self._cell
        self.regions[name] = Region((Polygon.box(x - half, y - half, x + half, y + half),))
        self.centres[name] = centre
        offsets = np.abs(self._points - (x, y))
        away = np.maximum(offsets[:, 0], offsets[:, 1])
        self._room = np.minimum(self._room, (away - half) / self._cell)
