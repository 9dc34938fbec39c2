"""The timeline in the status: the trace that the monitor has judged, and then the plan's."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any

from mtl_planner.diagnostics.charging import charges
from mtl_planner.diagnostics.deadlines import Clock, Deadlines
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.dispatch.charging import planned_levels, planned_stands, supplies_of
from mtl_planner.dispatch.measured_trace import MeasuredTrace
from mtl_planner.dispatch.rehearsal import trace_of
from mtl_planner.dispatch.requests import Demand, History, JobText, Plan, PlanRequest, Site
from mtl_planner.dispatch.tasks import renamed
from mtl_planner.logic import evaluate, normal, runs, trace
from mtl_planner.logic.lateness import on_time, postponed
from mtl_planner.logic.lowering import bounded_lookahead
from mtl_planner.logic.normal import FOREVER, Literal, Node, Reading
from mtl_planner.logic.places import Label
from mtl_planner.logic.runs import ALWAYS, Runs
from mtl_planner.perception.presence import ticks_per_step

_MISSED_KEYS = ('clause', 'start', 'start_seconds', 'due', 'due_seconds')


def planned_timeline(request: PlanRequest, plan: Plan, label: Label, *, late: bool) -> Timeline:
    """Return the timeline of a new plan, on the mission's clock. `late` says that it is."""
    site, history, step = request.site, request.history, request.settings.step_seconds
    clock = clock_of(history.step_seconds if history else step)
    future = trace_of(plan, site, clock.tick, starts=not history)
    if not history:
        job = JobText(request.mission, 0.0, {}, request.start, has_missed=late)
        history = History([], clock.tick, 0.0, None, step, MeasuredTrace(), [job])
    seconds, completes = float(plan.trajectory.times[-1]), not plan.waiting_for
    found = timeline_of(site, history, label, future, seconds, completes=completes)
    if battery := supplies_of(request).battery:
        way, now = plan.trajectory, round(history.elapsed / clock.tick)
        stands = planned_stands(way, battery, site.regions, clock.tick, now)
        found['charges'] = charges(stands, battery, clock)
        found['levels'] = [
            {'seconds': round(history.elapsed + time, 2), 'level': round(level, 4)}
            for time, level in planned_levels(way, battery, site.regions)
        ]
    return found


def driven_timeline(site: Site, history: History, label: Label, *, parked: bool) -> Timeline:
    """Return the timeline of a mission that has ended, from what the monitor has seen alone.

    Unless the robot is `parked` with the mission met, no later tick meets anything.
    """
    stays = trace.advanced(history.trace, round(history.elapsed / history.tick))
    return timeline_of(site, history, label, stays, 0.0, completes=parked)


def timeline_of(
    site: Site,
    history: History,
    label: Label,
    future: trace.Trace,
    seconds: float,
    *,
    completes: bool,
) -> Timeline:
    """Return the visits and deadlines of what has been driven, and of a `future` of some seconds.

    Unless that future `completes` the mission, nothing is known of the time after it. A deadline
    that has passed, and whose goal is not in sight, is listed under `missed`.
    """
    clock = clock_of(history.step_seconds)
    now = round(history.elapsed / clock.tick)
    whole, end = trace.joined(history.trace, now, future), now + round(seconds / clock.tick)
    judged = whole if completes else trace.open_after(whole, end)
    late = late_in(future, history.demands)
    found: Timeline = {'visits': _visits(whole, site, clock), 'deadlines': []}
    # A job's deadlines need the whole way from its release.
    for job in history.jobs:
        if max(0, begin := round(job.begin / clock.tick)) < history.trace.first:
            continue
        own_tasks = {task: site.signals[copy] for task, copy in job.tasks.items()}
        deadlines = Deadlines(
            job.text,
            partial(_as_seen_by, job.tasks, judged),
            clock,
            {**site.signals, **own_tasks},
            label=label,
            horizon=end,
            begin=begin,
            start=job.start,
            late=job.has_missed or job.name in late or not completes,
        )
        for deadline in deadlines.met():
            if completes or deadline['met_seconds'] < (end + 0.5) * clock.tick:
                found['deadlines'].append({'job': job.name, **deadline})
            elif deadline['due_seconds'] < history.elapsed:
                known = {key: deadline[key] for key in _MISSED_KEYS}
                found.setdefault('missed', []).append({'job': job.name, **known})
    return found


def late_in(future: trace.Trace, demands: Iterable[Demand]) -> set[str]:
    """Name the jobs whose demands are not met on time in a future."""
    return {
        demand.job
        for demand in demands
        if runs.first_from(evaluate.truth(on_time(demand.formula), future), 0) > 0
    }


def finishes(demands: Sequence[Demand], plan: Plan, site: Site, tick: float) -> dict[str, float]:
    """Return the seconds into a plan after which each job asks nothing more of the robot."""
    future, seconds = trace_of(plan, site, tick, starts=False), float(plan.trajectory.times[-1])
    return finishes_in(future, demands, site, tick, seconds, completes=plan.completes)


def finishes_in(
    future: trace.Trace,
    demands: Sequence[Demand],
    site: Site,
    tick: float,
    seconds: float,
    *,
    completes: bool,
) -> dict[str, float]:
    """The same for a future of so many seconds. If it `completes` them, all jobs end with it."""
    whole, found = cache(future), {}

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
        elif completes:
            found[job] = seconds
    return found


def clock_of(step_seconds: float) -> Clock:
    return Clock(step_seconds, ticks_per_step(step_seconds), whole_steps=True)


def _visits(whole: trace.Trace, site: Site, clock: Clock) -> list[dict[str, Any]]:
    visits = [
        {'region': name, **clock.times(enter=first, leave=None if last == ALWAYS else last + 1)}
        for name in site.regions
        for first, last in whole(normal.literal(name))
    ]
    return sorted(visits, key=lambda visit: visit['enter_seconds'])


def _as_seen_by(tasks: Mapping[str, str], whole: trace.Trace, x: Literal) -> Runs:
    return whole(renamed(tasks, x))
