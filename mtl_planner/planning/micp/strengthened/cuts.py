"""Many visits at once. A commodity for each would make a large LP, so they get cuts instead:

    the route enters W at least once, for each set of nodes W that has all of a goal but no start

By max-flow min-cut these are as strong as the commodity flows, and only a few of them matter.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mtl_planner.logic.normal import Node, Until, conjuncts
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.cuts import separating_sets
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.model import ONE, Model, Term
from mtl_planner.planning.micp.presolve.network import Network
from mtl_planner.planning.micp.strengthened.routing_relaxation import RoutingRelaxation

_MANY = 8  # visits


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
        """Yield sets that hold a goal, and that too little of a fractional route enters."""
        for goal in self._goals:
            budget.check()
            yield from separating_sets(moves.source, moves.target, uses, moves.start, goal)
