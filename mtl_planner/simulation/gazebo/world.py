"""The world of a scenario: walls where the map has them, its regions on the floor, the robot."""

from __future__ import annotations

import colorsys
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from mtl_planner.simulation.gazebo import robot
from mtl_planner.simulation.gazebo.boxes import as_stl, cover, drawing, require_room
from mtl_planner.simulation.gazebo.sdf import Colour, document, geometry, tag, values, visual
from mtl_planner.simulation.gazebo.version import GazeboVersion
from mtl_planner.simulation.gazebo.window import window
from mtl_planner.simulation.robot import start_pose
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid

STEP = 0.01  # s; each step is a message on /clock, which every node has to take in
LOOSE_BOXES = 200  # Gazebo pays for each shape at each step, so any more go into meshes


class Layer(NamedTuple):
    """Boxes of one height and colour."""

    name: str
    boxes: np.ndarray
    height: float
    colour: Colour
    solid: bool


def write_world(
    world: MapWorld,
    start: Sequence[float],
    version: GazeboVersion,
    folder: Path,
    lidar: bool = True,
) -> Path:
    """Write world.sdf, and any meshes that it needs, into a folder. Return the world's file.

    The `lidar` is rendered, so without it the server needs no OpenGL.
    """
    body = world.lattice.body
    radius, start = robot.chassis_radius(body), start_pose(start, world.lattice.grid, body)
    models: list[Element] = []
    count, room = 0, LOOSE_BOXES
    for layer in _layers(world, radius):
        count += len(layer.boxes)
        require_room(count)
        if len(layer.boxes) > room:
            models.append(_model(layer, [_mesh(layer, folder / f'{len(models)}.stl')]))
        elif len(layer.boxes):
            room -= len(layer.boxes)
            models.append(_model(layer, [_box(box, layer.height) for box in layer.boxes]))
    sun = values(cast_shadows=False, diffuse=(0.8, 0.8, 0.8, 1), direction=(-0.4, 0.3, -0.9))
    content = tag(
        'world',
        tag('physics', *values(max_step_size=STEP, real_time_factor=1), type='ignored'),
        *map(version.system, ('Physics', 'UserCommands', 'SceneBroadcaster')),
        *([version.system('Sensors', render_engine='ogre2')] if lidar else []),
        window(start, radius, version),
        tag('scene', *values(grid=False)),
        tag('light', *sun, *values(visualize=False), name='sun', type='directional'),
        _floor(world.lattice.grid),
        *models,
        robot.robot_model(body, start, version),
        name='mission',
    )
    file = folder / 'world.sdf'
    file.write_bytes(document(tag('sdf', content, version='1.8')))
    return file


def _layers(world: MapWorld, radius: float) -> Iterator[Layer]:
    grid, height = world.lattice.grid, robot.HEIGHT * radius
    unknown = grid.data < 0
    yield Layer('walls', cover(grid.blocked & ~unknown, grid), 4 * height, (0.3, 0.3, 0.35), True)
    # Any lower, and the lidar would look over it when the robot pitches.
    yield Layer('unknown', cover(unknown, grid), 3 * height, (0.55, 0.6, 0.6), True)
    for number, (name, region) in enumerate(world.regions.items()):
        boxes = np.concatenate([drawing(shape) for shape in region.shapes])
        colour = colorsys.hsv_to_rgb(0.618 * number % 1, 0.8, 0.85)
        # Gazebo gives `::` and `/` a meaning, and copies names into XML without escaping them.
        label = re.sub(r'[^\w-]', '_', name[:60])
        # Unequal heights keep overlapping regions from flickering.
        yield Layer(f'region_{number}_{label}', boxes, 0.002 + number % 10 * 3e-4, colour, False)


def _box(box: np.ndarray, height: float) -> list[Element]:
    x, y, yaw, length, width = box
    shape = geometry('box', size=(length, width, height))
    return [*values(pose=(x, y, height / 2, 0, 0, yaw)), shape]


def _mesh(layer: Layer, file: Path) -> list[Element]:
    # STL has single precision, too little for a map that lies far from its frame's origin.
    x, y = layer.boxes[:, :2].mean(axis=0)
    file.write_bytes(as_stl(layer.boxes - (x, y, 0, 0, 0), layer.height))
    return [*values(pose=(x, y, 0, 0, 0, 0)), geometry('mesh', uri=file.name)]


def _model(layer: Layer, shapes: list[list[Element]]) -> Element:
    parts = [visual(f'visual_{i}', layer.colour, *shape) for i, shape in enumerate(shapes)]
    if layer.solid:
        parts += [tag('collision', *shape, name=f'solid_{i}') for i, shape in enumerate(shapes)]
    return _static(layer.name, *parts)


def _floor(grid: OccupancyGrid) -> Element:
    pose = values(pose=(*grid.to_map(grid.extent / 2), 0, 0, 0, grid.origin[2]))
    plane = *pose, geometry('plane', normal=(0, 0, 1), size=grid.extent)
    parts = visual('visual', (0.9, 0.9, 0.88), *plane), tag('collision', *plane, name='solid')
    return _static('floor', *parts)


def _static(name: str, *parts: Element) -> Element:
    return tag('model', *values(static=True), tag('link', *parts, name='link'), name=name)
