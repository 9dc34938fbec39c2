"""No bound may pass the optimum that a plain sweep finds, and no plan may fall below it."""

import math
import random
from itertools import permutations

import pytest
from everyday import swept_optimum, varied_scenario

from mtl_planner import load_scenario, plan
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.reduction import cut_keep_outs
from mtl_planner.planning.routing.bounds import contraction, prove
from mtl_planner.planning.routing.bounds.flow_relaxation import FlowRelaxation
from mtl_planner.planning.routing.heuristics import Heuristics
from mtl_planner.planning.routing.realise import Realiser
from mtl_planner.planning.routing.stops import necessary_stops


def check_against_the_sweep(seed):
    """Return which of the optimum and its proof routing has found by itself."""
    scenario = varied_scenario(seed)
    problem = build_problem(load_scenario(scenario))
    best = swept_optimum(problem)
    result = plan(load_scenario(scenario), 'search', time_limit=120)
    assert result.status == ('infeasible' if best == math.inf else 'optimal'), scenario
    assert result.cost is None or result.cost == pytest.approx(best), scenario

    incumbent = Incumbent(problem, Budget()).through(cut_keep_outs)
    realiser, stops = Realiser(incumbent), necessary_stops(incumbent.problem)
    if seed % 3:  # the bounds must hold with no plan to go by, too
        Heuristics(realiser).construct(Budget(), attempts=3)
    prove(incumbent, stops, Budget(), lambda visits: None)
    assert incumbent.bound - 1e-6 <= best <= incumbent.cost + 1e-6, scenario
    contracted = contraction.Contraction(incumbent.problem, stops, Budget())
    if stops and all(map(len, contracted.borders)) and not any(s.patrolled for s in stops):
        assert max(FlowRelaxation(contracted, 100.0).bounds(Budget())) <= best + 1e-6, scenario
    return incumbent.cost < best + 1e-6 or best == math.inf, incumbent.settled


@pytest.mark.parametrize('first', range(0, 120, 30))
def test_everyday_missions_of_every_objective_and_timing(first, monkeypatch):
    if first % 60:  # as on a large map, where a node stands for several cells
        monkeypatch.setattr(contraction, '_MOST_NODES_A_STOP', 2)
    found, proven = map(
        sum, zip(*map(check_against_the_sweep, range(first, first + 30)), strict=True)
    )
    assert min(found, proven) >= 12


@pytest.mark.parametrize('seed', range(12))
def test_the_flow_relaxation_is_close_below_the_best_of_all_orders(seed):
    rng = random.Random(seed)
    corners = rng.sample([(x, y) for x in range(2, 20, 3) for y in range(0, 20, 3)], 6)
    places = [[(x + dx, y + dy) for dx in (0, 1) for dy in (0, 1)] for x, y in corners]
    regions = {f's{i}': {'cells': cells} for i, cells in enumerate(places)}
    mission = ' & '.join(f'F[0,200] {name}' for name in regions)
    scenario = {'grid': {'width': 20, 'height': 20}, 'start': [0, 0], 'regions': regions}
    problem = build_problem(load_scenario({**scenario, 'mission': mission}))

    def length(order):
        costs = {(0, 0): 0}
        for cells in order:
            costs = {
                (u, v): min(c + max(abs(u - x), abs(v - y)) for (x, y), c in costs.items())
                for u, v in cells
            }
        return min(costs.values())

    best = min(map(length, permutations(places)))
    contracted = contraction.Contraction(problem, necessary_stops(problem), Budget())
    assert 0.93 * best <= max(FlowRelaxation(contracted, best).bounds(Budget())) <= best + 1e-6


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
