"""A preview is planned as the job itself then is."""

from types import SimpleNamespace

import pytest
from depot import ORDER, Robot

from mtl_planner.console.backend import Snapshot
from mtl_planner.console.what_if import request_for
from mtl_planner.dispatch.responder import Responder
from mtl_planner.execution.intake import job_message
from mtl_planner.execution.saved_mission import work_of

OBLONG = {'footprint': [[0.3, 0.15], [0.3, -0.15], [-0.2, -0.15], [-0.2, 0.15]]}


def request_of(robot, job, **status):
    executive = robot._executive
    situation = executive.situation
    snapshot = Snapshot(
        robot.now,
        situation.wall_clock(),
        robot.status() | status,
        robot.now,
        grid=situation.grid,
        pose=situation.motion.pose,
        has_laser=True,
    )
    site = SimpleNamespace(
        regions=situation.regions, signals=robot.scenario.signals, rules=situation.rules
    )
    return request_for(
        job_message(job, 'new'), work_of(executive), snapshot, site, situation.settings
    )


@pytest.mark.parametrize(
    ('site', 'open_jobs', 'seconds'),
    [
        ({}, [], 1),
        ({}, [ORDER.format(60, 60), 'F[0,40s] G[0,5s] dock'], 3),
        ({}, [ORDER.format(60, 60)], 8),  # at the task
        ({'rules': 'G F[0,60s] dock', 'start': [3.5, 1.5]}, [], 35),
    ],
)
def test_a_job_finishes_when_its_preview_has_said(site, open_jobs, seconds):
    robot, job, replies = Robot(site=site), 'F[0,5min] G[0,10s] lab', []
    for each in open_jobs:
        robot.add(each)
    robot.run(seconds)
    request, asked_at = request_of(robot, job), robot.now
    Responder().respond(request, replies.append)
    robot.add(job, name='new')
    robot.wait()
    (ended,) = (time for name, time in robot.heard('job_ended', 'job', 'time') if name == 'new')
    assert replies[0].finishes[request.newcomer or ''] == pytest.approx(ended - asked_at, abs=4)


def test_a_preview_does_not_reverse_if_the_robot_would_not():
    robot = Robot(site={'robot': OBLONG})
    robot.run(1)
    assert request_of(robot, 'F lab').settings.may_reverse is None
    assert request_of(robot, 'F lab', may_reverse=False).settings.may_reverse is False
