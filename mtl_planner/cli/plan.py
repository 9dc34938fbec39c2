"""`mtl-planner plan`: solve a scenario."""

import argparse
import sys
from typing import Any

from mtl_planner.api import plan
from mtl_planner.cli.terminal import (
    add_scenario_arguments,
    assignment,
    print_json,
    progress_line,
    say,
    say_warnings,
    scenario_from,
)
from mtl_planner.diagnostics.conflict import EXPLAIN_TIME_LIMIT
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.diagnostics.wording import percent
from mtl_planner.errors import InputError
from mtl_planner.planning.planner import METHODS, SOLVERS, TIME_LIMIT
from mtl_planner.planning.result import Result
from mtl_planner.viz import figures


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        'plan',
        help='find the cheapest path that meets a mission',
        description='Find the cheapest path that meets a mission, or say why there is none.',
        epilog='The exit status is 0 with a plan, 1 without, and 2 for bad input.',
    )
    add_scenario_arguments(parser)
    add = parser.add_argument
    add('--method', metavar='M', default='auto', help=f'{", ".join(METHODS)} (default: auto)')
    add('--solver', metavar='S', default='auto', help=f'{", ".join(SOLVERS)} (default: auto)')
    for flag, default, what in (
        ('--time-limit', TIME_LIMIT, 'planning'),
        ('--explain-time-limit', EXPLAIN_TIME_LIMIT, 'explaining a mission that has no plan'),
    ):
        add(flag, metavar='SECONDS', default=default, help=f'for {what} (default: {default:g})')
    add(
        '--gurobi-param',
        metavar='NAME=VALUE',
        type=assignment,
        action='append',
        default=[],
        help='pass a parameter to Gurobi; may be repeated',
    )
    add('--plot', metavar='FILE', help='draw the plan and its timeline as PNG, SVG or PDF')
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    picture = None if args.plot is None else figures.checked_path(args.plot)
    with progress_line('planning') as listener:
        scenario = scenario_from(args)
        result = plan(
            scenario,
            args.method,
            args.solver,
            args.time_limit,
            explain_time_limit=args.explain_time_limit,
            gurobi_params=dict(args.gurobi_param),
            on_progress=listener,
        )
    if not args.json:
        say(_verdict(result))
    with progress_line('explaining'):
        message = result.message
    if args.json:
        print_json(result.to_dict())
    else:
        tables = _tables(result.timeline, result.tasks) if result.timeline else []
        say('\n\n'.join([message, *tables]))
        say_warnings(result.warnings)
    if picture:
        try:
            figures.save(figures.plan_figure(scenario, result), picture)
        except InputError as error:  # the result is out, and must stay the only JSON object
            say(f'mtl-planner: error: {error}', sys.stderr)
            return 2
    return 0 if result.path else 1


def _verdict(result: Result) -> str:
    by = ' on '.join(filter(None, [result.method, result.solver]))
    return f'{result.status} ({by}, {result.seconds:.2f} s)'


def _tables(timeline: Timeline, tasks: list[dict[str, Any]]) -> list[str]:
    visits = _table(timeline['visits'], 'region', ('enter', 'leave'))
    deadlines = _table(timeline['deadlines'], 'clause', ('met', 'due', 'slack'))
    timed = [{**x, 'start_seconds': x['start'], 'end_seconds': x['end']} for x in tasks]
    work = _table(timed, 'task', ('start', 'end'))
    stops = [
        {**x, 'charge': f'{x["region"]}, from {percent(x["from"])} to {percent(x["to"])}'}
        for x in timeline.get('charges', [])
    ]
    charges = _table(stops, 'charge', ('start', 'end'))
    return [table for table in (visits, work, charges, deadlines) if table]


def _table(entries: list[dict[str, Any]], label: str, times: tuple[str, ...]) -> str:
    def cell(entry: dict[str, Any], key: str) -> str:
        return 'stays' if entry[key] is None else f'{entry[f"{key}_seconds"]:.1f} s'

    rows = [[*times, label]]
    rows += [[*(cell(entry, key) for key in times), entry[label]] for entry in entries]
    lines = [''.join(f'{text:>9} ' for text in row[:-1]) + f' {row[-1]}' for row in rows]
    return '\n'.join(lines) if entries else ''
