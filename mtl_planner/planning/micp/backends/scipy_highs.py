"""The HiGHS inside SciPy 1.9 and later, for when highspy is missing.

It is older, takes no cutoff, and announces no solution before its last.
"""

import math
import warnings

from mtl_planner.planning.micp.backends.request import Listener, Request, Solution, SolverError

_OPTIMAL, _TIME_LIMIT, _INFEASIBLE = 0, 1, 2
_ABSOLUTE_GAP = 1e-6  # HiGHS's default, which SciPy does not expose


def run(request: Request, improved: Listener) -> Solution:
    """Solve a request."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    program, mixed = request.program, request.program.integer.any()
    rows = LinearConstraint(program.matrix, program.low, program.high)
    options = {
        'time_limit': min(request.budget.left, 1e9),
        'mip_rel_gap': 0.0,
        'presolve': not program.presolved,
    }
    with warnings.catch_warnings():
        warnings.filterwarnings('ignore', 'Unrecognized options')  # 1.9 passes the gap on blindly
        result = milp(
            program.cost,
            integrality=program.integer.astype(int),
            bounds=Bounds(0, program.upper),
            constraints=rows if len(program.low) else (),
            options=options,
        )
    if result.status == _INFEASIBLE:
        return Solution(None, bound=math.inf)
    if result.status not in (_OPTIMAL, _TIME_LIMIT):
        raise SolverError(f"SciPy's HiGHS stopped: {result.message}")
    if not mixed:
        return Solution(result.x, result.fun) if result.status == _OPTIMAL else Solution()
    bound = result.get('mip_dual_bound')
    return Solution(result.x, bound=-math.inf if bound is None else bound - _ABSOLUTE_GAP)
