"""Judge a closed-loop run on its true poses. The monitor has no part in it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from mtl_planner.errors import StartError
from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.intervals import rescaled
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.normal import Literal, Reading
from mtl_planner.logic.progress import progress
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.feasibility import has_plan
from mtl_planner.planning.horizon import with_horizon
from mtl_planner.scenario import Scenario, signals_of
from mtl_planner.simulation.closed_loop import PERIOD, map_of
from mtl_planner.simulation.contact import gaps
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.occupancy import OccupancyGrid

Histories = Mapping[str, np.ndarray]  # each signal's value at every PERIOD

_CENTRE = Footprint(0.0)
_BATCH = 500  # poses at a time, to bound memory


def meets(scenario: Scenario, trace: np.ndarray, signals: Histories | None = None) -> bool:
    """Judge poses, one a PERIOD, against a mission whose windows are in real time.

    With positions (n, 2) in place of poses (n, 3), the robot is taken for its enclosing disc.
    """
    formula = lower(scenario.formula(), PERIOD)
    return holds(formula, lambda x: _truth(scenario, x, trace, signals or {}), len(trace))


def still_feasible(
    parts: Sequence[tuple[Scenario, np.ndarray]],
    grid: OccupancyGrid,
    signals: Histories,
    room: float = 0.0,
) -> bool:
    """Tell whether the library can plan the rest on `grid`, keeping `room` metres from it.

    `parts` are the mission and its jobs, each with the trace from its start up to the present.
    """
    rests = []
    for scenario, trace in parts:
        rest = lower(scenario.formula(), PERIOD)
        truth = {x: _truth(scenario, x, trace, signals) for x in normal.literals(rest)}
        for period in range(len(trace) - 1):
            rest = progress(rest, {x: held[period] for x, held in truth.items()}.__getitem__)
        rests.append(rest)
    (scenario, trace), rest = parts[0], normal.all_of(rests)
    world = map_of(scenario)
    tick = world.step_seconds / world.ticks_per_step
    rest = rescaled(rest, tick / PERIOD)
    try:
        lattice = replace(world.lattice, grid=grid, radius=world.lattice.radius + room)
        blocked = replace(world, pace=1.0, lattice=lattice)
        return (
            has_plan(
                with_horizon(blocked, trace[-1, :2], rest, signals=signals_of(scenario)),
                Budget.of(60),
            )
            is not False
        )
    except StartError:
        return False


def clearance(grid: OccupancyGrid, trace: np.ndarray, body: Footprint = _CENTRE) -> float:
    """Return the least gap from the body to the square of a blocked pixel. Below 0 is contact.

    `trace` has poses (n, 3). For a disc, positions (n, 2) will do.
    """
    centres = (np.argwhere(grid.blocked)[:, ::-1] + 0.5) * grid.resolution
    poses, tree = _poses(trace) - (0, 0, grid.origin[2]), cKDTree(centres)
    poses[:, :2] = grid.to_local(trace[:, :2])

    def least(some: np.ndarray, pixels: np.ndarray) -> float:
        boxes = np.tile(centres[pixels], 2) + np.array([-0.5, -0.5, 0.5, 0.5]) * grid.resolution
        return float(gaps(body, some, boxes).min(initial=math.inf))

    found = math.inf
    for part in np.split(poses, range(_BATCH, len(poses), _BATCH)):
        nearest = tree.query(part[:, :2], k=8)[1]
        found = min(found, least(part.repeat(8, axis=0), nearest.ravel()))
        if body.outline:  # a corner may be nearer to another pixel than the centre's nearest
            reach = body.radius + max(found, 0.0) + grid.resolution
            pairs = cKDTree(part[:, :2]).sparse_distance_matrix(tree, reach, output_type='ndarray')
            found = min(found, least(part[pairs['i']], pairs['j']))
    return found


def overspeed(scenario: Scenario, trace: np.ndarray, speeds: Sequence[float]) -> float:
    """Return the most by which the wheels' speed was above a zone's limit while in it (m/s)."""
    zones = [region for region in map_of(scenario).regions.values() if region.speed_limit]
    excess = (np.abs(speeds)[zone.contains(trace[:, :2])] - zone.speed_limit for zone in zones)
    return max((float(each.max(initial=-math.inf)) for each in excess), default=-math.inf)


def _truth(scenario: Scenario, x: Literal, trace: np.ndarray, signals: Histories) -> np.ndarray:
    if x.name in signals:
        values = signals[x.name].take(np.arange(len(trace)), mode='clip')
        if x.reading is Reading.DONE:
            values = values & np.diff(values, prepend=False)
        return values == x.positive
    world = map_of(scenario)
    return world.lattice.body.satisfies(world.regions[x.name], _poses(trace), x.positive)


def _poses(trace: np.ndarray) -> np.ndarray:
    return np.pad(trace, ((0, 0), (0, 3 - trace.shape[1])), constant_values=math.nan)
