"""Thin ROS 2 nodes over `mtl_planner.execution`. Only this package imports rclpy."""
