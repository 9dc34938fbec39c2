"""Rules in and between missions, doors, restless signals, and why the robot stands."""

from dataclasses import replace

import numpy as np
import pytest
from depot import ORDER, SIGNALS, Robot

DOOR = 'G (doorway -> opened)'
BATTERY = 'G (battery_low -> F[0,2min] (dock U !battery_low))'


def test_a_rule_holds_for_every_mission_and_job():
    robot = Robot('F bay', {'rules': 'G !wet'})
    assert robot.wait()['state'] == 'succeeded'
    robot.add('F shelf')
    robot.add('F (shelf & F bay)')
    assert robot.wait()['state'] == 'succeeded'
    assert not len(robot.times_in('wet'))
    robot.send('F wet')
    status = robot.wait()
    assert status['state'] == 'infeasible' and 'G !wet' in status['explanation']['conflict']


def test_a_keep_out_as_a_mission_points_to_rules():
    assert 'rules' in Robot('G[0,8h] !wet').wait()['warnings'][0]


@pytest.mark.parametrize(
    'rule', ['G[0,8h] !wet', 'G F[0,20min] dock', 'G[0,8h] (alarm -> F[0,60s] dock)', BATTERY]
)
def test_a_rule_makes_no_mission_last_longer(rule):
    robot = Robot('F[0,60s] bay', {'rules': rule})
    assert robot.wait(15)['state'] == 'succeeded'


def test_a_rule_is_answered_between_missions():
    robot = Robot(site={'rules': ['G (alarm -> F[0,20s] shelf)', 'G (bay -> F[0,30s] dock)']})
    robot.run(5)
    assert robot.status()['standing'] == 'There is nothing to do.'
    robot.set_signal('alarm')
    robot.set_signal('alarm', False)
    robot.run(20)
    assert robot.is_in('shelf') and robot.status()['state'] == 'idle'
    robot.send('F bay')
    assert robot.wait()['state'] == 'succeeded'
    robot.run(30)
    assert robot.is_in('dock') and not robot.heard('missed')


def test_what_a_rule_is_owed_is_carried_into_the_next_mission():
    robot = Robot(site={'rules': 'G (alarm -> F[0,25s] lab)'})
    robot.run(1)
    robot.set_signal('alarm')
    robot.set_signal('alarm', False)
    robot.run(1)
    robot.send('F[0,2min] G[0,20s] bay')
    assert robot.wait()['state'] == 'succeeded'
    assert robot.times_in('lab')[0] < 26


def test_a_patrol_in_a_rule_is_kept_up_through_a_long_mission():
    robot = Robot('G[0,2min] F[0,40s] shelf', {'rules': 'G F[0,30s] dock'})
    assert robot.wait()['state'] == 'succeeded'
    assert np.diff([*robot.times_in('dock'), robot.now]).max() < 30


def test_a_rule_reads_the_tasks_of_every_job():
    robot = Robot(site={'rules': 'G (done(loaded) -> F[0,15s] dock)'})
    robot.add(ORDER.format(200, 200))
    robot.add('F (bay & F done(loaded))')
    assert robot.wait()['state'] == 'succeeded'
    robot.run(15)
    loadings = [
        time for task, time in robot.heard('task_done', 'task', 'time') if task == 'loaded'
    ]
    assert len(loadings) == 2
    assert all(robot.times_in('dock', time)[0] < time + 15 for time in loadings)


def test_a_pause_holds_a_robot_that_a_rule_would_move():
    robot = Robot(site={'rules': 'G (alarm -> F[0,10s] bay)'})
    robot.run(1)
    assert robot.pause()
    robot.set_signal('alarm')
    robot.run(15)
    assert robot.is_in('dock') and robot.heard('missed', 'job') == [None]
    assert robot.resume()
    robot.run(10)
    assert robot.is_in('bay')


def test_a_rule_with_times_of_day_holds_every_day():
    robot = Robot(site={'rules': 'G[@08:00,@08:01] !bay', 'start_time': '08:00:50'})
    robot.run(15)
    (rule,) = robot._executive.watch.monitor.rules
    assert rule.end - rule.begin == pytest.approx(24 * 3600, abs=5)
    robot.send('F[0,10s] bay')
    assert robot.wait()['state'] == 'succeeded'


def test_a_robot_in_a_rules_keep_out_is_not_moved():
    robot = Robot(site={'rules': 'G !dock'})
    robot.run(3)
    robot.send('F bay')
    assert robot.wait()['state'] == 'infeasible' and robot.is_in('dock')
    assert robot.heard('missed', 'reason') == ['breach']


