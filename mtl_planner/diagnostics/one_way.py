"""What to tell a user of one-way regions: how they are read, and when they are to blame."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from mtl_planner.diagnostics.oracle import minimal_conflict
from mtl_planner.diagnostics.wording import listed
from mtl_planner.world.protocol import World

_AXES = {0: '+x', 90: '+y', 180: '-x', 270: '-y'}
_MOST_NAMES = 6
_FULL_TURN = 6.3  # rad, as it may be rounded


def in_the_way(world: World, works: Callable[[World], bool | None]) -> list[str]:
    """Return a least set of one-way regions that spoil what would work without any."""
    if not (world.one_ways and works(world.with_one_ways(()))):
        return []
    return minimal_conflict(list(world.one_ways), lambda some: works(world.with_one_ways(some)))


def named(one_ways: Sequence[str]) -> str:
    names = list(one_ways)
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES - 1 :] = [f'{len(names) - _MOST_NAMES + 1} more']
    return f'the one-way region{"s" if names[1:] else ""} {listed(names)}'


def one_ways_in_english(world: World) -> list[str]:
    return [
        f'Drive through {name} only {_towards(yaw)}, or straight across.'
        for name, yaw in world.one_ways.items()
    ]


def one_way_warnings(world: World) -> list[str]:
    found = []
    for name, yaw in world.one_ways.items():
        if abs(yaw) > _FULL_TURN:
            found.append(
                f'one_way is in radians, so {yaw:g} sends the robot through {name} '
                f'{_towards(yaw)}. For {yaw:g} degrees, write {math.radians(yaw):.4g}.'
            )
        if not _is_near_a_cell(world, name):
            found.append(f'one_way changes nothing in {name}: the region touches no free cell.')
    return found


def _towards(yaw: float) -> str:
    degrees = round(math.degrees(yaw)) % 360
    return f'towards {_AXES[degrees]}' if degrees in _AXES else f'at {degrees} degrees from +x'


def _is_near_a_cell(world: World, name: str) -> bool:
    if not (on_map := world.as_map()):
        return bool((world.states(world.regions[name]) >= 0).any())
    lattice = on_map.lattice
    reach = lattice.cell_size / np.sqrt(2)  # half of the longest move
    return any(
        shape.contains(lattice.points[lattice.states_near(shape.bounds, reach)], -reach).any()
        for shape in on_map.regions[name].shapes
    )
