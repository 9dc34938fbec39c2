"""Read the world of a scenario file: a map, a grid or a graph, with its regions."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from mtl_planner import limits
from mtl_planner.io.document import Bare
from mtl_planner.io.field import Field
from mtl_planner.io.map_file import MapOptions, read_map, read_speed_mask
from mtl_planner.io.region_file import (
    CELL_SIZE,
    COMMON_KEYS,
    SCENARIO_KEYS,
    WORLD_KEYS,
    is_charger,
    read_one_way,
    region_parts,
    regions_of,
)
from mtl_planner.io.robot_file import MAP_ROBOT_KEYS, SPEED, read_agility, read_body
from mtl_planner.io.supplies_file import SUPPLY_KEYS, read_supplies
from mtl_planner.world.discrete import GraphWorld, GridWorld
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.protocol import World
from mtl_planner.world.supplies import Supplies
from mtl_planner.world.timing import TIMINGS

FORMAT_VERSION = 1
COSTS = ('unit', 'distance', 'time')


def read_world(top: Field) -> tuple[World, Any]:
    """Return a scenario's world, and its start or None."""
    if (version := top['version'].default(FORMAT_VERSION).integer(1)) > FORMAT_VERSION:
        raise top['version'].error(f'format {version} needs a newer mtl_planner')
    names = top.names(SCENARIO_KEYS)
    kind = top.one_of(list(WORLD_KEYS))
    for name in names:
        if name not in (kind, *COMMON_KEYS, *WORLD_KEYS[kind]):
            raise top[name].error(f'does not apply to a {kind}')
    return {'map': _read_map, 'grid': _read_grid, 'graph': _read_graph}[kind](top)


def _read_map(top: Field) -> tuple[World, Any]:
    robot = top['robot'].default({})
    robot.names((*MAP_ROBOT_KEYS, *SUPPLY_KEYS))
    body = read_body(robot)
    speed = robot['speed'].default(SPEED).positive()
    cell_size = top['cell_size'].default(CELL_SIZE).positive()
    cost = top['cost'].default('distance').choice(COSTS)
    start = None
    if top['start'].given:
        start = tuple(item.number() for item in top['start'].items(2, 3))  # x, y, perhaps yaw
    grid = _occupancy(top)
    may_reverse = robot['may_reverse'].flag() if robot['may_reverse'].given else None
    with top['cell_size'].blamed():
        lattice = Lattice(
            grid, cell_size, body.radius, cost, outline=body.outline, may_reverse=may_reverse
        )
    if lattice.is_forwards_only and start and len(start) < 3:
        raise top['start'].error('a robot that may not reverse needs its yaw: give [x, y, yaw]')
    mask = top['speed_mask']
    speed_mask = read_speed_mask(mask, MapOptions.of(top), lattice) if mask.given else None
    regions = regions_of(top, cell_size)
    world = MapWorld(lattice, regions, speed, timing=_timing(top), speed_mask=speed_mask)
    return replace(world, supplies=read_supplies(robot), agility=read_agility(robot)), start


def _occupancy(top: Field) -> OccupancyGrid:
    allow_unknown = top['allow_unknown'].default(False).flag()
    grid = read_map(top['map'], replace(MapOptions.of(top), warn_of_grey=not allow_unknown))
    return replace(
        grid,
        threshold=round(top['occupied_threshold'].default(grid.threshold).number(1, 100)),
        unknown_is_free=allow_unknown,
        speckle=top['speckle_size'].default(0).integer(0),
    )


def _timing(top: Field) -> str:
    timing = top['timing'].default('uniform').choice(TIMINGS)
    if timing == 'smooth' and not top['map'].given:
        raise top['timing'].error('smooth needs a map, as a grid or a graph has no open floor')
    return timing


