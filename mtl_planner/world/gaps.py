"""Tell which straight moves leave an area that is made of several regions, and come back to it."""

from collections.abc import Mapping

import numpy as np

from mtl_planner.logic.evaluate import at_each_tick
from mtl_planner.logic.normal import Node, literals
from mtl_planner.world.regions import Region, Shape

_PIECES = 16  # into which a move is cut, and then each piece in which two borders are crossed
_ROUNDS = 3  # so a gap of 0.1 mm between two shapes is found on cells of 0.25 m
_SHARES = np.concatenate([[0], (np.arange(_PIECES) + 0.5) / _PIECES, [1]])  # no corner is grazed


def beside_gaps(area: Node, regions: Mapping[str, Region], reach: float) -> set[str]:
    """Return the regions to be in at whose borders a move of length `reach` may find a gap.

    A straight move that has left a convex shape is out of it for good. So to come back it needs
    a shape that is not convex, or a second one within reach.
    """
    named = literals(area)
    shapes = [shape for name in {x.name for x in named} for shape in regions[name].shapes]
    low, high = np.reshape([shape.bounds for shape in shapes], (-1, 2, 2)).swapaxes(0, 1)

    def alone(shape: Shape) -> bool:
        first, last = shape.bounds
        return int(((low <= last + reach) & (high >= first - reach)).all(axis=1).sum()) == 1

    return {
        x.name
        for x in named
        if x.positive and not all(each.convex and alone(each) for each in regions[x.name].shapes)
    }


def leaves(area: Node, regions: Mapping[str, Region], a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the mask of the moves from `a` to `b`, each (n, 2), that leave it between the two."""
    names = list({x.name for x in literals(area)})

    def survey(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return whether (n, k, 2) points are in the area, and the borders between neighbours."""
        flat, (n, k) = points.reshape(-1, 2), points.shape[:2]
        inside = {name: np.zeros(n * k, bool) for name in names}
        borders = np.zeros((n, k - 1), int)
        for name in names:
            for shape in regions[name].shapes:
                in_shape = Region((shape,)).contains(flat)
                inside[name] |= in_shape
                borders += np.diff(in_shape.reshape(n, k))
        within = at_each_tick(area, lambda x: inside[x.name] == x.positive, len(flat))
        return within.reshape(n, k), borders

    found = np.zeros(len(a), bool)
    move = np.flatnonzero(survey(np.stack([a, b], axis=1))[0].all(axis=1))
    a, b = a[move], b[move]
    for _ in range(_ROUNDS):
        points = a[:, None] + _SHARES[:, None] * (b - a)[:, None]
        within, borders = survey(points)
        found[move[~within.all(axis=1)]] = True
        row, piece = np.nonzero((borders > 1) & ~found[move, None])
        move, a, b = move[row], points[row, piece], points[row, piece + 1]
    return found
