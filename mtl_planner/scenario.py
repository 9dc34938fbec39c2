"""A scenario: a world, a start and a mission. docs/files.md describes its file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from mtl_planner import limits
from mtl_planner.errors import InputError, shown
from mtl_planner.io.document import as_loaded
from mtl_planner.io.field import Field
from mtl_planner.io.region_file import CELL_SIZE
from mtl_planner.io.robot_file import ROBOT_RADIUS, SPEED
from mtl_planner.io.rule_file import SiteRule, read_rules
from mtl_planner.io.signal_file import read_signals
from mtl_planner.io.start_time import read_start_time
from mtl_planner.io.world_file import COSTS, read_world
from mtl_planner.logic.lowering import bounded_horizon, lower
from mtl_planner.logic.normal import Node
from mtl_planner.logic.parser import parse, parse_horizon
from mtl_planner.logic.signals import Signal, Signals
from mtl_planner.logic.syntax import Apply, Formula, Name, Op, walk
from mtl_planner.logic.tasks import as_it_starts, recurring, with_recurring
from mtl_planner.world.protocol import World

__all__ = [
    'CELL_SIZE',
    'COSTS',
    'ROBOT_RADIUS',
    'SPEED',
    'Scenario',
    'load_scenario',
    'lowered_rules',
    'parse_mission',
    'scenario_on',
    'signals_of',
    'site_rules',
    'start_of',
    'varied',
]


@dataclass(frozen=True, eq=False)
class Scenario:
    """What to plan. `load_scenario` makes one.

    Attributes:
        world: the map, grid or graph, with its regions.
        start: x and y in metres on a map, a cell of a grid, or a state of a graph.
        mission: its text.
        horizon: a number of steps, a time such as '10min', or 'forever'.
        file: where it was read from, to be named in errors.
        signals: each signal's value, or its task.
        start_time: what times of day count from: a time today such as '08:00', or a datetime.
            By default it is the moment at which the scenario is first planned or checked.
        rules: the site's rules, each a formula that holds during every mission.
    """

    world: World
    start: Any
    mission: str = ''
    horizon: int | str | None = None
    file: Path | None = None
    signals: Mapping[str, Signal] = field(default_factory=dict)
    start_time: str | datetime | None = None
    rules: tuple[str, ...] = ()

    def with_mission(self, mission: str) -> Scenario:
        """Return the scenario with another mission. The map's abstraction is shared."""
        return replace(self, mission=mission, file=None)

    def with_signals(self, values: Mapping[str, bool]) -> Scenario:
        """Return the scenario with other `values` for some of its signals. True ends a task."""
        given, signals = Field(as_loaded(values), 'signals'), dict(self.signals)
        for name in given.names(list(signals)):
            signals[name] = replace(signals[name], value=given[name].flag())
        return replace(self, signals=signals)

    def formula(self) -> Formula:
        """Parse the mission and check its names and its size."""
        return self._formula

    def lowered(self, part: Formula) -> Node:
        """Return a part of the mission in normal form, and in the world's ticks."""
        step, ticks = self.world.step_seconds, self.world.ticks_per_step
        return as_it_starts(lower(part, step, ticks), signals_of(self))

    @cached_property
    def _formula(self) -> Formula:
        start = self._start
        with Field(self.mission, 'mission', self.file).blamed():
            formula = parse_mission(self.mission, self.world.regions, self.signals, start)
            steps = bounded_horizon(formula, self.world.step_seconds, self.world.ticks_per_step)
            _require_affordable(formula, self.world, steps)
        return formula

    @cached_property
    def _signals(self) -> Signals:
        whole = Apply(Op.AND, (self.formula(), *(rule.formula for rule in self._rules)))
        again = recurring(whole, self.signals, self.world.step_seconds)
        return with_recurring(self.signals, again)

    @cached_property
    def _start(self) -> datetime:
        return read_start_time(Field(self.start_time, 'start_time', self.file))

    @cached_property
    def _rules(self) -> list[SiteRule]:
        rules = Field(self.rules, 'rules', self.file)
        return _checked_rules(rules, self.world, self.signals, self._start)


