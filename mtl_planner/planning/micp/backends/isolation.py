"""Run a back end in a process that can be killed: solvers overrun their limits on large models."""

from contextlib import closing
from multiprocessing.connection import Connection

from mtl_planner.errors import InputError
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.backends.request import (
    GRACE,
    Backend,
    Listener,
    Request,
    Solution,
    SolverError,
)
from mtl_planner.planning.process import Child, ChildDied


def run_isolated(backend: Backend, request: Request, improved: Listener) -> Solution:
    """Return the back end's answer or, at the deadline, the last solution that it announced."""
    best = Solution()
    with closing(Child(_serve)) as child:
        child.send((backend, request._replace(budget=Budget(request.budget.deadline))))
        while True:
            try:
                final, reply = child.receive(request.budget.left + GRACE)
            except TimeoutError:
                return best
            except ChildDied as error:
                raise SolverError(f'{error}, perhaps for lack of memory') from None
            if isinstance(reply, Exception):
                raise reply
            if final:
                return reply
            improved(reply)
            best = best if reply.values is None else reply


def _serve(pipe: Connection) -> None:
    """Be the child: read one request, and send (final, reply) pairs up to the final one."""
    backend, request = pipe.recv()
    try:
        pipe.send((True, backend(request, lambda solution: pipe.send((False, solution)))))
    except (SolverError, InputError) as error:
        pipe.send((True, error))
