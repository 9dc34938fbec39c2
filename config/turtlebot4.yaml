# TurtleBot 4 and TurtleBot 4 Lite.
#   ros2 launch mtl_planner planner.launch.py params_file:=THIS_FILE regions_file:=... follower:=true
# In a namespace, add namespace:=NAME tf_topic:=tf.

/**/planner_node:
  ros__parameters:
    base_frame: base_link
    robot_radius: 0.18
    cell_size: 0.2
    speed: 0.18
    turn_rate: 0.75
    acceleration: 0.4
    timing: smooth
    scan_stamp: start
    scan_order: reversed
    no_return_is_free: false  # the RPLIDAR writes +inf for a ray that has failed, too

/**/follower_node:
  ros__parameters:
    base_frame: base_link
    stamped_cmd_vel: true     # false on Humble
    max_speed: 0.26
    max_acceleration: 0.5
    max_turn_rate: 1.0
    max_turn_acceleration: 3.0
    scan_stamp: start
    scan_order: reversed
    no_return_is_free: false  # the RPLIDAR writes +inf for a ray that has failed, too

/**/nav2_driver_node:
  ros__parameters:
    base_frame: base_link
