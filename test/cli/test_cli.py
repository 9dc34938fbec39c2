import json
import os
import pty
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import yaml
from matplotlib.collections import PolyCollection
from PIL import Image
from samples import two_rooms, write_map

from mtl_planner import load_scenario, plan
from mtl_planner.cli import terminal
from mtl_planner.cli.main import main
from mtl_planner.io.map_file import load_map
from mtl_planner.planning.budget import Progress
from mtl_planner.viz import figures
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld

KEYS = {
    'status',
    'cost',
    'bound',
    'path',
    'step_seconds',
    'method',
    'solver',
    'seconds',
    'message',
}


@pytest.fixture
def run(capsys, examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, *args, file=examples / 'workshop.yaml'):
        status = main([command, str(file), *args])
        out, err = capsys.readouterr()
        return status, json.loads(out) if '--json' in args else out, err

    return run


def test_json_of_a_plan(run):
    status, out, err = run('plan', '--json')
    assert (status, out['status'], err) == (0, 'optimal', '')
    assert set(out) >= KEYS
    assert out['path'][0] == [0.875, 0.875]
    assert 0.9 * out['cost'] < out['bound'] < out['cost']
    assert out['cost'] == pytest.approx(np.hypot(*np.diff(out['path'], axis=0).T).sum())
    assert [visit['region'] for visit in out['timeline']['visits']][-1] == 'drop'


def test_text_of_a_plan(run):
    status, out, _ = run('plan', '--mission', 'F[0,30s] pick')
    assert status == 0
    assert out.startswith('optimal')
    assert all(word in out for word in ('enter', 'dock', 'slack', 'F[0,30s] pick'))


def test_no_plan_is_explained_and_drawn(run, tmp_path):
    status, out, _ = run('plan', '--mission', 'F[0,5] pick', '--json', '--plot', 'no.png')
    assert (status, out['status'], out['path'], out['cost']) == (1, 'infeasible', [], None)
    assert out['explanation']['conflict'] == ['F[0,5] pick']
    assert Image.open(tmp_path / 'no.png').width > 500
    assert run('plan', '--mission', out['explanation']['suggestion'])[0] == 0


def test_the_horizon_flag(run):
    assert run('plan', '--mission', 'F pick', '--horizon', '5s')[0] == 1
    assert run('check', '--mission', 'F pick', '--horizon', '50', '--json')[1]['horizon'] == 50


@pytest.mark.parametrize(
    ('args', 'message'),
    [
        (['--mission', 'F pik'], "Did you mean 'pick'?"),
        (['--mission', ''], 'empty'),
        (['--method', 'serch'], "Did you mean 'search'?"),
        (['--solver', 'cplex'], 'solver: unknown value'),
        (['--time-limit', 'nan'], 'time_limit: expected a finite number'),
        (['--time-limit', 'inf'], 'time_limit: expected a finite number'),
        (['--time-limit', '-1'], 'time_limit: must be positive'),
        (['--explain-time-limit', '-1'], 'explain_time_limit: must be at least 0'),
        (['--horizon', 'soon'], "--horizon: 'soon' is not a time"),
        (['--gurobi-param', 'Threads'], 'expected NAME=VALUE'),
        (['--plot', 'no/such/folder.png'], 'folder does not exist'),
        (['--plot', 'plan.doc'], 'must end in .png'),
        (['--fast'], 'unrecognized arguments'),
    ],
)
def test_bad_input_is_one_json_object_and_status_2(run, args, message):
    status, out, err = run('plan', *args, '--json')
    assert (status, out['status']) == (2, 'error')
    assert set(out) >= KEYS
    assert message in out['message']
    assert message in err


def test_check(run):
    status, out, _ = run('check', '--mission', 'G F pick')
    assert status == 0
    assert 'reach pick' in out
    assert 'Horizon: ' in out
    assert 'warning: `G F pick` has no period' in out
    assert run('check', file='gone.yaml')[0] == 2


