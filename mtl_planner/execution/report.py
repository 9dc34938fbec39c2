"""Read a `log_file` back, as one record for each job."""

from __future__ import annotations

import csv
import io
import json
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from mtl_planner.errors import InputError, printable
from mtl_planner.execution.events import Message
from mtl_planner.io.text import opened

COLUMNS = ('job', 'state', 'priority', 'accepted', 'ended', 'seconds', 'late_by', 'tasks')
CSV_COLUMNS = (*COLUMNS, 'mission', 'message')


@dataclass
class JobRecord:
    """What the log tells of one job. What it does not tell is None.

    Attributes:
        state: As in the event `job_ended`, or `rejected`, or `open` if the log has no end for it.
        tasks: The name of each task that was done for it, and when.
        misses: When it has missed a deadline, or been breached.
    """

    job: str
    state: str = 'open'
    priority: float | None = None
    accepted: datetime | None = None
    ended: datetime | None = None
    late_by: float | None = None
    tasks: list[tuple[str, datetime]] = field(default_factory=list)
    misses: list[datetime] = field(default_factory=list)
    mission: str = ''
    message: str = ''

    @property
    def seconds(self) -> float | None:
        if not (self.accepted and self.ended):
            return None
        return (self.ended - self.accepted).total_seconds()

    def values(self, columns: Iterable[str]) -> list[object]:
        tasks = ', '.join(f'{task} at {time:%H:%M:%S}' for task, time in self.tasks)
        return [tasks if column == 'tasks' else getattr(self, column) for column in columns]


class Report:
    """The `jobs` of a log in the order in which they came. A name that is used again is a new job.

    Attributes:
        missed_rules: Each clause of a rule that was missed, and when.
        unread: The numbers of the lines that hold no event, such as one cut short by a crash.
    """

    def __init__(self) -> None:
        self.jobs: list[JobRecord] = []
        self.missed_rules: list[tuple[str, datetime]] = []
        self.unread: list[int] = []
        self._open: dict[str, JobRecord] = {}
        self._lines = 0

    @classmethod
    def of(cls, path: Path) -> Report:
        report = cls()
        with opened(path) as file:
            filled = sum(report.take_line(line) for line in file)
        if report.unread and len(report.unread) == filled:
            raise InputError(
                f'{path}: no line holds an event. Expected what the parameter log_file names, '
                'which is JSON Lines in UTF-8'
            )
        return report

    def take_line(self, line: str | bytes) -> bool:
        """Take the log's next line. Return whether there is anything on it."""
        self._lines += 1
        if is_filled := bool(line.strip()):
            try:
                self._take(json.loads(line))
            except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
                self.unread.append(self._lines)
        return is_filled

    def _take(self, event: Message) -> None:
        time = datetime.fromisoformat(event['wall_time'])
        time = time if time.tzinfo else time.astimezone()
        match event:
            case {'event': 'accepted' | 'added', 'job': str(name)}:
                priority, text = float(event['priority']), str(event['mission'])
                self._open[name] = self._listed(
                    JobRecord(name, priority=priority, accepted=time, mission=text)
                )
            case {'event': 'rejected'}:
                name, text, why = (str(event.get(x) or '') for x in ('job', 'mission', 'message'))
                self._listed(JobRecord(name, 'rejected', ended=time, mission=text, message=why))
            case {'event': 'prioritised', 'job': str(name)}:
                self._record_of(name).priority = float(event['priority'])
            case {'event': 'task_done', 'job': str(name), 'task': str(task)}:
                self._record_of(name).tasks.append((task, time))
            case {'event': 'job_ended', 'job': str(name), 'state': str(state)}:
                late_by, record = float(event['late_by']), self._record_of(name)
                record.state, record.ended, record.late_by = state, time, late_by
                record.message = str(event.get('message') or '')
                del self._open[name]
            case {'event': 'missed', 'job': None, 'clause': str(clause)}:
                self.missed_rules.append((clause, time))
            case {'event': 'missed', 'job': str(name), 'reason': 'deadline' | 'breach'}:
                self._record_of(name).misses.append(time)

    def _record_of(self, name: str) -> JobRecord:
        """Return the open job of that name. Its start may be in an earlier file."""
        if name not in self._open:
            last = self.jobs[-1] if self.jobs else None
            # A job that is cancelled before its answer is rejected first.
            withdrawn = last if last and (last.job, last.state) == (name, 'rejected') else None
            self._open[name] = withdrawn or self._listed(JobRecord(name))
        return self._open[name]

    def _listed(self, record: JobRecord) -> JobRecord:
        self.jobs.append(record)
        return record


def as_csv(jobs: Iterable[JobRecord]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator='\n')
    for job in jobs:
        writer.writerow(map(_csv_cell, job.values(CSV_COLUMNS)))
    return f'{",".join(CSV_COLUMNS)}\n{text.getvalue()}'.removesuffix('\n')


def _csv_cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec='milliseconds')
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, str):
        return value
    # A spreadsheet runs a cell that begins as a formula does, even if the cell is quoted.
    is_formula = unicodedata.normalize('NFKC', value).lstrip().startswith(tuple('=+-@'))
    return '\n'.join(map(printable, ("'" * is_formula + value).split('\n')))
