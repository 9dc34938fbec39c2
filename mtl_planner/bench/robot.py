"""Measure the executive: `python -m mtl_planner.bench.robot {obstacle,job,week} SCENARIO`.

obstacle  Drop a pallet ahead of the robot, and time the new path from when it counts as lasting.
job       Add a visit to the running mission, and time the new path.
week      Drive the mission for ever, with an ideal robot, and give each day's time and memory.
"""

from __future__ import annotations

import argparse
import random
import resource
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

from mtl_planner.bench.measure import sweep_seconds
from mtl_planner.dispatch.worker import Worker
from mtl_planner.execution.status import describe
from mtl_planner.scenario import Scenario, load_scenario
from mtl_planner.simulation.closed_loop import ClosedLoop
from mtl_planner.world.trajectory import Pose

DAY = 86_400  # s


def reactions(
    scenario: Scenario, act: Callable[[ClosedLoop], None], count: int
) -> Iterator[float]:
    """Yield the seconds from the cycle that asks for a plan to the one that has its path.

    The worker is the node's own process. Simulated time stands still while it works.
    """
    with closing(Worker()) as worker:
        loop = ClosedLoop(scenario, worker=worker)

        def until(*answers: str) -> float:
            while loop.executive.busy:
                loop.events.clear()
                began = time.perf_counter()
                loop.step()
                while worker.busy and not any(x['event'] in answers for x in loop.events):
                    time.sleep(0.001)
                    loop.executive.step(loop.executive.now)
                    loop.events += loop.executive.take_events()
                if any(x['event'] in answers for x in loop.events):
                    return time.perf_counter() - began
            raise SystemExit(describe(loop.executive)['message'])

        for _ in range(count):
            loop.scene.boxes.clear()
            loop.executive.start(scenario.mission)
            until('plan')
            loop.run(2.0)
            act(loop)
            yield until('replan', 'rejected')


def drop_pallet(loop: ClosedLoop) -> None:
    trajectory = loop.executive.trajectory
    assert trajectory
    x, y = trajectory.along(trajectory.arc_at(loop.now) + 2.5)
    loop.scene.boxes.append((x - 0.4, y - 0.4, x + 0.4, y + 0.4))


def add_visit(loop: ClosedLoop) -> None:
    name = random.Random(round(loop.now)).choice(list(loop.executive.situation.regions))
    loop.executive.add(f'F[0,25min] G[0,3s] "{name}"')


def week(scenario: Scenario, period: float, days: int) -> None:
    """Print a line a day. The robot is always just where its trajectory says."""
    loop = ClosedLoop(replace(scenario, horizon='forever'), pose_timeout=2 * period)
    executive, pose, cycles = loop.executive, loop.robot.pose, round(DAY / period)
    for day in range(days):
        began, arrivals = time.process_time(), 0
        for cycle in range(day * cycles + 1, (day + 1) * cycles + 1):
            if executive.trajectory:
                x, y = executive.trajectory.at(cycle * period)
                pose = Pose(x, y)
            executive.set_pose(cycle * period, pose)
            executive.step(cycle * period)
            arrivals += sum(x['event'] == 'arrival' for x in executive.take_events())
        each, status = (time.process_time() - began) / cycles, describe(executive)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f'day {day + 1}: {status["state"]}, {arrivals} arrivals, {status.get("replans")} '
            f'replans, {1e6 * each:.0f} us of CPU a cycle, peak {peak:.1f} MB',
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument('what', choices=('obstacle', 'job', 'week'))
    parser.add_argument('scenario')
    parser.add_argument('--mission', help="in place of the scenario's")
    parser.add_argument('--count', type=int, default=7, help='of obstacles, jobs or days')
    parser.add_argument('--period', type=float, default=0.5, help='seconds a cycle, in a week')
    options = parser.parse_args()
    scenario = load_scenario(options.scenario)
    scenario = scenario.with_mission(options.mission or scenario.mission)
    if options.what == 'week':
        week(scenario, options.period, options.count)
        return
    act = drop_pallet if options.what == 'obstacle' else add_visit
    rows = [(seconds, sweep_seconds()) for seconds in reactions(scenario, act, options.count)]
    sweep = min(sweep for _, sweep in rows)
    sweeps = sorted(seconds / sweep for seconds, _ in rows)
    print(
        f'median {statistics.median(sweeps):.0f} sweeps of {1e3 * sweep:.1f} ms;',
        *map(round, sweeps),
    )


if __name__ == '__main__':
    main()
