"""Does a day's work slow the executive down? `python -m mtl_planner.bench.day`.

One mission stays on call, and is given jobs in `Simulation`. The same hundred orders come over and
over, so that each hundred is the same work. It prints the CPU for a job, the memory and the size
of the status for each hundred, and then the last over the first.
"""

from __future__ import annotations

import argparse
import json
import random
import resource
import statistics
import sys
import time
from dataclasses import replace

from mtl_planner.simulation.shift import BAYS, SHELVES, Order, random_site
from mtl_planner.simulation.simulation import Simulation

BLOCK, DAY, MOST_GROWTH = 100, 86_400, 1.2
AT_ONCE = 2  # orders that come together, so that jobs are planned beside each other


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--jobs', type=int, default=1000)
    parser.add_argument('--period', type=float, default=DAY / 1000, help='seconds for each job')
    options, (scenario, _) = parser.parse_args(), random_site(random.Random(0))
    scenario = replace(scenario, mission='G (!north_open -> F dock)', horizon='forever')
    robot, rows = Simulation(scenario, on_miss='continue'), []
    for block in range(max(1, options.jobs // BLOCK)):
        chance, began, sizes = random.Random(1), time.process_time(), []
        for number in range(block * BLOCK, (block + 1) * BLOCK):
            order = Order('', 0.0, (chance.choice(SHELVES), chance.choice(BAYS)), (120, 120))
            robot.add(
                f'{order.text} & G !wet' if number % 10 == 9 else order.text, f'order {number:04}'
            )
            sizes.append(len(json.dumps(robot.status())))
            if (number + 1) % AT_ONCE == 0:
                robot.run(max(0.0, (number + 1) * options.period - robot.now))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rows.append(((time.process_time() - began) / BLOCK, peak, statistics.mean(sizes)))
        ended = sum(event['event'] == 'job_ended' for event in robot.events)
        print(
            '{} jobs ended: {:.2f} s of CPU each, {:.1f} MB, {:.0f} bytes'.format(
                ended, *rows[-1]
            ),
            flush=True,
        )
    growth = [last / first for first, last in zip(rows[0], rows[-1], strict=True)]
    print('Last over first: CPU {:.2f}, memory {:.2f}, status {:.2f}'.format(*growth))
    return int(max(growth) > MOST_GROWTH)


if __name__ == '__main__':
    sys.exit(main())
