import math
import random
import re

import numpy as np
import pytest

from mtl_planner.dispatch.clauses import Ending, Letter, read_clauses
from mtl_planner.execution.debouncer import Debouncer
from mtl_planner.execution.job import Job
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.remainder import Concessions, history_of, owed
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.intervals import rescaled, tightened
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.normal import FALSE, FOREVER, TRUE
from mtl_planner.logic.parser import parse
from mtl_planner.logic.signals import Signal
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.regions import Polygon, Region
from mtl_planner.world.trajectory import Pose, Trajectory

STEP = PlannerSettings().step_seconds
STRIPS = {'a': (1, 2), 'b': (4, 5), 'wire': (3, 3.001), 'annex': (5, 6)}
REGIONS = {name: Region((Polygon.box(x0, -1, x1, 1),)) for name, (x0, x1) in STRIPS.items()}


def label(literal):
    points = np.column_stack([np.arange(0.125, 7, 0.25), np.zeros(28)])
    return REGIONS[literal.name].contains(points) == literal.positive


def rest_of(monitor):
    return owed(monitor, monitor.jobs, Concessions())


def watched(mission, *rows, period=0.03):
    """Return the monitor of a robot that drives along the x axis through (time, x)."""
    times, xs = np.array(rows, float).T
    trajectory = Trajectory(times, np.stack([xs, 0 * xs], 1))
    monitor = Monitor(REGIONS, {}, PlannerSettings(), 0.0, Pose(xs[0], 0.0))
    monitor.release(Job(mission), 1000, {}, label)
    for time in np.arange(0, times[-1], period):
        monitor.observe(time, Pose(*trajectory.at(time)))
    return monitor


@pytest.mark.parametrize(
    ('mission', 'rows', 'verdict'),
    [
        ('F[0,10s] a', [(0, 0), (9.8, 1.1), (11, 1.1)], TRUE),
        ('F[0,10s] a', [(0, 0), (10.1, 1.0), (11, 1.5)], FALSE),
        ('F[0,10] a', [(0, 0), (10 * STEP - 0.1, 1.1), (11, 1.1)], TRUE),
        ('F[0,10] a', [(0, 0), (10 * STEP + 0.1, 1.0), (11, 1.5)], FALSE),
        ('F[5s,8s] a', [(0, 0), (2, 1.5), (4, 1.5), (4.9, 2.1), (9, 2.1)], FALSE),
        ('F[0,9s] a', [(0, 0), (2, 1.01), (10, 1.01)], FALSE),  # no deeper than noise
        ('F[0,9s] a & G (a -> F b)', [(0, 0), (2, 1.01), (10, 1.01)], FALSE),  # negated too
        ('G (a -> F[0,5s] b)', [(0, 0), (2, 1.01), (10, 1.01)], FALSE),  # but it sets off
        ('F a', [(0, 0.5), (0.8, 0.9), (1.0, 1.2), (1.2, 0.9), (3, 0)], TRUE),  # between steps
        ('G !wire', [(0, 2), (1, 3.9)], FALSE),  # between poses
        ('G[0,5s] a', [(0, 1.01), (5.2, 1.01)], TRUE),
        ('G[0,5s] a', [(0, 1.2), (2.2, 1.1), (2.4, 0.9), (2.6, 1.1), (6, 1.2)], FALSE),
        ('G (a -> F[0,4s] b)', [(0, 0), (1, 1), (5.2, 4), (6, 4.5)], FALSE),
        ('!b U a', [(0, 6), (10, 1.5)], FALSE),
        ('!a U[2s,9s] a', [(0, 0), (9, 1.5)], TRUE),  # one takes over from the other at a border
        ('!a U[7s,9s] a', [(0, 0), (9, 1.5)], FALSE),
        ('a U !a', [(0, 1.5), (9, 2.5)], TRUE),
        ('G[0,8s] (b | annex)', [(0, 4.5), (9, 5.5)], TRUE),
        ('G[0,8s] (a | b)', [(0, 1.5), (9, 4.5)], FALSE),
        ('X a', [(0, 0.8), (0.6, 1.2), (1, 1.2)], TRUE),
        # In a at the second step alone, and then at two steps.
        ('G[0,5] (a -> X !a)', [(0, 0.9), (STEP, 0.99), (3 * STEP, 2.01), (9, 3)], TRUE),
        ('G[0,5] (a -> X !a)', [(0, 0.9), (STEP, 0.99), (3.5 * STEP, 2.01), (9, 3)], FALSE),
        ('G[0,5] (a -> F[0,1s] !a)', [(0, 0.9), (STEP, 0.99), (3 * STEP, 2.01), (9, 3)], FALSE),
        ('F[0,5] G[0,2] a', [(0, 0.9), (STEP, 0.99), (2.8 * STEP, 2.01), (9, 3)], FALSE),
    ],
)
def test_verdict(mission, rows, verdict):
    assert rest_of(watched(mission, *rows)) is verdict


