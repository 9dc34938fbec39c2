"""Every control can be reached on a small screen, and Cancel is always in sight."""

import pytest
from console_process import WORKSHOP, console, page_at
from page_actions import compose, expect, field, open_tab, press, says, send

# Scrolls to each control that is shown, and lists those that a finger would then miss.
OUT_OF_REACH = """() => [...document.querySelectorAll('button, input, select, textarea, summary')]
    .filter((control) => control.checkVisibility() && !control.closest('[inert]'))
    .filter((control) => {
        control.scrollIntoView({ block: 'center' });
        const { left, right, top, bottom } = control.getBoundingClientRect();
        const found = document.elementFromPoint((left + right) / 2, (top + bottom) / 2);
        const isOnTop = control.contains(found) || (control.disabled && found?.contains(control));
        const fits = left >= 0 && top >= 0 && right <= innerWidth && bottom <= innerHeight;
        const hasMoved = document.body.scrollTop || document.body.scrollLeft || scrollY || scrollX;
        return !isOnTop || !fits || hasMoved || right - left < 16 || bottom - top < 20;
    })
    .map((control) => control.outerHTML.slice(0, 120))"""
STATIC = """() => [...document.querySelectorAll('main button[aria-label]')]
    .filter((control) => control.checkVisibility()).map((control) => control.ariaLabel)"""


@pytest.mark.parametrize('size', [(390, 664), (844, 390), (1024, 768)], ids=str)
def test_every_control_can_be_reached(browser, site, size):
    site.write_text(f'{WORKSHOP}  loaded: {{at: dock, takes: 5s}}\nrules: G !wet\n')
    is_phone, tools = size[0] < 1000, set()
    with (
        console(site) as process,
        page_at(browser, process.url, *size, has_touch=is_phone) as page,
    ):

        def check():
            assert page.evaluate(OUT_OF_REACH) == []
            expect(page.locator('#cancel')).to_be_in_viewport(ratio=1)
            expect(page.locator('#state-message')).to_be_in_viewport(ratio=1)
            assert page.locator('#map').bounding_box()['width'] >= 390
            tools.update(page.evaluate(STATIC))

        send(page, 'F[0,10min] done(loaded)')
        says(page, '#calls', 'Task done')
        check()
        press(page, 'Cancel job')
        check()
        press(page, 'Keep it')
        open_tab(page, 'Site')
        press(page, 'wet keep-out')
        page.locator('summary').click()
        check()
        press(page, 'Rules', 'Call', 'pick')
        says(page, '#rule-form', 'needs about')
        check()
        for part in ('Tasks and signals', 'Robot'):
            press(page, part)
            check()
        field(page, 'Shape').select_option(label='With corners')
        page.get_by_label('Plan for its battery').check()
        check()
        press(page, 'Discard', 'Dismiss')
        compose(page, 'F[0,1s] drop')
        says(page, '#preview', 'This works')
        press(page, 'Delivery', 'pick', 'drop')
        says(page, '#job-form', 'needs about')
        check()
        if is_phone:
            open_tab(page, 'Map')
            expect(page.locator('#lanes')).to_be_in_viewport(ratio=1)
            check()
        open_tab(page, 'Report')
        says(page, '#report-body', 'job 1')
        check()
        assert len(tools) == page.locator('main button[aria-label]').count()
