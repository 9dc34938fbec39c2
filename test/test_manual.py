"""Run the manual's examples, read from its pages."""

import json
import os
import re
import shlex
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import yaml

from mtl_planner import limits, load_scenario, plan
from mtl_planner.cli.main import main

DOCS = Path(__file__).resolve().parent.parent / 'docs'


def blocks(page, language):
    return re.findall(rf'```{language}\n(.*?)```', (DOCS / page).read_text('utf-8'), re.DOTALL)


def commands(page, program):
    lines = ''.join(blocks(page, 'bash')).splitlines()
    return [line for line in lines if line.startswith(program)]


@pytest.fixture(autouse=True)
def _beside_the_examples(tmp_path, examples, monkeypatch):
    (tmp_path / 'examples').symlink_to(examples)
    monkeypatch.chdir(tmp_path)


class Stays:
    def __init__(self, result):
        timeline, self.result = result['timeline'], result
        self.visits = [v for v in timeline['visits'] if v['region'] != 'middle_door']
        self.door = [v['enter_seconds'] for v in timeline['visits'] if v not in self.visits]
        self.order = [visit['region'] for visit in self.visits if visit['region'] != 'wet']

    def times(self, region, key='enter_seconds'):
        return [visit[key] for visit in self.visits if visit['region'] == region]

    def longest_absence(self, region, end):
        leaves = [0, *(t or end for t in self.times(region, 'leave_seconds'))]
        return max(b - a for a, b in zip(leaves, [*self.times(region), end], strict=True))


# What the prose promises, for each example in the order of the page.
PROMISES = [
    lambda s: s.times('pick')[0] <= 60 and s.times('drop')[0] - s.times('pick')[0] <= 45,
    lambda s: {'pick', 'drop', 'scan'} <= set(s.order) and s.order[-1] == 'dock',
    lambda s: s.order == ['dock', 'scan', 'pick', 'drop'],
    lambda s: s.order.index('scan') < s.order.index('drop'),
    lambda s: s.times('pick', 'leave_seconds')[0] - s.times('pick')[0] >= 10,
    lambda s: 39 < s.times('drop')[0] <= 50,
    lambda s: all(s.longest_absence(region, 180) <= 45 for region in ('pick', 'drop')),
    lambda s: s.result['cost_per'] == 'hour' and s.result['lap_seconds'] <= 90,
    lambda s: s.result['cost_per'] == 'lap' and {'pick', 'drop', 'scan'} <= set(s.order),
    lambda s: (
        ('pick', 'scan') in pairwise(s.order) and s.times('scan')[0] < s.times('pick')[0] + 15
    ),
    lambda s: s.times('pick') and not s.times('wet'),
    lambda s: s.door[0] > 30 and not s.times('wet'),
    lambda s: s.order == ['dock', 'eastbound', 'pick', 'westbound', 'dock'],
    lambda s: s.times('scan') and s.result['dropped'] == ['prefer[3] F[0,30s] drop'],
    lambda s: (
        s.result['timeline']['charges'][0]['region'] == 'dock' and s.result['charge'][-1] > 0.3
    ),
    lambda s: [x['task'][-2:] for x in s.result['tasks']] == ['on', 'on', 'ff', 'ff'],
    lambda s: s.order[-1] == 'dock' and s.result['waiting_for'] == ['battery_low'],
    lambda s: s.times('pick') and not s.door and not s.times('wet'),
    lambda s: s.times('scan')[0] <= 30,
    lambda s: s.times('pick', 'leave_seconds')[0] - s.times('pick')[0] >= 10 and s.times('drop'),
]


@pytest.mark.parametrize(
    ('command', 'promise'),
    list(zip(commands('cookbook.md', 'mtl-planner'), PROMISES, strict=True)),
)
def test_the_cookbook(command, promise, capsys):
    assert main([*shlex.split(command)[1:], '--json', '--time-limit', '120']) == 0
    result = json.loads(capsys.readouterr().out)
    assert result['status'] == ('feasible' if result['waiting_for'] else 'optimal')
    assert promise(Stays(result))


@pytest.mark.parametrize(
    'block',
    [
        block
        for page in ('cli.md', 'missions.md', 'simulation.md')
        for block in blocks(page, 'bash')
        if re.search('^mtl-planner', block, re.MULTILINE)
    ],
)
def test_commands(block):
    for command in re.findall('^mtl-planner (.*)', block, re.MULTILINE):
        assert main(shlex.split(command)) == 0


