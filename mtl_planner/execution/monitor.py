"""Judge jobs and rules on measured poses and signals, by progressing each clause.

A robot moves between steps too, so the monitor ticks at least ten times a second, and tests
keep-outs on the whole line through the poses. What is left of the clauses is the mission's
history and clock, and it is what a replan is given.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from mtl_planner.dispatch.clauses import MOST_TERMS, Breach, Clause, Ending, Letter, names_in
from mtl_planner.dispatch.measured_trace import MeasuredTrace
from mtl_planner.dispatch.tasks import copy_of, original
from mtl_planner.execution.events import Event
from mtl_planner.execution.job import ANY_JOB, Job
from mtl_planner.execution.parking import Parked
from mtl_planner.logic import normal, patterns
from mtl_planner.logic.intervals import rescaled
from mtl_planner.logic.motion import with_handovers
from mtl_planner.logic.normal import FOREVER, Literal, Node, Reading, Release
from mtl_planner.logic.places import Label, holds_when_idle
from mtl_planner.logic.residual import exceeds
from mtl_planner.logic.signals import SignalChange, Signals, reads_a_signal
from mtl_planner.perception.presence import Presence, ticks_per_step
from mtl_planner.planning.facing import FACING, stays_in
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose, Trajectory, wrap

REACTION = 2.0  # s after a signal changes, in which a robot cannot be blamed for a breach
MOST_CHANGES = 2000  # of one signal that are kept for a monitor that waits for a pose
LONG_WAIT = 1.0  # s; a robot that has stayed at one point for longer is not judged tick by tick


class Monitor:
    """Each clause of its `jobs` holds what it still demands from the time `due` on.

    Attributes:
        start: When the mission's clock started.
        endless, binding: Whether `horizon` is `forever`, and whether it is a time.
        jobs: With the rules. One that has ended stays for as long as it forbids something.
        site_signals: As they were declared, but with their values at the last tick.
        visits: When each region that the mission asks for was first reached.
        literals: Those of every job so far, tasks aside.
        broken: The words of the clauses that the mission cannot survive.
        slipped: Whether anything has been missed, and carried on.
        events: What has happened, for its reader to clear.
        news: The signals and tasks that have changed what a clause demands. Likewise.
    """

    def __init__(
        self,
        regions: Mapping[str, Region],
        signals: Signals,
        settings: PlannerSettings,
        start: float,
        pose: Pose,
    ) -> None:
        self.start, self.ticks, self.step_seconds = start, 0, settings.step_seconds
        self.ticks_per_step = ticks_per_step(self.step_seconds)
        self.endless, self.binding = settings.endless, bool(settings.horizon_steps)
        self.jobs: list[Job] = []
        self.site_signals = dict(signals)
        self.visits: dict[str, float] = {}
        self.literals: frozenset[Literal] = frozenset()
        self.broken: list[str] = []
        self.events: list[Event] = []
        self.news: list[str] = []
        self.overwhelmed = self.slipped = False
        self.presence = Presence(regions, settings, start, pose)
        self.trace = MeasuredTrace()
        self.coming: dict[str, deque[tuple[float, bool]]] = {}  # values that no tick has seen
        self._changed_at: dict[str, float] = {}  # of each signal that some job has named
        self._letter = Letter()

    @property
    def tick(self) -> float:
        return self.step_seconds / self.ticks_per_step

    @property
    def elapsed(self) -> float:
        return self.ticks * self.tick

    @property
    def due(self) -> float:
        return self.start + self.elapsed

    @property
    def rules(self) -> list[Job]:
        return [job for job in self.jobs if job.is_rule]

    @property
    def accepted(self) -> list[Job]:
        """The mission's own jobs, open or ended."""
        return [job for job in self.jobs if not job.is_rule and job.state != 'proposed']

    @property
    def open_jobs(self) -> list[Job]:
        return [job for job in self.accepted if job.state == 'open']

    @property
    def lenient(self) -> bool:
        """Whether the mission would carry on after a rule's miss."""
        return all(job.lenient for job in self.open_jobs)

    @property
    def callers(self) -> frozenset[str]:
        """The rules and accepted jobs that would call the robot away from a task that drags on.

        A job does so for a keep-out or the answer to a signal, and not for its own visits.
        """

        def may_call(part: Node) -> bool:
            is_standing = isinstance(part, Release)
            return is_standing and (
                reads_a_signal(part, self.site_signals) or holds_when_idle(part)
            )

        parked = self.parked
        return frozenset(
            job.name
            for job in (*self.rules, *self.accepted)
            for clause in job.clauses
            if job.is_rule or any(map(may_call, normal.conjuncts(clause.rest)))
            if clause.weight is None and not parked.meets(clause.rest)
        )

    @property
    def tasks(self) -> Signals:
        """Every job's own copies."""
        return {name: task for job in self.jobs for name, task in job.tasks.items()}

    @property
    def signals(self) -> Signals:
        """All that the clauses read, regions aside."""
        return {**{name: self.site_signals[name] for name in self._changed_at}, **self.tasks}

    @property
    def parked(self) -> Parked:
        letter = self._letter._replace(done=frozenset())
        return Parked(letter, self.signals, self.endless, self.binding)

    def end_of(self, jobs: list[Job]) -> float:
        """Return when all that is open of some jobs is due: inf, unless `horizon` is a time."""
        return self.start + max(job.end for job in jobs) if self.binding and jobs else math.inf

    def release(
        self,
        job: Job,
        horizon: int,
        signals: Signals,
        label: Label,
        changes: Sequence[SignalChange] = (),
    ) -> None:
        """Take in a job, whose clock started at its arrival. Its signals have had `changes` since.

        It lasts `horizon` steps, or as long as the others if that is longer. Its patrols stop
        there, but a rule's never do.
        """
        ticks = math.ceil(job.waited_until(self.due) / self.tick)  # so no deadline moves later
        job.begin = self.elapsed - ticks * self.tick
        if (end := self.end_of(self.accepted)) < math.inf and not job.is_rule:
            horizon = max(horizon, int((end - self.start - job.begin) / self.step_seconds))
        job.end = job.begin + horizon * self.step_seconds
        last = FOREVER if self.endless or job.is_rule else horizon * self.ticks_per_step
        ending = Ending(last, self.binding, label, job.start)
        job.read(signals, self.step_seconds, self.ticks_per_step, ending)
        self.add(job)
        held = {x.name for clause in job.clauses for x in patterns.holding(clause.rest)}
        job.leaving = self.presence.fringe - held
        if ticks:
            self._catch_up(job, ticks, changes)

    def add(self, job: Job) -> None:
        """Take in a job that has its clauses."""
        self.jobs.append(job)
        asked = normal.all_of(clause.rest for clause in job.clauses)
        job.stays = stays_in(asked, self.presence.regions, self.tick)
        literals = {x for clause in job.clauses for x in normal.literals(clause.rest)}
        self.literals |= {x for x in literals if x.name in self.presence.regions}
        self.presence.avoided = frozenset(x.name for x in self.literals if not x.positive)
        read = normal.literals(with_handovers(asked))
        self.presence.hand_over |= {x.name for x in read if x.reading is Reading.BORDER}
        for name in {x.name for x in literals} & self.site_signals.keys() - job.tasks.keys():
            self._changed_at.setdefault(name, self.due)

    def remove(self, *jobs: Job) -> None:
        self.jobs = [job for job in self.jobs if job not in jobs]

    def take_rules_of(self, earlier: Monitor) -> None:
        """Carry on the rules of a monitor whose clock ends where this one's starts."""
        shift, in_our_ticks = earlier.elapsed, partial(rescaled, ratio=self.tick / earlier.tick)
        for job in map(copy, earlier.rules):
            if self.tick != earlier.tick:
                job.clauses = tuple(clause.rewritten(in_our_ticks) for clause in job.clauses)
            job.tasks = {name: replace(task, value=False) for name, task in job.tasks.items()}
            job.begin, job.end = job.begin - shift, job.end - shift
            job.overdue_since = None if job.overdue_since is None else job.overdue_since - shift
            self.add(job)
        self.site_signals |= {x: earlier.site_signals[x] for x in earlier._changed_at}
        self.coming = {x: copy(v) for x, v in earlier.coming.items() if x in earlier._changed_at}
        self._changed_at |= earlier._changed_at

    def set_site(self, regions: Mapping[str, Region], signals: Signals) -> None:
        """Take new regions, and the signals that there now are."""
        seen, self.site_signals = self.site_signals, dict(signals)
        for name in seen.keys() & signals.keys():
            self.site_signals[name] = replace(signals[name], value=seen[name].value)
        self._changed_at = {x: time for x, time in self._changed_at.items() if x in signals}
        self.literals = frozenset(x for x in self.literals if x.name in regions)
        self.visits = {name: time for name, time in self.visits.items() if name in regions}
        self.presence.set_regions(regions)
        for job in self.jobs:
            job.tasks = {
                name: replace(signals.get(original(name), x), value=x.value, recurs=x.recurs)
                for name, x in job.tasks.items()
            }

    def set_signal(self, time: float, name: str, value: bool) -> None:
        """Take a signal's new value, or a task's end. Even the shortest pulse lasts for a tick."""
        values = self.coming.setdefault(name, deque(maxlen=MOST_CHANGES))
        if values and values[-1][1] == value:
            return
        if len(values) > 1 and values[-2][0] // self.tick == time // self.tick:
            values.pop()  # two changes a tick are enough, and this one undoes the second
        else:
            values.append((time, value))

    def observe(self, time: float, pose: Pose) -> None:
        """Take in a measured pose. The robot has come straight there, or has jumped."""
        at, stands = self.presence.way_to(time, pose), self.presence.pose == pose
        while self.due <= time and not (self.overwhelmed or self.broken):
            self._judge(*self.presence.judge(at(self.due), self.elapsed, first=not self.ticks))
            if stands and time > self.due + LONG_WAIT:
                self.skip_to(time, pose)
        self.presence.move(time, pose)

    def reappear(self, time: float, pose: Pose) -> None:
        """Find the robot at a pose, with no telling how it came there."""
        if time > self.due + self.tick:
            self.skip_to(time, pose)
        else:  # it is seen at every tick, so no gap opens between two regions
            self.presence.reappear(time, pose)

    def skip_to(self, time: float, pose: Pose) -> None:
        """Let a time pass in which the robot was not seen, and find it at `pose`.

        It is credited with the regions that it was in both before and after, and crosses none.
        """
        inside, touched = self.presence.reappear(time, pose)
        while (ticks := math.ceil((time - self.due) / self.tick)) > 0 and not self.broken:
            heard = min((values[0][0] for values in self.coming.values()), default=time)
            quiet = min(ticks, math.floor((heard - self.due) / self.tick))
            self._judge(inside, touched, max(1, quiet))

    def after(self, trajectory: Trajectory | None) -> Monitor:
        """Return the monitor as it will be once the robot has driven a trajectory, if any."""
        future = copy(self)
        future.presence, future.site_signals = copy(self.presence), dict(self.site_signals)
        future.visits, future._changed_at = dict(self.visits), dict(self._changed_at)
        future.broken, future.events, future.news = [*self.broken], [*self.events], [*self.news]
        future.jobs = [copy(job) for job in self.jobs]
        future.coming = {name: copy(values) for name, values in self.coming.items()}
        if trajectory:
            times = np.arange(self.due, trajectory.times[-1] - 1e-9, self.tick)
            poses = trajectory.poses_at(times, self.presence.pose.yaw).tolist()
            for pose in map(Pose._make, poses):
                future._judge(*future.presence.judge(pose, future.elapsed, not future.ticks))
        return future

    def update(
        self, job: Job, clauses: list[Clause], ticks: int = 0, until: float | None = None
    ) -> None:
        """Give a job its clauses as they are so many ticks later, and report what is missed.

        The ticks begin at `due`, or else they last `until` a time on the mission's clock.
        """
        since = ticks
        for old, new in zip(job.clauses, clauses, strict=True):
            if new.missed and new is not old and _has_slipped(old, new):
                since = min(since, 0 if new.breach else old.deadline)
                self.note_miss(job, new, 'breach' if new.breach else 'deadline')
            elif new.broken and not old.broken and job.state != 'proposed':
                if new.weight is None:
                    self.broken.append(new.words)
                else:
                    self.note_miss(job, new, 'preference')
        job.clauses = tuple(clauses)
        now = self.elapsed + ticks * self.tick if until is None else until
        job.note_lateness(now - max(1, ticks - since) * self.tick, now)

    def note_miss(self, job: Job, clause: Clause, reason: str) -> None:
        if job.state == 'proposed':
            return
        self.events.append(
            Event('missed', {'clause': clause.words, 'job': job.label, 'reason': reason})
        )
        if reason != 'preference':
            survives = self.lenient if job.is_rule else job.lenient
            if survives and not (clause.breach is Breach.ROBOT and self.accepted):
                self.slipped = True
            else:
                self.broken.append(clause.words)

    @property
    def _true_signals(self) -> frozenset[str]:
        return frozenset(name for name, signal in self.signals.items() if signal.value)

    def _catch_up(self, job: Job, ticks: int, changes: Sequence[SignalChange]) -> None:
        """Judge the ticks since a job's arrival.

        It is credited with the regions that the robot was in both then and now.
        """
        assert job.arrival
        stayed = job.arrival.regions & self.presence.regions_here
        visited = stayed & self.presence.inside if self.ticks else stayed
        visited -= job.leaving_at(self.elapsed)
        touched = stayed | self.presence.overhung
        true, first = self._true_signals, self.due - ticks * self.tick
        for _, name, value in reversed(changes):  # undo them
            true = true - {name} if value else true | {name}
        clauses, judged = list(job.clauses), 0
        for change in (*changes, None):
            end = math.floor((change.time - first) / self.tick) if change else ticks
            if count := min(max(1, end - judged), ticks - judged):  # a pulse lasts for a tick
                letter, judged = Letter(visited | true, touched | true), judged + count
                clauses = [x.progressed(letter, count, lenient=job.lenient) for x in clauses]
                self.update(job, clauses, count, self.elapsed - (ticks - judged) * self.tick)
            if change:
                true = true | {change.name} if change.value else true - {change.name}
        self.news += {change.name for change in changes}

    def _judge(self, inside: frozenset[str], touched: frozenset[str], ticks: int = 1) -> None:
        """Progress every clause by so many ticks, at which the robot has these regions."""
        done = self._take_signals()
        self._note_visits(inside)
        self._note_facing(inside, ticks)
        for job in self.jobs:  # a task that recurs lasts only while the robot is in its region
            for name, task in job.tasks.items():
                if task.value and task.recurs and task.at not in inside:
                    job.set_task(name, False)
        true = self._true_signals
        self.trace = self.trace.with_tick(self.ticks, inside | true, done, touched - inside)
        if any(job.tasks for job in self.rules):
            true, done = self._for_rules(true), self._for_rules(done)
        letter = self._letter = Letter(inside | true, touched | true, done)
        for job in (job for job in self.jobs if any(clause.parts for clause in job.clauses)):
            leaving = job.leaving_at(self.elapsed + (ticks - 1) * self.tick)
            own = letter._replace(true=letter.true - leaving) if leaving else letter
            clauses = [self._progressed(job, clause, own, ticks) for clause in job.clauses]
            if over := {name for name in done & job.tasks.keys() if not job.tasks[name].recurs}:
                clauses = [clause.substituted(partial(_never_again, over)) for clause in clauses]
            self.update(job, clauses, ticks)
        self.ticks += ticks
        parts = (part for job in self.jobs for clause in job.clauses for part in clause.parts)
        self.overwhelmed = exceeds(parts, MOST_TERMS)

    def _for_rules(self, names: frozenset[str]) -> frozenset[str]:
        copies = (name for job in self.jobs if not job.has_ended for name in job.tasks)
        return names | {copy_of(original(name), ANY_JOB) for name in copies if name in names}

    def _progressed(self, job: Job, clause: Clause, letter: Letter, ticks: int) -> Clause:
        """A rule outlives its breach. So does any clause that a signal has broken."""
        new = clause.progressed(letter, ticks, lenient=job.lenient)
        if not new.broken or clause.broken or clause.weight is not None:
            return new
        sudden = {
            name
            for name, time in self._changed_at.items()
            if clause.breach is Breach.SIGNAL or self.due - time < REACTION
        }
        excused = Letter(letter.true | sudden, letter.touched - sudden, letter.done)
        if sudden and not clause.progressed(excused, lenient=job.lenient).broken and ticks == 1:
            return clause.breached(Breach.SIGNAL, ticks)
        return (
            clause.breached(clause.breach or Breach.ROBOT, ticks)
            if job.is_rule or clause.breach
            else new
        )

    def _take_signals(self) -> frozenset[str]:
        """Take each signal's next value that is due. Return the tasks that this completes."""
        done, arrived = set(), self.due + self.tick
        for name in [x for x, values in self.coming.items() if values[0][0] < arrived]:
            values = self.coming[name]
            while len(values) > 2 and values[2][0] < arrived:  # or it would fall behind
                values.popleft()
            _, value = values.popleft()
            if not values:
                del self.coming[name]
            if owner := next((job for job in self.jobs if name in job.tasks), None):
                owner.set_task(name, True)
                done.add(name)
                self.news.append(name)
            elif (signal := self.site_signals.get(name)) and signal.value != value:
                self.site_signals[name] = replace(signal, value=value)
                rests = (clause.rest for job in self.jobs for clause in job.clauses)
                if name in self._changed_at and any(name in names_in(rest) for rest in rests):
                    self._changed_at[name] = self.due
                    self.news.append(name)
        return frozenset(done)

    def _note_visits(self, inside: frozenset[str]) -> None:
        before, self.presence.inside = self.presence.inside, inside
        for name in inside:
            if normal.literal(name) in self.literals:
                self.visits.setdefault(name, self.elapsed)
        if inside != before:
            self.events += [Event('departure', {'region': x}) for x in sorted(before - inside)]
            self.events += [Event('arrival', {'region': x}) for x in sorted(inside - before)]

    def _note_facing(self, inside: frozenset[str], ticks: int) -> None:
        def faces(name: str) -> bool:
            heading = self.presence.regions[name].heading if name in inside else None
            return heading is None or abs(wrap(heading - self.presence.pose.yaw)) <= FACING

        for job in (job for job in self.jobs if job.stays):
            job.stays = tuple(
                x.after(ticks * self.tick, inside=x.region in inside, faces=faces(x.region))
                for x in job.stays
            )


def _has_slipped(old: Clause, new: Clause) -> bool:
    """Tell whether a clause has just missed something, and is not merely still behind."""
    if new.breach:
        return not old.breach
    return not old.missed or (new.overdue and not old.overdue)


def _never_again(tasks: set[str], x: Literal) -> Node:
    over = x.reading is Reading.DONE and x.name in tasks
    return normal.constant(not x.positive) if over else x
