"""Where a margin had to be given up, move a path off the lattice to win back what room there is.

A narrow door may hold only a row of cells that runs close along one post. Each waypoint may
shift by the margin, or half of it, in one of eight directions, and dynamic programming picks the
shifts with the least crowding. No move gets longer than a step allows, and no label is lost.
"""

from collections.abc import Mapping

import numpy as np

from mtl_planner.execution.settings import PlannerSettings
from mtl_planner.logic.normal import Literal
from mtl_planner.world.map_world import WELL_INSIDE, MapWorld
from mtl_planner.world.system import MOVES

_CROWDING = {1.0: 1.0, 0.7: 3.0, 0.4: 10.0, 0.0: 1e9}  # for having less than this much margin
_OFFSETS = np.vstack([(0, 0), MOVES, np.divide(MOVES, 2)])
_SHIFT = 0.01  # the price of leaving a cell's centre


def eased(
    world: MapWorld,
    points: np.ndarray,
    trace: Mapping[Literal, np.ndarray],
    settings: PlannerSettings,
) -> np.ndarray:
    """Return the points shifted. Every literal that `trace` has true at a step stays true."""
    leaves = np.flatnonzero(np.diff(points, axis=0).any(axis=1))  # a wait shifts as a whole
    if not len(leaves):
        return points
    steps = np.append(leaves, len(points) - 1)
    reach = min(max(settings.obstacle_margin, settings.region_margin / 2), settings.cell_size / 4)
    options = points[steps, None] + reach * _OFFSETS
    costs = _move_costs(world, options, {x: truth[steps] for x, truth in trace.items()}, settings)
    total, choices = np.where(_OFFSETS.any(axis=1), np.inf, 0.0), []  # the robot stays put
    for cost in costs:
        choices.append((total[:, None] + cost).argmin(axis=0))
        total = (total[:, None] + cost).min(axis=0)
    chosen = [total.argmin()]
    for choice in reversed(choices):
        chosen.append(choice[chosen[-1]])
    shifted = options[np.arange(len(steps)), chosen[::-1]]
    return np.repeat(shifted, np.diff(steps, prepend=-1), axis=0)


def _move_costs(
    world: MapWorld,
    options: np.ndarray,
    trace: Mapping[Literal, np.ndarray],
    settings: PlannerSettings,
) -> np.ndarray:
    """Return `cost[move, shift of its start, shift of its end]`."""
    starts, ends = np.broadcast_arrays(options[:-1, :, None], options[1:, None, :])
    shifts, a, b = options.shape[1], starts.reshape(-1, 2), ends.reshape(-1, 2)
    move = np.arange(len(a)) // shifts**2
    barred = np.hypot(*(b - a).T) > settings.speed * settings.step_seconds + 1e-9
    cost, tight = np.zeros(len(a)), np.arange(len(a))
    for share, price in _CROWDING.items():
        radius = settings.robot_radius + share * settings.obstacle_margin
        tight = tight[world.lattice.grid.bars(a[tight], b[tight], radius)]
        cost[tight] += price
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
