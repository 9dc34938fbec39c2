"""Put the policy's questions to the worker, and lay the answers out as courses.

A robot that is under way need not stop for a new plan. It is committed to the next second or so
of the old one, its *lead*, and the new plan is made from where and when that ends.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mtl_planner.dispatch.rehearsal import breaks
from mtl_planner.dispatch.requests import Answer, Plan, PlanRequest, PlanService
from mtl_planner.dispatch.tasks import after_task, cut_at_task
from mtl_planner.execution.course import ON_TIME, Course, Delay, spliced
from mtl_planner.execution.job import Job
from mtl_planner.execution.mission import Mission
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.policy import Purpose, Question
from mtl_planner.execution.remainder import (
    Concessions,
    history_of,
    owed,
    shortfall,
    who_may_run_late,
)
from mtl_planner.execution.situation import Situation
from mtl_planner.execution.task_desk import Task, TaskDesk
from mtl_planner.planning.result import Status
from mtl_planner.world.trajectory import Pose, Trajectory

LEAD = 0.8  # s
REPLAN_PATIENCE = 0.1  # the share of `patience` for a replan, which can be bettered on the way
SHORTEST_IMPROVEMENT, LONGEST_IMPROVEMENT = 0.3, 10.0  # s
HASTE_REVIEW = 10.0  # s, for a plan that is made with haste
WAITING_PERIOD = 10.0  # s between the plans of a robot that waits while it is called elsewhere
WORTHWHILE = 0.03  # the share of the remaining cost that a better plan must save


@dataclass(frozen=True, eq=False)
class Asked:
    """A request that is out.

    Attributes:
        foreseen: The monitor as it will be where the new plan begins.
        passed: The points of the old plan before the lead.
        known: The number of the latest obstacle that the request holds.
        replaces: Whether it has taken the place of a request that was just as urgent.
        promised: As in `Course`.
    """

    question: Question
    request: PlanRequest
    time: float
    lead: Trajectory | None
    foreseen: Monitor | None
    passed: int
    known: int
    replaces: bool
    promised: float


class Replanner:
    """Has one request open at a time.

    Attributes:
        known: The number of the latest obstacle that the plan being driven allows for.
        cleared: How many obstacles had gone when the latest request was made.
        restless: The signals that kept changing then.
        job_lead: Seconds that a robot drives on while a job is planned. It grows if need be.
    """

    def __init__(self, situation: Situation, desk: TaskDesk, worker: PlanService) -> None:
        self.pending: Asked | None = None
        self.known = self.cleared = 0
        self.restless: frozenset[str] = frozenset()
        self.job_lead = LEAD
        self.worker, self._situation, self._desk = worker, situation, desk
        self.asked_at = 0.0
        self._adopted: Asked | None = None  # for the plan in force
        self._improvable = False  # the plan is not proven cheapest, and no better one was sought
        self.began = 0.0  # when the latest answer's plan did
        self._stamped = 0.0  # when that plan was due to, which is earlier if it has kept a lag
        self._rest: np.ndarray | None = None  # of that plan

    @property
    def purpose(self) -> Purpose | None:
        """What is being worked on."""
        return self.pending.question.purpose if self.pending else None

    def cancel(self) -> None:
        """Withdraw the open request. An explanation that follows an answer is left to finish."""
        if self.pending:
            self.worker.cancel()
        self.pending = None

    def could_better(self, answer: Answer, course: Course) -> Purpose | None:
        """Tell how to look for a better plan than the one being driven, if there may be one."""
        situation, hurries = self._situation, answer.haste > 1
        if course.plan.waiting_for or answer.late:
            return None
        due = hurries and situation.now > self.asked_at + HASTE_REVIEW
        if due or situation.overlay.cleared != self.cleared:
            return Purpose.REVIEW
        worth_it = self._improvable and self._time_to_improve(course) >= SHORTEST_IMPROVEMENT
        return Purpose.IMPROVEMENT if worth_it and not hurries else None

    def ask(
        self, question: Question, mission: Mission, monitor: Monitor | None, course: Course | None
    ) -> None:
        """Put a request in place of any other."""
        situation, purpose, motion = self._situation, question.purpose, self._situation.motion
        assert motion
        settings, lead, foreseen = situation.planning, None, None
        seconds = self.job_lead if purpose is Purpose.JOB else LEAD
        request = PlanRequest(
            situation.site, settings, motion.pose, mission.first.text, settings.patience
        )
        request = replace(request, reserve=situation.reserve)
        if purpose is Purpose.IMPROVEMENT and mission.answer and course:
            limit, self._improvable = self._time_to_improve(course), False
            settings, seconds = replace(settings, time_limit=limit), 1.1 * limit + LEAD
            request = replace(request, settings=settings, margins=mission.answer.margins)
        if course:
            lead = course.lead(motion.time, seconds)
            stands = not lead.arc[-1] or (purpose is Purpose.PLAN and motion.history.still)
            # A plan that began past a charger could not tell what charge it begins with.
            departure = course.departure()
            leaves = departure and departure.arc <= course.arc + lead.arc[-1]
            if stands or leaves or math.dist(lead.points[-1], motion.pose[:2]) > question.room:
                lead = None
            else:
                x, y = lead.points[-1]
                request = replace(
                    request, pose=Pose(x, y, lead.orientations(0.0)[-1]), speed=_last_speed(lead)
                )
            if course.plan.completes:
                self._rest = course.rest(situation.now).points
        if monitor and (mission.running or not mission.busy):
            foreseen = monitor.after(lead)
            request = self._replan(request, purpose, mission, foreseen)
        else:
            request = self._first_plan(request, mission.first, monitor)
        promised = situation.gauge.level + situation.gauge.drained
        if lead and settings.battery_range:
            charge = max(0.0, situation.gauge.level - lead.arc[-1] / settings.battery_range)
            request = replace(request, site=replace(request.site, charge=charge))
        request = replace(request, callers=monitor.callers if monitor else frozenset())
        if task := self._desk.at_hand:
            request = _during(task, request, situation.now)
        self.pending = Asked(
            question,
            request,
            time=situation.now,
            lead=lead,
            foreseen=foreseen,
            passed=course.passed(motion.time) if course else 0,
            known=situation.overlay.serial,
            replaces=self.purpose is Purpose.PLAN,
            promised=promised,
        )
        self.restless = situation.restless
        self.cleared, self.asked_at = situation.overlay.cleared, situation.now
        self.worker.submit(request)

    def is_better(self, answer: Answer, asked: Asked, mission: Mission, course: Course) -> bool:
        """Tell whether an answer that nothing called for is worth a change of plan."""
        old, request, foreseen = mission.answer, asked.request, asked.foreseen
        if not (answer.plan and old and old.plan and foreseen and request.history):
            return False
        new_cost, old_cost = answer.result.cost, old.result.cost
        if new_cost is None or old_cost is None or answer.plan.waiting_for or answer.late:
            return False  # a plan that only waits is no better than one that may still succeed
        if answer.result.cost_per != old.result.cost_per or self._desk.at_hand:
            return False
        if not answer.result.cost_per:
            # Both count from the end of the lead, so take off what the old plan spends till then.
            since = foreseen.due - self._stamped - course.lag
            old_cost -= _spent(old.plan.trajectory, since, request.settings.cost)
        # A preference that is lost either way is no part of what could be saved.
        pursued = {x.words for x in request.history.demands}.difference(answer.result.dropped)
        for clause in (clause for job in foreseen.accepted for clause in job.clauses):
            if clause.weight and clause.words in set(old.result.dropped) - pursued:
                old_cost -= clause.weight
                new_cost -= clause.weight * (clause.words in answer.result.dropped)
        in_hand = answer.margins.time >= request.settings.time_margin + request.reserve
        calms_down = answer.haste < old.haste and (in_hand or request.haste == 1)
        return calms_down or new_cost < (1 - WORTHWHILE) * old_cost

    def course_for(
        self, answer: Answer, asked: Asked, monitor: Monitor | None, old: Course | None
    ) -> Course | None:
        """Lay an answer's plan out, unless the robot or the map has moved on."""
        situation, request, motion = self._situation, asked.request, self._situation.motion
        assert answer.plan and situation.grid
        if not motion:
            return None
        now, settings, plan = situation.now, request.settings, answer.plan
        begin = began = now
        concessions = Concessions(frozenset(answer.result.dropped), answer.late)
        planned = asked.foreseen.due if asked.foreseen else now
        lead = asked.lead if old and now <= planned else None
        first = old.passed(motion.time) - asked.passed if old else 0
        if lead and 0 <= first < len(lead.times) - 2:
            plan, begin, began = spliced(lead, first, plan, planned), lead.times[first], planned
        elif math.dist(request.pose[:2], motion.pose[:2]) > settings.max_deviation:
            return None
        elif (
            monitor
            and asked.foreseen
            and not plan.waiting_for
            and _shortfall(plan, now, monitor, concessions)
        ):
            begin = began = planned  # there was no time to spare, so the robot must make it up
        body = settings.body.grown(answer.margins.obstacle / 2)
        offset = begin - began

        def laid_out(begin: float) -> Course:
            course = Course(plan, begin, request.site.grid, body, now, motion.pose)
            course.plan_offset = offset
            course.concessions, course.promised = concessions, asked.promised
            course.update(motion.time, motion.pose.point, motion.error)
            return course

        course, top_speed = laid_out(begin), situation.catch_up_speed(answer)
        is_short = answer.margins.time < settings.time_margin + request.reserve
        if old and monitor and is_short and old.lag > ON_TIME and plan.completes:
            # A late robot catches up. While time is short, a new plan does not let it off that.
            behind = laid_out(begin - old.lag)
            course = course if behind.shortfall(monitor, top_speed) else behind
        if course.blocked_on(situation.grid):
            return None
        optional = asked.question.purpose.optional
        if optional and monitor and course.shortfall(monitor, top_speed):
            return None
        self.known, self.began, self._rest = asked.known, began, answer.plan.trajectory.points
        self._stamped = began + course.begin - begin
        self._improvable = answer.result.status is Status.FEASIBLE
        self._adopted = asked
        return course

    def due(self, task: Task) -> float:
        """Return when the plan in force expects the task at hand to end."""
        asked = self._adopted
        if asked and asked.request.task == task.copy and asked.time >= task.since:
            return asked.time + asked.request.site.signals[task.copy].takes
        return task.since + task.signal.takes

    def next_lap(self, course: Course, monitor: Monitor) -> Course | None:
        """Take an endless plan up again after its task, if it will still do.

        A replan would begin a new lap, and might never come to the end of one.
        """
        situation, now = self._situation, self._situation.now
        if not (course.plan.whole and situation.motion) or self.pending:
            return None
        rest, site = after_task(course.plan.whole), situation.site_for(monitor)
        if rest.waiting_for or breaks(
            owed(
                monitor, monitor.accepted + monitor.rules, Concessions(course.concessions.dropped)
            ),
            rest,
            site,
            monitor.tick,
        ):
            return None
        plan, pose = cut_at_task(rest, site), situation.motion.pose
        going_on = Course(plan, now, course.grid, course.body, now, pose)
        going_on.concessions, going_on.accepted = course.concessions, course.accepted
        going_on.promised = course.promised
        _, start, end = course.plan.whole.work[0]
        going_on.plan_offset = course.plan_offset + course.plan.trajectory.times[-1] + end - start
        return None if going_on.blocked_on(site.grid) else going_on

    def _time_to_improve(self, course: Course) -> float:
        left = course.trajectory.times[-1] - self._situation.now
        return min(self._situation.settings.time_limit, LONGEST_IMPROVEMENT, left / 8)

    def _first_plan(self, request: PlanRequest, job: Job, monitor: Monitor | None) -> PlanRequest:
        """Add what is left of the rules, which `monitor` has if there are any."""
        situation, rules = self._situation, monitor.rules if monitor else []
        came = situation.now - job.waited_until(situation.now)
        request = replace(request, start=situation.wall_clock_at(came))
        lenient = who_may_run_late([*rules, job]) | ({'': job.rank} if job.lenient else {})
        site = situation.site_for(monitor) if monitor else request.site
        aboard = max(0.0, (site.aboard or 0.0) + situation.reported_load(job.names))
        request = replace(request, site=replace(site, aboard=aboard), lenient=lenient)
        if not monitor:
            return request
        owes = history_of(monitor, first=situation.signals.keys() & job.names)
        return replace(request, owed=owes)

    def _replan(
        self, request: PlanRequest, purpose: Purpose, mission: Mission, foreseen: Monitor
    ) -> PlanRequest:
        """Add what a running mission has left, and what the robot has met."""
        situation, site = self._situation, self._situation.site_for(foreseen)
        job = mission.waiting[0].name if purpose is Purpose.JOB else None
        forgotten = situation.overlay.forgotten
        if purpose.optional:  # a merely better plan must not turn back to what is out of sight
            site = replace(site, obstacles=np.vstack([site.obstacles, *forgotten]))
        elif purpose is Purpose.PLAN:
            forgotten.clear()
        improves, held_up = purpose is Purpose.IMPROVEMENT, situation.held_up_since(foreseen.start)
        return replace(
            request,
            site=site,
            patience=math.inf if improves else REPLAN_PATIENCE * request.settings.patience,
            history=history_of(foreseen, job),
            lenient=who_may_run_late(
                [x for x in foreseen.jobs if x.state != 'proposed' or x.name == job]
            ),
            hint=self._rest,
            newcomer=job,
            held_up=held_up,
            haste=situation.haste if held_up and self._may_hurry(mission, purpose) else 1.0,
        )

    def _may_hurry(self, mission: Mission, purpose: Purpose) -> bool:
        """Only a replan starts haste. A review ends it, at the latest once all has been clear."""
        situation, hurries = self._situation, bool(mission.answer and mission.answer.haste > 1)
        lately = situation.held_up_since(situation.now - situation.settings.obstacle_memory)
        return purpose is Purpose.PLAN or (hurries and (lately or purpose is Purpose.JOB))


