"""Tell when a mission fails only because the robot may not reverse."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from mtl_planner.world.protocol import World

CAUSE = 'The cause is that the robot may not reverse: see may_reverse.'


def needs_reversing(world: World, works: Callable[[World], bool | None]) -> bool:
    """Tell whether what fails in a world would work if its robot could reverse."""
    on_map = world.as_map()
    if not (on_map and on_map.lattice.is_forwards_only):
        return False
    return bool(works(replace(on_map, lattice=replace(on_map.lattice, may_reverse=True))))
