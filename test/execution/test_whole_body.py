"""A `whole_body` region, as the monitor, its forecast and the rehearsal read it."""

import math

import numpy as np
import pytest
import true_poses
from missions import Run

from mtl_planner import Simulation, load_scenario
from mtl_planner.dispatch.rehearsal import trace_of
from mtl_planner.dispatch.requests import Plan, Site
from mtl_planner.execution.job import Arrival, Job
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.remainder import Concessions, shortfall
from mtl_planner.logic.normal import literal
from mtl_planner.logic.runs import ALWAYS
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.regions import Polygon, Region
from mtl_planner.world.trajectory import Pose, Trajectory

REGIONS = {
    'fence': Region((Polygon.box(2, 0.4, 3, 2),), whole_body=True),
    'paint': Region((Polygon.box(2, 0.4, 3, 2),)),
}
DISC = PlannerSettings(robot_radius=0.5)
OBLONG = PlannerSettings(footprint='[[0.6, 0.3], [0.6, -0.3], [-0.2, -0.3], [-0.2, 0.3]]')
PAST = [(0, 0, 0, 0), (10, 5, 0, 0)]  # time, x, y, yaw
TURNS_LEFT = [(0, 2.5, 0, 0), (2, 2.5, 0, 1.5), (4, 2.5, 0, 3), (5, 2.5, 0, 3)]
TURNS_RIGHT = [(0, 2.5, 0, 0), (2, 2.5, 0, -1.5), (4, 2.5, 0, -3), (5, 2.5, 0, -3)]
REVERSES = [(0, 1, 1, math.pi), (2, 1.7, 1, math.pi)]
DRIVES_UP = [(0, 1, 1, 0), (2, 1.7, 1, 0)]
CASES = pytest.mark.parametrize(
    ('settings', 'rows', 'touches'),
    [
        (DISC, PAST, True),
        (OBLONG, PAST, False),
        (OBLONG, TURNS_LEFT, True),
        (OBLONG, TURNS_RIGHT, False),
        (OBLONG, DRIVES_UP, True),
        (OBLONG, REVERSES, False),
    ],
)


def way_of(rows):
    rows = np.array(rows, float)
    return Trajectory(rows[:, 0], rows[:, 1:3], facing=rows[:, 3])


def monitor_of(mission, settings, pose, arrival=None):
    monitor = Monitor(REGIONS, {}, settings, 0.0, Pose(*pose))
    job = Job(mission, arrival=arrival)
    monitor.release(job, 1000, {}, lambda x: np.array([True, False]) == x.positive)
    return monitor


def watched(mission, settings, rows, period=0.05):
    monitor, times = monitor_of(mission, settings, rows[0][1:]), np.arange(0, rows[-1][0], period)
    for time, pose in zip(times, way_of(rows).poses_at(times, 0.0).tolist(), strict=True):
        monitor.observe(time, Pose(*pose))
    return monitor


@CASES
def test_the_monitor_judges_the_body_at_its_measured_yaw(settings, rows, touches):
    assert bool(watched('G !fence', settings, rows).broken) == touches
    assert not watched('G !paint', settings, rows).broken


@CASES
def test_the_forecast_and_the_rehearsal_agree_with_the_monitor(settings, rows, touches):
    monitor, way = monitor_of('G !fence', settings, rows[0][1:]), way_of(rows)
    assert (shortfall(monitor, way, Concessions(), False) > 0) == touches
    assert bool(monitor.after(way).broken) == touches
    trace = trace_of(Plan(way), Site(None, REGIONS, body=settings.body), 0.1, starts=True)
    assert (trace(literal('fence', False)) != [(0, ALWAYS)]) == touches
    assert not trace(literal('fence'))


def test_a_visit_still_takes_the_centre():
    monitor = watched('F[0,9s] fence & F[0,9s] G !fence', DISC, PAST)
    assert monitor.broken == ['F[0,9s] fence']
    assert len(monitor.trace(literal('fence', False))) == 2 and not monitor.trace(literal('fence'))


def test_a_body_that_overhangs_has_not_left():
    rows = [(0, 2.5, 1, 0), (2, 2.5, 0, 0), (6, 2.5, 0, 0)]
    assert watched('F[0,5s] !fence', DISC, rows).broken
    assert not watched('F[0,5s] !fence', OBLONG, rows).broken


def test_a_body_that_overhangs_has_not_left_while_it_was_not_watched():
    pose = Pose(2.5, 0, 0)
    unseen = monitor_of('F[0,5s] !fence', DISC, pose)
    unseen.skip_to(6.0, pose)
    assert unseen.broken
    assert monitor_of('F[0,5s] !fence', DISC, pose, Arrival(-6.0, frozenset())).broken


def beside_a_fence(whole_body):
    """The straight way to `far` passes the fence at 0.3 m, and the robot's radius is 0.5 m."""
    floor = {'data': np.zeros((70, 160), np.int8), 'resolution': 0.05}
    fence = {'box': [3, 0, 4, 0.6], 'whole_body': whole_body}
    site = {'map': floor, 'robot': {'radius': 0.5}, 'start': [1, 0.9], 'signals': {}}
    regions = {'fence': fence, 'far': {'circle': [7, 0.9, 0.25]}}
    return {**site, 'regions': regions, 'mission': 'F far & G !fence'}


@pytest.mark.parametrize('whole_body', [False, True])
def test_a_driven_body_keeps_clear_only_if_it_is_asked_to(whole_body):
    robot = Simulation(load_scenario(beside_a_fence(whole_body)))
    assert robot.wait()['state'] == 'succeeded'
    assert true_poses.meets('G !fence', beside_a_fence(True), robot) == whole_body


def test_a_robot_that_is_pushed_over_the_border_has_violated_its_mission():
    run = Run(load_scenario(beside_a_fence(True)))
    run.run(until=lambda: run.robot.pose.x > 3.5)
    for _ in range(30):
        run.robot.pose = run.robot.pose._replace(y=max(1.0, run.robot.pose.y - 0.02))
        run.step()
    assert run.status['state'] == 'violated'
