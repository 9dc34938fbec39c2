"""The lattice of a robot that is no disc, and so fits some cells only at some headings.

A state for each heading would multiply the whole lattice. But headings between which the robot
can turn are as good as one. So a cell gets a state for each *run* of neighbouring headings at
which the body fits: one on open floor, and in an aisle two, one for each way that it may face.
A move joins two states that share a heading within 45 degrees of the move, or of its opposite if
the robot may reverse. So the lattice has no way round a bend at which no heading leads from one
aisle to the other.

A smooth path need not pass a cell's centre, so the body may stand up to half a cell to either side
of it. A state's point is the nearest at which the body fits.

A set of headings is an integer with a bit for each, counted from the grid's x axis.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from mtl_planner.native import library
from mtl_planner.world import borders
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.system import TransitionSystem

HEADINGS = 64
_MOST_RUNS = 4  # of a cell that have a point of their own. Any other is at the cell's centre


class Fitting(NamedTuple):
    """For each of n cells, the `headings` that fit, and the `offsets` (n, runs, 2) of its runs."""

    headings: np.ndarray
    offsets: np.ndarray

    def with_some(self, cells: np.ndarray, theirs: Fitting) -> Fitting:
        changed = Fitting(self.headings.copy(), self.offsets.copy())
        changed.headings[cells], changed.offsets[cells] = theirs
        return changed


class HeadingStates(NamedTuple):
    """Each state of `system` is `offsets` from its `cell`, and has the `headings` of its run."""

    system: TransitionSystem
    cell: np.ndarray
    headings: np.ndarray
    offsets: np.ndarray

    def at(self, cells: np.ndarray) -> np.ndarray:
        """Return all the states of some cells."""
        first, after = np.searchsorted(self.cell, [cells, cells + 1])
        counts = after - first
        return np.arange(counts.sum()) + np.repeat(after - counts.cumsum(), counts)


def fitting(
    grid: OccupancyGrid, obstacles: np.ndarray, body: Footprint, points: np.ndarray, leeway: float
) -> Fitting:
    """Return the headings at which a body's hull fits at each point, or `leeway` beside it."""
    # A diamond stands for the padding, so that the hull is never larger than the padded body.
    spread = max(body.padding, 1e-6) * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
    corners = (body.corners[:, None] + spread).reshape(-1, 2)
    found = library.call(
        'world/headings.cpp',
        'fitting',
        borders=borders.numbered([borders.of_obstacles(grid, obstacles)]),
        bounds=borders.corners_of(grid),
        corners=corners[ConvexHull(corners).vertices],
        points=points,
        leeway=leeway,
        yaw=float(grid.origin[2]),
    )
    return Fitting(found['sets'], found['offsets'].reshape(-1, _MOST_RUNS, 2))


def split(cells: TransitionSystem, fits: Fitting, *, may_reverse: bool) -> HeadingStates:
    """Split each cell of a lattice into the runs of the headings that fit there."""
    assert cells.cells is not None
    found = library.call(
        'world/headings.cpp',
        'split',
        sets=fits.headings,
        first_edge=cells.first_edge,
        target=cells.target,
        cells=cells.cells,
        may_reverse=int(may_reverse),
    )
    cell, cost = found['cell'], cells.cost[found['edge']]
    system = TransitionSystem(len(cell), found['source'], found['target'], cost, cells.cells[cell])
    run = np.arange(len(cell)) - np.searchsorted(cell, cell)
    offsets = fits.offsets[cell, run % _MOST_RUNS] * (run < _MOST_RUNS)[:, None]
    return HeadingStates(system, cell, found['runs'], offsets)


def allow(headings: np.ndarray, yaw: float) -> np.ndarray:
    """Tell which sets have a heading next to a yaw, which is measured from the grid's x axis."""
    below = math.floor(yaw / math.tau * HEADINGS)
    return ((headings >> below % HEADINGS) | (headings >> (below + 1) % HEADINGS)) & 1 > 0
