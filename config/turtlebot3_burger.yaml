# TurtleBot3 Burger.
#   ros2 launch mtl_planner planner.launch.py params_file:=THIS_FILE regions_file:=... follower:=true

/**/planner_node:
  ros__parameters:
    base_frame: base_footprint
    robot_radius: 0.125       # the rear corners, from the middle of the axle
    cell_size: 0.15
    speed: 0.15
    turn_rate: 1.2
    acceleration: 0.4
    timing: smooth
    scan_stamp: end
    scan_order: reversed
    no_return_is_free: true   # the LDS-01 writes 0 where nothing is within 3.5 m

/**/follower_node:
  ros__parameters:
    base_frame: base_footprint
    stamped_cmd_vel: true     # false on Humble
    max_speed: 0.22
    max_acceleration: 0.5
    max_turn_rate: 2.0
    max_turn_acceleration: 3.0
    scan_stamp: end
    scan_order: reversed
    no_return_is_free: true   # the LDS-01 writes 0 where nothing is within 3.5 m

/**/nav2_driver_node:
  ros__parameters:
    base_frame: base_footprint
