"""The marks that show the direction of a one-way region, in plots and in RViz."""

from __future__ import annotations

import numpy as np

from mtl_planner.world.one_way import direction
from mtl_planner.world.regions import Region

_MOST_ALONG = 24  # marks along the longer side of a shape
_ACROSS = 2  # marks along its shorter side, if that leaves room


def chevrons(points: np.ndarray, yaw: float, size: float) -> np.ndarray:
    """Return a `>` of some width at each of the points, as [point, corner, 2]."""
    ahead, left = direction(yaw), direction(yaw + np.pi / 2)
    return points[:, None] + size / 4 * np.array([2 * left - ahead, ahead, -2 * left - ahead])


def region_chevrons(region: Region) -> np.ndarray:
    """Spread chevrons evenly over each shape of a region. One that is two-way has none."""
    found = [np.empty((0, 3, 2))]
    if region.one_way is None:
        return found[0]
    for shape in region.shapes:
        low, extent = shape.bounds[0], np.ptp(shape.bounds, axis=0)
        pitch = max(extent.min() / _ACROSS, extent.max() / _MOST_ALONG, 1e-3)
        # A mask or a slanted shape fills little of its bounds, and needs a closer pattern.
        for spacing in pitch / 2 ** np.arange(7):
            counts = np.maximum(np.round(extent / spacing), 1).astype(int)
            points = low + (np.indices(counts).reshape(2, -1).T + 0.5) * extent / counts
            points = points[shape.contains(points, spacing / 8)]
            if len(points) >= _ACROSS:
                break
        found.append(chevrons(points, region.one_way, 0.45 * spacing))
    return np.concatenate(found)
