"""The baseline for routing missions: a circuit with times, on OR-Tools CP-SAT.

    minimise  the sum of metres[i, j] arc[i, j]
    such that the arcs form one circuit through the start and one stop of each group,
              arc[i, j]  implies  time[j] >= time[i] + service[i] + steps[i, j],
              each time lies in its window, and each drop follows its pick within the ride.

The arc back to the start is free, since the robot parks at its last stop.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib.util import find_spec
from itertools import permutations
from typing import Any

import numpy as np

from mtl_planner.bench.vehicle_routing import VehicleRouting
from mtl_planner.errors import InputError
from mtl_planner.planning.budget import Budget, Progress
from mtl_planner.planning.result import Result, Status
from mtl_planner.scenario import Scenario

CP_SAT = 'cp_sat'


def require_ortools() -> None:
    if not find_spec('ortools'):
        raise InputError(f'{CP_SAT} needs OR-Tools: pip install ortools')


def plan_with_cp_sat(
    scenario: Scenario, time_limit: float, on_progress: Callable[[Progress], None] | None = None
) -> Result:
    """Return the cost of the best route whose path meets the mission, on all cores.

    `time_limit` is in seconds, and covers the map and the travel matrix as well. `on_progress`
    hears of each such route. A mission of another kind raises `NotRouting`.
    """
    from ortools.sat.python import cp_model

    budget = Budget.of(time_limit, on_progress)
    routing, model = VehicleRouting(scenario), cp_model.CpModel()
    arcs, times = _add_circuit(model, routing)
    costs: list[float] = []

    class Verifier(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            following = {i: j for (i, j), arc in arcs.items() if self.boolean_value(arc)}
            route = [following[0]]
            while following[route[-1]]:
                route.append(following[route[-1]])
            cost = routing.verified_cost(route, [self.value(times[stop]) for stop in route])
            if cost is not None:
                costs.append(cost)
                budget.report(CP_SAT, cost)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = budget.left
    solver.solve(model, Verifier())
    status = Status.FEASIBLE if costs else Status.TIMEOUT
    return Result(status, min(costs, default=None), method=CP_SAT)


def _add_circuit(model: Any, routing: VehicleRouting) -> tuple[dict[tuple[int, int], Any], list]:
    """Build the model. Return its arcs, and the step at which service starts at each stop."""
    demands, stops = routing.demands, routing.demands.stops
    times = [model.new_int_var(stop.tw_early, stop.tw_late, '') for stop in stops]
    arcs, millimetres = {}, []
    for i, j in permutations(range(len(stops)), 2):
        if j == 0 and demands.last in (None, i):
            arcs[i, j] = model.new_bool_var('')
        elif j and np.isfinite(routing.metres[i, j]):
            arcs[i, j] = arc = model.new_bool_var('')
            apart = stops[i].service_duration + int(routing.steps[i, j])
            model.add(times[j] >= times[i] + apart).only_enforce_if(arc)
            millimetres.append(round(1000 * routing.metres[i, j]) * arc)
    skips = {}  # a loop leaves a stop out of the circuit
    for group in demands.groups:
        skips.update({stop: model.new_bool_var('') for stop in group})
        model.add_exactly_one(~skips[stop] for stop in group)
    for ride in demands.rides:
        least = stops[ride.pick].service_duration + int(routing.steps[ride.pick, ride.drop])
        model.add_linear_constraint(times[ride.drop] - times[ride.pick], least, ride.steps)
        if ride.direct:
            model.add(arcs.get((ride.pick, ride.drop), 0) == 1)
    loops = [(stop, stop, skip) for stop, skip in skips.items()]
    model.add_circuit([*((i, j, arc) for (i, j), arc in arcs.items()), *loops])
    model.minimize(sum(millimetres))
    return arcs, times
