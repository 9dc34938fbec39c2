"""The timeline in the status: the trace that the monitor has judged, and then the plan's."""

from __future__ import annotations

from typing import Any

from mtl_planner.diagnostics.deadlines import Clock, Deadlines
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.dispatch.rehearsal import trace_of
from mtl_planner.dispatch.requests import History, Plan, PlanRequest, Site
from mtl_planner.logic import normal, trace
from mtl_planner.logic.places import Label
from mtl_planner.logic.runs import ALWAYS
from mtl_planner.perception.presence import ticks_per_step


def mission_timeline(request: PlanRequest, plan: Plan, label: Label) -> Timeline:
    """Return the visits and deadlines on the mission's clock.

    Deadlines need the whole way from the start. Where that is no longer known, or the plan is
    not whole, there are only visits.
    """
    site, history = request.site, request.history
    clock = _clock(history.step_seconds if history else request.settings.step_seconds)
    now = round(history.elapsed / clock.tick) if history else 0
    past = history.trace if history else None
    texts = (history.texts if past else []) if history else [(request.mission, 0.0)]
    whole = trace.joined(
        past or (lambda literal: []), now, trace_of(plan, site, clock.tick, starts=not history)
    )
    end = now + round(plan.trajectory.times[-1] / clock.tick)
    deadlines = _deadlines(whole, [] if plan.waiting_for else texts, site, clock, label, now, end)
    return {'visits': _visits(whole, site, clock), 'deadlines': deadlines}


def driven_timeline(site: Site, history: History, label: Label, *, parked: bool) -> Timeline:
    """Return the timeline of a mission that has ended, from what the monitor has seen alone.

    Unless the robot is `parked` with the mission met, no later tick meets anything.
    """
    seen, clock = history.trace, _clock(history.step_seconds)
    assert seen
    now = round(history.elapsed / clock.tick)
    judged = seen if parked else trace.joined(seen, now, lambda literal: [])
    deadlines = _deadlines(judged, history.texts, site, clock, label, now, end=now)
    return {'visits': _visits(seen, site, clock), 'deadlines': deadlines}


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
    texts: list[tuple[str, float]],
    site: Site,
    clock: Clock,
    label: Label,
    now: int,
    end: int,
) -> list[dict[str, Any]]:
    deadlines = []
    for text, start in texts:
        begin = round(start / clock.tick)
        found = Deadlines(text, whole, clock, site.signals, label=label, horizon=end, begin=begin)
        deadlines += found.met() + found.missed(by=now)
    return deadlines
