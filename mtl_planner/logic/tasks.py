"""What a task's name means on a trace. The planner, the timeline and the monitor share this.

`done(task)` is true at the one tick at which the task is completed. The task's own name is state:

    task[t]  =  done[t]  or  (lasts[t] and task[t-1])

A task that the mission awaits under a `G` *recurs*: it may be done again, and is due again once
the robot leaves its region. Any other task is done at most once, and lasts for good.

So that one clause never makes another harder, a recurring task still lasts for good outside any
`G`, and where a `G` only checks that it is true.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from enum import Enum, auto
from functools import cache

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    Literal,
    Node,
    Reading,
    Temporal,
    Until,
)
from mtl_planner.logic.signals import Signal, Signals
from mtl_planner.logic.syntax import Formula, clauses, demanded

_FINE_TICKS = 10_000  # to a step, so that no clock's rounding decides whether a task recurs


class Scope(Enum):
    """Where a part of a formula stands. Only the right sides of operators lead further in."""

    OUTSIDE = auto()
    HELD = auto()  # under a G or an R
    AWAITED = auto()  # under an F or a U, and that under a G or an R

    def within(self, *, awaits: bool) -> Scope:
        """Return the scope of the right side of an operator that stands here."""
        if awaits:
            return Scope.OUTSIDE if self is Scope.OUTSIDE else Scope.AWAITED
        return Scope.HELD if self is Scope.OUTSIDE else self


def done(name: str, positive: bool = True) -> Literal:
    return normal.literal(name, positive, Reading.DONE)


def recurring(mission: Formula, signals: Signals, step_seconds: float) -> set[str]:
    """Name the tasks that a mission awaits over and over, as a patrol or a response does."""
    tasks, found = {name for name, signal in signals.items() if signal.is_task}, set()

    def note(x: Literal, scope: Scope) -> Node:
        if x.positive and x.name in tasks and scope is Scope.AWAITED:
            found.add(x.name)
        return x

    for part in clauses(mission) if tasks else []:
        _substitute(lower(demanded(part), step_seconds, _FINE_TICKS), note)
    return found


def with_earlier_completions(
    formula: Node, signals: Signals, scope: Scope = Scope.OUTSIDE
) -> Node:
    """Let a recurring task last for good, but where a `G` awaits it or negates it."""

    def meaning(x: Literal, scope: Scope) -> Node:
        lasts = scope is Scope.OUTSIDE or (scope is Scope.HELD and x.positive)
        if lasts and (task := signals.get(x.name)) and task.recurs and x.reading is Reading.CELL:
            return task_state(x.name, replace(task, recurs=False), x.positive)
        return x

    recurs = any(signal.recurs for signal in signals.values())
    return _substitute(formula, meaning, scope) if recurs else formula


def _substitute(
    formula: Node, rule: Callable[[Literal, Scope], Node], scope: Scope = Scope.OUTSIDE
) -> Node:
    @cache
    def visit(node: Node, scope: Scope) -> Node:
        if isinstance(node, Literal):
            return rule(node, scope)
        if isinstance(node, Temporal):
            inner = scope.within(awaits=isinstance(node, Until))
            return normal.with_children(node, [visit(node.left, scope), visit(node.right, inner)])
        return normal.mapped(node, lambda part: visit(part, scope))

    return visit(formula, scope)


def as_it_starts(formula: Node, signals: Signals) -> Node:
    """Return a clause, given which tasks recur, and which are true as its clock starts."""
    return _completed_at_start(with_earlier_completions(formula, signals), signals)


def with_recurring(signals: Signals, names: Iterable[str]) -> dict[str, Signal]:
    """Return the signals, with these tasks marked as recurring."""
    marked = {name: replace(signals[name], recurs=True) for name in names if name in signals}
    return {**signals, **marked}


def task_state(name: str, task: Signal, positive: bool = True) -> Node:
    """Return the formula that a task's name stands for, or that its negation does."""
    lasts = TRUE if positive else FALSE
    if task.recurs:
        lasts = normal.literal(
            str(task.at), positive, Reading.BORDER if positive else Reading.CELL
        )
    return normal.since(lasts, done(name, positive), positive, task.value == positive)


def without_news(
    x: Literal, signal: Signal, in_region: Callable[[str], np.ndarray]
) -> np.ndarray | bool:
    """Return a signal's literal at each tick, if nothing more is heard of the signal."""
    true = signal.value and x.reading is not Reading.DONE
    if true and signal.recurs:
        return np.logical_and.accumulate(in_region(str(signal.at))) == x.positive
    return true == x.positive


def with_task_states(formula: Node, signals: Signals) -> Node:
    """Put in each task's state for its name. A task that is over is never completed again."""

    def meaning(x: Literal) -> Node:
        if not ((task := signals.get(x.name)) and task.is_task):
            return x
        if x.reading is not Reading.DONE:
            return task_state(x.name, task, x.positive)
        return x if task.recurs or not task.value else normal.constant(not x.positive)

    return normal.substitute(formula, meaning) if signals else formula


def at_most_once(formulas: Iterable[Node], signals: Signals) -> Node:
    """Return the demand that no task is done twice, where these formulas could tell if it were."""
    names = dict.fromkeys(
        x.name
        for formula in formulas
        for x in normal.literals(formula)
        if x.reading is Reading.DONE
    )
    not_done = (done(name, False) for name in names if not signals[name].recurs)
    return normal.all_of(normal.always(normal.any_of([x, normal.always(x, 1)])) for x in not_done)


def _completed_at_start(formula: Node, signals: Signals) -> Node:
    """Count each task that is already true as completed at tick 0, by unrolling that tick."""
    finished = {name for name, signal in signals.items() if signal.is_task and signal.value}

    def is_read(x: Literal) -> bool:
        return x.reading is Reading.DONE and x.name in finished

    @cache
    def now(node: Node) -> Node:
        if not any(map(is_read, normal.literals(node))):
            return node
        if isinstance(node, Literal):
            return normal.constant(node.positive)
        if not isinstance(node, Temporal):
            return normal.with_children(node, map(now, node.children))
        hi = node.hi if node.hi == FOREVER else node.hi - 1
        rest = normal.temporal(type(node), node.left, node.right, max(node.lo - 1, 0), hi)
        if isinstance(node, Until):
            later = normal.all_of([now(node.left), normal.eventually(rest, 1, 1)])
            return later if node.lo else normal.any_of([now(node.right), later])
        later = normal.any_of([now(node.left), normal.always(rest, 1, 1)])
        return later if node.lo else normal.all_of([now(node.right), later])

    return now(formula) if finished else formula
