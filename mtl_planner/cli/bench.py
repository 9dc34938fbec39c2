"""Choose the cases, run them one at a time, and keep the results on disk as they come."""

import argparse
import sys
from pathlib import Path
from typing import Any

from mtl_planner.bench import suites
from mtl_planner.bench.cp_sat import CP_SAT, require_ortools
from mtl_planner.bench.measure import Cap, Case, Record, measure
from mtl_planner.bench.pyvrp import PYVRP, require_pyvrp
from mtl_planner.bench.report import headline, markdown, write_report
from mtl_planner.cli.terminal import progress_line, say
from mtl_planner.errors import InputError, did_you_mean, shown
from mtl_planner.io.field import Field
from mtl_planner.planning.planner import METHODS, SOLVERS
from mtl_planner.scenario import COSTS
from mtl_planner.world.timing import TIMINGS

_PEERS = {CP_SAT: require_ortools, PYVRP: require_pyvrp}  # each checks that it is installed


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        'bench',
        help='measure the methods on the built-in suites or on your own scenarios',
        description='Measure the methods, and write results.md, results.json and plots.',
    )
    add = parser.add_argument
    add(
        'what',
        nargs='*',
        metavar='SUITE|FOLDER|SCENARIO',
        help=f'suites are {", ".join(suites.SUITES)} (default: paper, missions and growth)',
    )
    add(
        '--methods',
        metavar='M,M',
        help="ours, cp_sat or pyvrp (default: five on the paper's suites, otherwise auto)",
    )
    add('--solver', metavar='S', default='highs', help='for every method (default: highs)')
    cap = parser.add_mutually_exclusive_group().add_argument
    cap('--time-limit', metavar='SECONDS', default=30, help='the cap on each run (default: 30)')
    cap('--sweeps', metavar='N', help='the cap in sweeps, a unit of time that follows the machine')
    add(
        '--trials',
        metavar='N',
        default=10,
        help='of each size, of each addition, or of 50 missions in two wordings (default: 10)',
    )
    add('--seed', metavar='N', default=1, help='for the drawn missions (default: 1)')
    add('--site', metavar='SCENARIO', help="set the generated missions on this scenario's map")
    add('--timing', metavar='T', help="uniform, actual or smooth, in place of each map's own")
    add('--cost', metavar='C', help="unit, distance or time, in place of each map's own")
    add('--out', metavar='FOLDER', default='out/bench', help='(default: out/bench)')
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    solver = Field(args.solver, '--solver').choice(SOLVERS)
    cap = Cap(Field(args.time_limit, '--time-limit').positive())
    if args.sweeps is not None:
        cap = Cap(Field(args.sweeps, '--sweeps').positive(), 'sweeps')
    chosen = args.methods and [
        Field(m, '--methods').choice((*METHODS, *_PEERS)) for m in args.methods.split(',')
    ]
    for method in chosen or ():
        if method in _PEERS:
            _PEERS[method]()
    sampling = suites.Sampling(
        trials=Field(args.trials, '--trials').integer(1),
        site=args.site,
        seed=Field(args.seed, '--seed').integer(0),
    )
    cases = [
        c for what in args.what or ['paper', 'missions', 'growth'] for c in _cases(what, sampling)
    ]
    if args.timing or args.cost:
        timing = args.timing and Field(args.timing, '--timing').choice(TIMINGS)
        cost = args.cost and Field(args.cost, '--cost').choice(COSTS)
        cases = [suites.varied(case, timing, cost) for case in cases]
    runs = [(case, method) for case in cases for method in chosen or case.methods]
    out = Path(args.out)
    records: list[Record] = []
    write_report(out, records, cap, solver)  # a folder that cannot be written shows now
    try:
        for number, (case, method) in enumerate(runs, 1):
            title = f'[{number}/{len(runs)}] {case.suite}/{case.name} {method}'
            with progress_line(title):
                record = measure(case, method, solver, cap)
            say(f'{title}: {headline(record)}', sys.stderr)
            if record.status != 'skipped':
                records.append(record)
            write_report(out, records, cap, solver)
    finally:
        from mtl_planner.bench.charts import draw_charts  # matplotlib would add to the peaks

        draw_charts(out, records, cases, cap)
        say(f'{markdown(records, cap, solver)}\nThe table, the JSON and the plots are in {out}')
    return 0


def _cases(what: str, sampling: suites.Sampling) -> list[Case]:
    if what in suites.SUITES:
        return suites.SUITES[what](sampling)
    if not Path(what).exists():
        hint = did_you_mean(what, suites.SUITES)
        raise InputError(f'{shown(what)} is not a suite, a folder or a file. {hint}')
    return suites.from_files(Path(what))
