"""A result is about the mission as it was written, whatever its shape."""

import json

import generated
import pytest
import rewriting
import yaml
from samples import corridor

from mtl_planner import InputError, check, load_scenario, plan

TASKS = {'p': {'at': 'a', 'takes': '2s'}, 'q': {'at': 'b', 'takes': '3s'}}
METHODS = ('auto', 'edge_flow', 'paper', 'standard')
RARE_SEEDS = [1228, 5000, 15480, 6822, 11483, 12193, 12487, 17856]


def line(mission, length=10, **keys):
    """Return a row of cells, with the start at 0 and each keyword's cells as a region."""
    cells = {name: keys.pop(name) for name in list(keys) if isinstance(keys[name], int | range)}
    settings = {'horizon': cells.pop('horizon')} if 'horizon' in cells else {}
    regions = {
        name: {'cells': [[x, 0] for x in ([xs] if isinstance(xs, int) else xs)]}
        for name, xs in cells.items()
    }
    scenario = {'grid': {'width': length, 'height': 1}, 'start': [0, 0], 'regions': regions}
    return load_scenario({**scenario, 'mission': mission, **settings, **keys})


def verdict(scenario, method='auto', time_limit=120):
    result = plan(scenario, method, time_limit=time_limit)
    return 'waiting' if result.waiting_for else result.status.value, result.cost


@pytest.mark.parametrize('seed', [*range(250), *RARE_SEEDS])
def test_no_claim_is_false(seed):
    assert generated.check(seed) in ('optimal', 'infeasible', 'waiting')


@pytest.mark.parametrize('method', METHODS[1:])
def test_no_claim_of_a_program_is_false(method):
    statuses = [generated.check(seed, method, time_limit=2) for seed in range(50)]
    assert statuses.count('optimal') >= 8


@pytest.mark.parametrize('seed', [*range(80), 265, 1354])
def test_other_words_get_the_same_result(seed):
    assert rewriting.check(seed) in ('optimal', 'infeasible', 'waiting')


def test_the_reference_notices_a_wrong_result(monkeypatch):
    def misread(scenario, *arguments, **keywords):
        return plan(
            scenario.with_mission(scenario.mission.replace('!', '')), *arguments, **keywords
        )

    monkeypatch.setattr(generated, 'plan', misread)
    with pytest.raises(AssertionError):
        [generated.check(seed) for seed in range(20)]


@pytest.mark.parametrize('method', METHODS[:2])
def test_the_reference_cases(shared, method):
    folder = shared / 'cases'
    cases = [json.loads(row) for row in (folder / 'tasks.jsonl').read_text().splitlines()]
    for name, cost in json.loads((folder / 'meaning' / 'costs.json').read_text()).items():
        file = (folder / 'meaning' / name).with_suffix('.yaml')
        cases.append({'scenario': yaml.safe_load(file.read_text()), 'cost': cost})
    for case in cases:
        result = plan(
            load_scenario(case['scenario']), method, time_limit=120 if method == 'auto' else 2
        )
        assert result.status == 'optimal' or method != 'auto', case
        assert result.bound - 1e-6 <= case['cost'] <= (result.cost or case['cost']) + 1e-6, case