@pytest.mark.parametrize('as_rule', [False, True])
def test_a_robot_with_a_low_battery_stays_docked(as_rule):
    robot = Robot('', {'rules': BATTERY}) if as_rule else Robot(f'G[0,1h] {BATTERY[2:]}')
    robot.run(2)
    robot.set_signal('battery_low')
    robot.run(2)
    robot.add('F[0,10min] (shelf & loaded & F bay)')
    robot.run(20)
    assert np.ptp(robot.trace[:, 1:3], axis=0).max() < 0.3
    assert 'battery_low' in robot.status()['standing']
    robot.set_signal('battery_low', False)
    robot.until('job_ended')
    assert robot.heard('task_done', 'task') == ['loaded']


def test_a_signal_that_settles_a_job_ends_its_errand():
    robot = Robot('F[0,2min] lab')
    robot.add('F (shelf & loaded & F bay) | F alarm')
    robot.set_signal('alarm')
    assert robot.wait()['state'] == 'succeeded' and not robot.heard('task')


def test_an_endless_patrol_that_starts_on_its_stop_runs_until_it_is_cancelled():
    assert Robot('G F[0,20min] dock & G !wet', horizon='forever').wait(20)['state'] == 'active'


def test_an_alarm_that_is_held_keeps_being_answered_while_a_door_is_shut():
    patrol = 'G F dock & G F bay & G F lab & G (alarm -> F[0,30s] shelf)'
    robot = Robot(f'{patrol} & {DOOR}', horizon='forever')
    robot.set_signal('opened', False)
    robot.set_signal('alarm')
    robot.run(270)
    assert robot.status()['replans'] < 10
    assert np.diff([0, *robot.times_in('shelf'), robot.now]).max() < 30


@pytest.mark.parametrize('as_rule', [False, True])
def test_the_robot_waits_at_a_shut_door(as_rule):
    site = {'signals': {**SIGNALS, 'opened': False}, 'rules': [DOOR] if as_rule else []}
    robot = Robot('F[0,35s] lab' if as_rule else f'F[0,35s] lab & {DOOR}', site)
    robot.run(22)
    assert 3.3 < robot.x < 4.5 and 'opened' in robot.status()['standing']
    robot.set_signal('opened')
    assert robot.wait()['state'] == 'succeeded'
    assert robot.times_in('doorway')[0] > 22


@pytest.mark.parametrize('as_rule', [False, True])
@pytest.mark.parametrize(('on_miss', 'state'), [('stop', 'violated'), ('continue', 'late')])
def test_a_door_that_shuts_on_the_robot_is_reported_and_cleared(as_rule, on_miss, state):
    mission, site = ('F lab', {'rules': DOOR}) if as_rule else (f'F lab & {DOOR}', {})
    robot = Robot(mission, site, on_miss=on_miss)
    robot.until(lambda: robot.x > 5.1)
    robot.set_signal('opened', False)
    robot.run(8)
    assert not robot.is_in('doorway') and robot.heard('missed', 'reason') == ['breach']
    robot.set_signal('opened')
    assert robot.wait()['state'] == state


@pytest.mark.parametrize('period', [0.05, 0.15, 0.5])
@pytest.mark.parametrize(
    'mission',
    [
        'F[0,40s] lab & G (alarm -> !wet)',
        'F shelf & G (alarm -> F[0,40s] bay)',
        'F (bay & alarm & F dock)',
    ],
)
def test_no_signal_starves_planning(mission, period):
    robot = Robot(mission)
    for change in range(round(45 / period)):
        robot.set_signal('alarm', change % 2 == 0)
        robot.run(period)
        if robot.heard('verdict'):
            break
    robot.set_signal('alarm', False)
    assert robot.wait(10)['state'] == 'succeeded'


def test_a_map_that_grows_keeps_its_cells_and_so_the_way_back():
    robot = Robot('F (lab & F dock)', obstacle_margin=0, robot_radius=0.22)
    executive = robot._executive
    data = executive.situation.grid.data.copy()
    data[:38, 100:104] = data[47:, 100:104] = 100  # only the cells at y = 2.125 pass
    executive.set_map(narrow := replace(executive.situation.grid, data=data))
    robot._loop.laser = None
    robot.until(lambda: robot.is_in('lab'))
    executive.set_map(
        replace(narrow, data=np.pad(data, 2, constant_values=100), origin=(-0.1, -0.1, 0))
    )
    robot.pause()
    robot.resume()
    assert robot.wait()['state'] == 'succeeded'


