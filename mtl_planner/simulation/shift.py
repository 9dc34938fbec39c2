"""A seeded working shift: a random site, and all that its people do to the robot."""

from __future__ import annotations

import math
import random
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from mtl_planner.execution.intake import job_message
from mtl_planner.logic.signals import Signal
from mtl_planner.scenario import Scenario
from mtl_planner.simulation.closed_loop import PERIOD, ClosedLoop
from mtl_planner.simulation.disturbances import Box, Script
from mtl_planner.simulation.robot import with_box
from mtl_planner.simulation.simulation import StagedSimulation
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import LETHAL, OccupancyGrid
from mtl_planner.world.regions import Polygon, Region
from mtl_planner.world.timing import LATTICE_TIMINGS

WIDTH, HEIGHT, PIXEL = 12.0, 8.0, 0.05
SHELVES, BAYS, DOORS = ('shelf_1', 'shelf_2', 'shelf_3'), ('bay_1', 'bay_2'), ('north', 'south')
RULES = ('G !wet', *(f'G ({door} -> {door}_open)' for door in DOORS))
CLEAR = 1.5  # m from the robot within which no door shuts, as by a light barrier
GREATEST_JUMP = 10.0  # m


@dataclass
class Order:
    """A delivery from `places[0]` to `places[1]`, or a visit to one place.

    Attributes:
        within: Seconds for the first place, and from its task to the second.
        cancelled: Whether its sender has withdrawn it.
        loads: When each of its tasks was truly finished, by the loader's own record.
    """

    name: str
    sent_at: float
    places: tuple[str, ...]
    within: tuple[int, ...]
    cancelled: bool = False
    loads: list[tuple[str, float]] = field(default_factory=list)

    @property
    def tasks(self) -> list[str]:
        return [task_at(place) for place in self.places] if len(self.places) > 1 else []

    @property
    def text(self) -> str:
        if not self.tasks:
            return f'F[0,{self.within[0]}s] {self.places[0]}'
        (load, unload), (first, second) = self.tasks, self.within
        return f'F[0,{first}s] (done({load}) & F[0,{second}s] done({unload}))'


def task_at(place: str) -> str:
    return f'{"load" if place in SHELVES else "unload"}_{place}'


def random_site(chance: random.Random) -> tuple[Scenario, dict[str, Box]]:
    """Return two rooms with stations, furniture and a wet floor, and the leaf of each door."""
    data = np.zeros((round(HEIGHT / PIXEL) - 4, round(WIDTH / PIXEL) - 4), np.int8)
    floor, x = OccupancyGrid(np.pad(data, 2, constant_values=LETHAL), PIXEL), chance.uniform(5, 7)
    low, high = chance.uniform(1.0, 2.0), chance.uniform(5.0, 6.0)
    leaves = {'south': (x, low, x + 0.15, low + 1.2), 'north': (x, high, x + 0.15, high + 1.2)}
    for bottom, top in ((0, low), (low + 1.2, high), (high + 1.2, HEIGHT)):
        floor = with_box(floor, (x, bottom, x + 0.15, top))
    # Each thing has a square of its own, so that none closes the way to another.
    columns = (1.2, 3.2, WIDTH - 3.2, WIDTH - 1.2)
    squares = [np.array([column, row]) for column in columns for row in (1.1, 3.0, 5.0, 6.9)]
    places = [
        each + [chance.uniform(-0.2, 0.2) for _ in 'xy'] for each in chance.sample(squares, 12)
    ]
    names = ('dock', 'wet', *SHELVES, *BAYS)
    boxes = {name: (*(at - 0.4), *(at + 0.4)) for name, at in zip(names, places, strict=False)}
    boxes |= {name: (x0 - 0.4, y0, x1 + 0.4, y1) for name, (x0, y0, x1, y1) in leaves.items()}
    for at in places[len(names) :]:
        half = np.array([chance.uniform(0.15, 0.35) for _ in 'xy'])
        floor = with_box(floor, (*(at - half), *(at + half)))
    regions = {name: Region((Polygon.box(*box),)) for name, box in boxes.items()}
    signals = {f'{door}_open': Signal(True) for door in DOORS}
    signals |= {task_at(x): Signal(at=x, takes=chance.randint(2, 8)) for x in (*SHELVES, *BAYS)}
    lattice = Lattice(floor, 0.25, chance.uniform(0.15, 0.22))
    world = MapWorld(lattice, regions, timing=chance.choice(LATTICE_TIMINGS))
    return Scenario(world, tuple(places[0]), signals=signals, rules=RULES), leaves


