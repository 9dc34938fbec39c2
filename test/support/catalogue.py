"""Seeded missions for a robot to drive, in the patterns that roboticists use.

The patterns are those of Menghi, Tsigkanos, Pelliccione, Ghezzi and Berger, "Specification
Patterns for Robotic Missions", IEEE Transactions on Software Engineering 47, 2021. Here patrols
have a period and a horizon, so that they end, and there are patterns with tasks and deadlines.
"""

import math
import random
import re

import numpy as np
import true_poses

from mtl_planner import Simulation, load_scenario

VISITS = {
    'visit': 'F {a} & F {b} & F {c}',
    'sequenced visit': 'F ({a} & F ({b} & F {c}))',
    'ordered visit': 'F ({a} & F ({b} & F {c})) & (!{b} U {a}) & (!{c} U {b})',
    'strict ordered visit': (
        'F ({a} & F {b}) & (!{b} U {a}) & (!{a} U ({a} & ({a} U (!{a} U {b}))))'
    ),
    'strict ordered visit, by steps': 'F ({a} & F {b}) & (!{a} U ({a} & X (!{a} U {b})))',
    'fair visit': (
        'F {a} & F {b} & G ({a} -> ({a} W (!{a} & (!{a} W {b}))))'
        ' & G ({b} -> ({b} W (!{b} & (!{b} W {a}))))'
    ),
    'timed visit': 'F[0,{long}] ({a} & F[0,{long}] G[0,{short}] {b})',
    'appointment': 'F[{late},{later}] {a} & F {b}',
    'choice': 'F ({a} | {b}) & (F {c} | F G {b})',
    'until of visits': '(F {a}) U (F {b})',
}
PATROLS = {
    'patrolling': 'G F[0,{long}] {a} & G F[0,{long}] {b}',
    'sequenced patrolling': 'G F[0,{long}] ({a} & F[0,{long}] {b})',
    'ordered patrolling': 'G F[0,{long}] {a} & G F[0,{long}] {b} & (!{b} U {a})',
    'fair patrolling': 'G F[0,{long}] {a} & G F[0,{long}] {b} & G ({a} -> ({a} W (!{a} W {b})))',
    'ring of responses': (
        'F[0,{long}] {a} & G ({a} -> F[0,{long}] {b}) & G ({b} -> F[0,{long}] {a})'
    ),
    'patrol with a task': 'G F[0,{long}] done(loaded) & G F[0,{long}] {c}',
}
AVOIDANCE = {
    'past avoidance': '(!{a} U {b}) & F {a}',
    'global avoidance': 'G !{c} & F {a} & F {b}',
    'future avoidance': 'G ({a} -> G !{c}) & F {a} & F {c} & F {b}',
    'upper restriction': 'F ({a} & F {b}) & (!{a} W ({a} W G !{a}))',
    'lower restriction': 'F ({a} & ({a} U (!{a} & (!{a} U F {a}))))',
    'exact restriction': '!{a} U ({a} & ({a} U (!{a} & (!{a} U ({a} & ({a} U G !{a}))))))',
    'closure': 'G[0,{late}] !{a} & F {a}',
}
REACTIONS = {
    'instantaneous reaction': 'F {a} & G (on -> !{c}) & G (off -> {b})',
    'delayed reaction': 'F {a} & G ({a} -> F {b})',
    'timed reaction': 'F {a} & G ({a} -> F[0,{long}] {b})',
    'prompt reaction': 'F {a} & F {b} & G ({a} -> F[0,{stay}] !{a})',
    'bound reaction': 'F {a} & G (off <-> {c})',
    'wait': 'F ({a} & ({a} U (!{a} U {b})))',
    'wait for a task': 'F {c} & F shelf & G (shelf -> (shelf U loaded))',
    'delivery': 'F[0,{long}] (done(loaded) & F[0,{long}] done(unloaded))',
    'tasks in order': '(!unloaded U loaded) & F unloaded & F G {c}',
    'guard': 'F {c} & G ({c} -> loaded)',
    'preference': 'F {a} & prefer[{weight}] F[0,{long}] (loaded & F {c})',
}
PATTERNS = {**VISITS, **PATROLS, **AVOIDANCE, **REACTIONS}
_NAMES = ('shelf', 'bay', 'gate', 'dock')


