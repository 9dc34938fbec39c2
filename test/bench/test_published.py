"""A published tour and its mission have one optimum, and PyVRP is given the same problem."""

import json
from importlib.util import find_spec
from itertools import permutations

import pytest

from mtl_planner import InputError, plan
from mtl_planner.bench import pyvrp, suites
from mtl_planner.bench.measure import Cap, Record
from mtl_planner.bench.published import PublishedTour
from mtl_planner.bench.report import markdown
from mtl_planner.bench.shifts import draw_shift
from mtl_planner.bench.vehicle_routing import NotRouting
from mtl_planner.cli.main import main
from mtl_planner.io.field import Field

# In each, a path that passed stop 1 or the depot twice would be cheaper than any tour.
POINTS = {'kind': 'tour', 'points': [[0, 0], [1.4, 0], [2.8, 0]], 'optimum': 5}
VIA_STOP = {
    'kind': 'windows',
    'matrix': [[0, 1, 5, 6], [1, 0, 1, 1], [5, 1, 0, 4], [6, 1, 4, 0]],
    'windows': [[0, 40], [0, 30], [12, 20], [0, 9]],
    'optimum': 11,
}
VIA_DEPOT = {
    'kind': 'windows',
    'matrix': [[0, 1, 1], [1, 0, 5], [2, 5, 0]],
    'windows': [[0, 20], [0, 15], [0, 4]],
    'optimum': 7,
}


def read(entry):
    return PublishedTour.read(Field({'name': 'small', **entry}))


@pytest.mark.parametrize('entry', [POINTS, VIA_STOP, VIA_DEPOT])
def test_the_mission_has_the_optimum_of_the_tour(entry):
    tour = read(entry)
    costs = map(tour.verified_cost, permutations(range(1, len(tour.matrix))))
    result = plan(tour.scenario(), 'search')
    assert result.status == 'optimal'
    assert result.cost == min(filter(None, costs)) == tour.optimum


def test_a_route_that_is_late_or_leaves_a_stop_out_has_no_cost():
    costs = map(read(VIA_STOP).verified_cost, ([1, 3, 2], [1, 2, 3], [1, 3]))
    assert list(costs) == [11, None, None]


@pytest.mark.parametrize(
    ('change', 'cause'),
    [
        ({'kind': 'fleet'}, 'kind'),
        ({'matrix': [[0]]}, 'expected 2 to 200 stops'),
        ({'matrix': [[0, 0], [0, 0]]}, 'zeros on the diagonal'),
        ({'windows': [[0, 20], [9, 3], [0, 4]]}, 'opens too late'),
    ],
)
def test_a_bad_tour_is_bad_input(change, cause, tmp_path):
    file = tmp_path / 'tours.jsonl'
    file.write_text(json.dumps({'name': 'bad', **VIA_DEPOT, **change}))
    with pytest.raises(InputError, match=f'line 1.*{cause}'):
        suites.from_files(file)


def test_the_published_tours_are_read(shared):
    tours = [case.tour for case in suites.from_files(shared / 'public/routes.jsonl')]
    assert (len(tours), sum(tour.windows is not None for tour in tours)) == (29, 17)


def test_the_report_gives_the_excess_and_marks_what_the_mean_hides():
    records = [
        Record('routes', 'a', 'auto', status='optimal', cost=100, optimum=100),
        Record('routes', 'b', 'auto', status='feasible', cost=104, optimum=100),
        Record('routes', 'c', 'auto', status='timeout', optimum=100),
        Record('routes', 'a', 'pyvrp', status='feasible', cost=99, optimum=100),
    ]
    text = markdown(records, Cap(1), 'highs')
    assert 'optimum on 1 of 3, and proves 1. Mean excess: 2.000%' in text
    assert 'with no plan: c.' in text
    assert 'Under the published optimum: a.' in text


def test_pyvrp_finds_each_optimum_or_is_refused_where_it_is_not_installed(monkeypatch):
    if not find_spec('pyvrp'):  # as on Python 3.10, for which there is none
        with pytest.raises(InputError, match='needs PyVRP'):
            pyvrp.require_pyvrp()
        return
    from pyvrp import stop

    monkeypatch.setattr(stop, 'MaxRuntime', lambda seconds: stop.MaxIterations(50))
    for entry in (POINTS, VIA_STOP, VIA_DEPOT):
        assert pyvrp.plan_with_pyvrp(read(entry), 60).cost == entry['optimum']
    shift = draw_shift('deliveries_10', seed=2, small=True)
    with pytest.raises(NotRouting):  # a shipment has no longest ride
        pyvrp.plan_with_pyvrp(shift.scenario(), 60)
    for kind in ('tour_20', 'windows_30', 'choices_12', 'precedence_16'):
        shift = draw_shift(kind, seed=2, small=True)
        assert pyvrp.plan_with_pyvrp(shift.scenario(), 60).cost <= shift.witness_cost() + 0.01


def test_without_pyvrp_the_error_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setattr(pyvrp, 'find_spec', lambda name: None)
    assert main(['bench', 'growth', '--methods', 'auto,pyvrp']) == 2
    assert 'pip install' in capsys.readouterr().err
