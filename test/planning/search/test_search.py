import math
import random
from itertools import pairwise

import numpy as np
import pytest
from everyday import STOP_CLAUSES, everyday_scenario, swept_optimum
from oracle import assert_optimal, random_scenario

from mtl_planner import load_scenario, plan
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.search.astar import AStar
from mtl_planner.planning.search.resources import ResourceLimits
from mtl_planner.planning.search.schedule import schedule
from mtl_planner.planning.search.space import Space


def on_grid(mission, rows=('.' * 9,) * 7, cost='unit', **regions):
    regions = {name: {'cells': cells} for name, cells in regions.items()}
    scenario = {'grid': {'rows': rows}, 'cost': cost, 'start': (0, 0), 'regions': regions}
    return load_scenario({**scenario, 'mission': mission})


def turns(path):
    return int(np.diff(path, 2, axis=0).any(axis=1).sum())


@pytest.mark.parametrize('method', ['search', 'auto'])
def test_agrees_with_brute_force(method):
    for seed in range(300):
        scenario = random_scenario(seed)
        assert_optimal(scenario, plan(load_scenario(scenario), method))


@pytest.mark.parametrize('seed', range(150))
def test_macro_steps_agree_with_a_plain_sweep(seed, monkeypatch):
    if seed % 3:  # cut trees short, as on a building's map
        monkeypatch.setattr('mtl_planner.planning.search.astar._LARGE_SYSTEM', 0)
        monkeypatch.setattr('mtl_planner.planning.search.astar._PATIENCE', 0.5)
    scenario = everyday_scenario(seed, STOP_CLAUSES) if seed % 2 else everyday_scenario(seed)
    whole = build_problem(load_scenario(scenario))
    best, problem = swept_optimum(whole), whole.without_keep_outs()
    space = Space(problem, ResourceLimits(Budget()))

    astar = AStar(space)
    assert astar.run()
    assert astar.value == pytest.approx(best)
    if best < math.inf:
        assert whole.accepts(schedule(space, astar.take_route()))

    greedy = AStar(space, 2.0)
    assert greedy.run()
    assert (greedy.take_route() is None) == (best == math.inf)


@pytest.mark.parametrize(
    ('mission', 'bound'),
    [
        ('F[0,20] far & F[30,30] home', 8 + 7),
        ('F[0,30] far & F[30,30] home', 8),
        ('F[0,20] far & (F[0,5] home | F[30,30] home)', 8),
        ('F[0,20] far & (F[30,30] home | F[0,5] home)', 8),
    ],
)
def test_the_heuristic_orders_two_visits_only_if_their_windows_do(mission, bound):
    problem = build_problem(on_grid(mission, far=[(8, 0)], home=[(1, 0)]))
    heuristic = Space(problem, ResourceLimits(Budget())).heuristic
    assert heuristic.bound(0b11)[problem.start] == bound


def test_windows_that_fix_an_order_lose_no_plan():
    forms = 'F[{},{}] {}', 'G[{},{}] {}', 'F[{},{}] (c & F[0,4] {})', '(F[{},{}] {} | F[0,3] b)'
    feasible = 0
    for seed in range(150):
        rng = random.Random(seed)
        clauses = [
            rng.choice(forms).format(lo, lo + rng.choice([0, 1, 4]), rng.choice('abc'))
            for lo in rng.sample(range(0, 24, 4), 3)
        ]
        places = {name: [(rng.randrange(5), rng.randrange(4))] for name in 'abc'}
        problem = build_problem(on_grid(' & '.join(clauses), rows=('.' * 5,) * 4, **places))
        astar = AStar(Space(problem, ResourceLimits(Budget())))
        assert astar.run()
        assert astar.value == swept_optimum(problem), clauses
        feasible += astar.value < math.inf
    assert feasible > 50


def test_a_deadline_buys_a_dearer_route_with_fewer_steps():
    edges = [
        ['s', 'm', 5],
        ['m', 'g', 5],
        ['s', 'a', 1],
        ['a', 'b', 1],
        ['b', 'g', 1],
        ['g', 'g', 0],
    ]
    scenario = load_scenario(
        {'graph': {'edges': edges}, 'start': 's', 'regions': {'g': {'states': ['g']}}}
    )
    assert plan(scenario.with_mission('F[0,3] g')).path == ['s', 'a', 'b', 'g']
    assert plan(scenario.with_mission('F[0,2] g')).path == ['s', 'm', 'g']


@pytest.mark.parametrize('method', ['search', 'edge_flow', 'paper'])
def test_a_plan_finishes_early_and_turns_little(method):
    result = plan(on_grid('F[0,11] goal', goal=[(8, 2)]), method, 'highs', 120)
    assert (result.cost, len(result.path), turns(result.path)) == (8, 9, 1)


def test_waits_are_only_those_that_the_mission_needs():
    gate = [(4, y) for y in range(7)]
    result = plan(on_grid('G[0,9] !gate & F[0,40] goal', gate=gate, goal=[(8, 0)]))
    assert [x for x, _ in result.path] == [0, 1, 2, *[3] * 7, 4, 5, 6, 7, 8]


def test_an_open_ended_patrol_lasts_to_the_horizon():
    scenario = on_grid('G (F[0,12] a & F[0,12] b) & G[0,60] true', a=[(0, 0)], b=[(4, 0)])
    path = plan(scenario).path
    path += path[-1:] * (61 - len(path))
    for place in ([0, 0], [4, 0]):
        visits = [-1, *(t for t, here in enumerate(path) if here == place), 61]
        assert max(later - t for t, later in pairwise(visits)) <= 13


def test_a_long_tour_matches_the_best_of_all_orders():
    cells = [(8, 1), (2, 6), (5, 5), (7, 6), (3, 1), (0, 4), (6, 2), (4, 3), (1, 2)]
    regions = {f's{i}': [cell] for i, cell in enumerate(cells)}
    result = plan(on_grid(' & '.join(f'F[0,60] {name}' for name in regions), **regions))
    best = {((0, 0), frozenset()): 0}
    for _ in cells:
        longer = {}
        for ((x, y), done), cost in best.items():
            for u, v in set(cells) - done:
                key, step = ((u, v), done | {(u, v)}), max(abs(u - x), abs(v - y))
                longer[key] = min(cost + step, longer.get(key, math.inf))
        best = longer
    assert (result.status, result.cost) == ('optimal', min(best.values()))
