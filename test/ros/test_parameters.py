"""A parameter that has no effect, or a file that ROS cannot read, is named."""

import subprocess

import pytest

from mtl_planner.ros.parameter_check import unused_parameters

KNOWN = {
    'planner_node': ['robot_radius', 'speed', 'cell_size', 'base_frame'],
    'follower_node': ['max_speed', 'base_frame'],
}


@pytest.mark.parametrize(
    ('section', 'keys', 'heard', 'warning'),
    [
        ('/**/planner_node', 'robot_raduis', True, "Did you mean 'robot_radius'?"),
        ('/**', 'robot_raduis', True, "Did you mean 'robot_radius'?"),
        ('/left/planner_node', 'max_speed', True, 'It belongs to follower_node.'),
        ('/*/planner_node', 'robot.speed', True, "Did you mean 'speed'?"),
        ('/**/planner_node', 'use_simtime', True, "Did you mean 'use_sim_time'?"),
        ('planner_node', 'speed', False, "Did you mean '/**/planner_node'?"),
        ('/left/planer_node', 'speed', False, 'as this node is /left/planner_node'),
        ('mtl_planner', 'speed cell_size', False, "'mtl_planner' is not applied"),
        ('/**/planner_node', 'speed use_sim_time qos_overrides./tf.depth', True, None),
        ('/**', 'max_speed laser_model_type', True, None),
        ('follower_node', 'base_frame', False, None),
        ('planner_server', 'planner_plugins expected_planner_frequency', False, None),
        ('local_costmap', 'robot_radius resolution width', False, None),
    ],
)
def test_what_is_given_in_vain_is_named(section, keys, heard, warning, tmp_path):
    file, keys = tmp_path / 'robot.yaml', keys.split()
    file.write_text(f'{section}:\n  ros__parameters:\n' + ''.join(f'    {k}: 1\n' for k in keys))
    warnings = check(file, keys if heard else [])
    assert [warning in each for each in warnings] == ([True] if warning else [])


def test_another_robots_section_is_no_mistake(tmp_path):
    file, section = tmp_path / 'fleet.yaml', '{planner_node: {ros__parameters: {speed: 1}}}'
    file.write_text(f'left: {section}\nright: {section}\n')
    assert check(file, ['speed']) == []


def test_an_empty_file_is_named(tmp_path):
    (file := tmp_path / 'robot.yaml').touch()
    assert check(file, []) == [f'{file}: the file holds no parameters.']


def check(file, given):
    arguments = ['--ros-args', '--params-file', str(file)]
    node = '/left/planner_node'
    return unused_parameters(node, 'planner_node', given, arguments, lambda n: KNOWN.get(n, []))


@pytest.mark.parametrize(
    ('text', 'cause'),
    [
        ('/**:\n  ros__parameters:\n    odom_origin: [1.5, 2, 0]\n', 'line 3. In a list, write'),
        ('follower_node:\n  max_speed: 0.3\n', "and then 'ros__parameters:'"),
        ('/**:\n\tros__parameters: [', "line 2: found character '\\t'"),
        ('# caf\xe9 \n/**: {}', 'Save it as UTF-8'),
    ],
)
def test_a_file_that_ros_cannot_read_ends_the_node_with_its_cause(text, cause, tmp_path):
    from harness import PATIENCE, Harness

    (file := tmp_path / 'robot.yaml').write_text(text, 'cp1252')
    with Harness() as harness:
        node = harness.start('follower_node', '--params-file', file, output=subprocess.PIPE)
        said = node.communicate(timeout=PATIENCE)[1].decode()
    assert (node.returncode, 'Traceback' in said) == (2, False)
    assert said.splitlines()[-1].startswith(f'error: {file}: ')
    assert cause in said


def test_a_node_logs_a_misspelt_and_a_misplaced_parameter(tmp_path):
    from harness import Harness

    file, log = tmp_path / 'robot.yaml', tmp_path / 'log'
    file.write_text('follower_node:\n  ros__parameters: {max_speed: 0.3}\n')
    with Harness() as harness, log.open('w') as output:
        harness.start('follower_node', '--params-file', file, output=output, rat=5, cell_size=1)
        hints = "mean '/**/follower_node'", "mean 'rate'", 'belongs to planner_node'
        harness.expect(lambda: all(hint in log.read_text() for hint in hints))
