"""Files as people save them give the same plan as a clean one, or a message with the cause."""

import re

import numpy as np
import pytest
from samples import two_rooms, write_map

from mtl_planner import InputError, load_scenario, plan
from mtl_planner.io.region_file import load_regions

SCENARIO = """\
map: map.yaml
cell_size: 0.25
robot:
    radius: 0.2
start: [0.625, 0.625]
regions:
    goal: {box: [3, 2, 3.5, 2.5]}
    wet: {polygon: [[1, 0], [1.5, 0], [1.5, 2], [1, 2]]}
mission: 'F[0,60] goal & G !wet'
"""
MISSION = "'F[0,60] goal & G !wet'"

SAVED = {
    'byte-order mark': lambda text: text.encode('utf-8-sig'),
    'UTF-16': lambda text: text.encode('utf-16'),
    'UTF-16 BE with no mark': lambda text: text.encode('utf-16-be'),
    'Notepad': lambda text: text.replace('\n', '\r\n').encode('utf-16'),
    'CR': lambda text: text.replace('\n', '\r').encode(),
    'tabs': lambda text: text.replace('    ', '\t').replace(': ', ':\t').encode(),
    'no-break spaces': lambda text: text.replace(' ', '\xa0').encode(),
    'quoted numbers': lambda text: re.sub(r'(\d+\.\d+)', r'"\1"', text).encode(),
    'smart quotes': lambda text: re.sub(r"(\d+\.\d+)|'(.*)'", r'“\1\2”', text).encode(),
    'exponents': lambda text: text.replace('0.05', '5e-2').replace('0.25', '25E-2').encode(),
    'negate: false': lambda text: text.replace('negate: 0', 'negate: false').encode(),
    'document markers': lambda text: f'%YAML 1.1\n---\n{text}...\n'.encode(),
}


@pytest.fixture
def file(tmp_path):
    folder = tmp_path / 'my maps'
    folder.mkdir()
    write_map(folder, two_rooms())
    (folder / 'job.yaml').write_text(SCENARIO)
    return folder / 'job.yaml'


def route(file, text=None):
    if text is not None:
        file.write_text(text, encoding='utf-8')
    result = plan(load_scenario(file))
    assert result.status == 'optimal'
    return result.path


@pytest.mark.parametrize('how', SAVED)
def test_saved_forms(file, how):
    clean = route(file)
    for path in (file, file.with_name('map.yaml')):
        path.write_bytes(SAVED[how](path.read_text()))
    assert route(file) == clean
    assert list(load_regions(file)) == ['goal', 'wet']


@pytest.mark.parametrize(
    'mission',
    [
        'F[0,60] goal & G !wet  # unquoted',
        '|\n  F[0,60] goal  # deliver\n  # and then\n  & G !wet',
        '>\n  F[0,60] goal  # deliver\n  & G !wet',
        '>-  # the job\n  F[0,60] goal  # deliver\n  & G !wet',
        '"F[0,60] goal  # deliver\n  & G !wet"',
        "'F[0,60] goal  # deliver\n  & G !wet'",
        '"F[0,60] goal  # deliver\\n& G !wet"',
        'F[0,60] goal\n  & G !wet',
        '‘F[0,60] goal & G !wet’',
    ],
)
def test_no_way_of_writing_a_mission_loses_its_keep_out(file, mission):
    clean = route(file)
    assert route(file, SCENARIO.replace(MISSION, mission)) == clean


@pytest.mark.parametrize(
    'name',
    ['no', 'on', '1', '007', '1.5', 'null', 'café', 'склад', '倉庫', 'bay-2', '"wet floor"'],
)
def test_region_names(file, name):
    clean = route(file)
    assert route(file, SCENARIO.replace('wet', name)) == clean


def test_a_path_may_have_spaces_and_backslashes(file):
    clean = route(file)
    write_map(file.parent, two_rooms(), 'floor 2')
    assert route(file, SCENARIO.replace('map.yaml', r'..\my maps\floor 2.yaml')) == clean


def test_anchors_merges_and_unions(file):
    clean = route(file)
    shapes = 'low: &low {box: [1, 0, 1.5, 1]}\n    wet: [{<<: *low}, {box: [1.5, 2, 1, 1]}]'
    assert route(file, re.sub('wet: .*', shapes, SCENARIO)) == clean


