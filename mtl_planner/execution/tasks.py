"""A plan is driven as far as its first task. Nobody knows how long that will really take."""

from __future__ import annotations

import numpy as np

from mtl_planner.execution.requests import Plan, Site
from mtl_planner.execution.trajectory import Trajectory


def cut_at_task(plan: Plan, site: Site) -> Plan:
    """End a plan where the robot comes to stand for its first task, if it has one."""
    if not plan.work:
        return plan
    (name, start, _), trajectory = plan.work[0], plan.trajectory
    # A planned wait comes before the task, which may have to end at a certain time.
    count = int(np.searchsorted(trajectory.times, start - 1e-6))
    heading = site.regions[str(site.signals[name].at)].heading
    facing = np.full(count, np.nan) if trajectory.facing is None else trajectory.facing[:count]
    limits = trajectory.speed_limits
    kept = Trajectory(
        np.append(trajectory.times[:count], start),
        np.vstack([trajectory.points[:count], trajectory.at(start)]),
        facing=np.append(facing, np.nan if heading is None else heading),
        speed_limits=None if limits is None else np.append(limits, np.inf)[: count + 1],
    )
    return Plan(kept, task=name, waiting_for=plan.waiting_for)
