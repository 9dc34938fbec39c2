"""`timing: smooth`, judged by the map's pixels and the robot's limits."""

import math

import numpy as np
import pytest
import smooth_plans
from smooth_plans import assert_can_be_driven, meets, poses_of

from mtl_planner import InputError, Simulation, explain, load_scenario, plan
from mtl_planner.bench.trips import VisibilityGraph, trips


def hall(mission, regions, *walls, start=(1, 1), **more):
    """Return a scenario on a floor of 12 m by 6 m, with boxes in the way."""
    floor = np.zeros((120, 240), np.int8)
    floor[[0, -1]] = floor[:, [0, -1]] = 100
    for x0, y0, x1, y1 in (np.multiply(wall, 20).round().astype(int) for wall in walls):
        floor[y0:y1, x0:x1] = 100
    site = {'map': {'data': floor, 'resolution': 0.05}, 'start': list(start), 'regions': regions}
    return {**site, 'timing': 'smooth', 'mission': mission, **more}


def planned(scenario):
    result = plan(load_scenario(scenario), time_limit=60)
    assert result.path, result.message
    assert_can_be_driven(scenario, result)
    assert result.bound <= result.cost
    return result


GOAL = {'goal': {'circle': [11, 5, 0.3]}}


@pytest.mark.parametrize('seed', range(1000, 1060))
def test_any_mission_can_be_driven_and_is_met(seed):
    smooth_plans.check(seed)


def test_on_open_floor_the_path_is_the_straight_line_from_the_start_itself():
    result = planned(hall('F goal', GOAL, start=(1.03, 1.07)))
    shortest = math.dist((1.03, 1.07), (11, 5)) - 0.3
    assert (result.status, result.path[0]) == ('optimal', [1.03, 1.07])
    assert result.bound < shortest < result.cost < shortest + 0.08
    assert result.times[-1] == pytest.approx(result.cost / 0.5 + 0.5 / 0.8, abs=0.1)
    assert np.ptp(result.headings) < 1e-6


def test_trips_among_pillars_are_nearly_the_shortest():
    pillars = [(x, y, x + 0.4, y + 0.4) for x in (2.5, 5, 7.5, 9.5) for y in (1.2, 2.8, 4.4)]
    world = load_scenario(hall('', {}, *pillars)).world
    longer, slower, bends = np.transpose(list(trips(world, 'smooth', 6, seed=1)))
    assert longer.min() > -1e-3 and longer.mean() < 0.015
    assert slower.max() < 0.05 and bends.max() < 20


def test_the_shortest_way_round_a_wall_is_two_tangents_and_an_arc():
    grid = load_scenario(hall('', {}, (6, 0, 6.05, 4))).world.lattice.grid
    found = VisibilityGraph(grid, 0.5).distance(np.array([3, 1]), np.array([9.05, 1]))
    tangent, turn = math.sqrt(18 - 0.25), math.pi / 4 + math.asin(0.5 / math.sqrt(18))
    assert found == pytest.approx(2 * (tangent + 0.5 * turn) + 0.05, rel=1e-3)


def test_the_turn_from_the_starts_yaw_takes_its_time():
    facing, away = (planned(hall('F goal', GOAL, start=(1, 1, yaw))) for yaw in (0.4, -2.7))
    assert away.headings[0] == pytest.approx(-2.7)
    assert 1.8 < away.times[-1] - facing.times[-1] < 2.8


def test_each_deadline_gets_a_plan_that_keeps_it_or_an_honest_refusal():
    needs = planned(hall('F goal', GOAL, start=(1, 1, 3), cost='time')).cost
    statuses = []
    for deadline in np.arange(16, needs + 1, 0.7).round(1):
        scenario = hall(f'F[0,{deadline}s] goal', GOAL, start=(1, 1, 3))
        result = plan(load_scenario(scenario), time_limit=60, explain_time_limit=60)
        statuses.append(str(result.status))
        if result.path:
            assert meets(scenario['mission'], scenario, result)
        else:
            assert deadline < needs
            planned({**scenario, 'mission': result.explanation.suggestion})
    assert list(dict.fromkeys(statuses)) == ['infeasible', 'timeout', 'optimal']


def test_a_deadline_that_only_the_straightened_path_keeps_is_not_refused():
    regions = {'goal': {'circle': [10.9, 5.1, 0.3]}}
    scenario = hall('F[0,21.8s] goal', regions)
    assert plan(load_scenario({**scenario, 'timing': 'actual'})).status == 'infeasible'
    assert meets(scenario['mission'], scenario, planned(scenario))


def test_explain_does_not_say_that_a_route_too_late_to_drive_will_do():
    scenario = load_scenario(hall('F[0,22s] goal', GOAL, start=(1, 1, 3)))
    assert 'none is ruled out' in explain(scenario, 60).message


