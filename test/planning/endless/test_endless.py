"""Endless plans, judged by the definitions on many laps written out, and against brute force."""

import math
import random
import re
from itertools import pairwise, product

import numpy as np
import pytest
from oracle import edges_of, letter_of, random_mission, satisfies

from mtl_planner import load_scenario, plan
from mtl_planner.logic import evaluate
from mtl_planner.logic.circuit import Circuit
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.parser import parse
from mtl_planner.logic.runs import RunTable
from mtl_planner.logic.syntax import Name, Op

ROOM = {
    'grid': {'rows': ['.......', '...#...', '...#...', '.......']},
    'start': (0, 0),
    'cost': 'distance',
    'horizon': 'forever',
    'regions': {
        'a': {'cells': [(0, 3), (1, 3)]},
        'b': {'cells': [(6, 3), (6, 2)]},
        'c': {'cells': [(6, 0)]},
        'wet': {'cells': [(3, 3)]},
    },
}


def on_lasso(formula, word, loop_start):
    """Judge a syntax tree from the definitions, following the lap round wherever it is needed."""

    def at(node, t):
        if t >= len(word):
            t = loop_start + (t - loop_start) % (len(word) - loop_start)
        if (node, t) not in known:
            known[node, t] = judge(node, t)
        return known[node, t]

    def judge(node, t):
        if isinstance(node, Name):
            return node.name in word[t]
        args, lo, hi = node.args, int(node.interval.lo.value), node.interval.hi
        if node.op in (Op.NEXT, Op.EVENTUALLY, Op.ALWAYS, Op.UNTIL, Op.RELEASE):
            ticks = range(t, t + (int(hi.value) if hi else lo + 2 * len(word)) + 2)
        else:
            ticks = [t]
        # The operands become names on a finite word, for the oracle of finite traces.
        named = type(node)(node.op, tuple(Name(str(i)) for i in range(len(args))), node.interval)
        return satisfies(named, [{str(i) for i, x in enumerate(args) if at(x, u)} for u in ticks])

    known = {}
    return at(formula, 0)


def endless_mission(rng):
    templates = ['G F ({})', 'G ({})', 'F G ({})', 'G F[0,4] ({})', '({}) U a', 'G (a -> F ({}))']
    parts = (rng.choice(templates).format(random_mission(rng, rng.randint(0, 1), 3)) for _ in 'ab')
    return ' & '.join(parts)


def assert_valid(scenario, result):
    path = [tuple(place) for place in result.path]
    edges, lap = edges_of(scenario), path[result.loop_start :]
    assert path[0] == scenario['start']
    assert all(there in edges[here] for here, there in pairwise([*path, lap[0]]))
    word = [letter_of(scenario, place) for place in path]
    mission = parse(re.sub(r'prefer\[\d+\]', '', scenario['mission']))
    assert on_lasso(mission, word, result.loop_start), scenario['mission']
    travel = sum(edges[here][there] for here, there in pairwise([*lap, lap[0]]))
    if result.cost_per:
        scale = 3600 / result.lap_seconds if result.cost_per == 'hour' else 1
        assert result.cost == pytest.approx(travel * scale)


