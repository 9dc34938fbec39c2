"""Keep what comes too often from being acted on each time. All times are real seconds."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable

from mtl_planner.execution.debouncer import PAUSE

JITTER = 0.5  # s by which a repeat may be late
RECALLED = 200  # messages of which a copy is known


class Repeats:
    """Knows the repeats of `ros2 topic pub`, whatever other messages come between them."""

    def __init__(self) -> None:
        self._heard: dict[Hashable, float] = {}

    def is_new(self, content: Hashable, now: float) -> bool:
        self._heard = {key: last for key, last in self._heard.items() if now - last < PAUSE}
        is_new = content not in self._heard
        self._heard[content] = now
        return is_new


class Copies:
    """Knows a message by its sender's stamp, as each subscription brings it in its own time."""

    def __init__(self) -> None:
        self._stamps: deque[int] = deque(maxlen=RECALLED)
        self._up_to_date: set[str] = set()  # the ways that have brought the latest message

    def is_new(self, way: str, stamp: int) -> bool:
        latest = self._stamps[-1] if self._stamps else -1
        if stamp == latest:
            self._up_to_date.add(way)
            return not stamp  # a middleware that gives no stamps
        # An older stamp that follows the latest on the same way is from a slower clock.
        if stamp in self._stamps or (stamp < latest and way not in self._up_to_date):
            return False
        self._stamps.append(stamp)
        self._up_to_date = {way}
        return True


class Reports:
    """Tells the report of a task from its repeats, which must not answer the next task.

    A report begins with a `true` that follows a `false` or a pause. A second `true` that comes
    sooner may be a repeat, or a quick answer to the next task. It is held back for as long as a
    third would take, and counts if none comes. A `task` is whatever stands for the one at hand.
    """

    def __init__(self) -> None:
        self._trues, self._sent_at = 0, -math.inf
        self._held: tuple[object, float] | None = None  # for which task, and until when

    @property
    def repeating(self) -> bool:
        return self._trues > 2

    def hear(self, value: bool, sent_at: float, now: float, task: object) -> bool:
        """Tell whether a message is a report. `sent_at` is on its sender's clock."""
        gap, self._sent_at = abs(sent_at - self._sent_at), sent_at
        self._trues = 0 if not value else self._trues + 1 if gap < PAUSE else 1
        self._held = (task, now + gap + JITTER) if task and self._trues == 2 else None
        return self._trues == 1

    def is_due(self, now: float, task: object) -> bool:
        """Tell whether a `true` that was held back has turned out to be a report."""
        if not self._held or now < self._held[1]:
            return False
        answered, self._held, self._trues = self._held[0], None, 1
        return answered is task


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
