"""What the robot is doing. docs/execution.md has the diagram of these five modes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

from mtl_planner.execution.course import Course


@dataclass(frozen=True)
class Idle:
    """There is nothing to do."""


@dataclass(frozen=True)
class Planning:
    """The robot stands while a plan is made."""

    reason: str = ''


@dataclass(frozen=True)
class Driving:
    course: Course


@dataclass(frozen=True)
class Working:
    """The robot has come to the end of its course, and stands there for a task."""

    course: Course


@dataclass(frozen=True)
class Held:
    """The robot stands, for something that planning cannot bring about.

    Attributes:
        reason: Why it will need a new plan afterwards.
        waiting_for: As in the status.
        until: When to plan again though nothing has changed.
    """

    message: str
    reason: str = ''
    waiting_for: tuple[str, ...] = ()
    until: float = -math.inf


Mode = Idle | Planning | Driving | Working | Held


class Pause(Enum):
    """How the robot came to be paused, with the status's message. It is `Held` meanwhile."""

    IN_A_MISSION = 'Paused: the robot is stopped, and the deadlines run on.'
    WHILE_IDLE = 'Paused: the robot is stopped until it is resumed, and any deadlines run on.'
    AFTER_A_RESTART = 'Paused after a restart. The deadlines run on; resume it, or cancel it.'


def course_of(mode: Mode) -> Course | None:
    return mode.course if isinstance(mode, Driving | Working) else None
