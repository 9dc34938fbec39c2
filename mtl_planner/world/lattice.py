"""The safe abstraction of an occupancy grid: where a disc can stand, and how it can move."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtl_planner import limits
from mtl_planner.errors import StartError
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.system import MOVES, TransitionSystem, move_costs


@dataclass(frozen=True, eq=False)
class Lattice:
    """Square cells anchored at the grid's origin. The work is done on first use, and kept.

    A cell is a state if the disc fits at its centre. A move exists if the disc clears every
    blocked pixel all the way from centre to centre.
    """

    grid: OccupancyGrid
    cell_size: float
    radius: float
    cost: str = 'distance'

    def __post_init__(self) -> None:
        cells = np.prod(np.ceil(self.grid.extent / self.cell_size))
        limits.require(cells, limits.LATTICE_CELLS, 'lattice cells', 'Raise cell_size.')

    @cached_property
    def system(self) -> TransitionSystem:
        width, height = np.ceil(self.grid.extent / self.cell_size - 1e-9).astype(int).clip(1)
        y, x = np.indices((height, width)).reshape(2, -1)
        centres = self._centres(x, y)
        free = ~self.grid.bars(centres, centres, self.radius).reshape(height, width)
        padded = np.pad(free, 1)
        moves = np.zeros((4, height, width), bool)
        for k, (dx, dy) in enumerate(MOVES[:4]):
            y, x = np.nonzero(free & padded[1 + dy : 1 + dy + height, 1 + dx : 1 + dx + width])
            ends = self._centres(x, y), self._centres(x + dx, y + dy)
            moves[k, y, x] = ~self.grid.bars(*ends, self.radius)
        return TransitionSystem.from_moves(free, moves, move_costs(self.cost, self.cell_size))

    @cached_property
    def points(self) -> np.ndarray:
        """Each state's centre in the map's frame."""
        assert self.system.cells is not None
        return self._centres(*self.system.cells.T)

    def entries(self, point: np.ndarray) -> np.ndarray:
        """Return the states that a robot at `point` can drive straight to, nearest first.

        A robot that stands closer to an obstacle than its radius is led out, along a line
        that keeps nearly all the clearance that it has.
        """
        where = f'the start ({point[0]:.2f}, {point[1]:.2f})'
        local = self.grid.to_local(point)
        if (local < 0).any() or (local >= self.grid.extent).any():
            raise StartError(f'{where} is off the map')
        radii = np.linspace(0, self.radius, 17)
        here = np.tile(point, (len(radii), 1))
        radii = radii[~self.grid.collides(here, here, radii)]
        if not len(radii):
            x, y = (local / self.grid.resolution).astype(int)
            what = 'unknown space' if self.grid.data[y, x] < 0 else 'a wall'
            raise StartError(f'{where} is in {what}')
        # The nudge gives a point on a border to the cell that contains it.
        gap = np.hypot(*(self.points - self.grid.to_map(local + 1e-7)).T)
        near = np.flatnonzero(gap <= self.radius + 2 * self.cell_size)
        near = near[np.argsort(gap[near])][:200]
        line = np.tile(point, (len(near), 1)), self.points[near]
        near = near[~self.grid.collides(*line, 0.9 * radii[-1])]
        if not len(near):
            raise StartError(
                f'{where} is too close to obstacles: no cell nearby has room for a robot of '
                f'radius {self.radius:g} m with cell_size {self.cell_size:g}'
            )
        has_moves = np.diff(self.system.first_edge)[near] > 1
        return near[has_moves] if has_moves.any() else near

    def _centres(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.grid.to_map((np.stack([x, y], 1) + 0.5) * self.cell_size)
