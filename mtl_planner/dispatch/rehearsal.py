"""Judge a plan as the monitor will, before the robot moves.

A plan is proven at its steps, but a robot moves between them too, and is never exactly on its
path or on time. Most missions allow for that by their margins. One that does not is warned of.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import islice, pairwise

import numpy as np

from mtl_planner.dispatch.clauses import MOST_TERMS, Clause
from mtl_planner.dispatch.pauses import SHARP
from mtl_planner.dispatch.requests import Plan, Site
from mtl_planner.logic import evaluate, normal, runs, trace
from mtl_planner.logic.normal import Literal, Node, Reading, Temporal
from mtl_planner.logic.progress import progress
from mtl_planner.logic.residual import after_ticks, exceeds, flattened, obligations
from mtl_planner.logic.runs import ALWAYS, Runs
from mtl_planner.logic.tasks import done
from mtl_planner.world.trajectory import wrap

STRAY = 0.02  # m beside its path that a robot is tried at
LAG = 0.4  # s by which it is tried late at one border, and on time at the next
RESTART = 1.0  # s to hear that a task is done, plan the rest, and get going
_MOST_TICKS = 200_000  # of a longer plan, only the waypoints are looked at
_PILE = MOST_TERMS // 5  # obligations of one clause, at which it is warned of
_MOST_CHANGES, _MOST_WORK = 20, 15_000  # of the trace, and obligations progressed, for one clause


def trace_of(plan: Plan, site: Site, tick: float, *, starts: bool) -> trace.Trace:
    """Return the trace of a robot that keeps to a plan. If it `starts`, so does the mission."""
    way = plan.trajectory
    count = math.ceil(way.times[-1] / tick - 1e-6) + 1
    ticks = np.arange(count) if count < _MOST_TICKS else np.unique(np.rint(way.times / tick))
    poses = way.poses_at(ticks * tick, site.yaw)
    ticks = np.append(ticks, ALWAYS + 1).astype(np.int64)

    @cache
    def held(name: str, positive: bool) -> Runs:
        true = site.body.satisfies(site.regions[name], poses, positive)
        edges = np.diff(true, prepend=False, append=False)
        return [(first, after - 1) for first, after in ticks[edges].reshape(-1, 2).tolist()]

    completions = [(name, round(seconds / tick)) for name, _, seconds in plan.work]
    if starts:
        completions += [(name, 0) for name, x in site.signals.items() if x.is_task and x.value]
    return trace.planned(lambda x: held(x.name, x.positive), completions, site.signals)


def rehearse(
    clauses: Sequence[Clause], plan: Plan, site: Site, tick: float, turn_rate: float
) -> list[str]:
    """Return a warning for each clause that a robot may fail while it follows a finite plan."""
    warnings = []
    for words in _doubtful(clauses, plan, site, tick, turn_rate):
        advice = 'Widen its windows, or make its regions larger.'
        if 'done(' in words:
            advice += " `done()` lasts one moment, whereas a task's name also holds afterwards."
        warnings.append(
            f'The plan meets `{words}` only at its steps, or only if it is driven perfectly, so '
            f'the robot may break it. {advice}'
        )
    return warnings + [
        f'`{words}` opens so many windows at once that the monitor may have to give up, and the '
        'robot may break it. Nest fewer windows, or let them open at 0.'
        for words in _overwhelming(clauses, plan, site, tick)
    ]


def _doubtful(
    clauses: Sequence[Clause], plan: Plan, site: Site, tick: float, turn_rate: float
) -> list[str]:
    """Return the words of the clauses that a robot could break while it follows a finite plan."""
    exact = trace_of(plan, site, tick, starts=False)
    literals = {x for clause in clauses for x in normal.literals(clause.rest)}
    delays = [(round(at / tick), lost / tick) for at, lost in _unplanned_stops(plan, turn_rate)]
    traces = [
        *(trace_of(each, site, tick, starts=False) for each in _beside(plan)),
        *(_lagging(exact, literals, LAG / tick, delays, first) for first in (0, 1)),
        exact,
    ]

    def fails(clause: Clause, each: trace.Trace) -> bool:
        return runs.first_from(evaluate.truth(clause.rest, each), 0) > 0

    return [clause.words for clause in clauses if any(fails(clause, each) for each in traces)]


def _overwhelming(clauses: Sequence[Clause], plan: Plan, site: Site, tick: float) -> list[str]:
    """Return the words of the clauses that quickly pile up in the monitor along a plan."""
    exact = trace_of(plan, site, tick, starts=False)
    return [
        clause.words
        for clause in clauses
        if any(_piles_up(part, exact) for part in clause.parts if _is_nested(part))
    ]


def _is_nested(formula: Node) -> bool:
    operators = (x for x in normal.subformulas(formula) if isinstance(x, Temporal))
    return any(not child.propositional for x in operators for child in x.children)


def _piles_up(residual: Node, exact: trace.Trace) -> bool:
    """Progress a formula over the first changes of a trace, for a bounded amount of work.

    If the work runs out first, a smaller pile is taken to be still growing.
    """
    literals, work = normal.literals(residual), 0
    changes = {0, *(tick for x in literals for a, b in exact(x) for tick in (a, b + 1))}

    def step(node: Node, now: int) -> Node:
        nonlocal work
        work += len(list(islice(obligations(node), _PILE)))
        if work > _MOST_WORK:
            return node
        return flattened(progress(node, lambda x: runs.first_from(exact(x), now) == now))

    for now, until in islice(pairwise(sorted({*changes, ALWAYS + 1})), _MOST_CHANGES):
        ticks = min(until - now, _MOST_TICKS)
        residual = after_ticks(residual, partial(step, now=now), ticks, _PILE)
        if exceeds([residual], _PILE if work <= _MOST_WORK else _PILE // 10):
            return True
    return False


def breaks(formula: Node, plan: Plan, site: Site, tick: float) -> bool:
    """Tell whether keeping to a plan breaks a formula before the plan's last point."""
    exact, end = trace_of(plan, site, tick, starts=False), round(plan.trajectory.times[-1] / tick)
    met = evaluate.truth(formula, trace.open_after(exact, end))
    return runs.first_from(met, 0) > 0


