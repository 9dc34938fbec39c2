"""The tracker on smooth trajectories, and with commands that act late. Judged on true poses."""

import math
from dataclasses import replace

import numpy as np
import pytest
from driving import OBLONG, drive_among, off_path, smooth

from mtl_planner.perception.settings import SafetySettings
from mtl_planner.world.trajectory import Trajectory, wrap

QUARTER = math.pi / 2
PLANS = {
    'wide arcs': smooth((1, 0), (1.5, QUARTER), (1, -1), (1, 0)),
    'tight arcs': smooth((1, 0), (0.5, QUARTER), (0.5, 0), (0.16, -QUARTER), (2, 0)),
    'fast': smooth((2, 0), (1, QUARTER), (2, 0), (2, -1), speed=0.9),
    'turns on the spot': smooth((0, 1), (1, 0), (0, -4), (1, 0.5), (0, 0.15), (1, 0), (0, 2)),
}


def arrival(run, trajectory):
    there = np.hypot(*(run.points - trajectory.points[-1]).T) < 0.015
    return run.times[there & (np.abs(wrap(run.yaws - trajectory.facing[-1])) < 0.1)][0]


@pytest.mark.parametrize(('delay', 'reaction_time'), [(1, 0.25), (6, 0.35)])
@pytest.mark.parametrize('footprint', ['', OBLONG], ids=['disc', 'oblong'])
@pytest.mark.parametrize('name', PLANS)
def test_drives_a_smooth_plan_exactly_and_on_time(name, footprint, delay, reaction_time):
    plan = PLANS[name]
    run = drive_among(plan, delay=delay, reaction_time=reaction_time, footprint=footprint)
    assert off_path(plan, run.points).max() < 0.025
    assert np.hypot(*(run.points - plan.at(run.times)).T).max() < 0.3
    assert arrival(run, plan) == pytest.approx(plan.times[-1], rel=0.03)
    assert not run.speeds[-20:].any()


@pytest.mark.parametrize(
    ('delay', 'reaction_time'), [(0, 0.25), (2, 0.25), (5, 0.25), (1, 0.6), (6, 0.35), (11, 0.6)]
)
def test_finds_the_latency_and_does_not_weave(delay, reaction_time):
    points = np.array([(0, 0), (1, 0), (2, 1), (6, 1)], float)
    plan = Trajectory(np.array([0.0, 3, 6, 14]), points)
    run = drive_among(plan, start=(0, 0.05, 1), delay=delay, reaction_time=reaction_time)
    assert run.tracker.motion.latency == pytest.approx(0.05 * delay, abs=0.03)
    assert np.abs(run.yaws[run.points[:, 0] > 2.6]).max() < 0.05
    assert math.dist(run.points[-1], (6, 1)) < 0.015


def test_a_localisers_jumps_do_not_spoil_the_latency():
    def jump(now, pose):
        return pose._replace(x=pose.x + 0.08 * (int(now) % 2))

    run = drive_among(PLANS['wide arcs'], delay=6, reaction_time=0.6, localise=jump)
    assert run.tracker.motion.latency == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize('begin', [0.0, 60.0], ids=['on time', 'late'])
@pytest.mark.parametrize('angles', [[4.5], [-7.0], [1.0, -2.0], [0.15]], ids=str)
def test_turns_through_each_yaw_in_order_before_it_sets_off(angles, begin):
    plan = smooth((0.5, 0), *((0, angle) for angle in angles), (1, 0))
    run = drive_among(plan, begin=begin, footprint=OBLONG)
    yaws, stands = np.unwrap(run.yaws), np.hypot(*(run.points - (0.5, 0)).T) < 0.02
    passed = np.cumsum([0, *angles])
    assert yaws[stands].min() == pytest.approx(passed.min(), abs=0.08)
    assert yaws[stands].max() == pytest.approx(passed.max(), abs=0.08)
    assert yaws[stands][-1] == pytest.approx(passed[-1], abs=0.04)
    assert math.dist(run.points[-1], plan.points[-1]) < 0.02


def test_goes_on_with_a_turn_when_the_path_is_sent_anew():
    plan = smooth((0.5, 0), (0, 5.0), (1, 0))

    def shift(now, tracker):
        if abs(now - 4.0) < 0.01:
            tracker.follow(replace(plan, points=np.add(plan.points, (0.01, 0))))

    run = drive_among(plan, each_cycle=shift, footprint=OBLONG)
    yaws = np.unwrap(run.yaws)
    assert np.diff(yaws).min() > -0.02
    assert yaws[-1] == pytest.approx(5.0, abs=0.05)


@pytest.mark.parametrize('begin', [0.0, 60.0], ids=['on time', 'late'])
def test_an_oblong_robot_reverses_slowly(begin):
    plan = smooth((-0.8, -0.5), (1, 0.8), (-0.5, 0))
    run = drive_among(plan, begin=begin, footprint=OBLONG)
    assert -0.31 < run.speeds.min() < -0.2
    assert off_path(plan, run.points).max() < 0.015
    assert -0.55 < run.yaws.min() < run.yaws.max() < 0.35
    assert math.dist(run.points[-1], plan.points[-1]) < 0.015


def test_a_disc_never_reverses():
    plan = smooth((-1, 0))
    run = drive_among(replace(plan, facing=np.append(plan.facing[:-1], math.nan)))
    assert run.speeds.min() >= 0
    assert math.dist(run.points[-1], (-1, 0)) < 0.02


def test_reverses_if_the_footprint_comes_just_after_the_path():
    def learn(now, tracker):
        if now > 0.07:
            tracker.surroundings.settings = SafetySettings(footprint=OBLONG)

    run = drive_among(smooth((-1, 0)), each_cycle=learn)
    assert np.abs(run.yaws).max() < 0.1
    assert math.dist(run.points[-1], (-1, 0)) < 0.02
