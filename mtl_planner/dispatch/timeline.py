"""The timeline in the status: the trace that the monitor has judged, and then the plan's."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

from mtl_planner.diagnostics.charging import charges
from mtl_planner.diagnostics.deadlines import Clock, Deadlines
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.dispatch.charging import planned_stands, supplies_of
from mtl_planner.dispatch.measured_trace import MeasuredTrace
from mtl_planner.dispatch.rehearsal import trace_of
from mtl_planner.dispatch.requests import Demand, History, JobText, Plan, PlanRequest, Site
from mtl_planner.dispatch.tasks import renamed
from mtl_planner.logic import evaluate, normal, runs, trace
from mtl_planner.logic.lateness import postponed
from mtl_planner.logic.lowering import bounded_lookahead
from mtl_planner.logic.normal import FOREVER, Literal, Node, Reading
from mtl_planner.logic.places import Label
from mtl_planner.logic.runs import ALWAYS, Runs
from mtl_planner.perception.presence import ticks_per_step


def mission_timeline(request: PlanRequest, plan: Plan, label: Label) -> Timeline:
    """Return the visits and deadlines on the mission's clock.

    A plan that waits for something is not whole, and has only visits.
    """
    site, history = request.site, request.history
    clock = _clock(history.step_seconds if history else request.settings.step_seconds)
    now = round(history.elapsed / clock.tick) if history else 0
    past = history.trace if history else MeasuredTrace()
    jobs = history.jobs if history else [JobText(request.mission, 0.0, {}, request.start)]
    whole = trace.joined(past, now, trace_of(plan, site, clock.tick, starts=not history))
    end = now + round(plan.trajectory.times[-1] / clock.tick)
    known = [] if plan.waiting_for else _known(jobs, past, clock)
    deadlines = _deadlines(whole, known, site, clock, label, now, end)
    found = {'visits': _visits(whole, site, clock), 'deadlines': deadlines}
    if battery := supplies_of(request).battery:
        stands = planned_stands(plan.trajectory, battery, site.regions, clock.tick, now)
        found['charges'] = charges(stands, battery, clock)
    return found


def driven_timeline(site: Site, history: History, label: Label, *, parked: bool) -> Timeline:
    """Return the timeline of a mission that has ended, from what the monitor has seen alone.

    Unless the robot is `parked` with the mission met, no later tick meets anything.
    """
    seen, clock = history.trace, _clock(history.step_seconds)
    now, known = round(history.elapsed / clock.tick), _known(history.jobs, seen, clock)
    judged = seen if parked else trace.joined(seen, now, lambda literal: [])
    deadlines = _deadlines(judged, known, site, clock, label, now, end=now)
    return {'visits': _visits(seen, site, clock), 'deadlines': deadlines}


def finishes(demands: Sequence[Demand], plan: Plan, site: Site, tick: float) -> dict[str, float]:
    """Return the seconds into a plan after which each job asks nothing more of the robot."""
    whole = cache(trace_of(plan, site, tick, starts=False))
    seconds, found = float(plan.trajectory.times[-1]), {}

    def is_met(formula: Node, second: int) -> bool:
        last = round(second / tick)

        def gone_away(x: Literal) -> Runs:
            is_state = x.name in site.signals and x.reading is not Reading.DONE
            lasts = runs.first_from(whole(x), last) == last if is_state else not x.positive
            later = [(last + 1, ALWAYS)] if lasts else []
            return runs.union([*runs.clipped(whole(x), 0, last), *later])

        return runs.first_from(evaluate.truth(formula, gone_away), 0) == 0

    for job in dict.fromkeys(each.job for each in demands if not each.rule):
        own = normal.all_of(x.formula for x in demands if x.job == job and x.weight is None)
        # A plan stops where only waiting is left, but a dwell or an appointment goes on.
        times = range(math.ceil(seconds + bounded_lookahead(own) * tick) + 1)
        met = bisect_left(times, True, key=partial(is_met, postponed(own, FOREVER)))
        if met < len(times):
            found[job] = float(met)
        elif not (plan.waiting_for or plan.loop_start is not None):
            found[job] = seconds
    return found


def _known(jobs: list[JobText], past: MeasuredTrace, clock: Clock) -> list[JobText]:
    """A job's deadlines need the whole way from its release."""
    return [job for job in jobs if max(0, round(job.begin / clock.tick)) >= past.first]


def _clock(step_seconds: float) -> Clock:
    return Clock(step_seconds, ticks_per_step(step_seconds), whole_steps=True)


def _visits(whole: trace.Trace, site: Site, clock: Clock) -> list[dict[str, Any]]:
    visits = [
        {'region': name, **clock.times(enter=first, leave=None if last == ALWAYS else last + 1)}
        for name in site.regions
        for first, last in whole(normal.literal(name))
    ]
    return sorted(visits, key=lambda visit: visit['enter_seconds'])


def _deadlines(
    whole: trace.Trace,
    jobs: list[JobText],
    site: Site,
    clock: Clock,
    label: Label,
    now: int,
    end: int,
) -> list[dict[str, Any]]:
    deadlines = []
    for text, release, tasks, start in jobs:
        begin, own = round(release / clock.tick), partial(_as_seen_by, tasks, whole)
        signals = {**site.signals, **{task: site.signals[copy] for task, copy in tasks.items()}}
        found = Deadlines(
            text, own, clock, signals, label=label, horizon=end, begin=begin, start=start
        )
        deadlines += found.met() + found.missed(by=now)
    return deadlines


def _as_seen_by(tasks: Mapping[str, str], whole: trace.Trace, x: Literal) -> Runs:
    return whole(renamed(tasks, x))
