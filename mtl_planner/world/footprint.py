"""The robot's outline, seen from above, and what it comes upon as it moves.

A move goes from a pose of `a` to that of `b`, each (n, 3) with x, y and yaw: along a straight
line, turning evenly the shorter way. A yaw of NaN stands for every yaw. The tests are exact for a
disc and for a move without a turn. Otherwise they may say yes up to 1 mm too soon, never too late.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Polygon, Region, distance_to_segment
from mtl_planner.world.trajectory import wrap

LEAST_ROOM = 0.03  # m on each side of the body, without which the follower will not pass a gap
_SKIN = 0.02  # m around a polygon in which a noisy hit is still the body's
_RAYS = 8  # to either side of such a hit, of which one must end inside
_BULGE = 0.0005  # m that a point's path may stray from its chord, in one piece of a turning move
_PIECE = 1.0  # m: a longer move is cut up, so that few obstacles are near each piece
_BATCH = 4096  # pieces at a time, to bound memory

# Tells for each segment a-b whether it comes within a margin of something.
SegmentTest = Callable[[np.ndarray, np.ndarray, float], np.ndarray]


@dataclass(frozen=True, eq=False)
class Footprint:
    """A disc about the base's origin, or a polygon and the disc that encloses it.

    Either way, the body is all that lies within `padding` of its `corners` and what they enclose.
    """

    radius: float
    outline: Polygon | None = None

    @classmethod
    def of(cls, corners: np.ndarray) -> Footprint:
        """Return the footprint with these corners, of shape (n, 2)."""
        return cls(float(np.hypot(*corners.T).max()), Polygon(corners))

    @property
    def corners(self) -> np.ndarray:
        """(n, 2) A disc has one, at its centre."""
        return self.outline.corners if self.outline else np.zeros((1, 2))

    @cached_property
    def padding(self) -> float:
        return max(0.0, self.radius - float(np.hypot(*self.corners.T).max()))

    @cached_property
    def inscribed_radius(self) -> float:
        """The radius of the largest disc about the base's origin that the body covers."""
        corners, origin = self.corners, np.zeros((1, 2))
        if not (self.outline and self.outline.contains(origin)[0]):
            return 0.0 if self.outline else self.radius
        sides = distance_to_segment(origin, corners, np.roll(corners, -1, axis=0))
        return float(sides.min()) + self.padding

    @property
    def text(self) -> str:
        """As the parameter `footprint` has it: empty for a disc."""
        return json.dumps(self.corners.tolist()) if self.outline else ''

    def grown(self, margin: float) -> Footprint:
        return replace(self, radius=self.radius + margin)

    def shrunk(self, share: float) -> Footprint:
        """Return the body at that share of its size."""
        return Footprint(share * self.radius, self.outline and Polygon(share * self.corners))

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Tell which ends of a scan's rays (n, 2), in their order, are on the robot itself.

        Noise scatters the hits on a polygon's side to either side of it. Where none nearby is
        inside, a hit just outside is on a wall, which the robot must not lose sight of.
        """
        inside = np.hypot(*points.T) < self.radius
        if self.outline and inside.any():
            within = inside.copy()
            within[inside] = self.outline.contains(points[inside])
            inside &= np.any([np.roll(within, n) for n in range(-_RAYS, _RAYS + 1)], axis=0)
            inside[inside] = self.outline.contains(points[inside], -_SKIN)
        return inside

    def corners_at(self, poses: np.ndarray) -> np.ndarray:
        """(n, corners, 2) Where the corners are at each of the poses (n, 3)."""
        return poses[:, None, :2] + _rotated(self.corners, poses[:, None, 2])

    def touches(
        self, region: Region, a: np.ndarray, b: np.ndarray, margin: float = 0.0
    ) -> np.ndarray:
        """Tell for each move whether the body comes within `margin` of a region."""
        return self._sweeps(region.touches, lambda: region.landmarks, a, b, margin)

    def satisfies(self, region: Region, poses: np.ndarray, positive: bool) -> np.ndarray:
        """Tell at which poses a region's name holds, or else its negation."""
        if region.whole_body and not positive:
            return ~self.touches(region, poses, poses)
        return region.contains(poses[:, :2]) == positive

    def collides(
        self, grid: OccupancyGrid, a: np.ndarray, b: np.ndarray, margin: float = 0.0
    ) -> np.ndarray:
        """Tell for each move whether the body meets an obstacle or leaves the map."""
        return self._sweeps(grid.collides, lambda: grid.landmarks, a, b, margin)

    def meets(
        self, points: np.ndarray, a: np.ndarray, b: np.ndarray, margin: float = 0.0
    ) -> np.ndarray:
        """Tell for each move whether the body comes within `margin` of any of `points` (m, 2)."""
        met = np.zeros(len(a), bool)
        as_disc = self._is_disc_between(a, b)
        for some, body in ((as_disc, Footprint(self.radius)), (~as_disc, self)):
            poses = np.nan_to_num(a[some]), np.nan_to_num(b[some])
            met[some] = body._by_pieces(partial(body._passes_over, points), *poses, margin)
        return met

    def _is_disc_between(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.isnan(a[:, 2] + b[:, 2]) | (self.outline is None)

    def _sweeps(
        self,
        test: SegmentTest,
        landmarks: Callable[[], np.ndarray],
        a: np.ndarray,
        b: np.ndarray,
        margin: float,
    ) -> np.ndarray:
        """Tell which moves come upon an area, given its test and a point in each of its parts.

        What a move sweeps is bordered by the sides at its two ends and by the corners' paths. A
        part that none of these touches is wholly outside the sweep, or wholly inside it.
        """

        def piece_hits(start: np.ndarray, end: np.ndarray, pad: float) -> np.ndarray:
            first, last = self.corners_at(start), self.corners_at(end)
            tails = np.hstack([first, first, last])
            heads = np.hstack([last, np.roll(first, -1, axis=1), np.roll(last, -1, axis=1)])
            borders = test(tails.reshape(-1, 2), heads.reshape(-1, 2), pad)
            covered = self._passes_over(landmarks(), start, end, pad)
            return covered | borders.reshape(len(start), -1).any(axis=1)

        # Most moves are settled by the disc around the body, or by the disc inside it.
        hit = test(a[:, :2], b[:, :2], self.radius + margin)
        unsure = np.flatnonzero(hit & ~self._is_disc_between(a, b))
        if len(unsure) and self.inscribed_radius:
            unsure = unsure[~test(a[unsure, :2], b[unsure, :2], self.inscribed_radius + margin)]
        hit[unsure] = self._by_pieces(piece_hits, a[unsure], b[unsure], margin)
        return hit

    def _by_pieces(
        self, test: SegmentTest, a: np.ndarray, b: np.ndarray, margin: float
    ) -> np.ndarray:
        """Cut moves into pieces in which every point goes nearly straight, and test those."""
        step = np.column_stack([b[:, :2] - a[:, :2], wrap(b[:, 2] - a[:, 2])])
        length = np.hypot(step[:, 0], step[:, 1])
        turn = np.abs(step[:, 2]) * (self.outline is not None)
        # A path strays from its chord by at most an eighth of its second derivative.
        bend = turn * (turn * (self.radius + margin + length) + 2 * length)
        counts = np.ceil(np.maximum(np.sqrt(bend / 8 / _BULGE), length / _PIECE)).clip(1)
        hit = np.zeros(len(a), bool)
        for moves, bulge in ((turn <= 1e-9, 0.0), (turn > 1e-9, _BULGE)):
            pieces = np.repeat(np.flatnonzero(moves), counts[moves].astype(np.intp))
            numbers = np.arange(len(pieces)) - np.searchsorted(pieces, pieces)
            for first in range(0, len(pieces), _BATCH):
                move, number = pieces[first : first + _BATCH], numbers[first : first + _BATCH]
                stride = step[move] / counts[move, None]
                start = a[move] + stride * number[:, None]
                hit[move[test(start, start + stride, self.padding + margin + bulge)]] = True
        return hit

    def _passes_over(
        self, points: np.ndarray, a: np.ndarray, b: np.ndarray, pad: float
    ) -> np.ndarray:
        """Tell for each piece whether a point, as the robot sees it, nears the bare outline."""
        from scipy.spatial import cKDTree  # slow to import, and seldom needed

        middles = (a[:, :2] + b[:, :2]) / 2
        reach = self.radius - self.padding + pad + np.hypot(*(middles - a[:, :2]).T).max() + 1e-6
        low, high = middles.min(axis=0) - reach, middles.max(axis=0) + reach
        points = points[((points >= low) & (points <= high)).all(axis=1)]
        met = np.zeros(len(a), bool)
        if len(points):
            pairs = cKDTree(middles).sparse_distance_matrix(
                cKDTree(points), reach, output_type='ndarray'
            )
            piece, near = pairs['i'], points[pairs['j']]
            if self.outline:
                first, last = (_rotated(near - at[piece, :2], -at[piece, 2]) for at in (a, b))
                met[piece[self.outline.touches(first, last, pad)]] = True
            else:
                gaps = distance_to_segment(near, a[piece, :2], b[piece, :2])
                met[piece[gaps <= pad]] = True
        return met


def _rotated(points: np.ndarray, yaws: np.ndarray) -> np.ndarray:
    """Turn points (..., 2) about the origin. The arguments broadcast."""
    x, y, cos, sin = points[..., 0], points[..., 1], np.cos(yaws), np.sin(yaws)
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)
