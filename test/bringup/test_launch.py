"""The launch files under the real `ros2 launch`, and the robot in a real Gazebo server."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
import yaml
from PIL import Image

# `import launch` would find our own folder of that name.
pytest.importorskip('ros2launch', reason="needs ROS 2's launch, which has no wheels")
pytest.importorskip('ros2topic', reason="needs ROS 2's command line, which has no wheels")

from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import Twist, Vector3
from harness import PATIENCE, Harness, positions
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from mtl_planner import load_scenario
from mtl_planner.ros import convert

ROOT = Path(__file__).resolve().parents[2]
MISSION = '!"wet: it\'s" U[0:60s] goal'
INCLUDE = """<launch>
  <push_ros_namespace namespace="{space}"/>
  <set_remap from="/clock" to="{space}/clock"/>
  <set_remap from="/tf" to="{space}/tf"/>
  <include file="{file}"/>
</launch>"""

needs_gazebo = pytest.mark.skipif(
    not {'ros_gz_sim', 'ros_gz_bridge'} <= set(get_packages_with_prefixes()),
    reason='needs Gazebo and ros_gz',
)


class Launcher(Harness):
    """Runs `ros2` in the harness's domain and namespace, with this checkout as the package."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.log, self.groups = folder, folder / 'log.txt', []
        self.temporary = folder / 'tem porary'
        self.temporary.mkdir()
        self.log.touch()
        for part in ('share/ament_index/resource_index/packages', 'lib/mtl_planner'):
            (folder / part).mkdir(parents=True)
        (folder / 'share/ament_index/resource_index/packages/mtl_planner').touch()
        for part in ('config', 'examples'):
            shutil.copytree(ROOT / part, folder / 'share/mtl_planner' / part)
        for name in (
            'planner_node',
            'follower_node',
            'sim_node',
            'nav2_driver_node',
            'console_node',
        ):
            script = folder / 'lib/mtl_planner' / name
            script.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m mtl_planner.ros.{name} "$@"')
            script.chmod(0o755)
        self.odometry = self.record(Odometry, 'odom')

    def __exit__(self, *error):
        for process in self.groups:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        print(self.log.read_text())
        super().__exit__(*error)

    def ros2(self, *words):
        environment = os.environ | {
            'AMENT_PREFIX_PATH': f'{self.folder}:{os.environ["AMENT_PREFIX_PATH"]}',
            'PYTHONPATH': os.pathsep.join([str(ROOT), *sys.path]),
            'ROS_DOMAIN_ID': self.domain,
            'ROS_LOG_DIR': str(self.folder),
            'TMPDIR': str(self.temporary),
        }
        for brand in ('GZ', 'IGN'):
            environment |= {f'{brand}_IP': '127.0.0.1', f'{brand}_PARTITION': ''}
        with self.log.open('a') as log:
            streams = {'stdin': subprocess.DEVNULL, 'stdout': log, 'stderr': log}
            self.groups.append(
                subprocess.Popen(
                    ['ros2', *words],
                    env=environment,
                    start_new_session=True,
                    # `ros2 launch` would inherit the ignored SIGINT of a background job.
                    preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
                    **streams,
                )
            )
        return self.groups[-1]

    def launch(self, name, **arguments):
        outer = self.folder / 'outer.launch.xml'
        file = ROOT / 'launch' / f'{name}.launch.py'
        outer.write_text(INCLUDE.format(space=self.namespace, file=file))
        return self.ros2('launch', outer, *(f'{key}:={value}' for key, value in arguments.items()))

    def publish(self, mission, *options):
        message = yaml.safe_dump({'data': mission})
        self.ros2(
            'topic', 'pub', *options, f'{self.namespace}/mission', 'std_msgs/msg/String', message
        )

    def interrupt(self, launch):
        """Signal only the launch, which is harder on it than Ctrl-C. Nothing may be left."""

        def gone():
            try:
                return os.killpg(launch.pid, 0)
            except ProcessLookupError:
                return True

        launch.send_signal(signal.SIGINT)
        assert launch.wait(PATIENCE) == 0
        self.expect(gone)
        assert not list(self.temporary.iterdir())
        assert 'Traceback' not in self.log.read_text()

    def trace(self):
        return positions(self.odometry).reshape(-1, 2)


@pytest.fixture
def harness(tmp_path):
    with Launcher(tmp_path) as launcher:
        yield launcher


def room(folder, speckles=False):
    """A room on a map that is turned a quarter turn, with a pillar 0.8 m ahead of the start."""
    pixels = np.pad(np.full((56, 76), 254, np.uint8), 2)
    pixels[24:36, 36:44] = 0
    if speckles:  # more boxes than stay loose, so the walls are a mesh
        pixels[2:8, ::2][::2] = pixels[2:8, 1::2][1::2] = 0
    Image.fromarray(pixels).save(folder / 'a map.png')
    meta = {'image': 'a map.png', 'resolution': 0.05, 'origin': [1, 0, np.pi / 2], 'negate': 0}
    meta |= {'free_thresh': 0.196, 'occupied_thresh': 0.65}
    (folder / 'a map.yaml').write_text(yaml.safe_dump(meta))
    regions = {'goal': {'circle': [-0.5, 3.2, 0.4]}, "wet: it's": {'box': [-0.2, 1.7, 1, 2.3]}}
    scenario = {'map': 'a map.yaml', 'start': [-0.5, 1.0, np.pi / 2], 'regions': regions}
    scenario |= {'robot': {'radius': 0.15}, 'cell_size': 0.2, 'mission': MISSION}
    (folder / 'a room.yaml').write_text(yaml.safe_dump(scenario))
    return folder / 'a room.yaml'


