"""Our values survive the messages that carry them, and maps arrive however they are sent."""

import math
from contextlib import nullcontext

import numpy as np
import pytest
from harness import Harness  # first: it skips where there is no ROS

# isort: split
from driving import smooth
from geometry_msgs.msg import Quaternion, Transform, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from mtl_planner import InputError, load_scenario
from mtl_planner.ros import convert
from mtl_planner.ros.battery_source import read_level
from mtl_planner.ros.markers import body_markers, region_markers
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Trajectory, wrap

HEAD = convert.header(1234.5678, 'map')
NAN, INF = math.nan, math.inf
TRAJECTORY = Trajectory(
    np.arange(5.0),
    np.array([(0, 0), (0, 1), (0, 1), (0, 1), (-1, 1)], float),
    facing=np.array([NAN, 0.0, NAN, NAN, -2.0]),
    speed_limits=np.array([INF, 0.2, 0.2, 0.3, INF]),
)


def test_a_path_carries_the_headings_to_face():
    path = convert.write_path(TRAJECTORY, HEAD)
    assert convert.read_path(path).facing == pytest.approx(TRAJECTORY.facing, nan_ok=True)
    for pose in path.poses:
        pose.pose.orientation = Quaternion()
    assert convert.read_path(path).facing is None


@pytest.mark.parametrize(
    'moves',
    [
        [(-1, 0)],
        [(1, 0), (-1, -0.5), (0, 0.5), (1, 2)],
        [(1, 0), (0, math.pi), (0, -math.pi), (-1, 0)],
        [(1, 0), (0, 1), (0, -1)],
    ],
    ids=['back along x', 'arcs', 'faces the way that it then backs', 'turns back at the end'],
)
def test_a_path_carries_turns_and_moves_in_reverse(moves):
    sent = smooth(*moves)
    read = convert.read_path(convert.write_path(sent, HEAD))
    assert np.array_equal(read.reverses, sent.reverses)
    assert wrap(read.orientations(NAN) - sent.facing) == pytest.approx(0, abs=1e-6)
    assert not np.isnan(read.facing[-1]) or moves[-1][0]


def test_a_last_yaw_that_is_left_open_asks_for_no_turn():
    sent = smooth((1, 0), (0, 1))
    sent = sent.part(np.append(np.arange(len(sent.times)), -1))
    sent.facing[-1] = NAN
    assert convert.read_path(convert.write_path(sent, HEAD)).facing[-1] == pytest.approx(1)
    sent = smooth((1, 1))
    sent.facing[-1] = NAN
    assert np.isnan(convert.read_path(convert.write_path(sent, HEAD)).facing[-1])


def test_speed_limits_and_aborts_belong_to_one_path():
    path, other = convert.write_path(TRAJECTORY, HEAD), convert.header(1234.5679, 'map')
    limits = convert.write_speed_limits(TRAJECTORY, HEAD)
    assert np.array_equal(convert.read_speed_limits(limits, path), TRAJECTORY.speed_limits)
    assert convert.read_speed_limits(convert.write_speed_limits(TRAJECTORY, other), path) is None
    abort = convert.write_abort(HEAD, 'stuck')
    assert (convert.read_abort(abort, HEAD), convert.read_abort(abort, other)) == ('stuck', None)
    for text in ('', '[]', '{"path": 1234.5678, "limits": [["a", 1]]}', '{"limits": [[0, -1]]}'):
        assert convert.read_speed_limits(String(data=text), path) is None
        assert convert.read_abort(String(data=text), HEAD) is None


@pytest.mark.parametrize('angles', [(0, 0, 1), (math.pi, 0, 0.5), (0, math.pi, 0), (0.1, 0, 3)])
def test_a_mount_turns_rays_as_its_transform_does(angles):
    from scipy.spatial.transform import Rotation

    rotation = Rotation.from_euler('xyz', angles)
    quaternion = Quaternion(**dict(zip('xyzw', rotation.as_quat().tolist(), strict=True)))
    mount = convert.read_mount(Transform(translation=Vector3(x=0.1), rotation=quaternion))
    bearing = mount.yaw + (-0.7 if mount.upside_down else 0.7)
    ray = rotation.apply([math.cos(0.7), math.sin(0.7), 0])[:2]
    assert (mount.x, math.cos(bearing), math.sin(bearing)) == pytest.approx((0.1, *ray), abs=0.01)


