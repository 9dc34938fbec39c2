"""`mtl-planner check`: read a scenario back without solving it."""

import argparse
from typing import Any

from mtl_planner.cli.terminal import (
    add_scenario_arguments,
    print_json,
    say,
    say_warnings,
    scenario_from,
)
from mtl_planner.diagnostics.check import check
from mtl_planner.diagnostics.wording import duration, seconds


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        'check',
        help='validate a scenario and say its mission back, without solving it',
        description='Validate a scenario, say its mission in English, and warn of mistakes.',
        epilog='The exit status is 0 for a valid scenario, warnings or not, and 2 for bad input.',
    )
    add_scenario_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    report = check(scenario_from(args))
    if args.json:
        print_json({'status': 'ok', **report.to_dict()})
        return 0
    lines = [f'Mission: {report.mission}', *(f'  - {line}' for line in report.english)]
    for rule, english in zip(report.rules, report.rules_english, strict=True):
        lines += [f'Rule: {rule}', f'  - {english}']
    lines += [f'One-way: {sentence}' for sentence in report.one_way]
    lines += [f'Robot: {sentence}' for sentence in report.robot]
    step, horizon = report.step_seconds, report.horizon
    lines += [f'Horizon: {"forever" if horizon is None else duration(horizon, step)}']
    notes = {'actual': '; each move takes its actual time', 'smooth': '; paths are smoothed'}
    timing = notes.get(report.timing, '')
    lines += [f'World: {report.states:,} states; a step lasts {seconds(step)}{timing}']
    say('\n'.join(lines))
    say_warnings(report.warnings)
    return 0
