"""A lower bound on the cost still to pay: the cheapest tour of the visits still owed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mtl_planner.logic.normal import FALSE
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.automaton import Family
from mtl_planner.planning.search.duties import Duties
from mtl_planner.planning.search.errands import certain, completions, target

_GROUP = 14  # errands to one table of tours; the bound is the greatest of the groups'
_MOST_ERRANDS = 3 * _GROUP


class Heuristic:
    """An errand is the last time that an operator is met, so it follows those that start it.

    The bound knows nothing of time, and may hop across a region for free.
    """

    def __init__(self, problem: Problem, duties: Duties) -> None:
        self._problem, self._duties = problem, duties
        self._errand: dict[int, int] = {}  # by operator
        self._targets: list[np.ndarray] = []
        self._needs: list[int] = []  # by operator: the errands that it is sure to bring
        for op, node in enumerate(duties.ops):  # children come first
            needs = 0
            for inner in certain(node.right):
                needs |= self._needs[duties.op_of[inner]]
            states = target(problem, node) if len(self._targets) < _MOST_ERRANDS else None
            if states is not None and certain(node):
                self._errand[op] = len(self._targets)
                needs |= 1 << len(self._targets)
                self._targets.append(states)
            self._needs.append(needs)
        self._costs = np.zeros((len(self._targets), problem.system.size))
        for i, states in enumerate(self._targets):
            duties.meter.spend(8 * len(states))
            self._costs[i] = problem.system.distances(np.flatnonzero(states), towards=True)
        self._after = [0] * len(self._targets)
        for op, i in self._errand.items():
            for j in _members(self._needs[op] & ~(1 << i)):
                self._after[j] |= 1 << i
        self._tables = [self._table(base) for base in range(0, len(self._targets), _GROUP)]
        self._steps: dict[int, np.ndarray] = {}
        self._here: dict[int, int] = {}
        self._firsts: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}

    def owed(self, family: Family, state: int) -> int:
        """Return the errands that every member owes, and that staying here cannot do."""
        demands, _, last = family
        errands = 0
        for duty in demands.duties:
            plain = self._duties.ops[duty.op].left is FALSE
            if duty.until or (plain and duty.window(last)[1] >= last):
                errands |= self._needs[duty.op]
        if state not in self._here:
            self._here[state] = sum(1 << i for i, t in enumerate(self._targets) if t[state])
        return errands & ~self._here[state]

    def bound(self, errands: int, states: np.ndarray | None = None) -> np.ndarray:
        """Return the least cost of the errands from each of the states, or from all."""
        if errands not in self._firsts:
            self._firsts[errands] = list(self._first_stops(errands))
        bound = np.zeros(self._problem.system.size if states is None else len(states))
        for stops, rest in self._firsts[errands]:
            near = self._costs[stops] if states is None else self._costs[stops[:, None], states]
            np.maximum(bound, (near + rest).min(axis=0), out=bound)
        return bound

    def in_time(self, family: Family, state: int) -> bool:
        """Tell whether each deadline, taken alone, can still be met."""
        demands, first, _ = family
        for duty in demands.duties:
            if duty.until and (i := self._errand.get(duty.op)) is not None:
                left = min(duty.window(first)[1], self._problem.horizon) - first + 1
                # The cheapest route is usually fast enough, which saves finding the fastest.
                if self._costs[i, state] > left * self._cheapest and self._fewest(i)[state] > left:
                    return False
        return True

    @cached_property
    def _cheapest(self) -> float:
        system = self._problem.system
        return float(system.cost[system.source != system.target].min(initial=1.0))

    def _fewest(self, errand: int) -> np.ndarray:
        if errand not in self._steps:
            states = np.flatnonzero(self._targets[errand])
            self._steps[errand] = self._problem.system.distances(states, steps=True, towards=True)
        return self._steps[errand]

    def _table(self, base: int) -> np.ndarray:
        costs, targets = self._costs[base : base + _GROUP], self._targets[base : base + _GROUP]
        distance = np.array([costs[:, states].min(axis=1, initial=np.inf) for states in targets])
        after = [a >> base & (1 << _GROUP) - 1 for a in self._after[base : base + _GROUP]]
        return completions(distance, after, self._duties.meter.budget)

    def _first_stops(self, errands: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for number, table in enumerate(self._tables):
            base = number * _GROUP
            if group := errands >> base & (1 << _GROUP) - 1:
                ready = [j for j in _members(group) if not self._after[base + j] >> base & group]
                rest = np.array([[table[group ^ 1 << j, j]] for j in ready])
                yield base + np.array(ready), rest


def _members(bits: int) -> list[int]:
    return [i for i in range(bits.bit_length()) if bits >> i & 1]
