"""Group the jobs into missions as they come, and end each job and each mission."""

from __future__ import annotations

from mtl_planner.errors import InputError, shown
from mtl_planner.execution.events import EventLog
from mtl_planner.execution.job import Job
from mtl_planner.execution.mission import Mission, Verdict
from mtl_planner.execution.modes import Pause, Planning
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.observer import Observer
from mtl_planner.execution.policy import Purpose
from mtl_planner.execution.replanner import Replanner
from mtl_planner.execution.situation import Situation
from mtl_planner.execution.verdicts import is_over
from mtl_planner.execution.watch import Watch
from mtl_planner.io.region_file import region_at

MOST_WAITING = 100  # jobs that wait for their answer
REVIEW_PERIOD = 0.5  # s between looks at whether a job that still forbids something is over


class JobBook:
    """Tells the observer whenever a change to the jobs calls for another plan.

    Attributes:
        mission: The running one, or else the last.
        held_back: While a saved mission has yet to be restored, the jobs that are to join it.
    """

    def __init__(
        self,
        situation: Situation,
        log: EventLog,
        watch: Watch,
        replanner: Replanner,
        observer: Observer,
    ) -> None:
        self.mission = Mission(Job(''), situation, log, sent=False)
        self.mission.verdict = Verdict('idle', 'No mission yet.')
        self.held_back: list[Job] | None = None
        self._situation, self._log, self._watch = situation, log, watch
        self._replanner, self._observer = replanner, observer
        self._reviewed_at = 0.0
        self._overdue: frozenset[str] = frozenset()

    def require_room(self, job: Job) -> None:
        waiting = [*self.mission.waiting, *(self.held_back or ())]
        if len(waiting) >= MOST_WAITING:
            raise InputError(f'{MOST_WAITING} jobs are waiting for their answer already')
        if any(other.name == job.name for other in (*self.mission.open_jobs, *waiting)):
            raise InputError(f'a job called {shown(job.name)} is open already')
        for key, value in job.settings.items() if self.mission.busy else ():
            if value != (in_force := getattr(self._situation.planning, key)):
                if value == 'forever':
                    raise InputError(
                        'a job with no end cannot join a mission that ends. Give the job an end, '
                        'make it a rule of the site, or replace the mission'
                    )
                raise InputError(
                    f'a job cannot change the {key} of the mission that it joins, from '
                    f'{shown(in_force)} to {shown(value)}. Let that mission end, or replace it'
                )

    def add(self, job: Job) -> None:
        """Have a job wait for its answer, or begin a mission if none is running."""
        if self.held_back is not None:
            self.held_back.append(job)
        elif self.mission.busy:
            job.state = 'proposed'
            self.mission.free_name(job.name)
            self.mission.waiting.append(job)
        else:
            self._situation.reset_tasks()
            self.begin(job, sent=False)
        if job.goal:
            self.place_goals()

    def add_held_back(self) -> None:
        jobs, self.held_back = self.held_back or [], None
        for job in jobs:
            try:
                self.require_room(job)
            except InputError as error:
                self.mission.reject(job.text, job.request, job.name, str(error))
            else:
                self.add(job)

    def begin(self, job: Job, *, sent: bool) -> None:
        """Make a job the first of a new mission, in place of any other."""
        if self.mission.busy:
            self.finish(Verdict('cancelled', 'Another mission has taken its place.'))
        self._replanner.cancel()
        self._watch.cleared()
        self._observer.interrupt(Planning())
        if sent or self._situation.paused is not Pause.WHILE_IDLE:
            self._situation.paused = None
        job.state, ended = 'open', self.mission.ended
        self.mission = Mission(job, self._situation, self._log, sent=sent)
        self.mission.ended, self._situation.mission_settings = ended, job.settings
        self.mission.announce('accepted', job)

    def cancel(self, name: str) -> bool:
        """Give one job up, and go on with the others. Return whether it was open."""
        mission, message = self.mission, 'The job was cancelled.'
        jobs = (*mission.open_jobs, *(self.held_back or ()))
        if not (job := next((job for job in jobs if job.name == name), None)):
            return False
        if job in mission.waiting or self.held_back:
            if self._replanner.purpose is Purpose.JOB:
                self._replanner.cancel()
            if self.held_back:
                self.held_back.remove(job)
            mission.refuse(job, 'The job was cancelled before it was answered.')
            mission.end_job(job, 'cancelled', message)
        elif not mission.running:
            self.finish(Verdict('cancelled', message), passes_on=True)
        else:
            mission.end_job(job, 'cancelled', message)
            self._replanner.cancel()
            if mission.open_jobs:
                self._observer.tell('a job was cancelled')
            else:
                self._observer.interrupt(Planning('a job was cancelled'))
        return True

    def prioritise(self, name: str, priority: float) -> bool:
        """Give an open job another priority. Return whether there is such a job."""
        jobs = (*self.mission.open_jobs, *(self.held_back or ()))
        if not (job := next((job for job in jobs if job.name == name), None)):
            return False
        if priority != job.priority:
            job.priority = priority
            self.mission.emit('prioritised', job=name, priority=priority)
            if job.state == 'open':
                self._observer.tell('a job has another priority')
            elif self._replanner.purpose is Purpose.JOB:
                self._replanner.cancel()  # it is asked again, with its new rank
        return True

    def review(self, monitor: Monitor, *, eventful: bool) -> None:
        """End the jobs that are over."""
        situation, mission, motion = self._situation, self.mission, self._situation.motion
        is_due = eventful or abs(situation.now - self._reviewed_at) > REVIEW_PERIOD
        if monitor.broken or not (motion and is_due and monitor.ticks):
            return
        self._reviewed_at = situation.now
        over = [
            x for x in monitor.open_jobs if is_over(x, monitor, mission.concessions, motion.pose)
        ]
        for job in over:
            mission.end_job(job, 'done')
        if any(job.goal for job in over):
            self.place_goals()
        overdue = frozenset(job.name for job in monitor.jobs if job.rank.overdue)
        if mission.open_jobs and mission.concessions.late:
            if over:
                self._observer.tell('a job that was holding others up is done')
            elif self._overdue - overdue:
                self._observer.tell('the robot has caught up')
        self._overdue = overdue

    def finish(self, verdict: Verdict, *, passes_on: bool = False) -> None:
        """End the mission. If it `passes_on`, the jobs that were to join it begin the next one."""
        mission, situation, was_running = self.mission, self._situation, self.mission.running
        waiting, paused = list(mission.waiting) if passes_on else [], situation.paused
        if passes_on:
            mission.withdraw(*waiting)
        self._replanner.cancel()
        mission.finish(verdict)
        situation.mission_settings = {}
        if was_running:
            self._watch.end_mission()
        self._observer.interrupt(Planning('the mission has ended'))
        for job in waiting:
            self.add(job)
        # The pause stays for as long as there is something that could move the robot.
        if paused and situation.rules and not waiting:
            situation.paused = Pause.WHILE_IDLE
        else:
            situation.paused = paused if waiting or self._watch.monitor else None

    def give_up(self, message: str) -> None:
        if self.mission.busy:
            self.finish(Verdict('failed', message))

    def place_goals(self) -> None:
        """Give the site a region for each goal that the mission still lists, and no other."""
        situation, monitor = self._situation, self._watch.monitor
        jobs = [*self.mission.open_jobs, *(monitor.jobs if monitor else [])]
        size = situation.settings.cell_size
        situation.set_goals({job.name: region_at(job.goal, size) for job in jobs if job.goal})
        if monitor:
            monitor.set_site(situation.regions, situation.signals)
