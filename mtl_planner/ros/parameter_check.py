"""Find the parameters that were given to a node in vain, which ROS passes over in silence."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from mtl_planner.errors import did_you_mean, shown

NODES = ('planner_node', 'follower_node', 'nav2_driver_node', 'sim_node', 'console_node')
_BUILT_IN = ('use_sim_time', 'start_type_description_service', 'qos_overrides')


def unused_parameters(
    node: str,
    kind: str,
    given: Collection[str],
    arguments: Sequence[str],
    names_of: Callable[[str], Collection[str]],
) -> list[str]:
    """Return a warning for each parameter or section that was meant for a node and has no effect.

    Args:
        node: Its full name, with its namespace.
        kind: Which of `NODES` it is, whatever it has been renamed to.
        given: The names of the parameters that ROS has handed to it.
        arguments: Its command line.
        names_of: Gives the parameters of each of `NODES`.
    """
    known, warnings = names_of(kind), []
    shared: set[str] = set()  # given under a wildcard, and so perhaps meant for another node
    for file in (after for word, after in pairwise(arguments) if word == '--params-file'):
        try:
            sections = dict(_sections(_read(file)))
        except (OSError, yaml.YAMLError, RecursionError):
            continue  # ROS has read it, and its word counts
        if not sections:
            warnings.append(f'{file}: the file holds no parameters.')
        heard = [name for name in sections if _matches(name, node)]
        shared.update(key for name in heard if name.endswith('*') for key in sections[name])
        if all(name.endswith('*') for name in heard):
            warnings += [
                f'{file}: the section {shown(name)} is not applied, as this node is {node}. '
                f"Did you mean '/**/{node.rpartition('/')[2]}'?"
                for name, keys in sections.items()
                if name not in heard and _meant_for(kind, name, keys, known)
            ]
    for key in given:
        if key in known or key.partition('.')[0] in _BUILT_IN:
            continue
        owners = [other for other in NODES if key in names_of(other)]
        if key in shared and (owners or not get_close_matches(key, known, cutoff=0.8)):
            continue
        hint = f'It belongs to {" and ".join(owners)}.' if owners else _hint(key, known)
        warnings.append(f'The parameter {shown(key)} is unknown here, and has no effect. {hint}')
    return warnings


def startup_error(error: Exception) -> str:
    """Put ROS's refusal of a command line or a parameter file in one plain line."""
    text = ' '.join(re.sub(r', at \S+:\d+', '', str(error)).split())
    if not (found := re.search(r"params file: '--params-file (.*?)'\. Error: (.*)", text)):
        return (
            f'ROS cannot use the command line: {text.removeprefix("failed to initialize rcl: ")}'
        )
    file, cause = found[1], found[2].replace('line_num', 'line').rstrip('.')
    if 'same type' in cause:
        cause += '. In a list, write every number with a decimal point: [1.5, 2.0, 0.0]'
    elif 'ros__parameters' in cause:
        cause += ". Put parameters under the node's name, and then 'ros__parameters:'"
    elif 'parsing a event' in cause:
        cause = _syntax_error(file) or cause
    return f'{file}: ROS cannot read this parameter file: {cause}'


def _syntax_error(file: str) -> str:
    """Return what is wrong with a file's YAML, which ROS does not say."""
    try:
        _read(file)
    except yaml.reader.ReaderError as error:
        return f'it is not UTF-8 text at byte {error.position}. Save it as UTF-8'
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else '?'
        return f'line {line}: {error.problem}'
    except (OSError, RecursionError):
        pass
    return ''


def _hint(key: str, known: Collection[str]) -> str:
    last = key.rpartition('.')[2]  # a scenario's `robot: {speed: 1}` comes as `robot.speed`
    return did_you_mean(last if last in known else key, [*known, _BUILT_IN[0]])


def _read(file: str) -> Any:
    return yaml.load(Path(file).read_bytes(), yaml.BaseLoader)


def _sections(content: Any, name: str = '') -> Iterator[tuple[str, list[str]]]:
    """Yield each node's name and its keys. Namespaces may be written as nested mappings."""
    if isinstance(content, Mapping):
        for key, value in content.items():
            if key != 'ros__parameters':
                yield from _sections(value, f'{name}/{key.lstrip("/")}' if name else key)
            elif isinstance(value, Mapping):
                yield name, list(value)


def _matches(section: str, node: str) -> bool:
    wildcards = {'**': r'(/\w+)*', '*': r'/\w+'}
    parts = (wildcards.get(part, '/' + re.escape(part)) for part in section.strip('/').split('/'))
    return bool(re.fullmatch(''.join(parts), node))


def _meant_for(kind: str, section: str, keys: Sequence[str], known: Collection[str]) -> bool:
    nearest = get_close_matches(section.rpartition('/')[2], NODES, n=1, cutoff=0.75)
    if nearest:
        return nearest == [kind]
    keys = [key for key in keys if key not in _BUILT_IN]
    return len(keys) > 1 and sum(key in known for key in keys) > 0.75 * len(keys)
