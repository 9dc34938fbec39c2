"""What the status promises stays true as the robot falls behind. The true poses are the judge."""

import re

import pytest
from depot import ORDER, Robot
from schemas import require_valid


def slack_of(robot, clause):
    deadlines = robot.status()['timeline']['deadlines']
    return next(each['slack_seconds'] for each in deadlines if each['clause'].startswith(clause))


def test_a_task_that_drags_on_uses_up_its_deadline_and_no_later_one():
    robot = Robot(answer_tasks=False, on_miss='continue')
    robot.add(ORDER.format(30, 40))
    robot.until('task')
    later = slack_of(robot, 'F[0,40s]')
    robot.run(45 - robot.now)
    assert slack_of(robot, 'F[0,30s]') == pytest.approx(-15, abs=1.5)
    assert slack_of(robot, 'F[0,40s]') == pytest.approx(later, abs=1.5)
    assert robot.status()['task'] == {
        'task': 'loaded',
        'region': 'shelf',
        'job': robot.status()['queue'][0]['name'],
    }
    for task in ('loaded', 'unloaded'):
        robot.set_signal(task)
        robot.until('task' if task == 'loaded' else 'verdict')
    assert slack_of(robot, 'F[0,30s]') == pytest.approx(-15, abs=1.5)
    assert slack_of(robot, 'F[0,40s]') > 20


@pytest.mark.parametrize('delays', [(), (7,), (3, 20)])
def test_a_paused_robot_is_promised_the_finish_that_it_then_has(delays):
    robot = Robot(on_miss='continue')
    robot.add('F[0,25s] lab', name='errand')
    for seconds in delays:
        robot.run(2)
        robot.pause()
        robot.run(seconds)
        robot.resume()
    robot.run(0.05 if delays else 2)
    promised, slack = robot.status()['queue'][0]['expected_finish'], slack_of(robot, 'F')
    robot.wait()
    arrived = robot.times_in('lab')[0]
    assert promised == pytest.approx(arrived, abs=2.5)
    assert slack == pytest.approx(25 - arrived, abs=2.5)


def test_a_deadline_that_was_never_met_is_listed_as_missed():
    robot = Robot('G[0,3min] (F[0,20s] shelf & F[0,20s] dock)')
    robot.run(50)
    robot.pause()
    status = robot.wait()
    require_valid([status])
    assert status['state'] == 'violated'
    (missed,) = status['timeline']['missed']
    left = robot.times_in(missed['clause'].split()[-1])[-1]
    assert missed['due_seconds'] == pytest.approx(left + 20, abs=1)


def test_an_alternative_that_is_met_in_time_is_not_called_late():
    robot = Robot('(F[0,1s] shelf | F[0,60s] lab) & F[0,2s] shelf', on_miss='continue')
    robot.wait()
    deadlines = robot.status()['timeline']['deadlines']
    assert {x['clause']: x['slack_seconds'] > 0 for x in deadlines} == {
        'F[0,60s] lab': True,
        'F[0,2s] shelf': False,
    }


@pytest.mark.parametrize('stop', ['shelf', 'done(loaded)'])
def test_an_endless_patrol_always_has_its_next_lap_in_sight(stop):
    robot = Robot(f'G F[0,40s] {stop} & G F[0,40s] lab', horizon='forever')
    robot.run(130)
    status = robot.status()
    start, visits = robot.now - status['elapsed'], status['timeline']['visits']
    entries = [x['enter_seconds'] + start for x in visits if x['region'] == 'lab']
    promised = next(time for time in entries if time > robot.now + 3)
    assert all(each['slack_seconds'] > 0 for each in status['timeline']['deadlines'])
    robot.run(70)
    times = robot.times_in('lab')
    true = [times[0], *times[1:][times[1:] - times[:-1] > 1]]
    for entry in (*(time for time in entries if time < 130), promised):
        assert min(abs(entry - time) for time in true) < 2.5


@pytest.mark.parametrize(
    'mission',
    ['F G[0,20s] shelf', 'F (G[0,20s] shelf & F lab)', 'F (shelf U[25s,30s] done(loaded))'],
)
def test_a_planned_wait_says_where_and_until_when(mission):
    robot = Robot(mission)
    robot.until(lambda: robot.is_in('shelf'))
    robot.run(5)
    status = robot.status()
    said = re.fullmatch(r'Staying in shelf until 0:(\d\d), as planned\.', status['standing'])
    end = int(said[1]) + robot.now - status['elapsed']
    robot.until(lambda: not (robot.status()['standing'] or '').startswith('Staying'))
    assert robot.now == pytest.approx(end, abs=2.5)


def test_the_planned_charge_is_the_one_that_the_battery_then_has():
    battery = {'level': 0.3, 'reserve': 0.1, 'range': 40, 'charge_time': '1min'}
    regions = {
        'dock': {'box': [0.5, 0.5, 1.5, 1.5], 'charger': True},
        'lab': {'box': [8, 1.5, 9, 2.5]},
    }
    robot = Robot('F lab', {'robot': {'battery': battery}, 'regions': regions, 'signals': {}})
    robot.run(1)
    status = robot.status()
    require_valid([status])
    start, timeline = robot.now - status['elapsed'], status['timeline']
    assert [each['region'] for each in timeline['charges']] == ['dock']
    assert len(timeline['levels']) >= 2
    for each in timeline['levels']:
        robot.run(max(0, start + each['seconds'] - robot.now))
        assert robot._loop.battery.level == pytest.approx(each['level'], abs=0.03)


def entry(robot, name):
    return next(job for job in robot.status()['queue'] if job['name'] == name)


def test_a_job_that_comes_during_a_task_leaves_the_outlook_true():
    robot = Robot(answer_tasks=False, on_miss='continue')
    robot.add(ORDER.format(30, 40), name='order')
    robot.until('task')
    robot.add('F[0,9min] lab', name='errand')
    robot.run(5)
    before = entry(robot, 'errand')['expected_finish'] - robot.now
    robot.run(45 - robot.now)
    assert slack_of(robot, 'F[0,30s]') == pytest.approx(-15, abs=1.5)
    assert entry(robot, 'errand')['expected_finish'] - robot.now == pytest.approx(before, abs=2.5)


@pytest.mark.parametrize(
    'mission', ['F[60s,65s] (shelf & F[0,15s] lab)', 'F (G[0,30s] shelf & F lab)']
)
def test_a_wait_makes_up_for_a_delay_but_a_stay_does_not(mission):
    robot = Robot(on_miss='continue')
    robot.add(mission, name='job')
    robot.run(2)
    robot.pause()
    robot.run(20)
    promised = entry(robot, 'job')
    robot.resume()
    assert robot.wait()['state'] == 'succeeded' and not promised['expected_late']
    assert promised['expected_finish'] == pytest.approx(
        entry(robot, 'job')['expected_finish'], abs=4
    )


def test_a_job_is_expected_late_after_a_restart_too_but_not_for_a_preference(tmp_path):
    with Robot(on_miss='continue', state_file=tmp_path / 'state.json') as robot:
        robot.add('F[0,8s] lab', name='rush')
        robot.add('F[0,9min] bay & prefer[50] F[0,40s] dock', name='easy')
    robot = Robot(on_miss='continue', state_file=tmp_path / 'state.json')
    robot.run(1)
    assert entry(robot, 'rush')['expected_finish'] is None  # there is no plan yet
    robot.resume()
    robot.run(1)
    assert entry(robot, 'rush')['expected_late'] and not entry(robot, 'rush')['late_by']
    robot.pause()
    robot.run(35)
    assert not entry(robot, 'easy')['expected_late']
