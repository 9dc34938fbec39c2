"""The executive: it is fed time, poses, scans, maps and text, and sees missions through.

Commands and inputs only record facts. `step` gathers them into an `Observation`, has the policy
decide, and is the one place where the mode changes. The outputs are `trajectory`, where None means
stop, `take_events()`, and `status.describe`.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mtl_planner.dispatch.clauses import Ending, read_demands
from mtl_planner.dispatch.requests import Answer, PlanService, same_map
from mtl_planner.dispatch.tasks import original
from mtl_planner.dispatch.timeline import driven_timeline
from mtl_planner.errors import InputError, described, did_you_mean, shown
from mtl_planner.execution.course import Course, Delay
from mtl_planner.execution.events import Event, EventLog, Message, split_request
from mtl_planner.execution.job import Job
from mtl_planner.execution.mission import Mission, Task, Verdict, no_plan
from mtl_planner.execution.modes import Driving, Held, Idle, Mode, Planning, Working, course_of
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.observer import Observer
from mtl_planner.execution.policy import PAUSED, ROOM, Purpose, decide
from mtl_planner.execution.replanner import LEAD, Asked, Replanner, shortfall_of
from mtl_planner.execution.situation import Situation
from mtl_planner.logic.lowering import bounded_horizon
from mtl_planner.logic.normal import FOREVER
from mtl_planner.logic.signals import Signals
from mtl_planner.perception.scan import Scan
from mtl_planner.planning.result import Explanation, Status
from mtl_planner.scenario import parse_mission
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose, Trajectory

_LOG = logging.getLogger(__name__)

BLIND = 60.0  # s without a pose, after which a mission cannot be judged
RESET = 0.5  # s by which the clock must go back to count as reset
MOST_JOBS = 100  # that wait for their answer
LONGEST_BACKOFF = 16.0  # s before a path is sent again that keeps being aborted


class Executive:
    """Sees missions through, one at a time. `worker` makes the plans, and no call waits for it."""

    def __init__(self, settings: PlannerSettings, worker: PlanService) -> None:
        self.situation, self.log = Situation(settings), EventLog()
        self.mission = Mission(verdict=Verdict('idle', 'No mission yet.'))
        self.mode: Mode = Idle()
        self.replanner = Replanner(self.situation, worker)
        self.observer = Observer(self.situation, self.replanner)
        self._aborts, self._retried = 0, False

    @property
    def now(self) -> float:
        return self.situation.now

    @property
    def busy(self) -> bool:
        return self.mission.busy

    @property
    def trajectory(self) -> Trajectory | None:
        """What the robot is to drive. It is another object whenever it has changed."""
        course = course_of(self.mode)
        return course.published if course else None

    def take_events(self) -> list[Message]:
        """Return what has happened since the last call."""
        return self.log.take()

    def emit(self, kind: str, *, own: bool = True, **details: Any) -> None:
        """Record an event, which is the mission's `own` or else belongs to none."""
        mission, event = self.mission, Event(kind, details)
        start = mission.monitor.start if own and mission.monitor else None
        self.log.emit(event, self.now, mission.id if own else None, start)

    def start(self, text: str) -> None:
        """Put a mission in place of any other. Bad text raises, and changes nothing."""
        if job := self._read(text):
            self._begin(job)

    def add(self, text: str) -> None:
        """Have a job join the running mission if it fits, or else be the mission if there is none.

        Bad text raises. Whether it fits is told later, by the event `added` or `rejected`.
        """
        if not (job := self._read(text, MOST_JOBS - len(self.mission.waiting))):
            return
        if self.busy:
            self.mission.waiting.append(replace(job, proposed=True))
        else:
            self._begin(job)

    def pause(self) -> bool:
        """Stop the robot, while the mission's clock runs on. Return whether there is a mission."""
        if was_busy := self.busy:
            self._set_paused(self.mission.paused or PAUSED.message, 'paused')
        return was_busy

    def resume(self) -> bool:
        """Go on from where the robot is now. Return whether the mission was paused."""
        if was_paused := self.busy and bool(self.mission.paused):
            self._set_paused('', 'resumed')
        return was_paused

    def cancel(self, message: str = 'The mission was cancelled.') -> bool:
        """Give the mission up. Return whether there was one."""
        if was_busy := self.busy:
            self._finish(Verdict('cancelled', message))
        self.mission.watched = False
        self._act_now()
        return was_busy

    def configure(
        self,
        settings: PlannerSettings,
        regions: Mapping[str, Region],
        signals: Signals | None = None,
        speed_mask: OccupancyGrid | None = None,
    ) -> None:
        """Change the settings and the site, for a running mission too. Bad ones change nothing."""
        mission, monitor, signals = self.mission, self.mission.monitor, signals or {}
        jobs = [*(monitor.jobs if monitor else [mission.first]), *mission.waiting]
        for job in jobs if self.busy else []:
            try:
                parse_mission(job.text, regions, signals)
            except InputError as error:
                raise InputError(f'the running mission needs its regions: {error}') from None
        changed = self.situation.configure(settings, regions, signals, speed_mask)
        if changed or (mission.answer and mission.answer.haste > settings.haste):
            if monitor:
                monitor.set_site(regions, self.situation.signals)
            self._interrupt(Planning('the regions or the settings have changed'))

    def set_map(self, grid: OccupancyGrid) -> None:
        """Take a map. One that is past the limits raises, and the last one stays."""
        situation, course = self.situation, course_of(self.mode)
        if not same_map(grid, situation.raw_grid):
            read = situation.set_map(grid)
            if course and course.blocked_on(read):
                situation.obstructed_at = self.now
                self._interrupt(Planning('the new map blocks the path'))

    def set_pose(self, time: float, pose: Pose) -> None:
        """Take the pose that was measured at `time`, in the map's frame."""
        self.situation.add_pose(time, pose)

    def set_scan(self, scan: Scan) -> None:
        """Take a scan in the robot's base frame."""
        self.situation.add_scan(scan)

    def set_signal(self, name: str, value: bool) -> None:
        """Take a signal's value, or the report that a task is done."""
        signals, monitor = self.situation.signals, self.mission.judge
        if name not in signals:
            raise InputError(f'unknown signal {shown(name)}. {did_you_mean(name, list(signals))}')
        if monitor and signals[name].is_task:
            if not (value and (copy := self.mission.reported(name))):
                return
            monitor.set_signal(self.now, copy, True)
        elif value != signals[name].value:
            signals[name] = replace(signals[name], value=bool(value))
            if monitor:
                monitor.set_signal(self.now, name, bool(value))
            elif self.busy:
                self.observer.tell(name, value)
        else:
            return
        self.emit('signal', own=self.busy, signal=name, value=bool(value))

    def report_abort(self, cause: str) -> None:
        """Hear that whatever drives the trajectory has given it up.

        Aborts with no headway between them are answered ever more slowly.
        """
        if course := course_of(self.mode):
            self._aborts = min(self._aborts + 1, 10) if course.arc < ROOM else 1
            pause = min(2.0 ** (self._aborts - 2), LONGEST_BACKOFF) if self._aborts > 1 else 0.0
            reason = f'the path was aborted: {cause.rstrip(".")[:200]}'
            self._interrupt(Held(f'Replanning: {reason}.', reason, until=self.now + pause))

    def step(self, now: float) -> None:
        """Act on all that has come in."""
        try:
            self._judge(now)
            mode = self._take_replies(self._take_news(self.mode))
            seen = self.observer.observe(self.mission, mode)
            mode, question = decide(seen, mode, self.situation.settings)
            if seen.hold:
                self.replanner.cancel()
            if question:
                self.observer.ask(question, self.mission, course_of(mode))
            elif isinstance(mode, Working) and not (seen.news or seen.asking or seen.finishing):
                self._ask_for_task(mode.course)
        except Exception as error:  # it ends the mission and stops the robot, but ends no node
            _LOG.exception('The mission could not be carried on.')
            mode, self.mission.monitor = Idle(), None
            cause = f'The mission could not be carried on: {described(error)}.'
            self._finish(Verdict('failed', cause))
        self.mode, before = mode, self.observer.waiting_for
        if self.observer.note(self.mission, mode) not in ((), before):
            self.emit('waiting', waiting_for=list(self.observer.waiting_for))

    def _act_now(self) -> None:
        if self.now:  # a time of 0 says that the clock has yet to start
            self.step(self.now)

    def _interrupt(self, mode: Planning | Held) -> None:
        if self.busy:
            self.replanner.cancel()
            self.observer.interrupt = mode
            self._act_now()

    def _set_paused(self, paused: str, event: str) -> None:
        if paused != self.mission.paused:
            self.mission.paused = paused
            self.replanner.cancel()
            self.emit(event)
            self._act_now()

    def _read(self, text: str, room: int = 1) -> Job | None:
        """Check a text, and return it as a job. Return None if it is only sent again."""
        text, request = split_request(text)
        if self.log.is_repeat(request):
            return None
        situation, step = self.situation, self.situation.planning.step_seconds
        try:
            bounded_horizon(parse_mission(text, situation.regions, situation.signals), step)
            read_demands(text, situation.signals, step, 1, Ending(FOREVER, False, situation.label))
            if room < 1:
                raise InputError(f'{MOST_JOBS} jobs are waiting for their answer already')
        except Exception as error:  # whatever a text causes is the text's fault, and ends no node
            known = isinstance(error, InputError)
            message = str(error) if known else f'the mission cannot be read: {described(error)}'
            self.emit('rejected', own=False, mission=text[:1000], request=request, message=message)
            if known:
                raise
            raise InputError(message) from error
        return Job(text, request)

    def _begin(self, job: Job) -> None:
        self.cancel('Another mission has taken its place.')
        self.replanner.cancel()
        self.mission = Mission(job)
        self.emit('accepted', mission=job.text, request=job.request)

    def _judge(self, now: float) -> None:
        """Set the clock, and show the monitor the poses that have come."""
        situation, mission, back = self.situation, self.mission, self.now - now
        situation.set_clock(now, reset=back > RESET)
        poses, timeout = situation.take_poses(), situation.settings.pose_timeout
        if not (monitor := mission.judge):
            return
        if back > RESET:
            self._give_up(f'The clock jumped back by {back:.1f} s, so the deadlines mean nothing')
        elif mission.paused:
            mission.unseen |= now - monitor.due > timeout
        elif now - monitor.due > BLIND and not mission.unseen:
            self._give_up(f'No pose for {BLIND:g} s, or the clock jumped ahead')
        for time, point in poses if mission.judge else []:
            if mission.unseen:
                monitor.skip_to(time, point)
                mission.unseen = False
            elif 'pose' in self.observer.waiting_for and monitor.presence.jumps(time, point):
                self._give_up('The pose is back, but too far away to tell what the robot did')
                return
            monitor.observe(time, point)

    def _give_up(self, cause: str) -> None:
        """End a mission that can no longer be judged."""
        if self.busy:
            advice = 'The robot is stopped. Send the mission again.'
            self._finish(Verdict('failed', f'{cause}. {advice}'))
        self.mission.watched = False

    def _take_news(self, mode: Mode) -> Mode:
        """Report what the monitor has seen, release the jobs that have come, and judge."""
        situation, mission = self.situation, self.mission
        if not (monitor := mission.judge):
            return mode
        news, monitor.news, task = monitor.news, [], mission.task
        self._report(monitor)
        if task and task.name in news:
            self._emit_task('task_done', task.name)
            mission.task = None
            if news == [task.name] and isinstance(mode, Working):
                going_on = self.replanner.next_lap(mode.course, monitor)
                mode, news = (Driving(going_on), []) if going_on else (mode, news)
        elif task and monitor.tasks[task.name].at not in monitor.presence.inside:
            mission.task = None
        for name in news:
            self.observer.tell(name, monitor.signals[name].value)
        for job in mission.waiting if not mission.unseen else []:
            if job not in monitor.jobs:
                syntax = parse_mission(job.text, situation.regions, situation.signals)
                horizon = bounded_horizon(syntax, monitor.step_seconds)
                monitor.release(job, horizon, situation.signals, situation.label)
        timeout = situation.settings.pose_timeout
        if verdict := mission.judged(self.now, situation.motion, timeout, course_of(mode)):
            self._finish(verdict)
        return mode

    def _report(self, monitor: Monitor) -> None:
        events, monitor.events = monitor.events, []
        for kind, details in events if self.busy else []:
            self.emit(kind, **details)

    def _ask_for_task(self, course: Course) -> None:
        if not self.mission.task and course.plan.task:
            self.mission.task = Task(course.plan.task, self.now)
            self.mission.asked.add(original(course.plan.task))
            self._emit_task('task', course.plan.task)

    def _emit_task(self, kind: str, copy: str) -> None:
        self.emit(kind, task=original(copy), region=self.situation.signals[original(copy)].at)

    def _take_replies(self, mode: Mode) -> Mode:
        mission, replanner = self.mission, self.replanner
        for reply in replanner.worker.poll():
            if isinstance(reply, Answer) and (asked := replanner.asked):
                replanner.asked = None
                mode = self._take_answer(reply, asked, mode)
            elif isinstance(reply, Explanation) and mission.explaining:
                mission.explanation = reply
        mission.explaining &= replanner.worker.busy and not mission.explanation
        return mode

    def _take_answer(self, answer: Answer, asked: Asked, mode: Mode) -> Mode:
        purpose, course = asked.question.purpose, course_of(mode)
        if purpose is Purpose.JOB:
            return self._take_job(answer, asked, mode)
        if purpose.optional:
            better = course and self.replanner.is_better(answer, asked, self.mission, course)
            return (self._adopt(answer, asked, mode) if better else None) or mode
        if answer.plan:
            return self._adopt(answer, asked, mode) or Planning(asked.question.reason)
        return self._take_refusal(answer, asked, mode)

    def _take_job(self, answer: Answer, asked: Asked, mode: Mode) -> Mode:
        mission, job, plan = self.mission, self.mission.waiting[0], answer.plan
        mission.job_warnings, signals = answer.result.warnings, asked.request.site.signals
        # Fitting only if a task were quicker than it is said to be is not fitting.
        awaited = [signals.get(name) for name in plan.waiting_for] if plan else []
        if not plan or (awaited and all(each and each.is_task for each in awaited)):
            limit = asked.request.settings.time_limit
            cause = no_plan(answer, 'it and the running mission together', limit).message
            cause = 'No plan: there is no time for its tasks.' if plan else cause
            self._refuse(job, f'The job was refused. {cause}', answer.explanation)
            return mode
        job.proposed = False
        if not (new := mode if mission.paused else self._adopt(answer, asked, mode)):
            job.proposed = True
            self.replanner.job_lead = max(self.replanner.job_lead, 2 * (self.now - asked.time))
            return mode
        mission.waiting.remove(job)
        mission.refused_job, self.replanner.job_lead = None, LEAD
        self.emit('added', mission=job.text, request=job.request)
        return new

    def _refuse(self, job: Job, message: str, why: Explanation | None = None) -> None:
        """Turn a job down, and leave the mission as it was."""
        mission, message = self.mission, f'{message} {why.message}' if why else message
        mission.waiting.remove(job)
        if mission.monitor and job in mission.monitor.jobs:
            mission.monitor.jobs.remove(job)
        mission.refused_job = {'mission': job.text[:1000], 'message': message}
        details = {'request': job.request, 'explanation': why and why.to_dict()}
        self.emit('rejected', own=False, **mission.refused_job, **details)

    def _take_refusal(self, answer: Answer, asked: Asked, mode: Mode) -> Mode:
        situation, mission, status = self.situation, self.mission, answer.result.status
        course, monitor, question = course_of(mode), mission.monitor, asked.question
        top_speed, infeasible = situation.top_speed(mission.answer), status is Status.INFEASIBLE
        if course and monitor and question.own_delay and not course.shortfall(monitor, top_speed):
            course.accepted = Delay(course.lag)  # it can still succeed, and nothing else can
            return mode
        outdated = infeasible and asked.request.site.grid is not situation.grid
        self._retried = not self._retried and (
            outdated or bool(monitor and status is Status.ERROR)
        )
        if self._retried:
            return Planning(question.reason)
        mission.answer, mission.check = answer, mission.check or answer.check
        what, limit = 'the rest of the mission', asked.request.settings.time_limit
        state, message = no_plan(answer, what if monitor else 'the mission', limit)
        if monitor:
            message = f'Stopped because {question.reason}. {message}'
        explains = infeasible and asked.request.settings.explain_time_limit > 0
        refused = answer.refused and not monitor
        self._finish(Verdict('rejected' if refused else state, message), explaining=explains)
        mission.watched = infeasible and question.own_delay
        return mode

    def _adopt(self, answer: Answer, asked: Asked, mode: Mode) -> Mode | None:
        """Return the mode in which an answer's plan is driven, unless it has come too late."""
        situation, mission, question = self.situation, self.mission, asked.question
        course = self.replanner.course_for(answer, asked, mission.monitor, course_of(mode))
        if not (course and answer.plan and situation.motion):
            return None
        mission.answer, self._retried, cost = answer, False, answer.result.cost
        if not (monitor := mission.monitor):
            point, signals = situation.motion.pose.point, situation.signals
            monitor = Monitor(situation.regions, signals, asked.request.settings, self.now, point)
            monitor.release(mission.first, answer.result.horizon or 0, signals, situation.label)
            mission.monitor, mission.check = monitor, answer.check
            situation.reset_tasks()
        foreseen = asked.foreseen or monitor
        if asked.foreseen and not question.purpose.optional:
            mission.replans, mission.reason = mission.replans + 1, question.reason
            self.emit('replan', reason=question.reason, cost=cost)
        else:
            self.emit('plan', cost=cost)
        if not answer.plan.waiting_for:
            monitor.dropped = foreseen.dropped = set(answer.result.dropped)
        # A plan with no margin may hold at its steps alone, and no replan would mend that.
        course.accepted = Delay(course.lag, shortfall_of(answer.plan, foreseen.due, foreseen))
        return mode if answer.stays and isinstance(mode, Working) else Driving(course)

    def _finish(self, verdict: Verdict, *, explaining: bool = False) -> None:
        mission, monitor, was_busy = self.mission, self.mission.monitor, self.busy
        if not explaining:
            self.replanner.cancel()
        if was_busy and monitor and verdict.state == 'succeeded':
            monitor.close_preferences()
            self._report(monitor)
        mission.verdict, mission.explaining = verdict, explaining
        mission.task, mission.watched = None, False
        if not was_busy:  # it had given up, and has now missed its deadline as well
            return
        for job in list(mission.waiting):
            self._refuse(job, f'The job came too late: the mission is {verdict.state}.')
        self.situation.reset_tasks()
        self.emit('verdict', **verdict._asdict())
        if monitor and self.situation.grid:  # what was only planned will not happen now
            site, parked = self.situation.site_for(monitor), verdict.state == 'succeeded'
            label = self.situation.label
            mission.timeline = driven_timeline(site, monitor.history(), label, parked=parked)
