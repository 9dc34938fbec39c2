"""What a method finds, and what the caller gets."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np


class Status(str, Enum):
    """How planning ended. Each member equals its text."""

    OPTIMAL = 'optimal'  # proven cheapest
    FEASIBLE = 'feasible'  # valid, but not proven cheapest
    INFEASIBLE = 'infeasible'  # proven impossible
    TIMEOUT = 'timeout'
    ERROR = 'error'

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's answer to a `Problem`. `bound` is a proven lower bound on the optimum."""

    status: Status
    method: str
    states: np.ndarray | None = None
    bound: float | None = None
    solver: str | None = None
    message: str = ''


@dataclass(frozen=True)
class Result:
    """The answer to a scenario. `path` has one entry a step, and is empty without a plan."""

    status: Status
    cost: float | None = None
    bound: float | None = None
    path: list[Any] = field(default_factory=list)
    step_seconds: float = 1.0
    method: str = ''
    solver: str | None = None
    seconds: float = 0.0
    message: str = ''
    horizon: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `mtl-planner plan --json` prints."""
        return {**vars(self), 'status': self.status.value}