@pytest.mark.parametrize('seed', range(10))
def test_noise_at_a_border_makes_no_second_crossing(seed):
    times = np.arange(0, 25, 0.05)
    xs = 0.5 + 0.2 * times + np.random.default_rng(seed).normal(0, 0.012, len(times))
    once = 'F[0,4s] a & (!a W (a W G !a))'
    assert not watched(once, *zip(times, xs, strict=True)).broken


@pytest.mark.parametrize(
    ('back_at', 'depth', 'broken'), [(5.3, 0.01, False), (5.3, 0.06, True), (6.5, 0.01, True)]
)
@pytest.mark.parametrize(('mission', 'way'), [('!a W G a', 1), ('a W G !a', -1)])
def test_going_back_over_a_border_is_noise_only_if_brief_and_slight(
    mission, way, back_at, depth, broken
):
    beyond = [(0, -0.5), (5.1, 0.01), (back_at - 0.1, 0.01), (back_at, -depth)]
    beyond += [(back_at + 0.2, -depth), (back_at + 0.3, 0.1), (9, 0.4)]
    assert bool(watched(mission, *((t, 1 + way * x) for t, x in beyond)).broken) == broken


def test_rare_poses_hide_no_crossing_and_no_early_leaving():
    assert watched('G !wire', (0, 2), (4, 4), (9, 4), period=4).broken
    assert watched('G[0,3s] a', (0, 1.5), (4, 4), (9, 4), period=4).broken


def test_a_jump_of_the_pose_crosses_nothing():
    assert not watched('G !wire', (0, 2), (1, 2), (1.001, 4), (2, 4)).broken


@pytest.mark.parametrize(
    ('mission', 'settled'),
    [
        ('F a & G !b', True),
        ('F a & G[0,1h] !b', True),
        ('F G a', True),
        ('G (b -> F[0,5s] a)', True),
        ('F G[0,30s] a', False),
        ('G[0,60s] F[0,10s] a', False),
        ('F b', False),
    ],
)
def test_parking_settles_only_what_needs_no_more_time(mission, settled):
    monitor = watched(mission, (0, 0), (3, 1.5), (4, 1.5))
    assert monitor.parked.has_served(rest_of(monitor)) == settled


def test_history_keeps_the_clock_and_the_debts():
    monitor = watched('F[0,60s] a & G (a -> F[0,20s] b)', (0, 0), (2, 1.0), (3, 1.5), (7, 0))
    clause, due = (
        'G (a -> F[0,20s] b)',
        monitor.due + monitor.jobs[0].clauses[1].deadline * monitor.tick,
    )
    assert due == pytest.approx(22, abs=0.2)
    ((text, rest, *_),) = history_of(monitor).demands
    rest = rescaled(rest, monitor.ticks_per_step)
    owed = math.floor((due - monitor.due) / STEP)

    def arrives(step):
        trace = {'a': np.zeros(step + 1, bool), 'b': np.arange(step + 1) == step}
        return holds(rest, lambda x: trace[x.name] == x.positive, step + 1)

    assert (text, arrives(owed), arrives(owed + 1)) == (clause, True, False)


