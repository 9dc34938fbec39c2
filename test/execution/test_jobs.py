"""Named jobs: their own tasks and outcomes, cancelling, priorities, and carrying on."""

import json
from unittest import mock

import numpy as np
import pytest
from depot import ORDER, REGIONS, Robot, depot

from mtl_planner import InputError
from mtl_planner.execution.intake import job_message
from mtl_planner.world.trajectory import Pose


def test_two_orders_at_one_shelf_are_both_loaded():
    robot, order = Robot(), 'F[0,5min] (shelf & loaded & F[0,5min] {})'
    robot.add(order.format('bay'), name='first')
    robot.until('task_done')
    robot.add(order.format('dock'), name='second')
    assert robot.wait()['state'] == 'succeeded'
    assert robot.heard('task', 'job') == robot.heard('task_done', 'job') == ['first', 'second']
    assert robot.outcomes() == {'first': 'done', 'second': 'done'}


def test_a_report_that_nobody_asked_for_loads_no_job():
    robot = Robot(answer_tasks=False)
    robot.add('F done(loaded)', name='a')
    robot.add('F (lab & F done(loaded))', name='b')
    robot.until('task')
    robot.cancel(robot.heard('task', 'job')[0])
    robot.run(0.1)
    robot.set_signal('loaded')  # the loader had not heard
    robot.until('task')
    assert not robot.heard('task_done')


def test_one_job_is_cancelled_and_the_others_go_on():
    robot = Robot('F[0,2min] bay')
    robot.add('F lab', name='far, away')
    assert (robot.cancel('far, away'), robot.cancel('far, away')) == (True, False)
    status = robot.wait()
    assert status['state'] == 'succeeded' and not len(robot.times_in('lab'))
    assert [job['state'] for job in status['queue']] == ['cancelled', 'done']


@pytest.mark.parametrize('seconds', [0, 3])
def test_a_mission_whose_jobs_are_all_cancelled_has_not_succeeded(seconds):
    robot = Robot()
    robot.add('F lab', name='only')
    robot.run(seconds)
    assert robot.cancel('only')
    assert robot.wait(5)['state'] == 'cancelled'


def test_the_queue_tells_when_each_job_will_finish():
    robot = Robot()
    robot.add(ORDER.format(60, 60), name='order')
    robot.add('F[0,3min] lab', name='errand', priority=-1)
    expected = {job['name']: job['expected_finish'] for job in robot.status()['queue']}
    robot.wait()
    assert dict(robot.heard('job_ended', 'job', 'time')) == pytest.approx(expected, abs=5)


def test_a_job_is_done_while_its_keep_out_still_holds():
    robot = Robot()
    robot.add('F[0,20s] bay & G !wet', name='dry')
    robot.add('F (bay & F shelf)', name='next')
    assert robot.wait()['state'] == 'succeeded'
    ends = dict(robot.heard('job_ended', 'job', 'time'))
    assert ends['dry'] < ends['next'] - 4 and not len(robot.times_in('wet'))


def test_a_name_is_free_again_once_its_job_has_ended():
    robot = Robot('F[0,10min] G[0,100s] lab')
    for _ in range(2):
        robot.add('F[0,50s] done(loaded) & G !wet', name='again')
        with pytest.raises(InputError, match='open already'):
            robot.add('F bay', name='again')
        robot.until('job_ended')
    assert robot.heard('task_done', 'job') == ['again'] * 2


@pytest.mark.parametrize(
    ('message', 'cause'),
    [
        ('{"mission": "F bay"', 'not valid JSON'),
        ('{"mission": "F bay", "prio": 1}', "Did you mean 'priority'"),
        ('{"mission": "F bay", "priority": "high"}', 'priority'),
        ('{"mission": "F bay", "priority": NaN}', 'priority'),
        ('{"mission": "F bay", "on_miss": "go on"}', 'on_miss'),
        ('{"mission": "F bay", "name": 7}', 'name'),
        ('{"mission": "F bay", "name": "\\ud800"}', 'Unicode'),
        (json.dumps({'mission': 'F bay', 'name': 'x' * 101}), '100'),
        ('{"mission": "F bay", "mission": "F lab"}', 'twice'),
        ('{"name": "x"}', 'mission'),
        ('{"a":' * 50_000, 'not valid JSON'),
    ],
    ids=range(11),
)
def test_a_bad_job_is_rejected_with_its_cause(message, cause):
    robot = Robot()
    with pytest.raises(InputError, match=cause):
        robot.add(message)
    assert len(robot.heard('rejected')) == 1


