"""The timeline in the status: what has been driven, and then the plan."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mtl_planner.diagnostics.timeline import Timeline, timeline
from mtl_planner.execution.requests import Plan, PlanRequest
from mtl_planner.execution.trajectory import Trajectory
from mtl_planner.logic.parser import parse
from mtl_planner.logic.syntax import Name, walk
from mtl_planner.world.discrete import GraphWorld

_MOMENTS = ('enter', 'leave', 'start', 'met', 'due')


def mission_timeline(request: PlanRequest, plan: Plan) -> Timeline:
    """Return the visits and deadlines on the mission's clock.

    Deadlines need the whole way from the start. Where that is no longer known, or the plan is
    not whole, there are only visits.
    """
    way, step, begin = plan.trajectory, request.settings.step_seconds, 0
    texts = [(request.mission, 0.0)]
    if history := request.history:
        step, texts = history.step_seconds, history.texts
        if driven := history.driven:
            times = np.append(driven.times, history.elapsed + way.times)
            way = Trajectory(times, np.vstack([driven.points, way.points]))
        else:
            begin, texts = round(history.elapsed / step), []
    members = _members(request, way, step)
    found: Timeline = {'visits': [], 'deadlines': []}
    for number, (text, start) in enumerate([('true', 0.0), *([] if plan.waiting_for else texts)]):
        first = min(round(start / step), len(members['']) - 1)
        named = (
            {'', *(x.name for x in walk(parse(text)) if isinstance(x, Name))}
            if number
            else members
        )
        part = _timeline({name: members[name][first:] for name in named}, step, text)
        key = 'deadlines' if number else 'visits'
        found[key] += [_later(entry, begin + first, step) for entry in part[key]]
    found['visits'] = [stay for stay in found['visits'] if stay['region'] in request.site.regions]
    return found


def _members(request: PlanRequest, way: Trajectory, step: float) -> dict[str, np.ndarray]:
    """Return the steps at which each name is true. A waypoint counts at the step that follows."""
    count = math.ceil(way.times[-1] / step - 1e-6) + 1
    times = np.append(step * np.arange(count), way.times)
    points, steps = way.at(times), np.ceil(times / step - 1e-6).astype(int)
    members = {'': np.zeros(count, bool)}
    for name, region in request.site.regions.items():
        members[name] = np.bincount(steps[region.contains(points)], minlength=count) > 0
    for name, signal in request.site.signals.items():
        members[name] = members[signal.at] if signal.at else np.full(count, signal.value)
    return members


def _timeline(members: dict[str, np.ndarray], step: float, text: str) -> Timeline:
    # Each combination of names is made a state, as these positions are no cells of the lattice.
    letters, path = np.unique(
        np.packbits(list(members.values()), axis=0), axis=1, return_inverse=True
    )
    path = path.ravel()
    regions = {name: np.unique(path[mask]).tolist() for name, mask in members.items() if name}
    states = [(state, state, 0.0) for state in range(letters.shape[1])]
    return timeline(GraphWorld(states, regions, step), text, path.tolist())


def _later(entry: dict[str, Any], steps: int, step: float) -> dict[str, Any]:
    moved = {key: entry[key] + steps for key in _MOMENTS if entry.get(key) is not None}
    return entry | moved | {f'{key}_seconds': round(n * step, 6) for key, n in moved.items()}
