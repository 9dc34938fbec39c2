"""Seeded missions of a working day, each with a path that meets it.

A kind of mission is a function that drives the witness and returns the clauses. Its figures
are the usual ones, in steps of about 0.7 s, for a warehouse of 30 m by 50 m or a depot of 30 m
by 15 m. They grow with the site, and wherever the witness needs longer.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mtl_planner.bench.generate import hall
from mtl_planner.bench.layout import STOP_REACH, DeadEnd, Layout, unabstracted
from mtl_planner.bench.witness import Witness
from mtl_planner.errors import InputError
from mtl_planner.planning.horizon import build_problem
from mtl_planner.scenario import Scenario
from mtl_planner.world.map_world import MapWorld

Drive = Callable[[Witness], list[str]]

_DRAWS = 20  # layouts to try before a site is given up
_SMALL_STOPS = 6
_ROOM_REACH = 12  # cells on each side of a room's centre: 6.2 m across


class Building(NamedTuple):
    """A generated hall, in metres."""

    width: float
    depth: float
    start: tuple[float, float]

    @property
    def cells(self) -> int:
        return round(self.width * self.depth / 0.25**2)


WAREHOUSE = Building(width=30, depth=50, start=(14.1, 25.6))
DEPOT = Building(width=30, depth=15, start=(2.1, 2.1))
SMALL = Building(width=10, depth=8, start=(1.1, 1.1))


class Kind(NamedTuple):
    drive: Drive
    building: Building = WAREHOUSE
    horizon: str | None = None


@dataclass(frozen=True, eq=False)
class Shift:
    """A mission on a map, and `witness`: the state at each step of a path that meets it."""

    name: str
    site: Scenario
    world: MapWorld
    mission: str
    horizon: str | None
    witness: np.ndarray

    def scenario(self) -> Scenario:
        """Return the scenario, with none of the map's abstraction done."""
        return Scenario(unabstracted(self.world), self.site.start, self.mission, self.horizon)

    def witness_cost(self) -> float | None:
        """Return the witness's cost, or None if the evaluator rejects it.

        An endless mission is judged for as long as the witness drives.
        """
        horizon = len(self.witness) - 1 if self.horizon == 'forever' else self.horizon
        problem = build_problem(Scenario(self.world, self.site.start, self.mission, horizon))
        path = self.witness[: problem.horizon + 1]
        return problem.cost(path) if problem.accepts(path) else None


def draw_shift(name: str, seed: int, site: Scenario | None = None, small: bool = False) -> Shift:
    """Return a fresh layout of one of `KINDS`.

    `site` is a scenario whose map, robot and start replace the generated hall. `small` draws at
    most six stops, by default in a hall of 10 m by 8 m.
    """
    return draw(name, KINDS[name], seed, site, small)


def draw(name: str, kind: Kind, seed: int, site: Scenario | None, small: bool) -> Shift:
    """Draw layouts until the witness gets through one."""
    if site is None:
        building = SMALL if small else kind.building
        site = replace(hall(sides=(building.width, building.depth)), start=building.start)
    rng = random.Random(f'{name} {seed}')
    for _ in range(_DRAWS):
        layout = Layout(site, rng, kind.building.cells, _SMALL_STOPS if small else None)
        witness = Witness(layout)
        try:
            mission = ' & '.join(kind.drive(witness))
        except DeadEnd as error:
            reason = error
        else:
            world = replace(layout.world, regions=layout.regions)
            return Shift(name, site, world, mission, kind.horizon, np.array(witness.states))
    raise InputError(f'{name} does not fit on this site: {reason}')


def _tour(witness: Witness, count: int, usual: int) -> list[str]:
    stops = witness.layout.add_stops(count)
    witness.visit_all(stops)
    end = witness.deadline(usual, witness.visit('dock'))
    return [*(f'F[0,{end}] {stop}' for stop in stops), f'G[{end},{end}] dock']


def _windows(witness: Witness) -> list[str]:
    """The windows lie around the times of a tour in random order."""
    layout, clauses = witness.layout, []
    stops, width, dwell = layout.add_stops(30), layout.scaled(700), layout.scaled(10)
    for stop in layout.rng.sample(stops, len(stops)):
        witness.visit(stop, dwell)
    for stop in stops:
        opens = max(0, witness.arrivals[stop][0] - layout.rng.randrange(width))
        clauses.append(f'F[{opens},{opens + width}] G[0,{dwell}] {stop}')
    return clauses


def _carry_each(witness: Witness, drops: dict[str, str], dwell: int) -> tuple[int, int]:
    """Take each load straight to its drop. Return the last pick-up's step and the longest ride."""
    left, rides = dict(drops), []
    while left:
        pick = witness.nearest(left)
        picked = witness.visit(pick, dwell)
        rides.append(witness.visit(left.pop(pick), dwell) - picked)
    return picked, max(rides)


