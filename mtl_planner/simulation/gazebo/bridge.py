"""The topics that ros_gz_bridge carries between Gazebo and ROS."""

from mtl_planner.simulation.gazebo.version import GazeboVersion

COMMANDS, ODOMETRY, TRANSFORMS = '/robot/cmd_vel', '/robot/odometry', '/robot/tf'
SCANS = '/robot/scan'

_TOPICS = (
    ('/clock', 'rosgraph_msgs/msg/Clock', '/clock', 'Clock', 'GZ_TO_ROS'),
    ('odom', 'nav_msgs/msg/Odometry', ODOMETRY, 'Odometry', 'GZ_TO_ROS'),
    ('/tf', 'tf2_msgs/msg/TFMessage', TRANSFORMS, 'Pose_V', 'GZ_TO_ROS'),
    ('scan', 'sensor_msgs/msg/LaserScan', SCANS, 'LaserScan', 'GZ_TO_ROS'),
    ('cmd_vel', 'geometry_msgs/msg/Twist', COMMANDS, 'Twist', 'ROS_TO_GZ'),
)


def bridge_config(version: GazeboVersion) -> list[dict[str, str]]:
    """Return the entries of parameter_bridge's `config_file`."""
    return [
        {
            'ros_topic_name': ros_topic,
            'ros_type_name': ros_type,
            'gz_topic_name': gz_topic,
            'gz_type_name': f'{version.brand}.msgs.{gz_type}',
            'direction': direction,
        }
        for ros_topic, ros_type, gz_topic, gz_type, direction in _TOPICS
    ]