def _beside(plan: Plan) -> list[Plan]:
    """Return a plan as it is driven a little to each side."""
    way = plan.trajectory
    offsets = STRAY / math.sqrt(2) * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    moved = (way.points + (way.arc > 0)[:, None] * offset for offset in offsets)
    return [replace(plan, trajectory=replace(way, points=points)) for points in moved]


def _unplanned_stops(plan: Plan, turn_rate: float) -> list[tuple[float, float]]:
    """Return when a robot stands for longer than its plan says, and by how many seconds."""
    way = plan.trajectory
    moves = np.flatnonzero(np.diff(way.arc) > 1e-9)
    headings = way.headings(0.0)[moves]
    stops = [(end, RESTART) for _, _, end in plan.work]
    for before, after, turn in zip(moves, moves[1:], abs(wrap(np.diff(headings))), strict=False):
        arrival, departure = way.times[before + 1], way.times[after]
        if turn > SHARP:
            busy = [end for _, _, end in plan.work if arrival <= end <= departure + 1e-6]
            pause = departure - max(busy, default=arrival)  # it does not turn during a task
            stops.append((departure, max(0.0, turn / turn_rate - pause)))
    return stops


def _lagging(
    exact: trace.Trace,
    literals: set[Literal],
    lag: float,
    delays: list[tuple[int, float]],
    first: int,
) -> trace.Trace:
    """Return a trace in which every other change comes late. They all keep their order.

    A change is late by `lag`, and by each of the `delays` since the change before it.
    """
    moments = {done(x.name) for x in literals if x.reading is Reading.DONE}
    lasting = (run for x in literals if x.reading is not Reading.DONE for run in exact(x))
    ends = {tick for a, b in lasting for tick in (a, b + 1)}
    ends |= {a for x in moments for a, _ in exact(x)}
    late, before = {0: 0, ALWAYS + 1: ALWAYS + 1}, 0
    for number, tick in enumerate(sorted(ends - set(late))):
        lost = lag + sum(ticks for at, ticks in delays if before <= at < tick)
        late[tick] = max(tick + round(lost) * (number % 2 == first), late[before] + 1)
        before = tick

    def lagged(x: Literal) -> Runs:
        if x.reading is Reading.DONE:
            return trace.signed([(late[a], late[a]) for a, _ in exact(done(x.name))], x)
        return [(late[a], late[b + 1] - 1) for a, b in exact(x)]

    return lagged
