"""planner_node alone, as a process, over DDS."""

import math
import os
import shutil
import signal
import subprocess
from dataclasses import fields, replace

import numpy as np
import pytest
import yaml
from harness import Harness, alive, children  # first: it skips where there is no ROS

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import DescribeParameters
from visualization_msgs.msg import MarkerArray

from mtl_planner import load_scenario, plan
from mtl_planner.ros import convert, follower_node, planner_node, sim_node
from mtl_planner.ros.base import LATCHED
from mtl_planner.simulation.closed_loop import PERIOD
from mtl_planner.simulation.judge import clearance, meets

START = (0.9, 0.8, 0.0)
SLOW = 'F[0,70] pick & F[0,70] scan & F[0,70] drop'  # for the printed program


@pytest.fixture(scope='module')
def workshop(examples):
    return load_scenario(examples / 'workshop.yaml')


@pytest.fixture
def bench():
    with Harness() as bench:
        yield bench


def start(bench, workshop, **parameters):
    """Start a planner that is patient with a robot that never moves."""
    parameters = {
        'regions_file': workshop.file,
        'robot_radius': 0.18,
        'max_lag': 999,
        **parameters,
    }
    process = bench.start('planner_node', pose_timeout=60, **parameters)
    bench.expect(lambda: bench.statuses)
    return process


def ready(bench, workshop, **parameters):
    process = start(bench, workshop, **parameters)
    bench.send_map(workshop.world.lattice.grid)
    bench.pose = START
    return process


def test_inputs_in_any_order_give_a_stamped_path_that_meets_the_mission(bench, workshop):
    markers = bench.record(MarkerArray, 'mission_markers', LATCHED)
    diagnostics = bench.record(DiagnosticArray, '/diagnostics')
    process, grid = start(bench, workshop), workshop.world.lattice.grid
    assert bench.status['state'] == 'idle'
    waiting = bench.expect_state('waiting', since=bench.send_mission(workshop.mission))
    assert waiting['waiting_for'] == ['map', 'pose']
    bench.send_pose(START)  # once
    bench.expect(lambda: bench.status['waiting_for'] == ['map'])
    bench.send_map(grid, qos=10)  # volatile
    status, course = bench.expect_state('active'), bench.expect(lambda: bench.trajectory)
    driven = course.at(np.arange(course.times[0], course.times[-1] + 1, PERIOD))
    assert meets(workshop, driven)
    assert clearance(grid, driven) > 0.18
    assert course.points[0] == pytest.approx(START[:2])
    assert np.diff(course.times) == pytest.approx(status['step_seconds'], abs=1e-5)
    on_lattice = replace(workshop, world=replace(workshop.world, timing='uniform'))
    assert course.arc[-1] == pytest.approx(plan(on_lattice).cost, rel=0.05)
    assert {pose.header.frame_id for pose in bench.paths[-1].poses} == {'map'}
    assert len(status['timeline']['deadlines']) == 2

    bench.send_map(grid)
    bench.expect(lambda: markers and 'active' in markers[-1].markers[-1].text)
    assert set(workshop.world.regions) < {marker.text for marker in markers[-1].markers}
    bench.expect(lambda: any('active' in each.status[0].message for each in diagnostics))
    assert len(bench.paths) == 1

    (worker,) = children(process)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0
    assert not alive(worker)
    bench.expect(lambda: bench.trajectory is None)


def test_bad_input_is_named_and_the_mission_goes_on(bench, workshop):
    ready(bench, workshop, mission=workshop.mission)
    bench.expect_state('active')
    for text, cause in [
        ('F (pick &', 'column 10'),
        ('F pik', "Did you mean 'pick'"),
        ('F[0,99999999] pick', 'past the limit'),
        ('(' * 500 + 'pick' + ')' * 500, 'nests deeper'),
    ]:
        assert bench.expect_state('rejected', cause, bench.send_mission(text))['mission']
    assert bench.expect_state('active')['mission'] == workshop.mission

    for change, cause in [
        ({'width': 7}, 'inconsistent'),
        ({'resolution': math.nan}, 'resolution'),
        ({'resolution': 100.0}, 'lattice cells'),
        ({'width': 0, 'height': 0}, 'empty'),
    ]:
        grid = convert.write_grid(workshop.world.lattice.grid, convert.header(0, 'map'))
        for key, value in change.items():
            setattr(grid.info, key, value)
        grid.data = grid.data if grid.info.width else []
        bench.send_map(grid)
        bench.expect_state('active', cause)
    bench.frame = 'odom'
    bench.expect_state('active', "frame 'odom'")
    assert len(bench.paths) == 1


def test_odometry_in_another_frame_needs_an_origin(bench, workshop):
    bench.frame = 'odom'
    ready(bench, workshop, mission='F drop')
    bench.expect_state('waiting', "frame 'odom'")
    assert bench.set_parameter('planner_node', 'odom_origin', [2.0, 1.0, math.pi / 2]).successful
    assert bench.expect(lambda: bench.trajectory).points[0] == pytest.approx((1.2, 1.9))


