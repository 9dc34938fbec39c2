"""A robot passes every point between two cells, so it may not cross a gap between regions."""

import numpy as np
import pytest

from mtl_planner import load_scenario, plan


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
    assert result.message


@pytest.mark.parametrize('timing', ['uniform', 'actual'])
def test_a_gap_between_two_regions_is_driven_round(timing):
    boxes = {'hall': [0, 0, 1.98, 4], 'room': [2.02, 0, 5, 4], 'door': [1.5, 3, 2.5, 3.5]}
    mission = 'G (hall | room | door) & F goal'
    result = plan(floor(mission, timing, **boxes, goal=[3, 0.5, 3.5, 1]), time_limit=120)
    path = np.array(result.path)
    crossing = np.flatnonzero(path[:, 0] > 2)[0]
    assert result.status == 'optimal'
    assert 3 <= path[crossing - 1 : crossing + 1, 1].mean() <= 3.5
