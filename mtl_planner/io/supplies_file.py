"""Read the battery and the capacity under a scenario's `robot:`."""

import math

from mtl_planner.io.field import Field
from mtl_planner.io.signal_file import read_seconds
from mtl_planner.world.supplies import Battery, Supplies

SUPPLY_KEYS = ('battery', 'capacity')


def read_supplies(robot: Field) -> Supplies:
    robot = robot.default({})
    battery, capacity = robot['battery'], robot['capacity']
    return Supplies(
        read_battery(battery) if battery.given else None,
        capacity.positive() if capacity.given else math.inf,
    )


def read_battery(battery: Field) -> Battery:
    battery.names(('level', 'reserve', 'range', 'charge_time'))
    level, reserve = _share(battery['level'].default(1)), _share(battery['reserve'].default(0))
    if reserve == 1:
        raise battery['reserve'].error('must be below 1, or the robot could never move')
    full_range = battery['range'].positive()
    if not (seconds := read_seconds(battery['charge_time'])):
        raise battery['charge_time'].error('must be longer than 0s')
    return Battery(full_range, seconds, level, reserve)


def _share(share: Field) -> float:
    if 1 < share.number() <= 100:
        raise share.error(
            f'is a share of a full charge, from 0 to 1. For {share.number():g} %, '
            f'write {share.number() / 100:g}'
        )
    return share.number(0, 1)
