"""`Simulation` and `mtl-planner simulate`, and missions that are driven in them."""

import inspect
import json
from dataclasses import asdict, replace

import any_shape
import catalogue
import numpy as np
import pytest
import true_poses

from mtl_planner import InputError, Simulation, load_scenario
from mtl_planner.cli.main import main
from mtl_planner.dispatch import clauses
from mtl_planner.logic.signals import Signal

PATIENT = {'patience': 600, 'time_limit': 60}


@pytest.fixture
def site(examples):
    return load_scenario(examples / 'site.yaml')


def gallery(mission, **regions):
    regions = {'near': {'box': [2, 1, 3, 2]}, 'far': {'box': [7, 1, 8, 2]}, **regions}
    floor = {'data': np.zeros((60, 180), np.int8), 'resolution': 0.05}
    return load_scenario({'map': floor, 'start': [1, 1.5], 'regions': regions, 'mission': mission})


def heard(robot, event, key):
    return [each[key] for each in robot.events if each['event'] == event]


def run_until(robot, event):
    while not heard(robot, event, 'time'):
        assert robot.now < 200
        robot.run(0.1)


@pytest.mark.parametrize('seed', range(len(catalogue.PATTERNS)))
def test_a_pattern_succeeds_or_is_warned_of(seed):
    outcome, by_steps = catalogue.check(seed), 'by steps' in catalogue.draw(seed)[0]
    assert outcome == 'succeeded' or by_steps


def test_missions_of_any_shape_succeed_or_are_warned_of():
    assert [any_shape.check(seed) for seed in range(24)].count('succeeded') >= 5


def test_the_judge_of_true_poses_notices_a_miss():
    scenario = {**catalogue.draw(0)[1], 'mission': 'F shelf'}
    robot = Simulation(load_scenario(scenario), **PATIENT)
    robot.wait()
    missions = ['F shelf', 'F[0,1s] shelf', 'G !shelf', '!shelf U loaded', 'F G !shelf']
    assert [true_poses.meets(x, scenario, robot) for x in missions] == [True] + [False] * 4


@pytest.mark.parametrize(
    'mission',
    [
        'F (G !far & F G near)',
        'G F G F G F near',
        'F G[4s,inf] near',
        'F near & G (near -> G[0,2s] near)',
    ],
)
def test_a_mission_ends_once_parking_is_all_that_is_left(mission):
    assert Simulation(gallery(mission), **PATIENT).wait(30)['state'] == 'succeeded'


def test_the_robot_and_the_library_agree_on_what_is_a_ring():
    """The regions overlap, but at no cell, so there is nowhere to park."""
    mission = 'F[0,10s] a & G (a -> F[0,15s] b) & G (b -> F[0,15s] a)'
    scenario = gallery(mission, a={'box': [2, 1, 4, 2]}, b={'box': [3.9, 1, 6, 2]})
    assert Simulation(scenario, horizon='70s', **PATIENT).wait()['state'] == 'succeeded'


@pytest.mark.parametrize(
    'mission',
    [
        'F (done(loaded) & F[0,2s] !pick)',  # no time to set off
        'F (pick & G[0,5s] (door_open W[10s,12s] call))',  # too much to monitor
    ],
)
def test_a_plan_that_the_robot_may_fail_is_warned_of(site, mission):
    robot = Simulation(replace(site, mission=mission), timing='uniform', **PATIENT)
    run_until(robot, 'plan')
    assert 'may break it' in robot.status()['warnings'][-1]


def test_a_plan_with_no_time_to_turn_is_warned_of():
    robot = Simulation(gallery('F near & G (near -> X !near)'), **PATIENT)
    run_until(robot, 'plan')
    assert 'may break it' in robot.status()['warnings'][-1]


def test_a_task_that_is_reported_early_brings_a_replan(site):
    robot = Simulation(site.with_mission('F (done(loaded) & F[0,20s] drop)'), **PATIENT)
    robot.run(3)
    robot.set_signal('loaded')
    assert robot.wait()['state'] == 'succeeded'
    assert 'pick' not in heard(robot, 'arrival', 'region')


