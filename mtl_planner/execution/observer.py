"""Gather what the policy decides on."""

from __future__ import annotations

import math
from dataclasses import replace

from mtl_planner.control.tracker import NO_ROOM
from mtl_planner.dispatch.clauses import Breach
from mtl_planner.dispatch.requests import OBSTACLE
from mtl_planner.dispatch.tasks import original
from mtl_planner.execution.charge_keeper import ChargeKeeper
from mtl_planner.execution.course import Course
from mtl_planner.execution.mission import Mission
from mtl_planner.execution.modes import Held, Mode, Planning, course_of
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.pace import PaceEstimator
from mtl_planner.execution.policy import Observation, Purpose, Question
from mtl_planner.execution.remainder import Concessions, owed, shortfall
from mtl_planner.execution.replanner import LEAD, WAITING_PERIOD, Replanner
from mtl_planner.execution.situation import Situation
from mtl_planner.execution.task_desk import TaskDesk
from mtl_planner.execution.verdicts import BRAKING
from mtl_planner.execution.watch import Watch
from mtl_planner.logic.normal import FOREVER
from mtl_planner.perception.lookout import BLIND_ASTERN, FORWARDS_ONLY

LOOK_PERIOD = 0.5  # s between looks for obstacles on the way ahead
HEMMED_IN = 1.0  # s for which the robot cannot turn or reverse, before another way is planned
FIRST_POSE = 10.0  # s before a pose that was sent only once counts as stale
REPLAN_PERIOD = 2.0  # s between the plans of a robot that waits while a signal keeps changing
STALE = 'The pose is stale: the robot is stopped, and the deadlines run on.'
JUMPED = (
    'The pose has jumped, and is not believed: the robot is stopped, and the deadlines run on.'
)
NO_ECHO = (
    'The laser has no echo from the walls around it, and may be covered or broken: the robot is '
    'stopped, and the deadlines run on.'
)
_NO_REVERSING = BLIND_ASTERN, FORWARDS_ONLY


