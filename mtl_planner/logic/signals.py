"""Signals: names whose truth comes from outside, not from where the robot is.

A planner knows regions alone, so these functions rewrite a formula in normal form into one
without signals. `assume` gives what is planned, `best_case` what may be called infeasible, and
`meanwhile` what to do when the first has no plan and the second has.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from math import ceil

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    And,
    Literal,
    Node,
    Or,
    Release,
    Temporal,
    Until,
    all_of,
    always,
    any_of,
    eventually,
    temporal,
)


@dataclass(frozen=True)
class Signal:
    """A signal and its present value. A task turns true after `takes` seconds in region `at`."""

    value: bool = False
    at: str | None = None
    takes: float = 0.0

    @property
    def is_task(self) -> bool:
        return self.at is not None

    def ticks(self, tick_seconds: float) -> int:
        """Return how long the task takes, rounded up."""
        return ceil(round(self.takes / tick_seconds, 6))


Signals = Mapping[str, Signal]


def assume(formula: Node, signals: Signals, tick_seconds: float) -> Node:
    """Return the formula if each signal keeps its value, and each task takes its time.

    A task that is done stays done, unless it is `recurring`: then each visit must do it again.
    """
    if not signals:
        return formula
    again, named = recurring(formula, signals), {x.name for x in normal.literals(formula)}
    tasks = {
        name: signal
        for name, signal in signals.items()
        if name in named and signal.is_task and (name in again or not signal.value)
    }
    kept = {name: signal.value for name, signal in signals.items() if name not in tasks}
    formula = _now(_with_values(formula, kept), {name: signals[name].value for name in tasks})
    for name, signal in tasks.items():
        assert signal.at is not None
        task = _Task(name, signal.at, signal.ticks(tick_seconds), latches=name not in again)
        formula = task.rewrite(formula)
    return formula


def best_case(formula: Node, signals: Signals) -> Node:
    """Return a formula that has a plan if any later values of the signals allow one."""
    values = {name: signal.value for name, signal in signals.items()}

    def from_now(node: Node) -> Node:
        """What an operator demands of the present cannot be helped by a later value."""
        if not isinstance(node, Temporal):
            return _map(node, from_now) if node.children else _now(node, values)
        if not any(x.name in signals for x in normal.literals(node)):
            return node
        left, right = _now(node.left, values), _now(node.right, values)
        if isinstance(node, Until):
            return all_of([node, left if node.lo else any_of([left, right])])
        return node if node.lo else all_of([node, right])

    return _substitute(from_now(formula), lambda x: TRUE if x.name in signals else x)


def meanwhile(formula: Node, signals: Signals, tick_seconds: float) -> tuple[Node, list[Node]]:
    """Return what must hold while a signal is awaited, and the goals to meet where they can be.

    The first is the mission with nothing awaited, and its responses to signals. The goals are its
    clauses, and the part of each that leads up to a wait: of `F (shelf & button & F dock)`, that
    is `F G shelf`.
    """
    values = {name: signal.value for name, signal in signals.items() if not signal.is_task}
    instant = {name: replace(signal, takes=0.0) for name, signal in signals.items()}
    safe, goals = [], []
    for clause in normal.conjuncts(formula):
        begun = assume(_up_to_a_wait(clause, values), instant, tick_seconds)
        response = patterns.response(clause)
        urgent = response and any(x.name in values for x in normal.literals(response.excuse))
        safe += [assume(_safety(clause), signals, tick_seconds), begun if urgent else TRUE]
        goals += [assume(clause, signals, tick_seconds), begun]
    return (
        all_of(part for part in safe if part is not FALSE),
        [goal for goal in dict.fromkeys(goals) if goal not in (TRUE, FALSE, *safe)],
    )


def needed(formula: Node, signals: Signals) -> list[str]:
    """Name the signals whose change could help. Tasks, which come anyway, only if no other can."""
    wanted = [x for x in normal.literals(formula) if x.name in signals]
    names = [x.name for x in wanted if x.positive != signals[x.name].value]
    return [name for name in names if not signals[name].is_task] or names


def recurring(formula: Node, signals: Signals) -> set[str]:
    """Name the tasks that are awaited over and over, as in a patrol or a response."""
    return {
        x.name
        for outer in normal.subformulas(formula)
        if isinstance(outer, Release) and any(signal.is_task for signal in signals.values())
        for inner in normal.subformulas(outer.right)
        if isinstance(inner, Until)
        for x in normal.literals(inner.right)
        if x.positive and x.name in signals and signals[x.name].is_task
    }


@dataclass(frozen=True)
class _Task:
    """Rewrite a task as a stay. It looks back, so each operator that reads it starts d sooner.

    With stay = G[0,d] at, and p' for p once the task is done:

        p U[a,b] (task & q)   becomes   p U[a-d,b-d] (stay & G[0,d-1] p & F[d,d] q')
        G (task -> q)         becomes   G (stay -> G[d,inf] q'), or F[d,d] q' if it recurs
        G (q -> task)         becomes   (stay & G[0,d-1] !q) R !q
    """

    name: str
    at: str
    ticks: int
    latches: bool

    def rewrite(self, root: Node) -> Node:
        @cache
        def visit(node: Node) -> Node:
            if not isinstance(node, Temporal):
                return _map(node, visit) if node.children else _now(node, {self.name: False})
            if (each := patterns.patrol(node)) and _now(each.right, {self.name: False}) is FALSE:
                # Only the first stay must begin after its window does.
                wider = visit(eventually(each.right, 0, each.hi + self.ticks))
                later = always(wider, node.lo, max(node.lo, self.sooner(node)[1]))
                return all_of([always(visit(each), node.lo, node.lo), later])
            undone = _now(node.right, {self.name: False})
            if undone is node.right:
                return self.on_entry(node, _map(node, visit))
            done = (_with_values if self.latches else _now)(node.right, {self.name: True})
            rule = self.awaited if isinstance(node, Until) else self.held
            return rule(node, visit(node.left), visit(undone), visit(done))

        return visit(root)

    def awaited(self, node: Temporal, left: Node, undone: Node, done: Node) -> Node:
        d, ways = self.ticks, [temporal(Until, left, undone, node.lo, node.hi)]
        places = [x for x in _present(done) if isinstance(x, Literal) and x.positive]
        if self.latches and places and normal.literal(self.at) not in places:
            # As in F (dock & loaded): do the task first, and carry it there.
            away = normal.literal(places[0].name, False)
            first = temporal(Until, away, self.stay(away), 0, node.hi)
            ways.append(all_of([first, temporal(Until, left, done, node.lo, node.hi)]))
        elif node.hi >= d:
            rest = [part for part in _present(done) if part is not normal.literal(self.at)]
            goal = all_of([self.stay(left), eventually(all_of(rest), d, d)])
            ways.append(temporal(Until, left, goal, *self.sooner(node)))
        return any_of(ways)

    def held(self, node: Temporal, left: Node, undone: Node, done: Node) -> Node:
        d, lo = self.ticks, self.sooner(node)[0]
        ends = any_of([left, self.stay(undone)]) if self.latches else left
        before = temporal(Release, ends, undone, node.lo, node.hi, node.end)
        if node.hi < d or (undone is not TRUE and done is TRUE):
            return before
        leaves = eventually(normal.literal(self.at, False), 0, d)
        after = any_of([leaves, always(done, d, node.hi if self.latches else d)])
        window = 0 if self.latches else lo, self.sooner(node)[1]
        return all_of([before, temporal(Release, left, after, *window, node.end)])

    def on_entry(self, node: Temporal, rewritten: Node) -> Node:
        """Ask once a visit for the task of `G (at -> F task)`, or the robot could never leave."""
        outside = normal.literal(self.at, False)
        responds = isinstance(node.right, Or) and outside in node.right.parts
        if rewritten is node or not (responds and isinstance(rewritten, Release)):
            return rewritten
        entered = normal.literal(self.at, reading=normal.Reading.BORDER)
        entry = any_of([entered, always(rewritten.right, 1, 1)])
        later = temporal(Release, rewritten.left, entry, node.lo, node.hi, node.end)
        return all_of([always(rewritten.right, node.lo, node.lo), later])

    def stay(self, meanwhile: Node) -> Node:
        """Be there for as long as the task takes, and keep to `meanwhile` until it is done."""
        kept = always(meanwhile, 0, self.ticks - 1) if self.ticks else TRUE
        return all_of([always(normal.literal(self.at), 0, self.ticks), kept])

    def sooner(self, node: Temporal) -> tuple[int, int]:
        hi = node.hi if node.hi == FOREVER else node.hi - self.ticks
        return max(node.lo - self.ticks, 0), hi


def _safety(root: Node) -> Node:
    """Weaken each until, so that what it awaits need never come."""

    @cache
    def visit(node: Node) -> Node:
        if not isinstance(node, Until):
            return _map(node, visit)
        left, right = visit(node.left), visit(node.right)
        return temporal(Release, right, any_of([left, right]), 0, node.hi)

    return visit(root)


def _up_to_a_wait(node: Node, values: Mapping[str, bool]) -> Node:
    """Cut a sequence of visits short at the first that needs a signal to change."""
    if (place := _waiting_place(node, values)) is not None:
        return place
    parts = _present(_now(node, values))
    for i, part in enumerate(parts):
        if patterns.is_always(part):
            parts[i] = always(_up_to_a_wait(part.right, values), part.lo, part.hi)
        elif isinstance(part, Until):
            goal = _up_to_a_wait(part.right, values)
            waits = _waiting_place(part.right, values) is not None
            if waits and part.hi == FOREVER:  # with no deadline, do all else first
                goal = always(goal)
            kept = always(part.left, 0, part.hi) if waits else TRUE
            parts[i] = all_of([temporal(Until, part.left, goal, part.lo, part.hi), kept])
    return all_of(parts)


def _waiting_place(node: Node, values: Mapping[str, bool]) -> Node | None:
    """If a signal fails a formula at once, return where the formula wants the robot."""
    present = [_now(part, values) for part in _present(node) if part.propositional]
    return all_of(part for part in present if part is not FALSE) if FALSE in present else None


def _present(node: Node) -> list[Node]:
    """Split a conjunction right down to its literals and temporal operators."""
    return [x for part in node.parts for x in _present(part)] if isinstance(node, And) else [node]


def _with_values(formula: Node, values: Mapping[str, bool]) -> Node:
    return _substitute(formula, lambda x: _now(x, values))


def _now(formula: Node, values: Mapping[str, bool]) -> Node:
    """Put values in for the signals that stand under no temporal operator."""

    @cache
    def visit(node: Node) -> Node:
        if isinstance(node, Literal) and node.name in values:
            return TRUE if values[node.name] == node.positive else FALSE
        return node if isinstance(node, Temporal) else _map(node, visit)

    return visit(formula)


def _substitute(formula: Node, rule: Callable[[Literal], Node]) -> Node:
    new: dict[Node, Node] = {}
    for node in normal.subformulas(formula):
        new[node] = rule(node) if isinstance(node, Literal) else _map(node, new.__getitem__)
    return new[formula]


def _map(node: Node, rule: Callable[[Node], Node]) -> Node:
    """Rebuild a node from its rewritten children. It is the same node if none changes."""
    children = tuple(map(rule, node.children))
    return node if children == node.children else normal.with_children(node, children)
