"""The robot's outline as lines to draw: at a pose, and at intervals along a path."""

from __future__ import annotations

import numpy as np

from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Trajectory, wrap

_SPACING = 2.4  # between two outlines, in radii: enough that they do not overlap on a straight
_TURN = np.pi / 2  # rad of turning that count as that much way
_MOST = 60


def outlines(body: Footprint, poses: np.ndarray) -> np.ndarray:
    """(n, points, 2) A closed line round the body at each of the poses (n, 3)."""
    if not body.outline:
        angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        body = Footprint.of(body.radius * np.column_stack([np.cos(angles), np.sin(angles)]))
    corners = body.corners_at(poses)
    return np.hstack([corners, corners[:, :1]])


def times_to_show(body: Footprint, way: Trajectory) -> np.ndarray:
    """Return when to show the body on a path: closer together in turns, and never for a disc."""
    if not body.outline:
        return np.zeros(0)
    turned = np.append(0, np.abs(wrap(np.diff(way.orientations(0.0)))).cumsum())
    progress = way.arc / (_SPACING * body.radius or 1.0) + turned / _TURN
    count = min(round(progress[-1]), _MOST)
    return np.interp(np.linspace(progress[-1], 0, count, endpoint=False), progress, way.times)[
        ::-1
    ]


def outlines_along(body: Footprint, way: Trajectory) -> np.ndarray:
    """(n, points, 2) The outlines at the `times_to_show`."""
    return outlines(body, way.poses_at(times_to_show(body, way), 0.0))