@pytest.fixture
def planned(examples):
    scenario = load_scenario(examples / 'workshop.yaml')
    with Harness() as harness:
        harness.start('planner_node', regions_file=scenario.file, mission='F drop')
        harness.pose = scenario.start
        yield harness, convert.write_grid(scenario.world.lattice.grid, HEAD)


@pytest.mark.parametrize('latched', [False, True])
def test_a_best_effort_map_is_taken(planned, latched):
    harness, grid = planned
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=durability)
    harness.node.create_timer(0.3, lambda: harness.send('map', grid, qos, wait=False))
    harness.expect_state('active')


def test_a_costmap_update_changes_the_map(planned):
    update = pytest.importorskip('map_msgs.msg', reason='needs map_msgs').OccupancyGridUpdate
    harness, grid = planned
    harness.send_map(grid)
    harness.expect_state('active')
    assert harness.trajectory.points[:, 0].max() < 3
    rows, columns = round(2.5 / grid.info.resolution), round(3.2 / grid.info.resolution)
    harness.send('map_updates', update(x=10**6, width=1, height=1, data=[100]))
    harness.send('map_updates', update(y=rows, width=columns, height=1, data=[100] * columns))
    harness.expect(lambda: harness.trajectory and harness.trajectory.points[:, 0].max() > 3.2)


def test_rviz_shows_the_direction_of_one_way_regions(examples):
    regions = load_scenario(examples / 'aisles.yaml').world.regions
    strokes = [x for x in region_markers(regions, frozenset(), HEAD) if x.type == x.LINE_LIST]
    assert [np.sign(x.points[1].x - x.points[0].x) for x in strokes] == [1, -1]


def test_rviz_shows_a_footprint_on_the_robot_and_along_its_path():
    body = Footprint.of(np.array([(0.3, 0.0), (-0.1, 0.1), (-0.1, -0.1)]))
    way = Trajectory(np.array([0.0, 6.0]), np.array([(0.0, 0.0), (0.0, 3.0)]))
    base = convert.header(0, 'base_link')
    robot, path = body_markers(body, base, way, HEAD)
    assert (robot.header.frame_id, robot.frame_locked, len(robot.points)) == ('base_link', True, 6)
    assert (path.header.frame_id, len(path.points)) == ('map', 4 * 6)
    assert max(point.y for point in path.points) == pytest.approx(3.3)
    assert not body_markers(Footprint(0.3), base, way, HEAD)


@pytest.mark.parametrize(
    ('values', 'level'),
    [
        ({'percentage': 0.25}, 0.25),
        ({'percentage': 25.0}, 0.25),
        ({'percentage': math.nan, 'charge': 1.0, 'capacity': 4.0}, 0.25),
        ({'percentage': 0.97, 'power_supply_status': BatteryState.POWER_SUPPLY_STATUS_FULL}, 1),
        ({'percentage': math.nan, 'charge': math.nan, 'capacity': math.nan}, None),
        ({'percentage': -1.0}, None),
    ],
)
def test_a_battery_state_gives_a_share_of_a_full_charge(values, level):
    with pytest.raises(InputError) if level is None else nullcontext():
        assert read_level(BatteryState(**values)) == level


def test_the_planner_takes_its_battery_from_the_file_and_its_level_from_the_simulator(examples):
    with Harness() as harness:
        harness.start('sim_node', scenario=examples / 'battery.yaml', time_scale=4)
        settings = {'regions_file': examples / 'battery.yaml', 'battery_level': 0.1}
        harness.start('planner_node', use_sim_time=True, robot_radius=0.18, **settings)
        harness.expect(lambda: any(x.get('battery', 0) >= 0.5 for x in harness.statuses))
        harness.send_mission('F pick')
        assert harness.expect_state('active')['margins']['battery'] == 0.05
