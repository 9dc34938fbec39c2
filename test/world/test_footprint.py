"""What a moving body comes upon, against distances measured at many poses along each move."""

import numpy as np
import pytest

from mtl_planner.world.footprint import Footprint
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Circle, Mask, Polygon, Region
from mtl_planner.world.trajectory import Pose, wrap

OBLONG = Footprint.of(np.array([(0.6, 0.25), (0.6, -0.25), (-0.2, -0.25), (-0.2, 0.25)]))
FORKS = Footprint.of(
    np.array([(-3, -3), (7, -3), (7, -2), (1, -2), (1, 2), (7, 2), (7, 3), (-3, 3)]) / 10
)
BODIES = {'disc': Footprint(0.3), 'oblong': OBLONG, 'padded': OBLONG.grown(0.07), 'forks': FORKS}
SAMPLES = 300


def moves(seed, count=40):
    random = np.random.default_rng(seed)
    a = random.uniform([-0.9, -0.9, -4], [0.9, 0.9, 4], (count, 3))
    scale = random.choice([0, 1, 1, 4], (count, 3))
    return a, a + random.uniform(-1, 1, (count, 3)) * [0.18, 0.18, 0.2] * scale


def gap_to_points(body, points, a, b):
    """Return the least distance from the body to the points, and how much sampling may miss."""
    step = np.append(b[:2] - a[:2], wrap(b[2] - a[2]))
    poses = a + np.linspace(0, 1, SAMPLES)[:, None] * step
    seen = np.concatenate([Pose(*pose).to_inner(points) for pose in poses]) @ (1, 1j)
    corners = body.corners @ (1, 1j)
    gap, angle = np.abs(seen - corners[0]), np.zeros(len(seen))
    for p, q in zip(corners, np.roll(corners, -1), strict=True) if body.outline else ():
        along = np.clip(((seen - p) / (q - p)).real, 0, 1)
        gap = np.minimum(gap, np.abs(seen - p - along * (q - p)))
        angle += np.angle((q - seen) / (p - seen))
    blur = (np.hypot(*step[:2]) + abs(step[2])) / SAMPLES
    return np.where(np.abs(angle) > 1, 0, gap).min() - body.padding, blur


def check(found, body, points, a, b, margin, spacing=0.0):
    gaps, blur = np.array([gap_to_points(body, points, *m) for m in zip(a, b, strict=True)]).T
    assert found[gaps <= margin].all()
    assert not found[gaps > margin + 0.001 + blur + spacing].any()
    assert 0 < found.sum() < len(found)


@pytest.mark.parametrize('name', BODIES)
def test_a_body_meets_points_and_circles(name):
    body, (a, b) = BODIES[name], moves(1, 80)
    points = np.array([(0.0, 0.0), (0.9, 0.4)])
    check(body.meets(points, a, b), body, points, a, b, 0.0)
    circles = Region(tuple(Circle(point, 0.02) for point in points))
    check(body.touches(circles, a, b, 0.03), body, points, a, b, 0.05)


@pytest.mark.parametrize('name', BODIES)
def test_a_body_finds_a_small_square_as_polygon_mask_and_obstacle(name):
    body, (a, b) = BODIES[name], moves(2)
    data = np.zeros((160, 160), np.int8)
    data[80, 80] = 100
    grid = OccupancyGrid(data, 0.05, (0.0, -4 * 2**0.5, np.pi / 4))
    square = grid.to_map(Polygon.box(4, 4, 4.05, 4.05).corners)
    border = np.linspace(square, np.roll(square, 1, axis=0), 10, endpoint=False).reshape(-1, 2)
    found = body.collides(grid, a, b)
    check(found, body, border, a, b, 0.0, spacing=0.003)
    assert (body.touches(Region((Polygon(square),)), a, b) == found).all()
    assert (body.touches(Region((Mask(grid),)), a, b) == found).all()


@pytest.mark.parametrize('turn', [0.2, 3.0])
def test_a_corner_that_swings_out_is_found_to_a_millimetre(turn):
    middle = -np.arctan2(0.25, 0.6)
    a, b = np.array([[0, 0, middle - turn * 0.37]]), np.array([[0, 0, middle + turn * 0.63]])
    for offset, expected in ((-0.0001, True), (0.0011, False)):
        wall = Region((Polygon.box(OBLONG.radius + offset, -5, 5, 5),))
        assert OBLONG.touches(wall, a, b)[0] == expected


def test_a_post_between_the_forks_is_clear_until_the_yaw_is_unknown():
    post, region = np.array([[0.5, 0.0]]), Region((Circle(np.array([0.5, 0.0]), 0.1),))
    poses = np.array([[0, 0, 0], [0, 0, np.nan]])
    assert FORKS.meets(post, poses, poses).tolist() == [False, True]
    assert FORKS.touches(region, poses, poses).tolist() == [False, True]


def test_a_body_may_not_leave_the_map_and_nothing_is_no_obstacle():
    grid = OccupancyGrid(np.zeros((40, 40), np.int8), 0.05)
    poses = np.array([[0.3, 1, 0], [0.3, 1, np.pi]])
    assert OBLONG.collides(grid, poses, poses).tolist() == [False, True]
    assert not OBLONG.meets(np.zeros((0, 2)), poses, poses).any()
    assert OBLONG.collides(grid, poses[:0], poses[:0]).shape == (0,)
