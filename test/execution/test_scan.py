import math

import numpy as np
import pytest

from mtl_planner import InputError
from mtl_planner.perception.scan import Mount, Scan
from mtl_planner.perception.settings import ScanSettings
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Pose

QUARTER = math.pi / 2


def scan_of(ranges, **given):
    usual = {'angle_min': 0.0, 'angle_increment': QUARTER, 'range_min': 0.3, 'range_max': 5.0}
    usual |= {'mount': Mount(), 'body': Footprint(0.2)}
    return Scan.from_ranges(0.0, ranges, **usual | given)


@pytest.mark.parametrize(
    ('reading', 'hit', 'free'),
    [
        (2.0, 2.0, True),
        (math.inf, None, True),
        (5.0, None, True),
        (6.0, None, True),
        (-math.inf, 0.3, False),
        (math.nan, None, False),
        (0.0, None, False),
        (0.25, None, False),
    ],
)
def test_special_ranges_mean_what_rep_117_says(reading, hit, free):
    scan = scan_of([reading])
    assert scan.hits.tolist() == ([[hit, 0.0]] if hit else [])
    assert scan.sees_past(np.array([[1.0, 0.0]]), 0.05)[0] == free


@pytest.mark.parametrize(
    ('given', 'hit'),
    [
        ({}, (0, 1)),
        ({'angle_increment': -QUARTER}, (0, -1)),
        ({'mount': Mount(0.1, 0.05)}, (0.1, 1.05)),
        ({'mount': Mount(yaw=math.pi)}, (0, -1)),
        ({'mount': Mount(upside_down=True)}, (0, -1)),
        ({'mount': Mount(0.1, 0.0, QUARTER, upside_down=True)}, (1.1, 0)),
    ],
)
def test_a_hit_is_placed_by_the_mount(given, hit):
    scan = scan_of([math.inf, 1.0, math.inf], **given)
    assert scan.hits == pytest.approx(np.array([hit]))
    turned = (3 - hit[1], 4 + hit[0])
    assert scan.placed(Pose(3, 4, QUARTER)).hits == pytest.approx(np.array([turned]))


def test_the_robots_own_body_is_no_obstacle_and_hides_what_is_behind_it():
    body = ScanSettings(footprint='[[0.5, 0.1], [0.5, -0.1], [-0.5, -0.1], [-0.5, 0.1]]').body
    assert body.radius == pytest.approx(math.hypot(0.5, 0.1))
    scan = scan_of([0.4, 0.4], body=body)
    assert scan.hits == pytest.approx(np.array([[0, 0.4]]))
    assert not scan.sees_past(np.array([[1.0, 0.0]]), 0.05)[0]


def test_space_is_free_only_in_view_and_clear_of_hits():
    ranges = np.full(360, 3.0)
    ranges[359] = 1.0
    points = np.array([[2, 0.05], [2, 0.5], [2.97, 0.5], [0, -2], [0.1, 0.1]])
    scan = scan_of(ranges, angle_increment=math.radians(1))
    assert scan.sees_past(points, 0.1).tolist() == [False, True, False, True, False]
    narrow = scan_of(ranges[:90], angle_increment=math.radians(1))
    assert narrow.sees_past(points, 0.1).tolist() == [True, True, False, False, False]


@pytest.mark.parametrize(
    ('ranges', 'given'), [([], {}), ([1], {'angle_min': math.nan}), ([1], {'range_max': 0.0})]
)
def test_a_malformed_scan_is_refused(ranges, given):
    with pytest.raises(InputError, match='the scan '):
        scan_of(ranges, **given)


@pytest.mark.parametrize('text', ['[[1, 1], [0, 0]]', '[1, 2, 3]', '[[1, 1], [0], [2, 1]]', 'x'])
def test_a_bad_footprint_is_refused(text):
    with pytest.raises(InputError, match='footprint: expected three points'):
        ScanSettings(footprint=text)
