"""The page in headless Chromium, used as a person uses it."""

import math
import re
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml
from console_process import WORKSHOP, chromium, console, drag, on_screen, page_at, workshop_in

from mtl_planner import load_scenario, plan

TOKEN = 'sixteen-or-more-letters'


@pytest.fixture(scope='module')
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def site(tmp_path):
    return workshop_in(tmp_path)


@pytest.fixture
def page(browser, site):
    with console(site) as process, page_at(browser, process.url) as page:
        yield page


def expect(locator):
    from playwright import sync_api  # only once `browser` has found it

    return sync_api.expect(locator)


def press(page, name):
    page.get_by_role('button', name=name, exact=True).click()


def says(page, selector, text):
    expect(page.locator(selector)).to_contain_text(text)


def click_at(page, x, y):
    page.mouse.click(*on_screen(page, x, y))


def swipe(page, start, end):
    touch = page.context.new_cdp_session(page)
    for kind, points in (('touchStart', [start]), ('touchMove', [end]), ('touchEnd', [])):
        pixels = [dict(zip('xy', on_screen(page, *point), strict=True)) for point in points]
        touch.send('Input.dispatchTouchEvent', {'type': kind, 'touchPoints': pixels})


def name_it(page, name):
    expect(page.get_by_label('Name')).to_be_focused()
    page.keyboard.type(f'{name}\n')
    says(page, '#region-list', name)


def distance_to(page, selector, point):
    box = page.locator(selector).bounding_box()
    centre = box['x'] + box['width'] / 2, box['y'] + box['height'] / 2
    metre = math.dist(on_screen(page, 0, 0), on_screen(page, 1, 0))
    return math.dist(centre, on_screen(page, *point)) / metre


def saved(site):
    return yaml.safe_load(site.read_text())['regions']


def test_from_a_bare_map_to_a_finished_mission(browser, site):
    folder, floor = site.parent, site.with_name('workshop_map.yaml').read_text()
    with (
        console('workshop_map.yaml', '--save', 'new.yaml', cwd=folder) as process,
        page_at(browser, process.url) as page,
    ):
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

        page.get_by_role('tab', name='Compose').click()
        press(page, 'Delivery')
        click_at(page, 7.7, 1)
        click_at(page, 1, 5)
        page.get_by_label('Collect within', exact=True).fill('5')
        page.get_by_label('Then deliver within', exact=True).fill('90')
        press(page, 'Add')
        says(page, '#english', 'shelf')
        press(page, 'Keep-out')
        click_at(page, 3.6, 1)
        press(page, 'Add')
        formula = page.locator('#formula')
        expect(formula).to_have_value('F[0,5s] (shelf & F[0,90s] "packing bay")\n& G !wet')

        says(page, '#preview', 'Cannot be met')
        expect(page.locator('.label.conflict[data-region=shelf]')).to_be_visible()
        press(page, 'Use this repair')
        says(page, '#preview', 'Cheapest route, smoothed')
        formula.fill(re.sub(r'F\[0,[^\]]*\]', 'F[0,1min]', formula.input_value(), count=1))
        says(page, '#lanes', 'F[0,1min]')
        expect(page.locator('#lanes .slack b')).to_have_count(2)
        page.get_by_role('slider').press('End')
        assert distance_to(page, '.ghost', (1, 5)) < 0.5
        assert distance_to(page, '.robot:not(.ghost)', (1, 1)) < 0.05
        assert not (folder / 'new.yaml').exists()

        press(page, '20×')
        press(page, 'Save and send')
        says(page, '#state', 'Succeeded')
        assert 'timing: smooth' in (folder / 'new.yaml').read_text()
        expect(page.locator('#clauses > .done')).to_have_count(2)
        says(page, '#events', 'Reached shelf')
        assert distance_to(page, '.robot:not(.ghost)', (1, 5)) < 0.55
        page.get_by_role('tab', name='Compose').click()
        press(page, 'Save in file')
        expect(page.locator('#keep-mission')).to_be_hidden()

    assert site.with_name('workshop_map.yaml').read_text() == floor
    assert saved(folder / 'new.yaml')['shelf']['box'] == pytest.approx(
        [7.2, 0.5, 8.2, 1.5], abs=0.03
    )
    result = plan(load_scenario(folder / 'new.yaml'), time_limit=60)
    assert [visit['region'] for visit in result.timeline['visits']] == ['shelf', 'packing bay']


