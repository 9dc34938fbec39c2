"""The tracker and the simulated robot alone, with no planner to help."""

import math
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
from mtl_planner.world.regions import distance_to_segment
from mtl_planner.world.trajectory import Pose, Trajectory, wrap

PERIOD = 0.05
RADIUS = 0.2
OBLONG = '[[0.45, 0.295], [0.45, -0.295], [-0.45, -0.295], [-0.45, 0.295]]'


def open_floor(*boxes):
    scene = Scene(OccupancyGrid(np.zeros((20, 20), np.int8), 1.0, (-10.0, -10.0, 0.0)))
    scene.boxes += boxes
    return scene


def off_path(trajectory, points):
    sides = zip(trajectory.points, trajectory.points[1:], strict=False)
    return np.min([distance_to_segment(points, a, b) for a, b in sides], axis=0)


def smooth(*moves, speed=0.5, acceleration=0.8, turn_rate=1.5):
    """Return a trajectory as `timing: smooth` makes them, from the origin at a yaw of 0.

    A move is (length, angle): a line or an arc, in reverse if the length is negative, and a turn
    on the spot if it is 0.
    """
    poses, steps = [np.zeros(3)], []
    for length, angle in moves:
        count = math.ceil(max(abs(length) / 0.1, abs(angle) / 0.2))
        turn = angle / count
        chord = length / count * np.sinc(turn / math.tau)
        top = min(speed if length > 0 else 0.25, turn_rate * abs(chord / (turn or 1e-9)))
        for _ in range(count):
            yaw = poses[-1][2] + turn / 2
            poses.append(poses[-1] + (chord * math.cos(yaw), chord * math.sin(yaw), turn))
            steps.append((chord, turn, top))
    (chords, turns, tops), poses = np.transpose(steps), np.array(poses)
    caps = np.pad(np.minimum(tops[1:], tops[:-1]) * (chords[1:] * chords[:-1] > 0), 1)
    arcs = np.append(0, np.abs(chords).cumsum())
    speeds = np.sqrt(caps**2 + 2 * acceleration * np.abs(arcs - arcs[:, None])).min(axis=1)
    means = np.maximum(speeds[1:] + speeds[:-1], 1e-9) / 2
    seconds = np.where(chords, np.abs(chords) / means, np.abs(turns) / turn_rate)
    return Trajectory(np.append(0, seconds.cumsum()), poses[:, :2], facing=wrap(poses[:, 2]))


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
    seed=1,
    each_cycle=lambda now, tracker: None,
    localise=lambda now, pose: pose,
    scans=lambda now: True,
    **safety,
):
    """Return the true state at each cycle. Commands take effect `delay` cycles late."""
    safety, scene = SafetySettings(**{'robot_radius': RADIUS} | safety), scene or open_floor()
    robot = Robot(Pose(*start), DriveLimits(), noise=1.0, seed=seed)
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
