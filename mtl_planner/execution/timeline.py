"""The timeline in the status: the trace that the monitor has judged, and then the plan's."""

from __future__ import annotations

from mtl_planner.diagnostics.deadlines import Clock, Deadlines
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.execution.presence import ticks_per_step
from mtl_planner.execution.rehearsal import trace_of
from mtl_planner.execution.requests import Plan, PlanRequest
from mtl_planner.logic import normal, trace
from mtl_planner.logic.runs import ALWAYS
from mtl_planner.world.regions import sampled


def mission_timeline(request: PlanRequest, plan: Plan) -> Timeline:
    """Return the visits and deadlines on the mission's clock.

    Deadlines need the whole way from the start. Where that is no longer known, or the plan is
    not whole, there are only visits.
    """
    site, history = request.site, request.history
    step = history.step_seconds if history else request.settings.step_seconds
    clock = Clock(step, ticks_per_step(step), whole_steps=True)
    now = round(history.elapsed / clock.tick) if history else 0
    past = history.trace if history else None
    texts = (history.texts if past else []) if history else [(request.mission, 0.0)]
    whole = trace.joined(
        past or (lambda literal: []), now, trace_of(plan, site, clock.tick, starts=not history)
    )
    visits = [
        {'region': name, **clock.times(enter=first, leave=None if last == ALWAYS else last + 1)}
        for name in site.regions
        for first, last in whole(normal.literal(name))
    ]
    end, label = now + round(plan.trajectory.times[-1] / clock.tick), sampled(site.regions)
    deadlines = []
    for text, start in [] if plan.waiting_for else texts:
        begin = round(start / clock.tick)
        found = Deadlines(text, whole, clock, site.signals, label=label, horizon=end, begin=begin)
        deadlines += found.met() + found.missed(by=now)
    return {'visits': sorted(visits, key=lambda x: x['enter_seconds']), 'deadlines': deadlines}
