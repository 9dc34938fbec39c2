"""A plan is driven as far as its first task. Nobody knows how long that will really take.

Each job has its own copy of a task, so that two orders at one shelf are both loaded. To the
planner and the monitor, a copy is a task of another name.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mtl_planner.dispatch.requests import Plan, Site
from mtl_planner.logic.normal import Literal, literal
from mtl_planner.world.trajectory import Trajectory, wrap

_OF = '\N{NO-BREAK SPACE}of '  # no name that a user declares has that space


def copy_of(task: str, job: str) -> str:
    return f'{task}{_OF}{job}'


def original(copy: str) -> str:
    """Return the task that a copy stands for. Any other name stays as it is."""
    return copy.partition(_OF)[0]


def renamed(names: Mapping[str, str], x: Literal) -> Literal:
    return literal(names.get(x.name, x.name), x.positive, x.reading)


def cut_at_task(plan: Plan, site: Site) -> Plan:
    """End a plan where the robot comes to stand for its first task, if it has one."""
    if not plan.work:
        return plan
    (name, start, _), trajectory = plan.work[0], plan.trajectory
    # A planned wait comes before the task, which may have to end at a certain time.
    count = int(np.searchsorted(trajectory.times, start - 1e-6))
    facing = np.full(count, np.nan) if trajectory.facing is None else trajectory.facing[:count]
    heading = site.regions[str(site.signals[name].at)].heading
    limits, charges = trajectory.speed_limits, trajectory.least_charges
    kept = Trajectory(
        np.append(trajectory.times[:count], start),
        np.vstack([trajectory.points[:count], trajectory.at(start)]),
        facing=np.append(facing, _facing(trajectory, start, heading)),
        speed_limits=None if limits is None else np.append(limits, np.inf)[: count + 1],
        least_charges=None if charges is None else np.append(charges[:count], np.nan),
    )
    whole = plan if plan.loop_start is not None else None
    return Plan(kept, task=name, waiting_for=plan.waiting_for, whole=whole)


def _facing(trajectory: Trajectory, time: float, heading: float | None) -> float:
    """Return a task's heading, or NaN if the plan faces elsewhere: it found no room to turn."""
    if heading is None:
        return np.nan
    index = int(np.searchsorted(trajectory.times, time + 1e-6)) - 1
    planned = np.nan if trajectory.facing is None else trajectory.facing[index]
    return np.nan if abs(wrap(planned - heading)) > 1e-3 else heading


def after_task(plan: Plan) -> Plan:
    """Return an endless plan from the end of its first task on."""
    assert plan.loop_start is not None
    way, loop, begin = plan.trajectory, plan.loop_start, plan.work[0][2]
    index, times, work = np.arange(len(way.times)), way.times, plan.work
    if begin > times[loop]:  # the task is in the lap, so the rest of that leads up to the next one
        lap, in_lap = times[-1] - times[loop], [each for each in work if each[2] > times[loop]]
        work += tuple((name, start + lap, end + lap) for name, start, end in in_lap)
        index, loop = np.append(index, index[loop + 1 :]), len(times) - 1
        times = np.append(times, times[plan.loop_start + 1 :] + lap)
    first = int(np.searchsorted(times, begin + 1e-6)) - 1  # the robot still stands at this point
    rest = way.part(index[first:], np.maximum(times[first:] - begin, 0))
    later = tuple((name, max(start - begin, 0), end - begin) for name, start, end in work[1:])
    return Plan(rest, loop - first, waiting_for=plan.waiting_for, work=later)
