"""Maps and masks as PNG files, with what the page needs to put them in their place."""

from __future__ import annotations

import hashlib
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image

from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Mask

# Palettes of red, green, blue and opacity.
_MAP = [(255, 255, 255, 255), (38, 50, 71, 255), (214, 220, 229, 255)]  # free, blocked, unknown
_MASK = [(0, 0, 0, 0), (100, 116, 139, 255)]


@dataclass(frozen=True, eq=False)
class Picture:
    """Its first row lies along the x axis of `grid`'s origin."""

    png: bytes
    name: str  # follows from the content, so that a changed map has a new address
    grid: OccupancyGrid

    @classmethod
    def of_map(cls, grid: OccupancyGrid) -> Picture:
        indices = grid.blocked.astype(np.uint8)
        indices[grid.data < 0] = 2
        return cls._of(grid, indices, _MAP)

    @classmethod
    def of_mask(cls, mask: Mask) -> Picture:
        return cls._of(mask.grid, mask.pixels.astype(np.uint8), _MASK)

    @classmethod
    def _of(cls, grid: OccupancyGrid, indices: np.ndarray, palette: list[Any]) -> Picture:
        image, file = Image.fromarray(indices), io.BytesIO()
        image.putpalette([level for colour in palette for level in colour[:3]])
        opacities = bytes(colour[3] for colour in palette)
        image.save(file, 'PNG', transparency=opacities, compress_level=1)
        png = file.getvalue()
        return cls(png, f'pictures/{hashlib.sha256(png).hexdigest()[:16]}.png', grid)

    def to_dict(self) -> dict[str, Any]:
        grid = self.grid
        return {
            'url': self.name,
            'size': grid.extent.tolist(),
            'origin': list(grid.origin),
            'resolution': grid.resolution,
        }