@pytest.mark.parametrize('on_miss', ['stop', 'continue'])
def test_an_urgent_job_makes_a_routine_one_late(on_miss):
    robot = Robot(on_miss=on_miss)
    robot.add('F[0,22s] lab', name='routine')
    robot.run(1)
    robot.add('F[0,15s] G[0,8s] bay', name='urgent', priority=1)
    assert robot.wait()['state'] == 'late'
    assert robot.outcomes() == {'urgent': 'done', 'routine': 'late'}
    late_by = dict(robot.heard('job_ended', 'job', 'late_by'))
    assert late_by['routine'] == pytest.approx(robot.times_in('lab')[0] - 22.3, abs=0.5)
    assert (late_by['urgent'], robot.heard('missed', 'job')) == (0, ['routine'])


def test_among_equals_the_newcomer_is_late_or_rejected():
    robot = Robot()
    robot.add('F[0,22s] lab', name='first', on_miss='continue')
    robot.run(1)
    robot.add('F[0,15s] G[0,8s] bay', name='second', on_miss='continue')
    with pytest.raises(InputError, match='refused'):
        robot.add('F[0,1s] shelf')
    robot.wait()
    assert robot.outcomes() == {'first': 'done', 'second': 'late'}


def test_one_slow_loader_ends_no_other_order():
    robot = Robot(answer_tasks=False, on_miss='continue')
    robot.add(ORDER.format(20, 30), name='slow')
    robot.add('F[0,3min] lab', name='other')
    robot.until('task')
    robot.run(40)
    assert 'loaded' in robot.status()['standing']
    robot.set_signal('loaded')
    robot.until('task')
    robot.set_signal('unloaded')
    assert robot.wait()['state'] == 'late'
    assert robot.outcomes() == {'slow': 'late', 'other': 'done'}
    assert robot.heard('task', 'task') == ['loaded', 'unloaded']


def test_an_overdue_job_is_served_before_a_cheaper_order_of_visits():
    robot = Robot('F[0,10min] (shelf & F bay)', on_miss='continue')
    robot.add('F[0,2s] lab', name='overdue')
    robot.wait()
    assert robot.times_in('lab')[0] < min(robot.times_in('bay')[0], 20)


@pytest.mark.parametrize('order', [ORDER, 'F[0,{}s] (shelf & F[0,{}s] bay)'])
@pytest.mark.parametrize('on_miss', ['stop', 'continue'])
def test_a_delivery_that_is_paused_past_its_deadline_never_succeeds(order, on_miss):
    robot = Robot(order.format(15, 15), on_miss=on_miss)
    robot.until(lambda: robot.is_in('shelf') and robot.now > 5)
    robot.until('departure' if 'done' not in order else 'task_done')
    robot.pause()
    robot.run(25)
    robot.resume()
    assert robot.wait()['state'] == {'stop': 'violated', 'continue': 'late'}[on_miss]
    assert bool(len(robot.times_in('bay'))) == (on_miss == 'continue')


def test_staying_past_a_deadline_does_not_restart_the_next_one():
    robot = Robot('F[0,12s] (shelf & F[0,12s] bay)', on_miss='continue')
    robot.until(lambda: robot.is_in('shelf'))
    robot.pause()
    robot.run(20)
    robot.resume()
    assert robot.wait()['state'] == 'late'


@pytest.mark.parametrize('horizon', ['forever', '200s'])
def test_a_patrol_goes_on_after_a_pause(horizon):
    robot = Robot('G (F[0,25s] dock & F[0,25s] shelf)', on_miss='continue', horizon=horizon)
    robot.run(10)
    robot.pause()
    robot.run(60)
    robot.resume()
    robot.run(15)
    missed = len(robot.heard('missed'))
    robot.run(80)
    assert len(robot.heard('missed')) == missed == 1
    for region in ('dock', 'shelf'):
        assert np.diff([*robot.times_in(region, 70), robot.now]).max() < 25
    assert robot.wait(60)['state'] == ('active' if horizon == 'forever' else 'late')


def test_a_patrol_whose_period_is_too_short_goes_round_all_the_same():
    robot = Robot('G[0,90s] (F[0,5s] dock & F[0,5s] shelf)', on_miss='continue')
    assert robot.wait()['state'] == 'late'
    assert np.diff([0, *robot.times_in('shelf'), 85]).max() < 25


