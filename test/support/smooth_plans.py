"""Judge smooth plans by the map's pixels, the robot's limits and the operators' definitions.

It reads only a result's path, times and headings, between which the robot moves evenly.
"""

import math
import random
import re
from types import SimpleNamespace

import any_shape
import catalogue
import numpy as np
import true_poses

from mtl_planner import load_scenario, plan

ACCELERATION, TURN_RATE, SPEED, RADIUS = 0.8, 1.5, 0.5, 0.22  # the manual's defaults


def box(length, width, ahead=0.0):
    """Return a footprint whose middle is `ahead` of the base's origin."""
    return [
        [ahead + x * length / 2, y * width / 2] for x, y in [(1, 1), (1, -1), (-1, -1), (-1, 1)]
    ]


def poses_of(result, laps=1):
    """Return rows of time, x, y and yaw. An endless plan has so many laps, and closes the last."""
    rows = np.column_stack([result.times, result.path, result.headings])
    if result.loop_start is not None:
        lap = rows[result.loop_start :]
        later = [lap + np.array([n * result.lap_seconds, 0, 0, 0]) for n in range(1, laps + 1)]
        rows = np.vstack([rows, *later[:-1], later[-1][:1]])
    rows[:, 3] = np.unwrap(rows[:, 3])
    return rows


def sampled(rows, period):
    times = np.arange(0, rows[-1, 0] + period, period)
    return np.column_stack([times, *(np.interp(times, rows[:, 0], x) for x in rows.T[1:])])


def overlap(scenario, rows):
    """Return how deep a blocked pixel reaches into the body, at worst. Below 0 is clear."""
    blocked, size = scenario['map']['data'] != 0, scenario['map']['resolution']
    padded = np.pad(blocked, 1)
    is_border = blocked & ~(
        padded[2:, 1:-1] & padded[:-2, 1:-1] & padded[1:-1, 2:] & padded[1:-1, :-2]
    )
    steps = np.linspace(0, 1, 6)
    sides = np.concatenate([steps, steps + 1j, 1j * steps, 1 + 1j * steps])
    points = np.unique((np.argwhere(is_border) @ (1j, 1))[:, None] + sides) * size
    robot, worst = scenario.get('robot', {}), -math.inf
    for _, x, y, yaw in np.vstack([rows, sampled(rows, 0.04)]):
        seen = (points[np.abs(points - complex(x, y)) < 1.2] - complex(x, y)) * np.exp(-1j * yaw)
        if 'footprint' in robot:
            (left, right), (back, front) = np.sort(np.array(robot['footprint'])[[0, 2]], 0).T[::-1]
            depths = np.min(
                [seen.real - back, front - seen.real, seen.imag - left, right - seen.imag], 0
            )
        else:
            depths = robot.get('radius', RADIUS) - np.abs(seen)
        worst = max(worst, depths.max(initial=-math.inf))
    return worst


def assert_can_be_driven(scenario, result):
    robot, rows = scenario.get('robot', {}), poses_of(result, laps=2)
    seconds, turns = np.diff(rows[:, 0]), np.diff(rows[:, 3])
    moves = np.diff(rows[:, 1:3], axis=0) @ (1, 1j)
    ahead = moves * np.exp(-1j * (rows[:-1, 3] + turns / 2))  # as the robot sees each move
    speeds = np.concatenate([[0], ahead.real / seconds, [0]])
    speeds[-1] = speeds[-2] if result.lap_seconds else 0
    assert (seconds > 0).all()
    assert (np.abs(ahead.imag) <= 0.06 * np.abs(ahead) + 1e-7).all(), 'it slides sideways'
    assert (np.abs(turns) < math.radians(20)).all(), 'a sharp bend'
    assert (np.abs(turns) <= 1.001 * robot.get('turn_rate', TURN_RATE) * seconds).all()
    assert (np.abs(moves) <= 1.000001 * robot.get('speed', SPEED) * seconds).all()
    assert 'footprint' in robot or (speeds >= 0).all(), 'a disc reverses'
    between = np.convolve(seconds, [0.5, 0.5]) if len(seconds) else 1.0
    assert (
        np.abs(np.diff(speeds)) <= 1.01 * robot.get('acceleration', ACCELERATION) * between
    ).all()
    assert overlap(scenario, rows) < 1e-4, 'it hits a wall'

    _, x, y, _ = fine = sampled(rows, 0.01).T
    steps = np.diff(fine[1:3].T, axis=0) @ (1, 1j) / 0.01
    for region in scenario['regions'].values():
        if 'point' not in region:
            inside = true_poses.inside(region, x, y)
            within = steps[inside[:-1] & inside[1:]]
            assert (np.abs(within) <= region.get('speed_limit', math.inf) + 1e-6).all(), 'too fast'
            if 'one_way' in region:
                against = -(within * np.exp(-1j * region['one_way'])).real
                assert (against <= 0.011 * np.abs(within) + 1e-7).all(), 'the wrong way'


