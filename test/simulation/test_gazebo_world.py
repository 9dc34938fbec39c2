"""The generated world, read back from its files and held against the map's pixels."""

import math
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from mtl_planner import InputError, load_scenario
from mtl_planner.simulation.gazebo import boxes
from mtl_planner.simulation.gazebo.bridge import bridge_config
from mtl_planner.simulation.gazebo.robot import robot_description
from mtl_planner.simulation.gazebo.version import GazeboVersion
from mtl_planner.simulation.gazebo.world import LOOSE_BOXES, write_world
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Circle, Mask, Polygon, Region

FORTRESS, HARMONIC, IONIC = map(GazeboVersion, (6, 8, 9))
AWKWARD_NAMES = [
    '<%= 1 %>',
    '</model>',
    'a & "b"',
    "it's",
    'a::b',
    'a__b',
    '厨房',
    '\x01',
    'walls',
]


def speckled(seed, shape, origin=(3.0, -2.0, 0.7)):
    data = np.random.default_rng(seed).choice([0, 0, 30, 70, 100, -1], shape).astype(np.int8)
    return OccupancyGrid(data, 0.05, origin)


def written(folder, grid, regions=None, radius=0.2, start=(0, 0), version=HARMONIC):
    world = MapWorld(Lattice(grid, 0.25, radius), regions or {})
    return ElementTree.parse(write_world(world, start, version, folder)).find('world')


def numbers(element, path):
    return np.array(element.findtext(path).split(), float)


def triangles(file):
    data = file.read_bytes()
    records = np.frombuffer(data, [('floats', '<f4', (4, 3)), ('spare', '<u2')], offset=84)
    assert len(records) == int.from_bytes(data[80:84], 'little')
    return records['floats'][:, 0], records['floats'][:, 1:].astype(float)


def depth(world, model, kind, points, folder):
    """Count the shapes of a model that lie over each point."""
    count = np.zeros(len(points), int)
    for shape in world.iterfind(f'model[@name="{model}"]/link/{kind}'):
        x, y, _, _, _, yaw = numbers(shape, 'pose')
        local = ((points - (x, y)) @ (1, 1j)) * np.exp(-1j * yaw)
        if uri := shape.findtext('geometry/mesh/uri'):
            normals, corners = triangles(folder / uri)
            for top in corners[normals[:, 2] > 0.5] @ (1, 1j, 0):
                sides = (np.roll(top, -1) - top).conj()
                count += ((sides * (local[:, None] - top)).imag > 0).all(axis=1)
        else:
            length, width, _ = numbers(shape, 'geometry/box/size')
            count += (abs(local.real) < length / 2) & (abs(local.imag) < width / 2)
    return count


def samples(grid):
    """Return a point near each corner of each pixel and of a ring around the map; its value."""
    data = np.pad(grid.data, 1)
    y, x = np.indices(data.shape).reshape(2, -1) - 1
    near = (0.021 + 0.033j, 0.971 + 0.013j, 0.017 + 0.961j, 0.983 + 0.977j)
    local = np.concatenate([x + 1j * y + corner for corner in near]) * grid.resolution
    at = local * np.exp(1j * grid.origin[2]) + complex(*grid.origin[:2])
    return np.column_stack([at.real, at.imag]), np.tile(data.ravel(), 4)


@pytest.mark.parametrize(
    'grid',
    [
        *(speckled(0, shape) for shape in ((1, 1), (1, 30), (30, 1), (12, 17))),
        speckled(1, (26, 35), origin=(651_000.123, 5_412_000.456, -2.0)),
        OccupancyGrid(speckled(2, (9, 9)).data, 0.13, threshold=20),
        *(OccupancyGrid(np.full((4, 5), value, np.int8), 0.1) for value in (0, 100, -1)),
    ],
)
def test_the_world_is_solid_exactly_where_the_map_is(grid, tmp_path, monkeypatch):
    monkeypatch.setattr(boxes, '_BAND', 150)
    world, (points, value) = written(tmp_path, grid), samples(grid)
    for kind in ('collision', 'visual'):
        assert (depth(world, 'walls', kind, points, tmp_path) == (value >= grid.threshold)).all()
        assert (depth(world, 'unknown', kind, points, tmp_path) == (value < 0)).all()


@pytest.mark.parametrize('model', ['walls', 'unknown'])
def test_the_lidar_of_a_pitching_robot_does_not_look_over_what_is_solid(model, tmp_path):
    world = written(tmp_path, speckled(0, (5, 5)))
    caster = world.find('.//collision[@name="front_caster"]')
    x, _, z, *_ = numbers(caster, 'pose')
    pitch = (z - numbers(caster, './/sphere/radius')[0]) / x
    lidar = world.find('.//sensor')
    highest = numbers(lidar, 'pose')[2] + pitch * numbers(lidar, './/range/max')[0]
    assert numbers(world, f'model[@name="{model}"]/link/visual//size')[2] > highest