def test_a_keep_out_stops_the_robot_whatever_on_miss_says():
    robot = Robot('F lab & G !wet', on_miss='continue')
    robot.run(1)
    for x in np.linspace(0, 1, 60):  # it is pushed
        robot._loop.robot.pose = Pose(1.2 + x, 1.2 + 1.4 * x)
        robot.run(0.05)
    assert robot.status()['state'] == 'violated'


def test_a_job_that_has_become_impossible_fails_alone():
    robot = Robot(on_miss='continue')
    robot.add('F lab', name='cut off')
    robot.add('F (shelf & F bay)', name='fine')
    executive = robot._executive
    data = executive.situation.grid.data.copy()
    data[:, 100:104] = 100
    executive.set_map(type(executive.situation.grid)(data, 0.05))
    assert robot.wait()['state'] == 'failed'
    assert robot.outcomes() == {'cut off': 'failed', 'fine': 'done'}


def test_what_is_open_at_the_horizon_is_late():
    robot = Robot('F lab', on_miss='continue', horizon='25s')
    robot.run(1)
    robot.pause()
    robot.run(30)
    robot.resume()
    assert robot.wait()['state'] == 'late' and robot.is_in('lab')


@pytest.mark.parametrize(('due', 'state'), [('08:01', 'succeeded'), ('08:00:35', 'late')])
def test_a_deadline_may_be_a_time_of_day(due, state):
    robot = Robot(site={'start_time': '08:00'}, on_miss='continue')
    robot.run(30)
    robot.add(f'F[0,@{due}] lab')
    assert robot.wait()['state'] == state


def test_a_goal_is_reached_and_faced():
    robot = Robot('F[0,3min] lab')
    robot.run(1)
    name = robot._executive.go_to(Pose(3.5, 2.0, 2.0))
    robot.until(lambda: name in robot.outcomes())
    _, x, y, yaw = robot.trace[-1]
    assert np.hypot(x - 3.5, y - 2) < 0.25 and yaw == pytest.approx(2.0, abs=0.25)
    assert robot.wait()['state'] == 'succeeded'


def test_jobs_and_their_tasks_survive_a_kill(tmp_path):
    first = Robot(answer_tasks=False, state_file=tmp_path / 'state', on_miss='continue')
    first.add(ORDER.format(4, 200), name='a', priority=2)
    first.add(ORDER.format(200, 200), name='b', on_miss='stop')
    first.add('F[0,20s] dock', name='c')
    first.until('task')
    first.set_signal('loaded')
    first.until('task')
    (asked,) = first.heard('task', 'job', 'task')[1:]
    second = Robot(site={'start': list(first.trace[-1, 1:3])}, state_file=tmp_path / 'state')
    second.run(1)
    keys = ('name', 'priority', 'state')
    queues = [[[x[k] for k in keys] for x in each.status()['queue']] for each in (first, second)]
    assert queues[0] == queues[1]
    assert 'out of date' in second.status()['warnings'][0]
    second.resume()
    assert second.wait()['state'] == 'late'
    done = first.heard('task_done', 'job', 'task') + second.heard('task_done', 'job', 'task')
    assert sorted(done) == [(job, task) for job in 'ab' for task in ('loaded', 'unloaded')]
    assert second.outcomes() == {'a': 'late', 'b': 'done'} and asked in done[1:]


def test_a_mission_that_has_ended_does_not_come_back_though_the_file_was_not_replaced(tmp_path):
    robot = Robot('F bay', state_file=tmp_path / 'state')
    robot.run(1)
    (tmp_path / 'state.tmp').mkdir()
    status = robot.wait()
    assert status['state'] == 'succeeded' and 'cannot be written' in status['warnings'][0]
    assert Robot(state_file=tmp_path / 'state').wait()['state'] == 'idle'


def test_the_status_does_not_grow_with_the_jobs_that_are_over():
    robot, sizes = Robot('G[0,1h] (alarm -> F dock)'), []
    for number in range(36):
        robot.add(f'F[0,60s] {("dock", "bay")[number % 2]} & G !wet')
        robot.until(lambda: len(robot.outcomes()) > number)  # noqa: B023
        sizes.append(len(json.dumps(robot.status())))
    assert max(sizes[-4:]) < 1.1 * max(sizes[14:18])
    assert len(robot._executive.watch.monitor.jobs) < 15


