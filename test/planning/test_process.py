"""The killable child process."""

import math
import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from mtl_planner.planning.process import Child, ChildDied

PATIENT = 120


def echo(pipe):
    while (message := pipe.recv()) != 'stop':
        pipe.send(message)
    os._exit(3)


def sleep(pipe):
    try:
        pipe.send(os.getpid())
        time.sleep(1000)
    except KeyboardInterrupt:
        pipe.send('interrupted')


def test_messages_larger_than_the_pipe_come_back_in_order_before_the_death():
    messages = [bytes(5_000_000), None, {'a': 1}]
    with closing(Child(echo)) as child:
        for message in [*messages, 'stop']:
            child.send(message)
        assert [child.receive(math.inf) for _ in messages] == messages
        for _ in range(2):
            with pytest.raises(ChildDied, match='status 3'):
                child.receive(PATIENT)


def test_a_silent_child_times_out_and_can_be_interrupted():
    with closing(Child(sleep)) as child:
        assert child.receive(PATIENT) == child.pid
        with pytest.raises(TimeoutError):
            child.receive()
        child.interrupt()
        assert child.receive(PATIENT) == 'interrupted'


def test_closing_kills_a_child_that_reads_nothing():
    child = Child(sleep)
    child.send(bytes(5_000_000))
    child.close()
    with pytest.raises(ProcessLookupError):
        os.kill(child.pid, 0)


def test_the_child_does_not_outlive_a_killed_parent():
    code = f"""
import os, sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
from test_process import Child, sleep
Child(sleep).receive({PATIENT})
os.kill(os.getpid(), 9)
"""
    # The child shares the parent's stderr, so this returns only when both have ended.
    done = subprocess.run([sys.executable, '-c', code], stderr=subprocess.PIPE, timeout=PATIENT)
    assert done.returncode == -signal.SIGKILL
