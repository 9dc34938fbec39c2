"""A* whose labels carry the levels too. One label beats another only if it has as much charge.

Waits stay symbolic, as in `astar`, but for those that charge: each tick of charging is a leg. That
is exact, and slow where a charge takes many ticks. So there is also a relaxation, in which a
charger fills the battery at once. It keeps an account of the time that this leaves out:

    effort = ticks under way - (charge at the start + all changes since) / gain a tick

No plan that has come the same way can end before the tick `effort + charge at the end / gain`.
"""

from __future__ import annotations

import math
from bisect import insort
from heapq import heappop, heappush
from itertools import count
from operator import ge
from typing import Any, NamedTuple

import numpy as np

from mtl_planner.planning.budget import OutOfTime
from mtl_planner.planning.levels import TOLERANCE
from mtl_planner.planning.search.automaton import SymbolicState, uncovered
from mtl_planner.planning.search.legs import LegFinder
from mtl_planner.planning.search.space import Space
from mtl_planner.planning.tasks import NO_TASK

_DIGITS = 11  # to which levels are compared, so that the order of a sum makes no difference
_STEPS_A_TREE = 40  # labels that take about as long as one tree of the plain search


class _Label(NamedTuple):
    state: int
    symbolic: SymbolicState
    cost: float
    values: np.ndarray  # of the levels
    effort: float
    used: frozenset[int]  # the tasks that have changed a level, and may not be done again
    parent: _Label | None = None
    leg: int = 0  # by which it came from there


