"""How long moves last under `timing: actual` and `timing: smooth`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from mtl_planner import limits
from mtl_planner.world.system import TransitionSystem

LATTICE_TIMINGS = ('uniform', 'actual')
TIMINGS = (*LATTICE_TIMINGS, 'smooth')
LEAST_TICKS = 7  # a straight move then takes 5, which is within 1 % of the geometry
_ROUNDING = 1.03  # the most by which a move's time may be rounded up


@dataclass(frozen=True)
class Agility:
    """How briskly a smooth plan changes its speed (m/s^2) and its heading (rad/s)."""

    acceleration: float = 0.8
    turn_rate: float = 1.5


def ticks_per_step(slowdowns: np.ndarray) -> int:
    """Return the coarsest clock that times every move well, given each full speed / limit."""
    steps = np.outer(np.append(1.0, slowdowns), [math.sqrt(0.5), 1.0])
    fits = (n for n in count(LEAST_TICKS) if (_whole(n * steps) <= _ROUNDING * n * steps).all())
    return next(fits)


def durations(
    system: TransitionSystem, ticks: int, slowdown: np.ndarray | float = 1.0
) -> np.ndarray:
    """Return the ticks of each edge of a lattice, given its full speed / limit.

    A diagonal move at full speed lasts one step, and a wait lasts one tick.
    """
    assert system.cells is not None
    x, y = system.cells.T
    axes = (x[system.source] != x[system.target]).astype(np.int8)
    axes += y[system.source] != y[system.target]
    exact = np.array([0.0, math.sqrt(0.5), 1.0])[axes] * ticks * slowdown
    limits.require(
        exact.max(initial=0) / ticks,
        limits.HORIZON_STEPS,
        'steps in one move',
        'Raise the speed limit.',
    )
    return np.maximum(_whole(exact), 1).astype(np.int32)


def _whole(ticks: np.ndarray) -> np.ndarray:
    return np.ceil(ticks - 1e-9)
