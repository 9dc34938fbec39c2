"""What one version of the file says of the site, checked and read."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from mtl_planner.console.pictures import Picture
from mtl_planner.errors import InputError
from mtl_planner.io.field import Field
from mtl_planner.io.region_file import CELL_SIZE, SCENARIO_KEYS, region_parts, regions_of, rules_of
from mtl_planner.io.robot_file import MAP_ROBOT_KEYS, read_body
from mtl_planner.io.signal_file import read_signals
from mtl_planner.io.supplies_file import SUPPLY_KEYS, read_supplies
from mtl_planner.settings import PlannerSettings, supply_settings
from mtl_planner.world.regions import Mask, Region


class Version:
    """Nav2's `waypoints:` are among its `regions` too, but only `regions:` have `shapes` to edit.

    Args:
        top: The file's content.
        cell_size: Sizes the points, in place of the file's.
        known: Those of its regions that have been read already, as a mask takes long.

    Attributes:
        robot: What `robot:` states, as settings of the planner.
        robot_problem: Why `robot:` cannot be read. planner_node takes such a file all the same.
    """

    def __init__(
        self, top: Field, cell_size: float | None = None, known: Mapping[str, Region] | None = None
    ) -> None:
        top.names(SCENARIO_KEYS)
        self.top, known = top, known or {}
        self.cell_size = cell_size or top['cell_size'].default(CELL_SIZE).positive()
        parts = region_parts(top['regions'])
        unread = {name: top['regions'][name].value for name in parts if name not in known}
        read = regions_of(Field({**top.value, 'regions': unread}, file=top.file), self.cell_size)
        self.regions = {name: known.get(name) or read[name] for name in parts} | read
        self.waypoints = {name: x for name, x in self.regions.items() if name not in parts}
        self.shapes = {
            name: [{key: _value(part[key], key) for key in part.names()} for part in union]
            for name, union in parts.items()
        }
        self.signals = read_signals(top['signals'], self.regions)
        self.rules = tuple(rule.text for rule in rules_of(top, self.regions))
        self.mission = top['mission'].default('').text()
        self.supplies = read_supplies(top['robot'])
        self.robot: dict[str, Any] = {}
        self.robot_problem = ''
        try:
            self.robot = _robot_settings(top['robot'].default({}))
        except InputError as error:
            self.robot_problem = str(error)

    def with_values(self, values: Mapping[str, Any], unchanged: Mapping[str, str]) -> Version:
        """Return it with new values for some keys. `unchanged` has regions' old names by new."""
        top = Field({**self.top.value, **values}, file=self.top.file)
        known = {name: self.regions[old] for name, old in unchanged.items()}
        return Version(top, self.cell_size, known)

    @cached_property
    def masks(self) -> dict[str, Picture]:
        """The masks' pictures, by the path that the file gives for each."""
        masks = {
            entry['mask']: shape
            for name, entries in self.shapes.items()
            for entry, shape in zip(entries, self.regions[name].shapes, strict=True)
            if isinstance(shape, Mask)
        }
        return {path: Picture.of_mask(mask) for path, mask in masks.items()}


def _robot_settings(robot: Field) -> dict[str, Any]:
    robot.names((*MAP_ROBOT_KEYS, *SUPPLY_KEYS))
    stated = {key: robot[key].value for key in MAP_ROBOT_KEYS if robot[key].given}
    if stated.keys() & {'radius', 'footprint'}:
        body = read_body(robot)
        stated.pop('radius', None)
        stated |= {'robot_radius': body.radius, 'footprint': body.text}
    stated |= supply_settings(read_supplies(robot))
    with robot.blamed():
        checked = PlannerSettings(**stated)
    return {key: getattr(checked, key) for key in stated}


def _value(field: Field, key: str) -> Any:
    if key == 'mask':
        return field.text()
    if key in ('charger', 'whole_body'):
        return field.flag()
    if isinstance(field.value, list):
        return [_value(item, key) for item in field.items()]
    number = field.number()
    return int(number) if number.is_integer() else number
