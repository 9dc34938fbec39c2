# Parameters of planner_node and follower_node, at their defaults. docs/ros.md and docs/robot.md
# have the ranges.
# `ros2 param set` changes all but `mission`, `state_file`, `log_file`, `accept_goals`,
# `stamped_cmd_vel` and `rate`.

/**/planner_node:
  ros__parameters:
    regions_file: ''          # YAML with `regions:`, `signals:` and `rules:`; a scenario file serves
    speed_mask: ''            # a Nav2 speed mask, in place of the one that regions_file names
    state_file: ''            # where the mission is kept over a restart
    log_file: ''              # where every event is appended, as JSON Lines
    mission: ''               # a first mission, as if sent on the topic
    accept_goals: false       # take goal_pose and Nav2's actions as jobs

    # The robot and its lattice
    robot_radius: 0.22        # m
    footprint: ''             # as in Nav2; it replaces robot_radius, and switches timing: smooth on
    # may_reverse: false      # with a footprint: never; true: even if the laser does not look astern
    speed: 0.5                # m/s; keep it below 70 % of the follower's max_speed
    acceleration: 0.8         # m/s^2 of a smooth plan; keep it below the follower's max_acceleration
    turn_rate: 1.5            # rad/s of a plan's turns; keep it below the follower's max_turn_rate
    cell_size: 0.25           # m; a step lasts sqrt(2) * cell_size / speed
    timing: uniform           # actual: a move lasts its length over its speed; smooth: any angle, timed as driven
    map_type: auto            # occupancy, costmap (already inflated) or auto
    occupied_threshold: 50    # the least value of an obstacle, unless the map is a costmap
    allow_unknown: false      # plan through unknown space, as while mapping
    speckle_size: 0           # ignore islands of at most so many blocked pixels
    # origin_yaw: apply       # or ignore, as Nav2 does; left out, a turned map brings a warning
    escape_distance: 0.0      # m to drive out of what the map says is blocked

    # The battery and the loads. Each that is left as it is here may come from regions_file.
    battery_range: 0.0        # m on a full charge; 0: plan with no battery
    battery_charge_time: 3600.0  # s from empty to full
    battery_reserve: 0.0      # the share of a full charge that is always kept
    battery_level: 1.0        # the share of a full charge, until battery_state tells
    capacity: 0.0             # the most loads aboard; 0: no limit

    # Planning
    cost: distance            # unit or time
    method: auto              # search, edge_flow, or the baselines paper, standard and sat
    solver: auto              # highs or gurobi
    gurobi_params: ''         # 'Name=value Name=value'
    time_limit: 10.0          # s for one plan
    patience: 0.25            # s to better a first plan before the robot sets off
    explain_time_limit: 5.0   # s for explaining an infeasible mission, after the verdict
    horizon: '0'              # when open-ended missions end: steps, 10min or forever; 0: as needed

    # Room for tracking errors. Each shrinks when the mission leaves no other way.
    obstacle_margin: 0.05     # m beyond the robot's body
    region_margin: 0.1        # m around keep-outs; goals are entered at least half as deep
    time_margin: 2.0          # s on deadlines, dwells and closures
    battery_margin: 0.05      # the share of a full charge beyond battery_reserve

    # What the laser sees and the map does not show
    obstacle_range: 3.0       # m within which it is planned round; 0: never
    obstacle_persistence: 1.0 # s that it must stay; until then it is waited for
    obstacle_memory: 60.0     # s out of sight before it is forgotten
    time_reserve: 8.0         # s more on deadlines, for what the laser may yet see
    haste: 1.0                # times speed, to regain time_reserve after a hold-up; 1: never
    scan_stamp: start         # or end: which end of the sweep a scan's stamp is of
    scan_order: auto          # forward or reversed: the ranges' order in time; auto learns it
    # no_return_is_free: true # true: 0 is free space; false: +inf is no information
    laser_upside_down: false
    # laser_pose: [0.0, 0.0, 0.0]    # without TF: the scan's frame in base_frame

    # Supervision
    on_miss: stop             # or continue: a late job is reported, and still served
    max_lag: 3.0              # s behind the stamps before a replan
    max_deviation: 0.3        # m off the path before a replan
    pose_timeout: 1.5         # s before the status reports a stale pose
    base_frame: base_link
    # odom_origin: [0.0, 0.0, 0.0]   # without TF: the odometry's frame in the map's frame

/**/follower_node:
  ros__parameters:
    stamped_cmd_vel: false    # true: TwistStamped
    max_speed: 1.0            # m/s; it never drives more than 0.25 above the path's top speed
    max_acceleration: 1.0     # m/s^2
    max_turn_rate: 2.0        # rad/s
    max_turn_acceleration: 4.0  # rad/s^2
    rate: 20.0                # commands a second
    pose_timeout: 0.5         # s without a pose before it stops
    planner_timeout: 1.0      # s without the planner's heartbeat before it stops
    scan_timeout: 0.5         # s without a scan before it stops, once there has been one
    scan_stamp: start         # or end: which end of the sweep a scan's stamp is of
    scan_order: auto          # forward or reversed: the ranges' order in time; auto learns it
    # no_return_is_free: true # true: 0 is free space; false: +inf is no information
    scan_sector: 1.0          # rad ahead in which some ray must have a range; 0: no need
    stop_distance: 0.2        # m short of an obstacle on the path
    reaction_time: 0.25       # s from a pose being measured to the wheels obeying
    corner_speed: 0.55        # m/s close by a corner that may hide someone; keep it above speed
    walking_speed: 1.2        # m/s at which what moves may come closer
    base_frame: base_link
    # odom_origin: [0.0, 0.0, 0.0]
