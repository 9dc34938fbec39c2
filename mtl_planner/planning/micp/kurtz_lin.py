"""The edge-flow program, as Kurtz and Lin print it."""

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.ledger import Encoding
from mtl_planner.planning.micp.model import ONE, ZERO, Model, require_room
from mtl_planner.planning.micp.mtl_constraints import require_mission
from mtl_planner.planning.problem import Problem


def encode(problem: Problem, budget: Budget) -> Encoding:
    """A binary a[t, e] for each edge and step, carrying one unit of flow from the start.

    b[t, s] is the flow into s, and before the last step it equals the flow out.
    """
    system, horizon, model = problem.system, problem.horizon, Model(budget)
    require_room(horizon * len(system.cost))
    a = model.variables(horizon * len(system.cost), np.tile(system.cost, horizon), integer=True)
    a = a.reshape(horizon, len(system.cost))
    rows = system.size * np.arange(horizon)[:, None]
    model.equate(
        horizon * system.size,
        (rows + system.source, a, 1),
        (rows[1:] + system.target, a[:-1], -1),
        (rows[:1] + problem.start, ONE, -1),
    )

    def occupants(states: np.ndarray, steps: np.ndarray) -> np.ndarray:
        arrivals = np.full((len(steps), 1 + states[system.target].sum()), ZERO)
        arrivals[steps > 0, 1:] = a[:, states[system.target]][steps[steps > 0] - 1]
        arrivals[steps == 0, 0] = ONE if states[problem.start] else ZERO
        return arrivals

    def occupancy(x: np.ndarray) -> np.ndarray:
        arrived = np.bincount(system.target, x[a].sum(axis=0), system.size)
        return arrived + (np.arange(system.size) == problem.start)

    def path(x: np.ndarray) -> np.ndarray:
        return np.append(problem.start, system.target[np.nonzero(x[a] > 0.5)[1]])

    require_mission(model, problem, occupants)
    return Encoding(model.program(), path, occupancy)
