"""Warn of what the file would accept, though nobody can have meant it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mtl_planner.console.site_version import Version
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region

_TOPIC = re.compile(r'[A-Za-z_][A-Za-z0-9_]*')
_SAMPLES = 40  # along each side of a region, at which to look for free floor


def warnings_of(version: Version, grid: OccupancyGrid | None) -> dict[str, list[str]]:
    """Return the warnings about each region and signal that has any, by its name."""
    found = {
        name: [
            *(text for shape in shapes for text in _of_shape(shape)),
            *_of_place(version.regions[name], grid),
        ]
        for name, shapes in version.shapes.items()
    }
    for name in (name for name in version.signals if not _TOPIC.fullmatch(name)):
        found[name] = ['has a name that no ROS topic can have. Use letters, digits and _']
    return {name: [f'{name} {text}.' for text in texts] for name, texts in found.items() if texts}


def _of_shape(shape: dict[str, Any]) -> Iterator[str]:
    if box := shape.get('box'):
        for low, high, side in ((box[0], box[2], 'width'), (box[1], box[3], 'height')):
            if low == high:
                yield f'has no {side}, so the robot can never be in it'
    if (corners := shape.get('polygon')) and _crosses_itself(np.array(corners)):
        yield 'crosses itself. Move a corner, so that its sides do not meet'


def _crosses_itself(corners: np.ndarray) -> bool:
    """Two sides cross if the ends of each lie on either side of the other."""
    sides = np.roll(corners, -1, axis=0) - corners
    offsets = corners[None] - corners[:, None]
    turns = sides[:, None, 0] * offsets[..., 1] - sides[:, None, 1] * offsets[..., 0]
    straddles = turns * np.roll(turns, -1, axis=1) < -1e-12
    return bool((straddles & straddles.T).any())


def _of_place(region: Region, grid: OccupancyGrid | None) -> Iterator[str]:
    if not grid:
        return
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    square = np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
    floor = grid.to_map(np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * grid.extent)
    on_map = has_floor = False
    for shape in region.shapes:
        low = np.maximum(shape.bounds[0], floor.min(axis=0))
        high = np.minimum(shape.bounds[1], floor.max(axis=0))
        if (low <= high).all():
            points = low + square * (high - low)
            on_map, points = True, points[region.contains(points)]
            has_floor |= not len(points) or not grid.collides(points, points, 0.0).all()
    if not on_map:
        yield 'lies off the map'
    elif not has_floor:
        yield 'holds no free floor'
