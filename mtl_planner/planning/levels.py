"""Quantities that a plan must keep within bounds: the battery's charge, and the loads aboard.

Both are a `Level`. Each edge changes it by a fixed amount c:

    x' = min(x + c, high)   if it saturates, as a battery does
    x' = x + c              otherwise, and then x' <= high is demanded

An edge with c < 0 must leave x' >= low. So a robot that starts below its reserve may still stand
and charge. A plan must end with at least `least_at_end`, and a lap must be fit to repeat for ever.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from mtl_planner.logic.normal import literal
from mtl_planner.logic.signals import Signals
from mtl_planner.planning.tasks import NO_TASK, TaskSystem
from mtl_planner.world.protocol import World
from mtl_planner.world.supplies import Battery
from mtl_planner.world.system import TransitionSystem

if TYPE_CHECKING:
    from mtl_planner.planning.problem import Problem

BATTERY, LOAD = 'battery', 'load'
TOLERANCE = 1e-9  # by which a sum of changes may miss a bound, through rounding alone
# One request poses many problems on the same world.
_WAYS: WeakKeyDictionary[TransitionSystem, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Level:
    """One quantity. Its arrays have an entry for each state of the problem's system.

    Attributes:
        gain: what each tick of standing there adds, at work or not.
        on_arrival: what reaching the state adds: the load of the task that is done there.
        one_off: that task's number if it has a load and may be done only once, or else NO_TASK.
        least_at_end: what a plan that ends there must have left.
        drain: what each move between two arrays of the world's states takes, if moves take any.
    """

    name: str
    start: float
    low: float
    high: float
    saturates: bool
    gain: np.ndarray
    on_arrival: np.ndarray
    one_off: np.ndarray
    least_at_end: np.ndarray
    drain: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None

    def changes(self, problem: Problem, edges: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the change along each edge, or along some. A self-loop's is for one tick."""
        system = problem.system
        source, target = system.source[edges], system.target[edges]
        here, there = problem.places(source), problem.places(target)
        change = np.where(here == there, self.gain[source] * system.duration[edges], 0.0)
        change += np.where(source != target, self.on_arrival[target], 0.0)
        if self.drain:
            moves = here != there
            change[moves] -= self.drain(here[moves], there[moves])
        return change

    def with_copies(self, originals: np.ndarray, *, within_move: bool) -> Level:
        """Return the level with states added, each at one of `originals` or on the way to it."""

        def extended(values: np.ndarray, nothing: float = 0) -> np.ndarray:
            return np.append(values, np.where(within_move, nothing, values[originals]))

        return replace(
            self,
            gain=extended(self.gain),
            on_arrival=extended(self.on_arrival),
            one_off=extended(self.one_off, NO_TASK),
            least_at_end=np.append(self.least_at_end, self.least_at_end[originals]),
        )

    @property
    def ticks_to_fill(self) -> int:
        """How long a wait can go on raising it."""
        gain = self.gain.max(initial=0)
        return math.ceil(self.high / gain) if gain else 0

    def after(self, changes: np.ndarray) -> np.ndarray:
        """Return the level after each of a row of changes."""
        unclipped = self.start + np.cumsum(changes)
        return saturated(unclipped, self.high) if self.saturates else unclipped

    def changes_along(self, problem: Problem, path: np.ndarray) -> np.ndarray:
        """Return the changes of a path: for each stay its wait, and then the edge that ends it."""
        stays = problem.system.stays(path)
        changes = np.zeros((len(stays.state), 2))
        changes[:, 0] = self.gain[stays.state] * (stays.departure - stays.arrival)
        changes[:-1, 1] = self.changes(problem, stays.edge)
        return changes.ravel()

    def at(self, problem: Problem, path: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """Return the level at some ticks of a path. A move's change counts once it is over."""
        system, stays = problem.system, problem.system.stays(path)
        values = np.append(self.start, self.after(self.changes_along(problem, path)))
        stay = np.searchsorted(stays.arrival, ticks, 'right') - 1
        leaves = problem.places(system.target[stays.edge]) != problem.places(stays.state[:-1])
        standing = np.where(np.append(leaves, False), stays.departure, len(path))[stay]
        gained = self.gain[stays.state[stay]] * (np.minimum(ticks, standing) - stays.arrival[stay])
        return np.minimum(values[2 * stay] + gained, self.high if self.saturates else np.inf)

    def holds(self, problem: Problem, path: np.ndarray, loop_start: int | None = None) -> bool:
        """Tell whether a path that can be driven keeps the level within its bounds."""
        if loop_start is not None:
            # A lap that loses nothing on balance starts no lower the third time than the second.
            lap = np.append(path[loop_start:], path[loop_start])
            balance = self.changes_along(problem, lap).sum()
            overflows = balance > TOLERANCE and not self.saturates and self.high < np.inf
            if balance < -TOLERANCE or overflows:
                return False
            path = np.concatenate([path, lap[:-1], lap])
        changes = self.changes_along(problem, path)
        values = self.after(changes)
        return bool(
            (values[changes < 0] >= self.low - TOLERANCE).all()
            and (values[changes > 0] <= self.high + TOLERANCE).all()
            and values[-1] >= self.least_at_end[path[-1]] - TOLERANCE
        )


def saturated(sums: np.ndarray, high: float) -> np.ndarray:
    """Return running sums as they are if whatever goes above `high` is lost."""
    return sums - np.maximum.accumulate(np.maximum(sums - high, 0))


def level_named(levels: Iterable[Level], name: str) -> Level | None:
    return next((level for level in levels if level.name == name), None)


def levels_of(world: World, tasks: TaskSystem | None, signals: Signals) -> tuple[Level, ...]:
    """Return the levels that a world's robot must keep, on the states of its tasks."""
    battery, levels = world.supplies.battery, []
    if battery:
        places = tasks.place if tasks else np.arange(world.system.size)
        levels.append(_battery_level(world, battery, places))
    if tasks and any(signals[task.name].load for task in tasks.tasks):
        levels.append(_load_level(world, tasks, signals))
    return tuple(levels)


def loads_aboard(world: World, signals: Signals) -> float:
    """Return what the robot carries as it sets off."""
    if world.supplies.aboard is not None:
        return world.supplies.aboard
    return max(0.0, sum(task.load for task in signals.values() if task.value))


def charging_states(world: World) -> np.ndarray:
    """Return the mask of the states at which the robot can stand in a charger."""
    system, inside = world.system, np.zeros(world.system.size, bool)
    for name in world.chargers:
        inside |= world.label(literal(name))
    can_stand = np.zeros(system.size, bool)
    can_stand[system.source[system.source == system.target]] = True
    return inside & can_stand


def _ways_to(world: World, chargers: np.ndarray) -> np.ndarray:
    """Return the length of the shortest way from each state to a charger."""
    system = world.system
    if system not in _WAYS or not np.array_equal(_WAYS[system][0], chargers):
        by_length = replace(system, cost=world.lengths(system.source, system.target))
        _WAYS[system] = chargers, by_length.distances(np.flatnonzero(chargers), towards=True)
    return _WAYS[system][1]


def _load_level(world: World, tasks: TaskSystem, signals: Signals) -> Level:
    # Each table has one more entry, which NO_TASK picks.
    loads = np.array([*(signals[task.name].load for task in tasks.tasks), 0.0])[tasks.completes]
    recurs = np.array([*(task.recurs for task in tasks.tasks), True])[tasks.completes]
    return Level(
        LOAD,
        loads_aboard(world, signals),
        low=0.0,
        high=world.supplies.capacity,
        saturates=False,
        gain=np.zeros(len(loads)),
        on_arrival=loads,
        one_off=np.where((loads != 0) & ~recurs, tasks.completes, NO_TASK),
        least_at_end=np.zeros(len(loads)),
    )


def _battery_level(world: World, battery: Battery, places: np.ndarray) -> Level:
    chargers = charging_states(world)
    way = _ways_to(world, chargers) if chargers.any() else np.zeros(len(chargers))
    least = np.where(way > 0, battery.reserve + way / battery.range, 0.0)
    gain = chargers * (world.step_seconds / world.ticks_per_step / battery.charge_time)
    return Level(
        BATTERY,
        battery.level,
        battery.reserve,
        high=1.0,
        saturates=True,
        gain=gain[places],
        on_arrival=np.zeros(len(places)),
        one_off=np.full(len(places), NO_TASK),
        least_at_end=least[places],
        drain=lambda here, there: world.lengths(here, there) / battery.range,
    )
