"""A rule's visits are owed until the plan's own end, however far off the mission's deadline is."""

import random
from itertools import pairwise

import pytest
from depot import ORDER, Robot, depot
from oracle import edges_of, horizon_of, letter_of, satisfies

from mtl_planner import load_scenario, plan
from mtl_planner.logic.parser import parse
from mtl_planner.planning.horizon import build_problem

DOCK = 'G F[0,2min] dock'
TWO_PLACES = 'G F[0,2min] dock & G F[0,2min] bay'
SHORT_MISSIONS = ['F[0,30min] shelf', 'F shelf', ORDER.format(1800, 1800)]
ROUNDS = 'F[0,30min] (lab & F (shelf & F lab))'


def corridor(mission, rules, **more):
    """The robot starts at the dock, in a row of cells where each move costs 1."""
    places = {'dock': 0, 'bay': 2, 'shelf': 4, 'lab': 9}
    regions = {name: {'cells': [[x, 0]]} for name, x in places.items()}
    world = {'grid': {'rows': ['.' * 10]}, 'start': [0, 0], 'regions': regions}
    return load_scenario({**world, 'mission': mission, 'rules': rules, **more})


def cells(result):
    return [x for x, _ in result.path]


def tiny_case(seed):
    """Return a row of cells with a mission, and the rules' patrols as (region, period)."""
    rng = random.Random(seed)
    regions = {
        x: {'cells': [(at, 0)]} for x, at in zip('abc', rng.sample(range(4), 3), strict=True)
    }
    (p, q, r), n, k = rng.sample('abc', 3), rng.randint(4, 6), rng.randint(1, 2)
    mission = rng.choice(
        [
            f'F[0,{n}] {p} & F[0,7] {q}',
            f'F[{n},{n}] {p}',
            f'F[0,{n - 1}] G[0,{k}] {p}',
            f'F[0,3] ({p} & F[{k - 1},4] {q})',
            f'F[0,2] ({p} & F[0,2] ({q} & F[0,2] G[0,1] {p}))',
            f'F[0,{k + 1}] {p} & G[0,7] !{q}',
            f'!{q} U[{k},{n}] {p}',
            f'F[{n},7] {p} | F[0,4] G[0,{k}] {q}',
            f'F[0,4] {p} & G[0,4] ({p} -> F[0,3] {q})',
        ]
    )
    patrols = [(x, rng.randint(2, 5)) for x in rng.sample([p, q, r], rng.choice([1, 1, 2]))]
    world = {'grid': {'rows': ['....']}, 'start': (rng.randrange(4), 0), 'regions': regions}
    return {**world, 'mission': mission}, patrols


def is_valid(world, patrols, path):
    """Judge a path that lasts until the horizon, in the words of the manual."""
    mission, word = parse(world['mission']), [letter_of(world, place) for place in path]
    if not satisfies(mission, word):
        return False
    parked = max((t for t in range(1, len(path)) if path[t] != path[t - 1]), default=0)
    served = (t for t in range(parked, len(path)) if satisfies(mission, [*word[: t + 1], set()]))
    end = next(served)
    windows = ((x, word[t : t + n + 1]) for x, n in patrols for t in range(end - n + 1))
    return all(any(x in letter for letter in window) for x, window in windows)


def cost_of(path):
    return sum(here != there for here, there in pairwise(path))


@pytest.mark.parametrize('seed', range(60))
def test_optimal_and_infeasible_are_what_brute_force_finds(seed):
    world, patrols = tiny_case(seed)
    edges, paths = edges_of(world), [[world['start']]]
    for _ in range(horizon := horizon_of(parse(world['mission']))):
        paths = [[*path, there] for path in paths for there in edges[path[-1]]]
    valid = (path for path in sorted(paths, key=cost_of) if is_valid(world, patrols, path))
    best = next(map(cost_of, valid), None)

    rules = [f'G F[0,{n}] {x}' for x, n in patrols]
    method = 'auto' if seed % 10 else 'edge_flow'
    result = plan(load_scenario({**world, 'rules': rules}), method, 'highs', 60)
    assert (result.status, result.cost) == ('infeasible' if best is None else 'optimal', best)
    if path := [tuple(place) for place in result.path]:
        assert is_valid(world, patrols, path + path[-1:] * (horizon + 1 - len(path)))


