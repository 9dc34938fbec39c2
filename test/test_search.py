import pytest
from oracle import assert_optimal, random_scenario

from mtl_planner import load_scenario, plan


@pytest.mark.parametrize('seed', range(300))
def test_search_agrees_with_brute_force(seed):
    scenario = random_scenario(seed)
    assert_optimal(scenario, plan(load_scenario(scenario), 'search'))
