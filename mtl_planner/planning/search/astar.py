"""A* over (state, family of demands), in leaps.

Waiting and moving commute while the letter stays the same, so a path needs to wait only just
before its letter changes, and of the moves in between only their number and cost matter. A
label is therefore made only where the letter changes, and is expanded by a wave that finds
every way out of the area. Labels that differ only in their earliest time share one wave.
"""

from __future__ import annotations

import math
from bisect import insort
from dataclasses import dataclass, field
from functools import cached_property
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.automaton import Automaton, Family, uncovered
from mtl_planner.planning.search.heuristic import Heuristic
from mtl_planner.planning.search.meter import Meter
from mtl_planner.planning.search.wave import Flooder, Wave, one_step

_PATIENCE = 6  # in moves: how far past a leap's estimate we go on gathering labels for it


class Label(NamedTuple):
    state: int
    family: Family
    cost: float
    leap: Leap | None  # how it was reached
    hit: int


@dataclass(eq=False)
class Leap:
    """Labels that set off together, and then the wave that they made."""

    letter: int
    errands: int
    estimate: float = math.inf
    labels: list[Label] = field(default_factory=list)
    wave: Wave | None = None
    crossings: dict[tuple[int, int], list[Family]] = field(default_factory=dict)


class Space:
    """What all searches of one problem share."""

    def __init__(self, problem: Problem, meter: Meter) -> None:
        system = problem.system
        self.problem, self.meter = problem, meter
        self.automaton = Automaton(problem, meter)
        self.flooder = None if system.cells is None else Flooder(system, meter)
        self.waves: dict[tuple, Wave] = {}
        self.dearest = float(system.cost.max(initial=0)) or 1.0
        self.tolerance = 1e-9 * float(system.cost[system.cost > 0].min(initial=self.dearest))

    @cached_property
    def heuristic(self) -> Heuristic:
        return Heuristic(self.problem, self.automaton.duties)