def accept_what_is_inherent(course: Course, plan: Plan, foreseen: Monitor) -> None:
    """A plan with no margin may hold at its steps alone, and no replan would mend that."""
    course.accepted = Delay(
        course.lag, _shortfall(plan, foreseen.due, foreseen, course.concessions)
    )


def _last_speed(lead: Trajectory) -> float:
    """Return the speed forwards with which a lead ends, unless it ends in a wait."""
    waits = len(lead.times) < 3 or lead.times[-1] > lead.times[-2] + 1e-6
    return 0.0 if waits or lead.reverses[-3] else float(lead.speeds[-3])


def _during(task: Task, request: PlanRequest, now: float) -> PlanRequest:
    """Credit the task at hand with its time so far, but let no call count on its ending soon."""
    signal = request.site.signals[task.copy]
    left = signal.takes if signal.recurs else signal.takes - (now - task.since)
    takes = max(left, WAITING_PERIOD if request.callers else 0.0)
    signals = {**request.site.signals, task.copy: replace(signal, takes=takes)}
    site = replace(request.site, signals=signals)
    return replace(request, site=site, task=task.copy)


def _shortfall(plan: Plan, begin: float, monitor: Monitor, concessions: Concessions) -> float:
    """Return the shortfall of a robot that keeps exactly to a plan from the time `begin`."""
    trajectory = replace(plan.trajectory, times=begin + plan.trajectory.times)
    return shortfall(monitor, trajectory, concessions, plan.completes)


def _spent(trajectory: Trajectory, seconds: float, cost: str) -> float:
    """Return what the first `seconds` of a trajectory cost."""
    if cost == 'unit':
        return float((np.diff(trajectory.arc[trajectory.times <= seconds]) > 0).sum())
    return seconds if cost == 'time' else trajectory.arc_at(seconds)
