"""Speed limits, headings, preferences, signals, tasks, jobs and pauses, in the closed loop."""

from dataclasses import replace

import numpy as np
import pytest
from missions import MIDDLE_DOOR, Run, with_regions

from mtl_planner import InputError
from mtl_planner.logic.signals import Signal
from mtl_planner.simulation.closed_loop import PERIOD
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Polygon, Region
from mtl_planner.world.trajectory import wrap

SIGNALS = {
    'alarm': Signal(),
    'call': Signal(),
    'open': Signal(),
    'loaded': Signal(at='drop', takes=3.0),
}
NEAR = (2.0, 3.0, 1.57)  # between dock and drop


@pytest.fixture(scope='module')
def site(workshop):
    return replace(workshop, signals=SIGNALS, start=NEAR)


def speeds(run):
    """Drive to the end, and return each position with the wheels' speed there."""
    rows = []
    while run.executive.busy:
        run.step()
        rows.append((*run.robot.pose[:2], run.robot.speed))
    return np.array(rows).T


def test_actual_timing_drives_a_straight_at_full_speed(workshop):
    run = Run(workshop, 'F middle_door', start=(1.875, 3.125, 0), settings={'timing': 'actual'})
    (trajectory,) = run.trajectories
    assert trajectory.arc[-1] / np.ptp(trajectory.times) == pytest.approx(0.5, rel=0.03)
    assert run.succeeds()['replans'] == 0


@pytest.mark.parametrize('as_mask', [False, True])
def test_a_late_robot_keeps_to_a_speed_limit(workshop, as_mask):
    if as_mask:
        mask = OccupancyGrid(np.full((2, 18), 40, np.int8), 0.5, (0.0, 2.0, 0.0))
        scenario = replace(workshop, world=replace(workshop.world, speed_mask=mask))
    else:
        scenario = with_regions(workshop, ramp=Region((Polygon.box(0, 2, 9, 3),), speed_limit=0.2))
    run = Run(scenario, 'F drop')
    run.hold(2.5)
    _, y, speed = speeds(run)
    assert 0.19 < speed[(y > 2) & (y < 3)].max() <= 0.2 + 1e-9 < 0.5 < speed.max()
    assert run.succeeds()['replans'] == 0


def test_a_path_that_skirts_a_speed_limit_keeps_to_it_or_keeps_away(workshop):
    ramp = Region((Polygon.box(2.3, 3.14, 3.5, 3.5),), speed_limit=0.2)  # 15 mm off the way
    run = Run(with_regions(workshop, ramp=ramp), 'F middle_door', start=(1.875, 3.125, 0))
    (path,) = run.trajectories
    near = ramp.touches(path.points[:-1], path.points[1:], 0.05)
    assert (path.speeds[:-1][near] <= 0.2 + 1e-9).all()
    assert run.succeeds()['replans'] == 0


@pytest.mark.parametrize('timing', ['uniform', 'actual'])
def test_a_heading_is_faced_for_the_whole_dwell_and_at_the_end(site, timing):
    regions = site.world.regions
    facing = {
        name: replace(regions[name], heading=yaw) for name, yaw in [('drop', -0.5), ('dock', 2)]
    }
    run = Run(
        with_regions(site, **facing), 'F (G[0,4s] drop & F dock)', settings={'timing': timing}
    )
    assert run.succeeds()['replans'] == 0
    faced = np.abs(wrap(run.trace.poses()[run.begin :, 2] + 0.5)) < 0.1
    assert (faced & regions['drop'].contains(run.driven)).sum() * PERIOD > 4
    assert run.robot.pose.yaw == pytest.approx(2, abs=0.12)


def test_a_preference_is_pursued_if_it_is_worth_its_detour(site):
    run = Run(site, 'F dock & prefer[20] F drop & prefer[1] F pick')
    assert run.status['dropped'] == ['prefer[1] F pick']
    assert run.succeeds('F dock & F drop')['dropped'] == run.heard('missed', 'clause')


def test_an_impatient_robot_does_not_settle_for_dropping_every_preference(site):
    Run(site, 'prefer[20] F drop & prefer[20] F dock', settings={'patience': 0}).succeeds(
        'F dock | F drop'
    )


def test_a_missed_preference_is_reported_and_the_rest_is_weighed_afresh(site):
    run = Run(site, 'F dock & prefer[20] F[0,8s] drop')
    run.hold(8.5)
    assert run.heard('missed', 'clause') == ['prefer[20] F[0,8s] drop']
    run.succeeds('F dock & G !drop')


def test_an_alarm_is_answered_with_the_history_kept(site):
    run = Run(site, 'F[0,60s] drop & G (alarm -> F[0,12s] dock)')
    run.run(1)
    run.executive.set_signal('alarm', True)
    run.executive.set_signal('alarm', False)  # no tick falls within this pulse
    run.succeeds('F[0,13s] dock & F[0,60s] drop')
    with pytest.raises(InputError, match="Did you mean 'alarm'"):
        run.executive.set_signal('alrm', True)


def test_a_call_is_waited_for_after_what_can_be_done(site):
    run = Run(site, 'F[0,20s] dock & F (call & drop)')
    assert (run.status['state'], run.status['waiting_for']) == ('active', ['call'])
    assert 'dock' in run.until_state('waiting')['visited']
    run.run(5)
    run.executive.set_signal('call', True)
    run.succeeds('F[0,20s] dock & F drop')


