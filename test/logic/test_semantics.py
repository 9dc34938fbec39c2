"""The normal form, the evaluator and progression, against the definitions in oracle.py."""

import random
import re

import numpy as np
import pytest
from oracle import random_mission, satisfies
from samples import corridor

from mtl_planner import InputError, check, plan
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.parser import parse
from mtl_planner.logic.progress import progress


def judge(node, word):
    return holds(node, lambda x: np.array([(x.name in w) == x.positive for w in word]), len(word))


def cases(seed, count=150):
    rng = random.Random(seed)
    for _ in range(count):
        text = random_mission(rng, 4, 6)
        text = re.sub(r',\d\]', lambda end: ',inf]' if rng.random() < 0.2 else end[0], text)
        for _ in range(4):
            length = rng.randint(1, 7)
            yield text, [{name for name in 'abc' if rng.random() < 0.5} for _ in range(length)]


@pytest.mark.parametrize('seed', range(3))
def test_the_evaluator_follows_the_definition(seed):
    for text, word in cases(seed):
        assert judge(lower(parse(text), 1), word) == satisfies(parse(text), word), (text, word)


@pytest.mark.parametrize('seed', range(3, 6))
def test_progression_follows_the_definition(seed):
    for text, word in cases(seed):
        rest = lower(parse(text), 1)
        for now in word:
            rest = progress(rest, lambda x, now=now: (x.name in now) == x.positive)
        assert judge(rest, word[-1:]) == satisfies(parse(text), word), (text, word)


def test_until_needs_its_left_side_from_now_but_not_on_arrival():
    until = lower(parse('a U[2,3] b'), 1)
    assert judge(until, ['a', 'a', 'b'])
    assert not judge(until, ['', 'a', 'ab'])


@pytest.mark.parametrize(
    ('text', 'in_steps'),
    [
        ('F[1s,5s] a', 'F[2,7] a'),
        ('G[1s,5s] a', 'G[1,8] a'),
        ('!F[1s,5s] a', 'G[1,8] !a'),
        ('!G[1s,5s] a', 'F[2,7] !a'),
        ('F[1s,5s] a -> b', 'G[1,8] !a | b'),
        ('a U[1s,5s] b', 'a U[2,7] b'),
        ('!(a U[1s,5s] b)', '!a R[1,8] !b'),
        ('F[1s,5s] a <-> b', '(F[2,7] a & b) | (G[1,8] !a & !b)'),
        ('F[0,2100ms] a', 'F[0,3] a'),
        ('G[0,2.1s] a', 'G[0,3] a'),
        ('F[0,1.5min] a', 'F[0,128] a'),
        ('F[0.8s,1.3s] a', 'F[1,1] a & F[2,2] a'),
        ('!G[0.8s,1.3s] a', 'F[1,1] !a & F[2,2] !a'),
    ],
)
def test_rounding_to_steps_of_700_ms(text, in_steps):
    assert lower(parse(text), 0.7) is lower(parse(in_steps), 0.7)


@pytest.mark.parametrize('shape', ['F{} a', 'G{} a', '!F{} a', '!G{} a', 'F{} a -> false'])
def test_rounding_never_weakens(shape):
    """What holds in whole steps also holds on the same trace sampled ten times as often."""
    rng, accepted = random.Random(shape), 0
    for _ in range(200):
        lo, hi = sorted(rng.choices(range(50), k=2))
        word = [rng.choice(['a', '']) for _ in range(6)]
        if judge(lower(parse(shape.format(f'[{lo / 10}s,{hi / 10}s]')), 1), word):
            accepted += 1
            fine = [word[(t + 5) // 10] for t in range(55)]
            assert satisfies(parse(shape.format(f'[{lo},{hi}]')), fine), (lo, hi, word)
    assert accepted > 10


def test_an_interval_in_mixed_units_must_still_run_forwards():
    with pytest.raises(InputError, match='ends before it starts'):
        plan(corridor('F[10,2s] a'))


def test_a_narrow_window_is_held_across():
    path = plan(corridor('F[3.2s,3.8s] b & F[0,7] home & F[7,7] home')).path
    assert path[3:5] == [[6, 0], [6, 0]]


def test_open_intervals_last_until_the_mission_ends():
    assert plan(corridor('F c & G !a')).cost == 7
    assert plan(corridor('F c & G !b')).status == 'infeasible'
    assert plan(corridor('F c', horizon=6)).status == 'infeasible'
    assert plan(corridor('F c & F[0,7] b', horizon=2)).cost == 7
    assert check(corridor('F[0,4] G[0,2] b & G !a', horizon='9s')).horizon == 9


def test_an_open_patrol_runs_to_the_horizon():
    patrol = 'G (F[0,12] a & F[0,12] b)'
    assert plan(corridor(patrol, horizon=30)).cost > plan(corridor(patrol)).cost == 9
