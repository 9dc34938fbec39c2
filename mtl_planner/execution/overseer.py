"""One cycle of a running mission: what it waits for, and whether it needs another plan."""

from __future__ import annotations

import math
from collections.abc import Container

from mtl_planner.diagnostics.wording import listed
from mtl_planner.dispatch.clauses import names_in
from mtl_planner.dispatch.requests import OBSTACLE
from mtl_planner.execution.events import EventLog
from mtl_planner.execution.mission import BRAKING, Mission, Task
from mtl_planner.execution.pace import PaceEstimator
from mtl_planner.execution.progress_checker import ProgressChecker
from mtl_planner.execution.replanner import LEAD, Purpose, Replanner
from mtl_planner.execution.situation import Situation

ROOM = 0.5  # m short of an obstacle at which a new plan must take over
RETRY = 0.5  # s between looks for a way past obstacles
LONGEST_BACKOFF = 16.0  # s before a path is sent again that keeps being aborted


class Overseer:
    """Sets a running mission's state, and tells the replanner what to ask for."""

    def __init__(self, situation: Situation, replanner: Replanner, log: EventLog) -> None:
        self._situation, self._replanner, self._log = situation, replanner, log
        self._pace = PaceEstimator()
        self._looked: tuple[ProgressChecker | None, int, float] = None, 0, 0.0  # for obstacles
        self._aborts, self._hold_until = 0, -math.inf
        self._answered: str | None = None  # the task at hand, if its end is this cycle's only news

    def stop(self, mission: Mission, reason: str) -> None:
        """Stop the robot. A new plan is asked for once it stands."""
        self._replanner.cancel()
        mission.reason, mission.late = reason, False
        mission.halt(self._situation.now)

    def aborted(self, mission: Mission, cause: str) -> None:
        """Stop and replan. Aborts with no headway between them are answered ever more slowly."""
        self._aborts = self._aborts + 1 if mission.checker and mission.checker.arc < ROOM else 1
        pause = min(2.0 ** (self._aborts - 2), LONGEST_BACKOFF) if self._aborts > 1 else 0.0
        self._hold_until, self._aborts = self._situation.now + pause, min(self._aborts, 10)
        self.stop(mission, f'the path was aborted: {cause.rstrip(".")[:200]}')

    def take_changes(self, mission: Mission) -> str | None:
        """Report what the monitor has seen. Return a signal whose change calls for a replan."""
        if not (monitor := mission.monitor) or not monitor.changes:
            return None
        situation, changed, self._answered = self._situation, None, None
        changes, monitor.changes = monitor.changes, []
        for event, details in changes if mission.busy else []:
            if event == 'lapse':
                situation.values[details['task']] = False
            elif event != 'signal':
                self._log.emit(event, mission, situation.now, **details)
            if event == 'departure':
                self._leave(mission, details['region'])
            elif event == 'signal' and (
                signal := situation.signals.get(name := details['signal'])
            ):
                if mission.task and mission.task.name == name and details['value']:
                    self._log.emit(
                        'task_done', mission, situation.now, task=name, region=signal.at
                    )
                    mission.task, self._answered, changed = None, None if changed else name, name
                elif details['value'] or not signal.is_task:  # a plan foresees that a task lapses
                    changed = name if details['read'] else changed
        return changed

    def reset_tasks(self, mission: Mission, keep: Container[str]) -> None:
        """Give the tasks that are done their declared values again, but for those in `keep`."""
        situation = self._situation
        for name, signal in situation.signals.items():
            if signal.is_task and situation.values[name] and name not in keep:
                situation.values[name] = signal.value and not mission.busy
                if mission.monitor:
                    mission.monitor.set_signal(name, situation.values[name])

    def step(self, mission: Mission, signal: str | None) -> None:
        """Run one cycle. `signal` names one that has changed."""
        situation, replanner, before = self._situation, self._replanner, mission.waiting_for
        if signal:
            self._on_signal(mission, signal)
        if mission.state == 'paused':
            if situation.grid and situation.motion and not mission.unseen:
                self._ask_when_idle(mission)
            return
        if not self._lacks_input(mission):
            if mission.checker:
                self._oversee(mission, mission.checker)
            if mission.checker:
                self._describe(mission, mission.checker)
                self._ask_when_idle(mission)
            else:
                mission.state, mission.waiting_for = 'planning', []
                mission.message = (
                    f'Replanning: {mission.reason}.' if mission.monitor else 'Planning.'
                )
                if not replanner.purpose and self._may_plan(mission):
                    replanner.ask(mission, Purpose.PLAN)
        if mission.waiting_for and mission.waiting_for != before:
            self._log.emit('waiting', mission, situation.now, waiting_for=mission.waiting_for)

    def _leave(self, mission: Mission, region: str) -> None:
        """A task there that no clause reads any more is to be done anew."""
        signals = self._situation.signals
        assert mission.monitor
        if mission.task and signals[mission.task.name].at == region:
            mission.task = None
        if any(signal.at == region for signal in signals.values()):
            kept = names_in(mission.monitor.unbroken)
            kept |= {name for name, signal in signals.items() if signal.at != region}
            self.reset_tasks(mission, keep=kept)

    def _on_signal(self, mission: Mission, name: str) -> None:
        checker, monitor, motion = mission.checker, mission.monitor, self._situation.motion
        if self._answered == name and self._replanner.go_on(mission):
            return
        reason = f'{name} has turned {"true" if self._situation.values.get(name) else "false"}'
        # It drives on only if there would still be time to brake after the lead.
        ahead = checker.lead(motion.time, 2 * LEAD) if checker and motion else None
        if ahead and monitor and monitor.would_meet(ahead, completes=False):
            self._replan(mission, reason)
        else:
            self.stop(mission, reason)

    def _lacks_input(self, mission: Mission) -> bool:
        situation, motion = self._situation, self._situation.motion
        needs = {
            'map': situation.grid,
            'pose': motion and not mission.unseen,
            'clock': situation.now,
        }
        if missing := [name for name, there in needs.items() if not there]:
            mission.message = f'Waiting for the {" and the ".join(missing)}.'
        if motion and mission.lost_pose(situation.now, motion, situation.settings.pose_timeout):
            missing = ['pose']
            mission.message = 'The pose is stale: the robot is stopped, and the deadlines run on.'
        if missing:
            mission.state, mission.waiting_for = 'waiting', missing
        return bool(missing)

    def _may_plan(self, mission: Mission) -> bool:
        now, motion = self._situation.now, self._situation.motion
        at_rest = (motion and motion.still) or now > mission.stopped_at + BRAKING
        holds = now < self._hold_until < now + 2 * LONGEST_BACKOFF and mission.monitor
        return bool(at_rest and not holds and mission.met_at == math.inf)

    def _ask_when_idle(self, mission: Mission) -> None:
        replanner = self._replanner
        if mission.jobs and mission.jobs[0].number is not None:
            if replanner.purpose not in (Purpose.PLAN, Purpose.JOB):
                replanner.ask(mission, Purpose.JOB)
        elif not (replanner.purpose or mission.task):
            replanner.ask_for_better(mission)

    def _replan(
        self, mission: Mission, reason: str, room: float = math.inf, late: bool = False
    ) -> None:
        """Ask for a new plan, and let the robot drive on in the meantime."""
        if mission.met_at == math.inf:
            mission.reason, mission.late = reason, late
            self._replanner.ask(mission, Purpose.PLAN, room)

    def _oversee(self, mission: Mission, checker: ProgressChecker) -> None:
        situation, motion, monitor = self._situation, self._situation.motion, mission.monitor
        assert motion and monitor and situation.grid
        settings, top_speed = situation.settings, situation.top_speed(mission.answer)
        if checker.update(motion.time, motion.pose.point, motion.error) and checker.blocked_on(
            situation.grid
        ):
            self.stop(mission, 'the new map blocks the path')
        elif checker.deviation > max(settings.max_deviation, checker.start_gap):
            self.stop(mission, f'the robot is {checker.deviation:.2f} m off the path')
        elif self._replanner.purpose is Purpose.PLAN or self._minds_obstacles(mission, checker):
            return
        elif slow := self._pace.update(
            motion, checker, situation.planning.speed, situation.hindered
        ):
            situation.slow_speed = slow
            self._replan(mission, 'the base is slower than speed', late=True)
        elif why := checker.delay(motion.time, monitor, settings.max_lag, top_speed):
            self._replan(mission, why, late=True)
        elif checker.plan.task and not mission.task and checker.arrived(motion.time, motion.pose):
            self._ask_for_task(mission, checker.plan.task)

    def _minds_obstacles(self, mission: Mission, checker: ProgressChecker) -> bool:
        """Replan if a new obstacle is in the way, or one that closed it has gone. Tell whether."""
        overlay, replanner, now = self._situation.overlay, self._replanner, self._situation.now
        if self._looked[:2] == (checker, overlay.serial) and now < self._looked[2] + RETRY:
            return False
        self._looked = checker, overlay.serial, now
        if (
            len(new := overlay.points(replanner.known))
            and (free := checker.free_ahead(new)) < math.inf
        ):
            self._replan(mission, 'an obstacle blocks the path', room=free - ROOM)
        elif OBSTACLE in checker.plan.waiting_for and overlay.cleared != replanner.cleared:
            self._replan(mission, 'an obstacle has gone')
        return replanner.purpose is Purpose.PLAN

    def _ask_for_task(self, mission: Mission, name: str) -> None:
        situation = self._situation
        assert mission.monitor
        if (region := situation.signals[name].at) not in mission.monitor.presence.inside:
            if situation.motion and situation.motion.still:
                self.stop(mission, f'the robot has stopped short of {region}')
        elif situation.values[name] and name not in mission.monitor.recurring:
            self.stop(mission, f'{name} is done already')
        else:
            mission.task = Task(name, situation.now)
            self._log.emit('task', mission, situation.now, task=name, region=region)

    def _describe(self, mission: Mission, checker: ProgressChecker) -> None:
        motion, awaited = self._situation.motion, list(checker.plan.waiting_for)
        assert motion
        mission.state, mission.message = 'active', 'Following the plan.'
        if self._replanner.purpose is not Purpose.PLAN and mission.replans:
            mission.message += f' Replanned because {mission.reason}.'
        if mission.task:
            awaited = [mission.task.name]
        if awaited:
            what = (
                'an obstacle to clear the way' if awaited == [OBSTACLE] else listed(awaited, 'or')
            )
            if mission.task or checker.arrived(motion.time, motion.pose):
                mission.state, mission.message = (
                    'waiting',
                    f'Waiting for {what}. The deadlines run on.',
                )
            else:
                mission.message = f'Doing what can be done, while waiting for {what}.'
        mission.waiting_for = awaited
