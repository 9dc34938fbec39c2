"""Random everyday missions on small grids, and a plain sweep that finds their optimum.

They are too long for brute force. The sweep shares only the normal form with the search: it
visits every (state, step, residual formula), with no waves, intervals, dominance or bounds.
"""

import math
import random
from functools import cache

from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import FALSE
from mtl_planner.logic.progress import progress

CLAUSES = {
    'visit': 'F[0,{long}] {a}',
    'window': 'F[{mid},{long}] {a}',
    'dwell': 'F[0,{long}] G[0,{short}] {a}',
    'late dwell': 'F[{short},{long}] G[0,{short}] {a}',
    'appointment': 'G[{mid},{later}] {a}',
    'deliver': 'F[0,{mid}] ({a} & F[0,{mid}] {b})',
    'patrol': 'G[0,{long}] F[0,{period}] {a}',
    'patrol and dwell': 'G[0,{mid}] F[0,{period}] G[0,1] {a}',
    'resumed patrol': 'G[0,{long}] F[0,{period}] {a} & F[0,{mid}] {a}',
    'end at': 'F G {a}',
    'either': 'F[0,{long}] ({a} | {b})',
    'delayed': 'F[0,{mid}] ({a} & F[{short},{later}] {b})',
    'load and deliver': 'F[{short},{mid}] (G[0,1] {a} & F[0,{mid}] G[0,1] {b})',
    'answer': 'F[0,{mid}] {a} & G[0,{later}] ({a} -> F[0,{mid}] {b})',
    'order': '!{a} U[0,{long}] {b}',
    'response': 'G[0,{long}] ({a} -> F[0,{mid}] {b})',
    'cool off': 'G ({a} -> G[1,{later}] !{b})',
    'closure': 'G[{short},{later}] !{a}',
    'keep out': 'G !{a}',
    'choice': '(F[0,{mid}] {a} | G[0,{long}] !{b})',
}
STOP_CLAUSES = list(CLAUSES)[:14]


def everyday_scenario(seed, kinds=tuple(CLAUSES)):
    rng = random.Random(seed)
    width, height = rng.randint(4, 7), rng.randint(2, 5)
    rows = [''.join(rng.choice('.......#') for _ in range(width)) for _ in range(height)]
    rows[-1] = '.' + rows[-1][1:]
    regions = {}
    for name in 'abcd':
        x, y, w, h = rng.randrange(width), rng.randrange(height), *rng.choices([1, 1, 2, 3], k=2)
        box = [(u, v) for u in range(x, min(x + w, width)) for v in range(y, min(y + h, height))]
        regions[name] = {'cells': box}
    clauses, names = [], rng.sample('abcd', 4)
    for i in range(rng.randint(2, 4)):
        mid = rng.randint(3, 9)
        times = {'short': rng.randint(1, 3), 'mid': mid, 'later': mid + rng.randint(0, 2)}
        times |= {'long': rng.randint(9, 16), 'period': rng.randint(3, 11)}
        a = names[i] if rng.random() < 0.8 else rng.choice(names)
        clauses.append(CLAUSES[rng.choice(kinds)].format(a=a, b=rng.choice(names), **times))
    return {
        'grid': {'rows': rows},
        'cost': rng.choice(['unit', 'distance', 'distance']),
        'start': (0, 0),
        'regions': regions,
        'mission': ' & '.join(f'({clause})' for clause in clauses),
        'horizon': 14,
    }


def swept_optimum(problem):
    """Return the least cost, or infinity."""
    system, labels = problem.system, problem.labels
    edges = [[] for _ in range(system.size)]
    for source, target, cost in zip(system.source, system.target, system.cost, strict=True):
        edges[source].append((int(target), float(cost)))
    letters = [frozenset(x for x in labels if labels[x][state]) for state in range(system.size)]
    after = cache(lambda formula, letter: progress(formula, letter.__contains__))

    layer = {(problem.start, problem.formula): 0.0}
    for _ in range(problem.horizon):
        following = {}
        for (state, formula), cost in layer.items():
            if (rest := after(formula, letters[state])) is not FALSE:
                for target, price in edges[state]:
                    if cost + price < following.get((target, rest), math.inf):
                        following[target, rest] = cost + price
        layer = following
    for state, formula in sorted(layer, key=layer.get):
        if holds(formula, lambda literal, state=state: labels[literal][[state]], 1):
            return layer[state, formula]
    return math.inf
