"""Measure the time from publishing a scan to hearing the follower's command to stop for it."""

import math
import random
import sys
import time
from subprocess import DEVNULL

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs import msg as nav
from sensor_msgs.msg import LaserScan

from mtl_planner.ros import convert
from mtl_planner.ros.node_group import KEEP_ALL, NodeGroup
from mtl_planner.world.trajectory import Trajectory

STOPS, RAYS = 200, 1080


def main() -> None:
    with NodeGroup() as group:
        node = group.node
        commands = group.record(Twist, 'cmd_vel', read=lambda m: (time.monotonic(), m.linear.x))
        scans = node.create_publisher(LaserScan, 'scan', 1)
        poses = node.create_publisher(nav.Odometry, 'odom', 10)
        paths = node.create_publisher(nav.Path, 'mission_path', KEEP_ALL)
        group.start('follower_node', output=DEVNULL, walking_speed=0)
        line = Trajectory(time.time() + np.array([0, 1000]), np.array([(0, 0), (500, 0)], float))
        paths.publish(convert.write_path(line, convert.header(time.time(), 'map')))

        def show(distance: float) -> float:
            """Publish a wall all round the robot, and return when."""
            poses.publish(nav.Odometry(header=convert.header(time.time(), 'map')))
            scan = LaserScan(header=convert.header(time.time(), ''), ranges=[distance] * RAYS)
            scan.angle_increment, scan.range_max = math.tau / RAYS, 10.0
            sent = time.monotonic()
            scans.publish(scan)
            return sent

        delays = []
        for _ in range(STOPS):
            while not (commands and commands[-1][1]):
                show(0.7)
                group.spin(random.uniform(0.1, 0.15))  # out of step with the control cycle
            sent = show(0.3)
            if not group.spin(5.0, lambda: not commands[-1][1]):
                sys.exit('The follower did not stop.')
            delays.append(1000 * (commands[-1][0] - sent))
    median, most = np.percentile(delays, [50, 99])
    print(f'{STOPS} stops: median {median:.1f} ms, 99 % {most:.1f} ms, worst {max(delays):.1f} ms')


if __name__ == '__main__':
    main()
