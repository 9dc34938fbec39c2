"""follower_node alone, as a process, on a Path that the test sends."""

import json
import math
import signal
import time
from dataclasses import replace

import numpy as np
import pytest
from harness import Harness  # first: it skips where there is no ROS

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from driving import OBLONG
from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import String

from mtl_planner.ros import convert
from mtl_planner.ros.base import LATCHED
from mtl_planner.world.trajectory import Trajectory


def send_line(harness, x=50.0):
    now = time.time()
    trajectory = Trajectory(now + np.array([0.0, 100.0]), np.array([[0.0, 0.0], [x, 0.0]]))
    path = convert.write_path(trajectory, convert.header(now, 'map'))
    harness.send('mission_path', path)  # volatile, and with no heartbeat
    return path


def test_sends_zero_whenever_it_is_in_doubt():
    with Harness() as harness:
        speeds = harness.record(Twist, 'cmd_vel', read=lambda twist: twist.linear.x)
        process = harness.start('follower_node')

        def drives():
            since = len(speeds)
            harness.expect(lambda: len(speeds) > since + 2 and speeds[-1] > 0.1)

        def stops():
            since = len(speeds)
            harness.expect(lambda: len(speeds) > since + 5 and not any(speeds[-5:]))

        harness.pose = (0, 0, 0)
        path = send_line(harness)
        drives()
        harness.pose = None
        stops()
        harness.pose = (0, 0, 0)
        drives()
        harness.frame = 'odom'
        stops()
        harness.frame = 'map'
        drives()
        harness.send('mission_path', convert.write_path(None, path.header))
        stops()
        send_line(harness)
        drives()
        path.poses[1].pose.position.x = math.nan
        harness.send('mission_path', path)
        stops()
        send_line(harness)
        drives()
        harness.hang_up('mission_path')
        stops()
        send_line(harness)
        drives()
        process.send_signal(signal.SIGTERM)
        harness.expect(lambda: process.poll() is not None and speeds[-1] == 0)
        assert process.returncode == 0
        assert 0 <= min(speeds) < max(speeds) <= 0.75


def test_does_not_speak_for_a_planner_that_has_been_restarted():
    with Harness() as harness:
        speeds = harness.record(Twist, 'cmd_vel', read=lambda twist: twist.linear.x)
        harness.start('follower_node')
        harness.pose = (0, 0, 0)
        path = send_line(harness)
        harness.expect(lambda: any(speeds))
        harness.send('mission_heartbeat', path.header, LATCHED)
        harness.expect_state('waiting', 'planner is silent')
        idle = {'state': 'idle', 'mission': '', 'message': '', 'step_seconds': 1}
        harness.send('mission_status', String(data=json.dumps(idle)), LATCHED)
        harness.expect(
            lambda: harness.node.count_publishers(f'{harness.namespace}/mission_status') == 1
        )
        harness.hang_up('mission_path')
        harness.spin(1.5)
        assert (harness.status['state'], speeds[-1]) == ('idle', 0)


def test_stamped_commands_carry_the_time_and_obey_a_new_limit():
    with Harness() as harness:
        commands = harness.record(TwistStamped, 'cmd_vel')
        harness.start('follower_node', stamped_cmd_vel=True, max_speed=2)
        harness.pose = (0, 0, 0)
        send_line(harness, x=200.0)
        harness.expect(lambda: commands and commands[-1].twist.linear.x == 2)
        assert convert.seconds(commands[-1].header.stamp) == pytest.approx(time.time(), abs=30)
        assert harness.set_parameter('follower_node', 'max_speed', 0.3).successful
        harness.expect(lambda: commands[-1].twist.linear.x == 0.3)
        assert not harness.set_parameter('follower_node', 'stamped_cmd_vel', False).successful


def test_a_second_ctrl_c_does_not_spoil_the_exit():
    """Without a terminal, `ros2 launch` passes on the signal that the node has already had."""
    with Harness() as harness:
        diagnostics = harness.record(DiagnosticArray, '/diagnostics')
        process = harness.start('follower_node')
        harness.expect(lambda: diagnostics)
        deadline = time.monotonic() + 30
        while process.poll() is None and time.monotonic() < deadline:
            process.send_signal(signal.SIGINT)
            time.sleep(0.002)
        assert process.returncode == 0


