"""Which moves run against a one-way region. Each world says which moves are inside one."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from mtl_planner.world.regions import Region

RIGHT_ANGLE_SLACK = 0.01  # rad, so that a direction may be written as 1.57 or 3.14


def direction(yaw: float) -> np.ndarray:
    return np.array([math.cos(yaw), math.sin(yaw)])


def opposes(moves: np.ndarray, yaw: float, allowance: float = 0.0) -> np.ndarray:
    """Tell which moves (n, 2) are more than a right angle from a direction.

    A move that loses no more ground than `allowance` does not count.
    """
    lost = -(moves @ direction(yaw))
    return lost > np.maximum(RIGHT_ANGLE_SLACK * np.hypot(*moves.T), allowance) + 1e-9


def runs_against(
    regions: Iterable[Region],
    a: np.ndarray,
    b: np.ndarray,
    margin: float = 0.0,
    allowance: float = 0.0,
) -> np.ndarray:
    """Tell which straight moves a-b oppose a one-way region, and come within `margin` of it."""
    wrong = np.zeros(len(a), bool)
    for region in regions:
        if region.one_way is not None:
            back = np.flatnonzero(opposes(b - a, region.one_way, allowance))
            wrong[back] |= region.touches(a[back], b[back], margin)
    return wrong
