"""follower_node alone, as a process, on a Path that the test sends."""

import json
import math
import signal
import time

import numpy as np
import pytest
from robot_rig import Bench  # first: it skips where there is no ROS

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import String

from mtl_planner.execution.trajectory import Trajectory
from mtl_planner.ros import convert
from mtl_planner.ros.base import LATCHED


def send_line(bench, x=50.0):
    now = time.time()
    course = Trajectory(now + np.array([0.0, 100.0]), np.array([[0.0, 0.0], [x, 0.0]]))
    path = convert.write_path(course, convert.header(now, 'map'))
    bench.send('mission_path', path)  # volatile, and with no heartbeat
    return path


def test_sends_zero_whenever_it_is_in_doubt():
    with Bench() as bench:
        speeds = bench.record(Twist, 'cmd_vel', read=lambda twist: twist.linear.x)
        process = bench.start('follower_node')

        def drives():
            since = len(speeds)
            bench.expect(lambda: len(speeds) > since + 2 and speeds[-1] > 0.1)

        def stops():
            since = len(speeds)
            bench.expect(lambda: len(speeds) > since + 5 and not any(speeds[-5:]))

        bench.pose = (0, 0, 0)
        path = send_line(bench)
        drives()
        bench.pose = None
        stops()
        bench.pose = (0, 0, 0)
        drives()
        bench.frame = 'odom'
        stops()
        bench.frame = 'map'
        drives()
        bench.send('mission_path', convert.write_path(None, path.header))
        stops()
        send_line(bench)
        drives()
        path.poses[1].pose.position.x = math.nan
        bench.send('mission_path', path)
        stops()
        send_line(bench)
        drives()
        bench.hang_up('mission_path')
        stops()
        send_line(bench)
        drives()
        process.send_signal(signal.SIGTERM)
        bench.expect(lambda: process.poll() is not None and speeds[-1] == 0)
        assert process.returncode == 0
        assert 0 <= min(speeds) < max(speeds) <= 0.75


def test_does_not_speak_for_a_planner_that_has_been_restarted():
    with Bench() as bench:
        speeds = bench.record(Twist, 'cmd_vel', read=lambda twist: twist.linear.x)
        bench.start('follower_node')
        bench.pose = (0, 0, 0)
        path = send_line(bench)
        bench.expect(lambda: any(speeds))
        bench.send('mission_heartbeat', path.header, LATCHED)
        bench.expect_state('waiting', 'planner is silent')
        idle = {'state': 'idle', 'mission': '', 'message': '', 'step_seconds': 1}
        bench.send('mission_status', String(data=json.dumps(idle)), LATCHED)
        bench.expect(lambda: bench.node.count_publishers(f'{bench.namespace}/mission_status') == 1)
        bench.hang_up('mission_path')
        bench.spin(1.5)
        assert (bench.status['state'], speeds[-1]) == ('idle', 0)


def test_stamped_commands_carry_the_time_and_obey_a_new_limit():
    with Bench() as bench:
        commands = bench.record(TwistStamped, 'cmd_vel')
        bench.start('follower_node', stamped_cmd_vel=True, max_speed=2)
        bench.pose = (0, 0, 0)
        send_line(bench, x=200.0)
        bench.expect(lambda: commands and commands[-1].twist.linear.x == 2)
        assert convert.seconds(commands[-1].header.stamp) == pytest.approx(time.time(), abs=30)
        assert bench.set_parameter('follower_node', 'max_speed', 0.3).successful
        bench.expect(lambda: commands[-1].twist.linear.x == 0.3)
        assert not bench.set_parameter('follower_node', 'stamped_cmd_vel', False).successful


def test_a_second_ctrl_c_does_not_spoil_the_exit():
    """Without a terminal, `ros2 launch` passes on the signal that the node has already had."""
    with Bench() as bench:
        diagnostics = bench.record(DiagnosticArray, '/diagnostics')
        process = bench.start('follower_node')
        bench.expect(lambda: diagnostics)
        deadline = time.monotonic() + 30
        while process.poll() is None and time.monotonic() < deadline:
            process.send_signal(signal.SIGINT)
            time.sleep(0.002)
        assert process.returncode == 0
