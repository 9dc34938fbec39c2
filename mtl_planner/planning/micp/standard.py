"""The standard encoding, as Kurtz and Lin print it."""

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.ledger import Encoding
from mtl_planner.planning.micp.model import Model, require_room
from mtl_planner.planning.micp.mtl_constraints import require_mission
from mtl_planner.planning.problem import Problem


def encode(problem: Problem, budget: Budget, *, priced: bool = True) -> Encoding:
    """A binary b[t, s] for each state and step, with

        sum of b[t] = 1        b[t, s] <= sum of b[t+1, s'] over the successors s' of s

    The paper leaves the cost open. With M(s) the dearest edge from s, ours is the sum of

        m[t, s] >= M(s) b[t, s] - sum of (M(s) - C(s, s')) b[t+1, s']        m >= 0

    which is C(s, s') on the edge taken and 0 elsewhere.
    """
    system, horizon, model = problem.system, problem.horizon, Model(budget)
    require_room((horizon + 1) * system.size, horizon * len(system.cost))
    b = model.variables((horizon + 1) * system.size, integer=True).reshape(-1, system.size)
    model.constrain(1, (0, b[0, problem.start], 1), low=1, high=1)
    model.constrain(horizon + 1, (np.arange(horizon + 1)[:, None], b, 1), low=1, high=1)
    rows = np.arange(horizon * system.size).reshape(horizon, system.size)
    successors = rows[:, system.source], b[1:, system.target]
    model.constrain(rows.size, (*successors, 1), (rows, b[:-1], -1), low=0)
    if priced:
        dearest = np.zeros(system.size)
        np.maximum.at(dearest, system.source, system.cost)
        m = model.variables(rows.size, 1.0, upper=np.inf).reshape(rows.shape)
        saving = *successors, dearest[system.source] - system.cost
        model.constrain(rows.size, (rows, m, 1), (rows, b[:-1], -dearest), saving, low=0)
    require_mission(model, problem, lambda states, steps: b[:, states][steps])
    return Encoding(model.program(), lambda x: x[b].argmax(axis=1), lambda x: x[b].sum(axis=0))
