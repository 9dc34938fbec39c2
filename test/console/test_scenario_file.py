"""Saving regions. PyYAML's own loader judges what was written."""

import os
import re
from pathlib import Path

import pytest
import yaml
from console_process import WORKSHOP, workshop_in
from hypothesis import given, settings
from hypothesis import strategies as st

from mtl_planner import InputError, load_scenario
from mtl_planner.console.scenario_file import ScenarioFile
from mtl_planner.console.yaml_edit import edited
from mtl_planner.io.field import Field

BOX = {'box': [1, 2, 3, 4.5]}
LAYOUTS = {
    'lines': 'map: m.yaml # 1\nregions: # 2\n  a: {box: [0, 0, 1, 1]} # 3\n'
    '  # 4\n  b: {circle: [2, 2, 1]}\n# 5\nmission: F a # 6\n',
    'blocks': 'regions:\n    a:   # 1\n        box:\n        - 0 # 2\n'
    '        - 0\n        - 1\n        - 1 # 3\n\n    b:\n'
    '        - circle: [2, 2, 1] # 4\n          heading: 1\n'
    '        - box: [0, 0, 1, 1]\n# 5\nmission: |\n  F a # in the text\n',
    'flow': 'regions: {a: {box: [0, 0, 1, 1]}, # 1\n  b: {circle: [2, 2, 1]}} # 2\nmission: F a',
    'json': '{"map": "m.yaml", "regions": {"a": {"box": [0, 0, 1, 1]}, "b": {"point": [1, 1]}}}',
    'aliases': '---\nregions:\n  a: &same {box: [0, 0, 1, 1]} # 1\n  b: *same # 2\n...\n',
    'empty': 'regions: # 1\nmission: F a # 2\n',
    'none': '# 1 é\nmap: m.yaml\n# 2\n',
}
NUMBERS = st.integers(-3, 3) | st.sampled_from([0.25, 1e-05])
SHAPES = st.one_of(
    st.fixed_dictionaries(
        {'box': st.lists(NUMBERS, min_size=4, max_size=4)}, optional={'heading': NUMBERS}
    ),
    st.fixed_dictionaries({'circle': st.just([2, 2, 1])}, optional={'speed_limit': NUMBERS}),
    st.fixed_dictionaries(
        {'polygon': st.lists(st.lists(NUMBERS, min_size=2, max_size=2), min_size=3, max_size=4)}
    ),
)
NAMES = st.sampled_from(['a', 'b', 'no', '1', 'x: y', 'bay #2', "it's", '库房', '<b>', '*c'])


@pytest.mark.parametrize('text', LAYOUTS.values(), ids=LAYOUTS)
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    regions=st.dictionaries(NAMES, SHAPES | st.lists(SHAPES, min_size=1, max_size=2), max_size=3),
    mission=st.sampled_from([None, '!a U b', 'F a\n& G !b']),
)
def test_any_edit_keeps_every_comment_and_other_key(text, regions, mission):
    values = {'regions': regions} | ({'mission': mission} if mission else {})
    result = edited(text, Path('site.yaml'), values)
    assert yaml.safe_load(result) == (yaml.safe_load(text) | values)
    assert sorted(re.findall(r'# \d', result)) == sorted(re.findall(r'# \d', text))


@pytest.fixture
def file(tmp_path):
    return ScenarioFile(workshop_in(tmp_path))


def save(file, change):
    revision, regions = file.current.revision, file.current.listed()
    change(regions)
    file.require_revision(revision)
    file.save(file.edited(file.current.draft(Field(regions)), {}))


def add(name, shape=BOX):
    return lambda regions: regions.append({'name': name, 'was': None, 'shapes': [shape]})


def test_only_what_was_edited_changes(file):
    def change(regions):
        regions[0] |= {'name': 'home', 'shapes': [{'box': [0.5, 0.5, 1.5, 1.25]}]}
        del regions[1]
        add('ramp', BOX | {'speed_limit': 0.2})(regions)

    save(file, change)
    assert file.path.read_text() == (
        WORKSHOP.replace('dock: {box: [0.5, 0.5, 1.25,', 'home: {box: [0.5, 0.5, 1.5,')
        .replace('  pick: {box: [7.25, 0.5, 8.25, 1.5]}\n', '')
        .replace('signals:', '  ramp: {box: [1, 2, 3, 4.5], speed_limit: 0.2}\nsignals:')
    )
    assert load_scenario(file.path).world.regions['ramp'].speed_limit == 0.2


def test_a_windows_file_keeps_its_mark_line_ends_and_tabs(file):
    before = ('\ufeff' + WORKSHOP.replace('  # by', '\t#\xa0by').replace('\n', '\r\n')).encode()
    file.path.write_bytes(before)
    file.refresh()
    save(file, add('new'))
    assert file.path.read_bytes() == before.replace(
        b'signals', b'  new: {box: [1, 2, 3, 4.5]}\r\nsignals'
    )


