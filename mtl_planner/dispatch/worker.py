"""Plan in a process of its own, which can be interrupted or killed at any moment."""

from __future__ import annotations

import math
import os
import signal
import sys
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection

from mtl_planner.dispatch.requests import Answer, PlanRequest, Reply
from mtl_planner.dispatch.responder import Responder
from mtl_planner.native import library
from mtl_planner.native.compiler import CompilerError
from mtl_planner.planning.process import Child, ChildDied
from mtl_planner.planning.result import Result, Status

GRACE = 0.2  # s for an interrupted solve to give way, before its process is killed
OVERRUN = 5.0  # s past its time limits, after which a solve counts as hung
RESTART_PAUSE = 1.0  # s between the starts of a process that dies at once


class Worker:
    """The parent's end. No call blocks. The child sends None whenever it is ready for a request.

    `niceness` lowers the process's priority. `restarts` counts the times that it died of itself.
    """

    def __init__(self, niceness: int = 0) -> None:
        self.restarts = 0
        self._niceness = niceness
        self._queued: PlanRequest | None = None
        self._wanted = self._owed = False  # of the running request: its replies, and its answer
        self._start()

    @property
    def busy(self) -> bool:
        """Whether more replies may come for the latest request."""
        return self._wanted or self._queued is not None

    def submit(self, request: PlanRequest) -> None:
        """Put a request in place of any other."""
        self.cancel()
        self._queued = request
        self._send()

    def cancel(self) -> None:
        self._queued = None
        if self._wanted:
            self._wanted = self._owed = False
            self._kill_at = time.monotonic() + GRACE
            self._child.interrupt()

    def poll(self) -> list[Reply]:
        """Return what has come in for the latest request, and keep the process going."""
        replies: list[Reply] = []
        try:
            while True:
                if (reply := self._child.receive()) is None:
                    self._ready, self._wanted, self._kill_at = True, False, math.inf
                    self._has_run = True
                elif self._wanted:
                    self._owed &= not isinstance(reply, Answer)
                    replies.append(reply)
        except ChildDied as death:
            return replies + self._died(str(death))
        except TimeoutError:
            pass
        if time.monotonic() > self._kill_at:
            if self._owed:
                replies.append(Answer(Result(Status.TIMEOUT, message='the solver was stopped')))
            self.close()
            self._start()
        self._send()
        return replies

    def close(self) -> None:
        self._child.close()

    def _start(self) -> None:
        self._child = Child(serve)
        if self._niceness:
            with suppress(OSError):  # ours may be lower still
                os.setpriority(os.PRIO_PROCESS, self._child.pid, self._niceness)
        self._started, self._kill_at = time.monotonic(), math.inf
        self._ready = self._has_run = self._wanted = self._owed = False

    def _send(self) -> None:
        if not (self._ready and (request := self._queued)):
            return
        self._queued, self._ready, self._wanted, self._owed = None, False, True, True
        allowed = request.settings.time_limit + request.settings.explain_time_limit
        self._kill_at = time.monotonic() + allowed + OVERRUN
        site = replace(request.site, grid=replace(request.site.grid))  # without its cached tables
        self._child.send(replace(request, site=site))

    def _died(self, message: str) -> list[Reply]:
        if not self._has_run and time.monotonic() < self._started + RESTART_PAUSE:
            return []
        lost = self._owed or (self._queued is not None and not self._has_run)
        self.restarts += 1
        self._start()
        if not lost:
            return []
        self._queued = None
        return [Answer(Result(Status.ERROR, message=message))]


def serve(pipe: Connection) -> None:
    """The child's end. SIGINT abandons a request, but never tears a message."""
    with suppress(CompilerError):  # the answer to a request that needs the library will say so
        library.load_all()
    responder = Responder()
    working = sending = interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal working, interrupted
        if sending:
            interrupted = True
        elif working:
            working = False
            raise KeyboardInterrupt

    def send(reply: Reply) -> None:
        nonlocal sending
        sending = True
        pipe.send(reply)
        sending = False
        if interrupted:
            interrupt()

    def unraisable(report: sys.UnraisableHookArgs) -> None:
        # An interrupt is lost in a finaliser. The parent restarts a child that works on for long.
        if report.exc_type is not KeyboardInterrupt:
            sys.__unraisablehook__(report)

    sys.unraisablehook = unraisable
    signal.signal(signal.SIGINT, interrupt)
    while True:
        pipe.send(None)
        request = pipe.recv()
        try:
            working, interrupted = True, False
            responder.respond(request, send)
            working = False
        except BaseException:  # numpy may turn the interrupt into an error of its own
            if working:
                raise
