"""Judge a trace straight from the definition. No encoding and no search bears on the verdict."""

from collections.abc import Callable, Iterable

import numpy as np

from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    And,
    Literal,
    Node,
    Since,
    Temporal,
    Until,
    subformulas,
)

# Gives a literal's truth at each step. The last step repeats forever.
Trace = Callable[[Literal], np.ndarray]

_NEVER = 4 * FOREVER


def holds(formula: Node, trace: Trace, length: int) -> bool:
    """Tell whether a trace of `length` steps meets a formula."""
    return bool(signals(formula, trace, length)[formula][0])


def signals(formula: Node, trace: Trace, length: int) -> dict[Node, np.ndarray]:
    """Return the truth of every subformula at every step."""
    truth: dict[Node, np.ndarray] = {}
    for node in subformulas(formula):
        truth[node] = trace(node) if isinstance(node, Literal) else _signal(node, truth, length)
    return truth


def verdicts(formulas: Iterable[Node], sets: Callable[[Node], np.ndarray]) -> list[bool]:
    """Judge formulas at step 0, given the truth of their propositional parts at each step.

    The outermost operators are judged at that step alone, and each formula's signals are dropped
    before the next, so a long trace costs little time and memory.
    """
    known: dict[Node, bool] = {}
    return [_at_start(formula, sets, known) for formula in formulas]


def _at_start(node: Node, sets: Callable[[Node], np.ndarray], known: dict[Node, bool]) -> bool:
    if node not in known:
        if node.propositional:
            known[node] = bool(sets(node)[0])
        elif isinstance(node, Temporal):
            truth = operand_signals(node, sets)
            known[node] = bool(_over_window(node, truth, np.zeros(1, int))[0])
        elif isinstance(node, Since):
            known[node] = bool(since_signal(node, *map(sets, node.children))[0])
        else:
            parts = (_at_start(child, sets, known) for child in node.children)
            known[node] = all(parts) if isinstance(node, And) else any(parts)
    return known[node]


def operand_signals(node: Temporal, sets: Callable[[Node], np.ndarray]) -> dict[Node, np.ndarray]:
    """Return the truth of an operator's operands at every step, as `within` takes it."""
    truth: dict[Node, np.ndarray] = {}
    plain = node.left is (TRUE if isinstance(node, Until) else FALSE)
    for operand in (node.right,) if plain else node.children:
        for part in subformulas(operand, whole_sets=True):
            if part.propositional:
                truth[part] = sets(part)
            else:
                truth[part] = _signal(part, truth, len(truth[part.children[0]]))
    return truth


def _signal(node: Node, truth: dict[Node, np.ndarray], length: int) -> np.ndarray:
    if isinstance(node, Temporal):
        return _over_window(node, truth, np.arange(length))
    if isinstance(node, Since):
        return since_signal(node, truth[node.lasts], truth[node.event])
    merge = np.logical_and if isinstance(node, And) else np.logical_or
    signal = np.full(length, isinstance(node, And))
    for part in node.children:
        merge(signal, truth[part], out=signal)
    return signal


def since_signal(node: Since, lasts: np.ndarray, event: np.ndarray) -> np.ndarray:
    """Return a task's state at every step: whether its latest event is no older than any lapse."""
    steps, sign = np.arange(len(event)), node.positive
    began = np.where(event == sign, steps, -1 if node.before == sign else -3)
    lapsed = np.where(lasts != sign, steps, -2)
    return (np.maximum.accumulate(began) >= np.maximum.accumulate(lapsed)) == sign


def _over_window(node: Temporal, truth: dict[Node, np.ndarray], now: np.ndarray) -> np.ndarray:
    lo = now + node.lo
    return within(
        node, truth, now, lo, np.maximum(lo, node.end) if node.end < FOREVER else now + node.hi
    )


def within(
    node: Temporal, truth: dict[Node, np.ndarray], now: np.ndarray, lo: np.ndarray, hi: np.ndarray
) -> np.ndarray:
    """Judge an until or a release at the steps `now`, over the absolute windows [lo, hi].

    An until holds if the first `right` from `lo` on comes no later than `hi` and no later
    than the first failure of `left`. A release is its dual.
    """
    until = isinstance(node, Until)
    if node.left is not (TRUE if until else FALSE):
        hi = np.minimum(hi, first_true(truth[node.left] != until, now))
    return (first_true(truth[node.right] == until, lo) <= hi) == until


def first_true(signal: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Return the first step from each `start` on where a signal is true, or one past FOREVER."""
    rises = np.flatnonzero(signal[1:] > signal[:-1]) + 1
    seen = np.minimum(start, len(signal) - 1)
    return np.where(signal[seen], start, np.append(rises, _NEVER)[np.searchsorted(rises, seen)])