def test_a_link_and_the_mode_stay(file):
    file.path.chmod(0o640)
    (link := file.path.with_name('link.yaml')).symlink_to(file.path)
    before = set(file.path.parent.iterdir())
    save(ScenarioFile(link), add('new'))
    assert link.is_symlink() and 'new:' in file.path.read_text()
    assert file.path.stat().st_mode & 0o777 == 0o640
    assert set(file.path.parent.iterdir()) == before


@pytest.mark.parametrize('theirs', [WORKSHOP.replace('noon', 'dusk'), 'regions: [half typed'])
def test_a_change_made_elsewhere_is_not_overwritten(file, theirs):
    stamp = file.path.stat()
    file.path.write_text(theirs)
    os.utime(file.path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    with pytest.raises(InputError, match='changed elsewhere'):
        save(file, add('new'))
    assert file.path.read_text() == theirs


def test_a_failed_write_leaves_the_file_whole(file, monkeypatch):
    def full(_):
        raise OSError(28, 'No space left on device')

    before = set(file.path.parent.iterdir())
    monkeypatch.setattr(os, 'fsync', full)
    with pytest.raises(InputError, match='No space left'):
        save(file, add('new'))
    assert file.path.read_text() == WORKSHOP and 'new' not in file.current.regions
    assert set(file.path.parent.iterdir()) == before


@pytest.mark.parametrize(
    ('change', 'cause'),
    [
        (add('dock'), 'two regions are named'),
        (add('alarm'), 'also the name of a region'),
        (add(' '), 'give it a word'),
        (add('a\x07'), 'cannot be printed'),
        (add('n' * 101), 'limit of 100'),
        (add('new', {'mask': 'workshop_map.yaml'}), 'cannot name files'),
        (add('new', {'box': [0, 0, 1]}), 'expected 4 values'),
        (add('new', {'box': [0, 0, 1, float('nan')]}), 'finite number'),
        (add('new', BOX | {'speed_limit': 0}), 'must be positive'),
    ],
)
def test_bad_regions_are_refused(file, change, cause):
    with pytest.raises(InputError, match=cause):
        save(file, change)
    assert file.path.read_text() == WORKSHOP


def test_masks_and_waypoints_come_through_a_save(file):
    more = '  walls: {mask: workshop_map.yaml}\n'
    more += 'waypoints:\n  w0: {pose: [1, 2, 0], orientation: [1, 0, 0, 0]}\n'
    file.path.write_text(WORKSHOP.replace('signals:', f'{more}signals:'))
    file.refresh()
    assert list(file.current.masks) == ['workshop_map.yaml']
    assert file.current.listed()[-1]['shapes'] == [{'point': [1, 2], 'heading': 0}]
    save(file, lambda regions: regions.pop(1))
    assert more in file.path.read_text() and 'pick' not in file.path.read_text()


RULED = (
    'start_time: 14:30\n'
    'regions:\n  wet: {box: [0, 0, 1, 1]}\n  dock: {box: [2, 2, 3, 3]}\n'
    'rules:\n  - G[@22:00,@06:00] !wet  # at night\n'
)


def opened_with_rules(folder):
    (folder / 'site.yaml').write_text(RULED)
    file = ScenarioFile(folder / 'site.yaml')
    return file, file.current.listed()


def test_the_rules_and_the_start_time_are_kept_when_regions_are_saved(tmp_path):
    file, (wet, _) = opened_with_rules(tmp_path)
    file.save(file.edited(file.current.draft(Field([wet])), {}))
    assert file.path.read_text() == RULED.replace('  dock: {box: [2, 2, 3, 3]}\n', '')
    assert file.current.rules == ('G[@22:00,@06:00] !wet',)


def test_whole_body_and_the_robot_come_through_a_save(file):
    robot = '{footprint: [[0.3, 0.1], [0.3, -0.1], [-0.1, 0]], acceleration: 0.4, turn_rate: 1}'
    text = WORKSHOP.replace('{radius: 0.18, speed: 0.5}', robot)
    file.path.write_text(text.replace('1.25, 1.25]}', '1.25, 1.25], whole_body: true}'))
    file.refresh()
    save(file, lambda regions: regions[0].update(shapes=[regions[0]['shapes'][0] | BOX]))
    assert yaml.safe_load(file.path.read_text())['regions']['dock'] == BOX | {'whole_body': True}
    assert robot in file.path.read_text() and 'timing: actual' in file.path.read_text()


@pytest.mark.parametrize('renamed', [False, True])
def test_a_region_that_a_rule_needs_is_neither_deleted_nor_renamed(tmp_path, renamed):
    file, (wet, dock) = opened_with_rules(tmp_path)
    regions = [dock, {**wet, 'name': 'damp'}] if renamed else [dock]
    with pytest.raises(InputError, match=r"the rule `G.* !wet` needs the region 'wet'"):
        file.edited(file.current.draft(Field(regions)), {})
