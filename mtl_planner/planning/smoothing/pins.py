"""Where a smooth path is pinned to the lattice's route. Between two pins it is free.

There is a pin where the robot stands, and wherever it is last or first on the right side of some
border. A pin may slide, so long as it stays on the right side of each border that it was.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from mtl_planner.planning.facing import Stay, facing_lacked
from mtl_planner.planning.places import Places
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.smoothing.areas import Area
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.system import Stays


class Freedom(Enum):
    """How far a path may depart from the route. Each is tried if those before it fail."""

    FULL = 'pins slide, and the robot turns to the heading of each region that it stands in'
    NO_HEADINGS = 'it saves the time of those turns'
    NONE = 'pins stay at their cells, and the robot stops at each'


@dataclass(frozen=True, eq=False)
class Itinerary:
    """A path of a problem, as the n places that it passes.

    Attributes:
        stays: The path's own. A place at which tasks are done has several.
        first_stays: (n + 1,) The first stay of each place, and then the number of stays.
        states: (n,) The world's state at each.
        waits: For each stay, in ticks.
        lap: The place that the last one repeats, if the robot goes round for ever.
        lap_ticks: How long the lap lasts, if the robot spends it in its last place.
    """

    stays: Stays
    first_stays: np.ndarray
    states: np.ndarray
    waits: np.ndarray
    lap: int | None
    lap_ticks: int

    @classmethod
    def of(cls, problem: Problem, path: np.ndarray, loop_start: int | None) -> Itinerary:
        """A lap is made to begin where the robot has to slow down in any case."""
        begins, ticks = None, 0
        if loop_start is not None:
            lap = path[loop_start:]
            places = problem.places(lap)
            if len(arrivals := np.flatnonzero(places != np.roll(places, 1))):
                begins = int(arrivals[_best_stop(problem, lap, arrivals)])
                # The way in may join the lap at that very place, by another edge.
                path = np.concatenate(
                    [path, lap[: begins + 1]] if begins else [path, lap, lap[:1]]
                )
                begins = len(path) - 1 - len(lap)
            else:
                ticks = len(lap)
        stays = problem.system.stays(path)
        places = problem.places(stays.state)
        firsts = np.flatnonzero(np.diff(places, prepend=-1))
        place = None if begins is None else int(np.searchsorted(stays.arrival[firsts], begins))
        waits = stays.departure - stays.arrival
        return cls(stays, np.append(firsts, len(places)), places[firsts], waits, place, ticks)

    def with_stays(self, world: MapWorld, start: np.ndarray, stays: Iterable[Stay]) -> Itinerary:
        """Return it with the waits that it lacks, to spend each of some stays facing a heading."""
        arrivals = self.stays.arrival[self.first_stays[:-1]]
        departures = self.stays.departure[self.first_stays[1:] - 1]
        moves, points = arrivals[1:] - departures[:-1], world.lattice.points[self.states]
        points[0] = start
        places = Places(points, departures - arrivals, moves, self.lap)
        waits = self.waits.copy()
        waits[self.first_stays[:-1]] += facing_lacked(
            places, world.regions, stays, world.tick_seconds
        )
        return replace(self, waits=waits)

    @property
    def stands(self) -> np.ndarray:
        """(n,) Where the robot waits, works or ends."""
        stays, firsts = self.stays, self.first_stays[:-1]
        stands = (self.waits[firsts] > 0) | (np.diff(self.first_stays) > 1)
        stands |= stays.state[firsts] != self.states  # a task that takes no time
        stands[[-1, -1 if self.lap is None else self.lap]] = True
        return stands


def _best_stop(problem: Problem, lap: np.ndarray, arrivals: np.ndarray) -> int:
    """Return the arrival of a lap at which a stop loses the least."""
    assert problem.system.cells is not None
    stays = problem.system.stays(lap, lap)
    stands = (stays.departure > stays.arrival) | (stays.state != problem.places(stays.state))
    cells = problem.system.cells[lap[arrivals]]
    onward = (np.roll(cells, -1, axis=0) - cells) @ (1, 1j)
    bends = np.abs(np.angle(onward / np.roll(onward, 1)))
    return int((bends + math.pi * stands[np.searchsorted(stays.arrival, arrivals)]).argmax())


@dataclass(frozen=True, eq=False)
class Pins:
    """The p pins of an itinerary. The first is where the robot is.

    Attributes:
        places: (p,) The itinerary's place of each, or -1 for a start that cannot stand for it.
        homes: (p, 2) Where each is to begin with.
        stops, slides: (p,) Whether the robot comes to rest there, and whether it may be moved.
        facings: (p,) The yaw to turn to there, or NaN.
        heed, legs_heed: (p, areas) and (p - 1, areas) The borders that hold each, and each leg.
        lap: The pin that the last one repeats.
    """

    places: np.ndarray
    homes: np.ndarray
    stops: np.ndarray
    slides: np.ndarray
    facings: np.ndarray
    heed: np.ndarray
    legs_heed: np.ndarray
    lap: int | None

    @classmethod
    def of(
        cls,
        world: MapWorld,
        itinerary: Itinerary,
        points: np.ndarray,
        areas: list[Area],
        freedom: Freedom,
    ) -> Pins:
        """`points` and the `areas` have the robot's own place, and then the itinerary's."""
        stands = np.append(False, itinerary.stands)
        at_places = np.array([x.at_places & (stands | (not x.only_stops)) for x in areas]).T
        on_moves = np.array([x.on_moves for x in areas]).T
        all_along = np.pad(on_moves, ((1, 1), (0, 0)), constant_values=True)
        changes = at_places & ~(all_along[:-1] & all_along[1:])
        pinned = stands | changes.any(axis=1)
        pinned[0] = True
        places = np.arange(len(points)) - 1
        at_start = np.array([x.at_places[0] for x in areas])
        if (at_start >= at_places[1]).all():  # it need not go to the first cell at all
            places[0], stands[0], pinned[1] = 0, stands[1], False
        index = np.flatnonzero(pinned)

        stops = stands[index] | (index == 0) | (freedom is Freedom.NONE)
        slides = (index > 0) & (freedom is not Freedom.NONE)
        if world.cost == 'time':  # a straighter way through a slow zone is longer in it
            slides &= ~changes[index][:, [x.is_slow for x in areas]].any(axis=1) | stops
        lap = None
        if itinerary.lap is not None:
            lap = int(np.searchsorted(index, itinerary.lap + 1))
            slides[[lap, -1]] = False
        facings = np.full(len(index), math.nan)
        for region in world.regions.values() if freedom is Freedom.FULL else ():
            if region.heading is not None:
                facings[stands[index] & region.contains(points[index])] = region.heading
        holds_pins = np.array([math.isnan(x.one_way) for x in areas])
        holds_pins[0] = False
        legs = (
            np.logical_and.reduceat(on_moves[: index[-1]], index[:-1])
            if index[-1]
            else on_moves[:0]
        )
        heed = at_places[index] & holds_pins
        return cls(places[index], points[index], stops, slides, facings, heed, legs, lap)