@pytest.mark.parametrize('method', METHODS)
@pytest.mark.parametrize(
    ('mission', 'cost', 'order'),
    [
        ('(!p U q) & F p', 7, 'qp'),
        ('F[0,6] p & F (c & F (p & b))', 7, 'p'),
        ('F (home & q)', 10, 'q'),
        ('F[0,9] G[0,5] a & G !p', 3, ''),
        ('F c & G (c -> p)', 6, 'p'),
        ('F a & (F p | F a)', 3, ''),
        ('F (done(p) & F[0,3] home) & F q', 10, 'qp'),
        ('F (done(p) & F[0,3] home) & F (done(p) & F[0,2] b)', None, 'p'),
        ('F a & G (home -> F[5,5] p) & F[9,9] done(p)', 3, 'pp'),
        ('F a & G (home -> G[5,5] p) & F[9,9] done(p)', 3, 'pp'),
        ('F a & G (a -> F[4,4] p)', 3, 'p'),
        ('G F[8,8] done(p)', None, ''),
        ('F (p & !p) & G (a -> F p)', None, ''),
        ('G[1,1] F p & F (c & p)', 6, 'p'),
        ('F (p | G[0,3] !home) & !done(p)', 1, ''),
        ('F[5,5] (done(p) & X !done(p)) & F G a', 3, 'p'),
    ],
)
def test_a_task_is_done_when_the_plan_does_it(mission, cost, order, method):
    scenario = line(mission, 7, home=0, a=3, b=5, c=6, signals=TASKS, horizon=18)
    result = plan(scenario, method, time_limit=120)
    if cost is None:
        assert result.status == 'infeasible'
    else:
        assert (result.status, result.cost) == ('optimal', cost)
        assert ''.join(each['task'] for each in result.tasks) == order


def test_a_response_that_parking_can_meet_is_no_ring():
    """So it is not dodged by arriving at the horizon: only a quicker task would do."""
    result = plan(line('F a & G (a -> X p)', 7, a=3, b=5, signals=TASKS, horizon=18))
    assert (result.status, result.waiting_for) == ('feasible', ['p'])


@pytest.mark.parametrize('method', METHODS)
def test_a_completion_at_the_horizon_is_not_repeated(method):
    def cost(mission):
        return verdict(line(mission, 5, a=3, b=4, signals=TASKS, horizon=5), method)

    assert cost('F (done(p) & F !done(p))') == ('optimal', 3)
    assert cost('F G done(p)')[0] == 'infeasible'


@pytest.mark.parametrize('method', ['auto', 'edge_flow'])
def test_parking_after_the_last_task_takes_no_time(method):
    mission = 'F (p & a & !done(p)) & F b'
    scenario = line(mission, a=2, b=0, signals=TASKS, cost='time', start=[1, 0])
    assert verdict(scenario, method) == ('optimal', 5)


def test_the_result_lists_its_tasks_in_seconds():
    result = plan(line('F p & F q', a=3, b=5, signals=TASKS, step_seconds=0.5, cost='time'))
    assert json.loads(json.dumps(result.to_dict()))['tasks'] == [
        {'task': 'p', 'start': 1.5, 'end': 3.5},
        {'task': 'q', 'start': 4.5, 'end': 7.5},
    ]
    assert result.cost == result.times[-1] == 7.5


@pytest.mark.parametrize('method', METHODS)
def test_a_task_that_takes_no_time_is_done_on_arrival(method):
    result = plan(
        line('F[0,3] p', a=3, signals={'p': {'at': 'a', 'takes': '0s'}}), method, time_limit=120
    )
    assert (result.status, result.tasks) == ('optimal', [{'task': 'p', 'start': 3, 'end': 3}])


def test_the_lap_of_a_patrol_of_tasks_is_proven():
    mission = 'G F[0,20] p & G F[0,20] q'
    scenario = line(mission, a=3, b=7, signals=TASKS, horizon='forever')
    assert verdict(scenario) == ('optimal', pytest.approx(8 / 29 * 3600))


def test_tasks_in_one_place_are_done_in_turn():
    tasks = {'p': TASKS['p'], 'q': {'at': 'a', 'takes': '3s'}}
    assert verdict(line('F p & F q', a=3, signals=tasks, cost='time')) == ('optimal', 8)


def test_the_default_horizon_adds_the_tasks_up():
    tasks = {name: {**task, 'takes': '2min'} for name, task in TASKS.items()}
    for wish in ('F q', 'prefer[1000] F q'):
        scenario = line(f'F p & {wish} & F G home', home=0, a=3, b=8, signals=tasks)
        assert verdict(scenario) == ('optimal', 16)


