"""RViz's configuration, fitted to a scenario."""

from pathlib import Path

import yaml

from mtl_planner.bringup.parts import write_yaml
from mtl_planner.simulation.gazebo.robot import robot_description
from mtl_planner.world.map_world import MapWorld

_PIXELS = 850, 650  # of the window that the map may fill


def write_view(world: MapWorld, template: Path, folder: Path) -> Path:
    """Write a configuration that shows the whole map and the simulated robot."""
    config = yaml.safe_load(template.read_text('utf-8'))
    manager, grid = config['Visualization Manager'], world.lattice.grid
    x, y = grid.to_map(grid.extent / 2).tolist()
    scale = float(min(_PIXELS / (grid.extent + 2)))  # the status is written beside the map
    manager['Views']['Current'] |= {'X': x, 'Y': y, 'Angle': grid.origin[2], 'Scale': scale}
    description = folder / 'robot.urdf'
    description.write_bytes(robot_description(world.lattice.body))
    robot = next(display for display in manager['Displays'] if display['Name'] == 'Robot')
    robot |= {'Description Source': 'File', 'Description File': str(description)}
    return write_yaml(folder / template.name, config)
