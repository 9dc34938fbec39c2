"""Seeded shifts of orders: `python -m mtl_planner.simulation.shift_trials`.

Each has random orders, cancellations, priorities, slow loaders, shut doors, pauses and jumps of
the localiser. It is judged on the true poses and on the loader's own count.
"""

from __future__ import annotations

import argparse
import math
import sys
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np

from mtl_planner.execution.status import standing
from mtl_planner.simulation.closed_loop import PERIOD, map_of
from mtl_planner.simulation.disturbances import Script
from mtl_planner.simulation.judge import clearance
from mtl_planner.simulation.shift import Order, Shift

FAULTS = ('lost', 'falsely done', 'loaded twice', 'rule broken', 'unexplained', 'contact')
OVERTIME = 3600.0  # s after the shift, at most, to serve what is still open
STANDSTILL, STILL = 3.0, 0.05  # s in which the robot has moved less than so many metres
TOLERANCE = 0.15  # s: a job's clock starts, and its tasks are seen, at the monitor's next tick

Fault = tuple[str, str]  # its kind, and what happened


def run_shift(seed: int, seconds: float) -> tuple[Counter[str], list[Fault]]:
    """Return how often each thing has happened in a shift, and its faults."""
    shift, faults = Shift(seed), list[Fault]()
    play(shift, [*shift.scripts(), _watch(shift, faults)], seconds)
    trace, events = shift.simulation.trace, shift.loop.events
    faults += _broken_rules(shift, trace)
    outcomes: dict[str, list[str]] = {name: [] for name in shift.orders}
    for event in (event for event in events if event['event'] in ('job_ended', 'rejected')):
        state = event.get('state', 'rejected')
        if not (state == 'rejected' and shift.orders[event['job']].cancelled):
            outcomes[event['job']].append(state)
    for name, order in shift.orders.items():
        faults += _judged(order, outcomes[name], shift, trace)
    states = Counter(state for each in outcomes.values() for state in each)
    return shift.acts + states + Counter(orders=len(shift.orders)), faults


def play(shift: Shift, scripts: list[Script], seconds: float) -> None:
    """Run the scripts for so long, and then until the robot has served what is open."""
    loop, due = shift.loop, [shift.loop.now] * len(scripts)
    while loop.now < seconds or (loop.executive.busy and loop.now < seconds + OVERTIME):
        shift.is_on = loop.now < seconds
        for i, script in enumerate(scripts):
            if due[i] < loop.now + 1e-6:
                due[i] = loop.now + next(script)
        shift.simulation.run(PERIOD)


def _watch(shift: Shift, faults: list[Fault]) -> Script:
    """Look twice a second for a standstill that has no reason, and for a door that is hit."""
    loop, lattice = shift.loop, map_of(shift.scenario).lattice
    recent: deque[tuple[np.ndarray, str | None]] = deque(maxlen=round(2 * STANDSTILL) + 1)
    while True:
        yield 0.5
        recent.append((point := loop.robot.pose.point, standing(loop.executive)))
        stands = len(recent) == recent.maxlen and all(
            math.dist(x, point) < STILL for x, _ in recent
        )
        # At either end of those seconds the robot may be stopping, or setting off.
        if stands and not recent[len(recent) // 2][1]:
            faults.append(('unexplained', f'a standstill until {loop.now:.1f} s'))
        if loop.scene.boxes and loop.scene.gap(loop.robot.pose, lattice.body) < 0:
            faults.append(('contact', f'with a door at {loop.now:.1f} s'))


def _broken_rules(shift: Shift, trace: np.ndarray) -> Iterator[Fault]:
    world, times, poses = map_of(shift.scenario), trace[:, 0], trace[:, 1:]
    for name, closures in {'wet': [(0.0, math.inf)], **shift.shut}.items():
        inside = times[~world.lattice.body.satisfies(world.regions[name], poses, False)]
        for first, last in closures:
            if len(entered := inside[(inside > first) & (inside < last)]):
                yield 'rule broken', f'in {name} at {entered[0]:.1f} s'
    if (gap := clearance(world.lattice.grid, poses, world.lattice.body)) < 0:
        yield 'contact', f'{-gap:.3f} m into a wall'


def _judged(order: Order, states: list[str], shift: Shift, trace: np.ndarray) -> Iterator[Fault]:
    about = f'{order.name} of {order.sent_at:.1f} s, {order.text}, is {states}: {order.loads}'
    if states not in ([['cancelled']] if order.cancelled else [['done'], ['late']]):
        yield 'lost', about
    tasks = [task for task, _ in order.loads]
    if len(set(tasks)) < len(tasks):
        yield 'loaded twice', about
    if not {'done', 'late'} & set(states):
        return
    times = [time for _, time in order.loads]
    if not order.tasks:
        ended = next(
            x['time'] for x in shift.loop.events if x.get('job') == order.name and 'state' in x
        )
        during = trace[(trace[:, 0] >= order.sent_at) & (trace[:, 0] <= ended)]
        region = shift.scenario.world.regions[order.places[0]]
        times = during[region.contains(during[:, 1:3]), 0][:1].tolist()
    is_served = tasks == order.tasks and len(times) == len(order.within)
    took = np.diff([order.sent_at, *times])
    if not is_served or ('done' in states and (took > np.add(order.within, TOLERANCE)).any()):
        yield 'falsely done', about


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--runs', type=int, default=10)
    parser.add_argument('--first-seed', type=int, default=0)
    parser.add_argument('--hours', type=float, default=2.0)
    options, totals = parser.parse_args(), Counter[str]()
    for seed in range(options.first_seed, options.first_seed + options.runs):
        counts, faults = run_shift(seed, 3600 * options.hours)
        print(f'seed {seed}: {dict(sorted(counts.items()))}', *faults[:10], sep='\n  ', flush=True)
        totals += counts + Counter(kind for kind, _ in faults)
    for name in (*sorted(totals.keys() - set(FAULTS)), *FAULTS):
        print(f'{name:15}{totals[name]:8,}')
    return int(any(totals[kind] for kind in FAULTS))


if __name__ == '__main__':
    sys.exit(main())
