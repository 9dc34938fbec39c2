"""Nav2's controller server, as a `LegDriver` needs it: FollowPath, and a speed limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.action import ActionClient

from mtl_planner.errors import InputError
from mtl_planner.ros import convert
from mtl_planner.ros.driver import DriverNode
from mtl_planner.world.trajectory import Pose

_PLUGINS = ('controller_id', 'goal_checker_id', 'progress_checker_id')  # Humble lacks the last


class Nav2Controller:
    """Calls `finish(failure)` when the latest path ends: with '' if its goal was reached."""

    def __init__(self, node: DriverNode, finish: Callable[[str], None]) -> None:
        try:
            from nav2_msgs.action import FollowPath
            from nav2_msgs.msg import SpeedLimit
        except ImportError:
            raise InputError(
                'nav2_driver_node needs nav2_msgs: sudo apt install ros-$ROS_DISTRO-nav2-msgs'
            ) from None
        self._action, self._speed_limit = FollowPath, SpeedLimit
        self._node, self._finish = node, finish
        # Resolved as a topic, as not every release remaps an action by its name.
        self._client: Any = ActionClient(node, FollowPath, node.resolve_topic_name('follow_path'))
        self._limits = node.create_publisher(SpeedLimit, 'speed_limit', 10)
        self._request: Any = None  # for the latest path; Nav2 aborts those that it replaces
        self._handles: dict[Any, Any] = {}  # by request, of the goals that may still be driving
        self._cancelled = False

    @property
    def ready(self) -> bool:
        return self._client.server_is_ready()

    @property
    def busy(self) -> bool:
        return self._request is not None

    def send(self, poses: np.ndarray) -> None:
        # Nav2 transforms the goal at its stamp. Zero takes the localiser's latest word instead.
        head = convert.header(0.0, convert.frame_of(self._node.path) or 'map')
        stamped = [
            PoseStamped(header=head, pose=convert.write_pose(Pose(x, y, yaw)))
            for x, y, yaw in poses
        ]
        goal = self._action.Goal(path=Path(header=head, poses=stamped))
        for name in _PLUGINS:
            if hasattr(goal, name):
                setattr(goal, name, getattr(self._node.settings, name))
        self._request = self._client.send_goal_async(goal)
        self._cancelled = False
        self._request.add_done_callback(self._on_answer)

    def cancel(self) -> None:
        self._cancelled = True
        while self._handles:
            self._handles.popitem()[1].cancel_goal_async()

    def limit_speed(self, speed: float) -> None:
        head, limit = convert.header(self._node.now(), ''), 0.0 if speed == math.inf else speed
        self._limits.publish(self._speed_limit(header=head, speed_limit=limit))

    def _on_answer(self, request: Any) -> None:
        handle = request.result()
        if not handle.accepted:
            self._end(request, "Nav2's controller refused the path: is it active?")
            return
        self._handles[request] = handle
        if self._cancelled:
            self.cancel()
        handle.get_result_async().add_done_callback(partial(self._on_result, request))

    def _on_result(self, request: Any, future: Any) -> None:
        self._handles.pop(request, None)
        status, result = future.result().status, future.result().result
        if status == GoalStatus.STATUS_SUCCEEDED:
            self._end(request, '')
        elif status == GoalStatus.STATUS_CANCELED:
            self._end(request, "another client has cancelled Nav2's controller")
        else:
            self._end(request, _why_aborted(result))

    def _end(self, request: Any, failure: str) -> None:
        if request is self._request:
            self._request = None
            self.cancel()  # a refused path has not replaced the one before it
            self._finish(failure)


def _why_aborted(result: Any) -> str:
    """Put an abort in words. One for another client's goal has no code, and on Humble none has."""
    if not hasattr(result, 'error_code'):
        return "Nav2's controller gave up, or another client has sent it a goal"
    if message := getattr(result, 'error_msg', ''):
        return f"Nav2's controller gave up: {message}"
    if not (code := result.error_code):
        return "Nav2's controller dropped the path: another client may have sent it a goal"
    names = (name for name in dir(result) if name.isupper() and getattr(result, name) == code)
    return f"Nav2's controller gave up: {next(names, f'error {code}').lower().replace('_', ' ')}"
