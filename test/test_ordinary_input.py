"""Files as people bring them: each is read as meant, and what is doubtful is said aloud."""

import json
import math

import numpy as np
import pytest
import yaml
from PIL import Image
from samples import FREE, UNKNOWN, WALL, corridor, on_map, two_rooms, write_map
from scipy import ndimage

from mtl_planner import InputError, check, load_scenario, plan
from mtl_planner.cli.main import main
from mtl_planner.diagnostics import oracle
from mtl_planner.io.region_file import load_regions
from mtl_planner.world.occupancy import looks_inflated

GOAL = {'goal': {'box': [3, 2, 3.5, 2.5]}}


def on_file(path, **keys):
    scenario = {'map': str(path), 'start': [0.6, 0.6], 'regions': GOAL, 'mission': 'F goal'}
    return load_scenario({**scenario, **keys})


def why(scenario):
    return plan(scenario, explain_time_limit=120).explanation


def test_every_warning_reaches_every_output(tmp_path, capsys):
    write_map(tmp_path, two_rooms(wall=UNKNOWN), free_thresh=0.25)
    job = tmp_path / 'job.yaml'
    scenario = {'map': 'map.yaml', 'start': [1, 1], 'regions': GOAL, 'mission': 'F[3,60s] goal'}
    job.write_text(yaml.safe_dump(scenario))
    mixed, grey = warnings = check(load_scenario(job)).warnings
    assert 'counts 3 steps (2.12 s)' in mixed
    assert 'grey 205' in grey
    main(['plan', str(job), '--json'])
    assert json.loads(capsys.readouterr().out)['warnings'] == warnings
    for words in (['plan'], ['show', '-o', str(tmp_path / 'map.png')]):
        main([*words, str(job)])
        assert capsys.readouterr().out.splitlines()[-2:] == [f'warning: {w}' for w in warnings]
    assert plan(on_file(tmp_path / 'map.yaml', start=[-1, 0])).warnings == [grey]


@pytest.mark.parametrize(
    ('mission', 'warning'),
    [
        ('F[0,60s] c', None),
        ('F[2s,60] c', '60 has no unit'),
        ('dry = G !a\ngo = F c', 'dry is defined but never used'),
        ('F c // deliver & G !a', '`& G !a` is inside a comment'),
        ('prefer[5] F c', None),
        ('prefer[5] G F[0,9] c', 'The patrol ends'),
    ],
)
def test_warnings_about_missions(mission, warning):
    assert [warning in text for text in plan(corridor(mission)).warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ('keys', 'advice'),
    [
        ({'free_thresh': 0.25}, {'free_thresh': 0.196}),
        ({'mode': 'scale'}, {'mode': 'trinary'}),
        ({'mode': 'scale', 'free_thresh': 0.1}, {'mode': 'trinary'}),
        ({'mode': 'scale', 'free_thresh': 0.25}, {'mode': 'trinary', 'free_thresh': 0.196}),
    ],
)
def test_the_advice_on_unknown_grey_works(tmp_path, keys, advice):
    grey = two_rooms((0, 0), UNKNOWN)
    (warning,) = plan(on_file(write_map(tmp_path, grey, **keys))).warnings
    assert warning.endswith('set ' + ' and '.join(f'{k}: {v}' for k, v in advice.items()) + '.')
    result = plan(on_file(write_map(tmp_path, grey, **{**keys, **advice})))
    assert (result.status, result.warnings) == ('infeasible', [])


@pytest.mark.parametrize(
    ('keys', 'warning'),
    [
        *(({'origin': [0, 0, nan]}, 'taken as 0') for nan in ('-nan', math.nan, '-nan(ind)')),
        ({'image': '/home/robot/maps/map.pgm'}, 'using map.pgm beside this file'),
        ({'image': r'C:\Users\robot\MAP.PGM'}, 'using map.pgm'),
        ({'image': '~/no such folder/map.pgm'}, 'using map.pgm'),
        ({'image': 'package://robot/maps/map.pgm'}, 'using map.pgm'),
    ],
)
def test_maps_from_other_computers(tmp_path, keys, warning):
    expected = plan(on_file(write_map(tmp_path, two_rooms())))
    path = write_map(tmp_path, two_rooms())
    path.write_text(yaml.safe_dump({**yaml.safe_load(path.read_text()), **keys}))
    result = plan(on_file(path))
    assert result.path == expected.path
    assert [warning in text for text in result.warnings] == [True]


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv('HOME', str(tmp_path))
    write_map(tmp_path, two_rooms())
    assert plan(on_file('~/map.yaml')).status == 'optimal'


