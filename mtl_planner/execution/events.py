"""What `mission_events` says, and how a sender gets the answer to its own message."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

Message = dict[str, Any]  # the JSON of an event or a status

MOST_EVENTS = 1_000  # that wait to be taken
MOST_ANSWERS = 100  # that are kept for senders who ask again

_TAG = re.compile(r'# ?request: ?([\w-]{1,64})\s*\Z', re.ASCII)


class Event(NamedTuple):
    """Something that has happened: its `kind`, and the keys that docs/ros.md lists for that."""

    kind: str
    details: Message


def split_request(text: str) -> tuple[str, str | None]:
    """Return a text without its last line `# request: TOKEN`, and the token, if it has one."""
    tag = _TAG.search(text, max(0, len(text) - 200))
    return (text[: tag.start()].rstrip(), tag[1]) if tag else (text, None)


def is_stale_task(event: Message, later: Iterable[Message]) -> bool:
    """Tell whether an event asks for a task that is over, in a mission that is not.

    A listener that answered it would answer for the next job.
    """
    if event['event'] != 'task':
        return False
    own = [x for x in later if x.get('id') == event['id']]
    ends = ('task_done', 'task_withdrawn', 'job_ended')
    is_over = any(x['event'] in ends and x.get('job') == event.get('job') for x in own)
    return is_over and not any(x['event'] == 'verdict' for x in own)


class EventLog:
    """`answers` holds the event that answered each token, or None while there is none yet."""

    def __init__(self) -> None:
        self.answers: dict[str, Message | None] = {}
        self._events: deque[Message] = deque(maxlen=MOST_EVENTS)

    def emit(self, event: Event, now: float, mission: str | None, start: float | None) -> None:
        """Record an event of the mission with that id and start. It may answer a `request`."""
        elapsed = None if start is None else round(max(0.0, now - start), 2)
        entry = {'event': event.kind, 'id': mission, 'time': round(now, 3), 'elapsed': elapsed}
        self._events.append(entry | event.details)
        if token := event.details.get('request'):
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

    def take(self) -> list[Message]:
        events = list(self._events)
        self._events.clear()
        return events
