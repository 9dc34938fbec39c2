"""Plans with a battery and loads: their proofs, their files, and what is said of them."""

import json

import laps_with_levels
import numpy as np
import pytest
import with_levels

from mtl_planner import InputError, check, load_scenario, plan
from mtl_planner.planning.horizon import build_problem
from mtl_planner.viz.figures import plan_figure

BATTERY = {'range': 6, 'charge_time': '6s'}


def corridor(mission='F far', battery=BATTERY, charger=True, capacity=None, **keys):
    """Nine cells in a row, with a dock in the middle."""
    cells = {'home': 0, 'shelf': 2, 'dock': 4, 'far': 7, 'end': 8}
    regions = {name: {'cells': [[x, 0]]} for name, x in cells.items()}
    regions['dock']['charger'] = charger
    robot = {'battery': battery, 'capacity': capacity}
    world = {'grid': {'width': 9, 'height': 1}, 'start': [0, 0], 'regions': regions}
    return load_scenario(world | {'robot': robot, 'mission': mission} | keys)


def carrier(mission, capacity, **keys):
    tasks = {'a': ('shelf', 1), 'b': ('shelf', 1), 'a_off': ('far', -1), 'b_off': ('far', -1)}
    signals = {k: {'at': at, 'takes': '1s', 'load': load} for k, (at, load) in tasks.items()}
    return corridor(mission, None, False, capacity, signals=signals, **keys)


def test_plans_and_proofs_agree_with_brute_force():
    found = {with_levels.check(seed) for seed in range(26)}
    assert {'optimal, by the levels', 'infeasible, by the levels'} <= found


def test_endless_plans_and_proofs_agree_with_brute_force():
    found = {
        laps_with_levels.check(seed, time_limit=60) for seed in (0, 2, 3, 5, 6, 7, 8, 9, 13, 14)
    }
    assert {'optimal, with a lap', 'infeasible, with no lap'} <= found


def test_a_plan_charges_just_enough_to_end_within_reach_of_the_charger():
    result = plan(corridor(cost='time'))
    assert (result.status, result.cost) == ('optimal', 11)
    assert np.allclose(np.multiply(result.charge, 6), [6, 5, 4, 3, 2, 3, 4, 5, 6, 5, 4, 3])
    (stop,) = json.loads(json.dumps(result.to_dict()))['timeline']['charges']
    assert (stop['region'], stop['start'], stop['end'], stop['to']) == ('dock', 4, 8, 1)
    assert 'It charges at dock after 4 s for 4 s.' in result.message


def test_a_long_charge_fits_the_default_horizon_and_needs_no_search_tick_by_tick():
    result = plan(corridor(battery=BATTERY | {'charge_time': '3h'}, cost='time'), time_limit=60)
    assert (result.status, result.cost) == ('optimal', 7207)
    assert result.stage.endswith('instant charging')


def test_a_graph_drains_by_its_stated_costs_whatever_is_minimised():
    edges = [['a', 'z', 5], ['a', 'm', 1], ['m', 'z', 1], ['z', 'z', 3]]
    graph = {'graph': {'edges': edges}, 'start': 'a', 'cost': 'unit', 'mission': 'F z'}
    robot = {'battery': {'range': 4, 'charge_time': '1s'}}
    result = plan(load_scenario(graph | {'robot': robot, 'regions': {'z': {'states': ['z']}}}))
    assert (result.path, result.charge) == (['a', 'm', 'z'], [1, 0.75, 0.5])


@pytest.mark.parametrize(('wait', 'lasts'), [(2, True), (1, False)])
def test_a_lap_must_win_back_what_it_uses(wait, lasts):
    battery = {'range': 100, 'charge_time': '100s'}
    problem = build_problem(corridor('G F dock', battery, horizon='forever'))
    assert problem.accepts(np.array([0, 1, 2, 3, *[4] * (wait + 1), 5]), loop_start=4) == lasts


def test_the_capacity_sets_the_number_of_trips():
    mission = 'F (done(a) & F done(a_off)) & F (done(b) & F done(b_off))'
    assert [plan(carrier(mission, capacity)).cost for capacity in (1, 2)] == [17, 7]


def test_a_task_that_is_done_already_has_its_load_aboard():
    assert plan(carrier('F a_off', 1).with_signals({'a': True})).status == 'optimal'


