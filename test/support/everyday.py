"""Random everyday missions on small grids, and a plain sweep that finds their optimum.

They are too long for brute force. The sweep shares only the formula with the search: it
visits every (state, step, residual formula), with no trees, intervals, dominance or bounds.
"""

import math
import random
from functools import cache
from itertools import product

import numpy as np

from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import FALSE, Reading, all_of, literals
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
    'one load': 'F[0,{long}] ({a} & (!{b} U[0,{mid}] {c}))',
    'late patrol': 'G[{short},{long}] F[0,{period}] {a}',
    'patrol from there': 'F[0,{mid}] ({a} & G F[0,{period}] {b})',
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
        clauses.append(
            CLAUSES[rng.choice(kinds)].format(a=a, b=rng.choice(names), c=names[i - 1], **times)
        )
    return {
        'grid': {'rows': rows},
        'cost': rng.choice(['unit', 'distance', 'distance']),
        'start': (0, 0),
        'regions': regions,
        'mission': ' & '.join(f'({clause})' for clause in clauses),
        'horizon': 14,
    }


def swept_optimum(problem):
    """Return the least cost, or infinity. Preferences are tried in every combination."""
    best = math.inf
    for kept in product([True, False], repeat=len(problem.preferences)):
        pairs = list(zip(problem.preferences, kept, strict=True))
        formula = all_of([problem.formula, *(p.formula for p, keep in pairs if keep)])
        paid = sum(p.weight for p, keep in pairs if not keep)
        best = min(best, paid + _sweep(problem, problem.along_moves(formula)))
    return best


def _sweep(problem, formula):
    """A place is (the state left, the state reached, the ticks until it is reached)."""
    system, seconds = problem.system, problem.objective.tick_seconds
    edges = [[] for _ in range(system.size)]
    columns = system.source, system.target, system.cost, system.duration
    for source, target, cost, ticks in zip(*(column.tolist() for column in columns), strict=True):
        edges[source].append((target, cost, ticks))
    atoms = literals(formula)
    cuts = {name: set(keys.tolist()) for name, keys in (problem.crossings or {}).items()}

    def true(x, source, target, ticks):
        cut = not x.positive and source * system.size + target in cuts.get(x.name, ())
        if x.reading is Reading.MOVING:
            return ticks > 0
        if x.reading is Reading.MOVE:
            return not (cut and (ticks or system.unit_durations))
        ends = problem.labels[x][[source, target] if ticks else [target]]
        return ends.any() if x.reading is Reading.BORDER else ends.all() and not (cut and ticks)

    letter = cache(lambda place: frozenset(x for x in atoms if true(x, *place)))
    after = cache(lambda formula, letter: progress(formula, letter.__contains__))

    @cache
    def parks(place, formula):
        rest, still = after(formula, letter(place)), letter((place[1], place[1], 0))
        return not place[2] and holds(rest, lambda x: np.array([x in still]), 1)

    layer = {((problem.start, problem.start, 0), formula): 0.0}
    for now in range(problem.horizon + 1):
        if seconds and any(parks(*key) for key in layer):
            return now * seconds  # every state of these worlds can wait
        if now == problem.horizon:
            break
        following = {}
        for (place, owed), cost in layer.items():
            if (rest := after(owed, letter(place))) is FALSE:
                continue
            source, here, left = place
            onward = [((here, there, ticks - 1), price) for there, price, ticks in edges[here]]
            for next_place, price in [((source, here, left - 1), 0.0)] if left else onward:
                if not next_place[2] and letter(next_place) == letter((next_place[1],) * 2 + (0,)):
                    next_place = next_place[1], next_place[1], 0
                if cost + price < following.get((next_place, rest), math.inf):
                    following[next_place, rest] = cost + price
        layer = following
    return next((layer[key] for key in sorted(layer, key=layer.get) if parks(*key)), math.inf)


def varied_scenario(seed):
    """Return an everyday scenario with, by turns, another objective, timing or a preference."""
    rng = random.Random(seed)
    scenario = everyday_scenario(seed, STOP_CLAUSES if seed % 2 else tuple(CLAUSES))
    clauses = scenario['mission'][1:-1].split(') & (')
    if rng.random() < 0.4:
        scenario['cost'] = 'time'
    if rng.random() < 0.2:
        scenario['timing'], clauses = 'actual', clauses[:2]
    weights = [f'prefer[{rng.randint(1, 6)}] ' * (rng.random() < 0.2) for _ in clauses]
    scenario['mission'] = ' & '.join(f'{w}({c})' for w, c in zip(weights, clauses, strict=True))
    return scenario
