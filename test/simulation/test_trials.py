"""What the closed-loop trials are made of. test_executive.py runs some."""

import random

import numpy as np
import pytest

from mtl_planner.simulation import trials
from mtl_planner.simulation.closed_loop import PERIOD
from mtl_planner.simulation.judge import clearance
from mtl_planner.simulation.scenario_generator import random_scenario
from mtl_planner.world.timing import TIMINGS
from mtl_planner.world.trajectory import Trajectory

NARROWEST_DOOR = 0.7


def test_discs_get_every_timing():
    scenarios = [random_scenario('dwell', random.Random(seed)) for seed in range(12)]
    assert {each.world.timing for each in scenarios} == set(TIMINGS)
    assert not any(each.world.lattice.outline for each in scenarios)


def test_oblong_robots_start_clear_and_some_fit_a_door_only_lengthwise():
    scenarios = [random_scenario('dwell', random.Random(seed), oblong=True) for seed in range(6)]
    lattices = [each.world.lattice for each in scenarios]
    lengths, widths = np.transpose([np.ptp(x.outline.corners, axis=0) for x in lattices])
    assert widths.max() < NARROWEST_DOOR < lengths.max()
    for scenario, lattice in zip(scenarios, lattices, strict=True):
        assert clearance(lattice.grid, np.array([scenario.start]), lattice.body) >= 0.05


@pytest.mark.parametrize(('slowness', 'stops_at'), [(1.0, 10.0), (1.1, 10.0), (1.1, 9.5)])
def test_a_run_is_timed_from_its_start_to_near_its_end(slowness, stops_at):
    plan = Trajectory(np.array([1.0, 21.0, 30.0]), np.array([(0, 0), (10, 0), (10, 0)], float))
    x = ((np.arange(0, 40, PERIOD) - 1) / 2 / slowness).clip(0, stops_at)
    trace = np.column_stack([x, 0 * x, 0 * x])
    assert trials._delay([plan], trace) == pytest.approx(slowness - 1, abs=0.005)
