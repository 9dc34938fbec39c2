"""A localiser that jumps, and a robot that is truly moved."""

import itertools

import numpy as np
import pytest
from depot import REGIONS, Robot

from mtl_planner.world.trajectory import Pose

HALVED = {'regions': REGIONS | {'hall': {'box': [0, 0, 3, 4]}, 'room': {'box': [3, 0, 10, 4]}}}


@pytest.mark.parametrize('laser', [True, False])
@pytest.mark.parametrize('seconds', [0.05, 4, 25])
def test_no_jump_makes_a_visit(laser, seconds):
    robot = Robot('F[0,60s] lab', laser=laser)
    robot.run(3)
    jump_into_the_lab(robot)
    robot.run(seconds)
    assert seconds < 1 or 'jumped' in robot.status()['standing']
    robot.localiser_off_by(0, 0)
    assert robot.wait()['state'] == 'succeeded' and robot.is_in('lab')
    assert robot.heard('arrival', 'region').count('lab') == 1


def jump_into_the_lab(robot):
    robot.localiser_off_by(*np.subtract((8.5, 2), robot.trace[-1, 1:3]))


def assert_the_lab_is_reached_only_by_driving(robot):
    assert robot.wait(15)['state'] != 'succeeded' and 'jumped' in robot.status()['standing']
    robot.localiser_off_by(0, 0)
    assert robot.wait()['state'] == 'succeeded' and robot.is_in('lab')


def test_the_scans_refute_a_jump_though_the_old_pose_was_a_little_off(monkeypatch):
    robot = Robot()
    base = robot._loop.robot
    monkeypatch.setattr(base, 'measure', lambda: base.pose.compose(Pose(0.05, -0.05, -0.03)))
    robot.run(2)
    jump_into_the_lab(robot)
    robot.run(12)
    robot.add('F lab')
    assert_the_lab_is_reached_only_by_driving(robot)


def test_a_few_scans_that_tell_nothing_do_not_undo_those_that_refuted_a_jump():
    robot = Robot()
    robot.run(2)
    jump_into_the_lab(robot)
    robot.run(12)
    robot._loop.scene.boxes += [(0.3, 1.4, 1.7, 1.5), (1.4, 0.3, 1.5, 1.5)]  # they hide the walls
    robot.run(0.5)
    robot._loop.scene.boxes.clear()
    robot.add('F lab')
    assert_the_lab_is_reached_only_by_driving(robot)


def test_no_jump_makes_a_visit_while_the_first_plan_is_made():
    robot = Robot(laser=False)
    robot.run(2)
    robot.send('F lab')
    jump_into_the_lab(robot)
    assert_the_lab_is_reached_only_by_driving(robot)


def test_a_small_jump_that_no_laser_can_check_makes_no_visit():
    robot = Robot('F[0,60s] lab', laser=False)
    robot.until(lambda: robot.x > 7.6)
    robot.localiser_off_by(0.45, 0)
    robot.run(0.05)
    robot.localiser_off_by(0, 0)
    robot.run(0.2)
    assert 'lab' not in robot.heard('arrival', 'region')


def test_a_robot_that_was_truly_moved_is_believed_on_the_word_of_its_laser():
    robot = Robot('F[0,60s] lab')
    robot.run(2)
    robot._loop.robot.pose = Pose(8.5, 2, 1)
    assert robot.wait(5)['state'] == 'succeeded'


def test_a_pose_that_drifts_into_a_wall_is_waited_out():
    robot = Robot('F[0,90s] lab', {'start': [3.3, 1.2]}, laser=False)
    robot.run(0.3)
    robot.pause()
    for error in [*np.linspace(0, -0.8, 40), *[-0.8] * 80, *np.linspace(-0.8, 0, 40)]:
        robot.localiser_off_by(0, error)
        robot.run(0.05)
        if error == -0.8:
            robot.resume()
            standing = robot.status()['standing']
    assert 'pose' in standing
    assert robot.wait()['state'] == 'succeeded'


def lose_poses(robot, seconds):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(robot._executive, 'set_pose', lambda time, pose: None)
        robot.run(seconds)


