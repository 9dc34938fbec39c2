"""What the latest plan promises, kept true as the robot falls behind it or goes round again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.dispatch.requests import Answer
from mtl_planner.dispatch.timeline import clock_of, timeline_of
from mtl_planner.execution.course import Course
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.remainder import history_of
from mtl_planner.execution.situation import Situation
from mtl_planner.logic import runs, trace
from mtl_planner.logic.normal import Literal
from mtl_planner.logic.runs import ALWAYS, Runs

MOMENT = 0.05  # s in which a task that is overdue is always about to end
JOBS_A_SECOND = 10  # with more, the timeline follows a delay in longer strides, as it takes time


class Forecast:
    """The rest of a plan is taken to follow from where the robot is, at the planned pace.

    Args:
        answer: It has a plan.
        began: When that plan begins, on the robot's clock.
        origin: The time on the mission's clock at which the answer's timeline has it begin.

    Attributes:
        progress: The seconds of the plan that the robot has carried out.
    """

    def __init__(self, answer: Answer, began: float, origin: float) -> None:
        assert answer.uncut and answer.result.timeline
        self.began, self.progress = began, 0.0
        self._plan, self._planned, self._origin = answer.uncut, answer.result.timeline, origin
        self._made: tuple[object, Timeline] = None, self._planned

    def delay(self, now: float) -> float:
        return max(0.0, now - self.began - self.progress)

    def follow(self, course: Course, now: float, task_due: float | None) -> None:
        """Note how far the robot has come. `task_due` is when the task at hand should end."""
        self.progress = course.skipped + now - course.lag - course.begin
        if task := course.plan.task:
            start = course.skipped + course.plan.trajectory.times[-1]
            if task_due is None:
                self.progress = min(self.progress, start - MOMENT)
            else:
                takes = next(end - begin for x, begin, end in self._plan.work if x == task)
                self.progress = start + takes - min(max(task_due - now, MOMENT), takes + MOMENT)

    def timeline(self, situation: Situation, monitor: Monitor) -> Timeline:
        """Return what the monitor has seen, and then the rest of the plan from now on."""
        jobs, stride = monitor.accepted, max(1, len(monitor.accepted) / JOBS_A_SECOND)
        gist = (
            round(self.delay(situation.now) / stride),
            self._laps,
            monitor.trace.true,
            [(job.name, job.state, job.has_missed) for job in jobs],
        )
        if gist != self._made[0]:
            self._made = gist, self._from_now(situation, monitor)
        return self._made[1]

    @property
    def _lap(self) -> tuple[float, float]:
        """When the first lap begins, and how long it takes. A plan that ends has neither."""
        times, loop = self._plan.trajectory.times, self._plan.loop_start
        return (math.inf, 0.0) if loop is None else (times[loop], times[-1] - times[loop])

    @property
    def _laps(self) -> list[int]:
        """The numbers of the laps in sight: the present one, and the next."""
        begin, length = self._lap
        if self.progress < begin:
            return [0]
        present = int((self.progress - begin) // length)
        return [present, present + 1]

    def _ahead(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Yield the seconds from now of each time that a stretch of the plan is yet to come."""
        begin, length = self._lap
        end = min(end, begin + length)
        for lap in self._laps:
            first, shift = max(start, begin) if lap else start, lap * length - self.progress
            if first <= end and end + shift >= 0:
                yield first + shift, end + shift

    def _from_now(self, situation: Situation, monitor: Monitor) -> Timeline:
        plan, tick, site = self._plan, monitor.tick, situation.site_for(monitor)
        visits: dict[str, Runs] = {}
        for visit in self._planned['visits']:
            leave = math.inf if visit['leave_seconds'] is None else visit['leave_seconds']
            stretches = self._ahead(visit['enter_seconds'] - self._origin, leave - self._origin)
            visits.setdefault(visit['region'], []).extend(
                (round(first / tick), round(min(after / tick - 1, ALWAYS)))
                for first, after in stretches
            )
        completions = [
            (task, round(seconds / tick))
            for task, _, end in plan.work
            for seconds, _ in self._ahead(end, end)
        ]

        def in_region(x: Literal) -> Runs:
            return trace.signed(runs.union(visits.get(x.name, ())), x)

        future = trace.planned(in_region, completions, site.signals)
        left = plan.trajectory.times[-1] + self._laps[-1] * self._lap[1] - self.progress
        found = timeline_of(
            site,
            history_of(monitor),
            situation.label,
            future,
            max(0.0, left),
            completes=not plan.waiting_for and plan.loop_start is None,
        )
        return found | self._battery(monitor) if 'levels' in self._planned else found

    def _battery(self, monitor: Monitor) -> Timeline:
        clock, now = clock_of(monitor.step_seconds), monitor.elapsed

        def ahead(start: float, end: float) -> Iterator[tuple[float, float]]:
            for first, last in self._ahead(start - self._origin, end - self._origin):
                yield now + first, now + last

        charges = [
            each | clock.times(start=round(start / clock.tick), end=round(end / clock.tick))
            for each in self._planned['charges']
            for start, end in ahead(each['start_seconds'], each['end_seconds'])
        ]
        levels: list[dict[str, Any]] = [
            each | {'seconds': round(time, 2)}
            for each in self._planned['levels']
            for time, _ in ahead(each['seconds'], each['seconds'])
        ]
        return {
            'charges': sorted(charges, key=lambda each: each['start_seconds']),
            'levels': sorted(levels, key=lambda each: each['seconds']),
        }