def test_a_task_that_still_holds_is_not_asked_for_again(site):
    tasks = {'p': Signal(at='pick', takes=2), 'q': Signal(at='pick', takes=1)}
    mission = 'F (p & q) & G (pick -> F p) & G (pick -> F q)'
    robot = Simulation(replace(site, signals=tasks, mission=mission), **PATIENT)
    assert robot.wait(100)['state'] == 'succeeded'
    assert sorted(heard(robot, 'task', 'task')) == ['p', 'q']


@pytest.mark.parametrize(('answered', 'met'), [(True, [50]), (False, [])])
def test_the_last_timeline_has_only_what_happened(site, answered, met):
    robot = Simulation(site.with_mission('F[0,60s] done(loaded)'), answer_tasks=False, **PATIENT)
    robot.run(50)
    robot.set_signal('loaded', answered)
    deadlines = robot.wait()['timeline']['deadlines']
    assert [each['met_seconds'] for each in deadlines] == pytest.approx(met, abs=0.5)


@pytest.mark.parametrize('order', [1, -1])
def test_a_job_has_its_own_task_though_that_recurs_in_another(site, order):
    first, second = ['F[0,60s] loaded & F drop', 'G[0,70s] (pick -> F[0,30s] loaded)'][::order]
    robot = Simulation(site.with_mission(f'{first} & F scan'), **PATIENT)
    robot.run(2)
    robot.add(second)
    assert (robot.wait()['state'], heard(robot, 'task', 'task')) == ('succeeded', ['loaded'] * 2)


def test_a_recurring_task_that_another_clause_needs_survives_a_restart(site, tmp_path):
    scenario = site.with_mission('F (loaded & drop) & G (pick -> F loaded)')
    with Simulation(scenario, state_file=tmp_path / 'state', **PATIENT) as first:
        first.run(2)
    second = Simulation(scenario, state_file=tmp_path / 'state', **PATIENT)
    second.run(1)
    assert second.resume() and second.wait()['state'] == 'succeeded'
    assert heard(second, 'arrival', 'region')[-1] == 'drop'


def test_time_passes_exactly_and_only_when_asked(site):
    robot = Simulation(site.with_mission(''), **PATIENT)
    assert (robot.now, robot.status()['state'], robot.wait()['state']) == (0, 'idle', 'idle')
    robot.run(1.234)
    identifier = robot.send('F pick')
    robot.run(3)
    assert (robot.now, robot.status()['id']) == (4.234, identifier)
    assert robot.wait(timeout=2)['state'] == 'active' and robot.now == 6.234
    assert robot.trace[0].tolist() == [0, 0.875, 0.875, 0]
    assert robot.trace.shape == (125, 4) and robot.trace[-1, 1] > 2


def test_a_seed_gives_one_run(site):
    runs = [Simulation(site, seed, **PATIENT) for seed in (1, 1, 2)]
    for robot in runs:
        robot.run(4)
    assert np.array_equal(runs[0].trace, runs[1].trace)
    assert not np.array_equal(runs[0].trace, runs[2].trace)


def test_a_script_for_the_client_runs_on_it(site):
    with Simulation(site, answer_tasks=False, **PATIENT) as robot:
        robot.run(3)
        assert robot.pause() and robot.resume() and not robot.resume()
        assert robot.add('F[0,3min] scan') == robot.status()['id']
        with pytest.raises(InputError, match='refused'):
            robot.add('F[0,1s] scan')
        with pytest.raises(InputError, match="Did you mean 'scan'"):
            robot.send('F scam')
        events, states = [], []

        def on_event(event):
            events.append(event['event'])
            if event['event'] == 'task':
                robot.set_signal(event['task'])

        status = robot.wait(
            on_event=on_event, on_status=lambda status: states.append(status['state'])
        )
    assert (status['state'], states[-1], status['jobs']) == (
        'succeeded',
        'succeeded',
        ['F[0,3min] scan'],
    )
    assert (events[0], events.count('task_done'), events[-1]) == ('accepted', 1, 'verdict')
    assert not robot.cancel()


