"""Run many more of the generated checks than the tests do, on every core.

python test/support/sweep.py proofs 20000
"""

import argparse
import signal
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module

CHECKS = {
    'proofs': 'generated',
    'levels': 'with_levels',
    'laps': 'laps_with_levels',
    'rewritings': 'rewriting',
    'driven': 'catalogue',
    'shapes': 'any_shape',
    'smooth': 'smooth_plans',
}


def give_up(*_):
    raise AssertionError('it hangs')


def outcome(module, options, seed):
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(900)  # the reference takes six minutes on the worst case
    try:
        return import_module(module).check(seed, **options)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        print(f'seed {seed}: {place.name}:{place.lineno} {error!r}', flush=True)
        return 'WRONG'


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('check', choices=CHECKS)
    parser.add_argument('cases', type=int)
    parser.add_argument('--first-seed', type=int, default=0)
    parser.add_argument('--method', help='for proofs')
    args = parser.parse_args()
    options = {'method': args.method} if args.method else {}
    seeds = range(args.first_seed, args.first_seed + args.cases)
    with ProcessPoolExecutor() as pool:
        counts = Counter(
            pool.map(partial(outcome, CHECKS[args.check], options), seeds, chunksize=5)
        )
    print(dict(counts.most_common()))
    return int('WRONG' in counts)


if __name__ == '__main__':
    sys.exit(main())
