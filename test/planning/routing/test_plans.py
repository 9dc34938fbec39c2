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
from mtl_planner.planning.routing.heuristics import Heuristics
from mtl_planner.planning.routing.realise import Realiser


def first_plan(scenario, **keys):
    def stop(_):
        raise OutOfTime

    problem = build_problem(scenario)
    outcome = solve(problem, Options(), Budget.of(120), on_plan=stop, **keys)
    assert problem.accepts(outcome.states)
    return outcome


@pytest.mark.parametrize('kind', [*SHIFTS, 'patrol_12h'])
def test_every_kind_of_shift_is_first_planned_by_insertion(kind):
    assert first_plan(draw_shift(kind, seed=5).scenario()).found_by == 'insertion'


@pytest.mark.parametrize('addition', ADDITIONS)
def test_a_mixture_gets_a_plan_and_no_bound_above_its_witness(addition):
    for seed in range(6):
        mixture = draw_mixture(seed, addition=addition, small=True)
        assert first_plan(mixture.scenario()).bound <= mixture.witness_cost() + 1e-6


def test_a_replan_starts_from_the_order_of_its_hint():
    scenario = draw_shift('tour_40', seed=1).scenario()
    problem = build_problem(scenario)
    incumbent = Incumbent(problem, Budget())
    heuristics = Heuristics(Realiser(incumbent))
    heuristics.construct(Budget(), attempts=1)
    at_first = incumbent.cost
    heuristics.improve(Budget(), patience=150)
    assert incumbent.cost < at_first
    hinted = first_plan(scenario, hint=incumbent.path)
    assert problem.cost(hinted.states) <= incumbent.cost + 1e-6


def test_the_reference_shifts_cost_no_more_than_their_witnesses(shared):
    for name, cost in json.loads((shared / 'cases/shifts/witnesses.json').read_text()).items():
        problem = build_problem(load_scenario(shared / f'cases/shifts/{name}.yaml'))
        incumbent = Incumbent(problem, Budget()).through(cut_keep_outs)
        heuristics = Heuristics(Realiser(incumbent))
        assert heuristics.construct(Budget(), attempts=1)
        heuristics.improve(Budget(), patience=100)
        assert incumbent.cost <= cost * (1.06 if name == 'choices_12' else 1), name
