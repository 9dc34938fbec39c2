"""Gather what the policy decides on."""

from __future__ import annotations

import math
from dataclasses import replace

from mtl_planner.dispatch.requests import OBSTACLE
from mtl_planner.dispatch.tasks import original
from mtl_planner.execution.course import Course
from mtl_planner.execution.mission import BRAKING, Mission
from mtl_planner.execution.modes import Held, Mode, Planning, course_of
from mtl_planner.execution.pace import PaceEstimator
from mtl_planner.execution.policy import Observation, Purpose, Question
from mtl_planner.execution.replanner import LEAD, Replanner
from mtl_planner.execution.situation import Situation

RETRY = 0.5  # s between looks for obstacles on the way ahead
FIRST_POSE = 10.0  # s before a pose that was sent only once counts as stale
STALE = 'The pose is stale: the robot is stopped, and the deadlines run on.'


class Observer:
    """Keeps what has happened until the policy has acted on it.

    Attributes:
        interrupt: The mode that some change forces, until the next observation.
        waiting_for: As in the status.
    """

    def __init__(self, situation: Situation, replanner: Replanner) -> None:
        self.interrupt: Planning | Held | None = None
        self.waiting_for: tuple[str, ...] = ()
        self._situation, self._replanner, self._pace = situation, replanner, PaceEstimator()
        self._news: Question | None = None  # until a request allows for it
        self._looked: tuple[Course | None, int, float] = None, 0, 0.0  # for obstacles
        self._drove_at = -math.inf

    def tell(self, signal: str, value: bool) -> None:
        """Note that a signal has changed what the mission demands."""
        reason = f'{original(signal)} has turned {"true" if value else "false"}'
        self._news = Question(Purpose.PLAN, reason)

    def ask(self, question: Question, mission: Mission, course: Course | None) -> None:
        if question.purpose is Purpose.PLAN:
            self._news = None
        self._replanner.ask(question, mission, course)

    def note(self, mission: Mission, mode: Mode) -> tuple[str, ...]:
        """Take the mode that was decided on. Return what the robot waits for in it."""
        course, self.waiting_for = course_of(mode), ()
        if isinstance(mode, Held):
            self.waiting_for = mode.waiting_for
        elif course:
            self._drove_at = self._situation.now
            names = [mission.task.name] if mission.task else course.plan.waiting_for
            self.waiting_for = tuple(dict.fromkeys(map(original, names)))
        return self.waiting_for

    def observe(self, mission: Mission, mode: Mode) -> Observation:
        situation, replanner, now = self._situation, self._replanner, self._situation.now
        interrupt, self.interrupt = self.interrupt, None
        if not mission.busy:
            self._news = None
            return Observation(now, has_work=False)
        if OBSTACLE in self.waiting_for and situation.overlay.cleared != replanner.cleared:
            self._news = Question(Purpose.PLAN, 'an obstacle has gone')
        motion, monitor, course = situation.motion, mission.monitor, course_of(mode)
        released = monitor and mission.waiting and mission.waiting[0] in monitor.jobs
        seen = Observation(
            now,
            has_work=True,
            paused=bool(mission.paused),
            hold=self._lacking(mission),
            interrupt=interrupt,
            news=self._news,
            asking=replanner.purpose,
            idle=Purpose.JOB if released else None,
            at_rest=bool(motion and motion.still) or not 0 <= now - self._drove_at <= BRAKING,
            finishing=mission.met_at < math.inf,
        )
        return self._on_course(seen, mission, course) if course and not seen.hold else seen

    def _lacking(self, mission: Mission) -> Held | None:
        situation, motion, monitor = self._situation, self._situation.motion, mission.monitor
        if motion and monitor and not mission.unseen:
            stale_at = motion.time + situation.settings.pose_timeout
            if situation.now > (
                stale_at if motion.time > monitor.start else monitor.start + FIRST_POSE
            ):
                return Held(STALE, 'the pose was stale', ('pose',))
        needs = {
            'map': situation.grid,
            'pose': motion and not mission.unseen,
            'clock': situation.now,
        }
        missing = tuple(name for name, there in needs.items() if not there)
        message = f'Waiting for the {" and the ".join(missing)}.'
        return Held(message, 'the pose was lost', missing) if missing else None

    def _on_course(self, seen: Observation, mission: Mission, course: Course) -> Observation:
        situation, replanner, monitor = self._situation, self._replanner, mission.monitor
        motion, asked, plan = situation.motion, replanner.asked, course.plan
        assert motion and monitor and mission.answer and situation.grid
        rolled = course.update(motion.time, motion.pose.point, motion.error)
        if rolled and course.blocked_on(situation.grid):
            return replace(seen, interrupt=Planning('the new map blocks the path'))
        # It drives on only if there would still be time to brake after the lead.
        ahead = course.lead(motion.time, 2 * LEAD) if seen.news else None
        safe = not (ahead and monitor.shortfall(ahead, completes=False))
        if asked and asked.question.purpose is Purpose.PLAN:
            if asked.lead and seen.now > asked.lead.times[-1]:  # the answer is late
                return replace(seen, stop=asked.question.reason)
        elif slow := self._pace.update(
            motion, course, situation.planning.speed, situation.hindered
        ):
            situation.slow_speed = slow
            self._news = Question(Purpose.PLAN, 'the base is slower than speed', own_delay=True)
        else:
            course.forecast(motion.time, monitor, situation.top_speed(mission.answer))
        task = monitor.tasks.get(plan.task or '')
        better = None if mission.task else replanner.could_better(mission.answer, course)
        return replace(
            seen,
            news=self._news,
            stop='' if safe or not seen.news else seen.news.reason,
            idle=seen.idle or better,
            arrived=course.arrived(motion.time, motion.pose),
            in_place=bool(task and task.at in monitor.presence.inside),
            free_ahead=self._free_ahead(course),
        )

    def _free_ahead(self, course: Course) -> float:
        overlay, now = self._situation.overlay, self._situation.now
        if self._looked[:2] == (course, overlay.serial) and now < self._looked[2] + RETRY:
            return math.inf
        self._looked, new = (course, overlay.serial, now), overlay.points(self._replanner.known)
        return course.free_ahead(new) if len(new) else math.inf
