"""How long moves last under `timing: actual` and `timing: smooth`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from mtl_planner import limits
from mtl_planner.world.system import TransitionSystem

LATTICE_TIMINGS = ('uniform', 'actual')
TIMINGS = (*LATTICE_TIMINGS, 'smooth')
LEAST_TICKS = 7  # a straight move then takes 5, which is within 1 % of the geometry
# A straight line is at least this share of the lattice's shortest way between its ends.
STRAIGHTENED = math.cos(math.pi / 8)
_ROUNDING = 0.03  # the most by which a move's time may be rounded, as a share of it
_LONGEST_TICK, _MOST_SMOOTH_TICKS = 0.125, 100  # s, and in a step


@dataclass(frozen=True)
class Agility:
    """How briskly a smooth plan changes its speed (m/s^2) and its heading (rad/s)."""

    acceleration: float = 0.8
    turn_rate: float = 1.5


class MoveClock(NamedTuple):
    """How moves are timed.

    Attributes:
        pace: A move lasts this share of the time that its length takes.
        rounded: Makes that whole ticks.
        least_ticks: In a step.
    """

    pace: float = 1.0
    rounded: Callable[[np.ndarray], np.ndarray] = lambda ticks: np.ceil(ticks - 1e-9)
    least_ticks: int = LEAST_TICKS

    @classmethod
    def smooth(cls, pace: float, step_seconds: float) -> MoveClock:
        """At the least pace no move is rounded up. The ticks are short enough to steer by."""
        least = max(LEAST_TICKS, min(math.ceil(step_seconds / _LONGEST_TICK), _MOST_SMOOTH_TICKS))
        return cls(pace, np.floor if pace <= STRAIGHTENED else np.rint, least)


ACTUAL = MoveClock()


def ticks_per_step(slowdowns: np.ndarray, clock: MoveClock = ACTUAL) -> int:
    """Return the coarsest clock that times every move well, given each full speed / limit."""
    steps = clock.pace * np.outer(np.append(1.0, slowdowns), [math.sqrt(0.5), 1.0])
    errors = (
        (n, np.abs(clock.rounded(n * steps) / (n * steps) - 1)) for n in count(clock.least_ticks)
    )
    return next(n for n, error in errors if (error <= _ROUNDING).all())


def durations(
    system: TransitionSystem,
    ticks: int,
    slowdown: np.ndarray | float = 1.0,
    clock: MoveClock = ACTUAL,
) -> np.ndarray:
    """Return the ticks of each edge of a lattice, given its full speed / limit.

    A diagonal move at full speed lasts one step, times the pace, and a wait lasts one tick.
    """
    assert system.cells is not None
    x, y = system.cells.T
    axes = (x[system.source] != x[system.target]).astype(np.int8)
    axes += y[system.source] != y[system.target]
    exact = np.array([0.0, math.sqrt(0.5), 1.0])[axes] * ticks * slowdown * clock.pace
    limits.require(
        exact.max(initial=0) / ticks,
        limits.HORIZON_STEPS,
        'steps in one move',
        'Raise the speed limit.',
    )
    return np.maximum(clock.rounded(exact), 1).astype(np.int32)
