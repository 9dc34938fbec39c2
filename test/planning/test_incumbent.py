"""The incumbent believes only what it can support."""

from dataclasses import replace

import numpy as np
import pytest
from samples import corridor

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.reduction import Fidelity, Reduction

DIRECT, DETOUR = np.array([3, 2, 1, 0]), np.array([3, 4, 3, 2, 1, 0])


@pytest.fixture
def incumbent():
    return Incumbent(build_problem(corridor('F[0,9] a')), Budget())


def view(incumbent, *fidelities):
    for fidelity in fidelities:
        incumbent = incumbent.through(lambda p, kind=fidelity: Reduction(replace(p), kind))
    return incumbent


@pytest.mark.parametrize(
    ('chain', 'status'),
    [
        ([Fidelity.EXACT], 'infeasible'),
        ([Fidelity.RELAXATION, Fidelity.EXACT], 'infeasible'),
        ([Fidelity.RESTRICTION], 'timeout'),
        ([Fidelity.RESTRICTION, Fidelity.RELAXATION], 'timeout'),
        ([Fidelity.RELAXATION, Fidelity.RESTRICTION, Fidelity.EXACT], 'timeout'),
    ],
)
def test_a_restriction_proves_nothing(incumbent, chain, status):
    view(incumbent, *chain).prove(np.inf, 'a stage')
    assert incumbent.outcome().status == status


def test_a_restriction_may_find_a_plan(incumbent):
    restricted = view(incumbent, Fidelity.RESTRICTION)
    assert restricted.offer(DETOUR, 'a stage')
    restricted.prove(5, 'a stage')
    assert restricted.settled
    assert (restricted.outcome().status, incumbent.outcome().bound) == ('feasible', 0)


def test_cases_prove_their_least_bound(incumbent):
    cases = [view(incumbent, Fidelity.RESTRICTION) for _ in range(2)]
    cases[0].prove(7, 'one')
    cases[1].prove(2, 'the other')
    incumbent.prove_by_cases(cases)
    assert incumbent.bound == 2


def test_a_bound_that_a_plan_beats_is_withdrawn(incumbent):
    incumbent.prove(5, 'a faulty stage')
    assert incumbent.offer(DIRECT, 'a stage')
    outcome = incumbent.outcome()
    assert (outcome.status, outcome.bound) == ('feasible', 0)
    assert 'a faulty stage' in outcome.message
