"""The methods `standard` and `sat`: the standard encoding (9), as Kurtz and Lin print it.

b[t, s]   binary: the path is in state s at step t
m[t, s]   what the step from t to t + 1 costs if it leaves s, and otherwise 0
"""

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.model import Encoding, Model, require_room
from mtl_planner.planning.micp.mtl_constraints import require_mission
from mtl_planner.planning.problem import Problem


def encode(problem: Problem, budget: Budget, *, priced: bool = True) -> Encoding:
    """Return program (9). Unless `priced`, it has no cost, and all its variables are 0 or 1."""
    system, horizon, model = problem.system, problem.horizon, Model(budget)
    require_room((horizon + 1) * system.size, horizon * len(system.cost))
    b = model.variables((horizon + 1) * system.size, integer=True).reshape(-1, system.size)
    follow_transitions(model, problem, b)
    if priced:
        price_steps(model, problem, b)
    require_mission(model, problem, lambda states, steps: b[:, states][steps])
    return Encoding(
        model.program(),
        path=lambda values: values[b].argmax(axis=1),
        occupancy=lambda values: values[b].sum(axis=0),
    )


def follow_transitions(model: Model, problem: Problem, b: np.ndarray) -> None:
    """(5): the path starts at the start, is in one state at a time, and moves to a successor."""
    system = problem.system
    model.equate('(5a) initial state', to=1).add(b[0, problem.start])
    model.equate('(5b) one state a step', len(b), to=1).add(b, row=np.arange(len(b))[:, None])
    rows = model.constrain('(5c) transitions', b[:-1].shape, low=0)
    rows.add(b[1:, system.target], row=_rows_by_source(problem))
    rows.add(b[:-1], -1)


def price_steps(model: Model, problem: Problem, b: np.ndarray) -> None:
    """(9a), which the paper leaves open. With M(s) the dearest edge from s, ours is the sum of

        m[t, s] >= M(s) b[t, s] - sum of (M(s) - C(s, s')) b[t+1, s']        m >= 0

    which is C(s, s') on the edge taken and 0 elsewhere.
    """
    system = problem.system
    dearest = np.zeros(system.size)
    np.maximum.at(dearest, system.source, system.cost)
    saving = dearest[system.source] - system.cost
    m = model.variables(b[:-1].size, cost=1.0, upper=np.inf).reshape(b[:-1].shape)
    rows = model.constrain('(9a) cost of a step', m.shape, low=0)
    rows.add(m)
    rows.add(b[:-1], -dearest)
    rows.add(b[1:, system.target], saving, row=_rows_by_source(problem))


def _rows_by_source(problem: Problem) -> np.ndarray:
    """Return (steps, edges): the row of each edge's source, in a block of (steps, states)."""
    return problem.system.size * np.arange(problem.horizon)[:, None] + problem.system.source
