"""Find the demands that would never let a robot park: patrols, rings, and what these imply.

That is decided by where the operands hold, and not by how they are written. So each open-ended `G`
is first split into its demands, `G (excuse | demand)`, and these are compared as sets of places.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import product
from math import prod
from typing import NamedTuple

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.implication import Guarantee, Implication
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
    Temporal,
    Until,
)
from mtl_planner.logic.places import Label, Places, holds_when_idle, union
from mtl_planner.logic.signals import Signals, with_values

_MOST_CASES = 64  # into which a formula is multiplied out; past that, it is taken whole


class Rule(NamedTuple):
    """One demand of an open-ended `G`: at every tick, the excuse holds or the demand does."""

    excuse: Node  # propositional
    demand: Node

    @property
    def body(self) -> Node:
        return normal.any_of([self.excuse, self.demand])

    @property
    def trigger(self) -> Node:
        """What sets it off: no excuse holds, nor any part of the demand that needs no visit."""
        idle = filter(holds_when_idle, normal.disjuncts(self.demand))
        return normal.negated(normal.any_of([self.excuse, *idle]))


class Cutoff(NamedTuple):
    """How a rule stops: so many ticks before the horizon, but not before `first` has held."""

    early: int
    first: Node = TRUE


def rings(responses: Sequence[Temporal], label: Label) -> set[Node]:
    """Return those of some `G`s that set each other off, whatever their windows."""
    responses = [node for node in responses if patterns.is_always(node)]
    rules = {rule: node for node in responses for rule in rules_of(node)}
    analysis = Analysis(responses, label, {}, False)
    return {rules[rule] for rule in analysis.rings(list(rules), analysis.patrols(list(rules)))}


def is_open(node: Node) -> bool:
    return patterns.is_always(node) and node.hi == FOREVER


def rules_of(always: Temporal) -> list[Rule]:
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

    def split(case: Node) -> Rule:
        parts = normal.disjuncts(case)
        return Rule(
            excuse=normal.any_of(part for part in parts if part.propositional),
            demand=normal.any_of(part for part in parts if not part.propositional),
        )

    return [split(case) for case in cases(always.right)]


def _awaited(node: Node) -> list[Until]:
    """Return the outermost untils of a demand, leaving aside any under an open-ended `G`."""
    found, seen, stack = [], set(), [node]
    while stack:
        if (node := stack.pop()) not in seen and not is_open(node):
            seen.add(node)
            if isinstance(node, Until):
                found.append(node)
            else:
                stack.extend(node.children)
    return found


def _has_deadline(demand: Node) -> bool:
    return any(until.hi < FOREVER for until in _awaited(demand))


def _has_window(node: Node) -> bool:
    """Tell whether a formula leaves the robot some time, as `X a` and `G[0,5] a` do not."""
    return any(isinstance(x, Until) and x.lo < x.hi for x in normal.subformulas(node))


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
            own = frozenset([node]) if isinstance(node, Release) and is_open(node) else nothing
            optional = [{nothing, *left}, {nothing, *right} if excusable else right]
            ways[node] = jointly([*map(list, optional), [own]])
        else:
            ways[node] = jointly(parts)
    return jointly([ways[clause] for clause in clauses])


class Analysis:
    def __init__(
        self, clauses: Sequence[Node], label: Label, signals: Signals, values_last: bool
    ) -> None:
        self._clauses, self._label, self._signals = clauses, label, signals
        self._lasting = signals if values_last else {}

    def stopping(self) -> dict[tuple[Node, Rule], Cutoff]:
        """Return the rules of each `G` that stop.

        A rule stops only if it does so for every way to meet the mission in which it binds.
        """
        stops: dict[tuple[Node, Rule], Cutoff] = {}
        owed = set()
        for together in _in_force(self._clauses):
            rules = {(node, x): self._with_values(x) for node in together for x in rules_of(node)}
            found = self._stopping_among(list(rules.values()))
            for key, rule in rules.items():
                if rule not in found:
                    owed.add(key)
                    continue
                (early, first), other = found[rule], stops.get(key, found[rule])
                stops[key] = Cutoff(min(early, other.early), normal.all_of([first, other.first]))
        return {key: stop for key, stop in stops.items() if key not in owed}

    def rings(self, rules: list[Rule], patrols: list[Rule]) -> list[Rule]:
        """Return the responses that can never be finished, and that lead back to themselves."""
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

    def _with_values(self, rule: Rule) -> Rule:
        return Rule(*(with_values(part, self._lasting) for part in rule))

    def _once_done(self, rule: Rule) -> Rule:
        """Return a rule as it stands once every task that lasts for good has been done."""

        def excuse(x: Literal) -> Node:
            task = self._signals.get(x.name)
            lasts = task and task.is_task and not task.recurs and x.reading is not Reading.DONE
            return FALSE if lasts and not x.positive else x

        later = normal.substitute(rule.excuse, excuse)
        return rule._replace(excuse=later) if _awaited(rule.demand) else rule

    def _stopping_among(self, rules: list[Rule]) -> dict[Rule, Cutoff]:
        if not any(_has_deadline(rule.demand) for rule in rules):
            return {}
        patrols, implies = self.patrols(rules), Implication(self._within)
        guarantee = Guarantee.of_fewest([rule.demand for rule in patrols], implies)
        # A demand that a patrol or a ring makes anyway is no more than that patrol or ring.
        stops = {
            rule: Cutoff(early)
            for rule in rules
            if _awaited(rule.demand) and (early := guarantee.within(rule.demand)) < FOREVER
        }
        late = {rule: self._once_done(rule) for rule in rules}
        in_ring = self.rings(list(late.values()), patrols)
        ring = [x for x in rules if late[x] in in_ring and _has_deadline(x.demand)]
        # A ring is set off once, wherever that is. A task sets off its own rule for good.
        entry = normal.any_of(rule.trigger for rule in ring if late[rule] == rule)
        for rule in (rule for rule in rules if _awaited(rule.demand) and rule not in stops):
            causes = [x for x in ring if all(map(implies, x, rule))]
            if causes:
                own = rule in ring and late[rule] != rule
                first = rule.trigger if own else entry if rule in ring else TRUE
                stops[rule] = Cutoff(max(bounded_lookahead(x.demand) for x in causes), first)
        return stops

    def patrols(self, rules: list[Rule]) -> list[Rule]:
        """Return the rules that a robot breaks by standing in no region, and is never spared."""
        by_visit: dict[Node, list[Rule]] = {}
        for rule in rules:
            visit = normal.any_of(filter(_has_window, normal.disjuncts(rule.demand)))
            if _has_deadline(visit) and not holds_when_idle(rule.demand):
                by_visit.setdefault(visit, []).append(rule)
        return [x for visit, xs in by_visit.items() if not self._spares(xs, visit) for x in xs]

    def _spares(self, rules: list[Rule], visit: Node) -> bool:
        """Tell whether some place meets all these rules, though staying there is not the visit."""
        if any(rule.body is visit for rule in rules):
            return False
        places = self._places
        unspared = union(~(places.of(x.excuse) | places.where_served(x.demand)) for x in rules)
        return bool(places.everywhere & ~unspared & ~places.where_served(visit))

    def _able_to_finish(self, keep_outs: list[Node], responses: list[Rule]) -> int:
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
