"""Judge a plan as the monitor will, before the robot moves.

A plan is proven at its steps, but a robot moves between them too, and is never exactly on its
path or on time. Most missions allow for that by their margins. One that does not is warned of.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from mtl_planner.execution.clauses import Clause
from mtl_planner.execution.requests import Plan, Site
from mtl_planner.logic import runs, trace
from mtl_planner.logic.normal import Node
from mtl_planner.logic.runs import ALWAYS, Runs

STRAY = 0.02  # m beside its path that a robot is tried at
DRIFT = 0.15  # s by which it is tried late in one stretch of its way, and not in the next
_MOST_TICKS = 200_000  # of a longer plan, only the waypoints are looked at


def trace_of(plan: Plan, site: Site, tick: float, *, starts: bool) -> trace.Trace:
    """Return the trace of a robot that keeps to a plan. `starts` says that the mission does too."""
    way = plan.trajectory
    count = math.ceil(way.times[-1] / tick - 1e-6) + 1
    ticks = np.arange(count) if count < _MOST_TICKS else np.unique(np.rint(way.times / tick))
    points, ticks = way.at(ticks * tick), np.append(ticks, ALWAYS + 1).astype(np.int64)

    @cache
    def inside(name: str) -> Runs:
        edges = np.diff(site.regions[name].contains(points), prepend=False, append=False)
        return [(first, after - 1) for first, after in ticks[edges].reshape(-1, 2).tolist()]

    completions = [(name, round(seconds / tick)) for name, _, seconds in plan.work]
    if starts:
        completions += [(name, 0) for name, x in site.signals.items() if x.is_task and x.value]
    return trace.planned(lambda x: trace.signed(inside(x.name), x), completions, site.signals)


def doubtful(clauses: Iterable[Clause], plan: Plan, site: Site, tick: float) -> list[str]:
    """Return the words of the clauses that a robot could break while it follows a finite plan."""
    traces = [trace_of(each, site, tick, starts=False) for each in _as_driven(plan)]
    known: list[dict[Node, Runs]] = [{} for _ in traces]
    return [
        clause.words
        for clause in clauses
        if any(
            runs.first_from(runs.truth(clause.rest, each, truths), 0)
            for each, truths in zip(traces, known, strict=True)
        )
    ]


def _as_driven(plan: Plan) -> list[Plan]:
    """Return a plan, and the same a little to each side, and a little unevenly paced."""
    way, sets_off = plan.trajectory, (plan.trajectory.arc > 0)[:, None]
    offsets = STRAY * np.array([(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)]) / math.sqrt(2)
    beside = [replace(way, points=way.points + sets_off * offset) for offset in offsets]
    paces = (DRIFT * np.sin(way.times * rate) ** 2 for rate in (0.7, 1.1))
    uneven = [replace(way, times=way.times + lag) for lag in paces]
    return [replace(plan, trajectory=each) for each in beside + uneven]
