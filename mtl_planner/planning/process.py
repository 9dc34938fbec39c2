"""A child process that exchanges messages with its parent, and can be killed at any moment.

The child is a fresh interpreter. A fork would inherit the locks of other threads, and
`multiprocessing` would import the caller's main module again and refuses to nest in a daemon.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from queue import Empty, SimpleQueue
from signal import SIGINT
from typing import Any

# The package's own __init__ is skipped: it imports everything, which doubles the start-up.
_BOOTSTRAP = f"""
import sys
from importlib.util import find_spec, module_from_spec
descriptor, module, function, *sys.path[:] = sys.argv[1:]
sys.modules['mtl_planner'] = module_from_spec(find_spec('mtl_planner'))
from {__name__} import run_child
run_child(int(descriptor), module, function)
"""
_CLOSED = object()  # in a queue: no more messages
_STDERR = 2
_EXIT_SECONDS = 0.2  # between closing its pipe and exiting, for a child that ends of itself
_LONGEST_WAIT = 1e6  # seconds; a lock refuses an infinite timeout


class ChildDied(Exception):
    """The child has ended, and all that it sent has been received."""


class Child:
    """The parent's end. Threads carry the messages, so no call waits on a full pipe.

    Args:
        serve: a module-level function, which the child calls with its end of the pipe.
            The child ends when that returns, or when the parent ends in any way.
    """

    def __init__(self, serve: Callable[[Connection], None]) -> None:
        self._pipe, theirs = Pipe()
        arguments = [str(theirs.fileno()), serve.__module__, serve.__name__, *map(str, sys.path)]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, '-c', _BOOTSTRAP, *arguments],
                stdin=subprocess.PIPE,  # never written to: the child waits for it to close
                stdout=_STDERR,  # what a solver prints must not land in the parent's output
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # spares the child the terminal's Ctrl-C
            )
        self._outbox: SimpleQueue = SimpleQueue()
        self._inbox: SimpleQueue = SimpleQueue()
        self._threads = [
            threading.Thread(target=work, daemon=True) for work in (self._write, self._read)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def send(self, message: object) -> None:
        """Queue a message. It is pickled later, so it must not change meanwhile."""
        self._outbox.put(message)

    def receive(self, timeout: float = 0.0) -> Any:
        """Return the child's next message.

        Args:
            timeout: how many seconds to wait for one.

        Raises:
            TimeoutError: if none has come by then.
            ChildDied: if none can come any more.
        """
        try:
            # On Python 3.10, a blocking `get` with a timeout of 0 now and then never returns.
            message = self._inbox.get(block=timeout > 0, timeout=min(timeout, _LONGEST_WAIT))
        except Empty:
            raise TimeoutError from None
        if message is _CLOSED:
            self._inbox.put(_CLOSED)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_SECONDS)
            self.close()
            raise ChildDied(f"the solver's process died with status {self._process.returncode}")
        return message

    def interrupt(self) -> None:
        """Send the child a SIGINT."""
        self._process.send_signal(SIGINT)

    def close(self) -> None:
        """Kill the child, and release what was held for it. It may be called again."""
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        self._process.stdin.close()
        self._outbox.put(_CLOSED)
        for thread in self._threads:
            thread.join()
        self._pipe.close()

    def _write(self) -> None:
        try:
            while (message := self._outbox.get()) is not _CLOSED:
                self._pipe.send(message)
        except OSError:
            pass  # the reader reports a child that has died
        except Exception:
            self._process.kill()  # or it would wait for ever for what cannot be pickled
            raise

    def _read(self) -> None:
        try:
            with suppress(EOFError, OSError):
                while True:
                    self._inbox.put(self._pipe.recv())
        finally:
            self._inbox.put(_CLOSED)


def run_child(descriptor: int, module: str, function: str) -> None:
    """Be the child: call the function with the pipe that has this file descriptor."""

    def die_with_parent() -> None:
        os.read(0, 1)  # returns when the parent's end closes, however the parent ended
        os._exit(1)

    threading.Thread(target=die_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        getattr(import_module(module), function)(Connection(descriptor))
