"""The client and `mtl-planner send`, against the real nodes over DDS."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from harness import PATIENCE, Harness

from mtl_planner import InputError
from mtl_planner.cli.main import main
from mtl_planner.ros.client import MissionClient

MANUAL = Path(__file__).parents[2] / 'docs/scripting.md'
LONG = 'G[0,1h] !wet & F[50min,1h] drop'


@pytest.fixture(scope='module')
def nodes(examples, tmp_path_factory):
    """A planner that drives the workshop's simulated robot, with a task and a signal."""
    regions = yaml.safe_load((examples / 'workshop.yaml').read_text())['regions']
    signals = {'loaded': {'at': 'pick', 'takes': '5s'}, 'alarm': False}
    file = tmp_path_factory.mktemp('client') / 'regions.yaml'
    file.write_text(yaml.safe_dump({'regions': regions, 'signals': signals}))
    with Harness() as harness, pytest.MonkeyPatch.context() as patch:
        patch.setenv('ROS_DOMAIN_ID', harness.domain)
        slow = {'use_sim_time': True, 'pose_timeout': 60}
        harness.planner = harness.start(
            'planner_node', regions_file=file, robot_radius=0.18, time_limit=60, **slow
        )
        harness.start('follower_node', robot_radius=0.18, planner_timeout=60, **slow)
        # Where rclpy checks every field, scans at this pace would swamp the follower.
        harness.start('sim_node', scenario=examples / 'workshop.yaml', time_scale=6, laser=False)
        yield harness


@pytest.fixture
def client(nodes):
    with MissionClient(nodes.namespace, PATIENCE) as client:
        yield client


def send(nodes, *arguments, namespace=None):
    command = [sys.executable, '-m', 'mtl_planner', 'send', *arguments]
    command += ['--namespace', namespace or nodes.namespace]
    pipes = dict.fromkeys(('stdin', 'stdout', 'stderr'), subprocess.PIPE)
    return subprocess.Popen(command, text=True, **pipes)


def finish(process, text=None):
    out, err = process.communicate(text, timeout=3 * PATIENCE)
    return process.returncode, out, err


def test_a_mission_sent_while_the_planner_starts_is_started_once(nodes, client):
    identifier, events = client.send('G[0,2s] !wet'), []
    status = client.wait(on_event=events.append)
    assert (status['id'], status['state']) == (identifier, 'succeeded')
    names = [event['event'] for event in events]
    assert (names[0], names[-1], names.count('accepted')) == ('accepted', 'verdict', 1)
    nodes.expect_state('succeeded')
    assert {status.get('id') for status in nodes.statuses} - {None} == {identifier}


def test_the_manuals_script_has_each_order_loaded(nodes, capsys):
    (script,) = re.findall(r'```python\n(.*?)```', MANUAL.read_text(), re.DOTALL)
    exec(script.replace('Client()', f'Client({nodes.namespace!r}, {PATIENCE})'), {})
    lines = capsys.readouterr().out.splitlines()
    assert lines[-1].startswith('succeeded')
    for order in ('order 1', 'order 2'):
        own = [line.split()[0] for line in lines if line.endswith(order)]
        assert own[1:] == ['task', 'task_done', 'job_ended']


def test_pause_resume_signals_and_cancel(client):
    identifier = client.send(LONG)
    assert client.pause()
    while client.wait(timeout=0.1)['state'] != 'paused':
        pass
    assert client.resume()
    assert not client.resume()
    client.set_signal('alarm')

    def cancel_on_alarm(status):
        if status['signals']['alarm']:
            client.cancel()

    status = client.wait(on_status=cancel_on_alarm)
    assert (status['id'], status['state']) == (identifier, 'cancelled')
    assert not client.cancel()


def test_bad_requests_name_their_cause_and_leave_the_mission_running(nodes, client):
    identifier = client.send(LONG)
    for call, text, cause in (
        (client.send, 'F pik', "Did you mean 'pick'"),
        (client.send, ' ', 'expected a mission'),
        (client.send, 'F pick\0 & G !wet', 'NUL'),
        (client.add, 'F[0,1h] wet & G !wet', 'wet'),
        (client.set_signal, 'alram', "Did you mean 'alarm'"),
    ):
        with pytest.raises(InputError, match=cause):
            call(text)
    assert client.status()['id'] == identifier
    with MissionClient(nodes.namespace, PATIENCE) as other:
        assert other.send(LONG) != identifier
    status = client.wait()
    assert (status['id'], status['state']) == (identifier, 'cancelled')


