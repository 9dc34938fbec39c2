import random

import numpy as np
from oracle import random_mission

from mtl_planner.logic import runs
from mtl_planner.logic.ending import with_ends
from mtl_planner.logic.evaluate import signals
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.parser import parse

LENGTH = 24


def as_runs(signal):
    ticks = np.flatnonzero(signal).tolist()
    return runs.union((t, runs.ALWAYS if t == LENGTH - 1 else t) for t in ticks)


def test_runs_agree_with_the_evaluator_at_every_tick():
    rng, bits = random.Random(0), np.random.default_rng(0)
    missions = [random_mission(rng, 4, 6, ['a', 'b']) for _ in range(300)]
    for mission in [*missions, *['F (a & G F[0,3] b)'] * 20]:
        formula = with_ends(lower(parse(mission), 1.0), lambda node: 12)
        values = {name: np.repeat(bits.random(LENGTH // 2) < 0.5, 2) for name in 'ab'}

        def trace(x, values=values):
            return values[x.name] == x.positive

        found = runs.truth(formula, lambda x: as_runs(trace(x)), {})
        assert found == as_runs(signals(formula, trace, LENGTH)[formula]), mission