def test_a_list_may_mix_whole_numbers_and_reals(bench, workshop):
    """`ros2 param set` sends such a list as text."""
    bench.frame = 'odom'
    ready(bench, workshop, mission='F drop')
    bench.expect_state('waiting', "frame 'odom'")
    for text, cause in [('[2, one, 1.5]', 'odom_origin[1]'), ('2, 1, 1.5', 'expected a list')]:
        assert cause in bench.set_parameter('planner_node', 'odom_origin', text).reason
    assert bench.set_parameter('planner_node', 'odom_origin', '[]').successful
    assert bench.set_parameter('planner_node', 'odom_origin', f'[2, 1, {math.pi / 2}]').successful
    assert bench.expect(lambda: bench.trajectory).points[0] == pytest.approx((1.2, 1.9))


def test_repeats_are_one_mission_until_they_pause(bench, workshop):
    ready(bench, workshop)
    bench.send_mission('F drop')
    repeater = bench.node.create_timer(0.3, lambda: bench.send_mission('F drop'))
    bench.expect_state('active')
    bench.spin(1)
    assert bench.call('cancel_mission').success
    bench.spin(2.5)
    repeater.cancel()
    assert bench.status['state'] == 'cancelled'
    assert [bool(path.poses) for path in bench.paths] == [True, False]
    assert not bench.call('cancel_mission').success
    bench.spin(3)
    bench.expect_state('active', since=bench.send_mission('F drop'))


def test_an_infeasible_mission_is_explained_with_a_repair_that_works(bench, workshop):
    ready(bench, workshop, mission='F[0,10] pick & G !wet')
    explanation = bench.expect_state('infeasible', 'This works', since=0)['explanation']
    assert explanation['conflict'] == ['F[0,10] pick']
    bench.expect_state('active', since=bench.send_mission(explanation['suggestion']))


def test_a_long_solve_can_be_pre_empted_cancelled_or_lost(bench, workshop):
    process = ready(bench, workshop, method='paper', time_limit=600, mission=SLOW)
    bench.expect_state('planning')
    bench.spin(2)
    assert bench.call('cancel_mission').success
    bench.expect_state('cancelled')

    bench.expect_state('planning', since=bench.send_mission(SLOW + ' '))
    bench.spin(2)
    os.kill(*children(process), signal.SIGKILL)
    bench.expect_state('failed', 'died')

    bench.expect_state('planning', since=bench.send_mission(SLOW))
    bench.spin(2)
    assert bench.set_parameter('planner_node', 'method', 'auto').successful
    assert bench.expect_state('active', since=bench.send_mission('F drop'))['mission'] == 'F drop'

    assert bench.set_parameter('planner_node', 'method', 'paper').successful
    bench.expect_state('planning', since=bench.send_mission(SLOW + '  '))
    bench.spin(0.5)
    (worker,) = children(process)
    process.kill()
    bench.expect(lambda: not alive(worker))


def test_parameters_and_regions_change_at_run_time(bench, workshop, tmp_path):
    regions = tmp_path / 'my regions.yaml'
    ready(bench, workshop, regions_file=regions)
    bench.expect_state('rejected', 'cannot be read', bench.send_mission('F drop'))
    shutil.copy(workshop.file, regions)
    assert bench.call('reload_regions').success
    for name, value in [('speed', -1.0), ('speed', math.nan), ('cell_size', 0.001), ('cost', 'x')]:
        assert not bench.set_parameter('planner_node', name, value).successful
    assert bench.set_parameter('planner_node', 'speed', 1).successful
    status = bench.expect_state('active', since=bench.send_mission('F pick'))
    assert status['step_seconds'] == pytest.approx(math.sqrt(2) / 4)

    regions.write_text('regions: {other: {box: [0, 0, 1, 1]}}')
    assert 'running mission' in bench.call('reload_regions').message
    regions.write_text('regions: {pick: {box: [2, 5, 3, 5.6]}}')
    assert bench.set_parameter('planner_node', 'regions_file', str(regions)).successful
    bench.expect(lambda: bench.trajectory and bench.trajectory.points[-1, 1] > 5)

    specs = fields(planner_node.Parameters)
    names = [spec.name for spec in specs]
    found = bench.call('planner_node/describe_parameters', DescribeParameters, names=names)
    for spec, descriptor in zip(specs, found.descriptors, strict=True):
        assert descriptor.description
        assert bool(descriptor.floating_point_range) == isinstance(spec.default, float)


def test_a_bad_parameter_stops_the_start_with_its_name(bench):
    process = bench.start('planner_node', output=subprocess.PIPE, speed=-1.0)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 2
    assert b'speed: must be at least' in errors
    assert b'Traceback' not in errors


@pytest.mark.parametrize(
    ('module', 'page'), [(planner_node, 'ros'), (follower_node, 'robot'), (sim_node, 'simulation')]
)
def test_every_parameter_is_documented_and_configured_at_its_default(module, page, examples):
    name, root = module.__name__.rpartition('.')[2], examples.parent
    manual = (root / 'docs' / f'{page}.md').read_text()
    defaults = {spec.name: spec.default for spec in fields(module.Parameters)}
    assert [key for key in defaults if f'`{key}`' not in manual] == []
    if module is not sim_node:
        config = yaml.safe_load((root / 'config' / 'planner.yaml').read_text())
        listed = config[f'/**/{name}']['ros__parameters']
        assert listed == {key: defaults[key] for key in listed}
        assert len(listed) > len(defaults) - 8  # some mean more when they are left out
