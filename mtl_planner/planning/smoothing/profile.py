"""Time a curve: as fast as the robot's limits and the site's allow, with a pose at every tick.

Let q be the distance along the curve, in which a turn on the spot counts as a drive of
`acceleration / turn_acceleration` metres for each radian. One limit on acceleration, a, then
serves for both. With the speed capped at c(q), and c = 0 wherever the robot is at rest, the
fastest profile is

    v(q)^2 = min over p of  c(p)^2 + 2 a |q - p|.

Each run from rest to rest is then slowed just enough to last whole ticks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mtl_planner.planning.smoothing.curve import NO_PIN, Curve, Limits
from mtl_planner.world.map_world import MapWorld

_PARTS_OF_A_CELL = 5  # into which a curve is cut
_SPOT_BEND = 0.1  # rad, after which a turn on the spot has its next pose
_SPEEDS = 4  # at which a robot that speeds up from rest has a pose


class Timed(NamedTuple):
    """A curve at each of n ticks, if the robot never waits.

    Attributes:
        poses: (n, 3)
        is_needed: (n,) Whether a path must have that pose, to keep the curve's shape and speed.
        pins: The tick at which it stands at each pin, or has just passed it.
    """

    poses: np.ndarray
    is_needed: np.ndarray
    pins: np.ndarray


def timed(
    curve: Curve,
    stops: np.ndarray,
    world: MapWorld,
    limits: Limits,
    first_speed: float,
    reach: float,
) -> Timed:
    """Time a curve that `stops` at some pins. A speed limit holds within `reach` of its zone."""
    if (curve.pins != NO_PIN).all():
        return Timed(curve.poses[:1], np.ones(1, bool), np.zeros(len(curve.pins), int))
    tick = world.tick_seconds
    sizes, caps = _sizes_and_caps(curve, limits)
    counts = np.ceil(np.abs(curve.distances) * _PARTS_OF_A_CELL / world.lattice.cell_size)
    counts = np.where(
        sizes > 0, np.maximum(counts, np.ceil(np.abs(curve.turns) / _SPOT_BEND)) + 1, 0
    )
    piece = np.repeat(np.arange(len(sizes)), counts.astype(int))  # of each part
    firsts = (counts.cumsum() - counts).astype(int)
    width = 1 / counts[piece]
    share = (np.arange(len(piece)) - firsts[piece]) * width
    ends = curve.at(piece, share)[:, :2], curve.at(piece, share + width)[:, :2]
    allowed = world.speeds_along(*ends, reach + limits.speed * tick)
    caps = np.where(curve.distances[piece] != 0, np.minimum(caps[piece], allowed), caps[piece])

    # The nodes are the ends of the parts.
    kinds = np.where(curve.distances != 0, 2 * np.sign(curve.distances), np.sign(curve.turns))
    at_rest = np.diff(kinds[piece], prepend=0, append=0) != 0
    pin_nodes = firsts[curve.pins != NO_PIN]
    at_rest[pin_nodes[stops]] = True
    most = np.where(at_rest, 0, np.minimum(np.append(caps, 0), np.append(0, caps)))
    most[0] = min(first_speed, caps[0]) if curve.distances[piece[0]] > 0 else 0
    lengths = sizes[piece] * width
    climb = 2 * limits.acceleration * np.append(0, lengths.cumsum())
    from_behind = np.minimum.accumulate(most**2 - climb) + climb
    from_ahead = np.minimum.accumulate((most**2 + climb)[::-1])[::-1] - climb
    speeds = np.sqrt(np.minimum(from_behind, from_ahead).clip(0)) * (most > 0)
    seconds = 2 * lengths / (speeds[:-1] + speeds[1:]).clip(1e-9)
    times = np.append(0, seconds.cumsum())

    rests = np.flatnonzero(at_rest)
    rest_ticks = np.append(0, np.ceil(np.diff(times[rests]) / tick).cumsum()).astype(int)
    now = np.interp(np.arange(rest_ticks[-1] + 1), rest_ticks, times[rests])
    part = (np.searchsorted(times, now, 'right') - 1).clip(max=len(piece) - 1)
    elapsed = now - times[part]
    speed = speeds[part] + np.diff(speeds)[part] * elapsed / seconds[part]
    driven = (speeds[part] + speed) / 2 * elapsed / lengths[part]
    poses = curve.at(piece[part], share[part] + driven * width[part])

    is_needed = _is_needed(curve, piece[part], poses, speed / limits.speed, world)
    new_cap = np.diff(caps[part], prepend=0) != 0
    is_needed |= new_cap | np.roll(new_cap, -1)
    is_needed[rest_ticks] = True
    pins = np.rint(np.interp(times[pin_nodes], times[rests], rest_ticks)).astype(int)
    is_needed[pins] = True
    return Timed(poses, is_needed, pins)


def _sizes_and_caps(curve: Curve, limits: Limits) -> tuple[np.ndarray, np.ndarray]:
    """Return the length of each piece in q, and its top speed."""
    metres, angles = np.abs(curve.distances), np.abs(curve.turns)
    ramp = limits.turn_rate / limits.turn_acceleration
    to_turn = np.where(  # an arc's rate of turn has to build up and die down, like any other's
        angles > limits.turn_rate * ramp,
        angles / limits.turn_rate + ramp,
        2 * np.sqrt(angles / limits.turn_acceleration),
    )
    caps = np.where(curve.distances < 0, limits.reverse_speed, limits.speed)
    caps = np.minimum(caps, metres / to_turn.clip(1e-12))
    per_radian = limits.acceleration / limits.turn_acceleration
    drives = metres > 0
    return (
        np.where(drives, metres, per_radian * angles),
        np.where(drives, caps, per_radian * limits.turn_rate),
    )


def _is_needed(
    curve: Curve, piece: np.ndarray, poses: np.ndarray, speed: np.ndarray, world: MapWorld
) -> np.ndarray:
    def changes(values: np.ndarray) -> np.ndarray:
        return np.diff(values, prepend=np.nan) != 0

    drives = curve.distances[piece] != 0
    joins = changes(piece) | changes(np.where(drives, np.floor(_SPEEDS * speed - 1e-3), 0))
    stride = np.hypot(*np.diff(poses[:, :2], axis=0, prepend=poses[:1, :2]).T)
    spacing = world.lattice.cell_size - stride.max()
    spaced = changes(stride.cumsum() // spacing) | changes(poses[:, 2] // _SPOT_BEND)
    return joins | np.roll(joins, -1) | spaced | (drives & (curve.turns[piece] != 0))
