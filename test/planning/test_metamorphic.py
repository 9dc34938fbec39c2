"""Changes to a mission or a map whose effect on the cost is known beforehand."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtl_planner import load_scenario, plan

NAMES = 'abcd'
WIDTH, HEIGHT, CELL = 10, 8, 0.25  # cells, and metres

# Each clause, and a weaker one. m and n are times, with m below n.
CLAUSES = [
    ('F[0,{n}] {p}', 'F[0,{n}] ({p} | {q})'),
    ('F[{m},{n}] {p}', 'F[0,{n}] {p}'),
    ('F[0,{n}] G[0,2] {p}', 'F[0,{n}] G[0,1] {p}'),
    ('F[0,{n}] ({p} & F[0,{m}] {q})', 'F[0,{n}] ({p} & F[0,{n}] {q})'),
    ('(!{p} U[0,{n}] {q})', 'F[0,{n}] {q}'),
    ('(!{p} U[0,{n}] {p})', 'F[0,{n}] {p}'),
    ('G[1,{n}] !{p}', 'G[{m},{n}] !{p}'),
    ('G[{m},{n}] !{p}', 'G[{m},{m}] !{p}'),
    ('G ({p} -> F[0,{m}] {q})', 'G ({p} -> F[0,{n}] {q})'),
    ('G ({p} -> G[0,2] {p})', 'G[0,{m}] ({p} -> G[0,1] {p})'),
    ('G[0,{m}] F[0,{n}] {p}', 'F[0,{n}] {p}'),
]

seeded = settings(max_examples=30, derandomize=True, deadline=None, database=None)


def draw(seed):
    """Return a layout, some clauses and their weaker forms. Every other layout is a map."""
    rng = random.Random(seed)
    walls = np.array([[rng.random() < 0.08 for _ in range(WIDTH)] for _ in range(HEIGHT)])
    walls[0, 0] = False
    boxes = {}
    for name in NAMES:
        x, y = rng.uniform(1, WIDTH - 2), rng.uniform(0, HEIGHT - 2)
        boxes[name] = [x, y, x + rng.uniform(1.6, 3), y + rng.uniform(1.6, 3)]
    keys = {'cost': rng.choice(['distance', 'distance', 'time']), 'horizon': 70}
    keys['timing'] = rng.choice(['uniform', 'uniform', 'actual'])
    pairs = []
    for pair in [rng.choice(CLAUSES[:6]), *rng.sample(CLAUSES, 2)]:
        p, q = rng.sample(NAMES, 2)
        times = {'m': rng.randint(2, 9), 'n': rng.randint(10, 25)}
        pairs.append([clause.format(p=p, q=q, **times) for clause in pair])
    layout = {'walls': walls, 'boxes': boxes, 'start': 0, 'on_map': seed % 2, 'keys': keys}
    return layout, *map(list, zip(*pairs, strict=True))


def scenario(layout, clauses):
    walls, boxes, start = layout['walls'], layout['boxes'], layout['start']
    if layout['on_map']:
        world = {
            'map': {'data': np.kron(walls, np.full((5, 5), 100)), 'resolution': CELL / 5},
            'robot': {'radius': 0.1},
            'start': [(start + 0.5) * CELL, 0.5 * CELL],
            'regions': {name: {'box': [CELL * v for v in box]} for name, box in boxes.items()},
        }
    else:
        cells = [(x, y) for x in range(WIDTH) for y in range(HEIGHT)]
        world = {
            'grid': {'rows': [''.join('.#'[int(w)] for w in row) for row in walls[::-1]]},
            'start': [start, 0],
            'regions': {
                name: {'cells': [(x, y) for x, y in cells if a < x + 0.5 < c and b < y + 0.5 < d]}
                for name, (a, b, c, d) in boxes.items()
            },
        }
    return load_scenario({**world, **layout['keys'], 'mission': ' & '.join(clauses)})


def cost(layout, clauses):
    result = plan(scenario(layout, clauses), time_limit=120)
    assert result.status in ('optimal', 'infeasible')
    return math.inf if result.cost is None else result.cost


@seeded
@given(st.integers(0, 10**6))
def test_a_clause_that_the_plan_meets_changes_no_cost(seed):
    layout, clauses, _ = draw(seed)
    whole = scenario(layout, clauses[:2])
    if not (result := plan(whole, time_limit=120)).path:
        return
    # What the plan meets is read from its positions, step by step and along each move.
    steps = np.array(result.times) / result.step_seconds
    places = np.array(result.path) / CELL if layout['on_map'] else np.array(result.path) + 0.5
    rng, met = random.Random(seed), []
    for name, (a, b, c, d) in layout['boxes'].items():
        first = rng.randint(0, math.ceil(steps[-1]))
        last = first + rng.choice([0, 0, 1, 4])
        # Within a move, the robot counts as being at both its ends.
        before, after = steps[steps <= first + 1e-6][-1], steps[steps >= last - 1e-6][:1]
        times = np.append(
            np.linspace(before, max([last, *after]), 500),
            steps[(steps >= first) & (steps <= last)],
        )
        x, y = (np.interp(times, steps, axis) for axis in places.T)
        if not ((a - 0.01 < x) & (x < c + 0.01) & (b - 0.01 < y) & (y < d + 0.01)).any():
            met.append(f'G[{first},{last}] !{name}')
    assert cost(layout, [*clauses[:2], *met]) == pytest.approx(result.cost), (clauses, met)


@seeded
@given(st.integers(0, 10**6), st.integers(0, 2))
def test_a_weaker_mission_is_no_dearer(seed, which):
    layout, clauses, weaker = draw(seed)
    before = cost(layout, clauses) + 1e-6
    assert cost(layout, [*clauses[:which], weaker[which], *clauses[which + 1 :]]) <= before
    assert cost(layout, [*clauses[:which], *clauses[which + 1 :]]) <= before


@seeded
@given(st.integers(0, 10**6))
def test_order_names_and_mirroring_change_no_cost(seed):
    layout, clauses, _ = draw(seed)
    renamed = str.maketrans(NAMES, 'zyxw')
    boxes = {
        n.translate(renamed): [WIDTH - c, b, WIDTH - a, d]
        for n, (a, b, c, d) in layout['boxes'].items()
    }
    mirrored = {**layout, 'walls': layout['walls'][:, ::-1], 'boxes': boxes, 'start': WIDTH - 1}
    backwards = [clause.translate(renamed) for clause in reversed(clauses)]
    assert cost(mirrored, backwards) == pytest.approx(cost(layout, clauses))
