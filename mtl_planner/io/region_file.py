"""Read the regions that go with a map, from a scenario, a region file or Nav2's waypoints."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mtl_planner import limits
from mtl_planner.errors import InputError
from mtl_planner.io.field import Field
from mtl_planner.io.map_file import DEFAULTS, MapOptions, read_map
from mtl_planner.io.rule_file import SiteRule, read_rules
from mtl_planner.io.signal_file import read_signals
from mtl_planner.io.start_time import read_start_time
from mtl_planner.logic.signals import Signal
from mtl_planner.world.occupancy import LETHAL, OccupancyGrid
from mtl_planner.world.regions import Circle, Mask, Polygon, Region, Shape

COMMON_KEYS = (
    *('start', 'start_time', 'regions', 'signals', 'rules', 'mission'),
    *('horizon', 'cost', 'timing', 'version', 'robot'),
)
WORLD_KEYS = {
    'map': (
        *('cell_size', 'waypoints', 'speed_mask', 'occupied_threshold'),
        *('allow_unknown', 'speckle_size', 'origin_yaw', 'map_loader'),
    ),
    'grid': ('step_seconds',),
    'graph': ('step_seconds',),
}
SCENARIO_KEYS = [*COMMON_KEYS, *WORLD_KEYS, *(key for keys in WORLD_KEYS.values() for key in keys)]
CELL_SIZE = 0.25  # where a scenario is silent
POINT_RADIUS = 0.25  # metres: Nav2's stock goal tolerance

_SHAPES = ('box', 'polygon', 'circle', 'point', 'mask')
_PROPERTIES = ('speed_limit', 'heading', 'one_way', 'charger', 'whole_body')


def load_regions(path: str | Path, cell_size: float = CELL_SIZE) -> dict[str, Region]:
    """Return the regions of a region file, or of a scenario file, for cells of that size."""
    document = Field.load(path)
    # Other keys are refused, as one may be a keep-out that has slipped out of its indentation.
    if not {'regions', 'waypoints', 'map'} & set(document.names(SCENARIO_KEYS)):
        raise document.error("the key 'regions' is missing")
    return regions_of(document, cell_size)


def load_signals(path: str | Path) -> dict[str, Signal]:
    """Return the signals of a region file, or of a scenario file."""
    document = Field.load(path)
    return read_signals(document['signals'], _region_names(document))


def load_rules(path: str | Path) -> tuple[str, ...]:
    """Return the rules of a region file, or of a scenario file, checked against its names."""
    document = Field.load(path)
    return tuple(rule.text for rule in rules_of(document, _region_names(document)))


def rules_of(document: Field, regions: Collection[str]) -> list[SiteRule]:
    """Return a document's `rules`, which may name its signals and these regions."""
    signals = read_signals(document['signals'], regions)
    return read_rules(document['rules'], regions, signals, read_start_time(document['start_time']))


def regions_of(document: Field, cell_size: float) -> dict[str, Region]:
    """Return a document's `regions`, and a point with a heading for each of its `waypoints`."""
    regions = read_regions(document['regions'], cell_size, MapOptions.of(document))
    waypoints = _waypoints(document)
    with waypoints.blamed():
        limits.require(len(regions) + len(waypoints.names()), limits.REGIONS, 'regions')
    for name in waypoints.names():
        waypoint = waypoints[name]
        if name in regions:
            raise waypoint.error('is also the name of a region. Rename one of them')
        waypoint.names(('pose', 'orientation'))
        centre = [item.number() for item in waypoint['pose'].items(2, 3)][:2]
        heading = _yaw(waypoint['orientation']) if waypoint['orientation'].given else None
        regions[name] = Region((_point(centre, cell_size),), heading=heading)
    return regions


def read_regions(
    regions: Field, cell_size: float = CELL_SIZE, options: MapOptions = DEFAULTS
) -> dict[str, Region]:
    """Return the regions under a `regions:` key."""
    masks = _Masks(replace(options, warn_of_grey=False))
    found = {}
    for name, parts in region_parts(regions).items():
        shapes = tuple(_shape(part, masks, cell_size) for part in parts)
        limit, heading = _property(parts, 'speed_limit'), _property(parts, 'heading')
        found[name] = Region(
            shapes,
            speed_limit=limit.positive() if limit else None,
            heading=heading.number() if heading else None,
            one_way=read_one_way(parts),
            charger=is_charger(parts),
            whole_body=_flag(parts, 'whole_body', 'It holds for all of a region, or for none'),
        )
    return found


def is_charger(parts: list[Field]) -> bool:
    """Tell whether a region is a charger, given the members of its union."""
    return _flag(parts, 'charger', 'All of a region charges, or none')


