"""Jobs, tasks and signals on planner_node, as a process over DDS. The robot never moves."""

import json
import math
import os
import subprocess
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
import yaml
from harness import PATIENCE, Harness  # first: it skips where there is no ROS

# isort: split
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Bool, String

from mtl_planner import load_scenario
from mtl_planner.ros import convert
from mtl_planner.ros.base import LATCHED
from mtl_planner.ros.client import MissionClient

# The shelf is one cell, so no plan moves the robot between two tasks.
REGIONS = {'shelf': {'box': [0.7, 0.7, 1.05, 1.05]}, 'drop': {'box': [0.5, 4.5, 1.5, 5.5]}}
SIGNALS = {'loaded': {'at': 'shelf', 'takes': '1s'}, 'alarm': False}
ORDER = 'F[0,10min] (done(loaded) & F[0,10min] drop)'
ODD_NAME = '=1+1, "a"\n\x1b[31m<b>{0} %s ü # request: x'


class Bench(Harness):
    def __init__(self, examples, folder):
        super().__init__()
        self.grid = load_scenario(examples / 'workshop.yaml').world.lattice.grid
        self.site, self.pose = folder / 'site.yaml', (0.875, 0.875, math.pi / 2)

    def start_planner(self, signals=SIGNALS, **parameters):
        self.site.write_text(yaml.safe_dump({'regions': REGIONS, 'signals': signals}))
        patient = {'pose_timeout': 60, 'max_lag': 999, 'time_limit': 60}
        process = self.start('planner_node', regions_file=self.site, **patient, **parameters)
        self.send_map(self.grid)
        return process

    def add(self, name, mission=ORDER, **keys):
        self.send(
            'add_mission', String(data=json.dumps({'mission': mission, 'name': name, **keys}))
        )
        self.expect(lambda: name in self.heard('accepted', 'job') + self.heard('added', 'job'))

    def expect_task(self, number):
        """Wait until so many tasks have been asked for. Return the job of the last."""
        return self.expect(lambda: self.heard('task', 'job')[number - 1 :])[0]

    def expect_warning(self, saying):
        self.expect(lambda: any(saying in each for each in self.status.get('warnings', [])))

    def expect_standing(self, saying):
        self.expect(lambda: saying in (self.status.get('standing') or ''))

    @property
    def queue(self):
        return {job['name']: job for job in self.status['queue']}

    @contextmanager
    def repeating(self, period, act):
        timer = self.node.create_timer(period, act)
        yield
        self.node.destroy_timer(timer)


@pytest.fixture
def bench(examples, tmp_path):
    with Bench(examples, tmp_path) as bench:
        yield bench


def test_one_report_answers_one_task_whatever_its_publisher(bench):
    bench.start_planner()
    kinds = LATCHED, qos_profile_sensor_data, 10
    latched, _, plain = (bench.node.create_publisher(Bool, 'signals/loaded', x) for x in kinds)
    latched.publish(Bool(data=True))  # before the planner is there to hear it
    bench.expect(lambda: bench.statuses)
    for name in 'abcd':
        bench.add(name)
    bench.expect_task(1)
    assert not bench.heard('task_done', 'job')

    latched.publish(Bool(data=False))
    bench.spin(0.1)
    latched.publish(Bool(data=True))
    bench.expect_task(2)
    bench.spin(1.0)
    assert len(bench.heard('task_done', 'job')) == 1

    plain.publish(Bool(data=False))
    with bench.repeating(0.1, lambda: plain.publish(Bool(data=True))):
        bench.expect_task(3)
        bench.expect_warning('signals/loaded keeps repeating')
        bench.spin(1.0)
        assert len(bench.heard('task_done', 'job')) == 2

    plain.publish(Bool(data=False))
    for number in (3, 4):  # a loader that answers at once
        bench.expect_task(number)
        plain.publish(Bool(data=True))
    bench.expect(lambda: sorted(bench.heard('task_done', 'job')) == list('abcd'))
    assert bench.heard('task', 'job') == bench.heard('task_done', 'job')
    bench.expect(lambda: 'repeating' not in str(bench.status.get('warnings')))


