"""Straighten each sweep by the robot's way, and learn in which order the laser measures its rays.

Most drivers list the rays against the order in time, some from the middle of the sweep on, and
their messages do not say so. A sweep made in a turn tells: straightened by the right order, it
fits one that was made before the turn.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from mtl_planner.perception.scan import Scan
from mtl_planner.world.trajectory import Pose, wrap

STRAIGHT, TURNING = 0.04, 0.08  # rad in one sweep: below one its order is moot, above one it shows
RECENT = 3.0  # s for which a scan can be compared with
ON_SURFACE = 0.06  # m from another scan's hit
CLEAR_LEAD = 0.1  # the share of the hits by which an order must fit best, to get a vote
SURE = 10  # votes ahead, after which there are no more


class Straightener:
    """Takes one laser's scans in turn."""

    def __init__(self) -> None:
        self._votes = np.zeros(4)  # for each of `_orders`
        self._straight: Scan | None = None  # the latest that was made without a turn, placed

    def straightened(self, scan: Scan, pose_at: Callable[[float], Pose]) -> Scan:
        """Return the scan in the base frame at its time, given the robot's way till then."""
        if scan.is_order_known:
            return scan.straightened(pose_at)
        orders = _orders(scan)
        if _lead(self._votes) < SURE:
            pose, straight = pose_at(scan.time), self._straight
            turn = abs(wrap(pose.yaw - pose_at(scan.time - scan.ages.max()).yaw))
            if turn < STRAIGHT:
                self._straight = scan.placed(pose)
            elif turn > TURNING and straight and abs(scan.time - straight.time) < RECENT:
                tree = cKDTree(straight.hits)
                placed = (each.straightened(pose_at).placed(pose) for each in orders)
                fits = np.array([(tree.query(x.hits)[0] < ON_SURFACE).sum() for x in placed])
                self._votes[fits.argmax()] += _lead(fits) > CLEAR_LEAD * len(scan.hits)
        return orders[self._votes.argmax()].straightened(pose_at)


def _orders(scan: Scan) -> list[Scan]:
    """Return the scan as its message has it, reversed, and both again from the middle on."""
    ages = [scan.ages, scan.ages[::-1]]
    ages += [np.roll(each, len(each) // 2) for each in ages]
    return [replace(scan, ages=each) for each in ages]


def _lead(scores: np.ndarray) -> float:
    second, first = np.sort(scores)[-2:]
    return float(first - second)