def draw(seed):
    """Return the name of a pattern, and a scenario with a mission of that pattern."""
    rng = random.Random(seed)
    name = list(PATTERNS)[seed % len(PATTERNS)]
    floor = np.zeros((100, 140), np.int8)  # 7 m by 5 m, with a wall that reaches in from one side
    floor[[0, -1]] = floor[:, [0, -1]] = 100
    wall = rng.randint(60, 80)
    floor[: rng.randint(0, 55), wall : wall + 3] = 100
    spots = []
    while len(spots) < 5:
        spot = rng.uniform(0.9, 6.1), rng.uniform(0.9, 4.1)
        clear = abs(spot[0] - wall / 20) > 0.9 and all(math.dist(spot, x) > 1.7 for x in spots)
        spots = [*spots, spot] if clear else spots[: -1 if rng.random() < 0.02 else None]
    a, b, c = rng.sample(_NAMES[:2], 2) + rng.sample(_NAMES[2:], 1)
    late = rng.randint(20, 30)
    times = {'long': rng.randint(55, 80), 'short': rng.randint(1, 4), 'stay': rng.randint(8, 12)}
    times |= {'late': late, 'later': late + rng.randint(8, 20)}
    words = {key: f'{seconds}s' for key, seconds in times.items()}
    mission = PATTERNS[name].format(a=a, b=b, c=c, weight=rng.choice([1, 50]), **words)
    if rng.random() < 0.3:
        mission = f'({mission})' if 'prefer' not in mission else mission
        mission += f' & G !{next(other for other in _NAMES[2:] if other != c)}'
    return name, {
        'map': {'data': floor, 'resolution': 0.05},
        'start': [*spots.pop(), rng.uniform(-3, 3)],
        'regions': {each: _shape(rng, *spot) for each, spot in zip(_NAMES, spots, strict=True)},
        'signals': {
            'on': True,
            'off': False,
            'loaded': {'at': 'shelf', 'takes': f'{rng.randint(1, 6)}s'},
            'unloaded': {'at': 'bay', 'takes': f'{rng.randint(1, 6)}s'},
        },
        'timing': rng.choice(['uniform', 'actual']),
        'cost': rng.choice(['distance', 'time']),
        'mission': mission,
        **({'horizon': f'{rng.randint(120, 170)}s'} if name in PATROLS else {}),
    }


def _shape(rng, x, y):
    width, depth = rng.uniform(0.3, 0.55), rng.uniform(0.3, 0.55)
    if rng.random() < 0.4:
        return {'circle': [x, y, width + 0.05]}
    return {'box': [x - width, y - depth, x + width, y + depth]}


def check(seed):
    """Drive one mission undisturbed. It must succeed, unless it was warned of before it moved."""
    name, scenario = draw(seed)
    return drive(scenario, seed, stopped(name, scenario))


def stopped(name, scenario):
    """Return a mission whose patrols each stop where their deadlines still fit the horizon."""
    mission = scenario['mission']
    if name not in PATROLS:
        return mission
    reach = int(re.search(r'F\[0,(\d+)s', mission)[1]) * (2 if 'sequenced' in name else 1)
    end = max(0, int(scenario['horizon'][:-1]) - reach)
    return re.sub(r'G (?=F|\(\w+ -> F)', f'G[0,{end}s] ', mission)


def drive(scenario, seed, judged):
    """Return how a mission ends. If it succeeds, the mission `judged` must hold on true poses."""
    robot = Simulation(load_scenario(scenario), seed)
    while robot.status()['state'] in ('waiting', 'planning') and 'cost' not in robot.status():
        robot.run(0.05)
    first = robot.status()
    warnings = ' '.join(first.get('warnings', []))
    if first['state'] not in ('active', 'waiting', 'succeeded') or 'no room for all' in warnings:
        return 'no plan with the margins'
    last = robot.wait()
    if last['state'] != 'succeeded':
        assert 'may break it' in warnings, f'{last["message"]} {scenario["mission"]}'
        return 'warned, and did not succeed'
    assert true_poses.meets(judged, scenario, robot), f'not by its true poses: {judged}'
    return 'warned, and succeeded' if 'may break it' in warnings else 'succeeded'
