"""Past a limit comes a refusal that names it, before the memory is taken."""

import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from samples import FREE, corridor, on_map, two_rooms, write_map

from mtl_planner import InputError, check, limits, load_scenario, plan
from mtl_planner.errors import LimitError
from mtl_planner.io.map_file import load_map

LAUGHS = 'a0: &a0 [x, x]\n' + ''.join(f'a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n' for i in range(60))


@pytest.mark.parametrize(
    ('mission', 'what'),
    [
        ('a & ' * 6000 + 'a', 'characters in the mission'),
        ('(' * 5000 + 'a' + ')' * 5000, 'nests deeper'),
        ('!' * 5000 + 'a', 'nests deeper'),
        ('a U ' * 2000 + 'a', 'nests deeper'),
        ('(' * 90 + 'a' + ' U a & a | a -> a <-> a)' * 90, 'nests deeper'),
        ('F[0,1000001] a', 'horizon'),
        ('F[0,600000] G[0,600000] a', 'horizon'),
        ('F[0,1e99h] a', 'horizon'),
        (' & '.join(f'F[{i},900000] a' for i in range(500)), 'operators times steps'),
    ],
    ids=range(9),
)
def test_missions(mission, what):
    with pytest.raises(LimitError, match=what):
        plan(corridor(mission))


def test_a_mission_at_the_nesting_limit_is_planned_and_said_back():
    stops = limits.MISSION_NESTING // 2
    scenario = corridor('F[0,3] (b & ' * stops + 'b' + ')' * stops)
    assert plan(scenario).cost == 3
    assert check(scenario).horizon == 3 * stops


@pytest.mark.parametrize(
    ('text', 'what'),
    [
        (LAUGHS, 'aliases expanded'),
        ('a: &a [*a]', 'unknown alias'),
        ('- ' * 100_000, 'nesting'),
        ('#' * (limits.YAML_BYTES + 1), 'bytes in the file'),
        ('a: 1' + '\r' * 500_000 + 'b', 'not valid YAML'),
        ('grid: {width: 100000, height: 100000}', 'grid: cells'),
    ],
    ids=range(6),
)
def test_yaml(tmp_path, text, what):
    (tmp_path / 'job.yaml').write_text(text)
    with pytest.raises(InputError, match=what):
        load_scenario(tmp_path / 'job.yaml')


def test_a_mapping_that_holds_itself():
    scenario = {}
    scenario['regions'] = scenario
    with pytest.raises(LimitError, match='nesting'):
        load_scenario(scenario)


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / 'job.yaml')
    with pytest.raises(InputError, match='not a regular file'):
        load_scenario(tmp_path / 'job.yaml')


def boxes(count):
    regions = {f'r{i}': {'box': [0, 0, 4, 3]} for i in range(count)}
    return {'regions': regions, 'mission': ' & '.join(f'G !{name}' for name in regions)}


@pytest.mark.parametrize(
    ('keys', 'what'),
    [
        ({'cell_size': 1e-9}, 'lattice cells'),
        ({'horizon': '1000h'}, 'horizon: steps'),
        (boxes(1001), 'regions and their shapes'),
        ({**boxes(1000), 'cell_size': 0.003}, 'operators times cells'),
        ({**boxes(50), 'cell_size': 0.003}, 'cells against regions'),
        ({'regions': {'goal': {'polygon': [[i, i % 2] for i in range(2001)]}}}, 'corners'),
    ],
)
def test_maps_and_regions(tmp_path, keys, what):
    with pytest.raises(LimitError, match=what):
        plan(on_map(tmp_path, two_rooms(), **keys))


def test_a_radius_of_hundreds_of_pixels(tmp_path):
    grey = np.full((2000, 2000), FREE)
    grey[1000, 1000] = 0
    with pytest.raises(LimitError, match='clearance tests'):
        plan(on_map(tmp_path, grey, cell_size=0.1, robot={'radius': 20}))


def test_an_image_is_refused_by_its_header(tmp_path):
    with pytest.raises(LimitError, match='pixels in the image'):
        load_map(write_map(tmp_path, Image.new('1', (9000, 9000)), suffix='.png'))


def test_the_command_refuses_under_a_memory_cap(tmp_path):
    write_map(tmp_path, two_rooms())
    (tmp_path / 'map.pgm').write_bytes(b'P5 100000 100000 255\n')
    (tmp_path / 'job.yaml').write_text('map: map.yaml\nstart: [1, 1]\nmission: "true"')
    script = 'ulimit -v 4000000; exec "$0" -m mtl_planner plan job.yaml'
    done = subprocess.run(
        ['sh', '-c', script, sys.executable], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert '10,000,000,000 is past the limit of 64,000,000' in done.stderr
