"""Write a scenario as a Gazebo world, with a robot and its bridge. Needs no Gazebo and no ROS."""
