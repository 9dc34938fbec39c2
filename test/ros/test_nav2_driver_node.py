"""nav2_driver_node against a FollowPath server of the test's own. It needs the real nav2_msgs."""

import json
import math
import signal
import time

import numpy as np
import pytest
from harness import Harness  # first: it skips where there is no ROS

# isort: split
pytest.importorskip('nav2_msgs', reason='needs nav2_msgs, which has no wheels')

from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit
from rclpy.action import ActionClient, ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import String

from mtl_planner import load_scenario
from mtl_planner.ros import convert
from mtl_planner.ros.base import LATCHED
from mtl_planner.world.trajectory import Trajectory


class Server(Harness):
    """Moves its pose along each path, while it `moves`. `ends` says how each goal ended.

    As in Nav2, a new goal takes over from the one under way, which is aborted with no code, and a
    cancellation ends every goal that has come by then.
    """

    def __init__(self):
        super().__init__()
        self.goals, self.ends, self.trace = [], [], []
        self.moves, self.accepts, self.error = True, True, None
        self.aborts = self.record(String, 'path_aborted', read=lambda m: json.loads(m.data))
        self.reports = self.record(String, 'drive_status', read=lambda m: m.data)
        self.limits = self.record(SpeedLimit, 'speed_limit', read=lambda m: m.speed_limit)
        self._tick, self._latest = Future(), None
        self.node.create_timer(0.1, self._on_tick)
        self._server = ActionServer(
            self.node,
            FollowPath,
            'follow_path',
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=lambda _: GoalResponse.ACCEPT if self.accepts else GoalResponse.REJECT,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        self.driver = self.start('nav2_driver_node', goal_checker_id='precise')

    def _on_tick(self):
        tick, self._tick = self._tick, Future()
        tick.set_result(None)

    async def _execute(self, goal):
        self.goals.append((time.time(), goal.request))
        poses, result = list(goal.request.path.poses), FollowPath.Result()
        dropped = self._latest and self._latest.is_cancel_requested
        self._latest = goal
        while poses and not (goal.is_cancel_requested or self.error or dropped):
            if self.moves:
                raw = poses.pop(0).pose
                self.pose = convert.read_pose(raw.position, raw.orientation)
                self.trace.append(self.pose[:2])
            await self._tick
            dropped = self._latest is not goal
        aborted = self.error or dropped
        end = 'canceled' if goal.is_cancel_requested else 'abort' if aborted else 'succeed'
        if self.error and hasattr(result, 'error_code'):
            result.error_code = getattr(result, self.error)
        getattr(goal, end)()
        self.ends.append(end)
        return result

    def send_path(self, rows, **more):
        now, rows = time.time(), np.array(rows, float)
        trajectory = Trajectory(now + rows[:, 0], rows[:, 1:], **more)
        head = convert.header(now, 'map')
        self.send('mission_speed_limits', convert.write_speed_limits(trajectory, head), LATCHED)
        self.send('mission_path', convert.write_path(trajectory, head), LATCHED)
        return now


def test_sends_legs_in_time_cancels_on_a_stop_and_reports_an_abort():
    line = [(0, 0, 0), (10, 5, 0)]
    with Server() as server:
        server.pose, server.moves = (0, 0, 0), False
        server.send_path(line, speed_limits=np.array([0.2, math.inf]))
        server.expect(lambda: server.goals and server.limits[-1:] == [0.2])
        assert server.goals[0][1].goal_checker_id == 'precise'
        server.send('mission_path', convert.write_path(None, convert.header(1, 'map')))
        server.expect(lambda: server.ends == ['canceled'] and server.limits[-1] == 0)

        server.moves = True
        begin = server.send_path([(0, 0, 0), (1, 0.5, 0), (3, 0.5, 0), (4, 0, 0)])
        server.expect(lambda: server.ends[1:] == ['succeed'] * 2)
        assert server.goals[-1][0] >= begin + 3
        assert not server.aborts
        assert server.reports[-1] == ''

        server.error = 'FAILED_TO_MAKE_PROGRESS'
        begin = server.send_path(line)
        (abort,) = server.expect(lambda: server.aborts)
        assert abort['path'] == pytest.approx(begin, abs=1e-6)
        assert 'gave up' in abort['reason']
        server.expect(lambda: server.reports[-1] == abort['reason'])
        server.error, server.accepts = None, False
        server.send_path(line)
        server.expect(lambda: 'refused the path' in server.aborts[-1]['reason'])

        server.accepts, server.moves, sent = True, False, len(server.goals)
        server.send_path(line)
        server.expect(lambda: len(server.goals) > sent)
        server.driver.send_signal(signal.SIGINT)
        server.expect(lambda: server.ends[-1] == 'canceled' and server.driver.poll() == 0)


def test_a_replan_replaces_the_goal_and_another_clients_goal_ends_the_path():
    with Server() as server:
        server.pose, server.moves = (0, 0, 0), False
        server.send_path([(0, 0, 0), (10, 5, 0)], speed_limits=np.array([0.2, math.inf]))
        server.expect(lambda: server.goals and server.limits.count(0.2) > 5)
        path = server.goals[0][1].path
        assert {convert.seconds(each.header.stamp) for each in (path, *path.poses)} == {0}

        begin = server.send_path([(0, 0, 0), (10, 5, 1)])
        server.expect(lambda: server.ends and len(server.goals) == 2)
        server.spin(0.5)
        assert (server.ends, server.aborts) == (['abort'], [])

        other = ActionClient(server.node, FollowPath, 'follow_path')
        server.expect(other.server_is_ready)
        other.send_goal_async(server.goals[0][1])
        (abort,) = server.expect(lambda: server.aborts)
        assert abort['path'] == pytest.approx(begin, abs=1e-6)
        assert 'another client' in abort['reason']
        server.spin(0.5)
        assert server.ends == ['abort'] * 2  # the other client's goal runs on


def test_a_refused_replacement_does_not_leave_the_old_goal_driving():
    with Server() as server:
        server.pose, server.moves = (0, 0, 0), False
        server.send_path([(0, 0, 0), (10, 5, 0)])
        server.expect(lambda: server.goals)
        server.accepts = False
        server.send_path([(0, 0, 0), (10, 5, 1)])
        server.expect(lambda: server.aborts and server.ends == ['canceled'])


def test_a_mission_succeeds_after_the_controller_has_given_up_once(examples):
    scenario = load_scenario(examples / 'workshop.yaml')
    with Server() as server:
        server.pose, server.error = scenario.start, 'NO_VALID_CONTROL'
        server.start('planner_node', regions_file=scenario.file, mission='F (drop & F dock)')
        server.send_map(scenario.world.lattice.grid)
        server.expect(lambda: server.ends)
        server.error = None
        assert server.expect_state('succeeded')['replans'] >= 1
        assert scenario.world.regions['drop'].contains(np.array(server.trace)).any()
