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
    """Calls `finish(failure)` when a path ends. The failure is empty if its goal was reached."""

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
        # ROS does not remap an action by its name, so take the remapping of a topic of that name.
        self._client: Any = ActionClient(node, FollowPath, node.resolve_topic_name('follow_path'))
        self._limits = node.create_publisher(SpeedLimit, 'speed_limit', 10)
        self._request: Any = None  # for the path under way; answers about any other are late
        self._handle: Any = None
        self._cancelled = False

    @property
    def ready(self) -> bool:
        return self._client.server_is_ready()

    @property
    def busy(self) -> bool:
        return self._request is not None

    def send(self, poses: np.ndarray) -> None:
        head = convert.header(self._node.now(), convert.frame_of(self._node.path) or 'map')
        stamped = [
            PoseStamped(header=head, pose=convert.write_pose(Pose(x, y, yaw)))
            for x, y, yaw in poses
        ]
        goal = self._action.Goal(path=Path(header=head, poses=stamped))
        for name in _PLUGINS:
            if hasattr(goal, name):
                setattr(goal, name, getattr(self._node.settings, name))
        self._request = self._client.send_goal_async(goal)
        self._handle, self._cancelled = None, False
        self._request.add_done_callback(self._on_answer)

    def cancel(self) -> None:
        self._cancelled = True
        if self._handle:
            self._handle.cancel_goal_async()

    def limit_speed(self, speed: float) -> None:
        head, limit = convert.header(self._node.now(), ''), 0.0 if speed == math.inf else speed
        self._limits.publish(self._speed_limit(header=head, speed_limit=limit))

    def _on_answer(self, request: Any) -> None:
        handle, current = request.result(), request is self._request
        if not handle.accepted:
            self._end(request, "Nav2's controller refused the path: is it active?")
            return
        if current:
            self._handle = handle
        if self._cancelled or not current:
            handle.cancel_goal_async()
        handle.get_result_async().add_done_callback(partial(self._on_result, request))

    def _on_result(self, request: Any, future: Any) -> None:
        status, result = future.result().status, future.result().result
        if status == GoalStatus.STATUS_SUCCEEDED:
            self._end(request, '')
        elif status == GoalStatus.STATUS_CANCELED:
            self._end(request, "another client has cancelled Nav2's controller")
        else:
            self._end(request, f"Nav2's controller gave up{_cause(result)}")

    def _end(self, request: Any, failure: str) -> None:
        if request is self._request:
            self._request = self._handle = None
            self._finish(failure)


def _cause(result: Any) -> str:
    """Put a result's error in words. Humble's has none."""
    if message := getattr(result, 'error_msg', ''):
        return f': {message}'
    if not (code := getattr(result, 'error_code', 0)):
        return ''
    names = (name for name in dir(result) if name.isupper() and getattr(result, name) == code)
    return f': {next(names, f"error {code}").lower().replace("_", " ")}'
