"""What the nodes share: checked parameters, latched topics, and a clean exit."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable
from dataclasses import Field, fields, replace
from functools import cache
from importlib import import_module
from typing import Any, Generic, TypeVar

import rclpy
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from mtl_planner.errors import InputError, printable
from mtl_planner.ros.parameter_check import startup_error, unused_parameters
from mtl_planner.settings import Settings

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_OTHER_CLOCK = 3600.0  # s: a stamp that is older cannot be from our clock

S = TypeVar('S', bound=Settings)


class BaseNode(Node, Generic[S]):
    """A node whose parameters are the fields of `settings`.

    `given` names those that have been set, and `parameter_warnings` says what was set in vain.
    """

    def __init__(self, name: str, kind: type[S]) -> None:
        super().__init__(name)
        given = {key: parameter.value for key, parameter in self._parameter_overrides.items()}
        specs = {spec.name: spec for spec in fields(kind)}
        self.settings = kind(**{key: given[key] for key in specs if key in given})
        for key, spec in specs.items():
            value = getattr(self.settings, key)
            value = list(value) if isinstance(value, tuple) else value
            self.declare_parameter(key, value, _descriptor(spec), ignore_override=True)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.given = set(given)
        self.parameter_warnings: list[str] = []
        for warning in unused_parameters(
            self.get_fully_qualified_name(),
            name,
            given,
            sys.argv,
            lambda node: specs if node == name else _parameters_of(node),
        ):
            self.warn(warning)

    def warn(self, warning: str) -> None:
        """Log a fault of the set-up, once."""
        if warning not in self.parameter_warnings:
            self.parameter_warnings.append(warning)
            self.get_logger().warning(printable(warning))

    def reconfigure(self, settings: S, changed: set[str]) -> None:
        """Put new settings to work, or raise `InputError` to refuse them."""

    def close(self) -> None:
        """Say what must be said before the node goes."""

    def now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def time_of(self, stamp: float) -> float:
        """Return a message's stamp, or the present if it is unset or from another clock."""
        now = self.now()
        return stamp if stamp and now - _OTHER_CLOCK < stamp <= now else now

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """Start a timer that runs on even when simulated time stands still."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def listen(self, kind: type, topic: str, callback: Callable, qos: QoSProfile) -> Any:
        """Subscribe, and keep quiet about publishers that another subscription is there for."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.create_subscription(kind, topic, callback, qos, event_callbacks=events)

    def polled(self, kind: type, topic: str, qos: QoSProfile) -> Any:
        """Subscribe out of the executor's sight. The caller takes messages, and destroys it."""
        subscription = self.listen(kind, topic, lambda _: None, qos)
        self._subscriptions.remove(subscription)
        return subscription

    def listen_latched(self, kind: type, topic: str, callback: Callable) -> Any:
        """Hear a publisher of any quality of service. A message may arrive twice."""
        self.listen(kind, topic, callback, LATCHED)
        subscription = self.listen(kind, topic, callback, QoSProfile(depth=1))
        heard = set()

        # Only on demand: a reliable publisher would serve these too, and a map is large.
        def match_best_effort() -> None:
            for publisher in self.get_publishers_info_by_topic(subscription.topic_name):
                lossy, durability = ReliabilityPolicy.BEST_EFFORT, publisher.qos_profile.durability
                if publisher.qos_profile.reliability == lossy and durability not in heard:
                    heard.add(durability)
                    qos = QoSProfile(depth=1, reliability=lossy, durability=durability)
                    self.listen(kind, topic, callback, qos)

        self.every(0.2, match_best_effort)
        return subscription

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        ours = {spec.name for spec in fields(self.settings)}
        changes = {each.name: each.value for each in parameters if each.name in ours}
        try:
            settings = replace(self.settings, **{key: _plain(v) for key, v in changes.items()})
            self.reconfigure(settings, set(changes))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        self.given.update(changes)
        return SetParametersResult(successful=True)


@cache
def _parameters_of(node: str) -> list[str]:
    try:
        return [spec.name for spec in fields(import_module(f'{__package__}.{node}').Parameters)]
    except ImportError:
        return []


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, 'tolist') else value  # arrays come as array.array


def _descriptor(spec: Field) -> ParameterDescriptor:
    about = spec.metadata
    # Dynamic typing lets `speed:=1` stand for 1.0. The settings check every value.
    descriptor = ParameterDescriptor(
        description=about['about'], read_only=about['fixed'], dynamic_typing=True
    )
    if about['among']:
        descriptor.additional_constraints = f'One of: {", ".join(about["among"])}'
    if about['within']:
        low, high = about['within']
        if isinstance(spec.default, int):
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor


def run(make: Callable[[], BaseNode]) -> int:
    """Spin a node until a signal comes. ROS stays up until the node has had its last word."""
    signals: list[int] = []
    for number in _STOPS:
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f'error: {printable(startup_error(error))}', file=sys.stderr)
        return 2
    try:
        node = make()
    except InputError as error:
        print(f'error: {error}', file=sys.stderr)
        rclpy.shutdown()
        return 2
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not signals:
            executor.spin_once(timeout_sec=0.1)
    finally:
        for number in _STOPS:  # as Python exits, it gives a handled signal its default again
            signal.signal(number, signal.SIG_IGN)
        node.close()
        executor.shutdown()  # left to the garbage collector, it may print a traceback
        node.destroy_node()
        rclpy.shutdown()
    return 0