def test_a_job_that_is_late_before_its_answer_makes_the_mission_late():
    robot = Robot('F lab', on_miss='continue')
    robot.run(2)
    robot.add('F[0,0.1s] shelf', 'hurried')
    assert robot.wait()['state'] == 'late' and robot.heard('missed', 'job') == ['hurried']


@pytest.mark.parametrize('text', ['F[0,30s] shelf', 'F[0,@08:01] shelf'])
@pytest.mark.parametrize('is_first', [True, False])
def test_a_jobs_clock_runs_from_when_it_comes_though_nothing_can_be_planned(text, is_first):
    robot = Robot(site={'start_time': '08:00'}, on_miss='continue')
    robot.run(1)
    if not is_first:
        robot.add('F lab')
    with mock.patch.object(robot._executive, 'set_pose'):
        robot.run(3)
        robot._executive.add(job_message(text, 'order'))
        robot.pause()
        robot.run(70)
    robot.resume()
    robot.wait()
    due = 60 if '@' in text else 34
    (ended,) = (x for x in robot.heard('job_ended') if x['job'] == 'order')
    assert ended['state'] == 'late'
    assert ended['late_by'] == pytest.approx(robot.times_in('shelf')[0] - due, abs=1)


@pytest.mark.parametrize('within', [10, 60])
def test_the_timeline_has_the_deadline_of_a_job_that_came_before_its_missions_clock(within):
    robot = Robot(on_miss='continue')
    robot.run(1)
    robot._executive.add(job_message(f'F[0,{within}s] shelf & G !lab', 'order'))
    robot.pause()
    robot.run(20)
    robot.resume()
    (deadline,) = robot.wait()['timeline']['deadlines']
    assert deadline['start_seconds'] == pytest.approx(-20, abs=0.5)
    assert deadline['due_seconds'] == pytest.approx(within - 20, abs=0.5)
    slack = 1 + within - robot.times_in('shelf')[0]
    assert deadline['slack_seconds'] == pytest.approx(slack, abs=0.5)


def test_a_job_that_comes_before_the_restore_joins_the_saved_mission(tmp_path):
    with Robot(state_file=tmp_path / 'state') as robot:
        robot.add('F lab', 'saved')
        robot.run(1)
    robot = Robot(state_file=tmp_path / 'state')
    robot.add('F bay', 'early')
    assert robot.resume() and robot.wait()['state'] == 'succeeded'
    assert robot.outcomes() == {'saved': 'done', 'early': 'done'}


@pytest.mark.parametrize('restarts', [False, True])
def test_a_region_may_go_that_only_a_finished_job_named(tmp_path, restarts):
    robot = Robot('F[30s,90s] lab', state_file=tmp_path / 'state')
    robot.add('F[0,15s] wet')
    robot.until('job_ended')
    site = {'regions': {name: x for name, x in REGIONS.items() if name != 'wet'}}
    if restarts:
        robot = Robot(site=site, state_file=tmp_path / 'state')
        robot.run(0.2)
        robot.resume()
    else:
        smaller, executive = depot(**site), robot._executive
        executive.configure(executive.situation.settings, smaller.world.regions, smaller.signals)
    assert robot.wait()['state'] == 'succeeded'


def test_cancelling_a_job_does_not_end_a_pause():
    robot = Robot()
    robot.add('F lab', 'first')
    robot.pause()
    robot.add('F shelf')
    robot.cancel('first')
    robot.run(4)
    assert robot.status()['state'] == 'paused' and robot.is_in('dock')
    robot.cancel()
    assert 'Paused' not in robot.status()['standing'] and not robot.resume()


def test_a_job_that_is_done_stays_done_whatever_the_mission_misses_later():
    robot = Robot(on_miss='continue')
    robot.add('F shelf & G (alarm -> F[0,2s] dock)', 'first')
    robot.add('F[30s,90s] lab')
    robot.until('job_ended')
    robot.set_signal('alarm')
    robot.run(1)
    robot.set_signal('alarm', False)
    status = robot.wait()
    assert status['state'] == 'late' and robot.heard('missed', 'job') == [None]
    assert (status['queue'][0]['state'], status['queue'][0]['late_by']) == ('done', 0)


def test_orders_at_one_shelf_are_loaded_by_priority_and_age_unless_a_deadline_forbids():
    robot = Robot()
    for name, priority, seconds in [('a', 0, 200), ('b', 0, 200), ('c', 1, 200), ('d', 0, 12)]:
        robot.add(f'F[0,{seconds}s] done(loaded)', name, priority)
    assert robot.wait()['state'] == 'succeeded'
    assert robot.heard('task', 'job') == ['d', 'c', 'a', 'b']


