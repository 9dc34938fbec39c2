"""Lasers that sweep, write 0 or +inf for no echo, or see nothing; and rooms that flicker."""

import math
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from driving import drive_among, open_floor

from mtl_planner import Simulation, load_scenario
from mtl_planner.bench import laser as bench
from mtl_planner.execution.status import describe
from mtl_planner.perception.convention import Convention
from mtl_planner.perception.lookout import Lookout
from mtl_planner.perception.scan import Mount, Scan
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.simulation.closed_loop import ClosedLoop
from mtl_planner.simulation.laser import Laser
from mtl_planner.simulation.laser_models import MODELS, matching_settings, random_laser
from mtl_planner.simulation.scene import Person
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Pose, Trajectory

ROOT = Path(__file__).resolve().parents[2]
LOG = ROOT.parent / 'shared' / 'public' / 'freiburg_079.npz'
SWEEPING = [name for name in MODELS if MODELS[name].sweeps]
ROOM = [(-3, -3, 5, -2), (-3, 2, 5, 3), (-3, -3, -2, 3), (4, -3, 5, 3), (1, 1, 1.5, 1.4)]
BOX = (3.5, 0.1, 4.0, 1.3)


def through(*points):
    points = np.array([(0, 0), *points], float)
    return Trajectory(Trajectory(np.zeros(len(points)), points).arc / 0.5, points)


def reading(model):
    return {key: x for key, x in matching_settings(model).items() if key != 'laser_model'}


def read(ranges, stamp=10.0, **given):
    usual = {'angle_min': 0.0, 'angle_increment': math.tau / len(ranges), 'range_min': 0.1}
    usual |= {'range_max': 5.0, 'mount': Mount(), 'body': Footprint(0.2)}
    return Scan.from_ranges(stamp, ranges, **usual | given)


@pytest.fixture
def corridor(tmp_path):
    pixels = np.zeros((28, 160), np.uint8)
    pixels[2:-2, 2:-2] = 254
    (tmp_path / 'map.pgm').write_bytes(b'P5 160 28 255\n' + pixels.tobytes())
    about = {'image': 'map.pgm', 'resolution': 0.05, 'origin': [0, 0, 0], 'negate': 0}
    about |= {'occupied_thresh': 0.65, 'free_thresh': 0.196}
    (tmp_path / 'map.yaml').write_text(yaml.safe_dump(about))
    trip = {'start': [1, 0.7], 'regions': {'end': {'point': [7, 0.7]}}, 'mission': 'F[0,60s] end'}
    return load_scenario({'map': str(tmp_path / 'map.yaml')} | trip)


@pytest.mark.parametrize(
    ('given', 'times'),
    [
        ({}, [10.0, 10.1, 10.2, 10.3]),
        ({'convention': Convention(reversed=True)}, [10.3, 10.2, 10.1, 10.0]),
        ({'convention': Convention(stamp_at_end=True)}, [9.7, 9.8, 9.9, 10.0]),
        ({'convention': Convention(True, True)}, [10.0, 9.9, 9.8, 9.7]),
        ({'convention': Convention(from_middle=True)}, [10.2, 10.3, 10.0, 10.1]),
        ({'mount': Mount(upside_down=True)}, [10.3, 10.2, 10.1, 10.0]),
        ({'received': 10.0}, [9.7, 9.8, 9.9, 10.0]),
        ({'time_increment': -0.1}, [10.0, 9.9, 9.8, 9.7]),
        *(({'time_increment': x}, [10.0] * 4) for x in (0.0, math.nan, math.inf, 50.0)),
    ],
)
def test_each_ray_has_its_time(given, times):
    scan = read([1.0] * 4, **{'time_increment': 0.1} | given)
    assert scan.time - scan.ages == pytest.approx(times)
    assert scan.time == pytest.approx(max(times))


@pytest.mark.parametrize(
    ('value', 'free'),
    [(0.0, [True]), (math.inf, [None, True]), (math.nan, []), (0.05, [])],
)
def test_no_return_is_free_says_which_readings_are_free_space(value, free):
    for setting in (None, True, False):
        scan = read([value] * 36, convention=Convention(no_return_is_free=setting))
        assert scan.sees_past(np.array([[1.0, 0.0]]), 0.05)[0] == (setting in free)


def test_a_lone_zero_in_a_wall_is_a_failed_ray():
    scan = read([2.0] * 17 + [0.0] + [2.0] * 18, convention=Convention(no_return_is_free=True))
    assert not len(scan.edges(0.45))


@pytest.mark.parametrize('told', [True, False], ids=['set', 'learnt'])
@pytest.mark.parametrize('model', SWEEPING)
def test_a_sweep_in_a_turn_shows_no_motion(model, told):
    moving = []
    drive_among(
        through((1, 0), (0, 0.1), (0, -1), (1, 0), (-1, 0)),
        open_floor(*ROOM),
        replace(MODELS[model]),
        seconds=22,
        each_cycle=lambda _, tracker: moving.append(len(tracker.surroundings.lookout.moving) > 0),
        **reading(model) if told else {},
    )
    assert np.mean(moving if told else moving[100:]) < 0.02  # it learns in the first turn


