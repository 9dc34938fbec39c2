"""A trip to one pose after another, each of which is a job."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from mtl_planner.errors import InputError
from mtl_planner.execution.events import Message
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.modes import course_of
from mtl_planner.world.trajectory import Pose

_STOPS_THE_ROBOT = ('cancelled', 'violated', 'failed')  # verdicts after which none may drive on


class Trip:
    """Visits the poses that `locate` gives for some `indices`. It passes over those it cannot.

    Attributes:
        index: Of the pose that the robot is on its way to.
        missed: Why each pose was passed over, by its index.
        over: Whether it has ended. If it was cut short, `interruption` says why.
    """

    def __init__(
        self, executive: Executive, indices: Iterable[int], locate: Callable[[int], Pose]
    ) -> None:
        self.index, self.over, self.interruption = 0, False, ''
        self.missed: dict[int, str] = {}
        self._executive, self._indices, self._locate = executive, iter(indices), locate
        self._job: str | None = None
        self._go_on()

    def step(self, events: list[Message]) -> None:
        """Take the executive's events, and set out for the next pose if that is due."""
        ends = [x for x in events if x['event'] in ('job_ended', 'rejected')]
        if self._job and (end := {x.get('job'): x for x in ends}.get(self._job)):
            self._job, state = None, end.get('state', 'rejected')
            if state not in ('done', 'late'):
                verdicts = [x['state'] for x in events if x['event'] == 'verdict']
                if state == 'cancelled' or any(x in _STOPS_THE_ROBOT for x in verdicts):
                    self.stop(end['message'])
                else:
                    self.missed[self.index] = end['message']
        if not (self._job or self.over):
            self._go_on()

    def stop(self, why: str, *, keep_job: bool = False) -> None:
        if not self.over:
            self.over, self.interruption = True, why
            if self._job and not keep_job:
                self._executive.cancel_job(self._job)
            self._job = None

    def remaining(self) -> tuple[float, float]:
        """Return the metres and seconds to the pose: by the plan, or with none, straight there."""
        executive, motion = self._executive, self._executive.situation.motion
        job = next((x for x in executive.mission.open_jobs if x.name == self._job), None)
        if not (job and job.goal and motion):
            return 0.0, 0.0
        metres = math.dist(job.goal.point, motion.pose.point)
        if job.expected is None or not (course := course_of(executive.mode)):
            return metres, metres / executive.situation.planning.speed
        ahead = float(course.trajectory.arc_at(job.expected) - course.arc)
        return max(metres, ahead), max(0.0, job.expected + course.lag - executive.now)

    def _go_on(self) -> None:
        if (index := next(self._indices, None)) is None:
            self.over = True
            return
        self.index = index
        try:
            self._job = self._executive.go_to(self._locate(index))
        except InputError as error:
            self.missed[index] = f'The goal was refused: {error}.'
