"""Parse the command line, run a subcommand, and turn bad input into exit status 2."""

import argparse
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

from mtl_planner.cli import bench, check, console, plan, report, send, show, simulate
from mtl_planner.cli.terminal import print_json, say
from mtl_planner.errors import InputError
from mtl_planner.native.compiler import CompilerError
from mtl_planner.planning.result import Result, Status

SUBCOMMANDS = (plan, check, show, simulate, console, send, report, bench)
BAD_INPUT, INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.print_usage(sys.stderr)
        raise InputError(message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run `mtl-planner`, and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors='backslashreplace')  # names may be in any script
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return INTERRUPTED


def _run(argv: Sequence[str]) -> int:
    parser = _Parser(
        prog='mtl-planner',
        description='Plan the provably cheapest timed path for a Metric Temporal Logic mission.',
    )
    subparsers = parser.add_subparsers(title='commands', metavar='COMMAND', required=True)
    for subcommand in SUBCOMMANDS:
        subcommand.add_parser(subparsers)
    try:
        args = parser.parse_args(argv)
        return args.run(args)
    except (InputError, CompilerError) as error:
        say(f'mtl-planner: error: {error}', sys.stderr)
        if '--json' in argv:  # the arguments themselves may be what is wrong
            print_json(Result(Status.ERROR, message=str(error)).to_dict())
        return BAD_INPUT
