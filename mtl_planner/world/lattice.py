"""The safe abstraction of an occupancy grid: where a robot can stand, and how it can move."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from mtl_planner import limits
from mtl_planner.errors import StartError
from mtl_planner.world import headings
from mtl_planner.world.footprint import Footprint, SegmentTest
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Polygon, distance_to_segment
from mtl_planner.world.system import MOVES, TransitionSystem, move_costs

_SLACK = 1e-5  # metres; more than rounding can move a border
_SHIFTS = (0, 1, -1, 0.5, -0.5, 0.25, -0.25, 0.75, -0.75)  # of the room that a move lacks


@dataclass(frozen=True, eq=False)
class Lattice:
    """Square cells along the grid's axes. The work is done on first use, and kept.

    `anchor` is a point in the map's frame that lies on a corner of the cells, so that they stay
    where they are as a map grows. By default it is the grid's origin.

    A cell is a state if the disc fits at its centre. A move exists if the disc clears every
    blocked pixel, and every point of `obstacles` (n, 2), all the way from centre to centre.
    `margin` is the part of the `radius` that is not the robot's own. No move leads through a gap
    that leaves the robot less than `least_room` on each side, wherever the cells may lie in it.

    With an `outline`, the radius is that of the disc around it, and a cell may have several
    states: see `world.headings`. Only such a robot ever reverses, unless `may_reverse` is False.
    """

    grid: OccupancyGrid
    cell_size: float
    radius: float
    cost: str = 'distance'
    obstacles: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    anchor: tuple[float, float] | None = None
    outline: Polygon | None = None
    margin: float = 0.0
    least_room: float = 0.0
    may_reverse: bool | None = None

    def __post_init__(self) -> None:
        limits.require(self.size, limits.LATTICE_CELLS, 'lattice cells', 'Raise cell_size.')

    @cached_property
    def body(self) -> Footprint:
        """The robot itself, without the `margin`."""
        return Footprint(self.radius - self.margin, self.outline)

    @property
    def is_forwards_only(self) -> bool:
        """Whether the robot has an outline, and is forbidden to reverse."""
        return bool(self.outline) and self.may_reverse is False

    @property
    def robot_in_words(self) -> str:
        """The robot's size, in words."""
        if not self.outline:
            return f'a robot of radius {self.radius:g} m'
        length, width = np.ptp(self.outline.corners, axis=0)
        gears = ' that may not reverse' if self.is_forwards_only else ''
        return f'a robot of {length:.3g} by {width:.3g} m{gears}'

    @cached_property
    def corner(self) -> np.ndarray:
        """Where the first cell begins, in metres from the grid's corner: at it, or just before."""
        if self.anchor is None:
            return np.zeros(2)
        cells = self.grid.to_local(np.array(self.anchor)) / self.cell_size
        return (cells - np.ceil(cells - 1e-9)) * self.cell_size

    @property
    def shape(self) -> np.ndarray:
        """Width and height in cells, as floats, since a refused lattice may be past any int."""
        return np.ceil((self.grid.extent - self.corner) / self.cell_size - 1e-9).clip(1)

    @property
    def size(self) -> float:
        return float(self.shape.prod())

    def with_obstacles(self, points: np.ndarray) -> Lattice:
        """Return the lattice with these obstacles. The map's work is kept, and a disc's states."""
        if not (len(points) or len(self.obstacles)):
            return self
        other = replace(self, obstacles=points)
        kept = ('_on_map', '_index', '_centres', '_fitting' if self.outline else '_roomy')
        vars(other).update({name: getattr(self, name) for name in kept})
        return other

    def bars(self, a: np.ndarray, b: np.ndarray, radius: float) -> np.ndarray:
        """Tell for each move a-b, both (n, 2), whether the map or an obstacle bars a disc."""
        return self.grid.bars(a, b, radius) | self.meets_obstacle(a, b, radius)

    @cached_property
    def system(self) -> TransitionSystem:
        if self.outline:
            return self._heading_states.system
        system = self._roomy
        if not len(self.obstacles):
            return system
        edges = system.edges_from(self._cells_near_obstacles())[1]
        edges = edges[system.source[edges] != system.target[edges]]
        ends = self.points[system.source[edges]], self.points[system.target[edges]]
        keep = np.ones(len(system.source), bool)
        keep[edges[self.meets_obstacle(*ends, self.radius)]] = False
        return system.with_edges(keep & ~self._is_narrow(system, edges, self.bars))

    @cached_property
    def _roomy(self) -> TransitionSystem:
        """The moves that the map allows a disc, but for those through too narrow a gap."""
        system = self._on_map
        if self.least_room <= self.margin:
            return system
        reach = self.radius + self.least_room + 1.5 * self.cell_size
        near = np.flatnonzero(self.grid.bars(self._centres, self._centres, reach))
        return system.with_edges(
            ~self._is_narrow(system, system.edges_from(near)[1], self.grid.bars)
        )

    def _is_narrow(
        self, system: TransitionSystem, edges: np.ndarray, bars: SegmentTest
    ) -> np.ndarray:
        """Return the mask of those of some moves that lack the `least_room`, even if shifted."""
        narrow, lack = np.zeros(len(system.source), bool), self.least_room - self.margin
        if lack > 0:
            edges = edges[system.source[edges] != system.target[edges]]
            a, b = self._centres[system.source[edges]], self._centres[system.target[edges]]
            aside = (b - a)[:, ::-1] * (1, -1) / np.hypot(*(b - a).T)[:, None]
            tight = np.arange(len(edges))
            for share in _SHIFTS:
                shift = share * lack * aside[tight]
                tight = tight[bars(a[tight] + shift, b[tight] + shift, self.radius + lack)]
            narrow[edges[tight]] = True
        return narrow

    def _cells_near_obstacles(self) -> np.ndarray:
        bounds = np.array([self.obstacles.min(axis=0), self.obstacles.max(axis=0)])
        reach = self.radius + 2 * self.least_room + 1.5 * self.cell_size
        near = self._cells_near(bounds, reach)
        return near[self._tree.query(self._centres[near], distance_upper_bound=reach)[0] < np.inf]

    @cached_property
    def _heading_states(self) -> headings.HeadingStates:
        fitting = self._fitting
        if len(self.obstacles):
            near = self._cells_near_obstacles()
            fitting = fitting.with_some(
                near, self._fitting_at(self._centres[near], self.obstacles)
            )
        return headings.split(self._on_map, fitting, may_reverse=not self.is_forwards_only)

    @cached_property
    def _fitting(self) -> headings.Fitting:
        """The headings at which the map lets the body stand in each cell."""
        return self._fitting_at(self._centres, self.obstacles[:0])

    def _fitting_at(self, points: np.ndarray, obstacles: np.ndarray) -> headings.Fitting:
        body = self.body.grown(max(self.margin, self.least_room))
        return headings.fitting(self.grid, obstacles, body, points, self.cell_size / 2)

    def can_face(self, states: np.ndarray, yaw: float | None) -> np.ndarray:
        """Tell at which of some states the robot can have a yaw. None stands for any."""
        if not self.outline or yaw is None or math.isnan(yaw):
            return np.ones(len(states), bool)
        return headings.allow(self._heading_states.headings[states], yaw - self.grid.origin[2])

    @property
    def _core(self) -> float:
        """The radius of a disc that fits at the centre of each cell in which the robot does."""
        if not self.outline:
            return self.radius
        return max(self.body.inscribed_radius + self.margin - self.cell_size / 2, 0.0)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.obstacles)

    def meets_obstacle(
        self, a: np.ndarray, b: np.ndarray, radius: float | np.ndarray
    ) -> np.ndarray:
        """Tell for each move a-b whether a disc that slides along it meets an obstacle."""
        met = np.zeros(len(a), bool)
        if len(self.obstacles) and len(a):
            radii, half = np.broadcast_to(radius, len(a)), np.hypot(*(b - a).T).max() / 2
            middles, reach = cKDTree((a + b) / 2), radii.max() + half
            pairs = middles.sparse_distance_matrix(self._tree, reach, output_type='ndarray')
            move, points = pairs['i'], self.obstacles[pairs['j']]
            met[move[distance_to_segment(points, a[move], b[move]) < radii[move]]] = True
        return met

    @cached_property
    def _on_map(self) -> TransitionSystem:
        # Boxes settle open floor and solid wall. Only the cells in between need the exact test.
        width, height = self.shape.astype(int)
        free = ~self.grid.bars_boxes(*self._boxes(0.7 * self._core), surely=True)
        y, x = np.nonzero(free & self.grid.bars_boxes(*self._boxes(self._core + _SLACK)))
        free[y, x] = ~self.grid.bars(self._centre_of(x, y), self._centre_of(x, y), self._core)
        padded = np.pad(free, 1)
        moves = np.zeros((4, height, width), bool)
        for k, (dx, dy) in enumerate(MOVES[:4]):
            moves[k] = free & padded[1 + dy : 1 + dy + height, 1 + dx : 1 + dx + width]
            tight = self.grid.bars_boxes(*self._boxes(self._core + _SLACK, dx, dy))
            y, x = np.nonzero(moves[k] & tight)
            ends = self._centre_of(x, y), self._centre_of(x + dx, y + dy)
            moves[k, y, x] = ~self.grid.bars(*ends, self._core)
        return TransitionSystem.from_moves(free, moves, move_costs(self.cost, self.cell_size))

    def window(self, bounds: np.ndarray, pad: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest x, y, and one past the highest, of the cells within `pad` of a box."""
        (x0, y0), (x1, y1) = bounds
        corners = (
            self.grid.to_local(np.array([(x0, y0), (x0, y1), (x1, y0), (x1, y1)])) - self.corner
        )
        low = (corners.min(axis=0) - pad) // self.cell_size
        high = (corners.max(axis=0) + pad) // self.cell_size + 1
        return low.clip(0, self.shape).astype(int), high.clip(0, self.shape).astype(int)

    def cells_at(self, points: np.ndarray) -> np.ndarray:
        """Return the x, y of the cell that holds each point of the map's frame."""
        return ((self.grid.to_local(points) - self.corner) // self.cell_size).astype(int)

    def states_near(self, bounds: np.ndarray, pad: float) -> np.ndarray:
        """Return the states within `pad` of a box in the map's frame, and perhaps some more."""
        if self.outline:
            return self._heading_states.at(self._cells_near(bounds, pad + self.cell_size / 2))
        return self._cells_near(bounds, pad)

    def _cells_near(self, bounds: np.ndarray, pad: float) -> np.ndarray:
        low, high = self.window(bounds, pad)
        states = self._index[low[1] : high[1], low[0] : high[0]]
        return states[states >= 0]

    @cached_property
    def _index(self) -> np.ndarray:
        assert self._on_map.cells is not None
        index = np.full(self.shape.astype(int)[::-1], -1, np.int32)
        index[tuple(self._on_map.cells.T[::-1])] = np.arange(self._on_map.size)
        return index

    @cached_property
    def points(self) -> np.ndarray:
        """Where each state is in the map's frame: for a disc, at its cell's centre."""
        if not self.outline:
            return self._centres
        return self._centres[self._heading_states.cell] + self._heading_states.offsets

    @cached_property
    def _centres(self) -> np.ndarray:
        assert self._on_map.cells is not None
        return self._centre_of(*self._on_map.cells.T)

    def entries(self, point: np.ndarray) -> np.ndarray:
        """Return the states that a robot at `point` can drive straight to, nearest first.

        A robot that stands closer to an obstacle than its radius is led out, along a line
        that keeps nearly all the clearance that it has.
        """
        where = f'the start ({point[0]:.2f}, {point[1]:.2f})'
        local = self.grid.to_local(point)
        if (local < 0).any() or (local >= self.grid.extent).any():
            raise StartError(f'{where} is off the map')
        radii = np.linspace(0, self._core, 17)
        here = np.tile(point, (len(radii), 1))
        radii = radii[~self.grid.collides(here, here, radii)]
        if not len(radii):
            x, y = (local / self.grid.resolution).astype(int)
            what = 'unknown space' if self.grid.data[y, x] < 0 else 'a wall'
            raise StartError(f'{where} is in {what}')
        # The nudge gives a point on a border to the cell that contains it.
        reach = self.radius + 2 * self.cell_size
        near = self.states_near(np.array([point, point]), reach)
        gap = np.hypot(*(self.points[near] - self.grid.to_map(local + 1e-7)).T)
        near = near[gap <= reach][np.argsort(gap[gap <= reach])][:200]
        line = np.tile(point, (len(near), 1)), self.points[near]
        room = min(self._core, self._tree.query(point)[0]) if len(self.obstacles) else 0.0
        barred = self.grid.collides(*line, 0.9 * radii[-1]) | self.meets_obstacle(
            *line, 0.9 * room
        )
        near = near[~barred]
        if not len(near):
            raise StartError(
                f'{where} is too close to obstacles: no cell nearby has room for '
                f'{self.robot_in_words} with cell_size {self.cell_size:g}'
            )
        has_moves = np.diff(self.system.first_edge)[near] > 1
        return near[has_moves] if has_moves.any() else near

    def ways_out(self, point: np.ndarray, distance: float) -> np.ndarray:
        """Return the open centres within `distance` of a point that is blocked, nearest first."""
        if not (distance and self.grid.collides(point[None], point[None], 0.0)[0]):
            return np.empty((0, 2))
        near = self.states_near(np.array([point, point]), distance)
        near = near[np.diff(self.system.first_edge)[near] > 1]
        gaps = np.hypot(*(self.points[near] - point).T)
        order = np.argsort(gaps, kind='stable')
        return self.points[near[order[gaps[order] <= distance]]]

    def _boxes(self, pad: float, dx: int = 0, dy: int = 0) -> list[np.ndarray]:
        """Return the ends, along x and along y, of the box around each cell's move."""
        return [
            (np.arange(count) + 0.5 + [[min(d, 0)], [max(d, 0)]]) * self.cell_size
            + [[first - pad], [first + pad]]
            for count, first, d in zip(self.shape, self.corner, (dx, dy), strict=True)
        ]

    def _centre_of(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.grid.to_map((np.stack([x, y], 1) + 0.5) * self.cell_size + self.corner)
