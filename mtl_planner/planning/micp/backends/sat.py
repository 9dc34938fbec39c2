"""z3, for programs whose variables are all 0 or 1. It finds a solution and ignores the cost."""

import math
from collections.abc import Iterator

import numpy as np

from mtl_planner.planning.micp.backends.request import Listener, Request, Solution, SolverError
from mtl_planner.planning.micp.model import Program


def run(request: Request, improved: Listener) -> Solution:
    try:
        import z3
    except ImportError as error:
        raise SolverError("the method 'sat' needs z3: pip install z3-solver") from error
    solver = z3.SolverFor('QF_FD', ctx=z3.Context())
    solver.from_string('\n'.join(_statements(request.program)))
    solver.set(timeout=math.ceil(min(1000 * request.budget.left + 1, 2**31)))
    verdict = solver.check()
    if verdict != z3.sat:
        return Solution(None, math.inf if verdict == z3.unsat else -math.inf)
    values, model = np.zeros(len(request.program.cost)), solver.model()
    values[[int(x.name()[1:]) for x in model if z3.is_true(model[x])]] = 1
    return Solution(values)


def _statements(program: Program) -> Iterator[str]:
    """Write SMT-LIB, which z3 reads far faster than it takes terms from Python."""
    yield from (f'(declare-const x{i} Bool)' for i in range(len(program.cost)))
    for sign, side in ((1, program.low), (-1, -program.high)):
        rows = np.isfinite(side)
        matrix = sign * program.matrix[rows].astype(int)
        # With -x = (not x) - 1, each row says that a weighted count of literals is enough.
        enough = side[rows].astype(int) - matrix.minimum(0) @ np.ones(matrix.shape[1], int)
        signed = zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True)
        literals = [f'x{i}' if weight > 0 else f'(not x{i})' for i, weight in signed]
        weights = abs(matrix.data).astype(str).tolist()
        for first, end, count in zip(matrix.indptr[:-1], matrix.indptr[1:], enough, strict=True):
            terms = ' '.join(literals[first:end])
            if count == 1:
                yield f'(assert (or false {terms}))'
            elif count > 1:
                yield f'(assert ((_ pbge {count} 1 {" ".join(weights[first:end])}) false {terms}))'
