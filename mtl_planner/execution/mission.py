"""One mission's record, and the verdicts that can be read from it."""

from __future__ import annotations

import math
import uuid
from dataclasses import dataclass, field
from typing import NamedTuple

from mtl_planner.diagnostics.check import Check
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.dispatch.clauses import MOST_TERMS
from mtl_planner.dispatch.requests import Answer
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.progress_checker import ProgressChecker
from mtl_planner.perception.motion import Motion
from mtl_planner.planning.result import Explanation, Status

BUSY = ('waiting', 'planning', 'active', 'paused')
BRAKING = 1.5  # s that a robot is given to come to rest
FIRST_POSE = 10.0  # s before a pose that was sent only once counts as stale

Verdict = tuple[str, str]  # a state and its message


@dataclass(eq=False)
class Job:
    """A text that was added to a mission, and is not yet known to fit."""

    text: str
    request: str | None
    number: int | None = None  # in the monitor, once there is one


class Task(NamedTuple):
    """A task that has been asked for, and when."""

    name: str
    since: float


@dataclass(eq=False)
class Mission:
    """Its clock starts with its first plan, and so does its monitor."""

    text: str = ''
    state: str = 'idle'
    message: str = 'No mission yet.'
    request: str | None = None  # the sender's token
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:8])
    waiting_for: list[str] = field(default_factory=list)
    monitor: Monitor | None = None
    checker: ProgressChecker | None = None  # of the plan being driven
    answer: Answer | None = None  # the latest that was acted on
    check: Check | None = None
    timeline: Timeline | None = None  # as it was driven, once it has ended
    explanation: Explanation | None = None
    explaining: bool = False
    jobs: list[Job] = field(default_factory=list)
    refused_job: dict[str, str] | None = None
    job_warnings: list[str] = field(default_factory=list)  # of the latest one
    task: Task | None = None
    replans: int = 0
    reason: str = ''  # for the latest replan
    late: bool = False  # that reason was the robot's own delay
    unseen: bool = False  # the robot has not been seen since a restart, or for long in a pause
    stopped_at: float = -math.inf
    met_at: float = math.inf

    @property
    def busy(self) -> bool:
        return self.state in BUSY

    @property
    def judge(self) -> Monitor | None:
        """The monitor, while it matters. A robot that gave up may yet miss its deadline."""
        return self.monitor if self.busy or (self.state == 'infeasible' and self.late) else None

    def halt(self, now: float) -> None:
        if self.checker:
            self.checker, self.stopped_at = None, now

    def lost_pose(self, now: float, motion: Motion, timeout: float) -> bool:
        if not self.monitor:
            return False
        if motion.time > self.monitor.start:
            return now > motion.time + timeout
        return now > self.monitor.start + FIRST_POSE

    def verdict(self, now: float, motion: Motion | None, timeout: float) -> Verdict | None:
        """Return how the mission has ended, going by poses that are stale after `timeout`."""
        if not (monitor := self.judge):
            return None
        if monitor.broken:
            return 'violated', f'The robot did not keep to `{"` and `".join(monitor.broken)}`.'
        if not self.busy or self.unseen:
            return None
        if monitor.overwhelmed:
            return 'failed', f'The open obligations are past the limit of {MOST_TERMS:,} terms.'
        if monitor.due > monitor.end:
            required = [c.rest for c in monitor.accepted if c.weight is None]
            if not all(map(monitor.holds_if_parked, required)):
                return 'violated', 'The horizon has passed with the mission still open.'
        elif not self._is_carried_out(now, monitor, motion, timeout):
            return None
        return 'succeeded', 'The robot has carried the mission out.'

    def refusal(self, answer: Answer, time_limit: float) -> Verdict:
        """Return how the mission ends on an answer that holds no plan."""
        what = 'the rest of the mission' if self.monitor else 'the mission'
        state, message = no_plan(answer, what, time_limit)
        if self.monitor:
            return state, f'Stopped because {self.reason}. {message}'
        return 'rejected' if answer.refused else state, message

    def _is_carried_out(
        self, now: float, monitor: Monitor, motion: Motion | None, timeout: float
    ) -> bool:
        # It drives on a little once all is met, to end well inside.
        self.met_at = min(self.met_at, now) if monitor.settled and not self.jobs else math.inf
        if self.jobs or not motion:
            return False
        checker = self.checker
        if checker and checker.ends_facing and not checker.arrived(motion.time, motion.pose):
            near_end = checker.trajectory.arc[-1] - checker.arc < 2.0
            if near_end and now < self.met_at + 10 * BRAKING:
                return False
        if now > self.met_at + BRAKING:
            return True
        parked = now - motion.time < timeout and motion.still
        rest = monitor.formula
        return parked and monitor.holds_if_parked(rest) and monitor.is_served(rest)


def no_plan(answer: Answer, what: str, time_limit: float) -> Verdict:
    """Return the state and the message for an answer that holds no plan for `what`."""
    state, cause = {
        Status.INFEASIBLE: ('infeasible', f'no path meets {what}'),
        Status.TIMEOUT: ('timeout', f'none was found within time_limit, {time_limit:g} s'),
    }.get(answer.result.status, ('failed', 'the solver failed'))
    return state, f'No plan: {(answer.result.message or cause).rstrip(".")}.'