def signals_of(scenario: Scenario) -> Signals:
    """Return a scenario's signals, with the tasks marked that recur in its mission or rules."""
    return scenario._signals


def start_of(scenario: Scenario) -> datetime:
    """Return the moment from which a scenario's times of day count. The clock is read once."""
    return scenario._start


def varied(scenario: Scenario, **changes: Any) -> Scenario:
    """Return a what-if of a scenario, with the same names and rules, and the same start time."""
    other = replace(scenario, start_time=start_of(scenario), **changes)
    vars(other)['_rules'] = site_rules(scenario)  # a repair tries many missions under them
    return other


def site_rules(scenario: Scenario) -> list[SiteRule]:
    return scenario._rules


def lowered_rules(scenario: Scenario) -> Node:
    """Return all the rules in normal form, and in the world's ticks."""
    return scenario.lowered(Apply(Op.AND, tuple(rule.formula for rule in site_rules(scenario))))


def _checked_rules(
    rules: Field, world: World, signals: Signals, start: datetime
) -> list[SiteRule]:
    found = read_rules(rules, world.regions, signals, start)
    for rule in found:
        with rule.source.blamed():  # whether a window is empty may depend on the step
            lower(rule.formula, world.step_seconds, world.ticks_per_step)
    if found:
        with rules.blamed():
            _require_affordable(Apply(Op.AND, tuple(rule.formula for rule in found)), world, 0)
    return found


def _require_affordable(formula: Formula, world: World, steps: int) -> None:
    """Refuse sizes that are each within their limit, but not together."""
    parts = list(walk(formula))
    what, advice = 'names and operators times', 'Split the mission, or plan on larger cells.'
    limits.require(len(parts) * world.size, limits.PARTS_BY_CELLS, f'{what} cells', advice)
    limits.require(len(parts) * steps, limits.PARTS_BY_STEPS, f'{what} steps', advice)
    if on_map := world.as_map():
        names = {part.name for part in parts if isinstance(part, Name)}
        on_map.require_labels(names & set(world.regions) | set(world.one_ways))


def parse_mission(
    text: str, regions: Iterable[str], signals: Signals, start: datetime | None = None
) -> Formula:
    """Parse a mission, and refuse any name but those of its regions and signals.

    Times of day count from `start`, or else from now.
    """
    if not isinstance(text, str):
        raise InputError(f'expected text, found {shown(text)}')
    tasks = {name for name in signals if signals[name].is_task}
    return parse(text, {*regions, *signals}, tasks, start)


def load_scenario(source: str | Path | Mapping[str, Any]) -> Scenario:
    """Read a scenario. docs/files.md lists its keys.

    The mission is checked when it is planned, so that `with_mission` can replace a bad one.
    The rules are checked here.

    Args:
        source: the path of a YAML file, or a mapping with the same keys. In a mapping, `map` may
            be `{'data': array, 'resolution': metres, 'origin': [x, y, yaw]}`, with `array[y, x]`
            as in a ROS OccupancyGrid.

    Raises:
        InputError: with the file, the key and the cause.
    """
    top = Field(as_loaded(source)) if isinstance(source, Mapping) else Field.load(source)
    world, start = read_world(top)
    if start is None:
        raise top['start'].error('is missing')
    return scenario_on(world, start, top)


def scenario_on(world: World, start: Any, top: Field) -> Scenario:
    """Complete a world and a start with the rest of a scenario's document."""
    horizon = top['horizon'].text() if top['horizon'].given else None
    with top['horizon'].blamed():
        if parse_horizon(horizon or '0') is None:
            horizon = 'forever'
    mission = top['mission'].default('').text()
    signals = read_signals(top['signals'], world.regions)
    rules = _checked_rules(top['rules'], world, signals, read_start_time(top['start_time']))
    return Scenario(
        world,
        start,
        mission,
        horizon,
        file=top.file,
        signals=signals,
        start_time=top['start_time'].default(None).value,
        rules=tuple(rule.text for rule in rules),
    )
