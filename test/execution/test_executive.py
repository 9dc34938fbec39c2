"""Missions in the closed loop, on the workshop's map and without ROS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from missions import MIDDLE_DOOR, TOP_DOOR, Run
from scipy import ndimage

from mtl_planner import InputError, plan
from mtl_planner.dispatch.requests import Answer
from mtl_planner.planning.result import Result, Status
from mtl_planner.settings import PlannerSettings
from mtl_planner.simulation.closed_loop import ClosedLoop
from mtl_planner.simulation.judge import clearance, meets
from mtl_planner.simulation.robot import with_box
from mtl_planner.simulation.trials import run_trial
from mtl_planner.world.regions import Polygon, Region
from mtl_planner.world.trajectory import Pose


def on_map(scenario, grid):
    world = scenario.world
    return replace(scenario, world=replace(world, lattice=replace(world.lattice, grid=grid)))


def push(run, point):
    for x, y in np.linspace(run.robot.pose[:2], point, 30):
        run.robot.pose = Pose(x, y)
        run.step()


@pytest.mark.parametrize('seed', range(0, 40, 5))
def test_seeded_trial(seed):
    trial = run_trial(seed)
    assert not trial.unsafe
    assert not trial.needless_replans
    # With no margins, the judge counts on gaps that the follower must refuse.
    assert not (trial.missed and trial.with_margins), trial.message


@pytest.mark.parametrize('start', [(0.875, 0.875, 0), (0.99, 1.2, -2.5), (2.01, 3.3, 1)])
def test_the_course_starts_at_the_robot_and_respects_the_speed(workshop, start):
    run = Run(workshop, start=start)
    course, status, best = run.trajectories[0], run.status, plan(run.scenario)
    assert math.dist(course.points[0], start[:2]) < 0.03
    assert np.diff(course.times) == pytest.approx(best.step_seconds)
    assert (np.diff(course.arc) / np.diff(course.times)).max() < 0.5 + 1e-9
    assert best.cost - 1e-9 <= status['cost'] == status['bound'] < 1.05 * best.cost
    assert status['plan_status'] == 'optimal'
    assert status['margins'] == {'obstacle': 0.05, 'region': 0.1, 'time': 2.0}


def test_the_status_shows_what_is_done_and_what_is_due(workshop):
    run = Run(workshop, 'F[0,40s] pick & F[0,80s] drop & G !wet')
    run.run(5)
    assert run.status['next_deadline']['clause'] == 'F[0,40s] pick'
    assert run.status['next_deadline']['seconds_left'] == pytest.approx(35, abs=0.3)
    run.run(until=lambda: run.status['done'])
    status = run.status
    (first,) = status['visited']
    assert len(status['open']) == 2
    assert first in status['done'][0]
    assert len(run.succeeds()['done']) == 3


def test_a_replan_keeps_the_history_and_the_clock(workshop):
    run = Run(workshop, 'F[0,30s] pick & G (pick -> F[0,40s] drop) & G !wet')
    run.run(until=lambda: run.status['visited'])
    run.run(3)
    left = run.status['next_deadline']['seconds_left']
    run.block(MIDDLE_DOOR)
    assert run.executive.trajectory is None
    run.run(until=lambda: run.executive.trajectory)
    assert run.status['next_deadline']['seconds_left'] < left < 38
    assert not workshop.world.regions['pick'].contains(run.trajectories[-1].points).any()
    visits = [visit['region'] for visit in run.status['timeline']['visits']]
    assert visits == ['dock', 'middle_door', 'pick', 'drop']
    assert run.succeeds()['replans'] == 1


def test_maps_that_leave_the_path_open_change_nothing(workshop):
    run, grid = Run(workshop), workshop.world.lattice.grid
    run.run(8)
    grown = replace(grid, data=np.pad(grid.data, 7, constant_values=-1), origin=(-0.34, -0.36, 0))
    behind = with_box(grid, (0.5, 0.5, 1.2, 1.2))
    for same in (replace(grid, data=grid.data.copy()), grown, with_box(grid, TOP_DOOR), behind):
        run.executive.set_map(same)
        run.run(1)
    assert run.succeeds()['replans'] == 0


def test_replans_on_a_map_that_has_grown_and_shifted(workshop):
    run, grid = Run(workshop), workshop.world.lattice.grid
    run.run(4)
    data = np.pad(with_box(grid, MIDDLE_DOOR).data, 13, constant_values=-1)
    run.executive.set_map(shifted := replace(grid, data=data, origin=(-0.63, -0.66, 0)))
    assert run.succeeds()['replans'] == 1
    assert clearance(shifted, run.driven) > 0.18


def test_a_costmap_is_not_inflated_twice(workshop):
    grid = with_box(with_box(workshop.world.lattice.grid, TOP_DOOR), (4.2, 2.4, 4.8, 2.75))
    metres = ndimage.distance_transform_edt(grid.data != 100) * grid.resolution
    costs = np.select([metres == 0, metres <= 0.2], [100, 99], 98 * np.exp(0.4 - 2 * metres))
    run = Run(on_map(workshop, replace(grid, data=costs.astype(np.int8))), start=(0.29, 0.875, 3))
    run.succeeds()
    assert clearance(grid, run.driven) > 0.18


def test_a_start_against_the_wall_is_led_out(workshop):
    run = Run(workshop, start=(0.24, 2.0, 3))
    run.executive.set_map(with_box(run.executive.situation.grid, (8, 3.8, 8.2, 4)))
    assert run.succeeds()['replans'] == 0
    assert clearance(workshop.world.lattice.grid, run.driven) > 0.13


def test_stops_and_says_why_when_the_rest_is_impossible(workshop):
    run = Run(workshop)
    run.run(4)
    run.block(MIDDLE_DOOR)
    run.block(TOP_DOOR)
    run.run()
    assert (run.status['state'], run.executive.trajectory) == ('infeasible', None)
    run.hold(70)
    assert run.status['state'] == 'infeasible'
    assert 'blocks the path' in run.status['message']
    assert 'G !wet' in run.status['explanation']['conflict']


def test_a_robot_that_falls_behind_gets_a_new_plan(workshop):
    run = Run(workshop)
    run.run(5)
    run.hold(5)
    assert 'behind' in run.status['message']
    assert run.succeeds()['replans'] == 1


def test_a_robot_that_never_moves_gives_up_and_then_misses_its_deadline(workshop):
    run = Run(workshop, 'F[0,30s] pick')
    run.hold(5)
    assert (run.status['state'], len(run.trajectories)) == ('active', 1)
    run.hold(24)
    assert run.status['state'] == 'infeasible'
    assert len(run.trajectories) < 6
    run.hold(2)
    assert run.status['state'] == 'violated'


def test_a_robot_that_strays_gets_a_new_plan(workshop):
    run = Run(workshop)
    run.run(3)
    push(run, (2.2, 0.8))
    run.run(3)
    assert 'off the path' in run.status['message']
    run.succeeds()


def test_the_verdict_comes_from_the_robot(workshop):
    run = Run(workshop)
    run.run(3)
    push(run, (3.5, 1.0))
    assert (run.status['state'], run.executive.trajectory) == ('violated', None)
    assert '`G !wet`' in run.status['message']


def test_margins_give_way_before_a_mission_is_called_infeasible(workshop):
    steps = len(plan(workshop.with_mission('F drop')).path) - 1
    tight = Run(workshop, f'F[0,{steps}] drop')
    assert (tight.status['state'], tight.status['margins']['time']) == ('active', 0)
    assert len(tight.trajectories[0].points) == steps + 1
    late = Run(workshop, 'F[0,5] drop')
    assert (late.status['state'], 'explanation' in late.status) == ('infeasible', False)
    late.hold(1)
    assert plan(workshop.with_mission(late.status['explanation']['suggestion'])).path


def test_a_narrow_door_costs_only_the_obstacle_margin_and_is_taken_in_the_middle(workshop):
    grid = workshop.world.lattice.grid
    for box in (TOP_DOOR, (4.4, 2.4, 4.6, 2.7), (4.4, 3.2, 4.6, 3.8)):
        grid = with_box(grid, box)
    world = on_map(workshop, grid).world
    thinner = replace(world, lattice=replace(world.lattice, radius=0.174))
    run = Run(replace(workshop, world=thinner))
    assert run.status['margins'] == {'obstacle': 0, 'region': 0.1, 'time': 2.0}
    run.succeeds()
    assert clearance(grid, run.driven) > 0.19


def test_a_patrol_lasts_until_the_horizon(workshop):
    run = Run(workshop, 'G F[0,30s] dock & G F[0,30s] drop', horizon='100s')
    run.run()
    assert run.status['state'] == 'succeeded'
    judged = workshop.with_mission('G[0,70s] (F[0,30s] dock & F[0,30s] drop)')
    assert meets(judged, run.driven)


def test_an_open_errand_is_due_at_the_horizon(workshop):
    run = Run(workshop, 'F drop', horizon='20s')
    run.hold(22)
    assert run.status['state'] == 'violated'


def test_a_slow_solver_does_not_leave_the_robot_behind(workshop):
    run = Run(workshop)
    run.worker.delay = 100
    run.run(4)
    run.hold(4)
    assert run.succeeds()['replans'] == 1
    assert clearance(workshop.world.lattice.grid, run.driven) > 0.18


def test_a_plan_that_was_blocked_while_being_made_is_never_driven(workshop):
    loop = ClosedLoop(workshop)
    loop.run(until=lambda: loop.worker.busy)
    loop.executive.set_map(blocked := with_box(loop.executive.situation.grid, MIDDLE_DOOR))
    loop.run(until=lambda: loop.trajectories)
    assert clearance(blocked, loop.trajectories[0].points) > 0.18


@pytest.mark.parametrize(('crashes', 'state'), [(1, 'succeeded'), (2, 'failed')])
def test_a_replan_that_crashes_is_tried_once_more(workshop, crashes, state):
    run = Run(workshop)
    run.block(MIDDLE_DOOR)
    poll = run.worker.poll
    errors = [Answer(Result(Status.ERROR, message='it died'))] * crashes
    run.worker.poll = lambda: [errors.pop() if errors else reply for reply in poll()]
    run.run()
    assert run.status['state'] == state


def test_a_lost_pose_is_waited_for_but_not_for_ever(workshop):
    run = Run(workshop)
    run.run(2)
    run.executive.step(run.now + 5)
    assert (run.status['state'], run.status['waiting_for']) == ('waiting', ['pose'])
    run.executive.step(run.now + 1e9)
    assert (run.status['state'], run.executive.trajectory) == ('failed', None)


@pytest.mark.parametrize(
    ('x', 'seconds', 'cause'),
    [(6.5, 15, 'too far away'), (7.5, 65, 'No pose to believe')],
    ids=['on open floor', 'in another region'],
)
def test_a_pose_that_comes_back_far_away_earns_no_dwell(workshop, x, seconds, cause):
    run = Run(workshop, 'G[0,3s] dock')
    run.run(1)
    run.executive.step(run.now + 4)
    run.executive.set_pose(run.now + 4, Pose(x, 1.0))
    run.executive.step(run.now + 4)
    assert (run.status['state'], run.executive.trajectory) == ('waiting', None)
    run.executive.step(run.now + seconds)
    assert run.status['state'] == 'failed' and cause in run.status['message']


def test_new_regions_and_settings_reach_the_running_mission(workshop):
    run, regions = Run(workshop), workshop.world.regions
    executive = run.executive
    run.run(2)
    with pytest.raises(InputError, match="unknown region 'pick'"):
        executive.configure(executive.situation.settings, {})
    spill = Region((*regions['wet'].shapes, Polygon.box(*MIDDLE_DOOR)))
    executive.configure(
        replace(executive.situation.settings, speed=0.45), {**regions, 'wet': spill}
    )
    assert run.succeeds()['replans'] == 1
    assert not spill.contains(run.driven).any()


def test_a_path_too_long_to_publish_is_refused(workshop):
    run = Run(workshop, 'G[0,150000] dock & F drop')
    assert run.status['state'] == 'rejected'
    assert 'past the limit' in run.status['message']


@pytest.mark.parametrize(
    'change',
    [
        {'speed': math.nan},
        {'time_limit': math.inf},
        {'robot_radius': -1},
        {'cell_size': True},
        {'method': 'serch'},
        {'horizon': -3},
        {'horizon': '1000h'},
        {'occupied_threshold': 1.5},
        {'gurobi_params': 'Threads'},
    ],
)
def test_bad_settings_are_refused_by_name(change):
    with pytest.raises(InputError, match=next(iter(change))):
        PlannerSettings(**change)


def test_the_status_says_the_mission_back_and_warns_of_slips(workshop):
    status = Run(workshop, 'F[0,60s] pick & G F drop').status
    assert 'pick' in status['english'][0]
    assert any('no period' in slip for slip in status['slips'])
    assert status['warnings'] == status['slips']
    refused = Run(workshop, 'F[0,2] pick & G F drop').status
    assert (refused['state'], refused['warnings']) == ('infeasible', status['warnings'])
