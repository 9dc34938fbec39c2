"""Judge a mission on measured poses and signals, by progressing each clause.

A robot moves between steps too, so the monitor ticks at least ten times a second, and tests
keep-outs on the whole line through the poses. What is left of the clauses is the mission's
history and clock, and it is what a replan is given.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mtl_planner.dispatch.clauses import (
    MOST_TERMS,
    Clause,
    Ending,
    Letter,
    names_in,
    read_clauses,
    stays_steady,
)
from mtl_planner.dispatch.measured_trace import MeasuredTrace
from mtl_planner.dispatch.requests import History
from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import FOREVER, And, Junction, Literal, Node, Or, Release, Until
from mtl_planner.logic.parser import parse
from mtl_planner.logic.places import Label
from mtl_planner.logic.residual import exceeds
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.tasks import recurring, with_recurring, without_news
from mtl_planner.perception.presence import Leg, Presence, ticks_per_step
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.map_world import WELL_INSIDE
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Trajectory

DEPTH = 0.03  # m inside a region at which a visit begins
MOST_JOBS = 200  # finished ones that are remembered
JUMP = 0.5  # m between two poses, beyond what can be driven, for the localiser to have jumped
OVERSPEED = 1.5  # how much faster than `speed` a robot may drive


class Change(NamedTuple):
    """Something that the monitor saw: the name and the keys of an event."""

    event: str
    details: dict[str, Any]


class Text(NamedTuple):
    """The mission or an added job, and when on the mission's clock it begins and ends."""

    words: str
    begin: float
    end: float


