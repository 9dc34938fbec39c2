"""The executive: it is fed time, poses, scans, maps and text, and sees missions through.

Commands and inputs only record facts. `step` gathers them into an `Observation`, has the policy
decide, and is the one place where the mode changes. The outputs are `trajectory`, where None means
stop, `take_events()`, and `status.describe`.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mtl_planner.dispatch.requests import Answer, PlanService, same_map
from mtl_planner.errors import InputError, described, did_you_mean, shown
from mtl_planner.execution.answers import Answers
from mtl_planner.execution.events import EventLog, Message, split_request
from mtl_planner.execution.intake import read_job, require_readable
from mtl_planner.execution.job import Job
from mtl_planner.execution.mission import Mission, Verdict
from mtl_planner.execution.modes import Driving, Held, Idle, Mode, Planning, Working, course_of
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.observer import Observer
from mtl_planner.execution.policy import PAUSED, ROOM, Purpose, decide
from mtl_planner.execution.replanner import Replanner
from mtl_planner.execution.situation import Situation
from mtl_planner.execution.verdicts import is_over, verdict_on, violation
from mtl_planner.execution.watch import Watch
from mtl_planner.io.region_file import region_at
from mtl_planner.logic.lowering import bounded_horizon
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.syntax import Name
from mtl_planner.perception.scan import Scan
from mtl_planner.planning.result import Explanation
from mtl_planner.scenario import parse_mission
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose, Trajectory

_LOG = logging.getLogger(__name__)

RESET = 0.5  # s by which the clock must go back to count as reset
MOST_WAITING = 100  # jobs that wait for their answer
LONGEST_BACKOFF = 16.0  # s before a path is sent again that keeps being aborted
REVIEW_PERIOD = 0.5  # s between looks at whether a job that still forbids something is over


class Executive:
    """Sees missions through, one at a time. `worker` makes the plans, and no call waits for it."""

    def __init__(self, settings: PlannerSettings, worker: PlanService) -> None:
        self.situation, self.log = Situation(settings), EventLog()
        self.mission = Mission(Job(''), self.situation, self.log, sent=False)
        self.mission.verdict = Verdict('idle', 'No mission yet.')
        self.mode: Mode = Idle()
        self.watch, self.replanner = Watch(self.situation), Replanner(self.situation, worker)
        self.observer = Observer(self.situation, self.watch, self.replanner)
        self._answers = Answers(self.situation, self.watch, self.replanner)
        self._aborts, self._reviewed_at = 0, 0.0
        self._overdue: frozenset[str] = frozenset()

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

    def start(self, message: str) -> None:
        """Put a mission in place of any other. Bad text raises, and changes nothing."""
        if job := self._read(message, joins=False):
            self._begin(job, sent=True)
            self._stop_now()

    def add(self, message: str) -> None:
        """Have a job join the running mission if it fits, or else be the mission if there is none.

        Bad text raises. Whether it fits is told later, by the event `added` or `rejected`.
        """
        if job := self._read(message, joins=self.busy):
            self._add(job)
            self._stop_now()

    def go_to(self, goal: Pose) -> str:
        """Add the job of driving to a pose in the map's frame, and return the job's name."""
        job = Job('', on_miss=self.situation.settings.on_miss, goal=goal)
        job.name = job.name.replace('job', 'goal')
        job.text = (
            f'F G[0,1s] {Name(job.name)}'  # the robot turns to a heading only where it stays
        )
        self._require_room(job)
        self._add(job)
        self.place_goals()
        return job.name

    def pause(self) -> bool:
        """Stop the robot, while the clock runs on. Return whether there is a mission or a rule."""
        if can := self.busy or self.watch.monitor is not None:
            self._set_paused(self.mission.paused or PAUSED.message, 'paused')
        return can

    def resume(self) -> bool:
        """Go on from where the robot is now. Return whether it was paused."""
        if can := bool(self.mission.paused) and (self.busy or self.watch.monitor is not None):
            self._set_paused('', 'resumed')
        return can

    def cancel(self, message: str = 'The mission was cancelled.') -> bool:
        """Give the mission up. Return whether there was one."""
        if was_busy := self.busy:
            self._finish(Verdict('cancelled', message))
        self.mission.watched = False
        self.watch.cleared()
        self._act_now()
        return was_busy

    def cancel_job(self, name: str) -> bool:
        """Give one job up, and go on with the others. Return whether it was open."""
        mission, message = self.mission, 'The job was cancelled.'
        if not (job := next((job for job in mission.open_jobs if job.name == name), None)):
            return False
        if job in mission.waiting:
            if self.replanner.purpose is Purpose.JOB:
                self.replanner.cancel()
            mission.refuse(job, 'The job was cancelled before it was answered.')
            mission.end_job(job, 'cancelled', message)
        elif not mission.running:
            self._finish(Verdict('cancelled', message), successors=True)
        else:
            mission.end_job(job, 'cancelled', message)
            self._drop_from_plan('a job was cancelled')
        self._act_now()
        return True

    def configure(
        self,
        settings: PlannerSettings,
        regions: Mapping[str, Region],
        signals: Signals | None = None,
        speed_mask: OccupancyGrid | None = None,
        rules: Sequence[str] = (),
    ) -> None:
        """Change the settings and the site, for a running mission too. Bad ones change nothing."""
        mission, monitor, signals = self.mission, self.watch.monitor, signals or {}
        lasting = [
            x for x in (monitor.accepted if monitor else []) if any(c.parts for c in x.clauses)
        ]
        for job in (job for job in (*mission.open_jobs, *lasting) if not job.goal):
            try:
                parse_mission(job.text, regions, signals, job.start)
            except InputError as error:
                raise InputError(f'the running mission needs its regions: {error}') from None
        changed = self.situation.configure(settings, regions, signals, speed_mask, tuple(rules))
        if changed or (mission.answer and mission.answer.haste > settings.haste):
            mission.watched = False
            if monitor:
                monitor.set_site(self.situation.regions, self.situation.signals)
                self.watch.set_rules()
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
        signals, mission, monitor = self.situation.signals, self.mission, self.watch.monitor
        if name not in signals:
            raise InputError(f'unknown signal {shown(name)}. {did_you_mean(name, list(signals))}')
        if monitor and signals[name].is_task and (mission.running or mission.task):
            if not (value and (copy := mission.reported(name, monitor))):
                return
            monitor.set_signal(self.now, copy, True)
        elif value != signals[name].value and (
            mission.sent or not (self.busy and signals[name].is_task)
        ):
            self.situation.set_signal(name, bool(value))
            for each in self._monitors if not signals[name].is_task else []:
                each.set_signal(self.now, name, bool(value))
            if self.busy and not mission.running and name in mission.first.text:
                self.observer.tell_signal(name, value)
        else:
            return
        mission.emit('signal', signal=name, value=bool(value))

    def report_driver(self, hindrance: str) -> None:
        """Hear from whatever drives the trajectory why it holds the robot still, or else ''."""
        self.situation.set_driver(hindrance)

    def report_abort(self, cause: str) -> None:
        """Hear that whatever drives the trajectory has given it up.

        Aborts with no headway between them are answered ever more slowly.
        """
        if course := course_of(self.mode):
            self._aborts = min(self._aborts + 1, 10) if course.arc < ROOM else 1
            pause = min(2.0 ** (self._aborts - 2), LONGEST_BACKOFF) if self._aborts > 1 else 0.0
            reason = f'the path was aborted: {cause.rstrip(".")[:200]}'
            self._interrupt(Held(f'Replanning: {reason}.', reason, until=self.now + pause))

    def place_goals(self) -> None:
        """Give the site a region for each goal that the mission still lists, and no other."""
        situation, monitor, size = (
            self.situation,
            self.watch.monitor,
            self.situation.settings.cell_size,
        )
        jobs = [*self.mission.open_jobs, *(monitor.jobs if monitor else [])]
        situation.set_goals({job.name: region_at(job.goal, size) for job in jobs if job.goal})
        if monitor:
            monitor.set_site(situation.regions, situation.signals)

    def step(self, now: float) -> None:
        """Act on all that has come in."""
        try:
            self._take_poses(now)
            mode = self._take_replies(self._take_news(self.mode))
            seen = self.observer.observe(self.mission, mode)
            mode, question = decide(seen, mode, self.situation.settings)
            monitor = self.watch.monitor
            if seen.hold or not (seen.has_work or self.mission.explaining):
                self.replanner.cancel()
            if not seen.has_work:
                self.watch.cleared()
            elif question:
                self.observer.news = (
                    None if question.purpose is Purpose.PLAN else self.observer.news
                )
                self.mission.explaining = False
                self.replanner.ask(question, self.mission, monitor, course_of(mode))
            elif (
                isinstance(mode, Working)
                and monitor
                and not (self.observer.news or seen.asking is Purpose.PLAN or seen.finishing)
            ):
                self.mission.ask_for_task(str(mode.course.plan.task), monitor)
        except Exception as error:  # it ends the mission and stops the robot, but ends no node
            _LOG.exception('The mission could not be carried on.')
            mode, self.watch.monitor = Idle(), None
            self._give_up(f'The mission could not be carried on: {described(error)}.')
        self.mode, before = mode, self.observer.waiting_for
        if self.observer.note(self.mission, mode) not in ((), before):
            self.mission.emit('waiting', waiting_for=list(self.observer.waiting_for))

    @property
    def _monitors(self) -> list[Monitor]:
        watched = self.mission.monitor if self.mission.watched else None
        return [each for each in (self.watch.monitor, watched) if each]

    def _act_now(self) -> None:
        if self.now:  # a time of 0 says that the clock has yet to start
            self.step(self.now)

    def _stop_now(self) -> None:
        """A mission that has just begun does not drive on what was planned before it."""
        if self.observer.interrupt:
            self._act_now()

    def _interrupt(self, mode: Planning | Held) -> None:
        if not self.mission.explaining:
            self.replanner.cancel()
        self.observer.interrupt = mode
        self._act_now()

    def _set_paused(self, paused: str, event: str) -> None:
        if paused != self.mission.paused:
            self.mission.paused = paused
            self.replanner.cancel()
            self.mission.emit(event)
            self._act_now()

    def _drop_from_plan(self, reason: str) -> None:
        """Replan without a job that has ended. With no other left, the robot stops."""
        self.replanner.cancel()
        if self.mission.open_jobs:
            self.observer.tell(reason)
        else:
            self.observer.interrupt = Planning(reason)

    def _read(self, message: str, joins: bool) -> Job | None:
        """Check a message, and return its job. Return None if it is only sent again."""
        text, request = split_request(message)
        if self.log.is_repeat(request):
            return None
        name = None
        try:
            job = read_job(text, self.situation.settings.on_miss)
            text, name = job.text, job.name if job.text != text else None
            require_readable(job, self.situation)
            if joins:
                self._require_room(job)
        except InputError as error:
            about = {'mission': text[:1000], 'request': request, 'job': name}
            self.mission.emit('rejected', own=False, **about, message=str(error))
            raise
        return replace(job, request=request)

    def _require_room(self, job: Job) -> None:
        if len(self.mission.waiting) >= MOST_WAITING:
            raise InputError(f'{MOST_WAITING} jobs are waiting for their answer already')
        if any(other.name == job.name for other in self.mission.open_jobs):
            raise InputError(f'a job called {shown(job.name)} is open already')

    def _add(self, job: Job) -> None:
        if self.busy:
            job.state = 'proposed'
            self.mission.forget(job.name)
            self.mission.waiting.append(job)
        else:
            self.situation.reset_tasks()
            self._begin(job, sent=False)

    def _begin(self, job: Job, *, sent: bool) -> None:
        if self.busy:
            self._finish(Verdict('cancelled', 'Another mission has taken its place.'))
        self.replanner.cancel()
        self.watch.cleared()
        self.observer.interrupt = Planning() if not isinstance(self.mode, Idle) else None
        ended, self.mission = self.mission.ended, Mission(job, self.situation, self.log, sent=sent)
        job.state, self.mission.ended = 'open', ended
        self.mission.announce('accepted', job)

    def _take_poses(self, now: float) -> None:
        """Set the clock, and show the monitors the poses that have come."""
        situation, mission, back = self.situation, self.mission, self.now - now
        situation.set_clock(now, reset=back > RESET)
        sightings, advice = situation.take_poses(), 'The robot is stopped. Send the mission again.'
        if back > RESET:
            if mission.running:
                cause = f'The clock jumped back by {back:.1f} s, so the deadlines mean nothing'
                self._give_up(f'{cause}. {advice}')
            self.watch.monitor, mission.watched = None, False
        if cause := self.watch.see(sightings, standing=bool(mission.paused)) or '':
            self._give_up(f'{cause}. {advice}')
        if mission.watched and mission.monitor:
            for each in sightings:
                mission.monitor.skip_to(each.time, each.point)
            if mission.monitor.broken:  # it had given up, and has now missed its deadline as well
                mission.verdict, mission.watched = violation(mission.monitor), False
        situation.settle_doubt(at_stake=mission.running)

    def _give_up(self, message: str) -> None:
        if self.busy:
            self._finish(Verdict('failed', message))

    def _take_news(self, mode: Mode) -> Mode:
        """Report what the monitor has seen, and see whether that ends a job or the mission."""
        mission, monitor = self.mission, self.watch.monitor
        if not monitor:
            return mode
        news, monitor.news, task = monitor.news, [], mission.task
        eventful = bool(news or monitor.events)
        mission.report(monitor)
        if task and task.name in news:
            mission.end_task(monitor)
            if news == [task.name] and isinstance(mode, Working):
                going_on = self.replanner.next_lap(mode.course, monitor)
                mode, news = (Driving(going_on), []) if going_on else (mode, news)
        elif task and isinstance(mode, Driving) and not (mission.answer and mission.answer.stays):
            mission.task = task if monitor.tasks[task.name].at in monitor.presence.inside else None
        signals = monitor.signals if news else {}
        for name in (name for name in news if name in signals):
            self.observer.tell_signal(name, signals[name].value)
        if mission.running and not self.watch.unseen:
            self._review_jobs(monitor, eventful)
            if verdict := verdict_on(mission, self.situation, course_of(mode)):
                self._finish(verdict)
        elif mission.running and monitor.broken:
            self._finish(violation(monitor))
        return mode

    def _review_jobs(self, monitor: Monitor, eventful: bool) -> None:
        """Release the jobs that have come, and end those that are over."""
        situation, mission, motion = self.situation, self.mission, self.situation.motion
        for job in (job for job in mission.waiting if not job.clauses):
            start = situation.wall_clock()
            syntax = parse_mission(job.text, situation.regions, situation.signals, start)
            horizon = bounded_horizon(syntax, monitor.step_seconds)
            monitor.release(job, horizon, situation.signals, situation.label, start)
        is_due = eventful or abs(self.now - self._reviewed_at) > REVIEW_PERIOD
        if monitor.broken or not (motion and is_due and monitor.ticks):
            return
        self._reviewed_at, concessions = self.now, mission.concessions
        over = [
            job for job in monitor.open_jobs if is_over(job, monitor, concessions, motion.pose)
        ]
        for job in over:
            mission.end_job(job, 'done')
        if any(job.goal for job in over):
            self.place_goals()
        before, self._overdue = (
            self._overdue,
            frozenset(x.name for x in monitor.jobs if x.rank.overdue),
        )
        if mission.open_jobs and concessions.late and (over or before - self._overdue):
            self.observer.tell(
                'a job that was holding others up is done' if over else 'the robot has caught up'
            )

    def _take_replies(self, mode: Mode) -> Mode:
        mission, replanner = self.mission, self.replanner
        for reply in replanner.worker.poll():
            if isinstance(reply, Answer) and (asked := replanner.asked):
                replanner.asked = None
                if self.observer.news and not reply.plan and not asked.replaces:
                    continue  # what has happened since may allow a plan
                taken = self._answers.take(reply, asked, mission, mode)
                if isinstance(taken, Verdict):
                    self._finish(taken, successors=not mission.running)
                else:
                    mode = taken
            elif isinstance(reply, Explanation) and mission.explaining:
                mission.explanation = reply
        mission.explaining &= replanner.worker.busy and not mission.explanation
        return mode

    def _finish(self, verdict: Verdict, *, successors: bool = False) -> None:
        """End the mission. With `successors`, the jobs that were to join it begin the next one."""
        mission, was_running = self.mission, self.mission.running
        waiting, mission.waiting = (mission.waiting, []) if successors else ([], mission.waiting)
        if not mission.explaining:
            self.replanner.cancel()
        mission.finish(verdict)
        if was_running:
            self.watch.end_mission()
        self.observer.interrupt = Planning('the mission has ended')
        for job in waiting:
            self._add(job)
