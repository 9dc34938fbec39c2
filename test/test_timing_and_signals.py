"""Timing, speed limits, preferences, signals and tasks, through the public names."""

import numpy as np
import pytest
from samples import corridor, write_map

from mtl_planner import InputError, check, explain, load_scenario, plan

SIGNALS = {'alarm': False, 'open': False, 'loaded': {'at': 'b', 'takes': '5s'}}


def aisle(mission='F end', **keys):
    """Return a straight run of 10 m, given as an array."""
    regions = {'end': {'box': [10.5, 0, 11, 1]}, **keys.pop('regions', {})}
    floor = {'data': np.zeros((20, 220), np.int8), 'resolution': 0.05}
    scenario = {'map': floor, 'start': [0.625, 0.625], 'regions': regions, 'mission': mission}
    return load_scenario({**scenario, 'cost': 'time', **keys})


def stays(result, region):
    return [(v['enter'], v['leave']) for v in result.timeline['visits'] if v['region'] == region]


def test_a_straight_run_is_driven_at_full_speed():
    assert plan(aisle()).cost == pytest.approx(20 * 2**0.5)
    result = plan(aisle('F[0,21s] end', timing='actual'))
    assert 20 <= result.cost <= 20.6
    assert result.message == 'The quickest plan takes 20.2 s.'
    (deadline,) = result.timeline['deadlines']
    assert deadline['met_seconds'] == pytest.approx(result.times[-1])
    assert deadline['slack_seconds'] == pytest.approx(21 - result.cost, abs=0.11)


def test_a_deadline_is_explained_in_actual_time():
    message = plan(aisle('F[0,15s] end', timing='actual'), explain_time_limit=120).message
    assert message.endswith('end is 20.2 s away. This works: F[0,21s] end')


def test_a_zone_and_a_mask_slow_the_robot_alike(tmp_path):
    grey = np.full((20, 220), 255)
    grey[:, 80:120] = 64  # 75 % dark leaves a quarter of the speed
    mask = write_map(tmp_path, grey, mode='scale', free_thresh=0, occupied_thresh=1)
    zone = aisle(regions={'ramp': {'box': [4, 0, 6, 1], 'speed_limit': 0.125}})
    for scenario in (zone, aisle(speed_mask=mask)):
        assert check(scenario).timing == 'actual'
        assert 8 / 0.5 + 2 / 0.125 <= plan(scenario).cost <= 35


def test_black_in_a_speed_mask_is_no_limit_and_says_so(tmp_path):
    result = plan(aisle(speed_mask=write_map(tmp_path, np.zeros((20, 220)))))
    assert result.cost < 20.6
    assert 'that is no limit' in result.warnings[0]


