"""A site's rules: what they ask of a mission, and how each part of the library reports them."""

import json
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from oracle import brute_force, horizon_of, letter_of, random_mission, satisfies

from mtl_planner import InputError, check, explain, load_scenario, plan
from mtl_planner.cli.main import main
from mtl_planner.io.region_file import load_rules
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.normal import FOREVER
from mtl_planner.logic.parser import parse
from mtl_planner.logic.progress import progress
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem, with_horizon
from mtl_planner.planning.planner import Options, solve
from mtl_planner.viz import plot

EXAMPLES = Path(__file__).resolve().parent.parent / 'examples'
PLACES = {'dock': 0, 'pick': 4, 'door': 6, 'drop': 8, 'scan': 11}


def corridor(mission, rules, **more):
    """The robot starts at 1 in a row of cells, where each move costs 1."""
    regions = {name: {'cells': [[x, 0]]} for name, x in PLACES.items()}
    world = {'grid': {'rows': ['.' * 12]}, 'start': [1, 0], 'regions': regions}
    return load_scenario({**world, 'mission': mission, 'rules': rules, **more})


def workshop(**more):
    document = yaml.safe_load((EXAMPLES / 'workshop.yaml').read_text())
    return {**document, 'map': str(EXAMPLES / document['map']), **more}


def cells(result):
    return [x for x, _ in result.path]


def written_out(rng, horizon):
    """Return a rule, and what the manual says that it asks of a mission with this horizon."""
    (p, q), n = rng.sample('abc', 2), rng.randint(1, horizon + 2)
    patrol = f'G[0,{horizon - n}] F[0,{n}] {p}' if n <= horizon else 'true'
    response = f'({p} -> F[0,{rng.randint(1, 3)}] {q})'
    return rng.choice(
        [
            (f'G[0,900] !{p}', f'G !{p}'),
            (f'G F[0,{n}] {p}', patrol),
            (f'G[0,900] F[0,{n}] {p}', patrol),
            (f'G (!{p} -> F[0,{n}] {p})', patrol),
            (f'F[0,{n}] {p}', f'F[0,{n}] {p}' if n <= horizon else 'true'),
            (f'!{q} U[0,{n}] {p}', f'!{q} U[0,{n}] {p}' if n <= horizon else f'!{q} W {p}'),
            (f'G[{n},900] {p}', f'G[{n},inf] {p}' if n <= horizon else 'true'),
            (f'G {response}', f'G {response}'),
            (f'G[0,900] {response}', f'G {response}'),
        ]
    )


@pytest.mark.parametrize('seed', range(150))
def test_a_plan_under_a_rule_is_the_cheapest_that_brute_force_finds(seed):
    rng = random.Random(seed)
    free = [(x, y) for x in range(4) for y in range(2)]
    regions = {name: {'cells': [at]} for name, at in zip('abc', rng.sample(free, 3), strict=True)}
    mission = f'F[0,{rng.randint(2, 4)}] {rng.choice("abc")}'
    mission += f' & ({random_mission(rng, 2, 4)})' * (seed % 2)
    regions['floor'] = {'cells': free}
    world = {'grid': {'rows': ['....'] * 2}, 'start': (0, 0), 'regions': regions}
    horizon = horizon_of(parse(mission))
    mission += f' & F[{horizon},{horizon}] floor'  # so that every plan lasts until the horizon
    rule, asked = written_out(rng, horizon)
    whole = {**world, 'mission': f'({mission}) & ({asked})'}
    best = brute_force({**whole, 'horizon': horizon + 4 * ('->' in asked)})

    method = ('auto', 'search', 'edge_flow', 'paper', 'standard')[seed % 5]
    result = plan(load_scenario({**world, 'mission': mission, 'rules': rule}), method, 'highs')
    assert (result.status, result.horizon) == (
        'infeasible' if best is None else 'optimal',
        horizon,
    )
    if best is not None:
        assert result.cost == pytest.approx(best)
        word = [letter_of(world, tuple(place)) for place in result.path]
        assert satisfies(parse(whole['mission']), word)


def test_a_keep_out_holds_on_the_map_for_each_mission():
    document = workshop(rules='G[0,8h] !wet')
    wet = load_scenario(document).world.regions['wet']

    def crosses(scenario):
        path = np.array(plan(scenario.with_mission('F pick')).path)
        return wet.contains(np.linspace(path[:-1], path[1:], 20).reshape(-1, 2)).any()

    assert crosses(load_scenario(workshop()))
    assert not crosses(load_scenario(document))


@pytest.mark.parametrize('mission', ['F drop', 'F[0,9] drop', 'G F[0,9] pick & G F[0,9] drop'])
@pytest.mark.parametrize(
    'rule',
    [
        'G (call -> F[0,10min] dock)',
        'G F[0,20min] dock',
        'G[0,8h] F[0,20min] dock',
        'G F[0,20min] done(scanned)',
        'F[0,1h] dock',
        'F dock',
        'G[1h,2h] !drop',
    ],
)
def test_a_rule_that_asks_nothing_by_the_horizon_leaves_the_problem_as_it_was(mission, rule):
    signals = {'call': False, 'scanned': {'at': 'scan', 'takes': '5s'}}
    ruled, free = (build_problem(corridor(mission, x, signals=signals)) for x in (rule, []))
    assert (ruled.formula, ruled.horizon) == (free.formula, free.horizon)


