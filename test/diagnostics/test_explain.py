import pickle
import re
from dataclasses import replace

import pytest
from oracle import brute_force, horizon_of, random_scenario
from samples import UNKNOWN, corridor, on_map, two_rooms

from mtl_planner import api, explain, load_scenario, plan
from mtl_planner.diagnostics.conflict import explain_remainder
from mtl_planner.diagnostics.oracle import least, minimal_conflict
from mtl_planner.logic import normal
from mtl_planner.logic.parser import parse
from mtl_planner.logic.syntax import clauses


def why(scenario):
    result = plan(scenario, explain_time_limit=120)
    assert result.status == 'infeasible'
    assert result.message == result.explanation.message
    if suggestion := result.explanation.suggestion:
        assert result.message.endswith(f'This works: {suggestion}')
        assert plan(scenario.with_mission(suggestion)).status == 'optimal'
    return result.explanation


def test_a_late_deadline():
    message = why(corridor('F[0,5] c')).message
    assert message == '`F[0,5] c` cannot be met: c is 7 steps away. This works: F[0,7] c'


@pytest.mark.parametrize(
    ('mission', 'conflict', 'suggestion'),
    [
        ('G !a and eventually[0..5]  c', ['eventually[0..5] c'], 'G !a and eventually[0..7] c'),
        ('F[0,5] c # far\n& G !a # wet', ['F[0,5] c'], 'F[0,7] c & G !a'),
        ('“F[0,5] c”', ['F[0,5] c'], 'F[0,7] c'),
        ('F[0,3] a & F b & F[0,11] c', ['F[0,3] a', 'F[0,11] c'], 'F[0,3] a & F b & F[0,13] c'),
        ('F[0,15] a & F[0,7] c', ['F[0,15] a', 'F[0,7] c'], 'F[0,17] a & F[0,7] c'),
        ('F[0,9] (a & F[0,4] b)', ['F[0,9] (a & F[0,4] b)'], 'F[0,9] (a & F[0,6] b)'),
        ('F[0,1] b & F[0,2] c & F a', ['F[0,1] b'], 'F[0,3] b & F[0,7] c & F a'),
        ('!G[0,5] !c', ['!G[0,5] !c'], '!G[0,7] !c'),
        ('F[0,0.1min] c', ['F[0,0.1min] c'], 'F[0,7s] c'),
        ('G[0,9] !b & F[0,8] c', ['G[0,9] !b', 'F[0,8] c'], 'G[0,9] !b & F[0,14] c'),
        ('G[1,9] b', ['G[1,9] b'], 'G[3,9] b'),
        ('G[0,20] (F[0,8] a & F[0,12] b)', None, 'G[0,20] (F[0,11] a & F[0,12] b)'),
        ('F[0,9] c & F[0,99] a & G !b', ['F[0,9] c', 'G !b'], None),
    ],
)
def test_the_conflict_and_the_smallest_change(mission, conflict, suggestion):
    explanation = why(corridor(mission))
    assert explanation.conflict == (conflict or [mission])
    assert explanation.minimal
    assert explanation.suggestion == suggestion


def test_seconds_get_as_few_digits_as_will_do():
    assert why(corridor('F[0,1s] c', step_seconds=0.33)).suggestion == 'F[0,2.4s] c'


@pytest.mark.parametrize(
    ('mission', 'cause'),
    [
        ('F c & G !b', 'c cannot be reached without entering b'),
        ('!b U[0,20] c', 'c cannot be reached without entering b'),
        ('F[0,1] a & F c & G !b', 'Even with later deadlines, `F c` and `G !b` cannot'),
        ('G !home', 'the robot starts in home'),
        ('a & F b', 'the robot does not start in a'),
        ('F (a & b)', 'no place is in a and in b at once'),
        ('G F a & G F b', 'give each a period'),
        ('F[0,3] a & F[0,3] b', 'b is 6 steps from a'),
        ('F a & false', '`false` cannot be met: it is false whatever the robot does'),
    ],
)
def test_causes_in_the_mission(mission, cause):
    assert cause in why(corridor(mission)).message


def test_a_horizon_that_is_too_short():
    explanation = why(corridor('F c & F a', horizon=10))
    assert explanation.settings == {'horizon': 13}
    assert 'horizon 13 is enough' in explanation.message


def test_the_default_horizon_is_not_blamed_on_an_innocent_clause():
    regions = {'home': {'cells': [[0, 0]]}, 'far': {'cells': [[199, 0]]}}
    scenario = {'grid': {'width': 200, 'height': 1}, 'start': [0, 0], 'regions': regions}
    assert why(load_scenario({**scenario, 'mission': 'F far & G !home'})).conflict == ['G !home']


def test_graphs_without_self_loops():
    def graph(edges, mission):
        scenario = {'graph': {'edges': edges}, 'start': 's', 'regions': {'g': {'states': ['t']}}}
        return why(load_scenario({**scenario, 'mission': mission}))

    dead_end = graph([['s', 't', 1]], 'F[0,5] g')
    assert 'dead end after 1. Waiting needs a self-loop' in dead_end.message
    assert dead_end.suggestion == 'F[0,1] g'
    assert 'needs a self-loop' in graph([['s', 't', 1], ['t', 's', 1]], 'F[2,2] g').message
    assert 'no edges lead' in graph([['s', 's', 0], ['t', 's', 1]], 'F g').message