def test_a_door_that_shuts_is_not_driven_through(site):
    mission = 'F middle_door & G (!open -> !middle_door)'
    run = Run(site, mission, start=(2.0, 3.1, 0), signals={'open': Signal(True)})
    run.run(3.5)
    run.executive.set_signal('open', False)
    assert run.until_state('waiting')['waiting_for'] == ['open']
    run.run(3)
    opened = run.now
    run.executive.set_signal('open', True)
    run.succeeds(f'F middle_door & G[0,{opened - 1:.0f}s] !middle_door')


@pytest.mark.parametrize(('horizon', 'state'), [(None, 'succeeded'), ('forever', 'active')])
def test_a_robot_stays_on_call_only_if_the_horizon_says_so(site, horizon, state):
    run = Run(site, 'F drop & G (call -> F[0,60s] drop)', horizon=horizon)
    run.run(15)
    assert (run.status['state'], run.status['done'][0]) == (state, 'F drop')


def test_infeasible_needs_that_no_signal_could_help(site):
    assert Run(site, 'F[0,2s] (pick & call)').status['state'] == 'infeasible'
    run = Run(site, 'F[0,8s] (drop & call)')
    run.until_state('waiting')
    run.until_state('violated')


def test_a_task_is_announced_and_waited_for_however_long_it_takes(site):
    run = Run(site, 'F[0,60s] (drop & loaded & F[0,20s] dock)')
    assert run.until('task').items() >= {'task': 'loaded', 'region': 'drop'}.items()
    run.run(15)
    assert (run.status['state'], run.status['waiting_for']) == ('waiting', ['loaded'])
    run.executive.set_signal('loaded', True)
    run.succeeds('F (G[0,15s] drop & F dock)')
    names = [each['event'] for each in run.events if each['event'] not in ('signal', 'waiting')]
    assert names == [
        *('accepted', 'plan', 'arrival', 'task', 'task_done'),
        *('replan', 'departure', 'arrival', 'job_ended', 'verdict'),
    ]


def test_a_task_in_a_patrol_is_asked_for_each_time(site):
    run = Run(site, 'G[0,35s] (F[0,35s] (drop & loaded) & F[0,35s] dock)')
    for count in (1, 2):
        run.executive.set_signal('loaded', True)  # before it is asked for
        run.until('task', count)
        run.run(4)
        assert run.status['waiting_for'] == ['loaded']
        run.executive.set_signal('loaded', True)
        run.until('task_done', count)
    assert run.status['state'] != 'violated'


def test_a_job_joins_without_a_stop_and_one_that_does_not_fit_changes_nothing(site):
    run = Run(site, 'F[0,25s] dock', start=(2.0, 4.0, -1.57))
    run.run(1.5)
    trajectory = run.executive.trajectory
    run.executive.add('F[0,60s] G[0,30s] drop & G[0,40s] !dock # request: a')
    refusal = run.until('rejected')
    assert refusal['request'] == 'a'
    assert 'F[0,25s] dock' in refusal['explanation']['conflict']
    assert run.executive.trajectory is trajectory
    assert len(run.status['clauses']) == 1

    for _ in range(2):
        run.executive.add('F[1,40s] drop\n# request: b')
    run.run(until=lambda: run.heard('added') or not run.executive.trajectory)
    assert run.robot.speed > 0.2
    status = run.succeeds('F[0,25s] dock & F[0,45s] drop')
    assert (status['jobs'], run.heard('added', 'request')) == (['F[1,40s] drop'], ['b'])
    assert 'has no unit' in status['warnings'][0]


def test_a_job_waits_for_the_task_at_hand_and_has_its_own_asked_anew(site):
    run = Run(site, 'F (drop & loaded)')
    run.until('task')
    run.executive.add('F dock')
    run.until('added')
    run.run(8)
    assert run.heard('departure') == []
    run.executive.set_signal('loaded', True)
    run.until('departure')
    run.executive.add('F (drop & loaded)')
    run.until('task', 2)


def test_a_token_is_acted_on_once_and_answered_each_time(site):
    run = Run(site, 'F dock')
    first = run.status['id']
    for _ in range(2):
        run.executive.start('F drop\n# request: abc')
        run.run(1)
    assert run.heard('verdict', 'id') == [first]
    assert run.heard('accepted', 'id') == [first, run.status['id'], run.status['id']]
    assert (run.status['mission'], run.status['request']) == ('F drop', 'abc')
    with pytest.raises(InputError):
        run.executive.add('F drp # request: bad')
    assert run.until('rejected')['request'] == 'bad'


def test_a_pause_stops_the_robot_and_not_the_clock(site):
    run = Run(site, 'F[0,30s] drop & F[0,30s] dock')
    run.run(1)
    assert not run.executive.resume()
    assert run.executive.pause()
    run.block(MIDDLE_DOOR)
    run.run(5)
    assert (run.status['state'], run.robot.speed) == ('paused', 0)
    assert run.status['next_deadline']['seconds_left'] == pytest.approx(24, abs=0.3)
    assert run.executive.resume()
    run.succeeds()
    late = Run(site, 'F[0,8s] drop')
    late.executive.pause()
    late.until_state('violated')
