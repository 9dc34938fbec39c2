"""A* over (state, family of demands), in leaps.

Waiting and moving commute while the letter stays the same, so a path needs to wait only just
before its letter changes, and of the moves in between only their number and cost matter. A
label is therefore made only where the letter changes, and is expanded by a wave that finds
every way out of the area. Labels that differ only in their earliest time share one wave.
"""

from __future__ import annotations

import math
from bisect import insort
from heapq import heappop, heappush
from itertools import count
from typing import Any

import numpy as np

from mtl_planner.planning.search.automaton import Family, uncovered
from mtl_planner.planning.search.space import Label, Leap, Space

_PATIENCE = 6  # in moves: how far past a leap's estimate we go on gathering labels for it
_LARGE_LATTICE = 1500  # states


class AStar:
    """Finds the cheapest route, and of those the one that ends first.

    A `greed` above 1 weighs the heuristic more, and favours labels that can last longer, as a
    patrol must. It compares labels by their demands alone, so it finds some route sooner, or
    that there is none.
    """

    def __init__(self, space: Space, greed: float = 1.0) -> None:
        self.space, self.greed = space, greed
        self.cost, self.end = math.inf, math.inf  # of the best route known
        self.bound = 0.0
        self._best: Label | None = None
        self._order = count()
        self._arrivals: list[tuple[float, float, int, Leap, int]] = []
        self._leaps: list[tuple[float, int, tuple | None, Leap]] = []
        self._gathering: dict[tuple | None, Leap] = {}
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
            if min(arrival, leap) >= limit or (self.greed > 1 and self.cost < math.inf):
                return True
            if arrival < min(leap + self._patience + self.space.tolerance, limit):
                self._arrive(*heappop(self._arrivals))
            else:
                _, _, key, ready = heappop(self._leaps)
                if ready.wave is None:
                    self._gathering.pop(key, None)
                    self._spread(ready)
                    leaps -= 1
        return False

    def offer(self, cost: float, end: int) -> None:
        """Take note of a plan found elsewhere, so as to look only for better ones."""
        if self._improves(cost, end):
            self.cost, self.end, self._best = cost, end, None

    def take_route(self) -> list[int] | None:
        """Return the states of the best route, without its waits, if it is new since last time."""
        label, legs, self._best = self._best, [], None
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

    def _weigh(self, rest: Any, family: Family) -> Any:
        if self.greed == 1:
            return rest
        return self.greed * rest + self.space.dearest * (self.space.problem.horizon - family[2])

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
        family = demands, first, _ = label.family
        rivals = self._seen.setdefault((state, demands.owed), [])
        cost = label.cost + space.tolerance if self.greed == 1 else math.inf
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
        key = (
            (letter, errands, automaton.line(family, letter)) if space.flooder else (state, family)
        )
        leap = self._gathering.setdefault(key, Leap(letter, errands))
        leap.labels.append(label)
        estimate = label.cost + self._weigh(rest, family)
        estimate = max(estimate, floor) if self.greed == 1 else estimate
        if estimate < leap.estimate:
            leap.estimate = estimate
            heappush(self._leaps, (estimate, -next(self._order), key, leap))

    def _spread(self, leap: Leap) -> None:
        """Run a leap's wave, and queue its arrivals. Most are never looked at again."""
        space = self.space
        leap.labels.sort(key=lambda label: (label.family[1], label.cost))
        leader = leap.labels[0]
        reach = self._reach(leap)
        wave = leap.wave = space.wave(leap, reach)
        if reach < self.cost:
            remainder = Leap(
                leap.letter, leap.errands, reach, leap.labels, reach - space.tolerance
            )
            heappush(self._leaps, (reach, -next(self._order), None, remainder))
        rest = space.heuristic.bound(leap.errands, wave.state[wave.found])
        costs = leader.cost + wave.cost
        ends = (leader.family[1] + wave.steps + rest / space.dearest).tolist()
        estimates = (costs + self._weigh(rest, leader.family)).tolist()
        wanted = (leap.covered <= costs + rest) & (costs + rest < self.cost + space.tolerance)
        space.meter.spend(500 + 200 * int(wanted.sum()))
        for hit in np.flatnonzero(wanted).tolist():
            heappush(self._arrivals, (estimates[hit], ends[hit], -next(self._order), leap, hit))

    def _reach(self, leap: Leap) -> float:
        """Return the estimate at which to cut a wave short. The rest is seldom needed."""
        space = self.space
        if self.greed > 1 or not space.flooder or space.problem.system.size < _LARGE_LATTICE:
            return math.inf
        if leap.covered or not leap.errands:
            return math.inf
        return min(1.1 * leap.estimate + 2 * self._patience, self.cost + 2 * space.tolerance)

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
