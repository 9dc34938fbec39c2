"""Keep the running mission in a file, so that it comes back, paused, after a restart.

The file is JSON: a `version`, the `mission` or null, and a `sha256` of the latter. Loads stay
on a robot between missions too, so `aboard` stands beside those, while there are any.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from mtl_planner.errors import InputError
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.mission import Mission
from mtl_planner.execution.modes import Pause
from mtl_planner.execution.saved_mission import Record, record_of, restore

VERSIONS = (1, 2, 3)  # the second adds `done()`, and the third gives each job its own tasks
PERIOD = 2.0  # s between writes while nothing happens
MOST_BYTES = 64_000_000


class StateFile:
    """`problem` says why a file was set aside, or cannot be written."""

    def __init__(self, path: str | Path) -> None:
        self.path, self.problem = Path(path).expanduser(), ''
        self._written: tuple[Mission | None, bool, int, float] = None, False, 0, -math.inf
        self._set_aside_as = ''
        self._restored: tuple[Mission, str] | None = None
        self._found: Record | None = None
        self._aboard, self._recalled = 0.0, False
        try:
            self._found, self._aboard = _read(self.path)
        except FileNotFoundError:
            pass
        except (OSError, ValueError, RecursionError) as error:
            self._set_aside(getattr(error, 'strerror', None) or str(error))

    @property
    def holds_mission(self) -> bool:
        """Whether there is a mission that has yet to be restored."""
        return self._found is not None

    def warning(self, executive: Executive) -> str:
        """Return `problem`, or what an operator must know before resuming a restored mission."""
        mission = executive.mission
        if self.problem or not (self._restored and self._restored[0] is mission):
            return self.problem
        is_unresumed = mission.busy and executive.situation.paused is Pause.AFTER_A_RESTART
        return self._restored[1] if is_unresumed else ''

    def sync(self, executive: Executive, *, changed: bool = False) -> None:
        """Restore the mission once the clock runs, and from then on keep the file up to date.

        `changed` says that something has happened, which must not wait for the next write.
        """
        if not self._recalled:
            self._recalled = True
            executive.situation.carry(self._aboard)
        if self._found and not executive.mission.sent:  # a text that is sent takes its place
            if not executive.now:
                executive.jobs.held_back = executive.jobs.held_back or []
                return
            self._restore(executive, self._found)
        mission, self._found = executive.mission, None
        gist, now = (mission, mission.busy, len(mission.waiting)), time.monotonic()
        overdue = (mission.busy or self._unwritten) and now > self._written[3] + PERIOD
        aboard = executive.situation.aboard
        has_news = gist != self._written[:3] or aboard != self._aboard
        if has_news or overdue or (changed and mission.busy):
            self._written, self._aboard = (*gist, now), aboard
            self._write(record_of(executive) if mission.busy else None)

    def _restore(self, executive: Executive, record: Record) -> None:
        try:
            restore(executive, record)
            self._restored = executive.mission, _age(record)
        except InputError as error:
            self._set_aside(f'its mission does not fit the regions: {error}')
        except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
            self._set_aside(f'its content is not as expected ({error!r})')
        executive.jobs.add_held_back()

    @property
    def _unwritten(self) -> bool:
        return self.problem != self._set_aside_as

    def _write(self, record: Record | None) -> None:
        """Replace the file in one step, so that a crash leaves the old one or the new."""
        content = {'version': VERSIONS[-1], 'sha256': _digest(record), 'mission': record}
        content |= {'aboard': self._aboard} if self._aboard else {}
        target = self.path.resolve()
        draft = target.with_name(f'{target.name}.tmp')
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists() and not target.is_file():
                raise OSError(0, 'it is no ordinary file')
            with draft.open('w', encoding='utf-8') as stream:
                stream.write(json.dumps(content))
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        except OSError as error:
            self.problem = f'The state file {self.path} cannot be written: {error.strerror}.'
            if record is None:
                _empty_in_place(target, json.dumps(content))
        else:
            self.problem = self._set_aside_as

    def _set_aside(self, cause: str) -> None:
        self.problem = f'The state file {self.path} cannot be used: {cause.rstrip(".")}.'
        names = (self.path.with_name(f'{self.path.name}.damaged{n or ""}') for n in range(10**6))
        try:
            if self.path.is_file():
                self.path.rename(aside := next(name for name in names if not name.exists()))
                self.problem += f' It is kept as {aside.name}, and no mission is restored.'
        except OSError as error:
            self.problem += f' It cannot be set aside: {error.strerror}.'
        self._set_aside_as = self.problem


def _age(record: Record) -> str:
    written = datetime.fromtimestamp(record['wall_clock']).strftime('%Y-%m-%d %H:%M:%S')
    return (
        f'The mission is as the state file had it at {written}. If the robot worked on after '
        'that, the file is out of date.'
    )


def _empty_in_place(path: Path, content: str) -> None:
    """A mission that has ended must not come back. This needs no room, and no new file."""
    with suppress(OSError):
        if path.is_file():
            with path.open('r+', encoding='utf-8') as stream:
                stream.write(content)
                stream.truncate()
            return
    with suppress(OSError):
        if path.is_file():
            path.unlink()


def _digest(record: Record | None) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


def _read(path: Path) -> tuple[Record | None, float]:
    """Return the mission, and the loads aboard."""
    if path.stat().st_size > MOST_BYTES or not path.is_file():
        raise ValueError('it is no state file')
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f'it is damaged ({error})') from None
    if not isinstance(content, dict) or not {'version', 'mission', 'sha256'} <= set(content):
        raise ValueError('it is no state file')
    if content['version'] not in VERSIONS:
        found = f'{content["version"]!r:.20}'
        raise ValueError(f'its version is {found}, and this release reads 1 to {VERSIONS[-1]}')
    if content['sha256'] != _digest(content['mission']):
        raise ValueError('it is damaged (its checksum is wrong)')
    record, aboard = content['mission'], content.get('aboard', 0.0)
    if not (isinstance(aboard, int | float) and 0 <= aboard < math.inf):
        raise ValueError('it is damaged (aboard is no number of loads)')
    return record and {'version': content['version'], **record}, aboard
