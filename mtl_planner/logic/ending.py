"""The end of a mission: which of its demands stop at the horizon.

After the horizon the robot is parked, and owes all that it was ever asked for. The exception is
an open-ended `G` that would never let it park. That stops asking at the last tick from which its
deadlines fit the horizon. There are two kinds:

- a *patrol*, which asks for a visit wherever the robot is, so that time alone raises it;
- a *ring* of responses, in which every way to answer one sets off another.

The kind is decided by where the operands hold, and not by how they are written. So each `G` is
first split into its demands, `G (excuse | demand)`, and these are compared as sets of places.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.lowering import bounded_lookahead
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    And,
    Junction,
    Literal,
    Node,
    Or,
    Reading,
    Release,
    Since,
    Temporal,
    Until,
)
from mtl_planner.logic.signals import Signals

Label = Callable[[Literal], np.ndarray]  # the mask of the places at which a region's literal holds

_MOST_CASES = 64  # into which a formula is multiplied out; past that, it is taken whole


class _Rule(NamedTuple):
    """One demand of an open-ended `G`: at every tick, the excuse holds or the demand does."""

    excuse: Node  # propositional
    demand: Node

    @property
    def body(self) -> Node:
        return normal.any_of([self.excuse, self.demand])


def ended(
    clauses: Sequence[Node],
    horizon: int,
    label: Label,
    signals: Signals,
    *,
    outermost: bool = True,
) -> list[Node]:
    """Return a mission's clauses, with its patrols and rings stopped at the horizon.

    Unless they are `outermost`, they are parts of a mission, and may be judged at any tick.
    """
    if horizon >= FOREVER:
        return list(clauses)
    ahead = _Analysis(clauses, label, signals).waived()

    def stopped(node: Temporal, left: Node, right: Node) -> Node:
        rules = _rules(node) if _is_open(node) else []
        ends = [max(0, horizon - ahead[rule]) if rule in ahead else FOREVER for rule in rules]
        if len(set(ends)) < 2:
            end = ends[0] if ends else node.end
            return normal.temporal(type(node), left, right, node.lo, node.hi, end)
        bodies = (normal.rewrite(rule.body, stopped) for rule in rules)
        return normal.all_of(
            normal.temporal(Release, left, body, node.lo, FOREVER, end)
            for body, end in zip(bodies, ends, strict=True)
        )

    if not ahead:
        return list(clauses)
    parts = [normal.rewrite(clause, stopped) for clause in clauses]
    return [_plain(part) for part in parts] if outermost else parts


def with_ends(formula: Node, end_of: Callable[[Temporal], int]) -> Node:
    """Stop each open-ended `G` at the tick that `end_of` gives it, unless that is FOREVER."""

    def stopped(node: Temporal, left: Node, right: Node) -> Node:
        end = max(0, end_of(node)) if _is_open(node) else node.end
        return normal.temporal(type(node), left, right, node.lo, node.hi, end)

    return _plain(normal.rewrite(formula, stopped))


def rings(responses: Sequence[Temporal], label: Label) -> set[Node]:
    """Return those of some `G`s that set each other off, whatever their windows."""
    responses = [node for node in responses if patterns.is_always(node)]
    rules = {rule: node for node in responses for rule in _rules(node)}
    return {rules[rule] for rule in _Analysis(responses, label, {}).rings(list(rules))}


def _plain(formula: Node) -> Node:
    """An outermost operator is judged at tick 0, so its `end` is simply its window's end."""

    @cache
    def visit(node: Node) -> Node:
        if isinstance(node, Temporal) and node.end < FOREVER:
            return normal.always(node.right, node.lo, max(node.lo, node.end))
        if isinstance(node, Junction) and node.has_end:
            return normal.with_children(node, map(visit, node.parts))
        return node

    return visit(formula)


def _is_open(node: Node) -> bool:
    return patterns.is_always(node) and node.hi == FOREVER


