"""A lattice with named regions and a speed: the world of a real robot."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mtl_planner import limits
from mtl_planner.errors import StartError
from mtl_planner.logic.normal import Literal, Node, Reading, literal, literals
from mtl_planner.world import timing
from mtl_planner.world.gaps import beside_gaps, leaves
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.one_way import opposes, runs_against
from mtl_planner.world.regions import Polygon, Region
from mtl_planner.world.supplies import Supplies
from mtl_planner.world.system import TransitionSystem
from mtl_planner.world.timing import STRAIGHTENED, Agility, MoveClock
from mtl_planner.world.trajectory import yaws_along

WELL_INSIDE = 0.25  # how deep in a region a cell's centre must lie, in cells
_OVERSHOOT = 0.03  # m past a cell's centre, down a one-way region, that may be only noise
_MOST_SAMPLES = 32  # of a speed mask, along each side of a cell
_CALL_COST = 2_000  # starting on a side takes as long as testing this many cells


@dataclass(frozen=True, eq=False)
class MapWorld:
    """Labels err on the safe side, so a cell on a region's fringe is neither in it nor clear.

    `margin` is how far a path keeps from the regions that it must be clear of, and how far a
    region's speed limit and one-way direction reach. The values of a `speed_mask` are percentages
    of `speed`; 0 and unknown set no limit. Any speed limit switches `timing: actual` on, and a
    footprint `timing: smooth`.

    In a smooth world the lattice only stands for the paths that `planning.smoothing` makes of it.
    Its moves cost the least that they can once they are pulled straight on open floor. They last
    `pace` times what their length takes, which by default is that least share too.
    """

    lattice: Lattice
    regions: Mapping[str, Region] = field(default_factory=dict)
    speed: float = 0.5
    margin: float = 0.0
    timing: str = 'uniform'
    speed_mask: OccupancyGrid | None = None
    supplies: Supplies = field(default_factory=Supplies)
    agility: Agility = field(default_factory=Agility)
    pace: float = STRAIGHTENED
    _labels: dict[Literal, np.ndarray] = field(default_factory=dict, init=False, repr=False)
    _crossed: dict[str | Node, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def system(self) -> TransitionSystem:
        system = self._moves
        if self.ticks_per_step == 1:
            return system
        slowdown: np.ndarray | float = 1.0
        if len(self._limits):
            slowdown = self._mean_slowdowns() if self.is_smooth else self.speed / self.move_speeds
        if self.is_smooth and self.cost != 'unit':
            system = replace(system, cost=STRAIGHTENED * system.cost)
        durations = timing.durations(system, self.ticks_per_step, slowdown, self._clock(self.pace))
        return replace(system, duration=durations)

    def _mean_slowdowns(self) -> np.ndarray:
        """Return full speed / limit along each move: a smooth path slows only within a zone."""
        system, points = self._moves, self.lattice.points
        slowdowns = np.ones(len(system.source))
        edges = np.flatnonzero(self.move_speeds < self.speed)
        along = np.linspace(points[system.source[edges]], points[system.target[edges]], 9)[1::2]
        speeds = [self.speeds_along(each, each, 0.0).clip(max=self.speed) for each in along]
        slowdowns[edges] = np.mean(self.speed / np.array(speeds), axis=0)
        return slowdowns

    @property
    def is_smooth(self) -> bool:
        return self.timing == 'smooth' or self.lattice.outline is not None

    def _clock(self, pace: float = STRAIGHTENED) -> MoveClock:
        return MoveClock.smooth(pace, self.step_seconds) if self.is_smooth else timing.ACTUAL

    @property
    def size(self) -> float:
        return self.lattice.size

    @property
    def cost(self) -> str:
        return self.lattice.cost

    @property
    def step_seconds(self) -> float:
        """A step lasts as long as a diagonal move at full speed."""
        return math.sqrt(2) * self.lattice.cell_size / self.speed

    @property
    def tick_seconds(self) -> float:
        return self.step_seconds / self.ticks_per_step

    @property
    def depth(self) -> float:
        """How far inside a region the robot must be to be well inside it."""
        return max(self._depth, self.margin / 2)

    @cached_property
    def ticks_per_step(self) -> int:
        limited = any(region.speed_limit for region in self.regions.values())
        if self.timing == 'uniform' and not (limited or self.speed_mask or self.is_smooth):
            return 1
        return timing.ticks_per_step(self.speed / self._limits, self._clock())  # at any pace

    @cached_property
    def move_speeds(self) -> np.ndarray:
        """The speed allowed on each edge, in m/s: the least of the zones that it touches."""
        system, points = self._moves, self.lattice.points
        speeds = np.minimum(self._masked_speeds[system.source], self._masked_speeds[system.target])
        for name, region in self.regions.items():
            if region.speed_limit:
                near = self._around(name, self.margin + 1.5 * self.lattice.cell_size)
                edges = system.edges_from(np.flatnonzero(near))[1]
                ends = points[system.source[edges]], points[system.target[edges]]
                edges = edges[region.touches(*ends, self.margin)]
                speeds[edges] = np.minimum(speeds[edges], region.speed_limit)
        return speeds

    @cached_property
    def speed_limits(self) -> np.ndarray:
        """The speed allowed at each state, in m/s."""
        speeds = self._masked_speeds.copy()
        for name, region in self.regions.items():
            if region.speed_limit:
                inside = self._around(name, 0.0)
                speeds[inside] = np.minimum(speeds[inside], region.speed_limit)
        return speeds

    def speeds_along(self, a: np.ndarray, b: np.ndarray, reach: float) -> np.ndarray:
        """Return the least speed limit within `reach` of each short move a-b, or inf."""
        speeds = np.full(len(a), math.inf)
        if self.speed_mask is not None:
            half = np.hypot(*(b - a).T).max(initial=0) / 2 + reach
            masked = self._masked_around((a + b) / 2, half)
            speeds[masked < self.speed] = masked[masked < self.speed]
        for region in self.regions.values():
            if region.speed_limit:
                near = region.touches(a, b, reach)
                speeds[near] = np.minimum(speeds[near], region.speed_limit)
        return speeds

    @cached_property
    def one_ways(self) -> Mapping[str, float]:
        return {name: x.one_way for name, x in self.regions.items() if x.one_way is not None}

    @property
    def has_one_way_moves(self) -> bool:
        return bool(self.one_ways) or self.lattice.is_forwards_only

    @property
    def chargers(self) -> Collection[str]:
        return [name for name, region in self.regions.items() if region.charger]

    def lengths(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        share = min(self.pace, 1.0) if self.is_smooth else 1.0
        return share * self.lattice.cell_size * self.lattice.system.cells_apart(source, target)

    def with_one_ways(self, names: Collection[str]) -> MapWorld:
        lifted = {
            x: replace(self.regions[x], one_way=None) for x in self.one_ways if x not in names
        }
        return replace(self, regions={**self.regions, **lifted}) if lifted else self

    def as_map(self) -> MapWorld:
        return self

    def label(self, literal: Literal) -> np.ndarray:
        if literal not in self._labels:
            if not literal.positive:
                self._labels[literal] = ~self._around(literal.name, self._berth(literal.name))
            elif literal.reading is Reading.BORDER:
                self._labels[literal] = self._around(literal.name, 0.0)
            else:
                self._labels[literal] = self._well_inside(literal.name)
        return self._labels[literal]

    def outline(self, name: str) -> Hashable:
        return frozenset(shape.outline for shape in self.regions[name].shapes)

    def crossings(self, name: str) -> np.ndarray:
        if name not in self._crossed:
            self._crossed[name] = self._find_crossings(name)
        return self._crossed[name]

    def gaps(self, area: Node) -> np.ndarray:
        if area not in self._crossed:
            self._crossed[area] = self._find_gaps(area)
        return self._crossed[area]

    def locate(self, place: Any, avoided: Iterable[str] = (), held: Iterable[str] = ()) -> int:
        """Return the state that a robot sets off from.

        It is the nearest one that is on the robot's side of each `avoided` region's border, and
        well inside each `held` region that the robot is in. The way there never runs against a
        one-way region, and enters none if that can be helped, as there would be no way back.
        """
        point = np.asarray(place[:2], float)
        states = self._entries(point)
        here = np.tile(point, (len(states), 1))
        wrong = np.where(self.lattice.can_face(states, place[2] if len(place) > 2 else None), 0, 9)
        for name in avoided:
            region, clear = self.regions[name], self.label(literal(name, False))[states]
            if region.contains(point[None])[0]:
                wrong += clear
            else:
                wrong += ~clear + 2 * region.touches(here, self.lattice.points[states])
        for name in held:
            if self.regions[name].contains(point[None])[0]:
                wrong += ~self.label(literal(name))[states]
        enters = np.zeros(len(states), bool)
        for region in (self.regions[name] for name in self.one_ways):
            if not region.contains(point[None])[0]:
                enters |= region.touches(here, self.lattice.points[states])
        return int(states[(2 * wrong + enters).argmin()])

    def way_out(self, point: np.ndarray, distance: float) -> np.ndarray:
        """Return a point, or if it is blocked, the nearest open state within `distance`."""
        ends = self.lattice.ways_out(point, distance)
        ends = ends[~self._turns_back(point, ends, self.one_ways)]
        return ends[0] if len(ends) else point

    def inside(self, name: str, states: np.ndarray) -> np.ndarray:
        return self.regions[name].contains(self.lattice.points[states], self._depth)

    def states(self, places: Sequence[Any]) -> np.ndarray:
        """Undo `places`."""
        return self.system.states_at(self.lattice.cells_at(np.array(places)))

    def places(self, states: np.ndarray) -> list[Any]:
        return self.lattice.points[states].round(9).tolist()

    def yaws(self, states: np.ndarray) -> np.ndarray:
        return yaws_along(self.lattice.points[states])

    def require_labels(self, names: Iterable[str]) -> None:
        """Refuse regions whose labels would take too long, before any of that work is done."""
        size, tests = self.lattice.cell_size, 0.0
        for name, shape in ((x, shape) for x in names for shape in self.regions[x].shapes):
            low, high = self.lattice.window(shape.bounds, self._berth(name) + 2 * size)
            columns, rows = high - low
            if isinstance(shape, Polygon):  # each side is tested in the rows that it spans
                rises = np.abs(shape.corners - np.roll(shape.corners, 1, axis=0))[:, 1] / size
                tests += (columns * np.minimum(rises + 4, rows) + _CALL_COST).sum()
            else:
                tests += columns * rows
        advice = 'Raise cell_size, or use fewer or simpler shapes.'
        limits.require(tests, limits.REGION_TESTS, 'tests of cells against regions', advice)

    def _entries(self, point: np.ndarray) -> np.ndarray:
        """Return the states that a robot may drive straight to, nearest first."""
        states = self.lattice.entries(point)
        ends = self.lattice.points[states]
        if (behind := self._turns_back(point, ends, self.one_ways)).all():
            name = next(x for x in self.one_ways if self._turns_back(point, ends[:1], [x])[0])
            raise StartError(
                f'the start ({point[0]:.2f}, {point[1]:.2f}) has no cell nearby that the robot '
                f'can reach without driving against the one-way region {name}'
            )
        return states[~behind]

    def _turns_back(self, point: np.ndarray, ends: np.ndarray, names: Iterable[str]) -> np.ndarray:
        """Tell which ways from a robot's measured place run against some one-way regions."""
        regions, here = (self.regions[name] for name in names), np.tile(point, (len(ends), 1))
        return runs_against(regions, here, ends, allowance=min(_OVERSHOOT, self._depth / 2))

    @cached_property
    def _moves(self) -> TransitionSystem:
        """The lattice's system, without the moves that run against a one-way region."""
        system, points = self.lattice.system, self.lattice.points
        if not self.one_ways:
            return system
        keep = np.ones(len(system.source), bool)
        for name, yaw in self.one_ways.items():
            near = self._around(name, self.margin + 1.5 * self.lattice.cell_size)
            edges = system.edges_from(np.flatnonzero(near))[1]
            edges = edges[
                opposes(points[system.target[edges]] - points[system.source[edges]], yaw)
            ]
            source, target = system.source[edges], system.target[edges]
            region, a, b = self.regions[name], points[source], points[target]
            inside = region.touches(a, b)
            if self.margin:
                # A robot may leave the margin in any direction, or it would be drawn in by it.
                close = self._around(name, self.margin)
                inside |= region.touches(a, b, self.margin) & (close[target] | ~close[source])
            keep[edges[inside]] = False
        return system.with_edges(keep)

    def _berth(self, name: str) -> float:
        """Return how far from a region the robot's centre must be, at least, to be clear of it."""
        return self.margin + self.regions[name].whole_body * self.lattice.body.inscribed_radius

    @property
    def _depth(self) -> float:
        return WELL_INSIDE * self.lattice.cell_size

    @cached_property
    def _limits(self) -> np.ndarray:
        """Every speed limit that is below full speed."""
        found = [region.speed_limit for region in self.regions.values() if region.speed_limit]
        if self.speed_mask is not None:
            values = self.speed_mask.data.ravel()
            present = np.unique(values[np.append(True, values[1:] != values[:-1])])
            found += (self.speed * (present[present > 0] / 100)).tolist()
        return np.array([limit for limit in found if limit < self.speed])

    @cached_property
    def _masked_speeds(self) -> np.ndarray:
        """The least speed that the mask allows anywhere in each state's cell."""
        return self._masked_around(self.lattice.points, self.lattice.cell_size / 2 - 1e-6)

    def _masked_around(self, points: np.ndarray, half: float) -> np.ndarray:
        """Return the least speed that the mask allows in a square about each point."""
        mask, grid, percent = self.speed_mask, self.lattice.grid, np.full(len(points), 100)
        if mask is not None:
            values = np.pad(np.where(mask.data > 0, mask.data, 100), 1, constant_values=100)
            corners = np.array([(-half, -half), (-half, half), (half, -half), (half, half)])
            spans = mask.to_pixels(grid.to_map(corners)) - mask.to_pixels(grid.to_map(0 * corners))
            reach, centres = np.abs(spans).max(), mask.to_pixels(points) + 1
            offsets = np.linspace(-reach, reach, min(math.ceil(2 * reach) + 1, _MOST_SAMPLES))
            columns, rows = (
                np.clip(axis + offsets[:, None], 0, size - 1).astype(np.intp)  # [offset, state]
                for axis, size in zip(centres.T, values.shape[::-1], strict=True)
            )
            for row in rows:
                percent = np.minimum(percent, values[row, columns].min(axis=0))
        return self.speed * (percent / 100)

    def _around(self, name: str, reach: float) -> np.ndarray:
        """Return the states in a region or within `reach` of it."""
        found = np.zeros(self.lattice.system.size, bool)
        for shape in self.regions[name].shapes:
            near = self.lattice.states_near(shape.bounds, reach)
            found[near] |= shape.contains(self.lattice.points[near], -reach)
        return found

    def _well_inside(self, name: str) -> np.ndarray:
        region, found = self.regions[name], np.zeros(self.lattice.system.size, bool)
        for shape in region.shapes:
            near = self.lattice.states_near(shape.bounds, 0)
            part = replace(region, shapes=(shape,))  # a kind of region may ask for more depth
            found[near] |= part.contains(self.lattice.points[near], self._depth)
        return found

    def _find_gaps(self, area: Node) -> np.ndarray:
        """With no region to be in, all that a move can cross is one to be clear of."""
        system, points, named = self._moves, self.lattice.points, literals(area)
        near, reach = np.zeros(system.size, bool), 1.5 * self.lattice.cell_size
        for name in beside_gaps(area, self.regions, reach):
            close = np.flatnonzero(self._around(name, reach))
            near[close[~self.regions[name].contains(points[close], reach)]] = True
        edges = system.edges_from(np.flatnonzero(near))[1]
        for x in (x for x in named if not x.positive and len(edges)):
            edges = np.setdiff1d(edges, self.crossings(x.name))
        ends = points[system.source[edges]], points[system.target[edges]]
        return edges[leaves(area, self.regions, *ends)] if len(edges) else edges

    def _find_crossings(self, name: str) -> np.ndarray:
        region, points, system = self.regions[name], self.lattice.points, self._moves
        assert system.cells is not None
        berth = self._berth(name)
        close = self._around(name, berth + 1.5 * self.lattice.cell_size)
        close &= self.label(literal(name, False))
        edges = system.edges_from(np.flatnonzero(close))[1]
        edges = edges[close[system.target[edges]]]
        source, target = system.source[edges], system.target[edges]
        touch = region.touches(points[source], points[target], berth)
        diagonal = (system.cells[source] != system.cells[target]).all(axis=1)
        straight, edges = edges[touch & ~diagonal], edges[touch & diagonal]
        if len(edges):
            # A diagonal that only grazes a corner does not enter: a nudge to one side clears it.
            a, b = points[system.source[edges]], points[system.target[edges]]
            nudge = 1e-5 * (b - a)[:, ::-1] * (1, -1)
            left, right = (region.touches(a + n, b + n, berth) for n in (nudge, -nudge))
            edges = edges[left & right]
        return np.union1d(straight, edges)
