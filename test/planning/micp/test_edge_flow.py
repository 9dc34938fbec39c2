"""Edge flow on worlds roomy enough to contract, against a plain sweep that shares none of it."""

import math
import random
from functools import cache

import numpy as np
import pytest
from oracle import random_mission, satisfies

from mtl_planner import load_scenario
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import FALSE, TRUE, literal, subformulas, with_children
from mtl_planner.logic.parser import parse
from mtl_planner.logic.progress import progress
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.driver import Driver
from mtl_planner.planning.micp.solve import reduced, relax
from mtl_planner.planning.micp.strengthened import stages
from mtl_planner.planning.micp.strengthened.lifting import Lifter
from mtl_planner.planning.micp.strengthened.program import Formulation
from mtl_planner.planning.reduction import label_moves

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
    'F {p} & G ({p} -> F[4,{hi}] {q}) & F G[0,3] {p}',
    'F ({p} & G[{lo},inf] F[0,{hi}] {q})',
    'F[0,{hi}] G (F[0,{hi}] {p} & F[{few},{hi}] {q})',
]


def sweep(problem):
    """Try every state, tick and remaining formula. Return the best (cost, travel), or None."""
    problem = label_moves(problem).problem
    system, horizon = problem.system, problem.horizon
    sets = [n for n in subformulas(problem.formula, whole_sets=True) if n.propositional]
    names = {node: literal(str(i)) for i, node in enumerate(sets) if node not in (TRUE, FALSE)}
    labels = {name: problem.states(node) for node, name in names.items()}
    place = np.arange(system.size) if problem.stands_for is None else problem.stands_for
    letters = [frozenset(x for x in labels if labels[x][s]) for s in range(system.size)]
    after = cache(lambda node, letter: progress(node, letter.__contains__))
    parks = cache(lambda node, letter: holds(node, lambda x: np.array([x in letter]), 1))

    def renamed(node):
        if node.propositional:
            return names.get(node, node)
        return with_children(node, map(renamed, node.children))

    # At each tick: (state, what remains, the tick at which the last move ended) -> travel.
    layers = [{} for _ in range(horizon + 1)]
    layers[0][problem.start, renamed(problem.formula), 0] = 0.0
    for tick, layer in enumerate(layers[:-1]):
        for (state, node, arrival), travel in layer.items():
            for edge in range(*system.first_edge[state : state + 2]):
                there, end, rest = system.target[edge], tick + system.duration[edge], node
                for _ in range(system.duration[edge]):
                    rest = after(rest, letters[state])
                if end <= horizon and rest is not FALSE:
                    still = there == state or (
                        there == place[state] and system.waits_freely[state]
                    )
                    key = there, rest, arrival if still or not problem.objective.is_time else end
                    best = layers[end].get(key, math.inf)
                    layers[end][key] = min(travel + system.cost[edge], best)
    tick_seconds = problem.objective.tick_seconds
    plans = [
        (arrival * tick_seconds if tick_seconds else travel, travel)
        for (state, node, arrival), travel in layers[-1].items()
        if problem.can_end[state] and parks(node, letters[state])
    ]
    return min(plans, default=None)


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


def staged(driver):
    stages.optimise(driver, Budget())


def formulated(driver):
    return Formulation(driver.problem, driver.tick_price, Budget())


def timed_flow_alone(driver):
    formulation = formulated(driver)
    formulation.find_cuts(driver.solver, Budget())
    driver.solve(formulation.whole(Budget()), 'the test', Budget())


def lifted_flow_alone(driver):
    """Begin with far too little room, so that the bounds of a cramped pass are tried too."""
    formulation = formulated(driver)
    graph = formulation.unrolled(formulation.network, driver.problem.horizon, math.inf, Budget())
    lifter = Lifter(driver, graph, Budget())
    assert any(lifter.run(width) for width in (2, 20, 10**6))


def solved(problem, way, first_plan=None):
    """Return the outcome, and every bound that was announced on the way."""
    heard = []
    incumbent = Incumbent(problem, Budget(listener=heard.append))
    if first_plan is not None:
        incumbent.offer(first_plan, 'the test')
    way(Driver(reduced('edge_flow', incumbent, Budget()), Solver('highs')))
    return incumbent.outcome(), [progress.bound for progress in heard]


def soonest(rng):
    return {**everyday(rng), 'cost': 'time', 'horizon': rng.choice([9, 14])}


def continuous(rng, timing='uniform'):
    """A small map, whose moves may cut corners, and last as long as they are."""
    rows = [[rng.choice([0] * 14 + [100]) for _ in range(4)] for _ in range(3)]
    rows[0][0] = 0

    def region():
        width, height = rng.choice([(1, 1), (1, 1), (1, 1), (2, 1), (3, 3)])
        x, y = rng.randint(0, 4 - width), rng.randint(0, 3 - height)
        return {'box': [x + 0.05, y + 0.05, x + width - 0.05, y + height - 0.05]}

    def clause():
        times = {'lo': rng.randint(0, 2), 'hi': rng.randint(4, 5), 'few': rng.randint(1, 2)}
        text = rng.choice([c for c in CLAUSES if timing == 'uniform' or '-> F[' not in c])
        return text.format(**times, **dict(zip('pqr', rng.sample('abc', 3), strict=True)))

    return {
        'map': {'data': np.array(rows), 'resolution': 1.0},
        'robot': {'radius': 0.1},
        'cell_size': 1.0,
        'timing': timing,
        'cost': rng.choice(['distance', 'time']),
        'start': [0.5, 0.5],
        'regions': {name: region() for name in 'abc'},
        'mission': f'F[0,5] {rng.choice("abc")} & {clause()}',
        'horizon': 6,
    }


def with_durations(rng):
    return continuous(rng, 'actual')


def check(scenario):
    """Try the staged solve, and by themselves the programs that its early stages often spare."""
    problem = build_problem(load_scenario(scenario))
    best = sweep(problem)
    slow = problem.formula.has_end and problem.system.size > 12  # for the solver unaided
    for way in [staged, lifted_flow_alone] + [timed_flow_alone] * (not slow):
        outcome, bounds = solved(problem, way)
        assert outcome.status == ('infeasible' if best is None else 'optimal'), (way, scenario)
        if best is not None:
            found = problem.cost(outcome.states), problem.system.travel_cost(outcome.states)
            assert found == pytest.approx(best), (way, scenario)
            assert max(bounds) <= best[0] + 1e-9, (way, scenario)
    return best and best[0]


@pytest.mark.parametrize(
    ('family', 'count'),
    [
        (everyday, 50),
        (nested, 40),
        (many_visits, 4),
        (soonest, 25),
        (continuous, 30),
        (with_durations, 6),
    ],
)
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
        outcome, _ = solved(problem, staged, path)
        assert (outcome.status, problem.cost(outcome.states)) == ('optimal', 5)