def jump_far_and_back(robot):
    robot.localiser_off_by(-3, 0)
    robot.run(0.3)


@pytest.mark.parametrize(
    ('before', 'error', 'seconds'),
    [
        (jump_far_and_back, 0.4, 5),
        (lambda robot: lose_poses(robot, 0.3), 0.4, 5),
        (lambda robot: lose_poses(robot, 3), 0.8, 5),
        (lambda robot: None, 0.4, 35),
    ],
    ids=['left of a larger one', 'in a short gap', 'in a long gap', 'lasting'],
)
def test_a_jump_that_the_scans_refute_makes_no_visit(before, error, seconds):
    robot = Robot('F[0,90s] lab', {'start': [7.7, 2]})
    robot.until('plan')
    robot.pause()
    robot.run(2)
    before(robot)
    robot.localiser_off_by(error, 0)
    robot.run(seconds)
    assert robot.status()['state'] == 'paused' and 'lab' not in robot.heard('arrival', 'region')
    robot.localiser_off_by(0, 0)
    robot.resume()
    assert robot.wait()['state'] == 'succeeded' and robot.is_in('lab')


@pytest.mark.parametrize('error', [0, 0.4, 1])
@pytest.mark.parametrize('seconds', [0.4, 2])
def test_the_scans_find_a_robot_that_has_driven_on_through_a_gap_in_its_poses(seconds, error):
    robot = Robot('F[0,90s] lab', {'start': [6, 2]})
    robot.until(lambda: robot.x > 6.5)
    lose_poses(robot, seconds)
    robot.localiser_off_by(error, 0)
    robot.run(0.3)
    assert robot._executive.situation.motion.pose.x == pytest.approx(robot.x, abs=0.12)


@pytest.mark.parametrize('laser', [True, False])
@pytest.mark.parametrize('horizon', ['0', '9s'])
def test_a_dwell_is_not_served_while_the_pose_is_in_doubt(laser, horizon):
    robot = Robot(site={'start': [3.5, 3]}, horizon=horizon, laser=laser)
    robot.run(1)
    robot.add('G[0,8s] shelf', 'dwell')
    robot.run(2)
    robot._loop.robot.pose = Pose(7, 2, 0)
    assert robot.wait(25)['state'] == 'violated'


@pytest.mark.parametrize('on_miss', ['stop', 'continue'])
@pytest.mark.parametrize(
    ('laser', 'error', 'seconds'), [(True, 2, 1), (False, 2, 4), (False, 0.2, 0.2)]
)
def test_a_jump_opens_no_gap_between_two_regions(laser, error, seconds, on_miss):
    robot = Robot('F lab & G (hall | room)', HALVED, on_miss=on_miss, laser=laser)
    robot.until(lambda: robot.x > 2.9)
    robot.localiser_off_by(0, error)
    robot.run(seconds)
    robot.localiser_off_by(0, 0)
    assert robot.wait(40)['state'] == 'succeeded'


def test_a_deadline_is_missed_on_time_while_the_scans_refute_a_jump():
    robot = Robot('F[0,25s] lab')
    robot.run(2)
    jump_into_the_lab(robot)
    assert robot.wait()['state'] == 'violated' and robot.now < 26


def test_a_passing_jump_of_an_idle_robot_breaks_no_rule():
    robot = Robot(site={'rules': 'G !wet'}, laser=False)
    robot.run(2)
    robot.localiser_off_by(1.25, 2)
    robot.run(0.5)
    robot.localiser_off_by(0, 0)
    robot.run(1)
    assert not robot.heard('missed')


def test_an_idle_robot_with_no_laser_may_be_placed_and_sent_off_at_once():
    robot = Robot(laser=False)
    robot.run(2)
    robot._loop.robot.pose = Pose(3.5, 3, 0)
    robot.run(0.1)
    robot.send('F[0,20s] bay')
    assert robot.wait(15)['state'] == 'succeeded'


def pulse(robot, signal):
    robot.set_signal(signal)
    robot.run(1)
    robot.set_signal(signal, False)
    robot.run(1)


