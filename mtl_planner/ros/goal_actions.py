"""Serve Nav2's NavigateToPose and FollowWaypoints, so that its tools can command the planner.

Their definitions differ from Humble to Kilted, so each field is filled in only where it exists.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from itertools import islice
from typing import Any

from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.action import ActionServer, CancelResponse
from rclpy.duration import Duration
from rclpy.task import Future
from std_srvs.srv import Trigger

from mtl_planner.errors import InputError, printable
from mtl_planner.ros import convert
from mtl_planner.ros.base import BaseNode
from mtl_planner.ros.goals import Goals
from mtl_planner.ros.trip import Trip

try:
    from nav2_msgs import action, msg
except ImportError:
    action = msg = None

FEEDBACK = 0.1  # s
FAREWELL = 0.5  # s for the last result to get out when the node exits
_MANAGER = 'lifecycle_manager_navigation'
_MANAGER_PERIOD = 3.0  # s between looks for it
_NO_VALID_PATH = 208  # the code of Nav2's planner, which its navigators pass on


class GoalActions:
    """Serves nothing where nav2_msgs is not installed."""

    def __init__(self, node: BaseNode, goals: Goals) -> None:
        self._node, self._goals = node, goals
        self._tick: Future = Future()
        self._unanswered = 0
        self._stand_in: Any = None
        if not action:
            return
        for kind, name, execute in (
            (action.NavigateToPose, 'navigate_to_pose', self._navigate),
            (action.FollowWaypoints, 'follow_waypoints', self._follow),
        ):
            # Resolved as a topic, as not every release remaps an action by its name.
            resolved = node.resolve_topic_name(name)
            ActionServer(node, kind, resolved, execute, cancel_callback=_accept_cancel)
        node.every(FEEDBACK, self._on_tick)
        # BasicNavigator and RViz's panel wait until they are told that Nav2 is active.
        node.create_service(GetState, 'bt_navigator/get_state', _say_active)
        node.every(_MANAGER_PERIOD, self._stand_in_for_manager)

    def close(self) -> None:
        """Abort the goal under way, or its client would wait for ever."""
        if self._unanswered and self._goals.trip and (executor := self._node.executor):
            self._goals.trip.stop('The planner has shut down.', keep_job=True)
            end = time.monotonic() + FAREWELL
            while time.monotonic() < end:
                executor.spin_once(timeout_sec=FEEDBACK)

    def _on_tick(self) -> None:
        tick, self._tick = self._tick, Future()
        tick.set_result(None)

    def _stand_in_for_manager(self) -> None:
        """Nav2's own manager may run too, for the controller that nav2_driver_node uses."""
        node = self._node
        present = (_MANAGER, node.get_namespace()) in node.get_node_names_and_namespaces()
        if present and self._stand_in:
            node.destroy_service(self._stand_in)
            self._stand_in = None
        elif not (present or self._stand_in):
            self._stand_in = node.create_service(
                Trigger, f'{_MANAGER}/is_active', lambda *_: Trigger.Response(success=True)
            )

    async def _navigate(self, handle: Any) -> Any:
        result, began = action.NavigateToPose.Result(), self._node.now()
        try:
            trip = self._goals.go_to(handle.request.pose)
        except InputError as error:
            code = getattr(result, 'TF_ERROR', 0)
            return self._abort(handle, result, code, f'The goal was refused: {error}.')
        await self._see_through(handle, trip, lambda: self._progress(trip, began))
        if trip.missed:
            return self._abort(handle, result, _NO_VALID_PATH, trip.missed[0])
        return self._end(handle, result, trip)

    async def _follow(self, handle: Any) -> Any:
        kind, request = action.FollowWaypoints, handle.request
        result, poses = kind.Result(), request.poses
        first, loops = getattr(request, 'goal_index', 0), getattr(request, 'number_of_loops', 0)
        if first >= len(poses):
            code = getattr(result, 'NO_VALID_WAYPOINTS', 0)
            return self._abort(handle, result, code, f'There is no waypoint {first}.')
        laps = (index for _ in range(loops + 1) for index in range(len(poses)))
        trip = self._goals.follow(poses, islice(laps, first, None))
        await self._see_through(handle, trip, lambda: kind.Feedback(current_waypoint=trip.index))
        result.missed_waypoints = [_missed(i, poses[i], why) for i, why in trip.missed.items()]
        return self._end(handle, result, trip)

    async def _see_through(self, handle: Any, trip: Trip, feedback: Callable[[], Any]) -> None:
        self._unanswered += 1
        while not (trip.over or handle.is_cancel_requested):
            handle.publish_feedback(feedback())
            await self._tick
        trip.stop('The goal was cancelled.')
        self._unanswered -= 1

    def _progress(self, trip: Trip, began: float) -> Any:
        now, (metres, seconds) = self._node.now(), trip.remaining()
        here = PoseStamped(header=convert.header(now, self._goals.poses.frame))
        if motion := self._goals.executive.situation.motion:
            here.pose = convert.write_pose(motion.pose)
        return action.NavigateToPose.Feedback(
            current_pose=here,
            navigation_time=_duration(now - began),
            estimated_time_remaining=_duration(seconds),
            distance_remaining=metres,
        )

    def _end(self, handle: Any, result: Any, trip: Trip) -> Any:
        if not trip.interruption:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            self._abort(handle, result, 0, trip.interruption)
        return result

    def _abort(self, handle: Any, result: Any, code: int, why: str) -> Any:
        self._node.get_logger().info(f'aborted a goal: {printable(why)}')  # Humble's has no words
        if hasattr(result, 'error_code'):
            result.error_code, result.error_msg = code or getattr(result, 'UNKNOWN', 0), why
        handle.abort()
        return result


def _missed(index: int, pose: PoseStamped, why: str) -> Any:
    if kind := getattr(msg, 'WaypointStatus', None):  # Kilted
        return kind(
            waypoint_status=kind.FAILED,
            waypoint_index=index,
            waypoint_pose=pose,
            error_code=_NO_VALID_PATH,
            error_msg=why,
        )
    if kind := getattr(msg, 'MissedWaypoint', None):  # Jazzy
        return kind(index=index, goal=pose, error_code=_NO_VALID_PATH)
    return index


def _duration(seconds: float) -> Any:
    return Duration(seconds=min(max(seconds, 0.0), 2.0**31 - 1)).to_msg()


def _accept_cancel(_: Any) -> CancelResponse:
    return CancelResponse.ACCEPT


def _say_active(_: GetState.Request, response: GetState.Response) -> GetState.Response:
    response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label='active')
    return response
