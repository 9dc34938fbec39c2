"""Run `mtl-planner console` as a user does, and open its page in a real browser."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

PATIENCE = 60  # s for anything, on a busy machine
EXAMPLES = Path(__file__).resolve().parents[2] / 'examples'
WORKSHOP = """\
# The ground floor.
map: workshop_map.yaml
robot: {radius: 0.18, speed: 0.5}  # measured with the bumper
timing: actual
start: [0.875, 0.875]
regions:
  dock: {box: [0.5, 0.5, 1.25, 1.25]}  # by the charger
  pick: {box: [7.25, 0.5, 8.25, 1.5]}
  drop: {box: [0.5, 4.5, 1.5, 5.5]}
  # Mopped at noon.
  wet: {polygon: [[2.7, 0.1], [5.4, 0.1], [5.2, 1.9], [3.2, 2.1]]}
signals:
  alarm: false
"""


def workshop_in(folder):
    for name in ('workshop_map.yaml', 'workshop_map.pgm'):
        shutil.copy(EXAMPLES / name, folder)
    (folder / 'site.yaml').write_text(WORKSHOP)
    return folder / 'site.yaml'


def printed_url(process):
    lines = []
    for line in process.stdout:
        lines.append(line if isinstance(line, str) else line.decode())
        if match := re.search(r'is at (http://\S+)', lines[-1]):
            return match[1]
    raise AssertionError(f'the console did not start: {"".join(lines)}')


@contextmanager
def console(*arguments, port=0, cwd=None):
    """Yield the process, with its address as `url`. It must end quietly on Ctrl-C."""
    command = [sys.executable, '-m', 'mtl_planner', 'console', '--no-browser', '--port', str(port)]
    pipes = {'stdout': subprocess.PIPE, 'stderr': subprocess.STDOUT, 'text': True}
    with subprocess.Popen([*command, *map(str, arguments)], cwd=cwd, **pipes) as process:
        try:
            process.url = printed_url(process)
            yield process
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 0
            printed = process.stdout.read().strip()
            assert printed == 'Press Ctrl-C to stop it.', printed
        finally:
            process.kill()


@contextmanager
def real_browser():
    """Yield Chromium, or the Firefox that MTL_FIREFOX names.

    Without either the test is skipped, unless MTL_REQUIRE_BROWSER is set.
    """
    firefox = os.environ.get('MTL_FIREFOX')
    path = firefox or os.environ.get('MTL_CHROMIUM') or shutil.which('chromium')
    try:
        from playwright import sync_api
    except ImportError:
        path = None
    if not path:
        give_up = pytest.fail if os.environ.get('MTL_REQUIRE_BROWSER') else pytest.skip
        give_up('needs playwright, and chromium on PATH or in MTL_CHROMIUM')
    flags = ['--disable-gpu', '--disable-quic', '--disable-background-networking']
    flags += ['--disable-component-update', '--disable-sync', '--no-first-run']
    sync_api.expect.set_options(timeout=PATIENCE * 1000)
    with sync_api.sync_playwright() as playwright:
        if firefox:
            yield playwright.firefox.launch(channel='moz-firefox', executable_path=path)
        else:
            yield playwright.chromium.launch(executable_path=path, args=flags)


@contextmanager
def page_at(browser, url, width=1440, height=900, **options):
    """Yield the connected page. It must raise no error, and ask nothing of any other address."""
    with browser.new_context(
        viewport={'width': width, 'height': height}, reduced_motion='reduce', **options
    ) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(PATIENCE * 1000)
        page.on('pageerror', lambda error: faults.append(error.stack or error.message))
        page.on(
            'console', lambda said: 'Security Policy' in said.text and faults.append(said.text)
        )
        own = url.split('/')[2]
        page.on('request', lambda asked: own in asked.url or faults.append(asked.url))
        page.goto(url)
        page.locator('.floor').wait_for()
        yield page
        # Firefox counts each try to reach a console that is down as an error of the page.
        faults = [each for each in faults if f'ws://{own}/socket' not in each]
        assert not faults, faults


def on_screen(page, x, y):
    """Return the pixel at which the workshop, 9 by 6 m, shows a point."""
    box = page.locator('.floor').bounding_box()
    return box['x'] + box['width'] * x / 9, box['y'] + box['height'] * (1 - y / 6)


def drag(page, start, end):
    page.mouse.move(*on_screen(page, *start))
    page.mouse.down()
    page.mouse.move(*on_screen(page, *end), steps=3)
    page.mouse.up()
