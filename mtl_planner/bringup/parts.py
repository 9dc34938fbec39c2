"""The parts of a launch: the machine that it finds, and the processes that it starts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from mtl_planner.io.field import Field
from mtl_planner.io.text import opened

PACKAGE = 'mtl_planner'


@dataclass(frozen=True)
class Host:
    """`gazebo` finds the major version of Gazebo that ros_gz was built for, if it is there."""

    share: Path  # our installed data
    folder: Path  # for generated files; it lasts as long as the launch
    environment: Mapping[str, str]
    has_package: Callable[[str], bool]
    gazebo: Callable[[], int | None]


@dataclass(frozen=True)
class Process:
    """A node of `package`, or else a plain program. The launch ends when a `vital` one does."""

    name: str
    command: Sequence[str]
    package: str | None = None
    parameter_files: Sequence[Path] = ()
    namespace: str | None = None
    remappings: Mapping[str, str] = field(default_factory=dict)
    environment: Mapping[str, str] = field(default_factory=dict)
    vital: bool = False


@dataclass
class Bringup:
    processes: list[Process] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for the user


def node(
    package: str,
    command: Sequence[str],
    parameters: Mapping[str, Any],
    host: Host,
    params_file: Path | None = None,
    **options: Any,
) -> Process:
    """Return a node that is named as its executable. `parameters` override `params_file`."""
    name = command[0]
    files = [params_file] if params_file else []
    if parameters:
        # ROS applies sections in the order in which their names first appear, in any file. The
        # doubled wildcard matches what a single one does, but under a name that is new, so last.
        content = {f'/**/**/{name}': {'ros__parameters': dict(parameters)}}
        # Given a dictionary, launch_ros would read each text as YAML and leave a file behind.
        files.append(write_yaml(host.folder / f'{name}.yaml', content))
    return Process(name, command, package, files, **options)


def existing_file(argument: Field) -> Path | None:
    """Return the file that an argument names, if any. Shells leave the `~` in `name:=~/x`."""
    if not argument.value:
        return None
    text = argument.text()
    path = Path.home() / text[2:] if text.startswith('~/') else Path(text).absolute()
    with argument.blamed(), opened(path):
        return path


class _Quoting(yaml.SafeDumper):
    """ROS would take a bare `y` for true and `1e3` for a number."""


_Quoting.add_representer(
    str, lambda dumper, text: dumper.represent_scalar('tag:yaml.org,2002:str', text, '"')
)


def write_yaml(file: Path, content: Any) -> Path:
    file.write_text(yaml.dump(content, Dumper=_Quoting, sort_keys=False), 'ascii')
    return file
