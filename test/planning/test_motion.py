"""What happens between cells: fringes, cut corners, and moves that take their actual time."""

import math
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from oracle import satisfies

from mtl_planner import load_scenario, plan
from mtl_planner.logic.parser import parse

REGIONS = {
    'goal': {'box': [2.5, 2.5, 2.75, 2.75]},
    'corner': {'box': [1.7, 1.3, 2.2, 1.8]},  # the straight way to the goal cuts across it
    'office': {'box': [3.1, 3.1, 3.9, 3.9]},  # its outer cells are on its fringe
    'home': {'box': [0.1, 0.1, 0.9, 0.9]},
    'a': {'circle': [5, 5, 0.4]},
    'b': {'circle': [5, 1, 0.4]},
}


def room(mission, **keys):
    floor = {'data': np.zeros((120, 120), int), 'resolution': 0.05}
    usual = {'map': floor, 'start': [0.625, 0.625], 'regions': REGIONS}
    return load_scenario({**usual, 'mission': mission, **keys})


@pytest.mark.parametrize('method', ['search', 'edge_flow'])
@pytest.mark.parametrize(
    ('first', 'last'), [(0, 0), (0, 4), (4, 4), (5, 5), (5, 30), (4, 5), (0, 30)]
)
def test_a_corner_may_be_cut_except_while_it_is_forbidden(first, last, method):
    result = plan(room(f'F[0,8] goal & G[{first},{last}] !corner'), method, 'highs', 120)
    cut_at = first <= 4 and last >= 5  # the fifth of eight diagonal moves
    assert result.cost == (None if cut_at else pytest.approx(math.sqrt(8)))
    assert result.status == ('infeasible' if cut_at else 'optimal')


def test_cutting_a_corner_sets_off_a_response():
    assert plan(room('F[0,8] goal & G (corner -> F[0,3] home)')).status == 'infeasible'


@pytest.mark.parametrize('timing', ['uniform', 'actual'])
@pytest.mark.parametrize(
    ('mission', 'same'),
    [
        ('!office U office', 'F office'),
        ('!(office | b) U office', 'F office'),
        ('!office U (office & F goal)', 'F (office & F goal)'),
        ('!office U[20,30] G[0,3] office', 'F office'),
        ('F office & G (office | !office)', 'F office'),
        ('F office & G (office -> G[0,3] office)', 'F office'),
        ('home U !home', 'F !home'),
    ],
)
def test_a_region_and_its_negation_hand_over_at_the_border(mission, same, timing):
    result = plan(room(mission, timing=timing), time_limit=120)
    assert result.status == 'optimal'
    assert result.cost == pytest.approx(plan(room(same, timing=timing)).cost)


@pytest.mark.parametrize(
    'mission',
    [
        'F (office & G (F[0,45s] a & F[0,45s] b))',
        'F[0,30s] a & G (a -> F[0,30s] b) & G (b -> F[0,30s] a)',
    ],
)
def test_an_open_ended_patrol_ends_with_the_horizon_however_it_is_written(mission):
    result = plan(room(mission, horizon='2min'), time_limit=120)
    assert result.status == 'optimal'
    assert {'a', 'b'} <= {visit['region'] for visit in result.timeline['visits']}


def test_an_open_run_takes_its_length_over_the_speed():
    for goal in ([5.5, 0.5, 5.75, 0.75], [5.5, 5.5, 5.75, 5.75]):
        result = plan(room('F goal', regions={'goal': {'box': goal}}, timing='actual'))
        assert 1 <= result.times[-1] / (result.cost / 0.5) + 1e-9 <= 1.03


@pytest.mark.parametrize('limit', [0.45, 0.2, 0.031])
def test_no_move_is_too_fast_for_a_zone_that_it_touches(limit):
    regions = {**REGIONS, 'ramp': {'box': [2.05, 0, 3.05, 6], 'speed_limit': limit}}
    result = plan(room('F b', regions=regions, cost='time'))
    for (a, b), (begin, end) in zip(pairwise(result.path), pairwise(result.times), strict=True):
        allowed = limit if max(a[0], b[0]) >= 2.05 and min(a[0], b[0]) <= 3.05 else 0.5
        assert 1 - 1e-6 <= (end - begin) / (math.dist(a, b) / allowed) <= 1.03 + 1e-6


def test_a_costly_cell_is_gone_round():
    scenario = load_scenario(
        {
            'grid': {'width': 5, 'height': 2},
            'start': [0, 0],
            'regions': {'a': {'cells': [[4, 0]]}},
            'mission': 'F[0,9] a',
        }
    )
    system = scenario.world.system
    dear = replace(
        system, cost=np.where(system.cost * (system.target == 2) > 0, 19.0, system.cost)
    )
    vars(scenario.world)['system'] = dear
    assert plan(scenario, 'search').cost == 4


def soonest_by_brute_force(cells, regions, formula, ticks):
    """Try every timed walk on an open grid. A straight move lasts 5 ticks, and a diagonal 7."""

    def letter(*ends):
        names = {name for name in regions if all(end in regions[name] for end in ends)}
        return frozenset(
            names
            | {f'not_{name}' for name in regions if not any(end in regions[name] for end in ends)}
        )

    walks = {0: {((0, 0), (letter((0, 0)),))}}
    for now in range(ticks + 1):
        for here, word in walks.get(now, ()):
            if satisfies(formula, word):
                return now
            for there in cells:
                gaps = sorted(abs(u - v) for u, v in zip(here, there, strict=True))
                if took := {(0, 0): 1, (0, 1): 5, (1, 1): 7}.get(tuple(gaps)):
                    longer = (*word, *[letter(here, there)] * (took - 1), letter(there))
                    walks.setdefault(now + took, set()).add((there, longer))
    return None


@pytest.mark.parametrize('seed', range(25))
def test_durations_agree_with_brute_force(seed):
    rng, cells = random.Random(seed), [(x, y) for x in range(3) for y in range(2)]
    regions = {name: rng.sample(cells[1:], 1) for name in 'abc'}
    forms = [
        'F[0,{n}] {p}',
        'F[{m},{n}] G[0,2] {p}',
        'G[{m},{n}] !{p}',
        'F[0,{n}] ({p} & F[2,{n}] {q})',
    ]
    clauses = [
        form.format(m=rng.randint(1, 7), n=rng.randint(8, 17), p=p, q=rng.choice('abc'))
        for form, p in zip(
            [rng.choice(forms[:2]), rng.choice(forms)], rng.sample('abc', 2), strict=True
        )
    ]
    mission = ' & '.join(clauses)
    in_seconds = mission.replace(',', 's,').replace(']', 's]')
    scenario = {
        'grid': {'width': 3, 'height': 2},
        'start': [0, 0],
        'regions': {name: {'cells': members} for name, members in regions.items()},
        'step_seconds': 7,  # so that a tick is a second
        'timing': 'actual',
        'cost': 'time',
    }
    result = plan(load_scenario({**scenario, 'mission': in_seconds}), time_limit=120)
    best = soonest_by_brute_force(cells, regions, parse(mission.replace('!', 'not_')), 22)
    assert result.status in ('optimal', 'infeasible')
    assert result.cost == pytest.approx(best) if best is not None else (result.cost or 99) > 22
