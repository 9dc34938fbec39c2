"""The edge-flow program, presolved and strengthened, and the order in which it is solved."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mtl_planner.errors import LimitError
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.ledger import Encoding, Ledger
from mtl_planner.planning.micp.model import Model
from mtl_planner.planning.micp.presolve.network import Network, contract
from mtl_planner.planning.micp.presolve.windows import forced_and_open, gains_by_waiting, is_convex
from mtl_planner.planning.micp.strengthened.commodity_flows import require_route
from mtl_planner.planning.micp.strengthened.cuts import Cuts
from mtl_planner.planning.micp.strengthened.formula_encoder import FormulaEncoder
from mtl_planner.planning.micp.strengthened.routing_relaxation import RoutingRelaxation
from mtl_planner.planning.micp.strengthened.timed_flow import TimedFlow, require_room_to_unroll
from mtl_planner.planning.problem import Problem


def encode(problem: Problem, budget: Budget, solver: Solver | None) -> Encoding:
    """Return the whole program. With no solver to find them, it lacks its cuts."""
    parts = _Parts(problem, budget)
    if solver:
        parts.cuts.separate(parts.network, problem.horizon, solver, budget)
    return parts.timed(parts.network, problem.horizon, budget)


def optimise(ledger: Ledger) -> None:
    """Solve the whole program, unless small parts of it settle the matter first.

    Its untimed part alone gives a bound and a route. If the mission can be met on that route
    at that cost, the plan is optimal, however long the horizon.
    """
    problem, budget = ledger.problem, ledger.budget
    parts = _Parts(problem, budget)
    network = parts.network
    if parts.convex:
        with suppress(LimitError):  # the horizon may be far longer than it need be
            return ledger.solve(parts.timed(network, problem.horizon, budget), budget)

    ledger.prove(parts.cuts.separate(network, problem.horizon, ledger.solver, budget.share(0.3)))
    uses = parts.cheapest_route(ledger, budget.share(0.75))
    steps = int(uses @ network.steps)
    if uses @ network.cost < ledger.cost:
        route = network.only((uses > 0) | (network.source == network.target))
        parts.improve(ledger, route, list(_horizons(steps, problem.horizon)))
    if ledger.path is None:
        parts.improve(ledger, network, list(_horizons(steps, problem.horizon))[:-1])
    if not ledger.settled:
        ledger.solve(parts.timed(network, parts.steps_to_beat(ledger.cost), budget), budget)


def _horizons(needed: int, horizon: int) -> Iterator[int]:
    steps = needed + needed // 4 + 8
    while 2 * steps <= horizon:
        yield steps
        steps *= 2
    yield horizon


class _Parts:
    """Builds the programs of one problem."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        problem = problem.without_keep_outs()
        self._formula, self._horizon = problem.formula, problem.horizon
        self.network = contract(problem, budget)
        self.convex = is_convex(self._formula)
        self.cuts = Cuts(self._formula, self.network)

    def cheapest_route(self, ledger: Ledger, budget: Budget) -> np.ndarray:
        """Solve the untimed part, and return how often it uses each arc."""
        uses = np.zeros(len(self.network.cost))
        with suppress(OutOfTime):
            model = Model(budget)
            walk = RoutingRelaxation(model, self.network, self._horizon)
            self._require_route(model, walk.moves, walk.u, self._horizon)
            self.cuts.connect(model, walk.moves, walk.u)
            if (values := ledger.bound_by(model.program(), walk.path, budget)) is not None:
                uses[self.network.moves] = walk.uses(values)
        return uses

    def improve(self, ledger: Ledger, network: Network, horizons: list[int]) -> None:
        """Look for a better plan, and stop at the first horizon that has one."""
        cost, budget = ledger.cost, ledger.budget.share(0.5)
        with suppress(LimitError, OutOfTime):
            for horizon in horizons:
                if ledger.settled or ledger.cost < cost:
                    break
                ledger.solve(self.timed(network, horizon, budget), budget, complete=False)

    def steps_to_beat(self, cost: float) -> int:
        """Return a horizon that leaves room for the best plan, if that costs less than this."""
        moves = self.network.only(self.network.moves)
        pace = (moves.cost / moves.steps).min(initial=np.inf)
        if gains_by_waiting(self._formula, self._horizon) or not moves.waits_freely.all():
            return self._horizon
        return int(cost / pace) + 1 if cost < pace * (self._horizon - 1) else self._horizon

    def timed(self, network: Network, horizon: int, budget: Budget) -> Encoding:
        """Return the program for the plans on this network that are parked by this horizon."""
        require_room_to_unroll(network, horizon)
        forced, undecided = forced_and_open(self._formula, horizon)
        allowed = np.ones((horizon + 1, network.size + 1), bool)
        for node, members in network.sets.items():
            allowed[forced[node]] &= members
        if horizon < self._horizon:
            allowed[-1, :-1] &= network.waits_freely
        model = Model(budget)
        flow = TimedFlow(model, network, allowed)
        if not self.convex:  # or else it is a shortest path, and an LP
            FormulaEncoder(model, flow, network.sets, undecided).require(self._formula, forced)
            moves, moving = network.moves, np.isin(flow.arc, network.moves)
            u = model.variables(len(moves), upper=horizon)
            model.equate(len(network.cost), (moves, u, -1), (flow.arc[moving], flow.x[moving], 1))
            self._require_route(model, network.only(moves), u, horizon)
        return Encoding(model.program(presolved=True), flow.path, flow.occupancy)

    def _require_route(self, model: Model, moves: Network, u: np.ndarray, horizon: int) -> None:
        require_route(model, moves, u, self._formula, horizon, self.cuts.visits)
        self.cuts.require(model, moves, u)
