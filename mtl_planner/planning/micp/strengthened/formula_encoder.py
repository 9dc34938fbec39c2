"""The mission's constraints on a flow: z[t] > 0 only if the subformula holds at t.

Normal form has no negation, so nothing needs to force a z up, and upper bounds are enough.
Steps past the horizon are the horizon.
"""

import numpy as np

from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    And,
    Node,
    Or,
    Since,
    Temporal,
    Until,
    subformulas,
)
from mtl_planner.planning.micp.model import ONE, ZERO, Model, Term
from mtl_planner.planning.micp.presolve.windows import Masks
from mtl_planner.planning.micp.strengthened.timed_flow import TimedFlow


class FormulaEncoder:
    """In the methods, `t` is (steps,), the steps to be constrained, and `z` their variables."""

    def __init__(self, model: Model, flow: TimedFlow, sets: Masks, undecided: Masks) -> None:
        self._model, self._flow, self._sets, self._undecided = model, flow, sets, undecided
        self._z: Masks = {}
        self._running_totals: Masks = {}

    def require(self, formula: Node, forced: Masks) -> None:
        """Give each subformula its z, which is 1 at the steps where it is `forced`."""
        for node in subformulas(formula, whole_sets=True):
            undecided = self._undecided[node]
            if node is TRUE or node is FALSE:
                z = np.full(len(undecided), ONE if node is TRUE else ZERO)
            elif node.propositional:
                z = self._flow.inside(self._sets[node], undecided)
            else:
                z = self._model.variables_at(undecided & ~forced[node])
            z[forced[node]] = ONE
            self._z[node] = z
            if not node.propositional and undecided.any():
                self._bound(node, z[undecided], np.flatnonzero(undecided))

    def _bound(self, node: Node, z: np.ndarray, t: np.ndarray) -> None:
        if isinstance(node, And):
            for part in node.parts:
                self._model.at_most('and', z, [Term(self._z[part][t])])
        elif isinstance(node, Or):
            self._model.at_most('or', z, [Term(self._z[part][t]) for part in node.parts])
        elif isinstance(node, Since):
            self._task_state(node, z, t)
        elif isinstance(node, Until):
            self._until(node, z, t)
        elif isinstance(node, Temporal) and node.end < FOREVER:
            self._always_to_end(node, z, t)
        elif isinstance(node, Temporal):
            self._release(node.left, node.right, node.lo, node.hi, z, t)

    def _task_state(self, node: Since, z: np.ndarray, t: np.ndarray) -> None:
        """(T) of `mtl_constraints`, as upper bounds on the task's own variables y.

        For the task:          y[t] <= d[t] + l[t],  y[t] <= d[t] + y[t-1]
        For its negation:      y[t] <= d[t],         y[t] <= l[t] + y[t-1]
        """
        model, y = self._model, self._model.variables(t[-1] + 1)
        lasts, event = (Term(self._z[child][: len(y)]) for child in node.children)
        before = Term(np.append(ONE if node.before else ZERO, y[:-1]))
        sums = [[event, lasts], [event, before]] if node.positive else [[event], [lasts, before]]
        for terms in sums:
            model.at_most('state of a task', y, terms)
        model.at_most('state of a task', z, [Term(y[t])])

    def _until(self, node: Until, z: np.ndarray, t: np.ndarray) -> None:
        """p U[a,b] q  =  F[a,b] q  &  G[0,a-1] p  &  (p U q, with no deadline, at t + a)."""
        model, first = self._model, self._clip(t + node.lo)
        model.at_most('eventually', z, self._sometime(node.right, t + node.lo, t + node.hi))
        if node.left is TRUE:
            return
        if node.lo:
            self._release(FALSE, node.left, 0, node.lo - 1, z, t)
        if node.lo < node.hi:
            span = np.arange(first[0], self._clip(t[-1] + node.hi) + 1)
            p, q = Term(self._z[node.left][span]), Term(self._z[node.right][span])
            w = model.variables(len(span))  # p U q, with no deadline
            model.at_most('until', w, [q, p])
            model.at_most('until', w, [q, Term(np.append(w[1:], ZERO))])
            model.at_most('until', z, [Term(w[first - first[0]])])

    def _always_to_end(self, node: Temporal, z: np.ndarray, t: np.ndarray) -> None:
        """z[t] <= w[t + lo], where w[s] <= q[s], and w[s] <= w[s + 1] while s < end."""
        model, first = self._model, self._clip(t + node.lo)
        span = np.arange(first[0], self._flow.horizon + 1)
        w, goes_on = model.variables(len(span)), span[:-1] < node.end
        model.at_most('release', w, [Term(self._z[node.right][span])])
        model.at_most('release', w[:-1][goes_on], [Term(w[1:][goes_on])])
        model.at_most('release', z, [Term(w[first - first[0]])])

    def _release(self, p: Node, q: Node, lo: int, hi: int, z: np.ndarray, t: np.ndarray) -> None:
        """z[t] <= q[t'] + (p sometime in [t, t')), for each t' in the window.

        Many wide windows are each split in two halves, which they share, so that T windows of
        width W take T log W rows instead of T W.
        """
        width = min(hi - lo, self._flow.horizon - t[0]) + 1
        if len(t) * width <= 8 * (len(t) + width):
            offsets, inner = lo + np.arange(width), self._z[q]
        else:
            offsets = np.array([lo, lo + width // 2])
            starts = np.unique(self._clip(t[:, None] + offsets))
            inner = np.full(self._flow.horizon + 1, ZERO)
            inner[starts] = self._model.variables(len(starts))
            self._release(p, q, 0, (width - 1) // 2, inner[starts], starts)
        now, then = t[:, None], t[:, None] + offsets
        excused = [] if p is FALSE else self._sometime(p, now, then - 1)
        self._model.at_most('release', z[:, None], [Term(inner[self._clip(then)]), *excused])

    def _sometime(self, node: Node, first: np.ndarray, last: np.ndarray) -> list[Term]:
        """Return a sum that is at least 1 if a node holds in [first, last], and otherwise 0.

        A set counts the flow that is in it at first, and the flow that enters it later. TimedFlow
        that waits inside thus counts once, where the sum of all the z would count it each step.
        """
        empty, first, last = last < first, self._clip(first), self._clip(last)
        terms = [Term(self._z[node][first])]
        if (last > first).any():
            total = self._running_total(node)
            terms += [Term(total[last]), Term(total[first], -1)]
        return [Term(np.where(empty, ZERO, variables), sign) for variables, sign in terms]

    def _running_total(self, node: Node) -> np.ndarray:
        if node not in self._running_totals:
            added = self._z[node]
            if node.propositional:
                added = self._flow.entering(self._sets[node], added != ZERO)
            steps = np.flatnonzero(added != ZERO)
            total = np.append(ZERO, self._model.variables(len(steps), upper=np.inf))
            rows = self._model.equate('running total', len(steps))
            rows.add(total[1:])
            rows.add(total[:-1], -1)
            rows.add(added[steps], -1)
            self._running_totals[node] = total[np.cumsum(added != ZERO)]
        return self._running_totals[node]

    def _clip(self, steps: np.ndarray) -> np.ndarray:
        return np.minimum(steps, self._flow.horizon)
