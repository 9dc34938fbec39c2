"""Send a mission to a running `planner_node`, and follow it to its verdict."""

from __future__ import annotations

import argparse
import signal
import sys
from functools import partial
from typing import TYPE_CHECKING, Any

from mtl_planner.cli.follow import NOT_MET, follow
from mtl_planner.cli.terminal import say
from mtl_planner.errors import InputError
from mtl_planner.io.field import Field

if TYPE_CHECKING:
    from mtl_planner.ros.client import Listener, Message, MissionClient

NO_PLANNER = 3  # the exit status


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        'send',
        help='send a mission to a running planner_node',
        description='Send a mission to planner_node, and print its id once it is accepted.',
        epilog='The exit status is 0 if it is accepted (with --wait: if it succeeds), 1 for any '
        'other verdict, 2 if it is rejected, and 3 if the planner is absent or falls silent.',
    )
    add = parser.add_argument
    add('text', metavar='TEXT', help='the mission, or - to read it from standard input')
    add('--wait', action='store_true', help='follow it to its verdict; Ctrl-C then cancels it')
    add('--add', action='store_true', help='add it to the running mission as a job')
    add('--namespace', metavar='NAME', default='/', help="the planner's (default: /)")
    add('--timeout', metavar='SECONDS', default=10, help='for a silent planner (default: 10)')
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    timeout = Field(args.timeout, '--timeout').positive()
    try:
        from mtl_planner.ros.client import MissionClient
    except ImportError as error:
        raise InputError(f'send needs ROS 2: source its setup.bash first ({error})') from None
    text = _standard_input() if args.text == '-' else args.text
    with MissionClient(args.namespace, timeout) as client:
        try:
            identifier = client.add(text) if args.add else client.send(text)
            say(identifier)
            # A job does not own the mission that it joins, so it may not cancel it.
            return _follow(client, None if args.add else identifier) if args.wait else 0
        except TimeoutError as error:
            say(f'mtl-planner: error: {error}', sys.stderr)
            return NO_PLANNER


def _standard_input() -> str:
    try:
        return sys.stdin.buffer.read().decode('utf-8-sig')
    except UnicodeDecodeError:
        raise InputError('the mission is not valid UTF-8') from None


def _follow(client: MissionClient, own: str | None) -> int:
    """Report a mission until it ends. If interrupted, cancel it if its id is `own`."""
    try:
        status = follow(partial(_wait, client))
    except KeyboardInterrupt:
        if own and client.status().get('id') == own and client.cancel():
            say('cancelled')
        raise
    return 0 if status['state'] == 'succeeded' else NOT_MET


def _wait(client: MissionClient, on_status: Listener, on_event: Listener) -> Message:
    """Take Ctrl-C at the next status, or a second one at once.

    An interrupt inside rclpy can leave its executor stuck, and then nothing could cancel.
    """
    usual, interrupted = signal.getsignal(signal.SIGINT), False

    def put_off(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, usual)

    def hear(status: Message) -> None:
        if interrupted:
            raise KeyboardInterrupt
        on_status(status)

    signal.signal(signal.SIGINT, put_off if callable(usual) else usual)
    try:
        return client.wait(hear, on_event)
    finally:
        signal.signal(signal.SIGINT, usual)