def _deliveries(witness: Witness, count: int) -> list[str]:
    drops, dwell = _pairs(witness.layout.add_stops(2 * count)), witness.layout.scaled(10)
    last, longest = _carry_each(witness, drops, dwell)
    end, ride = witness.deadline(250 * count, last), witness.deadline(400, longest)
    return [
        f'F[0,{end}] (G[0,{dwell}] {pick} & F[0,{ride}] G[0,{dwell}] {drop})'
        for pick, drop in drops.items()
    ]


def _one_at_a_time(witness: Witness) -> list[str]:
    drops = _pairs(witness.layout.add_stops(10))
    witness.avoided |= set(drops)
    end = witness.deadline(2500, _carry_each(witness, drops, 0)[0])
    rides = [witness.longest_delay(witness.layout.inside(b), a) for a, b in drops.items()]
    ride = witness.deadline(300, max(rides))
    clauses = [f'F[0,{end}] ({pick} & F[0,{ride}] {drop})' for pick, drop in drops.items()]
    for pick, drop in drops.items():
        others = ' | '.join(other for other in drops if other != pick)
        clauses.append(f'G[0,{end}] ({pick} -> (!({others}) U[0,{ride}] {drop}))')
    return clauses


def _precedence(witness: Witness) -> list[str]:
    seconds = _pairs(witness.layout.add_stops(16))
    witness.avoided |= set(seconds.values())
    ready = list(seconds)
    while ready:
        stop = witness.nearest(ready)
        witness.visit(stop)
        ready.remove(stop)
        if stop in seconds:
            ready.append(seconds[stop])
    end = witness.deadline(2000, witness.now)
    return [f'(!{b} U[0,{end}] {a}) & F[0,{end}] {b}' for a, b in seconds.items()]


def _choices(witness: Witness) -> list[str]:
    alternatives = _pairs(witness.layout.add_stops(24))
    witness.visit_all(list(alternatives))
    end = witness.deadline(1500, witness.now)
    return [f'F[0,{end}] ({a} | {b})' for a, b in alternatives.items()]


def _rooms(witness: Witness) -> list[str]:
    rooms, dwell = _add_rooms(witness.layout, 12), witness.layout.scaled(20)
    witness.visit_all(rooms, dwell)
    end = witness.deadline(1500, witness.now)
    return [f'F[0,{end}] G[0,{dwell}] {room}' for room in rooms]


def _no_lingering(witness: Witness) -> list[str]:
    stops, dwell = witness.layout.add_stops(8), witness.layout.scaled(10)
    witness.visit_all(stops, dwell)
    end = witness.deadline(1200, witness.now)
    longest = witness.deadline(20, witness.longest_delay(witness.layout.clear('strip')))
    visits = [f'F[0,{end}] G[0,{dwell}] {stop}' for stop in stops]
    return [*visits, f'G[0,{end}] F[0,{longest}] !strip']


def _tour_closure(witness: Witness) -> list[str]:
    stops, closure = witness.layout.add_stops(14), close(witness, 'strip', 60, 400)
    witness.visit_all(stops)
    end = witness.deadline(900, witness.now)
    return [*(f'F[0,{end}] {stop}' for stop in stops), closure]