def test_a_task_that_is_true_already_is_completed_at_the_start():
    scenario = line('F (done(p) & F[0,6] b) & F[0,9] c', a=3, b=5, c=9, signals=TASKS)
    result = plan(scenario.with_signals({'p': True}))
    assert (result.status, result.tasks) == ('optimal', [])
    assert (0, 5, 6) in [(x['start'], x['met'], x['due']) for x in result.timeline['deadlines']]


@pytest.mark.parametrize(
    ('mission', 'cause'),
    [
        ('F done(p) & G !a', 'a cannot be reached without entering a'),
        ('F[0,1] p', 'a is 3 steps away. This works: F[0,5] p'),
    ],
)
def test_a_task_that_no_haste_could_save_is_explained(mission, cause):
    result = plan(line(mission, a=3, b=5, signals=TASKS), explain_time_limit=120)
    assert result.status == 'infeasible' and cause in result.message


@pytest.mark.parametrize('more', ['G (a -> F p)', 'prefer[1] G (a -> F[0,5] p)', 'G[0,1] F p'])
def test_a_task_that_recurs_in_one_clause_still_lasts_in_another(more):
    result = plan(line(f'F[0,9] (p & b) & {more}', a=3, b=5, signals=TASKS), time_limit=120)
    assert (result.status, result.cost) == ('optimal', 5)
    assert result.timeline['deadlines'][0]['clause'] == 'F[0,9] (p & b)'


def test_an_endless_patrol_does_its_task_in_every_lap():
    scenario = line('G F[0,20] done(p) & G F[0,20] b', a=3, b=8, signals=TASKS, horizon='forever')
    result = plan(scenario, time_limit=120)
    assert (result.status, result.cost_per, result.lap_seconds) == ('optimal', 'hour', 30)
    # It is done on arrival and again on leaving, which makes for the longest lap.
    assert result.tasks[-2]['start'] >= result.times[result.loop_start]


@pytest.mark.parametrize(
    ('mission', 'message'),
    [
        ('F done(a)', "'a' is not a task"),
        ('F done(pp)', "Did you mean 'p'"),
        ('F done()', "a task's name"),
        ('F done(p & q)', 'one task'),
    ],
)
def test_done_takes_one_task(mission, message):
    with pytest.raises(InputError, match=message):
        check(line(mission, a=3, b=5, signals=TASKS))


def test_done_is_still_a_name():
    assert verdict(line('F done & F (done)', done=4)) == ('optimal', 4)


PATROLS = 'G F[0,12] a & G F[0,12] b'


@pytest.mark.parametrize(
    'mission',
    [
        '!F (G[0,12] !a | G[0,12] !b)',
        'G (!a -> F[0,12] a) & G (b | F[1,12] b)',
        'G (c -> F[0,12] a) & G (!c -> F[0,12] a) & G F[0,12] b',
        'G F[0,12] a & G F[0,12] also_b',
        f'{PATROLS} & G F a & G F also_b',
        f'{PATROLS} & G F (a & F b) & G F[0,12] (b & F[0,12] a)',
        f'{PATROLS} & G (a -> X F b) & G (b -> (!a U a))',
        f'{PATROLS} & G (b -> F[0,12] a) & G (a -> F[0,20] b)',
        f'{PATROLS} & G (F[0,12] a | F[0,3] c)',
        f'({PATROLS} & F c) | ({PATROLS} & G !c)',
    ],
)
def test_a_patrol_ends_alike_however_it_is_written(mission):
    places = {'a': 2, 'b': 6, 'also_b': 6, 'c': 4, 'horizon': 40}
    assert verdict(line(mission, **places)) == verdict(line(PATROLS, **places))


def test_a_part_of_a_sequenced_patrol_adds_nothing_to_it():
    mission, places = 'G F[0,12] (b & F[0,12] a)', {'a': 2, 'b': 6, 'horizon': 50}
    assert verdict(line(f'{mission} & G F[0,12] b', **places)) == verdict(line(mission, **places))


