"""Run a back end in a process that can be killed: solvers overrun their limits on large models.

The child is a fresh interpreter. A fork would inherit the locks of other threads, and
`multiprocessing` would import the caller's main module again and refuses to nest in a daemon.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue

from mtl_planner.errors import InputError
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.backends.job import Backend, Job, Listener, Solution, SolverError

_GRACE = 0.2  # seconds for a solver that stopped on time to hand its answer over

# The package's own __init__ is skipped: it imports everything, which doubles the start-up.
_CHILD = f"""
import sys
from importlib.util import find_spec, module_from_spec
sys.path[:] = sys.argv[1:]
sys.modules['mtl_planner'] = module_from_spec(find_spec('mtl_planner'))
from {__name__} import serve
serve()
"""


def run_isolated(backend: Backend, job: Job, improved: Listener) -> Solution:
    """Return the back end's answer or, at the deadline, the last solution that it announced."""
    request = backend, job._replace(budget=Budget(job.budget.deadline))
    replies: SimpleQueue = SimpleQueue()
    best, pipe = Solution(), subprocess.PIPE
    # In a session of its own, the child is spared the terminal's Ctrl-C; we end it below.
    command = [sys.executable, '-c', _CHILD, *map(str, sys.path)]
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
    courier = threading.Thread(target=_exchange, args=(child, request, replies), daemon=True)
    try:
        courier.start()
        while True:
            final, reply = replies.get(timeout=min(job.budget.left + _GRACE, 1e6))
            if isinstance(reply, Exception):
                raise reply
            if final:
                return reply
            improved(best := reply)
    except Empty:
        return best
    finally:
        child.kill()
        courier.join()
        with suppress(BrokenPipeError):
            child.communicate()


def _exchange(child: subprocess.Popen, request: object, replies: SimpleQueue) -> None:
    assert child.stdin and child.stdout
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        while True:
            replies.put(pickle.load(child.stdout))
    replies.put((True, SolverError("the solver's process died, perhaps for lack of memory")))


def serve() -> None:
    """Be the child: read one request, and write solutions until the final one."""
    channel = os.fdopen(os.dup(1), 'wb')
    os.dup2(2, 1)  # whatever a solver prints must not land among the replies

    def send(reply: object, final: bool = False) -> None:
        pickle.dump((final, reply), channel)
        channel.flush()

    def die_with_parent() -> None:
        os.read(0, 1)  # returns when the parent's end closes, however the parent ended
        os._exit(1)

    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        backend, job = pickle.load(sys.stdin.buffer)
        threading.Thread(target=die_with_parent, daemon=True).start()
        try:
            send(backend(job, send), final=True)
        except (SolverError, InputError) as error:
            send(error, final=True)
