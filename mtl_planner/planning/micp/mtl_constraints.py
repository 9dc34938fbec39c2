"""The MTL constraints that both printed encodings share."""

from collections.abc import Callable

import numpy as np

from mtl_planner.logic.normal import FALSE, TRUE, And, Literal, Node, Temporal, Until, subformulas
from mtl_planner.planning.micp.model import ONE, ZERO, Model, require_room
from mtl_planner.planning.micp.presolve.windows import consulted
from mtl_planner.planning.problem import Problem


def require_mission(
    model: Model, problem: Problem, occupants: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> None:
    """Add z[t] for each subformula, equal to its truth, and require the mission's z[0] = 1.

    `occupants(states, steps)` gives, for each step, the variables that sum to those states' b.
    Every z comes out 0 or 1 once b does, so none is declared a binary.
    """
    asked, z = consulted(problem.formula, problem.horizon), {}
    for node in subformulas(problem.formula):
        steps = np.flatnonzero(asked[node])
        z[node] = np.full(problem.horizon + 1, ONE if node is TRUE else ZERO)
        if isinstance(node, Literal):
            z[node][steps], rows = model.variables(len(steps)), np.arange(len(steps))
            inside = rows[:, None], occupants(problem.labels[node], steps), 1
            model.equate(len(steps), inside, (rows, z[node][steps], -1))
        elif isinstance(node, Temporal):
            z[node][steps] = _temporal(model, node, z, steps)
        elif node.children:
            parts = np.stack([z[part][steps] for part in node.children], axis=1)
            z[node][steps] = _junction(model, parts, isinstance(node, And))
    model.constrain(1, (0, z[problem.formula][0], 1), low=1, high=1)


def _temporal(
    model: Model, node: Temporal, z: dict[Node, np.ndarray], steps: np.ndarray
) -> np.ndarray:
    """p U q is the `or`, over t' in the window, of q[t'] and p on [t, t'). R is its dual."""
    until, last = isinstance(node, Until), len(z[node]) - 1
    ahead = last - steps.min(initial=last)  # later offsets only see the last state again
    offsets = np.arange(node.lo, max(node.lo, min(node.hi, ahead)) + 1)
    require_room(entries=len(steps) * len(offsets))
    times = steps[:, None] + offsets
    cases = z[node.right][np.minimum(times, last)]
    if node.left is not (TRUE if until else FALSE):
        for k, offset in enumerate(offsets):
            require_room(entries=len(steps) * min(offset, last + 1))
            before = np.minimum(steps[:, None] + np.arange(min(offset, last + 1)), last)
            parts = np.column_stack([cases[:, k], z[node.left][before]])
            cases[:, k] = _junction(model, parts, until)
    cases[:, 1:][times[:, 1:] > last] = ZERO if until else ONE
    return _junction(model, cases, not until)


def _junction(model: Model, parts: np.ndarray, conjunction: bool) -> np.ndarray:
    """Return the `and` or the `or` of each row of parts.

    and:  z <= each part,  z >= 1 - n + their sum        or:  z >= each part,  z <= their sum
    """
    count, n = parts.shape
    if n == 1:
        return parts[:, 0]
    z, rows, sign = model.variables(count), np.arange(count), 1 if conjunction else -1
    each = np.arange(parts.size).reshape(parts.shape)
    model.constrain(parts.size, (each, parts, sign), (each, z[:, None], -sign), low=0)
    total = (rows[:, None], parts, -sign), (rows, z, sign)
    model.constrain(count, *total, low=1 - n if conjunction else 0)
    return z
