"""The edge-flow program, presolved and strengthened, and the order in which it is solved."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mtl_planner.errors import LimitError
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.micp.flow import Flow, require_room_to_unroll
from mtl_planner.planning.micp.ledger import Encoding, Ledger
from mtl_planner.planning.micp.model import Model
from mtl_planner.planning.micp.network import Network, contract
from mtl_planner.planning.micp.routes import require_route, untimed_walk
from mtl_planner.planning.micp.truth import Truth
from mtl_planner.planning.micp.windows import forced_and_open, is_convex
from mtl_planner.planning.problem import Problem


def encode(problem: Problem, budget: Budget) -> Encoding:
    """Return the whole program."""
    problem = problem.without_keep_outs()
    return _timed(problem, contract(problem, budget), problem.horizon, budget)


def optimise(ledger: Ledger) -> None:
    """Solve the whole program, unless small parts of it settle the matter first.

    Its untimed part alone gives a bound and a route. If the timed flow can meet the mission on
    that route at that cost, the plan is optimal, however long the horizon.
    """
    problem, budget = ledger.problem.without_keep_outs(), ledger.budget
    network = contract(problem, budget)
    if is_convex(problem.formula):
        with suppress(LimitError):
            return ledger.solve(_timed(problem, network, problem.horizon, budget), budget)

    model = Model(budget)
    u = untimed_walk(model, network, problem.horizon)
    require_route(model, network, problem.formula, u)
    values = ledger.bound_by(model.program(), budget.share(0.7))
    uses = np.zeros(len(network.cost))
    uses[network.moves] = 0 if values is None else values[u].round()
    horizons = list(_horizons(int(uses @ network.steps), problem.horizon))
    if values is not None:
        route = network.only((uses > 0) | (network.source == network.target))
        _try_horizons(ledger, problem, route, horizons)
    _try_horizons(ledger, problem, network, horizons[:-1])
    if not ledger.settled:
        ledger.solve(_timed(problem, network, problem.horizon, budget), budget)


def _horizons(needed: int, horizon: int) -> Iterator[int]:
    steps = needed + needed // 4 + 8
    while 2 * steps <= horizon:
        yield steps
        steps *= 2
    yield horizon


def _try_horizons(ledger: Ledger, problem: Problem, network: Network, horizons: list[int]) -> None:
    """Look for a better plan that parks early, and stop at the first horizon that has one."""
    cost, budget = ledger.cost, ledger.budget.share(0.5)
    with suppress(LimitError, OutOfTime):
        for horizon in horizons:
            if ledger.settled or ledger.cost < cost:
                break
            ledger.solve(_timed(problem, network, horizon, budget), budget, complete=False)


def _timed(problem: Problem, network: Network, horizon: int, budget: Budget) -> Encoding:
    """Return the program for the plans on this network that are parked by this horizon."""
    require_room_to_unroll(network, horizon)
    model, formula = Model(budget), problem.formula
    forced, undecided = forced_and_open(formula, horizon)
    allowed = np.ones((horizon + 1, network.size + 1), bool)
    for node, members in network.sets.items():
        allowed[forced[node]] &= members
    if horizon < problem.horizon:
        allowed[-1, :-1] &= problem.system.waits_freely[network.states]
    # With nothing left undecided this is a shortest path, whose LP has whole vertices.
    convex = is_convex(formula)
    flow = Flow(model, network, allowed, integer=not convex)
    if not convex:
        Truth(model, flow, network.sets, undecided).require(formula, forced)
        moves = network.moves
        u, moving = (
            model.variables(len(moves), upper=horizon, integer=True),
            np.isin(flow.arc, moves),
        )
        model.equate(len(network.cost), (moves, u, -1), (flow.arc[moving], flow.x[moving], 1))
        require_route(model, network, formula, u)
    return Encoding(model.program(), flow.path, flow.occupancy)
