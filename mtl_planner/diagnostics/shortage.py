"""Tell when the battery or the loads are why a mission has no plan, and what would mend that."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mtl_planner.diagnostics.charging import length
from mtl_planner.diagnostics.oracle import FeasibilityOracle, least
from mtl_planner.diagnostics.wording import listed, percent, seconds
from mtl_planner.logic import normal
from mtl_planner.logic.signals import Signals
from mtl_planner.planning.level_reach import cut_out_of_range
from mtl_planner.planning.levels import BATTERY, LOAD, charging_states, level_named
from mtl_planner.planning.problem import Problem
from mtl_planner.world.protocol import World
from mtl_planner.world.supplies import Battery, with_supplies

Pose = Callable[[World], Problem]

_STEP = 1.1  # the ratio between two ranges, or two charging times, that are tried
_MOST_STEPS = 64


class Shortage(NamedTuple):
    """`settings` has values that each make the mission work, by their parameters' names."""

    text: str
    settings: dict[str, float]


def without_loads(signals: Signals) -> Signals:
    return {name: replace(signal, load=0.0) for name, signal in signals.items()}


def _without(problem: Problem, name: str) -> Problem:
    return replace(problem, levels=tuple(x for x in problem.levels if x.name != name))


def load_shortage(
    problem: Problem, signals: Signals, oracle: FeasibilityOracle
) -> Shortage | None:
    """Blame the loads for a problem that has no plan, unless it is proven to have none without."""
    if not (level := level_named(problem.levels, LOAD)) or not problem.tasks:
        return None
    if (unladen := oracle.feasible(lambda: _without(problem, LOAD))) is False:
        return None
    if unladen is None:
        return Shortage('There was no time to tell whether the loads are the cause.', {})
    others, named = _without(problem, LOAD).levels, [task.name for task in problem.tasks.tasks]
    loads = [abs(signals[name].load) for name in named if signals[name].load]

    def works(capacity: float) -> bool | None:
        changed = replace(level, high=capacity)
        return oracle.feasible(lambda: replace(problem, levels=(*others, changed)))

    roomy = level.high < math.inf and works(math.inf)
    if roomy:
        text = f'The cause is the capacity of {level.high:g}'
        are_whole = all(float(x).is_integer() for x in (*loads, level.high))
        unit = 1 if are_whole else min(loads)
        text += f', with {level.start:g} aboard already.' if level.start else '.'
        most = math.ceil((level.start + _MOST_STEPS * sum(loads)) / unit)
        if more := least(lambda n: works(level.high + n * unit), most):
            enough = level.high + more * unit
            return Shortage(
                f'{text} It would work with capacity {enough:g}.', {'capacity': enough}
            )
        return Shortage(
            f'{text} The mission must unload as much as it loads.' if problem.endless else text, {}
        )
    unloading = listed([name for name in named if signals[name].load < 0], 'or')
    if roomy is None or not unloading:
        return Shortage(f'The loads are the cause: they cannot stay from 0 to {level.high:g}.', {})
    spare = [
        x for x, task in signals.items() if task.load > 0 and x not in named and x.isprintable()
    ]
    advice = f'Ask for {listed(spare, "or")} first' if spare else 'Have the mission load first'
    aboard = 'too little' if level.start else 'nothing'
    return Shortage(
        f'The cause is that {unloading} would unload with {aboard} aboard. {advice}.', {}
    )


def battery_shortage(
    world: World, problem: Problem, pose: Pose, oracle: FeasibilityOracle
) -> Shortage | None:
    """Blame the battery for a problem that has no plan, if it has one without.

    The problem may be only some clauses. `pose` gives the whole mission, which a mend must serve.
    """
    if not (battery := world.supplies.battery):
        return None
    if not oracle.feasible(lambda: _without(problem, BATTERY)):
        return None
    facts = '; '.join(_battery_facts(world, battery, problem))

    def works(**changes: float) -> bool | None:
        supplies = replace(world.supplies, battery=replace(battery, **changes))
        return oracle.feasible(lambda: pose(with_supplies(world, supplies)))

    mends = dict(_battery_mends(battery, works, can_charge=bool(world.chargers)))
    words = {
        'level': lambda value: f'a level of {percent(value)} at the start',
        'reserve': lambda value: f'a reserve of {percent(value)}',
        'charge_time': lambda value: f'a charge_time of {seconds(value)}',
        'range': lambda value: f'a range of {length(world, value)}',
    }
    text = f'The cause is the battery: {facts}.'
    if mends:
        text += f' It would work with {listed([words[k](v) for k, v in mends.items()], "or")}.'
    return Shortage(text, {f'battery_{key}': value for key, value in mends.items()})


def _battery_facts(world: World, battery: Battery, problem: Problem) -> Iterator[str]:
    level = level_named(problem.levels, BATTERY)
    assert level
    lasts = length(world, max(battery.level - battery.reserve, 0) * battery.range)
    yield (
        f'it starts at {percent(battery.level)}, which lasts for {lasts}'
        + (f' above the reserve of {percent(battery.reserve)}' if battery.reserve else '')
    )
    if not charging_states(world).any():
        yield 'there is no charger'
        return
    allowed = problem.without_keep_outs()
    if (
        np.isinf(allowed.system.distances(problem.start)[level.gain > 0]).all()
        and level.least_at_end[problem.start] < math.inf
    ):
        yield 'the mission keeps it away from every charger'
        return
    ways = (level.least_at_end - battery.reserve).clip(0) * battery.range
    in_range = cut_out_of_range(allowed).problem
    if level.start < level.least_at_end[problem.start]:
        far = ways[problem.start]
        where = f'{length(world, far)} away' if far < math.inf else 'cut off'
        yield f'the nearest charger is {where}'
        return
    reached = np.isfinite(in_range.system.distances(problem.start))
    goals = {
        x.name: problem.labels[x] for x in normal.region_literals(problem.formula) if x.positive
    }
    if tasks := problem.tasks:
        goals |= {task.at: task.region[tasks.place] for task in tasks.tasks}
    lost = {
        name: ways[at].min() for name, at in goals.items() if at.any() and not reached[at].any()
    }
    for name, way in list(lost.items())[:3]:
        if way < math.inf:
            yield f'{name} is out of range, at {length(world, way)} from the nearest charger'
        else:
            yield f'no way leads from {name} to a charger'
    if not lost:
        yield (
            f'a full charge lasts for {length(world, battery.range)}, and takes '
            f'{seconds(battery.charge_time)}'
        )


def _battery_mends(
    battery: Battery, works: Callable[..., bool | None], *, can_charge: bool
) -> Iterator[tuple[str, float]]:
    """Yield each key that mends the mission by itself, with about the least change that does."""

    def search(key: str, value: Callable[[int], float], most: int) -> Iterator[tuple[str, float]]:
        known = most > 0 and works(**{key: value(most)})
        if known and (steps := least(lambda n: works(**{key: value(n)}), most, known=True)):
            yield key, value(steps)

    def rounded(value: float) -> float:
        return float(f'{value:.2g}')

    level, reserve = math.floor(100 * battery.level), math.ceil(100 * battery.reserve - 1e-9)
    yield from search('range', lambda n: rounded(battery.range * _STEP**n), _MOST_STEPS)
    yield from search('level', lambda n: (level + n) / 100, 100 - level)
    if can_charge:
        time = battery.charge_time
        yield from search('charge_time', lambda n: rounded(time / _STEP**n), _MOST_STEPS)
    yield from search('reserve', lambda n: (reserve - n) / 100, reserve)
