"""Random tiny missions, and brute force over their paths, written from the paper's definitions.

Nothing here uses the normal form, the evaluator or the transition system under test.
"""

import math
import random
from itertools import pairwise

from mtl_planner.logic.parser import parse
from mtl_planner.logic.syntax import Name, Op


def satisfies(formula, word, t=0):
    """Judge a syntax tree on a list of sets of names, with the last one repeated forever."""
    t = min(t, len(word) - 1)
    if isinstance(formula, Name):
        return formula.name in word[t]
    op, args = formula.op, formula.args

    def at(i, step=t):
        return satisfies(args[i], word, step)

    lo, hi = int(formula.interval.lo.value), formula.interval.hi
    window = range(t + lo, t + (int(hi.value) if hi else lo + len(word)) + 1)
    return {
        Op.TRUE: lambda: True,
        Op.FALSE: lambda: False,
        Op.NOT: lambda: not at(0),
        Op.AND: lambda: all(map(at, range(len(args)))),
        Op.OR: lambda: any(map(at, range(len(args)))),
        Op.IMPLIES: lambda: not at(0) or at(1),
        Op.IFF: lambda: at(0) == at(1),
        Op.NEXT: lambda: at(0, t + 1),
        Op.EVENTUALLY: lambda: any(at(0, u) for u in window),
        Op.ALWAYS: lambda: all(at(0, u) for u in window),
        Op.UNTIL: lambda: any(at(1, u) and all(at(0, v) for v in range(t, u)) for u in window),
        Op.RELEASE: lambda: all(at(1, u) or any(at(0, v) for v in range(t, u)) for u in window),
    }[op]()


def horizon_of(formula):
    if isinstance(formula, Name):
        return 0
    own = 1 if formula.op is Op.NEXT else int((formula.interval.hi or formula.interval.lo).value)
    return own + max(map(horizon_of, formula.args), default=0)


def random_mission(rng, depth, steps, names='abc'):
    """Return the text of a nested formula that looks at most `steps` ahead."""
    if depth == 0:
        return rng.choice([*names, *names, *(f'!{name}' for name in names), 'true'])
    op = rng.choice(['F', 'F', 'F', 'G', 'G', 'U', 'U', 'R', 'X', '!', '&', '&', '|', '->', '<->'])
    used = rng.randint(0, steps) if op in 'FGUR' else int(op == 'X')
    if used > steps:
        op, used = '!', 0
    if op in 'FGUR':
        op += f'[{rng.choice([0, rng.randint(0, used)])},{used}]'
    left, right = (random_mission(rng, rng.randrange(depth), steps - used, names) for _ in 'lr')
    return f'{op} ({left})' if op[0] in 'FGX!' else f'({left}) {op} ({right})'


def random_scenario(seed):
    """Return a tiny grid or graph with overlapping regions, as `load_scenario` takes it."""
    rng = random.Random(seed)
    if seed % 2:
        rows = [''.join(rng.choice('....#') for _ in range(3)) for _ in range(rng.randint(1, 3))]
        rows[-1] = '.' + rows[-1][1:]
        scenario = {'grid': {'rows': rows}, 'cost': rng.choice(['unit', 'distance'])}
        kind, start = 'cells', (0, 0)
    else:
        loops = rng.choice([0, 0.5, 1])
        edges = [[f's{i}', f's{(i + 1) % 4}', rng.randint(1, 3)] for i in range(4)]
        edges += [[f's{rng.randrange(4)}', f's{rng.randrange(4, 6)}', 0.5]]  # perhaps a dead end
        edges += [[f's{i}', f's{j}', rng.randint(0, 4)] for i, j in _pairs(rng)]
        edges += [
            [f's{i}', f's{i}', rng.choice([0, 0, 1])] for i in range(5) if rng.random() < loops
        ]
        scenario, kind, start = {'graph': {'edges': edges}}, 'states', 's0'
    places = sorted(edges_of(scenario))
    regions = {
        name: {kind: rng.sample(places, min(len(places), rng.randint(1, 2)))} for name in 'abc'
    }
    mission = f'F[0,4] {rng.choice("abc")} & ({random_mission(rng, 3, 5)})'
    if rng.random() < 0.4:
        mission = random_mission(rng, 4, 5)
    return {**scenario, 'start': start, 'regions': regions, 'mission': mission}


def _pairs(rng):
    return [rng.sample(range(5), 2) for _ in range(3)]


def edges_of(scenario):
    """Return {place: {next place: cost}}."""
    edges = {}
    for source, target, cost in scenario.get('graph', {}).get('edges', []):
        edges.setdefault(target, {})
        out = edges.setdefault(source, {})
        out[target] = min(cost, out.get(target, math.inf))
    rows = scenario.get('grid', {}).get('rows', [])[::-1]
    free = {(x, y) for y, row in enumerate(rows) for x, c in enumerate(row) if c == '.'}
    for x, y in free:
        near = [(x + dx, y + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1)]
        lengths = {
            (u, v): math.hypot(u - x, v - y) for u, v in near if {(u, v), (x, v), (u, y)} <= free
        }
        unit = scenario.get('cost', 'unit') == 'unit'
        edges[x, y] = {cell: min(d, 1) if unit else d for cell, d in lengths.items()}
    return edges


def letter_of(scenario, place):
    regions = scenario['regions'].items()
    return frozenset(name for name, region in regions if place in next(iter(region.values())))


def brute_force(scenario):
    """Return the least cost of a path that meets the mission, or None. Tries every trace."""
    formula, edges = parse(scenario['mission']), edges_of(scenario)
    letter = {place: letter_of(scenario, place) for place in edges}
    paths = {(scenario['start'], (letter[scenario['start']],)): 0}
    for _ in range(max(horizon_of(formula), scenario.get('horizon', 0))):
        longer = {}
        for (place, word), cost in paths.items():
            for there, price in edges[place].items():
                key = there, (*word, letter[there])
                longer[key] = min(cost + price, longer.get(key, math.inf))
        paths = longer
    by_cost = sorted(paths, key=paths.get)
    return next((paths[key] for key in by_cost if satisfies(formula, key[1])), None)


def assert_valid(scenario, result):
    """Check a result's path and cost against the scenario itself."""
    path = [tuple(place) if isinstance(place, list) else place for place in result.path]
    edges, formula = edges_of(scenario), parse(scenario['mission'])
    assert path[0] == scenario['start']
    path += path[-1:] * (horizon_of(formula) + 1 - len(path))
    cost = sum(edges[here][there] for here, there in pairwise(path))
    assert math.isclose(cost, result.cost, abs_tol=1e-6)
    assert satisfies(formula, [letter_of(scenario, place) for place in path])


def assert_optimal(scenario, result):
    best = brute_force(scenario)
    assert result.status == ('infeasible' if best is None else 'optimal'), scenario
    if best is not None:
        assert math.isclose(result.cost, best, abs_tol=1e-6), scenario
        assert_valid(scenario, result)
