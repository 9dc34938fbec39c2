"""The peer for routing: PyVRP's iterated local search, with one vehicle and its default settings.

It takes a published tour as it was published, and a mission on a map as `VehicleRouting` has it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from mtl_planner.bench.published import PublishedTour
from mtl_planner.bench.vehicle_routing import Demands, NotRouting, Stop, VehicleRouting
from mtl_planner.errors import InputError
from mtl_planner.planning.budget import Budget, Progress
from mtl_planner.planning.result import Result, Status
from mtl_planner.scenario import Scenario

PYVRP = 'pyvrp'
_FAR = 10**9  # a cost that no route can afford
_NEVER = 2**63 - 1  # PyVRP's own default for the end of a window


def require_pyvrp() -> None:
    if not find_spec('pyvrp'):
        raise InputError(
            f'{PYVRP} needs PyVRP, on Python 3.11 or later: pip install "pyvrp>=0.14.1"'
        )


def plan_with_pyvrp(
    work: Scenario | PublishedTour,
    time_limit: float,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Return the cost of the best route that passes a check in which PyVRP has no part.

    `time_limit` is in seconds, and covers building the model. `on_progress` hears of the first
    such route. A mission that PyVRP cannot model raises `NotRouting`.
    """
    budget = Budget.of(time_limit, on_progress)
    if isinstance(work, PublishedTour):
        windows = work.windows or [(0, _NEVER)] * len(work.matrix)
        stops = [Stop('', *window) for window in windows]
        demands = Demands(stops, groups=[[stop] for stop in range(1, len(stops))])
        times = work.matrix if work.windows else np.zeros_like(work.matrix)
        data, stop_of = _model(demands, work.matrix, times, end=windows[0][1])
        return _search(data, stop_of, work.verified_cost, budget)
    return _plan_on_map(VehicleRouting(work), budget)


def _plan_on_map(routing: VehicleRouting, budget: Budget) -> Result:
    """The way back to the start stands for the way to the last stop, or for parking anywhere."""
    demands, last = routing.demands, routing.demands.last
    tied = [stop for ride in demands.rides for stop in (ride.pick, ride.drop)]
    # A shipment has an order, but no longest ride, and shares neither of its stops.
    limited = any(ride.direct or ride.steps < routing.horizon for ride in demands.rides)
    if limited or len({*tied, last}) <= len(tied):
        raise NotRouting
    millimetres = np.minimum(1000 * routing.metres, _FAR).round().astype(int)
    steps = routing.steps.copy()
    for matrix in (millimetres, steps):
        matrix[1:, 0] = matrix[1:, last] if last else 0

    def verified_cost(route: Sequence[int]) -> float | None:
        route = [*route, last] if last else route
        return routing.verified_cost(route, [demands.stops[stop].tw_early for stop in route])

    return _search(*_model(demands, millimetres, steps, routing.horizon), verified_cost, budget)


def _model(demands: Demands, costs: Any, times: Any, end: int) -> tuple[Any, dict[Any, int]]:
    """Return PyVRP's problem, and the stop of each of its activities. Stop 0 is the depot."""
    import pyvrp

    def service(stop: int) -> tuple[int, int, int]:
        each = demands.stops[stop]
        return each.tw_early, each.tw_late, each.service_duration

    stop_of, shipments = {}, []
    for index, (pick, drop, *_) in enumerate(demands.rides):
        stop_of[pyvrp.Activity(pyvrp.ActivityType.PICKUP, index)] = pick
        stop_of[pyvrp.Activity(pyvrp.ActivityType.DELIVERY, index)] = drop
        shipments.append(pyvrp.Shipment(pick, drop, *service(pick), *service(drop)))
    clients: list[Any] = []
    groups: list[Any] = []
    taken = {*stop_of.values(), demands.last}
    for stops in (group for group in demands.groups if taken.isdisjoint(group)):
        group = len(groups) if len(stops) > 1 else None
        if group is not None:
            groups.append(pyvrp.ClientGroup(list(range(len(clients), len(clients) + len(stops)))))
        for stop in stops:
            early, late, duration = service(stop)
            stop_of[pyvrp.Activity(pyvrp.ActivityType.CLIENT, len(clients))] = stop
            clients.append(
                pyvrp.Client(
                    stop, [], [], duration, early, late, required=group is None, group=group
                )
            )
    locations = [pyvrp.Location(0, 0) for _ in demands.stops]  # only its plots read these
    depots, vehicles = [pyvrp.Depot(0)], [pyvrp.VehicleType(tw_late=end)]
    data = pyvrp.ProblemData(
        locations, clients, depots, vehicles, [costs], [times], groups, shipments
    )
    return data, stop_of


def _search(
    data: Any,
    stop_of: dict[Any, int],
    verified_cost: Callable[[Sequence[int]], float | None],
    budget: Budget,
) -> Result:
    """Search until the time is up. So that checks take little of it, most wait until then."""
    import pyvrp.stop

    solutions, first_cost = [], None

    def cost_of(solution: Any) -> float | None:
        visits = [each for route in solution.routes() for each in route if not each.is_depot()]
        return verified_cost([stop_of[pyvrp.Activity(each.type, each.idx)] for each in visits])

    class Listener(pyvrp.IteratedLocalSearchCallbacks):
        def on_start(self, ils: Any) -> None:
            self.on_best(ils.initial_solution)

        def on_best(self, best: Any) -> None:
            nonlocal first_cost
            if best.is_feasible():
                solutions.append(best)
                if first_cost is None and (first_cost := cost_of(best)) is not None:
                    budget.report(PYVRP, first_cost)

    params = pyvrp.SolveParams(pyvrp.IteratedLocalSearchParams(callbacks=Listener()))
    pyvrp.solve(data, pyvrp.stop.MaxRuntime(budget.left), collect_stats=False, params=params)
    cost = next((cost for cost in map(cost_of, reversed(solutions)) if cost is not None), None)
    return Result(Status.TIMEOUT if cost is None else Status.FEASIBLE, cost, method=PYVRP)
