"""Which way to steer to stay on a stretch, and the poses that the robot will then pass.

The robot turns as the curve does. On top of that it steers at a point a lookahead l along the
curve's tangent, so an offset beside the curve fades as exp(-s / l) over the length s. Its error in
heading e fades like a critically damped spring, as (e + (e - w T) u) exp(-u), where u = s / (v T),
w is the turn rate in excess of the curve's, and T is the time that the turn needs.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from mtl_planner.control.prediction import Predictor
from mtl_planner.control.stretch import Stretch
from mtl_planner.control.sweep import STRIDE, Way
from mtl_planner.world.trajectory import wrap

ON_PATH = 0.1  # m beside it
LOOKAHEAD, LOOKAHEAD_TIME = 0.18, 0.4  # m, or s at the present speed if that is farther
LONG_LOOKAHEAD = 1.2  # times the body's overhang at the least, or its ends would swing wide
SETTLING = 0.1  # s: T for a small error
_EARLY = np.array([0.5, 1.0, 1.5, 2.2, 3.0])  # values of u that a way must have poses for
_IN_FLIGHT = np.arange(3) / 3


class Steering:
    """For one cycle, in which the next command will find the robot at `arc`, and `gap` from it.

    Attributes:
        lookahead: m.
        remaining: The metres to the stretch's end.
    """

    def __init__(
        self, stretch: Stretch, arc: float, gap: float, motion: Predictor, overhang: float
    ) -> None:
        self._stretch, self._arc, self._motion = stretch, arc, motion
        self._is_on_path, self._yaw = gap <= ON_PATH, stretch.yaw(arc)
        self.lookahead = max(
            LOOKAHEAD, LOOKAHEAD_TIME * abs(motion.speed), LONG_LOOKAHEAD * overhang
        )
        self.remaining = stretch.end - arc
        # Off the path, head back to it more directly than along it.
        ahead = self.lookahead * min(1.0, max(0.0, 1 - (gap - ON_PATH / 2) / LOOKAHEAD))
        if not self._is_on_path:
            ahead = min(ahead, self.remaining)
            self.remaining += gap
        onward = cmath.rect(stretch.sense, self._yaw)
        self._target = (stretch.point(arc) - complex(*motion.soon[:2])) / onward + ahead

    def errors(self, asides: np.ndarray) -> np.ndarray:
        """Return the errors in heading, for a robot that is to pass so far left of the curve."""
        bearings = np.angle(self._target + 1j * asides)
        return wrap(self._yaw + bearings - self._motion.soon.yaw)

    def curve_turn(self, speed: float, seconds: float) -> float:
        """Return the rate at which the curve turns in the next `seconds`, at a speed."""
        if not self._is_on_path:
            return 0.0
        return (self._stretch.yaw(self._arc + abs(speed) * seconds) - self._yaw) / seconds

    def path(self, length: float) -> Way:
        """Return the curve ahead, in the base frame."""
        stretch, (here, soon) = self._stretch, (self._motion.here, self._motion.soon)
        arc = max(stretch.start, self._arc - math.dist(here[:2], soon[:2]))
        lengths = stretch.strides(arc, min(length, stretch.end - arc))
        return stretch.way(arc, lengths).seen_from(here)

    def ways(self, errors: np.ndarray, length: float, turn_acceleration: float) -> Way:
        """Return a way in the base frame for each error in heading that might be steered out."""
        stretch, motion, errors = self._stretch, self._motion, errors[:, None]
        here, soon = motion.here, motion.soon
        excess = motion.turn - self.curve_turn(motion.speed, 0.05)
        seconds = SETTLING + abs(excess) / turn_acceleration / 2
        seconds += math.sqrt(abs(errors[0, 0]) / turn_acceleration) / 3
        settling = max(abs(motion.speed), 0.05) * seconds
        lengths = np.append(
            stretch.strides(self._arc, length), (settling * _EARLY).clip(0, length)
        )
        lengths.sort()
        u = lengths / settling
        turned = errors - (errors + (errors - excess * seconds) * u) * np.exp(-u)
        if self._is_on_path:
            slant = wrap(soon.yaw + errors - self._yaw)
            turned += slant * np.expm1(-(lengths - settling).clip(0) / self.lookahead)
            turned += stretch.way(self._arc, lengths).yaws - self._yaw
        # The commands that are on their way come first.
        lead = complex(soon.x - here.x, soon.y - here.y) * cmath.rect(1.0, -here.yaw)
        lead_turn, before = wrap(soon.yaw - here.yaw), np.ones_like(errors) * _IN_FLIGHT
        yaws = lead_turn + turned
        moves = stretch.sense * np.diff(lengths) * np.exp(0.5j * (yaws[:, 1:] + yaws[:, :-1]))
        return Way(
            np.append(abs(lead) * _IN_FLIGHT, abs(lead) + lengths),
            np.hstack([lead * before, lead + 0 * errors, lead + moves.cumsum(axis=1)]),
            np.hstack([lead_turn * before, yaws]),
        )


def turn_on_the_spot(angle: float, overhang: float) -> Way:
    """Return the way of a turn through `angle`, in the base frame."""
    yaws = np.linspace(0.0, angle, 2 + int(abs(angle) * overhang / STRIDE))
    return Way(np.abs(yaws), np.zeros(len(yaws), complex), yaws)
