"""Find where a plan counts on a task. It is driven that far, and then replanned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mtl_planner.execution.requests import Plan, Site
from mtl_planner.execution.trajectory import Trajectory
from mtl_planner.logic import normal
from mtl_planner.logic.normal import Node
from mtl_planner.logic.signals import assume, recurring

DEPTH = 0.04  # m inside its region, at least, at which the robot stops for a task


def cut_at_task(plan: Plan, formula: Node, site: Site) -> Plan:
    """End a plan at its first stay that is long enough for a task that `formula` awaits."""
    fixed = {name: signal for name, signal in site.signals.items() if not signal.is_task}
    awaited = normal.literals(assume(formula, fixed, 1.0))
    again, trajectory, stops = recurring(formula, site.signals), plan.trajectory, []
    for name in (x.name for x in awaited if x.positive and x.name in site.signals):
        task = site.signals[name]
        if task.at is None or (task.value and name not in again):
            continue
        takes = 0.0 if plan.waiting_for else task.takes
        inside = site.regions[task.at].contains(trajectory.points, DEPTH)
        first, after = (
            np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).T
        )
        # A stay lasts until the next point outside, and the last one for good.
        long_enough = np.append(trajectory.times, np.inf)[after] - trajectory.times[first] >= takes
        usable = long_enough & ~(task.value & (first == 0))  # it has just been done here
        if usable.any():
            stops.append((_first_halt(trajectory, first[usable][0], after[usable][0]), name))
    if not stops:
        return plan
    stop, name = min(stops)
    heading = site.regions[str(site.signals[name].at)].heading
    facing = np.full(stop + 1, np.nan) if trajectory.facing is None else trajectory.facing
    limits = trajectory.speed_limits
    kept = Trajectory(
        trajectory.times[: stop + 1],
        trajectory.points[: stop + 1],
        facing=np.append(facing[:stop], np.nan if heading is None else heading),
        speed_limits=None if limits is None else limits[: stop + 1],
    )
    return replace(plan, trajectory=kept, loop_start=None, task=name)


def _first_halt(trajectory: Trajectory, first: int, after: int) -> int:
    """Return where in a stay the plan first stands, or where the stay begins."""
    stands = np.append(np.diff(trajectory.arc) < 1e-9, True)
    return first + int(stands[first:after].argmax())
