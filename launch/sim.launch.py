"""A scenario's robot in a simulator, with the planner, the follower and RViz."""

from launch.launch_description import LaunchDescription

from mtl_planner.bringup.sim import bring_up
from mtl_planner.ros.launching import describe

ARGUMENTS = {
    'scenario': ('', 'A scenario file with a map. By default, the workshop example.'),
    'mission': ('', 'A first mission. Without one the robot waits on the mission topic.'),
    'method': ('', 'How to plan: auto, search, edge_flow, paper, standard or sat.'),
    'accept_goals': ('', "true: take RViz's goal_pose and Nav2's actions as jobs."),
    'simulator': ('gazebo', 'gazebo or builtin. builtin stands in where Gazebo is absent.'),
    'headless': ('false', 'true: open no windows.'),
    'rviz': ('', 'true or false. By default RViz starts unless headless is true.'),
    'params_file': ('', "More parameters for the nodes. The scenario's settings override them."),
    'lidar': ('true', 'false: no scans. Gazebo then needs no OpenGL.'),
    'console': ('false', 'Also serve the console, a page for the browser.'),
    'console_host': ('', "The console's address. By default, 127.0.0.1."),
    'console_port': ('', "The console's port. By default, 8740."),
}


def generate_launch_description() -> LaunchDescription:
    return describe(bring_up, ARGUMENTS)
