"""Robots that are no discs: where they fit, and where they do not."""

import math
from dataclasses import replace

import numpy as np
import pytest
import true_poses
from schemas import require_valid
from smooth_plans import assert_can_be_driven, box, overlap, poses_of, sampled

from mtl_planner import InputError, Simulation, explain, load_scenario, plan

MIR = box(0.9, 0.59)


def site(footprint, start, goal, *rooms, size=(10, 6), **more):
    """Return a scenario whose floor is solid but for some boxes, or tests of x and y."""
    y, x = (np.indices((20 * size[1], 20 * size[0])) + 0.5) / 20
    floor = np.full(x.shape, 100, np.int8)
    for room in rooms:
        x0, y0, x1, y1 = (0, 0, 0, 0) if callable(room) else room
        floor[room(x, y) if callable(room) else (x0 < x) & (x < x1) & (y0 < y) & (y < y1)] = 0
    regions = {'goal': {'circle': [*goal, 0.25]}, **more.pop('regions', {})}
    scenario = {'map': {'data': floor, 'resolution': 0.05}, 'start': start, 'regions': regions}
    return {**scenario, 'robot': {'footprint': footprint}, 'mission': 'F goal', **more}


def planned(scenario):
    result = plan(load_scenario(scenario), time_limit=60)
    assert result.path, result.message
    assert_can_be_driven(scenario, result)
    return result


def metres_in_reverse(result):
    rows = poses_of(result)
    ahead = (np.diff(rows[:, 1:3], axis=0) @ (1, 1j) * np.exp(-1j * rows[:-1, 3])).real
    return -ahead[ahead < 0].sum()


def driven(scenario, **parameters):
    robot = Simulation(load_scenario(scenario), patience=600, **parameters)
    status = robot.wait()
    assert (status['state'], status['replans']) == ('succeeded', 0), status['message']
    rows = robot.trace[::2]
    assert overlap(scenario, np.column_stack([rows[:, :3], np.unwrap(rows[:, 3])])) < 0


def with_door(width, middle=2.0, footprint=MIR):
    rooms = (0.2, 0.2, 4, 4), (4.2, 0.2, 8, 4), (4, middle - width / 2, 4.2, middle + width / 2)
    return site(footprint, [1.5, 1, 1], (6.5, 3), *rooms)


def with_bend(width, footprint):
    aisles = (0.2, 0.5, 5, 0.5 + width), (5 - width, 0.5, 5, 5.8)
    return site(footprint, [1, 0.5 + width / 2, 0], (5 - width / 2, 4.8), *aisles)


@pytest.mark.parametrize('middle', np.arange(2, 2.25, 0.05))
def test_a_door_is_passed_wherever_the_cells_lie_in_it(middle):
    assert planned(with_door(0.7, middle)).status == 'optimal'


def test_the_disc_around_the_robot_is_refused_that_door():
    scenario = {**with_door(0.9), 'robot': {'radius': 0.54}}
    assert plan(load_scenario(scenario)).status == 'infeasible'
    driven(with_door(0.9))


@pytest.mark.parametrize('angle', [0.1, 0.25, 0.39, 0.6])
def test_an_aisle_at_any_angle(angle):
    def aisle(x, y):
        aside = (y - 1.5) * math.cos(angle) - (x - 2) * math.sin(angle)
        return (abs(aside) < 0.38) & (abs(x - 4.5) < 3)

    planned(site(MIR, [1.2, 2, 2], (8.5, 3), (0.2, 0.2, 2.5, 3), (7, 0.2, 9.8, 5.8), aisle))


def test_a_bend_is_taken_only_if_the_body_fits_it():
    planned(with_bend(0.85, MIR))
    driven(with_bend(0.95, MIR))
    result = plan(load_scenario(with_bend(0.75, box(1.3, 0.59))), explain_time_limit=60)
    assert result.status == 'infeasible'
    assert 'too narrow for a robot of 1.3 by 0.59 m' in result.message
    place = result.explanation.places[-1]
    assert math.dist((place['x'], place['y']), (4.6, 0.9)) < 1


