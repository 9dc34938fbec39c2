"""What planning needs to know of a world. Graphs, grids and maps each provide it."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from mtl_planner.logic.normal import Literal, Node
from mtl_planner.world.supplies import Supplies
from mtl_planner.world.system import TransitionSystem

if TYPE_CHECKING:
    from mtl_planner.world.map_world import MapWorld


class World(Protocol):
    """A transition system, with named regions over its states and a clock.

    A *place* is what a user sees of a state: a name, a cell, or x and y in metres.
    """

    @property
    def system(self) -> TransitionSystem: ...

    @property
    def size(self) -> float:
        """At least the number of states. It is known before the system is built."""

    @property
    def regions(self) -> Mapping[str, Any]: ...

    @property
    def cost(self) -> str:
        """What a plan minimises: 'unit', 'distance' or 'time'."""

    @property
    def step_seconds(self) -> float:
        """How long a step lasts. A bare number in a mission counts steps."""

    @property
    def ticks_per_step(self) -> int:
        """Into how many ticks a step is divided. Edges last whole ticks."""

    @property
    def one_ways(self) -> Mapping[str, float]:
        """The direction of each one-way region. `system` has no move that runs against one."""

    @property
    def has_one_way_moves(self) -> bool:
        """Whether some move between two cells may have no way back. A graph has no cells."""

    @property
    def supplies(self) -> Supplies:
        """The robot's battery and its room for loads."""

    @property
    def chargers(self) -> Collection[str]:
        """The regions in which the robot charges while it stands."""

    def lengths(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Return how far some moves go, whatever they cost. A wait has no length."""

    def with_one_ways(self, names: Collection[str]) -> World:
        """Return the world in which, of its one-way regions, only these are one-way."""

    def label(self, literal: Literal) -> np.ndarray:
        """Return the mask of the states at which a literal surely holds."""

    def outline(self, name: str) -> Hashable:
        """Return what two regions share only if they are one region under two names."""

    def crossings(self, name: str) -> np.ndarray:
        """Return the edges that cut across a region, though both their ends are clear of it."""

    def gaps(self, area: Node) -> np.ndarray:
        """Return the other edges that leave an area between their ends. It has no signals."""

    def inside(self, name: str, states: np.ndarray) -> np.ndarray:
        """Tell which of a few states are in a region, without labelling them all."""

    def locate(self, place: Any, avoided: Iterable[str] = ()) -> int:
        """Return the state to set off from, on the place's side of each `avoided` region."""

    def states(self, places: Sequence[Any]) -> np.ndarray: ...

    def places(self, states: np.ndarray) -> list[Any]: ...

    def yaws(self, states: np.ndarray) -> np.ndarray:
        """Return the way that the robot faces along a path. On a graph there is none."""

    def as_map(self) -> MapWorld | None:
        """Return the world itself if it has pixels and metres, for those who draw or drive."""
