"""The tracker and the simulated robot alone, with no planner to help."""

from collections import deque
from types import SimpleNamespace

import numpy as np

from mtl_planner.control.tracker import Tracker
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.settings import DriveLimits
from mtl_planner.simulation.laser import Past
from mtl_planner.simulation.robot import Robot
from mtl_planner.simulation.scene import Scene
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose

PERIOD = 0.05
RADIUS = 0.2


def open_floor(*boxes):
    scene = Scene(OccupancyGrid(np.zeros((20, 20), np.int8), 1.0, (-10.0, -10.0, 0.0)))
    scene.boxes += boxes
    return scene


def drive_among(
    trajectory,
    scene=None,
    laser=None,
    *,
    start=(0, 0, 0),
    begin=0.0,
    seconds=None,
    delay=2,
    region_margin=0.1,
    each_cycle=lambda now, tracker: None,
    localise=lambda now, pose: pose,
    scans=lambda now: True,
    **safety,
):
    """Return the true state at each cycle. Commands take effect `delay` cycles late."""
    safety, scene = SafetySettings(**{'robot_radius': RADIUS} | safety), scene or open_floor()
    robot = Robot(Pose(*start), DriveLimits(), noise=1.0, seed=1)
    tracker, commands, rows = Tracker(DriveLimits(), safety), deque([(0.0, 0.0)] * delay), []
    past = Past()
    tracker.follow(trajectory)
    tracker.region_margin = region_margin
    times = begin + np.arange(0, seconds or trajectory.times[-1] + 4, PERIOD)
    for cycle, now in enumerate(times):
        each_cycle(now, tracker)
        past.note(now, robot.pose, scene)
        if laser and cycle % round(laser.period / PERIOD) == 0 and scans(now):
            tracker.see(laser.scan(scene, robot.pose, now, safety.body, past, safety.convention))
        commands.append(tracker.command(now, localise(now, robot.measure()), PERIOD))
        robot.command = commands.popleft()
        robot.advance(PERIOD)
        scene.advance(PERIOD, robot.pose, safety.body)
        rows.append((*robot.pose, robot.speed, scene.gap(robot.pose, safety.body)))
    x, y, yaws, speeds, gaps = np.transpose(rows)
    points = np.column_stack([x, y])
    return SimpleNamespace(
        times=times, points=points, yaws=yaws, speeds=speeds, gaps=gaps, tracker=tracker
    )
