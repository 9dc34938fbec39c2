"""What progression leaves stays small, and still means the same."""

import random

import numpy as np
import pytest
from oracle import random_mission

from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.parser import parse
from mtl_planner.logic.progress import progress
from mtl_planner.logic.residual import after_ticks, flattened, obligations


def stepping(true):
    return lambda node: flattened(progress(node, lambda x: (x.name in true) == x.positive))


@pytest.mark.parametrize(
    ('mission', 'true'),
    [
        ('F a U F b', ''),
        ('G a U F b', 'a'),
        ('G (a -> (a W (!a & (!a W b))))', 'a'),
        ('F[0,900] a U F[0,900] b', ''),
        ('(G a R F b) U (F c R G a)', 'a'),
        ('F (a & F[0,900] b & F[0,900] c)', 'a'),
        ('G (a -> F[0,900] b | F[0,900] c)', 'a'),
        ('F G (a -> F[0,900] b | G[0,900] !c)', 'a'),
    ],
)
def test_an_open_residual_does_not_grow(mission, true):
    residual, step = lower(parse(mission), 1.0), stepping(true)
    for _ in range(400):
        residual = step(residual)
        assert 0 < len(list(obligations(residual))) <= 30


def test_no_residual_without_windows_grows():
    def formula(rng, depth):
        if not depth:
            return rng.choice(['F ', 'G !']) + rng.choice('abcde')
        operator, (p, q) = rng.choice('UURW&|FG'), (formula(rng, depth - 1) for _ in 'pq')
        return f'{operator} ({p})' if operator in 'FG' else f'({p}) {operator} ({q})'

    choices = ' & '.join(f'(F a{n} | F b{n})' for n in range(9))
    missions = [formula(random.Random(seed), 3 + seed % 2) for seed in range(60)]
    for mission in [*missions, f'({choices}) U F c']:
        residual, step, sizes = lower(parse(mission), 1.0), stepping(''), []
        for _ in range(16):
            residual = step(residual)
            sizes.append(len(list(obligations(residual))))
        assert max(sizes[8:]) <= max(sizes[:8]), mission


@pytest.mark.parametrize('most', [2000, 0])
def test_flattening_and_skipping_keep_the_meaning(most, monkeypatch):
    monkeypatch.setattr('mtl_planner.logic.residual._MOST_OBLIGATIONS', most)
    verdicts = []
    for seed in range(400):
        rng = random.Random(seed)
        outer = rng.choice(['', '', 'G ', 'F ', '(F c) U '])
        formula = residual = lower(parse(f'{outer}({random_mission(rng, 3, 40)})'), 1.0)
        stays = [(set(rng.sample('abc', rng.randrange(3))), rng.randint(1, 25)) for _ in range(4)]
        for true, ticks in stays[:2]:
            residual = after_ticks(residual, stepping(true), ticks, 10**6)

        def meets(node, stays):
            word = [true for true, ticks in stays for _ in range(ticks)]
            return holds(
                node, lambda x: np.array([x.name in w for w in word]) == x.positive, len(word)
            )

        verdicts.append(meets(formula, stays))
        assert meets(residual, stays[2:]) == verdicts[-1], seed
    assert 80 < sum(verdicts) < 320


def test_a_day_of_waiting_takes_a_few_ticks():
    calls, step = [], stepping('a')
    formula = lower(parse('F[0,900000] b & G[0,950000] (a -> F[0,5] a) & G F[0,890000] c'), 1.0)
    later = after_ticks(formula, lambda node: calls.append(node) or step(node), 864000, 5000)
    assert sorted(x.hi for x in obligations(later))[:3] == [26000, 36000, 86000]
    assert len(calls) < 20