@pytest.mark.parametrize('length', np.arange(0.9, 1.3, 0.08))
def test_no_plan_scrapes_round_a_bend_that_is_barely_too_tight(length):
    scenario = with_bend(0.8, box(length, 0.59))
    if (result := plan(load_scenario(scenario), time_limit=60, explain_time_limit=0)).path:
        assert_can_be_driven(scenario, result)
    # A rectangle gets round if it fits at 45 degrees.
    assert not result.path or length < 2 * (math.sqrt(2) * 0.8 - 0.59)


def test_it_takes_the_long_way_if_the_short_one_has_such_a_bend():
    aisles = (2, 0.5, 5, 1.25), (4.25, 0.5, 5, 4), (0.2, 0.2, 2, 5.8), (0.2, 4, 5.5, 5.8)
    result = planned(site(box(1.3, 0.59), [3.3, 0.875, 0], (4.625, 3), *aisles))
    assert result.cost > 8 and metres_in_reverse(result) > 1


@pytest.mark.parametrize(('x', 'must_reverse'), [(3, False), (5.15, True)])
def test_it_pulls_away_from_a_wall(x, must_reverse):
    scenario = site(box(1.1, 0.9), [x, 0.8, 0], (4.5, 3), (0.2, 0.2, 5.8, 3.8))
    assert (metres_in_reverse(planned(scenario)) > 0) == must_reverse
    driven(scenario)


def dead_end(**robot):
    rooms, home = [(0.2, 0.2, 3, 3.8), (3, 1.6, 7.5, 2.4)], {'home': {'circle': [1, 3, 0.25]}}
    scenario = site(MIR, [1, 1, 0], (6.5, 2), *rooms, regions=home, mission='F (goal & F home)')
    return {**scenario, 'robot': {'footprint': MIR, **robot}}


def test_it_backs_out_of_a_dead_end():
    assert 3 < metres_in_reverse(planned(dead_end())) < 4.5
    driven(dead_end())


def test_a_robot_that_may_not_reverse_is_kept_out_of_a_dead_end():
    scenario = load_scenario(dead_end(may_reverse=False))
    assert plan(scenario).status == 'infeasible'
    assert 'may_reverse' in explain(scenario).message


def test_it_reverses_blind_only_if_told_to():
    status = Simulation(load_scenario(dead_end()), laser_model='urg').wait()
    assert status['state'] == 'infeasible'
    driven(dead_end(), laser_model='urg', may_reverse=True)


def test_a_robot_that_may_not_reverse_drives_on_to_where_it_can_turn():
    rooms = (0.2, 0.2, 2.5, 5), (5, 0.2, 7.5, 5), (2.5, 0.6, 5, 1.4)
    scenario = site(MIR, [3.5, 1, 0], (1.5, 1), *rooms)
    assert metres_in_reverse(planned(scenario)) > 0.5
    scenario['robot']['may_reverse'] = False
    assert metres_in_reverse(planned(scenario)) < 1e-9
    driven(scenario)


@pytest.mark.parametrize(
    'more',
    [
        {'mission': 'F (goal & F home)'},
        {'mission': 'F home', 'start': [5, 2.62, 0]},
        {'mission': 'G F goal & G F home', 'horizon': 'forever'},
    ],
    ids=['there and back', 'back', 'patrol'],
)
def test_a_robot_that_may_not_reverse_turns_beyond_a_long_aisle(more):
    rooms = (0.2, 0.2, 2.5, 5), (8.9, 0.2, 11.8, 5), (2.5, 2.15, 8.9, 3.1)
    home = {'home': {'circle': [1.5, 2.6, 0.25]}}
    scenario = site(MIR, [1.5, 2.6, 0], (5, 2.62), *rooms, size=(12, 6), regions=home) | more
    scenario['robot']['may_reverse'] = False
    assert metres_in_reverse(planned(scenario)) < 1e-9


def test_a_robot_that_may_not_reverse_needs_a_yaw_to_start_with():
    with pytest.raises(InputError, match='needs its yaw'):
        load_scenario(dead_end(may_reverse=False) | {'start': [4, 2]})


