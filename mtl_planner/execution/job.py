"""A job: one text with a clock and tasks of its own. A mission is the jobs that run together."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, field, replace
from functools import partial

from mtl_planner.dispatch.clauses import Clause, Ending, read_clauses
from mtl_planner.dispatch.requests import JobText
from mtl_planner.dispatch.tasks import copy_of, original, renamed
from mtl_planner.logic.parser import parse
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.syntax import Name, walk
from mtl_planner.logic.tasks import recurring, with_recurring


@dataclass(eq=False)
class Job:
    """Its fields hold values that are replaced and never changed, so a shallow copy is a copy.

    Attributes:
        request: The sender's token.
        proposed: It may yet be refused, and so bears on no verdict.
        begin, end: Its release and its horizon on the mission's clock (s).
        clauses: What is left of each, once it is released.
        tasks: Its own copy of each task that it names: see `dispatch.tasks`.
    """

    text: str
    request: str | None = None
    name: str = field(default_factory=lambda: f'job-{uuid.uuid4().hex[:6]}')
    proposed: bool = False
    begin: float = 0.0
    end: float = 0.0
    clauses: tuple[Clause, ...] = ()
    tasks: Signals = field(default_factory=dict)

    @property
    def as_written(self) -> JobText:
        return JobText(self.text, self.begin, {original(copy): copy for copy in self.tasks})

    def read(self, signals: Signals, step_seconds: float, ticks: int, ending: Ending) -> None:
        """Give it its clauses, with so many `ticks` to a step, and its tasks."""
        self.own(signals, step_seconds, plain=not self.proposed)
        clauses = read_clauses(self.text, signals, step_seconds, ticks, ending)
        self.clauses = tuple(self.with_own_tasks(clause) for clause in clauses)

    def own(self, signals: Signals, step_seconds: float, *, plain: bool) -> None:
        """Copy the tasks that it names. A mission's first job keeps their `plain` names."""
        syntax = parse(self.text)
        signals = with_recurring(signals, recurring(syntax, signals, step_seconds))
        names = (x.name for x in walk(syntax) if isinstance(x, Name) and x.name in signals)
        self.tasks = {
            name if plain else copy_of(name, self.name): signals[name]
            for name in names
            if signals[name].is_task
        }

    def with_own_tasks(self, clause: Clause) -> Clause:
        return clause.substituted(partial(renamed, self.as_written.tasks))

    def set_task(self, copy: str, done: bool) -> None:
        self.tasks = {**self.tasks, copy: replace(self.tasks[copy], value=done)}
