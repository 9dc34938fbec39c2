"""Judge an infinite trace that is a prefix, and then a lap repeated for ever.

Every operator looks only forwards, so each subformula's truth repeats with the same lap. It is
enough to work it out on the prefix and on one lap. A task's state looks back, but it repeats too,
provided that the prefix ends with a whole lap.
"""

from collections.abc import Callable

import numpy as np

from mtl_planner.logic.evaluate import since_signal
from mtl_planner.logic.normal import FOREVER, And, Node, Since, Temporal, Until, subformulas

_NEVER = 4 * FOREVER


def holds_on_lasso(formula: Node, sets: Callable[[Node], np.ndarray], loop_start: int) -> bool:
    """Tell whether a formula holds on the trace in which `loop_start` follows the last tick.

    `sets` gives the truth of a propositional formula at each tick of the prefix and the lap.
    """
    truth: dict[Node, np.ndarray] = {}
    for node in subformulas(formula, whole_sets=True):
        parts = [] if node.propositional else [truth[child] for child in node.children]
        if node.propositional:
            truth[node] = sets(node)
        elif isinstance(node, Since):
            truth[node] = since_signal(node, *parts)
        elif isinstance(node, Temporal):
            # A release is the negation of an until over the negated operands.
            until, now = (
                isinstance(node, Until),
                np.arange(1 if node is formula else len(parts[0])),
            )
            goal = _next_true(parts[1] == until, now + node.lo, loop_start)
            failure = _next_true(parts[0] != until, now, loop_start)
            truth[node] = (goal <= np.minimum(now + node.hi, failure)) == until
        else:
            truth[node] = np.all(parts, axis=0) if isinstance(node, And) else np.any(parts, axis=0)
    return bool(truth[formula][0])


def _next_true(signal: np.ndarray, start: np.ndarray, loop_start: int) -> np.ndarray:
    """Return the first tick from each `start` on at which a signal is true, or past FOREVER."""
    lap = len(signal) - loop_start
    folded = np.where(start < len(signal), start, loop_start + (start - loop_start) % lap)
    true = np.append(np.flatnonzero(np.append(signal, signal[loop_start:])), _NEVER)
    return start + true[np.searchsorted(true, folded)] - folded