def test_an_array_plans_as_its_file_does(tmp_path):
    expected = plan(on_file(write_map(tmp_path, two_rooms(), origin=[-0.25, 0, 0])))
    walls = two_rooms() == WALL
    for data in (walls, 100 * walls.astype(float), (100 * walls).tolist()):
        grid = {'data': data, 'resolution': 0.05, 'origin': [-0.25, 0, 0]}
        assert plan(on_file('', map=grid)).path == expected.path
    ones = on_file('', map={'data': walls.astype(int), 'resolution': 0.05})
    assert 'nothing is an obstacle' in plan(ones).warnings[0]


def test_waypoints_as_nav2_saves_them(tmp_path):
    path = tmp_path / 'waypoints.yaml'
    path.write_text(
        'waypoints:\n  waypoint0: {pose: [3, 1, 0], orientation: [1, 0, 0, 0]}\n'
        '  waypoint1: {pose: [3.1, 2.4, 0], orientation: [0.7071, 0, 0, -0.7071]}\n'
    )
    headings = [region.heading for region in load_regions(path).values()]
    assert headings == pytest.approx([0, -math.pi / 2])
    result = plan(on_map(tmp_path, two_rooms(), 'F waypoint1', waypoints=path))
    assert math.dist(result.path[-1], (3.1, 2.4)) < 0.25


def test_a_scenario_with_no_regions_yet_is_a_region_file(tmp_path):
    (tmp_path / 'job.yaml').write_text('map: map.yaml\nstart: [1, 1]\n')
    assert load_regions(tmp_path / 'job.yaml') == {}


@pytest.mark.parametrize('cell_size', [0.1, 0.25, 1])
def test_a_point_holds_a_cell_wherever_it_lies(cell_size):
    floor = {'data': np.zeros((5, 5)), 'resolution': 1}
    regions = {'goal': {'point': [3, 3]}}  # on the corner of four cells
    assert plan(on_file('', map=floor, regions=regions, cell_size=cell_size)).path


def test_the_origins_yaw(tmp_path):
    path = write_map(tmp_path, two_rooms(), origin=[0, 0, 0.1])
    turned, kept, ignored = (
        on_file(path, **keys) for keys in ({}, {'origin_yaw': 'apply'}, {'origin_yaw': 'ignore'})
    )
    assert [s.world.lattice.grid.origin[2] for s in (turned, kept, ignored)] == [0.1, 0.1, 0]
    assert [len(check(s).warnings) for s in (turned, kept, ignored)] == [1, 0, 0]


def test_the_greys_of_a_mask(tmp_path):
    grey = np.where(two_rooms((0, 0)) == WALL, 64, 255)
    mask = write_map(tmp_path, grey, 'mask', mode='scale', free_thresh=0, occupied_thresh=1)

    def planned(**keys):
        regions = {**GOAL, 'slow': {'mask': mask, **keys}}
        return plan(on_map(tmp_path, two_rooms(), 'F goal & G !slow', regions=regions))

    assert planned().status == planned(threshold=50).status == 'infeasible'
    assert 'add threshold: 100' in planned().warnings[0]
    assert planned(threshold=50).warnings == []
    assert planned(threshold=100).status == 'optimal'


def test_humble_averages_alpha_in(tmp_path):
    image = Image.fromarray(np.uint8(two_rooms((0, 0), UNKNOWN))).convert('RGBA')
    path = write_map(tmp_path, image, suffix='.png')
    result = plan(on_file(path))
    assert result.status == 'infeasible'
    assert "Humble's map_server differs on whether 120 pixels" in result.warnings[0]
    assert plan(on_file(path, map_loader='jazzy')).warnings == []
    assert plan(on_file(path, map_loader='humble')).status == 'optimal'


