"""Every encoding on every solver, against brute force and the recorded optima."""

import json
import math
import random
from dataclasses import replace
from itertools import pairwise

import pytest
from oracle import assert_optimal, assert_valid, brute_force, random_scenario

from mtl_planner import load_scenario
from mtl_planner.api import plan
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.micp.solve import count_variables, relax

PATIENT = 300  # seconds: a loaded machine must not turn a proof into a timeout

OPEN_ENDED = [
    'F a & G !b',
    'F (a & F b) & F G c',
    '!a U b',
    '(!a U b) & F a',
    'a R !b & F c',
    'G F a & F b',
    'F c & G (c -> F a)',
    'F[2,inf] (a & X !a)',
    'F a & G (a -> F[1,2] b)',
    'F a & G[2,inf] !a',
    'F (b R[1,inf] a)',
    'X (c U[3,inf] a) | F G b',
]


def open_ended_scenario(seed):
    mission = OPEN_ENDED[seed // 2 % len(OPEN_ENDED)]
    return {**random_scenario(seed), 'mission': mission, 'horizon': 5}


def tiny_scenarios(count):
    return [*map(random_scenario, range(count)), *map(open_ended_scenario, range(count // 2))]


def grid(size, regions, mission):
    regions = {name: {'cells': cells} for name, cells in regions.items()}
    world = {'grid': {'width': size, 'height': size}, 'start': [0, 0]}
    return load_scenario({**world, 'regions': regions, 'mission': mission})


def relaxed(scenario, method):
    return relax(build_problem(scenario), method, Budget(), solver='highs')


@pytest.mark.parametrize('solver', ['highs', 'gurobi'])
@pytest.mark.parametrize(
    ('method', 'count'), [('edge_flow', 160), ('paper', 60), ('standard', 60)]
)
def test_agrees_with_brute_force(method, count, solver):
    if solver == 'gurobi':
        pytest.importorskip('gurobipy')
    for scenario in tiny_scenarios(count):
        result = plan(load_scenario(scenario), method, solver, PATIENT)
        assert result.solver == solver
        assert_optimal(scenario, result)


def test_sat_finds_a_plan_whenever_there_is_one():
    pytest.importorskip('z3')
    for scenario in tiny_scenarios(60):
        result = plan(load_scenario(scenario), 'sat', time_limit=PATIENT)
        assert result.solver == 'z3'
        if brute_force(scenario) is None:
            assert result.status == 'infeasible', scenario
        else:
            assert result.status == ('feasible' if result.cost else 'optimal'), scenario
            assert_valid(scenario, result)


def test_edge_flow_gives_the_recorded_optimum_of_nested_formulas(shared):
    for line in (shared / 'cases/nested.jsonl').read_text().splitlines():
        case = json.loads(line)
        result = plan(load_scenario(case['scenario']), 'edge_flow', 'highs', PATIENT)
        assert result.status == ('infeasible' if case['cost'] is None else 'optimal'), line
        assert result.cost == pytest.approx(case['cost'], abs=1e-5), line


@pytest.mark.parametrize(('variant', 'every'), [('cost', 2), ('soonest', 3), ('preferences', 5)])
def test_edge_flow_proves_the_recorded_optimum_of_operators_missions(examples, variant, every):
    lines = (examples.parent / 'benchmarks/structured.jsonl').read_text().splitlines()
    for case in map(json.loads, lines[every - 1 :: every]):
        scenario, best = case['scenario'], case[variant]
        if variant == 'soonest':
            scenario['cost'] = 'time'
        elif variant == 'preferences':
            scenario['mission'], best = best['mission'], best['cost']
        result = plan(load_scenario(scenario), 'edge_flow', 'highs', PATIENT)
        assert result.status == ('infeasible' if best is None else 'optimal'), scenario
        assert result.cost == pytest.approx(best, abs=1e-5), scenario


@pytest.mark.parametrize(
    ('method', 'setting', 'words'),
    [
        ('paper', {'cost': 'time'}, 'cost: time'),
        ('standard', {'timing': 'actual'}, 'timing: uniform'),
        ('edge_flow', {'horizon': 'forever'}, 'finite horizon'),
    ],
)
def test_a_method_says_why_it_declines(method, setting, words):
    world = {'grid': {'width': 3, 'height': 1}, 'start': [0, 0], **setting}
    scenario = {**world, 'regions': {'a': {'cells': [[2, 0]]}}, 'mission': 'G F[0,9] a'}
    result = plan(load_scenario(scenario), method)
    assert result.status == 'error' and words in result.message


@pytest.mark.parametrize('method', ['edge_flow', 'paper', 'standard'])
@pytest.mark.parametrize('horizon', [7, 11, 13])
def test_a_nested_patrol_ends_with_the_horizon(method, horizon):
    regions = {'a': {'cells': [[0, 0]]}, 'b': {'cells': [[2, 0]]}}
    world = {'grid': {'width': 3, 'height': 1}, 'start': [0, 0], 'regions': regions}
    mission = 'F[0,2] (b & G (F[0,4] a & F[0,4] b))'
    scenario = load_scenario({**world, 'mission': mission, 'horizon': horizon})
    result = plan(scenario, method, 'highs', PATIENT)
    assert (result.status, result.cost) == ('optimal', plan(scenario, 'search').cost)


def test_a_choice_of_more_alternatives_than_numpy_broadcasts_at_once():
    cells = {f'bay{x}_{y}': [[x, y]] for x in range(9) for y in range(1, 9)}
    scenario = grid(9, cells, ' | '.join(f'G[1,2] {name}' for name in cells))
    assert count_variables(build_problem(scenario), 'edge_flow')[0] > 0
    assert plan(scenario, 'edge_flow', 'highs', PATIENT).cost == 1


def test_edge_flow_gives_the_recorded_optimum_of_the_papers_scenarios(shared):
    for name, cost in json.loads((shared / 'cases/paper/costs.json').read_text()).items():
        scenario = load_scenario(shared / f'cases/paper/{name}.yaml')
        result = plan(scenario, 'edge_flow', 'highs', PATIENT)
        assert (result.status, result.cost) == ('optimal', cost), name
        assert 'timed flow' not in result.stage, name
        if name.startswith('groups'):
            assert 0.85 * cost <= relaxed(scenario, 'edge_flow').value <= cost + 1e-6, name


@pytest.mark.parametrize(
    ('timing', 'mission', 'horizon'),
    [
        ('actual', None, None),
        ('uniform', None, None),
        ('uniform', None, 500_000),
        ('uniform', 'F G[0,10] pick & F drop & G !wet', 100_000),
        ('uniform', 'F pick & G (pick -> F drop) & G (drop -> F dock)', None),
        ('uniform', '(!pick U scan) & F pick & F G dock', None),
    ],
)
def test_edge_flow_proves_missions_on_a_map_however_long_the_horizon(
    examples, timing, mission, horizon
):
    scenario = load_scenario(examples / 'workshop.yaml')
    world = replace(scenario.world, timing=timing)
    scenario = replace(scenario, world=world, mission=mission or scenario.mission)
    result = plan(replace(scenario, horizon=horizon), 'edge_flow', 'highs', PATIENT)
    assert result.status == 'optimal'
    assert result.cost == pytest.approx(plan(scenario, 'search', time_limit=PATIENT).cost)


def test_binaries_on_the_papers_grid():
    problem = build_problem(grid(10, {'goal': [[8, 8]], 'wall': [[4, 4]]}, '!wall U[0,15] goal'))
    assert count_variables(problem, 'paper')[0] == 11_760
    assert count_variables(problem, 'standard')[0] == 1_600
    assert count_variables(problem, 'sat')[0] == 1_600


def test_each_relaxation_is_at_least_as_tight_as_the_one_before():
    strictly = 0
    for scenario in tiny_scenarios(100):
        if (best := brute_force(scenario)) is not None:
            loaded = load_scenario(scenario)
            values = [relaxed(loaded, m).value for m in ('standard', 'paper', 'edge_flow')]
            assert all(a <= b + 1e-6 for a, b in pairwise([*values, best])), scenario
            strictly += values[0] < values[2] - 1e-6
    assert strictly >= 10


def convex_mission(rng):
    def states():
        return f'({rng.choice("abc")} {rng.choice("||&")} {rng.choice(["a", "b", "!c"])})'

    def clause():
        lo, hi = sorted(rng.sample(range(6), 2))
        until = f'!{rng.choice("abc")} U[{hi},{hi}]'
        return f'({rng.choice([f"G[{lo},{hi}]", f"F[{hi},{hi}]", until])} {states()})'

    return f'{clause()} & {clause()}'


def test_the_convex_fragment_is_an_lp_with_no_gap():
    feasible = 0
    for seed in range(100):
        scenario = {**random_scenario(seed), 'mission': convex_mission(random.Random(seed))}
        relaxation, best = relaxed(load_scenario(scenario), 'edge_flow'), brute_force(scenario)
        assert relaxation.binaries == 0
        assert relaxation.value == pytest.approx(best), scenario
        feasible += bool(best)
    assert feasible >= 15


def test_overlapping_regions_leave_a_gap_only_as_printed():
    scenario = grid(5, {'a': [[3, 3], [4, 4]], 'b': [[3, 3]]}, 'F[5,5] (a | b)')
    assert relaxed(scenario, 'paper').value == pytest.approx(1.5)
    assert relaxed(scenario, 'edge_flow').value == pytest.approx(3)


@pytest.mark.parametrize('method', ['edge_flow', 'paper', 'standard'])
def test_the_relaxed_flow_has_one_unit_a_step(method):
    scenario = grid(5, {'a': [[4, 4]], 'b': [[2, 2]]}, 'F[0,6] a & F[0,6] b & G[0,2] !b')
    flow = relaxed(scenario, method).flow
    assert flow.shape == (25,)
    assert flow.sum() == pytest.approx(7)


@pytest.mark.parametrize('method', ['edge_flow', 'paper', 'standard'])
@pytest.mark.parametrize('scale', [1e-9, 1e8])
def test_optimal_is_a_proof_at_any_scale_of_cost(method, scale):
    for scenario in map(random_scenario, range(0, 30, 2)):
        edges = scenario['graph']['edges']
        for i, edge in enumerate(edges):
            edge[2] *= scale * (1 + 1e-5 * i)  # near ties, which a default gap would not resolve
        result, best = (
            plan(load_scenario(scenario), method, 'highs', PATIENT),
            brute_force(scenario),
        )
        assert result.status == ('infeasible' if best is None else 'optimal')
        assert best is None or math.isclose(result.cost, best, rel_tol=1e-9)


def test_a_solvers_own_tolerance_does_not_cost_the_proof():
    for scenario in map(random_scenario, (219, 253, 437)):  # HiGHS undercuts these by 1e-6
        assert_optimal(scenario, plan(load_scenario(scenario), 'standard', 'highs', PATIENT))


def test_costs_too_far_apart_give_no_false_proof():
    edges = [['s', 'a', 2e-9], ['a', 'g', 2e-9], ['s', 'g', 9e-9], ['g', 'g', 0], ['g', 's', 1e9]]
    world = {'graph': {'edges': edges}, 'start': 's', 'regions': {'goal': {'states': ['g']}}}
    result = plan(load_scenario({**world, 'mission': 'F[0,3] goal'}), 'paper', 'highs', PATIENT)
    assert (result.status, result.bound) == ('feasible', 0)
