"""What a method finds, and what the caller gets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np


class Status(str, Enum):
    """How planning ended. Each member equals its text."""

    OPTIMAL = 'optimal'  # proven cheapest
    FEASIBLE = 'feasible'  # valid, but not proven cheapest
    INFEASIBLE = 'infeasible'  # proven impossible
    TIMEOUT = 'timeout'
    ERROR = 'error'

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Outcome:
    """The answer to a `Problem`. `bound` is a proven lower bound on the optimum."""

    status: Status
    method: str
    states: np.ndarray | None = None  # at each tick
    bound: float | None = None
    solver: str | None = None
    message: str = ''
    found_by: str = ''
    proved_by: str = ''  # the stage that gave the bound
    loop_start: int | None = None  # the tick that follows the last one, on an endless plan

    @property
    def stage(self) -> str:
        proven = self.status in (Status.OPTIMAL, Status.INFEASIBLE)
        stages = {'found': self.found_by, 'proved' if proven else 'bounded': self.proved_by}
        return '; '.join(f'{what} by {stage}' for what, stage in stages.items() if stage)


@dataclass(frozen=True)
class Explanation:
    """Why a mission cannot be met, and what would make it work."""

    message: str
    conflict: list[str] = field(default_factory=list)  # clauses, in the user's words
    minimal: bool = False  # proven that without any one of them the others can be met
    suggestion: str | None = None  # a whole mission for which a plan was found
    settings: dict[str, float] = field(default_factory=dict)  # values that clear the way
    places: list[dict[str, Any]] = field(default_factory=list)  # where on the map the trouble is
    as_preference: str | None = None  # a mission with a plan, in which one goal is optional

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class _Message:
    """A text field that gives way to the explanation, so that only its reader waits for one."""

    def __get__(self, result: Result | None, owner: type | None = None) -> str:
        if result is None:
            return ''  # the field's default
        return result.explanation.message if result.explanation else vars(result)['message']

    def __set__(self, result: Result, text: str) -> None:
        vars(result)['message'] = text


@dataclass(frozen=True)
class Result:
    """The answer to a scenario. `path` is empty without a plan.

    Under uniform timing `path` has one entry a step. Under `timing: actual` it has one for each
    arrival and each end of a wait, and so it has under `smooth`, for poses that are not cells.
    docs/cli.md describes every field.

    An infeasible mission is explained on first use of `message` or `explanation`.
    """

    status: Status
    cost: float | None = None
    bound: float | None = None
    path: list[Any] = field(default_factory=list)
    step_seconds: float = 1.0
    method: str = ''
    solver: str | None = None
    seconds: float = 0.0
    message: _Message = _Message()
    horizon: int | None = None
    timeline: dict[str, list[dict[str, Any]]] | None = None
    _explain: Callable[[], Explanation] | None = field(default=None, repr=False, compare=False)
    times: list[float] = field(default_factory=list)
    loop_start: int | None = None
    lap_seconds: float | None = None
    dropped: list[str] = field(default_factory=list)
    stage: str = ''
    warnings: list[str] = field(default_factory=list)
    cost_per: str | None = None  # 'hour' or 'lap', on an endless plan
    waiting_for: list[str] = field(default_factory=list)
    tasks: list[dict[str, Any]] = field(default_factory=list)  # task, start and end, in seconds
    charge: list[float] = field(default_factory=list)  # at each entry of `path`, with a battery
    headings: list[float] = field(default_factory=list)  # the yaw at each entry of `path`
    _undrivable: bool = field(default=False, repr=False, compare=False)

    def __repr__(self) -> str:
        # Through vars(), as reading `message` would wait for the explanation.
        values = (f'{f.name}={vars(self)[f.name]!r}' for f in fields(self) if f.repr)
        return f'Result({", ".join(values)})'

    @cached_property
    def explanation(self) -> Explanation | None:
        return self._explain() if self._explain else None

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `mtl-planner plan --json` prints."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        explanation = self.explanation.to_dict() if self.explanation else None
        return {**values, 'status': self.status.value, 'explanation': explanation}


def is_undrivable(result: Result) -> bool:
    """Tell whether a `timeout` is that of a smooth mission, none of whose routes can be driven."""
    return result._undrivable


def has_no_plan(result: Result) -> bool:
    """Tell whether there is no plan, and more time would not find one."""
    return result.status is Status.INFEASIBLE or is_undrivable(result)
