"""The battery's level from the topic `battery_state`."""

from __future__ import annotations

import math
from collections.abc import Callable

from sensor_msgs.msg import BatteryState

from mtl_planner.errors import InputError
from mtl_planner.ros.base import BaseNode

_OVERFULL = 1.05  # a gauge may read a little above full
_NEARLY_FULL = 0.9  # from which a charger that says it has finished is believed


class BatterySource:
    """Calls `deliver(level)` for each report. `problem` says why the latest was of no use."""

    def __init__(self, node: BaseNode, deliver: Callable[[float], None]) -> None:
        self.problem = ''
        self._deliver = deliver
        node.listen_latched(BatteryState, 'battery_state', self._on_state)

    def _on_state(self, message: BatteryState) -> None:
        try:
            level = read_level(message)
        except InputError as error:
            self.problem = f'A battery_state was refused: {error}.'
        else:
            self.problem = ''
            self._deliver(level)


def read_level(message: BatteryState) -> float:
    """Return the share of a full charge. Whatever a battery does not measure is NaN."""
    level = message.percentage
    # A driver that never fills `percentage` in leaves it at 0.
    if (math.isnan(level) or not level) and message.capacity > 0 and message.charge >= 0:
        level = message.charge / message.capacity
    if _OVERFULL < level <= 100 * _OVERFULL:  # against the definition, some drivers count to 100
        level /= 100
    # Many chargers stop a little short of 1, and a plan that needs all must not wait for ever.
    if (
        message.power_supply_status == message.POWER_SUPPLY_STATUS_FULL
        and not level < _NEARLY_FULL
    ):
        return 1.0
    if math.isnan(level):
        raise InputError('it has no percentage, nor a charge and a capacity')
    if not 0 <= level <= _OVERFULL:
        raise InputError(f'its percentage is {level:g}, and must be from 0 to 1')
    return min(level, 1.0)