class AStar:
    """Finds the cheapest route, and of those the one that ends first.

    A `greed` above 1 weighs the heuristic more: it finds some route sooner, and proves nothing.
    """

    def __init__(self, space: Space, greed: float = 1.0) -> None:
        self.space, self.greed = space, greed
        self.cost, self.end = math.inf, math.inf  # of the best route known
        self.bound = 0.0
        self._best: Label | None = None
        self._order = count()
        self._arrivals: list[tuple[float, float, int, Leap, int]] = []
        self._leaps: list[tuple[float, int, tuple, Leap]] = []
        self._gathering: dict[tuple, Leap] = {}
        self._seen: dict[tuple, list[tuple[float, Family]]] = {}
        self._patience = _PATIENCE * space.dearest if space.flooder else 0.0
        start = space.problem.start
        for family in space.automaton.begin(space.automaton.duties.letter(start)):
            self._admit(Label(start, family, 0.0, None, 0), 0.0)

    def run(self, leaps: float = math.inf) -> bool:
        """Search on for so many leaps. Return whether the search is over."""
        while leaps > 0:
            arrival = self._arrivals[0][0] if self._arrivals else math.inf
            leap = self._leaps[0][0] if self._leaps else math.inf
            self.bound = max(self.bound, min(arrival, leap, self.cost))
            limit = self.cost + self.space.tolerance
            if min(arrival, leap) >= limit or (self.greed > 1 and self._best):
                return True
            if arrival < min(leap + self._patience + self.space.tolerance, limit):
                self._arrive(*heappop(self._arrivals))
            else:
                _, _, key, ready = heappop(self._leaps)
                if ready.wave is None:
                    del self._gathering[key]
                    self._spread(ready)
                    leaps -= 1
        return False

    def offer(self, cost: float, end: int) -> None:
        """Take note of a plan found elsewhere, so as to look only for better ones."""
        if self._improves(cost, end):
            self.cost, self.end, self._best = cost, end, None

    def route(self) -> list[int] | None:
        """Return the states of the best route found here, without its waits."""
        label, legs = self._best, []
        while label and label.leap and label.leap.wave:
            source, states = label.leap.wave.trace(label.hit)
            legs.append(states)
            label = label.leap.labels[source]
        return [label.state, *(s for leg in reversed(legs) for s in leg)] if label else None

    def _improves(self, cost: float, end: float) -> bool:
        tolerance = self.space.tolerance
        return cost < self.cost - tolerance or (
            cost < self.cost + tolerance and end < self.end - 0.5
        )

    def _admit(self, label: Label, floor: float) -> None:
        """Queue a label, unless it is finished, dominated or hopeless."""
        space, state = self.space, label.state
        automaton, heuristic = space.automaton, space.heuristic
        letter = automaton.duties.letter(state)
        can_wait = space.problem.system.waits_freely[state]
        end = automaton.finish(label.family, letter, can_wait)
        if end is not None and self._improves(label.cost, end):
            self.cost, self.end, self._best = label.cost, end, label
        if can_wait:
            label = label._replace(family=automaton.stretch(label.family, letter))
        family = demands, first, last = label.family
        rivals = self._seen.setdefault((state, demands.owed), [])
        cost = label.cost + space.tolerance
        if not uncovered(family, (f for c, f in rivals if c < cost and f[2] >= first)):
            return
        for later in automaton.wait(family, letter) if can_wait else [family]:
            insort(rivals, (label.cost, later), key=lambda rival: rival[1][1])
        space.meter.spend(600)
        errands = heuristic.owed(family, state)
        rest = float(heuristic.bound(errands, np.array([state]))[0])
        if not self._improves(label.cost + rest, first + rest / space.dearest):
            return
        if not heuristic.in_time(family, state):
            return
        letter &= demands.mask
        if not space.flooder:
            key: tuple = state, family
        else:
            key = (
                letter,
                errands,
                ((demands, last) if automaton.steady(family, letter) else family),
            )
        leap = self._gathering.setdefault(key, Leap(letter, errands))
        leap.labels.append(label)
        estimate = max(label.cost + self.greed * rest, floor if self.greed == 1 else 0)
        if estimate < leap.estimate:
            leap.estimate = estimate
            heappush(self._leaps, (estimate, -next(self._order), key, leap))

    def _spread(self, leap: Leap) -> None:
        """Run a leap's wave, and queue its arrivals. Most are never looked at again."""
        space = self.space
        leap.labels.sort(key=lambda label: (label.family[1], label.cost))
        leader = leap.labels[0]
        wave = leap.wave = self._wave(leap)
        rest = space.heuristic.bound(leap.errands, wave.state[wave.found])
        costs = leader.cost + wave.cost
        ends = (leader.family[1] + wave.steps + rest / space.dearest).tolist()
        estimates = (costs + self.greed * rest).tolist()
        hits = np.flatnonzero(costs + rest < self.cost + space.tolerance).tolist()
        space.meter.spend(500 + 200 * len(hits))
        for hit in hits:
            heappush(self._arrivals, (estimates[hit], ends[hit], -next(self._order), leap, hit))

    def _wave(self, leap: Leap) -> Wave:
        """Return the wave of a leap. Its steps and costs count from the leap's first label."""
        space, leader = self.space, leap.labels[0]
        if not space.flooder:
            if (leader.state,) not in space.waves:
                space.waves[leader.state,] = one_step(space.problem.system, leader.state)
            return space.waves[leader.state,]
        demands, first, _ = leader.family
        sources = tuple(
            (label.state, label.family[1] - first, label.cost - leader.cost)
            for label in leap.labels
        )
        key = demands.mask, leap.letter, sources
        if key not in space.waves:
            duties = space.automaton.duties
            other = np.array([letter & demands.mask != leap.letter for letter in duties.letters])
            space.waves[key] = space.flooder.flood(
                sources, other[duties.kind], space.problem.horizon
            )
        return space.waves[key]

    def _arrive(self, estimate: float, end: float, _: int, leap: Leap, hit: int) -> None:
        """Follow one arrival of a wave over the border."""
        automaton, wave, leader = self.space.automaton, leap.wave, leap.labels[0]
        assert wave is not None
        if self.greed == 1 and not self._improves(estimate, end):
            return
        state, steps = int(wave.state[wave.found[hit]]), int(wave.steps[hit])
        there = automaton.duties.letter(state)
        if (steps, there) not in leap.crossings:
            here = leap.letter if self.space.problem.system.waits_freely[leader.state] else None
            families = automaton.walk(leader.family, leap.letter, steps - 1)
            leap.crossings[steps, there] = automaton.cross(families, here, there)
        for family in leap.crossings[steps, there]:
            label = Label(state, family, leader.cost + float(wave.cost[hit]), leap, hit)
            self._admit(label, estimate)