@pytest.mark.parametrize(
    ('grey', 'keys', 'cause'),
    [
        (two_rooms((0, 0)), {}, 'goal is walled off from the start.'),
        (two_rooms((0, 0), UNKNOWN), {}, 'walled off from the start by unknown space'),
        (two_rooms(), {'regions': {'goal': {'box': [8, 8, 9, 9]}}}, 'goal is off the map'),
        (two_rooms(), {'regions': {'goal': {'box': [1.96, 0, 2.04, 0.5]}}}, 'inside an obstacle'),
        (two_rooms(), {'start': [2, 0.5]}, 'the start (2.00, 0.50) is in a wall'),
        (two_rooms(), {'start': [-1, 0.5]}, 'the start (-1.00, 0.50) is off the map'),
    ],
)
def test_causes_that_no_setting_cures(tmp_path, grey, keys, cause):
    explanation = why(on_map(tmp_path, grey, **keys))
    assert cause in explanation.message
    assert not explanation.settings
    assert explanation.suggestion is None


@pytest.mark.parametrize(
    ('door', 'keys', 'cause', 'settings'),
    [
        ((1, 2), {'regions': {'goal': {'box': [3, 2, 3.1, 2.1]}}}, 'too small', {'cell_size'}),
        ((1.25, 1.75), {}, 'fits the doorway', {'cell_size'}),
        ((1.45, 1.8), {}, 'too narrow for a robot of radius 0.2 m', {'radius'}),
        ((1.45, 1.55), {}, 'too narrow', {'cell_size', 'radius'}),
        ((1, 2), {'regions': {'goal': {'box': [3.8, 0, 4, 3]}}}, 'too close to', {'radius'}),
        ((1, 2), {'robot': {'radius': 1.6}}, 'the start', {'radius'}),
    ],
)
def test_the_setting_that_is_named_does_open_the_way(tmp_path, door, keys, cause, settings):
    scenario = on_map(tmp_path, two_rooms(door), 'F goal', **keys)
    explanation = why(scenario)
    assert cause in explanation.message
    assert set(explanation.settings) == settings
    assert all(f'{k} {v:g}' in explanation.message for k, v in explanation.settings.items())
    lattice = replace(scenario.world.lattice, **explanation.settings)
    world = replace(scenario.world, lattice=lattice)
    mission = 'true' if cause == 'the start' else 'F goal'
    assert plan(replace(scenario, world=world, mission=mission)).status == 'optimal'


def test_the_radius_is_the_largest_that_fits(tmp_path):
    assert why(on_map(tmp_path, two_rooms((1.45, 1.8)))).settings == {'radius': 0.17}


def test_conflicts_are_minimal_by_brute_force():
    explained = 0
    for seed in range(1, 120, 2):  # the grids
        scenario = random_scenario(seed)
        scenario['mission'] = f'({scenario["mission"]}) & F[0,1] b & G[1,3] !c'
        scenario['horizon'] = horizon_of(parse(scenario['mission']))
        if brute_force(scenario) is not None:
            continue
        explained += 1
        conflict = why(load_scenario(scenario)).conflict

        def best(parts, scenario=scenario):
            mission = ' & '.join(f'({part})' for part in ['true', *parts])
            return brute_force({**scenario, 'mission': mission})

        assert {parse(words) for words in conflict} <= set(clauses(parse(scenario['mission'])))
        assert best(conflict) is None
        assert all(best(set(conflict) - {words}) is not None for words in conflict)
    assert explained > 20


def test_explaining_waits_until_it_is_asked_for(monkeypatch):
    calls, real = [], api.explain_infeasible
    monkeypatch.setattr(api, 'explain_infeasible', lambda *args: calls.append(1) or real(*args))
    result = plan(corridor('F[0,5] c'))
    assert (result.status, result.path, calls) == ('infeasible', [], [])
    assert result.message == result.to_dict()['explanation']['message']
    assert calls == [1]


def test_a_result_can_be_sent_to_another_process():
    assert 'This works' in pickle.loads(pickle.dumps(plan(corridor('F[0,5] c')))).message


def test_with_no_time_nothing_is_called_minimal():
    explanation = plan(corridor('F[0,5] c & F a & F b'), explain_time_limit=0).explanation
    assert len(explanation.conflict) == 3
    assert not explanation.minimal
    assert explanation.suggestion is None
    assert re.search('no time .* ran short', explanation.message)


def test_explain_settles_the_verdict_itself():
    assert explain(corridor('F[0,7] c')).message == 'The mission can be met.'
    assert explain(corridor('F[0,6] c')).suggestion == 'F[0,7] c'
    assert 'ran out' in explain(corridor('F[0,6] c'), time_limit=0).message


def test_the_rest_of_a_mission_is_explained_in_its_original_words():
    rest = [
        ('G !a', normal.always(normal.literal('a', False))),
        ('F[0,60] c', normal.eventually(normal.literal('c'), 0, 2)),
    ]
    explanation = explain_remainder(corridor('true').world, (5, 0), rest, 2)
    assert explanation.message == '`F[0,60] c` cannot be met: c is 5 steps away.'


def test_the_searches_find_exact_answers():
    for most in range(12):
        for answer in range(1, 14):
            assert least(lambda n, a=answer: n >= a, most) == (answer if answer <= most else None)
    assert minimal_conflict(range(20), lambda some: not {3, 11, 12} <= set(some)) == [3, 11, 12]


def test_a_real_building(shared):
    explanation = why(load_scenario(shared / 'cases/buildings/depot_too_late.yaml'))
    assert 'pick is 96 steps away. This works: F[0,96] pick' in explanation.message
