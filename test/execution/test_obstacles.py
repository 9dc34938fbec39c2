"""Things that the map does not show, a localiser that jumps, and a base that is not as told."""

import math
from dataclasses import replace

import numpy as np
import pytest
from missions import MIDDLE_DOOR, TOP_DOOR, Run

from mtl_planner.settings import DriveLimits
from mtl_planner.simulation.closed_loop import PERIOD
from mtl_planner.simulation.judge import clearance
from mtl_planner.simulation.robot import with_box
from mtl_planner.simulation.scene import Person
from mtl_planner.world.regions import distance_to_segment

PALLET = (1.7, 2.6, 2.4, 3.2)  # on the way from dock to drop


def test_obstacles_take_just_the_moves_that_pass_too_near(workshop):
    lattice = workshop.world.lattice
    points = np.random.default_rng(0).uniform((0, 0), (9, 6), (40, 2))
    before, after = lattice.system, lattice.with_obstacles(points).system
    a, b = lattice.points[before.source], lattice.points[before.target]
    gaps = np.min([distance_to_segment(point, a, b) for point in points], axis=0)
    kept = (gaps >= lattice.radius) | (before.source == before.target)
    assert 0 < (~kept).sum() < len(kept) / 2
    assert after.cells is before.cells
    assert np.array_equal([after.source, after.target], [before.source[kept], before.target[kept]])


def test_a_pallet_is_driven_round(workshop):
    run = Run(workshop, 'F[0,30s] drop', laser=True)
    run.scene.boxes.append(PALLET)
    run.succeeds()
    assert 'obstacle' in run.heard('replan', 'reason')[0]
    assert clearance(with_box(run.executive.situation.grid, PALLET), run.driven) > 0.18


def test_what_adjoins_an_obstacle_is_one_sooner_than_what_stands_apart(workshop):
    run = Run(workshop, 'G[0,20s] dock', laser=True)
    run.scene.boxes.append((1.7, 1.5, 1.9, 1.7))
    run.run(1.5)
    run.scene.boxes += [(1.7, 1.3, 1.9, 1.5), (0.4, 2.2, 0.8, 2.4)]
    run.run(0.5)
    assert run.executive.situation.overlay.points()[:, 1].min() < 1.4
    assert run.executive.situation.overlay.points()[:, 1].max() < 2


def test_someone_walking_past_is_waited_for(workshop):
    run = Run(workshop, 'F[0,30s] drop', laser=True)
    run.run(2)
    run.scene.people.append(Person([(3.0, 2.6), (0.2, 2.6)], speed=0.9))
    assert run.succeeds()['replans'] == 0


def test_what_came_on_foot_must_stay_longer_to_be_an_obstacle(workshop):
    run = Run(workshop, 'G[0,20s] dock', laser=True)
    run.scene.people.append(person := Person([(3.0, 1.8), (1.0, 1.8)], speed=1.0))
    run.run(1.5)
    person.speed = 0.0
    run.run(2.2)
    assert not len(run.executive.situation.overlay.points())
    run.run(1.5)
    assert len(run.executive.situation.overlay.points())


def test_a_closed_way_is_waited_for_and_no_detour_enters_a_keep_out(workshop):
    run = Run(workshop, 'F[0,90s] pick & G !wet', laser=True, start=(3.0, 3.5, 0))
    run.scene.boxes += [MIDDLE_DOOR, TOP_DOOR]
    assert run.until_state('waiting')['waiting_for'] == ['obstacle']
    assert run.executive.trajectory is None
    run.run(3)
    run.scene.boxes.clear()
    run.succeeds()


def test_an_obstacle_that_stays_costs_the_deadline_but_not_the_other_visits(workshop):
    run = Run(workshop, 'F[0,25s] dock & F[0,60s] drop', laser=True, start=(2.4, 1.8, 3))
    run.scene.boxes.append((0.1, 0.1, 1.5, 1.5))
    assert 'drop' in run.until_state('infeasible')['visited']
    run.hold(10)
    assert '`F[0,25s] dock`' in run.until_state('violated')['message']