def _tour_response(witness: Witness) -> list[str]:
    stops = witness.layout.add_stops(12)
    triggers = stops[: len(stops) // 3]
    witness.avoided |= set(triggers)
    left = list(stops)
    while left:
        left.remove(stop := witness.nearest(left))
        witness.visit(stop)
        if stop in triggers:
            witness.visit('dock')
    end, dock = witness.deadline(1800, witness.now), witness.layout.inside('dock')
    delay = witness.deadline(220, max(witness.longest_delay(dock, stop) for stop in triggers))
    response = f'G[0,{end}] (({" | ".join(triggers)}) -> F[0,{delay}] dock)'
    return [*(f'F[0,{end}] {stop}' for stop in stops), response]


def _drive_laps(
    witness: Witness, stops: Sequence[str], end: int, between: Callable[[], object] = lambda: None
) -> int:
    """Patrol until a whole lap lies past step `end`. Return the longest wait for any stop."""
    order, began = witness.visit_all(stops), 0
    while began <= end:
        began = witness.now
        between()
        for stop in order:
            witness.visit(stop)
    return max(witness.longest_delay(witness.layout.inside(stop)) for stop in stops)


def _patrol_of(witness: Witness, stops: Sequence[str], steps: int, period: int) -> list[str]:
    end = witness.layout.scaled(steps)
    period = witness.deadline(period, _drive_laps(witness, stops, end))
    return [f'G[0,{end}] F[0,{period}] {stop}' for stop in stops]


def _patrol(witness: Witness, count: int, steps: int, period: int) -> list[str]:
    return _patrol_of(witness, witness.layout.add_stops(count), steps, period)


def _patrol_rooms(witness: Witness) -> list[str]:
    return _patrol_of(witness, _add_rooms(witness.layout, 4), steps=1500, period=600)


def _patrol_closure(witness: Witness) -> list[str]:
    closures = [close(witness, 'strip', 200, 330), close(witness, 'strip', 700, 830)]
    return [*_patrol(witness, count=3, steps=1200, period=450), *closures]


def _patrol_mixed(witness: Witness) -> list[str]:
    """A patrol that charges now and then, and keeps one appointment."""
    layout = witness.layout
    *stops, desk = layout.add_stops(4)
    end, dwell, width = layout.scaled(1500), layout.scaled(60), layout.scaled(200)
    charges = [0]
    witness.wait(dwell)

    def between_laps() -> None:
        if desk not in witness.arrivals and witness.now >= layout.scaled(400):
            witness.visit(desk)
        elif witness.now > min(end, charges[-1] + layout.scaled(500)):
            charges.append(witness.visit('dock', dwell))

    period = witness.deadline(400, _drive_laps(witness, stops, end, between_laps))
    if charges[-1] < end:
        charges.append(witness.visit('dock', dwell))
    battery = witness.deadline(900, np.diff(charges).max())
    opens = witness.arrivals[desk][0] - width // 2
    return [
        *(f'G[0,{end}] F[0,{period}] {stop}' for stop in stops),
        f'G[0,{end}] F[0,{battery}] G[0,{dwell}] dock',
        f'F[{opens},{opens + width}] {desk}',
    ]


def _open_patrol(witness: Witness, hours: float) -> list[str]:
    """The laps all repeat the second, so the witness goes on for as long as is asked."""
    stops = witness.layout.add_stops(8)
    end = round(hours * 3600 / witness.layout.world.step_seconds)
    period = witness.deadline(500, _drive_laps(witness, stops, end))
    return [f'G F[0,{period}] {stop}' for stop in stops]


def _preferred(witness: Witness) -> list[str]:
    """Each stop is worth more than the drive to it, and there is time for about half."""
    layout, left = witness.layout, witness.layout.add_stops(30)
    weights = {stop: layout.scaled(layout.rng.randint(20, 60)) for stop in left}
    while 2 * len(left) > len(weights):
        left.remove(stop := witness.nearest(left))
        witness.visit(stop)
    return [f'prefer[{weight}] F[0,{witness.now}] {stop}' for stop, weight in weights.items()]


def close(witness: Witness, region: str, first: int, last: int) -> str:
    """Have the witness keep out of a region between two usual steps, and return that clause."""
    first, last = witness.layout.scaled(first), witness.layout.scaled(last)
    witness.closures.append((region, first, last))
    return f'G[{first},{last}] !{region}'


def _add_rooms(layout: Layout, count: int) -> list[str]:
    return layout.add_stops(count, max(STOP_REACH, layout.scaled(_ROOM_REACH)))


def _pairs(stops: Sequence[str]) -> dict[str, str]:
    return dict(zip(stops[::2], stops[1::2], strict=True))


ROUTING = {
    'tour_20': Kind(partial(_tour, count=20, usual=2500)),
    'tour_40': Kind(partial(_tour, count=40, usual=2500)),
    'windows_30': Kind(_windows),
    'deliveries_10': Kind(partial(_deliveries, count=10)),
    'precedence_16': Kind(_precedence),
    'choices_12': Kind(_choices),
    'one_at_a_time': Kind(_one_at_a_time, DEPOT),
}
SHIFTS = {
    **ROUTING,
    'rooms_12': Kind(_rooms),
    'no_lingering': Kind(_no_lingering),
    'tour_closure': Kind(_tour_closure),
    'tour_response': Kind(_tour_response),
    'patrol_5': Kind(partial(_patrol, count=5, steps=1500, period=400), DEPOT),
    'patrol_8': Kind(partial(_patrol, count=8, steps=2500, period=500), DEPOT),
    'patrol_closure': Kind(_patrol_closure, DEPOT),
    'patrol_mixed': Kind(_patrol_mixed, DEPOT),
    'patrol_rooms': Kind(_patrol_rooms),
}
LARGE = {
    'tour_200': Kind(partial(_tour, count=200, usual=6000)),
    'deliveries_50': Kind(partial(_deliveries, count=50)),
}
ENDLESS = {
    'patrol_12h': Kind(partial(_open_patrol, hours=12), DEPOT, horizon='12h'),
    'patrol_forever': Kind(partial(_open_patrol, hours=1), DEPOT, horizon='forever'),
}
PREFERRED = {'preferred_30': Kind(_preferred)}
KINDS = {**SHIFTS, **LARGE, **ENDLESS, **PREFERRED}
