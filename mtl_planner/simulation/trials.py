"""Seeded closed-loop runs on random floors: `python -m mtl_planner.execution.trials`.

Every run has noise on poses, wheels and ranges, a laser that sweeps and has rays that fail, and
100 ms of latency. Three in four are also disturbed: by a pallet, walkers, jumps of the localiser
and lost scans. Half have an oblong robot.
"""

from __future__ import annotations

import argparse
import math
import random
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mtl_planner.dispatch.requests import NO_MARGINS, Margins
from mtl_planner.execution.status import state_of
from mtl_planner.scenario import Scenario
from mtl_planner.simulation.closed_loop import PERIOD, ClosedLoop, map_of
from mtl_planner.simulation.disturbances import Disturbances, Script
from mtl_planner.simulation.judge import clearance, meets, overspeed, still_feasible
from mtl_planner.simulation.laser_models import random_laser
from mtl_planner.simulation.robot import with_box
from mtl_planner.simulation.scenario_generator import KINDS, random_scenario
from mtl_planner.simulation.simulation import Simulation, StagedSimulation
from mtl_planner.world.timing import TIMINGS
from mtl_planner.world.trajectory import Trajectory

NOISE = 2.0  # twice the simulator's default
LATENCY = 0.1  # s
FAILED_RAYS = 0.05
LONGEST_RUN = 600.0  # s
FINISH = 0.3  # m before its end at which a run is timed, as the verdict may stop it short
ON_TIME = 0.03  # of the planned time


@dataclass(frozen=True)
class Trial:
    """How a run went.

    Attributes:
        robot: `oblong`, or else a disc's timing.
        undisturbed: Nothing happened to the robot, and it got no signal or job.
        feasible: It succeeded, or the library can plan the rest with no margins from the last
            lasting pallet or job, less the time for which the robot was later held up.
        with_margins: The same, if the library must keep `obstacle_margin` and `time_margin`.
        met: The true trace meets the mission and each job that was accepted.
        clearance: The least gap between the moving robot's body and anything else (m).
        overspeed: The most by which it exceeded a zone's limit (m/s).
        delay: Of an undisturbed smooth run, the driven time over the planned one, less 1.
    """

    kind: str
    robot: str
    laser: str
    state: str
    message: str
    undisturbed: bool
    feasible: bool
    with_margins: bool
    met: bool
    clearance: float
    overspeed: float
    replans: int
    delay: float | None

    @property
    def false_success(self) -> bool:
        return self.state == 'succeeded' and not self.met

    @property
    def missed(self) -> bool:
        return self.feasible and self.state != 'succeeded'

    @property
    def unsafe(self) -> bool:
        return self.false_success or self.clearance < 0 or self.overspeed > 1e-6

    @property
    def off_time(self) -> bool:
        return abs(self.delay or 0.0) > ON_TIME

    @property
    def needless_replans(self) -> int:
        return self.replans * self.undisturbed


