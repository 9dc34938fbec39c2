import json
import time
from contextlib import closing

import pytest
from console_process import PATIENCE, workshop_in

from mtl_planner import load_scenario, plan
from mtl_planner.console.exchange import Page
from mtl_planner.console.previews import Previews
from mtl_planner.dispatch.requests import PlanRequest, Site
from mtl_planner.settings import PlannerSettings
from mtl_planner.simulation.closed_loop import settings_of
from mtl_planner.world.trajectory import Pose


def shown_for(scenario):
    """Return each state of a preview that has no margins, and no patience for its first plan."""
    none = dict.fromkeys(('obstacle_margin', 'region_margin', 'time_margin', 'patience'), 0)
    settings = PlannerSettings(**settings_of(scenario), **none, time_limit=PATIENCE)
    site = Site(scenario.world.lattice.grid, scenario.world.regions, scenario.signals)
    page, shown = Page(), [{'working': True}]
    with closing(Previews()) as previews:
        request = PlanRequest(site, settings, Pose(*scenario.start), scenario.mission, patience=0)
        previews.submit(page, 'preview', 1, request)
        while shown[-1]['working']:
            previews.step()
            if text := page.topics.latest.pop('preview', None):
                shown.append(json.loads(text))
            time.sleep(0.002)
    return shown[1:]


def test_a_first_plan_is_shown_and_then_improved_to_the_optimum(tmp_path):
    path = workshop_in(tmp_path)
    spots = [(2, 1), (2, 5), (3.5, 3), (5.5, 5), (5.5, 2.5), (8, 3.5), (7, 2), (4, 5)]
    stops = ''.join(f'  s{i}: {{point: [{x}, {y}]}}\n' for i, (x, y) in enumerate(spots))
    path.write_text(path.read_text().replace('signals:', f'{stops}signals:'))
    scenario = load_scenario(path).with_mission(' & '.join(f'F[0,5min] s{i}' for i in range(8)))
    shown = shown_for(scenario)
    optimum = plan(scenario, time_limit=PATIENCE).cost
    assert shown[0]['path'] and shown[0]['status'] == 'feasible' and shown[0]['working']
    assert all((each['bound'] or 0) - 1e-6 <= optimum <= each['cost'] + 1e-6 for each in shown)
    assert (shown[-1]['status'], shown[-1]['cost']) == ('optimal', pytest.approx(optimum))


def test_a_preview_goes_on_past_a_task(tmp_path):
    path = workshop_in(tmp_path)
    path.write_text(path.read_text() + '  loaded: {at: pick, takes: 10s}\n')
    scenario = load_scenario(path).with_mission('F[0,60s] (pick & loaded & F[0,60s] drop)')
    x, y = shown_for(scenario)[-1]['path']['points'][-1]
    assert 0.5 <= x <= 1.5 and 4.5 <= y <= 5.5
