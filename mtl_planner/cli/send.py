"""Send a mission to a running `planner_node`, and follow it to its verdict."""

from __future__ import annotations

import argparse
import signal
import sys
from functools import partial
from typing import TYPE_CHECKING, Any

from mtl_planner.cli.follow import NOT_MET, follow
from mtl_planner.cli.terminal import say
from mtl_planner.errors import InputError, shown
from mtl_planner.execution.mission import BUSY
from mtl_planner.io.field import Field
from mtl_planner.settings import ON_MISS

if TYPE_CHECKING:
    from mtl_planner.ros.client import Listener, Message, MissionClient

NO_PLANNER = 3  # the exit status


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        'send',
        help='send a mission or a job to a running planner_node, or cancel a job',
        description='Send a mission to planner_node, and print its id once it is accepted.',
        epilog='The exit status is 0 if it is accepted (with --wait: if it is done in time), 1 '
        'for any other outcome, 2 if it is rejected, and 3 if the planner is absent or silent.',
    )
    add = parser.add_argument
    add('text', metavar='TEXT', nargs='?', help='the mission, or - to read standard input')
    add('--wait', action='store_true', help='follow the mission to its end; with --name, the job')
    add('--add', action='store_true', help='add it to the running mission as a job')
    add('--name', help="the job's name (implies --add)")
    add('--priority', metavar='NUMBER', help='jobs of lower priority give way (implies --add)')
    add('--on-miss', choices=ON_MISS, help='what a missed deadline does (implies --add)')
    add('--cancel', metavar='NAME', help='cancel the job of that name, and send nothing')
    add('--namespace', metavar='NAME', default='/', help="the planner's (default: /)")
    add('--timeout', metavar='SECONDS', default=10, help='for a silent planner (default: 10)')
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    timeout = Field(args.timeout, '--timeout').positive()
    priority = Field(args.priority, '--priority').default(0).number()
    is_job = args.add or any(x is not None for x in (args.name, args.priority, args.on_miss))
    if args.cancel is None and args.text is None:
        raise InputError('give a mission, or --cancel NAME')
    if args.cancel is not None and (args.text is not None or is_job or args.wait):
        raise InputError('--cancel takes only the name of a job, and no mission')
    if args.name == '':
        raise InputError('--name: is empty')
    try:
        from mtl_planner.ros.client import MissionClient
    except ImportError as error:
        raise InputError(f'send needs ROS 2: source its setup.bash first ({error})') from None
    text = _standard_input() if args.text == '-' else args.text
    with MissionClient(args.namespace, timeout) as client:
        try:
            if args.cancel is not None:
                return _cancel(client, args.cancel)
            if is_job:
                say(client.add(text, args.name, priority, args.on_miss))
                return _follow_job(client, args.name) if args.wait else 0
            say(identifier := client.send(text))
            return _follow(client, identifier) if args.wait else 0
        except TimeoutError as error:
            say(f'mtl-planner: error: {error}', sys.stderr)
            return NO_PLANNER


def _standard_input() -> str:
    try:
        return sys.stdin.buffer.read().decode('utf-8-sig')
    except UnicodeDecodeError:
        raise InputError('the mission is not valid UTF-8') from None


def _cancel(client: MissionClient, name: str) -> int:
    if not client.cancel(name):
        say(f'No job called {shown(name)} is open.', sys.stderr)
        return NOT_MET
    say('cancelled')
    return 0


def _follow_job(client: MissionClient, name: str | None) -> int:
    """Report a named job until it ends, and cancel it if interrupted."""
    if name is None:  # a job does not own the mission that it joins, so it may not cancel it
        say('Waiting for the whole mission. With --name, only the job is waited for.', sys.stderr)
        return _follow(client, None)
    say(f'Waiting for the job {name!r}.', sys.stderr)
    try:
        outcome = follow(partial(_wait_for_job, client, name))
    except KeyboardInterrupt:
        if client.cancel(name):
            say('cancelled')
        raise
    return 0 if outcome['state'] == 'done' else NOT_MET


class _JobEnded(Exception):
    """Ends the wait for a mission that goes on."""


def _wait_for_job(
    client: MissionClient, name: str, on_status: Listener, on_event: Listener
) -> Message:
    """Return the job's `state` and a `message`, or those of a mission that ends without it."""
    last: Message = {}  # of the events about that name, which an earlier job may have had too

    def hear_event(event: Message) -> None:
        nonlocal last
        if event.get('job') == name and event['event'] in ('accepted', 'added', 'job_ended'):
            last = event
        on_event(event)

    def hear_status(status: Message) -> None:
        on_status(status)
        if 'state' in last and status['state'] in BUSY:
            raise _JobEnded

    try:
        status = _wait(client, hear_status, hear_event)
    except _JobEnded:
        status = last
    if 'state' not in last:
        return status
    message = {
        'done': f'The job {name!r} has been carried out.',
        'late': f'The job {name!r} has been carried out, but {last["late_by"]:g} s late.',
    }.get(last['state'], status['message'])
    return {'state': last['state'], 'message': message}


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
