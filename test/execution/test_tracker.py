import math

import numpy as np
import pytest
from driving import drive_among, off_path

from mtl_planner import InputError
from mtl_planner.control.tracker import Tracker
from mtl_planner.settings import DriveLimits
from mtl_planner.simulation.robot import Robot
from mtl_planner.world.trajectory import Pose, Trajectory

PERIOD = 0.05
TRAJECTORIES = {  # rows of time, x, y
    'straight': [(0, 0, 0), (6, 3, 0)],
    'wait': [(0, 0, 0), (3, 1, 0), (9, 1, 0), (12, 2, 0)],
    'corners': [(0, 0, 0), (3, 1, 0), (6, 2, 1), (9, 2, 2), (13, 1, 2)],
    'out and back': [(0, 0, 0), (4, 1.5, 0), (8, 0, 0)],
    'short reversals': [(0, 0, 0), (1, 0.25, 0), (4, 0, 0), (7, 0.25, 0)],
    'figure of eight': [(0, 0, 0), (5, 1.5, 1.5), (10, 0, 1.5), (15, 1.5, 0), (20, 0, 0)],
    'dense circle': [(t, math.sin(t / 3), 1 - math.cos(t / 3)) for t in np.arange(0, 18.8, 0.1)],
}


def trajectory_of(name):
    rows = np.array(TRAJECTORIES[name], float)
    return Trajectory(rows[:, 0], rows[:, 1:])


def drive(trajectory, start, limits, begin=0.0, extra=4.0):
    robot, tracker = Robot(start, limits, noise=1.0, seed=1), Tracker(limits)
    tracker.follow(trajectory)
    times, points, commands = np.arange(begin, trajectory.times[-1] + extra, PERIOD), [], []
    for now in times:
        points.append(robot.pose.point)
        robot.command = tracker.command(now, robot.measure(), PERIOD)
        commands.append(robot.command)
        robot.advance(PERIOD)
    return times, np.array(points), np.array(commands)


@pytest.mark.parametrize('yaw', [0.0, 3.0])
@pytest.mark.parametrize('name', TRAJECTORIES)
def test_keeps_to_place_and_time(name, yaw):
    trajectory = trajectory_of(name)
    times, points, commands = drive(trajectory, Pose(0, 0, yaw), DriveLimits())
    assert off_path(trajectory, points).max() < 0.05
    for due, point in zip(trajectory.times, trajectory.points, strict=True):
        around = (times > due - 0.3) & (times < due + 2.7)
        assert np.hypot(*(points[around] - point).T).min() < 0.06
    assert np.hypot(*(points[-1] - trajectory.points[-1])) < 0.04
    assert not commands[-10:].any()


@pytest.mark.parametrize('limits', [DriveLimits(), DriveLimits(0.22, 0.3, 0.8, 1.0)])
@pytest.mark.parametrize('name', ['corners', 'figure of eight'])
def test_stays_within_its_limits_and_on_the_path_however_late(name, limits):
    trajectory = trajectory_of(name)
    _, points, commands = drive(trajectory, Pose(0, 0, -2), limits, extra=60)
    changes = np.abs(np.diff(commands, axis=0, prepend=[[0, 0]])) / PERIOD
    assert (np.abs(commands).max(0) <= (limits.max_speed, limits.max_turn_rate)).all()
    assert (changes.max(0) - 1e-9 <= (limits.max_acceleration, limits.max_turn_acceleration)).all()
    assert off_path(trajectory, points).max() < 0.06
    assert np.hypot(*np.diff(points, axis=0).T).sum() == pytest.approx(
        trajectory.arc[-1], rel=0.05
    )


def test_a_late_robot_does_not_creep_up_to_the_end():
    trajectory = Trajectory(np.array([0.0, 2.0]), np.array([[0.0, 0.0], [3.0, 0.0]]))
    times, points, _ = drive(trajectory, Pose(0, 0), DriveLimits(3.0, 3.0), begin=1.5, extra=6)
    assert times[points[:, 0] > 2.97][0] - times[points[:, 0] > 2][0] < 1.2
    assert points[:, 0].max() < 3.03


