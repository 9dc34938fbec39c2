"""The evaluator works on runs of ticks. It must agree with the definitions at every one."""

import random

import numpy as np
from oracle import random_mission, satisfies

from mtl_planner.logic import evaluate, normal, runs
from mtl_planner.logic.circuit import Circuit
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.parser import parse
from mtl_planner.logic.runs import ALWAYS, RunTable
from mtl_planner.logic.trace import signed

LENGTH = 24
A, B = normal.literal('a'), normal.literal('b')


def truth(formula, **true):
    return evaluate.truth(formula, lambda x: signed(true[x.name], x))


def test_truth_agrees_with_the_definitions_at_every_tick():
    rng, bits = random.Random(0), np.random.default_rng(0)
    for _ in range(200):
        mission = parse(random_mission(rng, 4, 6, ['a', 'b']))
        values = {name: np.repeat(bits.random(LENGTH // 2) < 0.5, 2) for name in 'ab'}
        word = [{name for name in 'ab' if values[name][t]} for t in range(LENGTH)]
        found = evaluate.at_each_tick(
            lower(mission, 1.0), lambda x, values=values: values[x.name] == x.positive, LENGTH
        )
        assert found.tolist() == [satisfies(mission, word, t) for t in range(LENGTH)], str(mission)


def test_an_always_stops_asking_at_its_end_but_for_its_first_tick():
    stay = normal.temporal(normal.Release, normal.FALSE, A, 2, normal.FOREVER, end=10)
    assert truth(stay, a=[(5, 10), (20, 21)]) == [(3, 8), (18, 19)]


def test_a_tasks_state_lasts_from_its_event_until_it_lapses():
    true = {'a': [(0, 3), (6, 12)], 'b': [(8, 8), (20, 20)]}
    state = normal.since(A, B, positive=True, before=True)
    assert truth(state, **true) == [(0, 3), (8, 12), (20, 20)]
    assert truth(normal.negated(state), **true) == runs.complement(truth(state, **true))


def test_the_work_does_not_follow_the_clock():
    """No array could hold a lap of so many ticks."""
    lap = 10**10
    patrols = [normal.always(normal.eventually(A, 0, period)) for period in (lap - 2, lap - 3)]
    appointments = [normal.eventually(A, tick, tick) for tick in (7 * lap + 6, 7 * lap + 7)]
    circuit, visit = Circuit.of(patrols + appointments), RunTable.of_runs([[(5, 6)]])
    assert evaluate.outputs(circuit, visit, 0, lap).at_start() == [True, False, True, False]


def test_a_table_gives_back_what_it_was_given():
    table = RunTable.of_masks(np.array(x, bool) for x in ([1, 0, 0, 1], [0, 0], [0, 1, 1, 0], []))
    assert [table.runs(row) for row in range(4)] == [[(0, 0), (3, ALWAYS)], [], [(1, 2)], []]
    assert table.at_start() == [True, False, False, False]
    assert table.mask(0, 5).tolist() == [True, False, False, True, True]
    assert table.stretched(np.array([0, 10, 20, 30])).runs(2) == [(10, 29)]
