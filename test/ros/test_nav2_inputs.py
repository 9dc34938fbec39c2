"""What planner_node takes from a robot that runs Nav2, over DDS."""

import numpy as np
import pytest
from harness import Harness  # first: it skips where there is no ROS
from PIL import Image

from mtl_planner import load_scenario
from mtl_planner.ros import convert
from mtl_planner.simulation.judge import clearance
from mtl_planner.world.footprint import Footprint


@pytest.fixture(scope='module')
def workshop(examples):
    return load_scenario(examples / 'workshop.yaml')


@pytest.fixture
def plan_with(workshop):
    with Harness() as harness:

        def start(**parameters):
            harness.start('planner_node', regions_file=workshop.file, max_lag=999, **parameters)
            harness.pose = workshop.start
            harness.send_map(workshop.world.lattice.grid)
            harness.expect(lambda: harness.trajectory)
            return harness

        yield start


def test_a_footprint_is_planned_for_with_the_yaws_of_the_path(plan_with, workshop):
    corners = [[0.3, 0.2], [0.3, -0.2], [-0.1, -0.2], [-0.1, 0.2]]
    path = plan_with(mission='F pick', robot_radius=0.1, footprint=str(corners)).trajectory
    poses = path.poses_at(np.arange(path.times[0], path.times[-1], 0.05), 0.0)
    body = Footprint.of(np.array(corners))
    assert clearance(workshop.world.lattice.grid, poses, body) >= 0.05


def test_an_abort_of_the_present_path_brings_a_new_one(plan_with):
    harness = plan_with(mission='F drop')
    first = harness.paths[-1].header
    harness.send('path_aborted', convert.write_abort(convert.header(1, 'map'), 'of an old path'))
    harness.send('path_aborted', convert.write_abort(first, 'no progress'))
    assert harness.expect_state('active', 'no progress')['replans'] == 1
    harness.expect(lambda: harness.trajectory and harness.paths[-1].header != first)
    assert not any('old path' in status['message'] for status in harness.statuses)


def test_a_speed_mask_slows_the_path(plan_with, tmp_path):
    Image.new('L', (10, 10), 102).save(tmp_path / 'mask.png')  # 60 % dark, so 40 % of speed
    (tmp_path / 'mask.yaml').write_text(
        '{image: mask.png, mode: scale, resolution: 1, origin: [0, 0, 0], negate: 0, '
        'occupied_thresh: 1.0, free_thresh: 0.0}'
    )
    path = plan_with(mission='F drop', speed_mask=tmp_path / 'mask.yaml').trajectory
    assert path.speeds.max() == pytest.approx(0.2, abs=0.015)