def test_a_replan_gets_no_tolerance_between_steps():
    monitor = watched('G (a -> X !a)', (0, 0), (1, 0))
    (demand,) = history_of(monitor).demands
    assert demand.formula is lower(parse('G (a -> X !a)'), STEP, monitor.ticks_per_step)
    assert demand.formula is not rest_of(monitor)


def test_obligations_cannot_pile_up_without_end():
    mission = ' & '.join(f'G (a -> F[{n}h,{n + 1}h] b)' for n in range(60))
    assert watched(mission, (0, 1.5), (20, 1.5)).overwhelmed


def test_a_recurring_task_lapses_while_the_robot_is_not_seen():
    monitor = Monitor(REGIONS, {'done': Signal(at='a')}, PlannerSettings(), 0.0, Pose(1.5, 0))
    monitor.release(Job('G[0,100s] F[0,20s] done'), 1000, monitor.site_signals, label)
    monitor.set_signal(0.0, 'done', True)
    monitor.observe(1.0, Pose(1.5, 0))
    assert not monitor.broken
    monitor.skip_to(125.0, Pose(4.5, 0))
    assert monitor.broken


def random_mission(chance, depth=3):
    if not depth:
        return chance.choice(['a', 'b', '!a', '!b'])
    p, q, lo = random_mission(chance, depth - 1), random_mission(chance, 0), chance.randrange(3)
    window = chance.choice(['', f'[{lo},{lo + chance.randrange(8)}]'])
    forms = [f'F{window} ({p})', f'G{window} ({p})', f'{q} U{window} ({p})', f'X ({p})']
    return chance.choice([*forms, f'({p}) & {q}', f'({p}) | {q}', f'!({p})'])


def test_windows_move_only_towards_the_strong_side():
    chance, stricter = random.Random(0), 0
    for _ in range(1000):
        syntax = parse(random_mission(chance))
        formula = lower(syntax, 1.0)
        trace = {n: np.repeat([chance.random() < 0.5 for _ in range(8)], 2) for n in 'ab'}

        def meets(node, trace=trace):
            return holds(node, lambda x: trace[x.name] == x.positive, 16)

        assert meets(rescaled(lower(syntax, 1.0, 7), 7)) == meets(formula)
        assert meets(tightened(formula, 2)) <= meets(formula)
        stricter += meets(tightened(formula, 2)) < meets(formula)
    assert stricter > 10


def test_the_monitor_agrees_with_the_evaluator():
    chance, verdicts = random.Random(1), []
    for _ in range(300):
        text = random_mission(chance).replace('X', 'F[1,1]')
        text = re.sub(r'\[(\d+),(\d+)\]', r'[\1s,\2s]', text)  # real time gets no tolerance
        clauses = read_clauses(text, {}, 1.0, 1, Ending(FOREVER, False, label))
        trace = {name: np.array([chance.random() < 0.5 for _ in range(9)]) for name in 'ab'}
        for tick in range(8):
            true = frozenset(name for name in 'ab' if trace[name][tick])
            clauses = [each.progressed(Letter(true, true)) for each in clauses]

        def meets(node, first, trace=trace):
            return holds(node, lambda x: trace[x.name][first:] == x.positive, 9 - first)

        verdicts.append(meets(lower(parse(text), 1.0), 0))
        assert all(meets(each.rest, 8) for each in clauses) == verdicts[-1], text
    assert 50 < sum(verdicts) < 250


def test_repeats_are_one_mission():
    repeats = Debouncer()
    sent = [('a', 0), ('a', 1), ('b', 1.5), ('a', 2), ('a', 3), ('a', 6), ('b', 6.2), ('a', 6.4)]
    new = [time for text, time in sent if repeats.is_new(text, time)]
    assert new == [0, 1.5, 6, 6.2, 6.4]