def test_a_listener_is_not_asked_for_the_task_of_a_job_that_was_cancelled():
    robot, asked = Robot(answer_tasks=False), []
    robot.add('F done(loaded)', 'first')
    robot.add('F done(loaded)', 'second')
    robot.until('task')
    robot.cancel('first')

    def load(event):
        if event['event'] == 'task':
            asked.append(event['job'])
            robot.set_signal('loaded')

    assert robot.wait(on_event=load)['state'] == 'succeeded' and asked == ['second']


@pytest.mark.parametrize('job', ['F G[0,15s] bay', 'F[20s,30s] bay'])
def test_the_expected_finish_allows_for_a_dwell_and_an_appointment(job):
    robot = Robot(job)
    robot.run(1)
    expected = robot.status()['queue'][0]['expected_finish']
    robot.wait()
    assert expected == pytest.approx(robot.heard('job_ended', 'time')[0], abs=3)


def test_a_restart_at_a_later_time_of_day_makes_a_job_late(tmp_path):
    keys = {'state_file': tmp_path / 'state', 'on_miss': 'continue'}
    with Robot('F[0,@08:01] shelf', {'start_time': '08:00'}, **keys) as robot:
        robot.run(1)
    robot = Robot(site={'start_time': '08:05'}, **keys)
    robot.run(0.2)
    assert robot.resume() and robot.wait()['state'] == 'late'


def test_the_time_that_a_first_plan_takes_counts_against_an_added_job():
    robot = Robot(on_miss='continue', answer_tasks=False)
    robot.run(1)
    robot.add('F[0,15s] done(loaded)', 'order')
    robot.run(15.15)
    robot.set_signal('loaded')
    status = robot.wait()
    assert robot.outcomes() == {'order': 'late'} and status['timeline']['deadlines']


# The cells at x = 3.125 are inside this shelf, but not well inside.
FRINGED = {'regions': {**REGIONS, 'shelf': {'box': [3.1, 2.5, 4, 3.5]}}}


@pytest.mark.parametrize('x', [3.2, 2.9], ids=['on the fringe', 'outside'])
def test_a_job_is_not_rejected_because_the_robot_has_strayed_from_its_task(x):
    robot = Robot(site=FRINGED, answer_tasks=False)
    robot.add('F[0,90s] done(loaded)', 'order')
    robot.until('task')
    robot.pause()
    robot.carry_to(x, 2.9)
    robot.add('F[0,90s] dock', 'errand')
    robot.resume()
    robot.until(lambda: robot.is_in('shelf'))
    robot.run(2)
    robot.set_signal('loaded')
    robot.wait()
    assert robot.outcomes() == {'order': 'done', 'errand': 'done'}


def test_a_job_is_not_rejected_because_an_alarm_calls_the_robot_from_its_task():
    mission = 'F[0,5min] done(loaded) & G (alarm -> F[0,14s] dock)'
    robot = Robot(mission, answer_tasks=False, time_limit=15)
    robot.until('task')
    robot.set_signal('alarm')
    robot.until('replan')
    robot.add('F[0,3min] bay', 'errand')
    robot.until(lambda: robot.is_in('dock'), 14)
    assert not robot.heard('missed')


def test_a_job_that_would_take_the_robot_from_its_task_is_rejected():
    robot = Robot(site={'signals': {'loaded': {'at': 'shelf', 'takes': '30s'}}})
    robot.add('F[0,90s] done(loaded)')
    robot.until('task')
    with pytest.raises(InputError, match='refused'):
        robot.add('F[0,20s] dock')


@pytest.mark.parametrize('place', ['shelf', '(shelf | lab)', '(opened -> shelf)'])
def test_a_dwell_goes_on_from_the_fringe_of_its_region(place):
    robot = Robot(f'F[0,12s] G[0,20s] {place}', site=FRINGED)
    robot.run(15)
    robot.pause()
    robot.carry_to(3.2, 2.9)
    robot.resume()
    assert robot.wait()['state'] == 'succeeded'


def test_a_job_that_comes_as_the_horizon_passes_begins_the_next_mission():
    robot = Robot('G[0,10s] !wet', horizon='10s')
    robot.until('plan')
    robot._loop.executive.replanner.worker.delay = 400  # polls, which is 20 s
    robot.add('F[0,2min] bay', 'errand')
    assert robot.heard('verdict', 'state') == ['succeeded']


