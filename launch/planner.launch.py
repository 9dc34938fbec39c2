"""The planner, and perhaps a driver, for a robot that has its own map and localisation."""

from launch.launch_description import LaunchDescription

from mtl_planner.bringup.planner import bring_up
from mtl_planner.ros.launching import describe

ARGUMENTS = {
    'params_file': ('', 'Parameters, as in config/planner.yaml. Other arguments override them.'),
    'regions_file': ('', 'YAML with a regions: key. A scenario file serves.'),
    'mission': ('', 'A first mission. Without one the planner waits on the mission topic.'),
    'method': ('', 'How to plan: auto, search, edge_flow, paper, standard or sat.'),
    'accept_goals': ('', "true: take RViz's goal_pose and Nav2's actions as jobs."),
    'follower': ('false', "true: the follower drives the robot. nav2: Nav2's controller does."),
    'namespace': ('', 'The namespace of the nodes and their topics.'),
    'use_sim_time': ('', 'true: take the time from /clock.'),
    'map_topic': ('map', 'The occupancy grid or costmap.'),
    'odom_topic': ('odom', "The robot's odometry."),
    'scan_topic': ('scan', "The robot's laser, if it has one."),
    'cmd_vel_topic': ('cmd_vel', "Where the follower's commands go."),
    'tf_topic': ('/tf', 'TF. Give tf for a robot that keeps it in its namespace.'),
    'console': ('false', 'Also serve the console, a page for the browser.'),
    'console_host': ('', "The console's address. By default, 127.0.0.1."),
    'console_port': ('', "The console's port. By default, 8740."),
}


def generate_launch_description() -> LaunchDescription:
    return describe(bring_up, ARGUMENTS)
