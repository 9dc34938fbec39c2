"""Judge jobs on measured poses and signals, by progressing each clause.

A robot moves between steps too, so the monitor ticks at least ten times a second, and tests
keep-outs on the whole line through the poses. What is left of the clauses is the mission's
history and clock, and it is what a replan is given.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cache, partial

import numpy as np

from mtl_planner.dispatch.clauses import MOST_TERMS, Clause, Ending, Letter, names_in
from mtl_planner.dispatch.measured_trace import MeasuredTrace
from mtl_planner.dispatch.requests import History
from mtl_planner.dispatch.tasks import original
from mtl_planner.execution.events import Event
from mtl_planner.execution.job import Job
from mtl_planner.execution.parking import Parked
from mtl_planner.logic import evaluate, normal
from mtl_planner.logic.normal import FOREVER, Literal, Node, Reading
from mtl_planner.logic.places import Label
from mtl_planner.logic.residual import exceeds
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.tasks import without_news
from mtl_planner.perception.presence import Presence, ticks_per_step
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Trajectory

MOST_JOBS = 200  # finished ones that are remembered
MOST_SHORTFALL = 5.0  # s; a path that needs more of a head start than this will not do at all


class Monitor:
    """Each clause of its `jobs` holds what it still demands from the time `due` on.

    Attributes:
        start: When the mission's clock started.
        endless, binding: Whether `horizon` is `forever`, and whether it is a time.
        dropped: The words of the preferences that the present plan does not try to meet.
        site_signals: As they were declared, but with their values at the last tick.
        visits: When each region that the mission asks for was first reached.
        literals: Those of every job so far.
        events: What has happened, for its reader to clear.
        news: The signals and tasks that have changed what a clause demands. Likewise.
    """

    def __init__(
        self,
        regions: Mapping[str, Region],
        signals: Signals,
        settings: PlannerSettings,
        start: float,
        point: np.ndarray,
    ) -> None:
        self.start, self.ticks, self.step_seconds = start, 0, settings.step_seconds
        self.ticks_per_step = ticks_per_step(self.step_seconds)
        self.endless, self.binding = settings.endless, bool(settings.horizon_steps)
        self.jobs: list[Job] = []
        self.dropped: set[str] = set()
        self.site_signals = dict(signals)
        self.visits: dict[str, float] = {}
        self.literals: frozenset[Literal] = frozenset()
        self.events: list[Event] = []
        self.news: list[str] = []
        self.overwhelmed = False
        self.presence = Presence(regions, settings, start, point)
        self.trace = MeasuredTrace()
        self._coming: dict[str, deque[tuple[float, bool]]] = {}  # values that no tick has seen
        self._read: list[str] = []  # the site's signals that some job has named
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
    def accepted(self) -> list[Job]:
        return [job for job in self.jobs if not job.proposed]

    @property
    def end(self) -> float:
        """When all that is open is due: inf, unless `horizon` is a time."""
        return self._end_of(self.accepted)

    @property
    def clauses(self) -> list[Clause]:
        return [clause for job in self.accepted for clause in job.clauses]

    @property
    def formula(self) -> Node:
        """What is left of the clauses that must be met, and of the preferences in the plan."""
        return normal.all_of(part for clause in self._pursued for part in clause.parts)

    @property
    def broken(self) -> list[str]:
        return [c.words for c in self.clauses if c.broken and c.weight is None]

    @property
    def settled(self) -> bool:
        """Whether nothing that the robot does can matter any more."""
        return all(clause.done for clause in self._pursued)

    @property
    def tasks(self) -> Signals:
        """Every job's own copies."""
        return {name: task for job in self.jobs for name, task in job.tasks.items()}

    @property
    def signals(self) -> Signals:
        """All that the clauses read, regions aside."""
        return {**{name: self.site_signals[name] for name in self._read}, **self.tasks}

    @property
    def parked(self) -> Parked:
        letter = self._letter._replace(done=frozenset())
        return Parked(letter, self.signals, self.endless or self.binding)

    def release(self, job: Job, horizon: int, signals: Signals, label: Label) -> None:
        """Start a job's clock at `due`.

        It lasts `horizon` steps, or until `end` if that is later. Its patrols stop there.
        """
        if self.jobs and self.end < math.inf:
            horizon = max(horizon, int((self.end - self.due) / self.step_seconds))
        ticks = self.ticks_per_step
        ending = Ending(FOREVER if self.endless else horizon * ticks, self.binding, label)
        job.read(signals, self.step_seconds, ticks, ending)
        job.begin, job.end = self.elapsed, self.elapsed + horizon * self.step_seconds
        self.watch(job)
        finished = [x for x in self.accepted[1:] if not any(c.parts for c in x.clauses)]
        if finished and len(self.jobs) > MOST_JOBS:
            self.jobs.remove(finished[0])

    def watch(self, job: Job) -> None:
        """Take in a job that has its clauses."""
        self.jobs.append(job)
        literals = (x for clause in job.clauses for x in normal.literals(clause.rest))
        self.literals |= {x for x in literals if x.name not in job.tasks}
        self._read = [
            name for name in {x.name for x in self.literals} if name in self.site_signals
        ]
        self.presence.avoided = frozenset(x.name for x in self.literals if not x.positive)

    def set_site(self, regions: Mapping[str, Region], signals: Signals) -> None:
        """Take new regions, and the signals that there now are."""
        seen, self.site_signals = self.site_signals, dict(signals)
        for name in seen.keys() & signals.keys():
            self.site_signals[name] = replace(signals[name], value=seen[name].value)
        self._read = [name for name in self._read if name in signals]
        self.presence.set_regions(regions)
        for job in self.jobs:
            job.tasks = {
                name: replace(signals.get(original(name), x), value=x.value, recurs=x.recurs)
                for name, x in job.tasks.items()
            }

    def set_signal(self, time: float, name: str, value: bool) -> None:
        """Take a signal's new value, or a task's end. Even the shortest pulse lasts for a tick."""
        self._coming.setdefault(name, deque(maxlen=2)).append((time, value))

    def is_coming(self, name: str) -> bool:
        """Tell whether no tick has yet seen a signal's last change."""
        return name in self._coming

    def observe(self, time: float, point: np.ndarray) -> None:
        """Take in a measured position. The robot has come straight there, or has jumped."""
        at = self.presence.way_to(time, point)
        while self.due <= time and not (self.overwhelmed or self.broken):
            self._judge(*self.presence.judge(at(self.due), self.elapsed, first=not self.ticks))
        self.presence.move(time, point)

    def skip_to(self, time: float, point: np.ndarray) -> None:
        """Let a time pass in which the robot was not seen, and find it at `point`.

        It is credited with the regions that it was in both before and after, and crosses none.
        """
        inside = self.presence.reappear(time, point)
        while (ticks := math.ceil((time - self.due) / self.tick)) > 0 and not self.broken:
            heard = min((values[0][0] for values in self._coming.values()), default=time)
            quiet = min(ticks, math.floor((heard - self.due) / self.tick))
            self._judge(inside, inside, max(1, quiet))

    def after(self, trajectory: Trajectory | None) -> Monitor:
        """Return the monitor as it will be once the robot has driven a trajectory, if any."""
        future = copy(self)
        for name in ('presence', 'site_signals', 'visits', 'events', 'news'):
            setattr(future, name, copy(getattr(self, name)))
        future.jobs = [copy(job) for job in self.jobs]
        future._coming = {name: copy(values) for name, values in self._coming.items()}
        if trajectory:
            times = np.arange(self.due, trajectory.times[-1] - 1e-9, self.tick)
            for x, y in trajectory.at(times).tolist():
                future._judge(*future.presence.judge((x, y), future.elapsed, not future.ticks))
        return future

    def history(self, proposed: str | None = None) -> History:
        """Return what a replan needs, with the `proposed` job of that name."""
        jobs = [job for job in self.jobs if not job.proposed or job.name == proposed]
        clauses = (clause for job in jobs for clause in job.clauses if clause.parts)
        left = max(0.0, self._end_of(jobs) - self.due)
        return History(
            demands=[c.demand for c in clauses if c.weight is None or not c.broken],
            tick=self.tick,
            elapsed=self.elapsed,
            seconds_left=left if self.endless or self.binding else None,
            step_seconds=self.step_seconds,
            trace=self.trace,
            jobs=[job.as_written for job in jobs],
        )

    def shortfall(self, trajectory: Trajectory, *, completes: bool = True) -> float:
        """Return the head start (s) that a trajectory, driven from `due` on, needs to meet all.

        If it is not one that `completes` the mission, it need only break no clause on the way.
        """
        span = max(0.0, trajectory.times[-1] - self.due)
        points = trajectory.at(self.due + self.tick * np.arange(math.ceil(span / self.tick) + 2))
        signals, formula = self.signals, self.formula

        def in_region(name: str) -> np.ndarray:
            return self.presence.regions[name].contains(points)

        @cache
        def truth(x: Literal) -> np.ndarray:
            if signal := signals.get(x.name):
                held = np.full(len(points), without_news(x, signal, in_region))
            else:
                held = in_region(x.name) == x.positive
            held[-1] |= not completes  # the last tick lasts, and grants whatever is asked
            return held

        met = evaluate.signals(formula, truth, len(points))[formula]
        met = met[: min(len(points) - 1, math.ceil(MOST_SHORTFALL / self.tick))]
        return float(met.argmax() * self.tick) if met.any() else math.inf

    def close_preferences(self) -> None:
        """Judge the open preferences as the mission ends here."""
        parked = self.parked
        for job in self.accepted:
            lost = [c.weight is not None and not parked.meets(c.rest) for c in job.clauses]
            pairs = zip(job.clauses, lost, strict=True)
            self._update(job, [replace(c, parts=(normal.FALSE,)) if x else c for c, x in pairs])

    @property
    def _pursued(self) -> list[Clause]:
        return [
            c
            for c in self.clauses
            if c.weight is None or not (c.broken or c.words in self.dropped)
        ]

    def _end_of(self, jobs: list[Job]) -> float:
        return self.start + max(job.end for job in jobs) if self.binding else math.inf

    def _judge(self, inside: frozenset[str], touched: frozenset[str], ticks: int = 1) -> None:
        """Progress every clause by so many ticks, at which the robot has these regions."""
        done = self._take_signals()
        self._note_visits(inside)
        for job in self.jobs:  # a task that recurs lasts only while the robot is in its region
            for name, task in job.tasks.items():
                if task.value and task.recurs and task.at not in inside:
                    job.set_task(name, False)
        true = frozenset(name for name, signal in self.signals.items() if signal.value)
        letter = self._letter = Letter(inside | true, touched | true, done)
        for job in self.jobs:
            clauses = [clause.progressed(letter, ticks) for clause in job.clauses]
            if over := {name for name in done & job.tasks.keys() if not job.tasks[name].recurs}:
                clauses = [clause.substituted(partial(_never_again, over)) for clause in clauses]
            self._update(job, clauses)
        self.trace = self.trace.with_tick(self.ticks, letter.true, done)
        self.ticks += ticks
        parts = (part for job in self.jobs for clause in job.clauses for part in clause.parts)
        self.overwhelmed = exceeds(parts, MOST_TERMS)

    def _update(self, job: Job, clauses: list[Clause]) -> None:
        for old, new in zip(job.clauses, clauses, strict=True):
            if new.weight is not None and new.broken and not (old.broken or job.proposed):
                self.events.append(Event('missed', {'clause': new.words}))
        job.clauses = tuple(clauses)

    def _take_signals(self) -> frozenset[str]:
        """Take each signal's next value that is due. Return the tasks that this completes."""
        done = set()
        for name in [
            x for x, values in self._coming.items() if values[0][0] < self.due + self.tick
        ]:
            _, value = self._coming[name].popleft()
            if not self._coming[name]:
                del self._coming[name]
            if owner := next((job for job in self.jobs if name in job.tasks), None):
                owner.set_task(name, True)
                done.add(name)
            elif (signal := self.site_signals.get(name)) and signal.value != value:
                self.site_signals[name] = replace(signal, value=value)
            else:
                continue
            rests = (c.rest for job in self.jobs for c in job.clauses)
            if name in done or (name in self._read and any(name in names_in(x) for x in rests)):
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


def _never_again(tasks: set[str], x: Literal) -> Node:
    over = x.reading is Reading.DONE and x.name in tasks
    return normal.constant(not x.positive) if over else x
