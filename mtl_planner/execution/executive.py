"""The executive: it is fed time, poses, scans, maps and text, and sees missions through.

`step` gathers all that has come in into an `Observation`, has the policy decide, and is the one
place where the mode changes. A command that must stop the robot takes a step at once. The outputs
are `trajectory`, where None means stop, `take_events()`, and `status.describe`.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mtl_planner.dispatch.requests import Answer, PlanService, same_map
from mtl_planner.errors import InputError, described, did_you_mean, shown
from mtl_planner.execution.answers import Answers
from mtl_planner.execution.events import EventLog, Message, split_request
from mtl_planner.execution.intake import arrival_of, goal_job, read_job, require_readable
from mtl_planner.execution.job import Job
from mtl_planner.execution.job_book import JobBook
from mtl_planner.execution.mission import MET, Mission, Verdict
from mtl_planner.execution.modes import (
    Driving,
    Held,
    Idle,
    Mode,
    Pause,
    Planning,
    Working,
    course_of,
)
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.observer import Observer
from mtl_planner.execution.policy import ROOM, Observation, Purpose, Question, decide
from mtl_planner.execution.replanner import Replanner
from mtl_planner.execution.situation import Situation
from mtl_planner.execution.task_desk import TaskDesk
from mtl_planner.execution.verdicts import verdict_on, violation
from mtl_planner.execution.watch import Watch
from mtl_planner.logic.signals import Signals
from mtl_planner.perception.scan import Scan
from mtl_planner.planning.result import Explanation
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose, Trajectory

_LOG = logging.getLogger(__name__)

RESET = 0.5  # s by which the clock must go back to count as reset
LONGEST_BACKOFF = 16.0  # s before a path is sent again that keeps being aborted


class Executive:
    """Sees missions through, one at a time. `worker` makes the plans, and no call waits for it."""

    def __init__(self, settings: PlannerSettings, worker: PlanService) -> None:
        self.mode: Mode = Idle()
        self.situation = situation = Situation(settings)
        self.log = EventLog()
        self.desk = TaskDesk()
        self.watch = Watch(situation)
        self.replanner = Replanner(situation, self.desk, worker)
        self.observer = Observer(situation, self.desk, self.watch, self.replanner)
        self.jobs = JobBook(situation, self.log, self.watch, self.replanner, self.observer)
        self._answers = Answers(situation, self.watch, self.replanner)
        self._aborts = 0

    @property
    def mission(self) -> Mission:
        return self.jobs.mission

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
        if job := self._read(message, is_added=False):
            self.jobs.begin(job, sent=True)
            self.jobs.add_held_back()
            self._drop_old_course()

    def add(self, message: str) -> None:
        """Have a job join the running mission if it fits, or else be the mission if there is none.

        Bad text raises. Whether it fits is told later, by the event `added` or `rejected`.
        """
        if job := self._read(message, is_added=True):
            self.jobs.add(job)
            self._drop_old_course()

    def go_to(self, goal: Pose) -> str:
        """Add the job of driving to a pose in the map's frame, and return the job's name."""
        job = goal_job(goal, self.situation)
        self.jobs.require_room(job)
        self.jobs.add(job)
        return job.name

    def pause(self) -> bool:
        """Stop the robot, while the clock runs on. Return whether there is a mission or a rule."""
        can_move = self.busy or self.watch.monitor is not None
        if can_move and not self.situation.paused:
            self._set_paused(Pause.IN_A_MISSION if self.busy else Pause.WHILE_IDLE)
        return can_move

    def resume(self) -> bool:
        """Go on from where the robot is now. Return whether it was paused."""
        if was_paused := bool(self.situation.paused):
            self._set_paused(None)
        return was_paused

    def cancel(self, message: str = 'The mission was cancelled.') -> bool:
        """Give the mission up. Return whether there was one."""
        if was_busy := self.busy:
            self.jobs.finish(Verdict('cancelled', message))
        self.mission.may_yet_miss = False
        self.watch.cleared()
        self._act_now()
        return was_busy

    def cancel_job(self, name: str) -> bool:
        """Give one job up, and go on with the others. Return whether it was open."""
        if was_open := self.jobs.cancel(name):
            self._act_now()
        return was_open

    def prioritise(self, name: str, priority: float) -> bool:
        """Give an open job another priority, and plan again. Return whether it was open."""
        return self.jobs.prioritise(name, priority)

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
        jobs = [*mission.open_jobs, *(monitor.accepted if monitor else [])]
        misfits = {job: cause for job in jobs if (cause := job.misfit(regions, signals))}
        for job, cause in misfits.items():
            if not job.is_spent:
                raise InputError(f'the running mission needs its regions: {cause}')
        replace(settings, **self.situation.mission_settings)  # the mission's own must still do
        changed = self.situation.configure(settings, regions, signals, speed_mask, tuple(rules))
        if changed or (mission.answer and mission.answer.haste > settings.haste):
            mission.may_yet_miss = False
            if monitor:
                monitor.remove(*misfits)
                monitor.set_site(self.situation.regions, self.situation.signals)
                monitor.presence.body = self.situation.settings.body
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

    def set_battery(self, level: float) -> None:
        """Take the battery's report, as a share of a full charge."""
        self.situation.gauge.report(self.now, level)

    def set_signal(self, name: str, value: bool) -> None:
        """Take a signal's value, or the report that a task is done."""
        signals = self.situation.signals
        if name not in signals:
            raise InputError(f'unknown signal {shown(name)}. {did_you_mean(name, list(signals))}')
        take = self._report_task if signals[name].is_task else self._change_signal
        if take(name, bool(value)):
            self.mission.emit('signal', signal=name, value=bool(value))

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

    def step(self, now: float) -> None:
        """Act on all that has come in."""
        try:
            self._take_poses(now)
            mode = self._take_replies(self._take_news(self.mode))
            self.desk.drop_if_unwanted(self.mission, self.watch.monitor)
            seen = self.observer.observe(self.mission, mode)
            mode, question = decide(seen, mode, self.situation.settings)
            self._carry_out(seen, mode, question)
        except Exception as error:  # it ends the mission and stops the robot, but ends no node
            _LOG.exception('The mission could not be carried on.')
            mode = Idle()
            self.watch.monitor = self.desk.at_hand = None
            self.jobs.give_up(f'The mission could not be carried on: {described(error)}.')
        self.mode = mode
        self._note_progress()
        waited_for = self.observer.waiting_for
        if self.observer.note(mode) not in ((), waited_for):
            self.mission.emit('waiting', waiting_for=list(self.observer.waiting_for))

    def _note_progress(self) -> None:
        course, outlook, task = course_of(self.mode), self.mission.outlook, self.desk.at_hand
        if course and outlook and self.busy:
            works = task and task.copy == course.plan.task and isinstance(self.mode, Working)
            outlook.ahead.follow(
                course, self.now, self.replanner.due(task) if task and works else None
            )

    def _act_now(self) -> None:
        if self.now:  # a time of 0 says that the clock has yet to start
            self.step(self.now)

    def _drop_old_course(self) -> None:
        """A mission that has just begun does not drive on what was planned before it."""
        if not (self.mission.running or isinstance(self.mode, Idle)):
            self._act_now()

    def _interrupt(self, mode: Planning | Held) -> None:
        self.replanner.cancel()
        self.observer.interrupt(mode)
        self._act_now()

    def _set_paused(self, pause: Pause | None) -> None:
        self.situation.paused = pause
        self.replanner.cancel()
        self.mission.emit('paused' if pause else 'resumed')
        self._act_now()

    def _read(self, message: str, *, is_added: bool) -> Job | None:
        """Check a message, and return its job. Return None if it is only sent again."""
        text, request = split_request(message)
        if self.log.is_repeat(request):
            return None
        name = None
        try:
            job = read_job(text, self.situation.settings.on_miss)
            if job.text != text:  # it came as JSON
                text, name = job.text, job.name
            require_readable(job, self.situation)
            if is_added:
                self.jobs.require_room(job)
                job.arrival = arrival_of(self.situation)
        except InputError as error:
            self.mission.reject(text, request, name, str(error))
            raise
        job.request = request
        return job

    def _report_task(self, name: str, done: bool) -> bool:
        """Return whether the report counts."""
        mission, monitor = self.mission, self.watch.monitor
        if monitor and (mission.running or self.desk.at_hand):
            copy = self.desk.copy_reported(name, mission, monitor) if done else None
            if copy:
                monitor.set_signal(self.now, copy, True)
                self.situation.carry(self.situation.signals[name].load)
            return bool(copy)
        # Until there is a plan, it is kept as a value, for a text that is sent as the mission.
        return (mission.sent or not mission.busy) and self._change_signal(name, done)

    def _change_signal(self, name: str, value: bool) -> bool:
        """Return whether the value is new."""
        signal, mission = self.situation.signals[name], self.mission
        if value == signal.value:
            return False
        self.situation.set_signal(name, value)
        for monitor in (self.watch.monitor, mission.trailing_monitor):
            if monitor and not signal.is_task:
                monitor.set_signal(self.now, name, value)
        if mission.busy and not mission.running and name in mission.first.names:
            self.observer.tell_signal(name, value)
        return True

    def _take_poses(self, now: float) -> None:
        """Set the clock, and show the monitors the poses that have come."""
        situation, mission, back = self.situation, self.mission, self.now - now
        advice = 'The robot is stopped. Send the mission again.'
        situation.set_clock(now, reset=back > RESET)
        if back > RESET:
            if mission.running:
                cause = f'The clock jumped back by {back:.1f} s, so the deadlines mean nothing'
                self.jobs.give_up(f'{cause}. {advice}')
            self.watch.monitor = None
            mission.may_yet_miss = False
        situation.settle_doubt(at_stake=mission.busy)
        sightings = situation.take_sightings()
        if blindness := self.watch.see(sightings, mission.waiting if mission.running else []):
            self.jobs.give_up(f'{blindness}. {advice}')
        if monitor := mission.trailing_monitor:
            for each in sightings:
                monitor.skip_to(each.time, each.pose)
            if monitor.broken:
                mission.verdict, mission.may_yet_miss = violation(monitor), False

    def _take_news(self, mode: Mode) -> Mode:
        """Report what the monitor has seen, and see whether that ends a job or the mission."""
        mission, monitor = self.mission, self.watch.monitor
        if not monitor:
            return mode
        eventful = bool(monitor.news or monitor.events)
        mission.report(monitor)
        mode = self._follow_task(mode, monitor)
        for name in monitor.news:
            if signal := monitor.signals.get(name):
                self.observer.tell_signal(name, signal.value)
        monitor.news.clear()
        if mission.running and not self.watch.unseen:
            self.jobs.review(monitor, eventful=eventful)
            if verdict := verdict_on(mission, self.situation, course_of(mode)):
                self.jobs.finish(verdict, passes_on=verdict.state in MET)
        elif mission.running and monitor.broken:
            self.jobs.finish(violation(monitor))
        return mode

    def _follow_task(self, mode: Mode, monitor: Monitor) -> Mode:
        """Close the task at hand if it is done, or if the robot has been called away from it."""
        answer = self.mission.answer
        if not (task := self.desk.at_hand):
            return mode
        is_leaving = isinstance(mode, Driving) and not (answer and answer.stays)
        if task.copy in monitor.news:
            self.desk.close('task_done', self.mission)
        elif is_leaving and task.signal.at not in monitor.presence.inside:
            self.desk.close('task_withdrawn', self.mission)
        if isinstance(mode, Working) and monitor.news == [task.copy]:
            going_on = self.replanner.next_lap(mode.course, monitor)
            if going_on:
                monitor.news.clear()
                return Driving(going_on)
        return mode

    def _take_replies(self, mode: Mode) -> Mode:
        mission, replanner = self.mission, self.replanner
        for reply in replanner.worker.poll():
            if isinstance(reply, Answer) and (asked := replanner.pending):
                replanner.pending = None
                if self.observer.news and not reply.plan and not asked.replaces:
                    continue  # what has happened since may allow a plan
                taken = self._answers.take(reply, asked, mission, mode)
                if isinstance(taken, Verdict):
                    self.jobs.finish(taken, passes_on=not mission.running)
                else:
                    mode = taken
            elif isinstance(reply, Explanation) and mission.explaining:
                mission.explanation = reply
        mission.explaining &= replanner.worker.busy and not mission.explanation
        return mode

    def _carry_out(self, seen: Observation, mode: Mode, question: Question | None) -> None:
        """Put the policy's question to the planner, or ask for the task that is due."""
        mission, monitor = self.mission, self.watch.monitor
        if seen.hold or not seen.has_work:
            self.replanner.cancel()
        if not seen.has_work:
            self.watch.cleared()
        elif question:
            if question.purpose is Purpose.PLAN:
                self.observer.news = None
            mission.explaining = False
            self.replanner.ask(question, mission, monitor, course_of(mode))
        elif isinstance(mode, Working) and monitor:
            plan_may_change = self.observer.news or seen.asking is Purpose.PLAN
            if not (plan_may_change or seen.finishing):
                self.desk.ask(str(mode.course.plan.task), mission, monitor, self.now)
