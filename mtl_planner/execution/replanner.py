"""Ask the worker for plans, and decide what becomes of each answer.

A robot that is under way need not stop for a new plan. It is committed to the next second or so
of the old one, its *lead*, and the new plan is made from where and when that ends.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from mtl_planner.dispatch.rehearsal import breaks
from mtl_planner.dispatch.requests import Answer, Demand, Plan, PlanRequest, PlanService
from mtl_planner.dispatch.tasks import after_task, cut_at_task
from mtl_planner.execution.events import EventLog
from mtl_planner.execution.mission import Job, Mission, Verdict, no_plan
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.progress_checker import ProgressChecker, spliced
from mtl_planner.execution.situation import Situation
from mtl_planner.logic import normal
from mtl_planner.logic.tasks import with_recurring
from mtl_planner.planning.result import Explanation, Status
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose, Trajectory

LEAD = 0.8  # s
REPLAN_PATIENCE = 0.1  # the share of `patience` for a replan, which can be bettered on the way
SHORTEST_IMPROVEMENT, LONGEST_IMPROVEMENT = 0.3, 10.0  # s
REVIEW_PERIOD = 10.0  # s, for a plan that is made with haste
WORTHWHILE = 0.03  # the share of the remaining cost that a better plan must save


class Purpose(Enum):
    PLAN = auto()  # there is none, or it will not do
    JOB = auto()  # does the first of the mission's jobs fit?
    IMPROVEMENT = auto()  # is there a cheaper plan than the unproven one?
    REVIEW = auto()  # is a detour, or haste, still needed?

    @property
    def optional(self) -> bool:
        """Whether nothing is amiss, so that the answer is driven only if it is better."""
        return self in (Purpose.IMPROVEMENT, Purpose.REVIEW)


@dataclass(frozen=True, eq=False)
class _Asked:
    purpose: Purpose
    request: PlanRequest
    time: float
    lead: Trajectory | None
    passed: int  # the points of the old plan before the lead
    serial: int  # of the latest obstacle that the request holds


class Replanner:
    """Has one request open at a time.

    Attributes:
        known: The number of the latest obstacle that the plan being driven allows for.
        cleared: How many obstacles had gone when the latest request was made.
    """

    def __init__(self, situation: Situation, worker: PlanService, log: EventLog) -> None:
        self.known = self.cleared = 0
        self._situation, self._worker, self._log = situation, worker, log
        self._asked: _Asked | None = None
        self._asked_at = 0.0
        self._improvable = False  # the plan is not proven cheapest, and no better one was sought
        self._retried = False
        self._job_lead = LEAD
        self._began = 0.0  # when the latest answer's plan did
        self._rest: np.ndarray | None = None  # of that plan
        self._grid: OccupancyGrid | None = None  # on which it was made

    @property
    def purpose(self) -> Purpose | None:
        """What is being worked on."""
        return self._asked.purpose if self._asked else None

    def cancel(self) -> None:
        self._worker.cancel()
        self._asked = None

    def ask(self, mission: Mission, purpose: Purpose, room: float = math.inf) -> None:
        """Put a request in place of any other. The robot may drive on for `room` metres."""
        situation, monitor, checker = self._situation, mission.monitor, mission.checker
        assert situation.motion
        settings, pose, lead = situation.planning, situation.motion.pose, None
        seconds = self._job_lead if purpose is Purpose.JOB else LEAD
        request = PlanRequest(
            situation.site,
            settings,
            pose,
            mission.text,
            settings.patience,
            reserve=situation.reserve,
        )
        if purpose is Purpose.IMPROVEMENT and mission.answer and checker:
            left = checker.trajectory.times[-1] - situation.now
            limit = min(settings.time_limit, LONGEST_IMPROVEMENT, left / 8)
            self._improvable = False
            if limit < SHORTEST_IMPROVEMENT:
                return
            settings, seconds = replace(settings, time_limit=limit), 1.1 * limit + LEAD
            request = replace(
                request,
                settings=settings,
                margins=mission.answer.margins,
                reserve=mission.answer.reserve,
            )
        if monitor and checker:
            lead = checker.lead(situation.motion.time, seconds)
            stands = not lead.arc[-1] or (purpose is Purpose.PLAN and situation.motion.still)
            if stands or math.dist(lead.points[-1], pose[:2]) > room:
                lead = None
            else:
                x, y = lead.points[-1]
                monitor, pose = monitor.after(lead), Pose(x, y, lead.headings(0.0)[-1])
        if monitor:
            job = mission.jobs[0].number if purpose is Purpose.JOB else None
            request = replace(
                request,
                pose=pose,
                patience=math.inf
                if purpose is Purpose.IMPROVEMENT
                else REPLAN_PATIENCE * settings.patience,
                history=monitor.history(job),
                hint=self._hint(mission),
                with_job=job is not None,
            )
            if situation.held_up_since(monitor.start):
                request = replace(request, held_up=True, haste=self._haste(mission, purpose))
            request = self._with_forgotten(request, purpose)
            request = _with_task(request, mission, situation.now, stay=purpose is not Purpose.PLAN)
        passed = checker.passed(situation.motion.time) if checker else 0
        self._asked = _Asked(
            purpose, request, situation.now, lead, passed, situation.overlay.serial
        )
        self.cleared, self._asked_at = situation.overlay.cleared, situation.now
        self._worker.submit(request)

    def go_on(self, mission: Mission) -> bool:
        """Take an endless plan up again after its task, if it will still do. Tell whether.

        A replan would begin a new lap, and might never come to the end of one.
        """
        situation, monitor, checker = self._situation, mission.monitor, mission.checker
        if not (checker and checker.plan.whole and monitor and situation.motion) or self._asked:
            return False
        rest, site, now = after_task(checker.plan.whole), situation.site, situation.now
        site = replace(site, signals=with_recurring(site.signals, monitor.recurring))
        if rest.waiting_for or breaks(monitor.formula, rest, site, monitor.tick):
            return False
        plan, pose = cut_at_task(rest, site), situation.motion.pose
        going_on = ProgressChecker(plan, now, self._grid or site.grid, checker.radius, now, pose)
        if going_on.blocked_on(site.grid):
            return False
        mission.checker = going_on
        return True

    def ask_for_better(self, mission: Mission) -> None:
        """Look for a plan to take over from the one being driven, if there may be one."""
        situation, answer = self._situation, mission.answer
        if not (answer and mission.checker) or mission.checker.plan.waiting_for:
            return
        hurries = answer.haste > 1
        due = hurries and situation.now > self._asked_at + REVIEW_PERIOD
        if due or situation.overlay.cleared != self.cleared:
            self.ask(mission, Purpose.REVIEW)
        elif self._improvable and not hurries:
            self.ask(mission, Purpose.IMPROVEMENT)

    def poll(self, mission: Mission) -> Verdict | None:
        """Act on the worker's replies. Return the verdict if one of them ends the mission."""
        verdict, asked, now = None, self._asked, self._situation.now
        if asked and asked.lead and asked.purpose is Purpose.PLAN and now > asked.lead.times[-1]:
            mission.halt(now)  # the answer is late, and the lead is driven
        for reply in self._worker.poll():
            if isinstance(reply, Answer) and (asked := self._asked):
                self._asked = None
                verdict = self._take(mission, reply, asked)
            elif isinstance(reply, Explanation) and mission.explaining:
                mission.explanation = reply
        mission.explaining &= self._worker.busy and not mission.explanation
        return verdict

    def refuse(self, mission: Mission, job: Job, message: str, why: Explanation | None) -> None:
        """Turn a job down, and leave the mission as it was."""
        mission.jobs.remove(job)
        if mission.monitor and job.number is not None:
            mission.monitor.remove([job.number])
        mission.refused_job = {
            'mission': job.text[:1000],
            'message': f'{message} {why.message}' if why else message,
        }
        details = {'request': job.request, 'explanation': why and why.to_dict()}
        self._log.emit('rejected', None, self._situation.now, **mission.refused_job, **details)

    def _haste(self, mission: Mission, purpose: Purpose) -> float:
        """Only a replan starts haste. A review ends it, at the latest once all has been clear."""
        situation, hurries = self._situation, mission.answer and mission.answer.haste > 1
        lately = situation.held_up_since(situation.now - situation.settings.obstacle_memory)
        allowed = purpose is Purpose.PLAN or (hurries and (lately or purpose is Purpose.JOB))
        return situation.haste if allowed else 1.0

    def _with_forgotten(self, request: PlanRequest, purpose: Purpose) -> PlanRequest:
        """A plan that is merely better must not turn back to what is merely out of sight."""
        forgotten, site = self._situation.overlay.forgotten, request.site
        if not purpose.optional:
            if purpose is Purpose.PLAN:
                forgotten.clear()
            return request
        obstacles = np.vstack([site.obstacles, *forgotten])
        return replace(request, site=replace(site, obstacles=obstacles))

    def _hint(self, mission: Mission) -> np.ndarray | None:
        if mission.checker and mission.checker.plan.completes:
            self._rest = mission.checker.rest(self._situation.now).points
        return self._rest

    def _take(self, mission: Mission, answer: Answer, asked: _Asked) -> Verdict | None:
        if asked.purpose is Purpose.JOB:
            self._take_job(mission, answer, asked)
        elif asked.purpose.optional:
            self._take_improvement(mission, answer, asked)
        elif not answer.plan:
            return self._take_refusal(mission, answer, asked.request)
        elif not self._adopt(mission, answer, asked, mission.reason):
            mission.halt(self._situation.now)  # ask again from rest
        return None

    def _take_job(self, mission: Mission, answer: Answer, asked: _Asked) -> None:
        job, situation, monitor = mission.jobs[0], self._situation, mission.monitor
        assert monitor and job.number is not None
        mission.job_warnings = answer.result.warnings
        tasks = {name for name, signal in situation.signals.items() if signal.is_task}
        # Fitting only if a task were quicker than it is said to be is not fitting.
        if not answer.plan or (
            answer.plan.waiting_for and tasks.issuperset(answer.plan.waiting_for)
        ):
            limit = asked.request.settings.time_limit
            cause = no_plan(answer, 'it and the running mission together', limit)[1]
            cause = 'No plan: there is no time for its tasks.' if answer.plan else cause
            self.refuse(mission, job, f'The job was refused. {cause}', answer.explanation)
            return
        monitor.proposed.discard(job.number)
        if mission.state == 'paused' or self._adopt(mission, answer, asked, 'a job was added'):
            mission.jobs.pop(0)
            mission.refused_job, self._job_lead = None, LEAD
            self._log.emit('added', mission, situation.now, mission=job.text, request=job.request)
        else:
            monitor.proposed.add(job.number)
            self._job_lead = max(self._job_lead, 2 * (situation.now - asked.time))

    def _take_improvement(self, mission: Mission, answer: Answer, asked: _Asked) -> None:
        old, checker, history = mission.answer, mission.checker, asked.request.history
        if not (answer.plan and old and old.plan and checker and history and mission.monitor):
            return
        new_cost, old_cost = answer.result.cost, old.result.cost
        if new_cost is None or old_cost is None or answer.plan.waiting_for:
            return  # a plan that only waits is no better than one that may still succeed
        if answer.result.cost_per != old.result.cost_per or mission.task:
            return
        if not answer.result.cost_per:
            # Both count from the end of the lead, so take off what the old plan spends till then.
            since = mission.monitor.start + history.elapsed - self._began
            old_cost -= _spent(
                old.plan.trajectory, since - checker.lag, asked.request.settings.cost
            )
        # A preference that is lost either way is no part of what could be saved.
        pursued = {x.words for x in history.demands}.difference(answer.result.dropped)
        for clause in mission.monitor.clauses:
            if (
                clause.weight
                and clause.words in old.result.dropped
                and clause.words not in pursued
            ):
                old_cost -= clause.weight
                new_cost -= clause.weight * (clause.words in answer.result.dropped)
        in_hand = answer.reserve == asked.request.reserve or asked.request.haste == 1
        if (answer.haste < old.haste and in_hand) or new_cost < (1 - WORTHWHILE) * old_cost:
            self._adopt(mission, answer, asked, reason='')

    def _take_refusal(
        self, mission: Mission, answer: Answer, request: PlanRequest
    ) -> Verdict | None:
        situation, status = self._situation, answer.result.status
        checker, monitor = mission.checker, mission.monitor
        if (
            checker
            and monitor
            and mission.late
            and checker.forecast(monitor, situation.top_speed(mission.answer))
        ):
            checker.forgive()
            return None
        mission.halt(situation.now)
        outdated = request.site.grid is not situation.grid and status is Status.INFEASIBLE
        if not self._retried and (outdated or (monitor and status is Status.ERROR)):
            self._retried = True
            return None
        mission.answer, mission.check, self._retried = answer, mission.check or answer.check, False
        mission.explaining = (
            status is Status.INFEASIBLE and request.settings.explain_time_limit > 0
        )
        return mission.refusal(answer, request.settings.time_limit)

    def _adopt(self, mission: Mission, answer: Answer, asked: _Asked, reason: str) -> bool:
        """Drive an answer's plan, unless the robot or the map has moved on. Tell which."""
        situation, request, monitor = self._situation, asked.request, mission.monitor
        assert answer.plan and situation.grid
        if not (motion := situation.motion):
            return False
        now, settings, plan = situation.now, request.settings, answer.plan
        begin = began = now
        planned = monitor.start + request.history.elapsed if monitor and request.history else now
        lead = asked.lead if mission.checker and now <= planned else None
        first = mission.checker.passed(motion.time) - asked.passed if mission.checker else 0
        if lead and 0 <= first < len(lead.times) - 2:
            plan, begin, began = spliced(lead, first, plan, planned), lead.times[first], planned
        elif math.dist(request.pose[:2], motion.pose[:2]) > settings.max_deviation:
            return False
        elif monitor and not _does_its_part(plan, now, monitor):
            begin = began = planned  # there was no time to spare, so the robot must make it up
        radius = settings.robot_radius + answer.margins.obstacle / 2
        checker = ProgressChecker(plan, begin, request.site.grid, radius, now, motion.pose)
        checker.update(motion.time, motion.pose.point, motion.error)
        if checker.blocked_on(situation.grid):
            return False
        optional = asked.purpose.optional
        if optional and monitor and not checker.forecast(monitor, situation.top_speed(answer)):
            return False
        if (
            mission.checker and answer.margins.time
        ):  # so that a visit missed in the lead is noticed
            checker.was_sound = mission.checker.was_sound
        mission.checker, mission.answer, self._retried = checker, answer, False
        self.known, self._began, self._rest = asked.serial, began, answer.plan.trajectory.points
        self._grid = request.site.grid
        self._improvable = answer.result.status is Status.FEASIBLE
        if optional:  # nothing was amiss, so it is no replan
            self._log.emit('plan', mission, now, cost=answer.result.cost)
        elif monitor:
            mission.replans, mission.reason = mission.replans + 1, reason
            self._log.emit('replan', mission, now, reason=reason, cost=answer.result.cost)
        else:
            signals, point = situation.present_signals, motion.pose.point
            monitor = Monitor(situation.regions, signals, settings, now, point)
            monitor.add(mission.text, answer.result.horizon or 0, situation.label)
            mission.monitor, mission.check = monitor, answer.check
            self._log.emit('plan', mission, now, cost=answer.result.cost)
            monitor.observe(now, motion.pose.point)
        if monitor and not plan.waiting_for:
            monitor.dropped = set(answer.result.dropped)
        return True