def _rules(always: Temporal) -> list[_Rule]:
    """Split a `G` into its demands, by multiplying out the `&`s under its `|`s."""

    @cache
    def cases(node: Node) -> list[Node]:
        if node.propositional or not isinstance(node, Junction):
            return [node]
        parts = [cases(part) for part in node.parts]
        if isinstance(node, And):
            found = [case for part in parts for case in part]
            return found if len(found) <= _MOST_CASES else [node]
        if prod(map(len, parts)) > _MOST_CASES:
            return [node]
        return [normal.any_of(choice) for choice in product(*parts)]

    def split(case: Node) -> _Rule:
        parts = case.parts if isinstance(case, Or) else (case,)
        return _Rule(
            excuse=normal.any_of(part for part in parts if part.propositional),
            demand=normal.any_of(part for part in parts if not part.propositional),
        )

    return [split(case) for case in cases(always.right)]


def _awaited(node: Node) -> list[Until]:
    """Return the outermost untils of a demand, leaving aside any under an open-ended `G`."""
    found, seen, stack = [], set(), [node]
    while stack:
        if (node := stack.pop()) not in seen and not _is_open(node):
            seen.add(node)
            if isinstance(node, Until):
                found.append(node)
            else:
                stack.extend(node.children)
    return found


def _has_deadline(demand: Node) -> bool:
    return any(until.hi < FOREVER for until in _awaited(demand))


