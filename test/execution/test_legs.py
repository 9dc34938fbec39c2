"""Legs, driven by a controller that cuts short whatever it can, as Nav2's do."""

import math

import numpy as np
import pytest

from mtl_planner.control.leg_driver import ANSWER, LegDriver
from mtl_planner.control.legs import SPACING, cut
from mtl_planner.world.trajectory import Pose, Trajectory

PERIOD = 0.05
NAN = math.nan


class Hasty:
    """It jumps to the farthest pose within 0.3 m, and is done when it is at the last one."""

    def __init__(self, trajectory, start=None):
        self.ready, self.limit, self.goal = True, math.inf, None
        self.sent, self.cancels, self.trace = [], 0, []
        self.pose = Pose(*(trajectory.points[0] if start is None else start))
        self.driver = LegDriver(self)
        self.driver.follow(trajectory)

    def send(self, poses):
        assert self.goal is None, 'Nav2 would drop a path that comes during a cancellation'
        self.goal = poses
        self.sent.append((self.now, poses))

    def cancel(self):
        self.cancels += 1

    def limit_speed(self, speed):
        self.limit = speed

    def end(self, failure=''):
        self.goal = None
        self.driver.finish(failure)

    def run(self, begin, end, blind=False, moves=True):
        for self.now in np.arange(begin, end, PERIOD):
            self.driver.step(self.now, None if blind else self.pose)
            speed = self._move() if moves and self.goal is not None else 0.0
            self.trace.append((self.now, *self.pose, speed))
        return np.array(self.trace)

    def _move(self):
        gaps = np.hypot(*(self.goal[:, :2] - self.pose.point).T)
        if gaps[-1] < 0.03:
            self.pose = self.pose._replace(yaw=self.goal[-1, 2])
            self.end()
            return 0.0
        target = np.flatnonzero(gaps <= max(0.3, gaps.min()))[-1]
        speed, way = min(0.8, self.limit), self.goal[target, :2] - self.pose.point
        self.pose = Pose(*(self.pose.point + way * min(1, speed * PERIOD / gaps[target])))
        return speed


def trajectory_of(rows, **more):
    rows = np.array(rows, float)
    return Trajectory(rows[:, 0], rows[:, 1:], **{k: np.array(v) for k, v in more.items()})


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
    assert len(controller.sent) == len(legs)
    for _, poses in controller.sent:
        assert np.hypot(*np.diff(poses[:, :2], axis=0).T).max() < SPACING + 1e-6
        assert (np.diff(np.hypot(*(poses[:, :2] - poses[-1, :2]).T)) < 0).all()


@pytest.mark.parametrize('blind', [False, True])
def test_a_wait_is_sat_out_facing_its_heading(blind):
    rows = [(0, 0, 0), (2, 1, 0), (8, 1, 0), (10, 1, 0), (12, 2, 0)]
    controller = Hasty(trajectory_of(rows, facing=[NAN, 2.0, NAN, NAN, NAN]))
    trace = controller.run(0, 14, blind)
    assert [time for time, _ in controller.sent] == pytest.approx([0, 10], abs=0.06)
    assert trace[(trace[:, 0] > 3) & (trace[:, 0] < 9.9), 1:4] == pytest.approx(
        np.tile((1, 0, 2.0), (137, 1)), abs=0.03
    )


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
    controller = Hasty(trajectory_of([(0, 0, 0), (4, 2, 0), (8, 2, 2)]), start=(2, 0.9))
    assert controller.run(6, 10)[:, 2].min() >= 0.9
    assert len(controller.sent) == 1
