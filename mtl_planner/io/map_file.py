"""Read a map: a map_server file as Nav2's loaders do, or an occupancy array."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from mtl_planner import limits
from mtl_planner.errors import shown
from mtl_planner.io.field import Field
from mtl_planner.io.image import Pixels, read_image
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.occupancy import FREE, LETHAL, UNKNOWN, OccupancyGrid, yaw_warning

_KEYS = ('image', 'resolution', 'origin', 'negate', 'free_thresh', 'occupied_thresh', 'mode')
_UNKNOWN_GREY = 205
_SAMPLES = 2_000
_NAN = re.compile(r'[-+]?(\.?nan(\(\w*\))?|1\.#(ind|qnan)0*)', re.IGNORECASE)


@dataclass(frozen=True)
class MapOptions:
    """How to read a map where Nav2 differs from us, or from itself. '' warns where it matters."""

    origin_yaw: str = ''  # 'apply' or 'ignore'
    map_loader: str = ''  # 'humble', 'jazzy' or 'kilted'
    warn_of_grey: bool = True

    @classmethod
    def of(cls, document: Field) -> MapOptions:
        """Take the options from a scenario or a region file."""
        yaw, loader = document['origin_yaw'], document['map_loader']
        return cls(
            origin_yaw=yaw.choice(('apply', 'ignore')) if yaw.given else '',
            map_loader=loader.choice(('humble', 'jazzy', 'kilted')) if loader.given else '',
        )


DEFAULTS = MapOptions()


def read_map(source: Field, options: MapOptions = DEFAULTS) -> OccupancyGrid:
    """Return the grid of a key such as `map:`, which names a file or holds an array."""
    if isinstance(source.value, dict):
        return _from_array(source, options)
    if isinstance(source.value, np.ndarray | list):
        raise source.error('give an array with its scale, as {data: ..., resolution: 0.05}')
    path, warnings = source.found_path()
    with source.blamed():
        grid = load_map(path, options)
    return replace(grid, warnings=(*warnings, *grid.warnings))


def read_speed_mask(
    source: Field, options: MapOptions = DEFAULTS, floor: Lattice | None = None
) -> OccupancyGrid:
    """Return the percentage of full speed that a Nav2 speed mask allows. 0 sets no limit.

    Nav2's stock filter has base 100 and multiplier -1, so darker is slower. Black is a
    surprise, so it gets a warning where the robot can drive on the `floor`.
    """
    mask = read_map(source, replace(options, warn_of_grey=False))
    warnings = list(mask.warnings)
    black = _some_places(mask, mask.data == LETHAL)
    if floor and len(open_floor := black[~floor.grid.collides(black, black, floor.radius)]):
        place = '({:.2f}, {:.2f})'.format(*open_floor[0])
        problem = (
            f'the value at {place} is 100, or 0 % of the speed. As in Nav2, that is no limit.'
        )
        warnings.append(source.warning(problem))
    percent = np.where(mask.data > 0, LETHAL - mask.data, 0).astype(np.int8)
    if percent.any() and (unknown := mask.data == UNKNOWN).any():
        percent[unknown] = _limits_carried_in(percent, unknown)
        if len(slowed := _some_places(mask, unknown & (percent > 0))):
            place = '({:.2f}, {:.2f})'.format(*slowed[0])
            problem = (
                f'the value at {place} is unknown. Nav2 keeps the previous limit there, so the '
                'lowest limit beside that patch holds on all of it. The value 0 sets no limit.'
            )
            warnings.append(source.warning(problem))
    return replace(mask, data=percent, warnings=tuple(warnings))


def _some_places(grid: OccupancyGrid, pixels: np.ndarray) -> np.ndarray:
    """Return where a sample of the chosen pixels lies on the map."""
    y, x = np.nonzero(pixels)
    sample = np.column_stack([x, y])[:: 1 + len(x) // _SAMPLES]
    return grid.to_map((sample + 0.5) * grid.resolution)


def _limits_carried_in(percent: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """Return for each unknown pixel the lowest limit with which a robot can enter its patch."""
    from scipy import ndimage  # slow to import, and seldom needed

    patches, count = ndimage.label(unknown, np.ones((3, 3)))
    beside = ndimage.minimum_filter(np.where(percent > 0, percent, np.int8(100)), size=3)
    rim, lowest = unknown & (beside < 100), np.full(count + 1, 100, np.int8)
    np.minimum.at(lowest, patches[rim], beside[rim])
    return np.where(lowest < 100, lowest, 0)[patches[unknown]]


def load_speed_mask(path: str | Path) -> OccupancyGrid:
    return read_speed_mask(Field(str(path)))


def load_map(path: str | Path, options: MapOptions = DEFAULTS) -> OccupancyGrid:
    """Return the occupancy grid that a map's YAML file describes."""
    meta = Field.load(path)
    names = meta.names()
    missing = [key for key in _KEYS if key not in names]
    for name in names:
        # Other tools add keys, and Nav2 ignores them. Only a near miss is surely a mistake.
        if name not in _KEYS and (close := get_close_matches(name.lower(), missing, 1, 0.75)):
            raise meta.error(f'unknown key {shown(name)}. Did you mean {close[0]!r}?')
    resolution = meta['resolution'].positive()
    origin, warnings = _origin(meta['origin'], options)
    rule = _Thresholds(
        mode=meta['mode'].default('trinary').choice(('trinary', 'scale', 'raw')),
        negate=meta['negate'].flag(),
        free=meta['free_thresh'].number(0, 1),
        occupied=meta['occupied_thresh'].number(0, 1),
    )
    image, moved = meta['image'].found_path()
    with meta['image'].blamed():
        pixels = read_image(image)
    data = rule.as_humble(pixels) if options.map_loader == 'humble' else rule.as_jazzy(pixels)
    warnings += moved
    if options.warn_of_grey:
        warnings += _grey_warning(meta, rule, pixels, data)
    if pixels.alpha is not None and not options.map_loader:
        warnings += _alpha_warning(meta, data, rule.as_humble(pixels))
    return OccupancyGrid(
        np.ascontiguousarray(data[::-1]), resolution, origin, warnings=tuple(warnings)
    )