def test_it_has_the_commands_of_the_client_and_the_parameters_of_the_node(site):
    pytest.importorskip('rclpy', reason='needs ROS 2, or the ros-wheels extra')
    from mtl_planner.ros.client import MissionClient
    from mtl_planner.ros.planner_node import Parameters

    for name, method in inspect.getmembers(MissionClient, inspect.isfunction):
        if not name.startswith('_'):
            own = inspect.signature(getattr(Simulation, name)).parameters
            assert set(inspect.signature(method).parameters) <= set(own)
    assert Simulation(site, **asdict(Parameters())).status()['robot_radius'] == 0.22


@pytest.mark.parametrize(
    ('keywords', 'message'),
    [
        ({'time_margn': 1}, "Did you mean 'time_margin'"),
        ({'speed': -1}, 'speed'),
        ({'seed': 'one'}, 'seed'),
        ({'mission': 'F nowhere'}, 'unknown region'),
        ({'regions_file': 'absent.yaml'}, 'absent.yaml'),
    ],
)
def test_bad_arguments_are_named(site, keywords, message):
    with pytest.raises(InputError, match=message):
        Simulation(site, **keywords)


@pytest.mark.parametrize(
    ('words', 'code', 'said'),
    [
        (['--mission', 'F drop'], 0, 'succeeded'),
        (['--mission', 'F[0,3s] pick'], 1, 'This works'),
        (['--timeout', '2'], 1, 'no verdict after 2 s'),
        (['--mission', 'F drop', '--param', 'sped=1'], 2, ''),
    ],
)
def test_the_command_exits_with_the_verdict(examples, words, code, said, capsys):
    assert main(['simulate', str(examples / 'site.yaml'), *words]) == code
    assert said in capsys.readouterr().out


def test_the_command_prints_json(examples, capsys):
    main(
        [
            'simulate',
            str(examples / 'site.yaml'),
            '--json',
            '--mission',
            'F drop',
            '--param',
            'speed=0.4',
        ]
    )
    status = json.loads(capsys.readouterr().out)
    assert (status['state'], status['events'][-1]['event']) == ('succeeded', 'verdict')
    assert status['step_seconds'] == pytest.approx(0.25 * 2**0.5 / 0.4)


def test_leaving_and_coming_back_is_two_arrivals():
    robot = Simulation(gallery('F (near & (near U (!near & (!near U F near))))'), **PATIENT)
    assert robot.wait()['state'] == 'succeeded'
    assert heard(robot, 'arrival', 'region') == ['near', 'near']


def test_a_plan_that_holds_only_at_its_steps_is_warned_of():
    robot = Simulation(
        gallery('!near U (near & X (!near U far))', near={'circle': [4, 1.5, 0.5]}), **PATIENT
    )
    run_until(robot, 'plan')
    assert 'may break it' in robot.status()['warnings'][-1]
    assert np.ptp(robot.trace[:, 1]) < 0.02


def test_a_deadline_from_a_completion_cannot_be_restarted(site):
    robot = Simulation(site, **PATIENT)
    run_until(robot, 'task_done')
    robot.pause()
    robot.run(50)
    assert robot.status()['state'] == 'violated'


def test_a_recurring_task_is_asked_for_again_without_leaving(site):
    robot = Simulation(site.with_mission('G F[0,40s] done(loaded)'), horizon='120s', **PATIENT)
    assert robot.wait()['state'] == 'succeeded'
    times = [0, *heard(robot, 'task_done', 'elapsed')]
    assert np.diff(times).max() <= 40 and times[-1] >= 80