def test_a_route_that_proves_late_gives_way_to_another():
    """The cheaper order turns the robot round before it reaches `urgent`."""
    regions = {'near': {'circle': [4.4, 3, 0.3]}, 'urgent': {'circle': [10, 3, 0.3]}}
    scenario = hall('F near & F[0,12.5s] urgent', regions, start=(5, 3, 0))
    result = planned(scenario)
    assert [x['region'] for x in result.timeline['visits']] == ['urgent', 'near']
    assert result.status == 'feasible'


def test_a_shortcut_keeps_out_of_a_sliver():
    regions = GOAL | {'wire': {'box': [6, 0, 6.002, 4.5]}}
    rows = poses_of(planned(hall('F goal & G !wire', regions)))
    assert np.interp(6, rows[:, 1], rows[:, 2]) > 4.5


def test_a_shortcut_stays_within_two_rooms_that_meet_at_a_corner():
    regions = {'a': {'box': [0, 0, 11.5, 1.7]}, 'b': {'box': [10, 1.7, 11.5, 6]}, **GOAL}
    scenario = hall('F goal & G (a | b)', regions)
    assert meets(scenario['mission'], scenario, planned(scenario))


def test_a_speed_mask_holds():
    mask = np.zeros((6, 12), np.int8)
    mask[:, 5:7] = 40  # per cent of the speed
    result = planned(hall('F goal', GOAL, speed_mask={'data': 100 - mask, 'resolution': 1}))
    rows = poses_of(result)
    speeds = np.hypot(*np.diff(rows[:, 1:3], axis=0).T) / np.diff(rows[:, 0])
    assert speeds[(rows[1:, 1] > 5) & (rows[:-1, 1] < 7)].max() <= 0.2 < 0.49 < speeds.max()


def test_the_battery_lasts_for_the_smoothed_length():
    regions = GOAL | {'dock': {'circle': [6, 2, 0.4], 'charger': True}}
    battery = {'range': 20, 'charge_time': '60s', 'level': 0.4, 'reserve': 0.1}
    result = planned(hall('F goal', regions, robot={'battery': battery}))
    rows = poses_of(result)
    lengths = np.hypot(*np.diff(rows[:, 1:3], axis=0).T)
    charging = (lengths == 0) & (np.diff(rows[:, 3]) == 0)
    levels = 0.4 + np.cumsum(charging * np.diff(rows[:, 0]) / 60 - lengths / 20)
    assert levels.min() >= 0.1 - 1e-6 and levels == pytest.approx(result.charge[1:], abs=1e-6)
    assert levels[-1] >= 0.1 + (math.dist(rows[-1, 1:3], (6, 2)) - 0.4) / 20


def test_a_rules_visits_are_made():
    regions = GOAL | {'dock': {'circle': [5, 1, 0.4]}}
    result = planned(hall('F[40s,60s] goal', regions, rules='G F[0,30s] dock'))
    docked = [x for x in result.timeline['visits'] if x['region'] == 'dock']
    assert docked[0]['enter_seconds'] <= 30
    assert result.times[-1] - docked[-1]['leave_seconds'] <= 30


def test_a_robot_that_need_not_move_stays_as_it_is():
    result = planned(hall('G !goal', GOAL, start=(1.1, 1.2, 2)))
    assert (result.path, result.headings, result.cost) == ([[1.1, 1.2]], [2], 0)


def test_headings_of_the_other_timings_follow_the_moves():
    result = plan(load_scenario(hall('F goal', GOAL, timing='actual')))
    assert result.headings[:-1] == pytest.approx(np.angle(np.diff(result.path, axis=0) @ (1, 1j)))


def test_a_grid_is_refused():
    with pytest.raises(InputError, match='smooth needs a map'):
        load_scenario({'grid': {'width': 2, 'height': 2}, 'start': [0, 0], 'timing': 'smooth'})


def test_a_plans_times_are_the_times_driven():
    regions = GOAL | {'shelf': {'circle': [8, 1, 0.4]}}
    scenario = hall('F (shelf & F goal)', regions, (4, 0, 4.2, 4), start=(1, 1, 2))
    robot = Simulation(load_scenario(scenario))
    while not (promised := robot.status().get('timeline')):
        robot.run(0.05)
    assert (robot.wait()['state'], robot.status()['replans']) == ('succeeded', 0)
    began, *_, arrived = (x['time'] for x in robot.events if x['event'] in ('plan', 'arrival'))
    assert arrived - began == pytest.approx(promised['visits'][-1]['enter_seconds'], rel=0.015)


@pytest.mark.parametrize('width', [0.1, 0.3, 0.6])
def test_a_deadline_that_a_plan_keeps_across_slow_strips_is_not_refused(width):
    strips = {f's{x}': {'box': [x, 0, x + width, 6], 'speed_limit': 0.1} for x in (3, 5, 7, 9)}
    took = planned(hall('F goal', GOAL | strips, cost='time')).times[-1]
    result = plan(load_scenario(hall(f'F[0,{took + 0.1:.2f}s] goal', GOAL | strips)))
    assert result.status != 'infeasible'
