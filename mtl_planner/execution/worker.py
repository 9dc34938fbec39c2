"""Run the solver in a process of its own, which can be interrupted or killed at any moment."""

from __future__ import annotations

import ctypes
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe

from mtl_planner.execution.jobs import Answer, Job, Reply
from mtl_planner.execution.solving import Solver
from mtl_planner.planning.result import Result, Status

GRACE = 0.2  # s for an interrupted solve to give way, before its process is killed
OVERRUN = 5.0  # s past its time limits, after which a solve counts as hung
_PR_SET_PDEATHSIG = 1


class Worker:
    """The parent's end. No call blocks. The child sends None whenever it is ready for a job."""

    def __init__(self) -> None:
        self.restarts = 0  # after the process has died of itself
        self._queued: Job | None = None
        self._wanted = self._owed = False  # of the running job: its replies, and its answer
        self._start()

    def submit(self, job: Job) -> None:
        """Put a job in place of any other."""
        self.cancel()
        self._queued = job

    def cancel(self) -> None:
        self._queued = None
        if self._wanted:
            self._wanted = self._owed = False
            self._kill_at = time.monotonic() + GRACE
            self._process.send_signal(signal.SIGINT)

    def poll(self) -> list[Reply]:
        """Return what has come in for the latest job, and keep the process going."""
        replies: list[Reply] = []
        try:
            while self._pipe.poll():
                if (reply := self._pipe.recv()) is None:
                    self._ready, self._wanted, self._kill_at = True, False, float('inf')
                    self._has_run = True
                elif self._wanted:
                    self._owed = False
                    replies.append(reply)
        except (EOFError, OSError):
            return replies + self._died()
        if time.monotonic() > self._kill_at:
            if self._owed:
                replies.append(Answer(Result(Status.TIMEOUT, message='the solver was stopped')))
            self.close()
            self._start()
        if self._ready and self._queued:
            self._send(self._queued)
        return replies

    def close(self) -> None:
        self._process.kill()
        self._process.wait()

    def _start(self) -> None:
        self._pipe, theirs = Pipe()
        # A fresh interpreter: forking would copy the threads' locks, and multiprocessing's
        # spawn would import the node again. Its own session keeps Ctrl-C from it.
        code = f'import sys; sys.path[:] = sys.argv[2:]; import {__name__} as w; w.serve()'
        command = [sys.executable, '-c', code, str(theirs.fileno()), *sys.path]
        with theirs:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._started, self._kill_at = time.monotonic(), float('inf')
        self._ready = self._has_run = self._wanted = self._owed = False

    def _send(self, job: Job) -> None:
        self._queued, self._ready, self._wanted, self._owed = None, False, True, True
        allowed = job.settings.time_limit + job.settings.explain_time_limit
        self._kill_at = time.monotonic() + allowed + OVERRUN
        pipe, bare = self._pipe, replace(job, grid=replace(job.grid))  # without cached tables

        def send() -> None:
            with suppress(OSError):  # `poll` sees to a process that has died
                pipe.send(bare)

        threading.Thread(target=send, daemon=True).start()

    def _died(self) -> list[Reply]:
        if not self._has_run and time.monotonic() < self._started + 1.0:
            return []  # one that cannot start is not restarted in a tight loop
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE)
        self.close()
        lost = self._owed or (self._queued is not None and not self._has_run)
        message = f"the solver's process died with status {self._process.returncode}"
        self.restarts += 1
        self._start()
        if not lost:
            return []
        self._queued = None
        return [Answer(Result(Status.ERROR, message=message))]


def _answer_jobs(pipe: Connection) -> None:
    solver, busy = Solver(), False

    def interrupt(*_: object) -> None:
        nonlocal busy
        if busy:
            busy = False
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    while True:
        pipe.send(None)
        replies = solver.replies(pipe.recv())
        with suppress(KeyboardInterrupt, StopIteration):
            while True:
                busy = True  # never while sending, which would tear a message
                try:
                    reply = next(replies)
                finally:
                    busy = False
                pipe.send(reply)


def serve() -> None:
    """The child's end."""
    if sys.platform == 'linux':  # die with the parent, even in the middle of a solver's C code
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    with suppress(EOFError, ConnectionError):
        _answer_jobs(Connection(int(sys.argv[1])))
