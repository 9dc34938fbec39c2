"""The tracker is stopped by what the robot's true outline would sweep, and by nothing else."""

import math
from dataclasses import replace

import numpy as np
import pytest
from driving import OBLONG, drive_among, open_floor, smooth

from mtl_planner.control.sweep import Sweep
from mtl_planner.control.tracker import CRAMPED
from mtl_planner.perception.scan import Mount
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.simulation.laser import Laser
from mtl_planner.simulation.scene import Person, box_gap
from mtl_planner.world.footprint import LEAST_ROOM, Footprint
from mtl_planner.world.trajectory import Pose

LARGE = '[[0.55, 0.45], [0.55, -0.45], [-0.55, -0.45], [-0.55, 0.45]]'
OFF_CENTRE = '[[0.8, 0.25], [0.8, -0.35], [-0.15, -0.35], [-0.15, 0.25]]'
BODIES = {  # the footprint, and how far it reaches to the left and to the right
    'disc': ('', 0.2, 0.2),
    'oblong': (OBLONG, 0.295, 0.295),
    'off-centre': (OFF_CENTRE, 0.25, 0.35),
}


def assert_passes(plan, boxes, footprint, **options):
    run = drive_among(plan, open_floor(*boxes), Laser(), footprint=footprint, **options)
    assert run.gaps.min() > 0.01
    late = 2.5 if footprint else 1.0  # a long body is slowed where it has so little room
    assert math.dist(run.points[run.times < plan.times[-1] + late][-1], plan.points[-1]) < 0.03


@pytest.mark.parametrize(('delay', 'reaction_time'), [(1, 0.25), (6, 0.35)])
@pytest.mark.parametrize('depth', [0.1, 4.0], ids=['door', 'aisle'])
@pytest.mark.parametrize('name', BODIES)
def test_passes_a_gap_with_the_least_room_that_is_planned(name, depth, delay, reaction_time):
    footprint, left, right = BODIES[name]
    walls = [(1.2, left + LEAST_ROOM, 1.2 + depth, 2), (1.2, -2, 1.2 + depth, -right - LEAST_ROOM)]
    assert_passes(smooth((2.5, 0)), walls, footprint, delay=delay, reaction_time=reaction_time)


def test_backs_down_an_aisle_with_the_least_room():
    side = 0.295 + LEAST_ROOM
    assert_passes(smooth((-1.5, 0)), [(-4, side, 1, 2), (-4, -2, 1, -side)], OBLONG)


@pytest.mark.parametrize('radius', [0.15, 0.5])
def test_takes_a_bend_with_the_least_room(radius):
    plan = smooth((1, 0), (radius * math.pi / 2, math.pi / 2), (1, 0))
    body = SafetySettings(footprint=OBLONG).body
    poses = plan.poses_at(np.arange(0, plan.times[-1], 0.05), 0.0)
    x, y = body.corners_at(poses).reshape(-1, 2).T
    inner = next(
        box
        for box in ((-2, side, 1 + radius - side, 5) for side in np.arange(0.32, 0.6, 0.005))
        if all(box_gap(Pose(*pose), body, box) >= LEAST_ROOM for pose in poses)
    )
    outer = [(-2, -2, 5, y.min() - LEAST_ROOM), (x.max() + LEAST_ROOM, -2, 5, 5)]
    assert_passes(plan, [inner, *outer], OBLONG)


def test_pulls_away_from_a_wall_on_a_gentle_arc():
    assert_passes(smooth((1.5, 0.5), (0.5, 0)), [(-3, -2, 5, -0.6)], LARGE)


def test_backs_away_from_a_wall_before_it_turns():
    assert_passes(smooth((-0.3, 0), (0, math.pi / 2), (0.5, 0)), [(0.58, -2, 2, 2)], LARGE)


def test_steers_round_a_post_that_grazes_its_side():
    assert_passes(smooth((4, 0)), [(1.5, 0.27, 1.7, 1)], OBLONG)


@pytest.mark.parametrize(('delay', 'reaction_time'), [(1, 0.25), (6, 0.35)])
@pytest.mark.parametrize(
    ('move', 'boxes', 'footprint', 'gap'),
    [
        ((3, 0), [(2, 0.2, 2.03, 0.23)], OBLONG, 0.2),
        ((3, 0), [(2, -0.3, 2.03, -0.27)], OFF_CENTRE, 0.2),
        ((-2, 0), [(-1.1, -0.1, -1, 0.1)], OFF_CENTRE, 0.2),
        ((3, 0), [(1.5, 0.29, 1.6, 2), (1.5, -2, 1.6, -0.29)], OBLONG, 0.03),
        ((0.4, 1.2), [(-3, -2, 5, -0.49)], LARGE, 0.03),
        ((0, 1.5), [(0.1, 0.42, 0.13, 0.45)], OBLONG, 0.03),
        ((0, -1.5), [(0.5, -0.6, 0.53, -0.57)], OFF_CENTRE, 0.03),
    ],
    ids=['post', 'wide side', 'astern', 'narrow door', 'tail swings', 'turn', 'nose turns'],
)
def test_stops_for_what_its_outline_would_sweep(move, boxes, footprint, gap, delay, reaction_time):
    options = {'footprint': footprint, 'delay': delay, 'reaction_time': reaction_time}
    run = drive_among(smooth(move), open_floor(*boxes), Laser(), **options)
    assert run.gaps.min() == pytest.approx(gap, rel=0.25, abs=0.02)
    assert run.tracker.hindrance.startswith('an obstacle')


