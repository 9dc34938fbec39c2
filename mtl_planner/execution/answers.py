"""Decide what becomes of each of the planner's answers."""

from __future__ import annotations

import math
from dataclasses import dataclass

from mtl_planner.dispatch.requests import Answer
from mtl_planner.execution.course import ON_TIME, Course, Delay
from mtl_planner.execution.mission import Mission, Verdict
from mtl_planner.execution.modes import Driving, Held, Mode, Planning, Working, course_of
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.outlook import Outlook
from mtl_planner.execution.policy import Purpose, awaited
from mtl_planner.execution.replanner import LEAD, Asked, Replanner, accept_what_is_inherent
from mtl_planner.execution.situation import Situation
from mtl_planner.execution.verdicts import no_plan
from mtl_planner.execution.watch import Watch
from mtl_planner.planning.result import Status, has_no_plan

PLAN_RETRY, POSE_RETRY = 10.0, 1.0  # s until the next try, after no plan and after a bad pose
IMPOSSIBLE = 30.0  # s for which a pose at which no robot can be is waited out


@dataclass(eq=False)
class Answers:
    """Each method returns the mode that follows, or the verdict that ends the mission."""

    situation: Situation
    watch: Watch
    replanner: Replanner
    _retried: bool = False
    _stuck_since: float = math.inf

    def take(self, answer: Answer, asked: Asked, mission: Mission, mode: Mode) -> Mode | Verdict:
        purpose, course = asked.question.purpose, course_of(mode)
        if purpose is Purpose.JOB:
            return self._take_job(answer, asked, mission, mode)
        if purpose.optional:
            better = course and self.replanner.is_better(answer, asked, mission, course)
            return (self._adopt(answer, asked, mission, mode) if better else None) or mode
        if answer.plan:
            return self._adopt(answer, asked, mission, mode) or Planning(asked.question.reason)
        return self._carry_on(answer, asked, mission, mode) or self._give_up(
            answer, asked, mission
        )

    def _take_job(self, answer: Answer, asked: Asked, mission: Mission, mode: Mode) -> Mode:
        job, plan, replanner = mission.waiting[0], answer.plan, self.replanner
        if answer.bad_start and self._waits_out():
            return mode if self.situation.paused else self._stuck(answer)
        mission.job_warnings, signals = list(answer.job_warnings), asked.request.site.signals
        # Fitting only if a task were quicker than it is said to be is not fitting.
        names = plan.waiting_for if plan else ()
        if not plan or (names and all(x in signals and signals[x].is_task for x in names)):
            limit = asked.request.settings.time_limit
            cause = no_plan(answer, 'it and the running mission together', limit).message
            cause = f'No plan: {awaited(names)} takes too long for it.' if plan else cause
            mission.refuse(job, f'The job was refused. {cause}', answer.explanation)
            return mode
        new = mode if self.situation.paused else self._adopt(answer, asked, mission, mode)
        if not new:  # the robot has driven past the start of the plan, so look further ahead
            replanner.job_lead = max(replanner.job_lead, 2 * (self.situation.now - asked.time))
            return mode
        if self.situation.paused:
            self._take_promises(answer, asked, mission, self.situation.now)
        replanner.job_lead = LEAD
        assert mission.monitor
        mission.admit(job, mission.monitor)
        return new

    def _carry_on(self, answer: Answer, asked: Asked, mission: Mission, mode: Mode) -> Mode | None:
        """Return a way to go on though there is no plan, if there is one."""
        situation, monitor, status = self.situation, self.watch.monitor, answer.result.status
        course, question = course_of(mode), asked.question
        top_speed = situation.catch_up_speed(mission.answer)
        if course and monitor and question.own_delay and not course.shortfall(monitor, top_speed):
            course.accepted = Delay(course.lag)  # it can still succeed, and nothing else can
            return mode
        outdated = status is Status.INFEASIBLE and asked.request.site.grid is not situation.grid
        crashed = status is Status.ERROR and mission.running
        if (outdated or crashed) and not self._retried:
            self._retried = True
            return Planning(question.reason)
        self._retried = False
        if answer.bad_start and mission.running and self._waits_out():
            return self._stuck(answer)
        lost = [job for job in mission.open_jobs if job.name in answer.impossible]
        if lost and len(lost) < len(mission.open_jobs):
            for job in lost:
                mission.end_job(job, 'failed', 'No plan: no path meets the rest of the job.')
            return Planning('a job has failed')
        unproven = (
            status is not Status.INFEASIBLE and mission.running and monitor and monitor.lenient
        )
        if unproven or not mission.busy:
            what = 'the rest of the mission' if mission.busy else 'the rules'
            cause = no_plan(answer, what, asked.request.settings.time_limit).message
            return Held(
                f'{cause} It is tried again.', question.reason, until=situation.now + PLAN_RETRY
            )
        return None

    def _waits_out(self) -> bool:
        self._stuck_since = min(self._stuck_since, self.situation.now)
        return self.situation.now < self._stuck_since + IMPOSSIBLE

    def _stuck(self, answer: Answer) -> Held:
        message = (
            f'The pose cannot be right: {answer.result.message}. The robot waits for a better one.'
        )
        return Held(message, 'the pose was impossible', ('pose',), self.situation.now + POSE_RETRY)

    def _give_up(self, answer: Answer, asked: Asked, mission: Mission) -> Verdict:
        settings, infeasible = asked.request.settings, answer.result.status is Status.INFEASIBLE
        waited = bool(mission.answer and mission.answer.plan and mission.answer.plan.waiting_for)
        mission.answer, mission.check = answer, mission.check or answer.check
        mission.explaining = infeasible and settings.explain_time_limit > 0
        mission.may_yet_miss = has_no_plan(answer.result) and (asked.question.own_delay or waited)
        self._stuck_since = math.inf
        if not mission.running:
            state, message = no_plan(answer, 'the mission', settings.time_limit)
            return Verdict('rejected' if answer.refused else state, message)
        state, message = no_plan(answer, 'the rest of the mission', settings.time_limit)
        return Verdict(state, f'Stopped because {asked.question.reason}. {message}')

    def _adopt(self, answer: Answer, asked: Asked, mission: Mission, mode: Mode) -> Mode | None:
        """Return the mode in which an answer's plan is driven, unless it has come too late."""
        question, cost = asked.question, answer.result.cost
        course = self.replanner.course_for(answer, asked, self.watch.monitor, course_of(mode))
        if not (course and answer.plan):
            return None
        self._retried, self._stuck_since = False, math.inf
        foreseen = asked.foreseen or self._start_clock(answer, asked, mission, course)
        if answer.plan.waiting_for:  # it has weighed no preference
            course.concessions = course.concessions._replace(dropped=mission.concessions.dropped)
        if question.purpose is Purpose.JOB:  # the plan serves it, so the forecast must count it
            next(x for x in foreseen.jobs if x.name == mission.waiting[0].name).state = 'open'
        if asked.foreseen or mission.first.waited_until(asked.time) < ON_TIME:
            accept_what_is_inherent(course, answer.plan, foreseen)
        if mission.busy:
            mission.answer, mission.concessions = answer, course.concessions
            self._take_promises(answer, asked, mission, self.replanner.began)
        if asked.foreseen and mission.busy and not question.purpose.optional:
            mission.replans, mission.reason = mission.replans + 1, question.reason
            mission.emit('replan', reason=question.reason, cost=cost)
        else:
            mission.emit('plan', cost=cost)
        if not (answer.stays and isinstance(mode, Working)):
            return Driving(course)
        # The robot keeps its old course to the task, with which the new plan begins.
        ends = course.plan_offset + course.plan.trajectory.times[-1]
        mode.course.plan_offset = ends - mode.course.plan.trajectory.times[-1]
        return mode

    def _start_clock(
        self, answer: Answer, asked: Asked, mission: Mission, course: Course
    ) -> Monitor:
        """Give a mission its monitor, and release its first job."""
        situation, job = self.situation, mission.first
        monitor = mission.monitor = self.watch.restart(asked.request.settings)
        self.watch.release(job, answer.result.horizon or 0)
        situation.carry(situation.reported_load(job.names))
        situation.reset_tasks()
        mission.check = answer.check
        late = frozenset(name or job.name for name in answer.late)
        course.concessions = course.concessions._replace(late=late)
        return monitor

    def _take_promises(self, answer: Answer, asked: Asked, mission: Mission, began: float) -> None:
        """Note when each job is to finish. One that gives way to an urgent job runs late."""
        history = asked.request.history
        mission.outlook = Outlook(answer, began, history.elapsed if history else 0.0)
        for job in mission.open_jobs:
            unnamed = answer.finishes.get('') if job is mission.first else None
            seconds = answer.finishes.get(job.name, unnamed)
            job.expected = None if seconds is None else began + seconds
            if job.name in answer.late:
                job.on_miss = 'continue'
