"""The log of events, and the report that is made from it."""

import csv
import io
import json
from datetime import datetime

import pytest
from depot import ORDER, Robot

from mtl_planner import InputError
from mtl_planner.cli.main import main
from mtl_planner.execution.event_file import EventFile

NAMES = ['=SUM(A1)', ' +1', '-2', '@x', '＝1', 'a,"b";\nc', '<b>Größe</b>', 'bell\x07\r']


@pytest.fixture
def report(capsys):
    def report(log, *flags):
        status = main(['report', str(log), *flags])
        out, err = capsys.readouterr()
        return status, list(csv.DictReader(io.StringIO(out))) if flags else out, err

    return report


@pytest.fixture(scope='module')
def shift(tmp_path_factory):
    log = tmp_path_factory.mktemp('record') / 'new' / 'shift.jsonl'
    robot = Robot(site={'start_time': '08:00'}, log_file=log, on_miss='continue')
    robot.add(ORDER.format(60, 60), 'order', priority=2)
    robot.add('F[0,2s] lab', 'hurried')
    robot.add('F dock', 'withdrawn', priority=-1)
    with pytest.raises(InputError):
        robot.add('F dock', 'order')
    robot.cancel('withdrawn')
    robot.wait()
    robot.add('F[0,5min] dock', 'order')
    return robot, log


def test_the_log_has_every_event(shift):
    robot, log = shift
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    assert lines[0]['wall_time'][11:19] == '08:00:00'
    assert [{k: x for k, x in each.items() if k != 'wall_time'} for each in lines] == robot.events


def test_the_report_has_a_row_for_each_job(shift, report):
    robot, log = shift
    status, rows, _ = report(log, '--csv')
    assert status == 0
    assert [(row['job'], row['state']) for row in rows] == [
        ('order', 'done'),
        ('hurried', 'late'),
        ('withdrawn', 'cancelled'),
        ('order', 'rejected'),
        ('order', 'open'),
    ]
    ended = dict(robot.heard('job_ended', 'job', 'time'))
    assert float(rows[0]['seconds']) == pytest.approx(ended['order'], abs=0.1)
    assert float(rows[1]['late_by']) == pytest.approx(robot.times_in('lab')[0] - 2, abs=1)
    assert rows[0]['tasks'].startswith('loaded at 08:00:') and 'unloaded' in rows[0]['tasks']
    assert 'Jobs: 1 done, 1 late, 1 cancelled, 1 rejected, 1 open.' in report(log)[1]


def test_a_log_that_begins_midway_and_is_cut_short_is_still_read(shift, report, tmp_path):
    lines = shift[1].read_text().splitlines()
    (log := tmp_path / 'cut.jsonl').write_text('\n'.join([*lines[1:-1], '[1]', lines[-1][:30]]))
    status, rows, err = report(log, '--csv')
    assert status == 0 and f'left out: {len(lines) - 1}, {len(lines)}' in err
    assert [x['accepted'] for x in rows if x['state'] == 'done'] == ['']
    EventFile(log, datetime.now).append([{'event': 'paused'}])
    assert json.loads(log.read_text().splitlines()[-1])['event'] == 'paused'


def test_a_name_stays_text(report, tmp_path):
    robot = Robot(log_file=(log := tmp_path / 'log'))
    for name in NAMES:
        robot.add('F lab', name)
        robot.cancel(name)
    events = [json.loads(line) for line in log.read_text().splitlines()]
    assert [x['job'] for x in events if x['event'] == 'job_ended'] == NAMES
    expected = [*(f"'{name}" for name in NAMES[:5]), *NAMES[5:7], r'bell\x07\r']
    assert [row['job'] for row in report(log, '--csv')[1]] == expected
    assert len(report(log)[1].splitlines()) == len(NAMES) + 3


def test_a_job_that_is_cancelled_before_its_answer_has_one_row(report, tmp_path):
    robot = Robot('F lab', log_file=(log := tmp_path / 'log'))
    robot.pause()
    robot.add('F bay', 'early')
    robot.cancel('early')
    assert [row['state'] for row in report(log, '--csv')[1]] == ['open', 'cancelled']


def test_a_missed_rule_is_reported(report, tmp_path):
    robot = Robot(site={'rules': 'F[0,2s] lab'}, log_file=(log := tmp_path / 'log'))
    robot.run(3)
    assert 'The rule F[0,2s] lab was missed at' in report(log)[1]


def test_a_file_that_is_no_log_is_refused(report, examples, tmp_path):
    status, _, err = report(examples / 'workshop.yaml')
    assert status == 2 and 'no line holds an event' in err
    assert 'cannot be read' in report(tmp_path / 'absent')[2]


def test_a_full_disk_brings_a_warning_and_loses_nothing(tmp_path):
    (log := tmp_path / 'log').symlink_to('/dev/full')
    robot = Robot('F bay', log_file=log)
    status = robot.wait()
    assert status['state'] == 'succeeded' and 'No space left' in status['warnings'][0]
    log.unlink()
    robot.send('F dock')
    assert len(log.read_text().splitlines()) == len(robot.events)
    assert not robot.status().get('warnings')