def test_sits_a_wait_out():
    times, points, _ = drive(trajectory_of('wait'), Pose(0, 0), DriveLimits())
    assert np.abs(points[(times > 3.6) & (times < 9), 0] - 1).max() < 0.04


def test_does_not_leave_before_the_first_stamp():
    times, points, _ = drive(trajectory_of('straight'), Pose(0, 0), DriveLimits(), begin=-3)
    assert np.abs(points[times < 0]).max() < 0.01


def test_joins_a_trajectory_that_is_under_way():
    _, points, _ = drive(trajectory_of('corners'), Pose(2, 1.2, 1.5), DriveLimits(), begin=7)
    assert points[:, 1].min() > 1.1
    assert np.hypot(*(points[-1] - (1, 2))) < 0.04


def test_returns_to_the_path():
    trajectory = trajectory_of('straight')
    _, points, _ = drive(trajectory, Pose(-0.4, 0.5, 2), DriveLimits())
    assert off_path(trajectory, points[points[:, 0] > 0.6]).max() < 0.05
    assert points[-1, 0] == pytest.approx(3, abs=0.04)


@pytest.mark.parametrize(
    ('times', 'x', 'cause'), [([0, 1], math.nan, 'not finite'), ([1, 0], 1, 'backwards')]
)
def test_a_bad_trajectory_is_refused(times, x, cause):
    with pytest.raises(InputError, match=cause):
        Trajectory(np.array(times), np.array([[0, 0], [x, 0]]))


@pytest.mark.parametrize('name', ['corners', 'figure of eight'])
def test_does_not_weave_when_commands_take_effect_late(name):
    trajectory = trajectory_of(name)
    run = drive_among(trajectory, delay=2)
    assert off_path(trajectory, run.points).max() < 0.04
    assert math.dist(run.points[-1], trajectory.points[-1]) < 0.03


@pytest.mark.parametrize('begin', [0.0, 30.0], ids=['on time', 'late'])
def test_keeps_to_a_speed_limit(begin):
    points = np.array([(0, 0), (2, 0), (3, 0), (6, 0)], float)
    limits = np.array([math.inf, 0.2, math.inf, math.inf])
    trajectory = Trajectory(np.array([0.0, 4, 9, 15]), points, speed_limits=limits)
    run = drive_among(trajectory, begin=begin, seconds=20)
    in_zone = (run.points[:, 0] >= 2) & (run.points[:, 0] <= 3)
    assert 0.18 < run.speeds[in_zone].min() <= run.speeds[in_zone].max() <= 0.2
    assert run.speeds[run.points[:, 0] > 3].max() > 0.6
    assert run.points[-1, 0] == pytest.approx(6, abs=0.04)


def test_faces_a_heading_while_it_waits_and_at_the_end():
    points = np.array([(0, 0), (1, 0), (1, 0), (1, 0), (2, 0)], float)
    facing = np.array([math.nan, 2.5, math.nan, math.nan, -1.0])
    run = drive_among(Trajectory(np.array([0.0, 3, 9, 11, 14]), points, facing))
    assert run.yaws[(run.times > 5.5) & (run.times < 9)] == pytest.approx(2.5, abs=0.08)
    assert run.yaws[(run.times > 11) & (run.times < 13)] == pytest.approx(0, abs=0.15)
    assert run.yaws[-20:] == pytest.approx(-1.0, abs=0.08)
    assert math.dist(run.points[-1], (2, 0)) < 0.04


def test_comes_back_to_where_it_parks_and_faces_its_heading_again():
    def jump(now, pose):
        return pose._replace(y=pose.y + 0.4 * (now > 3))

    parked = Trajectory(np.zeros(2), np.array([(0, 0), (1e-7, 0)]), np.ones(2))
    run = drive_among(parked, localise=jump, seconds=10)
    assert math.dist(run.points[-1], (0, -0.4)) < 0.1
    assert run.yaws[-1] == pytest.approx(1.0, abs=0.08)


def test_keeps_its_place_when_the_same_trajectory_comes_again():
    def again(now, tracker):
        tracker.follow(trajectory_of('out and back'))

    run = drive_among(trajectory_of('out and back'), each_cycle=again)
    assert run.points[:, 0].max() > 1.45
    assert run.points[-1, 0] == pytest.approx(0, abs=0.04)
