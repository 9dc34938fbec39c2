"""The seeded shifts, and their judge."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mtl_planner.simulation import shift_trials
from mtl_planner.simulation.shift import Order, Shift


@pytest.mark.parametrize('seed', [1, 5])
def test_a_short_shift_has_no_fault(seed):
    counts, faults = shift_trials.run_shift(seed, 200)
    assert not faults and counts['done'] >= 2


@pytest.mark.parametrize('seed', [0, 1])
def test_no_part_of_a_small_wrong_jump_is_believed(seed):
    loop = Shift(seed).loop
    loop.executive.start('G[0,1min] dock')
    loop.run(1)
    for angle in np.arange(8) * math.tau / 8:
        for size in (0.28, 0):
            loop.pose_error = size * np.array([math.cos(angle), math.sin(angle)])
            for _ in range(40):
                loop.step()
                believed = loop.executive.situation.motion.pose.point
                assert math.dist(believed, loop.robot.pose.point) < 0.04


@pytest.mark.parametrize(
    ('change', 'states', 'fault'),
    [
        ({}, ['done'], None),
        ({}, [], 'lost'),
        ({}, ['failed'], 'lost'),
        ({}, ['cancelled'], 'lost'),
        ({'within': (9, 30)}, ['done'], 'falsely done'),
        ({'within': (9, 30)}, ['late'], None),
        ({'loads': [('load_shelf_1', 10)]}, ['late'], 'falsely done'),
        ({'loads': [('load_shelf_1', 10)] * 2, 'cancelled': True}, ['cancelled'], 'loaded twice'),
    ],
)
def test_the_judge_notices_each_fault(change, states, fault):
    loads = [('load_shelf_1', 10), ('unload_bay_1', 30)]
    order = replace(Order('order', 0, ('shelf_1', 'bay_1'), (30, 30), loads=loads), **change)
    found = shift_trials._judged(order, states, None, None)
    assert [kind for kind, _ in found] == ([fault] if fault else [])


def test_the_judge_notices_a_broken_rule():
    shift = Shift(0)
    shift.shut['north'].append((10, 20))
    middle = {k: x.shapes[0].bounds.mean(axis=0) for k, x in shift.scenario.world.regions.items()}
    trace = np.array([(1, *middle['wet']), (5, *middle['north']), (15, *middle['north'])])
    faults = [what for _, what in shift_trials._broken_rules(shift, trace)]
    assert faults == ['in wet at 1.0 s', 'in north at 15.0 s']