class LevelAStar:
    """Finds the route with the least score. If `relaxed`, the route has no waits to charge."""

    exact = True  # its estimates are bounds

    def __init__(self, space: Space, finder: LegFinder, *, relaxed: bool) -> None:
        problem, levels = space.problem, space.problem.levels
        self.space, self._finder, self.relaxed = space, finder, relaxed
        self.value, self.tie_break = math.inf, math.inf  # the score of the best route known
        self.bound = 0.0
        self._best: _Label | None = None
        self._order = count()
        # By estimate: a label to expand, or with a leg's number, one to take that leg from.
        self._queue: list[tuple[float, float, int, _Label, int | None]] = []
        self._seen: dict[tuple, list[tuple[list[float], SymbolicState]]] = {}

        self._low, self._high = np.array([(level.low, level.high) for level in levels]).T
        self._saturates = np.array([level.saturates for level in levels])
        self._more_is_better = self._saturates | (self._high == np.inf)
        self._least = np.column_stack([level.least_at_end for level in levels])
        self._one_off = np.max([level.one_off for level in levels], axis=0)
        system = problem.system
        loops = system.source == system.target
        self._fills = np.zeros((system.size, len(levels)), bool)
        self._fills[system.source[loops]] = relaxed & (finder.changes[loops] > 0)

        # Ticks of charging for a unit of each level. Only `cost: time` has a use for them.
        gains = np.array([level.gain.max() * problem.objective.is_time for level in levels])
        self._ticks_a_unit = np.divide(1, gains, out=np.zeros(len(levels)), where=gains > 0)
        start = np.array([level.start for level in levels], float)
        self._floor = np.minimum(self._low, start)
        efforts = 1 - (finder.changes @ self._ticks_a_unit / system.duration)[~loops]
        self._effort_a_tick = max(0.0, float(efforts.min(initial=np.inf))) if len(efforts) else 0.0

        if (start >= self._least[problem.start] - TOLERANCE).all():
            effort = -float(start @ self._ticks_a_unit)
            values = np.where(self._fills[problem.start], self._high, start)
            for symbolic in space.automaton.begin(space.automaton.tableau.letter(problem.start)):
                self._admit(_Label(problem.start, symbolic, 0.0, values, effort, frozenset()))

    def run(self, trees: int) -> bool:
        """Search on for as long as so many trees would take. Return whether it is over."""
        for _ in range(trees * _STEPS_A_TREE):
            least = self._queue[0][0] if self._queue else math.inf
            self.bound = max(self.bound, min(least, self.value))
            if least >= self.value + self.space.tolerance:
                return True
            estimate, tie_break, _, label, leg = entry = heappop(self._queue)
            if self._improves(estimate, tie_break):
                try:
                    self._expand(label) if leg is None else self._take(label, leg)
                except OutOfTime:  # the search may be taken up again, and must lose nothing
                    heappush(self._queue, entry)
                    raise
        return False

    def offer(self, value: float, tie_break: float) -> None:
        """Take note of a plan found elsewhere, so as to look only for better ones."""
        if self._improves(value, tie_break):
            self.value, self.tie_break, self._best = value, tie_break, None

    def take_route(self) -> np.ndarray | None:
        """Return the states of the best route if it is new, with a state again for each wait."""
        label, legs, self._best = self._best, [], None
        while label and label.parent:
            legs.append(self._finder.legs_from(label.parent.state).states(label.leg))
            label = label.parent
        return np.array([label.state, *(s for leg in legs[::-1] for s in leg)]) if label else None

    def _improves(self, value: float, tie_break: float) -> bool:
        return self.space.beats((value, tie_break), (self.value, self.tie_break))

    def _score(self, cost: Any, tick: Any, effort: Any, rest: Any) -> tuple[Any, Any]:
        value, tie_break = self.space.score(cost, tick, rest)
        if not self._ticks_a_unit.any():
            return value, tie_break
        to_come = self._effort_a_tick * np.where(rest < np.inf, rest, 0)
        charged = effort + to_come + self._floor @ self._ticks_a_unit
        return np.maximum(value, self._whole_ticks(charged)), tie_break

    def _whole_ticks(self, ticks: Any) -> Any:
        return np.ceil(ticks - 1e-6 - 2 * TOLERANCE * self._ticks_a_unit.sum())

    def _admit(self, label: _Label) -> None:
        """Queue a label, unless it is dominated or hopeless."""
        space, state = self.space, label.state
        automaton, heuristic = space.automaton, space.heuristic
        letter, can_wait = automaton.tableau.letter(state), space.can_wait[state]
        if space.can_end[state]:
            self._finish(label)
        if can_wait:
            label = label._replace(symbolic=automaton.stretch(label.symbolic, letter))
        symbolic, values = label.symbolic, label.values.round(_DIGITS)
        merits = [
            -round(label.cost / space.cost_tolerance),
            *values[self._more_is_better].tolist(),
        ]
        if self.relaxed and self._ticks_a_unit.any():
            merits.append(-round(label.effort, 7))
        key = state, symbolic.q.owed, label.used, *values[~self._more_is_better].tolist()
        rivals = self._seen.setdefault(key, [])
        others = (
            other
            for theirs, other in rivals
            if other.last >= symbolic.first and all(map(ge, theirs, merits))
        )
        if not uncovered(symbolic, others):
            return
        waits = automaton.wait(symbolic, letter) if can_wait else [symbolic]
        space.resources.spend(800 + 100 * len(waits))
        rest = heuristic.bound(heuristic.owed(symbolic, state), np.array([state]))[0]
        value, tie_break = self._score(label.cost, symbolic.first - 1, label.effort, rest)
        if self._improves(value, tie_break) and heuristic.in_time(symbolic, state):
            heappush(self._queue, (float(value), tie_break, -next(self._order), label, None))
        for later in waits:  # last, so that a label whose admission is cut short has no rival yet
            insort(rivals, (merits, later), key=lambda rival: rival[1].first)

    def _finish(self, label: _Label) -> None:
        space, state = self.space, label.state
        now = space.automaton.finish(
            label.symbolic, space.parked_letter(state), space.can_park[state]
        )
        if now is None:
            return
        tick = now - 1
        if self.relaxed and self._ticks_a_unit.any():
            left = np.maximum(self._least[state], self._floor)
            tick = max(tick, int(self._whole_ticks(label.effort + left @ self._ticks_a_unit)))
        if self._improves(*(score := space.score(label.cost, tick))):
            (self.value, self.tie_break), self._best = score, label

    def _expand(self, label: _Label) -> None:
        """Queue the legs that keep the levels. Most are never looked at again."""
        space, legs = self.space, self._finder.legs_from(label.state)
        values = self._after(label.values, legs.changes)
        # A robot that can reach no charger can end nowhere either.
        within = values >= self._least[legs.state] - TOLERANCE
        within &= (legs.changes >= 0) | (values >= self._low - TOLERANCE)
        within &= (legs.changes <= 0) | (values <= self._high + TOLERANCE)
        idle = (legs.hit < 0) & (values == label.values).all(axis=1)
        rest = space.heuristic.bound(space.heuristic.owed(label.symbolic, label.state), legs.state)
        ticks = label.symbolic.first - 1 + legs.ticks
        effort = label.effort + legs.ticks - legs.changes @ self._ticks_a_unit
        estimates, ties = self._score(label.cost + legs.cost, ticks, effort, rest)
        wanted = within.all(axis=1) & ~idle & (estimates < self.value + space.tolerance)
        space.resources.spend(200 * int(wanted.sum()))
        for leg in np.flatnonzero(wanted).tolist():
            entry = float(estimates[leg]), float(ties[leg]), -next(self._order), label, leg
            heappush(self._queue, entry)

    def _after(self, values: np.ndarray, changes: np.ndarray) -> np.ndarray:
        return np.minimum(values + changes, np.where(self._saturates, self._high, np.inf))

    def _take(self, label: _Label, leg: int) -> None:
        space, legs = self.space, self._finder.legs_from(label.state)
        automaton, used = space.automaton, label.used
        state, ticks, changes = int(legs.state[leg]), int(legs.ticks[leg]), legs.changes[leg]
        if state != label.state and (task := int(self._one_off[state])) != NO_TASK:
            if task in used:
                return
            used |= {task}
        values = np.where(self._fills[state], self._high, self._after(label.values, changes))
        cost = label.cost + float(legs.cost[leg])
        effort = label.effort + ticks - float(changes @ self._ticks_a_unit)
        here, there = automaton.tableau.letter(label.state), automaton.tableau.letter(state)
        walked = automaton.walk(label.symbolic, here, ticks - 1)
        waiting = here if space.can_wait[label.state] else None
        for symbolic in automaton.cross(walked, waiting, there, bool(space.can_wait[state])):
            if not self.relaxed:
                effort = symbolic.first - 1 - float(values @ self._ticks_a_unit)
            self._admit(_Label(state, symbolic, cost, values, effort, used, label, leg))