@pytest.mark.parametrize(('mission', 'enters'), [('F lab & G !wet', False), ('F wet', True)])
def test_a_robot_that_is_found_at_the_second_guess_has_crossed_nothing(mission, enters):
    robot = Robot(mission, {'start': [1.2, 3]})
    robot.until('plan')
    robot._loop.robot.pose = Pose(3.3, 3, 0)
    robot.localiser_off_by(4, -1.5)
    robot.run(3)
    robot.localiser_off_by(0, 0)
    assert robot.wait(40)['state'] == 'succeeded' and any(robot.times_in('wet')) == enters


def test_every_pulse_during_a_doubt_counts():
    robot = Robot('F lab & G[0,60s] (alarm -> F[0,15s] dock)', laser=False)
    robot.run(3)
    robot.localiser_off_by(0, -9)
    pulse(robot, 'alarm')
    robot.run(15)
    pulse(robot, 'alarm')
    robot.localiser_off_by(0, 0)
    assert robot.wait(100)['state'] == 'violated'


@pytest.mark.parametrize('on_miss', ['stop', 'continue'])
def test_a_job_that_comes_during_a_doubt_hears_a_pulse_that_follows_it(on_miss):
    robot = Robot('F lab', on_miss=on_miss, laser=False)
    robot.until(lambda: robot.x > 2)
    robot.localiser_off_by(0, -9)
    robot.run(3)
    robot._executive.add('F lab & G[0,30s] (alarm -> F bay)')
    robot.run(2)
    pulse(robot, 'alarm')
    robot.localiser_off_by(0, 0)
    assert robot.wait(100)['state'] == 'succeeded' and any(robot.times_in('bay'))


def restarted(robot, state_file):
    robot = Robot(site={'start': list(robot.trace[-1, 1:3])}, state_file=state_file)
    robot.run(1)
    robot.resume()
    return robot


def test_a_pulse_during_a_doubt_outlives_a_restart(tmp_path):
    first = Robot('F lab & G[0,60s] (alarm -> F bay)', state_file=tmp_path / 'state', laser=False)
    first.run(3)
    first.localiser_off_by(0, -9)
    pulse(first, 'alarm')
    first.run(3)
    second = restarted(first, tmp_path / 'state')
    assert second.wait(100)['state'] == 'succeeded' and any(second.times_in('bay'))


def test_a_doubt_that_is_paused_through_fails_no_mission():
    robot = Robot('F lab', laser=False)
    robot.run(3)
    robot.pause()
    robot.localiser_off_by(0, -9)
    robot.run(70)
    robot.resume()
    robot.run(1)
    robot.localiser_off_by(0, 0)
    assert robot.wait(40)['state'] == 'succeeded'


def test_rare_poses_and_late_scans_make_no_jump(monkeypatch):
    robot = Robot('F (lab & F bay)')
    executive, count, scans = robot._executive, itertools.count(), []
    set_pose, set_scan = executive.set_pose, executive.set_scan

    def late(scan):
        scans.append(scan)
        if len(scans) > 5:
            set_scan(scans.pop(0))

    monkeypatch.setattr(executive, 'set_pose', lambda *x: next(count) % 10 or set_pose(*x))
    monkeypatch.setattr(executive, 'set_scan', late)
    robot.run(0.1)
    while executive.busy:
        assert not (executive.situation.motion.error.any() or executive.situation.motion.doubt)
        robot.run(0.05)
    assert robot.status()['state'] == 'succeeded'


def test_the_scans_refute_a_jump_though_the_old_heading_fits_badly():
    robot = Robot('F[0,90s] lab')
    robot.until(lambda: robot.x > 2)
    robot.localiser_off_by(5, 1)
    robot.run(2)
    doubt = robot._executive.situation.motion.doubt
    doubt.unjumped = doubt.unjumped.compose(Pose(0, 0, 0.15))
    robot.run(12)
    assert robot._executive.situation.motion.doubt is doubt and not doubt.old_pose_fits


def test_a_job_that_comes_during_a_doubt_is_not_served_by_a_visit_before_it():
    robot = Robot('F lab', laser=False)
    robot.until(lambda: robot.x > 1.44)
    robot.localiser_off_by(0, -9)
    robot.run(0.8)
    assert not robot.is_in('dock')
    robot._executive.add('F dock')
    came = robot.now
    robot.run(0.1)
    robot.localiser_off_by(0, 0)
    assert robot.wait(60)['state'] == 'succeeded' and any(robot.times_in('dock', came))


