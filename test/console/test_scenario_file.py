"""Saving the site. PyYAML's own loader judges what was written."""

import json
import os
import re
from pathlib import Path

import pytest
import yaml
from console_process import WORKSHOP
from hypothesis import given, settings
from hypothesis import strategies as st

from mtl_planner import InputError, load_scenario
from mtl_planner.console.scenario_file import ScenarioFile
from mtl_planner.console.site_warnings import warnings_of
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
def file(site):
    return ScenarioFile(site)


def save_site(file, change):
    revision, draft = file.revision, json.loads(json.dumps(file.draft))
    change(draft)
    file.require_revision(revision)
    file.save(file.edit(Field(draft)))


def save(file, change):
    save_site(file, lambda draft: change(draft['regions']))


def add(name, shape=BOX):
    return lambda regions: regions.append({'name': name, 'id': '\x01new', 'shapes': [shape]})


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
    assert file.draft['regions'][-1]['shapes'] == [{'point': [1, 2], 'heading': 0}]
    save(file, lambda regions: regions.pop(1))
    assert more in file.path.read_text() and 'pick' not in file.path.read_text()


RULED = (
    'start_time: 14:30\n'
    'regions:\n  wet: {box: [0, 0, 1, 1]}\n  dock: {box: [2, 2, 3, 3]}\n'
    'rules:\n  - G[@22:00,@06:00] !wet  # at night\n'
)


def opened(folder, text):
    (folder / 'site.yaml').write_text(text)
    return ScenarioFile(folder / 'site.yaml')


def test_the_rules_and_the_start_time_are_kept_when_regions_are_saved(tmp_path):
    file = opened(tmp_path, RULED)
    save(file, lambda regions: regions.pop())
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


def test_a_region_that_a_rule_needs_is_not_deleted_without_it(tmp_path):
    with pytest.raises(InputError, match=r"rules.*'wet'"):
        save(opened(tmp_path, RULED), lambda regions: regions.pop(0))


COMMENTED = """\
# The site.
regions:  # all of them
  # About a.
  a: {box: [0, 0, 1, 1]}  # beside a

  # About b,
  # at length.
  b: {box: [1, 1, 2, 2]}
  c: {box: [2, 2, 3, 3]}   # beside c
signals:
  # About s.
  s: false
  t: true  # beside t
  u: false
rules:
  - G !true | true  # beside the first
  # About the second.
  - G true
  - G (true | false)
# The end.
"""


@pytest.mark.parametrize('index', range(3))
@pytest.mark.parametrize('key', ['regions', 'signals', 'rules'])
def test_an_entrys_comments_go_with_it_and_come_back_with_it(tmp_path, key, index):
    file = opened(tmp_path, COMMENTED)
    entry = json.loads(json.dumps(file.draft[key][index])) | {'id': '\x01undone'}
    own = entry.get('comments', {'above': [], 'beside': ''})
    save_site(file, lambda draft: draft[key].pop(index))
    gone = set(re.findall('#.*', COMMENTED)) - set(re.findall('#.*', file.path.read_text()))
    assert gone == {*own['above'], own['beside'].strip()} - {''}
    assert bool(gone) == (index < 2 or key == 'regions')
    save_site(file, lambda draft: draft[key].insert(index, entry))
    assert file.path.read_text().split() == COMMENTED.split()


def test_a_region_takes_the_name_of_one_that_goes_and_keeps_its_own_comments(tmp_path):
    def change(regions):
        del regions[1]
        regions[0]['name'] = 'b'

    save(file := opened(tmp_path, COMMENTED), change)
    assert '  # About a.\n  b: {box: [0, 0, 1, 1]}  # beside a\n\n  c:' in file.path.read_text()


@pytest.mark.parametrize('line', ['map: other.yaml', '# a\nmap: other.yaml', '# a\u2028map: x'])
def test_a_page_writes_nothing_but_comments_as_comments(file, line):
    entry = {'id': '\x01new', 'name': 'new', 'shapes': [BOX], 'comments': {'above': [line]}}
    with pytest.raises(InputError, match='is no comment'):
        save(file, lambda regions: regions.append(entry))


def test_only_the_edited_keys_of_the_robot_and_of_a_task_are_written_anew(tmp_path):
    text = (
        'robot:\n  radius: 0.20  # measured\n  battery: {range: 50, charge_time: 1.5h}\n'
        'regions:\n  a: {box: [0, 0, 1, 1]}\nsignals:\n  s: off\n  t: {takes: 0.5min, at: a}\n'
    )

    def change(draft):
        draft['robot'] |= {'speed': 0.7}
        draft['robot']['battery']['range'] = 60
        draft['signals'][1]['task']['load'] = 1

    save_site(file := opened(tmp_path, text), change)
    assert file.path.read_text() == (
        text.replace('50', '60')
        .replace('1.5h}\n', '1.5h}\n  speed: 0.7\n')
        .replace('at: a', 'at: a, load: 1')
    )


def test_a_region_file_opens_whatever_it_says_of_the_robot(tmp_path):
    file = opened(tmp_path, f'robot: {{colour: red}}\n{RULED}')
    assert not file.problem and "unknown key 'colour'" in file.current.robot_problem
    save(file, add('new'))
    assert 'colour: red' in file.path.read_text()


@pytest.mark.parametrize(
    ('shape', 'warning'),
    [
        ({'box': [1, 2, 3, 2]}, 'has no height'),
        ({'polygon': [[1, 1], [2, 2], [2, 1], [1, 2]]}, 'crosses itself'),
        ({'circle': [20, 2, 1]}, 'lies off the map'),
        ({'box': [0.3, 2.8, 1.5, 3.2]}, 'holds no free floor'),
        ({'polygon': [[1, 1], [2, 1], [1.2, 1.2], [1, 2]]}, None),
        ({'box': [-5, -5, 1, 1]}, None),
    ],
)
def test_a_region_that_cannot_be_meant_is_warned_of(file, shape, warning):
    save(file, add('new', shape))
    found = warnings_of(file.current, load_scenario(file.path).world.lattice.grid)
    assert [warning in text for text in found.pop('new', [])] == [True] * bool(warning)
    assert not found


@pytest.mark.parametrize(
    'change',
    [
        {'horizon': 'ten minutes'},
        {'cost': 'banana'},
        {'start': {'a': 1}},
        {'robot': {'speed': -1}},
    ],
)
def test_nothing_is_written_that_the_file_could_not_be_loaded_with(file, change):
    with pytest.raises(InputError, match=next(iter(change))):
        save_site(file, lambda draft: draft.update(change))
    assert file.path.read_text() == WORKSHOP


def test_a_block_keeps_its_comment_and_a_numeral_stays_a_name(tmp_path):
    text = 'regions:\n  007: {point: [1, 1]}\nsignals:\n  t: {at: 007, takes: 1s}\n'
    text += 'mission: |  # why\n  F t\n'

    def change(draft):
        draft['mission'], draft['signals'][0]['task']['load'] = 'F done(t)', 1

    save_site(file := opened(tmp_path, text), change)
    assert '# why' in file.path.read_text() and file.current.signals['t'].at == '007'
