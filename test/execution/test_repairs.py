"""The repair that a running planner offers is sent as it stands, and driven to its end."""

import pytest
from depot import ORDER, Robot

from mtl_planner import InputError

TOO_TIGHT = [
    'F[0,1s] lab',
    'F[0,5s] (shelf & F[0,3s] lab)',
    'F[0,60s] (lab & F[0,2s] bay) & G !wet',
    'F[0,10s] lab & F[0,10s] bay & F[0,10s] shelf',
    'F[0,4s] G[0,5s] lab',
    'F[2s,3s] lab',
    'G[0,30s] !doorway & F[0,20s] lab',
    'G[0,1min] (F[0,5s] shelf & F[0,5s] dock)',
    '!shelf U[0,3s] lab',
    'G !dock & F bay',
    ORDER.format(2, 2),
]


@pytest.mark.parametrize('timing', ['uniform', 'smooth'])
@pytest.mark.parametrize('mission', TOO_TIGHT)
def test_a_repaired_mission_succeeds(mission, timing):
    robot = Robot(mission, {'timing': timing}, explain_time_limit=60)
    status = robot.wait()
    assert status['state'] == 'infeasible'
    robot.send(status['explanation']['suggestion'])
    status = robot.wait()
    assert status['state'] == 'succeeded'
    assert status['margins']['time'] == 2


@pytest.mark.parametrize('job', ['F[0,1s] lab', ORDER.format(3, 3)])
def test_a_repaired_job_is_on_time_and_makes_no_other_late(job):
    robot = Robot(explain_time_limit=60)
    robot.add('F[0,25s] (bay & F[0,20s] G[0,5s] dock)', name='first')
    robot.run(2)
    with pytest.raises(InputError, match='This works'):
        robot.add(job)
    robot.add(robot.heard('rejected', 'explanation')[0]['suggestion'], name='second')
    robot.wait()
    assert robot.outcomes() == {'first': 'done', 'second': 'done'}


def test_a_longer_horizon_is_enough_to_drive():
    robot = Robot('F lab', horizon='5s', explain_time_limit=60)
    steps = robot.wait()['explanation']['settings']['horizon']
    assert Robot('F lab', horizon=str(steps)).wait()['state'] == 'succeeded'
