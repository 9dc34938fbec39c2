"""How one step changes an automaton state q.

Where the formula offers a choice (meet it now, or put it off) a step has several results.
A letter is what the formula can see of a place: a bit for each propositional subformula. A step
adds a bit for each task's state, which it works out from the letter and from what q remembers.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mtl_planner.logic.normal import FALSE, FOREVER, And, Node, Since, Temporal, Until, subformulas
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import classify
from mtl_planner.planning.search.obligations import AutomatonState, Obligation, merged
from mtl_planner.planning.search.resources import ResourceLimits, TooLarge

_MAX_CHOICES = 2000  # results of one step; past this the search is the wrong tool


Choices = list[frozenset[Obligation]]  # any one of these sets of obligations will do
_MET: Choices = [frozenset()]


class Tableau:
    """The operators and letters of one problem, and its automaton states as they are found."""

    def __init__(self, problem: Problem, resources: ResourceLimits) -> None:
        self.resources = resources
        self.ops: list[Temporal] = []  # one node for each operator, whatever its window
        self.op_of: dict[Temporal, int] = {}
        self._mask: dict[Node, int] = {}
        sets: list[np.ndarray] = []
        index: dict[tuple, int] = {}
        nodes = list(subformulas(problem.formula, whole_sets=True))
        task_states = [node for node in nodes if isinstance(node, Since)]
        self.bit_of: dict[Node, int] = {
            node: 1 << len(nodes) + i for i, node in enumerate(task_states)
        }
        for node in nodes:
            self._mask[node] = self.bit_of.get(node, 0)
            if node.propositional:
                self._mask[node] = 1 << len(sets)
                sets.append(problem.states(node))
                resources.spend(problem.system.size)
                continue
            for child in node.children:
                self._mask[node] |= self._mask[child]
            if isinstance(node, Temporal):
                self.op_of[node] = index.setdefault(
                    (type(node), *node.children, node.end), len(index)
                )
                if len(index) > len(self.ops):
                    self.ops.append(node)
        self.kind, self.letters = classify(sets, problem.system.size)
        self._task_states, self._task_bits = task_states, sum(self.bit_of.values())
        self._shared: dict[frozenset[Obligation], AutomatonState] = {}
        self._with_tasks: dict[tuple[AutomatonState, int], AutomatonState] = {}
        self._unrolled: dict[tuple[Node, int], Choices] = {}
        self._constant: dict[tuple[Node, int], bool] = {}

    def letter(self, state: int) -> int:
        return self.letters[self.kind[state]]

    def seen(self, tasks: int, letter: int) -> int:
        """Return a letter with the tasks' states on it, given their bits of a tick before."""
        for node in self._task_states:
            lasts, event = (bool(letter & self._mask[child]) for child in node.children)
            letter |= self.bit_of[node] * node.after(bool(tasks & self.bit_of[node]), lasts, event)
        return letter

    def state(self, obligations: frozenset[Obligation], tasks: int) -> AutomatonState:
        """Return the shared state. It forgets the tasks that no obligation reads any more."""
        q = self._without_tasks(obligations)
        if not (tasks := tasks & q.mask & self._task_bits):
            return q
        if (q, tasks) not in self._with_tasks:
            self.resources.spend(500)
            self._with_tasks[q, tasks] = replace(q, tasks=tasks, results={})
        return self._with_tasks[q, tasks]

    def _without_tasks(self, obligations: frozenset[Obligation]) -> AutomatonState:
        if obligations not in self._shared:
            self.resources.spend(1500 + 300 * len(obligations))
            by_op: dict[int, list[Obligation]] = {}
            mask, events, lapses = 0, {FOREVER}, FOREVER
            for obligation in obligations:
                by_op.setdefault(obligation.op, []).append(obligation)
                mask |= self._mask[self.ops[obligation.op]]
                if obligation.anchored:
                    events.update((obligation.lo, obligation.hi, obligation.hi + 1))
                    lapses = lapses if obligation.until else min(lapses, obligation.hi)
            owed = frozenset(obligation.op for obligation in obligations if obligation.until)
            mixed = len(
                {(obligation.op, obligation.anchored) for obligation in obligations}
            ) > len(by_op)
            self._shared[obligations] = AutomatonState(
                obligations=obligations,
                by_op=by_op,
                mask=mask,
                events=sorted(events),
                owed=owed,
                lapses=lapses,
                mixed=mixed,
            )
        return self._shared[obligations]

    def begin(self, formula: Node, letter: int) -> list[AutomatonState]:
        """Return the automaton states that tick 0 can leave."""
        letter = self.seen(sum(self.bit_of[x] for x in self._task_states if x.before), letter)
        return [self.anchor(self.state(c, letter), 1) for c in self._unroll(formula, letter)]

    def step(self, q: AutomatonState, letter: int, now: int) -> list[AutomatonState]:
        """Return the automaton states that a step can leave. Only an event changes them."""
        key = letter & q.mask, bisect_right(q.events, now)
        if key not in q.results:
            letter = self.seen(q.tasks, letter)
            parts = (self._advance(obligation, letter, now) for obligation in q.obligations)
            q.results[key] = [self.state(choice, letter) for choice in self._all(parts)]
        return q.results[key]

    def anchor(self, q: AutomatonState, now: int) -> AutomatonState:
        """Pin every window to the clock, which is exact when `now` is a single step."""
        pinned = []
        for obligation in q.obligations:
            lo, hi = obligation.window(now)
            # A patrol with an end owes its first window whenever that is, so it floats till then.
            floats = self.ops[obligation.op].end < FOREVER
            pinned.append(
                obligation
                if obligation.anchored or floats
                else obligation._replace(anchored=True, lo=obligation.lo and lo, hi=hi)
            )
        return self.state(merged(pinned), q.tasks)

    def count_down(self, q: AutomatonState, steps: int) -> AutomatonState | None:
        """Bring the floating deadlines nearer. Return None if that passes one."""
        later = [d if d.anchored else d._replace(hi=d.hi - steps) for d in q.obligations]
        return None if any(d.hi < 0 for d in later) else self.state(frozenset(later), q.tasks)

    def simplify(self, q: AutomatonState, first: int, last: int) -> AutomatonState:
        """Drop the obligations that others imply for every `now` from first to last."""
        if not q.mixed:
            return q
        kept = set(q.obligations)
        for obligation in sorted(kept):  # floating ones go first
            rivals = (d for d in q.by_op[obligation.op] if d != obligation and d in kept)
            if any(d.implies(obligation, first, last) for d in rivals):
                kept.remove(obligation)
        return self.state(frozenset(kept), q.tasks)

    def forget(self, q: AutomatonState, now: int) -> AutomatonState:
        """Drop the releases that have ended."""
        if now <= q.lapses:
            return q
        return self.state(frozenset(d for d in q.obligations if d.window(now)[1] >= now), q.tasks)

    def rests(self, q: AutomatonState, letter: int, now: int) -> bool:
        """Tell whether staying on one letter for ever meets all of q."""
        for obligation in q.obligations:
            lo, hi = obligation.window(now)
            if hi >= now and not self._on_constant(self.ops[obligation.op], letter, lo > now):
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
        if isinstance(node, Since):
            return bool(letter & self.bit_of[node])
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
        if isinstance(node, Since):
            return _MET if letter & self.bit_of[node] else []
        if key not in self._unrolled:
            if isinstance(node, Temporal):
                obligation = Obligation(
                    self.op_of[node], isinstance(node, Until), False, node.lo, node.hi
                )
                self._unrolled[key] = self._advance(obligation, letter, 0)
            else:
                parts = [self._unroll(part, letter) for part in node.children]
                self._unrolled[key] = (self._all if isinstance(node, And) else self._any)(parts)
        return self._unrolled[key]

    def _advance(self, obligation: Obligation, letter: int, now: int) -> Choices:
        """Apply the rules of `logic.progress` to one obligation."""
        node, (lo, hi) = self.ops[obligation.op], obligation.window(now)
        if obligation.anchored:
            # An ended release stays on, inert, so that times before and after share one q.
            later = [] if obligation.until and hi == now else [frozenset([obligation])]
            if hi < now:
                return later
        elif obligation.hi == 0:
            later = [] if obligation.until else _MET
        else:
            later = [frozenset([_one_tick_on(obligation, node.end)])]
        both, either = (self._all, self._any) if obligation.until else (self._any, self._all)
        put_off = later
        if later and node.left is not FALSE:
            put_off = both([self._unroll(node.left, letter), later])
        return put_off if lo > now else either([self._unroll(node.right, letter), put_off])

    def _all(self, parts: Iterable[Choices]) -> Choices:
        sure: set[Obligation] = set()
        forks = []
        for part in parts:
            if not part:
                return []
            if len(part) == 1:
                sure |= part[0]
            else:
                forks.append(part)
        choices = [merged(sure)]
        for fork in forks:
            if len(choices) * len(fork) > _MAX_CHOICES:
                raise TooLarge(f'one step leaves the search over {_MAX_CHOICES:,} alternatives')
            choices = self._any([[merged(a | b) for a in choices for b in fork]])
        return choices

    def _any(self, parts: Iterable[Choices]) -> Choices:
        kept: Choices = []
        for choice in sorted(dict.fromkeys(c for part in parts for c in part), key=len):
            self.resources.budget.check()
            if not any(easier <= choice for easier in kept):
                kept.append(choice)
        return kept


def _one_tick_on(obligation: Obligation, end: int) -> Obligation:
    """Move a floating window on. One with no end of its own is anchored once it is open."""
    lo = max(obligation.lo - 1, 0)
    if obligation.hi < FOREVER:
        return obligation._replace(lo=lo, hi=obligation.hi - 1)
    if obligation.lo <= (end == FOREVER):
        return obligation._replace(anchored=True, lo=0, hi=end)
    return obligation._replace(lo=lo)
