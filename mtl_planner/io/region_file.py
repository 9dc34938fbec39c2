"""Read the `regions:` of a scenario or region file that go with a map."""

from pathlib import Path

import numpy as np

from mtl_planner import limits
from mtl_planner.io.field import Field
from mtl_planner.io.map_file import load_map
from mtl_planner.io.signal_file import read_signals
from mtl_planner.logic.signals import Signal
from mtl_planner.world.regions import Circle, Mask, Polygon, Region, Shape

COMMON_KEYS = ('start', 'regions', 'signals', 'mission', 'horizon', 'cost', 'version')
WORLD_KEYS = {
    'map': ('cell_size', 'robot', 'occupied_threshold'),
    'grid': ('step_seconds',),
    'graph': ('step_seconds',),
}
SCENARIO_KEYS = [*COMMON_KEYS, *WORLD_KEYS, *(key for keys in WORLD_KEYS.values() for key in keys)]

POINT_RADIUS = 0.25  # metres: Nav2's stock goal tolerance

_SHAPES = ('box', 'polygon', 'circle', 'point', 'mask')
_PROPERTIES = ('speed_limit', 'heading')


def load_regions(path: str | Path, cell_size: float = 0.25) -> dict[str, Region]:
    """Return the regions of a region file, or of a scenario file, for cells of that size."""
    document = Field.load(path)
    # Other keys are refused, as one may be a keep-out that has slipped out of its indentation.
    if 'regions' not in document.names(SCENARIO_KEYS):
        raise document.error("the key 'regions' is missing")
    return read_regions(document['regions'], cell_size)


def load_signals(path: str | Path) -> dict[str, Signal]:
    """Return the signals of a region file, or of a scenario file."""
    document = Field.load(path)
    return read_signals(document['signals'], document['regions'].default({}).names())


def read_regions(regions: Field, cell_size: float = 0.25) -> dict[str, Region]:
    masks: dict[Path, Mask] = {}  # many regions may name one large image
    # Wherever a point lies, the nearest cell's centre is then well inside its circle.
    point_radius = max(POINT_RADIUS, cell_size)
    found = {}
    for name, parts in region_parts(regions).items():
        shapes = tuple(_shape(part, masks, point_radius) for part in parts)
        limit, heading = (_property(parts, key) for key in _PROPERTIES)
        found[name] = Region(
            shapes,
            speed_limit=limit.positive() if limit else None,
            heading=heading.number() if heading else None,
        )
    return found


def _property(parts: list[Field], key: str) -> Field | None:
    """Return a property of the whole region, which any of its shapes may state."""
    stated = [part[key] for part in parts if key in part.names()]
    for other in stated[1:]:
        if other.number() != stated[0].number():
            raise other.error(f'differs from {stated[0].key}. A region has one {key}')
    return stated[0] if stated else None


def region_parts(regions: Field) -> dict[str, list[Field]]:
    """Return the members of each region's union. A lone shape is a union of one."""
    regions = regions.default({})
    parts = {}
    for name in regions.names():
        region = regions[name]
        parts[name] = region.items() if isinstance(region.value, list) else [region]
        if not parts[name]:
            raise region.error('has no shape')
    with regions.blamed():
        limits.require(sum(map(len, parts.values())), limits.REGIONS, 'regions and their shapes')
    return parts


def _shape(shape: Field, masks: dict[Path, Mask], point_radius: float) -> Shape:
    shape.names((*_SHAPES, *_PROPERTIES))
    kind = shape.one_of(_SHAPES)
    value = shape[kind]
    if kind == 'mask':
        path = value.path()
        with value.blamed():
            if path not in masks:
                masks[path] = Mask(load_map(path))
            pixels = sum(mask.grid.data.size for mask in masks.values())
            limits.require(pixels, 2 * limits.MAP_PIXELS, 'pixels in all masks')
        return masks[path]
    if kind == 'circle':
        x, y, radius = value.items(3)
        return Circle(np.array([x.number(), y.number()]), radius.positive())
    if kind == 'point':
        return Circle(np.array(value.numbers(2)), point_radius)
    if kind == 'box':
        return Polygon.box(*value.numbers(4))
    corners = value.items()
    with value.blamed():
        limits.require(len(corners), limits.POLYGON_POINTS, 'corners')
    points = [tuple(corner.numbers(2)) for corner in corners]
    if len(set(points)) < 3:
        raise value.error(f'a polygon needs three different corners, found {len(set(points))}')
    return Polygon(np.array(points))
