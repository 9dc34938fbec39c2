"""A mission in the making: the errands and the lap that its witness drives, and their times."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtl_planner.bench.witness import SLACK, Walk
from mtl_planner.bench.wordings.floors import Floor
from mtl_planner.logic.signals import Signal


class Visit(NamedTuple):
    stop: str
    dwell: int = 0
    not_before: int = 0  # the step before which the witness does not set off for it
    after: str = 'dock'  # on a lap: the stop that the witness must have been to


class Draft:
    """Each kind of clause asks for visits. After `drive`, each reads off when they were made."""

    def __init__(self, floor: Floor, rng: random.Random, endless: bool) -> None:
        self.floor, self.rng, self.endless = floor, rng, endless
        self.stops: list[str] = []
        self.errands: list[list[Visit]] = []  # each is driven once, without a break
        self.lap: list[Visit] = []  # driven between errands, and over and over after them
        self.avoided: set[str] = set()
        self.closures: list[tuple[str, int, int]] = []
        self.tasks: dict[str, Signal] = {}
        self.errands_end = 0
        self.last_lap_start = 0
        self._slack = rng.uniform(SLACK, 1.5)
        self._rest = round(floor.span * rng.uniform(0.5, 2.5))  # steps between laps
        self._lap_arrivals: dict[str, list[int]] = defaultdict(list)

    def add_stop(self) -> str:
        """Add a stop. A few lie in two places, either of which will do."""
        self.stops.append(name := f's{len(self.stops)}')
        for _ in range(2 if self.rng.random() < 0.1 else 1):
            self.floor.add_square(name)
        return name

    def add_task(self, stop: str) -> tuple[str, int]:
        """Add a task at a stop. Return its name, and the steps that it takes."""
        name, steps = f't{len(self.tasks)}', self.rng.randint(3, 15)
        step_seconds = self.floor.step_seconds
        self.tasks[name] = Signal(at=stop, takes=math.floor(steps * step_seconds * 10) / 10)
        return name, steps

    @cached_property
    def walk(self) -> Walk:
        walk = Walk(self.floor)
        walk.avoided, walk.closures, walk.arrivals['dock'] = self.avoided, self.closures, [0]
        return walk

    def drive(self) -> None:
        """Drive the errands, mostly the nearest next, and then some laps that are all alike."""
        walk, left, lap_due = self.walk, {e[0].stop: e for e in self.errands}, self._rest
        while left:
            ready = [stop for stop in left if left[stop][0].not_before <= walk.now]
            if walk.now >= lap_due:
                self._drive_lap()
                lap_due = walk.now + self._rest
            elif ready:
                first = walk.nearest(ready) if self.rng.random() < 0.7 else self.rng.choice(ready)
                for visit in left.pop(first):
                    walk.visit(visit.stop, visit.dwell)
            else:
                walk.wait(min(lap_due, *(e[0].not_before for e in left.values())) - walk.now)
        self.errands_end = walk.now
        self.go_on_until(max((last for _, _, last in self.closures), default=0))
        for _ in range(self.rng.randint(2, 5) if self.lap else 0):
            self.go_on_until(walk.now + 1)

    def go_on_until(self, step: int) -> None:
        """Add whole laps, or with no lap stay parked."""
        while self.lap and self.walk.now < step:
            self.last_lap_start = self.walk.now
            self.walk.wait(self._rest)
            self._drive_lap()

    def arrival(self, stop: str) -> int:
        return self.walk.arrivals[stop][0]

    def eased(self, steps: int) -> int:
        """Return a deadline for what takes the witness so many steps."""
        return math.ceil(self._slack * steps) + 2

    def due(self, stop: str) -> int:
        """Return a deadline for a stop: one of its own, or that which all the errands share."""
        return self.eased(self.arrival(stop) if self.rng.random() < 0.4 else self.errands_end)

    def ride(self, first: str, second: str) -> int:
        """Return a limit on the steps from one stop to the next."""
        times = zip(self.walk.arrivals[first], self.walk.arrivals[second], strict=True)
        return self.eased(max(end - start for start, end in times))

    def period(self, stop: str, since: int = 0) -> int:
        """Return a limit on the steps between the lap's visits to a stop."""
        return self.eased(int(np.diff([since, *self._lap_arrivals[stop]]).max()))

    def _drive_lap(self) -> None:
        for visit in self.lap:
            if visit.after in self.walk.arrivals:
                self._lap_arrivals[visit.stop].append(self.walk.visit(visit.stop, visit.dwell))
