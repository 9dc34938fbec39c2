"""Long missions get a plan from routing alone, whatever is mixed into them."""

import json

import pytest

from mtl_planner import load_scenario
from mtl_planner.bench.mixtures import ADDITIONS, draw_mixture
from mtl_planner.bench.shifts import SHIFTS, draw_shift
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.planner import Options, solve
from mtl_planner.planning.reduction import cut_keep_outs
from mtl_planner.planning.routing.tours.search import STAGE, TourSearch


def first_plan(scenario, **keys):
    def stop(_):
        raise OutOfTime

    problem = build_problem(scenario)
    outcome = solve(problem, Options(), Budget.of(120), on_plan=stop, **keys)
    assert problem.accepts(outcome.states)
    return outcome


def searched(scenario, rounds):
    """Return the incumbent after the search for tours alone."""
    incumbent = Incumbent(build_problem(scenario), Budget()).through(cut_keep_outs)
    search = TourSearch(incumbent)
    search.construct(Budget())
    for _ in range(rounds):
        search.improve(Budget())
    return incumbent


@pytest.mark.parametrize('kind', [*SHIFTS, 'patrol_12h'])
def test_every_kind_of_shift_is_first_planned_as_a_tour(kind):
    assert first_plan(draw_shift(kind, seed=5).scenario()).found_by == STAGE


@pytest.mark.parametrize('addition', ADDITIONS)
def test_a_mixture_gets_a_plan_and_no_bound_above_its_witness(addition):
    for seed in range(6):
        mixture = draw_mixture(seed, addition=addition, small=True)
        assert first_plan(mixture.scenario()).bound <= mixture.witness_cost() + 1e-6


def test_a_replan_starts_from_the_order_of_its_hint():
    scenario = draw_shift('tour_40', seed=1).scenario()
    at_first, improved = searched(scenario, rounds=0), searched(scenario, rounds=1)
    assert improved.cost < 0.95 * at_first.cost
    hinted = first_plan(scenario, hint=improved.path)
    assert build_problem(scenario).cost(hinted.states) <= 1.01 * improved.cost


@pytest.mark.parametrize('folder', ['shifts', 'cliffs'])
def test_the_reference_missions_cost_about_what_their_witnesses_do(shared, folder):
    for name, cost in json.loads((shared / f'cases/{folder}/witnesses.json').read_text()).items():
        scenario = load_scenario(shared / f'cases/{folder}/{name}.yaml')
        assert searched(scenario, rounds=2 if folder == 'shifts' else 4).cost <= 1.1 * cost, name


@pytest.mark.parametrize('waits', [[], [['n0', 'n0', 0]], [['n3', 'n3', 2]]])
def test_a_long_patrol_on_a_ring_is_its_lap_repeated(waits):
    ring = [[f'n{i}', f'n{(i + 1) % 6}', 1] for i in range(6)]
    scenario = {
        'graph': {'edges': ring + waits},
        'start': 'n0',
        'regions': {'a': {'states': ['n1']}, 'b': {'states': ['n4']}},
        'mission': 'G F[0,12] a & G F[0,12] b',
        'horizon': '10h',
    }
    assert len(first_plan(load_scenario(scenario)).states) > 35_000
