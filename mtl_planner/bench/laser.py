"""Measure how the follower tells motion: `python -m mtl_planner.bench.laser [LOG.npz]`.

It should not slow down in a real log, where almost nothing moves, and it should notice a walker at
once. Walkers cross simulated rooms, and are also drawn into the log's own scans.

The log has `times`, `poses` (x, y, yaw), the rays' `angles`, and ranges in `centimetres`.
"""

from __future__ import annotations

import argparse
import math
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_planner.control.safety import Surroundings
from mtl_planner.control.tracker import BRAKING
from mtl_planner.perception.scan import Mount, Scan
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.scenario import SPEED
from mtl_planner.settings import DriveLimits
from mtl_planner.simulation.laser import Laser
from mtl_planner.simulation.robot import Robot
from mtl_planner.simulation.scene import Person, Scene
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose

SETTINGS = SafetySettings()
LOG_RANGE = 80.0  # m, beyond which a logged ray had no echo
IN_VIEW = 3  # rays that must end on a walker
ON_WALKER = 0.15  # m from a walker's outline within which motion counts as theirs
SETS_OFF, WALK = 1.0, 4.0  # s after which a walker sets off, and the encounter ends
_FAR_AWAY = Pose(1e3, 1e3)  # as walkers here do not give way to the robot


class Frame(NamedTuple):
    """A scan, with the pose and the speed as the follower is told them, and the true walker."""

    scan: Scan
    pose: Pose
    speed: float
    walker: np.ndarray | None = None  # x and y in the base frame, and the radius


@dataclass(frozen=True, eq=False)
class Log:
    times: np.ndarray
    poses: np.ndarray
    angles: np.ndarray
    ranges: np.ndarray

    @classmethod
    def read(cls, file: str) -> Log:
        with np.load(file) as data:
            poses, angles = data['poses'].astype(float), data['angles'].astype(float)
            return cls(data['times'], poses, angles, data['centimetres'] / 100)

    def frame(self, index: int, walker: Person | None = None) -> Frame:
        pose, before = Pose(*self.poses[index].tolist()), max(index - 1, 0)
        seconds = max(self.times[index] - self.times[before], 1e-3)
        speed = max(Pose(*self.poses[before]).to_inner(pose.point)[0] / seconds, 0.0)
        ranges, disc = self.ranges[index], None
        if walker:
            disc = np.append(pose.to_inner(walker.point), walker.radius)
            ranges = np.minimum(ranges, _ranges_to(disc, self.angles))
        scan = Scan.from_ranges(
            float(self.times[index]),
            ranges,
            angle_min=self.angles[0],
            angle_increment=np.ptp(self.angles) / (len(self.angles) - 1),
            range_min=0.05,
            range_max=LOG_RANGE,
            mount=Mount(),
            body=SETTINGS.body,
        )
        return Frame(scan, pose, speed, disc)


def replay(frames: Iterable[Frame]) -> Iterator[tuple[Frame, Surroundings]]:
    around = Surroundings(SETTINGS)
    for frame in frames:
        around.lookout.see(frame.scan)
        around.update(frame.scan.time, frame.pose, frame.speed, 1.0)
        yield frame, around


def allowed_speeds(frames: Iterable[Frame]) -> np.ndarray:
    """Return the speed that motion leaves the robot after each scan."""
    braking = BRAKING * DriveLimits().max_acceleration
    return np.array([around.speed_near_people(braking) for _, around in replay(frames)])


def sightings(frames: Iterable[Frame]) -> list[tuple[float, bool]]:
    """For each scan that has the walker in view, return its time and whether they were noticed."""
    rows = []
    for frame, around in replay(frames):
        if frame.walker is not None:
            centre, radius = frame.walker[:2], frame.walker[2]
            if (np.hypot(*(frame.scan.hits - centre).T) < radius + 0.03).sum() >= IN_VIEW:
                gaps = np.hypot(*(around.lookout.moving - centre).T) - radius
                rows.append((frame.scan.time, bool((gaps < ON_WALKER).any())))
    return rows


