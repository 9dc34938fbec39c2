"""HiGHS, the embedded solver."""

import math
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from threading import Event
from typing import Any

import numpy as np

from mtl_planner.planning.micp.backends.request import Listener, Request, Solution, SolverError
from mtl_planner.planning.micp.model import Program


def run(request: Request, improved: Listener) -> Solution:
    import highspy

    highs, mixed = highspy.Highs(), request.program.integer.any()
    options: dict[str, Any] = {
        'output_flag': False,
        'mip_rel_gap': 0.0,
        'mip_abs_gap': request.stopping.gap,
    }
    if request.program.presolved:
        options['presolve'] = 'off'
    if mixed:
        options |= {
            'objective_bound': request.stopping.cutoff,
            'objective_target': request.stopping.target,
        }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    _load(highs, request.program)
    highs.setOptionValue('time_limit', request.budget.left)
    _run_in_thread(highs, request.stopping.cutoff, improved)

    status, info = highs.getModelStatus(), highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    if status.name in ('kInfeasible', 'kUnboundedOrInfeasible'):  # no cost is negative
        bound = math.inf
    elif status.name == 'kOptimal':
        bound = info.objective_function_value - (request.stopping.gap if mixed else 0)
    elif status.name in ('kTimeLimit', 'kObjectiveTarget'):
        bound = info.mip_dual_bound if mixed else -math.inf
    else:
        raise SolverError(f'HiGHS stopped with the status "{highs.modelStatusToString(status)}"')
    return Solution(values, min(bound, request.stopping.cutoff))


def _run_in_thread(highs: Any, cutoff: float, improved: Listener) -> None:
    """Keep this thread free for Ctrl-C and the listener: HiGHS swallows a callback's errors."""
    found: SimpleQueue[Solution | None] = SimpleQueue()
    stop = Event()

    def on_solution(event: Any) -> None:
        data = event.data_out
        found.put(Solution(np.array(data.mip_solution), min(data.mip_dual_bound, cutoff)))

    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(highs.run).add_done_callback(lambda _: found.put(None))
            while solution := found.get():
                improved(solution)
        finally:
            stop.set()


def _load(highs: Any, program: Program) -> None:
    matrix = program.matrix
    (height, width), rowwise, minimise, offset = matrix.shape, 2, 1, 0.0
    highs.passModel(
        *(width, height, matrix.nnz, rowwise, minimise, offset),
        *(program.cost, np.zeros(width), program.upper, program.low, program.high),
        *(matrix.indptr, matrix.indices, matrix.data, program.integer.astype(np.int32)),
    )
