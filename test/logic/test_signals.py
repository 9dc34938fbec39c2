"""What is assumed of signals, against traces in which the signals really take those values."""

import itertools

import numpy as np
import pytest

from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.parser import parse
from mtl_planner.logic.signals import Signal, best_case, meanwhile, needed, with_values

SIGNALS = {'open': Signal(False), 'on': Signal(True), 'done': Signal(at='s', takes=2)}


def formula(text):
    return lower(parse(text), 1.0)


def meets(node, places, **signals):
    def trace(x):
        return np.array(signals.get(x.name, [p == x.name for p in places])) == x.positive

    return holds(node, trace, len(places))


def test_signals_keep_their_values():
    mission = formula('G (open -> F[0,3] d) & G (on -> !s) & F (done & F d)')
    assert with_values(mission, SIGNALS) is formula('G !s & F (done & F d)')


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
    safe, goals = meanwhile(mission, SIGNALS)
    assert set(normal.conjuncts(safe)) == {formula('G !d'), formula('G !wet')}
    assert goals == [formula('F[0,9] s'), formula('F a')]
    assert needed(normal.all_of([mission, formula('F done & G on')]), SIGNALS) == ['open']
