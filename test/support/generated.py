"""Seeded missions on tiny worlds, and the checks of a result against `reference`.

They mix several tasks, signals, preferences, open-ended operators, both timings and both costs.
"""

import math
import random
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import reference
from reference import FALSE, TRUE

from mtl_planner import load_scenario, plan
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.portfolio import PORTFOLIO, Context
from mtl_planner.planning.reduction import cut_keep_outs
from mtl_planner.planning.routing.router import Router

TICKS = 7  # to a step, under timing: actual
_RING = [('|', ('not', 'a')), ('|', ('not', 'b'))]  # how the bodies of its responses begin


def eventually(body, lo=0, hi=None):
    return ('U', TRUE, body, lo, hi)


def always(body, lo=0, hi=None):
    return ('R', FALSE, body, lo, hi)


class Drawn(NamedTuple):
    """A scenario with no mission, and the mission's parts. Windows are in steps."""

    scenario: dict
    clauses: list
    standing: list  # those of them that stop at the horizon: see the manual
    preferences: list  # of (weight, formula)

    def with_mission(self, say=None):
        say = say or text
        wishes = [f'prefer[{weight}] ({say(wish)})' for weight, wish in self.preferences]
        return {**self.scenario, 'mission': ' & '.join([*map(say, self.clauses), *wishes])}


def text(formula):
    kind = formula[0]
    if len(formula) < 3:
        return kind if len(formula) == 1 else '!' * (kind == 'not') + formula[1]
    if kind in '&|':
        return f'({text(formula[1])} {kind} {text(formula[2])})'
    if formula[1] == (TRUE if kind == 'U' else FALSE):
        return f'{"F" if kind == "U" else "G"}{window(formula)} {text(formula[2])}'
    return f'({text(formula[1])} {kind}{window(formula)} {text(formula[2])})'


def window(formula):
    lo, hi = formula[3:]
    return '' if (lo, hi) == (0, None) else f'[{lo},{"inf" if hi is None else hi}]'