@pytest.mark.parametrize('more', [{}, {'horizon': 3}, {'cost': 'time'}])
@pytest.mark.parametrize('window', ['[0,20]', ''])
def test_a_response_that_is_set_off_at_the_horizon_is_answered_after_it(window, more):
    result = plan(corridor('F[3,3] pick', f'G (pick -> F{window} scan)', **more))
    assert (result.status, result.horizon, cells(result)) == ('optimal', 3, list(range(1, 12)))


def test_one_response_sets_off_the_next():
    rules = ['G (pick -> F[0,7] scan)', 'G (scan -> F[0,3] drop)']
    result = plan(corridor('F[0,3] pick', rules))
    assert cells(result) == [*range(1, 12), 10, 9, 8]
    assert {'F[0,7] scan', 'F[0,3] drop'} < {x['clause'] for x in result.timeline['deadlines']}
    assert cells(plan(corridor(f'F[0,3] pick & {rules[1]}', rules[0]))) == cells(result)


def test_a_response_is_owed_after_the_last_visit_of_the_missions_patrol():
    mission = 'G F[0,14] pick & G F[0,14] scan'
    path = cells(plan(corridor(mission, 'G (pick -> F[0,14] scan)', horizon=40)))
    assert PLACES['scan'] in path[len(path) - path[::-1].index(PLACES['pick']) :]


def test_a_ring_of_a_rule_and_a_mission_stops_and_is_owed_once():
    result = plan(corridor('F[0,3] pick & G (drop -> F[0,4] pick)', 'G (pick -> F[0,4] drop)'))
    assert result.status == 'optimal'
    assert PLACES['drop'] in cells(result)


@pytest.mark.parametrize('mission', ['F drop', 'F (pick & F drop)'])
def test_the_time_to_answer_a_rule_does_not_stretch_a_horizon_that_was_set(mission):
    result = plan(corridor(mission, 'G (scan -> F[0,60] dock)', horizon=5))
    assert result.status == 'infeasible'
    assert result.explanation.settings['horizon'] == 7


def test_an_endless_plan_keeps_the_rules_for_ever():
    result = plan(corridor('G F[0,30] drop', 'G F[0,30] dock', horizon='forever'))
    assert {PLACES['dock'], PLACES['drop']} <= set(cells(result)[result.loop_start :])


@pytest.mark.parametrize('horizon', [{}, {'horizon': 2, 'room': False}, {'horizon': FOREVER}])
def test_a_replan_still_owes_a_response_that_is_under_way(horizon):
    world = corridor('', []).world
    rules = lower(parse('G (pick -> F[0,20] scan)'), 1)
    left = progress(rules, lambda x: (x.name == 'pick') == x.positive)
    problem = with_horizon(world, (5, 0), lower(parse('F[0,2] door'), 1), rules=left, **horizon)
    path = world.places(solve(problem, Options(), Budget.of(60)).states)
    assert [PLACES['scan'], 0] in path


@pytest.mark.parametrize(('end', 'visits'), [(16, False), (17, True)])
def test_a_replan_owes_the_next_visit_of_a_patrol_if_it_falls_due(end, visits):
    world, left = corridor('', []).world, lower(parse('G F[0,20] dock'), 1)
    for _ in range(3):
        left = progress(left, lambda x: not x.positive)
    mission = lower(parse(f'F[{end},99] door'), 1)
    problem = with_horizon(world, (5, 0), mission, rules=left)
    path = world.places(solve(problem, Options(), Budget.of(60)).states)
    assert ([PLACES['dock'], 0] in path) == visits


def test_a_rule_and_a_mission_share_a_task():
    signals = {'badged': {'at': 'dock', 'takes': '2s'}}
    result = plan(corridor('F[0,20] drop', 'G (door -> badged)', signals=signals))
    assert (result.cost, [x['task'] for x in result.tasks]) == (9, ['badged'])


def test_a_task_that_the_plan_does_sets_off_a_response():
    signals = {'loaded': {'at': 'pick', 'takes': '2s'}}
    rule = 'G (done(loaded) -> F[0,30] scan)'
    assert cells(plan(corridor('F[0,5] done(loaded)', rule, signals=signals)))[-1] == 11


def test_a_plan_waits_for_the_signal_that_a_rule_needs():
    scenario = corridor('F pick & F drop', 'G (door -> open)', signals={'open': False})
    result = plan(scenario)
    assert (result.status, result.waiting_for) == ('feasible', ['open'])
    assert PLACES['pick'] <= max(cells(result)) < PLACES['door']
    assert 'without a change in open' in explain(scenario).message
    assert plan(scenario.with_signals({'open': True})).cost == 7


