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

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import product
from math import prod
from typing import NamedTuple

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.implication import Implication
from mtl_planner.logic.lowering import bounded_lookahead
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    And,
    Junction,
    Node,
    Or,
    Release,
    Temporal,
    Until,
)
from mtl_planner.logic.places import Label, Places, holds_when_idle, union
from mtl_planner.logic.signals import Signals, with_values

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
    values_last: bool = True,
    outermost: bool = True,
) -> list[Node]:
    """Return a mission's clauses, with its patrols and rings stopped at the horizon.

    Args:
        values_last: whether each signal is taken to keep its value. If not, a demand that a
            signal raises is a response, as the signal may yet end it.
        outermost: if not, the clauses are parts of a mission, and may be judged at any tick.
    """
    if horizon >= FOREVER:
        return list(clauses)
    plain = [normal.rewrite(clause, _undelayed) for clause in clauses]
    early = _Analysis(plain, label, signals, values_last).stopping()

    def stopped(node: Temporal, left: Node, right: Node) -> Node:
        rules = _rules(node) if _is_open(node) else []
        ends = [max(0, horizon - early[node, x]) if (node, x) in early else FOREVER for x in rules]
        if len(set(ends)) < 2:
            end = ends[0] if ends else node.end
            return normal.temporal(type(node), left, right, node.lo, node.hi, end)
        bodies = (normal.rewrite(rule.body, stopped) for rule in rules)
        return normal.all_of(
            normal.temporal(Release, left, body, node.lo, FOREVER, end)
            for body, end in zip(bodies, ends, strict=True)
        )

    if not early:
        return list(clauses)
    parts = [normal.rewrite(clause, stopped) for clause in plain]
    return [_with_outer_windows(part) for part in parts] if outermost else parts


def with_ends(formula: Node, end_of: Callable[[Temporal], int]) -> Node:
    """Stop each open-ended `G` at the tick that `end_of` gives it, unless that is FOREVER."""

    def stopped(node: Temporal, left: Node, right: Node) -> Node:
        end = max(0, end_of(node)) if _is_open(node) else node.end
        return normal.temporal(type(node), left, right, node.lo, node.hi, end)

    return _with_outer_windows(normal.rewrite(formula, stopped))


def rings(responses: Sequence[Temporal], label: Label) -> set[Node]:
    """Return those of some `G`s that set each other off, whatever their windows."""
    responses = [node for node in responses if patterns.is_always(node)]
    rules = {rule: node for node in responses for rule in _rules(node)}
    return {rules[rule] for rule in _Analysis(responses, label, {}, False).rings(list(rules))}


def _undelayed(node: Temporal, left: Node, right: Node) -> Node:
    """Write `G X p` as the `G[1,inf] p` that it equals, which has no deadline."""
    if _is_open(node) and isinstance(right, Until) and right.left is TRUE and right.lo == right.hi:
        return normal.always(right.right, node.lo + right.lo)
    return normal.temporal(type(node), left, right, node.lo, node.hi, node.end)


def _with_outer_windows(formula: Node) -> Node:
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


def _in_force(clauses: Sequence[Node]) -> list[frozenset[Release]]:
    """Return the open-ended `G`s that bind together, for each way to meet some clauses."""
    Ways = list[frozenset[Release]]
    nothing: frozenset[Release] = frozenset()

    def jointly(parts: list[Ways]) -> Ways:
        if prod(map(len, parts)) <= _MOST_CASES:
            return list({nothing.union(*choice) for choice in product(*parts)})
        sure = nothing.union(*(frozenset.intersection(*part) for part in parts))
        return list({sure, *(sure | way for part in parts for way in part)})

    ways: dict[Node, Ways] = {}
    for node in (x for clause in clauses for x in normal.subformulas(clause, whole_sets=True)):
        parts = [] if node.propositional else [ways[child] for child in node.children]
        if isinstance(node, Or) and parts:
            ways[node] = list({way for part in parts for way in part})
        elif isinstance(node, Temporal):
            left, right = parts
            excusable = isinstance(node, Release) and node.left is not FALSE and node.lo
            own = frozenset([node]) if isinstance(node, Release) and _is_open(node) else nothing
            optional = [{nothing, *left}, {nothing, *right} if excusable else right]
            ways[node] = jointly([*map(list, optional), [own]])
        else:
            ways[node] = jointly(parts)
    return jointly([ways[clause] for clause in clauses])


