"""Read the `regions:` of a scenario or region file that go with a map."""

from pathlib import Path

import numpy as np

from mtl_planner import limits
from mtl_planner.io.field import Field
from mtl_planner.io.map_file import load_map
from mtl_planner.world.regions import Circle, Mask, Polygon, Region, Shape

COMMON_KEYS = ('start', 'regions', 'mission', 'horizon', 'cost', 'version')
WORLD_KEYS = {
    'map': ('cell_size', 'robot', 'occupied_threshold'),
    'grid': ('step_seconds',),
    'graph': ('step_seconds',),
}
SCENARIO_KEYS = [*COMMON_KEYS, *WORLD_KEYS, *(key for keys in WORLD_KEYS.values() for key in keys)]

_SHAPES = ('box', 'polygon', 'circle', 'mask')


def load_regions(path: str | Path) -> dict[str, Region]:
    """Return the regions of a region file, or of a scenario file."""
    document = Field.load(path)
    # Other keys are refused, as one may be a keep-out that has slipped out of its indentation.
    if 'regions' not in document.names(SCENARIO_KEYS):
        raise document.error("the key 'regions' is missing")
    return read_regions(document['regions'])


def read_regions(regions: Field) -> dict[str, Region]:
    masks: dict[Path, Mask] = {}  # many regions may name one large image
    return {
        name: Region(tuple(_shape(part, masks) for part in parts))
        for name, parts in region_parts(regions).items()
    }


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


def _shape(shape: Field, masks: dict[Path, Mask]) -> Shape:
    shape.names(_SHAPES)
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
    if kind == 'box':
        return Polygon.box(*value.numbers(4))
    corners = value.items()
    with value.blamed():
        limits.require(len(corners), limits.POLYGON_POINTS, 'corners')
    points = [tuple(corner.numbers(2)) for corner in corners]
    if len(set(points)) < 3:
        raise value.error(f'a polygon needs three different corners, found {len(set(points))}')
    return Polygon(np.array(points))
