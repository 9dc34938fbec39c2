"""A mission: the jobs that run together, from the first plan to the verdict."""

from __future__ import annotations

import logging
import math
import uuid
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

from mtl_planner.diagnostics.check import Check
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.dispatch.requests import Answer
from mtl_planner.dispatch.timeline import driven_timeline
from mtl_planner.execution.events import Event, EventLog
from mtl_planner.execution.job import EndedJob, Job, made_up_name
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.outlook import Outlook
from mtl_planner.execution.remainder import Concessions, history_of
from mtl_planner.execution.situation import Situation
from mtl_planner.logic import normal
from mtl_planner.logic.normal import Literal, Node, Reading
from mtl_planner.planning.result import Explanation

_LOG = logging.getLogger(__name__)

BUSY = ('waiting', 'planning', 'active', 'paused')  # the states of a mission with no verdict
OPEN = ('proposed', 'queued', 'under_way')  # the states of a job that has not ended
MET = ('succeeded', 'late')  # the verdicts of one that has been carried out
REMEMBERED = 10  # jobs that have ended, and are still listed


class Verdict(NamedTuple):
    state: str
    message: str


class Mission:
    """Keeps the jobs and their outcomes, and announces each change to them.

    Attributes:
        first: The job that began it. `sent` says whether that came as a mission.
        monitor: From its first plan on, when its clock starts. It stays as the mission ends.
        waiting: The jobs that have yet to be answered, in order.
        ended: The last jobs to have ended, of earlier missions too.
        outcomes: The states in which its own jobs have ended.
        announced_tasks: The tasks that any of its jobs has asked for.
        answer: The latest that was acted on. `concessions` are those of the latest plan.
        outlook: What the latest plan promises.
        timeline: As it was driven, once it has ended.
        reason: For the latest replan.
        may_yet_miss: It has given up by its own delay, and its deadline is still watched.
        met_at: Since when nothing that the robot does can matter.
    """

    def __init__(self, first: Job, situation: Situation, log: EventLog, *, sent: bool) -> None:
        self.first, self.sent, self.id = first, sent, uuid.uuid4().hex[:8]
        self.verdict: Verdict | None = None
        self.reason = ''
        self.monitor: Monitor | None = None
        self.waiting: list[Job] = []
        self.ended: deque[EndedJob] = deque(maxlen=REMEMBERED)
        self.outcomes: set[str] = set()
        self.announced_tasks: set[str] = set()
        self.answer: Answer | None = None
        self.concessions = Concessions()
        self.check: Check | None = None
        self.outlook: Outlook | None = None
        self.timeline: Timeline | None = None
        self.explanation: Explanation | None = None
        self.refused_job: dict[str, str] | None = None
        self.job_warnings: list[str] = []  # of the latest one
        self.explaining = self.may_yet_miss = False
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
        return self.ended[-1].time if self.ended else math.inf

    @property
    def trailing_monitor(self) -> Monitor | None:
        """Its monitor, while that may yet turn `infeasible` into `violated`."""
        return self.monitor if self.may_yet_miss else None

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

    def admit(self, job: Job, monitor: Monitor) -> None:
        """Accept a waiting job, and tell what it has missed while it waited."""
        self.waiting.remove(job)
        self.refused_job, job.state = None, 'open'
        self.announce('added', job)
        for clause in job.clauses:
            if clause.missed:
                monitor.note_miss(job, clause, 'deadline')

    def reject(
        self, text: str, request: str | None, name: str | None, message: str, **details: Any
    ) -> None:
        about = {'mission': text[:1000], 'request': request, 'job': name, 'message': message}
        self.emit('rejected', own=False, **about, **details)

    def withdraw(self, *jobs: Job) -> None:
        """Take jobs back that wait for their answer, so that they are as when they came."""
        self.waiting = [other for other in self.waiting if other not in jobs]
        if self.monitor:
            self.monitor.remove(*jobs)
        for job in jobs:
            job.clauses, job.late_by, job.overdue_since = (), None, None

    def refuse(self, job: Job, message: str, why: Explanation | None = None) -> None:
        """Turn a job down that has waited for its answer, and leave the mission as it was."""
        self.withdraw(job)
        message = f'{message} {why.message}' if why else message
        self.refused_job = {'mission': job.text[:1000], 'message': message}
        self.reject(job.text, job.request, job.name, message, explanation=why and why.to_dict())

    def end_job(self, job: Job, state: str, message: str = '') -> None:
        """Give a job its outcome. What it forbids stays forbidden, if it has been carried out."""
        monitor, is_met = self.monitor, state == 'done'
        if monitor and is_met:
            self._settle_preferences(job, monitor)
        job.state = 'late' if is_met and job.late_by is not None else state
        job.overdue_since = None
        late_by = round(job.late_by or 0.0, 2)
        self.outcomes.add(job.state)
        self._unlist(job.name)
        now = self._situation.now
        self.ended.append(EndedJob(job.name, job.text, job.state, job.priority, now, late_by))
        self.emit(
            'job_ended', own=True, job=job.name, state=job.state, late_by=late_by, message=message
        )
        if monitor and self.busy:
            if is_met:
                self._put_away(job, monitor)
            else:
                monitor.remove(job)

    def free_name(self, name: str) -> None:
        """Free the name of a job that has ended, and of its tasks, for a new job."""
        self._unlist(name)
        namesakes = [x for x in self.monitor.accepted if x.name == name] if self.monitor else []
        for job in namesakes:
            job.rename(made_up_name())

    def finish(self, verdict: Verdict) -> None:
        """End the mission, and each job that is still open with it."""
        monitor, state = self.monitor, verdict.state
        for job in self.waiting:
            self.refuse(job, f'The job came too late: the mission is {state}.')
        jobs = self.open_jobs
        if state in MET:
            for job in jobs:
                self.end_job(job, 'done')
            self.verdict = verdict
        else:
            self.verdict = verdict  # first, so that the monitor keeps the jobs for the status
            for job in jobs:
                self.end_job(
                    job, 'cancelled' if state == 'cancelled' else 'failed', verdict.message
                )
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

    def _unlist(self, name: str) -> None:
        self.ended = deque((job for job in self.ended if job.name != name), REMEMBERED)

    def _settle_preferences(self, job: Job, monitor: Monitor) -> None:
        """A job that is over has missed the preferences that it has not met by now."""
        parked = monitor.parked
        clauses = [
            x if x.weight is None or parked.meets(x.rest) else replace(x, parts=(normal.FALSE,))
            for x in job.clauses
        ]
        monitor.update(job, clauses)
        self.report(monitor)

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
            replace(x, parts=(), if_late=None)
            if (x.parts, job.lenient) in kept and not x.broken
            else x
            for x in clauses
        )
        listed = {each.name for each in self.ended}
        if forgotten := [x for x in others if x.is_spent and x.name not in listed]:
            monitor.remove(*forgotten)
            since = self.ended[0].time - monitor.start
            monitor.trace = monitor.trace.since(round(since / monitor.tick))
