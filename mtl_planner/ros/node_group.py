"""Start our nodes as processes and listen to them, for the demo and the tests.

Everything stays on this host and in a ROS domain of its own, so it cannot drive a real robot.
"""

from __future__ import annotations

import json
import os
import random
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import rclpy
from nav_msgs.msg import Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

KEEP_ALL = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PROFILE = os.path.join(os.path.dirname(os.path.abspath(__file__)), 'quick_discovery.xml')
# Kilted, the first with InitContextManager, renamed the variable, and warns of the old one.
_BRAND = 'FASTDDS' if hasattr(rclpy, 'InitContextManager') else 'FASTRTPS'
PROFILE_VARIABLE = f'{_BRAND}_DEFAULT_PROFILES_FILE'


class NodeGroup:
    """`statuses` and `paths` hold all that the planner has published so far."""

    def __init__(self) -> None:
        for name in ('ROS_STATIC_PEERS', 'ROS_DISCOVERY_SERVER'):
            os.environ.pop(name, None)
        os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE='LOCALHOST', ROS_LOCALHOST_ONLY='1')
        os.environ[PROFILE_VARIABLE] = PROFILE
        domains = {str(n) for n in range(1, 101)} - {os.environ.get('ROS_DOMAIN_ID')}
        self.domain = random.SystemRandom().choice(sorted(domains))
        self.namespace = f'/group_{os.getpid()}'
        self._context = rclpy.Context()
        self._context.init(args=[], domain_id=int(self.domain))
        self.node = rclpy.create_node('listener', context=self._context, namespace=self.namespace)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes: list[subprocess.Popen] = []
        self.statuses = self.record(
            String, 'mission_status', KEEP_ALL, lambda m: json.loads(m.data)
        )
        self.paths = self.record(Path, 'mission_path', KEEP_ALL)

    def __enter__(self) -> NodeGroup:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def stop(self) -> None:
        """End every process that was started."""
        for process in self._processes:
            process.send_signal(signal.SIGINT)
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()
            process.wait()

    @property
    def status(self) -> dict[str, Any]:
        return self.statuses[-1] if self.statuses else {'state': None, 'message': ''}

    def start(
        self, executable: str, *words: Any, output: Any = None, **parameters: Any
    ) -> subprocess.Popen:
        """Start one of our nodes, with more ROS arguments, and parameters."""
        command = [sys.executable, '-m', f'mtl_planner.ros.{executable}', '--ros-args', *words]
        command += ['-r', f'__ns:={self.namespace}']
        for topic in ('clock', 'tf', 'tf_static'):  # two groups may draw the same domain
            command += ['-r', f'/{topic}:={self.namespace}/{topic}']
        for name, value in parameters.items():
            command += ['-p', f'{name}:={json.dumps(value, default=str, ensure_ascii=False)}']
        environment = {**os.environ, 'ROS_DOMAIN_ID': self.domain}
        self._processes.append(
            subprocess.Popen(command, env=environment, stdout=output, stderr=output)
        )
        return self._processes[-1]

    def record(
        self, kind: type, topic: str, qos: Any = 1000, read: Callable = lambda message: message
    ) -> list[Any]:
        """Return a list that grows with each message on a topic."""
        heard: list[Any] = []
        self.node.create_subscription(
            kind, topic, lambda message: heard.append(read(message)), qos
        )
        return heard

    def spin(self, seconds: float, until: Callable[[], object] = bool) -> Any:
        """Take messages in for so long, or until a condition holds. Return its value."""
        end = time.monotonic() + seconds
        while not (value := until()) and time.monotonic() < end:
            self._executor.spin_once(timeout_sec=0.02)
        return value
