"""Measure how smooth the console's map is: python benchmarks/console_frames.py SCENARIO...

The robot drives the scenario's mission in headless Chromium, with no GPU, while the map is
zoomed in and out and dragged about.
"""

import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

SECONDS = 10
CONSOLE = [sys.executable, '-m', 'mtl_planner', 'console', '--no-browser', '--port', '0']
FLAGS = ['--disable-gpu', '--disable-background-networking', '--disable-component-update']
RECORD_FRAMES = """() => {
    window.stamps = [];
    const record = (now) => { stamps.push(now); requestAnimationFrame(record); };
    requestAnimationFrame(record);
}"""


@contextmanager
def console(scenario: str) -> Iterator[str]:
    """Serve the scenario's console, and yield its address."""
    with subprocess.Popen([*CONSOLE, scenario], stdout=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r'http://\S+', process.stdout.readline())
            if not address:
                sys.exit(f'The console did not start on {scenario}.')
            yield address[0]
        finally:
            process.send_signal(signal.SIGINT)


def measure(page: Page) -> str:
    page.get_by_role('button', name='Send to the robot').click()
    page.locator('#state').get_by_text('Active').wait_for()
    tools = page.context.new_cdp_session(page)
    tools.send('Performance.enable', {'timeDomain': 'threadTicks'})
    page.evaluate(RECORD_FRAMES)
    end, zoom = time.monotonic() + SECONDS, -400
    while time.monotonic() < end:
        page.mouse.move(1000, 400)
        page.mouse.wheel(0, zoom)
        page.wait_for_timeout(400)
        page.mouse.down()
        for turn in np.linspace(0, math.tau, 60):
            page.mouse.move(900 + 100 * math.cos(turn), 400 + 100 * math.sin(turn))
        page.mouse.up()
        zoom = -zoom
    gaps = np.diff(page.evaluate('stamps'))
    metrics = {
        each['name']: each['value'] for each in tools.send('Performance.getMetrics')['metrics']
    }
    return (
        f'{1000 / gaps.mean():.0f} frames a second, 95 % within {np.percentile(gaps, 95):.0f} ms; '
        f"{1000 * metrics['TaskDuration'] / len(gaps):.1f} ms of the page's thread a frame"
    )


def main() -> None:
    chromium = os.environ.get('MTL_CHROMIUM') or shutil.which('chromium')
    if not chromium:
        sys.exit('This needs chromium on PATH, or its path in MTL_CHROMIUM.')
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        for scenario in sys.argv[1:]:
            with (
                console(scenario) as address,
                browser.new_page(viewport={'width': 1440, 'height': 900}) as page,
            ):
                page.goto(address)
                print(f'{Path(scenario).name}: {measure(page)}')


if __name__ == '__main__':
    main()
