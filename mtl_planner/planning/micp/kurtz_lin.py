"""The method `paper`: the edge-flow program (11) of Kurtz and Lin, as printed.

Vince Kurtz and Hai Lin, "A More Scalable Mixed-Integer Encoding for Metric Temporal Logic",
IEEE Control Systems Letters 6, 2022. Numbers in brackets are its equations.

    a[t, e]   binary: edge e is taken from step t to t + 1
    b[t, s]   the flow through state s at step t, which is a sum of a and no variable itself
"""

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.model import ONE, ZERO, Encoding, Model, require_room
from mtl_planner.planning.micp.mtl_constraints import require_mission
from mtl_planner.planning.problem import Problem


def encode(problem: Problem, budget: Budget) -> Encoding:
    """Return program (11): minimise the cost of the edges taken, under (11b) to (11e)."""
    system, horizon, model = problem.system, problem.horizon, Model(budget)
    edges = len(system.cost)
    require_room(horizon * edges)
    a = model.variables(horizon * edges, np.tile(system.cost, horizon), integer=True)
    a = a.reshape(horizon, edges)
    conserve_flow(model, problem, a)
    require_mission(model, problem, lambda states, steps: occupants(problem, a, states, steps))

    def path(values: np.ndarray) -> np.ndarray:
        _, taken = np.nonzero(values[a] > 0.5)
        return np.concatenate([[problem.start], system.target[taken]])

    def occupancy(values: np.ndarray) -> np.ndarray:
        arrived = np.bincount(system.target, values[a].sum(axis=0), system.size)
        return arrived + (np.arange(system.size) == problem.start)

    return Encoding(model.program(), path=path, occupancy=occupancy)


def conserve_flow(model: Model, problem: Problem, a: np.ndarray) -> None:
    """(11b): the flow out of each state, less the flow in, is 1 at the start and 0 elsewhere."""
    system = problem.system
    rows = model.equate('(11b) flow conservation', (problem.horizon, system.size))
    step = system.size * np.arange(problem.horizon)[:, None]  # each step's first row
    rows.add(a, row=step + system.source)
    rows.add(a[:-1], -1, row=step[1:] + system.target)
    rows.add(ONE, -1, row=step[:1] + problem.start)


def occupants(
    problem: Problem, a: np.ndarray, states: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """(10): b is the flow in, or at step 0 the flow out, which (11b) fixes.

    Returns (steps, terms): the variables that add up to the b of the states in a mask.
    """
    entering = states[problem.system.target]
    terms = np.full((len(steps), 1 + entering.sum()), ZERO)
    terms[steps > 0, 1:] = a[:, entering][steps[steps > 0] - 1]
    terms[steps == 0, 0] = ONE if states[problem.start] else ZERO
    return terms
