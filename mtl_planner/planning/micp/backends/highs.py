"""HiGHS, through its own Python package."""

import math
from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any

import numpy as np

from mtl_planner.planning.micp.backends.request import (
    GRACE,
    Listener,
    Request,
    Solution,
    SolverError,
)
from mtl_planner.planning.micp.model import Program


def run(request: Request, improved: Listener) -> Solution:
    """Solve a request, and tell `improved` of each better solution or bound on the way."""
    import highspy

    highs, stopping, mixed = highspy.Highs(), request.stopping, request.program.integer.any()
    options: dict[str, Any] = {
        'output_flag': False,
        'mip_rel_gap': 0.0,
        'mip_abs_gap': stopping.gap,
    }
    if request.program.presolved:
        options['presolve'] = 'off'
    if mixed:
        options |= {'objective_bound': stopping.cutoff, 'objective_target': stopping.target}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(_model(highspy, request.program))
    highs.setOptionValue('time_limit', request.budget.left)
    if not _run_in_thread(highs, request, improved):
        return Solution()

    status, info = highs.getModelStatus(), highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    if status.name in ('kInfeasible', 'kUnboundedOrInfeasible'):  # no cost is negative
        bound = math.inf
    elif status.name == 'kOptimal':
        bound = info.objective_function_value - (stopping.gap if mixed else 0)
    elif status.name in ('kTimeLimit', 'kObjectiveTarget'):
        bound = info.mip_dual_bound if mixed else -math.inf
    else:
        raise SolverError(f'HiGHS stopped with the status "{highs.modelStatusToString(status)}"')
    return Solution(values, bound=min(bound, stopping.cutoff))


def _run_in_thread(highs: Any, request: Request, improved: Listener) -> bool:
    """Tell whether HiGHS ended in time. If not, it is left to notice that by itself.

    This thread stays free for Ctrl-C and the listener: HiGHS swallows a callback's errors.
    """
    found: SimpleQueue[Solution | None] = SimpleQueue()
    stop, announced = Event(), 0.0

    def on_solution(event: Any) -> None:
        data = event.data_out
        bound = min(data.mip_dual_bound, request.stopping.cutoff)
        found.put(Solution(np.array(data.mip_solution), bound))

    def on_interrupt(event: Any) -> None:
        nonlocal announced
        if (bound := min(event.data_out.mip_dual_bound, request.stopping.cutoff)) > announced:
            found.put(Solution(None, announced := bound))
        event.interrupt(stop.is_set())

    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.cbMipInterrupt.subscribe(on_interrupt)
    thread = ThreadPoolExecutor(1)
    try:
        thread.submit(highs.run).add_done_callback(lambda _: found.put(None))
        while solution := found.get(timeout=min(request.budget.left + GRACE, 1e6)):
            improved(solution)
        return True
    except Empty:
        return False
    finally:
        stop.set()
        thread.shutdown(wait=False)


def _model(highspy: Any, program: Program) -> Any:
    lp, matrix = highspy.HighsLp(), program.matrix
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = program.cost
    lp.col_lower_, lp.col_upper_ = np.zeros_like(program.upper), program.upper
    lp.row_lower_, lp.row_upper_ = program.low, program.high
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    if program.integer.any():
        lp.integrality_ = [kinds[whole] for whole in program.integer.tolist()]
    entries = lp.a_matrix_
    entries.format_ = highspy.MatrixFormat.kRowwise
    entries.start_, entries.index_ = matrix.indptr.tolist(), matrix.indices.tolist()
    entries.value_ = matrix.data.tolist()
    return lp
