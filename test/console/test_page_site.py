"""Editing the site in the page, beside someone who edits its file."""

import math
import re

import pytest
import yaml
from console_process import WORKSHOP, console, drag, page_at
from page_actions import (
    change,
    click_at,
    compose,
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
from mtl_planner.cli.main import main


def test_editing_a_region_and_undoing_it(page, site):
    name = '<img src=x onerror=alert(1)>'
    page.locator('#formula').fill('F pick')
    says(page, '#english', 'Reach pick')
    click_at(page, 7.7, 1)
    drag(page, (7.7, 1), (7.7, 2))
    drag(page, (8.25, 2.5), (8.05, 2.9))
    field(page, 'Heading at a stop (°)').fill('90')
    field(page, 'Traffic').select_option(label='One-way ←')
    field(page, 'Speed limit (m/s)').fill('0.2')
    page.get_by_label('Charger').check()
    page.get_by_label('Whole body').check()
    field(page, 'Name').fill(name)
    page.keyboard.press('Enter')
    says(page, '#english', name)
    says(page, '.label.chosen', f'{name}≤ 0.2 m/sone-waychargerwhole body')
    assert page.locator('img').count() == 1  # the logo
    press(page, 'Undo')
    says(page, '#english', 'Reach pick')
    press(page, 'Redo')
    save(page)
    assert list(regions := saved(site)['regions']) == ['dock', name, 'drop', 'wet']
    assert regions[name] == {
        'box': pytest.approx([7.25, 1.5, 8.05, 2.9], abs=0.03),
        'heading': pytest.approx(math.pi / 2, abs=1e-3),
        'one_way': pytest.approx(math.pi, abs=1e-3),
        'charger': True,
        'whole_body': True,
        'speed_limit': 0.2,
    }
    assert re.findall('#.*', site.read_text()) == re.findall('#.*', WORKSHOP)


def test_an_editors_changes_are_joined_with_the_pages_and_a_clash_is_asked_about(page, site):
    click_at(page, 7.7, 1)
    field(page, 'x from').fill('7')
    change(site, '8.25, 1.5]}', '8.25, 1.5], speed_limit: 0.3}\n  lift: {point: [2, 3]}')
    expect(field(page, 'Speed limit (m/s)')).to_have_value('0.3')
    save(page)
    assert saved(site)['regions']['pick'] == {'box': [7, 0.5, 8.25, 1.5], 'speed_limit': 0.3}
    assert 'lift' in saved(site)['regions']

    for answer, theirs, kept in (('Keep mine', 0.4, 0.1), ('Take the file’s', 0.45, 0.45)):
        before = saved(site)['regions']['pick']['speed_limit']
        field(page, 'Speed limit (m/s)').fill('0.1' if kept == 0.1 else '0.2')
        says(page, '#unsaved', '1 unsaved')
        change(site, f'speed_limit: {before}', f'speed_limit: {theirs}')
        says(page, '#file-notice', 'pick, speed_limit')
        press(page, 'Save')
        says(page, '#toasts', 'Nothing was saved')
        assert saved(site)['regions']['pick']['speed_limit'] == theirs
        press(page, answer)
        save(page)
        assert saved(site)['regions']['pick']['speed_limit'] == kept


def test_the_files_mission_is_followed_and_not_overwritten_unasked(browser, site):
    site.write_text(f'{WORKSHOP}mission: F pick\n')
    with console(site) as process, page_at(browser, process.url) as page:
        formula = page.locator('#formula')
        expect(formula).to_have_value('F pick')
        change(site, 'F pick', 'F drop\ncost: time')
        expect(formula).to_have_value('F drop')
        expect(field(page, 'Minimise')).to_have_value('time')

        formula.fill('F drop & F dock')
        change(site, 'F drop', 'F wet\nhorizon: 3min')
        expect(page.get_by_label('Ends after')).to_have_value('3min')
        press(page, 'Save in file')
        says(page, '#question', 'F wet')
        press(page, 'Keep the file’s')
        assert saved(site)['mission'] == 'F wet'
        press(page, 'Save in file', 'Replace it')
        says(page, '#toasts', 'Saved')
    assert [saved(site)[key] for key in ('mission', 'cost', 'horizon')] == [
        'F drop & F dock',
        'time',
        '3min',
    ]


def test_a_name_is_followed_everywhere_and_a_deletion_is_undone_with_its_comments(browser, site):
    text = f"""{WORKSHOP}  mopped: {{at: wet, takes: 90s}}  # by hand
rules:
  # Slippery.
  - G !wet
  - G (alarm -> F[0,60s] dock)  # fire
mission: F pick & F done(mopped)
"""
    site.write_text(text)
    with console(site) as process, page_at(browser, process.url) as page:
        click_at(page, 3.6, 1)
        field(page, 'Name').fill('damp')
        save(page)
        assert site.read_text() == text.replace('wet', 'damp')
        press(page, 'Delete')
        says(page, '#question', re.compile('The task mopped.*Stay out of damp.*mission'))
        press(page, 'Delete them')
        save(page)
        assert main(['check', str(site)]) == 0
        assert re.findall('# (.*)', site.read_text())[2:] == ['by the charger', 'fire']
        for _ in range(2):
            press(page, 'Undo')
        save(page)
    assert site.read_text() == text


def test_what_is_typed_in_a_field_is_saved_by_the_first_click_or_refused(page, site):
    click_at(page, 7.7, 1)
    limit = field(page, 'Speed limit (m/s)')
    for typed, cause in (
        ('0.3 m', 'Write a number'),
        ('1,000', 'Write 1000 or 1.000'),
        ('-1', 'at least'),
    ):
        limit.fill(typed)
        press(page, 'Save')
        says(page, '#toasts', cause)
        assert site.read_text() == WORKSHOP
    limit.fill('')
    limit.press_sequentially('0,3')
    save(page)
    assert saved(site)['regions']['pick']['speed_limit'] == 0.3


def test_a_region_that_cannot_be_meant_is_warned_of(page):
    click_at(page, 7.7, 1)
    field(page, 'y to').fill('0.5')
    says(page, '#region-form', 'pick has no height')
    press(page, 'Save')
    says(page, '#toasts', 'pick has no height')


def test_rules_tasks_and_signals_are_set_by_clicks(page, site):
    open_tab(page, 'Site')
    press(page, 'Tasks and signals', 'Add a signal', 'Add a task')
    field(page.get_by_role('group', name='Signal signal_1'), 'Signal name').fill('door_open')
    task = page.get_by_role('group', name='Task task_1')
    field(task, 'At').select_option('pick')
    field(task, 'Takes (s)').fill('120')
    press(page, 'Rules', 'Door', 'drop')
    field(page, 'The signal').select_option('door_open')
    press(page, 'Add', 'Call', 'pick', 'Add', 'Closure', 'wet')
    field(page, 'From').fill('22:00')
    field(page, 'To').fill('06:00')
    press(page, 'Add')
    says(page, '#rule-list', 'Stay out of wet from 22:00 to 06:00')
    field(page, 'Another rule').fill('G !dok')
    page.keyboard.press('Enter')
    says(page, '#file-notice', "Did you mean 'dock'")
    press(page, 'Remove rule 4')
    save(page)
    assert saved(site)['signals'] == {
        'alarm': False,
        'door_open': False,
        'task_1': {'at': 'pick', 'takes': '2min'},
    }
    assert saved(site)['rules'] == [
        'G (drop -> door_open)',
        'G (alarm -> F[0,1min] pick)',
        'G[@22:00,@06:00] !wet',
    ]


def test_the_robot_is_edited_during_a_run_and_a_typo_shows_in_every_tab(page, site):
    send(page, 'F[9min,10min] pick')
    change(site, 'radius: 0.18', 'raduis: 0.2')
    for tab in ('Site', 'Compose', 'Jobs', 'Report'):
        open_tab(page, tab)
        expect(page.get_by_text("Did you mean 'radius'?").first).to_be_visible()
    change(site, 'raduis', 'radius')
    compose(page, 'F drop')
    says(page, '#preview', 'radius 0.2 m')
    open_tab(page, 'Site')
    says(page, '#file-notice', 'site.yaml has changed')
    press(page, 'Robot')
    field(page, 'Shape').select_option(label='With corners')
    field(page, 'Ahead (m)').fill('0.3')
    says(page, '#preview', '0.5 by 0.28 m')
    save(page)
    expect(page.locator('.robot.has-footprint:not(.ghost)')).to_be_visible()
    says(page, '#state', 'Active')
    assert saved(site)['robot']['footprint'] == [
        [0.3, 0.14],
        [0.3, -0.14],
        [-0.2, -0.14],
        [-0.2, 0.14],
    ]


def test_the_robot_stands_where_the_start_says(page, site):
    def stands_at(point):
        for _ in range(200):
            if distance_to(page, '.robot:not(.ghost)', point) < 0.1:
                return True
            page.wait_for_timeout(100)
        return False

    press(page, 'Place robot')
    click_at(page, 7, 2)
    assert stands_at((7, 2))
    press(page, 'Undo')
    assert stands_at((0.875, 0.875))
    change(site, '[0.875, 0.875]', '[2, 5]')
    assert stands_at((2, 5))


def test_an_oblong_robot_is_drawn_as_it_is(browser, site):
    corners = 'footprint: [[0.3, 0.12], [0.3, -0.12], [-0.1, -0.12], [-0.1, 0.12]]'
    text = WORKSHOP.replace('radius: 0.18', corners)
    site.write_text(text.replace('[0.875, 0.875]', '[0.875, 0.875, 1.5708]'))
    with console(site) as process, page_at(browser, process.url) as page:
        page.locator('#formula').fill('F pick')
        expect(page.locator('.outlines:not(.of-plan)')).to_have_attribute(
            'd', re.compile('(M[^M]+){6}')
        )
        assert distance_to(page, '.footprint.of-robot', (0.875, 0.975)) < 0.03
        box = page.locator('.footprint.of-robot').bounding_box()
        assert box['height'] > 1.3 * box['width']


def test_with_no_file_to_write_the_scenario_is_downloaded(browser, site):
    before = {path: path.read_bytes() for path in site.parent.iterdir()}
    with (
        console('workshop_map.yaml', cwd=site.parent) as process,
        page_at(browser, process.url) as page,
    ):
        press(page, 'Draw a circle')
        click_at(page, 7.5, 5)
        name_it(page, 'bay')
        save(page)
        scenario = load_scenario(yaml.safe_load(downloaded(page, 'Download')))
    assert plan(scenario.with_mission('F bay'), time_limit=60).status == 'optimal'
    assert {path: path.read_bytes() for path in site.parent.iterdir()} == before


def test_a_save_does_not_take_an_old_name_in_new_hands_for_a_renaming(page):
    click_at(page, 7.7, 1)
    field(page, 'Name').fill('old_pick')
    press(page, 'Place a point')
    click_at(page, 7, 5)
    name_it(page, 'pick')
    compose(page, 'F old_pick')
    says(page, '#english', 'old_pick')
    open_tab(page, 'Site')
    save(page)
    open_tab(page, 'Compose')
    says(page, '#preview', 'Proven cheapest')
    expect(page.locator('#formula')).to_have_value('F old_pick')


def test_a_tab_with_no_edits_leaves_those_of_another_alone(page, site):
    def another():
        tab = page.context.new_page()
        tab.goto(page.url)
        tab.locator('.floor').wait_for()
        return tab

    idle = another()
    click_at(page, 7.7, 1)
    field(page, 'x from').fill('7')
    says(page, '#unsaved', '1 unsaved')
    change(site, 'signals:', '  lift: {point: [2, 3]}\nsignals:')
    expect(idle.locator('[data-region=lift]')).to_be_visible()
    says(another(), '#unsaved', '1 unsaved')
