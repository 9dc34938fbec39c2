"""Signals: names whose truth comes from outside, not from where the robot is.

A plan assumes that each keeps its value (`with_values`). `best_case` gives what may be called
infeasible, and `meanwhile` what to do when the first has no plan and the second has. A task is
a signal that the plan itself brings about: see `logic.tasks`.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache
from math import ceil
from typing import NamedTuple

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    Literal,
    Node,
    Reading,
    Release,
    Temporal,
    Until,
    all_of,
    always,
    any_of,
    temporal,
)

_MOMENT = 1e-6  # s, which is less than any tick


@dataclass(frozen=True)
class Signal:
    """A signal and its present value. A task is done by standing `takes` seconds in region `at`.

    Whether a task `recurs` depends on the mission that reads it. A `restless` signal keeps
    changing, so a plan counts on neither of its values.
    """

    value: bool = False
    at: str | None = None
    takes: float = 0.0
    recurs: bool = False
    restless: bool = False
    load: float = 0.0  # what completing the task puts aboard, or takes off if it is negative

    @property
    def is_task(self) -> bool:
        return self.at is not None

    def ticks(self, tick_seconds: float) -> int:
        """Return how long the task takes, rounded up."""
        return max(int(self.takes > 0), ceil(round(self.takes / tick_seconds, 6)))


Signals = Mapping[str, Signal]


class SignalChange(NamedTuple):
    time: float
    name: str
    value: bool


Values = Mapping[str, bool | None]  # under None, neither a signal nor its negation holds


def reads_a_signal(formula: Node, signals: Signals) -> bool:
    """Tell whether a formula names a signal that is no task."""
    return any(x.name in signals and not signals[x.name].is_task for x in normal.literals(formula))


def with_values(formula: Node, signals: Signals) -> Node:
    """Return the formula if each signal, tasks aside, keeps its value."""
    values = _assumed(signals)
    return normal.substitute(formula, lambda x: _now(x, values)) if values else formula


def best_case(formula: Node, signals: Signals) -> Node:
    """Return a formula that has a plan if any later values of the signals allow one.

    A task that is yet to be done stays in it: plan it with `ending_early`.
    """
    values = {
        name: signal.value
        for name, signal in signals.items()
        if not signal.is_task or (signal.value and not signal.recurs)
    }

    def hoped_for(x: Literal) -> Node:
        if x.name not in values:
            return x
        return normal.constant(not x.positive) if x.reading is Reading.DONE else TRUE

    def from_now(node: Node) -> Node:
        """What an operator demands of the present cannot be helped by a later value."""
        if not isinstance(node, Temporal):
            return normal.mapped(node, from_now) if node.children else _now(node, values)
        if not any(x.name in values for x in normal.literals(node)):
            return node
        left, right = _now(node.left, values), _now(node.right, values)
        if isinstance(node, Until):
            return all_of([node, left if node.lo else any_of([left, right])])
        return node if node.lo else all_of([node, right])

    return normal.substitute(from_now(formula), hoped_for)


def meanwhile(formula: Node, signals: Signals) -> tuple[Node, list[Node]]:
    """Return what must hold while a signal is awaited, and the goals to meet where they can be.

    The first is the mission with nothing awaited, and its responses to signals. The goals are its
    clauses, and the part of each that leads up to a wait: of `F (shelf & button & F dock)`, that
    is `F G shelf`.
    """
    values = _assumed(signals)
    safe, goals = [], []
    for clause in normal.conjuncts(formula):
        begun = with_values(_up_to_a_wait(clause, values), signals)
        response = patterns.response(clause)
        urgent = response and any(x.name in values for x in normal.literals(response.excuse))
        safe += [with_values(_safety(clause), signals), begun if urgent else TRUE]
        goals += [with_values(clause, signals), begun]
    return (
        all_of(part for part in safe if part is not FALSE),
        [goal for goal in dict.fromkeys(goals) if goal not in (TRUE, FALSE, *safe)],
    )


def needed(formula: Node, signals: Signals) -> list[str]:
    """Name the signals whose change could help. Tasks, which come anyway, only if no other can."""
    wanted = [x for x in normal.literals(formula) if x.name in signals]
    unmet = (x for x in wanted if x.positive != signals[x.name].value or signals[x.name].restless)
    names = list(dict.fromkeys(x.name for x in unmet))
    names = [name for name in names if not signals[name].is_task] or names
    return names or list(dict.fromkeys(x.name for x in wanted))


def ending_early(signals: Signals, names: Collection[str] | None = None) -> Signals:
    """Return the signals as they would be if these tasks, or all, took no more than a tick."""
    early = signals if names is None else names
    return {
        k: replace(x, takes=min(x.takes, _MOMENT)) if k in early else x for k, x in signals.items()
    }


def _assumed(signals: Signals) -> Values:
    return {k: None if x.restless else x.value for k, x in signals.items() if not x.is_task}


def _safety(root: Node) -> Node:
    """Weaken each until, so that what it awaits need never come."""

    @cache
    def visit(node: Node) -> Node:
        if not isinstance(node, Until):
            return normal.mapped(node, visit)
        left, right = visit(node.left), visit(node.right)
        return temporal(Release, right, any_of([left, right]), 0, node.hi)

    return visit(root)


def _up_to_a_wait(node: Node, values: Values) -> Node:
    """Cut a sequence of visits short at the first that needs a signal to change."""
    if (place := _waiting_place(node, values)) is not None:
        return place
    parts = normal.factors(_now(node, values))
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


def _waiting_place(node: Node, values: Values) -> Node | None:
    """If a signal fails a formula at once, return where the formula wants the robot."""
    present = [_now(part, values) for part in normal.factors(node) if part.propositional]
    return all_of(part for part in present if part is not FALSE) if FALSE in present else None


def _now(formula: Node, values: Values) -> Node:
    """Put values in for the signals that stand under no temporal operator."""

    @cache
    def visit(node: Node) -> Node:
        if isinstance(node, Literal) and node.name in values:
            value = values[node.name] and node.reading is not Reading.DONE
            return normal.constant(value == node.positive)
        return node if isinstance(node, Temporal) else normal.mapped(node, visit)

    return visit(formula)
