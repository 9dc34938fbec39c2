"""Endless patrols with a battery and loads, against the cycles of all that the robot can do."""

import random

import generated
import numpy as np
from scipy.sparse import coo_matrix, csgraph
from with_levels import Robot, assert_levels_kept

from mtl_planner import load_scenario, plan


def draw(seed):
    """Return a scenario, and the period of each name that it patrols, or None for no period."""
    rng = random.Random(seed)
    places = [(x, 0) for x in range(5)]
    regions = {name: {'cells': [rng.choice(places)]} for name in 'abc'}
    robot, signals, names = {}, {}, rng.sample('ab', rng.choice([1, 2, 2]))
    if rng.random() < 0.4:
        robot['capacity'] = rng.choice([1, 2])
        loads = {'p': rng.choice([1, 2]), 'q': rng.choice([-1, -1, 1])}
        signals = {k: {'at': rng.choice('ab'), 'takes': '1s', 'load': x} for k, x in loads.items()}
        names = ['done(p)', 'done(q)']
    if not robot or rng.random() < 0.5:
        robot['battery'] = {
            'range': rng.choice([2, 4, 4, 8]),
            'charge_time': rng.choice(['1s', '2s', '4s']),
            'level': rng.choice([1, 1, 0.5]),
            'reserve': 0,
        }
        regions[rng.choice('abcc')]['charger'] = rng.random() < 0.85
    periods = {name: rng.choice([None, rng.randint(4, 14)]) for name in names}
    visits = [f'G F{"" if x is None else [0, x]} {name}' for name, x in periods.items()]
    world = {'grid': {'width': 5, 'height': 1}, 'cost': 'unit', 'start': rng.choice(places)}
    keys = {'robot': robot, 'regions': regions, 'signals': signals, 'horizon': 'forever'}
    return world | keys | {'mission': ' & '.join(visits)}, periods


def has_lap(scenario, periods, robot, edges):
    """A state is a place, the charge, the load, and the ticks since each name last held."""

    def ages(before, place, done):
        true = {k for k, x in scenario['regions'].items() if place in x['cells']} | {done}
        pairs = zip(periods.items(), before, strict=True)
        return tuple(0 if k in true else age + 1 if period else 1 for (k, period), age in pairs)

    start = scenario['start']
    states = [(start, robot.start, 0, ages([0] * len(periods), start, None))]
    number, arcs = {states[0]: 0}, []
    for i, (place, charge, load, before) in enumerate(states):  # which grow meanwhile
        actions = [(there, None, 0) for there in edges[place]]
        for name, task in scenario['signals'].items():
            if place in scenario['regions'][task['at']]['cells']:
                actions.append((place, f'done({name})', task['load']))
        for there, done, change in actions:
            left, after = robot.after(charge, place, there, 1), ages(before, there, done)
            late = any(x and age > x for x, age in zip(periods.values(), after, strict=True))
            if left is not None and not late and 0 <= load + change <= robot.capacity:
                state = there, left, load + change, after
                if state not in number:
                    number[state] = len(states)
                    states.append(state)
                arcs.append((i, number[state]))
    source, target = np.array(arcs, int).reshape(-1, 2).T
    graph = coo_matrix((np.ones(len(arcs)), (source, target)), (len(states),) * 2)
    component = csgraph.connected_components(graph, connection='strong')[1]
    cyclic = set(component[source][component[source] == component[target]])
    for k in range(len(periods)):
        cyclic &= {component[i] for i, state in enumerate(states) if not state[3][k]}
    return any(
        component[i] in cyclic and robot.may_end(state[1], state[0])
        for i, state in enumerate(states)
    )


def check(seed, time_limit=2):
    scenario, periods = draw(seed)
    edges = generated._edges(scenario, 1)
    robot = Robot.of(scenario, edges)
    possible = has_lap(scenario, periods, robot, edges)
    result = plan(load_scenario(scenario), time_limit=time_limit)
    assert result.status != 'infeasible' if possible else not result.path, scenario
    if result.path:
        assert_levels_kept(robot, result, laps=30)
    return f'{result.status}, {"with a" if possible else "with no"} lap'
