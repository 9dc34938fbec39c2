"""What the latest plan promises, kept true as the robot falls behind it or goes round again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.dispatch.requests import Answer, History, Site
from mtl_planner.dispatch.timeline import clock_of, finishes_in, late_in, timeline_of
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.plan_ahead import PlanAhead, Stretch
from mtl_planner.execution.remainder import history_of
from mtl_planner.execution.situation import Situation
from mtl_planner.logic import runs, trace
from mtl_planner.logic.normal import Literal
from mtl_planner.logic.runs import ALWAYS, Runs

DELAY_STEP = 1.0  # s by which the delay must change for the prospects to be worked out anew
DELAY_STEP_A_JOB = 0.1  # s, where that is more, since each job adds to the work


class Prospects(NamedTuple):
    """`finishes` has when each job should end, on the robot's clock, and `late` which will be."""

    timeline: Timeline
    finishes: dict[str, float]
    late: set[str]


class Outlook:
    """Judges the jobs on what the monitor has seen, followed by the rest of the plan.

    Args:
        answer: It has a plan.
        began: When that plan begins, on the robot's clock.
        origin: The time on the mission's clock at which the answer's timeline has it begin.
    """

    def __init__(self, answer: Answer, began: float, origin: float) -> None:
        assert answer.uncut and answer.result.timeline
        self._planned, self._origin = answer.result.timeline, origin
        charging = [
            (each['start_seconds'] - origin, each['end_seconds'] - origin)
            for each in self._planned.get('charges', ())
        ]
        self.ahead = PlanAhead(answer.uncut, began, charging)
        self._prospects: Prospects | None = None
        self._made_for: object = None  # all that they depend on

    def prospects(self, situation: Situation, monitor: Monitor) -> Prospects:
        jobs, delay = monitor.accepted, self.ahead.delay(situation.now)
        state = (
            round(delay / max(DELAY_STEP, DELAY_STEP_A_JOB * len(jobs))),
            self.ahead.laps,
            monitor.trace.true,
            [(job.name, job.state, job.has_missed) for job in jobs],
        )
        if not self._prospects or state != self._made_for:
            self._prospects, self._made_for = self._worked_out(situation, monitor, delay), state
        return self._prospects

    def _worked_out(self, situation: Situation, monitor: Monitor, delay: float) -> Prospects:
        """A wait makes up for a delay, unless a job needs it: it may be a stay."""
        site, history = situation.site_for(monitor), history_of(monitor)
        completes = self.ahead.plan.completes
        for made_up in (delay, 0.0) if delay > DELAY_STEP / 2 else (0.0,):
            future = self._future(site, history, made_up)
            seconds = self.ahead.seconds_left(made_up)
            last = round(seconds / history.tick)
            known = future if completes else trace.open_after(future, last)
            if not (late := late_in(known, (x for x in history.demands if x.weight is None))):
                break
        timeline = timeline_of(
            site, history, situation.label, future, seconds, completes=completes
        )
        if 'levels' in self._planned:
            timeline |= self._battery(history, made_up)
        ends = finishes_in(
            future, history.demands, site, history.tick, seconds, completes=completes
        )
        return Prospects(timeline, {job: monitor.due + end for job, end in ends.items()}, late)

    def _when(self, start: float, end: float | None, made_up: float) -> Iterator[Stretch]:
        """Turn two times of the planned timeline into seconds from now."""
        last = math.inf if end is None else end - self._origin
        return self.ahead.when(start - self._origin, last, made_up)

    def _future(self, site: Site, history: History, made_up: float) -> trace.Trace:
        tick, visits = history.tick, dict[str, Runs]()
        for visit in self._planned['visits']:
            visits.setdefault(visit['region'], []).extend(
                (round(first / tick), round(min(after / tick - 1, ALWAYS)))
                for first, after in self._when(
                    visit['enter_seconds'], visit['leave_seconds'], made_up
                )
            )
        completions = [
            (task, round(seconds / tick))
            for task, _, end in self.ahead.plan.work
            for seconds, _ in self.ahead.when(end, end, made_up)
        ]

        def in_region(x: Literal) -> Runs:
            return trace.signed(runs.union(visits.get(x.name, ())), x)

        return trace.planned(in_region, completions, site.signals)

    def _battery(self, history: History, made_up: float) -> Timeline:
        clock, now = clock_of(history.step_seconds), history.elapsed
        charges = [
            each
            | clock.times(
                start=round((now + start) / clock.tick), end=round((now + end) / clock.tick)
            )
            for each in self._planned['charges']
            for start, end in self._when(each['start_seconds'], each['end_seconds'], made_up)
        ]
        levels: list[dict[str, Any]] = [
            each | {'seconds': round(now + time, 2)}
            for each in self._planned['levels']
            for time, _ in self._when(each['seconds'], each['seconds'], made_up)
        ]
        return {
            'charges': sorted(charges, key=lambda each: each['start_seconds']),
            'levels': sorted(levels, key=lambda each: each['seconds']),
        }
