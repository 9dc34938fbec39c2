import json
import shutil
from datetime import datetime
from pathlib import Path

import pytest
from missions import Run

from mtl_planner.execution.executive import Executive
from mtl_planner.execution.state_file import StateFile
from mtl_planner.execution.status import describe, state_of
from mtl_planner.logic.signals import Signal
from mtl_planner.settings import PlannerSettings
from mtl_planner.simulation.closed_loop import InlineWorker

MISSION = (
    'F[0,60s] (drop & loaded) & G (drop -> F[0,40s] dock) & G (middle_door -> X !middle_door)'
    ' & prefer[1] F pick'
)
SIGNALS = {'loaded': Signal(at='drop', takes=2.0), 'alarm': Signal()}


def restarted(run, path, regions=None):
    """Return a fresh executive for the run's site, and the file as it opens it."""
    old = run.executive.situation
    new = Executive(old.settings, InlineWorker())
    new.configure(old.settings, old.regions if regions is None else regions, SIGNALS)
    new.set_map(old.grid)
    return new, StateFile(path)


@pytest.fixture(scope='module')
def saved(workshop, tmp_path_factory):
    """A run that has done its task and taken a job, and the file that it wrote."""
    run = Run(workshop, MISSION, signals=SIGNALS, start=(0.875, 3.5, 1.57))
    run.until('task')
    run.executive.set_signal('loaded', True)
    run.executive.set_signal('alarm', True)
    run.executive.add('F[0,90s] G[0,1s] dock # request: job')
    run.until('departure')
    path = tmp_path_factory.mktemp('state') / 'new folder' / 'mission.json'
    StateFile(path).sync(run.executive)
    return run, path.read_bytes()


@pytest.mark.parametrize('later', [10.0, -1000.0])  # the clock may start anew
def test_a_mission_comes_back_paused_with_its_history(saved, tmp_path, later):
    (run, content), path = saved, tmp_path / 'state'
    path.write_bytes(content)
    executive, state = restarted(run, path)
    wall = datetime.fromtimestamp(json.loads(content)['mission']['wall_clock'] + 10)
    executive.situation.wall_clock = lambda: wall
    state.sync(executive)
    assert path.read_bytes() == content  # it waits for the clock

    def advance(periods, start):
        for now in (start + 0.05 * n for n in range(periods)):
            executive.step(now)
            state.sync(executive)
            executive.set_pose(now, run.robot.pose)
        return describe(executive)

    before, after = run.status, advance(3, max(1.0, run.now + later))
    assert (after['state'], executive.trajectory) == ('paused', None)
    for key in ('id', 'mission', 'visited', 'done', 'open', 'dropped', 'jobs', 'signals'):
        assert after[key] == before[key]
    left = before['next_deadline']['seconds_left'] - 10
    assert after['next_deadline']['seconds_left'] == pytest.approx(left, abs=0.35)

    executive.add('F[0,90s] G[0,1s] dock # request: job')
    assert executive.resume()
    assert advance(10, executive.now)['jobs'] == before['jobs']
    regions, points = executive.situation.regions, executive.trajectory.points
    assert regions['dock'].contains(points[-1:])
    assert not regions['drop'].contains(points[3:]).any()
    executive.cancel()
    state.sync(executive)
    assert not StateFile(path).holds_mission


@pytest.mark.parametrize(
    ('damage', 'cause'),
    [
        (lambda text: text[: len(text) // 2], 'damaged'),
        (lambda text: b'', 'damaged'),
        (lambda text: b'\xff\x00' * 9, 'damaged'),
        (lambda text: b'[' * 100_000, 'recursion'),
        (lambda text: b'{"regions": 1}', 'no state file'),
        (lambda text: text.replace(b'"ticks": ', b'"ticks": 1'), 'checksum'),
        (lambda text: text.replace(b'"version": 3', b'"version": 7'), 'version is 7'),
        (lambda text: text, "unknown region 'pick'"),
    ],
)
def test_a_file_that_cannot_be_used_is_set_aside(saved, tmp_path, damage, cause):
    (run, content), path = saved, tmp_path / 'state'
    (tmp_path / 'state.damaged').write_text('an earlier one')
    path.write_bytes(damage(content))
    regions = {k: v for k, v in run.executive.situation.regions.items() if k != 'pick'}
    executive, state = restarted(run, path, regions)
    executive.step(5.0)
    state.sync(executive)
    assert state_of(executive).state == 'idle'
    assert cause in state.problem
    assert (tmp_path / 'state.damaged1').read_bytes() == damage(content)


def test_a_file_of_version_1_opens(saved, tmp_path):
    """Every later release must read it. Add a file for a new version, and keep this one."""
    path = shutil.copy(Path(__file__).with_name('state_version_1.json'), tmp_path)
    executive, state = restarted(saved[0], path)
    executive.step(20.0)
    state.sync(executive)
    executive.set_pose(20.0, saved[0].robot.pose)
    executive.step(20.0)
    status = describe(executive)
    assert (status['state'], status['mission'], state.problem) == ('paused', MISSION, '')
    assert status['done'] == ['F[0,60s] (drop & loaded)']
    assert status['jobs'] == ['F[0,90s] G[0,1s] dock']
    assert 20 < status['next_deadline']['seconds_left'] < 30


def test_a_file_that_cannot_be_written_is_a_warning(tmp_path):
    state = StateFile(tmp_path)
    state.sync(Executive(PlannerSettings(), InlineWorker()))
    assert 'cannot be written' in state.problem


def test_a_deadline_that_passed_meanwhile_is_violated(saved, tmp_path):
    (run, content), path = saved, tmp_path / 'state'
    path.write_bytes(content)
    executive, state = restarted(run, path)
    executive.step(1e7)
    state.sync(executive)
    executive.set_pose(1e7, run.robot.pose)
    executive.step(1e7)
    assert '`G (drop -> F[0,40s] dock)`' in describe(executive)['message']