def test_editing_undo_and_a_change_made_elsewhere(page, site):
    page.locator('#formula').fill('F pick')
    says(page, '#english', 'Reach pick')
    click_at(page, 7.7, 1)
    drag(page, (7.7, 1), (7.7, 2))
    drag(page, (8.25, 2.5), (8.05, 2.9))
    page.get_by_label('Heading (°)').fill('90')
    page.get_by_label('One-way (°)').fill('0')
    page.get_by_label('Speed limit (m/s)').fill('0.2')
    page.get_by_label('Charger').check()
    page.get_by_label('Whole body').check()
    page.get_by_label('Name').fill('<img src=x onerror=alert(1)>')
    page.keyboard.press('Enter')
    says(page, '#english', '<img src=x onerror=alert(1)>')
    says(page, '.label.chosen', '<img src=x onerror=alert(1)>≤ 0.2 m/sone-waychargerwhole body')
    assert page.locator('img').count() == 1  # the logo
    press(page, 'Undo')
    says(page, '#english', 'Reach pick')
    press(page, 'Redo')
    click_at(page, 1, 5)
    press(page, 'Delete')
    expect(page.locator('[data-region=drop]')).to_have_count(0)
    press(page, 'Undo')
    expect(page.locator('[data-region=drop]')).to_have_count(1)
    press(page, 'Redo')

    theirs = WORKSHOP.replace('regions:\n', 'regions:\n  lift: {point: [2, 3]}\n')
    site.write_text(theirs)
    press(page, 'Save')
    says(page, '#toasts', 'changed elsewhere, so nothing was saved')
    assert site.read_text() == theirs
    press(page, 'Redo my edits on it')
    press(page, 'Save')
    says(page, '#unsaved', 'No changes')
    regions = saved(site)
    assert list(regions) == ['lift', 'dock', '<img src=x onerror=alert(1)>', 'wet']
    assert regions['<img src=x onerror=alert(1)>'] == {
        'box': pytest.approx([7.25, 1.5, 8.05, 2.9], abs=0.03),
        'heading': pytest.approx(math.pi / 2, abs=1e-3),
        'one_way': 0,
        'charger': True,
        'whole_body': True,
        'speed_limit': 0.2,
    }
    assert re.findall('#.*', site.read_text()) == re.findall('#.*', WORKSHOP)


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


def test_patterns_typing_and_the_keyboard(page, site):
    formula = page.locator('#formula')
    for pattern, regions, written in [
        ('Visit', ['pick', 'drop'], 'F pick\n& F drop'),
        ('Window', ['pick'], 'F[45s,75s] pick'),
        ('Patrol', ['pick', 'dock'], 'G[0,4min] F[0,75s] pick\n& G[0,4min] F[0,75s] dock'),
        ('Preference', ['drop'], 'prefer[20] F drop'),
    ]:
        for name in (pattern, *regions, 'Add'):
            page.get_by_role('button', name=name, exact=True).press('Enter')
        expect(formula).to_have_value(written)
        says(page, '#preview', re.compile('Proven cheapest|Meets the mission'))
        page.get_by_role('button', name='Clear').press('Enter')

    page.keyboard.type('F[0,60s] pi')
    expect(page.get_by_role('option', name='pick')).to_be_visible()
    page.keyboard.type('\n & G !wte ')
    expect(page.locator('mark')).to_have_text('wte')
    says(page, '#formula-error', "Did you mean 'wet'?")
    expect(page.locator('#send')).to_be_disabled()
    formula.fill('F[0,60s] pick & G !wet')
    page.get_by_role('button', name='Remove clause 2').press('Enter')
    expect(formula).to_have_value('F[0,60s] pick')

    page.get_by_role('button', name='Place a point').press('Enter')
    page.keyboard.press('Enter')
    name_it(page, 'here')
    x, y = (float(page.get_by_label(axis, exact=True).input_value()) for axis in 'xy')
    page.get_by_role('button', name='here').press('Shift+ArrowUp')
    page.keyboard.press('Control+s')
    says(page, '#unsaved', 'No changes')
    assert saved(site)['here'] == {'point': pytest.approx([x, y + 0.5])}


def test_a_delivery_counts_from_its_task_and_a_jobs_name_stays_text(browser, site):
    scenario = yaml.safe_load(site.read_text())
    site.write_text(
        yaml.safe_dump({**scenario, 'signals': {'loaded': {'at': 'pick', 'takes': '5s'}}})
    )
    with console(site) as process, page_at(browser, process.url) as page:
        for name in ('Delivery', 'pick', 'drop', 'Add'):
            page.get_by_role('button', name=name, exact=True).press('Enter')
        expect(page.locator('#formula')).to_have_value(re.compile(r'\(done\(loaded\) & F.* drop'))

        name = '<img src=x> `order`'
        event = {'event': 'job_ended', 'state': 'done', 'job': name}
        page.evaluate("async e => (await import('./js/store.js')).set({events: [e]})", event)
        says(page, '#events', f'Job done: {name}')