@pytest.mark.parametrize('other', ['drop', 'pick'])
def test_an_endless_lap_goes_on_after_each_task(site, other):
    tasks = {'loaded': Signal(at='pick', takes=1), 'checked': Signal(at=other, takes=1)}
    scenario = replace(site, signals=tasks, mission='G F done(loaded) & G F done(checked)')
    robot = Simulation(scenario, horizon='forever', **PATIENT)
    while len(done := heard(robot, 'task_done', 'task')) < 4 and robot.now < 200:
        robot.run(1)
    assert done[:4] in (['loaded', 'checked'] * 2, ['checked', 'loaded'] * 2)


def test_a_patrol_that_a_signal_holds_ends_as_it_was_planned(site):
    mission = 'G (door_open -> F[0,60s] scan) & G (door_open -> F[0,60s] drop)'
    assert (
        Simulation(site.with_mission(mission), horizon='100s', **PATIENT).wait()['state']
        == 'succeeded'
    )


def test_a_mission_too_large_to_watch_fails_and_stops_nothing_else(site):
    chain = ' <-> '.join(f'F[0,{20 + n}s] {("pick", "drop")[n % 2]}' for n in range(18))
    robot = Simulation(site.with_mission(f'F drop & G (call -> ({chain}))'))
    run_until(robot, 'plan')
    robot.set_signal('call', 'true')
    assert 'past the limit' in robot.wait()['message']


def test_a_refused_job_blames_itself(site):
    robot = Simulation(site.with_mission('F[0,60s] drop'), **PATIENT)
    robot.run(2)
    with pytest.raises(InputError, match=r'`F\[0,0.5s\] done\(loaded\)` cannot be met'):
        robot.add('F[0,0.5s] done(loaded)')


def test_a_stay_is_no_task(site):
    robot = Simulation(site.with_mission('F G[0,12s] pick & G !loaded'), **PATIENT)
    assert robot.wait()['state'] == 'succeeded'
    assert not heard(robot, 'task', 'task')


def test_a_job_may_name_only_a_task(site):
    robot = Simulation(site.with_mission('F[0,10min] scan'), **PATIENT)
    robot.add('F[0,5min] loaded')
    assert (robot.wait()['state'], heard(robot, 'task_done', 'task')) == ('succeeded', ['loaded'])


def test_the_timeline_shows_a_task_that_was_answered_late(site):
    mission = 'F (pick & loaded & F drop) & prefer[100] F[0,40s] (pick & loaded)'
    robot = Simulation(site.with_mission(mission), answer_tasks=False, **PATIENT)
    robot.run(50)
    robot.set_signal('loaded')
    status = robot.wait()
    (deadline,) = status['timeline']['deadlines']
    assert (status['state'], len(status['dropped'])) == ('succeeded', 1)
    assert deadline['slack_seconds'] == pytest.approx(-10, abs=0.5)


def test_a_mission_with_done_comes_back_after_a_restart(site, tmp_path):
    with Simulation(site, state_file=tmp_path / 'state', **PATIENT) as first:
        first.run(2)
    assert json.loads((tmp_path / 'state').read_text())['version'] == 3
    second = Simulation(site, state_file=tmp_path / 'state', **PATIENT)
    second.run(1)
    assert (second.status()['state'], second.resume()) == ('paused', True)
    assert second.wait()['state'] == 'succeeded'
    assert heard(second, 'task_done', 'task') == ['loaded']


def test_an_error_in_the_monitor_ends_the_mission_alone(site, monkeypatch):
    def overflow(*_, **__):
        raise RecursionError('too deep')

    robot = Simulation(site, **PATIENT)
    robot.run(3)
    with monkeypatch.context() as patch:
        patch.setattr(clauses.Clause, 'progressed', overflow)
        status = robot.wait()
    assert status['state'] == 'failed' and 'RecursionError: too deep' in status['message']
    robot.run(2)
    robot.send('F dock')
    assert robot.wait()['state'] == 'succeeded'
