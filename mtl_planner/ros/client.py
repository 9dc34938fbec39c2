"""`MissionClient`: drive `planner_node` from a script. docs/scripting.md describes it."""

from __future__ import annotations

import json
import math
import time
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import rclpy
from rclpy.duration import Duration
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.validate_namespace import validate_namespace
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger

from mtl_planner.errors import InputError, did_you_mean, shown
from mtl_planner.execution.events import is_stale_task
from mtl_planner.execution.intake import job_message, priority_message
from mtl_planner.execution.mission import OPEN
from mtl_planner.io.field import Field

__all__ = ['MissionClient']

Message = dict[str, Any]  # the JSON of a status or an event
Listener = Callable[[Message], object]

_HISTORY = 1000  # messages kept while the script is busy elsewhere
_MISSIONS = 100  # whose news is kept
_RESEND_SECONDS = 0.5
_POLL_SECONDS = 0.05


@dataclass
class _Mission:
    """What has been heard of one mission."""

    status: Message = field(default_factory=dict)
    unread: deque[Message] = field(default_factory=lambda: deque(maxlen=_HISTORY))  # events
    requests: set[str] = field(default_factory=set)
    verdict: Message | None = None
    heard: float = -math.inf  # when, on the monotonic clock

    @property
    def over(self) -> bool:
        """Whether its verdict has come, and the status with the last word on it."""
        if not self.verdict:
            return False
        return self.status.get('state') == self.verdict['state'] and not self.status.get(
            'explaining'
        )

    def hear(self, event: Message) -> None:
        self.heard = time.monotonic()
        if event.get('request') in self.requests:
            return  # the answer to a request that was sent again
        if event.get('request'):
            self.requests.add(event['request'])
        if event['event'] == 'verdict':
            self.verdict = event
        self.unread.append(event)

    def last_word(self) -> Message:
        """Return the last status. A mission that was replaced has only an event to say so."""
        assert self.verdict
        verdict = {key: self.verdict[key] for key in ('id', 'state', 'message')}
        return self.status if self.over else {**self.status, **verdict}


