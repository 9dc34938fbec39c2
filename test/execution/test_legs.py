"""Legs, driven by a controller that cuts short whatever it can, as Nav2's do."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mtl_planner.control import nav2_advice
from mtl_planner.control.leg_driver import ANSWER, LegDriver
from mtl_planner.control.legs import SPACING, cut
from mtl_planner.world.trajectory import Pose, Trajectory

PERIOD = 0.05
NAN = math.nan


class Hasty:
    """It jumps to the farthest pose within 0.3 m, and is done when it is at the last one.

    As Nav2's do, it takes a new path in its stride, and reverses if the path lies behind it.
    Like DWB, it ignores a limit that is not below its `top` speed. `trace` has signed speeds.
    """

    def __init__(self, trajectory, start=None, top=0.8):
        self.ready, self.top, self.limit, self.goal = True, top, math.inf, None
        self.sent, self.cancels, self.trace = [], 0, []
        self.cancelling = False
        self.pose = Pose(*(trajectory.points[0] if start is None else start))
        self.driver = LegDriver(self)
        self.driver.follow(trajectory)

    def send(self, poses):
        assert not self.cancelling, 'Nav2 would drop a path that comes during a cancellation'
        assert len(poses) >= 2, 'Regulated Pure Pursuit can refuse a single pose'
        self.goal = poses
        self.sent.append((self.now, poses))

    def cancel(self):
        self.cancels, self.cancelling = self.cancels + 1, True

    def limit_speed(self, speed):
        if speed < self.top or speed == math.inf:
            self.limit = speed

    def end(self, failure=''):
        self.goal, self.cancelling = None, False
        self.driver.finish(failure)

    def run(self, begin, end, blind=False, moves=True):
        for self.now in np.arange(begin, end, PERIOD):
            self.driver.step(self.now, None if blind else self.pose)
            speed = self._move() if moves and self.goal is not None else 0.0
            self.trace.append((self.now, *self.pose, speed))
        return np.array(self.trace)

    @property
    def legs(self):
        """The paths that were sent, turns on the spot aside."""
        return [poses for _, poses in self.sent if np.ptp(poses[:, :2], axis=0).any()]

    def _move(self):
        gaps = np.hypot(*(self.goal[:, :2] - self.pose.point).T)
        if gaps[-1] < 0.03:
            self.pose = self.pose._replace(yaw=self.goal[-1, 2])
            self.end()
            return 0.0
        target = np.flatnonzero(gaps <= max(0.3, gaps.min()))[-1]
        speed, way = min(self.top, self.limit), self.goal[target, :2] - self.pose.point
        sign = 1 if self.pose.to_inner(self.goal[target, :2])[0] >= 0 else -1
        point = self.pose.point + way * min(1, speed * PERIOD / gaps[target])
        self.pose = Pose(*point, math.atan2(sign * way[1], sign * way[0]))
        return sign * speed


def trajectory_of(rows, **more):
    rows = np.array(rows, float)
    return Trajectory(rows[:, 0], rows[:, 1:], **{k: np.array(v) for k, v in more.items()})


def smooth(*stretches, speed=0.5, acceleration=0.25):
    """Drive stretches of (length, turn) from rest to rest, with a pose every 5 cm."""
    turns = [np.full(n := round(length / 0.05), turn / n) for length, turn in stretches]
    yaws = np.concatenate(turns).cumsum()
    points = np.vstack([(0, 0), 0.05 * np.column_stack([np.cos(yaws), np.sin(yaws)]).cumsum(0)])
    to_rest = 0.05 * np.minimum(np.arange(len(points)), np.arange(len(points))[::-1])
    speeds = np.minimum(speed, np.sqrt(2 * acceleration * to_rest))
    return Trajectory(np.append(0, np.cumsum(0.1 / (speeds[:-1] + speeds[1:]))), points)


LINE = trajectory_of([(0, 0, 0), (8, 4, 0)])


@pytest.mark.parametrize('seed', range(12))
def test_a_random_walk_is_driven_in_full_and_in_order(seed):
    random = np.random.default_rng(seed)
    yaws = np.cumsum(random.choice([0, 0, 1, 1, 1, -1, 2, 4], 25)) * math.pi / 4
    moves = 0.3 * np.column_stack([np.cos(yaws), np.sin(yaws)]) * (random.random((25, 1)) > 0.1)
    trajectory = Trajectory(np.arange(26.0), np.vstack([(0, 0), moves.cumsum(0)]))
    legs = list(cut(trajectory))
    assert [0, *(leg.end for leg in legs)] == [*(leg.begin for leg in legs), trajectory.arc[-1]]
    controller = Hasty(trajectory)
    trace = controller.run(0, 30)
    for due, point in zip(trajectory.times, trajectory.points, strict=True):
        around = trace[np.abs(trace[:, 0] - due) < 1.0, 1:3]
        assert np.hypot(*(around - point).T).min() < 0.15  # it rounds corners
    assert trace[:, 4].min() == 0  # it could reverse, but is never left facing away from a leg
    assert len(controller.legs) == sum(leg.begin < leg.end for leg in legs)
    for poses in controller.legs:
        assert np.hypot(*np.diff(poses[:, :2], axis=0).T).max() < SPACING + 1e-6
        gaps = np.hypot(*(poses[:, :2] - poses[-1, :2]).T)
        assert (np.diff(gaps)[gaps[:-1] < 0.5] < 0).all()  # it is near its goal only at the end


@pytest.mark.parametrize('blind', [False, True])
def test_a_wait_is_sat_out_facing_its_heading_and_then_the_way_on(blind):
    rows = [(0, 0, 0), (2, 1, 0), (8, 1, 0), (10, 1, 0), (12, 2, 0)]
    controller = Hasty(trajectory_of(rows, facing=[NAN, 2.0, NAN, NAN, NAN]))
    trace = controller.run(0, 14, blind)
    assert [time for time, _ in controller.sent] == pytest.approx([0, 8, 10], abs=0.06)
    assert trace[(trace[:, 0] > 3) & (trace[:, 0] < 7.9), 1:4] == pytest.approx(
        np.tile((1, 0, 2.0), (97, 1)), abs=0.03
    )
    assert trace[trace[:, 0] < 9.9][-1, 1:4] == pytest.approx((1, 0, 0), abs=0.03)


@pytest.mark.parametrize(('heading', 'turns'), [(1.5, 1), (0.0, 0)])
def test_a_heading_at_the_start_is_a_turn_on_the_spot(heading, turns):
    controller = Hasty(trajectory_of([(0, 0, 0)], facing=[heading]))
    assert controller.run(0, 1)[-1, 3] == heading
    assert len(controller.sent) == turns


@pytest.mark.parametrize('begin', [0, 40], ids=['on time', 'late'])
def test_a_speed_limit_is_passed_on_and_lifted(begin):
    rows = [(0, 0, 0), (4, 2, 0), (9, 3, 0), (13, 5, 0)]
    controller = Hasty(trajectory_of(rows, speed_limits=[math.inf, 0.2, math.inf, math.inf]))
    _, x, _, _, speed = controller.run(begin, begin + 20).T
    assert speed[(x >= 2) & (x <= 3)].max() == pytest.approx(0.2)
    assert (x[-1], controller.limit) == (pytest.approx(5, abs=0.04), math.inf)


def test_a_speed_limit_holds_though_the_controller_forgets_it():
    controller = Hasty(replace(LINE, speed_limits=np.array([0.2, math.inf])))
    controller.run(0, 1)
    controller.limit = math.inf  # as MPPI does when it resets itself
    assert controller.run(1, 3)[:, 4].max() == 0.2


def test_a_limit_that_the_controller_ignores_does_not_leave_a_lower_one_in_force():
    rows, limits = [(0, 0, 0), (10, 1, 0), (20, 4, 0)], [0.1, 0.3, math.inf]
    controller = Hasty(trajectory_of(rows, speed_limits=limits), top=0.26)
    _, x, _, _, speed = controller.run(30, 50).T
    assert set(speed[x < 1]) == {0.1}
    assert set(speed[(x > 1.2) & (x < 3.9)]) == {0.26}


def test_a_new_trajectory_replaces_the_leg_under_way_with_no_stop():
    controller = Hasty(LINE)
    controller.run(0, 3)
    controller.driver.follow(trajectory_of([(3, 1.5, 0), (5, 2.5, 0), (9, 4, 1)]))
    trace = controller.run(3, 11)
    assert (controller.cancels, len(controller.sent)) == (0, 2)
    assert trace[trace[:, 0] < 7, 4].min() > 0
    assert trace[-1, 1:3] == pytest.approx((4, 1), abs=0.04)


@pytest.mark.parametrize('rows', [[(5, 1.5, 0), (9, 3.5, 0)], [(3, 1.5, 0)]])
def test_a_new_trajectory_with_nothing_due_stops_the_leg_under_way(rows):
    controller = Hasty(LINE)
    controller.run(0, 3)
    controller.driver.follow(trajectory_of(rows))
    controller.run(3, 4, moves=False)
    assert (controller.cancels, len(controller.sent)) == (1, 1)


@pytest.mark.parametrize('failure', ['', 'no valid control'])
def test_the_end_of_an_outdated_leg_says_nothing_of_the_new_trajectory(failure):
    controller = Hasty(LINE)
    controller.run(0, 3)
    controller.driver.follow(trajectory_of([(3, 1.5, 0), (5, 2.5, 0)]))
    controller.end(failure)
    assert controller.run(3, 7)[-1, 1] == pytest.approx(2.5, abs=0.04)


def test_a_controller_that_cannot_turn_on_the_spot_is_asked_once():
    controller = Hasty(LINE, start=(0, 0, 2.0))
    controller.run(0, 1, moves=False)
    controller.end()  # as under a goal checker that takes any yaw
    controller.run(1, 2, moves=False)
    assert (len(controller.sent), len(controller.legs)) == (2, 1)


@pytest.mark.parametrize(
    ('stretches', 'count'),
    [
        ([(3, 0), (0.4, math.pi / 2), (3, 0)], 1),
        ([(3, 0), (0.5, math.pi / 2), (1, 0), (0.5, math.pi / 2), (3, 0)], 1),
        ([(3, 0), (0.6, math.pi), (3, 0)], 2),
        ([(2 * math.pi, 2 * math.pi)], 2),
    ],
    ids=['corner', 'round a shelf', 'hairpin', 'circle'],
)
def test_a_smooth_path_is_cut_only_where_it_comes_back_near_itself(stretches, count):
    trajectory = smooth(*stretches)
    controller = Hasty(trajectory)
    trace = controller.run(0, trajectory.times[-1] + 1)
    assert len(controller.sent) == count
    assert np.hypot(*(trace[:, 1:3] - trajectory.at(trace[:, 0])).T).max() < 0.35


@pytest.mark.parametrize('onward', [2, -2], ids=['a cusp', 'turning round on the way'])
def test_a_stretch_in_reverse_is_a_leg_whose_poses_carry_the_bodys_yaw(onward):
    rows = [(0, 0, 0), (1, -0.3, 0), (2, -0.6, 0), (6, onward, 0)]
    trajectory = trajectory_of(rows, facing=[0, 0, NAN, NAN])
    controller = Hasty(trajectory)
    times, x, _, _, speed = controller.run(0, 8).T
    backwards, forwards = controller.legs
    assert backwards[-1, :2] == pytest.approx((-0.6, 0))
    assert np.cos(backwards[:, 2]) == pytest.approx(1)
    assert np.cos(forwards[:, 2]) == pytest.approx(np.sign(onward))
    assert speed[times < 1.9].max() <= 0 <= speed[times > 2].min()
    assert x[-1] == pytest.approx(onward, abs=0.04)
    assert 'allow_reversing' in ''.join(nav2_advice.before_driving(trajectory))


def test_even_the_shortest_reverse_ends_a_leg():
    rows = [(0, 0, 0), (4, 2, 0), (5, 1.999, 0), (9, 4, 0)]
    legs = cut(trajectory_of(rows, facing=[NAN, 0, NAN, NAN]))
    assert [leg.reverses for leg in legs] == [False, True, False]


@pytest.mark.parametrize(
    ('yaws', 'goals'),
    [
        ([0, 0.3, 0.6, 0.9, 1.2], [1.2]),
        ([0, 1, 2, 3, 4, 4.5], [2, 4.5]),
        ([0, 0.5, 1, 0.5, 0], [1, 0]),
        ([0, 0.5, 1, 1, 1.5, 2], [1, 2]),
    ],
    ids=['at once', 'the long way round', 'there and back', 'with a stop'],
)
def test_a_turn_in_steps_takes_as_few_goals_as_keep_its_direction(yaws, goals):
    rows = [(0, -1, 0), *((2 + step / 2, 0, 0) for step in range(len(yaws)))]
    rows.append((9, math.cos(yaws[-1]), math.sin(yaws[-1])))
    _, *turns, onward = cut(trajectory_of(rows, facing=[NAN, *yaws, NAN]))
    assert [turn.yaw for turn in turns] == goals
    assert (onward.begin, onward.departure) == (1, rows[-2][0])


def test_a_slow_start_is_no_speed_limit():
    trajectory = smooth((4, 0))
    controller = Hasty(trajectory)
    times, x, _, _, speed = controller.run(0, 12).T
    assert speed[x < 3].min() > 0.2  # the first move is planned at 0.08 m/s
    assert np.abs(x - trajectory.at(times)[:, 0]).max() < 0.3


@pytest.mark.parametrize(
    ('trajectory', 'crawls'),
    [
        (trajectory_of([(0, 0, 0), (4, 2, 0), (24, 3, 0), (28, 5, 0)]), True),
        (trajectory_of([(0, 0, 0), (4, 2, 0), (6, 2.1, 0), (10, 4, 0)]), False),
        (trajectory_of([(0, 0, 0), (4, 2, 0), (60, 2, 0), (64, 4, 0)]), False),
        (trajectory_of([(0, 0, 0), (20, 2, 0)]), False),
        (trajectory_of([(0, 0, 0)]), False),
        (smooth((4, 0)), False),
    ],
    ids=['slow zone', 'brief', 'wait', 'just enough', 'no move', 'slow start'],
)
def test_a_path_that_would_trip_the_stock_progress_checker_is_warned_of(trajectory, crawls):
    assert ('PoseProgressChecker' in ''.join(nav2_advice.before_driving(trajectory))) == crawls


@pytest.mark.parametrize(
    ('short', 'failure', 'warns'),
    [(0.24, '', True), (0.24, 'no progress', True), (0.04, '', False), (2, 'blocked', False)],
    ids=['lax goal checker', 'stranded DWB', 'there', 'far off'],
)
def test_a_stop_short_of_the_goal_names_both_tolerances(short, failure, warns):
    controller = Hasty(LINE, start=(4 - short, 0))
    controller.run(8, 9, moves=False)
    controller.end(failure)
    advice = nav2_advice.after_leg(controller.driver.shortfall, aborted=bool(failure))
    assert ("goal checker's xy_goal" in advice and 'FollowPath.xy_goal' in advice) == warns


def test_a_stop_cancels_and_the_rest_of_the_leg_waits_for_the_answer():
    controller = Hasty(LINE)
    controller.run(0, 4)
    controller.driver.halt()
    controller.driver.halt()
    controller.run(4, 5, moves=False)
    assert (controller.cancels, len(controller.sent)) == (1, 1)
    controller.end('cancelled')
    assert controller.run(5, 10)[-1, 1] == pytest.approx(4, abs=0.04)
    assert controller.sent[1][1][0, 0] == pytest.approx(2, abs=0.3)
    assert not controller.driver.failure


def test_after_an_abort_nothing_is_sent_until_there_is_a_new_trajectory():
    controller = Hasty(trajectory_of([(0, 0, 0), (2, 1, 0), (4, 0, 0)]))
    controller.run(0, 1)
    controller.end('no valid control')
    controller.run(1, 6)
    assert (controller.driver.failure, len(controller.sent)) == ('no valid control', 1)
    controller.driver.follow(LINE)
    assert controller.run(6, 13)[-1, 1] == pytest.approx(4, abs=0.04)


@pytest.mark.parametrize(('alive', 'failure'), [(0, 'does not answer'), (1, 'has gone')])
def test_a_missing_controller_is_a_failure(alive, failure):
    controller = Hasty(LINE)
    controller.run(0, alive)
    controller.ready = False
    controller.run(alive, ANSWER + 1, moves=False)
    assert failure in controller.driver.failure


def test_joins_a_trajectory_that_is_under_way():
    controller = Hasty(trajectory_of([(0, 0, 0), (4, 2, 0), (8, 2, 2)]), start=(2, 0.9, 1.5))
    assert controller.run(6, 10)[:, 2].min() >= 0.9
    assert len(controller.sent) == 1


def test_the_seam_between_two_plans_does_not_end_a_leg():
    points = np.array([(0, 0), (1, 0), (1, 0), (2, 0.0)])
    seamed, waiting = (Trajectory(np.array([0, 2, 2 + x, 4 + x]), points) for x in (0.07, 0.5))
    assert [len(list(cut(each))) for each in (seamed, waiting)] == [1, 2]


def test_a_fast_controller_does_not_surge():
    times = np.arange(0, 30, 0.5)
    speeds = Hasty(Trajectory(times, np.outer(times, (0.5, 0)))).run(0, 30)[:, -1]
    assert np.count_nonzero(np.diff(speeds) > 0.25) <= 2
