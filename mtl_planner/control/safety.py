"""How fast the robot may go, for all that its laser sees. It uses neither map nor planner.

From speed v, with reaction time t and deceleration a, the robot stops in T = t + v / a seconds
and D = v t + v^2 / (2 a) metres. D must fit before the first hit that its body would sweep.
What moves may come from any side at walking speed w, so there c D + w T must fit in the gap,
where c is the cosine of its bearing, and 0 behind the robot. Someone who has halted close behind
it has seen it, and may then follow it: otherwise each of their steps would stop it anew.

Ahead and behind go by the direction of travel, which `sense` gives: 1 forwards, -1 in reverse.
"""

from __future__ import annotations

import math

import numpy as np

from mtl_planner.control.sweep import STRIDE, Sweep, Way, free_length
from mtl_planner.perception.lookout import PERSON, Lookout
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.world.trajectory import Pose

SKIN = 0.012  # m that the body keeps from any hit
KEPT = 0.025  # m short of a hit that bars it, since a corner may lie between two rays
PASSING = 0.25  # m/s at which someone who has just halted may be passed, however near
VEER = 0.5  # rad by which the robot may turn while it brakes
BEHIND = math.pi / 2 + 0.2  # rad of bearing, beyond which the robot drives away from a hit
FOLLOWING = 1.5  # m behind it, beyond which someone no longer follows it
GRAZE = 0.04  # m of overlap with the path that may be the localiser's error, and is steered round
BERTH = 0.035  # m that the body is then steered clear by
ROUNDING, ROUNDING_SHARE = 0.7, 0.7  # rad of bend round a corner, and the share of its speed left
UNNOTICED = 0.12  # m that someone has stepped out from a corner, before a scan shows them to move
NOSE = 0.7  # a metre of `_nose` slows the robot as much as passing this much closer to the corner
SWAY = 0.03  # m by which someone who has halted is taken to be nearer
SURFACE = 0.025  # m between hits that are taken for one surface
_SHOULDERS = PERSON * np.array([-0.5, -0.25, 0.25, 0.5])  # m to the side of a hit on someone