@pytest.mark.parametrize(
    ('field_of_view', 'may_reverse', 'reverses'),
    [(math.tau, None, True), (4.7, None, False), (4.7, True, True), (math.tau, False, False)],
)
def test_reverses_only_where_it_looks_unless_told_otherwise(field_of_view, may_reverse, reverses):
    laser, options = Laser(field_of_view=field_of_view), {'may_reverse': may_reverse}
    run = drive_among(smooth((-0.6, 0)), laser=laser, footprint=OBLONG, **options)
    assert run.points[-1, 0] == pytest.approx(-0.6 * reverses, abs=0.02)
    assert ('may_reverse' in run.tracker.hindrance) != reverses


@pytest.mark.parametrize('sense', [1, -1])
def test_is_at_rest_before_a_person_reaches_its_leading_end(sense):
    scene = open_floor()
    scene.people.append(Person(np.array([(5 * sense, 0.1), (-5 * sense, 0.1)]), 1.2))
    run = drive_among(smooth((3 * sense, 0)), scene, Laser(), footprint=OFF_CENTRE, seconds=5)
    assert np.abs(run.speeds).max() > 0.2
    assert not run.speeds[run.gaps < 0.12].any()
    assert 0.03 < run.gaps.min() < 0.12


def test_sees_a_wall_that_it_almost_touches():
    body = SafetySettings(footprint=OBLONG).body
    scan = Laser(noise=0.002).scan(open_floor((-2, 0.31, 2, 1)), Pose(0, 0), 0.0, body)
    assert (np.abs(scan.hits[:, 0]) < 0.2).sum() > 50


def test_gaps_agree_with_the_polygon():
    corners = np.array([(0.6, 0.3), (0.6, 0.1), (0.2, 0.1), (0.2, -0.3), (-0.1, -0.3), (0, 0.3)])
    body, points = Footprint.of(corners), np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    gaps = Sweep(body).gaps(points @ (1, 1j))
    for gap in (-0.05, 0.0, 0.1):
        assert np.array_equal(gaps <= gap, body.outline.contains(points, -gap))


@pytest.mark.parametrize(('room', 'is_cramped'), [(0.018, True), (0.1, False)])
def test_slows_where_its_body_has_little_room(room, is_cramped):
    walls = open_floor((1.5, 0.295 + room, 5, 2), (1.5, -2, 5, -0.295 - room))
    run = drive_among(smooth((3, 0)), walls, Laser(noise=0.0), footprint=OBLONG)
    assert (run.speeds[run.points[:, 0] > 1.5].max() < CRAMPED + 0.01) == is_cramped


LONG_TAIL = '[[0.5, 0.2], [0.5, -0.2], [-0.6, -0.2], [-0.6, 0.2]]'


@pytest.mark.parametrize('wait', [0, 8])
def test_does_not_swing_its_tail_into_what_has_left_the_field_of_view(wait):
    scene, laser = open_floor((0.95, 0.26, 1.1, 0.36)), Laser(field_of_view=4.7)
    plan = smooth((1.5, 0), (0, -math.pi / 2), speed=0.15)
    plan = replace(plan, times=plan.times + wait * (plan.facing < 0))
    run = drive_among(plan, scene, laser, footprint=LONG_TAIL, seconds=plan.times[-1] + 1)
    assert run.points[-1, 0] > 1.45 and run.gaps.min() > 0.005


def test_does_not_swing_its_tail_into_someone_who_is_half_out_of_view():
    scene, turn = open_floor(), smooth((0, -math.pi / 2))
    person = Person(np.array([(-0.55, 1.5), (-0.55, 0.0)]))
    scene.people.append(person)
    plan, laser = replace(turn, times=turn.times + 1.5), Laser(field_of_view=4.7)
    run = drive_among(plan, scene, laser, footprint=LONG_TAIL, seconds=3)
    assert 0.005 < run.gaps.min() < 0.1


def test_swings_slowly_past_someone_who_has_waited_for_long():
    scene = open_floor()

    def steps_up(now, _):
        if not now:
            scene.people.append(person)
        person.speed *= person.point[1] > 0.9

    person, turn = Person(np.array([(0.0, 1.8), (0.0, 0.0)])), smooth((0, math.pi / 2))
    plan = replace(turn, times=turn.times + 6)
    run = drive_among(plan, scene, Laser(), footprint=LONG_TAIL, each_cycle=steps_up)
    assert run.yaws[-1] > 1.5
    assert np.diff(run.yaws[::10]).max() / 0.5 * math.hypot(0.6, 0.2) < CRAMPED + 0.03


@pytest.mark.parametrize(('laser_x', 'speed'), [(0.0, 0.42), (0.45, 0.55)])
def test_is_slower_at_a_corner_if_its_nose_gets_there_before_its_laser(laser_x, speed):
    scene, laser = open_floor((1, 0.32, 3, 2)), Laser(mount=Mount(laser_x))
    run = drive_among(smooth((4, 0), speed=0.8), scene, laser, footprint=LONG_TAIL)
    at_corner = np.abs(run.points[:, 0] - 2.4) < 0.05
    assert run.speeds[at_corner] == pytest.approx(speed, abs=0.03)
