"""Judge a trace straight from the definition. No encoding and no search bears on the verdict."""

from collections.abc import Callable

import numpy as np

from mtl_planner.logic.normal import (
    FOREVER,
    And,
    Junction,
    Literal,
    Node,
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
    steps = np.arange(length)
    truth: dict[Node, np.ndarray] = {}
    for node in subformulas(formula):
        if isinstance(node, Literal):
            truth[node] = trace(node)
        elif isinstance(node, Junction):
            merge = np.logical_and if isinstance(node, And) else np.logical_or
            truth[node] = np.full(length, isinstance(node, And))
            for part in node.parts:
                merge(truth[node], truth[part], out=truth[node])
        elif isinstance(node, Temporal):
            truth[node] = within(node, truth, steps, steps + node.lo, steps + node.hi)
    return truth


def within(
    node: Temporal, truth: dict[Node, np.ndarray], now: np.ndarray, lo: np.ndarray, hi: np.ndarray
) -> np.ndarray:
    """Judge an until or a release at the steps `now`, over the absolute windows [lo, hi].

    An until holds if the first `right` from `lo` on comes no later than `hi` and no later
    than the first failure of `left`. A release is its dual.
    """
    left, right = truth[node.left], truth[node.right]
    if isinstance(node, Until):
        return first_true(right, lo) <= np.minimum(hi, first_true(~left, now))
    return first_true(~right, lo) > np.minimum(hi, first_true(left, now))


def first_true(signal: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Return the first step from each `start` on where a signal is true, or one past FOREVER."""
    true = np.append(np.flatnonzero(signal), _NEVER)
    found = true[np.searchsorted(true, np.minimum(start, len(signal) - 1))]
    return np.maximum(found, start)
