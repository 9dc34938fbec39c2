"""Many visits at once. A commodity for each would make a large LP, so they get cuts instead:

    the route enters W at least once, for each set of nodes W that has all of a goal but no start

By max-flow min-cut these are as strong as the commodity flows, and only a few of them matter.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from mtl_planner.logic.normal import Node, Until, conjuncts
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.model import ONE, Model, Term
from mtl_planner.planning.micp.presolve.network import Network
from mtl_planner.planning.micp.strengthened.routing_relaxation import RoutingRelaxation

_MANY = 8  # visits
_UNIT = 10_000  # of capacity, as SciPy's maximum flow takes whole numbers


class Cuts:
    """The sets found so far, each a mask of nodes. `visits` are the clauses that they serve."""

    def __init__(self, formula: Node, network: Network) -> None:
        visits = [p for p in conjuncts(formula) if isinstance(p, Until) and p.right.propositional]
        visits = [v for v in visits if not network.sets[v.right][[network.start, -1]].any()]
        self.visits = visits if len(visits) >= _MANY else []
        self._goals = [network.sets[visit.right][:-1] for visit in self.visits]
        self._sets = list(self._goals)

    def require(self, model: Model, moves: Network, u: np.ndarray) -> None:
        """Make the route enter each set."""
        if self._sets:
            row, move = np.nonzero(self._entering(moves))
            model.constrain('cuts', len(self._sets), low=1).add(u[move], row=row)

    def connect(self, model: Model, moves: Network, u: np.ndarray) -> None:
        """Stand in for the cuts not found, by one weak flow that takes a unit to each goal."""
        if count := len(self._goals):
            goal, node = np.nonzero(self._goals)
            taken, flow = model.variables(len(goal)), model.variables(len(u), upper=count)
            model.equate('each goal takes a unit', count, to=1).add(taken, row=goal)
            balance = model.equate('connecting flow balance', moves.size)
            balance.add(flow, row=moves.target)
            balance.add(flow, -1, row=moves.source)
            balance.add(taken, -1, row=node)
            balance.add(ONE, count, row=moves.start)
            model.at_most('connecting flow on the route', flow, [Term(u, count)])

    def separate(self, network: Network, horizon: int, solver: Solver, budget: Budget) -> float:
        """Add the cuts that the cheapest fractional walk breaks, until it breaks none.

        Returns that walk's cost, which is a lower bound.
        """
        bound = 0.0
        with suppress(OutOfTime):
            while self.visits:
                model = Model(budget)
                walk = RoutingRelaxation(model, network, horizon)
                self.require(model, walk.moves, walk.u)
                solution = solver.solve(model.program().relaxed(), budget)
                bound = max(bound, solution.bound)
                if solution.values is None:
                    break
                uses = solution.values[walk.u]
                broken = {w.tobytes(): w for w in self._broken(walk.moves, uses, budget)}
                if not broken:
                    tight = self._entering(walk.moves) @ uses < 1 + 1e-6
                    tight[: len(self._goals)] = True
                    self._sets = list(np.array(self._sets)[tight])
                    break
                self._sets += broken.values()
        return bound

    def _entering(self, moves: Network) -> np.ndarray:
        """Return (sets, moves): whether the move enters the set."""
        sets = np.array(self._sets)
        return sets[:, moves.target] & ~sets[:, moves.source]

    def _broken(self, moves: Network, uses: np.ndarray, budget: Budget) -> Iterator[np.ndarray]:
        """Yield, for each goal that too little flow can reach, the smallest such set."""
        sink = moves.size
        # One more on every move favours cuts that few moves cross, which ends the loop sooner.
        capacity = np.ceil(np.clip(uses, 0, 1) * _UNIT).astype(np.int32) + 1
        for goal in map(np.flatnonzero, self._goals):
            budget.check()
            ends = np.append(moves.source, goal), np.append(moves.target, np.full(len(goal), sink))
            amounts = np.append(capacity, np.full(len(goal), _UNIT, np.int32))
            graph = csr_matrix((amounts, ends), (sink + 1, sink + 1))
            most = csgraph.maximum_flow(graph, moves.start, sink)
            if most.flow_value < _UNIT * 0.999:
                flow = most.flow if hasattr(most, 'flow') else most.residual  # SciPy 1.8
                spare = (graph - flow) > 0
                near = csgraph.breadth_first_order(spare.T, sink, return_predecessors=False)
                yield np.isin(np.arange(sink), near)
                far = csgraph.breadth_first_order(spare, moves.start, return_predecessors=False)
                yield ~np.isin(np.arange(sink), far)