def test_the_robot_waits_close_to_what_is_in_its_way(workshop):
    run = Run(workshop, 'F[0,60s] dock', laser=True, start=(3.8, 2.4, 3))
    run.scene.boxes.append((0.1, 0.1, 1.5, 1.5))
    run.until_state('waiting')
    assert 0.12 < run.scene.gap(run.robot.pose, workshop.world.lattice.body) < 1.12


def test_an_obstacle_that_is_out_of_sight_is_forgotten(workshop):
    run = Run(workshop, 'G[0,20s] dock', laser=True, settings={'obstacle_memory': 3})
    run.scene.boxes.append(PALLET)
    run.run(2)
    assert (
        np.abs(run.executive.situation.overlay.points() - (1.7, 2.6)).min(axis=1).max() < 0.06
    )  # its near sides
    run.laser = None
    run.run(2)
    assert len(run.executive.situation.overlay.points())
    run.run(2.5)
    assert not len(run.executive.situation.overlay.points())


def test_a_jump_that_the_laser_contradicts_earns_no_visit(workshop):
    run = Run(workshop, 'F[0,30s] drop', laser=True, start=(1.0, 3.5, 1.57))
    run.run(1)
    run.pose_error = np.array([0.0, 0.2])
    assert run.succeeds()['replans'] == 0


def test_a_visit_that_was_missed_is_made_up_at_once(workshop):
    run = Run(workshop, 'F (drop & F[0,90s] pick) & G !wet', settings={'timing': 'actual'})
    while run.robot.pose.y < 4.2:
        run.step()
    executive_pose = run.executive.set_pose  # the planner sees it stop short, and go on
    run.executive.set_pose = lambda t, pose: executive_pose(t, pose._replace(y=min(pose.y, 4.45)))
    assert 'does not complete' in run.until('replan')['reason']
    assert run.robot.pose.x < 3.5


def test_a_jump_that_corrects_the_pose_is_believed(workshop):
    run = Run(workshop, 'G[0,20s] dock', laser=True)
    for error in np.linspace(0.0, 0.2, 40):  # a drift, which cannot be noticed
        run.pose_error = np.array([error, 0.0])
        run.hold(PERIOD)
    run.hold(1)
    run.pose_error = np.zeros(2)
    run.hold(0.5)
    assert math.dist(run.executive.situation.motion.pose[:2], run.robot.pose[:2]) < 0.05


def test_a_robot_in_a_keep_out_can_be_driven_out(workshop):
    run = Run(workshop, 'F drop & G !wet', start=(3.6, 1.2, 0))
    run.hold(1)
    assert run.status['state'] == 'infeasible'
    Run(workshop, run.status['explanation']['suggestion'], start=(3.6, 1.2, 0)).succeeds()


def test_escape_distance_leads_out_of_a_costmaps_keep_out(workshop):
    world = workshop.world
    grid = with_box(world.lattice.grid, (1.5, 2.5, 2.5, 3.5))
    inside = replace(workshop, world=replace(world, lattice=replace(world.lattice, grid=grid)))
    assert Run(inside, 'F drop', start=(1.8, 3, 0)).status['state'] == 'infeasible'
    Run(inside, 'F drop', start=(1.8, 3, 0), settings={'escape_distance': 1}).succeeds()


def test_a_slow_base_is_noticed_once_and_planned_for(workshop):
    run = Run(workshop, 'F (drop & F dock)')
    run.robot.limits = DriveLimits(max_speed=0.26)
    status = run.succeeds()
    assert run.heard('replan', 'reason') == ['the base is slower than speed']
    assert 0.23 <= status['speed'] <= 0.26
    assert sum('does not reach speed' in warning for warning in status['warnings']) == 1


def test_a_follower_that_starts_late_causes_no_replan(workshop):
    run = Run(workshop, 'F[0,40s] drop')
    run.hold(8)
    assert run.succeeds()['replans'] == 0


def test_an_abort_is_replanned_and_repeated_ones_ever_more_slowly(workshop):
    run, times = Run(workshop, 'F drop'), []
    for _ in range(4):
        run.executive.report_abort('failed to make progress')
        assert run.executive.trajectory is None
        run.run(until=lambda: run.executive.trajectory)
        times.append(run.now)
    assert np.diff(times) == pytest.approx([1.2, 2.2, 4.2], abs=0.2)
    assert 'failed to make progress' in run.status['message']
    run.succeeds()
