"""The schemas of the status and the events, against a shift that brings about each of them.

The harness checks in the same way all that the nodes publish in the tests.
"""

import json

import pytest
from depot import ORDER, Robot
from schemas import EVENT, STATUS, require_valid

from mtl_planner import InputError


class Recorded(Robot):
    """Keeps a status for each change of state or message, and for each event."""

    def __init__(self, statuses, *arguments, **keys):
        self._statuses, self._last = statuses, None
        super().__init__(*arguments, **keys)

    def _record(self, changed=False):
        super()._record(changed)
        status = self.status()
        if (gist := (status['message'], self._saved)) != self._last:
            self._last = gist
            self._statuses.append(status)


@pytest.fixture(scope='module')
def shift(tmp_path_factory):
    log, statuses = tmp_path_factory.mktemp('shift') / 'log.jsonl', []
    robot = Recorded(statuses, site={'rules': 'G !wet'}, log_file=log)
    statuses.append(robot.status())
    robot.add(ORDER.format(60, 60), 'first', priority=1.5)
    robot.add('F[0,25s] lab', 'slow', on_miss='continue')
    robot.add('F[0,9min] dock & prefer[1] F[0,1s] lab', 'spare')
    for bad in ('F nowhere', '{"name": "no mission"}', 'F[0,1s] lab'):
        with pytest.raises(InputError):
            robot.add(bad)
    robot.set_signal('alarm')
    robot.prioritise('first', 2)
    robot.pause()
    robot.run(26)
    robot.resume()
    robot.cancel('spare')
    robot.wait()
    for mission in ('F[0,1s] lab', 'G[0,1s] !lab', 'G[0,1min] alarm'):
        robot.send(mission)
        robot.wait(3)
    robot.set_signal('alarm', False)
    robot.wait()
    robot.send('F lab')
    robot.run(1)
    robot.cancel()
    robot.send('F lab')
    robot.run(1)
    robot._executive.step(0.1)  # the clock is reset
    site = {'rules': 'G (alarm -> F[0,20s] dock)'}
    called_away = Robot('F[0,9min] done(loaded)', site, answer_tasks=False)
    called_away.until('task')
    called_away.set_signal('alarm')
    called_away.until('task_withdrawn')
    events = [*robot.events, *called_away.events]
    for mission, parameters in (
        ('G F[0,1min] dock & G F[0,1min] bay', {'horizon': 'forever'}),
        ('F[0,70] lab & F[0,70] bay', {'method': 'paper', 'time_limit': 0.001}),
    ):
        other = Recorded(statuses, mission, **parameters)
        other.wait(2)
        events += other.events
    return statuses, events, [json.loads(line) for line in log.read_text().splitlines()]


def test_a_shift_is_valid_and_shows_every_state_event_and_key(shift):
    statuses, events, lines = shift
    require_valid(statuses, [*events, *lines])
    known = STATUS.schema['properties']
    states = {status['state'] for status in statuses}
    # Only the node says `rejected`, and `timeout` depends on the machine.
    assert states | {'rejected', 'timeout'} == set(known['state']['enum'])
    assert set(known) - {key for status in statuses for key in status} == {
        'speed',
        'battery',
        'aboard',
        'may_reverse',
    }
    jobs = {job['state'] for status in statuses for job in status['queue']}
    assert jobs == set(known['queue']['items']['properties']['state']['enum'])
    known = EVENT.schema['properties']
    assert {event['event'] for event in events} == set(known['event']['enum'])
    assert {key for line in lines for key in line} == set(known)


def faults(value):
    """Yield copies of an object, with an unknown key or a wrong type at each place in turn."""
    if isinstance(value, dict):
        yield {**value, 'unknown': 'key'}
        for key, each in value.items():
            yield from ({**value, key: wrong} for wrong in faults(each))
    elif isinstance(value, list):
        yield 'text'
        yield from ([wrong] for each in value[:1] for wrong in faults(each))
    else:
        yield []
        if value is not None:
            yield 7 if isinstance(value, str) else '7'


def test_a_wrong_type_or_an_unknown_key_is_caught_anywhere(shift):
    statuses, _, lines = shift
    bare = {'state': 'idle', 'mission': '', 'message': ''}
    values = {key: value for status in statuses for key, value in status.items() if value}
    for key, value in values.items():
        assert not [x for x in faults({**bare, key: value}) if STATUS.is_valid(x)]
    for event in {line['event']: line for line in lines}.values():
        misplaced = {**event, 'cost' if 'value' in event else 'value': True}
        assert not [x for x in (*faults(event), misplaced) if EVENT.is_valid(x)]
        for key in event.keys() - {'wall_time', 'explanation'}:
            assert not EVENT.is_valid({k: v for k, v in event.items() if k != key})


@pytest.mark.parametrize('validator', [STATUS, EVENT])
def test_each_key_is_described_and_in_the_manual(validator, examples):
    validator.check_schema(validator.schema)
    manual, objects = (examples.parent / 'docs' / 'ros.md').read_text(), [validator.schema]
    for each in objects:
        for value in each.get('properties', {}).values():
            assert value['description']
            objects.append(value.get('items', value))
    assert [key for key in validator.schema['properties'] if f'`{key}`' not in manual] == []