class Shift:
    """Each script yields the seconds to its next act, and notes what it has done.

    Attributes:
        is_on: Whether orders and upsets still come.
        shut: Each door's times of being shut.
        acts: How often each kind of thing has been done to the robot.
    """

    def __init__(self, seed: int) -> None:
        self.chance = random.Random(seed)
        self.scenario, self._leaves = random_site(self.chance)
        self.loop = ClosedLoop(self.scenario, seed=seed, on_miss='continue')
        self.simulation = StagedSimulation(self.loop)
        self.orders: dict[str, Order] = {}
        self.shut: dict[str, list[tuple[float, float]]] = {door: [] for door in DOORS}
        self.is_on, self.acts = True, Counter[str]()

    def scripts(self) -> list[Script]:
        upsets = [self._cancel(), self._pause(), self._jump(), *map(self._shut, DOORS)]
        return [self._order(), self.load(slow=0.15), *upsets]

    def send_order(self) -> None:
        chance, name = self.chance, f'order {len(self.orders)}'
        places: tuple[str, ...] = chance.choice(SHELVES), chance.choice(BAYS)
        places = places if chance.random() < 0.75 else (chance.choice(('dock', *places)),)
        within = tuple(chance.randrange(30, 400) for _ in places)
        order = self.orders[name] = Order(name, self.loop.now, places, within)
        # Not by `Simulation.add`, which would hold the other scripts up until the answer.
        self.loop.executive.add(job_message(order.text, name, chance.choice((0, 0, 0, 1, 5))))

    def load(self, slow: float) -> Script:
        """Do each task that is asked for, if the robot truly stays. So many take far too long."""
        loop, heard = self.loop, 0
        while True:
            events, heard = loop.events[heard:], len(loop.events)
            yield 0.2
            for event in (event for event in events if event['event'] == 'task'):
                order, task = self.orders[event['job']], self.scenario.signals[event['task']]
                is_slow, place = (
                    self.chance.random() < slow,
                    self.scenario.world.regions[str(task.at)],
                )
                done_at = loop.now + task.takes + (self.chance.uniform(10, 120) if is_slow else 0)
                self.acts['slow loaders'] += is_slow
                while not order.cancelled and place.contains(loop.robot.pose.point[None])[0]:
                    if loop.now >= done_at:
                        order.loads.append((event['task'], loop.now))
                        self.simulation.set_signal(event['task'])
                        break
                    yield 0.2

    def _now_and_then(self, seconds: float) -> Script:
        yield self.chance.expovariate(1 / seconds)
        if not self.is_on:
            yield math.inf

    def _order(self) -> Script:
        period = self.chance.uniform(50, 120)  # the busiest sites have more than can be served
        while True:
            yield from self._now_and_then(period)
            self.send_order()

    def _cancel(self) -> Script:
        while True:
            yield from self._now_and_then(400)
            if jobs := self.loop.executive.mission.open_jobs:
                order = self.orders[self.chance.choice(jobs).name]
                order.cancelled = self.simulation.cancel(order.name)
                self.acts['cancellations'] += 1

    def _pause(self) -> Script:
        while True:
            yield from self._now_and_then(600)
            self.acts['pauses'] += self.simulation.pause()
            yield self.chance.uniform(1, 90)
            self.simulation.resume()

    def _jump(self) -> Script:
        """Half of the jumps land in a station, where they could fake a visit."""
        loop, chance, regions = self.loop, self.chance, self.scenario.world.regions
        while True:
            yield from self._now_and_then(180)
            angle, size = (
                chance.uniform(0, math.tau),
                0.2 * (GREATEST_JUMP / 0.2) ** chance.random(),
            )
            error = size * np.array([math.cos(angle), math.sin(angle)])
            if chance.random() < 0.5:
                station = regions[chance.choice(('dock', 'wet', *SHELVES, *BAYS))]
                aimed = station.shapes[0].bounds.mean(axis=0) - loop.robot.pose.point
                error = aimed if 0.2 < np.hypot(*aimed) <= GREATEST_JUMP else error
            loop.pose_error = error
            self.acts['jumps'] += 1
            yield chance.choice((PERIOD, chance.uniform(0.1, 3), chance.uniform(3, 20)))
            loop.pose_error = np.zeros(2)

    def _shut(self, door: str) -> Script:
        loop, leaf, region = self.loop, self._leaves[door], self.scenario.world.regions[door]
        while True:
            yield from self._now_and_then(400)
            while region.contains(loop.robot.pose.point[None], -CLEAR)[0]:
                yield 0.5
            loop.scene.boxes.append(leaf)
            self.simulation.set_signal(f'{door}_open', False)
            self.acts['shut doors'] += 1
            self.shut[door].append(
                (loop.now, loop.now + (seconds := self.chance.uniform(10, 180)))
            )
            yield seconds
            loop.scene.boxes.remove(leaf)
            self.simulation.set_signal(f'{door}_open', True)
