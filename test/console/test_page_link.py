"""The page's connection: losing it, finding the console restarted, and keeping others out."""

import re
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from console_process import console, on_screen, page_at
from page_actions import card, expect, press, saved, says, send, swipe

TOKEN = 'sixteen-or-more-letters'


def test_a_tablet_with_a_token_loses_the_console_and_finds_it_again(browser, site):
    if browser.browser_type.name != 'chromium':
        pytest.skip('only Chromium can be sent touches')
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
                expect(page.locator('#formula')).to_have_value(re.compile('F.* drop'))
                page.get_by_role('button', name='Save', exact=True).tap()
                says(page, '#unsaved', 'No changes')
    assert saved(site)['regions']['region_1']['box'] == pytest.approx(
        [6.5, 4.5, 8.5, 5.5], abs=0.05
    )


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


def test_a_restart_during_a_simulated_mission_is_told(browser, site):
    with console(site) as first, page_at(browser, first.url) as page:
        send(page, 'F[9min,10min] pick', Job_name='late call')
        expect(card(page, 'late call')).to_be_visible()
        first.send_signal(signal.SIGINT)
        first.wait()
        with console(site, port=re.search(r':(\d+)/', first.url)[1]):
            says(page, '#jobs-notice', re.compile('has been restarted.*late call'))
            page.reload()
            press(page, 'Do again', 'Send to the robot')
            expect(card(page, 'late call')).to_be_visible()