class _Analysis:
    def __init__(
        self, clauses: Sequence[Node], label: Label, signals: Signals, values_last: bool
    ) -> None:
        self._clauses, self._label, self._signals = clauses, label, signals
        self._lasting = signals if values_last else {}

    def stopping(self) -> dict[tuple[Node, _Rule], int]:
        """Return the rules of each `G` that stop, with how many ticks before the horizon.

        A rule stops only if it does so for every way to meet the mission in which it binds.
        """
        early: dict[tuple[Node, _Rule], int] = {}
        owed = set()
        for together in _in_force(self._clauses):
            rules = {(node, x): self._with_values(x) for node in together for x in _rules(node)}
            found = self._stopping_among(list(rules.values()))
            for key, rule in rules.items():
                if rule in found:
                    early[key] = min(found[rule], early.get(key, FOREVER))
                else:
                    owed.add(key)
        return {key: ticks for key, ticks in early.items() if key not in owed}

    def rings(self, rules: list[_Rule]) -> list[_Rule]:
        """Return the responses that can never be finished, and that lead back to themselves."""
        patrols = self._patrols(rules)
        responses = [rule for rule in rules if _awaited(rule.demand) and rule not in patrols]
        if not responses:
            return []
        places = self._places
        keep_outs = [rule.excuse for rule in rules if rule.demand is FALSE]
        good = self._able_to_finish(keep_outs, responses)
        stuck = {x: places.everywhere & ~places.where_possible(x.body, good) for x in responses}
        goals = {rule: self._goals(rule.demand) for rule in responses}
        found = []
        for rule in responses:
            reached, more = 0, goals[rule]
            while more & ~reached:
                reached |= more
                more = union(goals[other] for other in responses if stuck[other] & reached)
            if reached & stuck[rule]:
                found.append(rule)
        return found

    @cached_property
    def _places(self) -> Places:
        return Places(self._clauses, self._label, self._signals)

    def _with_values(self, rule: _Rule) -> _Rule:
        return _Rule(*(with_values(part, self._lasting) for part in rule))

    def _stopping_among(self, rules: list[_Rule]) -> dict[_Rule, int]:
        if not any(_has_deadline(rule.demand) for rule in rules):
            return {}
        patrols, early = self._patrols(rules), dict[_Rule, int]()
        causes = patrols + [rule for rule in self.rings(rules) if _has_deadline(rule.demand)]
        implies = Implication(self._within)
        # A demand that one of those makes anyway is no more than that one.
        for rule, cause in product((rule for rule in rules if _awaited(rule.demand)), causes):
            as_often = cause in patrols or implies(cause.excuse, rule.excuse)
            if as_often and implies(cause.demand, rule.demand):
                early[rule] = max(early.get(rule, 0), bounded_lookahead(cause.demand))
        return early

    def _patrols(self, rules: list[_Rule]) -> list[_Rule]:
        """Return the rules that a robot breaks by standing in no region, and is never spared."""
        excuses: dict[Node, list[Node]] = {}
        for excuse, demand in rules:
            if _has_deadline(demand) and not holds_when_idle(demand):
                excuses.setdefault(demand, []).append(excuse)
        never_spared = [d for d in excuses if not self._spares(normal.all_of(excuses[d]), d)]
        return [_Rule(excuse, demand) for demand in never_spared for excuse in excuses[demand]]

    def _spares(self, excuse: Node, demand: Node) -> bool:
        """Tell whether an excuse holds at some place where staying does not meet the demand."""
        if excuse is FALSE:
            return False
        return bool(self._places.of(excuse) & ~self._places.where_served(demand))

    def _able_to_finish(self, keep_outs: list[Node], responses: list[_Rule]) -> int:
        """Return the places from which the robot can come to park with every response answered."""
        places = self._places
        allowed = places.everywhere & ~union(~places.of(keep_out) for keep_out in keep_outs)
        good = allowed & ~union(~places.where_parked(x.body) for x in responses)
        while True:
            more = allowed & ~union(~places.where_possible(x.body, good) for x in responses)
            if not more & ~good:
                return good
            good |= more

    def _goals(self, demand: Node) -> int:
        """Return the places to which a demand may send the robot."""
        everywhere = self._places.everywhere
        untils = (node for node in normal.subformulas(demand) if isinstance(node, Until))
        goals = (self._places.where_possible(until.right, everywhere) for until in untils)
        return union(goal for goal in goals if goal != everywhere)

    def _within(self, p: Node, q: Node) -> bool:
        """Tell whether one set of regions lies within another. Signals have no place."""
        if any(x.name in self._signals for each in (p, q) for x in normal.literals(each)):
            return False
        return not self._places.of(p) & ~self._places.of(q)
