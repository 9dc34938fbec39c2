"""Drive a scenario's mission on the simulated robot, with no ROS, and follow it to its verdict."""

from __future__ import annotations

import argparse
from typing import Any

from mtl_planner.cli.follow import NOT_MET, follow
from mtl_planner.cli.terminal import (
    add_scenario_arguments,
    assignment,
    print_json,
    say,
    scenario_from,
)
from mtl_planner.errors import InputError
from mtl_planner.io.field import Field


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        'simulate',
        help='drive a mission on a simulated robot, with no ROS',
        description='Drive the mission on a simulated robot, and print what happens. Each task is '
        'reported as done once it has had the time that it takes.',
        epilog='The exit status is 0 if the mission succeeds, 1 if not, and 2 for bad input.',
    )
    add_scenario_arguments(parser)
    add = parser.add_argument
    add('--seed', metavar='N', default=0, help="of the robot's noise (default: 0)")
    add('--timeout', metavar='SECONDS', default=600, help='of simulated time (default: 600)')
    add(
        '--param',
        metavar='NAME=VALUE',
        type=assignment,
        action='append',
        default=[],
        help='a parameter of planner_node or of the follower; may be repeated',
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from mtl_planner.simulation.simulation import Simulation  # slow to import

    scenario, parameters = scenario_from(args), dict(args.param)
    timeout = Field(args.timeout, '--timeout').positive()
    if taken := {'self', 'scenario', 'seed', 'answer_tasks'} & set(parameters):
        raise InputError(f'--param: {min(taken)} is not a parameter of planner_node')
    if not parameters.keys() & {'mission', 'regions_file', 'state_file'}:
        scenario.formula()  # so that an error names the file
    with Simulation(scenario, args.seed, **parameters) as simulation:
        if args.json:
            status = simulation.wait(timeout)
            print_json({**status, 'events': simulation.events})
        else:
            status = follow(lambda **listeners: simulation.wait(timeout, **listeners))
            if not any(event['event'] == 'verdict' for event in simulation.events):
                say(f'There is no verdict after {timeout:g} s. --timeout allows longer.')
                if status['standing']:
                    say(f'The robot stands: {status["standing"]}')
    return 0 if status['state'] == 'succeeded' else NOT_MET
