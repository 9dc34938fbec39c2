"""The released interface and state files. `released.json` records them, and may only grow."""

import ast
import importlib
import inspect
import json
import re
import shutil
import subprocess
import sys
from dataclasses import fields, is_dataclass
from functools import reduce
from pathlib import Path

import pytest

import mtl_planner
from mtl_planner.execution.state_file import StateFile
from mtl_planner.execution.status import describe, state_of
from mtl_planner.simulation.closed_loop import ClosedLoop
from mtl_planner.world.trajectory import Pose

ROOT = Path(__file__).resolve().parent.parent
RELEASED = json.loads(Path(__file__).with_name('released.json').read_text())
WORKSHOP = str(ROOT / 'examples' / 'workshop.yaml')


def run(*words):
    return subprocess.run([sys.executable, '-m', *words], capture_output=True, text=True).stdout


def public(name):
    """Return a public class, function or method, such as `Scenario.with_mission`."""
    first, *rest = name.split('.')
    if first == 'MissionClient':
        pytest.importorskip('rclpy', reason='needs ROS 2, or the ros-wheels extra')
        home = importlib.import_module('mtl_planner.ros.client')
    else:
        home = mtl_planner
    assert first in home.__all__
    return reduce(getattr, [first, *rest], home)


def arguments(name):
    """Return a callable's arguments as they are written, without their types."""
    signature = inspect.signature(public(name))
    return [
        [p.name, p.kind == p.KEYWORD_ONLY, None if p.default is p.empty else repr(p.default)]
        for p in signature.parameters.values()
        if not p.name.startswith('_')
    ]


def flags(command):
    return sorted(set(re.findall(r'(?<![\w-])--?[a-z][a-z-]*', run(*command.split(), '--help'))))


def keys(value, prefix=''):
    """Return the dotted path of every key in some JSON."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    if isinstance(value, dict):
        return {k for key in value for k in (prefix + key, *keys(value[key], f'{prefix}{key}.'))}
    return set()


def json_keys(command, folder):
    if command == 'bench':
        run('mtl_planner', 'bench', WORKSHOP, '--out', str(folder))
        return keys(json.loads((folder / 'results.json').read_text()))
    return keys(json.loads(run('mtl_planner', *command.split('|'), WORKSHOP, '--json')))


def launch_arguments(name):
    tree = ast.parse((ROOT / 'launch' / name).read_text())
    (table,) = (
        node.value
        for node in tree.body
        if isinstance(node, ast.Assign) and node.targets[0].id == 'ARGUMENTS'
    )
    return {key: default for key, (default, _) in ast.literal_eval(table).items()}


def parameters(node):
    declared = fields(importlib.import_module(f'mtl_planner.ros.{node}').Parameters)
    return json.loads(json.dumps({each.name: each.default for each in declared}))


def ros_graph(rig):
    """Return the topics and services that a harness can see, with their types."""
    seen = rig.node.get_topic_names_and_types() + rig.node.get_service_names_and_types()
    return {name.removeprefix(f'{rig.namespace}/'): kinds[0] for name, kinds in seen}


@pytest.mark.parametrize('name', RELEASED['arguments'])
def test_functions_and_records_keep_their_arguments(name):
    released, now = RELEASED['arguments'][name], arguments(name)
    positional = [each for each in released if not each[1]]
    assert now[: len(positional)] == positional
    assert all(each in now for each in released)
    assert all(each[2] is not None for each in now if each not in released), 'needs a default'


@pytest.mark.parametrize('name', RELEASED['attributes'])
def test_classes_keep_their_attributes(name):
    kind = public(name)
    now = {*dir(kind), *(each.name for each in (fields(kind) if is_dataclass(kind) else ()))}
    assert set(RELEASED['attributes'][name]) <= now


def test_statuses_and_errors_keep_their_meaning():
    assert set(RELEASED['statuses']) <= {status.value for status in mtl_planner.Status}
    assert mtl_planner.Status.OPTIMAL == 'optimal'
    assert issubclass(mtl_planner.InputError, ValueError)


@pytest.mark.parametrize('command', RELEASED['flags'])
def test_commands_keep_their_flags(command):
    assert set(RELEASED['flags'][command]) <= set(flags(command))


@pytest.mark.parametrize('command', RELEASED['json'])
def test_commands_keep_their_json_keys(command, tmp_path):
    assert set(RELEASED['json'][command]) <= json_keys(command, tmp_path)


@pytest.mark.parametrize('name', RELEASED['launch'])
def test_launch_files_keep_their_arguments(name):
    assert RELEASED['launch'][name].items() <= launch_arguments(name).items()


@pytest.mark.parametrize('node', RELEASED['parameters'])
def test_nodes_keep_their_parameters_and_defaults(node):
    pytest.importorskip('rclpy', reason='needs ROS 2, or the ros-wheels extra')
    now = parameters(node)
    if node == 'planner_node':  # `speed` has become a ceiling, unless `haste` is set
        assert now['haste'] == 1
        now['haste'] = RELEASED['parameters'][node]['haste']
    assert {name: now.get(name) for name in RELEASED['parameters'][node]} == (
        RELEASED['parameters'][node]
    )


def test_nodes_keep_their_topics_services_and_status_keys():
    from harness import Harness

    with Harness() as rig:
        rig.start('sim_node', scenario=WORKSHOP)
        rig.start('follower_node')
        rig.start('planner_node', regions_file=WORKSHOP, mission='F[0,60s] pick & G !wet')
        status = rig.expect_state('active')
        rig.expect(lambda: RELEASED['graph'].items() <= ros_graph(rig).items())
    assert set(RELEASED['status']) <= keys(status)


@pytest.mark.parametrize('name', RELEASED['state_files'])
def test_a_released_state_file_opens_and_its_mission_is_seen_through(name, tmp_path):
    """Each was written in the middle of a mission on the example site."""
    path = shutil.copy(Path(__file__).with_name('released_states') / name, tmp_path)
    saved, released = json.loads(Path(path).read_text())['mission'], RELEASED['state_files'][name]
    site = mtl_planner.load_scenario(ROOT / 'examples' / 'site.yaml').with_mission('')
    loop, state = ClosedLoop(site, horizon=released['horizon']), StateFile(path)
    while loop.now < saved['saved_at'] + 0.5:
        loop.robot.pose = Pose(*released['pose'])
        loop.step()
    state.sync(loop.executive)
    loop.step()
    status = describe(loop.executive)
    assert (status['state'], state.problem) == ('paused', '')
    assert {key: status[key] for key in released['status']} == released['status']

    loop.executive.resume()
    while loop.executive.busy and loop.now < 600:
        loop.step()
        if loop.executive.desk.at_hand:
            loop.executive.set_signal('loaded', True)
    assert state_of(loop.executive).state == 'succeeded', state_of(loop.executive).message