def test_the_wrong_order_does_show_motion():
    moving = []
    drive_among(
        through((1, 0), (0, 0.1), (0, -1)),
        open_floor(*ROOM),
        replace(MODELS['lds02']),
        each_cycle=lambda _, tracker: moving.append(len(tracker.surroundings.lookout.moving) > 0),
        scan_order='forward',
    )
    assert np.mean(moving) > 0.15


@pytest.mark.parametrize('model', SWEEPING)
def test_the_planner_places_a_sweep_on_the_walls(model, corridor):
    loop = ClosedLoop(corridor.with_mission(''), noise=0.0, **matching_settings(model))
    loop.robot.turn = 1.5
    for step in range(60):
        loop._commands[0] = 0.0, 1.5
        loop.step()
        assert step < 20 or loop.executive.situation.overlay.nearest == math.inf


@pytest.mark.parametrize('bearing', [0.0, 0.8, 1.6])
@pytest.mark.parametrize('model', SWEEPING)
def test_with_any_laser_it_is_at_rest_before_a_person_reaches_it(model, bearing):
    away = 4 * 1.2 * np.array([math.cos(bearing), math.sin(bearing)])
    scene = open_floor((-3, -8, 9, -7), (-3, 7, 9, 8), (7, -8, 8, 8))
    scene.people.append(Person(np.add([away, -away], (2, 0)), 1.2))
    run = drive_among(through((4, 0)), scene, replace(MODELS[model]), seconds=8, **reading(model))
    assert run.speeds.max() > 0.4
    assert run.speeds[np.flatnonzero(run.gaps < 0.1)[:1]].max(initial=0) < 0.05


@pytest.mark.parametrize(
    ('settings', 'why'),
    [
        ({'laser_model': 'lds01'}, 'no ray of the scan has a range'),
        (matching_settings('lds02'), 'no ray of the scan has a range'),
        (matching_settings('rplidar'), 'no ray of the scan has a range'),
        (matching_settings('lds01'), 'The laser has no echo from the walls'),
    ],
)
def test_with_a_dead_laser_it_stands_and_says_why(settings, why, corridor):
    loop = ClosedLoop(corridor, laser_dropout=1.0, **settings)
    loop.scene.boxes.append(BOX)
    loop.run(10)
    assert loop.robot.pose.x < 1.1
    assert why in describe(loop.executive)['standing']
    loop.laser.dropout = 0.0
    loop.scene.boxes.clear()
    loop.run()
    assert describe(loop.executive)['state'] == 'succeeded'


@pytest.mark.parametrize('model', ['lds01', 'rplidar'])
def test_a_laser_that_dies_before_a_box_stops_it_in_time(model, corridor):
    loop = ClosedLoop(corridor, obstacle_range=0.0, **matching_settings(model))
    loop.scene.boxes.append(BOX)
    loop.run(until=lambda: loop.robot.pose.x > 2.75)
    loop.laser.dropout = 1.0
    loop.run(5)
    assert loop.robot.pose.x < BOX[0] - 0.22


@pytest.mark.parametrize(('free', 'state'), [(True, 'succeeded'), (None, 'waiting')])
def test_a_box_that_is_taken_away_is_gone_if_no_return_is_free(free, state, corridor):
    loop = ClosedLoop(corridor, **matching_settings('lds01') | {'no_return_is_free': free})
    loop.laser.range_max = 2.0
    loop.scene.boxes.append(BOX)
    loop.run(12)
    assert describe(loop.executive)['waiting_for'] == ['obstacle']
    loop.scene.boxes.clear()
    loop.run(20)
    assert describe(loop.executive)['state'] == state


class Covered(Laser):
    """The rays from `first` to `last` degrees read 0."""

    def ranges(self, *arguments):
        ranges = super().ranges(*arguments)
        ranges[self.first + 180 : self.last + 181] = 0.0
        return ranges


@pytest.mark.parametrize(
    ('first', 'last', 'settings', 'drives'),
    [
        (-90, 90, {}, False),
        (-30, 30, {}, False),
        (-30, 30, {'scan_sector': 0.0}, True),
        (-10, 10, {}, True),
        (90, 179, {}, True),
    ],
)
def test_it_drives_only_where_some_ray_has_a_range(first, last, settings, drives):
    laser = Covered()
    laser.first, laser.last = first, last
    run = drive_among(through((2, 0)), open_floor(*ROOM), laser, start=(0, 0, 2), **settings)
    assert (run.points[-1, 0] > 1.9) if drives else not run.speeds.any()
    assert ('where the robot would drive' in run.tracker.hindrance) != drives
    assert abs(run.yaws[-1]) < 0.5  # it may always turn


