"""One-way regions, against brute force on small grids and on a simulated robot's true poses."""

import math
import random
from itertools import pairwise, product

import numpy as np
import pytest
import yaml
from missions import MIDDLE_DOOR, Run
from oracle import satisfies

from mtl_planner import Simulation, check, load_scenario, plan
from mtl_planner.errors import InputError
from mtl_planner.io.region_file import load_regions
from mtl_planner.logic.parser import parse
from mtl_planner.viz.plot import draw_regions
from mtl_planner.world.trajectory import Pose

STEPS = 4
MISSIONS = (
    'F[0,4] a & F[0,4] b',
    'F[0,2] (a & F[0,2] b)',
    'F[0,4] a & G[0,4] !b',
    '!a U[0,4] b',
    'G[0,2] F[0,2] a & F[0,4] b',
)


def cheapest(scenario):
    """Try every path on an empty grid. The direction is one of the eight moves."""
    regions, formula = scenario['regions'], parse(scenario['mission'])
    cells = {name: set(map(tuple, region['cells'])) for name, region in regions.items()}
    aisle, yaw = cells['aisle'], regions['aisle']['one_way']

    def allowed(a, b):
        inside = a in aisle or b in aisle or {(a[0], b[1]), (b[0], a[1])} <= aisle
        gain = (b[0] - a[0]) * round(math.cos(yaw)) + (b[1] - a[1]) * round(math.sin(yaw))
        return math.dist(a, b) < 2 and not (inside and gain < 0)

    grid = list(product(range(4), range(2)))
    onward = {a: [b for b in grid if allowed(a, b)] for a in grid}
    paths = [[tuple(scenario['start'])]]
    for _ in range(STEPS):
        paths = [[*path, b] for path in paths for b in onward[path[-1]]]
    for cost, path in sorted((sum(map(math.dist, p, p[1:])), p) for p in paths):
        if satisfies(formula, [{name for name in 'ab' if at in cells[name]} for at in path]):
            return cost, allowed
    return None, allowed


@pytest.mark.parametrize('method', ['auto', 'search', 'edge_flow', 'paper', 'standard'])
def test_every_method_agrees_with_brute_force(method):
    rng, grid = random.Random(method), [list(cell) for cell in product(range(4), range(2))]
    for mission in MISSIONS * 2:
        start, a, b = rng.sample(grid, 3)
        aisle = {'cells': rng.sample(grid, 2), 'one_way': round(rng.randrange(8) * math.pi / 4, 2)}
        scenario = {
            'grid': {'width': 4, 'height': 2},
            'cost': 'distance',
            'start': start,
            'regions': {'a': {'cells': [a]}, 'b': {'cells': [b]}, 'aisle': aisle},
            'mission': mission,
            'horizon': STEPS,
        }
        (cost, allowed), result = (
            cheapest(scenario),
            plan(load_scenario(scenario), method, 'highs'),
        )
        assert result.status == ('infeasible' if cost is None else 'optimal'), scenario
        assert result.cost == pytest.approx(cost), scenario
        assert all(allowed(tuple(a), tuple(b)) for a, b in pairwise(result.path)), scenario


def corridor(one_way, mission='F goal', start=(4, 0)):
    regions = {
        'aisle': {'cells': [[2, 0]], 'one_way': one_way},
        'goal': {'cells': [[0, 0]]},
        'far': {'cells': [[4, 0]]},
    }
    grid = {'width': 5, 'height': 1}
    return load_scenario(
        {'grid': grid, 'start': list(start), 'regions': regions, 'mission': mission}
    )


@pytest.mark.parametrize(
    ('yaw', 'cost'), [(3.14, 4), (1.57, 4), (-1.57, 4), (1.5, None), (0, None)]
)
def test_a_right_angle_is_allowed_and_no_more(yaw, cost):
    assert plan(corridor(yaw)).cost == cost


@pytest.mark.parametrize(
    'scenario', [corridor(0), corridor(0, 'F (far & F goal)', (0, 0))], ids=['there', 'back']
)
def test_the_explanation_names_the_aisle(scenario):
    assert 'the one-way region aisle' in plan(scenario).message


def test_the_default_horizon_allows_for_the_way_round():
    """Each stop is next to the one before, but against the flow, so it takes a lap."""
    rows = ['.' * 120, '.' + '#' * 118 + '.', '.' * 120]
    regions = {name: {'cells': [[x, 0]]} for name, x in zip('abc', (12, 11, 10), strict=True)}
    regions['aisle'] = {'cells': [[x, 0] for x in range(10, 13)], 'one_way': 0}
    mission = 'F (a & F (b & F c))'
    scenario = {'grid': {'rows': rows}, 'start': [9, 0], 'regions': regions, 'mission': mission}
    assert plan(load_scenario(scenario)).cost == 3 + 2 * 241