def _read_grid(top: Field) -> tuple[World, Any]:
    cost = top['cost'].default('unit').choice(COSTS)
    step_seconds = top['step_seconds'].default(1).positive()
    world = GridWorld(_free_cells(top['grid']), {}, cost, step_seconds, timing=_timing(top))

    def cell(item: Field) -> tuple[int, int]:
        x, y = (value.integer() for value in item.items(2))
        with item.blamed():
            world.require_cell(x, y)
        return x, y

    if start := cell(top['start']) if top['start'].given else None:
        with top['start'].blamed():
            world.locate(start)
    regions = {name: list(map(cell, items)) for name, items in _members(top, 'cells').items()}
    yaws = {name: read_one_way(parts) for name, parts in region_parts(top['regions']).items()}
    one_ways = {name: yaw for name, yaw in yaws.items() if yaw is not None}
    world = replace(world, supplies=_supplies(top, 'grid'), chargers=_chargers(top))
    return replace(world, regions=regions, one_ways=one_ways), start


def _free_cells(grid: Field) -> np.ndarray:
    if 'rows' in grid.names(('width', 'height', 'rows')):
        grid.names(('rows',))
        if not all(row.given for row in grid['rows'].items()):
            raise grid['rows'].error("a row is empty. Quote rows, as YAML takes '#' for a comment")
        rows = [row.text() for row in grid['rows'].items()]
        width, height = max(map(len, rows), default=0), len(rows)
    else:
        rows, width, height = [], grid['width'].integer(1), grid['height'].integer(1)
    with grid.blamed():
        limits.require(width * height, limits.LATTICE_CELLS, 'cells')
    if not width or any(len(row) != width or set(row) - set('.#') for row in rows):
        raise grid['rows'].error("rows must be equally long, and made of '.' and '#'")
    if not rows:
        return np.ones((height, width), bool)
    return np.array([list(row) for row in reversed(rows)]) == '.'


def _read_graph(top: Field) -> tuple[World, Any]:
    top['graph'].names(('edges',))
    objective = top['cost'].default('distance').choice(COSTS)
    unit = objective == 'unit'
    if _timing(top) == 'actual':
        raise top['timing'].error(
            'actual needs a map or a grid, as the edges of a graph have no length'
        )
    edges, lengths, supplies = [], [], _supplies(top, 'graph')
    for edge in top['graph']['edges'].items():
        parts = edge.items(2, 3)
        source, target = _state(parts[0]), _state(parts[1])
        cost = parts[2].number(0) if parts[2:] and not unit else float(str(source) != str(target))
        edges.append((source, target, cost))
        lengths.append(parts[2].number(0) if parts[2:] and supplies.battery else cost)
    if not edges:
        raise top['graph']['edges'].error('is empty')
    world = GraphWorld(edges, {}, top['step_seconds'].default(1).positive(), cost=objective)
    world = replace(world, supplies=supplies, chargers=_chargers(top), edge_lengths=lengths)

    def known(item: Field) -> Any:
        state = _state(item)
        with item.blamed():
            world.locate(state)
        return state

    regions = {name: list(map(known, items)) for name, items in _members(top, 'states').items()}
    return replace(world, regions=regions), known(top['start']) if top['start'].given else None


def _supplies(top: Field, kind: str) -> Supplies:
    robot = top['robot'].default({})
    for name in robot.names((*MAP_ROBOT_KEYS, *SUPPLY_KEYS)):
        if name not in SUPPLY_KEYS:
            raise robot[name].error(f'does not apply to a {kind}')
    return read_supplies(robot)


def _chargers(top: Field) -> list[str]:
    return [name for name, parts in region_parts(top['regions']).items() if is_charger(parts)]


def _state(item: Field) -> str | int:
    numeric = isinstance(item.value, Bare | int) and re.fullmatch(
        r'0|-?[1-9][0-9]{0,17}', item.text()
    )
    return int(item.text()) if numeric else item.text()


def _members(top: Field, key: str) -> dict[str, list[Field]]:
    members: dict[str, list[Field]] = {}
    for name, parts in region_parts(top['regions']).items():
        for part in parts:
            if 'speed_limit' in part.names():
                raise part['speed_limit'].error('applies only to a region of a map')
            if 'whole_body' in part.names():
                raise part['whole_body'].error('applies only to a region of a map')
            if key == 'states' and 'one_way' in part.names():
                raise part['one_way'].error(
                    'applies only to a region of a map or a grid. The edges of a graph are '
                    'directed already, so leave out those that run the wrong way'
                )
            part.names((key, 'charger', 'one_way') if key == 'cells' else (key, 'charger'))
            members.setdefault(name, []).extend(part[key].items())
    return members
