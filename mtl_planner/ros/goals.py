"""Goals from `goal_pose` and from Nav2's actions. As in Nav2, each replaces the one before."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence

from geometry_msgs.msg import PoseStamped

from mtl_planner.errors import InputError, shown
from mtl_planner.execution.debouncer import Debouncer
from mtl_planner.execution.events import Message
from mtl_planner.execution.executive import Executive
from mtl_planner.limits import MAGNITUDE
from mtl_planner.ros import convert
from mtl_planner.ros.base import BaseNode
from mtl_planner.ros.pose_source import PoseSource
from mtl_planner.ros.trip import Trip
from mtl_planner.world.trajectory import Pose


class Goals:
    """`problem` says why the latest pose on `goal_pose` was refused."""

    def __init__(self, node: BaseNode, executive: Executive, poses: PoseSource) -> None:
        self.problem = ''
        self.trip: Trip | None = None
        self.executive, self.poses = executive, poses
        self._repeats = Debouncer()
        node.create_subscription(PoseStamped, 'goal_pose', self._on_pose, 10)

    def step(self, events: list[Message]) -> None:
        if self.trip:
            self.trip.step(events)

    def go_to(self, goal: PoseStamped) -> Trip:
        """Set out for a pose. A bad one raises, and leaves the earlier goal as it is."""
        self._locate(goal)
        return self.follow([goal], [0])

    def follow(self, goals: Sequence[PoseStamped], indices: Iterable[int]) -> Trip:
        if self.trip:
            self.trip.stop('Another goal has taken its place.')
        for job in self.executive.mission.open_jobs:
            if job.goal:  # it is from before a restart
                self.executive.cancel_job(job.name)
        self.problem = ''
        self.trip = Trip(self.executive, indices, lambda index: self._locate(goals[index]))
        return self.trip

    def _locate(self, goal: PoseStamped) -> Pose:
        at, q, frame = goal.pose.position, goal.pose.orientation, convert.frame_of(goal)
        if not all(abs(x) < MAGNITUDE for x in (at.x, at.y, q.x, q.y, q.z, q.w)):
            raise InputError('its pose is not finite')
        if not (origin := self.poses.place_of(frame or self.poses.frame)):
            raise InputError(
                f'its frame is {shown(frame)}, and TF does not say where that is in '
                f'{shown(self.poses.frame)}'
            )
        return origin.compose(convert.read_pose(at, q))

    def _on_pose(self, goal: PoseStamped) -> None:
        if self._repeats.is_new(f'{goal.header.frame_id} {goal.pose}', time.monotonic()):
            try:
                self.go_to(goal)
            except InputError as error:
                self.problem = f'A goal was refused: {error}.'