def _does_its_part(plan: Plan, begin: float, monitor: Monitor) -> bool:
    trajectory = replace(plan.trajectory, times=begin + plan.trajectory.times)
    return bool(plan.waiting_for) or monitor.would_meet(trajectory, completes=plan.completes)


def _spent(trajectory: Trajectory, seconds: float, cost: str) -> float:
    """Return what the first `seconds` of a trajectory cost."""
    if cost == 'unit':
        return float((np.diff(trajectory.arc[trajectory.times <= seconds]) > 0).sum())
    return seconds if cost == 'time' else trajectory.arc_at(seconds)


def _with_task(request: PlanRequest, mission: Mission, now: float, *, stay: bool) -> PlanRequest:
    """Credit the task at hand with the time that it has had. `stay` forbids leaving it undone."""
    history, signals = request.history, request.site.signals
    if not (history and mission.task and (task := signals.get(mission.task.name))):
        return request
    name, takes = mission.task.name, task.takes
    if name not in history.recurring:
        takes = max(0.0, takes - (now - mission.task.since))
    if stay:
        waiting = normal.always(normal.literal(str(task.at)), 0, math.ceil(takes / history.tick))
        history = replace(history, demands=[*history.demands, Demand(f'wait for {name}', waiting)])
    site = replace(request.site, signals={**signals, name: replace(task, takes=takes)})
    return replace(request, site=site, history=history)
