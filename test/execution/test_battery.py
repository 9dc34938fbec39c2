"""A robot with a battery and loads. Its charge is worked out here, from its true poses."""

import random
from dataclasses import replace

import numpy as np
import pytest
from schemas import require_valid

from mtl_planner import InputError, Simulation, load_scenario
from mtl_planner.execution.gauge import Gauge

RANGE, RESERVE, CHARGE_TIME, DOCK = 12.0, 0.2, 10.0, (0.25, 0.25, 1.25, 1.25)


def simulation(mission='', level=0.5, **parameters):
    """A hall of 5 m by 1.5 m, with the dock at one end."""
    battery = {'level': level, 'reserve': RESERVE, 'range': RANGE, 'charge_time': '10s'}
    scenario = {
        'map': {'data': np.zeros((15, 50), int), 'resolution': 0.1},
        'robot': {'battery': battery, 'capacity': 1},
        'timing': 'actual',
        'start': [0.875, 0.625],
        'regions': {
            'dock': {'box': DOCK, 'charger': True},
            'shelf': {'box': [1.75, 0.25, 2.5, 1.25]},
            'bay': {'box': [3.75, 0.25, 4.75, 1.25]},
        },
        'signals': {
            'on': {'at': 'shelf', 'takes': '0.5s', 'load': 1},
            'off': {'at': 'shelf', 'takes': '0.5s', 'load': -1},
        },
        'mission': mission,
    }
    sim = Simulation(load_scenario(scenario), time_limit=60, **parameters)
    sim._loop.laser = None  # which takes most of the time
    return sim


def true_levels(sim, level=0.5, charge_time=CHARGE_TIME):
    times, points, levels = sim.trace[:, 0], sim.trace[:, 1:3], [level]
    docked = ((points >= DOCK[:2]) & (points <= DOCK[2:])).all(axis=1)
    for seconds, way, inside in zip(
        np.diff(times), np.hypot(*np.diff(points, axis=0).T), docked[1:], strict=True
    ):
        gain = seconds / charge_time if inside and way < 0.02 * seconds else 0
        levels.append(min(1, levels[-1] + gain - way / RANGE))
    return np.array(levels)


def ends_within_reach(sim, level):
    return level - (sim.trace[-1, 1] - DOCK[2]) / RANGE >= RESERVE


def replans(sim):
    return [event['reason'] for event in sim.events if event['event'] == 'replan']


@pytest.mark.parametrize('reports', ['true', 'noisy', 'none'])
def test_the_robot_stands_for_its_charge_with_no_replan(reports):
    sim, noise, statuses = simulation('F bay'), random.Random(0), []
    report = sim._executive.set_battery
    if reports != 'true':
        sim._executive.set_battery = lambda x: reports == 'noisy' and report(noise.gauss(x, 0.02))
    status = sim.wait(on_status=statuses.append)
    require_valid(statuses)
    level = true_levels(sim)[-1]
    assert status['state'] == 'succeeded' and not replans(sim)
    assert ends_within_reach(sim, level) and status['battery'] == pytest.approx(level, abs=0.05)
    assert 'Charging at dock.' in [each['standing'] for each in statuses]
    assert statuses[3]['timeline']['charges'][0]['region'] == 'dock'


def test_a_slow_charger_is_waited_for():
    sim = simulation('F bay')
    battery = sim._loop.battery
    battery.model = replace(battery.model, charge_time=4 * CHARGE_TIME)
    assert sim.wait()['state'] == 'succeeded' and len(replans(sim)) <= 1
    assert ends_within_reach(sim, true_levels(sim, charge_time=4 * CHARGE_TIME)[-1])


def test_a_patrol_keeps_its_reserve_at_a_slow_charger_lap_after_lap():
    sim = simulation('G F shelf & G F G[0,3s] dock', level=0.4, horizon='forever')
    battery = sim._loop.battery
    battery.model = replace(battery.model, charge_time=8 * CHARGE_TIME)
    sim.run(60)
    visits = [x for x in sim.events if x['event'] == 'arrival' and x['region'] == 'shelf']
    assert len(visits) >= 3 and true_levels(sim, 0.4, 8 * CHARGE_TIME).min() >= RESERVE


def test_a_robot_found_below_its_reserve_turns_back_to_charge():
    sim = simulation('F bay', level=1)
    sim.run(2)
    sim._loop.battery.level = 0.3  # and less than the reserve by the time it can turn
    assert sim.wait()['state'] == 'succeeded'
    assert 'the battery is at' in replans(sim)[0] and len(replans(sim)) <= 2
    arrivals = [event['region'] for event in sim.events if event['event'] == 'arrival']
    assert arrivals.count('dock') == 2 and ends_within_reach(sim, sim._loop.battery.level)


def test_plans_come_to_count_on_the_range_that_a_worn_battery_has():
    sim = simulation('G F[0,2min] bay & G F[0,2min] G[0,3s] dock', level=1, horizon='5min')
    battery = sim._loop.battery
    battery.model = replace(battery.model, range=0.8 * RANGE)
    status = sim.wait()
    assert status['state'] == 'succeeded' and len(replans(sim)) <= 3
    assert sim._executive.situation.short_range == pytest.approx(0.8 * RANGE, rel=0.05)
    assert 'The battery lasts for only' in ' '.join(status['warnings'])


def test_a_robot_that_can_reach_no_charger_stops_and_says_why():
    sim = simulation('F bay', level=1, explain_time_limit=60)
    sim.run(3)
    sim._loop.battery.level = 0.08
    status = sim.wait()
    assert status['state'] == 'infeasible' and 'The cause is the battery' in status['message']


def test_loads_carry_over_missions_and_restarts(tmp_path):
    state = {'state_file': tmp_path / 'state.json', 'level': 1, 'explain_time_limit': 60}
    with simulation('F on', **state) as sim:
        assert sim.wait()['aboard'] == 1
    sim = simulation('G[0,1min] !bay & F[20s,1min] dock', **state)
    sim.run(1)
    with pytest.raises(InputError, match='capacity of 1, with 1 aboard'):
        sim.add('F on')
    sim.send('F off')
    assert (sim.wait()['state'], sim.status()['aboard']) == ('succeeded', 0)


def test_one_wrong_report_does_not_move_the_gauge():
    gauge = Gauge(1.0)
    for time, level in enumerate([0.6, 0.6, 0.6, 0.0]):
        gauge.report(time / 2, level)
    assert gauge.level == 0.6
