"""A stay in a region with a `heading` is spent facing it, by the robot's true poses."""

from itertools import groupby

import numpy as np
import pytest

from mtl_planner import Simulation, load_scenario
from mtl_planner.simulation.closed_loop import PERIOD
from mtl_planner.world.timing import TIMINGS
from mtl_planner.world.trajectory import wrap

HEADING = 3.14
REGIONS = {
    'shelf': {'point': [3, 1.5], 'heading': HEADING},
    'aisle': {'box': [2, 0, 6, 3], 'heading': HEADING},
    'far': {'point': [7, 1.5]},
}

pytestmark = pytest.mark.parametrize('timing', TIMINGS)


def robot_on(mission, timing, start=(1, 1.5), **parameters):
    floor = {'data': np.zeros((60, 160), np.int8), 'resolution': 0.05}
    regions = {name: shape for name, shape in REGIONS.items() if name in f'{mission} far'}
    site = {'map': floor, 'start': list(start), 'regions': regions, 'timing': timing}
    return Simulation(load_scenario({**site, 'mission': mission}), patience=600, **parameters)


def seconds_faced(robot, until=np.inf):
    """Return the longest time for which it has faced the heading."""
    times, _, _, yaws = robot.trace.T
    faces = (np.abs(wrap(yaws - HEADING)) < 0.17) & (times <= until)
    return max(sum(run) for _, run in groupby(faces)) * PERIOD


@pytest.mark.parametrize('time_margin', [0.0, 2.0])
@pytest.mark.parametrize(
    'mission', ['F G[0,5s] shelf', 'F (G[0,5s] shelf & F far)', 'F (G[0,5s] aisle & F far)']
)
def test_all_of_a_stay_is_spent_facing(mission, time_margin, timing):
    robot = robot_on(mission, timing, time_margin=time_margin)
    status = robot.wait()
    assert (status['state'], status['replans']) == ('succeeded', 0)
    assert 5 <= seconds_faced(robot) < 9


@pytest.mark.parametrize('added_at', [1.0, 6.0, 8.0, 9.5, 10.5])
def test_a_job_ends_and_the_next_sets_off_only_after_that(added_at, timing):
    robot = robot_on('F G[0,5s] shelf', timing)
    robot.run(added_at)
    robot.add('F[10s,90s] far')
    assert robot.wait()['state'] == 'succeeded'
    ended = next(event['time'] for event in robot.events if event['event'] == 'job_ended')
    times, _, _, yaws = robot.trace.T
    assert ((np.abs(wrap(yaws - HEADING)) < 0.17) & (times <= ended)).sum() * PERIOD >= 4.9


def test_a_stay_that_is_asked_of_a_robot_in_the_region_begins_with_the_turn(timing):
    robot = robot_on('F G[0,5s] shelf', timing, start=(3, 1.5, 0))
    assert robot.wait()['state'] == 'succeeded'
    assert 5 <= seconds_faced(robot) < 7


def test_a_deadline_comes_before_the_heading(timing):
    deadline = 23 if timing == 'uniform' else 19
    robot = robot_on(f'!far U[0,{deadline}s] far & (!far U G[0,5s] shelf)', timing)
    assert robot.wait()['state'] == 'succeeded'
    assert seconds_faced(robot) < 5


def test_a_visit_is_not_drawn_out(timing):
    robot = robot_on('F shelf', timing)
    assert robot.wait()['state'] == 'succeeded'
    assert seconds_faced(robot) < 2
