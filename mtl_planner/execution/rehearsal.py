"""Judge a plan as the monitor will, before the robot moves.

A plan is proven at its steps, but a robot moves between them too, and is never exactly on its
path or on time. Most missions allow for that by their margins. One that does not is warned of.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from mtl_planner.execution.clauses import Clause
from mtl_planner.execution.requests import Plan, Site
from mtl_planner.logic import normal, runs, trace
from mtl_planner.logic.normal import Literal, Node
from mtl_planner.logic.runs import ALWAYS, Runs

STRAY = 0.02  # m beside its path that a robot is tried at
LAG = 0.4  # s by which it is tried late at one border, and on time at the next
_MOST_TICKS = 200_000  # of a longer plan, only the waypoints are looked at


def trace_of(plan: Plan, site: Site, tick: float, *, starts: bool) -> trace.Trace:
    """Return the trace of a robot that keeps to a plan. If it `starts`, so does the mission."""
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


def doubtful(clauses: Sequence[Clause], plan: Plan, site: Site, tick: float) -> list[str]:
    """Return the words of the clauses that a robot could break while it follows a finite plan."""
    exact = trace_of(plan, site, tick, starts=False)
    literals = {x for clause in clauses for x in normal.literals(clause.rest)}
    traces = [
        *(trace_of(each, site, tick, starts=False) for each in _beside(plan)),
        *(_lagging(exact, literals, round(LAG / tick), first) for first in (0, 1)),
        exact,
    ]

    def fails(clause: Clause, each: trace.Trace) -> bool:
        return runs.first_from(runs.truth(clause.rest, each, {}), 0) > 0

    return [clause.words for clause in clauses if any(fails(clause, each) for each in traces)]


def breaks(formula: Node, plan: Plan, site: Site, tick: float) -> bool:
    """Tell whether keeping to a plan breaks a formula before the plan's last point."""
    exact, end = trace_of(plan, site, tick, starts=False), round(plan.trajectory.times[-1] / tick)
    met = runs.truth(formula, lambda x: runs.union([*exact(x), (end + 1, ALWAYS)]), {})
    return runs.first_from(met, 0) > 0


def _beside(plan: Plan) -> list[Plan]:
    """Return a plan as it is driven a little to each side."""
    way = plan.trajectory
    offsets = STRAY / math.sqrt(2) * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    moved = (way.points + (way.arc > 0)[:, None] * offset for offset in offsets)
    return [replace(plan, trajectory=replace(way, points=points)) for points in moved]


def _lagging(exact: trace.Trace, literals: set[Literal], lag: int, first: int) -> trace.Trace:
    """Return a trace in which every other change comes late. They all keep their order."""
    ends = {tick for x in literals for a, b in exact(x) for tick in (a, b + 1)}
    late, last = {0: 0, ALWAYS + 1: ALWAYS + 1}, 0
    for number, tick in enumerate(sorted(ends - set(late))):
        last = late[tick] = max(tick + lag * (number % 2 == first), last + 1)
    return lambda x: [(late[a], late[b + 1] - 1) for a, b in exact(x)]