@pytest.mark.parametrize(
    ('mission', 'cost'),
    [
        ('F a & G (a -> F[0,10] b) & G (b -> F[0,10] (a | c))', 9),  # it can be finished at c
        ('F a & G (a -> F[0,10] c) & G F[0,30] home', 9),  # a patrol excuses no response
        ('F G[0,2] a & G (G[0,2] a -> F[0,10] c)', 9),
        ('F a & G (a -> F[0,10] c) & G (b & home -> G F[0,10] c)', 9),  # nor one that never starts
        ('F a & G (a -> F[0,10] c) & (home | G F[0,10] c)', 9),
        ('G F[0,30] (G[0,2] a | G[0,2] b) & F G c', 9),
        ('G (!home -> F[0,10] b) & F a', 7),  # leaving home sets it off
        ('G (X !home -> F[0,10] b) & F a', 7),
        ('G (!G[0,1] home -> F[0,10] b) & F a', 7),
        ('G (!(home U[0,3] home) -> F[0,10] b) & F a', 7),
        ('F a & G (a -> F[0,10] b) & G (b -> F[0,10] a)', 7),  # a ring owes its first response
        ('F a & G (a | X a -> F[0,10] G[0,2] b) & G (b -> F[0,10] G[0,2] a)', 7),
    ],
)
def test_a_response_is_not_dodged_by_setting_it_off_late(mission, cost):
    assert verdict(line(mission, home=0, a=3, b=7, c=9, horizon=34)) == ('optimal', cost)


def test_a_ring_that_cannot_be_answered_has_no_plan():
    mission = 'F a & G (a -> F[0,2] b) & G (b -> F[0,2] a)'
    assert verdict(line(mission, a=3, b=7, horizon=30))[0] == 'infeasible'


@pytest.mark.parametrize(
    ('mission', 'cost'),
    [
        ('F[0,6] p & G (p -> (F[0,10] b & F[0,10] c))', 13),
        ('F p & F q & G (p -> F[0,15] c) & G (q -> F[0,15] home)', 18),
        ('F p & G (p -> F[0,10] b) & F c', 11),  # it can be finished, and so it is
    ],
)
def test_a_task_may_start_a_patrol(mission, cost):
    scenario = line(mission, home=0, a=3, b=7, c=9, signals=TASKS, horizon=40)
    assert verdict(scenario) == ('optimal', cost)


def test_a_ring_is_known_by_its_places():
    places = {'a': 2, 'b': 6, 'also_a': 2, 'near_b': range(5, 8), 'horizon': 40}
    by_name = verdict(line('F[0,3] a & G (a -> F[0,8] b) & G (b -> F[0,8] a)', **places))
    assert by_name[0] == 'optimal' and by_name[1] > 10
    assert (
        verdict(line('F[0,3] a & G (also_a -> F[0,8] b) & G (b -> F[0,8] a)', **places)) == by_name
    )
    assert (
        verdict(line('F[0,3] a & G (a -> F[0,8] b) & G (near_b -> F[0,8] a)', **places))[0]
        == 'optimal'
    )


def test_a_region_hands_over_to_itself_under_another_name():
    scenario = line('F a & G (a -> G[0,2] also_a)', a=3, also_a=3, timing='actual')
    assert verdict(scenario) == ('optimal', 3)


def test_an_open_end_leaves_out_a_tick():
    assert verdict(line('F[0,3s) a', a=3, timing='actual')) == ('optimal', 3)
    assert verdict(line('F[0,3s) a', a=3))[0] == 'infeasible'
    result = plan(line('G[0,3s) !a & F a', a=3, timing='actual', cost='time'))
    assert result.timeline['visits'][0]['enter_seconds'] >= 3


def test_preferences_that_run_out_of_time_are_no_error():
    wishes = ' & '.join(f'prefer[1] F[{n},{n}] {"ab"[n % 2]}' for n in range(3, 60))
    result = plan(corridor(f'F[0,2] c & {wishes}'), 'paper', time_limit=0.3)
    assert result.status != 'error'
