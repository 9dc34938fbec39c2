"""Choose a back end, and hold it to the time limit."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.backends import gurobi, highs, sat
from mtl_planner.planning.micp.backends.isolation import run_isolated
from mtl_planner.planning.micp.backends.request import (
    Backend,
    Listener,
    Request,
    Solution,
    SolverError,
    StoppingCriteria,
)
from mtl_planner.planning.micp.model import Program

# Each with the coefficients and the integers up to which it overruns its time limit by little.
_BACKENDS: dict[str, tuple[Backend, int, float]] = {
    'highs': (highs.run, 50_000, 2_000),
    'gurobi': (gurobi.run, 250_000, math.inf),
    'z3': (sat.run, 50_000, math.inf),
}


class Solver:
    """Solves the programs of one problem. `name` is the back end in use."""

    def __init__(self, choice: str, gurobi_params: Mapping[str, Any] | None = None) -> None:
        self._may_fall_back = choice == 'auto'
        self._parameters = dict(gurobi_params or {})
        self.name = choice if choice != 'auto' else 'gurobi' if find_spec('gurobipy') else 'highs'

    def solve(
        self,
        program: Program,
        budget: Budget,
        stopping: StoppingCriteria | None = None,
        improved: Listener = lambda solution: None,
    ) -> Solution:
        if not program.matrix.getnnz(axis=1).all():  # only a broken row is left with no variable
            return Solution(None, math.inf)
        if not len(program.cost):
            return Solution(np.empty(0), 0.0)
        request = Request(program, budget, stopping or StoppingCriteria(), self._parameters)
        try:
            return self._run(request, improved)
        except SolverError as error:
            if not self._may_fall_back or self.name == 'highs':
                raise
            _say_once(f'Using HiGHS. {error}')
            self.name = 'highs'
            return self._run(request, improved)

    def _run(self, request: Request, improved: Listener) -> Solution:
        request.budget.check()
        backend, coefficients, integers = _BACKENDS[self.name]
        if request.program.matrix.nnz > coefficients or request.program.integer.sum() > integers:
            return run_isolated(backend, request, improved)
        return backend(request, improved)


@cache
def _say_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)
