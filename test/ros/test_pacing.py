"""What counts of the messages that are repeated, or that arrive by several subscriptions."""

import pytest

from mtl_planner.ros.pacing import Copies, Repeats, Reports, Throttle


def answered(messages, until=20.0):
    """Return when tasks are answered by {time: value}. The next task is at hand at once."""
    reports, times = Reports(), []
    for tick in range(round(until * 10)):
        now, task = tick / 10, len(times) + 1
        heard = now in messages and reports.hear(messages[now], now, now, task)
        if heard or reports.is_due(now, task):
            times.append(now)
    return times


@pytest.mark.parametrize('period', [1, 5, 10, 19])
def test_a_true_that_keeps_repeating_is_one_report(period):
    assert answered({tick / 10: True for tick in range(0, 150, period)}) == [0]


@pytest.mark.parametrize(
    ('messages', 'times'),
    [
        ({0: True, 0.1: False, 0.2: True}, [0, 0.2]),
        ({0: True, 1: True, 2: True, 4.5: True}, [0, 4.5]),
        ({0: True, 1: True, 2: True, 3: False, 4: True, 5: True, 6: True}, [0, 4]),
        ({0: True, 1: True, 2: False}, [0]),
    ],
)
def test_a_false_or_a_pause_begins_another_report(messages, times):
    assert answered(messages) == times


def test_a_quick_answer_counts_once_no_repeat_has_followed_it():
    assert answered({0: True, 0.2: True, 1: True}) == pytest.approx([0, 0.8, 2.4], abs=0.11)


@pytest.mark.parametrize('task', [None, 'a cancelled one'])
def test_a_true_that_is_held_back_answers_no_later_task(task):
    reports = Reports()
    assert reports.hear(True, 0, 0, 'the first')
    assert not reports.hear(True, 0.1, 0.1, task)
    assert not reports.is_due(5, 'the next')


def test_a_message_counts_once_by_whichever_way_it_comes_first():
    copies = Copies()
    ways = [('live', 5), ('live', 6), ('latched', 4), ('latched', 5), ('latched', 6), ('lossy', 7)]
    assert [stamp for way, stamp in ways if copies.is_new(way, stamp)] == [5, 6, 7]
    assert not copies.is_new('live', 7)
    assert copies.is_new('live', 2)  # from a host whose clock is behind


def test_two_repeating_senders_are_each_heard_once():
    repeats = Repeats()
    assert [x for now in range(9) for x in 'ab' if repeats.is_new(x, now)] == ['a', 'b']
    assert repeats.is_new('a', 11)


def test_a_change_that_is_held_back_is_not_lost():
    throttle = Throttle(3)
    assert [now for now in range(9) if throttle.is_due(now < 2, now)] == [0, 3]