class MissionClient:
    """Sends missions to `planner_node`, and follows them. Use it from one thread.

    Each call blocks until the planner has answered, and raises `TimeoutError` if it does not.
    The client has a ROS context of its own, so it needs no `rclpy.init` and disturbs none.

    :param namespace: the planner's namespace.
    :param timeout: seconds to wait for a planner that is absent or silent.
    """

    def __init__(self, namespace: str = '/', timeout: float = 10.0) -> None:
        self._timeout = Field(timeout, 'timeout').positive()
        namespace = f'/{namespace.strip("/")}'
        try:
            validate_namespace(namespace)
        except InvalidNamespaceException:
            raise InputError(f'{shown(namespace)} is not a ROS namespace') from None
        self._context = rclpy.Context()
        self._context.init()
        self._node = node = rclpy.create_node(
            f'mission_client_{uuid.uuid4().hex[:8]}',
            namespace=namespace,
            context=self._context,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        self._mission_id: str | None = None
        self._status: Message = {}
        self._missions: dict[str, _Mission] = {}  # by id, oldest first
        self._answers: dict[str, Message | None] = {}  # by the token of each open request
        self._tasks: dict[str, Message] = {}  # the event that asked for each open task
        self._received = 0
        latched = QoSProfile(depth=_HISTORY, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(String, 'mission_status', self._on_status, latched)
        node.create_subscription(String, 'mission_events', self._on_event, latched)
        self._publishers = {
            topic: node.create_publisher(String, topic, 10)
            for topic in ('mission', 'add_mission', 'cancel_job', 'prioritise_job')
        }
        self._services: dict[str, Any] = {
            verb: node.create_client(Trigger, f'{verb}_mission')
            for verb in ('pause', 'resume', 'cancel')
        }

    def __enter__(self) -> MissionClient:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Leave ROS. A running mission goes on."""
        if self._context.ok():
            self._executor.shutdown()
            self._node.destroy_node()
            self._context.shutdown()

    def status(self) -> Message:
        """Return the planner's latest status."""
        self._catch_up()
        self._require(lambda: self._status, 'no status has come')
        return self._status

    def send(self, mission: str) -> str:
        """Start a mission in place of any running one, and return its id.

        Text that the planner rejects raises `InputError`, and leaves a running mission alone.
        """
        return self._request('mission', _sendable(mission))

    def add(
        self, job: str, name: str | None = None, priority: float = 0, on_miss: str | None = None
    ) -> str:
        """Add a job to the running mission, or start one with it. Return the mission's id.

        A job that is rejected, or does not fit, raises `InputError` with the explanation.

        :param name: by which events tell of it, and `cancel` knows it. By default one is made up.
        :param priority: when not everything fits, the jobs of lower priority run late.
        :param on_miss: 'stop' or 'continue', in place of the planner's parameter.
        """
        text = job_message(_sendable(job), name, priority, on_miss)
        return self._request('add_mission', text)

    def wait(
        self,
        on_status: Listener | None = None,
        on_event: Listener | None = None,
        timeout: float | None = None,
    ) -> Message:
        """Wait for the end of the mission, and return its last status.

        The mission is the one last sent or added to, or else the planner's present one. The
        listeners may call the client's other methods.

        :param on_status: hears the mission's status, at least once a second.
        :param on_event: hears each of the mission's events once, in order.
        :param timeout: seconds after which to return the status of a mission that is still on.
        """
        end = (
            math.inf if timeout is None else time.monotonic() + Field(timeout, 'timeout').number(0)
        )
        if not (identifier := self._mission_id or self.status().get('id')):
            return self._status
        self._catch_up()
        mission, began, told = self._mission(identifier), time.monotonic(), None
        while True:
            while mission.unread:
                event = mission.unread.popleft()
                if on_event and not is_stale_task(event, mission.unread):
                    on_event(event)
                    self._catch_up()
            if on_status and mission.status and mission.status is not told:
                on_status(told := mission.status)
            silent = time.monotonic() > max(began, mission.heard) + self._timeout
            replaced = self._status.get('id') not in (None, identifier) and mission.status
            if mission.verdict and not mission.unread and (mission.over or replaced or silent):
                return mission.last_word()
            if silent:
                raise self._silence(f'no news of mission {identifier} has come')
            if mission.status and time.monotonic() >= end:
                return mission.status
            self._executor.spin_once(timeout_sec=_POLL_SECONDS)
            self._catch_up()

    def pause(self) -> bool:
        """Stop the robot while the mission's clock runs on. Return whether there was one."""
        return self._call('pause')

    def resume(self) -> bool:
        """Go on with a paused mission. Return whether there was one."""
        return self._call('resume')

    def cancel(self, job: str | None = None) -> bool:
        """End the job of that name, or else the whole mission. Return whether it was running."""
        if job is None:
            return self._call('cancel')
        if not isinstance(job, str):
            raise InputError(f"job: expected a job's name, found {shown(job)}")
        self._catch_up()
        self._require(lambda: 'queue' in self._status, 'no status has come')
        if self._state_of(job) not in OPEN:
            return False
        self._repeat_until('cancel_job', job, lambda: self._state_of(job) not in OPEN)
        return self._state_of(job) in ('cancelled', None)

    def prioritise(self, job: str, priority: float) -> bool:
        """Give the job of that name another priority. Return whether it was open."""
        message = priority_message(job, priority)

        def is_taken() -> bool:
            own = (x for x in self._jobs(*OPEN) if x['name'] == job)
            return all(x['priority'] == float(priority) for x in own)

        self._catch_up()
        self._repeat_until('prioritise_job', message, is_taken)
        return self._state_of(job) in OPEN

    def set_signal(self, name: str, value: bool = True) -> None:
        """Set a signal, or report a task as done. An unknown name raises `InputError`."""
        known, topic = self.status().get('signals', {}), f'signals/{name}'
        if name not in known:
            raise InputError(f'unknown signal {shown(name)}. {did_you_mean(name, known)}')
        # Latched, so that it also reaches a planner that is matched a moment later.
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        if topic not in self._publishers:
            self._publishers[topic] = self._node.create_publisher(Bool, topic, latched)
        publisher = self._publishers[topic]
        self._require(publisher.get_subscription_count, f'nothing subscribes to {topic}')
        self._catch_up()
        asked = value and self._tasks.get(name)
        # Only once: a repeat could be taken for the answer to the next job's task.
        publisher.publish(Bool(data=bool(value)))
        if not publisher.wait_for_all_acked(Duration(seconds=self._timeout)):
            raise self._silence(f'{topic} has not been received')
        if asked:
            self._require(lambda: self._tasks.get(name) is not asked, f'{topic} is not taken')

    def _state_of(self, job: str) -> str | None:
        return next((x['state'] for x in self._status.get('queue', []) if x['name'] == job), None)

    def _is_put_off(self, earlier: set[str]) -> bool:
        """Tell whether a new job is listed, and will have no answer until the robot is resumed."""
        status = self._status
        unplanned = status.get('state') == 'paused' and 'elapsed' not in status
        return unplanned and any(x['name'] not in earlier for x in self._jobs('proposed'))

    def _jobs(self, *states: str) -> list[Message]:
        return [job for job in self._status.get('queue', []) if job['state'] in states]

    def _request(self, topic: str, text: str) -> str:
        """Send text until it is answered. The planner acts on each token once."""
        token, publisher = uuid.uuid4().hex, self._publishers[topic]
        self._require(publisher.get_subscription_count, f'nothing subscribes to {topic}')
        self.status()
        self._answers[token], began = None, time.monotonic()
        earlier = {job['name'] for job in self._jobs(*OPEN)}
        try:
            while not (answer := self._answers[token]):
                # A job is planned before it is answered, so a planner that speaks gets longer.
                running = (
                    self._missions.get(self._status.get('id', '')) if topic != 'mission' else None
                )
                if time.monotonic() > max(began, running.heard if running else 0) + self._timeout:
                    raise self._silence(f'no answer on {topic} has come')
                publisher.publish(String(data=f'{text}\n# request: {token}'))
                self._spin_until(lambda: self._answers[token], _RESEND_SECONDS)
                if topic != 'mission' and not self._answers[token] and self._is_put_off(earlier):
                    self._mission_id = self._status['id']
                    return self._status['id']
        finally:
            del self._answers[token]
        if answer['event'] == 'rejected':
            raise InputError(answer['message'])
        self._mission_id = answer['id']
        # The status is sent first, but on another topic. `cancel` goes by it.
        self._spin_until(lambda: self._state_of(answer.get('job', '')) in OPEN, _RESEND_SECONDS)
        return answer['id']

    def _repeat_until(self, topic: str, text: str, is_taken: Callable[[], bool]) -> None:
        """Publish a text until the status's queue shows that the planner has taken it."""
        end = time.monotonic() + self._timeout

        def is_settled() -> bool:
            return 'queue' in self._status and is_taken()

        while not is_settled():
            if time.monotonic() > end:
                raise self._silence(f'no answer on {topic} has come')
            self._publishers[topic].publish(String(data=text))
            self._spin_until(is_settled, _RESEND_SECONDS)

    def _call(self, verb: str) -> bool:
        service = self._services[verb]
        self.status()  # by now the planner knows this node, and so can reply
        self._require(service.service_is_ready, f'nothing serves {verb}_mission')
        reply = service.call_async(Trigger.Request())
        self._require(reply.done, f'no reply from {verb}_mission has come')
        return reply.result().success

    def _require(self, condition: Callable[[], object], otherwise: str) -> None:
        if not self._spin_until(condition, self._timeout):
            raise self._silence(otherwise)

    def _silence(self, what: str) -> TimeoutError:
        return TimeoutError(
            f'{what} in {self._timeout:g} s. Is planner_node running in the namespace '
            f'{self._node.get_namespace()}, with ROS_DOMAIN_ID {self._context.get_domain_id()}?'
        )

    def _spin_until(self, condition: Callable[[], object], seconds: float) -> bool:
        end = time.monotonic() + seconds
        while not condition() and time.monotonic() < end:
            self._executor.spin_once(timeout_sec=_POLL_SECONDS)
        return bool(condition())

    def _catch_up(self) -> None:
        """Take in the messages that have queued up."""
        for _ in range(2 * _HISTORY):
            before = self._received
            for _ in range(2):  # a spin may only end the executor's last round, and take nothing
                self._executor.spin_once(timeout_sec=0)
            if self._received == before:
                return

    def _mission(self, identifier: str) -> _Mission:
        others = [each for each in self._missions if each != self._mission_id]
        if identifier not in self._missions and len(others) >= _MISSIONS:
            del self._missions[others[0]]
        return self._missions.setdefault(identifier, _Mission())

    def _on_status(self, message: String) -> None:
        if not (status := self._read(message, 'state')):
            return
        # A text that was refused is no mission. Its status serves only until there is another.
        is_refusal = status['state'] == 'rejected' and 'id' not in status
        if is_refusal and (self._status or 'queue' not in status):
            return
        self._status = status
        if status.get('id'):
            mission = self._mission(status['id'])
            mission.status, mission.heard = status, time.monotonic()

    def _on_event(self, message: String) -> None:
        if not (event := self._read(message, 'event')):
            return
        if event.get('request') in self._answers:
            self._answers[event['request']] = event
        match event:
            case {'event': 'task', 'task': name}:
                self._tasks[name] = event
            case {'event': 'signal', 'signal': name}:
                self._tasks.pop(name, None)
            case {'event': 'task_done' | 'task_withdrawn', 'task': name}:
                self._tasks.pop(name, None)
            case {'event': 'job_ended', 'job': job}:
                self._tasks = {k: x for k, x in self._tasks.items() if x.get('job') != job}
        if event.get('id'):
            self._mission(event['id']).hear(event)

    def _read(self, message: String, key: str) -> Message | None:
        """Return a message's JSON object, or None if it is not one with that key."""
        self._received += 1
        try:
            content = json.loads(message.data)
        except ValueError:
            return None
        return content if isinstance(content, dict) and key in content else None


def _sendable(text: str) -> str:
    if not isinstance(text, str) or not text.strip():
        raise InputError(f'expected a mission, found {shown(text)}')
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError('the mission is not valid UTF-8') from None
    if '\0' in text:  # ROS would cut the text short there, and send the first part
        raise InputError('the mission holds a NUL character')
    return text
