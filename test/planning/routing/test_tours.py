"""The search for tours by itself, with no help from A* or the provers."""

import math

import generated
import pytest
import reference
import with_levels

from mtl_planner import load_scenario, plan
from mtl_planner.bench.wordings import WORDINGS, draw_pair
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.routing.tours.search import TourSearch

STOPS = {f's{i}': {'cells': [[(7 * i + 3) % 20, (11 * i + 5) % 12]]} for i in range(12)}


class Strict(Incumbent):
    """The search's own run has passed each finite plan, so the evaluator must pass it too."""

    def offer(self, path, stage, loop_start=None):
        accepted = super().offer(path, stage, loop_start)
        assert accepted or loop_start is not None
        return accepted


def searched(scenario, rounds=3):
    incumbent = Strict(build_problem(scenario), Budget())
    search = TourSearch(incumbent)
    search.construct(Budget())
    for _ in range(rounds):
        search.improve(Budget())
    return incumbent


def hall(mission, **keys):
    regions = STOPS | {'dock': {'cells': [[10, 6]], 'charger': 'battery' in keys.get('robot', {})}}
    world = {'grid': {'width': 20, 'height': 12}, 'start': [10, 6], 'regions': regions}
    return load_scenario(world | {'mission': mission} | keys)


@pytest.mark.parametrize('draw', [generated.draw, with_levels.draw])
def test_the_evaluator_accepts_every_tour_of_a_random_mission(draw):
    scenarios = (load_scenario(draw(seed).with_mission()) for seed in range(150))
    assert sum(searched(scenario, rounds=1).cost < math.inf for scenario in scenarios) > 40


def test_most_random_missions_get_the_optimum_of_brute_force():
    hits = []
    for drawn in map(generated.draw, range(80)):
        best = reference.cheapest(generated.as_case(drawn))
        reference.forget()
        if best is not None and 'timing' not in drawn.scenario:
            cost = searched(load_scenario(drawn.with_mission()), rounds=2).cost
            hits.append(cost == pytest.approx(best))
    assert sum(hits) >= 0.8 * len(hits) > 15


@pytest.mark.parametrize('number', range(12))
def test_two_wordings_cost_about_the_same(number):
    pair = draw_pair(number)
    plain, reworded = (searched(pair.scenario(wording)).cost for wording in WORDINGS)
    assert plain == pytest.approx(reworded, rel=0.05) and plain < math.inf


@pytest.mark.parametrize(
    'job',
    [
        'F (done(on{0}) & F done(off{0}))',
        'F off{0} & (!off{0} U on{0})',
        'F done(on{0}) & G (done(on{0}) -> F done(off{0}))',
    ],
)
def test_a_carrier_gets_a_tour_however_its_jobs_are_worded(job):
    signals = {}
    for i in range(5):
        signals[f'on{i}'] = {'at': f's{i}', 'takes': '1s', 'load': 1}
        signals[f'off{i}'] = {'at': f's{i + 6}', 'takes': '1s', 'load': -1}
    mission = ' & '.join(job.format(i) for i in range(5))
    costs = [
        searched(hall(mission, signals=signals, robot={'capacity': capacity}), rounds=4).cost
        for capacity in (1, 5)
    ]
    assert math.inf > costs[0] > 1.1 * costs[1]


@pytest.mark.parametrize(
    ('clause', 'horizon'), [('F {}', 600), ('G F[0,150] {}', 600), ('G F[0,150] {}', 'forever')]
)
def test_a_tour_is_given_the_stops_to_charge_that_it_needs(clause, horizon):
    robot = {'battery': {'range': 30, 'charge_time': '10s'}}
    scenario = hall(' & '.join(map(clause.format, STOPS)), robot=robot, horizon=horizon)
    found = searched(scenario)
    on_dock = found.path == found.problem.start
    assert (on_dock[1:] & ~on_dock[:-1]).sum() >= 2


@pytest.mark.parametrize('name', ['fair_patrol', 'paid_wait'])
def test_an_odd_patrol_has_a_lap(shared, name):
    result = plan(load_scenario(shared / f'cases/faults/{name}.yaml'), time_limit=60)
    assert result.loop_start is not None and result.cost > 0


def test_a_patrol_of_two_stops_is_proven_however_long():
    result = plan(hall('G[0,10h] F[0,5min] s0 & G[0,10h] F[0,5min] s1'), time_limit=60)
    assert result.status == 'optimal' and result.times[-1] > 35_000