class Surroundings:
    """The room and the speeds that are left by what the `lookout` sees, in the base frame."""

    def __init__(self, settings: SafetySettings) -> None:
        self.settings = settings
        self.lookout = Lookout()
        self.sense = 1
        self._sweep = Sweep(settings.body)
        self._near = np.empty(0, complex)
        self._followed = False

    @property
    def sweep(self) -> Sweep:
        if self._sweep.body is not self.settings.body:
            self._sweep = Sweep(self.settings.body)
        return self._sweep

    def update(self, time: float, pose: Pose, speed: float, reach: float) -> None:
        """Take the `pose` measured at `time`, after driving at `speed`. Look `reach` far."""
        if self.lookout.update(time, pose, speed, self.settings):
            self._followed = self._is_followed()
        hits = _complex(self.lookout.hits)
        people, reach = _complex(self.lookout.arrivals), self.settings.body.radius + reach
        self._near = _tidied(hits[np.abs(hits) < reach])
        if self.sweep.overhang:  # a corner may swing past them, even if they are behind
            people = people[np.abs(people) < reach]
            nearer = people - SWAY * np.exp(1j * np.angle(people))
            self._near = np.concatenate([self._near, nearer, self._unseen_sides(people)])

    def _unseen_sides(self, people: np.ndarray) -> np.ndarray:
        """Return where the rest of someone may be, who is partly outside the field of view."""
        if not (len(people) and (scan := self.lookout.scan)):
            return people
        rays = people - complex(*scan.origin)
        turns = np.exp(1j * _SHOULDERS[:, None] / np.abs(rays).clip(PERSON / 2))
        sides = (complex(*scan.origin) + rays * turns).ravel()
        sides = sides[~scan.faces(np.column_stack([sides.real, sides.imag]))]
        return sides[self.sweep.gaps(sides) > KEPT]

    @property
    def clear(self) -> bool:
        """Whether there is nothing to heed."""
        return not (len(self._near) or len(self.lookout.moving) or len(self.lookout.arrivals))

    @property
    def is_someone_close(self) -> bool:
        """Whether something that moves, or lately did, is where a turn would swing the body."""
        people = _complex(np.vstack([self.lookout.moving, self.lookout.bystanders]))
        return bool((np.abs(people) < self.settings.body.radius + PERSON / 2).any())

    @property
    def standoff(self) -> float:
        """How far to stay from an obstacle on the path, and out of the laser's blind range."""
        scan = self.lookout.scan
        blind = self.sense * scan.origin[0] + scan.blind if scan else 0.0
        return max(self.settings.stop_distance, blind - self.sweep.extent(self.sense) + 2 * GRAZE)

    def room_on_path(self, path: Way) -> float:
        """Return how far to drive along the path, keeping back from what more than grazes it."""
        size = self.sweep.high - self.sweep.low
        graze = min(GRAZE, size.real / 4, size.imag / 4)
        gaps = self.sweep.gaps_along(path, self._near, STRIDE)
        return free_length(path.lengths, gaps, -graze, -graze) - GRAZE - self.standoff

    def room(self, way: Way) -> tuple[float, float]:
        """Return how far a way is free, and the least gap along it if that is below BERTH."""
        gaps = self.sweep.gaps_along(way, self._near, BERTH)
        return free_length(way.lengths, gaps, SKIN, KEPT), gaps.min(initial=math.inf)

    def rooms(self, ways: Way) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each of k like ways is free, and how much it crowds the hits (m^2)."""
        first = ways.first()
        moved = np.abs(ways.points - first.points)
        spread = (moved + self.sweep.overhang * np.abs(ways.yaws - first.yaws)).max(axis=0)
        close = self.sweep.gaps_along(first, self._near, 0.0) < BERTH + spread[:, None]
        gaps = self.sweep.gaps_along(ways, self._near[close.any(axis=0)], BERTH)
        crowding = ((BERTH - gaps.min(axis=2, initial=BERTH)) ** 2).mean(axis=1)
        return np.array([free_length(ways.lengths, x, SKIN, KEPT) for x in gaps]), crowding

    def speed_near_people(self, braking: float) -> float:
        """Return the speed from which the robot is at rest before what moves can reach it."""
        walking, delay = self.settings.walking_speed, self.settings.reaction_time
        moving, halted = _complex(self.lookout.moving), _complex(self.lookout.arrivals)
        if not (walking and len(moving) + len(halted)):
            return math.inf
        if self._followed:
            moving, halted = moving[~self._behind(moving)], halted[~self._behind(halted)]
        room = self.sweep.gaps(moving) - walking * (delay + self.lookout.age)
        towards = np.cos((np.abs(np.angle(self.sense * moving)) - VEER).clip(0, math.pi / 2))
        # The root of c D + w T = gap, in a form that also holds where c is 0.
        lag, room = towards * delay + walking / braking, room.clip(0)
        speeds = 2 * room / (lag + np.sqrt(lag**2 + 2 * towards * room / braking))
        gap = self.sweep.gaps(halted).min(initial=math.inf)
        near_halted = max(PASSING, stopping_speed(gap, braking, delay))
        return min(speeds.min(initial=math.inf), near_halted)

    def speed_near_corners(self, braking: float, bend: float) -> float:
        """Return the speed from which it could stop for someone who stepped out ahead.

        `bend` is the angle by which the way ahead turns. Round a corner, they would come head on.
        """
        settings, sweep, edges = self.settings, self.sweep, _complex(self.lookout.edges)
        aside = np.maximum(edges.imag - sweep.high.imag, sweep.low.imag - edges.imag)
        if not (close := (self.sense * edges.real > self._nose) & (aside < PERSON)).any():
            return math.inf
        # It can already brake while they walk from where it notices them into its way.
        per_metre = braking / max(settings.walking_speed, 1.0)
        floors = settings.corner_speed + per_metre * (aside[close] - UNNOTICED).clip(0)
        inwards = (bend * self.sense * np.sign(edges.imag[close]) / ROUNDING).clip(0, 1)
        for_bend, for_nose = floors * (1 - ROUNDING_SHARE) * inwards, per_metre * NOSE * self._nose
        floors = (floors - np.maximum(for_bend, for_nose)).clip(ROUNDING_SHARE * floors)
        return min(
            max(floor, stopping_speed(gap, braking, settings.reaction_time))
            for floor, gap in zip(floors, sweep.gaps(edges[close]) - PERSON / 2, strict=True)
        )

    @property
    def _nose(self) -> float:
        """How much farther ahead of the laser the body reaches than a disc of its width would."""
        scan, sweep = self.lookout.scan, self.sweep
        ahead = sweep.extent(self.sense) - (self.sense * scan.origin[0] if scan else 0.0)
        return max(0.0, ahead - (sweep.high - sweep.low).imag / 2)

    def _is_followed(self) -> bool:
        def gap_behind(points: np.ndarray) -> float:
            if not len(points):
                return math.inf
            points = _complex(points)
            return self.sweep.gaps(points[self._behind(points)]).min(initial=math.inf)

        moving, arrived = gap_behind(self.lookout.moving), gap_behind(self.lookout.arrivals)
        if self._followed:
            return min(moving, arrived) < FOLLOWING
        return arrived < PERSON and moving > FOLLOWING

    def _behind(self, points: np.ndarray) -> np.ndarray:
        return np.abs(np.angle(self.sense * points)) > BEHIND


def _tidied(hits: np.ndarray) -> np.ndarray:
    """Average neighbouring hits on one surface, and thin them out.

    Of many hits, the noisiest would close a narrow gap.
    """
    if len(hits) < 3:
        return hits
    before, after = hits[:-2] - hits[1:-1], hits[2:] - hits[1:-1]
    is_inner = np.concatenate([[False], np.maximum(abs(before), abs(after)) < SURFACE, [False]])
    hits = hits + np.concatenate([[0], before + after, [0]]) / 3 * is_inner
    pieces = np.abs(np.diff(hits)).cumsum() // (SURFACE / 2)
    return hits[~is_inner | np.append(True, np.diff(pieces, prepend=0) > 0)]


def _complex(points: np.ndarray) -> np.ndarray:
    return points[:, 0] + 1j * points[:, 1]


def stopping_speed(distance: float, braking: float, delay: float) -> float:
    """Return the speed v for which v * delay + v^2 / (2 * braking) is the distance."""
    return math.sqrt((braking * delay) ** 2 + 2 * braking * max(distance, 0.0)) - braking * delay
