"""No bound may pass the optimum that a plain sweep finds, and most should reach it."""

import math
import random
from itertools import permutations

import pytest
import with_levels
from everyday import STOP_CLAUSES, everyday_scenario, swept_optimum, varied_scenario

from mtl_planner import load_scenario, plan
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.reduction import cut_keep_outs
from mtl_planner.planning.routing.bounds import contraction, prove
from mtl_planner.planning.routing.bounds.best_first import BestFirst
from mtl_planner.planning.routing.bounds.contraction import Contraction, Distances
from mtl_planner.planning.routing.bounds.flow_relaxation import FlowRelaxation
from mtl_planner.planning.routing.bounds.legs import RoughLegs
from mtl_planner.planning.routing.stops import necessary_stops
from mtl_planner.planning.routing.tuning import Tuning


class NoPlans(Incumbent):
    """It is deaf to plans, as a right plan would hide a wrong bound."""

    def offer(self, *arguments, **options):
        return False


def problem_of(scenario):
    return build_problem(load_scenario(scenario))


def bound_of(problem, cutoff=math.inf):
    incumbent = NoPlans(problem.without_keep_outs(), Budget(), cutoff=cutoff)
    prove(incumbent, necessary_stops(incumbent.problem), Budget(), lambda visits: None)
    return incumbent.bound


def proven(scenario):
    """Return the incumbent that the provers leave, with no help from the plan finder."""
    incumbent = Incumbent(problem_of(scenario), Budget()).through(cut_keep_outs)
    prove(incumbent, necessary_stops(incumbent.problem), Budget(), lambda visits: None)
    return incumbent


def searched_optimum(problem):
    """A* shares nothing with the provers, and is quicker than the sweep."""
    incumbent = with_levels.searched(problem)
    assert incumbent.settled
    return incumbent.cost


def is_tight(scenario, optimum=searched_optimum):
    """Fail if a bound is above the optimum, and tell whether it reaches it."""
    problem = problem_of(scenario)
    best = optimum(problem)
    bounds = [bound_of(problem, cutoff) for cutoff in (math.inf, best + 0.01, best + 3)]
    assert max(bounds) <= best + 1e-6, scenario
    return max(bounds) >= best - 1e-6


def directed_scenario(seed):
    """Return a mission on a graph with one-way edges, where waiting may be paid or impossible."""
    rng, scenario = random.Random(seed), everyday_scenario(seed, STOP_CLAUSES)
    count, loops = rng.randint(6, 14), rng.choice([0, 0.5, 1, 1, 1, 1])
    unit = rng.choice([1, 0.37])
    pairs = [(i, (i + 1) % count) for i in range(count)]
    pairs += [rng.sample(range(count), 2) for _ in range(rng.randint(3, 3 * count))]
    edges = [[f'n{a}', f'n{b}', unit * rng.randint(0, 9)] for a, b in pairs]
    paid = rng.choice([0, 0, 1])
    edges += [[f'n{i}', f'n{i}', paid] for i in range(count) if rng.random() < loops]
    places = [f'n{i}' for i in rng.sample(range(count), count)]
    regions = {
        name: {'states': places[i::4][: rng.randint(1, 3)]} for i, name in enumerate('abcd')
    }
    once = [f' & G ({name} -> ({name} W G !{name}))' for name in 'abcd' if rng.random() < 0.2]
    return {
        'graph': {'edges': edges},
        'start': 'n0',
        'regions': regions,
        'mission': scenario['mission'] + ''.join(once),
        'horizon': 14,
    }


@pytest.mark.parametrize(('first', 'nodes'), [(0, 96), (40, 2)])
def test_everyday_missions_of_every_objective_and_timing(first, nodes, monkeypatch):
    # On a large map, a node stands for several cells.
    monkeypatch.setattr(contraction, 'TUNING', Tuning(most_nodes_a_stop=nodes))
    scenarios = [varied_scenario(seed) for seed in range(first, first + 40)]
    assert sum(map(is_tight, scenarios)) >= 20
    for scenario in scenarios[:4]:
        is_tight(scenario, swept_optimum)


def test_one_way_graphs_where_waiting_is_paid_or_impossible():
    assert sum(is_tight(directed_scenario(seed)) for seed in range(40)) >= 12


def supplied_scenario(seed):
    """Return a few visits and deliveries by a robot with a battery, a capacity or both."""
    rng = random.Random(seed)
    corners = rng.sample([(x, y) for x in range(0, 9, 2) for y in (0, 2, 4)], 7)
    regions = {
        f's{i}': {'cells': [(x, y), (x + 1, y)][: rng.randint(1, 2)]}
        for i, (x, y) in enumerate(corners)
    }
    scenario = {'grid': {'width': 10, 'height': 5}, 'start': corners[6], 'regions': regions}
    scenario |= {'cost': rng.choice(['unit', 'distance', 'distance', 'time']), 'robot': {}}
    if seed % 3:
        battery = {'range': rng.randint(8, 16), 'charge_time': '2s', 'level': rng.choice([0.6, 1])}
        scenario['robot']['battery'] = battery
        for i in {6, rng.randrange(7)}:
            regions[f's{i}']['charger'] = True
    clauses = [f'F[0,{rng.randint(15, 40)}] s{i}' for i in range(4)]
    if seed % 3 < 2:
        scenario['robot']['capacity'] = rng.choice([1, 1, 2])
        scenario['signals'] = {
            f't{i}': {'at': f's{i}', 'takes': '1s', 'load': (-1) ** i} for i in range(4)
        }
        clauses = [f'F[0,30] (done(t{i}) & F[0,15] done(t{i + 1}))' for i in (0, 2)]
    return {**scenario, 'mission': ' & '.join(clauses), 'horizon': 45}


