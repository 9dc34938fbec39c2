"""Keep the monitor up with the poses, and the site's rules in it, in and between missions."""

from __future__ import annotations

from dataclasses import replace

from mtl_planner.dispatch.clauses import Breach
from mtl_planner.execution.job import Job
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.situation import Situation
from mtl_planner.logic import patterns
from mtl_planner.logic.lowering import bounded_horizon
from mtl_planner.logic.places import holds_when_idle
from mtl_planner.logic.syntax import has_time_of_day
from mtl_planner.perception.motion import Sighting
from mtl_planner.settings import PlannerSettings

BLIND = 60.0  # s without a pose, after which a mission that may miss nothing cannot be judged


class Watch:
    """`monitor` is None while there is nothing to judge.

    `unseen` says that it is not known what the robot has done since the monitor last saw it: after
    a restart, or after poses were missing while the mission was paused or could carry on.
    """

    def __init__(self, situation: Situation) -> None:
        self.monitor: Monitor | None = None
        self.unseen = False
        self._situation = situation
        self._excused_until = 0.0  # when the mission could last do without a pose

    def see(self, sightings: list[Sighting], waiting: list[Job]) -> str | None:
        """Take the poses that have come. Return why the jobs cannot be judged, if that is so.

        A robot that is paused can have done nothing while it was not seen. The `waiting` jobs
        have yet to be answered, and their clocks are started here.
        """
        situation, timeout = self._situation, self._situation.settings.pose_timeout
        if situation.rules and situation.is_ready and not self.monitor:
            self.restart(situation.planning)
        if not (monitor := self.monitor):
            return None
        blind_until = min([situation.now, *(each.time for each in sightings)])
        if situation.paused or monitor.lenient:
            self.unseen |= blind_until - monitor.due > timeout
            self._excused_until = situation.now
        elif blind_until - max(monitor.due, self._excused_until) > BLIND:
            return f'No pose to believe for {BLIND:g} s, or the clock jumped ahead'
        for each in sightings:
            jumped_at = each.jumped_at
            if jumped_at is not None and jumped_at - monitor.due > timeout and not self.unseen:
                return 'The pose is back, but too far away to tell what the robot did'
            self._follow(monitor, each)
        if not self.unseen and situation.now - monitor.due <= timeout:  # its clock is running
            for job in waiting:
                if not (job.clauses or (job.arrival and job.arrival.time > monitor.due)):
                    self.release(job)
        for rule in monitor.rules:
            # A rule with times of day is due anew, once it has been served.
            if rule.begin < rule.end < monitor.elapsed and not rule.rank.overdue:
                monitor.remove(rule)
                self._release_rule(monitor, rule.text, rule.name)
        return None

    def restart(self, settings: PlannerSettings) -> Monitor:
        """Return a new monitor for a mission's clock, with what is left of the rules."""
        situation, earlier = self._situation, self.monitor
        assert situation.motion
        pose, start = situation.motion.pose, situation.now
        if earlier:
            earlier.skip_to(start, pose)
            start = earlier.due
        self.monitor = Monitor(situation.regions, situation.signals, settings, start, pose)
        self.unseen, self._excused_until = False, start
        if earlier:
            self.monitor.take_rules_of(earlier)
        self.set_rules()
        return self.monitor

    def restore(self, monitor: Monitor) -> None:
        """Go on with a monitor that was saved before the node was restarted."""
        self.monitor, self.unseen, self._excused_until = monitor, True, self._situation.now
        self.set_rules()

    def release(self, job: Job, horizon: int | None = None) -> None:
        """Start a job's clock, as of its arrival. Without a `horizon`, its text gives one."""
        situation, monitor = self._situation, self.monitor
        assert monitor
        job.start = situation.wall_clock_at(monitor.due - job.waited_until(monitor.due))
        if horizon is None:
            horizon = bounded_horizon(job.syntax, monitor.step_seconds)
        changes = situation.changes_since(job.arrival.time, job.names) if job.arrival else []
        monitor.release(job, horizon, situation.signals, situation.label, changes)

    def set_rules(self) -> None:
        """Take the site's rules. Those that it had before keep what is left of them."""
        if monitor := self.monitor:
            rules = {f'rule\N{NO-BREAK SPACE}{text}': text for text in self._situation.rules}
            monitor.jobs = [job for job in monitor.jobs if not job.is_rule or job.name in rules]
            known = {job.name for job in monitor.rules}
            for name in (name for name in rules if name not in known):
                self._release_rule(monitor, rules[name], name)

    def end_mission(self) -> None:
        """Go on with the rules alone, and leave the mission's monitor as it is.

        If a signal has put the robot in breach of a job, it must still get clear, and it keeps to
        the jobs' keep-outs as it does. That is a rule until `cleared` is called.
        """
        if not (earlier := self.monitor):
            return
        self.monitor = monitor = earlier.after(None)
        clauses = [
            clause for job in monitor.accepted for clause in job.clauses if clause.weight is None
        ]
        breached = [clause for clause in clauses if clause.breach is Breach.SIGNAL]
        monitor.jobs, monitor.broken, monitor.overwhelmed = monitor.rules, [], False
        if breached:
            clearing = Job('', name=_CLEARING, on_miss='continue', is_rule=True, late_by=0.0)
            clearing.overdue_since = monitor.elapsed
            stays = ([x for x in c.parts if patterns.is_stay(x)] for c in clauses)
            kept = [[x for x in parts if holds_when_idle(x)] for parts in stays]
            pairs = zip(clauses, kept, strict=True)
            clearing.clauses = tuple(
                replace(c, parts=tuple(parts), if_late=None) for c, parts in pairs
            )
            monitor.jobs.append(clearing)
        if earlier.overwhelmed or not monitor.jobs:
            self.monitor = None

    def cleared(self) -> None:
        if monitor := self.monitor:
            monitor.jobs = [job for job in monitor.jobs if job.name != _CLEARING]
            self.monitor = monitor if monitor.jobs else None

    def _follow(self, monitor: Monitor, sighting: Sighting) -> None:
        monitor.presence.uncertainty = sighting.uncertainty
        if self.unseen:
            monitor.reappear(sighting.time, sighting.pose)
        elif sighting.jumped_at is None:
            monitor.observe(sighting.time, sighting.pose)
        else:  # it was at its old place until the jump
            monitor.observe(sighting.jumped_at, monitor.presence.pose)
            monitor.reappear(sighting.time, sighting.pose)
        self.unseen = False

    def _release_rule(self, monitor: Monitor, text: str, name: str) -> None:
        situation = self._situation
        job = Job(text, name=name, on_miss='continue', is_rule=True, start=situation.wall_clock())
        is_daily = has_time_of_day(job.syntax)
        horizon = bounded_horizon(job.syntax, monitor.step_seconds) + 1 if is_daily else 0
        undone = {
            k: replace(x, value=x.value and not x.is_task) for k, x in situation.signals.items()
        }
        monitor.release(job, horizon, undone, situation.label)


_CLEARING = '\0clearing'