@pytest.mark.parametrize(
    ('old', 'new', 'message'),
    [
        ('!wet', '!wett', "mission: column 19: unknown region 'wett'. Did you mean 'wet'?"),
        ('!wet', '!Wet', "Did you mean 'wet'?"),
        ('cell_size', 'cellsize', "unknown key 'cellsize'. Did you mean 'cell_size'?"),
        ('radius', 'raduis', "robot: unknown key 'raduis'. Did you mean 'radius'?"),
        ('polygon', 'poligon', "regions.wet: unknown key 'poligon'. Did you mean 'polygon'?"),
        ('    wet', 'wet', "unknown key 'wet'"),
        ('    wet', '    goal', "line 8: regions: duplicate key 'goal'"),
        ('mission', 'mission: F goal\nmission', "duplicate key 'mission'"),
        (MISSION, '!wet U goal', 'Put the value in single quotes'),
        (MISSION, '! wet U goal', 'Put the value in single quotes'),
        (MISSION, '[] !wet', 'put a mission in single quotes'),
        (MISSION, 'F goal  # deliver\n  & G !wet', 'or in a | block'),
        (MISSION, '', 'mission: the mission is empty'),
        ('0.25', '-0.25', 'cell_size: must be positive'),
        ('0.25', '.nan', 'cell_size: expected a finite number'),
        ('0.25', 'inf', 'cell_size: expected a finite number'),
        ('0.2\n', '-1\n', 'robot.radius: must be at least 0'),
        ('radius: 0.2', 'speed: 0', 'robot.speed: must be positive'),
        ('cell_size: 0.25', 'horizon: -5', "horizon: '-5' is not a time"),
        ('cell_size: 0.25', 'cost: fuel', "cost: unknown value 'fuel'"),
        ('cell_size: 0.25', 'step_seconds: 1', 'step_seconds: does not apply to a map'),
        ('cell_size: 0.25', 'grid: {width: 2, height: 2}', 'give exactly one of map, grid'),
        ('cell_size: 0.25', 'version: 2', 'needs a newer mtl_planner'),
        ('[0.625, 0.625]', '[0.625]', 'start: expected 2 or 3 values'),
        ('start: [0.625, 0.625]', '', 'start: is missing'),
        ('3.5, 2.5]', '3.5]', 'regions.goal.box: expected 4 values, found 3'),
        (', [1.5, 2], [1, 2]', '', 'regions.wet.polygon: a polygon needs three'),
        ('map.yaml', 'gone.yaml', 'gone.yaml: cannot be read'),
        ('map.yaml', 'map.pgm', 'map: '),
        (SCENARIO, '# nothing', 'the file is empty'),
        (SCENARIO, SCENARIO + '---\n' + SCENARIO, 'more than one YAML document'),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_cause(file, old, new, message):
    with pytest.raises(InputError, match=rf'job\.yaml: .*{re.escape(message)}'):
        route(file, SCENARIO.replace(old, new))


def test_a_legacy_code_page_is_not_guessed(file):
    file.write_bytes(SCENARIO.replace('wet', 'küche').encode('cp1252'))
    with pytest.raises(InputError, match=r'line 8: .*Save the file as UTF-8'):
        load_scenario(file)


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('regoins: {}', "Did you mean 'regions'?"),
        ('regions:\n  a: {box: [0, 0, 1, 1]}\nkeepout: {box: [0, 0, 1, 1]}', "key 'keepout'"),
        ('cell_size: 1', "'regions' is missing"),
    ],
)
def test_a_region_file_ignores_nothing(file, text, message):
    file.write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        load_regions(file)


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('grid: {width: 3, height: 3}\nstart: [3, 0]', 'start: [3, 0] is off the 3 by 3 grid'),
        ("grid: {rows: ['#.']}\nstart: [0, 0]", 'start: [0, 0] is in a wall'),
        ('grid:\n  rows:\n  - #.\n  - ..\nstart: [0, 0]', 'Quote rows'),
        ("grid: {rows: ['..', '.']}\nstart: [0, 0]", 'equally long'),
        ('graph: {edges: [[dock, hall, -1]]}\nstart: dock', 'edges[0][2]: must be at least 0'),
        ('graph: {edges: [[dock, hall, 1]]}\nstart: dok', "Did you mean 'dock'?"),
    ],
)
def test_faults_in_grids_and_graphs(file, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        route(file, text)


def test_states_keep_their_names(file):
    text = 'graph: {edges: [[no, 1, 2], [1, 1, 0]]}\nstart: no\nregions: {g: {states: ["1"]}}'
    assert route(file, text + '\nmission: F g') == ['no', 1]


def test_a_mapping_may_hold_paths_and_arrays(file):
    regions = {'cafe\u0301': {'box': np.array([3, 2, 3.5, 2.5])}}
    scenario = {'map': file.with_name('map.yaml'), 'start': np.ones(2), 'regions': regions}
    assert plan(load_scenario({**scenario, 'mission': 'F café'})).status == 'optimal'
