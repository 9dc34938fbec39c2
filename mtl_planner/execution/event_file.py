"""Append every event to `log_file`, as JSON Lines. A file that cannot be written stops nothing."""

from __future__ import annotations

import json
import os
import stat
import time
from collections import deque
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path

from mtl_planner.execution.events import Message

MOST_UNWRITTEN = 10_000  # events that are kept until there is room for them
RETRY = 1.0  # s between tries while nothing new happens


class EventFile:
    """Each line is an event, with the `wall_time` from a `clock`. `problem` is a warning.

    The file is opened for each write, so it may be moved away or deleted at any time.
    """

    def __init__(self, path: str | Path, clock: Callable[[], datetime]) -> None:
        self.path, self.problem, self._clock = Path(path).expanduser(), '', clock
        self._unwritten: deque[bytes] = deque(maxlen=MOST_UNWRITTEN)
        self._answered: deque[tuple[str, str]] = deque(maxlen=200)
        self._lost, self._tried_at = 0, time.monotonic()
        self._write()  # so that a bad path is known of at once

    def append(self, events: Iterable[Message]) -> None:
        before = len(self._unwritten) + self._lost
        for event in events:
            if token := event.get('request'):  # an answer is repeated for as long as it is asked
                if (token, event['event']) in self._answered:
                    continue
                self._answered.append((token, event['event']))
            stamp = self._clock().astimezone().isoformat(timespec='milliseconds')
            self._lost += len(self._unwritten) == MOST_UNWRITTEN
            # In ASCII, no name can break a line or the encoding.
            self._unwritten.append(json.dumps({**event, 'wall_time': stamp}).encode() + b'\n')
        has_news = len(self._unwritten) + self._lost > before
        if has_news or (self._unwritten and time.monotonic() > self._tried_at + RETRY):
            self._write()

    def _write(self) -> None:
        self._tried_at = time.monotonic()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            # Not blocking, or a pipe that nobody reads would hold the robot up.
            file = os.open(self.path, os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_NONBLOCK, 0o666)
            try:
                self._write_to(file)
            finally:
                os.close(file)
        except (OSError, ValueError) as error:
            cause = getattr(error, 'strerror', None) or error
            self.problem = f'The log file {self.path} cannot be written: {cause}.'
        else:
            self.problem = (
                f'The log file {self.path} lacks {self._lost} events.' if self._lost else ''
            )

    def _write_to(self, file: int) -> None:
        about = os.fstat(file)
        is_ordinary = stat.S_ISREG(about.st_mode)
        if is_ordinary and about.st_size and os.pread(file, 1, about.st_size - 1) != b'\n':
            os.write(file, b'\n')  # a crash or a full disk has cut the last line short
        while self._unwritten:
            line = self._unwritten[0]
            while line:
                line = line[os.write(file, line) :]
            self._unwritten.popleft()
