"""What passes between the thread that owns the robot and the thread that serves the pages.

State travels as topics, of which only the latest value is kept. A page that is slow therefore
skips values, and nothing ever waits for it or piles up on its account.
"""

from __future__ import annotations

import json
from collections import deque
from dataclasses import dataclass, field
from typing import Any


class Topics:
    """`latest` has each topic's value as JSON. It is replaced whole, so any thread may read it."""

    def __init__(self) -> None:
        self.latest: dict[str, str] = {}

    def post(self, **values: Any) -> None:
        self.latest = self.latest | {name: to_json(value) for name, value in values.items()}


@dataclass(eq=False)
class Page:
    """One open page, with the topics that are for it alone."""

    requests: deque[dict[str, Any]] = field(default_factory=deque)
    replies: deque[str] = field(default_factory=deque)  # as JSON
    topics: Topics = field(default_factory=Topics)
    is_open: bool = True


@dataclass(eq=False)
class Exchange:
    topics: Topics = field(default_factory=Topics)
    pages: tuple[Page, ...] = ()  # the server replaces it whole
    pictures: dict[str, bytes] = field(default_factory=dict)  # PNG files, by name


def to_json(value: Any) -> str:
    """Write strict JSON, in which a number that is not finite is null."""
    try:
        return json.dumps(value, separators=(',', ':'), allow_nan=False)
    except ValueError:
        return to_json(json.loads(json.dumps(value), parse_constant=lambda _: None))
