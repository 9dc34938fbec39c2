"""Ask for tasks one at a time, and tell which job a report is about, so none is done twice."""

from __future__ import annotations

from dataclasses import dataclass

from mtl_planner.dispatch.tasks import original
from mtl_planner.execution.events import Message
from mtl_planner.execution.mission import Mission
from mtl_planner.execution.monitor import Monitor
from mtl_planner.logic.signals import Signal


@dataclass(eq=False)
class Task:
    """A task that has been asked for.

    Attributes:
        copy: The name of the job's own copy of it: see `dispatch.tasks`.
        job: What events call that job.
        since: When it was asked for.
        announced: False after a restart, until it has been asked for again.
    """

    copy: str
    signal: Signal
    job: str | None
    since: float
    announced: bool = True

    @property
    def name(self) -> str:
        return original(self.copy)

    @property
    def details(self) -> Message:
        return {'task': self.name, 'region': self.signal.at, 'job': self.job}


def task_of(copy: str, monitor: Monitor, now: float) -> Task:
    job = next(job for job in monitor.jobs if copy in job.tasks)
    return Task(copy, job.tasks[copy], job.label, now)


class TaskDesk:
    """The task `at_hand` is the robot's, and no mission's: a rule's task outlasts missions."""

    def __init__(self) -> None:
        self.at_hand: Task | None = None

    def ask(self, copy: str, mission: Mission, monitor: Monitor, now: float) -> None:
        """Announce a task, unless one is at hand and has been announced."""
        again = self.at_hand is not None
        if self.at_hand and self.at_hand.announced:
            return
        task = self.at_hand = self.at_hand or task_of(copy, monitor, now)
        task.announced = True
        mission.announced_tasks.add(task.name)
        mission.emit('task', **task.details, again=again)

    def copy_reported(self, name: str, mission: Mission, monitor: Monitor) -> str | None:
        """Return the copy of a task that a report of its end is about, if there is one.

        That is the one at hand. Only a text that was sent as the mission takes a report that
        comes early, as there can be no doubt what it is about.
        """
        own = monitor.tasks.get(name)
        may_be_early = mission.sent and name not in mission.announced_tasks
        if self.at_hand and self.at_hand.name == name:
            copy = self.at_hand.copy
        elif may_be_early and own and not (own.value or own.recurs):
            copy = name
        else:
            return None
        return None if copy in monitor.coming else copy

    def close(self, event: str, mission: Mission) -> None:
        """End the task at hand with the event `task_done` or `task_withdrawn`."""
        assert self.at_hand
        mission.emit(event, **self.at_hand.details)
        self.at_hand = None

    def drop_if_unwanted(self, mission: Mission, monitor: Monitor | None) -> None:
        """Drop a task whose job has ended, as `job_ended` has told, or whose rule is gone."""
        task, jobs = self.at_hand, monitor.jobs if monitor else []
        if not task or any(task.copy in job.tasks and job.label == task.job for job in jobs):
            return
        if task.job is None:
            self.close('task_withdrawn', mission)
        self.at_hand = None
