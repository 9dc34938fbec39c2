"""The paper's worlds: any finite graph, and the grid. A region is simply a set of states."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mtl_planner.errors import InputError, did_you_mean, shown
from mtl_planner.logic.normal import Literal, Node
from mtl_planner.world import timing
from mtl_planner.world.one_way import opposes
from mtl_planner.world.supplies import Supplies
from mtl_planner.world.system import MOVES, TransitionSystem, move_costs
from mtl_planner.world.trajectory import yaws_along

_BLOCK = np.vstack([(0, 0), MOVES])  # a cell and its neighbours


class _Discrete:
    """A world with nothing between its states."""

    regions: Mapping[str, Sequence[Any]]

    def outline(self, name: str) -> Hashable:
        return frozenset(map(str, self.regions[name]))

    def crossings(self, name: str) -> np.ndarray:
        return np.empty(0, int)

    def gaps(self, area: Node) -> np.ndarray:
        return np.empty(0, int)

    def as_map(self) -> None:
        return None


@dataclass(frozen=True, eq=False)
class GraphWorld(_Discrete):
    """Named states and (from, to, cost) edges. Waiting needs a self-loop."""

    edges: Sequence[tuple[Any, Any, float]]
    regions: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    step_seconds: float = 1.0
    cost: str = 'distance'
    supplies: Supplies = field(default_factory=Supplies)
    chargers: Collection[str] = ()
    edge_lengths: Sequence[float] = ()  # of each edge, if that is not its cost

    @property
    def ticks_per_step(self) -> int:
        return 1

    @property
    def size(self) -> int:
        return len(self._index)

    @property
    def one_ways(self) -> Mapping[str, float]:
        return {}

    @property
    def has_one_way_moves(self) -> bool:
        return False

    def with_one_ways(self, names: Collection[str]) -> GraphWorld:
        return self

    @cached_property
    def _index(self) -> dict[str, int]:
        # By text, so that 1 and '1' are one state.
        names = dict.fromkeys(str(name) for edge in self.edges for name in edge[:2])
        return {name: i for i, name in enumerate(names)}

    @cached_property
    def system(self) -> TransitionSystem:
        cheapest: dict[tuple[int, int], float] = {}
        for source, target, cost in self.edges:
            pair = self.locate(source), self.locate(target)
            cheapest[pair] = min(cost, cheapest.get(pair, np.inf))
        pairs = sorted(cheapest)
        source, target = np.array(pairs, np.int32).T
        costs = np.array([cheapest[pair] for pair in pairs], float)
        if self.cost == 'time':  # ties go to the shorter path, and a wait has no length
            costs[source == target] = 0
        return TransitionSystem(len(self._index), source, target, costs)

    def lengths(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        return self._lengths[self.system.edges_between(source, target)]

    @cached_property
    def _lengths(self) -> np.ndarray:
        """The length of each edge of `system`."""
        source, target = (self.states([edge[end] for edge in self.edges]) for end in (0, 1))
        stated = np.array(self.edge_lengths or [edge[2] for edge in self.edges], float)
        lengths = np.full(len(self.system.source), np.inf)
        np.minimum.at(lengths, self.system.edges_between(source, target), stated)
        return np.where(self.system.source == self.system.target, 0.0, lengths)

    def locate(self, place: Any, avoided: Iterable[str] = ()) -> int:
        if str(place) not in self._index:
            hint = did_you_mean(str(place), list(self._index)[:1000])
            raise InputError(f'no edge touches a state {shown(place)}. {hint}')
        return self._index[str(place)]

    def label(self, literal: Literal) -> np.ndarray:
        inside = np.zeros(self.system.size, bool)
        inside[self.states(self.regions[literal.name])] = True
        return inside == literal.positive

    def inside(self, name: str, states: np.ndarray) -> np.ndarray:
        return np.isin(states, self.states(self.regions[name]))

    def states(self, places: Sequence[Any]) -> np.ndarray:
        return np.array([self.locate(place) for place in places], int)

    def places(self, states: np.ndarray) -> list[Any]:
        names = {self.locate(name): name for edge in self.edges[::-1] for name in edge[:2]}
        return [names[state] for state in states.tolist()]

    def yaws(self, states: np.ndarray) -> np.ndarray:
        return np.empty(0)


@dataclass(frozen=True, eq=False)
class GridWorld(_Discrete):
    """An 8-connected grid of the cells where `free[y, x]`. No diagonal passes a wall's corner."""

    free: np.ndarray
    regions: Mapping[str, Sequence[tuple[int, int]]] = field(default_factory=dict)
    cost: str = 'unit'
    step_seconds: float = 1.0
    timing: str = 'uniform'
    one_ways: Mapping[str, float] = field(default_factory=dict)
    supplies: Supplies = field(default_factory=Supplies)
    chargers: Collection[str] = ()

    @property
    def ticks_per_step(self) -> int:
        return timing.LEAST_TICKS if self.timing == 'actual' else 1

    @property
    def size(self) -> int:
        return self.free.size

    @cached_property
    def system(self) -> TransitionSystem:
        padded = np.pad(self.free, 1)
        east, north, west = padded[1:-1, 2:], padded[2:, 1:-1], padded[1:-1, :-2]
        moves = np.stack([east, north, east & north, west & north])
        system = TransitionSystem.from_moves(self.free, moves, move_costs(self.cost, 1.0))
        if self.one_ways:
            system = system.with_edges(~self._wrong_way(system))
        if self.timing == 'actual':
            return replace(system, duration=timing.durations(system, self.ticks_per_step))
        return system

    def lengths(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        return self.system.cells_apart(source, target)

    @property
    def has_one_way_moves(self) -> bool:
        return bool(self.one_ways)

    def with_one_ways(self, names: Collection[str]) -> GridWorld:
        return replace(self, one_ways={name: self.one_ways[name] for name in names})

    def _wrong_way(self, system: TransitionSystem) -> np.ndarray:
        """Return the mask of the edges that run against a one-way region.

        A move is inside if either of its ends is, or if it slips between two of the cells.
        """
        assert system.cells is not None
        wrong = np.zeros(len(system.source), bool)
        for name, yaw in self.one_ways.items():
            cells = np.array(self.regions[name], int).reshape(-1, 2)
            near = np.unique(system.states_at((cells[:, None] + _BLOCK).reshape(-1, 2)))
            edges = system.edges_from(near[near >= 0])[1]
            a, b = system.cells[system.source[edges]], system.cells[system.target[edges]]
            (x0, y0), (x1, y1), marked = a.T, b.T, self._marked(name)
            inside = marked[y0, x0] | marked[y1, x1] | (marked[y0, x1] & marked[y1, x0])
            wrong[edges] |= inside & opposes(b - a, yaw)
        return wrong

    def _marked(self, name: str) -> np.ndarray:
        """Return a region as a mask [y, x]."""
        marked = np.zeros_like(self.free)
        x, y = np.array(self.regions[name], int).reshape(-1, 2).T
        marked[y, x] = True
        return marked

    def require_cell(self, x: int, y: int) -> None:
        height, width = self.free.shape
        if not (0 <= x < width and 0 <= y < height):
            raise InputError(f'[{x}, {y}] is off the {width} by {height} grid')

    def locate(self, place: Any, avoided: Iterable[str] = ()) -> int:
        x, y = place
        self.require_cell(x, y)
        if not self.free[y, x]:
            raise InputError(f'[{x}, {y}] is in a wall')
        return int(self.free[:y].sum() + self.free[y, :x].sum())

    def label(self, literal: Literal) -> np.ndarray:
        return self._marked(literal.name)[self.free] == literal.positive

    def inside(self, name: str, states: np.ndarray) -> np.ndarray:
        return np.isin(states, self.states(self.regions[name]))

    def states(self, places: Sequence[Any]) -> np.ndarray:
        return self.system.states_at(np.array(places, int).reshape(-1, 2))

    def places(self, states: np.ndarray) -> list[Any]:
        return np.argwhere(self.free)[states, ::-1].tolist()

    def yaws(self, states: np.ndarray) -> np.ndarray:
        return yaws_along(np.argwhere(self.free)[states, ::-1])