@dataclass(frozen=True)
class _Thresholds:
    """Turn pixels into occupancies, top row first. docs/files.md compares the two loaders."""

    mode: str
    negate: bool
    free: float
    occupied: float

    def as_jazzy(self, pixels: Pixels) -> np.ndarray:
        grey = np.arange(256, dtype=np.float32)  # Nav2's precision decides values on a threshold
        free, occupied = np.float32(self.free), np.float32(self.occupied)
        darkness = grey / np.float32(255) if self.negate else 1 - grey / np.float32(255)
        table = np.full(256, UNKNOWN, np.int8)
        if self.mode == 'scale':
            between = (darkness > free) & (darkness < occupied)
            table[between] = np.floor((darkness[between] - free) / (occupied - free) * 100 + 0.5)
        table[darkness >= occupied] = LETHAL
        table[darkness <= free] = FREE
        if self.mode == 'raw':
            table = np.where(grey <= LETHAL, grey, UNKNOWN).astype(np.int8)
        # Unlike indexing, this does not first widen every pixel to eight bytes.
        looked_up = bytearray(pixels.grey.tobytes().translate(table.tobytes()))
        data = np.frombuffer(looked_up, np.int8).reshape(pixels.grey.shape)
        if pixels.alpha is not None and self.mode != 'raw':
            data[pixels.alpha < 255] = UNKNOWN
        return data

    def as_humble(self, pixels: Pixels) -> np.ndarray:
        sums, channels = pixels.channel_sums(), 3
        if pixels.alpha is not None and self.mode == 'trinary':
            sums, channels = sums + pixels.alpha, 4
        grey = np.arange(255 * channels + 1) / channels
        darkness = grey / 255 if self.negate else 1 - grey / 255
        table = np.full(len(grey), UNKNOWN, np.int8)
        if self.mode == 'scale' and self.free < self.occupied:
            share = (darkness - self.free) / (self.occupied - self.free)
            table[:] = np.rint(100 * share.clip(0, 1))
        table[darkness < self.free] = FREE
        table[darkness > self.occupied] = LETHAL
        if self.mode == 'raw':
            table = np.where(np.rint(grey) <= LETHAL, np.rint(grey), UNKNOWN).astype(np.int8)
        data = table[sums]
        if pixels.alpha is not None and self.mode == 'scale':
            data[pixels.alpha < 255] = UNKNOWN
        return data


