"""sim.launch.py: a scenario's robot in a simulator, with the planner, the follower and RViz."""

from __future__ import annotations

import json
import os
import shlex
import shutil
from pathlib import Path
from typing import Any

from mtl_planner.bringup.parts import (
    PACKAGE,
    Bringup,
    Host,
    Process,
    existing_file,
    node,
    write_yaml,
)
from mtl_planner.bringup.planner import console_parameters, mission_parameters
from mtl_planner.bringup.rviz import write_view
from mtl_planner.errors import printable
from mtl_planner.io.field import Field
from mtl_planner.scenario import Scenario, load_scenario
from mtl_planner.settings import PlannerSettings
from mtl_planner.simulation.closed_loop import settings_of
from mtl_planner.simulation.gazebo.bridge import bridge_config
from mtl_planner.simulation.gazebo.robot import BASE, LEAST_RADIUS
from mtl_planner.simulation.gazebo.version import GazeboVersion
from mtl_planner.simulation.gazebo.world import write_world
from mtl_planner.simulation.robot import limits_for
from mtl_planner.world.map_world import MapWorld

_SIM_TIME = {'use_sim_time': True}


def bring_up(arguments: Field, host: Host) -> Bringup:
    """Everything is checked before anything starts. The scenario overrides `params_file`."""
    wants_gazebo = arguments['simulator'].choice(('gazebo', 'builtin')) == 'gazebo'
    headless, rviz = arguments['headless'].flag(), arguments['rviz']
    wants_rviz = rviz.flag() if rviz.value else not headless
    lidar = arguments['lidar'].flag()
    params_file = existing_file(arguments['params_file'])
    file = existing_file(arguments['scenario']) or host.share / 'examples' / 'workshop.yaml'
    scenario, world = _load(file)
    planner = _planner_parameters(scenario) | mission_parameters(arguments)
    if 'mission' in planner:
        scenario.with_mission(planner['mission']).formula()

    bringup = Bringup(notes=list(world.lattice.grid.warnings))
    version = _find_gazebo(host, bringup.notes) if wants_gazebo else None
    if version:
        shown = not headless and _has_display(host, "Gazebo's window", bringup.notes)
        world_file = write_world(world, scenario.start, version, host.folder, lidar)
        bringup.processes += _gazebo(world_file, version, shown, host)
        if world.lattice.radius < LEAST_RADIUS:
            bringup.notes.append(f"Gazebo's robot has the least radius it can: {LEAST_RADIUS} m.")

    drive = limits_for(world.speed, world.agility) | {'stamped_cmd_vel': False}
    size = {'robot_radius': world.lattice.radius, 'footprint': world.lattice.body.text}
    nodes = {
        'sim_node': drive | {'scenario': str(file), 'map_only': bool(version), 'laser': lidar},
        'planner_node': planner,
        'follower_node': drive | size | {'base_frame': BASE},
    }
    if arguments['console'].flag():
        nodes['console_node'] = {'base_frame': BASE} | console_parameters(arguments)
    bringup.processes += [
        node(PACKAGE, [name], _SIM_TIME | given, host, params_file, vital=name == 'sim_node')
        for name, given in nodes.items()
    ]
    if wants_rviz and not host.has_package('rviz2'):
        bringup.notes.append('RViz is not installed (package rviz2), so it is not started.')
    elif wants_rviz and _has_display(host, 'RViz', bringup.notes):
        view = write_view(world, host.share / 'config' / 'mission.rviz', host.folder)
        bringup.processes.append(node('rviz2', ['rviz2', '-d', str(view)], _SIM_TIME, host))
    if 'mission' not in planner:
        bringup.notes.append(_invitation(scenario.mission))
    return bringup


def _load(file: Path) -> tuple[Scenario, MapWorld]:
    scenario = load_scenario(file)
    if not (world := scenario.world.as_map()):
        raise Field(None, file=file).error('a simulation needs a map, not a grid or a graph')
    with Field(None, file=file).blamed():
        world.locate(scenario.start)
    return scenario, world


def _planner_parameters(scenario: Scenario) -> dict[str, Any]:
    # The simulator's map is turned already, and is never a costmap.
    settings = settings_of(scenario)
    settings.update(map_type='occupancy', origin_yaw='apply')
    with Field(None, file=scenario.file).blamed():
        PlannerSettings(**settings)
    return settings | {'regions_file': str(scenario.file), 'base_frame': BASE}


def _find_gazebo(host: Host, notes: list[str]) -> GazeboVersion | None:
    major = host.gazebo()
    if not major:
        lack = 'the package ros_gz_sim'
    elif not host.has_package('ros_gz_bridge'):
        lack = 'the package ros_gz_bridge'
    elif not shutil.which(
        tool := GazeboVersion(major).command[0], path=host.environment.get('PATH')
    ):
        lack = f'the command {tool}'
    else:
        return GazeboVersion(major)
    notes.append(f'Gazebo is not installed ({lack} is missing): using simulator:=builtin.')
    return None


def _gazebo(world_file: Path, version: GazeboVersion, shown: bool, host: Host) -> list[Process]:
    """Start Gazebo ourselves. ros_gz_sim does it through a shell, which keeps signals from it."""
    # In a partition of its own it cannot take the clock or the robot of another Gazebo.
    key = 'GZ_PARTITION' if version.brand == 'gz' else 'IGN_PARTITION'
    apart = {key: host.environment.get(key) or f'{PACKAGE}_{os.getpid()}'}
    offscreen = [] if host.environment.get('DISPLAY') else ['--headless-rendering']
    server = [*version.command, '-s', '-r', *offscreen, str(world_file)]
    config = write_yaml(host.folder / 'bridge.yaml', bridge_config(version))
    bridge = _SIM_TIME | {'config_file': str(config)}
    processes = [
        Process('gazebo', server, environment=apart, vital=True),
        node('ros_gz_bridge', ['parameter_bridge'], bridge, host, environment=apart, vital=True),
    ]
    if shown:
        processes.append(Process('gazebo_window', [*version.command, '-g'], environment=apart))
    return processes


def _has_display(host: Host, program: str, notes: list[str]) -> bool:
    # Both programs draw through X11, under Wayland too.
    if not (found := bool(host.environment.get('DISPLAY'))):
        notes.append(f'There is no display (DISPLAY is not set), so {program} is not started.')
    return found


def _invitation(mission: str) -> str:
    data = printable(json.dumps(mission.strip() or 'MISSION', ensure_ascii=False))
    message = shlex.quote(f'{{data: {data}}}')
    return (
        'The robot waits for a mission. Send one from another terminal:\n'
        f'  ros2 topic pub --once --keep-alive 3 /mission std_msgs/msg/String {message}'
    )
