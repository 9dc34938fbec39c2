"""Solve a problem with one of the encodings, or measure that encoding."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mtl_planner.errors import InputError, LimitError
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.micp import kurtz_lin, standard
from mtl_planner.planning.micp.backends.request import SolverError
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.driver import Driver
from mtl_planner.planning.micp.model import Encoding, Program
from mtl_planner.planning.micp.presolve import last_step
from mtl_planner.planning.micp.presolve.durations import split_long_moves
from mtl_planner.planning.micp.strengthened import stages
from mtl_planner.planning.micp.strengthened.program import Formulation
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import cut_keep_outs, label_moves
from mtl_planner.planning.shares import SHARES

_BASELINE_STAGES = {
    'paper': 'the printed edge-flow program',
    'standard': 'the standard program',
    'sat': 'the standard constraints',
}


@dataclass(frozen=True, eq=False)
class Relaxation:
    """An encoding's size and LP optimum. `value` is None if the LP is unfinished or infeasible."""

    value: float | None = None
    binaries: int = 0
    variables: int = 0
    constraints: int = 0
    flow: np.ndarray | None = None  # (states,): the occupancy of each, summed over time


def refusal(method: str, problem: Problem) -> str | None:
    """Finish the sentence "This method ..." if it cannot take a problem, or else return None."""
    if problem.endless:
        return "needs a finite horizon. Use the method 'auto'"
    if problem.levels:
        return "cannot plan for a battery or for loads. Use the method 'auto' or 'search'"
    if method != 'edge_flow':
        if problem.objective.is_time:
            return "minimises travel, not cost: time. Use the method 'auto' or 'edge_flow'"
        if not problem.instant_moves:
            return "needs every move to last one step. Use timing: uniform, or the method 'auto'"
    return None


def run(
    method: str,
    incumbent: Incumbent,
    budget: Budget,
    *,
    solver: str = 'auto',
    gurobi_params: Mapping[str, Any] | None = None,
) -> None:
    """Improve an incumbent until it is settled. May raise OutOfTime.

    A missing solver, or a model past the size limits, is noted on the incumbent.

    Args:
        method: 'edge_flow', 'paper', 'standard' or 'sat'.
        incumbent: its problem has no preferences, and no `refusal`.
        budget: the time for building and solving.
        solver: 'auto', 'highs' or 'gurobi'. The method 'sat' always takes z3.
        gurobi_params: by Gurobi's names for them.
    """
    backend = Solver('z3' if method == 'sat' else solver, gurobi_params)
    incumbent.begin(method)
    incumbent.note(solver=backend.name)
    try:
        whole = reduced(method, incumbent, budget)
        cases = [whole.through(case) for case in last_step.cases(whole.problem)] or [whole]
        try:
            for case in cases[:-1]:
                with suppress(OutOfTime):
                    _settle(method, Driver(case, backend), budget.share(SHARES.case))
            _settle(method, Driver(cases[-1], backend), budget)
        finally:
            whole.prove_by_cases(cases)
        if not whole.settled and len(cases) > 1:
            raise OutOfTime
    except (SolverError, LimitError) as error:  # the scenario is sound; this method gives up
        incumbent.note(message=str(error))
    finally:
        incumbent.note(solver=backend.name)


def _settle(method: str, driver: Driver, budget: Budget) -> None:
    if method == 'edge_flow':
        stages.optimise(driver, budget)
    else:
        driver.solve(_encode(method, driver, budget), _BASELINE_STAGES[method], budget)
    if not driver.settled:
        raise OutOfTime  # the solver met a limit, whether ours or one of its own parameters


def relax(
    problem: Problem,
    method: str,
    budget: Budget,
    *,
    solver: str = 'auto',
    gurobi_params: Mapping[str, Any] | None = None,
) -> Relaxation:
    """Solve a method's whole program, with no variable held to whole numbers.

    For `edge_flow` that is the timed flow with its commodity flows and cuts, before any lifting.
    The problem must minimise travel. The other arguments are as for `run`.
    """
    relaxation = Relaxation()
    with suppress(OutOfTime):
        driver = _measured(problem, method, Solver(solver, gurobi_params), budget)
        encoding = _encode(method, driver, budget)
        relaxation = _size(encoding.program)
        solution = driver.solver.solve(encoding.program.relaxed(), budget)
        if solution.values is not None and math.isfinite(solution.bound):
            flow = encoding.occupancy(solution.values)
            if (stands_for := driver.problem.stands_for) is not None:
                flow = np.bincount(stands_for, flow)
            relaxation = replace(relaxation, value=solution.bound * driver.unit, flow=flow)
    return relaxation


def count_variables(problem: Problem, method: str) -> tuple[int, int]:
    """Return how many integer variables a method's whole program has, and how many in all."""
    driver = _measured(problem, method, Solver('auto'), Budget())
    size = _size(_encode(method, driver, Budget(), cuts=False).program)
    return size.binaries, size.variables


def _measured(problem: Problem, method: str, solver: Solver, budget: Budget) -> Driver:
    if problem.objective.is_time or problem.preferences:
        raise InputError('only a program that minimises travel alone can be measured')
    if reason := refusal(method, problem):
        raise InputError(f'{method} {reason}')
    return Driver(reduced(method, Incumbent(problem, Budget()), budget), solver)


def reduced(method: str, incumbent: Incumbent, budget: Budget) -> Incumbent:
    """Return the view in which labels tell all, and every edge lasts one step."""
    needed = [label_moves, split_long_moves]
    for reduce in [cut_keep_outs, *needed] if method == 'edge_flow' else needed:
        budget.check()
        incumbent = incumbent.through(reduce)
    return incumbent


def _encode(method: str, driver: Driver, budget: Budget, *, cuts: bool = True) -> Encoding:
    if method == 'edge_flow':
        formulation = Formulation(driver.problem, driver.tick_price, budget)
        if cuts:
            formulation.find_cuts(driver.solver, budget)
        return formulation.whole(budget)
    if method == 'paper':
        return kurtz_lin.encode(driver.problem, budget)
    return standard.encode(driver.problem, budget, priced=method != 'sat')


def _size(program: Program) -> Relaxation:
    return Relaxation(
        binaries=int(program.integer.sum()),
        variables=len(program.cost),
        constraints=len(program.low),
    )
