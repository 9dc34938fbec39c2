"""Edge flow on worlds roomy enough to contract, against a plain sweep that shares none of it."""

import math
import random
from functools import cache

import numpy as np
import pytest
from oracle import random_mission, satisfies

from mtl_planner import load_scenario
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import FALSE
from mtl_planner.logic.parser import parse
from mtl_planner.logic.progress import progress
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.ledger import Ledger
from mtl_planner.planning.micp.solve import relax, solve_micp
from mtl_planner.planning.micp.strengthened import program as edge_flow
from mtl_planner.planning.problem import build_problem

CLAUSES = [
    'F[{lo},{hi}] {p}',
    'F[0,{hi}] {p}',
    'F {p}',
    'F[0,{hi}] ({p} & F[{few},{hi}] {q})',
    'F ({p} & X !{p} & F {q})',
    'F[0,{hi}] G[0,{few}] {p}',
    'F G {p}',
    'F[{lo},{hi}] (!{p} & F[0,{few}] {p})',
    '(!{p} U[{lo},{hi}] {q})',
    '(!{p} U {q}) & F {p}',
    'G[{lo},{hi}] !{p}',
    'G[{lo},{hi}] F[0,{hi}] {p}',
    'F {p} & G ({p} -> F[{few},{hi}] {q})',
    'F {p} & G[0,{hi}] ({p} -> X !{p})',
    '({p} R[{lo},{hi}] !{q}) & F {q}',
    '(F[0,{hi}] ({p} & F {q}) | F[{lo},{hi}] {r})',
]


def sweep(problem):
    """Return the optimum over every state, step and remaining formula, or None."""
    system, labels = problem.system, problem.labels
    after = cache(lambda node, state: progress(node, lambda x: labels[x][state]))
    costs = {(problem.start, problem.formula): 0.0}
    for _ in range(problem.horizon):
        earlier, costs = costs, {}
        for (state, node), cost in earlier.items():
            if (rest := after(node, state)) is not FALSE:
                for edge in range(*system.first_edge[state : state + 2]):
                    key = system.target[edge], rest
                    costs[key] = min(cost + system.cost[edge], costs.get(key, math.inf))

    def parks(state, node):
        return holds(node, lambda x: labels[x][[state]], 1)

    return min((cost for key, cost in costs.items() if parks(*key)), default=None)


def roomy_world(rng, names):
    """Return a grid or a directed graph, with small regions and much unlabelled space."""
    if rng.random() < 0.5:
        rows = [''.join(rng.choice('.........#') for _ in range(6)) for _ in range(4)] + ['.' * 6]
        world = {'grid': {'rows': rows}, 'start': [2, 0], 'cost': rng.choice(['unit', 'distance'])}

        def region():
            x, y, side = rng.randrange(5), rng.randrange(4), rng.choice([1, 1, 1, 2])
            return {'cells': [[x + i, y + j] for i in range(side) for j in range(side)]}
    else:
        edges = [[i, (i + 1) % 16, rng.randint(0, 3)] for i in range(16)]
        edges += [[*rng.sample(range(16), 2), rng.uniform(1, 9)] for _ in range(24)]
        edges += [[i, i, rng.choice([0] * 9 + [1])] for i in range(16) if rng.random() < 0.95]
        world = {'graph': {'edges': edges}, 'start': 0}

        def region():
            return {'states': rng.sample(range(16), rng.randint(1, 2))}

    return {**world, 'regions': {name: region() for name in names}}


def everyday(rng):
    def clause():
        times = {'lo': rng.randint(0, 4), 'hi': rng.randint(4, 7), 'few': rng.randint(1, 3)}
        places = dict(zip('pqr', rng.sample('abc', 3), strict=True))
        return rng.choice(CLAUSES).format(**times, **places)

    mission = ' & '.join(clause() for _ in range(rng.randint(1, 3)))
    return {**roomy_world(rng, 'abc'), 'mission': mission, 'horizon': rng.choice([9, 14, 30])}


def nested(rng):
    mission = f'F[0,6] {rng.choice("abc")} & ({random_mission(rng, 3, 10)})'
    return {**roomy_world(rng, 'abc'), 'mission': mission}


def many_visits(rng):
    names = [f'stop{i}' for i in range(9)]
    mission = ' & '.join(f'F[0,{rng.choice([7, 13, 13, 13])}] {name}' for name in names)
    return {**roomy_world(rng, names), 'mission': mission}


def check(scenario):
    """Try both the staged solve and the whole program, which the stages often spare."""
    problem = build_problem(load_scenario(scenario))
    best = sweep(problem)
    whole = Ledger(problem, 'edge_flow', Solver('highs'), Budget())
    whole.solve(edge_flow.encode(whole.problem, Budget(), whole.solver), Budget())
    for outcome in (solve_micp(problem, 'edge_flow', Budget(), solver='highs'), whole.outcome()):
        assert outcome.status == ('infeasible' if best is None else 'optimal'), scenario
        if best is not None:
            assert problem.accepts(outcome.states), scenario
            assert problem.cost(outcome.states) == pytest.approx(best), scenario
    return best


@pytest.mark.parametrize(('family', 'count'), [(everyday, 80), (nested, 60), (many_visits, 6)])
def test_agrees_with_a_plain_sweep(family, count):
    optima = [check(family(random.Random(seed))) for seed in range(count)]
    assert sum(map(bool, optima)) >= count // 4


@pytest.mark.parametrize('body', ['G[2,21] a', 'b R[1,20] a', 'b R[30,inf] a', 'a U[19,22] b'])
def test_many_wide_windows_are_judged_exactly(body):
    """On a one-way street there is a single trace, so a plan exists if the mission holds on it."""
    street = {'graph': {'edges': [[t, min(t + 1, 59), 1] for t in range(60)]}, 'start': 0}
    mission, verdicts = f'G[0,25] (c -> ({body}))', set()
    for rng in map(random.Random, range(60)):
        where = {
            'a': sorted(set(range(60)) - {rng.randrange(15, 60)}),
            'b': rng.sample(range(20, 50), 2),
            'c': [rng.randrange(26)],
        }
        regions = {name: {'states': states} for name, states in where.items()}
        scenario = load_scenario({**street, 'regions': regions, 'mission': mission, 'horizon': 59})
        word = [{name for name in where if t in where[name]} for t in range(60)]
        verdicts.add(verdict := satisfies(parse(mission), word))
        relaxation = relax(build_problem(scenario), 'edge_flow', Budget(), solver='highs')
        assert (relaxation.value is not None) == verdict, where
    assert verdicts == {True, False}


def test_an_incumbent_is_beaten_or_proven():
    world = {'grid': {'width': 5, 'height': 1}, 'start': [1, 0]}
    regions = {'a': {'cells': [[0, 0]]}, 'b': {'cells': [[4, 0]]}}
    problem = build_problem(
        load_scenario({**world, 'regions': regions, 'mission': 'F[0,9] a & F[0,9] b'})
    )
    best, detour, invalid = [1, 0, 1, 2, 3, 4], [1, 2, 3, 4, 3, 2, 1, 0], [1, 0]
    for path in map(np.array, (best, detour, invalid)):
        outcome = solve_micp(problem, 'edge_flow', Budget(), solver='highs', incumbent=path)
        assert (outcome.status, problem.cost(outcome.states)) == ('optimal', 5)
