"""What a site's rules ask of one mission, whose horizon they have no say in.

A rule outlasts the mission, so each of its demands is one of two kinds:

- Time alone raises it, wherever the robot is. It is owed if it *falls due* before the plan ends.
  If it does not, only what it forbids meanwhile is owed.
- The plan sets it off, by going somewhere that it could have kept away from. It is owed in full.

A demand that is owed is owed with all that follows from it. The plan gets *overtime* for that,
after the horizon. What the rules forbid holds through the overtime too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.ending import ended
from mtl_planner.logic.normal import FOREVER, And, Junction, Node, Release, Temporal, Until
from mtl_planner.logic.places import Label, Places, holds_when_idle
from mtl_planner.logic.signals import Signals


class Owed(NamedTuple):
    """A mission's clauses and the rules, as a plan of `overtime` more ticks must meet them."""

    clauses: list[Node]
    rules: list[Node]
    overtime: int


def under_rules(
    clauses: Sequence[Node],
    rules: Sequence[Node],
    horizon: int,
    label: Label,
    signals: Signals,
    *,
    room: Callable[[Node], int],
    binding: bool,
    end: int | None = None,
) -> Owed:
    """Return what is owed, given a mission's clauses that are already `ended` at the horizon.

    Args:
        room: gives the ticks to allow for a formula's visits that have no deadline.
        binding: whether the user has set the horizon, as the deadline of the mission's visits.
        end: the tick at which the plan ends. By default it takes all the time that there is.
    """
    if horizon >= FOREVER:
        return Owed(list(clauses), list(rules), 0)
    cut = _Cut(rules, label, signals)
    together = normal.all_of(owed := cut.owed(horizon, last=horizon))
    if not (overtime := _overtime(together, horizon) + room(together)):
        return Owed(list(clauses), owed if end is None else cut.owed(end, max(end, horizon)), 0)
    # An answer to a rule may set off one of the mission's own responses.
    overtime += _overtime(normal.all_of(clauses), horizon)
    end = horizon + overtime if end is None else end
    if binding:
        clauses = [normal.all_of([x, *_open_visits_by(x, horizon)]) for x in clauses]
    # Responses may form a ring, which no overtime would see the end of.
    both = ended([*clauses, *cut.owed(end, max(end, horizon + overtime))], horizon, label, signals)
    return Owed(both[: len(clauses)], both[len(clauses) :], overtime)


def has_visits(rules: Node, end: int, label: Label, signals: Signals) -> bool:
    """Tell whether time alone brings some demand due by the tick `end`."""
    if holds_when_idle(rules):
        return False
    cut = _Cut([rules], label, signals)
    return cut.owed(0, last=end) != cut.owed(end, last=end)


