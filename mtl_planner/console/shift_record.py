"""Keep the shift's report: from the planner's log if it has one, or else from its events."""

from __future__ import annotations

import json
import os
from collections import deque
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from mtl_planner.console.backend import Snapshot
from mtl_planner.execution.report import JobRecord, Report, as_csv

MOST_JOBS = 5_000
MOST_ROWS = 300  # that a page is sent. The download has all
BYTES_AT_ONCE = 250_000  # of a log, so that a long one does not hold up a cancel
MOST_BYTES = 30_000_000  # at the end of a log, that are read when the console starts


class ShiftRecord:
    def __init__(self) -> None:
        self._report = Report()
        self._answers: deque[tuple[str, str]] = deque(maxlen=200)
        self._log: Path | None = None
        self._read_to: tuple[int, int] | None = None  # the log's inode, and its next byte
        self._since: datetime | None = None  # the earliest moment that is heard of

    def update(self, snapshot: Snapshot, events: list[dict[str, Any]], log: Path | None) -> None:
        if log != self._log:
            self._report, self._log, self._read_to = Report(), log, None
        if log:
            with suppress(OSError):  # it may be moved away at any time
                self._read_on(log)
        else:
            self._since = self._since or snapshot.time_of_day
            for event in events:
                self._hear(event, snapshot)
        del self._report.jobs[:-MOST_JOBS]

    def latest(self, name: str) -> JobRecord | None:
        """Return the record of the job that last had a name."""
        accepted = (job for job in reversed(self._report.jobs) if job.state != 'rejected')
        return next((job for job in accepted if job.job == name), None)

    def names(self) -> set[str]:
        return {job.job for job in self._report.jobs if job.state != 'rejected'}

    def report(self, now: datetime, hours: float | None, *, csv: bool = False) -> dict[str, Any]:
        """Return the report on the jobs that were open within the last hours, or on all."""
        since = now.astimezone() - timedelta(hours=hours) if hours else None
        jobs = [x for x in self._report.jobs if not (since and x.ended and x.ended < since)]
        missed = [x for x in self._report.missed_rules if not (since and x[1] < since)]

        def said(time: datetime | None) -> str | None:
            is_today = time and time.date() == now.date()
            return time.strftime('%H:%M:%S' if is_today else '%d %b %H:%M:%S') if time else None

        rows = [
            {
                'job': job.job,
                'state': job.state,
                'accepted': said(job.accepted),
                'ended': said(job.ended),
                'seconds': job.seconds,
                'late_by': job.late_by,
                'tasks': [f'{task} at {said(time)}' for task, time in job.tasks],
                'misses': len(job.misses),
                'last_miss': said(job.misses[-1]) if job.misses else None,
                'message': job.message,
            }
            for job in jobs[-MOST_ROWS:]
        ]
        states = [job.state for job in jobs]
        return {
            'rows': rows,
            'counts': {state: states.count(state) for state in dict.fromkeys(states)},
            'missed_rules': [{'clause': x, 'time': said(time)} for x, time in missed[-MOST_ROWS:]],
            'heard_since': None if self._log else said(self._since),
            'file_name': f'shift_{now:%Y-%m-%d_%H%M}.csv',
            'csv': as_csv(jobs) + '\n' if csv else '',
        }

    def _hear(self, event: dict[str, Any], snapshot: Snapshot) -> None:
        if token := event.get('request'):  # an answer is repeated for as long as it is asked for
            if (token, event['event']) in self._answers:
                return
            self._answers.append((token, event['event']))
        time = snapshot.time_of_day_at(event.get('time') or snapshot.time)
        self._since = min(self._since or time, time)
        self._report.take_line(json.dumps({**event, 'wall_time': time.astimezone().isoformat()}))

    def _read_on(self, log: Path) -> None:
        with log.open('rb') as file:
            about = os.fstat(file.fileno())
            inode, offset = self._read_to or (about.st_ino, max(0, about.st_size - MOST_BYTES))
            if inode != about.st_ino or offset > about.st_size:
                offset = 0
            file.seek(offset)
            for line in file.readlines(BYTES_AT_ONCE):
                if line.endswith(b'\n'):
                    self._report.take_line(line)
                    offset += len(line)
            self._read_to = about.st_ino, offset
