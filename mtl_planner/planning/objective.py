"""What a plan minimises."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_planner.logic.normal import Node
from mtl_planner.world.protocol import World
from mtl_planner.world.system import TransitionSystem


@dataclass(frozen=True)
class Objective:
    """Travel, which is the sum of the edges' costs, or else the time until the last action ends.

    Ties on travel go to the plan that ends sooner, and ties on time to the one that travels less.
    """

    tick_seconds: float | None = None  # given if time is minimised
    hour: float = 3600.0  # in ticks, for the cost an hour of an endless plan

    @classmethod
    def of(cls, world: World) -> Objective:
        tick = world.step_seconds / world.ticks_per_step
        return cls(tick if world.cost == 'time' else None, 3600 / tick)

    @property
    def is_time(self) -> bool:
        return self.tick_seconds is not None

    def value(self, system: TransitionSystem, path: np.ndarray, finish: int) -> float:
        """Return the objective of a path whose last move or task ends at the tick `finish`."""
        if self.tick_seconds is None:
            return system.travel_cost(path)
        return finish * self.tick_seconds

    def tie_break(self, system: TransitionSystem, path: np.ndarray, finish: int) -> float:
        return system.travel_cost(path) if self.is_time else finish


class Preference(NamedTuple):
    """A clause that a plan may leave unmet, for `weight` on top of its objective."""

    words: str
    formula: Node
    weight: float


def last_arrival(path: np.ndarray) -> int:
    """Return the tick at which a path's last move ends."""
    elsewhere = (path != path[-1]).tobytes()  # which can be searched from its end
    return elsewhere.rfind(1) + 1
