"""Choose a back end, and hold it to the time limit."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.backends import gurobi, highs, sat, scipy_highs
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


class _Entry(NamedTuple):
    """A back end, and the size up to which it overruns its time limit by little."""

    run: Backend
    coefficients: int
    integers: float = math.inf


_BACKENDS = {
    'highs': _Entry(highs.run, coefficients=50_000, integers=2_000),
    'gurobi': _Entry(gurobi.run, coefficients=250_000),
    'z3': _Entry(sat.run, coefficients=50_000),
}
_SCIPY_HIGHS = _Entry(scipy_highs.run, coefficients=10_000, integers=2_000)


class Solver:
    """Solves the programs of one problem. `name` is the back end in use.

    Args:
        choice: 'highs', 'gurobi' or 'z3'; or 'auto', which is Gurobi until that refuses.
        gurobi_params: by Gurobi's names for them.
    """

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
        """Solve a program until `stopping` allows an end. `improved` hears each better point."""
        if not program.matrix.getnnz(axis=1).all():  # only a broken row is left with no variable
            return Solution(None, bound=math.inf)
        if not len(program.cost):
            return Solution(np.empty(0), bound=0.0)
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
        entry = _installed_highs() if self.name == 'highs' else _BACKENDS[self.name]
        program = request.program
        if program.matrix.nnz > entry.coefficients or program.integer.sum() > entry.integers:
            return run_isolated(entry.run, request, improved)
        return entry.run(request, improved)


def _installed_highs() -> _Entry:
    try:
        import_module('highspy')
    except ImportError as error:
        advice = f'pip install highspy typing_extensions ({error})'
        if not hasattr(import_module('scipy.optimize'), 'milp'):
            raise SolverError(f'the HiGHS solver is not installed: {advice}') from error
        _say_once(f"Using SciPy's copy of HiGHS. For a faster one: {advice}")
        return _SCIPY_HIGHS
    return _BACKENDS['highs']


@cache
def _say_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)