@pytest.mark.parametrize('method', ['edge_flow', 'paper', 'standard', 'sat'])
def test_the_programs_refuse_levels(method):
    for scenario in (corridor(), carrier('F a', 1)):
        result = plan(scenario, method)
        assert result.status == 'error' and 'a battery or for loads' in result.message


@pytest.mark.parametrize(
    ('scenario', 'words', 'settings'),
    [
        (corridor('F end'), 'end is out of range, at 4 cells', {'battery_range': 8}),
        (corridor(charger=False), 'there is no charger', {'battery_range': 7.3}),
        (corridor('F[0,9] far'), 'a charge_time of 2.8 s', {'battery_charge_time': 2.8}),
        (corridor(battery=BATTERY | {'level': 0.5}), '4 cells away', {'battery_level': 0.67}),
        (corridor('G F home & G F shelf', charger=False, horizon='forever'), 'battery', {}),
        (
            corridor('F (shelf & F home) & G !dock', BATTERY | {'range': 8, 'level': 0.9}),
            'from every charger',
            {},
        ),
        (carrier('F a & F b', 1), 'the capacity of 1', {'capacity': 2}),
        (carrier('F a_off', 1), 'unload with nothing aboard. Ask for a or b', {}),
        (carrier('F a & F[0,3] a_off', 1), 'far is 7 steps away', {}),
    ],
)
def test_an_explanation_names_the_cause_and_what_mends_it(scenario, words, settings):
    result = plan(scenario, time_limit=60, explain_time_limit=60 if settings else 1)
    assert result.status == 'infeasible' and words in result.message
    assert settings.items() <= result.explanation.settings.items()


@pytest.mark.parametrize(
    ('mission', 'keys'),
    [
        ('F[0,1h] far & F[0,2h] home', {}),
        ('F[0,1h] far', {'cost': 'time'}),
        ('G F[0,1min] shelf & G F[0,1min] dock', {'horizon': '1h'}),
        ('G F[0,1min] shelf & G F[0,1min] dock', {'horizon': 'forever'}),
    ],
)
def test_a_charger_that_is_too_slow_is_refuted_without_a_search_tick_by_tick(mission, keys):
    scenario = corridor(mission, BATTERY | {'charge_time': '3h'}, **keys)
    result = plan(scenario, time_limit=60, explain_time_limit=0.01)
    assert result.status == 'infeasible'


def test_a_mend_of_the_battery_serves_the_whole_mission():
    result = plan(
        corridor('F shelf & F far', BATTERY | {'range': 1}, False), explain_time_limit=60
    )
    assert 7 <= result.explanation.settings['battery_range'] < 8


@pytest.mark.parametrize(
    ('keys', 'words'),
    [
        ({'battery': {'range': 5}}, 'robot.battery.charge_time: is missing'),
        ({'battery': BATTERY | {'charge_time': 60}}, 'give it a unit, as in 60s'),
        ({'battery': BATTERY | {'charge_time': '0s'}}, 'must be longer than 0s'),
        ({'battery': BATTERY | {'range': 0}}, 'range: must be positive'),
        ({'battery': BATTERY | {'reserve': 20}}, 'For 20 %, write 0.2'),
        ({'battery': BATTERY | {'reserve': 1}}, 'must be below 1'),
        ({'battery': BATTERY | {'levle': 1}}, 'level'),
        ({'capacity': -1}, 'capacity: must be positive'),
        ({'charger': 'maybe'}, 'dock.charger: expected true'),
        ({'robot': {'radius': 1}}, 'does not apply to a grid'),
    ],
)
def test_bad_values_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        corridor(**keys)


def test_check_reads_the_robot_back_and_warns_of_what_changes_nothing():
    assert 'lasts for 6 cells, and takes 6 s at dock' in check(corridor()).robot[0]
    warnings = ' '.join(check(corridor(battery=None, capacity=2)).warnings)
    assert 'no task has a load' in warnings and 'no battery' in warnings


def test_a_plot_marks_the_charger_and_shows_the_level():
    site = plan_figure(corridor(), plan(corridor())).axes[0]
    assert 'dock · charger' in [text.get_text() for text in site.texts]
    labels = [x.get_text() for ax in site.figure.axes for x in ax.get_yticklabels()]
    assert 'battery' in labels
