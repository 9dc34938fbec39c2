"""Judge a mission on measured poses, by progressing each clause.

A robot moves between steps too, so the monitor ticks at least ten times a second, and tests
keep-outs on the whole line through the poses. What is left of the clauses is the mission's
history and clock, and it is what a replan is given.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from mtl_planner.diagnostics.wording import own_words
from mtl_planner.execution.jobs import History, Job
from mtl_planner.execution.trajectory import Trajectory
from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.intervals import in_steps, in_ticks
from mtl_planner.logic.lowering import end_patrols, lower
from mtl_planner.logic.normal import FALSE, FOREVER, And, Junction, Literal, Node, Release, Until
from mtl_planner.logic.parser import parse
from mtl_planner.logic.progress import progress
from mtl_planner.logic.syntax import clauses
from mtl_planner.world.map_world import WELL_INSIDE

TICK = 0.1  # s, at most
DEPTH = 0.03  # m inside a region at which a visit begins, so that noise cannot fake one
MOST_TERMS = 5_000  # in what is left of a mission; more could not be progressed in real time
JUMP = 0.5  # m between two poses, beyond what can be driven, for the localiser to have jumped
OVERSPEED = 1.5  # how much faster than `speed` a robot may drive


class Monitor:
    """`rest[i]` is what clause `texts[i]` still demands from the time `due` on, in ticks."""

    def __init__(self, job: Job, horizon: int, start: float, point: np.ndarray) -> None:
        settings, step = job.settings, job.settings.step_seconds
        ticks = math.ceil(step / TICK)
        self.start, self.tick = start, step / ticks
        self.end = start + horizon * step if settings.horizon_steps else math.inf
        self.overwhelmed = False
        parts = clauses(parse(job.mission))
        self.texts = [own_words(job.mission, part) for part in parts]
        lowered = [lower(in_ticks(part, ticks), self.tick) for part in parts]
        self.rest = [end_patrols(part, horizon * ticks) for part in lowered]
        self.regions = job.regions
        self.visits: dict[str, float] = {}  # when each region was first reached
        self.literals = {lit for part in lowered for lit in normal.literals(part)}
        self._depth = min(DEPTH, WELL_INSIDE * settings.cell_size / 2)
        self._letter: dict[Literal, bool] = {}
        self._ticks, self._step = 0, step
        self._driven: list[np.ndarray] = []  # one position a step
        self._top_speed = OVERSPEED * settings.speed
        self._last, self._point = start, point
        self._legs: list[tuple[np.ndarray, np.ndarray]] = []  # driven since the last tick
        self._judge(point)

    @property
    def due(self) -> float:
        return self.start + self._ticks * self.tick

    @property
    def formula(self) -> Node:
        return normal.all_of(self.rest)

    @property
    def broken(self) -> list[str]:
        return [text for text, rest in zip(self.texts, self.rest, strict=True) if rest is FALSE]

    def jumps(self, time: float, point: np.ndarray) -> bool:
        """Tell whether the robot cannot have driven to a position since it was last seen."""
        reach = self._top_speed * max(0.0, time - self._last)
        return math.dist(self._point, point) > JUMP + reach

    def observe(self, time: float, point: np.ndarray) -> None:
        """Take in a measured position. The robot has come straight there, or has jumped."""
        before, since, jumped = self._point, self._last, self.jumps(time, point)
        while self.due <= time and FALSE not in self.rest and not self.overwhelmed:
            share = 0.0 if jumped else (self.due - since) / (time - since)
            self._judge(before + share * (point - before))
        self._legs.append((point if jumped else self._point, point))
        self._last, self._point = max(time, since), point

    def history(self, step_seconds: float) -> History:
        """Return what a replan needs, in steps that count from `due`."""
        rests = [in_steps(rest, step_seconds / self.tick) for rest in self.rest]
        owed = [pair for pair in zip(self.texts, rests, strict=True) if pair[1] is not normal.TRUE]
        times = np.append(self._step * np.arange(len(self._driven)), self.due - self.start)
        driven = Trajectory(np.minimum(times, times[-1]), np.array([*self._driven, self._point]))
        left = None if self.end == math.inf else max(0, int((self.end - self.due) / step_seconds))
        return History(driven, self._step, owed, left)

    def holds_if_parked(self, node: Node, *, credit: bool = True) -> bool:
        """Tell whether standing here for good meets a formula.

        Without `credit`, time that has yet to be spent in a region does not count, unless the
        demand has no end and so could never be served out.
        """
        if isinstance(node, Junction):
            merge = all if isinstance(node, And) else any
            return merge(self.holds_if_parked(part, credit=credit) for part in node.parts)
        credit |= isinstance(node, Release) and (node.lo, node.hi) == (0, FOREVER)
        return holds(node, lambda x: np.array([self._letter[x] and (credit or not x.positive)]), 1)

    def would_meet(self, course: Trajectory) -> bool:
        """Tell whether driving a course exactly, from `due` on, would complete the mission."""
        span = max(0.0, course.times[-1] - self.due)
        points = course.at(self.due + self.tick * np.arange(math.ceil(span / self.tick) + 2))

        @cache
        def inside(name: str) -> np.ndarray:
            return self.regions[name].contains(points)

        return holds(self.formula, lambda x: inside(x.name) == x.positive, len(points))

    def next_deadline(self) -> tuple[str, float] | None:
        """Return the clause that fails first if nothing is done, and the time when it does."""
        ticks, text = min(zip(map(_deadline, self.rest), self.texts, strict=True))
        return (text, self.due + ticks * self.tick) if ticks < FOREVER else None

    def _judge(self, point: np.ndarray) -> None:
        """Progress every clause by one tick, at which the robot is at `point`."""
        starts, ends = np.stack([*self._legs, (self._point, point)], axis=1)
        before, letter = self._letter, {}
        for literal in self.literals:
            region = self.regions[literal.name]
            if literal.positive:
                depth = 0.0 if before.get(literal, True) else self._depth
                letter[literal] = bool(region.contains(point[None], depth)[0])
            else:
                letter[literal] = not region.touches(starts, ends).any()
        rests = [progress(rest, letter.__getitem__) for rest in self.rest]
        if FALSE in rests and any(held and not letter[x] for x, held in before.items()):
            # Where one literal ends another may take over, as in `!a U a`: allow no gap between.
            for x in (x for x, held in before.items() if not held):
                letter[x] = bool(self.regions[x.name].contains(point[None])[0]) == x.positive
            rests = [progress(rest, letter.__getitem__) for rest in self.rest]
        self._letter, self.rest = letter, rests
        for name in (x.name for x, held in letter.items() if held and x.positive):
            self.visits.setdefault(name, self.due - self.start)
        if self._ticks % round(self._step / self.tick) == 0:
            self._driven.append(point)
            self.overwhelmed = sum(1 for _ in normal.subformulas(self.formula)) > MOST_TERMS
        self._legs, self._point = [], point
        self._ticks += 1


def _deadline(node: Node) -> int:
    if isinstance(node, Junction) and not node.propositional:
        return (min if isinstance(node, And) else max)(map(_deadline, node.parts))
    return node.hi if isinstance(node, Until) else FOREVER