class _Analysis:
    """A set of places is the bits of an integer. Places that are in the same regions are one."""

    def __init__(self, clauses: Sequence[Node], label: Label, signals: Signals) -> None:
        self._clauses, self._label, self._signals = clauses, label, signals
        self._sets: dict[Node, int] = {}
        self._implied: dict[tuple[Node, Node], bool] = {}
        self._everywhere = self._at_rest = 0

    def waived(self) -> dict[_Rule, int]:
        """Return the rules that stop, each with how many ticks before the horizon it does."""
        ahead: dict[_Rule, int] = {}
        for together in self._in_force():
            rules = [rule for node in together for rule in _rules(node)]
            if not any(_has_deadline(rule.demand) for rule in rules):
                continue
            patrols = self._patrols(rules)
            causes = patrols + [rule for rule in self.rings(rules) if _has_deadline(rule.demand)]
            # A demand that one of those makes anyway is no more than that one.
            for rule, cause in product((rule for rule in rules if _awaited(rule.demand)), causes):
                as_often = cause in patrols or self._implies(cause.excuse, rule.excuse)
                if as_often and self._implies(cause.demand, rule.demand):
                    ahead[rule] = max(ahead.get(rule, 0), bounded_lookahead(cause.demand))
        return ahead

    def rings(self, rules: list[_Rule]) -> list[_Rule]:
        """Return the responses that can never be finished, and that lead back to themselves."""
        patrols = self._patrols(rules)
        responses = [rule for rule in rules if _awaited(rule.demand) and rule not in patrols]
        if not responses:
            return []
        self._find_places()
        keep_outs = [rule.excuse for rule in rules if rule.demand is FALSE]
        calm = self._calm([*keep_outs, *(rule.body for rule in responses)])
        stuck = {rule: self._everywhere & ~self._can_hold(rule.body, calm) for rule in responses}
        goals = {rule: self._goals(rule.demand) for rule in responses}
        found = []
        for rule in responses:
            reached, more = 0, goals[rule]
            while more & ~reached:
                reached |= more
                more = _union(goals[other] for other in responses if stuck[other] & reached)
            if reached & stuck[rule]:
                found.append(rule)
        return found

    def _in_force(self) -> list[frozenset[Release]]:
        """Return the sets of open-ended `G`s that can bind together, one for each choice."""

        def jointly(parts: list[list[frozenset[Release]]]) -> list[frozenset[Release]]:
            if prod(map(len, parts)) > _MOST_CASES:
                return [frozenset().union(*(way for part in parts for way in part))]
            return list({frozenset().union(*choice) for choice in product(*parts)})

        ways: dict[Node, list[frozenset[Release]]] = {}
        for clause in self._clauses:
            for node in normal.subformulas(clause, whole_sets=True):
                parts = [] if node.propositional else [ways[child] for child in node.children]
                if isinstance(node, Or) and parts:
                    ways[node] = list({way for part in parts for way in part})
                elif isinstance(node, Release) and _is_open(node):
                    ways[node] = jointly([*parts, [frozenset([node])]])
                else:
                    ways[node] = jointly(parts)
        return jointly([ways[clause] for clause in self._clauses])

    def _patrols(self, rules: list[_Rule]) -> list[_Rule]:
        """Return the rules that a robot breaks by standing in no region, and is never spared."""
        excuses: dict[Node, list[Node]] = {}
        for excuse, demand in rules:
            idle = _when_parked(demand, lambda x: int(not x.positive), everywhere=1)
            if _has_deadline(demand) and not idle:
                excuses.setdefault(demand, []).append(excuse)
        never_spared = [d for d in excuses if not self._spares(normal.all_of(excuses[d]), d)]
        return [_Rule(excuse, demand) for demand in never_spared for excuse in excuses[demand]]

    def _spares(self, excuse: Node, demand: Node) -> bool:
        """Tell whether an excuse holds at some place where staying does not meet the demand."""
        if excuse is FALSE:
            return False
        self._find_places()
        served = _when_parked(demand, self._parked_places(demand), self._everywhere)
        return bool(self._places(excuse) & ~served)

    def _calm(self, bodies: list[Node]) -> int:
        """Return the places from which the robot can come to park with every body holding."""
        calm = self._at_rest
        for body in bodies:
            calm &= _when_parked(body, self._parked_places(body), self._everywhere)
        while True:
            more = self._everywhere
            for body in bodies:
                more &= self._can_hold(body, calm)
            if not more & ~calm:
                return calm
            calm |= more

    def _parked_places(self, body: Node) -> Callable[[Literal], int]:
        """A task that sets off a response goes on doing so, so every task is taken as done."""

        def places(x: Literal) -> int:
            task = self._signals.get(x.name)
            if not (task and task.is_task) or x.reading is Reading.DONE or body.propositional:
                return self._places(x)
            if not task.recurs:
                return self._everywhere * x.positive
            return self._places(normal.literal(str(task.at), x.positive))

        return places

    def _can_hold(self, root: Node, later: int) -> int:
        """Return the places at which a formula can hold, if the robot then keeps to `later`."""
        can: dict[Node, int] = {}
        for node in normal.subformulas(root, whole_sets=True):
            if node.propositional:
                can[node] = self._places(node)
            elif isinstance(node, Temporal):
                left, right = can[node.left], can[node.right]
                if isinstance(node, Until):
                    can[node] = (0 if node.lo else right) | (left if right & later else 0)
                else:
                    can[node] = self._everywhere if node.lo else right
            else:
                can[node] = _joined(node, can, self._everywhere)
        return can[root]

    def _goals(self, demand: Node) -> int:
        """Return the places to which a demand may send the robot."""
        untils = (node for node in normal.subformulas(demand) if isinstance(node, Until))
        places = (self._can_hold(until.right, self._everywhere) for until in untils)
        return _union(each for each in places if each != self._everywhere)

    def _implies(self, p: Node, q: Node) -> bool:
        """Tell whether q plainly holds wherever p does. False may mean that it is not plain."""
        if (p, q) not in self._implied:
            self._implied[p, q] = p is q or q is TRUE or self._follows(p, q)
        return self._implied[p, q]

    def _follows(self, p: Node, q: Node) -> bool:
        implies = self._implies
        if p.propositional and q.propositional and not self._reads_signals(p, q):
            self._find_places()
            return not self._places(p) & ~self._places(q)
        if isinstance(q, And):
            return all(implies(p, part) for part in q.parts)
        if isinstance(p, Or):
            return all(implies(part, q) for part in p.parts)
        if isinstance(p, And) and any(implies(part, q) for part in p.parts):
            return True
        if isinstance(q, Or):
            return any(implies(p, part) for part in q.parts)
        if isinstance(q, Until) and not q.lo and implies(p, q.right):
            return True
        if isinstance(p, Release) and not p.lo and implies(p.right, q):
            return True
        if isinstance(p, Until) and isinstance(q, Until) and q.lo <= p.lo and p.hi <= q.hi:
            left_over = q.hi if q.hi == FOREVER else q.hi - p.hi
            rest = normal.temporal(Until, q.left, q.right, 0, left_over)
            return implies(p.left, q.left) and implies(p.right, rest)
        if isinstance(p, Release) and isinstance(q, Release) and p.lo <= q.lo and q.hi <= p.hi:
            return implies(p.left, q.left) and implies(p.right, q.right)
        return False

    def _reads_signals(self, *formulas: Node) -> bool:
        return any(x.name in self._signals for each in formulas for x in normal.literals(each))

    def _places(self, node: Node) -> int:
        """Return the places at which a propositional formula can hold."""
        if node not in self._sets:
            for part in node.children:
                self._places(part)
            self._sets[node] = _joined(node, self._sets, self._everywhere)
        return self._sets[node]

    def _find_places(self) -> None:
        """Number the kinds of place. Each task adds one for each kind where it is completed."""
        if self._everywhere:
            return
        named = {x for clause in self._clauses for x in normal.literals(clause)}
        tasks = {x.name: task for x in named if (task := self._signals.get(x.name)) and task.at}
        regions = [x for x in named if x.name not in self._signals]
        regions += [
            normal.literal(str(t.at), sign) for t in tasks.values() for sign in (True, False)
        ]
        masks = np.array([self._label(x) for x in regions] or [np.ones(1, bool)])
        first = np.unique(np.packbits(masks, axis=0), axis=1, return_index=True)[1]
        kinds = dict(zip(regions, masks[:, first], strict=False))
        place, completed = list(range(len(first))), [''] * len(first)
        for name, task in tasks.items():
            inside = np.flatnonzero(kinds[normal.literal(str(task.at))]).tolist()
            place, completed = place + inside, completed + [name] * len(inside)
        self._everywhere, self._at_rest = (1 << len(place)) - 1, (1 << len(first)) - 1
        self._sets = {x: _bits(mask[place]) for x, mask in kinds.items()}
        for x in named.difference(regions):
            once_and_for_all = x.positive and x.reading is not Reading.DONE
            if x.name not in tasks or (once_and_for_all and not tasks[x.name].recurs):
                self._sets[x] = self._everywhere
            else:
                self._sets[x] = _bits([(name == x.name) == x.positive for name in completed])


def _when_parked(root: Node, places: Callable[[Literal], int], everywhere: int) -> int:
    """Return the places at which a formula holds for a robot that never leaves."""
    holds: dict[Node, int] = {}
    for node in normal.subformulas(root):
        if isinstance(node, Literal):
            holds[node] = places(node)
        elif isinstance(node, Temporal) and node.lo:
            left, right = holds[node.left], holds[node.right]
            holds[node] = left & right if isinstance(node, Until) else left | right
        elif isinstance(node, Temporal):
            holds[node] = holds[node.right]
        else:
            holds[node] = _joined(node, holds, everywhere)
    return holds[root]


def _joined(junction: Node, places: dict[Node, int], everywhere: int) -> int:
    if isinstance(junction, Since):
        return places[junction.event]
    if isinstance(junction, Or):
        return _union(places[part] for part in junction.children)
    return everywhere & ~_union(~places[part] for part in junction.children)


def _union(sets: Iterable[int]) -> int:
    union = 0
    for places in sets:
        union |= places
    return union


def _bits(mask: Sequence[bool] | np.ndarray) -> int:
    return int.from_bytes(
        np.packbits(np.asarray(mask, bool), bitorder='little').tobytes(), 'little'
    )
