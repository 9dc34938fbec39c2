"""A robot passes every point between two cells, so it may not cross a gap between regions."""

import numpy as np
import pytest

from mtl_planner import load_scenario, plan
from mtl_planner.logic import normal


def floor(mission, timing, **boxes):
    regions = {name: {'box': box} for name, box in boxes.items()}
    scenario = {
        'map': {'data': np.zeros((80, 100), np.int8), 'resolution': 0.05},
        'timing': timing,
    }
    return load_scenario(
        {**scenario, 'start': [0.875, 0.875], 'regions': regions, 'mission': mission}
    )


@pytest.mark.parametrize('timing', ['uniform', 'actual'])
@pytest.mark.parametrize('mission', ['!room U[0,60s] shelf', '(!room W shelf) & F[0,60s] shelf'])
@pytest.mark.parametrize(
    ('rim', 'status'), [(0.05, 'infeasible'), (0.002, 'infeasible'), (0, 'optimal')]
)
def test_the_rim_of_a_room_comes_before_a_shelf_in_it(mission, timing, rim, status):
    scenario = floor(mission, timing, room=[2, 2, 3.5, 3.5], shelf=[2 + rim, 2 + rim, 3, 3])
    result = plan(scenario, time_limit=120)
    assert result.status == status


@pytest.mark.parametrize('timing', ['uniform', 'actual'])
def test_the_rim_is_named_as_the_cause(timing):
    scenario = floor(
        '!room U[0,60s] shelf', timing, room=[2, 2, 3.5, 3.5], shelf=[2.05, 2.05, 3, 3]
    )
    result = plan(scenario, time_limit=120, explain_time_limit=120)
    assert 'shelf cannot be reached without entering room' in result.message


@pytest.mark.parametrize('timing', ['uniform', 'actual'])
def test_a_gap_between_two_regions_is_driven_round(timing):
    boxes = {'hall': [0, 0, 1.98, 4], 'room': [2.02, 0, 5, 4], 'door': [1.5, 3, 2.5, 3.5]}
    mission = 'G (hall | room | door) & F goal'
    result = plan(floor(mission, timing, **boxes, goal=[3, 0.5, 3.5, 1]), time_limit=120)
    path = np.array(result.path)
    crossing = np.flatnonzero(path[:, 0] > 2)[0]
    assert result.status == 'optimal'
    assert 3 <= path[crossing - 1 : crossing + 1, 1].mean() <= 3.5


def test_a_thin_gap_between_the_shapes_of_one_region_is_not_crossed():
    scenario = {
        'map': {'data': np.zeros((80, 100), np.int8), 'resolution': 0.05},
        'start': [0.875, 0.875],
        'regions': {
            'floor': [{'box': [0, 0, 2.0, 4]}, {'box': [2.002, 0, 5, 4]}],
            'goal': {'box': [3, 0.5, 3.5, 1]},
        },
        'mission': 'G floor & F[0,60s] goal',
    }
    assert plan(load_scenario(scenario), time_limit=120).status == 'infeasible'


def random_shape(rng):
    """Return a box, a circle or a box with a slit, and its own test of points (x, y)."""
    (x0, y0), (w, h) = rng.uniform(0.2, 2.4, 2), rng.uniform(0.8, 1.4, 2)
    x1, y1, kind = x0 + w, y0 + h, rng.integers(3)

    def in_box(x, y):
        return (x0 <= x) & (x <= x1) & (y0 <= y) & (y <= y1)

    if kind == 0:
        return {'box': [x0, y0, x1, y1]}, in_box
    if kind == 1:
        return {'circle': [x0, y0, w]}, lambda x, y: np.hypot(x - x0, y - y0) <= w
    left, right, foot = x0 + w / 2, x0 + w / 2 + 0.04, y0 + 0.2
    slit = [[right, y1], [right, foot], [left, foot], [left, y1]]
    return (
        {'polygon': [[x0, y0], [x1, y0], [x1, y1], *slit, [x0, y1]]},
        lambda x, y: in_box(x, y) & ~((left < x) & (x < right) & (y > foot)),
    )


def share_outside(shapes, world, moves, samples):
    """Return how much of each move is in no shape, or 0 if one of its ends is in none."""
    system, centres = world.system, world.lattice.points
    a, b = centres[system.source[moves]], centres[system.target[moves]]
    points = a + np.linspace(0, 1, samples)[:, None, None] * (b - a)
    within = np.any([inside(*points.T) for _, inside in shapes.values()], axis=0)
    return (~within).mean(axis=1) * (within[:, 0] & within[:, -1])


def test_the_moves_across_gaps_are_those_that_dense_samples_find():
    with_gaps = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        shapes = {name: random_shape(rng) for name in 'abc'[: 1 + seed % 3]}
        scenario = {
            'map': {'data': np.zeros((80, 80), np.int8), 'resolution': 0.05},
            'start': [0.875, 0.875],
            'regions': {name: shape for name, (shape, _) in shapes.items()},
            'mission': 'F a',
        }
        world = load_scenario(scenario).world
        found = world.gaps(normal.any_of(map(normal.literal, shapes)))
        wide = np.flatnonzero(share_outside(shapes, world, slice(None), 200) > 0.07)
        assert set(wide) <= set(found), seed
        assert share_outside(shapes, world, found, 20_000).all(), seed
        with_gaps += bool(len(found))
    assert 20 < with_gaps < 60