def test_standing_names_an_old_scan_a_silent_follower_and_a_planned_wait():
    robot = Robot('F[0,3min] (bay & G[0,10s] bay & F lab)')
    robot.run(2)
    assert robot.status()['standing'] is None
    robot.until(lambda: robot.is_in('bay'))
    robot.run(6)
    assert 'as planned' in robot.status()['standing']
    robot.run(8)
    laser, robot._loop.laser = robot._loop.laser, None
    robot.run(2.5)
    assert 'scan is stale' in robot.status()['standing']
    robot._executive.report_driver = lambda hindrance: None
    robot.run(3)
    assert 'silent' in robot.status()['standing']
    robot._loop.laser = laser


def test_a_site_may_have_a_thousand_signals():
    signals = {f'call_{number}': False for number in range(1000)}
    robot = Robot('F (call_999 & bay)', {'signals': signals, 'rules': 'G (call_5 -> !bay)'})
    robot.run(10)
    robot.set_signal('call_999')
    assert robot.wait()['state'] == 'succeeded'


@pytest.mark.parametrize('as_rule', [True, False])
@pytest.mark.parametrize('on_miss', ['stop', 'continue'])
def test_a_loader_who_never_comes_does_not_keep_the_robot_from_an_alarm(on_miss, as_rule):
    job, alarm = 'F[0,9min] done(loaded)', 'G (alarm -> F[0,43s] dock)'
    mission, site = (job, {'rules': alarm}) if as_rule else (f'{job} & {alarm}', {})
    robot = Robot(mission, site, answer_tasks=False, on_miss=on_miss)
    robot.until('task')
    robot.set_signal('alarm')
    robot.run(1)
    robot.set_signal('alarm', False)
    began = robot.now
    robot.until('task')
    assert began + 15 < robot.times_in('dock', began)[0] < began + 42
    assert robot.heard('task_withdrawn', 'task') == ['loaded']
    robot.set_signal('loaded')
    assert robot.wait()['state'] == 'succeeded'


def test_a_robot_that_waits_past_a_deadline_for_its_loader_does_not_keep_planning():
    robot = Robot(ORDER.format(20, 60), answer_tasks=False, on_miss='continue')
    robot.until('missed')
    robot.run(10)
    assert len(robot.heard('replan')) <= 1


def test_a_robot_that_stands_through_a_jump_always_says_why():
    robot = Robot('F done(loaded)', answer_tasks=False)
    robot.until('task')
    robot.run(2)
    for error in [2, 0] * 5:
        robot.localiser_off_by(error, 0)
        for _ in range(10):
            robot.run(0.05)
            assert robot.status()['standing']


def test_a_robot_that_is_paused_as_it_sets_off_always_says_why():
    robot = Robot('F lab')
    while np.hypot(*(robot._loop.robot.pose.point - (1, 1))) < 0.01:
        assert robot.now < 10
        robot.run(0.05)
    robot.pause()
    for _ in range(30):
        robot.run(0.05)
        assert robot.status()['standing'].startswith('Paused')


def test_standing_is_null_on_the_way_and_comes_soon_after_a_stop():
    robot = Robot('F lab')
    robot.until(lambda: robot.x > 2)
    assert robot.status()['standing'] is None
    robot.pause()
    robot.until(lambda: abs(robot._loop.robot.speed) < 0.001)
    robot.run(0.4)
    assert robot.status()['standing'].startswith('Paused')


def waiting_for_a_rules_task():
    rules = ['G !wet', 'G (alarm -> F[0,90s] done(loaded))']
    robot = Robot(site={'rules': rules}, answer_tasks=False)
    robot.set_signal('alarm')
    robot.run(0.5)
    robot.set_signal('alarm', False)
    robot.until('task')
    return robot


def test_a_rules_task_is_asked_for_once_though_a_mission_begins():
    robot = waiting_for_a_rules_task()
    robot.add('F lab')
    robot.run(3)
    robot.set_signal('loaded')
    assert robot.wait()['state'] == 'succeeded'
    assert len(robot.heard('task')) == len(robot.heard('task_done')) == 1


def test_a_task_is_withdrawn_with_its_rule():
    robot = waiting_for_a_rules_task()
    executive, site = robot._executive, robot.scenario
    settings = executive.situation.settings
    executive.configure(settings, site.world.regions, site.signals, rules=['G !wet'])
    robot.run(2)
    assert robot.status()['standing'] == 'There is nothing to do.'
    assert robot.heard('task_withdrawn', 'task') == ['loaded']