def simulated_encounter(seed: int) -> Iterator[Frame]:
    """The robot stands, drives or turns, on an empty floor or in a furnished room."""
    chance = random.Random(seed)
    scene = Scene(OccupancyGrid(np.zeros((40, 40), np.int8), 1.0, (-20.0, -20.0, 0.0)))
    if seed % 4:
        scene.boxes += [(-6, -6, 6, -5), (-6, 5, 6, 6), (-6, -6, -5, 6), (5, -6, 6, 6)]
        for _ in range(8):
            x, y = chance.uniform(-5, 4), chance.uniform(-5, 4)
            if math.hypot(x + 0.5, y + 0.5) > 2.5:
                scene.boxes.append((x, y, x + chance.uniform(0.1, 1), y + chance.uniform(0.1, 1)))
    robot, laser = Robot(Pose(-1.0, 0.0), DriveLimits(), 2.0, seed), Laser(noise=0.01, seed=seed)
    robot.command = chance.choice([(0.0, 0.0), (0.5, 0.0), (0.5, 0.3), (0.0, 1.5)])
    walker = _walker(chance, np.zeros(2))
    for time in np.arange(0.0, WALK, 0.1):
        scene.people = [walker] if time > SETS_OFF or _stands_first(seed) else []
        scan = laser.scan(scene, robot.pose, float(time), SETTINGS.body)
        disc = np.append(robot.pose.to_inner(walker.point), walker.radius)
        yield Frame(scan, robot.measure(), robot.speed, disc if time > SETS_OFF else None)
        robot.advance(0.1)
        walker.advance(0.1 * (time >= SETS_OFF), _FAR_AWAY, SETTINGS.body)


def logged_encounter(log: Log, seed: int) -> Iterator[Frame]:
    """A walker crosses the robot's way at a random place in the log."""
    chance = random.Random(seed)
    first = chance.randrange(len(log.times))
    last = min(int(np.searchsorted(log.times, log.times[first] + WALK)), len(log.times) - 1)
    walker = _walker(chance, Pose(*log.poses[last]).to_outer(np.array([0.5, 0.0])))
    for index in range(first, last):
        walks = log.times[index] > log.times[first] + SETS_OFF
        # The stamps jitter, but the scans were taken evenly.
        walker.advance(walks * WALK / (last - first), _FAR_AWAY, SETTINGS.body)
        frame = log.frame(index, walker if walks or _stands_first(seed) else None)
        yield frame if walks else frame._replace(walker=None)


def _stands_first(seed: int) -> bool:
    """Most walkers set off from a standstill. The others appear, as if through a door."""
    return bool(seed % 3)


def _walker(chance: random.Random, goal: np.ndarray) -> Person:
    """Someone who passes near a point after three seconds. The laser sees a body, or one leg."""
    speed, angle = chance.uniform(0.3, 1.4), chance.uniform(0, math.tau)
    way = np.outer([-3 * speed, 9.0], [math.cos(angle), math.sin(angle)])
    aside = np.array([chance.uniform(-1, 1), chance.uniform(-1, 1)])
    return Person(goal + aside + way, speed, chance.choice([0.2, 0.2, 0.07]))


def _ranges_to(disc: np.ndarray, angles: np.ndarray) -> np.ndarray:
    (x, y, radius), cos, sin = disc, np.cos(angles), np.sin(angles)
    along, depth = x * cos + y * sin, radius**2 - (y * cos - x * sin) ** 2
    return np.where((along > radius) & (depth > 0), along - np.sqrt(depth.clip(0)), math.inf)


def summary(encounters: Sequence[list[tuple[float, bool]]]) -> str:
    """Say how soon walkers were noticed. One who never was counts with all their time in view."""
    seen = [rows for rows in encounters if len(rows) > 1]
    delays = [
        next((t for t, noticed in rows if noticed), rows[-1][0]) - rows[0][0] for rows in seen
    ]
    missed = sum(not any(noticed for _, noticed in rows) for rows in seen)
    share = np.mean([noticed for rows in seen for _, noticed in rows])
    return (
        f'{len(seen)} in view, {missed} never noticed; noticed after {np.mean(delays):.3f} s on '
        f'average and {np.percentile(delays, 95):.2f} s at the 95th percentile, and in '
        f'{share:.1%} of the scans that show them'
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument('log', nargs='?', help='without one, only the simulated walkers')
    parser.add_argument('--walkers', type=int, default=300)
    parser.add_argument('--first-seed', type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.walkers)
    if options.log:
        log = Log.read(options.log)
        speeds = allowed_speeds(map(log.frame, range(len(log.times))))
        print(
            f'Of {len(speeds)} scans, motion slows the robot below {SPEED} m/s in '
            f'{np.mean(speeds < SPEED):.1%}, and below 1 m/s in {np.mean(speeds < 1):.1%}'
        )
        print('Walkers in the log:', summary([sightings(logged_encounter(log, x)) for x in seeds]))
    print('Simulated walkers:', summary([sightings(simulated_encounter(x)) for x in seeds]))


if __name__ == '__main__':
    main()
