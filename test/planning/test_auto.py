"""What `auto` and `search` say when time, memory or the formula's states run out."""

import gc
import weakref

import numpy as np
import pytest

from mtl_planner import load_scenario, plan
from mtl_planner.bench.generate import Site, appointments, hall
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import subformulas
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.planner import Options, solve


def search(problem, budget):
    return solve(problem, Options('search'), budget)


class Countdown(Budget):
    """Runs out at the n-th look at the clock, so that a test can stop a search anywhere."""

    def __init__(self, looks):
        super().__init__()
        vars(self)['looks'] = iter(range(looks, -1, -1))

    def share(self, fraction, most=None):
        return self

    def check(self):
        if not next(self.looks, 0):
            raise OutOfTime


@pytest.fixture(scope='module')
def site():
    return Site(hall(0.1), 9, seed=2)


@pytest.mark.parametrize('stops', [4, 9])
def test_a_search_cut_short_claims_no_more_than_it_knows(site, stops):
    problem = build_problem(site.scenario(' & '.join(f'F[0,400] s{i}' for i in range(stops))))
    best = problem.cost(search(problem, Budget()).states)
    statuses = set()
    for looks in (round(1.6**n) - 1 for n in range(21)):
        outcome = search(problem, Countdown(looks))
        statuses.add(outcome.status)
        assert outcome.bound <= best + 1e-6
        assert (outcome.states is None) == (outcome.status == 'timeout')
        assert outcome.states is None or problem.accepts(outcome.states)
        if outcome.status == 'optimal':
            assert problem.cost(outcome.states) == pytest.approx(best)
            break
    assert statuses >= {'timeout', 'optimal'} | ({'feasible'} if stops == 9 else set())


def test_the_search_stops_at_its_memory_limit(site, monkeypatch):
    monkeypatch.setattr('mtl_planner.limits.SEARCH_BYTES', 10_000)
    outcome = search(build_problem(site.scenario('F[0,400] s0 | F[0,400] s1')), Budget())
    assert outcome.status == 'feasible'  # routing has found a plan all the same
    assert 'MB' in outcome.message


def test_auto_answers_through_the_program_when_the_search_blows_up():
    scenario = appointments(12, seed=1)
    refusal = plan(scenario, 'search', time_limit=60)
    assert refusal.status in ('error', 'feasible')
    assert 'alternatives' in refusal.message
    result = plan(scenario, 'auto', 'highs', 120)
    assert (result.status, result.method) == ('optimal', 'edge_flow')


def test_a_program_too_large_to_build_is_a_status(site):
    result = plan(site.scenario('F[0,4000] s0'), 'paper')
    assert (result.status, result.path) == ('error', [])
    assert 'limit' in result.message


def test_nested_equivalences_stay_linear_in_size(site):
    mission = 'F[0,9] s0'
    for i in range(45):
        mission = f'({mission} <-> F[{i % 3},9] s{i % 2})'
    problem = build_problem(site.scenario(mission))
    assert len(list(subformulas(problem.formula))) < 400
    still = np.array([problem.start])
    assert problem.accepts(still) == holds(problem.formula, lambda x: problem.labels[x][still], 1)


def test_progress_is_reported_where_every_edge_costs_something():
    edges = [['s', 's', 1], ['s', 'g', 2], ['g', 'g', 1]]
    world = {'graph': {'edges': edges}, 'start': 's', 'regions': {'g': {'states': ['g']}}}
    heard = []
    result = plan(load_scenario({**world, 'mission': 'F[0,3] g'}), on_progress=heard.append)
    assert heard[-1] == ('search', 4, 4)
    assert result.stage == 'found by A*; proved by A*'


def test_showing_an_infeasible_result_does_not_explain_it(site):
    result = plan(site.scenario('F[0,1] s0'))
    assert 'infeasible' in repr(result)
    assert 'explanation' not in vars(result)


@pytest.mark.parametrize('mission', ['!b U[0,60s] a', 'G F[0,40s] a & G (a -> F[0,30s] b)'])
def test_a_map_is_freed_as_soon_as_its_scenario_is(mission):
    """The cycle collector counts objects and not bytes, so it would let old maps pile up."""
    scenario = load_scenario(
        {
            'map': {'data': np.zeros((60, 60), np.int8), 'resolution': 0.05},
            'start': [0.875, 0.875],
            'regions': {'a': {'box': [2, 2, 2.6, 2.6]}, 'b': {'box': [2, 0.4, 2.6, 1]}},
            'mission': mission,
        }
    )
    lattice = weakref.ref(scenario.world.lattice)
    gc.disable()
    try:
        assert plan(scenario).path
        del scenario
        assert lattice() is None
    finally:
        gc.enable()
