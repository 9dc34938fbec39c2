"""Where a margin had to be given up, move a path off the lattice to win back what room there is.

A narrow door may hold only a row of cells that runs close along one post. Each waypoint may
shift by the margin, or half of it, in one of eight directions, and dynamic programming picks the
shifts with the least crowding. No move gets longer than its time allows, no label is lost, and
no move comes to run against a one-way region.
"""

from collections.abc import Mapping

import numpy as np

from mtl_planner.logic.normal import Literal
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.map_world import WELL_INSIDE, MapWorld
from mtl_planner.world.one_way import runs_against
from mtl_planner.world.system import MOVES

_CROWDING = {1.0: 1.0, 0.7: 3.0, 0.4: 10.0, 0.0: 1e9}  # for having less than this much margin
_OFFSETS = np.vstack([(0, 0), MOVES, np.divide(MOVES, 2)])
_STRETCH = 1.1
_SHIFT = 0.01  # the price of leaving a cell's centre


def with_clearance(
    world: MapWorld,
    points: np.ndarray,
    seconds: np.ndarray,
    trace: Mapping[Literal, np.ndarray],
    settings: PlannerSettings,
    loop: int | None,
) -> np.ndarray:
    """Return the points (n, 2) shifted. Every literal that `trace` has true at one stays true.

    `seconds` (n - 1,) is how long each move lasts. If the last point repeats the one at `loop`,
    neither is shifted.
    """
    if len(points) < 2:
        return points
    reach = min(max(settings.obstacle_margin, settings.region_margin / 2), settings.cell_size / 4)
    options = points[:, None] + reach * _OFFSETS  # (n, shifts, 2)
    # Moves timed by their length have no time to spare, so there the robot must make a little up.
    longest = world.speed * seconds * (1.0 if world.ticks_per_step == 1 else _STRETCH)
    costs = _move_costs(world, options, longest, trace, settings)
    if loop:
        costs[[loop - 1, -1], :, 1:] = np.inf
    total, choices = np.where(_OFFSETS.any(axis=1), np.inf, 0.0), []  # the robot stays put
    for cost in costs:
        choices.append((total[:, None] + cost).argmin(axis=0))
        total = (total[:, None] + cost).min(axis=0)
    chosen = [total.argmin()]
    for choice in reversed(choices):
        chosen.append(choice[chosen[-1]])
    return options[np.arange(len(points)), chosen[::-1]]


def _move_costs(
    world: MapWorld,
    options: np.ndarray,
    longest: np.ndarray,
    trace: Mapping[Literal, np.ndarray],
    settings: PlannerSettings,
) -> np.ndarray:
    """Return `cost[move, shift of its start, shift of its end]`."""
    starts, ends = np.broadcast_arrays(options[:-1, :, None], options[1:, None, :])
    shifts, a, b = options.shape[1], starts.reshape(-1, 2), ends.reshape(-1, 2)
    move = np.arange(len(a)) // shifts**2
    barred = np.hypot(*(b - a).T) > longest[move] + 1e-9
    cost, tight = np.zeros(len(a)), np.arange(len(a))
    for share, price in _CROWDING.items():
        radius = settings.robot_radius + share * settings.obstacle_margin
        tight = tight[world.lattice.bars(a[tight], b[tight], radius)]
        cost[tight] += price
        cost += price * runs_against(world.regions.values(), a, b, share * settings.region_margin)
    for literal, truth in trace.items():
        region, needed = world.regions[literal.name], truth[move + 1]
        if literal.positive:
            barred |= needed & ~region.contains(b, WELL_INSIDE * settings.cell_size)
            continue
        barred |= needed & region.touches(b, b)
        for share, price in _CROWDING.items():
            near = region.touches(a, b, share * settings.region_margin)
            cost += price * (near & needed & truth[move])
    table = np.where(barred | (cost >= _CROWDING[0.0]), np.inf, cost).reshape(-1, shifts, shifts)
    table[:, :, 1:] += _SHIFT
    table[:, 0, 0] = np.minimum(table[:, 0, 0], 100.0)  # the plan's own move is always allowed
    return table
