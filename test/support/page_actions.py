"""Use the console's page as a person does: by the words on it, and by places on its map."""

import math

import yaml
from console_process import on_screen


def expect(locator):
    from playwright import sync_api  # only once `browser` has found it

    return sync_api.expect(locator)


def press(within, *names):
    for name in names:
        within.get_by_role('button', name=name, exact=True).click()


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
    expect(page.get_by_label('Name', exact=True)).to_be_focused()
    page.keyboard.type(f'{name}\n')
    says(page, '#region-list', name)


def distance_to(page, selector, point):
    box = page.locator(selector).bounding_box()
    centre = box['x'] + box['width'] / 2, box['y'] + box['height'] / 2
    metre = math.dist(on_screen(page, 0, 0), on_screen(page, 1, 0))
    return math.dist(centre, on_screen(page, *point)) / metre


def field(within, label):
    return within.get_by_label(label, exact=True)


def open_tab(page, name):
    page.get_by_role('tab', name=name).click()


def card(page, name):
    return page.get_by_role('listitem', name=name, exact=True)


def compose(page, text, **settings):
    """Type a job. The settings are named as their fields are, with _ for a space."""
    open_tab(page, 'Compose')
    page.locator('#formula').fill(text)
    for label, value in settings.items():
        control = page.locator('#job-settings').get_by_label(label.replace('_', ' '))
        is_menu = control.evaluate('element => element.tagName') == 'SELECT'
        control.select_option(label=value) if is_menu else control.fill(value)


def send(page, text, **settings):
    """Type a job and send it, and wait until the planner has taken it."""
    compose(page, text, **settings)
    page.locator('#send').click()
    expect(page.locator('#jobs')).to_be_visible()


def save(page):
    page.locator('#save').click()
    says(page, '#unsaved', 'No changes')


def downloaded(page, name):
    """Press a button, and return the text of the file that the browser is given."""
    if is_chromium(page):
        with page.expect_download() as download:
            press(page, name)
        return download.value.path().read_text()
    # Firefox does not tell of a download, so the file is read as it is handed over.
    page.evaluate(
        """() => { const make = URL.createObjectURL;
        window.handed = new Promise((take) => {
            URL.createObjectURL = (file) => (take(file.text()), make(file)); }); }"""
    )
    press(page, name)
    return page.evaluate('handed')


def is_chromium(page):
    return page.context.browser.browser_type.name == 'chromium'


def saved(site):
    return yaml.safe_load(site.read_text())


def change(site, old, new):
    """Change the file as an editor would."""
    assert old in site.read_text()
    site.write_text(site.read_text().replace(old, new))
