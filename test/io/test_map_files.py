import math
import re

import numpy as np
import pytest
from PIL import Image
from samples import two_rooms, write_map

from mtl_planner import InputError
from mtl_planner.io.map_file import load_map, load_speed_mask

GREYS = np.arange(256)[None]


def nav2_value(grey, mode, negate, free, occupied):
    if mode == 'raw':
        return grey if grey <= 100 else -1
    shade, free, occupied, one = np.float32([grey / 255, free, occupied, 1])
    p = shade if negate else one - shade
    if p <= free or p >= occupied:
        return 0 if p <= free else 100
    return -1 if mode == 'trinary' else math.floor((p - free) / (occupied - free) * 100 + 0.5)


@pytest.mark.parametrize('mode', ['trinary', 'scale', 'raw'])
@pytest.mark.parametrize('negate', [0, 1, True, False, 2])
@pytest.mark.parametrize(('free', 'occupied'), [(0.196, 0.65), (0.25, 0.65), (0, 1), (0.7, 0.3)])
def test_every_grey_is_read_as_nav2_reads_it(tmp_path, mode, negate, free, occupied):
    keys = {'mode': mode.title(), 'negate': negate, 'free_thresh': free}
    grid = load_map(write_map(tmp_path, GREYS, occupied_thresh=occupied, **keys))
    assert grid.data[0].tolist() == [nav2_value(g, mode, negate, free, occupied) for g in GREYS[0]]


def test_the_top_of_the_image_is_the_far_side_and_the_origin_turns_it(tmp_path):
    image = Image.fromarray(np.uint8([[0, 254, 254], [254, 254, 205]]))
    grid = load_map(write_map(tmp_path, image, resolution=1, origin=[10, 20, math.pi / 2]))
    assert grid.data.tolist() == [[0, 0, -1], [100, 0, 0]]
    wall, floor = np.array([[8.5, 20.5]]), np.array([[9.5, 20.5]])
    assert grid.collides(wall, wall, 0.1)[0]
    assert not grid.collides(floor, floor, 0.4)[0]


@pytest.fixture
def grey():
    grey = np.uint8(two_rooms())
    grey[:5, :7] = 205
    return grey


@pytest.mark.parametrize(
    ('mode', 'suffix'),
    [(m, '.png') for m in ('L', 'LA', 'P', 'RGB', 'RGBA', 'I;16')]
    + [(m, '.bmp') for m in ('L', 'P', 'RGB')],
)
def test_image_formats_agree(tmp_path, grey, mode, suffix):
    image = Image.fromarray(grey[::-1] * np.uint16(257) if mode == 'I;16' else grey[::-1])
    if mode == 'P':  # a palette whose order is not that of the greys
        image = image.convert('RGB').quantize(4)
    other = load_map(write_map(tmp_path, image.convert(mode), 'other', suffix))
    assert np.array_equal(other.data, load_map(write_map(tmp_path, grey)).data)


@pytest.mark.parametrize(
    'encode',
    [
        lambda g: b'P2\r\n# saved by hand\r\n80 60\r\n255\r\n' + ' '.join(map(str, g)).encode(),
        lambda g: b'P2 80 60 65535\n' + '\n'.join(f'{v * 257} # px' for v in g).encode(),
        lambda g: b'P5\n# CREATOR\n80 60\n65535\n' + (np.array(g) * 257).astype('>u2').tobytes(),
        lambda g: b'P5\r\n80 60\r\n255\r\n' + bytes(g),
    ],
)
def test_pgm_dialects_agree(tmp_path, grey, encode):
    path = write_map(tmp_path, grey)
    clean = load_map(path).data
    (tmp_path / 'map.pgm').write_bytes(encode(grey[::-1].ravel().tolist()))
    assert np.array_equal(load_map(path).data, clean)


@pytest.mark.parametrize(('mode', 'values'), [('trinary', -1), ('scale', -1), ('raw', 0)])
def test_see_through_pixels_are_unknown_except_in_raw_mode(tmp_path, mode, values):
    image = Image.new('RGBA', (1, 1), (0, 0, 0, 254))
    assert load_map(write_map(tmp_path, image, suffix='.png', mode=mode)).data[0, 0] == values


@pytest.mark.parametrize(
    ('content', 'message'),
    [
        (b'', 'not a PGM, PNG'),
        (b'P5 80 60 255\nabc', 'ends after 3 of its 4800 pixels'),
        (b'P5 0 0 255\n', '0 by 0 pixels'),
        (b'P2 2 1 255\n1 x', 'not all whole numbers'),
        (b'P2 2 1 255\n1 300', 'grey levels outside'),
        (b'P2 1 1 255\n' + b'9' * 30, 'grey levels outside'),
        (b'P2 1 1 255\n ', 'ends after 0 of'),
    ],
)
def test_a_damaged_image_is_named(tmp_path, grey, content, message):
    path = write_map(tmp_path, grey)
    (tmp_path / 'map.pgm').write_bytes(content)
    with pytest.raises(InputError, match=rf'map.yaml: image: .*map.pgm: .*{message}'):
        load_map(path)


@pytest.mark.parametrize(
    ('keys', 'message'),
    [
        ({'resolution': 0}, 'resolution: must be positive'),
        ({'resolution': math.nan}, 'resolution: expected a finite number'),
        ({'resolution': '0,05'}, "resolution: expected a finite number, found '0,05'"),
        ({'origin': [0, 0]}, 'origin: expected 3 values'),
        ({'origin': [0, math.inf, 0]}, 'origin[1]: expected a finite number'),
        ({'negate': 'maybe'}, 'negate: expected true, false'),
        ({'free_thresh': None}, 'free_thresh: '),
        ({'mode': 'trinry'}, "Did you mean 'trinary'?"),
        ({'mdoe': 'raw'}, "Did you mean 'mode'?"),
        ({'image': 'gone.pgm'}, 'gone.pgm: cannot be read'),
    ],
)
def test_a_bad_key_is_named(tmp_path, grey, keys, message):
    with pytest.raises(InputError, match=rf'map.yaml: .*{re.escape(message)}'):
        load_map(write_map(tmp_path, grey, **keys))


def test_keys_of_other_tools_are_ignored(tmp_path, grey):
    assert load_map(write_map(tmp_path, grey, floor=2, created_by='slam')).data.shape == (60, 80)


def test_real_maps_load(shared):
    grids = {path.stem: load_map(path) for path in (shared / 'maps').glob('*.yaml')}
    assert grids['stata_basement'].origin[2] != 0
    assert all((grid.data == 0).any() or 'speed' in name for name, grid in grids.items())


@pytest.mark.parametrize(
    ('values', 'percent'),
    [
        ([[0, 75, 255, 255, 255, 50, 0]], [[0, 25, 25, 25, 25, 50, 0]]),
        ([[255, 0, 60, 255, 0, 255, 100]], [[0, 0, 40, 40, 0, 0, 0]]),
        ([[80, 0, 0], [0, 255, 0], [0, 0, 255]], [[20, 0, 0], [0, 20, 0], [0, 0, 20]]),
        ([[255, 255]], [[0, 0]]),
    ],
    ids=['between two limits', 'patches apart', 'across corners', 'no limit at all'],
)
def test_unknown_pixels_of_a_speed_mask_keep_the_lowest_limit_beside_them(
    values, percent, tmp_path
):
    mask = load_speed_mask(write_map(tmp_path, np.array(values), mode='raw'))
    assert mask.data.tolist() == percent
    assert any('is unknown' in warning for warning in mask.warnings) == np.any(percent)