def test_a_plan_that_waits_keeps_the_rules():
    rules = ['G (pick -> F[0,9] dock)', 'G (pick -> F[0,60] heard)', 'G !door']
    result = plan(corridor('F[0,3] pick', rules, signals={'heard': False}))
    assert (result.waiting_for, cells(result)) == (['heard'], [1, 2, 3, 4, 3, 2, 1, 0])
    hopeless = corridor('F (drop & heard)', rules, signals={'heard': False})
    assert plan(hopeless).status == 'infeasible'


def test_an_explanation_names_the_rule_and_repairs_only_the_mission():
    scenario = corridor('F[0,9] drop', 'G[0,300] !door & G !scan')
    found = explain(scenario, 60)
    assert found.conflict == ['F[0,9] drop', 'G[0,300] !door']
    assert '`G[0,300] !door` is a rule' in found.message
    assert found.suggestion == 'F[0,303] drop'
    assert plan(scenario.with_mission(found.suggestion)).status == 'optimal'


def test_no_repair_is_offered_where_only_a_rule_could_give_way():
    found = plan(corridor('F[0,20] pick', 'G (pick -> F[0,2] scan)')).explanation
    assert found.conflict == ['F[0,20] pick', 'G (pick -> F[0,2] scan)']
    assert (found.suggestion, found.as_preference) == (None, None)


def test_check_says_the_rules_back_and_counts_their_keep_outs(tmp_path, capsys):
    document = workshop(mission='F pick')
    document['regions']['no_go'] = {'box': [1, 2, 2, 3]}
    assert 'does not mention no_go' in ' '.join(check(load_scenario(document)).warnings)
    file = tmp_path / 'site.yaml'
    file.write_text(yaml.safe_dump({**document, 'rules': ['G !no_go  # always']}))
    assert main(['check', str(file)]) == 0
    said = capsys.readouterr().out
    assert 'Rule: G !no_go\n  - Stay out of no_go' in said
    assert 'warning' not in said
    main(['check', str(file), '--json', '--mission', 'F drop'])
    assert json.loads(capsys.readouterr().out)['rules'] == ['G !no_go']


@pytest.mark.parametrize('command', ['plan', 'show'])
def test_a_rules_keep_out_is_drawn_as_one(command, tmp_path, monkeypatch):
    file, drawn, draw = tmp_path / 'site.yaml', [], plot.draw_regions
    rules = ['G !wet', 'G (pick -> F[0,60s] scan)']
    file.write_text(yaml.safe_dump(workshop(mission='F pick', rules=rules)))
    monkeypatch.setattr(plot, 'draw_regions', lambda *args: drawn.append(args[2]) or draw(*args))
    assert main([command, str(file), '--plot', str(tmp_path / 'site.png')]) == 0
    assert drawn == [{'wet'}]


@pytest.mark.parametrize(
    ('mission', 'warned'),
    [
        ('G !door', True),
        ('G[0,8h] !door & !F scan', True),
        ('G !door & F pick', False),
        ('G (pick -> F[0,9] scan)', False),
    ],
)
def test_a_mission_that_only_keeps_out_is_pointed_to_the_rules(mission, warned):
    warnings = check(corridor(mission, [])).warnings
    assert any('ends with the mission' in x and '`rules`' in x for x in warnings) == warned


@pytest.mark.parametrize('load', [load_rules, load_scenario])
@pytest.mark.parametrize(
    ('rules', 'message'),
    [
        ('G !wett', r"site.yaml: rules: column 4: unknown region 'wett'. Did you mean 'wet'"),
        (['G !wet', 'G (pick'], r'site.yaml: rules\[1\]: column 8: expected'),
        ('G !wet & prefer[3] F scan', r'site.yaml: rules: column 10: .* cannot use prefer'),
        ({'dry': 'G !wet'}, 'site.yaml: rules: expected text'),
    ],
)
def test_a_bad_rule_is_refused_when_it_is_loaded(load, rules, message, tmp_path):
    (tmp_path / 'site.yaml').write_text(yaml.safe_dump(workshop(rules=rules)))
    with pytest.raises(InputError, match=message):
        load(tmp_path / 'site.yaml')


def test_a_region_file_has_rules_over_its_regions_waypoints_and_signals(tmp_path):
    file = tmp_path / 'regions.yaml'
    file.write_text(
        'regions: {wet: {box: [0, 0, 1, 1]}}\n'
        'waypoints: {dock: {pose: [2, 2]}}\n'
        'signals: {call: false}\n'
        'rules:\n- G !wet\n- G (call -> F[0,10min] dock)\n'
    )
    assert load_rules(file) == ('G !wet', 'G (call -> F[0,10min] dock)')
    assert load_rules(EXAMPLES / 'workshop.yaml') == ()


def test_rules_that_are_put_on_a_scenario_later_are_checked_too():
    with pytest.raises(InputError, match=r"rules\[0\]: column 4: unknown region 'lava'"):
        plan(replace(corridor('F pick', []), rules=('G !lava',)))


def test_a_site_may_have_a_thousand_signals_and_a_rule_for_each():
    signals = {f'call_{i}': i == 7 for i in range(1000)}
    rules = [f'G ({name} -> F[0,9] dock)' for name in signals]
    assert cells(plan(corridor('F[9,9] pick', rules, signals=signals))) == [1, 0, 1, 2, 3, 4]