def test_the_evaluator_agrees_with_the_definitions():
    rng, verdicts = random.Random(1), set()
    for _ in range(400):
        formula = parse(endless_mission(rng))
        word = [set(rng.sample('abc', rng.randint(0, 3))) for _ in range(rng.randint(1, 6))]
        loop_start = rng.randrange(len(word))
        circuit = Circuit.of([lower(formula, 1.0)])
        trace = RunTable.of_masks(
            np.array([x.name in letter for letter in word]) == x.positive for x in circuit.literals
        )
        (verdict,) = evaluate.outputs(
            circuit, trace, loop_start, len(word) - loop_start
        ).at_start()
        assert verdict == on_lasso(formula, word, loop_start), (str(formula), word, loop_start)
        verdicts.add(verdict)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ('mission', 'status', 'per'),
    [
        ('G F a & G F b & G F c & G !wet', 'optimal', 'lap'),
        ('G F[0,30] a & G F[0,30] b', 'optimal', 'hour'),
        ('G (F[0,40] a & F[0,40] b & F[0,40] G[0,3] c)', 'feasible', 'hour'),
        ('F[50,55] c & G F[0,30] a & G F[0,30] b', 'optimal', 'hour'),
        ('F (c & G (F[0,20] a & F[0,20] b))', 'feasible', 'hour'),
        ('F a & G (a -> F[0,9] b) & G (b -> F[0,9] a)', 'feasible', 'hour'),
        ('G F[0,30] a & G F[0,30] b & G (a -> G[0,9] !b)', 'feasible', 'hour'),
        ('G F[0,14] b & G F[0,60] a & G F[0,60] c', 'feasible', 'hour'),
        ('G F c & G F !c', 'feasible', 'lap'),
        ('prefer[1000] (G F a & G F b | G F a & G F c)', 'feasible', 'lap'),
        ('F c & G (a -> F[0,9] b) & G (b -> F[0,9] a)', 'optimal', None),
        ('F b & F G c', 'optimal', None),
    ],
)
def test_a_plan_is_a_prefix_and_a_lap(mission, status, per):
    scenario = {**ROOM, 'mission': mission}
    result = plan(load_scenario(scenario), time_limit=60)
    assert (result.status, result.cost_per) == (status, per)
    assert result.bound <= result.cost + 1e-6
    assert_valid(scenario, result)


def test_a_lap_with_no_period_is_the_cheapest_and_has_no_waits():
    result = plan(load_scenario({**ROOM, 'mission': 'F[0,20] c & G F a & G F b'}), time_limit=60)
    assert result.cost == pytest.approx(10)
    assert all(here != there for here, there in pairwise(result.path))


@pytest.mark.parametrize(
    'mission', ['G F[0,8] a & G F[0,8] b', 'G F a & G F b & G !b', 'F G a & G F b']
)
def test_infeasible_is_proven(mission):
    assert plan(load_scenario({**ROOM, 'mission': mission}), time_limit=60).status == 'infeasible'


def test_preferences_are_kept_only_where_they_pay():
    mission = 'G F a & G F b & prefer[1] G F c & prefer[5] F c & prefer[5] G !a'
    result = plan(load_scenario({**ROOM, 'mission': mission}), time_limit=60)
    assert result.dropped == ['prefer[1] G F c', 'prefer[5] G !a']


def test_a_graph_with_no_waits_has_a_lap():
    edges = [['s', 'x', 1], ['x', 'y', 1], ['y', 'z', 2], ['z', 'x', 3], ['y', 'x', 1]]
    regions = {'a': {'states': ['z']}}
    scenario = {'graph': {'edges': edges}, 'start': 's', 'regions': regions, 'horizon': 'forever'}
    result = plan(load_scenario({**scenario, 'mission': 'G F[0,3] a'}), time_limit=60)
    assert sorted(result.path[result.loop_start :]) == ['x', 'y', 'z']


def test_no_short_lasso_beats_a_bound_or_refutes_a_proof():
    rng, statuses = random.Random(2), []
    regions = {name: {'cells': [(x, 0)]} for name, x in zip('abc', (0, 2, 1), strict=True)}
    world = {'grid': {'rows': ['...']}, 'start': (1, 0), 'regions': regions, 'horizon': 'forever'}
    walks = (np.cumsum([1, *moves]) for n in range(6) for moves in product((-1, 0, 1), repeat=n))
    walks = [walk.tolist() for walk in walks if 0 <= walk.min() <= walk.max() <= 2]
    lassos = [(w, i) for w in walks for i in range(len(w)) if abs(w[-1] - w[i]) <= 1]
    for _ in range(25):
        scenario = {**world, 'mission': endless_mission(rng)}
        result = plan(load_scenario(scenario), 'search', time_limit=60)
        statuses.append(result.status)
        if result.path:
            assert_valid(scenario, result)
        if result.status == 'infeasible' or (result.cost_per and result.bound):
            formula = parse(scenario['mission'])
            for walk, i in lassos:
                lap = sum(abs(x - y) for x, y in pairwise([*walk[i:], walk[i]]))
                cost = lap * (3600 / len(walk[i:]) if result.cost_per == 'hour' else 1)
                if cost < (result.bound if result.path else math.inf) - 1e-6:
                    word = [letter_of(scenario, (x, 0)) for x in walk]
                    assert not on_lasso(formula, word, i), (scenario['mission'], walk, i)
    assert {'infeasible', 'optimal'} <= set(statuses)
