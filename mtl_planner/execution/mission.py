"""A mission: the jobs that run together, from the first plan to the verdict."""

from __future__ import annotations

import math
import uuid
from dataclasses import dataclass, field
from typing import NamedTuple

from mtl_planner.diagnostics.check import Check
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.dispatch.clauses import MOST_TERMS
from mtl_planner.dispatch.requests import Answer
from mtl_planner.dispatch.tasks import original
from mtl_planner.execution.course import Course
from mtl_planner.execution.job import Job
from mtl_planner.execution.monitor import Monitor
from mtl_planner.perception.motion import Motion
from mtl_planner.planning.result import Explanation, Status

BUSY = ('waiting', 'planning', 'active', 'paused')  # the states of a mission with no verdict
BRAKING = 1.5  # s that a robot is given to come to rest


class Verdict(NamedTuple):
    state: str
    message: str


class Task(NamedTuple):
    """A job's copy of a task, which has been asked for, and when."""

    name: str
    since: float


@dataclass(eq=False)
class Mission:
    """Its clock starts with its first plan, and so does its monitor.

    Attributes:
        first: The job that began it.
        paused: The status's message while it is paused.
        waiting: The jobs that have yet to be answered, in order.
        asked: The tasks that any of its jobs has asked for.
        answer: The latest that was acted on.
        timeline: As it was driven, once it has ended.
        reason: For the latest replan.
        watched: It has given up by its own delay, and may yet miss its deadline.
        unseen: The robot has not been seen since a restart, or for long in a pause.
    """

    first: Job = field(default_factory=lambda: Job(''))
    verdict: Verdict | None = None
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:8])
    paused: str = ''
    monitor: Monitor | None = None
    waiting: list[Job] = field(default_factory=list)
    task: Task | None = None
    asked: set[str] = field(default_factory=set)
    answer: Answer | None = None
    check: Check | None = None
    timeline: Timeline | None = None
    explanation: Explanation | None = None
    explaining: bool = False
    refused_job: dict[str, str] | None = None
    job_warnings: list[str] = field(default_factory=list)  # of the latest one
    replans: int = 0
    reason: str = ''
    watched: bool = False
    unseen: bool = False
    met_at: float = math.inf

    @property
    def busy(self) -> bool:
        return self.verdict is None

    @property
    def judge(self) -> Monitor | None:
        """The monitor, while it matters."""
        return self.monitor if self.busy or self.watched else None

    def reported(self, task: str) -> str | None:
        """Return the copy of a task that a report of its end is about, if there is one.

        That is the one that was asked for. Only the mission's own text takes an early report.
        """
        assert self.monitor
        if self.task and original(self.task.name) == task:
            return None if self.monitor.is_coming(self.task.name) else self.task.name
        own = self.monitor.tasks.get(task)
        early = own and not (own.value or own.recurs or task in self.asked)
        return task if early and not self.monitor.is_coming(task) else None

    def judged(
        self, now: float, motion: Motion | None, timeout: float, course: Course | None
    ) -> Verdict | None:
        """Return how the mission has ended, going by poses that are stale after `timeout`."""
        if not (monitor := self.judge):
            return None
        if broken := monitor.broken:
            return Verdict('violated', f'The robot did not keep to `{"` and `".join(broken)}`.')
        if not self.busy or self.unseen:
            return None
        if monitor.overwhelmed:
            limit = f'the limit of {MOST_TERMS:,} terms'
            return Verdict('failed', f'The open obligations are past {limit}.')
        if monitor.due > monitor.end:
            if not all(monitor.parked.meets(c.rest) for c in monitor.clauses if c.weight is None):
                return Verdict('violated', 'The horizon has passed with the mission still open.')
        elif not self._is_carried_out(now, monitor, motion, timeout, course):
            return None
        return Verdict('succeeded', 'The robot has carried the mission out.')

    def _is_carried_out(
        self,
        now: float,
        monitor: Monitor,
        motion: Motion | None,
        timeout: float,
        course: Course | None,
    ) -> bool:
        # It drives on a little once all is met, to end well inside.
        self.met_at = min(self.met_at, now) if monitor.settled and not self.waiting else math.inf
        if self.waiting or not motion:
            return False
        if course and course.ends_facing and not course.arrived(motion.time, motion.pose):
            near_end = course.trajectory.arc[-1] - course.arc < 2.0
            if near_end and now < self.met_at + 10 * BRAKING:
                return False
        if now > self.met_at + BRAKING:
            return True
        if not (now - motion.time < timeout and motion.still):
            return False
        parked, rest = monitor.parked, monitor.formula
        return parked.meets(rest) and parked.has_served(rest)


def no_plan(answer: Answer, what: str, time_limit: float) -> Verdict:
    """Return the verdict on an answer that holds no plan for `what`."""
    state, cause = {
        Status.INFEASIBLE: ('infeasible', f'no path meets {what}'),
        Status.TIMEOUT: ('timeout', f'none was found within time_limit, {time_limit:g} s'),
    }.get(answer.result.status, ('failed', 'the solver failed'))
    return Verdict(state, f'No plan: {(answer.result.message or cause).rstrip(".")}.')