def run_trial(seed: int) -> Trial:
    """Run one mission. The seed gives its kind, its robot, its floor, and all that happens."""
    chance, kind = random.Random(seed), KINDS[seed // 4 % len(KINDS)]
    oblong = bool((seed + seed // (4 * len(KINDS))) % 2)  # so each kind and variant has both
    scenario = random_scenario(kind, chance, oblong=oblong)
    laser = random_laser(random.Random(f'laser {seed}'))
    loop = ClosedLoop(scenario, NOISE, seed, latency=LATENCY, laser_dropout=FAILED_RAYS, **laser)
    simulation, lattice = StagedSimulation(loop), map_of(scenario).lattice
    while loop.executive.busy and not loop.trajectories:
        simulation.run(PERIOD)
    begin, span = len(loop.trace) - 1, sum(np.ptp(each.times) for each in loop.trajectories)
    acts = Disturbances(loop, chance, span)
    scripts = _scripts(acts, kind, seed % 4)
    speeds, gap = _play(simulation, loop, [*scripts, acts.count_holds()])
    trace, mission = loop.trace.poses(), loop.executive.mission
    signals = {name: np.zeros(len(trace), bool) for name in scenario.signals}
    for index, name, value in acts.signals:
        signals[name][index:] = value
    signals = {name: values[begin:] for name, values in signals.items()}
    added = [acts.jobs[int(x['request'])] for x in loop.events if x['event'] == 'added']
    texts = [(begin, scenario), *((index, scenario.with_mission(text)) for index, text in added)]
    state, message = state_of(loop.executive)
    succeeded, settings = state == 'succeeded', loop.executive.situation.settings
    margins = Margins(settings.obstacle_margin, 0.0, settings.time_margin)
    is_timed = succeeded and not scripts and settings.timing == 'smooth'
    return Trial(
        kind=kind,
        robot='oblong' if oblong else settings.timing,
        laser=laser['laser_model'],
        state=state,
        message=message,
        undisturbed=not scripts,
        feasible=succeeded or _stayed_feasible(texts, acts, trace, signals, NO_MARGINS),
        with_margins=succeeded or _stayed_feasible(texts, acts, trace, signals, margins),
        met=all(meets(each, trace[index:], signals) for index, each in texts),
        clearance=min(gap, clearance(lattice.grid, trace, lattice.body)),
        overspeed=overspeed(scenario, trace[begin + 1 :], speeds),
        replans=mission.replans,
        delay=_delay(loop.trajectories, trace) if is_timed else None,
    )


def _scripts(acts: Disturbances, kind: str, variant: int) -> list[Script]:
    """Variant 0 leaves the robot alone. A pallet stays in 1 and 2, and goes again in 3."""
    scripts = {'signals': [acts.alarm(), acts.loader()], 'jobs': [acts.job(), acts.job()]}.get(
        kind, []
    )
    if variant:
        mapped = variant == 2 and acts.chance.random() < 0.5
        scripts += [acts.pallet(mapped=mapped, stays=variant < 3), acts.jumps(), acts.dropouts()]
        scripts += [acts.walker() for _ in range(acts.chance.randint(1, 2))]
    return scripts


def _play(
    simulation: Simulation, loop: ClosedLoop, scripts: list[Script]
) -> tuple[list[float], float]:
    """Run to the end. Return the speed at each period, and the least gap while moving."""
    due, speeds, gap = [loop.now] * len(scripts), [], math.inf
    body = loop.executive.situation.settings.body
    while loop.now < LONGEST_RUN and (loop.executive.busy or loop.robot.speed):
        for i, script in enumerate(scripts):
            if loop.executive.busy and due[i] < loop.now + 1e-6:
                due[i] = loop.now + next(script, math.inf)
        speeds.append(loop.robot.speed)
        simulation.run(PERIOD)
        if loop.robot.speed or (body.outline and loop.robot.turn):
            gap = min(gap, loop.scene.gap(loop.robot.pose, body))
    return speeds, gap


def _delay(plans: Sequence[Trajectory], trace: np.ndarray) -> float:
    """Compare when the robot and its plan last came near the plan's end, since they set off."""
    times, last = PERIOD * np.arange(len(trace)), plans[-1]
    end = last.points[-1]
    reach = FINISH + math.dist(trace[-1, :2], end)

    def seconds(times: np.ndarray, points: np.ndarray) -> float:
        away = np.flatnonzero(np.hypot(*(points - end).T) > reach).max(initial=0)
        return float(times[away] - plans[0].times[0])

    stamps = np.arange(0.0, last.times[-1] + PERIOD, PERIOD)
    return seconds(times, trace[:, :2]) / seconds(stamps, last.at(stamps)) - 1


def _stayed_feasible(
    texts: list[tuple[int, Scenario]],
    acts: Disturbances,
    trace: np.ndarray,
    signals: dict[str, np.ndarray],
    margins: Margins,
) -> bool:
    """Ask the library at the last pallet or job, less the time that the robot later stood."""
    grid = map_of(texts[0][1]).lattice.grid
    for _, box in acts.boxes:
        grid = with_box(grid, box)
    moment = max(index for index, _ in [*acts.boxes, *texts])
    lost = sum(index > moment for index in acts.held) + round(margins.time / PERIOD)
    so_far = np.vstack([trace[: moment + 1], np.tile(trace[moment], (lost, 1))])
    parts = [(scenario, so_far[index:]) for index, scenario in texts]
    return still_feasible(parts, grid, signals, margins.obstacle)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--runs', type=int, default=200)
    parser.add_argument('--first-seed', type=int, default=0)
    options = parser.parse_args()
    trials = []
    for seed in range(options.first_seed, options.first_seed + options.runs):
        trials.append(trial := run_trial(seed))
        if trial.missed or trial.unsafe or trial.needless_replans or trial.off_time:
            print(f'seed {seed}: {trial}', flush=True)
    print(f'{"":10}', *(f'{name:>12}' for name in _COLUMNS))
    for kind in (*KINDS, *TIMINGS, 'oblong', 'all'):
        some = [trial for trial in trials if kind in (trial.kind, trial.robot, 'all')]
        print(f'{kind:10}', *(f'{sum(map(count, some)):12}' for count in _COLUMNS.values()))
    print(f'Least clearance: {min((t.clearance for t in trials), default=math.inf):.3f} m')
    if delays := [trial.delay for trial in trials if trial.delay is not None]:
        print(
            f'Driven time against planned: {np.mean(delays):+.1%} on average, '
            f'from {min(delays):+.1%} to {max(delays):+.1%}'
        )
    unsound = any(t.unsafe or t.needless_replans for t in trials)
    return int(unsound or sum(t.missed for t in trials) > 0.01 * sum(t.feasible for t in trials))


_COLUMNS: dict[str, Callable[[Trial], int]] = {
    'runs': lambda _: 1,
    'replans': lambda t: t.replans,
    'feasible': lambda t: t.feasible,
    'missed': lambda t: t.missed,
    'with margins': lambda t: t.missed and t.with_margins,
    'false': lambda t: t.false_success,
    'collided': lambda t: t.clearance < 0,
    'too fast': lambda t: t.overspeed > 1e-6,
    'undisturbed': lambda t: t.undisturbed,
    'replanned': lambda t: t.needless_replans > 0,
    'timed': lambda t: t.delay is not None,
    'off time': lambda t: t.off_time,
}

if __name__ == '__main__':
    sys.exit(main())