def test_a_costmap_is_known_in_spite_of_its_keep_outs():
    metres = ndimage.distance_transform_edt(two_rooms() == FREE) * 0.05
    costmap = np.select([metres == 0, metres <= 0.2], [100, 99], 98 * np.exp(0.6 - 3 * metres))
    costmap[5:55, 5:30] = costmap[5:55, 50:75] = 100
    assert looks_inflated(costmap.astype(np.int8))
    blurred = np.where(metres == 0, 100, np.random.default_rng(0).integers(85, 100, metres.shape))
    assert not looks_inflated(blurred)
    assert not looks_inflated(100 * (metres == 0))


def test_speckle_is_named_and_can_be_ignored(tmp_path):
    grey = two_rooms()
    grey[24:40:6, 40] = grey[50, 10] = UNKNOWN
    explanation = why(on_map(tmp_path, grey))
    assert 'single unknown pixels block the way to goal, as at (2.02, 1.' in explanation.message
    assert [place['kind'] for place in explanation.places] == ['region', 'speckle']
    assert plan(on_map(tmp_path, grey, **explanation.settings)).status == 'optimal'
    assert plan(on_map(tmp_path, two_rooms((0, 0)), speckle_size=9)).status == 'infeasible'


def test_unknown_space_is_entered_only_on_request(tmp_path):
    grey = two_rooms((0, 0))
    grey[40:, 39:41] = UNKNOWN
    explanation = why(on_map(tmp_path, grey))
    assert 'allow_unknown: true' in explanation.message
    assert math.dist([explanation.places[-1][axis] for axis in 'xy'], (2, 2.4)) < 0.4
    assert plan(on_map(tmp_path, grey, allow_unknown=True)).status == 'optimal'


@pytest.mark.parametrize('door', [(1.25, 1.75), (1.45, 1.8), (0.3, 0.6), (2.45, 2.55)])
def test_a_narrow_doorway_is_located(tmp_path, door):
    place = why(on_map(tmp_path, two_rooms(door), 'F goal')).places[-1]
    assert place['kind'] == 'doorway'
    assert math.dist((place['x'], place['y']), (2, sum(door) / 2)) < 0.25  # a cell


@pytest.mark.parametrize(
    ('mission', 'suggestion'),
    [
        ('F goal & G !wet', 'F goal & G[7.1s,inf] !wet'),
        ('F goal & always[0,1min] not wet', 'F goal & always[7.1s,1min] not wet'),
    ],
)
def test_a_robot_in_a_keep_out_is_offered_a_way_out(tmp_path, mission, suggestion):
    regions = {**GOAL, 'wet': {'box': [0.3, 0.3, 1, 1]}}
    explanation = why(on_map(tmp_path, two_rooms(), mission, regions=regions))
    assert 'the robot starts in wet' in explanation.message
    assert explanation.suggestion == suggestion


def test_distances_spare_the_explanation_its_trials(monkeypatch):
    trials, real = [], oracle.first_plan
    monkeypatch.setattr(oracle, 'first_plan', lambda *args: trials.append(1) or real(*args))
    regions = {'a': {'cells': [[299, 0]]}, 'b': {'cells': [[100, 0]]}}
    hall = {'grid': {'width': 300, 'height': 1}, 'start': [0, 0], 'regions': regions}
    scenario = load_scenario({**hall, 'mission': 'F[0,60] (a & F[0,60] b)'})
    assert (why(scenario).suggestion, trials) == ('F[0,299] (a & F[0,199] b)', [1])


@pytest.mark.parametrize(
    ('mission', 'suggestion'),
    [
        ('far = F[0,5] c // go\nfar & G !a;', 'far = F[0,7] c far & G !a;'),
        ('(F(0,5) c)', '(F(0,8) c)'),
        ('F[0,5s) c', 'F[0,8s) c'),
        (r'$\Diamond_{\le 5\,\text{s}} c$', r'\Diamond_{\le 7s} c'),
    ],
)
def test_a_repair_keeps_the_authors_spelling(mission, suggestion):
    assert why(corridor(mission)).suggestion == suggestion


def test_an_image_that_is_nowhere_is_named(tmp_path):
    path = write_map(tmp_path, two_rooms())
    (tmp_path / 'map.pgm').unlink()
    with pytest.raises(InputError, match=r'image: .*map\.pgm: cannot be read'):
        on_file(path)
