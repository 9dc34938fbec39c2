"""How far a robot has come on its plan, and so when the rest of that plan will happen."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from mtl_planner.dispatch.requests import Plan
from mtl_planner.execution.course import Course
from mtl_planner.logic import runs

MOMENT = 0.05  # s in which a task that is overdue is always about to end

Stretch = tuple[float, float]  # from and to, in seconds


class PlanAhead:
    """The rest of a plan follows from where the robot is, at the planned pace.

    Args:
        plan: The whole plan, past its first task.
        began: When it begins, on the robot's clock.
        charging: When it charges, in its own seconds.

    Attributes:
        progress: The seconds of the plan that the robot has carried out.
    """

    def __init__(self, plan: Plan, began: float, charging: list[Stretch]) -> None:
        self.plan, self.began, self.progress = plan, began, -MOMENT
        times, loop = plan.trajectory.times, plan.loop_start
        self._lap_begins = math.inf if loop is None else float(times[loop])
        self._lap_seconds = 0.0 if loop is None else float(times[-1] - times[loop])
        waits = np.reshape(_waits(plan, charging), (-1, 2))
        lengths = np.diff(waits).ravel()
        # The seconds of waiting up to each end of a wait, to interpolate between.
        self._wait_ends = np.append(0.0, waits)
        self._waited = np.append(
            0.0, np.column_stack([lengths.cumsum() - lengths, lengths.cumsum()])
        )

    def follow(self, course: Course, now: float, task_due: float | None) -> None:
        """Note how far the robot has come. `task_due` is when the task at hand should end."""
        progress = course.plan_offset + now - course.lag - course.begin
        if task := course.plan.task:
            start = course.plan_offset + course.plan.trajectory.times[-1]
            takes = next((end - begin for x, begin, end in self.plan.work if x == task), 0.0)
            if task_due is None:
                progress = min(progress, start - MOMENT)
            else:
                progress = start + takes - max(task_due - now, MOMENT)
        self.progress = max(self.progress, progress)

    def delay(self, now: float) -> float:
        return max(0.0, now - self.began - self.progress)

    @property
    def laps(self) -> list[int]:
        """The numbers of the laps in sight: the present one, and the next."""
        if self.progress < self._lap_begins:
            return [0]
        present = int((self.progress - self._lap_begins) // self._lap_seconds)
        return [present, present + 1]

    def seconds_left(self, made_up: float) -> float:
        """Return the seconds until the plan ends, or the last lap in sight does."""
        end = self.plan.trajectory.times[-1] + self.laps[-1] * self._lap_seconds
        return max(0.0, self._from_now(end, made_up))

    def when(self, start: float, end: float, made_up: float) -> Iterator[Stretch]:
        """Yield the seconds from now of each time that a stretch of the plan is yet to come.

        Up to `made_up` seconds are made up by cutting the plan's waits short.
        """
        end = min(end, self._lap_begins + self._lap_seconds)
        for lap in self.laps:
            first, shift = max(start, self._lap_begins) if lap else start, lap * self._lap_seconds
            if first <= end and end + shift >= self.progress:
                yield self._from_now(first + shift, made_up), self._from_now(end + shift, made_up)

    def _from_now(self, time: float, made_up: float) -> float:
        if not made_up or time <= self.progress:
            return time - self.progress
        before, after = np.interp([self.progress, time], self._wait_ends, self._waited)
        return time - self.progress - min(made_up, float(after - before))


def _waits(plan: Plan, charging: list[Stretch]) -> list[Stretch]:
    """Return when a plan has the robot stand, and neither turn, nor work, nor charge."""
    way = plan.trajectory
    stands = (np.diff(way.arc) < 1e-6) & ~(abs(np.diff(way.orientations(0.0))) > 1e-6)
    standing = zip(way.times[:-1][stands], way.times[1:][stands], strict=True)
    busy = [*charging, *((start, end) for _, start, end in plan.work)]

    def in_moments(stretches: Iterable[Stretch]) -> runs.Runs:
        return runs.union((round(a / MOMENT), round(b / MOMENT) - 1) for a, b in stretches)

    idle = runs.intersection(in_moments(standing), runs.complement(in_moments(busy)))
    return [(first * MOMENT, (last + 1) * MOMENT) for first, last in idle]
