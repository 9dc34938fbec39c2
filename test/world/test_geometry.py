"""Bitmaps, lattices and labels, against plain geometry on every pixel."""

import math
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.path import Path
from samples import FREE, WALL, on_map, two_rooms, write_map

from mtl_planner import load_scenario, plan
from mtl_planner.logic.normal import literal
from mtl_planner.world.bitmap import Bitmap
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Circle, Mask, Polygon, Region

ALONG = np.linspace(0, 1, 101)[:, None]


def clearance(pixels, a, b):
    """Return the least distance from points along a-b to a set pixel or the image's edge."""
    points = a + ALONG * (b - a)
    offsets = np.abs(points[:, None] - np.argwhere(pixels)[:, ::-1] - 0.5)
    to_pixels = np.linalg.norm(np.maximum(offsets - 0.5, 0), axis=2).min(initial=np.inf)
    return min(to_pixels, points.min(), (pixels.shape[::-1] - points).min())


def random_grid(rng):
    data = rng.choice(np.int8([0, 100, -1]), (23, 31), p=[0.98, 0.01, 0.01])
    return OccupancyGrid(data, 0.1, (*rng.uniform(-5, 5, 2), rng.choice([0, rng.uniform(-3, 3)])))


@pytest.mark.parametrize('width', [30, 70])
def test_a_sliding_disc_hits_exactly_the_pixels_that_it_overlaps(width):
    rng = np.random.default_rng(width)
    pixels = rng.random((25, width)) < 0.02
    a = rng.uniform(-1, (width + 1, 26), (600, 2))
    b = a + rng.uniform(-3, 3, a.shape) * rng.integers(0, 2, a.shape)
    radii = rng.uniform(0.03, 2.5, len(a))
    hits = Bitmap(pixels, outside=True).hits(a, b, radii)
    gaps = np.array([clearance(pixels, *ends) for ends in zip(a, b, strict=True)])
    assert hits[gaps < radii - 1e-6].all()
    assert not hits[gaps > radii + 0.025].any()
    assert 100 < hits.sum() < 500


@pytest.mark.parametrize('seed', range(6))
def test_a_lattice_has_the_safe_moves_and_no_others(seed):
    rng = np.random.default_rng(seed)
    grid, size, radius = random_grid(rng), rng.uniform(0.2, 0.35), rng.uniform(0.02, 0.22)
    system = Lattice(grid, size, radius).system
    ends = system.cells[system.source], system.cells[system.target]
    edges = {(*a, *b) for a, b in zip(*ends, strict=True)}
    assert edges == {(x1, y1, x0, y0) for x0, y0, x1, y1 in edges} != set()
    for x, y in np.ndindex(math.ceil(3.1 / size), math.ceil(2.3 / size)):
        for dx, dy in [(0, 0), (1, 0), (0, 1), (1, 1), (-1, 1)]:
            a, b = (np.array([(x, y), (x + dx, y + dy)]) + 0.5) * size / 0.1
            gap = 0.1 * clearance(grid.blocked, a, b) - radius
            assert gap > -1e-6 if (x, y, x + dx, y + dy) in edges else gap < 0.003


def test_a_doorway_just_as_wide_as_the_robot_is_open(tmp_path):
    door = two_rooms((1.4, 1.85))
    assert plan(on_map(tmp_path, door, robot={'radius': 0.225})).status == 'optimal'
    assert plan(on_map(tmp_path, door, robot={'radius': 0.226})).status == 'infeasible'


def test_a_costmap_is_not_inflated_twice():
    data = np.zeros((20, 20), np.int8)
    data[:, 8:13], data[:, 10] = 99, 100
    x = Lattice(OccupancyGrid(data, 0.1, inflated=True), 0.1, 0.2).system.cells[:, 0]
    assert set(x) == {*range(2, 8), *range(13, 18)}


def star(rng, centre):
    angles = np.sort(rng.uniform(0, 2 * np.pi, 9))
    return centre + rng.uniform(0.1, 1.2, (9, 1)) * np.stack([np.cos(angles), np.sin(angles)], 1)


@pytest.mark.parametrize('seed', range(5))
def test_a_concave_polygon_is_the_same_however_it_is_written(seed):
    rng = np.random.default_rng(seed)
    corners, points = star(rng, 0), rng.uniform(-1.3, 1.3, (2000, 2))
    inside = Path(corners).contains_points(points)
    for written in (corners, corners[::-1], np.vstack([corners, corners[:1]])):
        assert np.array_equal(Polygon(written).contains(points), inside)