def test_show_takes_a_scenario_a_bare_map_or_a_draft(run, examples, tmp_path):
    assert run('show')[0] == 0
    assert Image.open(tmp_path / 'workshop_show.png').width > 500
    status, out, _ = run('show', '--cell-size', '0.5', file=examples / 'workshop_map.yaml')
    assert status == 0
    assert 'cells of 0.5 m' in out
    for name in ('workshop_map.yaml', 'workshop_map.pgm'):
        shutil.copy(examples / name, tmp_path)
    (tmp_path / 'draft.yaml').write_text('map: workshop_map.yaml')
    assert run('show', '--plot', 'draft.pdf', file='draft.yaml')[0] == 0
    assert (tmp_path / 'draft.pdf').read_bytes().startswith(b'%PDF')


@pytest.mark.parametrize('name', ['grid', 'graph'])
def test_show_takes_other_worlds(run, examples, tmp_path, name):
    assert run('show', file=examples / f'{name}.yaml')[0] == 0
    assert (tmp_path / f'{name}_show.png').exists()
    assert run('show', '--radius', '1', file=examples / f'{name}.yaml')[0] == 2


def test_a_plot_shows_an_oblong_robot_along_its_path():
    corners = [[0.5, 0.1], [0.5, -0.1], [-0.1, -0.1], [-0.1, 0.1]]
    site = {
        'map': {'data': np.zeros((160, 40), np.int8), 'resolution': 0.05},
        'robot': {'footprint': corners},
        'start': [1.125, 1.125, np.pi / 2],
        'regions': {'far': {'point': [1.125, 6.875]}},
    }
    scenario = load_scenario({**site, 'mission': 'F far'})
    ax = figures.plan_figure(scenario, plan(scenario)).axes[0]
    shapes = (each for each in ax.collections if isinstance(each, PolyCollection))
    sizes = [np.ptp(path.vertices, axis=0) for each in shapes for path in each.get_paths()]
    assert len(sizes) > 4
    assert np.array(sizes) == pytest.approx(np.tile((0.2, 0.6), (len(sizes), 1)), abs=0.05)


def test_a_turned_map_is_drawn_where_it_lies(tmp_path):
    grid = load_map(write_map(tmp_path, two_rooms(), origin=[5, -2, 2.0]))
    figure = figures.world_figure(MapWorld(Lattice(grid, 0.25, 9)), None, '', '')
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1]
    spots = figure.axes[0].transData.transform(grid.to_map([(2, 0.4), (2, 1.5)])).astype(int)
    wall, door = (pixels[y, x, 0] for x, y in spots)
    assert wall < 100 < door


@pytest.mark.parametrize('kind', ['grid', 'graph'])
def test_users_text_stays_text(run, tmp_path, kind):
    name, state = '$\\frac{$ <b>&倉\x1b[2J', '$x^$'
    world = {
        'grid': {'grid': {'width': 3, 'height': 2}, 'start': [0, 0]},
        'graph': {'graph': {'edges': [[0, state, 1], [state, state, 0]]}, 'start': 0},
    }[kind]
    region = {'cells': [[2, 1]]} if kind == 'grid' else {'states': [state]}
    scenario = {**world, 'regions': {name: region}, 'mission': f'F[0,4] "{name}"'}
    (tmp_path / 'odd.yaml').write_text(yaml.safe_dump(scenario))
    assert run('plan', '--json', file='odd.yaml')[1]['timeline']['visits'][0]['region'] == name
    with matplotlib.rc_context({'svg.fonttype': 'none'}):
        status, out, _ = run('plan', '--plot', 'odd.svg', file='odd.yaml')
    assert status == 0
    assert '\x1b' not in out
    assert '$\\frac{$ <b>&倉' in ''.join(
        ElementTree.parse(tmp_path / 'odd.svg').getroot().itertext()
    )


def test_progress_shows_on_a_terminal(monkeypatch):
    screen, device = pty.openpty()
    with open(device, 'w') as stream:
        monkeypatch.setattr(sys, 'stderr', stream)
        with terminal.progress_line('planning') as listen:
            listen(Progress('search', 12.5, 10.0))
            seen = b''
            while b'search' not in seen:
                seen += os.read(screen, 1000)
    os.close(screen)
    assert b'search  best 12.5  bound 10' in seen


def test_the_module_runs_without_ros_or_matplotlib(examples):
    command = [sys.executable, '-X', 'importtime', '-m', 'mtl_planner', 'plan']
    done = subprocess.run([*command, examples / 'workshop.yaml'], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()[0]) == (0, 'optimal')
    assert 'matplotlib' not in done.stderr
    assert ' rclpy' not in done.stderr
