"""The tracker stops for what its laser sees. Gaps are measured on the true poses."""

import math
from dataclasses import replace

import numpy as np
import pytest
from driving import RADIUS, drive_among, open_floor, smooth

from mtl_planner.control.safety import Surroundings
from mtl_planner.perception.scan import Mount
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.simulation.laser import Laser
from mtl_planner.simulation.scene import Person
from mtl_planner.world.trajectory import Pose, Trajectory

LASERS = {
    'plain': {},
    'noisy': {'noise': 0.02, 'dropout': 0.3},
    'off-centre': {'mount': Mount(0.15, -0.08, 0.4)},
    'backwards': {'mount': Mount(-0.1, 0.0, math.pi)},
    'upside down': {'mount': Mount(0.1, 0.0, 0.7, upside_down=True)},
    'narrow': {'field_of_view': 1.5, 'rays': 60},
    'blind up close': {'mount': Mount(0.18), 'range_min': 0.4},
}


def through(*points, speed=0.5):
    points = np.array([(0, 0), *points], float)
    return Trajectory(Trajectory(np.zeros(len(points)), points).arc / speed, points)


@pytest.mark.parametrize('name', LASERS)
def test_stops_short_of_a_pallet_that_overlaps_its_path(name):
    run = drive_among(
        through((3, 0), speed=0.9), open_floor((2, 0.1, 3, 1)), Laser(**LASERS[name])
    )
    assert 0.1 < run.gaps.min() < 0.55
    assert run.speeds.max() > 0.8
    assert not run.speeds[-20:].any()
    assert run.tracker.hindrance == 'an obstacle is in the way'


@pytest.mark.parametrize('corner', [(1.5, 1.5), (2.8, 1.3)], ids=['sharp', 'gentle'])
def test_stops_for_what_lies_round_a_corner(corner):
    x, y = (np.add((1.5, 0), corner) / 2).tolist()
    run = drive_among(through((1.5, 0), corner), open_floor((x, y, x + 0.05, y + 0.05)), Laser())
    assert 0.1 < run.gaps.min() < 0.3


def test_passes_a_narrow_door_and_parks_at_a_wall_without_losing_time():
    scene = open_floor((1, 0.27, 1.5, 2), (1, -2, 1.5, -0.27), (3.26, -2, 4, 2))
    run = drive_among(through((3, 0)), scene, Laser(noise=0.01))
    assert run.gaps.min() > 0.03
    assert run.times[run.points[:, 0] > 2.95][0] < 6.6


def test_goes_on_when_the_way_clears():
    scene = open_floor((1.5, -1, 2, 1))
    run = drive_among(
        through((3, 0)), scene, Laser(), each_cycle=lambda now, _: now > 5 and scene.boxes.clear()
    )
    assert run.points[run.times < 5, 0].max() < 1.2
    assert run.points[-1, 0] == pytest.approx(3, abs=0.04)


def test_leaves_a_wall_that_it_stands_hard_against():
    run = drive_among(through((-1, 0.5)), open_floor((RADIUS + 0.002, -2, 1, 2)), Laser())
    assert math.dist(run.points[-1], (-1, 0.5)) < 0.04


@pytest.mark.parametrize('side', [-1, 1])
def test_a_jump_of_the_localiser_does_not_steer_it_into_a_wall(side):
    def jump(now, pose):
        return pose._replace(y=pose.y + 0.2 * side * (now > 2))

    scene = open_floor((-1, 0.28, 5, 1), (-1, -1, 5, -0.28))
    assert drive_among(through((4, 0)), scene, Laser(), localise=jump).gaps.min() > 0


@pytest.mark.parametrize(('overlap', 'passes'), [(0.025, True), (0.12, False)])
def test_steers_round_a_post_that_only_grazes_the_path(overlap, passes):
    run = drive_among(through((4, 0)), open_floor((2, RADIUS - overlap, 2.2, 1)), Laser())
    assert (run.points[-1, 0] > 3.9) == passes
    assert run.gaps.min() > 0.01
    assert np.abs(run.points[:, 1]).max() < 0.1


def test_noise_does_not_let_it_creep_into_a_gap_that_is_too_tight():
    posts = open_floor((1, RADIUS + 0.002, 1.1, 1), (0.5, -1, 2, -RADIUS - 0.002))
    trajectory = through((0.2, 0.03), (1, 0.03), (3, 0))
    run = drive_among(trajectory, posts, Laser(noise=0.01, dropout=0.05), seconds=60)
    assert not run.speeds[run.times > 10].any()
    assert run.gaps.min() > 0


