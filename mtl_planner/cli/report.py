"""`mtl-planner report`: tell from a log what was done when, and what was late."""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

from mtl_planner.cli.terminal import say
from mtl_planner.errors import printable
from mtl_planner.execution.report import COLUMNS, Report, as_csv


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        'report',
        help='list the jobs of a log, with their states and times',
        description='List the jobs of a log, with their states and times.',
    )
    parser.add_argument('log', metavar='LOG', help='the file that the parameter log_file names')
    parser.add_argument('--csv', action='store_true', help='print CSV, for a spreadsheet')
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    report = Report.of(Path(args.log))
    say(as_csv(report.jobs) if args.csv else _as_table(report))
    if unread := report.unread:
        lines = ', '.join(map(str, unread[:10])) + (' and more' if unread[10:] else '')
        say(f'warning: these lines hold no event, and are left out: {lines}', sys.stderr)
    return 0


def _as_table(report: Report) -> str:
    rows = [list(COLUMNS), *([*map(_table_cell, x.values(COLUMNS))] for x in report.jobs)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ['  '.join(map(str.ljust, row, widths)).rstrip() for row in rows]
    states = Counter(job.state for job in report.jobs).most_common()
    lines += ['', f'Jobs: {", ".join(f"{count} {state}" for state, count in states) or "none"}.']
    lines += [
        f'The rule {_table_cell(clause)} was missed at {_table_cell(time)}.'
        for clause, time in report.missed_rules
    ]
    return '\n'.join(lines)


def _table_cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.strftime('%Y-%m-%d %H:%M:%S')
    if isinstance(value, float):
        return f'{round(value, 2):g}'
    return '-' if value is None else printable(str(value))
