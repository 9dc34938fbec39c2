"""A lower bound on what is still to pay: the best tour of the landmarks still owed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from mtl_planner.logic.normal import FALSE, FOREVER, subformulas
from mtl_planner.logic.patterns import certain
from mtl_planner.planning.landmarks import held_karp, target, tasks_before
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.automaton import SymbolicState
from mtl_planner.planning.search.tableau import Tableau
from mtl_planner.world.system import TransitionSystem

_GROUP = 14  # landmarks to one table of tours; the bound is the greatest of the groups'
_MOST_LANDMARKS = 3 * _GROUP
_MOST_KEPT = 2_000_000  # distances
# Replans and explanations ask about the same few places over and over.
_FIELDS: WeakKeyDictionary[TransitionSystem, dict[tuple[bytes, bool], np.ndarray]] = (
    WeakKeyDictionary()
)


class Heuristic:
    """A landmark is the last time that an operator is met, so it follows those that start it.

    It also follows those whose windows close before its own opens. A task that an operator needs
    is a landmark too, which comes before the operator's others. Otherwise the bound knows
    nothing of windows, and it may hop across a region for free. It is in ticks if time is
    minimised, and otherwise in cost. A set of landmarks is the bits of an integer.
    """

    def __init__(self, problem: Problem, tableau: Tableau) -> None:
        self._problem, self._tableau = problem, tableau
        self._in_ticks = problem.objective.is_time
        self._landmark: dict[int, int] = {}  # by operator
        self._targets: list[np.ndarray] = []
        self._needs: list[int] = []  # by operator: the landmarks that it is sure to bring
        self._tasks: list[tuple[int, int, int]] = []  # each landmark, its operator and its bit
        for op, node in enumerate(tableau.ops):  # children come first
            needs = 0
            for inner in certain(node.right):
                needs |= self._needs[tableau.op_of[inner]]
            states = target(problem, node) if len(self._targets) < _MOST_LANDMARKS else None
            if states is not None and certain(node):
                self._landmark[op] = len(self._targets)
                needs |= 1 << len(self._targets)
                self._targets.append(states)
            for task in tasks_before(node.right) if certain(node) else []:
                if len(self._targets) < _MOST_LANDMARKS:
                    self._tasks.append((len(self._targets), op, tableau.bit_of[task]))
                    needs |= 1 << len(self._targets)
                    self._targets.append(problem.states(task.event))
            self._needs.append(needs)
        self._fields = _FIELDS.setdefault(problem.system, {})
        if len(self._fields) * problem.system.size > _MOST_KEPT:
            self._fields.clear()
        self._costs = np.zeros((len(self._targets), problem.system.size))  # [landmark, state]
        for i in range(len(self._targets)):
            self._costs[i] = self._field(i, self._in_ticks)
        self._after = self._precedences()
        self._tables = [self._table(base) for base in range(0, len(self._targets), _GROUP)]
        self._ticks: dict[int, np.ndarray] = dict(enumerate(self._costs)) if self._in_ticks else {}
        self._here: dict[int, int] = {}
        self._firsts: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}

    def owed(self, symbolic: SymbolicState, state: int) -> int:
        """Return the landmarks that are owed at all its times, and that staying cannot meet."""
        q, _, last = symbolic
        landmarks = 0
        for obligation in q.obligations:
            plain = self._tableau.ops[obligation.op].left is FALSE
            if obligation.until or (plain and obligation.window(last)[1] >= last):
                landmarks |= self._needs[obligation.op]
        for landmark, _, bit in self._tasks:
            if q.tasks & bit:
                landmarks &= ~(1 << landmark)
        if state not in self._here:
            self._here[state] = sum(1 << i for i, t in enumerate(self._targets) if t[state])
        return landmarks & ~self._here[state]

    def bound(self, landmarks: int, states: np.ndarray | None = None) -> np.ndarray:
        """Return the least that the landmarks take from each of the states, or from all."""
        if landmarks not in self._firsts:
            self._firsts[landmarks] = list(self._first_stops(landmarks))
        bound = np.zeros(self._problem.system.size if states is None else len(states))
        for stops, rest in self._firsts[landmarks]:
            near = self._costs[stops] if states is None else self._costs[stops[:, None], states]
            np.maximum(bound, (near + rest).min(axis=0), out=bound)
        return bound

    def in_time(self, symbolic: SymbolicState, state: int) -> bool:
        """Tell whether each deadline, taken alone, can still be met."""
        q, first, _ = symbolic
        for obligation in q.obligations:
            if obligation.until and (i := self._landmark.get(obligation.op)) is not None:
                left = min(obligation.window(first)[1], self._problem.horizon) - first + 1
                # The cheapest route is usually fast enough, which saves finding the fastest.
                if self._costs[i, state] > left * self._slowest_pace:
                    if i not in self._ticks:
                        self._ticks[i] = self._field(i, in_ticks=True)
                    if self._ticks[i][state] > left:
                        return False
        return True

    @cached_property
    def _slowest_pace(self) -> float:
        system = self._problem.system
        pace = (system.cost / system.duration)[system.cost > 0]
        return 1.0 if self._in_ticks else float(pace.min(initial=1.0))

    def _precedences(self) -> list[int]:
        """Return for each landmark those that must come before it."""
        after, (opens, closes) = [0] * len(self._targets), _windows(self._tableau)
        for op, i in self._landmark.items():
            for other, j in self._landmark.items():
                if (i != j and self._needs[op] >> j & 1) or closes[op] < opens[other]:
                    after[j] |= 1 << i
        for i, op, _ in self._tasks:
            for j in self._landmark.values():
                if self._needs[op] >> j & 1:
                    after[j] |= 1 << i
        return after

    def _field(self, landmark: int, in_ticks: bool) -> np.ndarray:
        states = np.flatnonzero(self._targets[landmark])
        key = states.tobytes(), in_ticks
        if key not in self._fields:
            self._tableau.resources.spend(16 * self._problem.system.size)
            self._fields[key] = self._problem.system.distances(
                states, steps=in_ticks, towards=True
            )
        return self._fields[key]

    def _table(self, base: int) -> np.ndarray:
        costs, targets = self._costs[base : base + _GROUP], self._targets[base : base + _GROUP]
        distance = np.array([costs[:, states].min(axis=1, initial=np.inf) for states in targets])
        after = [a >> base & (1 << _GROUP) - 1 for a in self._after[base : base + _GROUP]]
        return held_karp(distance, after, self._tableau.resources.budget)

    def _first_stops(self, landmarks: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for number, table in enumerate(self._tables):
            base = number * _GROUP
            if group := landmarks >> base & (1 << _GROUP) - 1:
                ready = [j for j in _members(group) if not self._after[base + j] >> base & group]
                rest = np.array([[table[group ^ 1 << j, j]] for j in ready])
                yield base + np.array(ready), rest


def _windows(tableau: Tableau) -> tuple[list[int], list[int]]:
    """Return the first and the last tick at which each operator can be met."""
    children = (child for node in tableau.ops for child in node.children)
    nested = {node for child in children for node in subformulas(child, whole_sets=True)}
    opens, closes = [FOREVER] * len(tableau.ops), [0] * len(tableau.ops)
    for node, op in tableau.op_of.items():
        # A nested operator can start at any time, and the others only at 0.
        opens[op] = min(opens[op], 0 if node in nested else node.lo)
        closes[op] = max(closes[op], FOREVER if node in nested else node.hi)
    return opens, closes


def _members(bits: int) -> list[int]:
    return [i for i in range(bits.bit_length()) if bits >> i & 1]