def test_does_not_steer_aside_where_a_keep_out_may_be():
    scene = open_floor((2, RADIUS - 0.025, 2.2, 1))
    run = drive_among(through((4, 0)), scene, Laser(), region_margin=0.0)
    assert np.abs(run.points[:, 1]).max() < 0.02


@pytest.mark.parametrize(('side', 'slows'), [(0.35, True), (1.0, False)])
@pytest.mark.parametrize('no_echo', [math.inf, math.nan])
def test_slows_for_a_corner_close_beside_its_way(side, slows, no_echo):
    laser = Laser(range_max=5.0, no_echo=no_echo)
    scene = open_floor((-1, side, 3, 2))
    run = drive_among(through((6, 0), speed=0.9), scene, laser, scan_sector=0)
    x = run.points[:, 0]
    assert run.speeds[(x > 1) & (x < 1.4)].min() > 0.8
    assert (run.speeds[(x > 2.5) & (x < 2.9)].max() < 0.7) == slows


@pytest.mark.parametrize(('side', 'slows'), [(1, True), (-1, False)], ids=['round it', 'away'])
def test_slows_more_for_a_corner_that_it_drives_round(side, slows):
    plan = smooth((2, 0), (0.8, side * math.pi / 2), (2, 0))
    run = drive_among(plan, open_floor((-1, 0.35, 2.1, 3)), Laser())
    x, y = run.points.T
    assert (run.speeds[(x > 1.5) & (np.abs(y) < 0.5)].min() < 0.42) == slows
    assert math.dist(run.points[run.times < plan.times[-1]][-1], plan.points[-1]) < 0.03


def test_takes_no_shadow_of_its_own_posts_for_a_corner():
    around = Surroundings(SafetySettings())
    corridor = open_floor((-9, 0.4, 9, 1), (-9, -1, 9, -0.4), (3, -1, 4, 1))
    scan = Laser().scan(corridor, Pose(0, 0), 0.0, around.settings.body)
    shaded = np.abs(np.abs(scan.angles) - math.pi / 4) < 0.07
    around.lookout.see(
        replace(scan, ranges=np.where(shaded, math.nan, scan.ranges), hit=scan.hit & ~shaded)
    )
    around.update(0.0, Pose(0, 0), 0.0, 1.0)
    assert shaded.sum() > 12 and around.speed_near_corners(0.7, 0.0) > 0.9


def test_stays_slow_while_someone_who_steps_out_hides_the_corner():
    scene, around = open_floor((-1, 0.23, 0.65, 3)), Surroundings(SafetySettings())
    speeds = []
    for time, people in ((0.0, []), (0.2, [Person(np.array([(0.85, 0.12), (0.85, 0)]))])):
        scene.people = people
        around.lookout.see(Laser().scan(scene, Pose(0, 0), time, around.settings.body))
        around.update(time, Pose(0, 0), 0.0, 1.0)
        speeds.append(around.speed_near_corners(0.7, 1.0))
    assert speeds[1] <= speeds[0] < 0.5


def test_notices_someone_who_was_behind_a_corner_a_moment_ago():
    scene, around = open_floor((0, 0.3, 1, 3)), Surroundings(SafetySettings())
    for time in np.arange(0, 0.55, 0.1):
        pose = Pose(0.3 + time, 0, 0)
        scene.people = [Person(np.array([(1.5, 1.2 - time), (1.5, 0)]))]
        around.lookout.see(Laser().scan(scene, pose, time, around.settings.body))
        around.update(time, pose, 1.0, 1.0)
    assert math.isfinite(around.speed_near_people(0.7))


@pytest.mark.parametrize('speed', [0.5, 1.3])
@pytest.mark.parametrize('bearing', [0.0, 0.8, 1.6, 2.4])
def test_is_at_rest_before_a_person_reaches_it(bearing, speed):
    away = 4 * speed * np.array([math.cos(bearing), math.sin(bearing)])
    scene = open_floor()
    scene.people.append(Person(np.add([away, -away], (2, 0)), speed))
    person, walked = scene.people[0], []
    run = drive_among(
        through((4, 0)),
        scene,
        Laser(),
        seconds=22,
        each_cycle=lambda *_: walked.append(person.point[0]),
    )
    reached = np.flatnonzero(run.gaps < 0.1)
    assert run.speeds[reached[:1]].max(initial=0) < 0.05
    # It may then edge past one who has halted, and drive on once they are behind it.
    beside = (run.gaps < 0.1) & (np.array(walked) > run.points[:, 0] - 0.1)
    assert run.speeds[beside].max(initial=0) < 0.3
    assert run.gaps.min() > 0.03
    assert run.points[-1, 0] == pytest.approx(4, abs=0.04)


