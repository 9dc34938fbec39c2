"""The simulator, the planner and the follower as three processes, over DDS."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from harness import Harness, children, positions  # first: it skips where there is no ROS

# isort: split
from geometry_msgs.msg import Twist
from nav_msgs.msg import OccupancyGrid, Odometry
from PIL import Image
from sensor_msgs.msg import LaserScan

from mtl_planner import load_scenario
from mtl_planner.ros import convert
from mtl_planner.ros.base import LATCHED
from mtl_planner.simulation.closed_loop import PERIOD
from mtl_planner.simulation.judge import clearance, meets
from mtl_planner.simulation.robot import with_box
from mtl_planner.world.trajectory import Trajectory

CRATE = (1.7, 2.9, 2.5, 3.3)


class Loop(Harness):
    def __init__(self, scenario, mission, **simulation):
        super().__init__()
        self.odometry = self.record(Odometry, 'odom')
        self.follower = self.start('follower_node', use_sim_time=True)
        settings = {'regions_file': scenario.file, 'robot_radius': 0.18, 'mission': mission}
        self.planner = self.start('planner_node', use_sim_time=True, **settings)
        # Discovery can take seconds, and a late listener gets only the last path and status.
        self.expect_state('waiting')
        self.expect(lambda: self.node.count_publishers(f'{self.namespace}/mission_path'))
        self.start('sim_node', scenario=scenario.file, time_scale=2, **simulation)

    def drives(self):
        since = len(self.odometry)
        self.expect(lambda: any(m.twist.twist.linear.x > 0.2 for m in self.odometry[since:][-1:]))

    def stands(self):
        """Wait for two simulated seconds at rest, which is longer than any turn."""
        since = len(self.odometry)

        def at_rest():
            twists = [m.twist.twist for m in self.odometry[since:][-80:]]
            return len(twists) == 80 and not any(t.linear.x or t.angular.z for t in twists)

        self.expect(at_rest)


@pytest.fixture(scope='module')
def workshop(examples):
    return load_scenario(examples / 'workshop.yaml')


def test_a_sweeping_laser_is_read_as_it_is_sent_and_a_dead_one_stops_the_robot(workshop):
    with Loop(workshop, 'F pick', laser_model='lds02') as loop:
        scans = loop.record(LaserScan, 'scan')
        loop.drives()
        loop.expect(lambda: scans)
        assert scans[-1].time_increment * 360 == pytest.approx(0.2)
        assert loop.set_parameter('sim_node', 'laser_dropout', 1.0).successful
        loop.stands()
        loop.expect(lambda: 'no ray of the scan' in (loop.statuses[-1]['standing'] or ''))
        assert loop.set_parameter('sim_node', 'laser_dropout', 0.0).successful
        loop.expect_state('succeeded')


def test_a_mission_succeeds_past_a_crate_and_a_dead_worker(workshop):
    scenario = workshop.with_mission('F[0,60s] G[0,1s] drop & G !wet')
    with Loop(workshop, scenario.mission, obstacles=[2.0, *CRATE], noise=0.5) as loop:
        loop.expect_state('active')
        os.kill(*children(loop.planner), signal.SIGKILL)
        loop.expect_state('active', 'worker died')
        loop.expect_state('planning', 'blocks the path', since=0)
        assert loop.expect_state('succeeded')['replans'] >= 1
        loop.stands()
        times = np.array([convert.seconds(m.header.stamp) for m in loop.odometry])
        begin = convert.read_path(loop.paths[0]).times[0]
        driven = Trajectory(times, positions(loop.odometry)).at(
            np.arange(begin, times[-1], PERIOD)
        )
        assert meets(scenario, driven)
        assert clearance(with_box(workshop.world.lattice.grid, CRATE), driven) > 0.18
        assert loop.trajectory is None


def test_the_robot_goes_round_a_pallet_that_only_the_laser_shows(workshop):
    scenario = workshop.with_mission('F[0,90s] middle_door & G !wet')
    pallet = (1.7, 1.7, 2.3, 2.3)
    with Loop(workshop, scenario.mission, pallets=[1.0, *pallet]) as loop:
        maps = loop.record(OccupancyGrid, 'map', LATCHED)
        loop.expect_state('active')
        assert loop.set_parameter('sim_node', 'time_scale', 3).successful
        assert loop.expect_state('succeeded')['replans'] >= 1
        grid = workshop.world.lattice.grid
        assert np.array_equal(convert.read_grid(maps[-1]).data, grid.data)
        assert clearance(with_box(grid, pallet), positions(loop.odometry)) > 0.18


def test_the_robot_stops_for_a_reset_clock_and_for_a_hung_or_dead_planner(workshop):
    with Loop(workshop, 'F pick & G !wet') as loop:
        loop.drives()
        assert loop.call('reset_simulation').success
        loop.expect_state('failed', 'clock jumped back')
        loop.stands()

        loop.expect_state('active', since=loop.send_mission('F scan & F pick'))
        loop.drives()
        loop.planner.send_signal(signal.SIGSTOP)
        loop.expect_state('waiting', 'planner is silent')
        loop.stands()
        loop.planner.send_signal(signal.SIGCONT)
        loop.expect_state('active')
        loop.drives()
        loop.planner.kill()
        loop.stands()
        assert loop.expect_state('failed', 'planner is lost')['mission'] == 'F scan & F pick'
        assert positions(loop.odometry)[-1, 0] < 6  # well short of either place


def test_the_robot_stops_without_a_pose_and_carries_on_with_it(workshop):
    with Harness() as harness:
        harness.start('follower_node')
        harness.start('planner_node', regions_file=workshop.file, mission='F drop')
        harness.send_map(workshop.world.lattice.grid)
        commands = harness.record(Twist, 'cmd_vel', read=lambda t: t.linear.x or t.angular.z)
        for _ in range(2):
            harness.pose = (0.9, 0.9, 0)
            harness.expect_state('active')
            harness.expect(lambda: commands and commands[-1])
            harness.spin(0.3)
            harness.pose = None
            assert harness.expect_state('waiting', 'stale')['waiting_for'] == ['pose']
            harness.expect(lambda: not commands[-1])


def test_the_simulator_can_serve_the_map_alone(workshop):
    with Harness() as harness:
        maps = harness.record(OccupancyGrid, 'map', LATCHED, convert.read_grid)
        harness.start('sim_node', scenario=workshop.file, map_only=True)
        grid = workshop.world.lattice.grid
        assert np.array_equal(harness.expect(lambda: maps)[0].data, grid.data)
        assert harness.set_parameter('sim_node', 'obstacles', [0.0, *CRATE]).successful
        harness.expect(lambda: np.array_equal(maps[-1].data, with_box(grid, CRATE).data))
        assert not harness.node.count_publishers(f'{harness.namespace}/odom')


def test_the_demos_console_works_on_a_copy_of_the_workshop(examples, tmp_path):
    script, copy = examples.parent / 'scripts' / 'demo.py', tmp_path / 'workshop.yaml'
    copy.write_text(edited := (examples / 'workshop.yaml').read_text() + '# mine\n')
    options = ['--console', '--out', tmp_path / 'demo.gif', '--no-browser', '--port', '0']
    with subprocess.Popen([sys.executable, script, *options], stdout=subprocess.PIPE) as console:
        try:
            assert any(b'http://127.0.0.1:' in line for line in console.stdout)
        finally:
            console.terminate()
    assert copy.read_text() == edited
    assert load_scenario(copy).world.regions


@pytest.mark.parametrize('flags', [[], ['--no-ros']])
def test_the_demo_replans_and_leaves_an_animation(flags, examples, tmp_path):
    script, file = examples.parent / 'scripts' / 'demo.py', tmp_path / 'demo.gif'
    command = [sys.executable, script, '--out', file, *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert ('without ROS' in done.stdout) == bool(flags)
    for words in ('A person', 'A pallet', 'an obstacle blocks the path', 'succeeded'):
        assert words in done.stdout
    assert done.stdout.count('Path:') >= 2
    with Image.open(file) as animation:
        assert animation.n_frames > 20