class Observer:
    """Keeps what has happened until the policy has acted on it.

    Attributes:
        news: Why the plan may be out of date, until a request allows for that.
        waiting_for: As in the status.
        drove_at: When the robot last had a course.
    """

    def __init__(
        self, situation: Situation, desk: TaskDesk, watch: Watch, replanner: Replanner
    ) -> None:
        self.news: Question | None = None
        self.waiting_for: tuple[str, ...] = ()
        self._situation, self._watch, self._replanner = situation, watch, replanner
        self._desk = desk
        self._interrupt: Planning | Held | None = None
        self._pace, self._charge = PaceEstimator(), ChargeKeeper(situation)
        self._looked: tuple[Course | None, int, float] = None, 0, 0.0  # for obstacles
        self._hemmed_in: tuple[Course | None, float] = None, 0.0  # and since when
        self.drove_at = -math.inf

    def interrupt(self, mode: Planning | Held) -> None:
        """Note that the plan is void, and the mode that this forces."""
        self._interrupt = mode

    def tell(self, reason: str) -> None:
        """Note that the plan may be out of date."""
        self.news = Question(Purpose.PLAN, reason)

    def tell_signal(self, name: str, value: bool) -> None:
        """Note that a signal has changed. A plan allows for either value of a restless one."""
        replanner = self._replanner
        stands_by = self.waiting_for and self._situation.now > replanner.asked_at + REPLAN_PERIOD
        if name not in replanner.restless or stands_by:
            self.tell(f'{original(name)} has turned {"true" if value else "false"}')

    def note(self, mode: Mode) -> tuple[str, ...]:
        """Take the mode that was decided on. Return what the robot waits for in it."""
        course, self.waiting_for = course_of(mode), ()
        if isinstance(mode, Held):
            self.waiting_for = mode.waiting_for
        elif course:
            self.drove_at = self._situation.now
            names = [task.name] if (task := self._desk.at_hand) else course.plan.waiting_for
            self.waiting_for = tuple(dict.fromkeys(map(original, names)))
        return self.waiting_for

    def observe(self, mission: Mission, mode: Mode) -> Observation:
        situation, replanner, now = self._situation, self._replanner, self._situation.now
        motion, monitor, course = situation.motion, self._watch.monitor, course_of(mode)
        interrupt, self._interrupt = self._interrupt, None
        drives_on = (
            course and motion and not (interrupt or course.arrived(motion.time, motion.pose))
        )
        if not (mission.busy or (monitor and _rules_need_the_robot(monitor, bool(drives_on)))):
            self.news = None
            return Observation(now, has_work=False)
        if OBSTACLE in self.waiting_for and situation.overlay.cleared != replanner.cleared:
            self.tell('an obstacle has gone')
        if replanner.restless and (calm := replanner.restless - situation.restless):
            replanner.restless -= calm
            self.tell(f'{min(calm)} has settled')
        released = monitor and mission.waiting and mission.waiting[0] in monitor.jobs
        # At least every other request is seen through, however much happens meanwhile.
        overtaken = replanner.pending and replanner.pending.replaces
        is_still = bool(motion and motion.history.still)
        seen = Observation(
            now,
            has_work=True,
            paused=bool(situation.paused),
            hold=self._lacking(mission),
            interrupt=interrupt,
            news=None if overtaken else self.news,
            asking=replanner.purpose,
            next_purpose=Purpose.JOB if released else None,
            at_rest=is_still or not 0 <= now - self.drove_at <= BRAKING,
            finishing=mission.busy and mission.met_at < math.inf,
        )
        if course and monitor and not (seen.hold or interrupt):
            return self._on_course(seen, mission, monitor, course)
        return seen

    def _lacking(self, mission: Mission) -> Held | None:
        situation, motion, monitor = self._situation, self._situation.motion, self._watch.monitor
        if motion and monitor and mission.running:
            fresh_until = motion.time + situation.settings.pose_timeout
            if situation.now > (
                fresh_until if motion.time > monitor.start else monitor.start + FIRST_POSE
            ):
                return Held(STALE, 'the pose was stale', ('pose',))
        if motion and motion.doubt:
            return Held(JUMPED, 'the pose jumped', ('pose',))
        if situation.laser_is_dead:
            return Held(NO_ECHO, 'the laser had no echo', ('laser',))
        seen = motion and not (self._watch.unseen and (mission.running or not mission.busy))
        needs = {'map': situation.grid, 'pose': seen, 'clock': situation.now}
        missing = tuple(name for name, there in needs.items() if not there)
        message = f'Waiting for the {" and the ".join(missing)}.'
        return Held(message, 'the pose was lost', missing) if missing else None

    def _on_course(
        self, seen: Observation, mission: Mission, monitor: Monitor, course: Course
    ) -> Observation:
        situation, replanner, motion = self._situation, self._replanner, self._situation.motion
        assert motion and situation.grid
        rolled = course.update(motion.time, motion.pose.point, motion.error)
        if rolled and course.blocked_on(situation.grid):
            return replace(seen, stop='the new map blocks the path')
        if course.lies_behind(situation.regions.values()):
            return replace(seen, stop='the way back to the path runs against a one-way region')
        hindrance = situation.driver or ''
        if hindrance not in (NO_ROOM, *_NO_REVERSING) or self._hemmed_in[0] is not course:
            self._hemmed_in = course, seen.now
        elif seen.now > self._hemmed_in[1] + HEMMED_IN and not replanner.pending:
            self._hemmed_in = course, seen.now + HEMMED_IN
            situation.driver_refuses_reverse |= hindrance in _NO_REVERSING
            return replace(seen, news=Question(Purpose.PLAN, hindrance, own_delay=True))
        shortage = self._charge.keep(course)
        if shortage and not (self.news or replanner.purpose is Purpose.PLAN):
            self.tell(shortage)
            seen = replace(seen, news=self.news)
        if self.news:  # it drives on only if there would still be time to brake after the lead
            ahead = course.lead(motion.time, 2 * LEAD)
            lenient = frozenset(job.name for job in monitor.jobs if job.lenient)
            if ahead.arc[-1] and shortfall(
                monitor, ahead, course.concessions._replace(late=lenient), False
            ):
                return replace(seen, stop=self.news.reason)
        speed = situation.planning.speed
        if (asked := replanner.pending) and asked.question.purpose is Purpose.PLAN:
            if asked.lead and seen.now > asked.lead.times[-1]:  # the answer is late
                return replace(seen, stop=asked.question.reason)
        elif (at_hand := self._desk.at_hand) and course.arrived(motion.time, motion.pose):
            if seen.now > replanner.due(at_hand) + LEAD and monitor.callers:
                self.tell('a task is taking long while a rule or a signal calls')
        elif slow := self._pace.update(motion, course, speed, situation.hindered):
            situation.slow_speed = slow
            self.news = Question(Purpose.PLAN, 'the base is slower than speed', own_delay=True)
            return replace(seen, news=self.news)
        else:
            course.forecast(motion.time, monitor, situation.catch_up_speed(mission.answer))
        task, answer = monitor.tasks.get(course.plan.task or ''), mission.answer
        purpose = seen.next_purpose
        if answer and mission.busy and not (purpose or self._desk.at_hand):
            purpose = replanner.could_better(answer, course)
        return replace(
            seen,
            next_purpose=purpose,
            replan_after=WAITING_PERIOD if _may_not_wait(course, monitor) else math.inf,
            arrived=course.arrived(motion.time, motion.pose),
            in_place=bool(task and task.at in monitor.presence.inside),
            free_ahead=self._free_ahead(course),
        )

    def _free_ahead(self, course: Course) -> float:
        overlay, now = self._situation.overlay, self._situation.now
        if self._looked[:2] == (course, overlay.serial) and now < self._looked[2] + LOOK_PERIOD:
            return math.inf
        self._looked, new = (course, overlay.serial, now), overlay.points(self._replanner.known)
        return course.free_ahead(new) if len(new) else math.inf


def _may_not_wait(course: Course, monitor: Monitor) -> bool:
    """Tell whether a call or a task may fall due while the robot waits for something else."""
    if not course.plan.waiting_for:
        return False
    clauses = (clause for job in monitor.jobs if job.tasks for clause in job.clauses)
    return any(clause.deadline < FOREVER for clause in clauses) or bool(monitor.callers)


def _rules_need_the_robot(monitor: Monitor, drives_on: bool) -> bool:
    """Tell whether a robot with no mission must move. One that has broken a keep-out must not."""
    breaches = {clause.breach for job in monitor.rules for clause in job.clauses}
    if Breach.ROBOT in breaches or not monitor.ticks:
        return False
    everything = Concessions(late=frozenset(job.name for job in monitor.rules if job.rank.overdue))
    return drives_on or not monitor.parked.meets(owed(monitor, monitor.rules, everything))