@pytest.mark.parametrize('session', blocks('cli.md', 'console'))
def test_output_is_as_printed(session, capsys):
    command, printed = session.split('\n', 1)
    main(shlex.split(command)[2:])
    timing = r'\(\w+, [\d.]+ s\)'
    assert re.sub(timing, '', capsys.readouterr().out) == re.sub(timing, '', printed)


@pytest.mark.parametrize('code', blocks('cli.md', 'python'))
def test_the_library_examples(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out.startswith('optimal')


def test_the_simulation_example(capsys):
    (code,) = blocks('simulation.md', 'python')
    exec(code, {})
    assert capsys.readouterr().out.startswith('succeeded')


@pytest.mark.parametrize('line', commands('cookbook.md', 'ros2') + commands('missions.md', 'ros2'))
def test_topic_examples_survive_bash_and_yaml(line):
    script = f'set -H -o history\nros2() {{ printf %s "${{@: -1}}"; }}\n{line}\n'
    sent = subprocess.run(['bash'], input=script, capture_output=True, text=True, check=True)
    mission = yaml.safe_load(sent.stdout)['data']
    assert mission.endswith('G !wet')
    assert plan(load_scenario('examples/workshop.yaml').with_mission(mission)).path


@pytest.mark.parametrize('code', blocks('cookbook.md', 'python')[1:], ids=lambda code: code[-20:])
def test_the_cookbooks_shifts_print_what_they_say(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall('^# (.*)', code, re.MULTILINE)


def test_the_cookbooks_node_performs_a_task(examples, capfd):
    from harness import Harness

    site = examples / 'site.yaml'
    with Harness() as harness:
        words = '-uc', blocks('cookbook.md', 'python')[0], '--ros-args', '-r'
        command = [sys.executable, *words, f'__ns:={harness.namespace}']
        loader = subprocess.Popen(command, env={**os.environ, 'ROS_DOMAIN_ID': harness.domain})
        try:
            harness.start('planner_node', regions_file=str(site))
            harness.send_map(load_scenario(site).world.lattice.grid)
            harness.expect(lambda: harness.node.count_subscribers('mission_events'))
            harness.expect(lambda: harness.statuses)
            harness.spin(1.0)  # for the loader and the planner to match
            harness.pose = (7.875, 1.125, 1.57)
            harness.send_mission('F loaded')
            harness.expect_state('succeeded')
        finally:
            loader.kill()
            loader.wait()
    assert capfd.readouterr().out == 'loading\n'


@pytest.mark.parametrize('text', blocks('files.md', 'yaml') + blocks('smooth.md', 'yaml'))
def test_file_examples(text):
    Path('job.yaml').write_text(text.replace('map: ', 'map: examples/'))
    assert plan(load_scenario('job.yaml')).status == 'optimal'


@pytest.mark.parametrize(('name', 'cost'), [('grid', 9), ('graph', 9)])
def test_example_files(name, cost):
    assert plan(load_scenario(f'examples/{name}.yaml')).cost == cost


def test_every_limit_is_stated():
    page = (DOCS / 'limits.md').read_text('utf-8')
    stated = {name for name in vars(limits) if name.isupper()}
    assert [name for name in stated if f'| {getattr(limits, name):,.0f} |' not in page] == []


def test_every_link_leads_to_a_page_and_a_heading():
    def anchors(page):
        titles = re.findall(r'^#+ (.*)', page.read_text('utf-8'), re.MULTILINE)
        return {re.sub(r'[^\w -]', '', title.lower()).replace(' ', '-') for title in titles}

    broken, linked = [], set()
    for page in (DOCS.parent / 'README.md', *DOCS.glob('*.md')):
        prose = re.sub(r'```.*?```|`[^`\n]*`', '', page.read_text('utf-8'), flags=re.DOTALL)
        for path, anchor in re.findall(r'\]\((?!http)([^)#]*)#?([^)]*)\)', prose):
            target = (page.parent / path).resolve() if path else page
            linked |= {target} if page == DOCS / 'README.md' else set()
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f'{page.name}: {path}#{anchor}')
    assert broken == []
    assert set(DOCS.glob('*.md')) - linked == {DOCS / 'README.md'}
