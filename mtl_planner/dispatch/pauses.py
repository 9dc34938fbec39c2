"""Time to turn: at sharp corners, and to and from the heading that a region asks for."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from mtl_planner.planning.places import Places
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Trajectory, wrap

SHARP = 1.0  # rad; the robot turns on the spot at a corner above this
_MOST_TRIES = 80  # each costs an evaluation of the whole path


def with_pauses(
    places: Places,
    regions: Mapping[str, Region],
    yaw: float,
    turn_per_tick: float,
    allows: Callable[[np.ndarray, bool], bool],
    lacking: np.ndarray,
) -> Places:
    """Lengthen the waits by what the turns take, as far as the mission has time for it.

    The robot begins at `yaw`. `allows(waits, strictly)` tells whether the mission is still met,
    with its margin in time if `strictly`. A heading may use that margin up; a corner may not.
    `lacking` is from `facing_lacked`.
    """
    count, parks = len(places.points), places.loop is None
    stops = np.append((places.waits + lacking)[:-1] > 0, parks)
    facing = np.full(count, math.nan)
    for region in regions.values():
        if region.heading is not None:
            facing[stops & region.contains(places.points)] = region.heading
    onward = Trajectory(np.arange(count), places.points).headings(yaw)
    inward, faces = np.append(yaw, onward[:-1]), ~np.isnan(facing)

    def ticks(angles: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.abs(wrap(angles))) / turn_per_tick

    to_heading, away = np.ceil([ticks(facing - inward), ticks(onward - facing)]).astype(int)
    away[-1] = 0
    corners = ticks(onward - inward)
    corners = np.where(~faces & (corners * turn_per_tick > SHARP), corners, 0).astype(int)
    waits = _granted(places.waits, to_heading + away, lambda waits: allows(waits, False))
    turns_away = np.minimum(away, waits - places.waits)
    waits = _granted(waits, lacking, lambda waits: allows(waits, False))
    waits = _granted(waits, (corners - waits).clip(0), lambda waits: allows(waits, True))
    return replace(places, waits=waits, facing=facing, turns_away=turns_away)


def _granted(
    waits: np.ndarray, wanted: np.ndarray, allows: Callable[[np.ndarray], bool]
) -> np.ndarray:
    """Add all that is wanted at once, or else each half of it in turn."""
    pending = [wanted] if wanted.any() else []
    for _ in range(_MOST_TRIES):
        if not pending:
            break
        longer = waits + (more := pending.pop())
        if allows(longer):
            waits = longer
        elif (evened := _made_up(longer, more)) is not None and allows(evened):
            waits = evened
        elif len(where := np.flatnonzero(more)) > 1:
            first = np.where(np.arange(len(more)) < where[len(where) // 2], more, 0)
            pending += [more - first, first]
        elif more.max() > 1:
            pending.append(more // 2)
    return waits


def _made_up(waits: np.ndarray, added: np.ndarray) -> np.ndarray | None:
    """Take what was added off the longest wait, as a patrol idles away its spare time."""
    longest = np.arange(len(waits)) == (waits - added).argmax()
    return waits - longest * added.sum() if waits[longest] > 2 * added.sum() else None
