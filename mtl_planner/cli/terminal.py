"""What the subcommands share: the scenario's arguments, safe printing and a progress line."""

import argparse
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TextIO

from mtl_planner.errors import printable, shown
from mtl_planner.io.field import Field
from mtl_planner.io.start_time import read_start_time
from mtl_planner.logic.parser import parse_horizon
from mtl_planner.planning.budget import Progress
from mtl_planner.scenario import Scenario, load_scenario

_QUIET_SECONDS, _REFRESH_SECONDS = 0.5, 0.2


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('scenario', metavar='SCENARIO', help='a scenario YAML file')
    parser.add_argument('--mission', metavar='TEXT', help="use this instead of the file's mission")
    parser.add_argument(
        '--horizon',
        metavar='TIME',
        help='when an open-ended mission ends: steps, a time such as 10min, or forever',
    )
    parser.add_argument(
        '--start-time',
        metavar='HH:MM',
        help="what times of day such as @14:30 count from (default: the file's, or now)",
    )
    parser.add_argument(
        '--signal',
        metavar='NAME=VALUE',
        type=assignment,
        action='append',
        default=[],
        help="true or false, instead of the file's value; may be repeated",
    )
    parser.add_argument('--json', action='store_true', help='print one JSON object')


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition('=')
    if not (name.strip() and equals):
        raise argparse.ArgumentTypeError(f'expected NAME=VALUE, found {shown(text)}')
    return name.strip(), value


def scenario_from(args: argparse.Namespace) -> Scenario:
    with Field(args.horizon, '--horizon').blamed():
        horizon = args.horizon if parse_horizon(args.horizon or '0') else 'forever'
    scenario = load_scenario(args.scenario).with_signals(dict(args.signal))
    if args.start_time is not None:
        start = read_start_time(Field(args.start_time, '--start-time'))
        scenario = replace(scenario, start_time=start)
    if args.mission is not None:
        scenario = scenario.with_mission(args.mission)
    return scenario if not horizon else replace(scenario, horizon=horizon)


def say(text: str, stream: TextIO | None = None) -> None:
    """Print at once, with no character that a terminal would take for a command."""
    stream = stream or sys.stdout
    try:
        print('\n'.join(map(printable, text.split('\n'))), file=stream, flush=True)
    except BrokenPipeError:  # the reader has gone, as `head` does, but a plot may still be due
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f'warning: {warning}')


def print_json(value: dict[str, Any]) -> None:
    say(json.dumps(value))


@contextmanager
def progress_line(stage: str) -> Iterator[Callable[[Progress], None]]:
    """Keep one line on a terminal up to date while work takes long. Yield its listener."""
    latest, done, began = [Progress(stage, None, None)], threading.Event(), time.monotonic()

    def listen(progress: Progress) -> None:
        latest[0] = progress

    def draw() -> None:
        if done.wait(_QUIET_SECONDS):
            return
        width = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
        while not done.is_set():
            stage, cost, bound = latest[0]
            figures = (('best', cost), ('bound', bound))
            line = f'{time.monotonic() - began:5.1f} s  {stage}'
            line += ''.join(
                f'  {name} {value:.6g}' for name, value in figures if value is not None
            )
            print(f'\r{line[:width]}\x1b[K', end='', file=sys.stderr, flush=True)
            done.wait(_REFRESH_SECONDS)
        print('\r\x1b[K', end='', file=sys.stderr, flush=True)

    # A thread, because a solver may go for seconds without a word.
    thread = threading.Thread(target=draw, daemon=True)
    if sys.stderr.isatty():
        thread.start()
    try:
        yield listen
    finally:
        done.set()
        if thread.is_alive():
            thread.join()
