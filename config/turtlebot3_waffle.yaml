# TurtleBot3 Waffle and Waffle Pi.
#   ros2 launch mtl_planner planner.launch.py params_file:=THIS_FILE regions_file:=... follower:=true

/**/planner_node:
  ros__parameters:
    base_frame: base_footprint
    footprint: '[[0.07, 0.155], [0.07, -0.155], [-0.2, -0.135], [-0.2, 0.135]]'
    cell_size: 0.2
    speed: 0.18
    turn_rate: 1.2
    timing: actual

/**/follower_node:
  ros__parameters:
    base_frame: base_footprint
    stamped_cmd_vel: true     # false on Humble
    max_speed: 0.26
    max_acceleration: 0.5
    max_turn_rate: 1.6
    max_turn_acceleration: 3.0

/**/nav2_driver_node:
  ros__parameters:
    base_frame: base_footprint