def test_a_daily_rule_that_was_missed_is_still_served():
    robot = Robot(site={'start_time': '08:00:50', 'rules': 'F[0,@08:01] done(loaded)'})
    robot.run(0.2)
    robot.pause()
    robot.run(12)
    robot.resume()
    robot.until('task_done', 30)
    assert robot.heard('missed', 'job') == [None]


@pytest.mark.parametrize('pause', [0, 25])
def test_no_order_goes_before_a_rule_that_it_would_make_late(pause):
    site = {'rules': BATTERY.replace('2min', '20s')}
    robot = Robot(site=site, on_miss='continue')
    robot.add('F[0,5min] (lab & F shelf)')
    robot.until(lambda: robot.x > 3)
    robot.pause()
    robot.set_signal('battery_low')
    robot.run(pause + 0.2)
    robot.resume()
    robot.run(20)
    assert robot.is_in('dock') and not len(robot.times_in('lab'))
    robot.set_signal('battery_low', False)
    assert robot.wait()['state'] == ('late' if pause else 'succeeded')


def test_an_idle_robot_rests_between_the_visits_of_a_rules_patrol():
    robot = Robot(site={'rules': ['G F[0,40s] dock', 'G F[0,40s] shelf']})
    robot.run(90)
    assert not robot.heard('missed') and len(robot.heard('arrival')) <= 7


def test_the_robot_leaves_a_slow_task_before_its_place_closes():
    site = {'rules': 'G[25s,35s] !shelf'}
    robot = Robot(ORDER.format(15, 60), site, answer_tasks=False, on_miss='continue')
    robot.until('task_withdrawn')
    robot.until('task')
    times = robot.times_in('shelf')
    assert not ((times > 25) & (times < 35)).any() and None not in robot.heard('missed', 'job')


def test_no_job_goes_first_and_spoils_a_rules_answer():
    signals = {**SIGNALS, 'loaded': {'at': 'shelf', 'takes': '10s'}}
    site = {'rules': 'G (alarm -> F[0,23s] lab)', 'signals': signals}
    robot = Robot('F[0,22s] done(loaded)', site)
    robot.run(1)
    robot.set_signal('alarm')
    robot.run(0.5)
    robot.set_signal('alarm', False)
    robot.run(24)
    assert robot.times_in('lab')[0] < 24


@pytest.mark.parametrize(('first', 'earliest'), [(30, 0), (100, 30)])
def test_an_order_is_loaded_in_time_and_no_sooner_while_a_door_bars_its_delivery(first, earliest):
    site = {'rules': DOOR, 'signals': {**SIGNALS, 'opened': False}}
    robot = Robot(f'F[0,{first}s] (done(loaded) & F[0,40s] lab)', site)
    robot.until('task_done')
    assert earliest < robot.now < first
    robot.set_signal('opened')
    assert robot.wait()['state'] == 'succeeded'


@pytest.mark.parametrize('mission', ['', 'F lab'])
def test_a_job_does_not_move_an_idle_robot_that_was_paused(mission):
    robot = Robot(mission, {'rules': 'G !wet'})
    robot.run(0.5)
    robot.pause()
    robot.cancel()
    robot.add('F shelf')
    robot.run(4)
    assert robot.is_in('dock') and robot.resume()
    assert robot.wait()['state'] == 'succeeded'


def test_a_rule_that_lacks_its_g_is_warned_of():
    robot = Robot('F bay', {'rules': '!wet'})
    robot.run(1)
    assert any('G (!wet)' in warning for warning in robot.status()['warnings'])


def test_a_short_task_that_drags_on_is_not_given_the_time_of_a_long_one():
    signals = {**SIGNALS, 'loaded': {'at': 'shelf', 'takes': '60s'}}
    # There is no time to go to the dock first, which would cost the same.
    mission = 'F done(loaded) & G[0,10s] (alarm -> F[0,7s] (bay & F[0,90s] done(unloaded)))'
    site = {'signals': signals, 'rules': 'G (battery_low -> F[0,50s] dock)'}
    robot = Robot(mission, site, answer_tasks=False)
    robot.until('task')
    for value in (True, False):
        robot.set_signal('alarm', value)
        robot.set_signal('battery_low', value)
        robot.run(0.1)
    robot.until(lambda: robot.is_in('dock'), 50)
    assert robot.heard('task_withdrawn', 'task') == ['loaded', 'unloaded']
