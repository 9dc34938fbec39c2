"""The simulators and the judges with a body that is not a disc."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import true_poses
from driving import open_floor

from mtl_planner import Simulation, load_scenario
from mtl_planner.simulation.contact import gaps
from mtl_planner.simulation.judge import clearance, meets
from mtl_planner.simulation.robot import start_pose, with_box
from mtl_planner.simulation.scene import Person
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Polygon, Region
from mtl_planner.world.trajectory import Pose

CORNERS = [[0.6, 0.2], [0.6, -0.2], [-0.2, -0.2], [-0.2, 0.2]]
OBLONG = Footprint.of(np.array(CORNERS))
NOTCHED = Footprint.of(np.array([(-0.2, -0.3), (0.6, -0.3), (0.1, 0), (0.6, 0.3), (-0.2, 0.3)]))
FLOOR = {'data': np.zeros((60, 240), np.int8), 'resolution': 0.05}


@pytest.mark.parametrize('body', [Footprint(0.3), OBLONG, NOTCHED, OBLONG.grown(0.05)])
def test_gaps_agree_with_the_planners_geometry(body):
    random = np.random.default_rng(0)
    poses = random.uniform([-0.7, -0.7, -4], [0.7, 0.7, 4], (150, 3))
    halves = random.choice([0.001, 0.03, 0.9], (150, 2), p=[0.4, 0.4, 0.2])
    found = gaps(body, poses, np.hstack([-halves, halves]))
    for pose, half, gap in zip(poses[:, None], halves, found, strict=True):
        box = Region((Polygon.box(*-half, *half),))
        assert body.touches(box, pose, pose, max(0.0, gap + 1e-6))[0]
        assert gap < 0 or not body.touches(box, pose, pose, gap - 1e-6)[0]
    assert 20 < (found < 0).sum() < 130


@pytest.mark.parametrize('origin', [(0, 0, 0), (3, -2, 0.7)])
def test_the_judge_measures_from_the_true_outline(origin):
    data = np.zeros((80, 80), np.int8)
    data[46, 20:60] = data[40, 53] = 100  # a wall 0.3 m to the left, and a post 0.65 m ahead
    grid = OccupancyGrid(data, 0.05, origin)

    def gap(x, yaw, body=OBLONG):
        return clearance(grid, np.array([Pose(*origin).compose(Pose(x, 2, yaw))]), body)

    assert gap(2, 0) == pytest.approx(0.05)
    assert gap(2, math.pi) == pytest.approx(0.1)
    assert gap(2, math.pi, Footprint(0.25)) == pytest.approx(0.05)
    assert gap(2, math.pi / 2) < 0
    assert gap(2.3, 0) < 0  # the post is wholly under the body


def test_a_corner_touches_what_it_swings_into():
    scene = open_floor((-1, 0.3, 1, 1))
    assert not scene.touches(Pose(0, 0, 0), OBLONG)
    assert scene.touches(Pose(0, 0, 0.3), OBLONG)


@pytest.mark.parametrize('yaw', [0, math.pi / 2, math.pi])
def test_a_person_walks_up_to_the_outline(yaw):
    scene, robot, seen = open_floor(), Pose(2, 0, yaw), []
    scene.people.append(Person(np.array([(0, 0), (4, 0)])))
    for _ in range(60):
        scene.advance(0.05, robot, OBLONG)
        seen.append(scene.gap(robot, OBLONG))
    assert 0.04 < min(seen) < 0.11


def test_a_start_with_no_yaw_gets_one_at_which_the_body_fits():
    grid = OccupancyGrid(np.zeros((80, 80), np.int8), 0.05)
    aisle = with_box(with_box(grid, (0, 0, 1.7, 4)), (2.3, 0, 4, 4))
    assert start_pose((2, 2), grid, OBLONG) == (2, 2, 0)
    assert start_pose((2, 2, 0), aisle, OBLONG) == (2, 2, 0)
    assert start_pose((2, 0.4), aisle, OBLONG).yaw == pytest.approx(math.pi / 2, abs=0.03)
    assert start_pose((1, 2), aisle, OBLONG) == (1, 2, 0)  # for the planner to refuse


@pytest.mark.parametrize(
    ('robot', 'yaw', 'is_clear'),
    [
        ({'radius': 0.35}, 0, False),
        ({'radius': 0.25}, 0, True),
        ({'footprint': CORNERS}, 0, True),
        ({'footprint': CORNERS}, 1, False),
    ],
)
def test_both_judges_notice_a_body_that_overhangs(robot, yaw, is_clear):
    fence = {'box': [0, 1.3, 5, 2]}
    regions = {'fence': {**fence, 'whole_body': True}, 'paint': fence}
    site = {'map': FLOOR, 'start': [2, 1], 'robot': robot, 'regions': regions, 'signals': {}}
    trace = np.array([(0.05 * i, 2, 1, yaw) for i in range(20)])
    run = SimpleNamespace(
        events=[{'event': 'plan', 'time': 0}], trace=trace, status=lambda: {'step_seconds': 1}
    )
    for mission, met in {'G !fence': is_clear, 'G !paint': True, 'F fence': False}.items():
        assert meets(load_scenario({**site, 'mission': mission}), trace[:, 1:]) == met
        assert true_poses.meets(mission, site, run) == met


def test_the_simulated_robot_keeps_up_with_a_fast_scenario():
    regions = {'far': {'point': [11, 1.5]}}
    site = {'map': FLOOR, 'start': [1, 1.5], 'robot': {'speed': 1.6}, 'timing': 'actual'}
    robot = Simulation(load_scenario({**site, 'regions': regions, 'mission': 'F far'}))
    status = robot.wait()
    assert (status['state'], status['replans']) == ('succeeded', 0)
    assert np.diff(robot.trace[:, 1]).max() / 0.05 > 1.5
