"""The edge-flow program with its timing left out, as an LP on the contracted graph.

x[a, b] is the flow from node a, where one stay begins, to node b, where the next one does. y[g]
is 1 if the stops of a group g are made: a preference's, or all the others.

    minimise    sum of cost[a, b] x[a, b]  +  sum of weight[g] (1 - y[g])
    cover       the flow into stop j is y[g(j)]
    balance     no node sends on more than it receives, and the start sends at most 1
    time        sum of ticks[a, b] x[a, b] is within the last deadline
    cuts        the flow into a set of nodes is y[g(j)] or more, if that has all of j and no start

Arcs and cuts are too many to write down, so those that matter are added as they are found. The
bound is worked out from the duals, so it holds at every round, whatever the solver's tolerances.
"""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
from scipy.sparse import csr_matrix

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.cuts import separating_sets
from mtl_planner.planning.routing.contraction import Contraction
from mtl_planner.planning.routing.stops import NONE

_NEW_ARCS = 1500  # a round


def available() -> bool:
    return find_spec('highspy') is not None


class FlowRelaxation:
    """Rows come in the order cover, balance, time, cuts. Columns are the y, and then the arcs."""

    def __init__(self, contraction: Contraction, ceiling: float) -> None:
        """`ceiling` is the cost of a known plan. Leaving out a stop that is needed costs that."""
        import highspy

        problem, stops = contraction.problem, contraction.stops
        self._stop, self._nodes, self._stops = contraction.stop, len(contraction.stop), len(stops)
        self._group = np.array([stop.preference + 1 for stop in stops])
        self._cost, self._ticks, final = _arcs(contraction)
        self._scale = (
            float(np.median(self._cost[np.isfinite(self._cost)].tolist() or [1.0])) or 1.0
        )
        self._cost /= self._scale
        weights = np.array([2 * ceiling, *(p.weight for p in problem.preferences)]) / self._scale
        self._weight = weights * (np.bincount(self._group, minlength=len(weights)) > 0)
        balance_high = np.where(final, np.inf, 0.0)
        self._low = np.concatenate([np.zeros(self._stops + self._nodes - 1), [-1.0, -np.inf]])
        self._high = np.concatenate(
            [np.zeros(self._stops), balance_high, [max(s.hi for s in stops)]]
        )
        self._sets = np.zeros((0, self._nodes), bool)  # [cut, node]
        self._cut_group = np.empty(0, int)
        self._tail = self._head = np.empty(0, int)

        self._highs = highspy.Highs()
        for name, value in (('output_flag', False), ('presolve', 'off'), ('solver', 'simplex')):
            self._highs.setOptionValue(name, value)
        self._optimal = highspy.HighsModelStatus.kOptimal
        nothing = np.empty(0, np.int32)
        self._highs.addRows(
            len(self._low), self._low, self._high, 0, nothing, nothing, np.empty(0)
        )
        cover = (-np.ones(self._stops), (self._group, np.arange(self._stops)))
        self._add_columns(-self._weight, csr_matrix(cover, (len(weights), len(self._low))))
        self._add_arcs(self._cheapest(self._cost, most=6, below=np.inf))

    def bounds(self, budget: Budget) -> Iterator[float]:
        """Yield a lower bound each round, until no arc and no cut is left to add."""
        highs = self._highs
        while True:
            budget.check()
            highs.setOptionValue('time_limit', highs.getRunTime() + budget.left)
            highs.run()
            if highs.getModelStatus() != self._optimal:
                return
            solution = highs.getSolution()
            bound, reduced = self._price(np.array(solution.row_dual))
            yield bound * self._scale
            values = np.array(solution.col_value)
            cut = self._add_cuts(values[: len(self._weight)], values[len(self._weight) :], budget)
            reduced[self._tail, self._head] = np.inf
            if not self._add_arcs(self._cheapest(reduced, most=2, below=-1e-7)) and not cut:
                return

    def _price(self, dual: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the Lagrangian bound of some duals, and every arc's reduced cost."""
        dual = dual.clip(
            np.where(self._high < np.inf, -np.inf, 0), np.where(self._low > -np.inf, np.inf, 0)
        )
        cover, balance, (time,), cuts = np.split(dual, np.cumsum([self._stops, self._nodes, 1]))
        reduced = self._cost - np.append(cover, 0)[self._stop] - balance + balance[:, None]
        sets, prices = self._sets[cuts > 0], cuts[cuts > 0]
        reduced -= time * self._ticks + (~sets).T @ (sets * prices[:, None])
        groups = np.append(self._group, self._cut_group)
        of_groups = np.bincount(groups, np.append(cover, cuts), len(self._weight)) - self._weight
        into_stops = np.minimum.reduceat(
            reduced.min(axis=0), np.flatnonzero(np.diff(self._stop, prepend=-1))
        )
        sides = np.where(dual > 0, self._low, np.where(dual < 0, self._high, 0))
        rest = np.minimum(of_groups, 0).sum() + np.minimum(into_stops, 0).sum()
        return float(self._weight.sum() + dual @ sides + rest), reduced

    def _cheapest(self, cost: np.ndarray, most: int, below: float) -> np.ndarray:
        """Return the cheapest few arcs out of each node and into it, as tail * nodes + head."""
        most, nodes = min(most, self._nodes - 1), np.arange(self._nodes)
        heads = np.argpartition(cost, most, axis=1)[:, :most]
        tails = np.argpartition(cost, most, axis=0)[:most]
        arcs = np.union1d(nodes[:, None] * self._nodes + heads, tails * self._nodes + nodes)
        arcs = arcs[cost.take(arcs) < below]
        return arcs[np.argsort(cost.take(arcs))[: None if below == np.inf else _NEW_ARCS]]

    def _add_arcs(self, arcs: np.ndarray) -> int:
        tail, head = np.divmod(arcs, self._nodes)
        each, ones, time = np.arange(len(arcs)), np.ones(len(arcs)), self._stops + self._nodes
        cut, entering = np.nonzero(self._sets[:, head] & ~self._sets[:, tail])
        rows = [
            self._stop[head],
            self._stops + head,
            self._stops + tail,
            time + 0 * each,
            time + 1 + cut,
        ]
        values = [ones, ones, -ones, self._ticks[tail, head], ones[entering]]
        places = np.concatenate([each] * 4 + [entering]), np.concatenate(rows)
        matrix = csr_matrix((np.concatenate(values), places), (len(arcs), len(self._low)))
        self._add_columns(self._cost[tail, head], matrix)
        self._tail, self._head = np.append(self._tail, tail), np.append(self._head, head)
        return len(arcs)

    def _add_columns(self, cost: np.ndarray, matrix: csr_matrix) -> None:
        """`matrix` is [column, row]. An arc needs no upper bound, as the cover gives it one."""
        matrix.eliminate_zeros()
        upper = np.full(len(cost), np.inf if self._highs.getNumCol() else 1.0)
        self._highs.addCols(
            len(cost),
            cost,
            0 * cost,
            upper,
            matrix.nnz,
            matrix.indptr[:-1],
            matrix.indices,
            matrix.data,
        )

    def _add_cuts(self, y: np.ndarray, x: np.ndarray, budget: Budget) -> int:
        used = x > 1e-6
        tail, head, x = self._tail[used], self._head[used], x[used]
        members = self._stop == np.arange(self._stops)[:, None]  # [stop, node]
        found: dict[object, tuple[np.ndarray, int]] = {}
        # Going back the way it came spares a flow the crossing of a stop. That is the commonest
        # fault, and its set is a stop with the nodes to which it sends more than others do.
        exchange = np.zeros(members.shape)
        np.add.at(exchange, (self._stop[head], tail), x)
        from_stop = tail < self._nodes - 1
        np.add.at(exchange, (self._stop[tail[from_stop]], head[from_stop]), x[from_stop])
        turned = exchange > np.bincount(head, x, self._nodes) + 1e-3
        for j, node in zip(*np.nonzero(turned[:, :-1]), strict=True):
            found[j, node] = members[j] | (np.arange(self._nodes) == node), j
        reached = np.isin(np.arange(self._nodes), head)
        for j in np.flatnonzero(y[self._group] > 0.01).tolist():
            budget.check()
            for nodes in separating_sets(
                tail, head, x, self._nodes - 1, members[j], y[self._group[j]]
            ):
                # Whole stops where that is as good, or the flow would only shift to the next node.
                whole = np.isin(
                    self._stop, np.setdiff1d(self._stop[reached], self._stop[reached & ~nodes])
                )
                wider = (nodes & reached) | whole | members[j]
                found[wider.tobytes(), self._group[j]] = wider, j
        if not found:
            return 0
        sets = np.array([nodes for nodes, _ in found.values()])
        groups = self._group[[j for _, j in found.values()]]
        entering = sets[:, self._head] & ~sets[:, self._tail]
        matrix = csr_matrix(
            np.hstack([-np.eye(len(y), dtype=np.int8)[groups], entering]), dtype=float
        )
        low, high = np.zeros(len(sets)), np.full(len(sets), np.inf)
        self._highs.addRows(
            len(sets), low, high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        self._low, self._high = np.append(self._low, low), np.append(self._high, high)
        self._sets, self._cut_group = (
            np.vstack([self._sets, sets]),
            np.append(self._cut_group, groups),
        )
        return len(sets)


def _arcs(contraction: Contraction) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the cost and the ticks of each arc, as [tail, head], and where a tour may end."""
    problem, stops, stop = contraction.problem, contraction.stops, contraction.stop
    dwell = np.array([*(each.dwell for each in stops), 0])
    ticks = (contraction.stop_ticks + dwell[:, None])[np.ix_(stop, stop)]
    needed = np.array([each.preference == NONE for each in stops])
    if problem.objective.is_time or not needed.all():  # or else time seldom decides the order
        ticks = np.maximum(ticks, contraction.between_nodes(ticks=True))
    seconds = problem.objective.tick_seconds
    cost = ticks * seconds if seconds else contraction.between_nodes(ticks=False).copy()

    before = contraction.precedes
    barred = np.ones((len(stops) + 1,) * 2, bool)
    barred[:-1, :-1] = before.T | np.eye(len(stops), dtype=bool) | ((before & needed) @ before)
    barred[-1, :-1] = before[needed].any(axis=0)
    cost[barred[np.ix_(stop, stop)] | np.isinf(ticks)] = np.inf
    final = np.append(~before[:, needed].any(axis=1), True)
    return cost, np.where(np.isfinite(cost), ticks, 0), final[stop]
