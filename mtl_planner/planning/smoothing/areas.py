"""The parts of the floor that a smooth path must keep in or out of, if the lattice's route did.

A mission in normal form only ever asks for literals to be true. So a path that keeps true all that
the route had true, and in the same order, can differ from it only in its times.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.normal import Literal, Reading
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.smoothing.start import Start
from mtl_planner.world import borders
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import INSCRIBED
from mtl_planner.world.regions import Mask, Region

_HAIR = 0.002  # m, so that a taut path is not also at the very limit
_MOST_SPEEDS = 4  # of a speed mask, whose areas are kept out of


@dataclass(frozen=True)
class Room:
    """The clearance that a path prefers, from obstacles and from regions' borders (m)."""

    obstacle: float = 0.0
    region: float = 0.0


@dataclass(frozen=True, eq=False)
class Area:
    """Something with a border, and where a route of n places is on the right side of it.

    Attributes:
        borders: As in `world.borders`.
        at_places, on_moves: (n,) and (n - 1,) Where it is.
        room, least_room: The clearance that is preferred, and that the lattice has kept.
        whole_body: Whether the border holds the body back, or only its centre.
        is_visited: The right side is the inside.
        one_way: The yaw that a move must run against to be held back, or NaN.
        only_stops: It matters only where the robot stands.
        is_slow: It has a speed limit.
    """

    borders: np.ndarray
    at_places: np.ndarray
    on_moves: np.ndarray
    room: float
    least_room: float = 0.0
    whole_body: bool = False
    is_visited: bool = False
    one_way: float = math.nan
    only_stops: bool = False
    is_slow: bool = False


class Survey:
    """Finds the areas for a route. Its first place is the robot's own, and then come `states`."""

    def __init__(self, world: MapWorld, start: Start, states: np.ndarray, room: Room) -> None:
        self._world, self._start, self._states = world, start, states
        self.points = np.vstack([start.point, world.lattice.points[states]])
        self._room = Room(max(room.obstacle, _HAIR), max(room.region, _HAIR))

    def areas(self, problem: Problem, obstacles: np.ndarray) -> list[Area]:
        """The first is the obstacles."""
        literals = [x for x in problem.labels if isinstance(x, Literal)]
        named = (x for x in literals if x.reading in (Reading.CELL, Reading.BORDER))
        found = [
            *self._everywhere(obstacles),
            *(area for x in named for area in self._of_literal(x)),
        ]
        found += [*self._of_stops(problem), *self._of_speeds()]
        return [area for area in found if area.at_places.any()]

    def _everywhere(self, obstacles: np.ndarray) -> Iterator[Area]:
        lattice, room = self._world.lattice, self._room
        grid, always = lattice.grid, np.ones(len(self.points), bool)

        def area(table: np.ndarray, room: float) -> Area:
            return Area(table, always, always[1:], room)

        walls = area(borders.of_obstacles(grid, obstacles), room.obstacle)
        yield replace(walls, least_room=max(lattice.margin, lattice.least_room), whole_body=True)
        if grid.inflated:
            inscribed = area(borders.of_pixels(grid, grid.data == INSCRIBED), _HAIR)
            clear = ~grid.bars(self.points[:-1], self.points[1:], 0.0)  # the start may lie in it
            yield replace(inscribed, at_places=np.append(clear[0], always[1:]), on_moves=clear)
        for name, yaw in self._world.one_ways.items():
            for shape in self._world.regions[name].shapes:
                yield replace(area(borders.of_shape(shape), room.region), one_way=yaw)

    def _of_literal(self, x: Literal) -> Iterator[Area]:
        world, region = self._world, self._world.regions[x.name]
        if x.positive:
            yield from self._inside(region, 0.0 if x.reading is Reading.BORDER else world.depth)
            return
        clear = world.label(normal.literal(x.name, False))[self._states]
        body, (point, yaw, _) = world.lattice.body, self._start
        if math.isnan(yaw):  # the path may choose one at which the body is clear
            body, yaw = Footprint(body.inscribed_radius), 0.0
        clear = np.append(body.satisfies(region, np.array([[*point, yaw]]), positive=False), clear)
        if region.whole_body and world.lattice.outline:
            reach = world.lattice.body.radius + world.margin
            clear = _trimmed(clear, ~region.contains(self.points, -reach))
        edges = world.system.edges_between(self._states[:-1], self._states[1:])
        uncut = np.append(True, ~np.isin(edges, world.crossings(x.name)))
        table = np.vstack([borders.of_shape(shape) for shape in region.shapes])
        moves = clear[:-1] & clear[1:] & uncut
        yield Area(table, clear, moves, self._room.region, world.margin, region.whole_body)

    def _inside(self, region: Region, depth: float) -> Iterator[Area]:
        """Each shape of a union is an area, as their borders run through each other."""
        for shape in region.shapes:
            inside = Region((shape,)).contains(self.points, depth)
            inside[0] = shape.contains(self.points[:1], depth / 2)[0]  # as the monitor asks
            if inside.any():
                moves = inside[:-1] & inside[1:]
                yield Area(
                    borders.of_shape(shape), inside, moves, self._room.region / 2, is_visited=True
                )

    def _of_stops(self, problem: Problem) -> Iterator[Area]:
        at_work = {task.at for task in problem.tasks.tasks} if problem.tasks else set()
        for name, region in self._world.regions.items():
            if name in at_work or region.charger or region.heading is not None:
                depth = self._world.depth if name in at_work or region.charger else 0.0
                for area in self._inside(region, depth):
                    yield replace(area, on_moves=area.on_moves & False, only_stops=True)

    def _of_speeds(self) -> Iterator[Area]:
        """A shortcut through a slow zone that the route went round would be none."""
        world = self._world
        zones = [x for x in world.regions.values() if (x.speed_limit or math.inf) < world.speed]
        if mask := world.speed_mask:
            percents = np.unique(mask.data[(mask.data > 0) & (mask.data < 100)])
            for most in percents[:: -max(1, math.ceil(len(percents) / _MOST_SPEEDS))]:
                slow = ((mask.data > 0) & (mask.data <= most)).astype(np.int8)
                zones.append(Region((Mask(replace(mask, data=slow, threshold=1)),)))
        for zone in zones:
            clear = ~zone.touches(self.points[:-1], self.points[1:])
            table = np.vstack([borders.of_shape(shape) for shape in zone.shapes])
            room = self._room.region / 2 + world.lattice.cell_size / 4
            yield Area(table, ~zone.contains(self.points), clear, room, is_slow=True)


def _trimmed(clear: np.ndarray, surely: np.ndarray) -> np.ndarray:
    """Cut each run of `clear` places back to those that are `surely` so, at any heading.

    The lattice only knows where a body can be clear of a region, if it is turned the right way.
    """
    runs, trimmed = np.flatnonzero(np.diff(clear, prepend=False, append=False)), clear.copy()
    for first, after in runs.reshape(-1, 2):
        sure = first + np.flatnonzero(surely[first:after])
        if first and len(sure):
            trimmed[first : sure[0]] = False
        if after < len(clear) and (len(sure) or not first):
            trimmed[sure.max(initial=0) + 1 : after] = False
        if first and after < len(clear) and not len(sure):
            trimmed[first:after] = False
    return trimmed