@pytest.mark.parametrize(
    ('mission', 'status', 'saying'),
    [
        ('G[0,2s] !wet # a comment', 0, 'succeeded'),
        ('F[0,1s] pick & F[0,1s] drop', 1, 'infeasible: .*This works'),
        ('F pik', 2, "Did you mean 'pick'"),
    ],
)
def test_send_exits_with_the_verdict(nodes, mission, status, saying):
    code, out, err = finish(send(nodes, '-', '--wait', '--timeout', str(PATIENCE)), mission)
    assert code == status, out + err
    assert re.search(saying, out + err, re.DOTALL)


def test_send_leaves_a_mission_running_but_ctrl_c_cancels_its_own(nodes, client):
    code, out, _ = finish(send(nodes, LONG, '--timeout', str(PATIENCE)))
    nodes.expect(
        lambda: (nodes.status.get('id'), nodes.status['state']) == (out.strip(), 'active')
    )
    process = send(nodes, LONG, '--wait', '--timeout', str(PATIENCE))
    identifier = process.stdout.readline().strip()
    assert process.stderr.readline()  # it is following the mission
    process.send_signal(signal.SIGINT)
    assert (code, finish(process)[0]) == (0, 130)
    nodes.expect(
        lambda: (nodes.status.get('id'), nodes.status['state']) == (identifier, 'cancelled')
    )


def test_one_job_is_added_or_cancelled_while_the_mission_goes_on(nodes, client):
    identifier = client.send(LONG)
    assert client.add('F[50min,1h] scan', 'a', priority=2, on_miss='continue') == identifier
    for arguments, cause in (
        (['a'], 'open already'),
        (['b', 'high'], 'priority'),
        (['b', 0, 'retry'], 'on_miss'),
        (['b' * 101], '101 characters'),
    ):
        with pytest.raises(InputError, match=cause):
            client.add('F scan', *arguments)
    assert client.pause()
    assert client.add('F[50min,1h] dock', 'b') == identifier
    assert [client.cancel(name) for name in ('b', 'b', 'nobody')] == [True, False, False]
    assert client.resume()
    assert [(x['name'], x['priority']) for x in client.status()['queue']][-1] == ('a', 2)
    assert [client.prioritise(name, -1) for name in ('a', 'b')] == [True, False]
    assert client.status()['queue'][-1]['priority'] == -1


def test_send_follows_or_cancels_one_job(nodes, client, capsys):
    def run(*arguments):
        code = main(['send', *arguments, '--namespace', nodes.namespace, '--timeout', '60'])
        return code, ''.join(capsys.readouterr())

    identifier = client.send(LONG)
    client.add('F[50min,1h] scan', 'slow')
    code, text = run('F[0,1min] !wet', '--name', 'quick', '--priority', '-2', '--wait')
    assert (code, "done: The job 'quick'" in text) == (0, True), text
    assert run('--cancel', 'slow') == (0, 'cancelled\n')
    assert run('--cancel', 'slow')[0] == 1
    for bad in ([], ['F dock', '--cancel', 'a'], ['F dock', '--name', '']):
        assert run(*bad)[0] == 2
    assert run('F[0,1s] scan', '--on-miss', 'continue') == (0, f'{identifier}\n')
    assert client.wait(timeout=0)['id'] == identifier
    assert client.cancel()


def test_waiting_ends_when_the_planner_falls_silent_and_can_be_taken_up_again(nodes, client):
    identifier = client.send(LONG)
    nodes.planner.send_signal(signal.SIGSTOP)
    try:
        client._timeout = 0.5
        with pytest.raises(TimeoutError, match=f'no news of mission {identifier}'):
            client.wait()
    finally:
        client._timeout = PATIENCE
        nodes.planner.send_signal(signal.SIGCONT)
    assert client.cancel()
    assert client.wait()['state'] == 'cancelled'


def test_an_absent_planner_is_an_error(nodes):
    namespace = f'/nobody_{os.getpid()}'
    code, _, err = finish(send(nodes, 'F pick', '--timeout', '0.3', namespace=namespace))
    assert code == 3
    assert f'Is planner_node running in the namespace {namespace}' in err
    with pytest.raises(InputError, match='not a ROS namespace'):
        MissionClient('robot 1')