@pytest.mark.parametrize('free', [True, None])
def test_in_an_open_hall_zeros_are_driven_on_only_if_they_are_free(free):
    run = drive_among(through((2, 0)), laser=replace(MODELS['lds01']), no_return_is_free=free)
    assert run.speeds.any() == bool(free)
    assert free or 'no_return_is_free' in run.tracker.hindrance


def test_the_planner_believes_an_open_hall(corridor):
    loop = ClosedLoop(corridor, **matching_settings('lds01'))
    loop.laser.range_max = 0.4
    loop.run()
    assert describe(loop.executive)['state'] == 'succeeded'


def test_one_blank_scan_neither_stops_it_nor_hides_a_hit():
    lookout, settings = Lookout(), SafetySettings()
    for time, value in [(0.0, 1.0), (0.2, math.nan)]:
        lookout.see(read([value] * 36, time))
        lookout.update(time, Pose(0.5 * time, 0), 0.5, settings)
    assert not lookout.problem(0.2, settings)
    assert lookout.hits[:, 0].max() == pytest.approx(0.9)
    assert 'no ray' in lookout.problem(0.6, settings)
    assert lookout.problem(0.8, settings) == 'the scan is stale'


def notices(before, after, error=(0.0, 0.0, 0.0), walls=ROOM):
    """Tell whether a change from some discs to others shows as motion to a robot that stands."""
    lookout, settings, scene = Lookout(), SafetySettings(), open_floor(*walls)
    for time, discs, pose in [(0.0, before, Pose(0, 0)), (0.4, after, Pose(*error))]:
        scene.people = [Person(np.array([(x, y), (9, 9)]), radius=size) for x, y, size in discs]
        lookout.see(Laser(720).scan(scene, pose, time, settings.body))
        lookout.update(time, Pose(0, 0), 0.0, settings)
    return bool(len(lookout.moving))


@pytest.mark.parametrize(
    ('before', 'after', 'moves'),
    [
        ([(1, 0, 0.015)], [(1, -0.2, 0.015)], False),
        ([], [(1.3, 0.7, 0.06)], False),
        ([(1, 0, 0.06)], [], False),
        ([(1, 0, 0.06)], [(1, -0.2, 0.06)], True),
        ([(1.2, 0, 0.06)], [(1, 0, 0.06)], True),
        ([(1, 0, 0.06)], [(1.2, 0, 0.06)], True),
        ([], [(1, 0, 0.06)], True),
        ([], [(1, 0.7, 0.2)], True),
    ],
    ids=['cable', 'dips in', 'dips out', 'across', 'nearer', 'away', 'in the open', 'a body'],
)
def test_tells_a_walker_from_what_flickers(before, after, moves):
    assert notices(before, after) == moves


def test_an_error_of_the_pose_is_no_motion_and_hides_none():
    error = 0.07, -0.09, 0.03
    assert not notices([], [], error)
    assert notices([(1, 0, 0.2)], [(0.88, 0, 0.2)], error)


@pytest.mark.parametrize('walls', [[], [(-9, 1, 9, 2), (-9, -2, 9, -1)]], ids=['hall', 'corridor'])
def test_a_slow_walker_is_not_taken_for_an_error_of_the_pose(walls):
    assert notices([(1, 0, 0.2)], [(0.9, 0, 0.2)], walls=walls)


def test_simulated_walkers_are_noticed_at_once():
    encounters = [bench.sightings(bench.simulated_encounter(seed)) for seed in range(12)]
    assert np.mean([noticed for rows in encounters for _, noticed in rows]) > 0.95


@pytest.mark.skipif(not LOG.exists(), reason='needs the laser log in ../shared')
def test_a_real_log_seldom_slows_the_robot():
    log = bench.Log.read(LOG)
    assert np.mean(bench.allowed_speeds(map(log.frame, range(len(log.times)))) < 0.5) <= 0.06


@pytest.mark.parametrize('node', ['planner_node', 'follower_node'])
@pytest.mark.parametrize(
    ('robot', 'model'), [('3_burger', 'lds01'), ('3_waffle', 'lds01'), ('4', 'rplidar')]
)
def test_the_turtlebots_files_fit_their_lasers(robot, model, node):
    sections = yaml.safe_load((ROOT / 'config' / f'turtlebot{robot}.yaml').read_text())
    assert reading(model).items() <= sections[f'/**/{node}']['ros__parameters'].items()


def test_a_simulation_takes_a_laser(corridor):
    laser = random_laser(random.Random(0))
    assert Simulation(corridor, **laser).wait()['state'] == 'succeeded'
    blind = Simulation(corridor, laser_dropout=1.0, **laser)
    blind.run(5)
    assert np.ptp(blind.trace[:, 1]) < 0.1