def test_a_wall_is_one_box(tmp_path):
    data = np.pad(np.zeros((50, 80), np.int8), 3, constant_values=100)
    world = written(tmp_path, OccupancyGrid(data, 0.05))
    assert len(world.findall('model[@name="walls"]/link/collision/geometry/box')) == 4


def test_a_detailed_map_has_few_shapes_and_needs_only_its_own_folder(tmp_path):
    world = written(tmp_path, speckled(0, (200, 200)))
    assert len(world.findall('.//collision')) < LOOSE_BOXES
    assert {uri.text for uri in world.iter('uri')} == {f.name for f in tmp_path.glob('*.stl')}
    assert len(list(tmp_path.glob('*.stl'))) == 2


def test_the_faces_of_a_mesh_look_outwards(tmp_path):
    (tmp_path / 'box.stl').write_bytes(boxes.as_stl(np.array([[1, 2, 0.4, 3, 0.5]]), 0.8))
    normals, corners = triangles(tmp_path / 'box.stl')
    gaps = ((corners.mean(axis=1) - (1, 2, 0.4)) * normals).sum(axis=1)
    assert sorted(gaps) == pytest.approx([0.25] * 4 + [0.4] * 2 + [1.5] * 4, abs=1e-5)


def test_a_map_of_noise_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'boxes in the Gazebo world.*simulator:=builtin'):
        written(tmp_path, speckled(0, (1200, 1200)))


def test_regions_are_drawn_where_they_are_and_are_not_solid(tmp_path):
    mask = speckled(3, (8, 8), origin=(1.0, 1.0, -0.3))
    triangle = Polygon(np.array([(0, 0), (4, 0), (0, 3), (0, 0)], float))
    regions = {'a': Region((triangle, Circle(np.array([7, 7]), 1))), 'b': Region((Mask(mask),))}
    world = written(tmp_path, speckled(0, (2, 2)), regions)
    on, off = [(2, 0), (2, 1.5), (0, 1), (8, 7), (7, 6)], [(1, 1), (4, 3), (7, 7), (4.2, 0)]
    assert depth(world, 'region_0_a', 'visual', np.array(on), tmp_path).all()
    assert not depth(world, 'region_0_a', 'visual', np.array(off), tmp_path).any()
    points, value = samples(mask)
    assert (depth(world, 'region_1_b', 'visual', points, tmp_path) == (value >= 50)).all()
    solid = {m.get('name') for m in world.iter('model') if m.find('link/collision') is not None}
    assert solid <= {'floor', 'walls', 'unknown', 'robot'}


def awkward_world(folder, version, shape):
    regions = dict.fromkeys(AWKWARD_NAMES, Region((Polygon.box(0, 0, 1, 1),)))
    return written(folder, speckled(0, shape), regions, version=version)


def test_names_cannot_change_the_world(tmp_path):
    world = awkward_world(tmp_path, HARMONIC, (5, 5))
    names = [model.get('name') for model in world.iter('model')]
    assert len(set(names)) == len(names) == len(AWKWARD_NAMES) + 4
    assert 'region_6_厨房' in names
    assert not set(''.join(names)) & set('<>&"\':/\x01')
    assert '<%' not in (tmp_path / 'world.sdf').read_text('ascii')  # Gazebo runs it through ERB


@pytest.mark.parametrize(('radius', 'built'), [(0.11, 0.11), (0.6, 0.6), (0.0, 0.05)])
def test_the_robot_has_the_size_and_the_start_of_the_scenario(radius, built, tmp_path):
    world = written(tmp_path, speckled(0, (2, 2)), radius=radius, start=(1, -2, 0.5))
    robot = world.find('model[@name="robot"]')
    assert numbers(robot, 'pose').tolist() == [1, -2, 0, 0, 0, 0.5]
    assert numbers(robot, './/collision//cylinder/radius') == pytest.approx(built)
    drive, centres = robot.find('plugin'), []
    for side in ('left', 'right'):
        name = robot.findtext(f'joint[@name="{drive.findtext(f"{side}_joint")}"]/child')
        wheel = robot.find(f'link[@name="{name}"]')
        (x, y, z, *_), size = numbers(wheel, 'pose'), numbers(wheel, './/sphere/radius')[0]
        assert z == size == float(drive.findtext('wheel_radius'))
        assert math.hypot(x, y) + size <= built
        centres.append(y)
    assert centres[0] - centres[1] == pytest.approx(float(drive.findtext('wheel_separation')))
    shown = ElementTree.fromstring(robot_description(Footprint(built))).find(
        'link[@name="base_link"]'
    )
    assert float(shown.find('.//cylinder').get('radius')) == pytest.approx(built)