def draw(seed):
    rng = random.Random(seed)
    scenario, places = _world(rng)
    actual, kind = 'timing' in scenario, 'states' if 'graph' in scenario else 'cells'
    a, b, c, *spare = rng.sample(places, len(places))
    regions = {
        'a': [a, *spare[: rng.randrange(2)]],
        'b': [b],
        'c': [c],
        'd': rng.sample(places, 2),
    }
    tasks = {
        name: {
            'at': rng.choice('abcd'),
            'takes': rng.choice(['1s', '2s', '2s', '3s', '0.5s', '0s']),
        }
        for name in 'pqr'[: rng.choice([0, 1, 1, 2, 2, 3])]
    }
    signals = {name: rng.random() < 0.5 for name in 'uv'[: rng.choice([0, 0, 1, 2])]}
    scenario |= {
        'start': rng.choice(places),
        'regions': {name: {kind: cells} for name, cells in regions.items()},
        'signals': {**tasks, **signals},
        'horizon': rng.randint(3, 6) if actual else rng.randint(4, 14),
    }
    names = [*'abcd', *tasks, *tasks, *(f'done({name})' for name in tasks), *signals]
    reach = 3 if actual else 8
    standing, responses = _standing_rules(rng, tasks, reach)
    plain = bool(standing or responses)

    def clause():
        if rng.random() < 0.6:  # most missions ask for something, and have a plan
            hi = rng.choice([None, None, rng.randint(reach // 2, reach)])
            goal = ('&', ('is', rng.choice(names)), _formula(rng, names, 2, reach // 2, plain))
            return eventually(goal if rng.random() < 0.7 else goal[1], 0, hi)
        return _formula(rng, names, 3, reach, plain)

    clauses = [clause() for _ in range(rng.choice([1, 1, 2, 2, 3]))]
    wishes = [(rng.choice([0.5, 1, 3, 20]), clause()) for _ in range(rng.choice([0, 0, 0, 1, 2]))]
    return Drawn(scenario, [*clauses, *standing, *responses], standing, wishes)


def _world(rng):
    cost = {'cost': 'time'} if rng.random() < 0.35 else {}
    if rng.random() < 0.25:
        places, loops = [f's{i}' for i in range(5)], rng.choice([0.6, 1, 1])
        edges = [[a, b, rng.randint(1, 3)] for a, b in pairwise([*places, 's0'])]
        edges += [[*rng.sample(places, 2), rng.randint(0, 4)] for _ in range(5)]
        edges += [[s, s, rng.choice([0, 0, 0, 1])] for s in places if rng.random() < loops]
        return {'graph': {'edges': edges}, **cost}, places
    actual = rng.random() < 0.25
    width, height = rng.choice([(4, 1), (2, 2)] if actual else [(5, 1), (3, 2), (4, 2), (6, 1)])
    scenario = {
        'grid': {'width': width, 'height': height},
        'cost': rng.choice(['unit', 'distance']),
    }
    scenario |= cost | ({'timing': 'actual'} if actual else {})
    return scenario, [(x, y) for x in range(width) for y in range(height)]


def _standing_rules(rng, tasks, reach):
    """Return the patrols and rings, and the responses that are always answered."""

    def visit(name):
        goal = ('is', name) if rng.random() < 0.8 else always(('is', name), 0, 1)
        return eventually(goal, 0, rng.randint(reach // 2 + 1, reach))

    def response(trigger, name):
        return always(('|', ('not', trigger), visit(name)))

    patrolled = rng.choice(['a', 'a', *tasks, *(f'done({name})' for name in tasks)])
    return rng.choice(
        [([], [])] * 8
        + [
            ([always(visit(patrolled))], []),
            ([always(visit('a')), always(visit('b'))], []),
            ([always(('|', visit('a'), visit('b')))], []),
            ([response('a', 'b'), response('b', 'a')], []),
            ([], [response('a', 'b'), response('b', 'c')]),
            ([always(visit('a'))], [response('b', 'c')]),
            ([], [response('b', patrolled)]),
            (
                [],
                [always(('|', ('not', 'b'), eventually(('is', rng.choice(['c', *tasks])), 1, 1)))],
            ),
        ]
    )


def _formula(rng, names, depth, reach, plain, under_open_g=False):
    """The reference is told what a patrol is. So no deadline stands under an open-ended G here,
    and beside a patrol or a response, where the formula is to be `plain`, no other until does.
    """
    kinds = 'GGR&|' if under_open_g and plain else 'FFFGGURX&&||'
    if not depth or rng.random() < 0.2 or reach < 1:
        return (rng.choice(['is', 'is', 'not']), rng.choice(names))
    kind, lo = rng.choice(kinds), 0
    hi = 1 if kind == 'X' else rng.choice([None, rng.randint(1, reach)])
    if under_open_g and kind in 'FUX':
        kind, hi = kind.replace('X', 'F'), None
    if kind not in '&|' and rng.random() < 0.25:
        lo = rng.randint(0, min(2, reach) if hi is None else hi)
    inner = under_open_g or (kind in 'GR' and hi is None)
    left_over = reach - (0 if kind in '&|' else lo if hi is None else hi)
    p, q = (_formula(rng, names, depth - 1, left_over, plain, inner) for _ in 'pq')
    if kind in '&|':
        return (kind, p, q)
    if kind in 'UR':
        return (kind, p, q, lo, hi)
    return (always if kind == 'G' else eventually)(q, 1 if kind == 'X' else lo, hi)


def as_case(drawn):
    """Return what the reference needs of a drawn mission."""
    scenario = drawn.scenario
    ticks = TICKS if 'timing' in scenario else 1
    everything = [*drawn.clauses, *(wish for _, wish in drawn.preferences)]
    horizon = max(scenario['horizon'], *map(reference.lookahead, everything))

    def in_ticks(node):
        if len(node) < 3:
            return node
        ends = (end and end * ticks for end in node[3:])
        return (node[0], in_ticks(node[1]), in_ticks(node[2]), *ends)

    tasks = {name: x for name, x in scenario['signals'].items() if isinstance(x, dict)}
    recurring = frozenset().union(*map(reference.awaited_under_g, everything)) & set(tasks)
    formula = TRUE
    for written in drawn.clauses:
        clause = reference.with_ever(written, recurring)
        if written in drawn.standing:
            if clause[2][:2] in _RING:  # the first response that is set off is owed, however late
                first = ('R', ('|', ('is', 'a'), ('is', 'b')), clause[2], 0, None)
                formula = ('&', formula, in_ticks(first))
            clause = (*clause[:4], horizon - reference.lookahead(clause))
        formula = ('&', formula, in_ticks(clause))
    return reference.Case(
        edges=_edges(scenario, ticks),
        start=scenario['start'],
        regions={name: next(iter(x.values())) for name, x in scenario['regions'].items()},
        values={name: x for name, x in scenario['signals'].items() if name not in tasks},
        tasks={k: (x['at'], math.ceil(float(x['takes'][:-1]) * ticks)) for k, x in tasks.items()},
        recurring=recurring,
        formula=formula,
        preferences=tuple(
            (weight, reference.with_ever(in_ticks(wish), recurring))
            for weight, wish in drawn.preferences
        ),
        horizon=horizon * ticks,
        tick=1 / ticks if scenario.get('cost') == 'time' else None,
    )


def _edges(scenario, ticks):
    edges = {}
    for source, target, cost in scenario.get('graph', {}).get('edges', []):
        cost = 0 if source == target and scenario.get('cost') == 'time' else cost
        known = edges.setdefault(source, {}).get(target, (math.inf,))[0]
        edges[source][target] = min(cost, known), 1
    grid = scenario.get('grid', {'width': 0, 'height': 0})
    cells = [(x, y) for x in range(grid['width']) for y in range(grid['height'])]
    for here in cells:
        lengths = {there: math.dist(here, there) for there in cells if math.dist(here, there) < 2}
        edges[here] = {
            there: (
                min(length, 1) if scenario['cost'] == 'unit' else length,
                max(1, math.ceil(length / math.sqrt(2) * ticks - 1e-9)),
            )
            for there, length in lengths.items()
        }
    return edges


def cost_of(case, result, ticks_per_step):
    """Act a result's plan out, and return its cost. Fail if it is no plan for the case.

    While a move lasts, the plan gets the benefit of the doubt about which region it is in.
    """
    places = [tuple(x) if isinstance(x, list) else x for x in result.path]
    ticks = [round(seconds * ticks_per_step) for seconds in result.times]
    work = [
        (x['task'], *(round(x[key] * ticks_per_step) for key in ('start', 'end')))
        for x in result.tasks
    ]
    assert places[0] == case.start and ticks[-1] <= case.horizon
    ends, travel, finish = [(case.start, case.start)], 0, 0
    for (here, left), (there, reached) in pairwise(zip(places, ticks, strict=True)):
        cost, lasts = case.edges[here][there]
        assert here == there or reached - left == lasts
        travel += cost * (reached - left) / lasts
        ends += [(here, there)] * (reached - left - 1) + [(there, there)]
        finish = finish if here == there else reached
    assert ticks[-1] == case.horizon or case.edges[places[-1]].get(places[-1]) == (0, 1)
    for (_, _, end), (_, start, next_end) in pairwise(work):
        assert end <= start and end < next_end
    for task, start, end in work:
        ((place, there),) = set(ends[start : end + 1])
        assert place == there and place in case.regions[case.tasks[task][0]]
        assert end - start == case.tasks[task][1] and end < len(ends)
        assert task in case.recurring or [x[0] for x in work].count(task) == 1
        finish = max(finish, end)
    word, true = [], frozenset()
    for tick, (here, there) in enumerate([*ends, ends[-1]]):
        done = next((task for task, _, end in work if end == tick), None)
        true = reference.still_true(case, true, there) if here == there else true
        true |= reference.completed(case, done) if done else set()
        lenient = reference.letter(case, here, there, true, done, lenient=True)
        word.append((lenient[0], lenient[1] - (true - reference.still_true(case, true, there))))
    assert reference.satisfies(case.formula, word)
    missed = sum(
        weight for weight, wish in case.preferences if not reference.satisfies(wish, word)
    )
    return (travel if case.tick is None else finish * case.tick) + missed


def routing_bound(scenario):
    """Return what routing alone proves. On worlds this small, A* seldom leaves it a turn."""
    incumbent, budget = Incumbent(build_problem(scenario), Budget()), Budget.of(10)
    router = Router(incumbent.through(cut_keep_outs))
    router.find_plan(budget)
    router.prove(budget)
    return min(incumbent.bound, incumbent.cost)


def bound_below(cutoff, scenario, method, time_limit):
    """Return what a method proves if it is asked only for plans cheaper than a cutoff.

    One that overcharges the best plan often finds it all the same. Here it cannot.
    """
    incumbent = Incumbent(build_problem(scenario), Budget(), cutoff=cutoff)
    if not PORTFOLIO[method].refusal(incumbent.problem):
        with suppress(OutOfTime):
            PORTFOLIO[method].run(incumbent, Context(), Budget.of(time_limit))
    return min(incumbent.bound, incumbent.cost)


def check(seed, method='auto', time_limit=60):
    """Plan one drawn mission, and hold every claim against the reference. Return the status."""
    drawn = draw(seed)
    scenario, case = drawn.with_mission(), as_case(drawn)
    result = plan(load_scenario(scenario), method, time_limit=time_limit)
    best, exact = reference.cheapest(case), 'timing' not in scenario
    reference.forget()
    status = 'waiting' if result.waiting_for else result.status.value
    found = f'{status} at {result.cost}, bound {result.bound}, against {best}: {scenario}'
    if status in ('optimal', 'feasible'):
        cost = cost_of(case, result, 1 if exact else TICKS)
        assert cost <= result.cost + 1e-6 and (cost >= result.cost - 1e-6 or not exact), found
        assert best is not None or not exact, found
    if best is not None:
        assert status not in ('infeasible', 'waiting'), found
        assert (result.bound or 0) <= best + 1e-6, found
        assert routing_bound(load_scenario(scenario)) <= best + 1e-6, found
        assert status != 'optimal' or result.cost <= best + 1e-6, found
        bound = bound_below(best + 0.01, load_scenario(scenario), method, time_limit)
        assert bound <= best + 1e-6, found
    return status