def test_a_job_that_begins_the_next_mission_is_late_by_its_own_clock():
    robot = Robot('G[0,30s] dock', horizon='30s', on_miss='continue')
    robot.until('plan')
    robot.run(26)
    worker, came = robot._loop.worker, robot.now
    worker.delay = 400
    robot._executive.add('F[0,2s] lab')
    robot.run(1)
    worker.delay = 4
    robot.until(lambda: 'late' in robot.outcomes().values())
    truly = robot.times_in('lab')[0] - came - 2
    assert robot.heard('job_ended', 'late_by')[-1] == pytest.approx(truly, abs=1)


def test_a_closure_that_leaves_time_for_the_task_is_accepted_even_after_a_rejection():
    robot = Robot('F[0,90s] done(loaded)')
    robot.until('task')
    with pytest.raises(InputError, match='refused'):
        robot.add('G !shelf')
    came = robot.now
    robot.add('G[10s,20s] !shelf')
    assert robot.wait()['state'] == 'succeeded' and not len(robot.times_in('shelf', came + 10))


def test_the_robot_leaves_a_slow_task_for_a_closure_that_came_during_it():
    robot = Robot('F[0,90s] done(loaded)', answer_tasks=False)
    robot.until('task')
    robot.add('G[7s,20s] !shelf')
    robot.until('task_withdrawn')
    robot.until('task')
    assert not robot.heard('missed') and not robot.heard('verdict')


def test_jobs_that_are_rejected_do_not_keep_the_robot_at_its_task_past_a_closure():
    site = {'rules': 'G[30s,35s] !shelf'}
    robot = Robot('F[0,15s] done(loaded)', site, answer_tasks=False, on_miss='continue')
    robot.until('task')
    while robot.now < 32:
        with pytest.raises(InputError, match='refused'):
            robot.add('F[0,1s] lab', on_miss='stop')
        robot.run(3)
    assert robot.heard('task_withdrawn') and not len(robot.times_in('shelf', 30))


@pytest.mark.parametrize(('x', 'is_served'), [(1.51, False), (1.49, True)])
def test_the_very_end_of_a_visit_serves_a_new_job_only_if_it_lasts(x, is_served):
    robot = Robot('F lab')
    robot._loop.robot.noise = 0
    robot.until('plan')
    robot.pause()
    robot.carry_to(1.49, 1)
    robot._executive.add('F dock')
    robot.run(0.15)
    robot._loop.robot.pose = robot._loop.robot.pose._replace(x=x)
    robot.run(2)
    assert bool(robot.outcomes()) == is_served


@pytest.mark.parametrize('urgent', ['near', 'far'])
def test_a_new_priority_decides_which_job_is_late(urgent):
    robot = Robot(on_miss='continue')
    robot.add('F[0,12s] G[0,8s] bay', name='near')
    robot.add('F[0,22s] lab', name='far')
    assert robot.prioritise(urgent, 2) and not robot.prioritise('nobody', 2)
    robot.wait()
    assert robot.outcomes() == {'near': 'late', 'far': 'late', urgent: 'done'}
    assert robot.heard('prioritised', 'job', 'priority') == [(urgent, 2)]


def test_a_missions_own_horizon_ends_with_it_and_is_not_changed_by_a_job():
    robot, patrol = Robot(), 'G F[0,30s] shelf & G F[0,30s] dock'
    endless = json.dumps({'mission': patrol, 'horizon': 'forever'})
    robot.send(endless)
    assert robot.wait(100)['state'] == 'active'
    robot.send('F[0,60s] lab')
    robot.run(2)
    assert robot.status()['lap_seconds'] is None
    with pytest.raises(InputError, match='no end cannot join'):
        robot.add(endless)
    assert robot.wait()['state'] == 'succeeded'


def test_a_missions_own_settings_come_back_after_a_restart(tmp_path):
    with Robot(state_file=tmp_path / 'state.json') as robot:
        robot.send(json.dumps({'mission': 'F[0,60s] lab', 'cost': 'time'}))
        robot.run(2)
    robot = Robot(state_file=tmp_path / 'state.json')
    robot.run(1)
    robot.resume()
    robot.run(2)
    status = robot.status()
    assert status['cost'] == pytest.approx(status['queue'][0]['expected_finish'] - 1, abs=3)