@pytest.mark.parametrize('rules', [DOCK, TWO_PLACES, [DOCK, 'G (lab -> F[0,60s] bay)']])
@pytest.mark.parametrize('mission', SHORT_MISSIONS)
def test_a_mission_that_is_over_before_a_visit_falls_due_is_planned_as_if_alone(mission, rules):
    ruled, alone = plan(depot(mission, rules=rules), time_limit=60), plan(depot(mission))
    assert (ruled.status, ruled.cost) == ('optimal', pytest.approx(alone.cost))
    assert ruled.times[-1] == pytest.approx(alone.times[-1], abs=1)


@pytest.mark.parametrize('window', ['[0,1000]', ''])
def test_a_longer_mission_makes_the_visits_and_does_not_idle(window):
    mission = f'F{window} (lab & F (bay & F lab))'
    result = plan(corridor(mission, 'G F[0,18] dock'), time_limit=60)
    assert cells(result) == [*range(9), *range(9, 0, -1), *range(10)]
    assert result.bound <= result.cost


def test_a_plan_is_not_called_optimal_while_a_later_one_is_cheaper():
    mission = 'F[0,900] (lab & F (bay & F lab)) | F[800,900] shelf'
    result = plan(corridor(mission, 'G F[0,18] dock'), time_limit=60)
    assert result.bound <= 4 and (result.status == 'optimal') == (result.cost == 4)


def test_a_mission_may_end_where_the_patrol_could_not_go_on():
    result = plan(corridor('F[0,9] lab & G[0,1000] !(bay & lab)', 'G F[0,12] dock'))
    assert (result.status, result.cost) == ('optimal', 9)


def test_an_appointment_is_waited_for_at_the_dock():
    path = cells(plan(corridor('F[50,60] shelf', 'G F[0,10] dock'), time_limit=60))
    assert path[40] == 0 and path[-1] == 4


@pytest.mark.parametrize('mission', ['F[0,40] G[0,8] shelf', 'F G[0,8] shelf', 'F G loaded'])
@pytest.mark.parametrize(('period', 'status'), [(11, 'infeasible'), (12, 'optimal')])
def test_a_dwell_or_a_task_dodges_no_visit(mission, period, status):
    signals = {'loaded': {'at': 'shelf', 'takes': '8s'}}
    scenario = corridor(mission, f'G F[0,{period}] dock', signals=signals)
    result = plan(scenario, time_limit=60)
    assert ('infeasible' if result.waiting_for else result.status) == status  # it may end early


def test_a_preference_is_worth_a_visit():
    mission = 'F[0,30] bay & prefer[100] F[0,30] (lab & F (bay & F lab))'
    result = plan(corridor(mission, 'G F[0,18] dock'), time_limit=5)
    assert (result.cost, result.dropped, len(result.path)) == (27, [], 28)


@pytest.mark.parametrize('rule', ['G !bay', 'G (shelf -> F[0,9] dock)', 'G F[0,1h] dock'])
def test_a_rule_that_brings_no_visit_due_is_solved_in_one_go(rule):
    assert build_problem(corridor('F[0,60] shelf', rule)).visits is None


@pytest.mark.parametrize('rules', [DOCK, TWO_PLACES])
@pytest.mark.parametrize('mission', SHORT_MISSIONS)
def test_the_robot_sets_off_at_once(mission, rules):
    assert Robot(mission, {'rules': rules}).wait(20)['state'] == 'succeeded'


@pytest.mark.parametrize('rules', ['G F[0,40s] dock', 'G F[0,50s] dock & G F[0,50s] bay'])
def test_the_robot_ends_its_mission_in_time_for_the_next_visit(rules):
    robot = Robot(ROUNDS, {'rules': rules})
    assert robot.wait(75)['state'] == 'succeeded'
    robot.run(30)
    assert not robot.heard('missed')


def test_the_robot_takes_a_mission_after_which_a_visit_must_be_missed():
    robot = Robot('F[0,60s] lab', {'rules': 'G F[0,20s] dock'})
    assert robot.wait(20)['state'] == 'succeeded'


def test_a_robot_that_stands_by_for_a_signal_keeps_up_the_visits():
    robot = Robot(
        'G[0,100s] (alarm -> F[0,30s] lab)', {'rules': 'G F[0,50s] dock & G F[0,50s] bay'}
    )
    assert robot.wait()['state'] == 'succeeded' and not robot.heard('missed')