def test_commanding_a_running_mission(page):
    page.locator('#formula').fill('F[0,10min] pick & G !wet & G (alarm -> F[0,2min] dock)')
    press(page, 'Drop pallet')
    click_at(page, 2.2, 2)
    expect(page.locator('.pallet-box')).to_have_count(1)
    press(page, 'Send to the robot')
    says(page, '#state', 'Active')
    press(page, 'Pause')
    says(page, '#state', 'Paused')
    countdown = page.locator('.countdown').first
    expect(countdown).not_to_have_text(countdown.text_content())
    assert page.locator('path.scan').get_attribute('d').count('M') > 50

    press(page, 'Add a job')
    page.locator('#formula').fill('F[0,1s] drop')
    press(page, 'Add as a job')
    says(page, '#toasts', 'Refused')
    press(page, 'Add a job')
    page.locator('#formula').fill('F[0,10min] drop')
    press(page, 'Add as a job')
    expect(page.locator('#clauses > li')).to_have_count(4)
    press(page, '20×')
    press(page, 'Resume')
    says(page, '#state', 'Succeeded')
    says(page, '#events', 'Reached drop')

    press(page, '1×')
    press(page, 'New mission')
    page.locator('#formula').fill('G[0,10min] (alarm -> F[0,2min] dock) & F[9min,10min] drop')
    press(page, 'Send to the robot')
    says(page, '#state', 'Active')
    page.get_by_role('switch', name='alarm').click()
    says(page, '#events', 'alarm turned on')
    page.keyboard.press('Shift+Escape')
    says(page, '#state', 'Cancelled')


def test_a_tablet_with_a_token_loses_the_console_and_finds_it_again(browser, site):
    with console(site, '--token', TOKEN) as first:
        address, port = first.url.split('?')[0], re.search(r':(\d+)/', first.url)[1]
        with page_at(browser, first.url, 820, 1180, has_touch=True, is_mobile=True) as page:
            assert page.url == address
            page.get_by_role('button', name='Visit').tap()
            page.touchscreen.tap(*on_screen(page, 1, 5))
            page.get_by_role('button', name='Add', exact=True).tap()
            page.get_by_role('button', name='Draw a box').tap()
            swipe(page, (6.5, 4.5), (7.5, 5.5))
            says(page, '#region-list', 'region_1')
            swipe(page, (7.5, 5.5), (8.5, 5.5))
            expect(page.locator('#cancel')).to_be_in_viewport(ratio=1)

            first.send_signal(signal.SIGSTOP)  # as when the Wi-Fi goes: silence, and no close
            says(page, '#offline', 'Connection lost')
            page.locator('#cancel').tap()
            says(page, '#toasts', 'nothing was sent')
            first.send_signal(signal.SIGCONT)
            expect(page.locator('#offline')).to_be_hidden()

            first.send_signal(signal.SIGINT)
            first.wait()
            says(page, '#offline', 'Connection lost')
            with console(site, '--token', TOKEN, port=port):
                expect(page.locator('#offline')).to_be_hidden()
                expect(page.locator('#formula')).to_have_value('F drop')
                page.get_by_role('button', name='Save', exact=True).tap()
                says(page, '#unsaved', 'No changes')
    assert saved(site)['region_1']['box'] == pytest.approx([6.5, 4.5, 8.5, 5.5], abs=0.05)


class OtherSite(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header('Content-Type', 'text/html')
        self.end_headers()

    def log_message(self, *_):
        pass


def test_another_site_in_the_same_browser_can_do_nothing(browser, site):
    attempt = """url => new Promise(done => {
        const socket = new WebSocket(url.replace('http', 'ws') + 'socket');
        socket.onmessage = () => done('heard');
        socket.onerror = () => done('refused');
    })"""
    with (
        console('workshop_map.yaml', '--token', TOKEN, cwd=site.parent) as process,
        page_at(browser, process.url) as page,
        ThreadingHTTPServer(('127.0.0.1', 0), OtherSite) as server,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        other = page.context.new_page()  # it shares the cookie, as only its port differs
        other.goto(f'http://127.0.0.1:{server.server_port}/')
        assert page.evaluate(attempt, page.url) == 'heard'
        assert other.evaluate(attempt, page.url) == 'refused'
        with other.expect_event('framenavigated', lambda frame: frame.parent_frame) as framed:
            other.evaluate(
                "url => { document.body.appendChild(document.createElement('iframe')).src = url }",
                page.url,
            )
        assert framed.value.url != page.url
        server.shutdown()


def test_with_no_file_to_write_the_scenario_is_downloaded(browser, site):
    before = {path: path.read_bytes() for path in site.parent.iterdir()}
    with (
        console('workshop_map.yaml', cwd=site.parent) as process,
        page_at(browser, process.url) as page,
    ):
        press(page, 'Draw a circle')
        click_at(page, 7.5, 5)
        name_it(page, 'bay')
        press(page, 'Apply')
        says(page, '#unsaved', 'No changes')
        with page.expect_download() as download:
            press(page, 'Download')
        scenario = load_scenario(download.value.path())
    assert plan(scenario.with_mission('F bay'), time_limit=60).status == 'optimal'
    assert {path: path.read_bytes() for path in site.parent.iterdir()} == before
