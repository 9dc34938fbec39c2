"""The way from one stop to the next, as a curve that a robot can drive.

No robot changes its turn rate at once, so each bend of the polyline is spread over a length h to
either side. With u = |s - s_i| / h below 1, a bend by the angle b at the arc length s_i adds

    b (1 - u) / h          to the curvature,
    +-b (1 - u)^2 / 2      to the polyline's heading, before and after the bend, and
    d h (1 - u)^3 / 6      to its position, where d is the change in its unit direction.

At the speed v that takes a turn acceleration of b v^2 / h^2, which sets h. Where h reaches the
neighbouring bends, those of a sampled arc add up to the arc's own curvature k, and those of a
zigzag cancel. The speed is then held to what the turn rate v k and its change v^2 dk/ds allow.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from mtl_planner.control.stops import STEP, Stops
from mtl_planner.control.sweep import STRIDE, Way
from mtl_planner.settings import DriveLimits
from mtl_planner.world.trajectory import wrap

GRAIN = 0.02  # m between the curve's points in a bend
CUT = 0.03  # m by which the curve may pass inside one bend
SPACING = 0.25  # m between bends, up to which they are taken for samples of an arc
EASING = 0.25  # s to either side over which a bend is spread, at the least
SLOWEST = 0.25  # m/s: a slower plan's bends are made for this, so that the robot can catch up
WIDER = 1.4  # times its own h, at most, for a bend among others
EVENNESS = 0.2  # m by which h falls off in a metre, at most
SPAN = 0.03  # m to either side over which a change in curvature is measured
TURNING = 0.95  # the share of the speed that the turning limits allow in a bend
CAUTION = 0.6  # the share of that where room is tight
_BEYOND = 1e4  # m that the curve runs straight on after its end


class Stretch:
    """Places on it are named by the trajectory's arc length. Points are x + iy.

    Attributes:
        start, end: Arc lengths.
        sense: 1 forwards, and -1 in reverse.
    """

    _arcs: np.ndarray
    _points: np.ndarray
    _yaws: np.ndarray
    _top_speeds: np.ndarray

    def __init__(
        self,
        stops: Stops,
        first: int,
        last: int,
        limits: DriveLimits,
        overhang: float,
        is_tight: bool,
    ) -> None:
        """`overhang` is how far from the base's origin a turn moves the body (m).

        A curve that `is_tight` keeps as close to the polyline as it can, whatever speed is lost.
        """
        arcs, points = stops.arcs[first : last + 1], stops.points[first : last + 1]
        self.start, self.end = float(arcs[0]), float(arcs[-1])
        self.sense = -1 if stops.backwards[first] else 1
        moves = slice(first, max(last, first + 1))
        headings = _with_ends(np.unwrap(stops.headings[moves]), *stops.yaws_between(first, last))
        headings = headings[: len(arcs) + 1]
        bends = np.diff(headings)
        speeds = np.maximum(*_to_either_side(stops.speeds[first:last], 0.0))
        speeds = speeds.clip(SLOWEST).clip(max=0.0 if is_tight else limits.max_speed)
        widths = _widths(arcs, bends, speeds, limits)
        self._round(arcs, points, headings, widths, limits)
        # Bends that follow each other closely may ask for more than each does alone.
        around = arcs + widths * np.array([[-0.5], [0.0], [0.5]])
        allowed = np.interp(around, self._arcs, self._top_speeds).min(axis=0)
        wanted = np.minimum(speeds, widths / _seconds(bends, limits).clip(1e-6))
        if (short := wanted / allowed).max() > 1.05:
            widths = _evened(arcs, widths * short.clip(1.0, WIDER))
            self._round(arcs, points, headings, widths, limits)

        if is_tight:
            self._top_speeds *= CAUTION

        onward = cmath.rect(self.sense * _BEYOND, self._yaws[-1])
        self._arcs = np.append(self._arcs, self.end + _BEYOND)
        self._points = np.append(self._points, self._points[-1] + onward)
        self._yaws = np.append(self._yaws, self._yaws[-1])
        turned = np.append(0.0, np.abs(np.diff(self._yaws)).cumsum())
        self._travels = self._arcs + overhang * turned  # of the body's farthest point, at most

    def _round(
        self,
        arcs: np.ndarray,
        points: np.ndarray,
        headings: np.ndarray,
        widths: np.ndarray,
        limits: DriveLimits,
    ) -> None:
        """Sample the curve, and find the speed that its turning allows at each sample."""
        bends = np.diff(headings)
        self._arcs, bend, sample = _samples(arcs, np.where(np.abs(bends) > 1e-6, widths, 0.0))
        offsets = self._arcs[sample] - arcs[bend]
        near = (1 - np.abs(offsets) / widths[bend]).clip(0)

        def added(each: np.ndarray) -> np.ndarray:
            return np.bincount(sample, each, len(self._arcs))

        cuts = (self.sense * np.diff(np.exp(1j * headings)) * widths / 6)[bend] * near**3
        self._points = np.interp(self._arcs, arcs, points) + added(cuts.real)
        self._points += 1j * added(cuts.imag)
        self._yaws = headings[arcs.searchsorted(self._arcs, 'right')]
        self._yaws += added(bends[bend] * np.where(offsets < 0, 0.5, -0.5) * near**2)
        curvatures = added((bends / widths)[bend] * near)
        before, after = (np.interp(self._arcs + x, self._arcs, curvatures) for x in (-SPAN, SPAN))
        self._top_speeds = TURNING * np.minimum(
            limits.max_turn_rate / np.abs(curvatures).clip(1e-6),
            np.sqrt(limits.max_turn_acceleration * 2 * SPAN / np.abs(after - before).clip(1e-6)),
        )

    def point(self, arc: float) -> complex:
        return complex(np.interp(arc, self._arcs, self._points))

    def yaw(self, arc: float) -> float:
        """Return the body's yaw, which is not wrapped."""
        return float(np.interp(arc, self._arcs, self._yaws))

    def project(self, point: complex, least: float, most: float) -> tuple[float, float]:
        """Return the arc length in [least, most] that is nearest to a point, and the distance."""
        first, last = self._arcs.searchsorted([least, most], 'right')
        arcs = np.concatenate([[least], self._arcs[first:last], [most]])
        offsets = point - np.interp(arcs, self._arcs, self._points)
        moves = offsets[:-1] - offsets[1:]
        parts = ((offsets[:-1] * moves.conj()).real / (np.abs(moves) ** 2 + 1e-18)).clip(0, 1)
        gaps = np.abs(offsets[:-1] - parts * moves)
        best = gaps.argmin()
        return float(arcs[best] + parts[best] * (arcs[best + 1] - arcs[best])), float(gaps[best])

    def top_speed(self, arc: float, braking: float, reach: float, share: float) -> float:
        """Return the speed that can brake for each bend in `reach`, to a `share` of its speed."""
        first, last = self._arcs[:-1].searchsorted([arc, arc + reach])
        speeds, rooms = share * self._top_speeds[first:last], self._arcs[first:last] - arc
        squares = speeds**2 + 2 * braking * rooms
        return math.sqrt(squares.min(initial=math.inf))

    def strides(self, arc: float, length: float) -> np.ndarray:
        """Return lengths from 0 to `length`, between which the body moves at most STRIDE."""
        first, last = np.interp([arc, arc + length], self._arcs, self._travels)
        count = 1 + int((last - first) / STRIDE)
        travels = first + np.arange(count + 1) * ((last - first) / count)
        return (np.interp(travels, self._travels, self._arcs) - arc).clip(0)

    def way(self, arc: float, lengths: np.ndarray) -> Way:
        """Return the poses that lie these lengths on from `arc`."""
        arcs = arc + lengths
        points = np.interp(arcs, self._arcs, self._points)
        return Way(lengths, points, np.interp(arcs, self._arcs, self._yaws))


