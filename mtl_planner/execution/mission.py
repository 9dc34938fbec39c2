"""A mission: the jobs that run together, from the first plan to the verdict."""

from __future__ import annotations

import logging
import math
import uuid
from collections import deque
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mtl_planner.diagnostics.check import Check
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.dispatch.requests import Answer
from mtl_planner.dispatch.tasks import original
from mtl_planner.dispatch.timeline import driven_timeline
from mtl_planner.execution.events import Event, EventLog
from mtl_planner.execution.job import Job, made_up_name
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.remainder import Concessions, history_of
from mtl_planner.execution.situation import Situation
from mtl_planner.logic import normal
from mtl_planner.logic.normal import Literal, Node, Reading
from mtl_planner.planning.result import Explanation

_LOG = logging.getLogger(__name__)

BUSY = ('waiting', 'planning', 'active', 'paused')  # the states of a mission with no verdict
MET = ('succeeded', 'late')  # the verdicts of one that has been carried out
REMEMBERED = 10  # jobs that have ended, and are still listed


class Verdict(NamedTuple):
    state: str
    message: str


@dataclass
class Task:
    """A job's copy of a task that is asked for. After a restart it is `announced` again."""

    name: str
    since: float
    announced: bool = True


class Mission:
    """Keeps the jobs and their outcomes, and announces each change to them.

    Attributes:
        first: The job that began it. `sent` says whether that came as a mission.
        paused: The status's message while the robot is paused.
        monitor: From its first plan on, when its clock starts. It stays as the mission ends.
        waiting: The jobs that have yet to be answered, in order.
        ended: The last jobs to have ended, of earlier missions too.
        outcomes: The states in which its own jobs have ended.
        asked: The tasks that any of its jobs has asked for.
        answer: The latest that was acted on. `concessions` are those of the latest plan.
        timeline: As it was driven, once it has ended.
        reason: For the latest replan.
        watched: It has given up by its own delay, and may yet miss its deadline.
        met_at: Since when nothing that the robot does can matter.
    """

    def __init__(self, first: Job, situation: Situation, log: EventLog, *, sent: bool) -> None:
        self.first, self.sent, self.id = first, sent, uuid.uuid4().hex[:8]
        self.verdict: Verdict | None = None
        self.paused = self.reason = ''
        self.monitor: Monitor | None = None
        self.waiting: list[Job] = []
        self.ended: deque[Job] = deque(maxlen=REMEMBERED)
        self.outcomes: set[str] = set()
        self.task: Task | None = None
        self.asked: set[str] = set()
        self.answer: Answer | None = None
        self.concessions = Concessions()
        self.check: Check | None = None
        self.timeline: Timeline | None = None
        self.explanation: Explanation | None = None
        self.refused_job: dict[str, str] | None = None
        self.job_warnings: list[str] = []  # of the latest one
        self.explaining = self.watched = False
        self.replans, self.met_at = 0, math.inf
        self._situation, self._log = situation, log

    @property
    def busy(self) -> bool:
        return self.verdict is None

    @property
    def running(self) -> bool:
        """Whether its clock runs."""
        return self.busy and self.monitor is not None

    @property
    def open_jobs(self) -> list[Job]:
        """With those that wait for their answer."""
        accepted = self.monitor.open_jobs if self.monitor else [self.first]
        return [job for job in (*accepted, *self.waiting) if not job.has_ended and self.busy]

    @property
    def over_at(self) -> float:
        """When the last job ended."""
        return self.ended[-1].expected or 0.0 if self.ended else math.inf

    def emit(self, kind: str, *, own: bool | None = None, **details: Any) -> None:
        """Record an event. By default it is the mission's `own` until the mission ends."""
        own = self.busy if own is None else own
        start = self.monitor.start if own and self.monitor else None
        self._log.emit(Event(kind, details), self._situation.now, self.id if own else None, start)

    def report(self, monitor: Monitor) -> None:
        """Announce what a monitor has seen."""
        events, monitor.events = monitor.events, []
        for kind, details in events:
            self.emit(kind, own=self.running, **details)

    def announce(self, kind: str, job: Job) -> None:
        """Tell that a job has been `accepted` as the mission, or `added` to it."""
        terms: dict[str, Any] = {'job': job.name, 'priority': job.priority, 'on_miss': job.on_miss}
        self.emit(kind, mission=job.text, request=job.request, **terms)

    def admit(self, job: Job) -> None:
        self.waiting.remove(job)
        self.refused_job = None
        self.announce('added', job)

    def refuse(self, job: Job, message: str, why: Explanation | None = None) -> None:
        """Turn a waiting job down, and leave the mission as it was."""
        self.waiting.remove(job)
        self._drop(job)
        message = f'{message} {why.message}' if why else message
        self.refused_job = {'mission': job.text[:1000], 'message': message}
        details = {'request': job.request, 'job': job.name, 'explanation': why and why.to_dict()}
        self.emit('rejected', own=False, **self.refused_job, **details)

    def end_job(self, job: Job, state: str, message: str = '') -> None:
        """Give a job its outcome. What it forbids stays forbidden, if it has been carried out."""
        monitor, is_met = self.monitor, state == 'done'
        if monitor and is_met:
            parked = monitor.parked
            lost = [x.weight is not None and not parked.meets(x.rest) for x in job.clauses]
            pairs = zip(job.clauses, lost, strict=True)
            monitor.update(
                job, [replace(x, parts=(normal.FALSE,)) if gone else x for x, gone in pairs]
            )
            self.report(monitor)
        job.state = 'late' if is_met and job.late_by is not None else state
        job.expected, job.overdue_since = self._situation.now, None
        if self.task and self.task.name in job.tasks:
            self.task = None
        self.outcomes.add(job.state)
        self.ended = deque([x for x in self.ended if x.name != job.name] + [job], REMEMBERED)
        late_by = round(job.late_by or 0.0, 2)
        self.emit(
            'job_ended', own=True, job=job.name, state=job.state, late_by=late_by, message=message
        )
        if monitor and self.busy:
            if is_met:
                self._put_away(job, monitor)
            else:
                self._drop(job)

    def forget(self, name: str) -> None:
        """Free the name of a job that has ended, and of its tasks, for a new job."""
        self.ended = deque((job for job in self.ended if job.name != name), REMEMBERED)
        for job in self.monitor.accepted if self.monitor else []:
            if job.name == name:
                job.rename(made_up_name())

    def ask_for_task(self, copy: str, monitor: Monitor) -> None:
        """Announce a task, unless one is at hand and has been announced."""
        if not (again := self.task is not None):
            self.task = Task(copy, self._situation.now, announced=False)
        if self.task and not self.task.announced:
            self.task.announced = True
            self.asked.add(original(self.task.name))
            self.emit('task', **self._about(self.task.name, monitor), again=again)

    def end_task(self, monitor: Monitor) -> None:
        assert self.task
        self.emit('task_done', **self._about(self.task.name, monitor))
        self.task = None

    def reported(self, task: str, monitor: Monitor) -> str | None:
        """Return the copy of a task that a report of its end is about, if there is one.

        That is the one that was asked for. Only a text that was sent as the mission takes a
        report that comes early, as there can be no doubt what it is about.
        """
        if self.task and original(self.task.name) == task:
            copy = self.task.name
        elif self.sent and task not in self.asked and (own := monitor.tasks.get(task)):
            copy = '' if own.value or own.recurs else task
        else:
            return None
        return copy if copy and copy not in monitor.coming else None

    def finish(self, verdict: Verdict) -> None:
        """End the mission, and each job that is still open with it."""
        jobs, monitor, state = self.open_jobs, self.monitor, verdict.state
        for job in list(self.waiting):
            jobs.remove(job)
            self.refuse(job, f'The job came too late: the mission is {state}.')
        outcome = 'done' if state in MET else 'cancelled' if state == 'cancelled' else 'failed'
        for job in jobs if state in MET else []:
            self.end_job(job, outcome)
        self.verdict, self.task = verdict, None
        for job in jobs if state not in MET else []:
            self.end_job(job, outcome, verdict.message)
        self._situation.reset_tasks()
        self.emit('verdict', own=True, **verdict._asdict())
        if monitor and self._situation.grid:  # what was only planned will not happen now
            site, label = self._situation.site_for(monitor), self._situation.label
            try:
                self.timeline = driven_timeline(
                    site, history_of(monitor), label, parked=state in MET
                )
            except Exception:  # the verdict stands without it
                _LOG.exception('The timeline could not be made.')

    def _about(self, copy: str, monitor: Monitor) -> dict[str, Any]:
        job = next(job for job in monitor.jobs if copy in job.tasks)
        return {'task': original(copy), 'region': job.tasks[copy].at, 'job': job.label}

    def _drop(self, job: Job) -> None:
        if self.monitor and job in self.monitor.jobs:
            self.monitor.jobs.remove(job)

    def _put_away(self, job: Job, monitor: Monitor) -> None:
        """Keep each clause that is left only once, and only the last few jobs that have none."""

        def for_good(x: Literal) -> Node:
            task = job.tasks.get(x.name)
            lasts = task and task.value and not task.recurs and x.reading is not Reading.DONE
            return normal.constant(x.positive) if lasts else x

        others = [x for x in monitor.accepted if x.has_ended and x is not job]
        kept = {(clause.parts, x.lenient) for x in others for clause in x.clauses}
        clauses = (clause.substituted(for_good) for clause in job.clauses)
        job.clauses = tuple(
            replace(x, parts=(), spare=None)
            if (x.parts, job.lenient) in kept and not x.broken
            else x
            for x in clauses
        )
        for old in others:
            if old not in self.ended and all(x.done or x.broken for x in old.clauses):
                self._drop(old)
                monitor.trace = monitor.trace.since(
                    round(((old.expected or 0) - monitor.start) / monitor.tick)
                )
