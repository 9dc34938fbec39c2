"""A smooth path as a world of its own, so that the evaluator and the search can work on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.normal import Literal, Node, Reading
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.gaps import leaves
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.system import TransitionSystem
from mtl_planner.world.trajectory import wrap


@dataclass(frozen=True, eq=False)
class Track:
    """Each state is a pose, with one move, to the next. The robot can wait only at the `stops`.

    No label changes on a move of more than one tick, so there is nothing between the states.

    Attributes:
        poses: (n, 3) x, y and yaw.
        ticks: (n,) When a robot that never waits is at each.
        stops: Some states, in order.
        lattice_states: The lattice's state that each stop stands for.
        lap: The state to which the last one leads on, if the track is closed.
        lap_ticks: How long that move lasts.
    """

    world: MapWorld
    poses: np.ndarray
    ticks: np.ndarray
    stops: np.ndarray
    lattice_states: np.ndarray
    labels: PoseLabels
    lap: int | None = None
    lap_ticks: int = 0

    @cached_property
    def system(self) -> TransitionSystem:
        size, onward = len(self.poses), self._onward
        source = np.append(np.arange(len(onward)), self.stops)
        target = np.append(onward, self.stops)
        duration = np.append(np.diff(self.ticks), self.lap_ticks)[: len(onward)]
        duration = np.append(duration, np.ones(len(self.stops)))
        cost = self.lengths(source, target)
        if self.world.cost == 'unit':
            cost /= self.world.lattice.cell_size
        order = np.argsort(source, kind='stable')
        source, target, duration = (x[order].astype(np.int32) for x in (source, target, duration))
        return TransitionSystem(size, source, target, cost[order], None, duration)

    @cached_property
    def is_stop(self) -> np.ndarray:
        return np.isin(np.arange(len(self.poses)), self.stops)

    @property
    def _onward(self) -> np.ndarray:
        """The state that follows each."""
        return np.append(
            np.arange(1, len(self.poses)), [] if self.lap is None else self.lap
        ).astype(int)

    @property
    def step_seconds(self) -> float:
        return self.world.step_seconds

    @property
    def ticks_per_step(self) -> int:
        return self.world.ticks_per_step

    def places(self, states: np.ndarray) -> list[list[float]]:
        return self.poses[states, :2].round(9).tolist()

    def yaws(self, states: np.ndarray) -> np.ndarray:
        return wrap(self.poses[states, 2])

    def lengths(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        return np.hypot(*(self.poses[target, :2] - self.poses[source, :2]).T)

    def label(self, literal: Literal, areas: Sequence[Node] = ()) -> np.ndarray:
        return self.labels.label(literal, areas)[self.ticks]


@dataclass(frozen=True, eq=False)
class PoseLabels:
    """Which literals hold at some poses (n, 3) that follow each other closely.

    They are read as the monitor reads a robot. A visit begins well inside its region and ends at
    the border. At the start, and where one of the `named` regions gives way to another, it begins
    at the border too. What a move cuts across counts at the pose that ends it.
    """

    world: MapWorld
    poses: np.ndarray
    named: frozenset[str]
    _known: dict[Literal, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def label(self, x: Literal, areas: Sequence[Node] = ()) -> np.ndarray:
        """The literal of a gap needs the `areas` that have it."""
        if x.reading is Reading.GAP:
            a, b = self.poses[:-1, :2], self.poses[1:, :2]
            left = np.any([leaves(area, self.world.regions, a, b) for area in areas], axis=0)
            return np.append(True, ~left)
        if x not in self._known:
            self._known[x] = self._read(x)
        return self._known[x]

    def inside(self, name: str, poses: np.ndarray) -> np.ndarray:
        return self.label(normal.literal(name))[poses]

    def _read(self, x: Literal) -> np.ndarray:
        region = self.world.regions[x.name]
        if x.reading is Reading.BORDER:
            return region.contains(self.poses[:, :2])
        if not x.positive:
            body = self.world.lattice.body if region.whole_body else Footprint(0.0)
            clear = body.satisfies(region, self.poses, positive=False)
            cut = body.touches(region, self.poses[:-1], self.poses[1:])
            return clear & ~np.append(False, clear[:-1] & cut)
        inside = self._inside(x.name)
        index = np.flatnonzero(inside)
        begins = self._handovers[index] | region.contains(self.poses[index, :2], self.world.depth)
        entered = np.maximum.accumulate(np.where(np.diff(index, prepend=-2) > 1, index, 0))
        visited = inside.copy()
        visited[index] = np.maximum.accumulate(np.where(begins, index, -1)) >= entered
        return visited

    def _inside(self, name: str) -> np.ndarray:
        return self.label(normal.literal(name, True, Reading.BORDER))

    @cached_property
    def _handovers(self) -> np.ndarray:
        found = np.arange(len(self.poses)) == 0
        for inside in map(self._inside, self.named):
            found[1:] |= inside[:-1] & ~inside[1:]
        return found
