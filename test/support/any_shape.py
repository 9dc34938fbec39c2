"""Seeded missions of no pattern at all, for a robot to drive on the catalogue's floors."""

import random

import catalogue

from mtl_planner import load_scenario, plan

_NAMES = ['shelf', 'bay', 'gate', 'dock'] * 2 + ['loaded', 'unloaded', 'done(loaded)', 'on', 'off']


def formula(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice(['', '', '!']) + rng.choice(_NAMES)
    operator, (p, q) = rng.choice('FFFGGUURWX&&||'), (formula(rng, depth - 1) for _ in 'pq')
    opens, lasts = rng.choice([0, 0, 0, rng.randint(1, 10)]), rng.choice([2, 5, 20, 40])
    window = rng.choice(['', f'[{opens}s,{opens + lasts}s]']) if operator in 'FGURW' else ''
    return f'{operator}{window} ({p})' if operator in 'FGX' else f'({p}) {operator}{window} ({q})'


def draw(seed):
    rng = random.Random(seed)
    scenario = catalogue.draw(seed)[1]
    scenario.pop('horizon', None)
    goal = f'F ({rng.choice(_NAMES[:-2])} & {formula(rng, 2)})'
    return {**scenario, 'mission': f'{goal} & ({formula(rng, 3)})'}


def check(seed):
    """Drive one mission undisturbed. It must succeed, unless it was warned of before it moved."""
    scenario = draw(seed)
    result = plan(load_scenario(scenario), time_limit=60)
    if not result.path or result.waiting_for:
        return 'no plan'
    ends_early = any('The patrol ends' in warning for warning in result.warnings)
    return catalogue.drive(scenario, seed, 'true' if ends_early else scenario['mission'])
