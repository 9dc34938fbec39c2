"""The trips behind `goal_pose` and Nav2's actions, on a simulated robot."""

import math

from depot import Robot

from mtl_planner.ros.trip import Trip
from mtl_planner.world.trajectory import Pose

SHELF, WET, WALL, HALL = Pose(3.5, 3, 1), Pose(2.25, 3, 0), Pose(5.1, 0.5, 0), Pose(2, 1, -2)


def set_out(*poses):
    robot = Robot(site={'rules': 'G !wet'})
    robot.run(0.5)
    return robot, Trip(robot._executive, range(len(poses)), poses.__getitem__)


def run(robot, trip, until=lambda: False):
    """Return the metres that were left, in each cycle."""
    metres = []
    while not (trip.over or until()):
        assert robot.now < 200, robot.status()
        heard = len(robot.events)
        robot.run(0.05)
        trip.step(robot.events[heard:])
        metres.append(trip.remaining()[0])
    return metres


def test_a_trip_passes_over_the_poses_that_it_cannot_reach():
    robot, trip = set_out(WALL, SHELF, WET, HALL, HALL)
    metres = run(robot, trip)
    assert (list(trip.missed), trip.interruption) == ([0, 2], '')
    assert robot.heard('job_ended', 'state').count('done') == 3
    assert robot.times_in('shelf').size
    assert not robot.times_in('wet').size
    _, x, y, yaw = robot.trace[-1]
    assert math.dist((x, y), HALL[:2]) < 0.3
    assert abs(math.remainder(yaw - HALL.yaw, math.tau)) < 0.3
    assert max(metres) > 3


def test_a_trip_shares_the_robot_with_a_job_and_ends_with_a_cancelled_mission():
    robot, trip = set_out(SHELF, HALL, SHELF)
    robot.add('F[0,5min] lab', 'order')
    run(robot, trip, lambda: trip.index == 1)
    assert not trip.missed
    heard = len(robot.events)
    robot.run(1)
    robot.cancel()
    trip.step(robot.events[heard:])
    assert trip.over
    assert 'cancelled' in trip.interruption
    robot.run(1)
    assert robot.status()['state'] == 'cancelled'
