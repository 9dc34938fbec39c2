"""The tutorial, step by step, with no YAML and no logic."""

import csv
import re

import pytest
from console_process import console, drag, page_at
from page_actions import (
    card,
    click_at,
    distance_to,
    downloaded,
    expect,
    field,
    name_it,
    open_tab,
    press,
    save,
    saved,
    says,
    send,
)

from mtl_planner import load_scenario, plan


def test_from_a_bare_map_to_a_shift(browser, site):
    folder, floor = site.parent, site.with_name('workshop_map.yaml').read_text()
    new = folder / 'new.yaml'
    with (
        console('workshop_map.yaml', '--save', 'new.yaml', cwd=folder) as process,
        page_at(browser, process.url) as page,
    ):
        draw_the_site(page)
        assert not new.exists()
        deliver(page)
        assert 'timing: smooth' in new.read_text()
        assert saved(new)['regions']['shelf']['box'] == pytest.approx(
            [7.2, 0.5, 8.2, 1.5], abs=0.03
        )
        run_a_shift(page)
        open_tab(page, 'Report')
        says(page, '#report-body', re.compile(r'On time3Late0Open0Failed0Cancelled1'))
        rows = list(csv.DictReader(downloaded(page, 'Download CSV').splitlines()))

    assert [(row['job'], row['state'], row['priority']) for row in rows] == [
        ('job 1', 'done', '0'),
        ('order 1', 'done', '0'),
        ('order 2', 'done', '1'),
        ('job 2', 'cancelled', '0'),
    ]
    assert re.fullmatch(r'load_shelf at [\d:]+, unload_packing_bay at [\d:]+', rows[1]['tasks'])
    assert site.with_name('workshop_map.yaml').read_text() == floor
    assert saved(new)['signals'] == {
        'load_shelf': {'at': 'shelf', 'takes': '10s', 'load': 1},
        'unload_packing_bay': {'at': 'packing bay', 'takes': '10s', 'load': -1},
    }
    assert saved(new)['robot'] == {
        'radius': 0.18,
        'speed': 0.5,
        'capacity': 2,
        'battery': {'range': 60, 'charge_time': '1min', 'reserve': 0.2, 'level': 0.4},
    }
    result = plan(load_scenario(new), time_limit=60)
    stops = [visit['region'] for visit in result.timeline['visits']]
    assert stops.index('shelf') < stops.index('packing bay') and 'wet' not in stops


def draw_the_site(page):
    press(page, 'Place robot')
    drag(page, (1, 1), (2, 1))
    says(page, '#unsaved', '1 unsaved change')
    press(page, 'Draw a box')
    drag(page, (7.2, 0.5), (8.2, 1.5))
    name_it(page, 'shelf')
    press(page, 'Draw a circle')
    drag(page, (1, 5), (1.5, 5))
    name_it(page, 'packing bay')
    press(page, 'Draw a polygon')
    for corner in [(2.7, 0.1), (5.4, 0.1), (5.2, 1.9), (3.2, 2.1), (2.7, 0.1)]:
        click_at(page, *corner)
    name_it(page, 'wet')
    page.get_by_label('Keep-out').check()
    press(page, 'Robot')
    field(page, 'Radius (m)').fill('0.18')


def deliver(page):
    open_tab(page, 'Compose')
    press(page, 'Delivery')
    click_at(page, 7.7, 1)
    click_at(page, 1, 5)
    says(page, '#job-form', re.compile(r'needs about 1\d s.*needs about 1\d s'))
    field(page, 'Collect within').fill('5')
    press(page, 'Add')
    expect(page.locator('#formula')).to_have_value('F[0,5s] (shelf & F[0,45s] "packing bay")')
    says(page, '#preview', 'Will be late')
    expect(page.locator('.label.conflict[data-region=shelf]')).to_be_visible()
    press(page, 'Use this repair')
    says(page, '#preview', 'Cheapest route, smoothed')
    says(page, '#preview', 'radius 0.18 m')
    expect(page.locator('#lanes .slack b')).to_have_count(2)
    page.get_by_role('slider').press('End')
    assert distance_to(page, '.ghost', (1, 5)) < 0.5
    assert distance_to(page, '.robot:not(.ghost)', (1, 1)) < 0.05
    press(page, 'Save in file')
    expect(page.locator('#keep-mission')).to_be_hidden()
    press(page, '20×', 'Send to the robot')
    says(page, '#state', 'Succeeded')
    says(page, '#events', 'Reached shelf')
    assert distance_to(page, '.robot:not(.ghost)', (1, 5)) < 0.55


def run_a_shift(page):
    open_tab(page, 'Site')
    press(page, '1×', 'Draw a box')
    click_at(page, 1, 1)
    name_it(page, 'dock')
    page.get_by_label('Charger').check()
    press(page, 'Robot')
    field(page, 'Loads at once').fill('2')
    page.get_by_label('Plan for its battery').check()
    field(page, 'A charge lasts (m)').fill('60')
    field(page, 'A full charge takes (min)').fill('1')
    field(page, 'Level at the start (%)').fill('40')
    save(page)

    open_tab(page, 'Compose')
    press(page, 'Delivery', 'shelf', 'packing bay')
    field(page, 'On collecting').select_option(label='Wait to be loaded')
    field(page, 'On delivering').select_option(label='Wait to be unloaded')
    for label in ('Collect within', 'Then deliver within'):
        field(page, label).fill('20')
        field(page, f'Unit of “{label}”').select_option('min')
    press(page, 'Add')
    page.get_by_label('Job name').fill('order 1')
    says(page, '#lanes', 'Battery: charges for')
    press(page, 'Save and send')
    says(page, '#board', 'Expected at')
    press(card(page, 'order 1'), 'Copy')
    page.get_by_label('Job name').fill('order 2')
    says(page, '#preview', re.compile(r'order 1done in \d:\d\d'))
    press(page, 'Add as a job')
    field(page, 'Priority of order 2').select_option(label='Urgent')
    says(page, '#events', 'order 2 now has priority 1')
    send(page, 'F[19min,20min] dock')
    press(card(page, 'job 2'), 'Cancel job')
    press(page, 'Cancel the job', '20×')
    for task in ('load_shelf, for order 2', 'load_shelf, for order 1', 'unload', 'unload'):
        says(page, '#calls', f'for the task {task}')
        answered = page.locator('#calls').text_content()
        press(page, 'Task done')
        expect(page.locator('#calls')).not_to_have_text(answered)
    says(page, '#state', 'Succeeded')
