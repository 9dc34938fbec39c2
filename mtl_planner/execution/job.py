"""A job: one text with a clock, tasks and an outcome of its own. A site's rule is a job too."""

from __future__ import annotations

import math
import uuid
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

from mtl_planner.dispatch.clauses import Clause, Ending, read_clauses
from mtl_planner.dispatch.requests import JobText, Rank
from mtl_planner.dispatch.tasks import copy_of, original, renamed
from mtl_planner.logic.parser import parse
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.syntax import Name, walk
from mtl_planner.logic.tasks import recurring, with_recurring
from mtl_planner.world.trajectory import Pose

ANY_JOB = '\0any'  # owns the tasks that a rule reads: it asks whether any job has done them


def made_up_name() -> str:
    return f'job-{uuid.uuid4().hex[:8]}'


@dataclass(eq=False)
class Job:
    """Its fields hold values that are replaced and never changed, so a shallow copy is a copy.

    Attributes:
        request: The sender's token.
        state: `proposed` while it may yet be refused, then `open`, and then its outcome.
        goal: The pose that it was made to reach. It then has a region there, called `name`.
        begin, end: Its release and its horizon on the mission's clock (s).
        start: Its release on the wall's clock, from which its times of day count.
        clauses: What is left of each, once it is released.
        tasks: Its own copy of each task that it names: see `dispatch.tasks`.
        late_by: The most by which it has been overdue (s), or None if it has missed nothing.
        overdue_since: On the mission's clock, while it is overdue.
        expected: When the latest plan has it finished, on the robot's clock.
    """

    text: str
    request: str | None = None
    name: str = field(default_factory=made_up_name)
    priority: float = 0
    on_miss: str = 'stop'
    state: str = 'open'
    is_rule: bool = False
    goal: Pose | None = None
    begin: float = 0.0
    end: float = 0.0
    start: datetime | None = None
    clauses: tuple[Clause, ...] = ()
    tasks: Signals = field(default_factory=dict)
    late_by: float | None = None
    overdue_since: float | None = None
    expected: float | None = None

    @property
    def lenient(self) -> bool:
        """Whether it is carried on after a miss."""
        return self.on_miss == 'continue'

    @property
    def has_ended(self) -> bool:
        return self.state not in ('proposed', 'open')

    @property
    def label(self) -> str | None:
        """What events call it."""
        return None if self.is_rule else self.name

    @property
    def rank(self) -> Rank:
        overdue = self.overdue_since is not None
        since = self.begin if self.overdue_since is None else self.overdue_since
        return Rank(math.inf if self.is_rule else self.priority, since, overdue)

    @property
    def as_written(self) -> JobText:
        tasks = {original(copy): copy for copy in self.tasks}
        return JobText(self.text, self.begin, tasks, self.start)

    def read(self, signals: Signals, step_seconds: float, ticks: int, ending: Ending) -> None:
        """Give it its clauses, with so many `ticks` to a step, and its tasks."""
        self.start = ending.start
        self.own(signals, step_seconds, plain=self.state == 'open' and not self.is_rule)
        clauses = read_clauses(self.text, signals, step_seconds, ticks, ending)
        self.clauses = tuple(self.with_own_tasks(clause) for clause in clauses)

    def own(self, signals: Signals, step_seconds: float, *, plain: bool) -> None:
        """Copy the tasks that it names. A mission's first job keeps their `plain` names."""
        syntax = parse(self.text, start=self.start)
        signals = with_recurring(signals, recurring(syntax, signals, step_seconds))
        names = (x.name for x in walk(syntax) if isinstance(x, Name) and x.name in signals)
        self.tasks = {
            name if plain else copy_of(name, self.name): signals[name]
            for name in names
            if signals[name].is_task
        }

    def with_own_tasks(self, clause: Clause) -> Clause:
        names = self.as_written.tasks
        if self.is_rule:
            names = {task: copy_of(task, ANY_JOB) for task in names}
        return clause.substituted(partial(renamed, names))

    def rename(self, name: str) -> None:
        copies = {copy: copy_of(original(copy), name) for copy in self.tasks}
        self.name, self.tasks = name, {copies[copy]: task for copy, task in self.tasks.items()}
        self.clauses = tuple(x.substituted(partial(renamed, copies)) for x in self.clauses)

    def set_task(self, copy: str, done: bool) -> None:
        self.tasks = {**self.tasks, copy: replace(self.tasks[copy], value=done)}

    def note_lateness(self, since: float, now: float) -> None:
        """Bring `late_by` up to date. If it has only now become overdue, it has been `since`."""
        if self.late_by is not None or any(clause.missed for clause in self.clauses):
            overdue = any(clause.overdue for clause in self.clauses)
            began = since if self.overdue_since is None else self.overdue_since
            counts = overdue or self.overdue_since is not None or self.late_by is None
            self.late_by = max(self.late_by or 0.0, now - began if counts else 0.0)
            self.overdue_since = began if overdue else None
