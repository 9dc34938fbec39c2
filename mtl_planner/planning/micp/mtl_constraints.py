"""The MTL constraints (6) to (8) of Kurtz and Lin, which both printed encodings share.

z[node][t] is the variable that equals a subformula's truth at step t. Every z comes out 0 or 1
once the occupancy b does, so none is declared a binary. In normal form only propositions are
negated, so (8b) becomes (8a) over the states outside the region.

The paper has no tasks. Here a task is an edge, so (8a) gives d[t], which is 1 as it is completed.
Its state y then has variables of its own, with l[t] for "it lasts" (see `logic.tasks`):

    (T)   y[t] = d[t] or (l[t] and y[t-1])        by (7) and (6)
"""

from collections.abc import Callable

import numpy as np

from mtl_planner.logic.normal import (
    FALSE,
    TRUE,
    And,
    Literal,
    Node,
    Since,
    Temporal,
    Until,
    subformulas,
)
from mtl_planner.planning.micp.model import ONE, ZERO, Model, require_room
from mtl_planner.planning.micp.presolve.windows import consulted
from mtl_planner.planning.problem import Problem

# Takes a mask of states and some steps. Gives (steps, terms): variables that sum to their b.
Occupants = Callable[[np.ndarray, np.ndarray], np.ndarray]


def require_mission(model: Model, problem: Problem, occupants: Occupants) -> None:
    """Add (8) at the steps where each subformula is consulted, and then (9d) or (11e)."""
    asked, z = consulted(problem.formula, problem.horizon), {}
    for node in subformulas(problem.formula):
        steps = np.flatnonzero(asked[node])
        z[node] = np.full(problem.horizon + 1, ONE if node is TRUE else ZERO)
        if isinstance(node, Literal):
            z[node][steps] = proposition(model, occupants(problem.labels[node], steps))
        elif isinstance(node, Temporal):
            z[node][steps] = temporal(model, node, z, steps)
        elif isinstance(node, Since):
            count = steps.max(initial=-1) + 1
            z[node][:count] = task_state(model, node, z[node.lasts][:count], z[node.event][:count])
        elif node.children:
            parts = np.stack([z[part][steps] for part in node.children], axis=1)
            z[node][steps] = (conjunction if isinstance(node, And) else disjunction)(model, parts)
    model.equate('(9d), (11e) mission holds', to=1).add(z[problem.formula][0])
    if not problem.can_end.all():
        must_go_on = occupants(~problem.can_end, np.array([problem.horizon]))
        model.equate('no end within a task').add(must_go_on, row=0)


def proposition(model: Model, occupants: np.ndarray) -> np.ndarray:
    """(8a): return a z for each row of (steps, terms), equal to the row's sum."""
    z = model.variables(len(occupants))
    rows = model.equate('(8a) proposition', len(z))
    rows.add(occupants, row=np.arange(len(z))[:, None])
    rows.add(z, -1)
    return z


def temporal(
    model: Model, node: Temporal, z: dict[Node, np.ndarray], steps: np.ndarray
) -> np.ndarray:
    """(8d): p U q is the `or`, over t' in the window, of q[t'] and p on [t, t'). R is its dual."""
    until, last = isinstance(node, Until), len(z[node]) - 1
    outer, inner = (disjunction, conjunction) if until else (conjunction, disjunction)
    ahead = last - steps.min(initial=last)  # later offsets only see the last state again
    offsets = np.arange(node.lo, max(node.lo, min(node.hi, ahead)) + 1)
    require_room(entries=len(steps) * len(offsets))
    times = steps[:, None] + offsets  # (steps, offsets), as `cases` is
    cases = z[node.right][np.minimum(times, last)]
    if node.left is not (TRUE if until else FALSE):
        for k, offset in enumerate(offsets):
            require_room(entries=len(steps) * min(offset, last + 1))
            before = np.minimum(steps[:, None] + np.arange(min(offset, last + 1)), last)
            cases[:, k] = inner(model, np.column_stack([cases[:, k], z[node.left][before]]))
    cases[:, 1:][times[:, 1:] > min(last, node.end)] = ZERO if until else ONE
    return outer(model, cases)


def task_state(model: Model, node: Since, lasts: np.ndarray, event: np.ndarray) -> np.ndarray:
    """(T): return y at each step. The task's negation is the dual, over negated d and l."""
    outer, inner = (disjunction, conjunction) if node.positive else (conjunction, disjunction)
    y = model.variables(len(event))
    before = np.append(ONE if node.before else ZERO, y)[:-1]
    kept = inner(model, np.column_stack([lasts, before]))
    rows = model.equate('(T) state of a task', len(y))
    rows.add(outer(model, np.column_stack([event, kept])))
    rows.add(y, -1)
    return y


def conjunction(model: Model, parts: np.ndarray) -> np.ndarray:
    """(6): for each row of (count, n) parts, z <= each part and z >= 1 - n + their sum."""
    return _junction(model, '(6) and', parts, sign=1, low=1 - parts.shape[1])


def disjunction(model: Model, parts: np.ndarray) -> np.ndarray:
    """(7): for each row of (count, n) parts, z >= each part and z <= their sum."""
    return _junction(model, '(7) or', parts, sign=-1, low=0)


def _junction(model: Model, name: str, parts: np.ndarray, sign: int, low: int) -> np.ndarray:
    if parts.shape[1] == 1:
        return parts[:, 0]
    z = model.variables(len(parts))
    each = model.constrain(name, parts.shape, low=0)
    each.add(parts, sign)
    each.add(z[:, None], -sign)
    total = model.constrain(name, len(z), low=low)
    total.add(parts, -sign, row=np.arange(len(z))[:, None])
    total.add(z, sign)
    return z