def test_the_battery_and_the_capacity_raise_the_bound():
    assert sum(is_tight(supplied_scenario(seed)) for seed in range(12)) >= 8
    for seed in range(20):
        is_tight(with_levels.draw(seed).with_mission())


@pytest.mark.parametrize('clause', ['!dock U a', '!dock U[12,12] a', 'F a & G !dock'])
def test_a_charger_is_no_stop_that_a_tour_must_make(clause):
    regions = {'a': {'cells': [[5, 0]]}, 'b': {'cells': [[3, 3]]}}
    regions['dock'] = {'cells': [[8, 3]], 'charger': True}
    scenario = {
        'grid': {'width': 9, 'height': 4},
        'start': [0, 0],
        'regions': regions,
        'robot': {'battery': {'range': 100, 'charge_time': '2s'}},
        'mission': f'({clause}) & F b',
        'horizon': 20,
    }
    assert is_tight(scenario)


def scattered_rooms(seed):
    """Return a tour of six rooms, and its least length by trying every order."""
    rng = random.Random(seed)
    corners = rng.sample([(x, y) for x in range(2, 20, 3) for y in range(0, 20, 3)], 6)
    places = [[(x + dx, y + dy) for dx in (0, 1) for dy in (0, 1)] for x, y in corners]
    regions = {f's{i}': {'cells': cells} for i, cells in enumerate(places)}
    mission = ' & '.join(f'F[0,200] {name}' for name in regions)
    scenario = {'grid': {'width': 20, 'height': 20}, 'start': [0, 0], 'regions': regions}

    def length(order):
        costs = {(0, 0): 0}
        for cells in order:
            costs = {
                (u, v): min(c + max(abs(u - x), abs(v - y)) for (x, y), c in costs.items())
                for u, v in cells
            }
        return min(costs.values())

    return problem_of({**scenario, 'mission': mission}), min(map(length, permutations(places)))


@pytest.mark.parametrize('seed', range(6))
def test_each_relaxation_is_close_below_the_best_of_all_orders(seed):
    problem, best = scattered_rooms(seed)
    contracted = Contraction(Distances(problem, Budget()), necessary_stops(problem), 100)
    assert 0.93 * best <= max(FlowRelaxation(contracted, best).bounds(Budget())) <= best + 1e-6
    program = BestFirst(RoughLegs(contracted), landmarks=1)
    assert 0.85 * best <= max(program.ascend(Budget())) <= best + 1e-6
    while not (found := program.search(math.inf, math.inf)).over:
        assert found.bound <= best + 1e-6
    assert found.bound == pytest.approx(best)


def test_a_long_patrol_is_timed_and_proven():
    scenario = {
        'grid': {'width': 11, 'height': 1},
        'start': [0, 0],
        'regions': {'a': {'cells': [[0, 0]]}, 'b': {'cells': [[10, 0]]}},
        'mission': 'G[0,36000] F[0,299] a & G[0,36000] F[0,299] b',
    }
    incumbent = proven(scenario)
    assert incumbent.settled
    assert incumbent.cost == 10 * 125  # each crossing buys 290 steps


def test_more_stops_than_a_word_has_bits():
    count = 70
    edges = [[f'n{i}', f'n{(i + 1) % count}', 1] for i in range(count)]
    edges += [[f'n{i}', f'n{i}', 0] for i in range(count)]
    regions = {f's{i}': {'states': [f'n{i}']} for i in range(1, count)}
    mission = ' & '.join(f'F[0,200] {name}' for name in regions)
    scenario = {'graph': {'edges': edges}, 'start': 'n0', 'regions': regions, 'mission': mission}
    incumbent = proven(scenario)
    assert incumbent.settled and incumbent.cost == count - 1


def test_two_stops_can_be_made_within_one_move():
    twins = {'cells': [[6, 3], [7, 3]]}
    scenario = {
        'grid': {'width': 10, 'height': 4},
        'start': [0, 0],
        'cost': 'distance',
        'timing': 'actual',
        'step_seconds': 7,
        'regions': {'a': twins, 'b': twins, 'z': {'cells': [[8, 2]]}},
        'mission': 'F[0,48s] G[0,50s] z & F[37s,40s] a & F[37s,37s] b',
    }
    assert plan(load_scenario(scenario), time_limit=120).cost == pytest.approx(4 + 4 * 2**0.5)
