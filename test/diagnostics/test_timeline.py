import json

import pytest
from oracle import letter_of, random_scenario
from samples import corridor

from mtl_planner import Result, Status, load_scenario, plan
from mtl_planner.diagnostics.summary import summary
from mtl_planner.diagnostics.timeline import timeline


def walk(*stops):
    """Return a path along the corridor. A stop that is repeated is a step of waiting."""
    path = [3]
    for stop in stops:
        way = 1 if stop > path[-1] else -1
        path += range(path[-1] + way, stop + way, way) or [stop]
    return [[x, 0] for x in path]


def test_visits_in_steps_and_seconds():
    events = plan(corridor('F[0,9] c', step_seconds=0.5)).timeline
    stays = [(v['region'], v['enter'], v['leave'], v['leave_seconds']) for v in events['visits']]
    assert stays == [('home', 0, 1, 0.5), ('b', 3, 4, 2.0), ('c', 7, None, None)]
    assert events['deadlines'][0]['slack_seconds'] == 1.0


@pytest.mark.parametrize(
    ('mission', 'stops', 'deadlines'),
    [
        ('F[0,5] (a & F[0,8] b)', (0, 6), [(0, 3, 5, 2), (3, 9, 11, 2)]),
        ('F[0,20] (b & F[0,4] c)', (6, 5, 10), [(0, 5, 20, 15), (5, 9, 9, 0)]),
        ('F[5,9] b', (6,), [(0, 5, 9, 4)]),
        ('F[0,9] G[0,2] b', (6, 5, 6), [(0, 5, 9, 4)]),
        ('F[50,50] (b & F[0,2] b)', (6,), [(0, 50, 50, 0), (50, 50, 52, 2)]),
        ('!b U[0,4] a', (0,), [(0, 3, 4, 1)]),
        ('!G[0,4] !a', (0,), [(0, 3, 4, 1)]),
        ('X F[0,4] a', (0,), [(1, 3, 5, 2)]),
        ('F[0,3] a | F[0,9] b', (6,), [(0, 3, 9, 6)]),
        ('F[0,3] a <-> home', (0,), [(0, 3, 3, 0)]),
        ('G (b -> F[0,9] home)', (6, 3, 6, 6, 3), [(9, 13, 18, 5)]),
        ('G (c -> F[0,9] home)', (6,), []),
        ('G F[0,12] a & G F[0,12] b', (0, 6, 0), [(4, 15, 16, 1), (0, 9, 12, 3)]),
        ('F a & G[0,9] !b', (0,), []),
    ],
)
def test_start_met_due_and_slack(mission, stops, deadlines):
    found = timeline(corridor(mission).world, mission, walk(*stops))['deadlines']
    assert [(d['start'], d['met'], d['due'], d['slack']) for d in found] == deadlines
    assert all(deadline['clause'] in mission for deadline in found)


def test_an_endless_plan_is_judged_across_the_seam_of_its_lap():
    mission, path = 'G F[0,12] a & G F[0,12] b', walk(0, 6, 1)
    events = timeline(corridor(mission).world, mission, path, loop_start=3, lap_seconds=12.0)
    assert [(v['enter'], v['leave']) for v in events['visits'] if v['region'] == 'a'] == [(3, 4)]
    assert [(d['start'], d['met']) for d in events['deadlines']] == [(4, 15), (10, 21)]


def test_timelines_of_random_missions_match_their_paths():
    for seed in range(100):
        scenario = random_scenario(seed)
        result = plan(load_scenario(scenario))
        if not result.path:
            assert result.timeline is None
            continue
        events = json.loads(json.dumps(result.timeline))
        assert all(d['start'] <= d['met'] <= d['due'] for d in events['deadlines'])
        for t, place in enumerate(result.path):
            now = {v['region'] for v in events['visits'] if v['enter'] <= t < (v['leave'] or 99)}
            assert now == letter_of(scenario, tuple(place) if seed % 2 else place)


def test_every_status_has_advice():
    assert plan(corridor('F c')).message == 'The cheapest plan costs 7 and takes 7 steps (7 s).'
    world = corridor('true').world
    unproven = summary(Result(Status.FEASIBLE, 9.0, 7.5, walk(6)), world)
    assert 'not proven cheapest. No plan costs less than 7.5' in unproven
    assert 'Raise the time limit' in summary(Result(Status.TIMEOUT), world)
    assert (
        summary(Result(Status.ERROR, message='The solver failed.'), world) == 'The solver failed.'
    )