class _Cut:
    def __init__(self, rules: Sequence[Node], label: Label, signals: Signals) -> None:
        self._rules, self._label, self._signals = rules, label, signals
        self._is_set_off = cache(self._can_be_avoided)
        self._deadlines = cache(self._find_deadlines)

    def owed(self, due_by: int, last: int) -> list[Node]:
        """Return each rule, with what falls `due_by` a tick, and what it forbids until `last`."""

        @cache
        def due(node: Node, spare: int, outermost: bool) -> Node:
            """Return a demand that is raised at least `spare` ticks before `due_by`."""
            if node.propositional or not isinstance(node, Temporal | Junction):
                return node
            # The start alone raises an outermost operator.
            if isinstance(node, Temporal) and outermost:
                in_full = isinstance(node, Until) and self._is_under_way(node)
            else:
                in_full = not isinstance(node, And) and self._is_set_off(node)
            if in_full:
                return node
            if isinstance(node, Until):
                return node if node.hi <= spare else due(_meanwhile(node), spare, outermost)
            if isinstance(node, Release):
                return held(node, spare, outermost)
            return normal.mapped(node, lambda part: due(part, spare, outermost))

        def held(node: Release, spare: int, outermost: bool) -> Node:
            """Each deadline in the body is asked for at the ticks from which it falls due."""
            body, lo, hi = node.right, node.lo, node.hi
            end = last if outermost else FOREVER
            if lo > (end if holds_when_idle(body) else spare):
                return normal.TRUE
            if hi == FOREVER and not outermost:  # when it begins is not known, so `ended` stops it
                return node
            parts = [
                normal.temporal(Release, node.left, due(body, d, False), lo, min(hi, spare - d))
                for d in sorted(self._deadlines(body))
                if lo + d <= spare
            ]
            rest = due(body, 0, False)
            # To a parked robot it is all one, and rings are only looked for under an open `G`.
            hi = FOREVER if hi >= end and not rest.propositional else hi
            return normal.all_of([*parts, normal.temporal(Release, node.left, rest, lo, hi)])

        return [due(rule, due_by, True) for rule in self._rules]

    def _find_deadlines(self, node: Node) -> frozenset[int]:
        """Return after how many ticks the demands fall due that time alone raises."""
        if node.propositional or (not isinstance(node, And) and self._is_set_off(node)):
            return frozenset()
        if isinstance(node, Until):
            return self._deadlines(_meanwhile(node)) | {node.hi}
        if isinstance(node, Release):
            ends, inner = {node.lo, node.hi} - {FOREVER}, self._deadlines(node.right)
            return frozenset([node.lo, *(end + d for end in ends for d in inner)])
        return frozenset().union(*map(self._deadlines, node.children))

    def _can_be_avoided(self, node: Node) -> bool:
        """Tell whether some place meets a demand, though staying there is not the visit."""
        parts = normal.disjuncts(node)
        excuse = normal.any_of(part for part in parts if part.propositional)
        demand = normal.any_of(part for part in parts if not part.propositional)
        if (idle := holds_when_idle(demand)) or excuse is normal.FALSE:
            return idle
        return bool(self._places.of(excuse) & ~self._places.where_served(demand))

    def _is_under_way(self, node: Until) -> bool:
        """Tell whether a deadline is what progression has left of a response."""
        return any(
            x.children == node.children and (node.hi < x.hi or x.hi == FOREVER)
            for x in self._answers
        )

    @cached_property
    def _answers(self) -> set[Until]:
        """The visits that the rules' responses ask for."""
        parts = (part for rule in self._rules for part in normal.conjuncts(rule))
        bodies = (part.right for part in parts if isinstance(part, Release))
        responses = (body for body in bodies if not body.propositional and self._is_set_off(body))
        return {x for body in responses for x in normal.subformulas(body) if isinstance(x, Until)}

    @cached_property
    def _places(self) -> Places:
        timed = (x for rule in self._rules for x in normal.conjuncts(rule))
        return Places([x for x in timed if not patterns.is_stay(x)], self._label, self._signals)


def _meanwhile(until: Until) -> Node:
    """Return what an until forbids, if what it awaits need never come."""
    left, right, lo = until.left, until.right, until.lo
    width = until.hi if until.hi == FOREVER else until.hi - lo
    in_window = normal.temporal(Release, right, normal.any_of([left, right]), 0, width)
    before = normal.always(left, 0, lo - 1) if lo else normal.TRUE
    return normal.all_of([before, normal.always(in_window, lo, lo)])


def _overtime(formula: Node, horizon: int) -> int:
    """Return how long after the horizon a formula may keep the robot busy.

    The answer to one clause may set off the next, so the clauses' times add up.
    """

    @cache
    def busy_until(node: Node, now: int) -> int:
        if node.propositional or not isinstance(node, Temporal):
            return max((busy_until(part, now) for part in node.children), default=now)
        opens = now + node.lo
        closes = now + node.hi if node.hi < FOREVER else max(opens, min(node.end, horizon))
        latest = max(busy_until(part, closes) for part in node.children)
        return opens if isinstance(node, Release) and latest == closes else latest

    return sum(max(0, busy_until(part, 0) - horizon) for part in normal.conjuncts(formula))


def _open_visits_by(clause: Node, horizon: int, is_open: bool = False) -> Iterator[Node]:
    """Demand by the horizon each visit that is sure to be needed, and has no deadline."""
    for node in patterns.certain(clause):
        if isinstance(node, Until):
            unbounded = is_open or node.hi == FOREVER
            if unbounded:
                now = (x for x in normal.conjuncts(node.right) if x.propositional)
                yield normal.eventually(normal.all_of(now), 0, horizon)
            yield from _open_visits_by(node.right, horizon, unbounded)
