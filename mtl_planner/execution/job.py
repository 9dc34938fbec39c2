"""A job: one text with a clock, tasks and an outcome of its own. A site's rule is a job too."""

from __future__ import annotations

import math
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import NamedTuple

from mtl_planner.dispatch.clauses import Clause, Ending, read_clauses
from mtl_planner.dispatch.requests import JobText, Rank
from mtl_planner.dispatch.tasks import copy_of, original, renamed
from mtl_planner.errors import InputError
from mtl_planner.logic.parser import parse
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.syntax import Formula, Name, walk
from mtl_planner.logic.tasks import recurring, with_recurring
from mtl_planner.planning.facing import Stay
from mtl_planner.scenario import parse_mission
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose

LEAVING = 0.25  # s after a job's release, in which the very end of a visit does not serve it
ANY_JOB = '\0any'  # owns the tasks that a rule reads: it asks whether any job has done them


def made_up_name() -> str:
    return f'job-{uuid.uuid4().hex[:8]}'


class Arrival(NamedTuple):
    """When a job came, on the robot's clock, and the regions that the robot was in."""

    time: float
    regions: frozenset[str]


class EndedJob(NamedTuple):
    """How a job has ended, and at what `time` on the robot's clock."""

    name: str
    text: str
    state: str
    priority: float
    time: float
    late_by: float


@dataclass(eq=False)
class Job:
    """Its fields hold values that are replaced and never changed, so a shallow copy is a copy.

    Attributes:
        request: The sender's token.
        state: `proposed` while it may yet be refused, then `open`, and then its outcome.
        settings: The `cost` and `horizon` that it asks of its mission, if it asks for any.
        goal: The pose that it was made to reach. It then has a region there, called `name`.
        arrival: Its clock counts from that. Without one, it counts from its release.
        begin, end: Its release and its horizon on the mission's clock (s).
        start: Its release on the wall's clock, from which its times of day count.
        clauses: What is left of each, once it is released.
        tasks: Its own copy of each task that it names: see `dispatch.tasks`.
        leaving: The regions that the robot was nearly out of as it came, and need not stay in.
        stays: Those in regions with a heading, and how far each has been spent facing it.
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
    settings: Mapping[str, str] = field(default_factory=dict)
    goal: Pose | None = None
    arrival: Arrival | None = None
    begin: float = 0.0
    end: float = 0.0
    start: datetime | None = None
    clauses: tuple[Clause, ...] = ()
    tasks: Signals = field(default_factory=dict)
    leaving: frozenset[str] = frozenset()
    stays: tuple[Stay, ...] = ()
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
        """What events call it. What it still demands after its end is the mission's concern."""
        return None if self.is_rule or self.has_ended else self.name

    @property
    def is_spent(self) -> bool:
        """Whether it has ended, and demands nothing more."""
        return self.has_ended and all(x.done or x.broken for x in self.clauses)

    @property
    def has_missed(self) -> bool:
        """Whether it has missed a deadline, a preference's included."""
        return any(clause.missed or clause.broken for clause in self.clauses)

    @property
    def owes_facing(self) -> bool:
        return any(stay.owed for stay in self.stays)

    @property
    def syntax(self) -> Formula:
        return parse(self.text, start=self.start)

    @property
    def names(self) -> list[str]:
        """The regions and signals in its text."""
        return [x.name for x in walk(self.syntax) if isinstance(x, Name)]

    @property
    def rank(self) -> Rank:
        overdue = self.overdue_since is not None
        since = self.begin if self.overdue_since is None else self.overdue_since
        return Rank(math.inf if self.is_rule else self.priority, since, overdue)

    @property
    def as_written(self) -> JobText:
        tasks = {original(copy): copy for copy in self.tasks}
        return JobText(self.text, self.begin, tasks, self.start, self.name, self.has_missed)

    def waited_until(self, time: float) -> float:
        return max(0.0, time - self.arrival.time) if self.arrival else 0.0

    def leaving_at(self, elapsed: float) -> frozenset[str]:
        """Return the regions that do not serve it yet, at a time on the mission's clock."""
        return self.leaving if elapsed < self.begin + LEAVING else frozenset()

    def misfit(self, regions: Mapping[str, Region], signals: Signals) -> str:
        """Say why its text cannot be read on a site, or return ''."""
        try:
            if not self.goal:
                parse_mission(self.text, regions, signals, self.start)
        except InputError as error:
            return str(error)
        return ''

    def read(self, signals: Signals, step_seconds: float, ticks: int, ending: Ending) -> None:
        """Give it its clauses, with so many `ticks` to a step, and its tasks."""
        self.own(signals, step_seconds, plain=self.state == 'open' and not self.is_rule)
        clauses = read_clauses(self.text, signals, step_seconds, ticks, ending)
        self.clauses = tuple(self.with_own_tasks(clause) for clause in clauses)

    def own(self, signals: Signals, step_seconds: float, *, plain: bool) -> None:
        """Copy the tasks that it names. A mission's first job keeps their `plain` names."""
        signals = with_recurring(signals, recurring(self.syntax, signals, step_seconds))
        self.tasks = {
            name if plain else copy_of(name, self.name): signals[name]
            for name in self.names
            if name in signals and signals[name].is_task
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
