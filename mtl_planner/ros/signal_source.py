"""Signals and reports of tasks from `signals/NAME`, at a cost per cycle that has a bound.

rclpy's executor goes through every subscription for each message that comes. So these are kept
out of it and polled: in each cycle those that the mission reads, and a share of the others.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from itertools import cycle, islice
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool

from mtl_planner.dispatch.tasks import original
from mtl_planner.errors import shown
from mtl_planner.execution.executive import Executive
from mtl_planner.ros.base import BaseNode
from mtl_planner.ros.pacing import Copies, Reports

SHARE = 50  # signals that get their turn in a cycle
HOLD = 0.1  # s for which a value stands, before the next change is passed on
DEPTH = 100  # messages that may come on one topic between two looks
SURVEY = 5.0  # s between looks at a topic's publishers, while their number stays the same

# Between them, these hear every kind of publisher.
_QOS = {
    'live': QoSProfile(depth=DEPTH),
    'latched': QoSProfile(depth=DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    'lossy': QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT),
}


class _Topic:
    """One signal's subscriptions. Those for unusual publishers are made once there is one."""

    def __init__(self, node: BaseNode, name: str) -> None:
        self.passed_at, self.reports = -math.inf, Reports()
        self._node, self._name, self._copies = node, f'signals/{name}', Copies()
        self._ways = {'live': node.polled(Bool, self._name, _QOS['live'])}
        self._resolved = self._ways['live'].topic_name
        self._publishers, self._surveyed_at = 0, -math.inf
        self._opened_at = time.time_ns()

    def close(self) -> None:
        for subscription in self._ways.values():
            subscription.destroy()

    def match_publishers(self, now: float) -> None:
        before, self._publishers = self._publishers, self._node.count_publishers(self._resolved)
        if self._publishers and (self._publishers != before or now > self._surveyed_at + SURVEY):
            self._surveyed_at = now
            for publisher in self._node.get_publishers_info_by_topic(self._resolved):
                if (way := _way_for(publisher.qos_profile)) not in self._ways:
                    self._ways[way] = self._node.polled(Bool, self._name, _QOS[way])

    def take(self, *, latched: bool, history: bool) -> Iterator[tuple[bool, float]]:
        """Yield each new value, and when it was sent.

        Args:
            latched: Whether a value counts that comes only because its publisher has kept it.
            history: Whether it counts even if it is from before this node listened.
        """
        for way, subscription in self._ways.items():
            for _ in range(DEPTH):
                if not (taken := subscription.handle.take_message(Bool, False)):
                    break
                stamp = taken[1]['source_timestamp']
                counts = way != 'latched' or (latched and (history or stamp > self._opened_at))
                if counts and self._copies.is_new(way, stamp):
                    yield taken[0].data, stamp / 1e9 or time.time()


class SignalSource:
    """Passes what it hears to the executive. `unheard` names the signals that have no topic."""

    def __init__(self, node: BaseNode, executive: Executive) -> None:
        self.unheard = ''
        self._node, self._executive = node, executive
        self._topics: dict[str, _Topic] = {}
        self._turns: Iterator[str] = iter(())
        self._changes: dict[str, list[bool]] = {}  # that have yet to be passed on

    @property
    def problem(self) -> str:
        """Why the task at hand is not answered, though `true` has come."""
        task = self._executive.desk.at_hand
        if not (task and (topic := self._topics.get(task.name)) and topic.reports.repeating):
            return ''
        return (
            f'signals/{task.name} keeps repeating true, which is one report, and not about this '
            'task. Send false, and then true once this task is done.'
        )

    def listen(self, names: Iterable[str]) -> None:
        """Hear these signals, and no others."""
        earlier, self._topics, unheard = self._topics, {}, []
        for name in names:
            try:
                self._topics[name] = earlier.get(name) or _Topic(self._node, name)
            except InvalidTopicNameException:
                unheard.append(
                    f'The signal {shown(name)} is never heard: no topic can bear its name.'
                )
        for name in earlier.keys() - self._topics.keys():
            earlier[name].close()
            self._changes.pop(name, None)
        self._turns, self.unheard = cycle(self._topics), ' '.join(unheard)

    def poll(self, *, every: bool = False) -> None:
        """Pass on what has come for the signals that are due, or for `every` one."""
        now, monitor = time.monotonic(), self._executive.watch.monitor
        share = list(islice(self._turns, min(SHARE, len(self._topics))))
        for name in share:
            self._topics[name].match_publishers(now)
        read = map(original, monitor.signals) if monitor else ()
        for name in self._topics.keys() if every else self._topics.keys() & {*share, *read}:
            if self._executive.situation.signals[name].is_task:
                self._take_reports(name, now)
            else:
                self._take_values(name)
        for name in [x for x in self._changes if now > self._topics[x].passed_at + HOLD]:
            self._topics[name].passed_at = now
            self._executive.set_signal(name, self._changes[name].pop(0))
            if not self._changes[name]:
                del self._changes[name]

    def _take_reports(self, name: str, now: float) -> None:
        """What was latched may be about an earlier task."""
        topic, at_hand = self._topics[name], self._executive.desk.at_hand
        task = at_hand if at_hand and at_hand.name == name else None
        for value, sent_at in topic.take(latched=bool(task), history=False):
            if topic.reports.hear(value, sent_at, now, task) or not value:
                self._executive.set_signal(name, value)
        if topic.reports.is_due(now, task):
            self._executive.set_signal(name, True)

    def _take_values(self, name: str) -> None:
        """However many changes come, one pulse and the last value are kept."""
        changes, current = self._changes.pop(name, []), self._executive.situation.signals[name]
        for value, _ in self._topics[name].take(latched=True, history=True):
            if value != (changes[-1] if changes else current.value):
                changes = changes[:1] if len(changes) == 2 else [*changes, value]
        if changes:
            self._changes[name] = changes


def _way_for(publisher: Any) -> str:
    if publisher.reliability == ReliabilityPolicy.BEST_EFFORT:
        return 'lossy'
    return 'latched' if publisher.durability == DurabilityPolicy.TRANSIENT_LOCAL else 'live'
