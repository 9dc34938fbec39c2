"""Turn what `mtl_planner.bringup` has worked out into a launch description."""

from __future__ import annotations

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch.launch_description_sources import get_launch_description_from_python_launch_file
from launch_ros.actions import Node

from mtl_planner.bringup.parts import PACKAGE, Bringup, Host, Process
from mtl_planner.io.field import Field


def describe(
    bring_up: Callable[[Field, Host], Bringup], arguments: Mapping[str, tuple[str, str]]
) -> LaunchDescription:
    """`arguments` holds each one's default and description."""

    def start(context: Any) -> list[Any]:
        folder = tempfile.mkdtemp(prefix=f'{PACKAGE}_')
        # Not on the shutdown event: processes that are still starting have yet to read it then.
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        host = Host(
            _share(PACKAGE), Path(folder), os.environ, _has_package, lambda: _gazebo(context)
        )
        given = {name: context.launch_configurations[name] for name in arguments}
        bringup = bring_up(Field(given), host)
        return [*(LogInfo(msg=note) for note in bringup.notes), *map(_action, bringup.processes)]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=about)
        for name, (default, about) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _action(process: Process) -> ExecuteProcess:
    def on_exit(_: Any, context: Any) -> Shutdown | None:
        ends = process.vital and not context.is_shutdown
        return Shutdown(reason=f'{process.name} has ended') if ends else None

    common = {
        'name': process.name,
        'additional_env': dict(process.environment),
        'output': 'screen',
        'on_exit': on_exit,
    }
    if not process.package:
        return ExecuteProcess(cmd=process.command, **common)
    return Node(
        package=process.package,
        executable=process.command[0],
        arguments=process.command[1:],
        namespace=process.namespace,
        parameters=list(process.parameter_files),
        remappings=list(process.remappings.items()),
        **common,
    )


def _share(package: str) -> Path:
    return Path(get_package_share_directory(package))


def _has_package(name: str) -> bool:
    return name in get_packages_with_prefixes()


def _gazebo(context: Any) -> int | None:
    """Several releases may be installed. ros_gz_sim's default is the one its bridge talks to."""
    if not _has_package('ros_gz_sim'):
        return None
    file = _share('ros_gz_sim') / 'launch' / 'gz_sim.launch.py'
    declared = get_launch_description_from_python_launch_file(str(file)).get_launch_arguments()
    default = next(each.default_value for each in declared if each.name == 'gz_version')
    return int(default[0].perform(context))
