"""A trace: when each name is true, as runs of ticks. It comes from a plan, or from a robot."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache

from mtl_planner.logic import evaluate, runs
from mtl_planner.logic.normal import Literal, Reading
from mtl_planner.logic.runs import ALWAYS, Runs
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.tasks import task_state

Trace = Callable[[Literal], Runs]


def planned(regions: Trace, completions: Iterable[tuple[str, int]], signals: Signals) -> Trace:
    """Return the whole trace of a plan, given its regions and the tick at which each task is done.

    Every other signal keeps its value.
    """
    completed: dict[str, Runs] = {}
    for task, tick in completions:
        completed.setdefault(task, []).append((tick, tick))

    def acted(x: Literal) -> Runs:
        if x.reading is Reading.DONE:
            return signed(runs.union(completed.get(x.name, [])), x)
        return regions(x)

    @cache
    def trace(x: Literal) -> Runs:
        if not (signal := signals.get(x.name)) or x.reading is Reading.DONE:
            return acted(x)
        if signal.is_task:
            return evaluate.truth(task_state(x.name, signal, x.positive), acted)
        return signed([(0, ALWAYS)] if signal.value else [], x)

    return trace


def signed(true: Runs, x: Literal) -> Runs:
    """Return the ticks at which a literal holds, given those at which its name is true."""
    return true if x.positive else runs.complement(true)


def delayed(whole: Trace, ticks: int) -> Trace:
    """Return a trace that begins so many ticks sooner, and spends them as its first tick."""

    def trace(x: Literal) -> Runs:
        return runs.union((a + ticks if a else 0, b + ticks) for a, b in whole(x))

    return trace


def advanced(whole: Trace, ticks: int) -> Trace:
    """Return what is left of a trace after so many ticks."""

    def trace(x: Literal) -> Runs:
        left = runs.clipped(whole(x), ticks, ALWAYS)
        return [(a - ticks, b if b == ALWAYS else b - ticks) for a, b in left]

    return trace


def open_after(whole: Trace, last: int) -> Trace:
    """Return a trace that grants whatever is asked of it after a tick."""
    return lambda x: runs.union([*whole(x), (last + 1, ALWAYS)])


def joined(past: Trace, now: int, future: Trace) -> Trace:
    """Return the trace that is `past` before the tick `now`, at which `future` begins."""

    def trace(x: Literal) -> Runs:
        later = ((first + now, last + now) for first, last in future(x))
        return runs.union([*runs.clipped(past(x), 0, now - 1), *later])

    return trace
