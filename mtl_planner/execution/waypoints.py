"""Turn a path of cells into one that a robot can keep to: a way onto it, and time to turn."""

import math

import numpy as np

from mtl_planner.execution.clearance import eased
from mtl_planner.execution.settings import PlannerSettings
from mtl_planner.execution.trajectory import Pose, Trajectory, wrap
from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import Literal, Node
from mtl_planner.logic.progress import progress
from mtl_planner.planning.problem import Problem
from mtl_planner.world.map_world import WELL_INSIDE, MapWorld

_MOST_TRIES = 200  # each pause that is tried costs an evaluation of the whole path


def lead_in(world: MapWorld, pose: Pose, state: int) -> np.ndarray:
    """Return the robot's position at each step before it reaches the centre of a cell."""
    centre = world.lattice.points[state]
    gap = math.dist(pose.point, centre)
    steps = math.ceil(gap / (world.speed * world.step_seconds)) if gap > 1e-9 else 0
    return np.linspace(pose.point, centre, steps, endpoint=False)


def after_lead_in(formula: Node, world: MapWorld, lead: np.ndarray) -> Node:
    """Return what is left of a formula once the robot is on the lattice."""
    for point in lead:
        letter = {x: _truth(world, x, point[None])[0] for x in normal.literals(formula)}
        formula = progress(formula, letter.__getitem__)
    return formula


def drivable(
    world: MapWorld,
    problem: Problem,
    formula: Node,
    lead: np.ndarray,
    states: np.ndarray,
    pose: Pose,
    settings: PlannerSettings,
) -> np.ndarray:
    """Return one position a step, from the robot on. They still meet the formula."""
    points = np.vstack([lead, world.lattice.points[states]])
    trace = {
        literal: np.append(_truth(world, literal, lead), problem.labels[literal][states])
        for literal in normal.literals(formula)
    }
    if math.dist(pose.point, points[len(lead)]) > 1e-9:
        points = _straightened(world, pose.point, points, len(lead), trace)
    roomy = world.lattice.radius >= settings.robot_radius + settings.obstacle_margin
    if not roomy or world.margin < settings.region_margin:
        points = eased(world, points, trace, settings)
    repeats = np.ones(len(points), int)
    most = len(lead) + problem.horizon + 1 if settings.horizon_steps else math.inf

    def allowed() -> bool:
        steps = np.repeat(np.arange(len(points)), repeats)
        return len(steps) <= most and holds(formula, lambda x: trace[x][steps], len(steps))

    pauses = _pauses(points, pose.yaw, settings.turn_rate * world.step_seconds)
    for step, pause in pauses[:_MOST_TRIES]:
        repeats[step] += pause
        while repeats[step] > 1 and not allowed():
            repeats[step] -= 1
    return np.repeat(points, repeats, axis=0)


def _truth(world: MapWorld, literal: Literal, points: np.ndarray) -> np.ndarray:
    return world.regions[literal.name].contains(points) == literal.positive


def _straightened(
    world: MapWorld,
    start: np.ndarray,
    points: np.ndarray,
    on_lattice: int,
    trace: dict[Literal, np.ndarray],
) -> np.ndarray:
    """Join the path a little further on, as the nearest cell may lie behind the robot."""
    lattice = world.lattice
    for join in range(min(on_lattice + 3, len(points) - 1), on_lattice, -1):
        line = np.linspace(start, points[join], join + 1)
        a, b = line[:-1], line[1:]
        spoilt = math.dist(a[0], b[0]) > world.speed * world.step_seconds
        spoilt |= any(lattice.grid.bars(a, b, lattice.radius))
        for literal, truth in trace.items():
            region = world.regions[literal.name]
            if literal.positive:
                kept = region.contains(b, WELL_INSIDE * lattice.cell_size)
            else:
                kept = ~region.touches(a, b, world.margin)
            spoilt |= any(truth[1 : join + 1] & ~kept)
        if not spoilt:
            return np.vstack([line, points[join + 1 :]])
    return points


def _pauses(points: np.ndarray, yaw: float, turn_per_step: float) -> list[tuple[int, int]]:
    """Return (step, how many more steps to wait there) for each turn that needs any."""
    course = Trajectory(np.arange(len(points)), points)
    moves = np.flatnonzero(np.diff(course.arc) > 1e-9)
    turns = np.abs(wrap(np.diff(course.headings(yaw)[moves], prepend=yaw)))
    waited = np.diff(moves, prepend=-1) - 1
    needed = np.where(turns > 1.0, turns // turn_per_step, 0).astype(int) - waited
    return [(step, n) for step, n in zip(moves.tolist(), needed.tolist(), strict=True) if n > 0]
