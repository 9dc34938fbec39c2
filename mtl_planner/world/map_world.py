"""A lattice with named regions and a speed: the world of a real robot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mtl_planner import limits
from mtl_planner.logic.normal import Literal, literal
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.regions import Polygon, Region
from mtl_planner.world.system import TransitionSystem

WELL_INSIDE = 0.25  # how deep in a region a cell's centre must lie, in cells
_CALL_COST = 2_000  # starting on a side takes as long as testing this many cells


@dataclass(frozen=True, eq=False)
class MapWorld:
    """Labels err on the safe side, so a cell on a region's fringe is neither in it nor clear.

    `margin` is how far a path keeps from the regions that it must be clear of.
    """

    lattice: Lattice
    regions: Mapping[str, Region] = field(default_factory=dict)
    speed: float = 0.5
    margin: float = 0.0
    _labels: dict[Literal, np.ndarray] = field(default_factory=dict, init=False, repr=False)
    _crossed: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def system(self) -> TransitionSystem:
        return self.lattice.system

    @property
    def step_seconds(self) -> float:
        """A step lasts as long as a diagonal move."""
        return math.sqrt(2) * self.lattice.cell_size / self.speed

    def label(self, literal: Literal) -> np.ndarray:
        """Return the states at which a literal surely holds."""
        if literal not in self._labels:
            self._labels[literal] = (self._inside if literal.positive else self._clear)(
                literal.name
            )
        return self._labels[literal]

    def avoiding(self, avoided: Iterable[str]) -> TransitionSystem:
        """Return the system without the diagonal moves that cut a corner of those regions."""
        keep = np.ones(len(self.system.source), bool)
        for name in avoided:
            clear = self.label(literal(name, False))
            _, edges = self._crossings(name)
            ends = self.system.source[edges], self.system.target[edges]
            keep[edges[clear[ends[0]] | clear[ends[1]]]] = False
        return self.system.with_edges(keep)

    def locate(self, place: Any, avoided: Iterable[str] = ()) -> int:
        """Return the state that a robot sets off from.

        It is the nearest one that is on the robot's side of each `avoided` region's border.
        """
        point = np.asarray(place[:2], float)
        states = self.lattice.entries(point)
        here = np.tile(point, (len(states), 1))
        wrong = np.zeros(len(states), int)
        for name in avoided:
            region, clear = self.regions[name], self.label(literal(name, False))[states]
            if region.contains(point[None])[0]:
                wrong += clear
            else:
                wrong += ~clear + 2 * region.touches(here, self.lattice.points[states])
        return int(states[wrong.argmin()])

    def inside(self, name: str, states: np.ndarray) -> np.ndarray:
        """Tell which of a few states are in a region, without labelling the whole lattice."""
        return self.regions[name].contains(self.lattice.points[states], self._depth)

    def states(self, places: Sequence[Any]) -> np.ndarray:
        """Undo `places`."""
        cells = self.lattice.grid.to_local(np.array(places)) // self.lattice.cell_size
        return self.system.states_at(cells.astype(int))

    def places(self, states: np.ndarray) -> list[Any]:
        return self.lattice.points[states].round(9).tolist()

    def require_labels(self, names: Iterable[str]) -> None:
        """Refuse regions whose labels would take too long, before any of that work is done."""
        size, tests = self.lattice.cell_size, 0.0
        for shape in (shape for name in names for shape in self.regions[name].shapes):
            low, high = self.lattice.window(shape.bounds, self.margin + 2 * size)
            columns, rows = high - low
            if isinstance(shape, Polygon):  # each side is tested in the rows that it spans
                rises = np.abs(shape.corners - np.roll(shape.corners, 1, axis=0))[:, 1] / size
                tests += (columns * np.minimum(rises + 4, rows) + _CALL_COST).sum()
            else:
                tests += columns * rows
        advice = 'Raise cell_size, or use fewer or simpler shapes.'
        limits.require(tests, limits.REGION_TESTS, 'tests of cells against regions', advice)

    @property
    def _depth(self) -> float:
        return WELL_INSIDE * self.lattice.cell_size

    def _around(self, name: str, reach: float) -> np.ndarray:
        """Return the states in a region or within `reach` of it."""
        found = np.zeros(self.system.size, bool)
        for shape in self.regions[name].shapes:
            near = self.lattice.states_near(shape.bounds, reach)
            found[near] |= shape.contains(self.lattice.points[near], -reach)
        return found

    def _inside(self, name: str) -> np.ndarray:
        region, found = self.regions[name], np.zeros(self.system.size, bool)
        for shape in region.shapes:
            near = self.lattice.states_near(shape.bounds, 0)
            part = replace(region, shapes=(shape,))  # a kind of region may ask for more depth
            found[near] |= part.contains(self.lattice.points[near], self._depth)
        return found

    def _clear(self, name: str) -> np.ndarray:
        """No straight move between two clear cells touches the region, however thin it is."""
        clear = ~self._around(name, self.margin)
        straight, _ = self._crossings(name)
        clear[self.system.source[straight]] = False  # its reverse edge marks the other end
        return clear

    def _crossings(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the straight and the diagonal edges that touch a region but end outside it."""
        if name not in self._crossed:
            self._crossed[name] = self._find_crossings(name)
        return self._crossed[name]

    def _find_crossings(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        region, points, system = self.regions[name], self.lattice.points, self.system
        assert system.cells is not None
        close = self._around(name, self.margin + 1.5 * self.lattice.cell_size)
        close &= ~self._around(name, self.margin)
        edges = system.edges_from(np.flatnonzero(close))[1]
        edges = edges[close[system.target[edges]]]
        source, target = system.source[edges], system.target[edges]
        touch = region.touches(points[source], points[target], self.margin)
        diagonal = (system.cells[source] != system.cells[target]).all(axis=1)
        straight, edges = edges[touch & ~diagonal], edges[touch & diagonal]
        # A diagonal that only grazes a corner does not enter: a nudge to one side clears it.
        a, b = points[system.source[edges]], points[system.target[edges]]
        nudge = 1e-5 * (b - a)[:, ::-1] * (1, -1)
        left, right = (region.touches(a + n, b + n, self.margin) for n in (nudge, -nudge))
        return straight, edges[left & right]
