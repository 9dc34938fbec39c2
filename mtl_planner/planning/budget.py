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


@dataclass(eq=False)
class Budget:
    """A deadline on the monotonic clock. A share of a budget never outlasts the whole."""

    _deadline: float = math.inf
    listener: Callable[[Progress], None] | None = None
    _whole: Budget | None = None

    @classmethod
    def of(cls, seconds: float, listener: Callable[[Progress], None] | None = None) -> Budget:
        return cls(time.monotonic() + seconds, listener)

    @property
    def deadline(self) -> float:
        return min(self._deadline, self._whole.deadline) if self._whole else self._deadline

    @property
    def left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def share(self, fraction: float, most: float = math.inf) -> Budget:
        """Return a budget for that part of the time that is left, or for `most` seconds."""
        return Budget(time.monotonic() + min(self.left * fraction, most), self.listener, self)

    def shorten(self, seconds: float) -> None:
        """Leave at most so much time, to this budget and to its shares."""
        self._deadline = min(self._deadline, time.monotonic() + seconds)

    def check(self) -> None:
        if time.monotonic() >= self.deadline:
            raise OutOfTime

    def report(self, stage: str, cost: float | None = None, bound: float | None = None) -> None:
        if self.listener:
            self.listener(Progress(stage, cost, bound))
