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
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import String

from mtl_planner import load_scenario
from mtl_planner.ros import convert
from mtl_planner.ros.base import LATCHED
from mtl_planner.world.trajectory import Trajectory


class Server(Harness):
    """Moves its pose along each path, while it `moves`. `ends` says how each goal ended."""

    def __init__(self):
        super().__init__()
        self.goals, self.ends, self.trace = [], [], []
        self.moves, self.accepts, self.error = True, True, None
        self.aborts = self.record(String, 'path_aborted', read=lambda m: json.loads(m.data))
        self.reports = self.record(String, 'drive_status', read=lambda m: m.data)
        self.limits = self.record(SpeedLimit, 'speed_limit', read=lambda m: m.speed_limit)
        self._tick = Future()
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
        while poses and not (goal.is_cancel_requested or self.error):
            if self.moves:
                raw = poses.pop(0).pose
                self.pose = convert.read_pose(raw.position, raw.orientation)
                self.trace.append(self.pose[:2])
            await self._tick
        end = 'canceled' if goal.is_cancel_requested else 'abort' if self.error else 'succeed'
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
