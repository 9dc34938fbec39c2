"""The rewriting of signals, against traces in which the signals really take those values."""

import itertools

import numpy as np
import pytest

from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.parser import parse
from mtl_planner.logic.signals import Signal, assume, best_case, meanwhile, needed, recurring

SIGNALS = {'open': Signal(False), 'on': Signal(True), 'done': Signal(at='s', takes=2)}


def formula(text):
    return lower(parse(text), 1.0)


def meets(node, places, **signals):
    def trace(x):
        return np.array(signals.get(x.name, [p == x.name for p in places])) == x.positive

    return holds(node, trace, len(places))


def walks(length=7):
    """Yield every walk over s, d and the floor, with the robot then parked."""
    for places in itertools.product('sd.', repeat=length - 1):
        yield '.' + ''.join(places) + places[-1] * 2


@pytest.mark.parametrize(
    ('mission', 'latches', 'exact'),
    [
        ('F done', True, True),
        ('F[0,4] (s & done & F[0,2] d)', True, True),
        ('F[4,5] (s & done)', True, False),
        ('F (done & F d)', True, True),
        ('F (s & F (done & F d))', True, True),
        ('!d U[0,5] done', True, True),
        ('F (d & done)', True, False),
        ('G (d -> done)', True, True),
        ('G (done -> !d)', True, True),
        ('G[0,4] F[0,3] (s & done)', False, True),
        ('G[1,2] F[0,4] done', False, False),
        ('G (s -> F[0,2] done)', False, False),
    ],
)
def test_a_task_is_a_stay(mission, latches, exact):
    node = formula(mission)
    rewritten, plans = assume(node, SIGNALS, 1.0), 0
    assert recurring(node, SIGNALS) == (set() if latches else {'done'})
    for walk in walks():
        stayed = ['sss' in walk[0 if latches else max(t - 2, 0) : t + 1] for t in range(len(walk))]
        planned, truly = meets(rewritten, walk), meets(node, walk, done=stayed)
        assert planned == truly if exact else planned <= truly, walk
        plans += planned
    assert plans


def test_the_robot_may_leave_a_place_whose_every_visit_has_a_task():
    rewritten = assume(formula('F s & G (s -> F[0,2] done)'), SIGNALS, 1.0)
    assert [meets(rewritten, walk) for walk in ('.sss..', '.ss...')] == [True, False]


def test_signals_keep_their_values():
    mission = formula('G (open -> F[0,3] d) & G (on -> !s) & F (done & F d)')
    signals = {**SIGNALS, 'done': Signal(True, 's', 2)}
    assert assume(mission, signals, 1.0) is formula('G !s & F d')


@pytest.mark.parametrize(
    'mission', ['!d U open', 'G !on', 'on R d', 'G (on -> F[0,1] d)', 'X open & (on U[1,2] s)']
)
def test_the_best_case_allows_whatever_some_later_values_allow(mission):
    node = formula(mission)
    relaxed = best_case(node, SIGNALS)
    for walk in map(''.join, itertools.product('sd.', repeat=3)):
        later = itertools.product([False, True], repeat=4)
        possible = any(meets(node, walk, open=[0, *v[:2]], on=[1, *v[2:]]) for v in later)
        assert meets(relaxed, walk) == possible, walk


def test_meanwhile_keeps_safe_and_goes_as_far_as_it_can():
    mission = formula('(!d U open) & F[0,9] (s & open & F d) & F a & G !wet')
    safe, goals = meanwhile(mission, SIGNALS, 1.0)
    assert set(normal.conjuncts(safe)) == {formula('G !d'), formula('G !wet')}
    assert goals == [formula('F[0,9] s'), formula('F a')]
    assert needed(normal.all_of([mission, formula('F done & G on')]), SIGNALS) == ['open']