def _flag(parts: list[Field], key: str, why_alike: str) -> bool:
    stated = [part[key] for part in parts if key in part.names()]
    for other in stated[1:]:
        if other.flag() != stated[0].flag():
            raise other.error(f'differs from {stated[0].key}. {why_alike}')
    return bool(stated) and stated[0].flag()


def read_one_way(parts: list[Field]) -> float | None:
    """Return the direction of a region, given the members of its union, if it is one-way."""
    try:
        stated = _property(parts, 'one_way')
        return stated.number() if stated else None
    except InputError as error:
        raise InputError(f'{error}. Give a yaw in radians: 0 is along x, 1.57 along y') from None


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


def _region_names(document: Field) -> list[str]:
    return [*document['regions'].default({}).names(), *_waypoints(document).names()]


def _waypoints(document: Field) -> Field:
    """Return the waypoints that stand in a document, or in the file that it names for them."""
    waypoints = document['waypoints'].default({})
    if isinstance(waypoints.value, str):
        with waypoints.blamed():
            return Field.load(waypoints.path())['waypoints']
    return waypoints


def _yaw(orientation: Field) -> float:
    w, x, y, z = orientation.numbers(4)  # the order in which Nav2's RViz panel saves it
    if not any((w, x, y, z)):
        raise orientation.error('is no rotation. Write w, x, y, z, as in [1, 0, 0, 0]')
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _property(parts: list[Field], key: str) -> Field | None:
    """Return a property of the whole region, which any of its shapes may state."""
    stated = [part[key] for part in parts if key in part.names()]
    for other in stated[1:]:
        if other.number() != stated[0].number():
            raise other.error(f'differs from {stated[0].key}. A region has one {key}')
    return stated[0] if stated else None


class _Masks:
    """Many regions may name one large image, so each is read once."""

    def __init__(self, options: MapOptions) -> None:
        self.options = options
        self.read: dict[object, Mask] = {}

    def of(self, shape: Field) -> Mask:
        source, setting = shape['mask'], shape['threshold']
        threshold = round(setting.number(1, LETHAL)) if setting.given else None
        key = source.path() if isinstance(source.value, str) else id(source.value), threshold
        if key not in self.read:
            grid = read_map(source, self.options)
            self.read[key] = Mask(_with_threshold(grid, threshold, source))
            with source.blamed():
                pixels = sum(mask.grid.data.size for mask in self.read.values())
                limits.require(pixels, 2 * limits.MAP_PIXELS, 'pixels in all masks')
        return self.read[key]


def _with_threshold(grid: OccupancyGrid, threshold: int | None, source: Field) -> OccupancyGrid:
    if threshold:
        return replace(grid, threshold=threshold)
    graded = np.count_nonzero((grid.data >= grid.threshold) & (grid.data < LETHAL))
    problem = (
        f'{graded:,} pixels have values from {grid.threshold} to 99. They are in the region here, '
        'while Nav2 lets a robot cross them at a cost. For its reading, add threshold: 100 beside '
        f'the mask. threshold: {grid.threshold} keeps ours.'
    )
    return replace(grid, warnings=(*grid.warnings, source.warning(problem))) if graded else grid


def region_at(pose: Sequence[float], cell_size: float) -> Region:
    """Return the region of a goal: a point, with the heading to face there."""
    return Region((_point(list(pose[:2]), cell_size),), heading=pose[2])


def _point(centre: list[float], cell_size: float) -> Circle:
    """Wherever a point lies, the nearest cell's centre is well inside this circle."""
    return Circle(np.array(centre), max(POINT_RADIUS, cell_size))


def _shape(shape: Field, masks: _Masks, cell_size: float) -> Shape:
    names = shape.names((*_SHAPES, *_PROPERTIES, 'threshold'))
    kind = shape.one_of(_SHAPES)
    value = shape[kind]
    if kind == 'mask':
        return masks.of(shape)
    if 'threshold' in names:
        raise shape['threshold'].error('applies only to a mask')
    if kind == 'circle':
        x, y, radius = value.items(3)
        return Circle(np.array([x.number(), y.number()]), radius.positive())
    if kind == 'point':
        return _point(value.numbers(2), cell_size)
    if kind == 'box':
        return Polygon.box(*value.numbers(4))
    corners = value.items()
    with value.blamed():
        limits.require(len(corners), limits.POLYGON_POINTS, 'corners')
    points = [tuple(corner.numbers(2)) for corner in corners]
    if len(set(points)) < 3:
        raise value.error(f'a polygon needs three different corners, found {len(set(points))}')
    return Polygon(np.array(points))
