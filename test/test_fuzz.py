"""Damage good inputs at random. The only exception allowed out is our own input error.

`MTL_FUZZ_ROUNDS=20000 pytest test/test_fuzz.py` looks further than CI does.
"""

import io
import os
import random
from contextlib import suppress

import numpy as np
import pytest
from PIL import Image
from samples import corridor, two_rooms, write_map

from mtl_planner import InputError, check, load_scenario
from mtl_planner.io.map_file import load_map
from mtl_planner.logic.parser import parse

pytestmark = pytest.mark.filterwarnings('error')

ROUNDS = int(os.environ.get('MTL_FUZZ_ROUNDS', 300))
SCRAPS = [
    *'()[]{}!&|,:#"\'“”*?-.%<>~@`\\ \t\r\n\0\x85\xa0\u2028\ufeffFGXUR019é²٣',
    *['1e9', '1e-9', '1e99', '-1', '.nan', 'inf', '9' * 40, '[]', '{}', 'null', 'true', '0', 's'],
    *['\\Box', '_{', '//', '/*', ' = ', ';', ' W ', 'prefer[1]', '<=', '$', '\\text{', 'forever'],
    *['&x ', '*x', '<<: ', '!!binary ', '---\n', '? ', '- ', '|\n', '>\n', '"\\ud800"', '"\\0"'],
]
SCENARIOS = [
    'map: map.yaml\ncell_size: 0.5\nrobot: {radius: 0.2, speed: 0.5}\nstart: [1, 1]\n'
    'horizon: 1min\nregions:\n  a: &x {box: [3, 2, 3.5, 2.5]}\n  b: [*x, {circle: [1, 2, 0.5]}]\n'
    '  c: {polygon: [[0, 0], [1, 0], [0, 1]]}\n  m: {mask: map.yaml}\n'
    'mission: "F[0,30s] (a | b) # go\n  & G !(c | m)"\n',
    'map: {data: [[0, 0, 100], [0, -1, 0]], resolution: 1, origin: [0, 0, nan]}\nstart: [1, 0.5]\n'
    'timing: actual\ncost: time\nspeed_mask: map.yaml\nallow_unknown: yes\nspeckle_size: 1\n'
    'origin_yaw: ignore\nmap_loader: humble\n'
    'waypoints: {w: {pose: [1, 1], orientation: [1, 0, 0, 0]}}\n'
    'regions: {a: {point: [1, 1], heading: 1, speed_limit: 0.2},\n'
    '  m: {mask: map.yaml, threshold: 99}}\n'
    'signals: {s: false, t: {at: a, takes: 2s}}\nmission: F (t & F w) & prefer[3] G (s -> !m)\n',
    "grid: {rows: ['..#', '...']}\nstart: [0, 0]\nstep_seconds: 2\ncost: unit\n"
    'regions: {a: {cells: [[2, 0]]}}\nmission: >\n  F[0,4] a # go\n',
    'graph: {edges: [[s, 1, 2], [1, 1, 0]]}\nstart: s\n'
    'regions: {a: {states: [1]}}\nmission: F a\n',
]


def damaged(rng, text):
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(text) + 1), rng.randrange(len(text) + 1)
        scrap = rng.choice(SCRAPS) if isinstance(text, str) else rng.randbytes(rng.randint(1, 2))
        piece = rng.choice([scrap, scrap, scrap, text[other : other + 8], text[:0]])
        text = text[:at] + piece + text[at + rng.choice([0, 1, 1, len(piece), 6]) :]
    return text


def test_missions():
    rng, parsed = random.Random(0), 0
    missions = ['F[0,1.5min] (a & G[2..3] "b") # x\n& !a U[0,inf) c', 'G (a -> X F[1:5s] b) <-> c']
    missions += ['p = a W(1,3] b; // x' + '\nq = X[2] p xor c\nprefer[2] q & globally<=5s !a;']
    missions += [r'$\Box_{[0,\infty)} \left(\text{a} \to \neg b \,\mathcal{U}_{\le 5} c\right)$']
    for _ in range(5 * ROUNDS):
        text = damaged(rng, rng.choice(missions))
        with suppress(InputError):
            formula = parse(text)
            parsed += 1
            assert read_back(str(formula)) == formula, text
            check(corridor(text))
    assert parsed > ROUNDS / 5


def read_back(text):
    with suppress(InputError):
        return parse(text)


@pytest.mark.parametrize('kind', range(len(SCENARIOS)))
def test_scenario_files(tmp_path, kind):
    rng, path = random.Random(kind), tmp_path / 'job.yaml'
    write_map(tmp_path, two_rooms())
    path.write_text(SCENARIOS[kind])
    assert check(load_scenario(path)).states
    for _ in range(ROUNDS):
        path.write_text(damaged(rng, SCENARIOS[kind]), encoding='utf-8')
        with suppress(InputError):
            check(load_scenario(path))


def test_map_files(tmp_path):
    rng, path = random.Random(0), write_map(tmp_path, two_rooms(), mode='scale')
    text = path.read_text()
    for _ in range(ROUNDS):
        path.write_text(damaged(rng, text), encoding='utf-8')
        with suppress(InputError):
            check(load_scenario({'map': path, 'start': [1, 1], 'mission': 'true'}))


@pytest.mark.parametrize('kind', ['PNG', 'BMP', 'PPM', 'GIF', 'TIFF', 'JPEG'])
def test_images(tmp_path, kind):
    rng, path, data = random.Random(kind), write_map(tmp_path, two_rooms()), io.BytesIO()
    Image.fromarray(np.uint8(two_rooms())[::10, ::10]).save(data, kind)
    for _ in range(ROUNDS // 3):
        (tmp_path / 'map.pgm').write_bytes(damaged(rng, data.getvalue()))
        with suppress(InputError):
            assert load_map(path).data.ndim == 2
