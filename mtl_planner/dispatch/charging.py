"""A real battery in a plan: what to plan with, and the charge without which not to leave."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mtl_planner.diagnostics.charging import Stand
from mtl_planner.dispatch.requests import Plan, PlanRequest
from mtl_planner.planning.levels import BATTERY, TOLERANCE, level_named, saturated
from mtl_planner.planning.problem import Problem
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.regions import Region
from mtl_planner.world.supplies import Battery, Supplies, with_supplies
from mtl_planner.world.trajectory import Trajectory


def supplies_of(request: PlanRequest, margin: float = 0.0) -> Supplies:
    """Return what the robot has now, with a `margin` on top of its reserve."""
    supplies, site = request.settings.supplies, request.site
    if battery := supplies.battery:
        level = battery.level if site.charge is None else site.charge
        battery = replace(battery, level=level, reserve=battery.reserve + margin)
    return replace(supplies, battery=battery, aboard=site.aboard)


def dipping_into_reserve(world: MapWorld, problem: Problem) -> MapWorld:
    """Lend a robot what it lacks to reach the nearest charger, if its reserve holds that much.

    It is lent no more, so its plan leads straight there. Otherwise the world stays as it is.
    """
    if not (
        (battery := world.supplies.battery) and (level := level_named(problem.levels, BATTERY))
    ):
        return world
    allowed = problem.without_keep_outs()
    drains = replace(allowed.system, cost=np.maximum(-level.changes(allowed), 0))
    way = drains.distances(problem.start)[level.gain > 0].min(initial=math.inf)
    if not 0 < way <= battery.level < battery.reserve + way:
        return world
    lent = replace(battery, level=min(battery.reserve + way + TOLERANCE, 1.0))
    return with_supplies(world, replace(world.supplies, battery=lent))


def with_least_charges(plan: Plan, world: MapWorld, problem: Problem, last_state: int) -> Plan:
    """Mark each point at which the robot leaves a charger with the charge that it needs there.

    That is as little as will do, if every later stay at a charger gives what the plan expects.
    """
    if not (
        (battery := world.supplies.battery) and (level := level_named(problem.levels, BATTERY))
    ):
        return plan
    way, loop = plan.trajectory, plan.loop_start
    changes = _changes(way, battery, world.regions)
    needs, need = np.zeros(len(way.times)), float(level.least_at_end[last_state])
    steps = list(range(len(changes)))
    for i in reversed(steps if loop is None else [*steps, *steps[loop:]]):
        needs[i] = need = min(max(need, level.low if changes[i] < 0 else 0) - changes[i], 1.0)
    stood = np.append(False, changes[:-1] > 0)[: len(changes)]
    leaves = np.append(stood & (changes < 0), False)
    # The way onto the lattice is not planned with the battery, and may begin below the reserve.
    needs = np.minimum(needs, _levels(battery, changes))
    return replace(plan, trajectory=replace(way, least_charges=np.where(leaves, needs, np.nan)))


def planned_stands(
    way: Trajectory, battery: Battery, regions: Mapping[str, Region], tick: float, begin: int
) -> Iterator[Stand]:
    """Yield each stay at a charger, for a trajectory that sets off at the tick `begin`."""
    chargers, changes = _chargers_at(way, regions), _changes(way, battery, regions)
    levels, ticks = _levels(battery, changes), begin + np.rint(way.times / tick).astype(int)
    for first, last in np.flatnonzero(np.diff(changes > 0, prepend=False, append=False)).reshape(
        -1, 2
    ):
        yield Stand(chargers[first], int(ticks[first]), int(ticks[last]), float(levels[first]))


def planned_levels(
    way: Trajectory, battery: Battery, regions: Mapping[str, Region]
) -> Iterator[tuple[float, float]]:
    """Yield the time and the level wherever the battery begins to drain, to rest or to fill."""
    changes = _changes(way, battery, regions)
    levels = _levels(battery, changes)
    turns = np.flatnonzero(np.diff(np.sign(changes), prepend=np.nan, append=np.nan))
    for i, later in pairwise([*turns.tolist(), None]):
        yield float(way.times[i]), float(levels[i])
        full_at = way.times[i] + (1 - levels[i]) * battery.charge_time
        if later is not None and changes[i] > 0 and way.times[i] < full_at < way.times[later]:
            yield float(full_at), 1.0


def _levels(battery: Battery, changes: np.ndarray) -> np.ndarray:
    return saturated(battery.level + np.append(0, np.cumsum(changes)), 1.0)


def _chargers_at(way: Trajectory, regions: Mapping[str, Region]) -> np.ndarray:
    """Return the name of the charger at each point, or ''."""
    names = np.full(len(way.times), '', object)
    for name, region in regions.items():
        if region.charger:
            names[region.contains(way.points)] = name
    return names


def _changes(way: Trajectory, battery: Battery, regions: Mapping[str, Region]) -> np.ndarray:
    """Return what the way from each point to the next does to the charge."""
    lengths, in_charger = np.diff(way.arc), _chargers_at(way, regions)[:-1] != ''
    gains = in_charger * np.diff(way.times) / battery.charge_time
    return np.where(lengths > 1e-6, -lengths / battery.range, gains)