@pytest.mark.parametrize('seed', range(12))
def test_labels_are_safe_on_both_sides(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng)
    centre = grid.to_map(grid.extent / 2)
    if seed % 4 == 0:
        shape, inside = Circle(centre, 0.6), lambda p: np.hypot(*(p - centre).T) < 0.6
    elif seed % 4 == 1:
        marked = np.kron(rng.random((4, 4)) < 0.4, np.ones((5, 5), np.int8)) * 100
        marked[7] = 100
        shape = Mask(OccupancyGrid(marked, 0.07, (*(centre - 0.7), 0.0)))

        def inside(p):
            x, y = ((p - centre + 0.7) // 0.07).clip(-1, 20).astype(int).T
            return np.pad(marked, 1)[y + 1, x + 1] > 0
    else:
        way = rng.normal(size=2)
        strip = centre + np.array([-way, way, way + 0.02, 0.02 - way])
        shape = Polygon(strip if seed % 4 == 2 else star(rng, centre))
        inside = Path(shape.corners).contains_points
    world = MapWorld(Lattice(grid, 0.2, 0.05), {'r': Region((shape,))})
    points, system = world.lattice.points, world.system
    within, clear = world.label(literal('r')), world.label(literal('r', False))
    ring = 0.0499 * np.stack([np.cos(6.3 * ALONG), np.sin(6.3 * ALONG)], 1)[..., 0]
    assert all(inside(point + ring).all() for point in points[within])
    kept = clear[system.source] & clear[system.target]
    kept[world.crossings('r')] = False
    a, b = points[system.source[kept]], points[system.target[kept]]
    assert not inside((a[:, None] + 0.999 * ALONG * (b - a)[:, None]).reshape(-1, 2)).any()
    # Nor are they needlessly shy.
    square = np.mgrid[-0.25:0.25:51j, -0.25:0.25:51j].reshape(2, -1).T
    assert all(inside(point + square).any() for point in points[~clear])
    assert not any(inside(point + square / 4).all() for point in points[~within])
    assert np.array_equal(world.inside('r', np.arange(len(points))), within)


@pytest.mark.parametrize('x', [1.25, 1.3, 1.375])
def test_a_strip_thinner_than_a_cell_is_never_crossed(tmp_path, x):
    def route(top):
        regions = {'goal': {'box': [3, 0.5, 3.5, 1]}, 'strip': {'box': [x, 0, x + 0.001, top]}}
        return plan(on_map(tmp_path, two_rooms(), 'F goal & G !strip', regions=regions))

    assert route(3).status == 'infeasible'
    crossings = [(a, b) for a, b in pairwise(route(2).path) if a[0] <= x <= b[0] > a[0]]
    assert crossings
    assert all(np.interp(x, *zip(a, b, strict=True)) >= 2 for a, b in crossings)


def test_a_turned_map_gives_the_same_plan_turned(tmp_path):
    def cost(yaw):
        def turn(x, y):
            z = complex(x, y) * np.exp(1j * yaw) + (5 - 2j)
            return [z.real, z.imag]

        path = write_map(tmp_path, two_rooms(), origin=[5, -2, yaw])
        scenario = {'map': path, 'start': turn(0.6, 0.6), 'mission': 'F goal'}
        result = plan(
            load_scenario({**scenario, 'regions': {'goal': {'circle': [*turn(3, 2), 0.4]}}})
        )
        assert result.path[0] == pytest.approx(turn(0.625, 0.625))
        return result.cost

    assert cost(2.0) == pytest.approx(cost(0.0))


def test_a_mask_has_its_own_origin_and_resolution(tmp_path):
    mask = write_map(tmp_path, [[WALL, FREE]], 'mask', resolution=1.5, origin=[1.5, 0.75, 0])
    regions = {'goal': {'box': [3.2, 2, 3.7, 2.5]}, 'keepout': {'mask': mask}}
    scenario = on_map(tmp_path, two_rooms(), 'F goal', regions=regions)
    assert plan(scenario).status == 'optimal'
    assert plan(scenario.with_mission('F goal & G !keepout')).status == 'infeasible'


def test_a_start_beside_a_wall_is_led_out_on_its_own_side(tmp_path):
    assert plan(on_map(tmp_path, two_rooms(), start=[1.93, 0.5])).path[0][0] < 1.95


def test_the_grid_world_counts_rows_from_the_bottom_and_cuts_no_corner():
    scenario = {'grid': {'rows': ['..', '.#']}, 'start': [0, 0], 'mission': 'F[0,2] g'}
    result = plan(load_scenario({**scenario, 'regions': {'g': {'cells': [[1, 1]]}}}))
    assert result.path == [[0, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize('seed', range(8))
def test_an_anchored_lattice_keeps_its_cells_and_moves_as_the_map_grows(seed):
    rng = np.random.default_rng(seed)
    grid, (left, below) = random_grid(rng), rng.integers(1, 9, 2)
    padded = np.pad(grid.data, ((below, 3), (left, 5)), constant_values=-1)
    origin = grid.to_map(np.array([-left, -below]) * grid.resolution)
    grown = OccupancyGrid(padded, grid.resolution, (*origin, grid.origin[2]))
    anchor = tuple(rng.uniform(-20, 20, 2)) if seed % 2 else grid.origin[:2]
    old = Lattice(grid, 0.23, 0.12, anchor=anchor if seed % 2 else None)
    new = Lattice(grown, 0.23, 0.12, anchor=anchor)

    assert new.system.size > 20
    assert new.points == pytest.approx(old.points)
    assert (grid.to_local(new.points) - grid.to_local(anchor)) / 0.23 % 1 == pytest.approx(0.5)
    assert np.array_equal(new.system.source, old.system.source)
    assert np.array_equal(new.system.target, old.system.target)

    states = np.arange(new.system.size)
    world = MapWorld(new, {'spot': Region((Circle(new.points[15], 0.4),))})
    assert np.array_equal(world.states(world.places(states)), states)
    for state in states:
        assert state in new.states_near(new.points[[state, state]], 0.0)
    inside = np.hypot(*(new.points - new.points[15]).T) <= 0.4
    assert np.array_equal(world.label(literal('spot', False)), ~inside)
