import math
from dataclasses import replace

import numpy as np
import pytest
from driving import open_floor

from mtl_planner.perception.scan import Mount
from mtl_planner.simulation.laser import Laser, Past
from mtl_planner.simulation.laser_models import MODELS
from mtl_planner.simulation.scene import Person, Scene
from mtl_planner.simulation.script import Script
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose


@pytest.mark.parametrize('seed', range(6))
def test_ranges_agree_with_rays_walked_in_small_steps(seed):
    random = np.random.default_rng(seed)
    data = random.choice([0, 100, -1], (30, 30), p=[0.94, 0.04, 0.02]).astype(np.int8)
    data[13:17, 13:17] = 0
    grid = OccupancyGrid(data, 0.2, (1.0, -2.0, random.uniform(0, 6)))
    pose = Pose(*grid.to_map(grid.extent / 2), random.uniform(-3, 3))
    scene, person, corner = Scene(grid), np.add(pose.point, (0.7, 0.2)), pose.point - 0.5
    scene.boxes.append((*corner, *(corner - 0.4)))
    scene.people.append(Person(np.array([person, person + 1])))
    mount = Mount(0.1, -0.05, 1.0, upside_down=bool(seed % 2))
    laser = Laser(90, (math.tau, 4.0)[seed % 3 == 0], range_max=2.5, mount=mount, noise=0.0)
    eye = pose.compose(Pose(0.1, -0.05, 1.0))
    for ray, found in enumerate(laser.ranges(scene, pose)):
        steps = np.append(np.arange(0, 2.5, 0.0005), min(found + 1e-9, 2.5))  # it may just graze
        angle = eye.yaw + (-1) ** seed * (laser.angle_min + ray * laser.angle_increment)
        points = eye.point + np.outer(steps, (math.cos(angle), math.sin(angle)))
        x, y = grid.to_pixels(points).astype(int).T
        solid = (data[y, x] != 0) | (np.hypot(*(points - person).T) < 0.2)
        solid |= (np.abs(points - (corner - 0.2)) < 0.2).all(1)
        assert found == pytest.approx(steps[solid].min(initial=math.inf), abs=0.001)


@pytest.mark.parametrize('model', ['lds01', 'rplidar', 'ydlidar', 'urg'])
def test_each_ray_of_a_sweep_is_cast_at_its_own_moment(model):
    def pose_at(time):
        return Pose(time, 0.3 * time, 2.9 + 1.5 * time)

    scene, past = open_floor((0.45, 0.4, 3, 1), (-2, -2, 2, -1), (-1, 0, -0.9, 0.1)), Past()
    scene.people.append(person := Person(np.array([(1.5, -0.5), (1.5, 9)])))
    for time in np.arange(0, 0.31, 0.05):
        person.point = np.array([1.5, time - 0.5])
        past.note(time, pose_at(time), scene)
    laser = replace(MODELS[model], rays=90, noise=0.0, mount=Mount(0.1, 0.05, 0.3))
    swept = laser.ranges(scene, pose_at(time), past)
    scan = laser.scan(scene, pose_at(time), time, Footprint(0.0), past)
    assert np.ptp(scan.ages) == pytest.approx(laser.period * laser.field_of_view / math.tau, 0.02)
    ends = scan.straightened(pose_at).placed(pose_at(time)).ends
    for ray, then in enumerate(time - scan.ages):
        person.point = np.array([1.5, then - 0.5])
        at_once = laser.ranges(scene, pose_at(then))[ray]
        assert swept[ray] == pytest.approx(at_once, nan_ok=True)
        assert not scan.hit[ray] or abs(scene.gap(Pose(*ends[ray]), Footprint(0.0))) < 1e-6


def test_noise_and_dropouts_are_as_set():
    scene, pose = open_floor((1, -9, 2, 9)), Pose(0, 0)
    scan = Laser(2000, 1.0, noise=0.02, dropout=0.25).scan(scene, pose, 0.0, Footprint(0.2))
    assert len(scan.hits) == pytest.approx(1500, abs=60)
    assert scan.hits[:, 0].std() == pytest.approx(0.02, rel=0.15)


def test_a_person_stops_at_the_robot_turns_back_and_leaves():
    scene, robot, gaps = open_floor(), Pose(2.0, 0.0), []
    scene.people.append(Person(np.array([(0, 0), (4, 0)])))
    for _ in range(120):
        scene.advance(0.05, robot, Footprint(0.2))
        gaps.append(scene.gap(robot, Footprint(0.2)))
    assert 0.04 < min(gaps) < 0.11
    assert not scene.people


def test_a_script_maps_only_what_it_is_told_to_and_sends_each_person_once():
    script = Script(scene := open_floor())
    rows = {'mapped': [(2, 0, 0, 1, 1)], 'pallets': [(1, 3, 3, 4, 4)], 'people': [(1, 5, 5, 6, 6)]}
    counts = []
    for time in (0.0, 1.0, 2.0):
        script.play(time, **rows)
        counts.append((scene.grid.blocked.sum(), len(scene.boxes), len(scene.people)))
    assert counts == [(0, 0, 0), (0, 1, 1), (1, 1, 1)]
    script.play(3.0)
    assert not (scene.grid.blocked.any() or scene.boxes)
