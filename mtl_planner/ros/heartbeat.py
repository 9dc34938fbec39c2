"""A driver's check on the planner, and its word on `mission_status` when that one is lost."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from std_msgs.msg import Header, String

from mtl_planner.ros.base import LATCHED, BaseNode

RESTART = 0.5  # s after the last beat, from which a status must come from another planner


class Heartbeat:
    """Each beat is the header of the path that the planner stands behind.

    So a path from another publisher needs none, and a restarted planner revives no old path.
    `on_status` hears each status of the planner's.
    """

    def __init__(self, node: BaseNode) -> None:
        self.on_status: Callable[[dict[str, Any]], None] = lambda status: None
        self._node = node
        self._path: Header | None = None
        self._last: Header | None = None
        self._heard_at: float | None = None  # for this path
        self._status_at = -math.inf
        self._mission, self._state = '', ''
        self._publisher: Any = None
        node.listen(Header, 'mission_heartbeat', self._on_beat, LATCHED)
        node.listen(String, 'mission_status', self._on_status, LATCHED)

    @property
    def silence(self) -> float:
        """Seconds since the last beat for this path: zero if there has been none."""
        return 0.0 if self._heard_at is None else time.monotonic() - self._heard_at

    def expect(self, path: Header) -> None:
        self._path, self._heard_at = path, None
        if self._last:
            self._on_beat(self._last)

    def announce(self, state: str, message: str) -> None:
        """Speak for a planner that has beaten for this path, and no longer can."""
        if self._heard_at is None or state == self._state:
            return
        if self._status_at > self._heard_at + RESTART:  # its successor speaks for itself
            return
        self._state = state
        status: dict[str, Any] = {'state': state, 'mission': self._mission, 'message': message}
        status['standing'] = message
        if state == 'waiting':
            status['waiting_for'] = ['planner']
        self._publisher = self._publisher or self._node.create_publisher(
            String, 'mission_status', LATCHED
        )
        self._publisher.publish(String(data=json.dumps(status, ensure_ascii=False)))

    def _on_beat(self, beat: Header) -> None:
        self._last = beat
        if beat == self._path:
            self._heard_at = time.monotonic()

    def _on_status(self, message: String) -> None:
        with suppress(ValueError, KeyError, TypeError):
            status = json.loads(message.data)
            if 'step_seconds' in status:  # the planner's own, so it is back
                self._mission, self._state = status['mission'], ''
                self._status_at = time.monotonic()
                self.on_status(status)
                if self._publisher:
                    self._node.destroy_publisher(self._publisher)
                    self._publisher = None
