"""Lasers that fill their messages in as real drivers do. Rates and ranges are typical ones."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass, replace
from typing import Any

from mtl_planner.perception.convention import Convention
from mtl_planner.settings import Settings, setting
from mtl_planner.simulation.laser import Laser

RANGE_NOISE = 0.005  # m, at `noise` 1

_TURTLEBOT3 = Laser(period=0.2, sweeps=True, from_ahead=True)
MODELS = {
    'ideal': Laser(),
    # hls_lfcd_lds_driver
    'lds01': replace(
        _TURTLEBOT3,
        range_min=0.12,
        range_max=3.5,
        convention=Convention(stamp_at_end=True, reversed=True, no_return_is_free=True),
        no_echo=0.0,
    ),
    # ld08_driver, which leaves out the rays that have no echo
    'lds02': replace(
        _TURTLEBOT3,
        range_min=0.0,
        convention=Convention(stamp_at_end=True, reversed=True),
        no_echo=math.nan,
    ),
    # rplidar_ros and sllidar_ros2
    'rplidar': Laser(
        rays=720,
        range_min=0.15,
        range_max=12.0,
        period=0.15,
        sweeps=True,
        convention=Convention(reversed=True, no_return_is_free=False),
        no_echo=math.inf,
    ),
    # ydlidar_ros2_driver, with `inverted` and without `reversion`
    'ydlidar': Laser(
        rays=500,
        range_min=0.1,
        range_max=10.0,
        sweeps=True,
        convention=Convention(reversed=True, from_middle=True, no_return_is_free=True),
        no_echo=0.0,
    ),
    # urg_node
    'urg': Laser(
        rays=540, field_of_view=1.5 * math.pi, range_max=10.0, sweeps=True, no_echo=math.nan
    ),
}


@dataclass(frozen=True)
class LaserSettings(Settings):
    laser_model: str = setting(
        'ideal', 'The laser, and the driver that it imitates.', among=tuple(MODELS)
    )
    laser_dropout: float = setting(
        0.0, 'The share of rays that fail. 1: a dead laser.', within=(0.0, 1.0)
    )

    def make_laser(self, noise: float, seed: int) -> Laser:
        model = MODELS[self.laser_model]
        return replace(model, noise=RANGE_NOISE * noise, dropout=self.laser_dropout, seed=seed)


def matching_settings(model: str) -> dict[str, Any]:
    """Return the settings that fit a model to the simulator, the planner and the follower."""
    convention = MODELS[model].convention
    order = 'reversed' if convention.reversed else 'forward'
    return {
        'laser_model': model,
        'scan_stamp': 'end' if convention.stamp_at_end else 'start',
        'scan_order': 'auto' if convention.from_middle else order,
        'no_return_is_free': convention.no_return_is_free,
    }


def random_laser(chance: random.Random) -> dict[str, Any]:
    """Draw a laser that sweeps, as in `ClosedLoop(scenario, **random_laser(chance))`."""
    return matching_settings(chance.choice([name for name in MODELS if MODELS[name].sweeps]))