@pytest.mark.parametrize(
    ('keys', 'message'),
    [
        ({'regions': {'r': {'point': [1, 1], 'speed_limit': 0}}}, 'speed_limit: must be positive'),
        ({'timing': 'real'}, "timing: unknown value 'real'"),
        ({'signals': {'end': True}}, 'signals.end: is also the name of a region'),
        ({'signals': {'s': 'maybe'}}, 'expected true, false'),
        ({'signals': {'s': {'at': 'ned', 'takes': '1s'}}}, "Did you mean 'end'"),
        ({'signals': {'s': {'at': 'end', 'takes': 10}}}, 'give it a unit, as in 10s'),
        ({'signals': {'s': {'at': 'end', 'takes': '-1s'}}}, 'is not a time'),
        ({'signals': {'s': {'at': 'end'}}}, 'signals.s.takes: is missing'),
        ({'signals': {f's{i}': True for i in range(1001)}}, 'past the limit of 1,000'),
        ({'map': {'data': np.full((2, 2), 0.5), 'resolution': 1}}, 'a whole number from 0'),
        ({'map': {'data': np.zeros(4), 'resolution': 1}}, 'shape'),
        ({'map': {'data': [[0, 0], [0]], 'resolution': 1}}, 'map.data'),
        ({'map': np.zeros((2, 2))}, 'give an array with its scale'),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        aisle(**keys)


def test_what_is_given_up_is_said():
    result = plan(corridor('F[0,4] a & prefer[2] F[0,9] c & prefer[9] F[0,20] b'))
    assert (result.cost, result.dropped) == (11, ['prefer[2] F[0,9] c'])
    assert result.message.endswith('It gives up `prefer[2] F[0,9] c`.')
    assert [d['clause'] for d in result.timeline['deadlines']] == ['F[0,4] a', 'F[0,20] b']


def test_a_conflict_offers_a_preference_and_never_blames_one():
    scenario = corridor('prefer[1] F[0,1] b & F[0,3] a & F[0,7] c')
    explanation = plan(scenario, explain_time_limit=120).explanation
    assert explanation.conflict == ['F[0,3] a', 'F[0,7] c']
    offered = plan(scenario.with_mission(explanation.as_preference))
    assert offered.dropped == ['prefer[1] F[0,1] b', 'prefer[100] F[0,7] c']


def test_a_signal_keeps_its_value():
    scenario = corridor('F b & G (alarm -> F[0,9] a)', signals=SIGNALS)
    assert (plan(scenario).cost, plan(scenario).warnings) == (3, [])
    assert plan(scenario.with_signals({'alarm': True})).cost == 9
    with pytest.raises(InputError, match="Did you mean 'alarm'"):
        scenario.with_signals({'alrm': True})


def test_a_task_takes_its_time_while_the_deadlines_run():
    scenario = corridor('F[0,9] (b & loaded & F[0,4] c)', signals=SIGNALS)
    result = plan(scenario)
    assert (result.status, stays(result, 'b')) == ('optimal', [(3, 9)])
    assert [(d['start'], d['met']) for d in result.timeline['deadlines']] == [(0, 8), (8, 12)]
    assert stays(plan(scenario.with_signals({'loaded': True})), 'b') == [(3, 4)]


@pytest.mark.parametrize('timing', ['uniform', 'actual'])
@pytest.mark.parametrize('wait', ['bay U loaded', 'F[0,9s] loaded'])
def test_a_task_at_every_visit_lets_the_robot_leave(timing, wait):
    keys = {'regions': {'bay': {'box': [2.1, 0, 2.9, 1]}}, 'timing': timing, 'cost': 'distance'}
    signals = {'loaded': {'at': 'bay', 'takes': '5s'}}
    result = plan(
        aisle(f'F[0,1min] end & G (bay -> {wait})', signals=signals, **keys), time_limit=120
    )
    ((enter, leave),) = stays(result, 'bay')
    assert result.status == 'optimal'
    assert (leave - enter) * result.step_seconds >= 5


def test_a_long_task_lengthens_the_default_horizon():
    signals = {'loaded': {'at': 'b', 'takes': '10min'}}
    assert stays(plan(corridor('F (loaded & F a)', signals=signals)), 'b') == [(3, 604)]


def test_a_task_in_a_patrol_is_done_each_time():
    result = plan(corridor('G (F[0,20] loaded & F[0,20] a)', signals=SIGNALS, horizon=60))
    assert len(stays(result, 'b')) >= 2
    assert all(leave is None or leave - enter > 5 for enter, leave in stays(result, 'b'))


@pytest.mark.parametrize(
    ('mission', 'waiting_for', 'visited'),
    [
        ('F a & F c & G (b -> open)', ['open'], {'a'}),
        ('F (b & open & F c)', ['open'], {'b'}),
        ('F b & F c & G (!open -> F[0,4] (a U open))', ['open'], {'a'}),
        ('F (open & F c)', ['open'], set()),
        ('F[0,4] loaded', ['loaded'], {'b'}),
    ],
)
def test_what_can_be_met_is_met_while_a_signal_is_awaited(mission, waiting_for, visited):
    scenario = corridor(mission, signals=SIGNALS)
    result = plan(scenario, time_limit=120)
    assert (result.status, result.waiting_for) == ('feasible', waiting_for)
    assert {v['region'] for v in result.timeline['visits']} - {'home'} == visited
    assert result.cost == 3 * len(visited)
    assert all(waiting_for[0] in text for text in (result.message, explain(scenario, 120).message))


def test_infeasible_means_that_no_signal_can_help():
    result = plan(corridor('F open & F[0,5] c', signals=SIGNALS), explain_time_limit=120)
    assert (result.status, result.explanation.conflict) == ('infeasible', ['F[0,5] c'])
    assert plan(corridor('G open', signals=SIGNALS)).status == 'infeasible'


@pytest.mark.parametrize(
    ('mission', 'english'),
    [
        ('prefer[20] F[0,9s] a', 'Preferably, reach a within 9 s; giving that up costs 20.'),
        ('G (alarm -> F a)', 'For ever: whenever alarm is on, reach a then or later.'),
        ('!b U open', 'Wait until open is on at some time, and until then stay out of b.'),
        ('F (b & loaded)', 'At some time, be in b and have the task loaded done (5 s in b).'),
        ('G F a', 'Visit a again and again, for ever.'),
        ('!b W a', 'Stay out of b for ever, or until the robot is in a.'),
    ],
)
def test_it_is_all_said_in_english(mission, english):
    report = check(corridor(mission, signals=SIGNALS, horizon='forever'))
    assert (report.english, report.horizon) == ([english], None)
