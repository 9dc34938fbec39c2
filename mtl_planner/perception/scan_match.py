"""Lay one scan over another, as the poses that placed them are a few centimetres out.

This is point-to-line ICP. It minimises, over a small correction of the one scan,

    sum of length * loss(distance to the other scan's surface) + STIFFNESS * correction^2

for the pieces of surface that it shows. The loss is Cauchy's, so each metre of surface has only
so much pull. Walls then move the scan, but a person cannot, even where there is nothing else.

The correction is a shift and a turn. Each pose along a sweep has an error of its own, so there
the turn may also vary with a ray's age, in either scan.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from mtl_planner.perception.scan import Scan

PIECE = 0.15  # m of surface that one point stands for
POSITION_ERROR, BEND_ERROR = 0.05, 0.04  # m between two poses, and rad within a sweep, as usual
STIFFNESS = 0.5  # m of surface that the poses are worth
SCALES = (0.15, 0.08, 0.04, 0.03)  # m off its surface at which a piece pulls most, in each round


def matched(scan: Scan, other: Scan, yaw_error: float) -> Scan:
    """Return `scan`, moved to where it fits the `other`. Its yaw may be `yaw_error` (rad) out."""
    rays, normals, lengths = _pieces(scan)
    if not (len(rays) and len(other.hits)):
        return scan
    # (rays, k) How each of the correction's turns acts on each ray. All count in POSITION_ERRORs.
    ages = other.ages_at(np.nan_to_num(scan.ends))
    turns = np.column_stack([np.full(len(ages), yaw_error), *_bends(scan.ages), *_bends(ages)])
    turns /= POSITION_ERROR
    arms = scan.ends[rays] - scan.starts[rays]
    levers = arms[:, 0] * normals[:, 1] - arms[:, 1] * normals[:, 0]
    slopes = np.column_stack([normals, levers[:, None] * turns[rays]])
    tree = cKDTree(other.hits, balanced_tree=False, compact_nodes=False)
    correction, prior = np.zeros(slopes.shape[1]), STIFFNESS * np.eye(slopes.shape[1])
    fitted = scan
    for scale in SCALES:
        distances, nearest = tree.query(points := fitted.ends[rays])
        errors = ((other.hits[nearest] - points) * normals).sum(axis=1)
        weights = lengths / (1 + (errors / scale) ** 2) * (distances < 2 * (PIECE + scale))
        weighted = slopes.T * weights
        pull = weighted @ errors - prior @ correction
        correction += np.linalg.solve(weighted @ slopes + prior, pull)
        shift, angles = correction[:2], scan.angles + turns @ correction[2:]
        fitted = replace(
            scan, origin=scan.origin + shift, starts=scan.starts + shift, angles=angles
        )
    return fitted


def _bends(ages: np.ndarray) -> list[np.ndarray]:
    """Return how the rays' bearings err from a wrong rate of turn, and from a change in it."""
    if not (sweep := ages.max()):
        return []
    phase = ages / sweep - 0.5
    return [BEND_ERROR * phase, BEND_ERROR * (2 * np.abs(phase) - 0.5)]


def _pieces(scan: Scan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each piece of surface the ray that it begins at, its normal, and its length."""
    _, firsts = np.unique(scan.hits // PIECE @ (1, 1j), return_index=True)
    rays = np.flatnonzero(scan.hit)[np.sort(firsts)]
    sides = np.diff(scan.ends[rays], axis=0)
    lengths = np.hypot(*sides.T)
    whole = (lengths > PIECE / 3) & (lengths < 2 * PIECE)
    sides, lengths = sides[whole], lengths[whole]
    return rays[:-1][whole], sides[:, ::-1] * (1, -1) / lengths[:, None], lengths
