"""Read a map_server map as Nav2's loader in Jazzy and Kilted does."""

from difflib import get_close_matches
from pathlib import Path

import numpy as np

from mtl_planner.errors import shown
from mtl_planner.io.field import Field
from mtl_planner.io.image import read_image
from mtl_planner.world.occupancy import FREE, LETHAL, UNKNOWN, OccupancyGrid

_KEYS = ('image', 'resolution', 'origin', 'negate', 'free_thresh', 'occupied_thresh', 'mode')
_UNKNOWN_GREY = 205


def load_map(path: str | Path) -> OccupancyGrid:
    """Return the occupancy grid that a map's YAML file describes."""
    meta = Field.load(path)
    names = meta.names()
    missing = [key for key in _KEYS if key not in names]
    for name in names:
        # Other tools add keys, and Nav2 ignores them. Only a near miss is surely a slip.
        if name not in _KEYS and (close := get_close_matches(name.lower(), missing, 1, 0.75)):
            raise meta.error(f'unknown key {shown(name)}. Did you mean {close[0]!r}?')
    resolution = meta['resolution'].positive()
    x, y, yaw = meta['origin'].numbers(3)
    mode = meta['mode'].default('trinary').choice(('trinary', 'scale', 'raw'))
    table = _occupancy_of_grey(mode, meta)
    image = meta['image'].path()
    with meta['image'].blamed():
        grey, see_through = read_image(image)
    # Unlike indexing, this does not first widen every pixel to eight bytes.
    looked_up = bytearray(grey[::-1].tobytes().translate(table.tobytes()))
    data = np.frombuffer(looked_up, np.int8).reshape(grey.shape)
    if see_through is not None and mode != 'raw':
        data[see_through[::-1]] = UNKNOWN
    warnings = []
    if table[_UNKNOWN_GREY] == FREE and (count := np.count_nonzero(grey == _UNKNOWN_GREY)):
        warnings.append(
            f'{meta.file}: free_thresh: {meta["free_thresh"].text()} reads {count:,} pixels of '
            'grey 205 as free, though map savers use that grey for unknown space. To keep the '
            'robot out of them, set free_thresh: 0.196.'
        )
    return OccupancyGrid(data, resolution, (x, y, yaw), warnings=tuple(warnings))


def _occupancy_of_grey(mode: str, meta: Field) -> np.ndarray:
    negate = meta['negate'].flag()
    free = np.float32(meta['free_thresh'].number(0, 1))
    occupied = np.float32(meta['occupied_thresh'].number(0, 1))
    grey = np.arange(256, dtype=np.float32)  # Nav2's precision decides values on a threshold
    if mode == 'raw':
        return np.where(grey <= LETHAL, grey, UNKNOWN).astype(np.int8)
    darkness = grey / np.float32(255) if negate else 1 - grey / np.float32(255)
    table = np.full(256, UNKNOWN, np.int8)
    if mode == 'scale':
        between = (darkness > free) & (darkness < occupied)
        table[between] = np.floor((darkness[between] - free) / (occupied - free) * 100 + 0.5)
    table[darkness >= occupied] = LETHAL
    table[darkness <= free] = FREE
    return table
