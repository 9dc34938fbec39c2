"""The executables. Their imports take a second or so, in which Ctrl-C must be quiet too."""

import os
import signal
from functools import partial
from importlib import import_module


def command() -> int:
    before = signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    from mtl_planner.cli.main import main

    signal.signal(signal.SIGINT, before)
    return main()


def _node(name: str) -> int:
    # Nothing needs undoing yet, and an import may swallow an exception, or wrap it in its own.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    return import_module(f'mtl_planner.ros.{name}').main()


planner_node = partial(_node, 'planner_node')
follower_node = partial(_node, 'follower_node')
sim_node = partial(_node, 'sim_node')
nav2_driver_node = partial(_node, 'nav2_driver_node')
console_node = partial(_node, 'console_node')
