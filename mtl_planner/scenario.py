"""A scenario: a world, a start and a mission. docs/files.md describes its file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mtl_planner import limits
from mtl_planner.errors import InputError, shown
from mtl_planner.io.document import as_loaded
from mtl_planner.io.field import Field
from mtl_planner.io.world_file import CELL_SIZE, COSTS, ROBOT_RADIUS, SPEED, World, read_world
from mtl_planner.logic.lowering import bounded_horizon
from mtl_planner.logic.parser import parse, parse_horizon
from mtl_planner.logic.syntax import Formula, Name, walk
from mtl_planner.world.map_world import MapWorld

__all__ = [
    'CELL_SIZE',
    'COSTS',
    'ROBOT_RADIUS',
    'SPEED',
    'Scenario',
    'World',
    'load_scenario',
    'parse_mission',
]


@dataclass(frozen=True, eq=False)
class Scenario:
    """What to plan. `horizon` is a number of steps, a time such as '10min', or 'forever'."""

    world: World
    start: Any
    mission: str = ''
    horizon: int | str | None = None
    file: Path | None = None

    def with_mission(self, mission: str) -> Scenario:
        """Return the scenario with another mission. The map's abstraction is shared."""
        return replace(self, mission=mission, file=None)

    def formula(self) -> Formula:
        """Parse the mission and check its names and its size."""
        with Field(self.mission, 'mission', self.file).blamed():
            formula = parse_mission(self.mission, self.world.regions)
            _require_affordable(formula, self.world)
        return formula


def _require_affordable(formula: Formula, world: World) -> None:
    """Refuse sizes that are each within their limit, but not together."""
    parts = list(walk(formula))
    cells = world.lattice.size if isinstance(world, MapWorld) else world.size
    steps = bounded_horizon(formula, world.step_seconds)
    what, advice = 'names and operators times', 'Split the mission, or plan on larger cells.'
    limits.require(len(parts) * cells, limits.PARTS_BY_CELLS, f'{what} cells', advice)
    limits.require(len(parts) * steps, limits.PARTS_BY_STEPS, f'{what} steps', advice)
    if isinstance(world, MapWorld):
        world.require_labels({part.name for part in parts if isinstance(part, Name)})


def parse_mission(text: str, names: Iterable[str]) -> Formula:
    """Parse a mission, and refuse any name but those of its regions and signals."""
    if not isinstance(text, str):
        raise InputError(f'expected text, found {shown(text)}')
    return parse(text, set(names))


def load_scenario(source: str | Path | Mapping[str, Any]) -> Scenario:
    """Read a scenario from its YAML file, or from a mapping with the same keys.

    The mission is checked when it is planned, so that `with_mission` can replace a bad one.
    """
    top = Field(as_loaded(source)) if isinstance(source, Mapping) else Field.load(source)
    world, start = read_world(top)
    if start is None:
        raise top['start'].error('is missing')
    horizon = top['horizon'].text() if top['horizon'].given else None
    with top['horizon'].blamed():
        if parse_horizon(horizon or '0') is None:
            horizon = 'forever'
    return Scenario(world, start, top['mission'].default('').text(), horizon, top.file)