class Monitor:
    """Each of `clauses` holds what it still demands from the time `due` on.

    Attributes:
        start: When the mission's clock started.
        endless, binding: Whether `horizon` is `forever`, and whether it is a time.
        texts: The mission and each added job, by number.
        proposed: The numbers of the jobs that may yet be refused. They bear on no verdict.
        dropped: The words of the preferences that the present plan does not try to meet.
        signals: As they were declared. `values` has what each was at the last tick.
        trace: The trace so far, while all of it is known.
        visits: When each region that the mission asks for was first reached.
        changes: What has happened, for its reader to clear.
    """

    def __init__(
        self,
        regions: Mapping[str, Region],
        signals: Signals,
        settings: PlannerSettings,
        start: float,
        point: np.ndarray,
    ) -> None:
        self.step_seconds = settings.step_seconds
        self.ticks_per_step = ticks_per_step(self.step_seconds)
        self.start, self.endless, self.binding = (
            start,
            settings.endless,
            bool(settings.horizon_steps),
        )
        self.ticks = 0
        self.clauses: list[Clause] = []
        self.texts: dict[int, Text] = {}
        self.proposed: set[int] = set()
        self.dropped: set[str] = set()
        self.signals = signals
        self.values = {name: signal.value for name, signal in signals.items()}
        self.visits: dict[str, float] = {}
        self.literals = set()
        self.changes: list[Change] = []
        self.overwhelmed = False
        self.presence = Presence(regions, min(DEPTH, WELL_INSIDE * settings.cell_size / 2))
        self.point: tuple[float, float] = point[0], point[1]  # as last measured
        self.trace: MeasuredTrace | None = MeasuredTrace()
        self._top_speed = max(OVERSPEED, settings.haste) * settings.speed
        self._last = start
        self._legs: list[Leg] = []  # driven since the last tick
        self._coming: dict[str, deque[bool]] = {}  # signals' values that no tick has seen yet
        self._letter = Letter()
        self._recurring: dict[str, set[str]] = {}  # by text

    @property
    def tick(self) -> float:
        return self.step_seconds / self.ticks_per_step

    @property
    def due(self) -> float:
        return self.start + self.elapsed

    @property
    def elapsed(self) -> float:
        return self.ticks * self.tick

    @property
    def end(self) -> float:
        """When all that is open is due: inf, unless `horizon` is a time."""
        return self._end_without(self.proposed)

    @property
    def accepted(self) -> list[Clause]:
        return [clause for clause in self.clauses if clause.job not in self.proposed]

    @property
    def formula(self) -> Node:
        """What is left of the clauses that must be met, and of the preferences in the plan."""
        return normal.all_of(part for clause in self._pursued for part in clause.parts)

    @property
    def unbroken(self) -> Node:
        """What is left of every clause that could still be met, proposed or dropped as well."""
        return normal.all_of(
            x for clause in self.clauses if not clause.broken for x in clause.parts
        )

    @property
    def broken(self) -> list[str]:
        return [c.words for c in self.accepted if c.broken and c.weight is None]

    @property
    def settled(self) -> bool:
        """Whether nothing that the robot does can matter any more."""
        return all(clause.done for clause in self._pursued)

    @property
    def recurring(self) -> frozenset[str]:
        """The tasks that recur in the mission, or in a job that is still open."""
        return self.recurring_in({clause.job for clause in self.clauses if clause.parts})

    def recurring_in(self, jobs: Iterable[int]) -> frozenset[str]:
        """Return the tasks that recur in the texts with these numbers."""
        texts = {self.texts[job].words for job in jobs}
        for text in texts.difference(self._recurring):
            self._recurring[text] = recurring(parse(text), self.signals, self.step_seconds)
        return frozenset().union(*(self._recurring[text] for text in texts))

    def add(
        self, text: str, horizon: int, label: Label, values: Mapping[str, bool] | None = None
    ) -> int:
        """Start the clock of a mission, or of a proposed job, at `due`. Return its number.

        It lasts `horizon` steps, or until `end` if that is later. Its patrols stop there.
        `values` are those of the signals, where the next tick will see others than the last.
        """
        number, ticks, begin = max(self.texts, default=-1) + 1, self.ticks_per_step, self.elapsed
        if number and self.end < math.inf:
            horizon = max(horizon, int((self.end - self.due) / self.step_seconds))
        last = FOREVER if self.endless else horizon * ticks
        values = {**self.values, **(values or {})}
        signals = {name: replace(x, value=values[name]) for name, x in self.signals.items()}
        ending = Ending(last, self.binding, label)
        # A task that recurs in one text must not make another harder.
        recurs = self.recurring
        clauses = read_clauses(
            text, number, with_recurring(signals, recurs), self.step_seconds, ticks, ending
        )
        self.texts[number] = Text(text, begin, begin + horizon * self.step_seconds)
        signals = with_recurring(signals, self.recurring_in([number]) - recurs)
        self.clauses = [
            *(each.with_earlier_completions(signals) for each in self.clauses),
            *clauses,
        ]
        self.literals = self.literals | {x for c in clauses for x in normal.literals(c.rest)}
        self.proposed |= {number} - {0}
        if len(self.texts) > MOST_JOBS:
            unfinished = {0, *self.proposed, *(c.job for c in self.clauses if c.parts)}
            self.remove(sorted(set(self.texts) - unfinished)[:1])
        return number

    def remove(self, jobs: Iterable[int]) -> None:
        """Forget the jobs with these numbers."""
        for job in jobs:
            self.clauses = [clause for clause in self.clauses if clause.job != job]
            self.proposed.discard(job)
            self._recurring.pop(self.texts.pop(job).words, None)

    def close_preferences(self) -> list[str]:
        """Judge the open preferences as the mission ends here. Return those that are missed."""
        missed = []
        for i, clause in enumerate(self.clauses):
            if clause.weight is not None and not (
                clause.broken or self.holds_if_parked(clause.rest)
            ):
                self.clauses[i] = replace(clause, parts=(normal.FALSE,))
                missed.append(clause.words)
        return missed

    def set_site(self, regions: Mapping[str, Region], signals: Signals) -> None:
        """Take new regions, and the signals that there now are."""
        self.values = {name: self.values.get(name, x.value) for name, x in signals.items()}
        self.signals, self._recurring = signals, {}
        inside, self.presence = self.presence.inside, Presence(regions, self.presence.depth)
        self.presence.inside = inside & set(regions)

    def set_signal(self, name: str, value: bool) -> None:
        """Take a signal's new value. Even the shortest pulse lasts for a tick.

        True completes a task, even one that is true already.
        """
        self._coming.setdefault(name, deque(maxlen=2)).append(value)

    def is_coming(self, name: str) -> bool:
        """Tell whether a signal has been set to true, and that has yet to be acted on."""
        seen = (x.details for x in self.changes if x.event == 'signal')
        return True in self._coming.get(name, ()) or any(
            each['signal'] == name and each['value'] for each in seen
        )

    def jumps(self, time: float, point: np.ndarray) -> bool:
        """Tell whether the robot cannot have driven to a position since it was last seen."""
        reach = self._top_speed * max(0.0, time - self._last)
        return math.dist(self.point, point) > JUMP + reach

    def observe(self, time: float, point: np.ndarray) -> None:
        """Take in a measured position. The robot has come straight there, or has jumped."""
        (x0, y0), (x, y) = self.point, point.tolist()
        since, jumped = self._last, self.jumps(time, point)
        while self.due <= time and not (self.overwhelmed or self.broken):
            share = 0.0 if jumped or time <= since else (self.due - since) / (time - since)
            self._judge(x0 + share * (x - x0), y0 + share * (y - y0))
        self._legs.append((x, y, x, y) if jumped else (*self.point, x, y))
        self._last, self.point = max(time, since), (x, y)

    def skip_to(self, time: float, point: np.ndarray) -> None:
        """Let a time pass in which the robot was not seen, and find it at `point`.

        It is credited with the regions that it was in both before and after, and crosses none.
        """
        x, y = point.tolist()
        there = self.presence.visited(self.presence.near([(x, y, x, y)]), (x, y), exactly=True)
        self._end_lapsed_tasks(self.presence.inside & there)
        true = self._true_signals | (self.presence.inside & there)
        ticks = max(0, math.ceil((time - self.due) / self.tick))
        letter, self.trace = Letter(true, true), None
        if ticks and not self.broken:
            self._advance(
                letter, [clause.progressed(letter, ticks) for clause in self.clauses], ticks
            )
        self.point, self._last, self._legs = (x, y), time, []

    def after(self, trajectory: Trajectory) -> Monitor:
        """Return the monitor as it will be once the robot has driven a trajectory."""
        future = copy(self)
        for name in ('presence', 'values', 'visits', 'changes', '_legs'):
            setattr(future, name, copy(getattr(self, name)))
        future._coming = {name: copy(values) for name, values in self._coming.items()}
        times = np.arange(self.due, trajectory.times[-1] - 1e-9, self.tick)
        for x, y in trajectory.at(times).tolist():
            future._judge(x, y)
        return future

    def history(self, job: int | None = None) -> History:
        """Return what a replan needs, with the proposed `job` if one is given."""
        hidden = self.proposed - {job}
        clauses = [c for c in self.clauses if c.parts and c.job not in hidden]
        demands = [c.demand for c in clauses if c.weight is None or not c.broken]
        left = max(0.0, self._end_without(hidden) - self.due)
        return History(
            demands=demands,
            tick=self.tick,
            elapsed=self.elapsed,
            seconds_left=left if self.endless or self.binding else None,
            step_seconds=self.step_seconds,
            trace=self.trace,
            texts=[text[:2] for number, text in self.texts.items() if number not in hidden],
            recurring=self.recurring_in(c.job for c in clauses),
        )

    def holds_if_parked(self, node: Node) -> bool:
        """Tell whether standing here for good meets a formula, if the signals stay as they are."""
        return holds(node, lambda x: np.array([self._parked.holds(x)]), 1)

    def is_served(self, node: Node) -> bool:
        """Tell whether a robot that parks here has nothing more to do for a formula.

        Time in a region, or on call for a signal, must be served out. That is, unless standing
        here no longer brings its end any nearer.
        """
        if isinstance(node, And):
            rest = [part for part in node.parts if not self.is_served(part)]
            renewing = (x for x in node.parts if isinstance(x, Release) and x.hi == FOREVER)
            return not rest or self._only_lasts(normal.all_of([*rest, *renewing]))
        if isinstance(node, Or):
            return any(map(self.is_served, node.parts)) or self._only_lasts(node)
        only_keeps_out = names_in(node).isdisjoint(self.values) and holds(
            node, lambda x: np.array([not x.positive and self._parked.holds(x)]), 1
        )
        return only_keeps_out or self._only_lasts(node)

    def would_meet(self, trajectory: Trajectory, *, completes: bool = True) -> bool:
        """Tell whether driving a trajectory exactly, from `due` on, would complete the mission.

        If it is not one that `completes` it, tell whether it would break no clause on the way.
        """
        span = max(0.0, trajectory.times[-1] - self.due)
        points = trajectory.at(self.due + self.tick * np.arange(math.ceil(span / self.tick) + 2))
        signals = with_recurring(self.signals, self.recurring)

        def in_region(name: str) -> np.ndarray:
            return self.presence.regions[name].contains(points)

        @cache
        def truth(x: Literal) -> np.ndarray:
            if signal := signals.get(x.name):
                signal = replace(signal, value=self.values[x.name])
                held = np.full(len(points), without_news(x, signal, in_region))
            else:
                held = in_region(x.name) == x.positive
            held[-1] |= not completes  # the last tick lasts, and grants whatever is asked
            return held

        return holds(self.formula, truth, len(points))

    def deadline(self, clause: Clause) -> float | None:
        """Return the seconds after `due` at which a clause fails if nothing is done."""
        ticks = min(map(_deadline, clause.parts), default=FOREVER)
        return ticks * self.tick if ticks < FOREVER else None

    @property
    def literals(self) -> set[Literal]:
        """Those of every text so far."""
        return self._literals

    @literals.setter
    def literals(self, literals: set[Literal]) -> None:
        self._literals = literals
        self._avoided = frozenset(x.name for x in literals if not x.positive)

    @property
    def _pursued(self) -> list[Clause]:
        return [
            c
            for c in self.accepted
            if c.weight is None or not (c.broken or c.words in self.dropped)
        ]

    @property
    def _true_signals(self) -> frozenset[str]:
        return frozenset(name for name, value in self.values.items() if value)

    @property
    def _parked(self) -> Letter:
        return self._letter._replace(done=frozenset())

    def _only_lasts(self, node: Node) -> bool:
        on_call = (self.endless or self.binding) and not names_in(node).isdisjoint(self.values)
        return not on_call and self.holds_if_parked(node) and stays_steady(node, self._parked)

    def _end_without(self, hidden: set[int]) -> float:
        if not self.binding:
            return math.inf
        return self.start + max(x.end for number, x in self.texts.items() if number not in hidden)

    def _judge(self, x: float, y: float) -> None:
        """Progress every clause by one tick, at which the robot is at (x, y)."""
        done = self._take_signals()
        inside, touched = self._regions_at(x, y)
        self._end_lapsed_tasks(inside)
        letter = Letter(inside | self._true_signals, touched | self._true_signals, done)
        clauses = [clause.progressed(letter) for clause in self.clauses]
        if done:
            clauses = [c.without_completions(done - self.recurring_in([c.job])) for c in clauses]
        self.trace = self.trace and self.trace.with_tick(self.ticks, letter.true, done)
        self._note_visits(inside)
        self._advance(letter, clauses)
        self._legs, self.point = [], (x, y)

    def _regions_at(self, x: float, y: float) -> tuple[frozenset[str], frozenset[str]]:
        """Return the regions that are visited at this tick, and the avoided ones that are touched.

        Both err on the safe side, but for the tick at which one literal ends. Another may take
        over there, as in `!a U a`, so the regions are then read exactly, with no gap between.
        """
        presence, legs = self.presence, tuple(dict.fromkeys([*self._legs, (*self.point, x, y)]))
        near, inside, touched = presence.along(legs, self._avoided, exactly=not self.ticks)
        if presence.inside - inside or touched - self._letter.touched:
            inside = presence.visited(near, (x, y), exactly=True)
            touched -= self._letter.touched - inside
        before = self._letter.touched if self.ticks else touched
        return presence.steadied(inside, touched, before, legs, self.elapsed)

    def _advance(self, letter: Letter, clauses: list[Clause], ticks: int = 1) -> None:
        for old, new in zip(self.clauses, clauses, strict=True):
            is_preference = new.weight is not None and new.job not in self.proposed
            if is_preference and new.broken and not old.broken:
                self.changes.append(Change('missed', {'clause': new.words}))
        self._letter, self.clauses = letter, clauses
        self.ticks += ticks
        self.overwhelmed = exceeds((part for c in clauses for part in c.parts), MOST_TERMS)

    def _take_signals(self) -> frozenset[str]:
        """Take each signal's next value. Return the tasks that this completes."""
        done = set()
        for name, coming in self._coming.items():
            if coming and name in self.signals:
                value = coming.popleft()
                if value and self.signals[name].is_task:
                    done.add(name)
                if name in done or value != self.values[name]:
                    self.values[name] = value
                    read = name in names_in(self.unbroken)  # this very tick may settle that
                    details = {'signal': name, 'value': value, 'read': read}
                    self.changes.append(Change('signal', details))
        return frozenset(done)

    def _end_lapsed_tasks(self, inside: frozenset[str]) -> None:
        """A task that recurs lasts only while the robot is in its region: see `logic.tasks`."""
        for name, signal in self.signals.items():
            away = signal.is_task and self.values[name] and signal.at not in inside
            if away and name in self.recurring:
                self.values[name] = False
                self.changes.append(Change('lapse', {'task': name}))

    def _note_visits(self, inside: frozenset[str]) -> None:
        before, self.presence.inside = self.presence.inside, inside
        for name in inside:
            if normal.literal(name) in self.literals:
                self.visits.setdefault(name, self.elapsed)
        if inside != before:
            self.changes += [Change('departure', {'region': x}) for x in sorted(before - inside)]
            self.changes += [Change('arrival', {'region': x}) for x in sorted(inside - before)]


def _deadline(root: Node) -> int:
    @cache
    def visit(node: Node) -> int:
        if isinstance(node, Junction) and not node.propositional:
            return (min if isinstance(node, And) else max)(map(visit, node.parts))
        return node.hi if isinstance(node, Until) else FOREVER

    return visit(root)
