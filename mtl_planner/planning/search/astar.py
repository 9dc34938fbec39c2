"""A* over (state, symbolic state of the automaton), in macro steps.

Waiting and moving commute while the letter stays the same, so of the moves across an area only
their time and cost matter. A label is therefore made only where the letter changes, and is
expanded by a Pareto tree that finds every way out of the area. Labels that differ only in their
earliest time share one tree.
"""

from __future__ import annotations

import math
from bisect import insort
from heapq import heappop, heappush
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mtl_planner.planning.search.automaton import SymbolicState, uncovered
from mtl_planner.planning.search.space import Label, MacroStep, Space

_PATIENCE = 6  # in moves: how far past a step's estimate we go on gathering labels for it
_LARGE_SYSTEM = 1500  # states


class _Rival(NamedTuple):
    cost: float
    symbolic: SymbolicState


class AStar:
    """Finds the route with the least score.

    A `weight` above 1 weighs the heuristic more, and favours labels that can last longer, as a
    patrol must. It compares labels by their automaton states alone, so it finds some route
    sooner, or that there is none.
    """

    def __init__(self, space: Space, weight: float = 1.0) -> None:
        self.space, self.weight, self.exact = space, weight, weight == 1
        self.relaxed = bool(space.problem.levels)  # it knows nothing of them
        self.value, self.tie_break = math.inf, math.inf  # the score of the best route known
        self.bound = 0.0
        self._best: Label | None = None
        self._order = count()
        # Two heaps, each by estimate: of hits in trees, and of steps that have yet to grow one.
        self._arrivals: list[tuple[float, float, int, MacroStep, int]] = []
        self._steps: list[tuple[float, int, tuple | None, MacroStep]] = []
        self._gathering: dict[tuple | None, MacroStep] = {}
        self._seen: dict[tuple, list[_Rival]] = {}
        self._patience = _PATIENCE * space.unit
        start = space.problem.start
        for symbolic in space.automaton.begin(space.automaton.tableau.letter(start)):
            self._admit(Label(start, symbolic, cost=0.0, step=None, hit=0), 0.0)

    def run(self, trees: float = math.inf) -> bool:
        """Search on for so many trees. Return whether the search is over."""
        while trees > 0:
            arrival = self._arrivals[0][0] if self._arrivals else math.inf
            step = self._steps[0][0] if self._steps else math.inf
            self.bound = max(self.bound, min(arrival, step, self.value))
            limit = self.value + self.space.tolerance
            if min(arrival, step) >= limit or (not self.exact and self.value < math.inf):
                return True
            if arrival < min(step + self._patience + self.space.tolerance, limit):
                estimate, tie_break, _, source, hit = heappop(self._arrivals)
                if not self.exact or self._improves(estimate, tie_break):
                    self._arrive(estimate, source, hit)
            else:
                _, _, key, ready = heappop(self._steps)
                if ready.tree is None:
                    self._gathering.pop(key, None)
                    self._expand(ready)
                    trees -= 1 if self.space.can_wait[ready.labels[0].state] else 0.05
        return False

    def offer(self, value: float, tie_break: float) -> None:
        """Take note of a plan found elsewhere, so as to look only for better ones."""
        if self._improves(value, tie_break):
            self.value, self.tie_break, self._best = value, tie_break, None

    def take_route(self) -> np.ndarray | None:
        """Return the states of the best route, without its waits, if it is new since last time."""
        label, legs, self._best = self._best, [], None
        while label and label.step and label.step.tree:
            source, states = label.step.tree.trace(label.hit)
            legs.append(states)
            label = label.step.labels[source]
        return np.array([label.state, *(s for leg in legs[::-1] for s in leg)]) if label else None

    def _improves(self, value: float, tie_break: float) -> bool:
        return self.space.beats((value, tie_break), (self.value, self.tie_break))

    def _priority(self, value: Any, rest: Any, symbolic: SymbolicState) -> Any:
        if self.exact:
            return value
        time_left = self.space.problem.horizon - symbolic.last
        return value + (self.weight - 1) * rest + self.space.unit * time_left

    def _admit(self, label: Label, floor: float) -> None:
        """Queue a label, unless it is finished, dominated or hopeless."""
        space, state = self.space, label.state
        automaton, heuristic = space.automaton, space.heuristic
        letter, can_wait = automaton.tableau.letter(state), space.can_wait[state]
        if space.can_end[state]:
            now = automaton.finish(
                label.symbolic, space.parked_letter(state), space.can_park[state]
            )
            if now is not None and self._improves(*(score := space.score(label.cost, now - 1))):
                (self.value, self.tie_break), self._best = score, label
        if can_wait:
            label = label._replace(symbolic=automaton.stretch(label.symbolic, letter))
        symbolic = label.symbolic
        rivals = self._seen.setdefault((state, symbolic.q.owed), [])
        dearer = label.cost + space.cost_tolerance if self.exact else math.inf
        others = (s for cost, s in rivals if cost < dearer and s.last >= symbolic.first)
        if not uncovered(symbolic, others):
            return
        for later in automaton.wait(symbolic, letter) if can_wait else [symbolic]:
            insort(rivals, _Rival(label.cost, later), key=lambda rival: rival.symbolic.first)
        space.resources.spend(600)
        landmarks = heuristic.owed(symbolic, state)
        rest = float(heuristic.bound(landmarks, np.array([state]))[0])
        value, tie_break = space.score(label.cost, label.tick, rest)
        if not self._improves(value, tie_break) or not heuristic.in_time(symbolic, state):
            return
        letter &= symbolic.q.mask
        key = (
            (letter, landmarks, automaton.line(symbolic, letter))
            if can_wait
            else (state, symbolic)
        )
        step = self._gathering.setdefault(key, MacroStep(letter, landmarks))
        step.labels.append(label)
        estimate = max(value, floor) if self.exact else self._priority(value, rest, symbolic)
        if estimate < step.estimate:
            step.estimate = estimate
            # One edge is quickly taken, and its label may join a step that is still gathering.
            due = estimate if can_wait else estimate - self._patience
            heappush(self._steps, (due, -next(self._order), key, step))

    def _expand(self, step: MacroStep) -> None:
        """Grow a step's tree, and queue its arrivals. Most are never looked at again."""
        space = self.space
        step.labels.sort(key=lambda label: (label.tick, label.cost))
        leader, reach = step.labels[0], self._reach(step)
        tree = step.tree = space.tree(step, reach)
        if reach < self.value + space.tolerance:
            covered = reach - space.tolerance
            remainder = MacroStep(step.letter, step.landmarks, reach, step.labels, covered)
            heappush(self._steps, (reach, -next(self._order), None, remainder))
        rest = space.heuristic.bound(step.landmarks, tree.state[tree.found])
        values, ties = space.score(leader.cost + tree.cost, leader.tick + tree.ticks, rest)
        estimates, ties = self._priority(values, rest, leader.symbolic).tolist(), ties.tolist()
        wanted = (step.covered <= values) & (values < self.value + space.tolerance)
        space.resources.spend(500 + 200 * int(wanted.sum()))
        for hit in np.flatnonzero(wanted).tolist():
            heappush(self._arrivals, (estimates[hit], ties[hit], -next(self._order), step, hit))

    def _reach(self, step: MacroStep) -> float:
        """Return the estimate at which to cut a tree short. The rest is seldom needed."""
        space = self.space
        large = space.problem.system.size >= _LARGE_SYSTEM and space.can_wait[step.labels[0].state]
        if not (self.exact and large and step.landmarks) or step.covered:
            return math.inf
        return min(1.1 * step.estimate + 2 * self._patience, self.value + 2 * space.tolerance)

    def _arrive(self, estimate: float, step: MacroStep, hit: int) -> None:
        """Follow one arrival of a tree over the border."""
        space, tree, leader = self.space, step.tree, step.labels[0]
        assert tree is not None
        state, ticks = int(tree.state[tree.found[hit]]), int(tree.ticks[hit])
        there, can_wait = space.automaton.tableau.letter(state), bool(space.can_wait[state])
        key = ticks, there, can_wait
        if key not in step.crossings:
            here = step.letter if space.can_wait[leader.state] else None
            walked = space.automaton.walk(leader.symbolic, step.letter, ticks - 1)
            step.crossings[key] = space.automaton.cross(walked, here, there, can_wait)
        for symbolic in step.crossings[key]:
            cost = leader.cost + float(tree.cost[hit])
            self._admit(Label(state, symbolic, cost, step, hit), estimate)
