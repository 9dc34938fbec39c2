"""Measure how smooth the console's map is: python benchmarks/console_frames.py SCENARIO...

The robot drives the scenario's mission in headless Chromium, with no GPU, while the map is
zoomed in and out and dragged about.
"""

import math
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / 'test' / 'support'))
from console_process import chromium, console, page_at

SECONDS = 10
RECORD_FRAMES = """() => {
    window.stamps = [];
    const record = (now) => { stamps.push(now); requestAnimationFrame(record); };
    requestAnimationFrame(record);
}"""


def measure(page: Any) -> str:
    page.emulate_media(reduced_motion='no-preference')
    page.reload()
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


if __name__ == '__main__':
    with chromium() as browser:
        for scenario in sys.argv[1:]:
            with console(scenario) as process, page_at(browser, process.url) as page:
                print(f'{Path(scenario).name}: {measure(page)}')