def test_the_planner_stops_reversing_once_the_follower_refuses():
    rooms = (0.2, 0.2, 2.5, 5), (5, 0.2, 7.5, 5), (2.5, 0.6, 5, 1.4)
    robot = Simulation(load_scenario(site(MIR, [3.5, 1, 0], (1.5, 1), *rooms)))
    around = robot._loop.tracker.surroundings
    around.settings = replace(around.settings, may_reverse=False)
    status = robot.wait()
    assert (status['state'], status['replans'], status['may_reverse']) == ('succeeded', 1, False)
    require_valid([status])


def test_a_laser_with_no_echo_from_behind_still_looks_astern():
    rooms = (0.2, 0.2, 14, 23.8), (14, 11.6, 17, 12.4)
    home = {'home': {'circle': [12.5, 11, 0.25]}}
    scenario = site(MIR, [12, 12, 0], (14.8, 12), *rooms, size=(18, 24), regions=home)
    driven(scenario | {'mission': 'F (goal & F home)'}, laser_model='lds02', scan_sector=0)


def test_a_visit_is_not_given_up_for_room_from_a_wall():
    shelf = {'shelf': {'box': [7.2, 2.2, 7.6, 2.8], 'heading': 0}}
    corners = [[0.5, 0.25], [0.5, -0.25], [-0.4, -0.25], [-0.4, 0.25]]
    scenario = site(corners, [2, 2.5, 0], (1, 1), (0.2, 0.2, 7.8, 4.8), regions=shelf)
    scenario |= {'mission': 'F G[0,2s] shelf'}
    robot = Simulation(load_scenario(scenario), may_reverse=False)
    assert robot.wait()['state'] == 'succeeded' and abs(robot.trace[-1, 3]) < 0.1


def test_a_patrol_of_an_aisle_closes_its_lap():
    more = {'regions': {'home': {'circle': [2, 2, 0.25]}}, 'horizon': 'forever'}
    scenario = site(MIR, [1, 2, 0], (6.5, 2), (0.2, 1.6, 7.5, 2.4), **more)
    assert planned({**scenario, 'mission': 'G F goal & G F home'}).cost < 9


def test_a_heading_for_which_there_is_no_room_is_left_out():
    scenario = site(MIR, [1, 2, 0], (6.5, 2), (0.2, 1.6, 7.5, 2.4))
    scenario['regions']['goal']['heading'] = 1.57
    assert abs(planned(scenario).headings[-1]) < 0.2
    assert any('heading' in x for x in Simulation(load_scenario(scenario)).wait()['warnings'])


@pytest.mark.parametrize('timing', ['uniform', 'actual', 'smooth'])
@pytest.mark.parametrize('robot', [{'radius': 0.5}, {'footprint': box(1.1, 0.7)}])
@pytest.mark.parametrize('whole_body', [False, True])
def test_whole_body(robot, timing, whole_body):
    fence = {'box': [5, 0, 5.1, 1.5], 'whole_body': whole_body}
    more = {'regions': {'fence': fence}, 'mission': 'F goal & G !fence', 'timing': timing}
    scenario = {**site(MIR, [2, 0.9, 0], (8, 0.9), (0.2, 0.2, 9.8, 4), **more), 'robot': robot}
    _, x, y, yaw = sampled(poses_of(plan(load_scenario(scenario))), 0.1).T
    assert true_poses.overhangs(fence, robot, x, y, yaw).any() != whole_body


@pytest.mark.parametrize('timing', ['uniform', 'smooth'])
def test_a_gap_that_the_follower_would_refuse_is_not_planned_through(timing):
    rooms = (0.2, 0.2, 4, 5.8), (4.2, 0.2, 8, 5.8), (4, 0.65, 4.2, 1.1), (4, 4, 4.2, 5.5)
    scenario = site(MIR, [2.125, 0.875, 0], (6, 0.875), *rooms, timing=timing)
    scenario['robot'] = {'radius': 0.215}
    assert plan(load_scenario(scenario)).cost < 4
    robot = Simulation(load_scenario({**scenario, 'mission': ''}))
    robot.run(0.5)
    robot.send('F[0,21s] goal' if timing == 'smooth' else 'F[0,26s] goal')
    assert robot.wait()['state'] == 'succeeded' and robot.trace[:, 2].max() > 4
    robot = Simulation(load_scenario({**scenario, 'mission': ''}))
    robot.run(0.5)
    robot.send('F[0,14s] goal')
    assert robot.wait()['state'] == 'infeasible' and np.ptp(robot.trace[:, 1]) == 0


