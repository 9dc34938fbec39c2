"""Keep what comes too often from being acted on each time. All times are real seconds."""

from __future__ import annotations

import math
from collections.abc import Hashable

from mtl_planner.execution.debouncer import PAUSE


class Repeats:
    """Knows the repeats of `ros2 topic pub`, whatever other messages come between them."""

    def __init__(self) -> None:
        self._heard: dict[Hashable, float] = {}

    def is_new(self, content: Hashable, now: float) -> bool:
        self._heard = {key: last for key, last in self._heard.items() if now - last < PAUSE}
        is_new = content not in self._heard
        self._heard[content] = now
        return is_new


class Throttle:
    """Lets a change through at once, and those that follow it together, a `period` later."""

    def __init__(self, period: float) -> None:
        self._period, self._passed_at, self._owed = period, -math.inf, False

    def is_due(self, changed: bool, now: float) -> bool:
        self._owed |= changed
        if not self._owed or now < self._passed_at + self._period:
            return False
        self._owed, self._passed_at = False, now
        return True
