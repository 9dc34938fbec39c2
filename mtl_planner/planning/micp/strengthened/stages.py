"""The order in which `edge_flow` solves its programs: the small ones first.

1. The routing relaxation gives a bound and a route. If the mission can be met on that route at
   that cost, the plan is optimal, however long the horizon.
2. The timed flow is lifted, clause by clause, while it stays small.
3. What is left of it goes to the solver, as a mixed-integer program.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mtl_planner.errors import LimitError
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.micp.driver import Driver
from mtl_planner.planning.micp.presolve.network import Network
from mtl_planner.planning.micp.presolve.windows import gains_by_waiting
from mtl_planner.planning.micp.strengthened.lifting import Lifter
from mtl_planner.planning.micp.strengthened.program import Formulation
from mtl_planner.planning.shares import SHARES

ROUTING, TIMED = 'the routing relaxation', 'the timed flow'

# Edges of a lifted flow. A narrow pass often finds a plan, whose cost then prunes the wide one.
_NARROW, _WIDE = 400_000, 6_000_000
_SMALL_FLOW = 100_000  # arcs times steps


def optimise(driver: Driver, budget: Budget) -> None:
    """Run the stages until the driver's incumbent is settled."""
    formulation = Formulation(driver.problem, driver.tick_price, budget)
    network, horizon = formulation.network, driver.problem.horizon
    if formulation.convex:
        with suppress(LimitError):  # the horizon may be far longer than it need be
            return _solve_timed(driver, formulation, network, horizon, budget)

    driver.prove(formulation.find_cuts(driver.solver, budget.share(SHARES.cuts)), ROUTING)
    routing_budget = budget.share(SHARES.routing_relaxation)
    uses = _route_unless_lifting_is_quicker(driver, formulation, routing_budget)
    cut_short = not routing_budget.left
    horizons = list(_horizons(int(uses @ network.steps), horizon))
    if uses @ network.cost < driver.cost:
        waits = network.states[network.source] == network.states[network.target]
        _improve(driver, formulation, network.only((uses > 0) | waits), horizons, budget)
    if not driver.has_plan:
        _improve(driver, formulation, network, horizons[:-1], budget)
    if not driver.settled:
        horizon = _steps_to_beat(driver, network)
        try:
            _solve_timed(driver, formulation, network, horizon, budget)
        except LimitError:
            if cut_short:  # with more time, the timed flow might not have been needed
                raise OutOfTime from None
            raise


def _route_unless_lifting_is_quicker(
    driver: Driver, formulation: Formulation, budget: Budget
) -> np.ndarray:
    """Where the timed flow is small, a routing relaxation that drags on gives it a turn."""
    network, horizon = formulation.network, driver.problem.horizon
    if horizon * len(network.cost) <= _SMALL_FLOW:
        brief = budget.share(SHARES.brief_relaxation, SHARES.brief_relaxation_seconds)
        uses = _cheapest_route(driver, formulation, brief)
        if brief.left or driver.settled:
            return uses
        with suppress(LimitError, OutOfTime):
            graph = formulation.unrolled(network, horizon, driver.cutoff, budget)
            lifter = Lifter(driver, graph, budget.share(SHARES.early_lifting))
            if lifter.run(width=_NARROW // (horizon + 1)):
                return uses
    return _cheapest_route(driver, formulation, budget)


def _cheapest_route(driver: Driver, formulation: Formulation, budget: Budget) -> np.ndarray:
    """Solve the routing relaxation, and return (arcs,): how often it uses each."""
    uses = np.zeros(len(formulation.network.cost))
    with suppress(OutOfTime):
        route, program = formulation.routing(budget)
        if (values := driver.bound_by(program, route.path, ROUTING, budget)) is not None:
            uses[formulation.network.moves] = route.uses(values)
    return uses


def _horizons(needed: int, horizon: int) -> Iterator[int]:
    steps = needed + needed // 4 + 8
    while 2 * steps <= horizon:
        yield steps
        steps *= 2
    yield horizon


def _improve(
    driver: Driver, formulation: Formulation, network: Network, horizons: list[int], budget: Budget
) -> None:
    """Look for a better plan, and stop at the first horizon that has one."""
    cost, budget = driver.cost, budget.share(SHARES.restricted_flows)
    with suppress(LimitError, OutOfTime):
        for horizon in horizons:
            if driver.settled or driver.cost < cost:
                break
            with driver.restricted() as restricted:
                _solve_timed(restricted, formulation, network, horizon, budget)


def _steps_to_beat(driver: Driver, network: Network) -> int:
    """Return a horizon that leaves room for the best plan, if that beats the incumbent."""
    problem, moves = driver.problem, network.only(network.moves)
    if driver.tick_price:  # the pace of the waits too, which are free once the robot has parked
        loops = problem.system.source == problem.system.target
        pace = 0.0 if problem.system.cost[loops].any() else driver.tick_price
    elif gains_by_waiting(problem.formula, problem.horizon) or not moves.waits_freely.all():
        pace = 0.0
    else:
        pace = (moves.cost / moves.steps).min(initial=np.inf)
    if pace and driver.cost < pace * (problem.horizon - 1):
        return int(driver.cost / pace) + 1
    return problem.horizon


def _solve_timed(
    driver: Driver,
    formulation: Formulation,
    network: Network,
    horizon: int,
    budget: Budget,
) -> None:
    """Find the best plan on a network and horizon, and prove that they have no better one."""
    graph = formulation.unrolled(network, horizon, driver.cutoff, budget)
    lifter = Lifter(driver, graph, budget.share(SHARES.lifting))
    with suppress(LimitError, OutOfTime):
        for edges in (_NARROW, _WIDE):
            if lifter.run(width=edges // (horizon + 1)):
                return
    driver.solve(formulation.timed(lifter.graph, budget), TIMED, budget)