def _widths(
    arcs: np.ndarray, bends: np.ndarray, speeds: np.ndarray, limits: DriveLimits
) -> np.ndarray:
    """Return h for each bend."""
    spacing = np.minimum(*_to_either_side(np.diff(arcs), SPACING)).clip(max=SPACING)
    widths = np.maximum(spacing, speeds * _seconds(bends, limits).clip(EASING))
    widths = _evened(arcs, widths * (np.abs(bends) > 1e-6))
    return np.minimum(widths, 6 * CUT / np.abs(bends).clip(0.3)).clip(2 * GRAIN)


def _seconds(bends: np.ndarray, limits: DriveLimits) -> np.ndarray:
    return np.sqrt(np.abs(bends) / limits.max_turn_acceleration)


def _evened(arcs: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Widen bends towards their neighbours' widths: a zigzag cancels out only if they agree."""
    slope = EVENNESS * arcs
    from_before = np.maximum.accumulate(widths + slope) - slope
    return np.maximum(from_before, np.maximum.accumulate((widths - slope)[::-1])[::-1] + slope)


def _with_ends(headings: np.ndarray, leaving: float, arriving: float) -> np.ndarray:
    """Add a move at each end, such that an arc which begins or ends there keeps its tangent."""
    first, last = (
        heading + (2 * off if abs(off := wrap(yaw - heading)) <= STEP / 2 else 0.0)
        for heading, yaw in ((headings[0], leaving), (headings[-1], arriving))
    )
    return np.concatenate([[first], headings, [last]])


def _to_either_side(of_moves: np.ndarray, default: float) -> tuple[np.ndarray, np.ndarray]:
    return np.append(default, of_moves), np.append(of_moves, default)


def _samples(arcs: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return arc lengths that cover both ends and each bend, and the pairs of bend and sample.

    What is straight needs none, so the cost does not grow with the length.
    """
    count = max(1, math.ceil((arcs[-1] - arcs[0]) / GRAIN))
    grain = max(arcs[-1] - arcs[0], 1e-9) / count
    first = np.floor((arcs - arcs[0] - widths) / grain).clip(0, count).astype(np.int64)
    last = np.ceil((arcs - arcs[0] + widths) / grain).clip(0, count).astype(np.int64)
    sizes = last - first + 1
    bend = np.repeat(np.arange(len(arcs)), sizes)
    numbers = np.arange(len(bend)) + np.repeat(last + 1 - sizes.cumsum(), sizes)
    numbers, sample = np.unique(numbers, return_inverse=True)
    return arcs[0] + numbers * grain, bend, sample