@pytest.mark.parametrize('simulator', ['builtin', pytest.param('gazebo', marks=needs_gazebo)])
def test_the_robot_waits_until_one_message_sets_it_off(harness, simulator, tmp_path):
    file = room(tmp_path)
    launch = harness.launch('sim', scenario=file, simulator=simulator, headless=True)
    harness.expect_state('idle')
    harness.expect(lambda: len(harness.odometry) > 25)
    assert abs(harness.trace() - (-0.5, 1.0)).max() < 0.05
    harness.publish(MISSION, '--once', '--keep-alive', '3')
    harness.expect_state('active')
    assert harness.expect_state('succeeded')['mission'] == MISSION
    world, trace = load_scenario(file).world, harness.trace()
    assert not world.lattice.grid.collides(trace[:-1], trace[1:], 0.15).any()
    assert not world.regions["wet: it's"].touches(trace[:-1], trace[1:]).any()
    assert world.regions['goal'].contains(trace).any()
    assert ('[gazebo-1]' in harness.log.read_text()) == (simulator == 'gazebo')
    assert '[Err]' not in harness.log.read_text()
    harness.interrupt(launch)


@needs_gazebo
@pytest.mark.parametrize('speckles', [False, True], ids=['boxes', 'mesh'])
def test_the_lidar_sees_the_walls_where_the_map_has_them(harness, speckles, tmp_path):
    file, scans = room(tmp_path, speckles), harness.record(LaserScan, 'scan')
    launch = harness.launch('sim', scenario=file, headless=True)
    scan = harness.expect(lambda: scans[5:])[0]
    assert scan.header.frame_id == 'base_link'
    angles = np.pi / 2 + scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    hits = (-0.5, 1.0) + np.array(scan.ranges)[:, None] * rays
    grid = load_scenario(file).world.lattice.grid
    assert grid.collides(hits, hits, 0.03).mean() > 0.98
    assert grid.collides(hits - 0.1 * rays, hits - 0.1 * rays, 0.001).mean() < 0.02
    harness.interrupt(launch)


@needs_gazebo
@pytest.mark.parametrize('speckles', [False, True], ids=['boxes', 'mesh'])
def test_a_wall_stops_the_robot_where_the_map_has_it(harness, speckles, tmp_path):
    launch = harness.launch('sim', scenario=room(tmp_path, speckles), headless=True)
    harness.expect_state('idle')
    assert bool(list(harness.temporary.glob('*/*.stl'))) == speckles

    def pushed():
        harness.send('cmd_vel', Twist(linear=Vector3(x=0.4)))
        return (harness.trace()[:, 1] > 1.5).sum() > 60  # for over two seconds

    harness.expect(pushed)
    assert harness.trace()[:, 1].max() == pytest.approx(1.8 - 0.15, abs=0.01)
    harness.interrupt(launch)


def test_the_planner_takes_a_mission_as_an_argument_and_on_its_topic(harness, tmp_path):
    file = room(tmp_path)
    launch = harness.launch('planner', regions_file=file, mission=MISSION, map_topic='floor')
    assert harness.expect_state('waiting')['mission'] == MISSION
    scenario = load_scenario(file)
    harness.send(
        'floor', convert.write_grid(scenario.world.lattice.grid, convert.header(0, 'map'))
    )
    harness.pose = scenario.start
    harness.expect_state('active')
    harness.publish('F[0,10min] goal')
    harness.expect(lambda: harness.status['mission'] == 'F[0,10min] goal')
    harness.expect_state('active')
    end = harness.expect(lambda: harness.paths[-1].poses)[-1].pose.position
    assert scenario.world.regions['goal'].contains(np.array([[end.x, end.y]]))[0]
    harness.interrupt(launch)


def test_the_console_and_the_nav2_driver_start_on_request(harness, tmp_path):
    pytest.importorskip('nav2_msgs', reason='needs nav2_msgs, which has no wheels')
    options = {'follower': 'nav2', 'console': True, 'console_port': 0}
    launch = harness.launch('planner', regions_file=room(tmp_path), **options)
    url = harness.expect(lambda: re.search(r'http://127.0.0.1:\d+', harness.log.read_text()))[0]
    with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE) as page:
        assert b'<html' in page.read()
    harness.expect(lambda: harness.node.count_publishers(f'{harness.namespace}/path_aborted'))
    harness.interrupt(launch)


def test_a_bad_scenario_ends_the_launch_before_anything_starts(harness):
    assert harness.launch('sim', scenario='nowhere.yaml').wait(PATIENCE) == 1
    assert 'nowhere.yaml: cannot be read' in harness.log.read_text()
    assert 'process started' not in harness.log.read_text()
    assert not list(harness.temporary.iterdir())
