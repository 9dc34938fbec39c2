"""What happens to a robot in the trials. Each script yields the seconds to its next act."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mtl_planner.simulation.closed_loop import PERIOD, ClosedLoop
from mtl_planner.simulation.robot import with_box
from mtl_planner.simulation.scene import Person, box_gap
from mtl_planner.world.regions import Polygon, Region

JUMP = 0.2  # m
NEAR = 1.0  # m from the robot's centre

Script = Iterator[float]
Box = tuple[float, float, float, float]


@dataclass(eq=False)
class Disturbances:
    """Acts on a `loop` whose first plan takes `span` seconds, and notes what it has done.

    Attributes:
        boxes: Those that stay, each with the index in the loop's trace at which it came.
        signals: Each change, as the index, the name and the value.
        jobs: Each text that was sent, with its index.
        held: The indices at which the robot stood for something that would pass.
    """

    loop: ClosedLoop
    chance: random.Random
    span: float
    boxes: list[tuple[int, Box]] = field(default_factory=list)
    signals: list[tuple[int, str, bool]] = field(default_factory=list)
    jobs: list[tuple[int, str]] = field(default_factory=list)
    held: list[int] = field(default_factory=list)

    def pallet(self, *, mapped: bool = False, stays: bool = True) -> Script:
        """Put a box on the path ahead, outside the braking distance. It may also join the map."""
        loop, chance = self.loop, self.chance
        yield chance.uniform(0.05, 0.4) * self.span
        while not (box := self._box_ahead()):
            yield 0.5
        loop.scene.boxes.append(box)
        if mapped and loop.executive.situation.grid:
            loop.executive.set_map(with_box(loop.executive.situation.grid, box))
        if stays:
            self.boxes.append((len(loop.trace), box))
        else:
            yield chance.uniform(2.0, 5.0)
            loop.scene.boxes.remove(box)

    def walker(self) -> Script:
        """Send someone across the path, from any side, to get there about when the robot does."""
        loop, chance = self.loop, self.chance
        yield chance.uniform(0.0, 0.8) * self.span
        while True:
            speed, angle = chance.uniform(0.5, 1.2), chance.uniform(0, math.tau)
            way = np.outer([-2.5, 2.5], [math.cos(angle), math.sin(angle)])
            if trajectory := loop.executive.trajectory:
                route = trajectory.at(loop.now + 2.5 / speed + chance.uniform(0.0, 1.5)) + way
                in_the_open = not loop.scene.grid.collides(route[:1], route[1:], 0.05)[0]
                in_the_open &= not any(_crosses(route, box) for box in loop.scene.boxes)
                if in_the_open and math.dist(route[0], loop.robot.pose[:2]) > 1.5:
                    loop.scene.people.append(Person(route, speed))
                    return
            yield 0.1

    def jumps(self) -> Script:
        """Make the localiser wrong by JUMP, again and again. It jumps back, or drifts back."""
        loop, chance = self.loop, self.chance
        while True:
            yield chance.uniform(3.0, 20.0)
            angle, periods = chance.uniform(0, math.tau), chance.randrange(20, 100)
            error, drifts = (
                JUMP * np.array([math.cos(angle), math.sin(angle)]),
                chance.random() < 0.5,
            )
            for period in range(periods):
                loop.pose_error = error * (1 - drifts * period / periods)
                yield PERIOD
            loop.pose_error = np.zeros(2)

    def dropouts(self) -> Script:
        """Lose every scan for a moment, again and again."""
        while True:
            yield self.chance.uniform(5.0, 40.0)
            laser, self.loop.laser = self.loop.laser, None
            yield self.chance.uniform(0.2, 0.8)
            self.loop.laser = laser

    def alarm(self) -> Script:
        yield self.chance.uniform(0.1, 1.0) * self.span
        self._set('alarm', True)
        yield self.chance.choice([0.0, self.chance.uniform(1.0, 10.0)]) + PERIOD
        self._set('alarm', False)

    def loader(self) -> Script:
        """Do the task `loaded` when it is asked for, in its own time, if the robot truly stays."""
        loop, seen = self.loop, 0
        while True:
            asked, seen = any(x['event'] == 'task' for x in loop.events[seen:]), len(loop.events)
            yield self.chance.uniform(1.0, 6.0) if asked else 0.2
            if (
                asked
                and loop.executive.situation.regions['a'].contains(loop.robot.pose.point[None])[0]
            ):
                self._set('loaded', True)

    def job(self) -> Script:
        """Add a visit, which may or may not fit."""
        yield self.chance.uniform(0.05, 0.8) * self.span
        text = f'F[0,{self.chance.randrange(10, 90)}s] {self.chance.choice(["c", "G[0,2s] c"])}'
        self.jobs.append((len(self.loop.trace), text))
        self.loop.executive.add(f'{text} # request: {len(self.jobs) - 1}')

    def count_holds(self) -> Script:
        """Note when the robot stands with no scan, or within NEAR of a walker or a passing box."""
        loop = self.loop
        while True:
            yield PERIOD
            if abs(loop.robot.speed) < 0.05:
                point, lasting = loop.robot.pose.point, [box for _, box in self.boxes]
                gaps = [math.dist(point, each.point) - each.radius for each in loop.scene.people]
                for x0, y0, x1, y1 in (box for box in loop.scene.boxes if box not in lasting):
                    gaps.append(math.dist(point, np.clip(point, (x0, y0), (x1, y1))))
                if not loop.laser or min(gaps, default=NEAR) < NEAR:
                    self.held.append(len(loop.trace))

    def _set(self, name: str, value: bool) -> None:
        self.signals.append((len(self.loop.trace), name, value))
        self.loop.executive.set_signal(name, value)

    def _box_ahead(self) -> Box | None:
        loop, chance = self.loop, self.chance
        if not (trajectory := loop.executive.trajectory):
            return None
        x, y = trajectory.along(trajectory.arc_at(loop.now) + chance.uniform(1.0, 4.0)).tolist()
        dx, dy = chance.uniform(0.15, 0.6), chance.uniform(0.15, 0.6)
        box = x - dx, y - dy, x + dx, y + dy
        fits = box_gap(loop.robot.pose, loop.executive.situation.settings.body, box) > 0.55
        return box if fits and not any(_crosses(p.route, box) for p in loop.scene.people) else None


def _crosses(route: np.ndarray, box: Sequence[float]) -> bool:
    return bool(Region((Polygon.box(*box),)).touches(route[:1], route[1:], 0.05)[0])