class Driven(Harness):
    """A follower on a straight path, with a robot that stays where it is."""

    def __init__(self, **parameters):
        super().__init__()
        self.speeds = self.record(Twist, 'cmd_vel', read=lambda twist: twist.linear.x)
        self.said = self.record(DiagnosticArray, '/diagnostics', read=self._words)
        self.follower = self.start('follower_node', **parameters)
        self.pose, self.scan = (0, 0, 0), None
        self.node.create_timer(0.1, lambda: self.scan and self.send_scan(*self.scan))
        self.path = send_line(self)
        self.drives()

    def _words(self, diagnostics):
        return ' '.join(status.message for status in diagnostics.status)

    def drives(self):
        since = len(self.speeds)
        self.expect(lambda: len(self.speeds) > since + 8 and min(self.speeds[-8:]) > 0.1)

    def stands(self, saying):
        self.expect(lambda: self.said and saying in self.said[-1] and not any(self.speeds[-3:]))


def ring(bearing, distance):
    """Return 72 ranges, with something small at a bearing in degrees."""
    ranges = [math.inf, math.nan] * 36
    ranges[bearing // 5] = distance
    return ranges


def test_heeds_the_scan_from_the_first_one_on():
    with Driven() as harness:
        harness.scan = (ring(0, 0.35),)
        harness.stands('an obstacle is in the way')
        harness.scan = (ring(0, 0.15),)  # its own body
        harness.drives()
        harness.scan = None
        harness.stands('the scan is stale')
        harness.scan = ring(180, 0.35), 'laser'
        harness.stands('set laser_pose')
        assert harness.set_parameter('follower_node', 'laser_pose', [0.0, 0.0, 0.0]).successful
        harness.drives()
        assert harness.set_parameter('follower_node', 'laser_pose', [0.0, 0.0, 3.14]).successful
        harness.stands('an obstacle is in the way')


def test_stands_for_a_scan_of_zeros_unless_they_are_free_space():
    with Driven() as harness:
        harness.scan = ([0.0] * 72,)
        harness.stands('no ray of the scan has a range')
        assert harness.set_parameter('follower_node', 'no_return_is_free', True).successful
        harness.drives()


def test_takes_its_size_and_its_speed_limits_from_the_planner():
    with Driven(walking_speed=0) as harness:
        harness.scan = (ring(45, 0.55),)
        harness.drives()
        line = replace(convert.read_path(harness.path), speed_limits=np.array([0.2, 0.2]))
        limits = convert.write_speed_limits(line, harness.path.header)
        harness.send('mission_speed_limits', limits, LATCHED)
        harness.expect(lambda: harness.speeds[-3:] == [0.2] * 3)
        status = {'state': 'active', 'mission': '', 'step_seconds': 1, 'robot_radius': 0.5}
        harness.send('mission_status', String(data=json.dumps(status)), LATCHED)
        harness.stands('an obstacle is in the way')
        assert harness.set_parameter('follower_node', 'robot_radius', 0.2).successful
        harness.send('mission_status', String(data=json.dumps(status)), LATCHED)
        harness.drives()


def test_takes_may_reverse_from_the_planner_unless_it_is_given():
    with Driven(footprint=OBLONG) as harness:
        line = convert.read_path(harness.path)
        back = replace(line, points=-line.points, facing=np.full(2, 1e-3))
        harness.send('mission_path', convert.write_path(back, harness.path.header))
        harness.expect(lambda: harness.speeds[-1] < -0.1)
        status = {'state': 'active', 'mission': '', 'step_seconds': 1, 'may_reverse': False}
        harness.send('mission_status', String(data=json.dumps(status)), LATCHED)
        harness.stands('may_reverse is false')
        assert harness.set_parameter('follower_node', 'may_reverse', True).successful
        harness.send('mission_status', String(data=json.dumps(status)), LATCHED)
        harness.expect(lambda: max(harness.speeds[-8:]) < -0.1)


def test_a_late_cycle_is_not_a_clock_that_stands_still():
    with Driven() as harness:
        for _ in range(2):
            harness.follower.send_signal(signal.SIGSTOP)
            harness.spin(0.8)
            harness.follower.send_signal(signal.SIGCONT)
            harness.drives()
        assert not any('clock' in words for words in harness.said)
        assert harness.set_parameter('follower_node', 'use_sim_time', True).successful
        harness.stands('clock')


def test_says_so_when_the_base_takes_the_other_kind_of_command():
    with Harness() as harness:
        harness.record(Twist, 'cmd_vel')
        said = harness.record(DiagnosticArray, '/diagnostics', read=str)
        harness.start('follower_node', stamped_cmd_vel=True)
        harness.expect(lambda: any('Set stamped_cmd_vel to false' in words for words in said))
