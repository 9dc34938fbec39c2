"""What to tell a user of the battery and the loads: how they are read, and when a plan charges."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from mtl_planner.diagnostics.deadlines import Clock
from mtl_planner.diagnostics.wording import listed, percent, seconds
from mtl_planner.logic.normal import literal
from mtl_planner.logic.signals import Signals
from mtl_planner.planning.levels import charging_states
from mtl_planner.world.protocol import World
from mtl_planner.world.supplies import Battery

_MOST_STOPS = 3  # that a summary lists


class Stand(NamedTuple):
    """The robot stands in a charger from one tick to another, and has `level` as it arrives."""

    region: str
    start: int
    end: int
    level: float


def charges(stands: Iterable[Stand], battery: Battery, clock: Clock) -> list[dict[str, Any]]:
    """Return the timeline's `charges`. Each ends when the robot leaves, or the battery is full."""
    gain, found = clock.tick / battery.charge_time, []
    for region, start, end, level in stands:
        if (ticks := min(end - start, math.ceil((1 - level) / gain - 1e-6))) > 0:
            levels = {'from': round(level, 6), 'to': round(min(level + ticks * gain, 1.0), 6)}
            found.append(
                {'region': region, **clock.times(start=start, end=start + ticks), **levels}
            )
    return found


def charges_in_words(stops: Sequence[Mapping[str, Any]]) -> str:
    def lasts(stop: Mapping[str, Any]) -> float:
        return stop['end_seconds'] - stop['start_seconds']

    if len(stops) > _MOST_STOPS:
        where = listed(list(dict.fromkeys(stop['region'] for stop in stops)))
        total = seconds(sum(map(lasts, stops)))
        return f'It charges {len(stops)} times, at {where}, for {total} in all.'
    each = [
        f'at {stop["region"]} after {seconds(stop["start_seconds"])} for {seconds(lasts(stop))}'
        for stop in stops
    ]
    return f'It charges {listed(each)}.' if stops else ''


def length(world: World, value: float) -> str:
    unit = ' m' if world.as_map() else '' if world.system.cells is None else ' cells'
    return f'{value:{".4g" if value < 1000 else ".0f"}}{unit}'


def supplies_in_english(world: World, signals: Signals) -> Iterator[str]:
    if battery := world.supplies.battery:
        where = listed(list(world.chargers), 'or')
        yield (
            f'The battery is at {percent(battery.level)}, and must keep '
            f'{percent(battery.reserve)}. A full charge lasts for {length(world, battery.range)}'
            + (f', and takes {seconds(battery.charge_time)} at {where}.' if where else '.')
        )
    if loads := [f'{name} {task.load:+g}' for name, task in signals.items() if task.load]:
        capacity = world.supplies.capacity
        room = f'{capacity:g} at most' if capacity < math.inf else 'any number'
        yield f'The robot carries {room}. Tasks change what is aboard: {listed(loads)}.'


def supply_warnings(world: World, signals: Signals) -> Iterator[str]:
    capacity, loads = world.supplies.capacity, {k: x.load for k, x in signals.items() if x.load}
    if capacity < math.inf and not loads:
        yield 'capacity changes nothing, as no task has a load.'
    for name in (name for name, load in loads.items() if abs(load) > capacity):
        yield f'{name} can never be done: its load is more than the capacity of {capacity:g}.'
    if not world.supplies.battery:
        if world.chargers:
            yield f'With no battery, the robot never charges at {listed(list(world.chargers))}.'
        return
    usable = charging_states(world)
    for name in (name for name in world.chargers if not usable[world.label(literal(name))].any()):
        on_graph = world.system.cells is None
        cause = 'no state there has a self-loop' if on_graph else 'the region holds no free cell'
        yield f'The robot can never charge at {name}: {cause}.'
