"""The shift's report, from a log that grows, is cut short and is moved away."""

from datetime import timedelta

from depot import Robot

from mtl_planner.console.backend import Snapshot
from mtl_planner.console.shift_record import ShiftRecord


def test_the_report_follows_the_log_and_covers_its_period(tmp_path):
    log, record = tmp_path / 'log.jsonl', ShiftRecord()
    robot = Robot(log_file=log, on_miss='continue')

    def rows(hours=None, later=0):
        now = robot._executive.situation.wall_clock() + timedelta(hours=later)
        record.update(Snapshot(robot.now, now, {}, robot.now), [], log)
        return [(x['job'], x['state'], x['misses']) for x in record.report(now, hours)['rows']]

    robot.add('F[0,1s] bay', name='rush')
    robot.wait()
    whole = log.read_bytes()
    log.write_bytes(whole[: whole.index(b'job_ended')])  # a line that is still being written
    assert rows() == [('rush', 'open', 1)]
    log.write_bytes(whole)
    assert rows() == [('rush', 'late', 1)]
    log.rename(tmp_path / 'yesterday.jsonl')
    robot.add('F[9min,10min] lab', name='next')
    assert rows() == [('rush', 'late', 1), ('next', 'open', 0)]
    assert rows(hours=1, later=2) == [('next', 'open', 0)]
