"""The test's end of the topics and services of real nodes."""

import json
import math
import time

import numpy as np
import pytest

pytest.importorskip('rclpy', reason='needs ROS 2, or the ros-wheels extra')

from nav_msgs.msg import OccupancyGrid, Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from schemas import require_valid
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mtl_planner.ros import convert
from mtl_planner.ros.base import LATCHED
from mtl_planner.ros.node_group import KEEP_ALL, NodeGroup
from mtl_planner.world.trajectory import Pose

PATIENCE = 60.0  # s; only a failing test waits so long


class Harness(NodeGroup):
    """As it ends, it checks every status and event against the schemas."""

    def __init__(self):
        super().__init__()
        self.pose = None  # streamed on odom while it is set
        self.frame = 'map'
        self._publishers = {}
        self.events = self.record(String, 'mission_events', KEEP_ALL, lambda m: json.loads(m.data))
        self.node.create_timer(0.05, lambda: self.pose and self.send_pose(self.pose, wait=False))

    def __exit__(self, error, *rest):
        try:
            self.stop()
            heard = None
            while not error and heard != (heard := len(self.statuses) + len(self.events)):
                self.spin(0.05)
        finally:
            super().__exit__(error, *rest)
        if not error and 'mission_status' not in self._publishers:
            require_valid(self.statuses, self.events)

    def heard(self, event, key):
        return [each[key] for each in self.events if each['event'] == event]

    def expect(self, condition):
        value = self.spin(PATIENCE, condition)
        assert value, f'gave up waiting; the status is {self.status}'
        return value

    def expect_state(self, state, saying='', since=None):
        """Return the first such status from `since` on. By default, the latest one counts."""
        since = max(0, len(self.statuses) - 1) if since is None else since

        def found():
            fits = (s for s in self.statuses[since:] if s['state'] == state)
            return next((s for s in fits if saying in s['message']), None)

        return self.expect(found)

    def send(self, topic, message, qos=10, wait=True):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(type(message), topic, qos)
            if wait:
                self.expect(self._publishers[topic].get_subscription_count)
                self.spin(0.3)  # for the other end to match too
        self._publishers[topic].publish(message)

    def hang_up(self, topic):
        self.node.destroy_publisher(self._publishers.pop(topic))

    def send_mission(self, text):
        """Send a mission, and return the index of the first status that can answer it."""
        self.send('mission', String(data=text))
        return len(self.statuses)

    def send_map(self, grid, qos=LATCHED):
        if not isinstance(grid, OccupancyGrid):
            grid = convert.write_grid(grid, convert.header(time.time(), 'map'))
        self.send('map', grid, qos)

    def send_pose(self, pose, wait=True):
        message = Odometry(header=convert.header(time.time(), self.frame))
        message.pose.pose = convert.write_pose(Pose(*pose))
        self.send('odom', message, wait=wait)

    def send_scan(self, ranges, frame='base_link'):
        """Send rays all round the robot, counter-clockwise from straight ahead."""
        scan = LaserScan(header=convert.header(time.time(), frame), ranges=list(ranges))
        scan.angle_increment, scan.range_min, scan.range_max = math.tau / len(ranges), 0.05, 8.0
        self.send('scan', scan, qos_profile_sensor_data, wait=False)

    def call(self, service, kind=Trigger, **fields):
        client = self.node.create_client(kind, service)
        self.expect(client.service_is_ready)
        self.spin(0.3)  # or the reply may go out before its way back is matched
        future = client.call_async(kind.Request(**fields))
        self.expect(future.done)
        self.node.destroy_client(client)
        return future.result()

    def set_parameter(self, node, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(f'{node}/set_parameters', SetParameters, parameters=parameters).results[0]

    @property
    def trajectory(self):
        return convert.read_path(self.paths[-1]) if self.paths else None


def positions(odometry):
    return np.array([(m.pose.pose.position.x, m.pose.pose.position.y) for m in odometry])


def children(process):
    with open(f'/proc/{process.pid}/task/{process.pid}/children') as listing:
        return [int(pid) for pid in listing.read().split()]


def alive(pid):
    try:
        with open(f'/proc/{pid}/stat') as stat:
            return stat.read().rpartition(')')[2].split()[0] != 'Z'
    except (FileNotFoundError, ProcessLookupError):
        return False
