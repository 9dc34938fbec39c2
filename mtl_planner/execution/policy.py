"""Decide what the robot does next, and whether it needs another plan. Nothing here has a state."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from mtl_planner.diagnostics.wording import listed
from mtl_planner.dispatch.requests import OBSTACLE
from mtl_planner.dispatch.tasks import original
from mtl_planner.execution.course import ON_TIME
from mtl_planner.execution.modes import Held, Idle, Mode, Pause, Planning, Working, course_of
from mtl_planner.settings import PlannerSettings

ROOM = 0.5  # m short of an obstacle at which a new plan must take over
PAUSED = Held(Pause.IN_A_MISSION.value, 'the mission was paused')


class Purpose(Enum):
    PLAN = auto()  # there is none, or it will not do
    JOB = auto()  # does the first of the waiting jobs fit?
    IMPROVEMENT = auto()  # is there a cheaper plan than the unproven one?
    REVIEW = auto()  # is a detour, or haste, still needed?

    @property
    def optional(self) -> bool:
        """Whether nothing is amiss, so that the answer is driven only if it is better."""
        return self in (Purpose.IMPROVEMENT, Purpose.REVIEW)


class Question(NamedTuple):
    """A request for the planner. The robot may drive on for `room` metres meanwhile."""

    purpose: Purpose
    reason: str = ''
    room: float = math.inf
    own_delay: bool = False  # the robot's lateness is the reason


class Decision(NamedTuple):
    mode: Mode
    question: Question | None = None


@dataclass(frozen=True)
class Observation:
    """All that one cycle decides on, besides the mode and its course.

    Attributes:
        hold: What input is lacking, if any is.
        interrupt: The mode that some change forces at once, as the plan is void.
        news: Why the plan may be out of date.
        stop: Why the robot must not drive on until there is a new plan.
        asking: What the planner is working on. `next_purpose` is what could follow.
        at_rest: The robot has stopped, or has had the time to.
        arrived: It is at the end of its course, and `in_place` for the task there.
        free_ahead: Metres of the course before an obstacle that its plan did not know of.
        replan_after: How long it may wait for a signal, before something else needs a plan.
        finishing: All is met, and the robot only drives on to end well inside.
    """

    now: float
    has_work: bool
    paused: bool = False
    hold: Held | None = None
    interrupt: Planning | Held | None = None
    news: Question | None = None
    stop: str = ''
    asking: Purpose | None = None
    next_purpose: Purpose | None = None
    at_rest: bool = True
    arrived: bool = False
    in_place: bool = False
    free_ahead: float = math.inf
    replan_after: float = math.inf
    finishing: bool = False


def decide(seen: Observation, mode: Mode, settings: PlannerSettings) -> Decision:
    """Return the next mode, and what to ask the planner."""
    if not seen.has_work:
        return Decision(Idle())
    if seen.hold and not seen.paused:
        return Decision(seen.hold)
    if seen.paused:
        mode, question = PAUSED, None
    else:
        mode, question = _next(seen, seen.interrupt or mode, settings)
    if seen.finishing or seen.hold:
        return Decision(mode)
    if isinstance(mode, Planning):
        needed = seen.asking is not Purpose.PLAN or seen.news or seen.interrupt
        question = Question(Purpose.PLAN, mode.reason) if needed and seen.at_rest else None
    elif seen.next_purpose and not question and seen.asking not in (Purpose.PLAN, Purpose.JOB):
        if seen.next_purpose is Purpose.JOB:
            question = Question(seen.next_purpose, 'a job was added')
        elif not seen.asking:
            question = Question(seen.next_purpose)
    return Decision(mode, question)


def _next(seen: Observation, mode: Mode, settings: PlannerSettings) -> Decision:
    news, course = seen.news, course_of(mode)
    if isinstance(mode, Idle):
        return Decision(Planning())
    if isinstance(mode, Held) and (news or seen.now >= mode.until):
        return Decision(Planning(news.reason if news else mode.reason))
    if not course:
        return Decision(mode)
    if seen.stop:
        return Decision(Planning(seen.stop))
    if course.deviation > max(settings.max_deviation, course.start_gap):
        return Decision(Planning(f'the robot is {course.deviation:.2f} m off the path'))
    if news or seen.asking is Purpose.PLAN:
        return Decision(mode, news)
    if seen.free_ahead < math.inf:
        room = seen.free_ahead - ROOM
        return Decision(mode, Question(Purpose.PLAN, 'an obstacle blocks the path', room))
    (lag, shortfall), accepted, plan = course.delay, course.accepted, course.plan
    if lag > settings.max_lag + accepted.lag:
        return Decision(mode, _behind(f'the robot is {lag:.1f} s behind'))
    if shortfall > 2 * accepted.shortfall:
        if lag < ON_TIME:
            return Decision(mode, _behind('the rest of the path does not complete the mission'))
        why = 'the robot is too far behind for the path to complete the mission'
        return Decision(mode, _behind(why))
    if seen.arrived and plan.task:
        if seen.in_place:
            return Decision(Working(course))
        short = Planning(f'the robot has stopped short of the place for {original(plan.task)}')
        return Decision(short if seen.at_rest else mode)
    if seen.arrived and plan.waiting_for:
        message = f'Waiting for {awaited(plan.waiting_for)}. The deadlines run on.'
        names = tuple(dict.fromkeys(map(original, plan.waiting_for)))
        # Having done what could be done, it may be able to get nearer to what it waits for.
        wait = 0.0 if plan.trajectory.arc[-1] > ROOM else seen.replan_after
        return Decision(Held(message, 'the robot has done what it could', names, seen.now + wait))
    return Decision(mode)


def awaited(names: tuple[str, ...]) -> str:
    if names == (OBSTACLE,):
        return 'an obstacle to clear the way'
    return listed(list(dict.fromkeys(map(original, names))), 'or')


def _behind(reason: str) -> Question:
    return Question(Purpose.PLAN, reason, own_delay=True)
