"""What the node's worker plans, against the library, and how long plans are driven."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from missions import Run, with_regions

from mtl_planner import plan
from mtl_planner.dispatch.requests import Answer, PlanRequest, Site
from mtl_planner.dispatch.responder import Responder
from mtl_planner.execution.course import WINDOW
from mtl_planner.planning.result import Status
from mtl_planner.scenario import Scenario
from mtl_planner.settings import PlannerSettings
from mtl_planner.simulation.closed_loop import ClosedLoop, InlineWorker, settings_of
from mtl_planner.simulation.judge import meets
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Polygon, Region
from mtl_planner.world.trajectory import Pose

NO_MARGINS = {'obstacle_margin': 0, 'region_margin': 0, 'time_margin': 0}
CLAUSES = [
    'F {p}',
    'F[0,{n}] {p}',
    'F[{m}s,{n}s] {p}',
    'F ({p} & F[0,{n}] {q})',
    'F G[0,{m}] {p}',
    'G !{p}',
    'G[0,{m}] !{p}',
    '(!{p} U {q})',
    'G ({p} -> F[0,{n}] {q})',
    'G F[0,{n}] {p}',
    'prefer[1] F[0,{n}] {p}',
]


def answer(scenario, **changes):
    world, replies = scenario.world, []
    chosen = PlannerSettings(**settings_of(scenario) | {'explain_time_limit': 0} | changes)
    site = Site(world.lattice.grid, world.regions)
    request = PlanRequest(site, chosen, Pose(*scenario.start), scenario.mission, patience=600)
    Responder().respond(request, replies.append)
    return replies[0]


@st.composite
def scenarios(draw):
    """A room of 7 by 5 cells with a pillar, three regions and a few clauses."""
    cell = st.tuples(st.integers(0, 6), st.integers(0, 4))
    pillar, start = draw(st.lists(cell, min_size=2, max_size=2, unique=True))
    data = np.zeros((5, 7), np.int8)
    data[pillar[::-1]] = 100
    corners = {name: 0.25 * np.array(draw(cell)) for name in 'abc'}
    regions = {name: Region((Polygon.box(*at, *(at + 0.3)),)) for name, at in corners.items()}
    lattice = Lattice(
        OccupancyGrid(data, 0.25), 0.25, 0.1, draw(st.sampled_from(['distance', 'time']))
    )
    world = MapWorld(lattice, regions, timing=draw(st.sampled_from(['uniform', 'actual'])))
    name = st.sampled_from('abc')
    fields = st.fixed_dictionaries(
        {'p': name, 'q': name, 'm': st.integers(0, 3), 'n': st.integers(3, 9)}
    )
    clause = st.builds(str.format_map, st.sampled_from(CLAUSES), fields)
    mission = ' & '.join(draw(st.lists(clause, min_size=1, max_size=3)))
    horizon = draw(st.sampled_from([None, None, 12]))
    return Scenario(world, tuple(0.25 * np.add(start, 0.5)), mission, horizon)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(scenarios())
def test_with_no_margins_the_node_agrees_with_the_library(scenario):
    ours, theirs = (
        answer(scenario, time_limit=60, **NO_MARGINS).result,
        plan(scenario, time_limit=60),
    )
    assert ours.status is theirs.status
    assert ours.status in (Status.OPTIMAL, Status.INFEASIBLE)
    assert ours.cost == pytest.approx(theirs.cost)


def test_a_patrol_of_four_stops_keeps_its_margins_and_stops_at_its_first_good_plan(workshop):
    mission = 'G (F[0,90s] dock & F[0,90s] pick & F[0,90s] scan & F[0,90s] drop)'
    patrol = replace(workshop, mission=mission, horizon='6min')
    loop = ClosedLoop(patrol, time_limit=1e4)
    loop.run(until=lambda: loop.trajectories)
    margins = loop.executive.mission.answer.margins
    assert margins[:2] == (0.05, 0.1) and margins.time >= 2.0  # with any reserve that was free
    (way,) = loop.trajectories
    driven = way.at(np.arange(way.times[0], way.times[-1] + 1, 0.05))
    assert meets(patrol.with_mission(mission.replace('G', 'G[0,270s]')), driven)


def test_a_valid_plan_is_not_violated_between_its_steps(workshop):
    sill = Region((Polygon.box(4.26, 0, 4.49, 6),))
    run = Run(
        with_regions(workshop, sill=sill), 'F pick & G (sill -> X !sill)', start=(3.4, 3.1, 0)
    )
    assert run.until_state('succeeded')['replans'] == 0


class Hasty(InlineWorker):
    """Its first plan has a needless stop, and is not proven."""

    def __init__(self, detour):
        super().__init__()
        self.detour, self.requests = detour, []

    def submit(self, request):
        self.requests.append(request)
        if len(self.requests) == 1:
            request = replace(request, mission=self.detour)
        super().submit(request)

    def poll(self):
        replies = super().poll()
        if len(self.requests) == 1 and replies and isinstance(first := replies[0], Answer):
            return [replace(first, result=replace(first.result, status=Status.FEASIBLE))]
        return replies


@pytest.mark.parametrize(('detour', 'plans'), [('F (drop & F pick)', 2), ('F pick', 1)])
def test_a_better_plan_takes_over_on_the_way_if_it_is_worth_it(workshop, detour, plans):
    worker, scenario = Hasty(detour), workshop.with_mission('F pick')
    loop = ClosedLoop(scenario, worker=worker, patience=600)
    loop.laser = None
    loop.run(until=lambda: loop.trajectories)
    loop.run(until=lambda: not loop.executive.trajectory)
    mission = loop.executive.mission
    assert (mission.verdict.state, mission.replans) == ('succeeded', 0)
    assert sum(event['event'] == 'plan' for event in loop.events) == plans
    assert 'drop' not in [event.get('region') for event in loop.events]
    assert math.dist(worker.requests[1].hint[-1], loop.trajectories[0].points[-1]) < 1e-9


@pytest.mark.parametrize('timing', ['uniform', 'actual'])
def test_an_endless_patrol_is_driven_in_windows_and_replanned_as_usual(workshop, timing):
    body = '(F[0,45s] dock & F[0,45s] drop)'
    run = Run(
        workshop, f'G {body}', horizon='forever', settings={'timing': timing, 'patience': 0.2}
    )
    run.run(70)
    run.block((1.7, 2.6, 2.4, 3.2))
    run.run(70)
    status = run.status
    assert (status['state'], status['horizon']) == ('active', None)
    assert 45 < status['lap_seconds'] < 90
    assert 'the new map blocks the path' in run.heard('replan', 'reason')
    assert len(run.trajectories) > status['replans'] + 1
    assert max(np.ptp(each.times) for each in run.trajectories) < WINDOW + 45
    assert meets(workshop.with_mission(f'G[0,90s] {body}'), run.driven)