@pytest.mark.parametrize(
    ('corners', 'area', 'most'),
    [
        ([(0.6, 0.2), (0.6, -0.2), (-0.2, -0.2), (-0.2, 0.2)], 0.32, 1),
        ([(0.6, 0), (-0.2, -0.2), (-0.2, 0.2)], 0.16, 40),
        ([(-0.2, -0.2), (0.6, -0.2), (0.2, 0), (0.6, 0.2), (-0.2, 0.2)], 0.24, 41),
    ],
)
def test_the_robot_has_the_shape_of_its_footprint(corners, area, most, tmp_path):
    body, corridor = Footprint.of(np.array(corners)), np.zeros((80, 12), np.int8)
    lattice = Lattice(OccupancyGrid(corridor, 0.05), 0.25, body.radius, outline=body.outline)
    file = write_world(MapWorld(lattice), (0.3, 2), HARMONIC, tmp_path)
    robot = ElementTree.parse(file).find('.//model[@name="robot"]')
    assert abs(numbers(robot, 'pose')[5]) == pytest.approx(math.pi / 2, abs=0.05)
    solids = [each for each in robot.iter('collision') if each.find('.//box') is not None]
    places = np.array([numbers(each, 'pose')[:2] for each in solids])
    sizes = np.array([numbers(each, './/box/size')[:2] for each in solids])
    assert len(solids) <= most and sizes.prod(axis=1).sum() == pytest.approx(area)
    assert body.outline.contains(np.vstack([places - sizes / 2, places + sizes / 2]), -0.01).all()
    assert len(ElementTree.fromstring(robot_description(body)).findall('.//box')) == len(sizes) + 1


@pytest.mark.parametrize(
    ('version', 'command', 'file', 'name', 'message'),
    [
        (FORTRESS, 'ign gazebo', 'ignition-gazebo', 'ignition::gazebo', 'ignition.msgs.'),
        (HARMONIC, 'gz sim', 'gz-sim', 'gz::sim', 'gz.msgs.'),
        (IONIC, 'gz sim', 'gz-sim', 'gz::sim', 'gz.msgs.'),
    ],
)
def test_each_release_gets_its_own_names(version, command, file, name, message, tmp_path):
    world = written(tmp_path, speckled(0, (2, 2)), version=version)
    plugins = world.findall('plugin') + world.findall('model/plugin')
    assert {plugin.get('filename'): plugin.get('name') for plugin in plugins} == {
        f'{file}-physics-system': f'{name}::systems::Physics',
        f'{file}-user-commands-system': f'{name}::systems::UserCommands',
        f'{file}-scene-broadcaster-system': f'{name}::systems::SceneBroadcaster',
        f'{file}-sensors-system': f'{name}::systems::Sensors',
        f'{file}-diff-drive-system': f'{name}::systems::DiffDrive',
        f'{file}-odometry-publisher-system': f'{name}::systems::OdometryPublisher',
    }
    assert ' '.join(version.command) == f'{command} --force-version {version.major}'
    bridged = bridge_config(version)
    assert all(entry['gz_type_name'].startswith(message) for entry in bridged)
    topics = {element.text for element in world.iter() if element.tag.endswith('topic')}
    assert {entry['gz_topic_name'] for entry in bridged} == topics | {'/clock'}


@pytest.mark.parametrize(
    ('version', 'key'),
    [(FORTRESS, 'ignition_frame_id'), (HARMONIC, 'gz_frame_id'), (IONIC, 'frame_id')],
)
def test_each_release_is_told_the_lidars_frame_in_its_own_way(version, key, tmp_path):
    sensor = written(tmp_path, speckled(0, (2, 2)), version=version).find('.//sensor')
    assert {each.tag: each.text for each in sensor if 'frame' in each.tag} == {key: 'base_link'}


@pytest.fixture(scope='module')
def validate():
    for tool in filter(shutil.which, ('gz', 'ign')):
        offered = subprocess.run([tool, '--commands'], capture_output=True, text=True).stdout
        if 'sdf' in offered.split('\n'):
            return lambda file: subprocess.run(
                [tool, 'sdf', '-k', file], capture_output=True, text=True, errors='replace'
            )
    pytest.skip("needs sdformat's command, gz sdf or ign sdf")


@pytest.mark.parametrize('case', ['workshop', 'meshes'])
def test_sdformat_accepts_the_world(case, validate, examples, tmp_path):
    if case == 'workshop':
        scenario = load_scenario(examples / 'workshop.yaml')
        write_world(scenario.world, scenario.start, HARMONIC, tmp_path)
    else:
        awkward_world(tmp_path, FORTRESS, (50, 50))
    verdict = validate(tmp_path / 'world.sdf')
    assert (verdict.returncode, verdict.stdout.strip()) == (0, 'Valid.'), verdict.stderr
    # The sensor's frame is Gazebo's own tag, which later releases of sdformat remark on.
    assert all('_frame_id]' in line for line in verdict.stderr.splitlines() if 'Warning' in line)