def test_nav2s_string_is_read_too():
    scenario = load_scenario({**with_door(0.9), 'robot': {'footprint': str(MIR)}})
    assert scenario.world.lattice.body.corners.tolist() == MIR


@pytest.mark.parametrize('bad', [[[0, 0], [1, 1]], [1, 2, 3], 'wide', [[0, 0], [1, 0], [1e3, 1]]])
def test_a_bad_footprint_is_named(bad):
    with pytest.raises(InputError, match=r'robot\.footprint'):
        load_scenario({**with_door(0.9), 'robot': {'footprint': bad}})


FORKLIFT = [[1.6, 0.45], [1.6, -0.45], [-0.3, -0.45], [-0.3, 0.45]]


@pytest.mark.parametrize('gap', [0.05, 0.08])
def test_it_drives_away_from_a_wall_that_it_is_parked_along(gap):
    driven(site(MIR, [2, 0.2 + 0.295 + gap, 0], (6, 4), (0.2, 0.2, 8, 5)), seed=1)


@pytest.mark.parametrize('depth', [0.005, 0.03])
def test_a_start_inside_a_wall_gives_a_path_that_is_clear_of_it(depth):
    scenario = site(MIR, [2, 0.2 + 0.295 - depth, 0], (6, 4), (0.2, 0.2, 8, 5))
    result = plan(load_scenario(scenario), time_limit=60)
    assert overlap(scenario, poses_of(result)) <= 0
    assert math.dist(result.path[0], scenario['start'][:2]) < depth + 0.05


def test_a_heading_that_the_plan_drops_is_not_turned_to_for_a_task():
    dock = {'box': [5, 0.6, 6, 1.4], 'heading': math.pi / 2}
    stairs = {'box': [2.5, 1.6, 9.8, 5], 'whole_body': True}
    scenario = site(
        FORKLIFT,
        [1, 1, 0],
        (5.5, 1),
        (0.2, 0.2, 9.8, 5),
        regions={'dock': dock, 'stairs': stairs},
        signals={'load': {'at': 'dock', 'takes': '2s'}},
        mission='F done(load) & G !stairs',
    )
    assert any('does not turn to the heading' in x for x in planned(scenario).warnings)
    driven(scenario)
    assert not planned(
        {**scenario, 'mission': 'F done(load)', 'regions': {'dock': {**dock, 'heading': 0.1}}}
    ).warnings


def test_a_start_that_overhangs_a_keep_out_is_pointed_out():
    regions = {'wet': {'box': [2.3, 0.2, 3, 2], 'whole_body': True}}
    scenario = site(MIR, [2, 1, 0], (6, 4), (0.2, 0.2, 8, 5), regions=regions)
    result = plan(load_scenario({**scenario, 'mission': 'F goal & G !wet'}))
    assert not result.path
    assert any('At the start the body touches wet' in x for x in result.warnings)


def test_a_long_robot_swings_its_tip_no_faster_than_it_can_stop():
    scenario = site(FORKLIFT, [5, 3, 0], (2, 3), (0.2, 0.2, 9.8, 5.8))
    rows = poses_of(planned(scenario))
    rates = np.abs(np.diff(np.unwrap(rows[:, 3]))) / np.diff(rows[:, 0])
    assert 0.5 < rates.max() * math.hypot(1.6, 0.45) <= 1.01
    driven(scenario, max_speed=0.8)


@pytest.mark.parametrize(
    ('corners', 'cause'),
    [([[0, 0], [1, 1], [2, 2]], 'on one line'), ([[445, 290], [445, -290], [-445, 0]], 'metres')],
)
def test_a_footprint_that_is_no_robot_is_refused(corners, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(with_door(0.9, footprint=corners))