def _origin(origin: Field, options: MapOptions) -> tuple[tuple[float, float, float], list[str]]:
    x, y, turn = origin.items(3)
    is_nan = _NAN.fullmatch(str(turn.value).strip())
    yaw, warnings = 0.0 if is_nan or options.origin_yaw == 'ignore' else turn.number(), []
    if is_nan:
        warnings.append(origin.warning(f'the yaw is {turn.value}, and is taken as 0.'))
    elif abs(yaw) > 1e-4 and not options.origin_yaw:
        warnings.append(origin.warning(yaw_warning(yaw)))
    return (x.number(), y.number(), yaw), warnings


def _grey_warning(meta: Field, rule: _Thresholds, pixels: Pixels, data: np.ndarray) -> list[str]:
    sample = Pixels(np.full((1, 1), _UNKNOWN_GREY, np.uint8))
    if pixels.alpha is None and not _passable(rule.as_jazzy(sample)):
        return []  # as most maps are, so spare them a pass over the image
    count = np.count_nonzero(_passable(data[pixels.grey == _UNKNOWN_GREY]))
    changes = {'mode: trinary': rule.mode != 'trinary', 'free_thresh: 0.196': rule.free > 0.196}
    advice = ' and '.join(change for change, helps in changes.items() if helps)
    problem = (
        f'{count:,} pixels of grey 205 are read as free, though map savers use that grey for '
        f'unknown space. To keep the robot out of them, set {advice or "map_loader: jazzy"}.'
    )
    return [meta.warning(problem)] if count else []


def _alpha_warning(meta: Field, ours: np.ndarray, humble: np.ndarray) -> list[str]:
    count = np.count_nonzero(_passable(ours) != _passable(humble))
    problem = (
        f"the image has an alpha channel, and Humble's map_server differs on whether {count:,} "
        'pixels are free. Save it without alpha, or set map_loader: humble or jazzy.'
    )
    return [meta.warning(problem)] if count else []


def _passable(data: np.ndarray) -> np.ndarray:
    return (data >= 0) & (data < OccupancyGrid.threshold)


def _from_array(source: Field, options: MapOptions) -> OccupancyGrid:
    source.names(('data', 'resolution', 'origin'))
    field = source['data']
    try:
        data = np.asarray(field.value)
        data = data * np.int8(LETHAL) if data.dtype == bool else data
        data = data if data.dtype.kind in 'iuf' else data.astype(str).astype(float)
    except ValueError:
        raise field.error('expected equally long rows of numbers') from None
    if data.ndim != 2 or not data.size:
        raise field.error(f'expected an array of shape (height, width), found {data.shape}')
    with field.blamed():
        limits.require(data.size, limits.MAP_PIXELS, 'pixels in the map')
    valid = (data >= UNKNOWN) & (data <= LETHAL) & (data == data.round())
    if not valid.all():
        raise field.error(
            f'found {data[~valid][0]:g}, but an occupancy is a whole number from 0 (free) to 100 '
            '(occupied), or -1 (unknown). Booleans will do too, with True for occupied'
        )
    origin, warnings = _origin(source['origin'].default([0, 0, 0]), options)
    if data.max() == 1:
        warnings.append(field.warning('1 is 1 % occupied, so nothing is an obstacle. Write 100.'))
    resolution = source['resolution'].positive()
    return OccupancyGrid(data.astype(np.int8), resolution, origin, warnings=tuple(warnings))
