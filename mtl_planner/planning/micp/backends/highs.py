"""HiGHS, the embedded solver."""

import math
from typing import Any

import numpy as np

from mtl_planner.planning.micp.backends.job import GAP, Job, Listener, Solution, SolverError
from mtl_planner.planning.micp.model import Program


def run(job: Job, improved: Listener) -> Solution:
    import highspy

    highs, mixed = highspy.Highs(), job.program.integer.any()
    options: dict[str, Any] = {'output_flag': False, 'mip_rel_gap': 0.0, 'mip_abs_gap': GAP}
    if job.program.presolved:
        options['presolve'] = 'off'
    if mixed:
        options |= {'objective_bound': job.cutoff, 'objective_target': job.target}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    _load(highs, job.program)

    def on_solution(event: Any) -> None:
        found = event.data_out
        improved(Solution(np.array(found.mip_solution), min(found.mip_dual_bound, job.cutoff)))

    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.setOptionValue('time_limit', job.budget.left)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    if status.name in ('kInfeasible', 'kUnboundedOrInfeasible'):  # no cost is negative
        bound = math.inf
    elif status.name == 'kOptimal':
        bound = info.objective_function_value
    elif status.name in ('kTimeLimit', 'kObjectiveTarget'):
        bound = info.mip_dual_bound if mixed else -math.inf
    else:
        raise SolverError(f'HiGHS stopped with the status "{highs.modelStatusToString(status)}"')
    return Solution(values, min(bound, job.cutoff))


def _load(highs: Any, program: Program) -> None:
    matrix = program.matrix
    (height, width), rowwise, minimise, offset = matrix.shape, 2, 1, 0.0
    highs.passModel(
        *(width, height, matrix.nnz, rowwise, minimise, offset),
        *(program.cost, np.zeros(width), program.upper, program.low, program.high),
        *(matrix.indptr, matrix.indices, matrix.data, program.integer.astype(np.int32)),
    )
