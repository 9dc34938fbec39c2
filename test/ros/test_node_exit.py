"""What every node does on its way out."""

import subprocess
import sys

from harness import PATIENCE, Harness

PROGRAM = """
import signal
from mtl_planner.settings import Settings
from mtl_planner.ros.base import BaseNode, run

class Brief(BaseNode):
    def __init__(self):
        super().__init__('brief', Settings)
        signal.raise_signal(signal.SIGINT)

    def close(self):
        Brief.spinner = self.executor

assert run(Brief) == 0
assert not Brief.spinner.get_nodes()
"""


def test_the_executor_is_not_left_to_the_garbage_collector(monkeypatch):
    """It may free the executor's parts first, and rclpy then prints a traceback."""
    with Harness() as harness:
        monkeypatch.setenv('ROS_DOMAIN_ID', harness.domain)
        subprocess.run([sys.executable, '-c', PROGRAM], check=True, timeout=PATIENCE)
