"""Assemble the programs of one problem from their parts."""

from __future__ import annotations

import math

import numpy as np

from mtl_planner import limits
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.model import Encoding, Model, Program, require_room
from mtl_planner.planning.micp.presolve.network import Network, contract
from mtl_planner.planning.micp.presolve.windows import forced_and_open, is_convex
from mtl_planner.planning.micp.strengthened.commodity_flows import require_route
from mtl_planner.planning.micp.strengthened.cuts import Cuts
from mtl_planner.planning.micp.strengthened.formula_encoder import FormulaEncoder
from mtl_planner.planning.micp.strengthened.routing_relaxation import RoutingRelaxation
from mtl_planner.planning.micp.strengthened.time_expansion import TimeExpansion, unroll
from mtl_planner.planning.micp.strengthened.timed_flow import TimedFlow
from mtl_planner.planning.problem import Problem

_MAX_UNPRUNED = 4 * limits.MODEL_VARIABLES  # no pruning is likely to bring more within the limit


class Formulation:
    """The contracted network of a problem, and the cuts that all its programs share.

    Args:
        problem: in units, with labels that tell all and edges of one step.
        tick_price: what a step costs until the last move ends; 0 if only travel counts.
    """

    def __init__(self, problem: Problem, tick_price: float, budget: Budget) -> None:
        self._formula, self._horizon = problem.formula, problem.horizon
        self.network = contract(problem, budget)
        if tick_price:
            self.network = self.network.priced_by_time(tick_price)
        self.convex = is_convex(self._formula)
        self._cuts = Cuts(self._formula, self.network)

    def find_cuts(self, solver: Solver, budget: Budget) -> float:
        """Find the cuts that matter, and return the lower bound that they give."""
        return self._cuts.separate(self.network, self._horizon, solver, budget)

    def routing(self, budget: Budget) -> tuple[RoutingRelaxation, Program]:
        """Return the routing relaxation and its program."""
        model = Model(budget)
        route = RoutingRelaxation(model, self.network, self._horizon)
        self._require_route(model, route.moves, route.u, self._horizon)
        self._cuts.connect(model, route.moves, route.u)
        return route, model.program()

    def unrolled(
        self, network: Network, horizon: int, cutoff: float, budget: Budget
    ) -> TimeExpansion:
        """Return the walks that do all that the mission forces, and are parked by this horizon."""
        limits.require(horizon, limits.MODEL_STEPS, 'steps in the model', "Use the method 'auto'.")
        if (unpruned := horizon * max(len(network.cost), network.size)) > _MAX_UNPRUNED:
            require_room(unpruned)
        forced, _ = forced_and_open(self._formula, horizon)
        allowed = np.ones((horizon + 1, network.size + 1), bool)
        for node, members in network.sets.items():
            allowed[forced[node]] &= members
        if horizon < self._horizon:
            allowed[-1, :-1] &= network.waits_freely
        return unroll(network, allowed, cutoff, budget)

    def timed(self, graph: TimeExpansion, budget: Budget) -> Encoding:
        """Return the program for the plans among the walks of a graph, which `unrolled` began."""
        model, network = Model(budget), graph.network
        flow = TimedFlow(model, graph)
        if not self.convex:  # or else it is a shortest path, and an LP
            forced, undecided = forced_and_open(self._formula, flow.horizon)
            FormulaEncoder(model, flow, network.sets, undecided).require(self._formula, forced)
            moves, moving = network.moves, np.isin(flow.arc, network.moves)
            u = model.variables(len(moves), upper=flow.horizon)
            rows = model.equate('uses of a move', len(network.cost))
            rows.add(flow.x[moving], row=flow.arc[moving])
            rows.add(u, -1, row=moves)
            self._require_route(model, network.only(moves), u, flow.horizon)
        return Encoding(model.program(presolved=True), path=flow.path, occupancy=flow.occupancy)

    def whole(self, budget: Budget) -> Encoding:
        """Return the program that has every plan."""
        return self.timed(self.unrolled(self.network, self._horizon, math.inf, budget), budget)

    def _require_route(self, model: Model, moves: Network, u: np.ndarray, horizon: int) -> None:
        require_route(model, moves, u, self._formula, horizon, self._cuts.visits)
        self._cuts.require(model, moves, u)
