"""A nondeterministic automaton for one clause, built by progression as far as it is asked.

A state is a conjunction of obligations, and each way to meet a disjunction is a state of its
own. The clause's own windows are read from a clock instead of being counted down, so the same
few states serve at every step.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import product
from operator import attrgetter

import numpy as np

from mtl_planner import limits
from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import FALSE, TRUE, And, Literal, Node, Or, Since, Temporal, Until
from mtl_planner.logic.progress import progress
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.reduction import classify

_MAX_STATES = 20_000
_MAX_BRANCHES = 1_000  # of one state on one letter

_Letter = frozenset[Literal]  # those that hold


class ClauseAutomaton:
    """States are numbers, and the first is 0.

    Args:
        clause: a formula that must hold at step 0.
        sets: for each of its propositional parts, (nodes + 1,): where that holds.
        horizon: the last step, which repeats for ever.
        exact: if not, then of the windows in which one thing is awaited, it remembers only
            the first and the last. It accepts more, but spares `G (a -> F[n,m] b)` 2^n states.
    """

    def __init__(
        self,
        clause: Node,
        sets: dict[Node, np.ndarray],
        horizon: int,
        budget: Budget,
        *,
        exact: bool,
    ) -> None:
        self._horizon, self._budget, self._exact = horizon, budget, exact
        self._periods: dict[Literal, range] = {}  # the steps at which each clock literal holds
        parts = [n for n in normal.subformulas(clause, whole_sets=True) if n.propositional]
        names = {part: normal.literal(f'set {i}') for i, part in enumerate(parts)}
        # Nodes of one kind are alike to the clause.
        self.kind_of_node, kinds = classify([sets[part] for part in parts], len(sets[parts[0]]))
        self._kinds = [
            frozenset(names[part] for bit, part in enumerate(parts) if kind >> bit & 1)
            for kind in kinds
        ]
        self._states: list[Node] = []
        self._numbers: dict[frozenset[Node], int] = {}
        self._successors: dict[tuple[int, _Letter], list[int]] = {}
        self._number(self._clocked(self._renamed(clause, names)))

    @property
    def size(self) -> int:
        """The number of states so far."""
        return len(self._states)

    def letters(self, step: int) -> list[_Letter]:
        """Return what the automaton reads at this step, for each kind of node."""
        clock = {literal for literal, period in self._periods.items() if step in period}
        return [kind | clock for kind in self._kinds]

    def successors(self, state: int, letter: _Letter) -> list[int]:
        """Return the states that may follow. Raises `LimitError` if there are too many."""
        if (state, letter) not in self._successors:
            self._budget.check()
            rest = progress(self._states[state], letter.__contains__)
            ways = _ways(rest) if self._exact else map(_outer_windows, _ways(rest))
            self._successors[state, letter] = list(dict.fromkeys(map(self._number, ways)))
        return self._successors[state, letter]

    def accepts(self, state: int, letter: _Letter) -> bool:
        """Tell whether repeating a letter for ever meets a state's obligations."""
        self._budget.check()
        return holds(self._states[state], lambda literal: np.array([literal in letter]), 1)

    def _number(self, state: Node) -> int:
        key = frozenset(normal.conjuncts(state))
        if key not in self._numbers:
            limits.require(self.size + 1, _MAX_STATES, "states of a clause's automaton")
            self._numbers[key] = self.size
            self._states.append(state)
        return self._numbers[key]

    def _renamed(self, clause: Node, names: dict[Node, Literal]) -> Node:
        """Put a literal in place of each propositional part. Read each `end` off the clock."""
        new: dict[Node, Node] = {**names, TRUE: TRUE, FALSE: FALSE}
        for node in normal.subformulas(clause, whole_sets=True):
            if isinstance(node, Temporal) and node.end < normal.FOREVER:
                held, over = new[node.right], self._during(node.end + 1, normal.FOREVER)
                rest = normal.always(normal.any_of([over, held]), node.lo)
                new[node] = normal.all_of([normal.always(held, node.lo, node.lo), rest])
            elif not node.propositional:
                new[node] = normal.with_children(node, [new[part] for part in node.children])
        return new[clause]

    def _clocked(self, clause: Node) -> Node:
        """Rewrite the outermost operators, whose windows are counted from step 0."""

        @cache
        def clocked(node: Node) -> Node:
            if isinstance(node, Temporal):
                return self._by_the_clock(node) if node.lo <= self._horizon else node
            if isinstance(node, Since):
                return node
            return normal.with_children(node, map(clocked, node.children))

        return clocked(clause)

    def _by_the_clock(self, node: Temporal) -> Node:
        """p U[a,b] q = (p & t < b) U (q & t >= a). R is its dual."""
        if isinstance(node, Until):
            left = normal.all_of([node.left, self._during(0, node.hi)])
            right = normal.all_of([node.right, self._during(node.lo, normal.FOREVER)])
        else:
            left = normal.any_of([node.left, self._during(node.hi, normal.FOREVER)])
            right = normal.any_of([node.right, self._during(0, node.lo)])
        return normal.temporal(type(node), left, right, 0, normal.FOREVER)

    def _during(self, first: int, stop: int) -> Node:
        """Return a literal that holds from step `first` to just before `stop`."""
        period = range(first, min(stop, self._horizon + 1))
        if len(period) in (0, self._horizon + 1):
            return TRUE if period else FALSE
        literal = normal.literal(f'steps {period}')
        self._periods[literal] = period
        return literal


def _outer_windows(state: Node) -> Node:
    """Return a conjunction without the untils that lie between two others of the same operands."""
    kept: list[Node] = []
    alike: dict[tuple[Node, ...], list[Until]] = {}
    for part in normal.conjuncts(state):
        if isinstance(part, Until):
            alike.setdefault(part.children, []).append(part)
        else:
            kept.append(part)
    if all(len(untils) <= 2 for untils in alike.values()):
        return state
    for untils in alike.values():
        kept += min(untils, key=attrgetter('hi')), max(untils, key=attrgetter('hi'))
    return normal.all_of(kept)


def _ways(node: Node) -> list[Node]:
    """Return conjunctions with no `|` at their top, of which the formula is the disjunction."""
    if isinstance(node, Or):
        return [way for part in node.parts for way in _ways(part)]
    if isinstance(node, And):
        choices = [_ways(part) for part in node.parts]
        count = math.prod(map(len, choices))
        limits.require(count, _MAX_BRANCHES, "branches of a clause's automaton")
        return [node] if count == 1 else [normal.all_of(way) for way in product(*choices)]
    return [node]