def test_jobs_priorities_and_tasks_survive_a_kill_and_names_stay_text(
    bench, tmp_path, monkeypatch
):
    files = {'state_file': tmp_path / 'state.json', 'log_file': tmp_path / 'log.jsonl'}
    process = bench.start_planner(output=subprocess.PIPE, **files)
    loader = bench.node.create_publisher(Bool, 'signals/loaded', LATCHED)
    bench.add('first', priority=2)
    bench.expect_task(1)
    bench.add(ODD_NAME, priority=-1.5, on_miss='continue')
    bench.add('spare', 'F[0,20min] drop')
    loader.publish(Bool(data=True))
    assert bench.expect_task(2) == ODD_NAME
    process.kill()
    assert b'\x1b[31m<b>' not in b''.join(process.communicate(timeout=PATIENCE))

    bench.start_planner(**files)
    bench.expect_state('paused')
    priorities = {name: job['priority'] for name, job in bench.queue.items()}
    assert priorities == {'first': 2, ODD_NAME: -1.5, 'spare': 0}
    assert bench.call('resume_mission').success
    assert (bench.expect_task(3), bench.heard('task', 'again')[-1]) == (ODD_NAME, True)
    bench.send('cancel_job', String(data='nobody'))
    bench.send('cancel_job', String(data='spare'))
    bench.expect(lambda: bench.queue['spare']['state'] == 'cancelled')
    assert bench.heard('task_done', 'job') == ['first']  # though its report is still latched
    loader.publish(Bool(data=True))
    bench.expect(lambda: bench.heard('task_done', 'job') == ['first', ODD_NAME])

    monkeypatch.setenv('ROS_DOMAIN_ID', bench.domain)
    with MissionClient(bench.namespace, PATIENCE) as client:
        assert client.cancel(ODD_NAME)
    lines = [json.loads(line) for line in files['log_file'].read_text().splitlines()]
    assert [x['job'] for x in lines if x['event'] == 'job_ended'] == ['spare', ODD_NAME]
    assert [x['on_miss'] for x in lines if x['event'] == 'added'] == ['continue', 'stop']


@pytest.mark.skipif(not os.path.exists('/dev/full'), reason='needs /dev/full')
def test_a_full_disk_and_bad_jobs_are_named_and_stop_nothing(bench):
    bench.start_planner(log_file='/dev/full')
    bench.add('first', 'F done(loaded)')
    bench.expect_warning('/dev/full cannot be written: No space left')
    for text, cause in [
        ('{"mission": "F drop"', 'not valid JSON'),
        ('{"mission": "F drop", "priorty": 1}', 'priority'),
        ('{"mission": "F drop", "name": "first"}', 'open already'),
        ('{"mission": "F drop", "name": "\\ud800"}', 'Unicode'),
        ('{"mission": "F drop", "\\ud800": 1}', 'ud800'),
        ('{"mission": "F drop", "priority": NaN}', 'priority'),
    ]:
        before = len(bench.heard('rejected', 'message'))
        bench.send('add_mission', String(data=text))
        assert cause in bench.expect(lambda n=before: bench.heard('rejected', 'message')[n:])[0]
    bench.expect_task(1)
    bench.send('signals/loaded', Bool(data=True))
    bench.expect_state('succeeded')


def test_among_a_thousand_signals_one_at_a_kilohertz_starves_nothing(bench):
    bench.start_planner({**SIGNALS, **{f's{n}': False for n in range(998)}})
    assert len(bench.expect_state('idle')['signals']) == 1000
    alarm, calm = bench.node.create_publisher(Bool, 'signals/alarm', 10), threading.Event()
    bench.expect(alarm.get_subscription_count)

    def flicker():
        value = False
        while not calm.wait(0.001):
            alarm.publish(Bool(data=(value := not value)))
        alarm.publish(Bool(data=False))

    thread = threading.Thread(target=flicker)
    thread.start()
    try:
        bench.expect(lambda: bench.heard('signal', 'signal').count('alarm') > 3)
        bench.add('first', 'F[0,9min] done(loaded) & G[0,9min] (alarm -> F[0,5min] shelf)')
        bench.expect_task(1)
        bench.add('second', 'F[0,9min] drop')
        bench.send('signals/loaded', Bool(data=True))
        bench.send('signals/s997', Bool(data=True))
        bench.expect(lambda: bench.heard('task_done', 'job') and bench.status['signals']['s997'])
        bench.expect(lambda: bench.trajectory and bench.trajectory.points[:, 1].max() > 4.5)
    finally:
        calm.set()
        thread.join()
    bench.expect(lambda: not bench.status['signals']['alarm'])


def test_standing_names_a_person_an_old_scan_and_a_dead_follower(bench):
    def send_scan(age):
        """Someone paces to and fro in front of the robot, in a round room."""
        ranges, ray = np.full(360, 3.0), round(40 * math.sin(2 * time.time()))
        ranges[np.arange(ray - 15, ray + 15)] = 0.55
        scan = LaserScan(header=convert.header(time.time() - age, 'base_link'))
        scan.angle_increment, scan.range_max, scan.ranges = math.tau / 360, 8.0, ranges.tolist()
        bench.send('scan', scan, qos_profile_sensor_data, wait=False)

    follower = bench.start('follower_node', pose_timeout=60, planner_timeout=60)
    bench.start_planner(mission='F[0,10min] drop', obstacle_range=0)
    with bench.repeating(0.1, lambda: send_scan(0.0)):
        bench.expect_standing('The follower has stopped: something is moving nearby')
    with bench.repeating(0.1, lambda: send_scan(2.5)):
        bench.expect_standing('The follower has stopped: the scan is stale')
    follower.kill()
    bench.expect_standing('The follower is silent')
