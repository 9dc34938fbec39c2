"""A path on a map, as the places that it passes."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Places:
    """A path as the n places that it passes.

    Attributes:
        points: (n, 2) Metres.
        waits: (n,) Ticks of standing at each.
        moves: (n - 1,) Ticks from each to the next.
        loop: On an endless path, the place that the last one repeats.
        facing: (n,) The yaw to hold while standing, or NaN.
        turns_away: (n,) The last ticks of each wait, which go to turning on from `facing`.
    """

    points: np.ndarray
    waits: np.ndarray
    moves: np.ndarray
    loop: int | None = None
    facing: np.ndarray | None = None
    turns_away: np.ndarray | None = None
