"""planner_node's log, events and state file, as a process over DDS."""

import json
import subprocess

import pytest
from harness import Harness  # first: it skips where there is no ROS

# isort: split
from std_msgs.msg import Bool, String

from mtl_planner import load_scenario
from mtl_planner.ros.base import LATCHED

REGIONS = """
robot: {radius: 0.3}
regions:
  dock: {box: [0.5, 0.5, 1.25, 1.25]}
  drop: {box: [0.5, 4.5, 1.5, 5.5]}
signals:
  alarm: false
  not a topic: false
"""
MISSION = 'F dock & F[0,10min] drop & G (alarm -> F[0,5min] dock)'


@pytest.fixture
def bench(examples, tmp_path):
    (tmp_path / 'site.yaml').write_text(REGIONS)
    with Harness() as bench:
        bench.grid = load_scenario(examples / 'workshop.yaml').world.lattice.grid
        bench.pose = (0.9, 0.8, 0.0)
        yield bench


def start(bench, folder, **parameters):
    files = {'regions_file': folder / 'site.yaml', 'state_file': folder / 'state.json'}
    process = bench.start('planner_node', pose_timeout=60, max_lag=999, **files, **parameters)
    bench.send_map(bench.grid)
    return process


def test_after_a_kill_the_mission_comes_back_paused(bench, tmp_path):
    messages = bench.record(String, 'mission_events', 100)
    process = start(bench, tmp_path, mission=MISSION)
    bench.expect_state('active')
    alarm = bench.node.create_publisher(Bool, 'signals/alarm', LATCHED)
    alarm.publish(Bool(data=True))
    bench.expect(lambda: any(json.loads(each.data)['event'] == 'replan' for each in messages))
    before = bench.expect(lambda: bench.status['signals']['alarm'] and bench.status)
    bench.node.destroy_publisher(alarm)
    process.kill()
    process.wait()

    start(bench, tmp_path, mission=MISSION)
    after = bench.expect_state('paused')
    for key in ('id', 'mission', 'done', 'open', 'visited', 'signals'):
        assert after[key] == before[key]
    bench.expect(lambda: bench.trajectory is None)
    bench.expect(lambda: bench.status['elapsed'] > before['elapsed'])
    assert bench.call('resume_mission').success
    assert bench.expect(lambda: bench.trajectory).points[-1, 1] > 4.5


def test_warnings_reach_the_status_and_the_log_once(bench, tmp_path):
    (tmp_path / 'state.json').write_text('{"version": 1, "mis')
    mission = 'G[0,1] dock & F[0,17] drop & G F[0,9min] drop'
    process = start(bench, tmp_path, output=subprocess.PIPE, mission=mission, time_margin=60)
    warnings = bench.expect_state('active')['warnings']
    bench.spin(1.5)
    process.terminate()
    log = b''.join(process.communicate(timeout=60)).decode().splitlines()
    for words in (
        'Set horizon',
        'time_margin',
        'state.json.damaged',
        'robot_radius: 0.3',
        'never heard',
    ):
        assert any(words in warning for warning in warnings)
        assert sum(words in line for line in log if '[WARN]' in line) == 1
