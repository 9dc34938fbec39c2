"""The routing baseline. OR-Tools brings a HiGHS of its own, so it runs in another process."""

import json
import subprocess
import sys
from importlib.util import find_spec
from itertools import permutations

import pytest

from mtl_planner.bench.shifts import ROUTING, SHIFTS, draw_shift
from mtl_planner.bench.vehicle_routing import NotRouting, VehicleRouting

SOLVE = """
import json
from mtl_planner.bench.cp_sat import plan_with_cp_sat
from mtl_planner.bench.shifts import ROUTING, draw_shift
drawn = {kind: draw_shift(kind, seed=2, small=True).scenario() for kind in ROUTING}
print(json.dumps({kind: plan_with_cp_sat(each, 60).cost for kind, each in drawn.items()}))
"""
needs_ortools = pytest.mark.skipif(not find_spec('ortools'), reason='needs the cp-sat extra')


def routing_of(kind):
    return VehicleRouting(draw_shift(kind, seed=2, small=True).scenario())


def cheapest_by_brute_force(routing):
    """Try the routes from the shortest up, each as early as its windows allow."""
    stops, count = routing.demands.stops, len(routing.demands.groups)
    routes = list(permutations(range(1, len(stops)), count))
    for route in sorted(routes, key=lambda route: routing.metres[(0, *route[:-1]), route].sum()):
        if cost := routing.verified_cost(route, [stops[stop].tw_early for stop in route]):
            return cost
    raise AssertionError('no route meets the mission')


@needs_ortools
def test_cp_sat_finds_the_cheapest_route_between_centres():
    done = subprocess.run([sys.executable, '-c', SOLVE], capture_output=True, check=True)
    expected = {kind: cheapest_by_brute_force(routing_of(kind)) for kind in ROUTING}
    assert json.loads(done.stdout) == pytest.approx(expected, abs=0.01)


@needs_ortools
def test_it_runs_beside_ours_and_skips_what_it_cannot_model(examples, tmp_path):
    scenario = tmp_path / 'tour.yaml'
    scenario.write_text(
        f'map: {examples / "workshop_map.yaml"}\nrobot: {{radius: 0.18}}\nstart: [0.9, 0.9]\n'
        'regions: {a: {box: [2, 0.5, 3, 1.5]}}\nmission: F[0,100] a\n'
    )
    command = [sys.executable, '-m', 'mtl_planner', 'bench', scenario, examples / 'grid.yaml']
    command += ['--methods', 'auto,cp_sat', '--out', tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    ours, theirs, grid = json.loads((tmp_path / 'results.json').read_text())['runs']
    assert (theirs['method'], theirs['bound'], grid['method']) == ('cp_sat', None, 'auto')
    assert theirs['cost'] > ours['cost']  # ours stops at the region's edge
    assert 'skipped: not a routing mission' in done.stderr


def test_a_route_that_fails_the_mission_does_not_count():
    routing = routing_of('precedence_16')
    assert routing.verified_cost([1, 2, 3, 4, 5, 6], [0] * 6)
    assert routing.verified_cost([2, 1, 3, 4, 5, 6], [0] * 6) is None


@pytest.mark.parametrize('kind', sorted(set(SHIFTS) - set(ROUTING) - {'rooms_12'}))
def test_other_kinds_are_refused(kind):
    with pytest.raises(NotRouting):
        routing_of(kind)
