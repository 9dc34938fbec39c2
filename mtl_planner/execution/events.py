"""What `mission_events` says, and how a sender gets the answer to its own message."""

from __future__ import annotations

import re
from collections import deque
from typing import Any

from mtl_planner.execution.mission import Mission

Event = dict[str, Any]

MOST_EVENTS = 1_000  # that wait to be taken
MOST_ANSWERS = 100  # that are kept for senders who ask again

_TAG = re.compile(r'# ?request: ?([\w-]{1,64})\s*\Z', re.ASCII)


def split_request(text: str) -> tuple[str, str | None]:
    """Return a text without its last line `# request: TOKEN`, and the token, if it has one."""
    tag = _TAG.search(text, max(0, len(text) - 200))
    return (text[: tag.start()].rstrip(), tag[1]) if tag else (text, None)


class EventLog:
    """`answers` holds the event that answered each token, or None while there is none yet."""

    def __init__(self) -> None:
        self.answers: dict[str, Event | None] = {}
        self._events: deque[Event] = deque(maxlen=MOST_EVENTS)

    def emit(self, event: str, about: Mission | None, now: float, /, **details: Any) -> None:
        """Record an event. One with a `request` is the answer to that."""
        elapsed = round(now - about.monitor.start, 2) if about and about.monitor else None
        entry = {
            'event': event,
            'id': about and about.id,
            'time': round(now, 3),
            'elapsed': elapsed,
        }
        self._events.append(entry | details)
        if token := details.get('request'):
            self.answers[token] = self._events[-1]

    def is_repeat(self, token: str | None) -> bool:
        """Note a token. If it is known, give its answer again."""
        if token is None:
            return False
        if token not in self.answers:
            self.answers = dict([*self.answers.items(), (token, None)][-MOST_ANSWERS:])
            return False
        if answer := self.answers[token]:
            self._events.append(answer)
        return True

    def take(self) -> list[Event]:
        events = list(self._events)
        self._events.clear()
        return events