@pytest.mark.parametrize('drift', [0.05, 0.06])
def test_a_pose_that_is_only_reckoned_makes_no_visit_at_a_border(drift):
    robot = Robot('F[0,90s] lab', {'start': [7.7, 2]})
    robot.until('plan')
    robot.pause()
    robot.run(1)
    robot.carry_to(7.985, 2)
    robot.run(1)
    for error in (-3, -3 + drift, 0):
        robot.localiser_off_by(error, 0)
        robot.run(1)
    assert not robot.is_in('lab') and 'lab' not in robot.heard('arrival', 'region')
    robot.resume()
    assert robot.wait()['state'] == 'succeeded' and robot.is_in('lab')


@pytest.mark.parametrize('laser', [True, False])
def test_a_job_that_comes_in_a_gap_in_the_poses_is_not_served_by_a_visit_before_it(laser):
    robot = Robot('F lab', laser=laser)
    robot.until(lambda: robot.x > 1.25)
    lose_poses(robot, 4)
    robot._executive.add('F dock')
    came = robot.now
    lose_poses(robot, 16)
    assert robot.wait(80)['state'] == 'succeeded' and any(robot.times_in('dock', came))


@pytest.mark.parametrize('site', [{}, {'rules': 'G !wet'}])
def test_a_first_job_hears_a_pulse_that_comes_before_its_plan(site):
    robot = Robot(site=site)
    robot.run(2)
    robot.localiser_off_by(0, -9)
    robot.run(1)
    robot._executive.add('F lab & G[0,30s] (alarm -> F bay)')
    robot.run(2)
    pulse(robot, 'alarm')
    robot.localiser_off_by(0, 0)
    assert robot.wait(100)['state'] == 'succeeded' and any(robot.times_in('bay'))


def test_a_right_jump_between_rare_poses_opens_no_gap_between_two_regions(monkeypatch):
    robot = Robot('F lab & G (hall | room)', HALVED)
    set_pose, count = robot._executive.set_pose, itertools.count()
    monkeypatch.setattr(robot._executive, 'set_pose', lambda *x: next(count) % 5 or set_pose(*x))
    robot.until(lambda: robot.x > 2.6)
    robot._loop.robot.pose = Pose(4, 2, 0)
    assert robot.wait(60)['state'] == 'succeeded'


def test_a_pause_only_puts_off_the_end_of_a_mission_with_no_pose_to_believe():
    robot = Robot('F lab', laser=False)
    robot.run(3)
    robot.localiser_off_by(0, -9)
    robot.run(10)
    robot.pause()
    robot.run(0.2)
    robot.resume()
    assert robot.wait(100)['state'] == 'failed' and 73 < robot.now < 75


def test_a_contact_that_bounces_during_a_doubt_keeps_its_time_over_a_restart(tmp_path):
    mission, file = 'F lab & G[0,60s] (alarm -> F[0,20s] bay)', tmp_path / 'state'
    first = Robot(mission, state_file=file, laser=False)
    first.run(3)
    first.localiser_off_by(0, -9)
    first.run(30)
    first.set_signal('alarm')
    first.set_signal('alarm', False)
    pulse(first, 'alarm')
    second = restarted(first, file)
    assert second.wait(100)['state'] == 'succeeded' and any(second.times_in('bay'))


def test_a_robot_that_stays_on_a_fringe_through_a_doubt_serves_a_job_there():
    robot = Robot('F lab', laser=False)
    robot._loop.robot.noise = 0
    robot.until('plan')
    robot.pause()
    robot.carry_to(1.49, 1)
    robot.run(1)
    robot.resume()
    robot.localiser_off_by(0, -9)
    robot.run(3)
    robot._executive.add('F[0,5s] dock')
    robot.run(10)
    robot.localiser_off_by(0, 0)
    assert robot.wait(60)['state'] == 'succeeded'
    assert list(robot.outcomes().values()) == ['done', 'done']
