"""The edge-flow program with its timing left out, as an LP on the contracted graph.

x[a, b] is the flow from node a, where one stay begins, to node b, where the next one does. y[g]
is 1 if the stops of a group g are made: a preference's, or one needed stop.

    minimise    sum of cost[a, b] x[a, b]  +  sum of weight[g] (1 - y[g])
    cover       the flow into stop j is y[g(j)]
    balance     no node sends on more than it receives, and the start sends at most 1
    time        sum of ticks[a, b] x[a, b] is within the last deadline
    cuts        the flow into a set of nodes with all stop j but no start is no less than into j

A needed stop has a weight too, which is raised for as long as the stop is left out. That only
relaxes the program, and it keeps the duals steady.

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
from mtl_planner.planning.routing.bounds.contraction import Contraction
from mtl_planner.planning.routing.stops import NONE
from mtl_planner.planning.routing.tuning import TUNING

_DUAL, _PRIMAL = 1, 4  # HiGHS's simplex methods: for new rows, and for new columns


def available() -> bool:
    return find_spec('highspy') is not None


class FlowRelaxation:
    """Rows come in the order cover, balance, time, cuts. Columns are the y, and then the arcs."""

    def __init__(self, contraction: Contraction, ceiling: float) -> None:
        """`ceiling` is the cost of a known plan."""
        import highspy

        problem, stops = contraction.problem, contraction.stops
        self._stop, self._nodes, self._stops = contraction.stop, len(contraction.stop), len(stops)
        self._preferences = len(problem.preferences)
        own = self._preferences + np.arange(len(stops))
        self._group = np.array(
            [own[j] if s.preference == NONE else s.preference for j, s in enumerate(stops)]
        )
        self._cost, self._ticks, final = _arcs(contraction)
        self._scale = ceiling / len(stops) or 1.0
        self._cost /= self._scale
        self._nearness = contraction.between_nodes(ticks=problem.objective.is_time)
        self._ceiling = ceiling / self._scale
        self._firsts = contraction.first_node
        weights = np.append(
            [p.weight / self._scale for p in problem.preferences], np.full(len(stops), 2.0)
        )
        self._weight = weights * (np.bincount(self._group, minlength=len(weights)) > 0)
        balance_high = np.where(final, np.inf, 0.0)
        self._low = np.concatenate([np.zeros(self._stops + self._nodes - 1), [-1.0, -np.inf]])
        self._high = np.concatenate(
            [np.zeros(self._stops), balance_high, [max(s.hi for s in stops)]]
        )
        self._sets: np.ndarray = np.zeros((0, self._nodes), bool)  # [cut, node]
        self._cut_stop: np.ndarray = np.empty(0, int)
        self._idle: np.ndarray = np.empty(0, int)  # for how many rounds each cut has been slack
        self._tail = self._head = np.empty(0, int)
        self._flow = self._tail, self._head, np.empty(0)

        self._highs = highspy.Highs()
        for name, value in (('output_flag', False), ('presolve', 'off'), ('solver', 'simplex')):
            self._highs.setOptionValue(name, value)
        self._optimal = highspy.HighsModelStatus.kOptimal
        nothing = np.empty(0, np.int32)
        self._highs.addRows(
            len(self._low), self._low, self._high, 0, nothing, nothing, np.empty(0)
        )
        cover = (-np.ones(self._stops), (self._group, np.arange(self._stops)))
        self._add_columns(-self._weight, 1.0, csr_matrix(cover, (len(weights), len(self._low))))
        self._add_arcs(self._cheapest(self._cost, most=3, below=np.inf))

    def bounds(self, budget: Budget) -> Iterator[float]:
        """Yield a lower bound each round, until the rounds gain little or nothing."""
        highs, proven = self._highs, [0.0]
        while True:
            budget.check()
            highs.setOptionValue('time_limit', highs.getRunTime() + budget.left)
            highs.run()
            if highs.getModelStatus() != self._optimal:
                return
            solution = highs.getSolution()
            bound, reduced = self._price(np.array(solution.row_dual))
            yield bound * self._scale
            optimum = highs.getObjectiveValue() + self._weight.sum()
            y, x = np.split(np.array(solution.col_value), [len(self._weight)])
            # New cuts unsettle the duals, so they wait until the bound has nearly caught up.
            priced = optimum - bound < max(0.5 * (self._ceiling - optimum), 0.01 * optimum)
            self._flow = self._tail, self._head, x
            cuts = self._broken_cuts(y, x, budget) if priced else []
            if priced:
                proven.append(bound)
                if len(proven) > 6 and optimum - proven[-6] < 0.05 * (self._ceiling - optimum):
                    return
                self._forget(reduced[self._tail, self._head], np.array(solution.row_value))
            reduced[self._tail, self._head] = np.inf
            arcs = self._cheapest(reduced, most=2, below=-1e-7)
            missed = np.flatnonzero(
                (y < 0.999) & (self._weight > 0) & (self._weight < 2 * self._ceiling)
            )
            missed = missed[missed >= self._preferences]
            if not (len(arcs) or cuts or len(missed)):
                return
            self._weight[missed] *= 1.3
            highs.changeColsCost(len(missed), missed, -self._weight[missed])
            self._add_cuts(cuts)
            self._add_arcs(arcs)
            highs.setOptionValue('simplex_strategy', _DUAL if cuts else _PRIMAL)

    def tour(self) -> list[int]:
        """Return the stops in the order that most of the latest flow takes."""
        tail, head, x = self._flow
        between = np.zeros((self._stops + 1,) * 2)
        np.add.at(between, (self._stop[tail], self._stop[head]), x)
        left, tour = between.sum(axis=0) > 0.4, [self._stops]
        while left.any():
            near = self._nearness[self._firsts[tour[-1]], self._firsts]
            tour.append(int(np.lexsort((near, -between[tour[-1]], ~left))[0]))
            left[tour[-1]] = False
        return tour[1:]

    def _price(self, dual: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the Lagrangian bound of some duals, and every arc's reduced cost."""
        dual = dual.clip(
            np.where(self._high < np.inf, -np.inf, 0), np.where(self._low > -np.inf, np.inf, 0)
        )
        cover, balance, (time,), cuts = np.split(dual, np.cumsum([self._stops, self._nodes, 1]))
        entry = np.append(cover - np.bincount(self._cut_stop, cuts, self._stops), 0)  # by stop
        reduced = self._cost - entry[self._stop] - balance + balance[:, None]
        sets, prices = self._sets[cuts > 0], cuts[cuts > 0]
        reduced -= time * self._ticks + (1.0 - sets.T) @ (sets * prices[:, None])
        of_groups = np.bincount(self._group, cover, len(self._weight)) - self._weight
        into_stops = np.minimum.reduceat(reduced.min(axis=0), self._firsts)
        sides = np.where(dual > 0, self._low, np.where(dual < 0, self._high, 0))
        rest = np.minimum(of_groups, 0).sum() + np.minimum(into_stops, 0).sum()
        return float(self._weight.sum() + dual @ sides + rest), reduced

    def _cheapest(self, cost: np.ndarray, most: int, below: float) -> np.ndarray:
        """Return each node's cheapest arc to and from a few stops, as tail * nodes + head."""
        nodes, found = np.arange(self._nodes)[:, None], []
        for table, strides in ((cost, (self._nodes, 1)), (cost.T, (1, self._nodes))):
            parts = np.split(table, self._firsts[1:], axis=1)
            best = np.column_stack([part.argmin(axis=1) for part in parts]) + self._firsts
            stops = np.argsort(table[nodes, best], axis=1)[:, :most]  # [node, choice]
            found.append(nodes * strides[0] + best[nodes, stops] * strides[1])
        arcs = np.unique(found)
        arcs = arcs[cost.take(arcs) < below]
        return arcs[np.argsort(cost.take(arcs))[: None if below == np.inf else TUNING.new_arcs]]

    def _broken_cuts(
        self, y: np.ndarray, x: np.ndarray, budget: Budget
    ) -> list[tuple[np.ndarray, int]]:
        """Return sets of nodes, each with a stop in it that receives more than the set does."""
        used = x > 1e-6
        tail, head, x = self._tail[used], self._head[used], x[used]
        members = self._stop == np.arange(self._stops + 1)[:, None]  # [stop, node]
        # Going back the way it came spares a flow the crossing of a stop. That is the commonest
        # fault, and its set is a stop with a node that trades more with it than it receives.
        exchange = np.zeros(members.shape)
        np.add.at(exchange, (self._stop[head], tail), x)
        np.add.at(exchange, (self._stop[tail], head), x)
        turned = (exchange > np.bincount(head, x, self._nodes) + 1e-3)[:-1, :-1]
        found = [
            (members[j] | (np.append(turned[j], False) & members[other]), j)
            for j, other in sorted({(j, self._stop[node]) for j, node in np.argwhere(turned)})
        ]
        for j in np.argsort(-y[self._group])[: np.count_nonzero(y[self._group] > 0.01)].tolist():
            budget.check()
            sets = separating_sets(tail, head, x, self._nodes - 1, members[j], y[self._group[j]])
            found += [(nodes, j) for nodes in sets]
        # A node with no flow goes with its nearest that has some, or the flow would only shift.
        reached = np.unique(np.append(head, self._nodes - 1))
        nearest = reached[self._nearness[reached].argmin(axis=0)]
        nearest[reached] = reached
        cuts: dict[bytes, tuple[np.ndarray, int]] = {}
        for nodes, j in found:
            cuts.setdefault(nodes[reached].tobytes(), (nodes[nearest] | members[j], j))
        return list(cuts.values())

    def _forget(self, reduced: np.ndarray, activity: np.ndarray) -> None:
        """Drop the arcs and the cuts that are far from mattering. They can come back."""
        first_cut = self._stops + self._nodes + 1
        self._idle = np.where(activity[first_cut:] > 1e-6, self._idle + 1, 0)
        rows = np.flatnonzero(self._idle > 2)
        self._highs.deleteRows(len(rows), first_cut + rows)
        self._low, self._high = (
            np.delete(side, first_cut + rows) for side in (self._low, self._high)
        )
        self._sets, self._cut_stop, self._idle = (
            np.delete(x, rows, axis=0) for x in (self._sets, self._cut_stop, self._idle)
        )
        arcs = np.argsort(reduced)[TUNING.arcs_a_node * self._nodes :]
        arcs = np.sort(arcs[reduced[arcs] > 1e-6])
        self._highs.deleteCols(len(arcs), len(self._weight) + arcs)
        self._tail, self._head = np.delete(self._tail, arcs), np.delete(self._head, arcs)

    def _in_cuts(
        self, sets: np.ndarray, stops: np.ndarray, tail: np.ndarray, head: np.ndarray
    ) -> np.ndarray:
        """Return the coefficients [cut, arc]: 1 for entering its set, less 1 for its stop."""
        return (sets[:, head] & ~sets[:, tail]).astype(np.int8) - (
            self._stop[head] == stops[:, None]
        )

    def _add_arcs(self, arcs: np.ndarray) -> None:
        tail, head = np.divmod(arcs, self._nodes)
        each, ones, time = np.arange(len(arcs)), np.ones(len(arcs)), self._stops + self._nodes
        in_cuts = self._in_cuts(self._sets, self._cut_stop, tail, head)
        cut, arc = np.nonzero(in_cuts)
        rows = [
            self._stop[head],
            self._stops + head,
            self._stops + tail,
            time + 0 * each,
            time + 1 + cut,
        ]
        values = [ones, ones, -ones, self._ticks[tail, head], in_cuts[cut, arc]]
        places = np.concatenate([each] * 4 + [arc]), np.concatenate(rows)
        matrix = csr_matrix((np.concatenate(values), places), (len(arcs), len(self._low)))
        self._add_columns(self._cost[tail, head], np.inf, matrix)  # the cover bounds an arc
        self._tail, self._head = np.append(self._tail, tail), np.append(self._head, head)

    def _add_columns(self, cost: np.ndarray, upper: float, matrix: csr_matrix) -> None:
        """`matrix` is [column, row]."""
        matrix.eliminate_zeros()
        lows, highs = np.zeros(len(cost)), np.full(len(cost), upper)
        self._highs.addCols(
            len(cost),
            cost,
            lows,
            highs,
            matrix.nnz,
            matrix.indptr[:-1],
            matrix.indices,
            matrix.data,
        )

    def _add_cuts(self, cuts: list[tuple[np.ndarray, int]]) -> None:
        if not cuts:
            return
        sets, stops = map(np.array, zip(*cuts, strict=True))
        matrix = csr_matrix(self._in_cuts(sets, stops, self._tail, self._head), dtype=float)
        low, high, columns = (
            np.zeros(len(sets)),
            np.full(len(sets), np.inf),
            matrix.indices + len(self._weight),
        )
        self._highs.addRows(
            len(sets), low, high, matrix.nnz, matrix.indptr[:-1], columns, matrix.data
        )
        self._low, self._high = np.append(self._low, low), np.append(self._high, high)
        self._sets, self._cut_stop = (
            np.vstack([self._sets, sets]),
            np.append(self._cut_stop, stops),
        )
        self._idle = np.append(self._idle, 0 * stops)


def _arcs(contraction: Contraction) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the cost and the ticks of each arc, as [tail, head], and where a tour may end."""
    stop, seconds = contraction.stop, contraction.problem.objective.tick_seconds
    ticks = (contraction.stop_ticks + contraction.dwell[:, None])[np.ix_(stop, stop)]
    ticks = np.maximum(ticks, contraction.between_nodes(ticks=True))
    cost = ticks * seconds if seconds else contraction.between_nodes(ticks=False).copy()
    follows = contraction.follows & ~np.eye(len(contraction.follows), dtype=bool)
    follows[:, -1] = False
    cost[~follows[np.ix_(stop, stop)] | np.isinf(ticks)] = np.inf
    return cost, np.where(np.isfinite(cost), ticks, 0), contraction.follows[stop, -1]
