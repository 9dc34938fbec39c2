"""Rules, `goal_pose` and Nav2's actions, on the three nodes over DDS."""

import math
import signal

import pytest
import yaml
from harness import Harness, positions  # first: it skips where there is no ROS

# isort: split
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from std_msgs.msg import Bool

from mtl_planner.ros import convert
from mtl_planner.world.trajectory import Pose

REGIONS = {'dock': {'box': [0.5, 0.5, 1.25, 1.25]}, 'wet': {'box': [1.6, 0.6, 2.2, 1.2]}}
RULES = ['G !wet', 'G (battery_low -> F[0,2min] dock)']
BEYOND, NEAR, IN_WET = (2.7, 0.9, 0.0), (2.7, 1.9, math.pi / 2), (1.9, 0.9, 0.0)


def stamped(pose, frame='map'):
    return PoseStamped(header=convert.header(0, frame), pose=convert.write_pose(Pose(*pose)))


class Site(Harness):
    def __init__(self, examples, folder):
        super().__init__()
        file = folder / 'site.yaml'
        site = {'regions': REGIONS, 'signals': {'battery_low': False}, 'rules': RULES}
        file.write_text(yaml.safe_dump(site))
        self.odometry = self.record(Odometry, 'odom')
        patient = {'use_sim_time': True, 'pose_timeout': 60, 'robot_radius': 0.18}
        self.planner = self.start(
            'planner_node', regions_file=file, accept_goals=True, time_limit=60, **patient
        )
        self.start('follower_node', planner_timeout=60, **patient)
        self.start('sim_node', scenario=examples / 'workshop.yaml', time_scale=4, laser=False)

    def require_at(self, goal):
        raw = self.odometry[-1].pose.pose
        pose = convert.read_pose(raw.position, raw.orientation)
        assert math.dist(pose[:2], goal[:2]) < 0.3
        assert abs(math.remainder(pose.yaw - goal[2], math.tau)) < 0.3

    def request(self, kind, name, **fields):
        """Send an action's goal. Return its handle, and a list that grows with its feedback."""
        client, feedback = ActionClient(self.node, kind, name), []
        self.expect(client.server_is_ready)
        self.spin(0.3)  # or the reply may go out before its way back is matched
        sent = client.send_goal_async(kind.Goal(**fields), lambda x: feedback.append(x.feedback))
        return self.expect(sent.result), feedback

    def outcome(self, handle):
        return self.expect(handle.get_result_async().result)


@pytest.fixture(scope='module')
def site(examples, tmp_path_factory):
    with Site(examples, tmp_path_factory.mktemp('goals')) as site:
        site.expect(lambda: site.statuses and site.odometry)
        yield site


@pytest.fixture
def action():
    return pytest.importorskip('nav2_msgs.action', reason='needs nav2_msgs, which has no wheels')


def test_a_goal_is_a_job_and_the_rules_hold_during_it_and_after(site):
    for bad, cause in [(stamped(NEAR, 'moon'), "'moon'"), (stamped((math.nan, 0, 0)), 'finite')]:
        site.send('goal_pose', bad)
        site.expect(lambda cause=cause: cause in str(site.status.get('warnings')))
    site.send('goal_pose', stamped((7.9, 5.1, 0.0)))
    site.expect_state('active')
    for _ in range(3):
        site.send('goal_pose', stamped(BEYOND))
    status = site.expect_state('succeeded')
    assert [job['state'] for job in status['queue']] == ['cancelled', 'done']
    assert status['rules'] == RULES
    site.require_at(BEYOND)

    site.send('signals/battery_low', Bool(data=True))
    site.expect(lambda: 'dock' in site.heard('arrival', 'region')[-1:])
    site.send('signals/battery_low', Bool(data=False))
    assert site.status['state'] == 'succeeded'
    x, y = positions(site.odometry).T
    assert not ((abs(x - 1.9) < 0.3) & (abs(y - 0.9) < 0.3)).any()


def test_navigate_to_pose_succeeds_aborts_and_is_cancelled_or_replaced(site, action):
    def navigate(*pose):
        return site.request(action.NavigateToPose, 'navigate_to_pose', pose=stamped(*pose))

    assert site.call('bt_navigator/get_state', GetState).current_state.label == 'active'
    assert site.call('lifecycle_manager_navigation/is_active').success
    (replaced, _), (handle, feedback) = navigate((7.9, 5.1, 0.0)), navigate(NEAR)
    assert site.outcome(replaced).status == GoalStatus.STATUS_ABORTED
    assert site.outcome(handle).status == GoalStatus.STATUS_SUCCEEDED
    site.require_at(NEAR)
    assert feedback[0].distance_remaining > feedback[-1].distance_remaining
    assert feedback[-1].current_pose.header.frame_id == 'map'

    for bad in [(IN_WET,), ((99.0, 0.0, 0.0),), (NEAR, 'moon')]:
        outcome = site.outcome(navigate(*bad)[0])
        assert outcome.status == GoalStatus.STATUS_ABORTED
        assert getattr(outcome.result, 'error_msg', 'Humble has none')

    handle, _ = navigate((7.9, 5.1, 0.0))
    site.expect_state('active')
    handle.cancel_goal_async()
    assert site.outcome(handle).status == GoalStatus.STATUS_CANCELED
    site.expect_state('cancelled')


def test_follow_waypoints_lists_what_it_missed_and_ends_with_the_node(site, action):
    def follow(*poses):
        poses = [stamped(pose) for pose in poses]
        return site.request(action.FollowWaypoints, 'follow_waypoints', poses=poses)

    handle, feedback = follow(BEYOND, IN_WET, NEAR)
    outcome = site.outcome(handle)
    assert outcome.status == GoalStatus.STATUS_SUCCEEDED
    (missed,) = outcome.result.missed_waypoints
    assert getattr(missed, 'waypoint_index', getattr(missed, 'index', missed)) == 1
    assert (feedback[0].current_waypoint, feedback[-1].current_waypoint) == (0, 2)
    site.require_at(NEAR)
    assert site.outcome(follow()[0]).status == GoalStatus.STATUS_ABORTED

    result = follow((7.9, 5.1, 0.0))[0].get_result_async()
    site.expect_state('active')
    site.planner.send_signal(signal.SIGINT)
    assert site.expect(result.result).status == GoalStatus.STATUS_ABORTED
    assert site.planner.wait(30) == 0
