"""planner.launch.py: the planner, and perhaps a driver, beside a robot's own software."""

from __future__ import annotations

from typing import Any

from mtl_planner.bringup.parts import PACKAGE, Bringup, Host, existing_file, node
from mtl_planner.errors import InputError, shown
from mtl_planner.io.field import Field
from mtl_planner.io.region_file import load_regions, load_rules
from mtl_planner.logic.parser import parse
from mtl_planner.planning.planner import METHODS

_TOPICS = ('map', 'odom', 'scan', 'cmd_vel')


def bring_up(arguments: Field, host: Host) -> Bringup:
    """An argument that is left empty leaves its parameter to `params_file`."""
    params_file = existing_file(arguments['params_file'])
    shared = {}
    if arguments['use_sim_time'].value:
        shared['use_sim_time'] = arguments['use_sim_time'].flag()
    planner = shared | mission_parameters(arguments)
    if regions_file := existing_file(arguments['regions_file']):
        load_regions(regions_file)
        load_rules(regions_file)
        planner['regions_file'] = str(regions_file)
    topics = {name: arguments[f'{name}_topic'].text() for name in _TOPICS}
    tf = arguments['tf_topic'].text()
    topics |= {'/tf': tf, '/tf_static': f'{tf}_static'}
    options = {
        'namespace': arguments['namespace'].text() or None,
        'remappings': {name: topic for name, topic in topics.items() if topic != name},
    }
    nodes = {'planner_node': planner}
    if driver := _driver(arguments['follower'], host):
        nodes[driver] = shared
    if arguments['console'].flag():
        nodes['console_node'] = shared | console_parameters(arguments)
    return Bringup(
        [node(PACKAGE, [name], nodes[name], host, params_file, **options) for name in nodes]
    )


def _driver(follower: Field, host: Host) -> str | None:
    if follower.text().lower() != 'nav2':
        try:
            return 'follower_node' if follower.flag() else None
        except InputError:
            found = shown(follower.value)
            raise follower.error(f'expected true, false or nav2, found {found}') from None
    if not host.has_package('nav2_msgs'):
        raise follower.error('nav2 needs the package nav2_msgs, which is not installed')
    return 'nav2_driver_node'


def console_parameters(arguments: Field) -> dict[str, Any]:
    """Return the console's `host` and `port`, where they are given."""
    parameters: dict[str, Any] = {}
    if arguments['console_host'].value:
        parameters['host'] = arguments['console_host'].text()
    if (port := arguments['console_port']).value:
        port.number(0, 65535)
        parameters['port'] = port.integer()
    return parameters


def mission_parameters(arguments: Field) -> dict[str, Any]:
    """Return the planner's `mission`, `method` and `accept_goals`, where they are given."""
    parameters: dict[str, Any] = {}
    if (mission := arguments['mission'].text()).strip():
        with arguments['mission'].blamed():
            parse(mission)
        parameters['mission'] = mission
    if arguments['method'].value:
        parameters['method'] = arguments['method'].choice(METHODS)
    if arguments['accept_goals'].value:
        parameters['accept_goals'] = arguments['accept_goals'].flag()
    return parameters