def test_drives_on_in_front_of_someone_who_has_halted_and_then_follows():
    scene = open_floor()
    scene.people.append(Person(np.array([(-2, 0), (9, 0)]), 1.0))
    run = drive_among(through((5, 0)), scene, Laser(), seconds=12)
    reached = np.flatnonzero(run.gaps < 0.1)[0]
    assert not run.speeds[reached]
    x = run.points[:, 0]
    followed = (x > x[reached] + 0.5) & (x < 4.5)
    assert run.gaps[followed].max() < 0.2
    assert run.speeds[followed].min() > 0.4
    assert x[-1] == pytest.approx(5, abs=0.04)


def test_heeds_someone_from_behind_again_once_its_follower_has_left():
    scene = open_floor()
    scene.people += [Person(np.array([(-2, 0), (1.5, 0)])), Person(np.array([(-9, 0), (9, 0)]))]
    run = drive_among(through((9, 0), speed=0.35), scene, Laser(), seconds=20)
    second = np.flatnonzero((run.gaps < 0.1) & (run.points[:, 0] > 2.5))[0]
    assert not run.speeds[second]


def test_passes_someone_who_has_just_halted_slowly():
    def speed_beside(start):
        scene = open_floor()
        scene.people.append(person := Person(np.array([start, (1.5, -5)]), 1.0))

        def halt(now, tracker):
            person.speed *= person.point[1] > 0.5

        run = drive_among(through((4, 0)), scene, Laser(), each_cycle=halt)
        return run.speeds[run.gaps.argmin()]

    assert speed_beside((1.5, 2.5)) < 0.3 < 0.45 < speed_beside((1.5, 0.48))


def test_does_not_close_in_on_a_person_who_may_turn_round():
    scene = open_floor()
    scene.people.append(Person(np.array([(0.7, 0), (2.2, 0), (1.7, 0), (1.7, 3)]), 0.5))
    run = drive_among(through((4, 0)), scene, Laser(), begin=10, seconds=20)
    assert run.gaps[run.speeds > 0.05].min() > 0.25
    assert run.points[-1, 0] == pytest.approx(4, abs=0.04)


@pytest.mark.parametrize(('turn', 'bearing_error'), [(0, 0), (0.7, 0), (0.7, 0.14), (-0.7, -0.1)])
@pytest.mark.parametrize('someone', [False, True])
def test_tells_a_person_who_brushes_past_a_shelf_from_an_error_in_bearing(
    someone, turn, bearing_error
):
    scene, around = open_floor((1.1, 0.1, 3, 1.5), (-2, -2, -1, 2)), Surroundings(SafetySettings())
    for time, yaw, x in [(0.0, 0.0, 2.2), (0.5, turn, 1.6)]:
        scene.people = [Person(np.array([(x, -0.1), (0, -0.1)]))] * someone
        true_pose = Pose(0, 0, yaw + bearing_error * (time > 0))
        around.lookout.see(Laser().scan(scene, true_pose, time, around.settings.body))
        around.update(time, Pose(0, 0, yaw), 0.0, 1.0)
    assert math.isfinite(around.speed_near_people(0.7)) == someone


def test_a_passer_by_does_not_leave_it_short_of_its_goal():
    scene = open_floor()
    scene.people.append(Person(np.array([(0.1, -0.55), (0.1, -3)]), 0.5))
    trajectory = Trajectory(np.array([1.0, 2.0]), np.array([(0, 0), (0.07, 0)]))
    assert drive_among(trajectory, scene, Laser()).points[-1, 0] == pytest.approx(0.07, abs=0.025)


def test_stands_while_scans_are_missing_but_needs_none_at_first():
    run = drive_among(through((5, 0)), laser=Laser(), scans=lambda now: 2 < now < 3 or now > 6)
    assert run.speeds[(run.times > 1) & (run.times < 3.4)].min() > 0.3
    assert not run.speeds[(run.times > 4.3) & (run.times < 6)].any()
    assert run.points[-1, 0] == pytest.approx(5, abs=0.04)


@pytest.mark.parametrize(('wall', 'turns'), [(0.2, False), (0.4, True)])
def test_a_long_robot_turns_only_where_its_corners_have_room(wall, turns):
    footprint = '[[0.3, 0.1], [0.3, -0.1], [-0.3, -0.1], [-0.3, 0.1]]'
    scene = open_floor((-2, wall, 2, 1))
    run = drive_among(through((0, -1)), scene, Laser(), footprint=footprint)
    assert (run.points[-1, 1] < -0.9) == turns
    reach = run.points[:, 1] + 0.3 * np.abs(np.sin(run.yaws)) + 0.1 * np.abs(np.cos(run.yaws))
    assert reach.max() < wall
