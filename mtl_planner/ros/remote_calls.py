"""Talk to other nodes without ever waiting: parameters that are polled, and calls in order."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.parameter import Parameter

from mtl_planner.errors import InputError
from mtl_planner.ros.base import BaseNode

PATIENCE = 5.0  # s for an answer
POLL = 0.5  # s


class Call(NamedTuple):
    """`begin` sends it, and returns a test for its answer. Either may raise `InputError`.

    `failed` hears why it has failed, or has been dropped. Without it, its queue reports a failure.
    """

    name: str
    begin: Callable[[], Callable[[], bool]]
    failed: Callable[[str], None] | None = None


def service_call(client: Any, request: Any, refusal: Callable[[Any], str]) -> Call:
    """Return a call of a service. `refusal` gives the cause from a response, or nothing."""

    def begin() -> Callable[[], bool]:
        if not client.service_is_ready():
            raise InputError(f'Nothing serves {client.srv_name}. Is its node running?')
        future = client.call_async(request)

        def answered() -> bool:
            if future.done() and (cause := refusal(future.result())):
                raise InputError(cause)
            return future.done()

        return answered

    return Call(client.srv_name, begin)


class CallQueue:
    """Makes each call once the last is answered. A failure is reported, and drops the rest."""

    def __init__(self, report: Callable[[str], None]) -> None:
        self.waiting: deque[Call] = deque()
        self._report = report
        self._under_way: tuple[Call, Callable[[], bool], float] | None = None

    @property
    def busy(self) -> bool:
        return bool(self._under_way or self.waiting)

    def step(self) -> None:
        call = None
        try:
            if self._under_way:
                call, answered, began = self._under_way
                if answered():
                    self._under_way = None
                elif time.monotonic() > began + PATIENCE:
                    raise InputError(f'No answer came on {call.name} in {PATIENCE:g} s.')
            if not self._under_way and self.waiting:
                call = self.waiting.popleft()
                self._under_way = call, call.begin(), time.monotonic()
        except InputError as error:
            self._under_way = None
            ((call and call.failed) or self._report)(str(error))
            self.drop(str(error))

    def drop(self, cause: str, names: Collection[str] | None = None) -> None:
        """Drop the waiting calls of some names, or else all of them."""
        dropped = [call for call in self.waiting if names is None or call.name in names]
        self.waiting = deque(call for call in self.waiting if call not in dropped)
        for call in dropped:
            if call.failed:
                call.failed(cause)


class RemoteParameters:
    """`values` has another node's parameters, and is empty until it has answered."""

    def __init__(self, node: BaseNode, owner: str, names: Sequence[str]) -> None:
        self.values: dict[str, Any] = {}
        self._names = list(names)
        self._getter: Any = node.create_client(GetParameters, f'{owner}/get_parameters')
        self._setter: Any = node.create_client(
            SetParametersAtomically, f'{owner}/set_parameters_atomically'
        )
        self._asked: Any = None
        self._asked_at = 0.0
        node.every(POLL, self._ask)

    def setting(self, values: Mapping[str, Any]) -> Call:
        """Return the call that gives some parameters new values."""
        messages = [_written(name, value) for name, value in values.items()]
        request = SetParametersAtomically.Request(parameters=messages)
        return service_call(self._setter, request, lambda response: response.result.reason)

    def _ask(self) -> None:
        if self._asked and not self._asked.done():
            if time.monotonic() < self._asked_at + PATIENCE:
                return
            self._getter.remove_pending_request(self._asked)
        self._asked, self._asked_at = None, time.monotonic()
        if self._getter.service_is_ready():
            self._asked = self._getter.call_async(GetParameters.Request(names=self._names))
            self._asked.add_done_callback(self._take)

    def _take(self, future: Any) -> None:
        response = future.result()
        if response and len(response.values) == len(self._names):
            self.values = dict(zip(self._names, map(_read, response.values), strict=True))


def _read(value: Any) -> Any:
    read = Parameter.from_parameter_msg(ParameterMessage(name='value', value=value)).value
    return read.tolist() if hasattr(read, 'tolist') else read  # arrays come as array.array


def _written(name: str, value: Any) -> ParameterMessage:
    kind = Parameter.Type.DOUBLE_ARRAY if isinstance(value, list) else None  # even if it is empty
    return Parameter(name, kind, value).to_parameter_msg()
