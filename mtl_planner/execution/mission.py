"""One mission's record, and the verdicts that can be read from it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from mtl_planner.diagnostics.check import Check
from mtl_planner.execution.jobs import Answer, Job
from mtl_planner.execution.monitor import MOST_TERMS, Monitor
from mtl_planner.execution.progress_checker import Motion, ProgressChecker
from mtl_planner.logic.normal import TRUE
from mtl_planner.planning.result import Explanation, Status

BUSY = ('waiting', 'planning', 'active')
BRAKING = 1.5  # s that a robot is given to come to rest
FIRST_POSE = 10.0  # s before a pose that was sent only once counts as stale

Verdict = tuple[str, str]  # a state and its message


@dataclass(eq=False)
class Mission:
    """Its clock starts with its first plan, and so does its monitor."""

    text: str = ''
    state: str = 'idle'
    message: str = 'No mission yet.'
    waiting_for: list[str] = field(default_factory=list)
    monitor: Monitor | None = None
    watch: ProgressChecker | None = None  # of the course being driven
    job: Job | None = None  # that the solver is working on
    answer: Answer | None = None  # the latest that was acted on
    check: Check | None = None
    explanation: Explanation | None = None
    replans: int = 0
    reason: str = ''  # for the latest replan
    late: bool = False  # that reason was the robot's own delay
    retried: bool = False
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
        if self.watch:
            self.watch, self.stopped_at = None, now

    def lost_pose(self, now: float, motion: Motion, timeout: float) -> bool:
        if not self.monitor:
            return False
        if motion.time > self.monitor.start:
            return now > motion.time + timeout
        return now > self.monitor.start + FIRST_POSE

    def verdict(self, now: float, standing: bool) -> Verdict | None:
        """Return how the mission has ended, going by what the robot has done."""
        if not (monitor := self.judge):
            return None
        if monitor.broken:
            return 'violated', f'The robot did not keep to `{"` and `".join(monitor.broken)}`.'
        if not self.busy:
            return None
        if monitor.overwhelmed:
            return 'failed', f'The open obligations are past the limit of {MOST_TERMS:,} terms.'
        rest, over = monitor.formula, monitor.due > monitor.end
        if rest is TRUE:
            self.met_at = min(self.met_at, now)  # it drives on a little, to end well inside
        if over and not monitor.holds_if_parked(rest):
            return 'violated', 'The horizon has passed with the mission still open.'
        parked = standing and monitor.holds_if_parked(rest, credit=False)
        if parked or over or now > self.met_at + BRAKING:
            return 'succeeded', 'The robot has carried the mission out.'
        return None

    def refusal(self, answer: Answer, time_limit: float) -> Verdict:
        """Return how the mission ends on an answer that holds no plan."""
        what = 'the rest of the mission' if self.monitor else 'the mission'
        state, cause = {
            Status.INFEASIBLE: ('infeasible', f'no path meets {what}'),
            Status.TIMEOUT: ('timeout', f'none was found within time_limit, {time_limit:g} s'),
        }.get(answer.result.status, ('failed', 'the solver failed'))
        message = f'No plan: {(answer.result.message or cause).rstrip(".")}.'
        if self.monitor:
            return state, f'Stopped because {self.reason}. {message}'
        return 'rejected' if answer.refused else state, message
