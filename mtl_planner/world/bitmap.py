"""Exact tests of a moving disc against a set of square pixels."""

import numpy as np

from mtl_planner import limits

_BATCH = 200_000  # (segment, row) pairs at a time, to bound memory


class Bitmap:
    """The pixels where `pixels[y, x]`, in pixel units, and all beyond them if `outside`."""

    def __init__(self, pixels: np.ndarray, *, outside: bool) -> None:
        self._outside = outside
        self._size = np.array(pixels.shape[::-1])
        # A summed-area table counts the pixels of any rectangle in four look-ups.
        self._sums = np.zeros((pixels.shape[0] + 1, pixels.shape[1] + 1), np.int32)
        np.cumsum(pixels, axis=1, dtype=np.int32, out=self._sums[1:, 1:])
        if pixels.shape[1] < 64:
            np.cumsum(self._sums, axis=0, out=self._sums)
        else:  # on long rows this is several times faster
            for above, row in zip(self._sums[:-1], self._sums[1:], strict=True):
                row += above

    def hits_boxes(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Tell which boxes of a grid overlap a pixel. `x` and `y` hold low and high ends."""
        width, height = self._size
        i0, i1 = (np.clip(ends, 0, width).astype(np.intp) for ends in (x[0], x[1] + 1))
        j0, j1 = (np.clip(ends, 0, height).astype(np.intp)[:, None] for ends in (y[0], y[1] + 1))
        sums = self._sums
        hit = sums[j1, i1] - sums[j1, i0] - sums[j0, i1] + sums[j0, i0] > 0
        if self._outside:
            hit |= ((x[0] < 0) | (x[1] > width)) | ((y[0] < 0) | (y[1] > height))[:, None]
        return hit

    def hits(self, a: np.ndarray, b: np.ndarray, radius: float | np.ndarray) -> np.ndarray:
        """Tell for each segment a-b whether a disc that slides along it overlaps a pixel."""
        # A disc may graze a pixel; a point may not.
        r = np.broadcast_to(np.maximum(np.subtract(radius, 1e-7), 1e-7), len(a))
        low, high = np.minimum(a, b) - r[:, None], np.maximum(a, b) + r[:, None]
        hit = np.zeros(len(a), bool)
        if self._outside:
            hit = (np.minimum(*low.T) < 0) | (np.maximum(*(high - self._size).T) > 0)
        # Most segments are settled by the box around them, or by a box inside the disc.
        unsure = np.flatnonzero(~hit & self._any(*low.T, *high.T))
        inner = r[unsure, None] * 0.707
        hit[unsure] = self._any(*(a[unsure] - inner).T, *(a[unsure] + inner).T)
        unsure = unsure[~hit[unsure]]
        first = np.floor(np.maximum(low[unsure, 1], 0))
        last = np.floor(np.minimum(high[unsure, 1], self._size[1] - 1))
        span = (last - first).max(initial=0) + 1
        advice = "Raise cell_size, or check the radius and the map's resolution."
        limits.require(len(unsure) * span, limits.CLEARANCE_TESTS, 'clearance tests', advice)
        offsets = np.arange(span)
        batch = max(1, _BATCH // len(offsets))
        for i in range(0, len(unsure), batch):
            part, some = slice(i, i + batch), unsure[i : i + batch, None]
            rows = np.minimum(first[part, None] + offsets, last[part, None])
            # The swept disc is convex, so it covers one stretch of each row.
            ax, ay, bx, by = a[some, 0], a[some, 1], b[some, 0], b[some, 1]
            right = _rightmost(ax, ay, bx, by, r[some], rows)
            left = -_rightmost(-ax, ay, -bx, by, r[some], rows)
            hit[unsure[part]] = self._any(left, rows, right, rows).any(axis=1)
        return hit

    def _any(self, x0: np.ndarray, y0: np.ndarray, x1: np.ndarray, y1: np.ndarray) -> np.ndarray:
        width, height = self._size
        i0, i1 = (np.clip(x, 0, width).astype(np.intp) for x in (x0, x1 + 1))
        j0, j1 = (np.clip(y, 0, height).astype(np.intp) * (width + 1) for y in (y0, y1 + 1))
        sums = self._sums.ravel()
        return sums[j1 + i1] - sums[j1 + i0] - sums[j0 + i1] + sums[j0 + i0] > 0


def _rightmost(
    ax: np.ndarray, ay: np.ndarray, bx: np.ndarray, by: np.ndarray, r: np.ndarray, row: np.ndarray
) -> np.ndarray:
    """Return the largest x that the swept disc reaches for y in [row, row + 1].

    Its right edge is concave in y and peaks level with the right-hand end, so look at the y
    nearest to that. There the edge belongs to an end's circle or to the straight side.
    """
    y = np.clip(np.where(ax > bx, ay, by), row, row + 1)
    dx, dy = bx - ax, by - ay
    with np.errstate(invalid='ignore', divide='ignore'):  # NaN means "does not reach y"
        circle_a = ax + np.sqrt(r * r - (y - ay) ** 2)
        circle_b = bx + np.sqrt(r * r - (y - by) ** 2)
        scale = r * np.sign(dy) / np.hypot(dx, dy)
        along = (y - ay + scale * dx) / dy
        side = np.where((along >= 0) & (along <= 1), ax + along * dx + scale * dy, -np.inf)
    return np.fmax(np.fmax(circle_a, circle_b), side)
