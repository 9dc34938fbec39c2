"""Gurobi, where it is installed and its licence takes the model."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from mtl_planner.errors import InputError, did_you_mean, shown
from mtl_planner.planning.micp.backends.request import Listener, Request, Solution, SolverError


def run(request: Request, improved: Listener) -> Solution:
    try:
        import gurobipy
    except ImportError as error:
        raise SolverError('Gurobi is not installed: pip install gurobipy') from error
    try:
        with gurobipy.Env(empty=True) as environment:
            _configure(gurobipy, environment, request)
            with gurobipy.Model(env=environment.start()) as model:
                return _solve(gurobipy.GRB, model, request, improved)
    except gurobipy.GurobiError as error:
        raise SolverError(f'Gurobi refused: {error}') from error


def _configure(gurobipy: Any, environment: Any, request: Request) -> None:
    """Set parameters before the environment starts, as licences and servers require."""
    known = {name.lower(): name for name in dir(gurobipy.GRB.Param) if name[0] != '_'}
    ours = {'OutputFlag': 0, 'LogToConsole': 0, 'MIPGap': 0.0, 'MIPGapAbs': request.stopping.gap}
    for name, value in ours.items():
        environment.setParam(name, value)
    for name, value in request.parameters.items():
        key = known.get(str(name).lower().replace('_', ''))
        if key is None:
            hint = did_you_mean(str(name), known.values())
            raise InputError(f'unknown Gurobi parameter {shown(name)}. {hint}')
        for kind in (float, str):  # whatever it came as: a password may look like a number
            with suppress(gurobipy.GurobiError, AttributeError, TypeError, ValueError):
                environment.setParam(key, kind(value))
                break
        else:
            raise InputError(f'the Gurobi parameter {key} cannot take that value')


def _solve(grb: Any, model: Any, request: Request, improved: Listener) -> Solution:
    program, settings = request.program, model.Params
    kinds = np.where(program.integer, grb.INTEGER, grb.CONTINUOUS)
    x = model.addMVar(len(kinds), ub=program.upper, obj=program.cost, vtype=kinds)
    equal = program.low == program.high
    for sense, side, rows in (
        ('=', program.low, equal),
        ('>', program.low, np.isfinite(program.low) & ~equal),
        ('<', program.high, np.isfinite(program.high) & ~equal),
    ):
        model.addMConstr(program.matrix[rows], x, sense, side[rows])
    settings.Cutoff = min(settings.Cutoff, request.stopping.cutoff)
    settings.BestObjStop = max(settings.BestObjStop, request.stopping.target)
    settings.TimeLimit = min(settings.TimeLimit, request.budget.left)
    cutoff = settings.Cutoff if settings.Cutoff < grb.INFINITY else math.inf

    def on_event(_: Any, where: int) -> None:
        if where == grb.Callback.MIPSOL:
            bound = model.cbGet(grb.Callback.MIPSOL_OBJBND)
            improved(Solution(np.array(model.cbGetSolution(x.tolist())), min(bound, cutoff)))

    model.optimize(on_event)
    if model.Status in (grb.INFEASIBLE, grb.INF_OR_UNBD, grb.CUTOFF):  # no cost is negative
        return Solution(None, cutoff)
    if model.Status == grb.INTERRUPTED:  # Gurobi catches Ctrl-C itself
        raise KeyboardInterrupt
    if model.Status in (grb.NUMERIC, grb.UNBOUNDED):
        raise SolverError('Gurobi met numerical trouble')
    if model.IsMIP:
        return Solution(x.X if model.SolCount else None, min(model.ObjBound, cutoff))
    return Solution(x.X, model.ObjVal) if model.Status == grb.OPTIMAL else Solution()
