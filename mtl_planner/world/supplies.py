"""What a robot carries with it: charge in its battery, and loads."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass
from typing import TypeVar

_World = TypeVar('_World')


@dataclass(frozen=True)
class Battery:
    """`level` and `reserve` are shares of a full charge."""

    range: float  # the length that a full charge lasts for
    charge_time: float  # seconds from empty to full
    level: float = 1.0
    reserve: float = 0.0


@dataclass(frozen=True)
class Supplies:
    """A robot's battery and its room for loads, as they are when it sets off."""

    battery: Battery | None = None
    capacity: float = math.inf
    aboard: float | None = None  # None says: the loads of the tasks that are already done


def with_supplies(world: _World, supplies: Supplies) -> _World:
    """Return a world with other supplies. It shares all that the first has worked out."""
    other = copy(world)
    object.__setattr__(other, 'supplies', supplies)
    return other
