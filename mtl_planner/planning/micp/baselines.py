"""The two encodings in Kurtz and Lin's paper, as printed. b[t, s] is 1 at state s at step t."""

from collections.abc import Callable

import numpy as np

from mtl_planner.logic.normal import FALSE, TRUE, And, Literal, Node, Temporal, Until, subformulas
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.ledger import Encoding
from mtl_planner.planning.micp.model import ONE, ZERO, Model, require_room
from mtl_planner.planning.micp.windows import consulted
from mtl_planner.planning.problem import Problem


def paper(problem: Problem, budget: Budget) -> Encoding:
    """A binary a[t, e] for each edge and step, carrying one unit of flow from the start.

    b[t, s] is the flow into s, and before the last step it equals the flow out.
    """
    system, horizon, model = problem.system, problem.horizon, Model(budget)
    require_room(horizon * len(system.cost))
    a = model.variables(horizon * len(system.cost), np.tile(system.cost, horizon), integer=True)
    a = a.reshape(horizon, len(system.cost))
    rows = system.size * np.arange(horizon)[:, None]
    model.equate(
        horizon * system.size,
        (rows + system.source, a, 1),
        (rows[1:] + system.target, a[:-1], -1),
        (rows[:1] + problem.start, ONE, -1),
    )

    def occupants(states: np.ndarray, steps: np.ndarray) -> np.ndarray:
        arrivals = np.full((len(steps), 1 + states[system.target].sum()), ZERO)
        arrivals[steps > 0, 1:] = a[:, states[system.target]][steps[steps > 0] - 1]
        arrivals[steps == 0, 0] = ONE if states[problem.start] else ZERO
        return arrivals

    def occupancy(x: np.ndarray) -> np.ndarray:
        arrived = np.bincount(system.target, x[a].sum(axis=0), system.size)
        return arrived + (np.arange(system.size) == problem.start)

    def path(x: np.ndarray) -> np.ndarray:
        return np.append(problem.start, system.target[np.nonzero(x[a] > 0.5)[1]])

    _require_mission(model, problem, occupants)
    return Encoding(model.program(), path, occupancy)


def standard(problem: Problem, budget: Budget, *, priced: bool = True) -> Encoding:
    """A binary b[t, s] for each state and step, with

        sum of b[t] = 1        b[t, s] <= sum of b[t+1, s'] over the successors s' of s

    The paper leaves the cost open. With M(s) the dearest edge from s, ours is the sum of

        m[t, s] >= M(s) b[t, s] - sum of (M(s) - C(s, s')) b[t+1, s']        m >= 0

    which is C(s, s') on the edge taken and 0 elsewhere.
    """
    system, horizon, model = problem.system, problem.horizon, Model(budget)
    require_room((horizon + 1) * system.size, horizon * len(system.cost))
    b = model.variables((horizon + 1) * system.size, integer=True).reshape(-1, system.size)
    model.constrain(1, (0, b[0, problem.start], 1), low=1, high=1)
    model.constrain(horizon + 1, (np.arange(horizon + 1)[:, None], b, 1), low=1, high=1)
    rows = np.arange(horizon * system.size).reshape(horizon, system.size)
    successors = rows[:, system.source], b[1:, system.target]
    model.constrain(rows.size, (*successors, 1), (rows, b[:-1], -1), low=0)
    if priced:
        dearest = np.zeros(system.size)
        np.maximum.at(dearest, system.source, system.cost)
        m = model.variables(rows.size, 1.0, upper=np.inf).reshape(rows.shape)
        saving = *successors, dearest[system.source] - system.cost
        model.constrain(rows.size, (rows, m, 1), (rows, b[:-1], -dearest), saving, low=0)
    _require_mission(model, problem, lambda states, steps: b[:, states][steps])
    return Encoding(model.program(), lambda x: x[b].argmax(axis=1), lambda x: x[b].sum(axis=0))


def _require_mission(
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