def meets(mission, scenario, result):
    trace = sampled(poses_of(result, laps=4), true_poses.PERIOD)
    events = [{'event': 'plan', 'time': 0.0}]
    for lap in range(5 if result.lap_seconds else 1):
        begins = result.times[result.loop_start] if lap else 0.0
        events += [
            {
                'event': 'task_done',
                'task': x['task'],
                'time': x['end'] + lap * (result.lap_seconds or 0),
            }
            for x in result.tasks
            if x['end'] >= begins
        ]
    status = {'step_seconds': result.step_seconds}
    robot = SimpleNamespace(trace=trace, events=events, status=lambda: status)
    return true_poses.meets(mission, {'signals': {}, 'robot': {}} | scenario, robot, doubt=0.1)


def draw(seed):
    """Return a scenario of the catalogue, or of any shape, and the mission to judge it by."""
    rng, (name, scenario) = random.Random(f'smooth {seed}'), catalogue.draw(seed)
    if rng.random() < 0.25:
        name, scenario = 'any shape', any_shape.draw(seed)
    floor, (x, y, _) = scenario['map']['data'], scenario['start']
    for _ in range(rng.randint(0, 7)):
        column, row = rng.randint(0, 130), rng.randint(0, 90)
        if math.dist((x, y), (column / 20 + 0.25, row / 20 + 0.25)) > 1.1:
            floor[row : row + rng.randint(1, 10), column : column + rng.randint(1, 10)] = 100
    robot = {'radius': rng.uniform(0.1, 0.3)}
    if rng.random() < 0.5:
        robot = {'footprint': box(rng.uniform(0.5, 1), rng.uniform(0.3, 0.6), rng.uniform(0, 0.1))}
    if rng.random() < 0.3:
        robot |= {'acceleration': rng.uniform(0.2, 2), 'turn_rate': rng.uniform(0.5, 3)}
        robot['speed'] = rng.uniform(0.3, 1.2)
    regions = scenario['regions']
    x, y = rng.uniform(1, 5), rng.uniform(0, 3)
    zone = rng.choice([{}, {'speed_limit': 0.2}, {'one_way': rng.uniform(-3, 3)}])
    regions['zone'] = {'box': [x, y, x + rng.uniform(0.1, 2), y + rng.uniform(0.1, 2)], **zone}
    regions['gate']['whole_body'] = rng.random() < 0.3
    if rng.random() < 0.3:
        regions['shelf']['heading'] = rng.uniform(-3, 3)
    judged = scenario['mission']
    if name in catalogue.PATROLS:
        judged = catalogue.stopped(name, scenario)
        if rng.random() < 0.5:
            scenario['horizon'] = 'forever'
            judged = re.sub(r'G (?=F|\()', 'G[0,40s] ', scenario['mission'])
    return {**scenario, 'timing': 'smooth', 'robot': robot}, judged


def check(seed):
    scenario, judged = draw(seed)
    result = plan(load_scenario(scenario), time_limit=5, explain_time_limit=0)
    if not result.path:
        return f'{result.status}'
    assert_can_be_driven(scenario, result)
    if not (result.waiting_for or any('The patrol ends' in x for x in result.warnings)):
        assert meets(judged, scenario, result), judged
        assert result.bound <= result.cost
    return f'{result.status}'
