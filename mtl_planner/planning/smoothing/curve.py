"""The shape of a smooth path: straight pieces, arcs and turns on the spot.

`draft.hpp` finds a polygon through the pins, and `shaping.hpp` pulls it taut and rounds it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mtl_planner.native import library
from mtl_planner.planning.smoothing.areas import Area
from mtl_planner.planning.smoothing.pins import Pins
from mtl_planner.planning.smoothing.start import Start
from mtl_planner.world import borders
from mtl_planner.world.map_world import MapWorld

REVERSE_SPEED = 0.25  # m/s, at most
NO_PIN = -1
_TURN_RAMP = 0.5  # s in which a turn reaches its full rate
_MOST_BEND = 0.24  # rad in one tick, which a follower still reads as a step of one turn
_SWING = 1.0  # m/s at which a corner of the body may always swing round
_ROOM_KEPT = 0.9  # of the least room, as a gap with just that much cannot be hit exactly
_AT_ONCE = 100.0  # times the robot's own accelerations
_SKIN = 2e-4  # m


class Limits(NamedTuple):
    """As in path.hpp. The speeds are in m/s and rad/s."""

    speed: float
    reverse_speed: float
    acceleration: float
    turn_rate: float
    turn_acceleration: float

    @classmethod
    def of(cls, world: MapWorld) -> Limits:
        turn_rate = min(world.agility.turn_rate, _MOST_BEND / world.tick_seconds)
        if (body := world.lattice.body).outline:  # a long one cannot stop a quick swing in time
            turn_rate = min(turn_rate, max(2 * world.speed, _SWING) / body.radius)
        reverse = min(world.speed, REVERSE_SPEED)
        acceleration = world.agility.acceleration
        return cls(world.speed, reverse, acceleration, turn_rate, turn_rate / _TURN_RAMP)

    def without_inertia(self, world: MapWorld) -> Limits:
        """Return limits under which only the length of a path takes time, near enough."""
        return self._replace(
            acceleration=_AT_ONCE * self.acceleration,
            turn_rate=_MOST_BEND / world.tick_seconds,
            turn_acceleration=_AT_ONCE * self.turn_acceleration,
        )


class Curve(NamedTuple):
    """Pieces that follow each other with no kink.

    Attributes:
        poses: (n, 3) Where each begins.
        distances: (n,) How far it drives: negative in reverse.
        turns: (n,) By how much the yaw grows on the way.
        pins: (n,) The pin that a piece marks, which then does neither, or NO_PIN.
    """

    poses: np.ndarray
    distances: np.ndarray
    turns: np.ndarray
    pins: np.ndarray

    def at(self, pieces: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return the poses (m, 3) so far along some pieces."""
        x, y, yaw = self.poses[pieces].T
        turn = self.turns[pieces] * shares
        chord = self.distances[pieces] * shares * np.sinc(turn / math.tau)
        middle = yaw + turn / 2
        return np.column_stack(
            [x + chord * np.cos(middle), y + chord * np.sin(middle), yaw + turn]
        )


class Stuck(Exception):
    """No way was found for the robot's body past a `point` of the route."""

    def __init__(self, point: np.ndarray) -> None:
        self.point = point


def curve_through(
    world: MapWorld,
    states: np.ndarray,
    pins: Pins,
    areas: list[Area],
    start: Start,
    room: float,
    seconds: float,
) -> Curve:
    """Return a curve along a route's `states`. After so many `seconds` it is bettered no more.

    `room` is how far from their borders the pins prefer to be.
    """
    lattice, limits, system = world.lattice, Limits.of(world), world.system
    # Poses are one tick apart on an arc, and the path is the chords between them.
    stride = limits.speed * world.tick_seconds
    skin = _SKIN + stride * limits.turn_rate * world.tick_seconds / 8
    sets, which = np.unique(np.vstack([pins.heed, pins.legs_heed]), axis=0, return_inverse=True)
    found = library.call(
        'planning/smoothing/smooth.cpp',
        'smooth',
        corners=lattice.body.corners,
        padding=lattice.body.padding,
        may_reverse=int(not lattice.is_forwards_only),
        limits=np.array(limits),
        yaw=float(start.yaw),
        speed=float(start.speed),
        borders=borders.numbered([area.borders for area in areas]),
        bounds=borders.corners_of(lattice.grid),
        rooms=[area.room for area in areas],
        least_rooms=[area.least_room for area in areas],
        whole_body=[area.whole_body for area in areas],
        visited=[area.is_visited for area in areas],
        one_ways=[area.one_way for area in areas],
        skin=skin,
        least_gap=_ROOM_KEPT * lattice.least_room,
        heeded=sets,
        pins_heed=which.ravel()[: len(pins.heed)],
        legs_heed=which.ravel()[len(pins.heed) :],
        homes=pins.homes,
        stops=pins.stops,
        slides=pins.slides,
        facings=pins.facings,
        depths=world.depth + skin + np.where(pins.stops, 0, stride / 2),  # a pose is near the apex
        wanted_depth=room,
        lap=NO_PIN if pins.lap is None else pins.lap,
        route=states,
        places=pins.places.clip(0),
        points=lattice.points,
        cells=system.cells,
        first_edge=system.first_edge,
        target=system.target,
        cell_size=lattice.cell_size,
        axis=float(lattice.grid.origin[2]),
        seconds=seconds,
    )
    if 'stuck_at' in found:
        raise Stuck(found['stuck_at'])
    rows = np.nan_to_num(found['pieces'].reshape(-1, 6))  # a robot that stays may face any way
    return Curve(rows[:, :3], rows[:, 3], rows[:, 4], rows[:, 5].astype(int))
