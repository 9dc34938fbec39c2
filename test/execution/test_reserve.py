"""Time in hand for what a laser may yet see, and the way back to a calm and direct plan."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from missions import Run

from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.intervals import brought_forward
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.parser import parse

ASIDE = (0.2, 1.8, 0.6, 2.2)  # in sight of the start, and out of the way
SHELF = (0.1, 2.6, 3.4, 3.0)  # across the way from dock to drop


def formula(text):
    return lower(parse(text), 1.0)


@pytest.mark.parametrize(
    ('text', 'expected'),
    [
        ('F[0,9] a & G[0,5] !b', 'F[0,6] a & G[0,5] !b'),
        ('F[4,6] a | F b', 'F[4,5] a | F b'),
        ('!b U[0,8] (a & F[0,6] b)', '!b U[0,5] (a & F[0,3] b)'),
        ('G[0,3] F[0,4] a', 'G[0,3] F[0,2] a'),
        ('G F[0,4] a', 'G F[0,4] a'),
    ],
)
def test_earlier_deadlines_ask_for_more_and_never_for_something_else(text, expected):
    earlier = brought_forward(formula(text), 3)
    assert earlier is formula(expected)
    for a, b in itertools.product(np.eye(10, dtype=bool), repeat=2):

        def truth(x, a=a, b=b):
            return {'a': a, 'b': b}[x.name] == x.positive

        assert holds(formula(text), truth, 10) >= holds(earlier, truth, 10)


@pytest.mark.parametrize('laser', [True, False])
def test_only_a_robot_with_a_laser_keeps_a_reserve(workshop, laser):
    run = Run(workshop, 'F[20s,60s] dock & F[0,60s] drop', laser=laser)
    assert run.status['reserve'] == 8 * laser


def test_a_first_plan_pays_nothing_for_its_reserve(workshop):
    mission = 'F[0,40s] drop & prefer[30] F[0,20s] middle_door'
    plain = Run(workshop, mission, settings={'time_reserve': 0}).status
    reserving = Run(workshop, mission, settings={'time_reserve': 20}).status
    assert (reserving['cost'], reserving['plan_status']) == (plain['cost'], 'optimal')
    assert 'times speed' not in str(reserving.get('warnings'))


def held_up(workshop, mission, pause=3.5, **settings):
    run = Run(
        workshop, mission, laser=True, settings={'timing': 'actual', 'haste': 1.5, **settings}
    )
    run.scene.boxes.append(ASIDE)
    run.executive.pause()
    run.run(pause)
    run.executive.resume()
    return run


def hurries(run):
    return 'times speed' in str(run.status.get('warnings'))


@pytest.mark.parametrize(('haste', 'state'), [(1.3, 'succeeded'), (1, 'infeasible')])
def test_time_lost_to_an_obstacle_is_made_up_if_haste_allows(workshop, haste, state):
    run = held_up(workshop, 'F[0,19s] pick & G !wet', haste=haste)
    run.until_state(state)
    assert hurries(run) == (haste > 1)


def test_haste_ends_once_a_calm_plan_has_the_reserve(workshop):
    run = held_up(workshop, 'F[0,22s] pick & F (pick & F drop) & G !wet')
    run.until('replan')
    assert hurries(run)
    run.run(until=lambda: not hurries(run))
    assert (run.status['state'], run.status['replans']) == ('active', 1)
    run.succeeds()


@pytest.mark.parametrize(('reserve', 'first'), [(0, 'drop'), (8, 'pick')])
def test_after_a_hold_up_the_urgent_visit_comes_first_at_a_cost(workshop, reserve, first):
    run = held_up(workshop, 'F[0,36s] pick & F drop & G !wet', time_reserve=reserve)
    visited = run.succeeds()['visited']
    assert min('drop', 'pick', key=visited.get) == first


def test_a_job_that_needs_haste_does_not_fit(workshop):
    run = held_up(workshop, 'G[0,60s] !wet & F[50s,90s] drop')
    run.until('replan')
    run.executive.add('F[0,14s] pick')
    assert 'refused' in run.until('rejected')['message']


def test_haste_that_the_mission_needs_bars_no_job_and_can_be_forbidden(workshop):
    run = held_up(workshop, 'F[0,19s] pick & G !wet')
    run.until('replan')
    run.executive.add('F[0,300s] scan')
    run.until('added')
    assert hurries(run)
    executive = run.executive
    executive.configure(
        replace(executive.situation.settings, haste=1), executive.situation.regions
    )
    assert executive.trajectory is None


def test_there_is_no_haste_that_gains_nothing(workshop):
    run = held_up(workshop, 'G[0,30s] !drop & F[0,38s] drop')
    run.until('replan')
    assert not hurries(run)


def test_a_tight_patrol_calms_down_when_all_has_been_clear(workshop):
    patrol = 'G (F[0,32s] dock & F[0,32s] pick) & G !wet'
    run = held_up(workshop, patrol, pause=1, horizon='forever', obstacle_memory=5)
    run.until('replan')
    assert hurries(run)
    run.scene.boxes.clear()
    run.run(60, until=lambda: not hurries(run))
    assert (run.status['state'], hurries(run)) == ('active', False)


def test_a_detour_goes_on_when_its_pallet_is_forgotten(workshop):
    run = Run(workshop, 'F[0,60s] drop', laser=True)
    run.scene.boxes.append(SHELF)
    run.until('replan')
    run.run(1.5)
    executive, plans = run.executive, len(run.trajectories)
    blind = replace(executive.situation.settings, obstacle_range=0, obstacle_memory=0.5)
    executive.configure(blind, executive.situation.regions)
    run.run(3)
    assert (len(executive.situation.overlay.points()), len(run.trajectories)) == (0, plans)


def test_a_detour_is_given_up_when_its_pallet_goes(workshop):
    def driven(goes):
        run = Run(workshop, 'F[0,60s] drop', laser=True)
        run.scene.boxes.append(SHELF)
        run.until('replan')
        run.run(1.5)
        if goes:
            run.scene.boxes.clear()
        run.succeeds()
        return np.hypot(*np.diff(run.driven, axis=0).T).sum()

    assert driven(goes=True) < driven(goes=False) - 1.5


def test_a_review_that_finds_the_way_closed_leaves_the_plan_as_it_is(workshop):
    run = Run(workshop, 'F[0,60s] pick & G !wet', laser=True)
    answer, overlay = run.executive.mission.answer, run.executive.situation.overlay
    wall = np.column_stack([np.full(60, 4.5), np.linspace(0, 6, 60)])
    overlay.points, overlay.cleared = lambda after=None: wall[: 60 * (after is None)], 1
    run.run(until=lambda: run.worker.busy)
    run.run(until=lambda: not run.worker.busy)
    assert run.executive.mission.answer is answer
    assert run.status['state'] == 'active'


def test_a_late_robot_does_not_take_the_same_plan_for_a_better_one(workshop):
    settings = {'timing': 'smooth', 'cost': 'time'}
    run = Run(workshop, 'F[0,22s] (drop & F[0,22s] dock)', laser=True, settings=settings)
    run.scene.boxes.append(ASIDE)
    run.run(1)
    run.hold(4)
    run.scene.boxes.clear()  # which has the plan reviewed
    run.succeeds()
    assert (len(run.heard('plan')), len(run.heard('replan'))) == (1, 1)
