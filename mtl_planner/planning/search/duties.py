"""How one step changes the demands.

Where the formula offers a choice (meet it now, or put it off) a step has several results.
A letter is what the formula can see of a state: a bit for each propositional subformula.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable

import numpy as np

from mtl_planner.logic.normal import FALSE, FOREVER, And, Node, Temporal, Until, subformulas
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.demands import Demands, Duty, tidy
from mtl_planner.planning.search.meter import Meter, TooLarge

_MAX_CHOICES = 2000  # results of one step; past this the search is the wrong tool


Choices = list[frozenset[Duty]]  # any one of these sets of duties will do
_MET: Choices = [frozenset()]


class Duties:
    """The operators and letters of one problem, and its demands as they are discovered."""

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.meter = meter
        self.ops: list[Temporal] = []  # one node for each operator, whatever its window
        self.op_of: dict[Node, int] = {}
        self._mask: dict[Node, int] = {}
        sets: list[np.ndarray] = []
        index: dict[tuple, int] = {}
        for node in subformulas(problem.formula, whole_sets=True):
            self._mask[node] = 0
            if node.propositional:
                self._mask[node] = 1 << len(sets)
                sets.append(problem.states(node))
                meter.spend(problem.system.size)
                continue
            for child in node.children:
                self._mask[node] |= self._mask[child]
            if isinstance(node, Temporal):
                self.op_of[node] = index.setdefault((type(node), *node.children), len(index))
                if len(index) > len(self.ops):
                    self.ops.append(node)
        self.kind, self.letters = _classify(sets)
        self._shared: dict[frozenset[Duty], Demands] = {}
        self._unrolled: dict[tuple[Node, int], Choices] = {}
        self._constant: dict[tuple[Node, int], bool] = {}

    def letter(self, state: int) -> int:
        return self.letters[self.kind[state]]

    def demands(self, duties: frozenset[Duty]) -> Demands:
        if duties not in self._shared:
            self.meter.spend(1500 + 300 * len(duties))
            by_op: dict[int, list[Duty]] = {}
            mask, events, lapses = 0, {FOREVER}, FOREVER
            for duty in duties:
                by_op.setdefault(duty.op, []).append(duty)
                mask |= self._mask[self.ops[duty.op]]
                if duty.anchored:
                    events.update((duty.lo, duty.hi, duty.hi + 1))
                    lapses = lapses if duty.until else min(lapses, duty.hi)
            owed = frozenset(duty.op for duty in duties if duty.until)
            mixed = len({(duty.op, duty.anchored) for duty in duties}) > len(by_op)
            self._shared[duties] = Demands(
                duties, by_op, mask, sorted(events), owed, lapses, mixed
            )
        return self._shared[duties]

    def begin(self, formula: Node, letter: int) -> list[Demands]:
        """Return the demands that step 0 can leave."""
        return [self.anchor(self.demands(c), 1) for c in self._unroll(formula, letter)]

    def step(self, demands: Demands, letter: int, now: int) -> list[Demands]:
        """Return the demands that a step can leave. They stay the same until the next event."""
        key = letter & demands.mask, bisect_right(demands.events, now)
        if key not in demands.results:
            parts = (self._advance(duty, letter, now) for duty in demands.duties)
            demands.results[key] = [self.demands(choice) for choice in self._all(parts)]
        return demands.results[key]

    def anchor(self, demands: Demands, now: int) -> Demands:
        """Pin every window to the clock, which is exact when `now` is a single step."""
        pinned = []
        for duty in demands.duties:
            lo, hi = duty.window(now)
            pinned.append(duty if duty.anchored else Duty(*duty[:2], True, duty.lo and lo, hi))
        return self.demands(tidy(pinned))

    def count_down(self, demands: Demands, steps: int) -> Demands | None:
        """Bring the floating deadlines nearer. Return None if that passes one."""
        later = [d if d.anchored else Duty(*d[:4], d.hi - steps) for d in demands.duties]
        return None if any(d.hi < 0 for d in later) else self.demands(frozenset(later))

    def simplify(self, demands: Demands, first: int, last: int) -> Demands:
        """Drop the duties that others imply for every `now` from first to last."""
        if not demands.mixed:
            return demands
        kept = set(demands.duties)
        for duty in sorted(kept):  # floating ones go first
            rivals = (d for d in demands.by_op[duty.op] if d != duty and d in kept)
            if any(d.implies(duty, first, last) for d in rivals):
                kept.remove(duty)
        return self.demands(frozenset(kept))

    def forget(self, demands: Demands, now: int) -> Demands:
        """Drop the releases that have ended."""
        if now <= demands.lapses:
            return demands
        return self.demands(frozenset(d for d in demands.duties if d.window(now)[1] >= now))

    def rests(self, demands: Demands, letter: int, now: int) -> bool:
        """Tell whether staying on one letter for ever meets the demands."""
        for duty in demands.duties:
            lo, hi = duty.window(now)
            if hi >= now and not self._on_constant(self.ops[duty.op], letter, lo > now):
                return False
        return True

    def _on_constant(self, node: Temporal, letter: int, delayed: bool) -> bool:
        left, right = (self.stays(child, letter) for child in node.children)
        if isinstance(node, Until):
            return right and (left or not delayed)
        return right or (left and delayed)

    def stays(self, node: Node, letter: int) -> bool:
        """Tell whether a formula holds if the letter never changes."""
        key = node, letter & self._mask[node]
        if node.propositional:
            return bool(key[1])
        if key not in self._constant:
            if isinstance(node, Temporal):
                self._constant[key] = self._on_constant(node, letter, node.lo > 0)
            else:
                merge = all if isinstance(node, And) else any
                self._constant[key] = merge([self.stays(c, letter) for c in node.children])
        return self._constant[key]

    def _unroll(self, node: Node, letter: int) -> Choices:
        key = node, letter & self._mask[node]
        if node.propositional:
            return _MET if key[1] else []
        if key not in self._unrolled:
            if isinstance(node, Temporal):
                duty = Duty(self.op_of[node], isinstance(node, Until), False, node.lo, node.hi)
                self._unrolled[key] = self._advance(duty, letter, 0)
            else:
                parts = [self._unroll(part, letter) for part in node.children]
                self._unrolled[key] = (self._all if isinstance(node, And) else self._any)(parts)
        return self._unrolled[key]

    def _advance(self, duty: Duty, letter: int, now: int) -> Choices:
        """Apply the rules of `logic.progress` to one duty."""
        node, (lo, hi) = self.ops[duty.op], duty.window(now)
        if duty.anchored:
            # An ended release stays on, inert, so that times before and after share demands.
            later = [] if duty.until and hi == now else [frozenset([duty])]
            if hi < now:
                return later
        elif duty.hi == 0:
            later = [] if duty.until else _MET
        else:
            endless = duty.hi == FOREVER
            window = max(duty.lo - 1, 0), duty.hi - (not endless)
            later = [frozenset([Duty(*duty[:2], endless and duty.lo <= 1, *window)])]
        both, either = (self._all, self._any) if duty.until else (self._any, self._all)
        put_off = later
        if later and node.left is not FALSE:
            put_off = both([self._unroll(node.left, letter), later])
        return put_off if lo > now else either([self._unroll(node.right, letter), put_off])

    def _all(self, parts: Iterable[Choices]) -> Choices:
        sure: set[Duty] = set()
        forks = []
        for part in parts:
            if not part:
                return []
            if len(part) == 1:
                sure |= part[0]
            else:
                forks.append(part)
        choices = [tidy(sure)]
        for fork in forks:
            if len(choices) * len(fork) > _MAX_CHOICES:
                raise TooLarge(f'one step leaves the search over {_MAX_CHOICES:,} alternatives')
            choices = self._any([[tidy(a | b) for a in choices for b in fork]])
        return choices

    def _any(self, parts: Iterable[Choices]) -> Choices:
        kept: Choices = []
        for choice in sorted(dict.fromkeys(c for part in parts for c in part), key=len):
            self.meter.budget.check()
            if not any(easier <= choice for easier in kept):
                kept.append(choice)
        return kept


def _classify(sets: list[np.ndarray]) -> tuple[np.ndarray, list[int]]:
    """Group states that lie in the same sets. Return each state's group, and their letters."""
    kind, letters = np.zeros(len(sets[0]), np.intp), [0]
    for bit, members in enumerate(sets):
        split = 2 * kind + members
        used = np.flatnonzero(np.bincount(split))
        letters = [letters[k // 2] | (k % 2) << bit for k in used.tolist()]
        renumber = np.zeros(used[-1] + 1, np.intp)
        renumber[used] = np.arange(len(used))
        kind = renumber[split]
    return kind, letters