@pytest.mark.parametrize('value', ['east', True, [1, 0], math.nan])
def test_a_bad_direction_is_refused(value, tmp_path):
    file = tmp_path / 'regions.yaml'
    file.write_text(yaml.dump({'regions': {'aisle': {'box': [0, 0, 1, 1], 'one_way': value}}}))
    for load in (lambda: corridor(value), lambda: load_regions(file)):
        with pytest.raises(InputError, match=r'aisle\.one_way.*radians'):
            load()


def test_a_graph_has_no_directions():
    regions = {'aisle': {'states': ['a'], 'one_way': 0}}
    with pytest.raises(InputError, match='directed already'):
        load_scenario({'graph': {'edges': [['a', 'a']]}, 'start': 'a', 'regions': regions})


def test_check_says_the_direction_and_doubts_degrees():
    assert check(corridor(3.14)).one_way == [
        'Drive through aisle only towards -x, or straight across.'
    ]
    assert any('For 180 degrees, write 3.142' in x for x in check(corridor(180)).warnings)


@pytest.fixture(scope='module')
def aisles(examples):
    return yaml.safe_load((examples / 'aisles.yaml').read_text()) | {
        'map': str(examples / 'workshop_map.yaml')
    }


def progress(aisles, name, points):
    """Return how far some points get along an aisle in x, and the most that they lose."""
    region, (x, y) = aisles['regions'][name], np.asarray(points)[:, :2].T
    x0, y0, x1, y1 = region['box']
    inside = (x0 <= x) & (x <= x1) & (y0 <= y) & (y <= y1)
    gained = np.append(0, np.diff(x) * math.cos(region['one_way']) * inside[1:]).cumsum()
    return gained[-1], (np.maximum.accumulate(gained) - gained).max()


def test_the_path_begins_at_a_cell_that_is_not_behind_the_robot(aisles):
    path = plan(load_scenario(aisles | {'start': [4.95, 3.1], 'mission': 'F dock'})).path
    assert progress(aisles, 'eastbound', [(4.95, 3.1), *path])[1] == 0
    assert progress(aisles, 'westbound', path)[0] > 0.5


def test_a_robot_goes_round_to_what_lies_just_behind_it(aisles):
    regions = aisles['regions'] | {'behind': {'point': [3.9, 3.1]}}
    changes = {'regions': regions, 'start': [4.95, 3.1, 3.14], 'mission': 'F behind'}
    robot = Simulation(load_scenario(aisles | changes), patience=60)
    assert robot.wait()['state'] == 'succeeded'
    assert progress(aisles, 'eastbound', robot.trace[:, 1:])[1] < 0.03
    assert progress(aisles, 'westbound', robot.trace[:, 1:])[0] > 0.5


def test_a_detour_does_not_take_the_aisle_that_runs_the_other_way(aisles):
    regions = aisles['regions'] | {'scan': {'point': [6.2, 5.1]}}
    changes = {'regions': regions, 'start': [2.1, 3.1], 'mission': 'F scan', 'rules': []}
    run = Run(load_scenario(aisles | changes), laser=True)
    run.scene.boxes.append(MIDDLE_DOOR)
    run.succeeds()
    assert 'obstacle' in run.heard('replan', 'reason')[0]
    assert run.driven[:, 1].min() < 1.6
    assert all(progress(aisles, x, run.driven)[1] < 0.03 for x in ('eastbound', 'westbound'))


def test_a_robot_that_is_pushed_past_its_stop_does_not_turn_back(aisles):
    regions = aisles['regions'] | {'stop': {'box': [3.8, 2.5, 5.2, 3.7]}}
    changes = {'regions': regions, 'start': [3.1, 3.1], 'mission': 'F G[0,6s] stop'}
    run = Run(load_scenario(aisles | changes))
    run.run(4)
    x, y, yaw = run.robot.pose
    run.robot.pose = Pose(x + 0.2, y, yaw)
    run.succeeds()
    assert 'one-way' in run.heard('replan', 'reason')[0]
    assert progress(aisles, 'eastbound', run.driven)[1] < 0.03


def test_plots_point_the_way(aisles):
    from matplotlib.figure import Figure

    for scenario, signs in [(load_scenario(aisles), [1, -1]), (corridor(3.14), [-1])]:
        draw_regions(ax := Figure().subplots(), scenario.world)
        marks = [np.array(x.get_segments()) for x in ax.collections if hasattr(x, 'get_segments')]
        assert [set(np.sign(x[:, 1, 0] - x[:, 0, 0])) for x in marks] == [{x} for x in signs]
