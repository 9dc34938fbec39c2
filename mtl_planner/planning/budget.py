"""The time limit that every method works under, and its channel for progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class OutOfTime(Exception):
    """The budget ran out in the middle of some work."""


class Progress(NamedTuple):
    stage: str
    cost: float | None  # of the best plan so far
    bound: float | None


@dataclass(frozen=True)
class Budget:
    deadline: float = math.inf  # on the monotonic clock
    listener: Callable[[Progress], None] | None = None

    @classmethod
    def of(cls, seconds: float, listener: Callable[[Progress], None] | None = None) -> Budget:
        return cls(time.monotonic() + seconds, listener)

    @property
    def left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def share(self, fraction: float) -> Budget:
        """Return a budget for that part of the time that is left."""
        return Budget.of(self.left * fraction, self.listener)

    def check(self) -> None:
        if time.monotonic() >= self.deadline:
            raise OutOfTime

    def report(self, stage: str, cost: float | None = None, bound: float | None = None) -> None:
        if self.listener:
            self.listener(Progress(stage, cost, bound))
