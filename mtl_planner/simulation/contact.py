"""How far the simulated body is from boxes. The planner's geometry has no part in it."""

from __future__ import annotations

import numpy as np

from mtl_planner.world.footprint import Footprint

_OVERLAP = 1e-9  # m: the least depth of a contact, so that it never reads as a gap of 0


def gaps(body: Footprint, poses: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Return the gap between the body at each pose (n, 3) and that pose's box (n, 4).

    A box is low x, low y, high x and high y, and may be a point. The gap is negative where the
    two overlap, though it is then not the full depth.
    """
    yaws = poses[:, 2:] if body.outline else np.zeros((len(poses), 1))
    corners = (poses[:, :2] @ (1, 1j))[:, None] + body.corners @ (1, 1j) * np.exp(1j * yaws)
    x0, y0, x1, y1 = boxes.T[..., None]
    nearest = corners.real.clip(x0, x1) + 1j * corners.imag.clip(y0, y1)
    gap = np.abs(corners - nearest).min(axis=1)
    if body.outline:
        # (n, 4, sides): the ends of each side, as seen from each corner of the box.
        box = np.stack([x0 + 1j * y0, x1 + 1j * y0, x1 + 1j * y1, x0 + 1j * y1], axis=1)
        tails, heads = corners[:, None] - box, np.roll(corners, -1, axis=1)[:, None] - box
        sides = heads - tails
        along = -(tails * sides.conj()).real / np.maximum(np.abs(sides) ** 2, 1e-300)
        gap = np.minimum(gap, np.abs(tails + along.clip(0, 1) * sides).min(axis=(1, 2)))
        turns = np.angle(heads * tails.conj())
        covered = np.abs(turns[:, 0].sum(axis=1)) > np.pi
        # A side misses a box only if a line along it, or along one of the axes, parts the two.
        crosses = (turns.min(axis=1) < 0) & (turns.max(axis=1) > 0)
        for axis in (np.real, np.imag):
            crosses &= np.maximum(axis(tails[:, 0]), axis(heads[:, 0])) > 0
            crosses &= np.minimum(axis(tails[:, 2]), axis(heads[:, 2])) < 0
        gap = np.where(covered | crosses.any(axis=1), -np.maximum(gap, _OVERLAP), gap)
    return gap - body.padding
