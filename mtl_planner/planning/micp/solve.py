"""Solve a problem with one of the encodings, or measure that encoding."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mtl_planner.errors import LimitError
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.micp import kurtz_lin, standard
from mtl_planner.planning.micp.backends.request import SolverError
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.ledger import Encoding, Ledger, normalised
from mtl_planner.planning.micp.model import Program
from mtl_planner.planning.micp.strengthened import program as edge_flow
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome


@dataclass(frozen=True, eq=False)
class Relaxation:
    """An encoding's size and LP optimum. `value` is None if the LP is unfinished or infeasible."""

    value: float | None = None
    binaries: int = 0
    variables: int = 0
    constraints: int = 0
    flow: np.ndarray | None = None  # each state's occupancy, summed over time


def solve_micp(
    problem: Problem,
    method: str,
    budget: Budget,
    *,
    solver: str = 'auto',
    gurobi_params: Mapping[str, Any] | None = None,
    incumbent: np.ndarray | None = None,
) -> Outcome:
    """Solve, or prove that `incumbent`, a valid path, cannot be beaten.

    A model past the size limits raises `LimitError`, unless there is a plan to return.
    """
    backend = Solver('z3' if method == 'sat' else solver, gurobi_params)
    ledger = Ledger(problem, method, backend, budget)
    if incumbent is not None:
        ledger.offer(incumbent)
    try:
        if method == 'edge_flow':
            edge_flow.optimise(ledger)
        else:
            ledger.solve(_encode(ledger.problem, method, budget), budget)
    except OutOfTime:
        pass
    except SolverError as error:
        return ledger.outcome(str(error), failed=True)
    except LimitError as error:
        if ledger.path is None:
            raise
        return ledger.outcome(str(error))
    return ledger.outcome()


def relax(
    problem: Problem,
    method: str,
    budget: Budget,
    *,
    solver: str = 'auto',
    gurobi_params: Mapping[str, Any] | None = None,
) -> Relaxation:
    """Solve a method's whole program with no variable held to whole numbers."""
    problem, unit = normalised(problem)
    value, flow, size = None, None, (0, 0, 0)
    with suppress(OutOfTime):
        backend = Solver(solver, gurobi_params)
        program, _, occupancy = _encode(problem, method, budget, backend)
        size = _size(program)
        values, bound = backend.solve(program.relaxed(), budget)
        if values is not None and math.isfinite(bound):
            value, flow = bound * unit, occupancy(values)
    return Relaxation(value, *size, flow)


def count_variables(problem: Problem, method: str) -> tuple[int, int]:
    """Return how many integer variables a method's whole program has, and how many in all."""
    return _size(_encode(problem, method, Budget()).program)[:2]


def _encode(
    problem: Problem, method: str, budget: Budget, solver: Solver | None = None
) -> Encoding:
    if method == 'edge_flow':
        return edge_flow.encode(problem, budget, solver)
    if method == 'paper':
        return kurtz_lin.encode(problem, budget)
    return standard.encode(problem, budget, priced=method != 'sat')


def _size(program: Program) -> tuple[int, int, int]:
    return int(program.integer.sum()), len(program.cost), len(program.low)
