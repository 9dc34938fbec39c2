"""What the planner's node takes from `regions_file`, which may be a whole scenario."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from mtl_planner.errors import InputError
from mtl_planner.io.field import Field
from mtl_planner.io.map_file import MapOptions, load_speed_mask, read_speed_mask
from mtl_planner.io.region_file import load_regions, load_rules, load_signals
from mtl_planner.io.robot_file import MAP_ROBOT_KEYS, read_footprint
from mtl_planner.io.supplies_file import read_supplies
from mtl_planner.logic.signals import Signals
from mtl_planner.settings import PlannerSettings, supply_settings
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region
from mtl_planner.world.supplies import Supplies

_KEYS = ('cell_size', 'cost', 'timing', 'horizon', 'allow_unknown', 'speckle_size')
_ROBOT_KEYS = {key: key for key in MAP_ROBOT_KEYS} | {'radius': 'robot_radius'}


@dataclass(frozen=True, eq=False)
class SiteFile:
    """`stated` has what a scenario says of the node's parameters, by their names."""

    regions: Mapping[str, Region] = field(default_factory=dict)
    signals: Signals = field(default_factory=dict)
    speed_mask: OccupancyGrid | None = None
    stated: Mapping[str, Any] = field(default_factory=dict)
    rules: tuple[str, ...] = ()
    supplies: Supplies = field(default_factory=Supplies)


def load_site(regions_file: str, speed_mask: str, cell_size: float) -> SiteFile:
    """Read the two files. Either may be '', and `speed_mask` takes the place of a scenario's."""
    mask = load_speed_mask(speed_mask) if speed_mask else None
    if not regions_file:
        return SiteFile(speed_mask=mask)
    regions, top = load_regions(regions_file, cell_size), Field.load(regions_file)
    if mask is None and top['speed_mask'].given:
        mask = read_speed_mask(top['speed_mask'], MapOptions.of(top))
    robot = top['robot'].default({})
    stated = {key: top[key] for key in _KEYS} | {
        new: robot[key] for key, new in _ROBOT_KEYS.items()
    }
    values = {key: each.value for key, each in stated.items() if each.given}
    with suppress(InputError):  # a bad one is not applied either
        if body := read_footprint(robot['footprint'].default('')):
            values['footprint'] = body.text
        else:
            values.pop('footprint', None)
    signals, rules = load_signals(regions_file), load_rules(regions_file)
    return SiteFile(regions, signals, mask, values, rules, read_supplies(robot))


def with_stated_supplies(settings: PlannerSettings, supplies: Supplies) -> PlannerSettings:
    """Put in a file's battery and capacity, for each parameter that was left at its default."""
    defaults, stated = PlannerSettings(), supply_settings(supplies)
    left: dict[str, Any] = {
        key: value
        for key, value in stated.items()
        if getattr(settings, key) == getattr(defaults, key)
    }
    return replace(settings, **left) if left else settings


def unapplied(site: SiteFile, settings: PlannerSettings) -> str:
    """Warn of what the file states otherwise than a parameter that was left at its default."""
    defaults, differing = PlannerSettings(), []
    for key, value in site.stated.items():
        try:
            differs = getattr(PlannerSettings(**{key: value}), key) != getattr(settings, key)
        except InputError:
            differs = True
        if differs and getattr(settings, key) == getattr(defaults, key):
            differing.append(f'{key}: "{value}"' if key == 'footprint' else f'{key}: {value}')
    if not differing:
        return ''
    return (
        'regions_file gives only regions, signals, rules, speed_mask, battery and capacity. To '
        f'have the rest of it apply, set these parameters: {", ".join(differing)}.'
    )
