"""Small maps and scenarios that tests write for themselves."""

import numpy as np
import yaml
from PIL import Image

from mtl_planner import load_scenario

FREE, UNKNOWN, WALL = 254, 205, 0
MAP_KEYS = {
    'resolution': 0.05,
    'origin': [0, 0, 0],
    'negate': 0,
    'occupied_thresh': 0.65,
    'free_thresh': 0.196,
}


def write_map(folder, grey, name='map', suffix='.pgm', **keys):
    """Write grey levels, bottom row first, or a finished image. Return the YAML's path."""
    image = grey if isinstance(grey, Image.Image) else Image.fromarray(np.uint8(grey)[::-1])
    image.save(folder / f'{name}{suffix}')
    path = folder / f'{name}.yaml'
    path.write_text(yaml.safe_dump({'image': f'{name}{suffix}', **MAP_KEYS, **keys}))
    return path


def two_rooms(door=(1.0, 2.0), wall=WALL):
    """Return 4 by 3 m of floor, split at x = 2 by a wall with a door between two heights."""
    grey = np.full((60, 80), FREE)
    grey[:, 39:41] = wall
    grey[round(door[0] * 20) : round(door[1] * 20), 39:41] = FREE
    return grey


def on_map(folder, grey, mission='F[0,60] goal', **keys):
    scenario = {
        'map': write_map(folder, grey),
        'robot': {'radius': 0.2},
        'start': [0.625, 0.625],
        'regions': {'goal': {'box': [3, 2, 3.5, 2.5]}},
        'mission': mission,
    }
    return load_scenario({**scenario, **keys})


def corridor(mission, **keys):
    """Return a row of 11 cells with the start at 3, `a` at 0, `b` at 6 and `c` at 10."""
    regions = {
        name: {'cells': [[x, 0]]} for name, x in {'a': 0, 'home': 3, 'b': 6, 'c': 10}.items()
    }
    scenario = {'grid': {'width': 11, 'height': 1}, 'start': [3, 0], 'regions': regions}
    return load_scenario({**scenario, 'mission': mission, **keys})
