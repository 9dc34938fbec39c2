"""`mtl-planner console`: serve the page, with the built-in simulator behind it."""

import argparse
import os
import signal
import threading
import time
import webbrowser
from contextlib import ExitStack, closing, suppress
from typing import Any

from mtl_planner.cli.terminal import say
from mtl_planner.console.access import HOST, PORT, TOKEN_VARIABLE, Access

PERIOD = 0.04  # s


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        'console',
        help='draw regions, compose a mission and watch it, in the browser',
        description='Serve the console for a simulated robot, until Ctrl-C.',
        epilog='Off loopback the page needs a token, which is drawn at random if none is given.',
    )
    add = parser.add_argument
    add('scenario', metavar='SCENARIO', help='a scenario with a map, or a map YAML')
    add('--save', metavar='FILE', help='with a map YAML: the scenario to create, or to go on with')
    add('--port', type=int, default=PORT, metavar='N', help=f'default {PORT}; 0: any that is free')
    add('--host', default=HOST, metavar='ADDRESS', help=f'listen there, and not on {HOST}')
    add('--token', help=f'what a browser must bring (default: ${TOKEN_VARIABLE})')
    add('--no-browser', action='store_true', help='only print the address')
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    # Imported here, so that the other subcommands neither wait for aiohttp nor need it.
    from mtl_planner.console.dispatcher import Dispatcher
    from mtl_planner.console.server import serving
    from mtl_planner.console.simulator_backend import SimulatorBackend, open_scenario

    access = Access.at(args.host, args.port, args.token or os.environ.get(TOKEN_VARIABLE, ''))
    file = open_scenario(args.scenario, args.save)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        backend = stack.enter_context(closing(SimulatorBackend(file)))
        dispatcher = stack.enter_context(closing(Dispatcher(backend)))
        url = stack.enter_context(serving(dispatcher.exchange, access)).url
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(
                signal.signal, number, signal.signal(number, signal.default_int_handler)
            )
        say(f'The console is at {url}\nPress Ctrl-C to stop it.')
        if not args.no_browser:
            threading.Thread(target=_open, args=(url,), daemon=True).start()
        while True:
            began = time.monotonic()
            backend.advance()
            dispatcher.step()
            time.sleep(max(0.005, began + PERIOD - time.monotonic()))
    return 0


def _open(url: str) -> None:
    # With no screen, webbrowser would start a text browser in this terminal.
    if os.uname().sysname != 'Linux' or {'DISPLAY', 'WAYLAND_DISPLAY', 'BROWSER'} & {*os.environ}:
        webbrowser.open(url)
