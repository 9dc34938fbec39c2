"""Composing jobs in the page, and what it says of them."""

import re

import pytest
from console_process import WORKSHOP, console, page_at
from page_actions import (
    card,
    click_at,
    compose,
    expect,
    field,
    name_it,
    open_tab,
    press,
    saved,
    says,
    send,
)


def test_patterns_typing_and_the_keyboard(page, site):
    formula = page.locator('#formula')
    for pattern, regions, written in [
        ('Visit', ['pick', 'drop'], 'F[0,T] pick\n& F[0,T] drop'),
        ('Window', ['pick'], 'F[T,T] pick'),
        ('Patrol', ['pick', 'dock'], 'G F[0,T] pick\n& G F[0,T] dock'),
        ('Preference', ['drop'], 'prefer[20] F drop'),
    ]:
        for name in (pattern, *regions):
            page.get_by_role('button', name=name, exact=True).press('Enter')
        add = page.get_by_role('button', name='Add', exact=True)
        expect(add).to_be_enabled()
        add.press('Enter')
        expect(formula).to_have_value(re.compile(re.escape(written).replace('T', r'\d+(s|min)')))
        says(page, '#preview', re.compile('Proven cheapest|Can be done'))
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
    page.get_by_role('button', name='here unsaved').press('Shift+ArrowUp')
    page.keyboard.press('Control+s')
    says(page, '#unsaved', 'No changes')
    assert saved(site)['regions']['here'] == {'point': pytest.approx([x, y + 0.5])}


def test_a_time_of_day_is_offered_and_kept(browser, site):
    site.write_text(f"{WORKSHOP}start_time: '14:00'\n")
    with console(site) as process, page_at(browser, process.url) as page:
        press(page, 'Visit', 'pick')
        says(page, '#job-form', 'needs about')
        field(page, 'Unit of “Within”').select_option('@')
        page.locator('.offers button').last.click()
        press(page, 'Add')
        says(page, '#english', re.compile(r'Reach pick by 14:0\d'))
        press(page, '20×', 'Send to the robot')
        says(page, '.job.done', re.compile(r'Finished at 14:0[01]:\d\d'))


def test_all_that_was_typed_is_there_after_a_reload(browser, site):
    site.write_text(f'{WORKSHOP}mission: F pick\n')
    with console(site) as process, page_at(browser, process.url) as page:
        click_at(page, 1, 5)
        field(page, 'x to').fill('2')
        field(page, 'Speed limit (m/s)').fill('slow')
        compose(page, 'F[0,2min] (drop &', Job_name='half', Minimise='Time', Ends_after='5min')
        press(page, 'Visit', 'pick')
        field(page, 'Stay for').fill('7')
        page.reload()
        expect(page.locator('#formula')).to_have_value('F[0,2min] (drop &')
        for label, value in (('Job name', 'half'), ('Minimise', 'time'), ('Ends after', '5min')):
            expect(page.get_by_label(label)).to_have_value(value)
        expect(field(page, 'Stay for')).to_have_value('7')
        press(page, 'Close')
        click_at(page, 1, 5)
        expect(field(page, 'x to')).to_have_value('2')
        expect(field(page, 'Speed limit (m/s)')).to_have_value('slow')
        press(page, 'Discard')

        send(page, 'F[4min,5min] drop')
        page.reload()
        expect(card(page, 'half')).to_be_visible()
        expect(page.locator('#formula')).to_have_value('')


def test_no_job_and_no_draft_goes_without_a_question(page):
    name = '<img src=x> `order`'
    compose(page, 'F[0,1s] drop', Job_name='hopeless', If_it_is_late='Stop the robot')
    page.locator('#send').click()
    says(page, '#toasts', 'No plan')
    expect(page.locator('#formula')).to_have_value('F[0,1s] drop')
    compose(page, 'F[9min,10min] pick', Job_name=name)
    page.locator('#send').dblclick()
    expect(card(page, name)).to_be_visible()
    compose(page, 'F[9min,10min] drop')
    page.locator('#send').dblclick()
    expect(card(page, 'job 1')).to_be_visible()
    compose(page, 'F[0,1s] pick', If_it_is_late='Stop the robot')
    says(page, '#preview', 'Cannot be met')
    press(page, 'Add as a job')
    says(page, '#toasts', 'Refused')
    expect(page.locator('#formula')).to_have_value('F[0,1s] pick')
    expect(page.locator('.job:not(.failed)')).to_have_count(2)

    open_tab(page, 'Jobs')
    press(card(page, 'job 1'), 'Copy')
    press(page, 'Keep my draft')
    expect(page.locator('#formula')).to_have_value('F[0,1s] pick')
    compose(page, 'F[9min,10min] dock')
    press(page, 'Replace all jobs')
    says(page, '#question', f'{name}job 1')
    press(page, 'Keep them')
    expect(page.locator('.job.cancelled')).to_have_count(0)
    press(page, 'Replace all jobs', 'Cancel them, and send')
    expect(page.locator('.job.cancelled')).to_have_count(2)
    assert page.locator('img').count() == 1  # the logo
    page.keyboard.press('Shift+Escape')
    says(page, '#state', 'Cancelled')


def test_a_stay_takes_its_whole_time_and_says_until_when(page):
    compose(page, 'F G[0,60s] drop')
    says(page, '#preview', re.compile(r'Takes(6[89]|7\d) s'))
    press(page, '5×', 'Send to the robot')
    says(page, '#state-message', re.compile(r'Staying in drop until 1:[01]\d'))
    says(page, '#clock', re.compile(r'of 1:[01]\d'))


def test_a_patrol_goes_on_after_a_pause_and_takes_its_horizon_with_it(page):
    send(page, 'G F[0,40s] drop & G F[0,40s] dock')
    says(page, '#board', 'Goes on')
    press(page, 'Pause', '20×')
    says(page, '#events', 'Missed')
    press(page, 'Resume')
    says(page, '#events', 'Reached drop')
    says(page, '#clock', re.compile(r'^[2-9]:\d\d$'))
    says(page, '#lanes', 'late')
    says(page, '.job.under_way', 'late')
    press(page, '1×', 'Cancel mission')
    says(page, '#state', 'Cancelled')

    compose(page, 'F[9min,10min] pick')
    says(page, '#preview', re.compile(r'Takes9\.\d min'))
    send(page, 'F[9min,10min] pick')
    compose(page, 'G F[0,40s] drop')
    says(page, '#preview', 'no end')
    press(page, 'Add as a job')
    says(page, '#toasts', 'no end')


def test_a_late_task_is_shown_as_late_and_a_signal_can_be_given(browser, site):
    site.write_text(f'{WORKSHOP}  loaded: {{at: drop, takes: 5s}}\nrules: G (wet -> !alarm)\n')
    with console(site) as process, page_at(browser, process.url) as page:
        send(page, 'F[0,30s] (done(loaded) & F[0,5min] dock)')
        press(page, '20×')
        says(page, '#calls', 'waits at drop for the task loaded')
        says(page, '#lanes', re.compile(r'loaded within 30 s.* late'))
        says(page, '.badge', 'late')
        press(page, 'Task done')
        says(page, '#state', 'Late')

        open_tab(page, 'Compose')
        press(page, 'Task', 'Add')
        expect(page.locator('#formula')).to_have_value(re.compile(r'F\[.*\] done\(loaded\)'))
        open_tab(page, 'Jobs')
        press(page, '1×')
        page.get_by_role('switch', name='alarm').click()
        send(page, 'F wet')
        says(page, '#calls', 'waits for alarm to go off')
        press(page, '20×', 'Turn alarm off')
        says(page, '#state', 'Succeeded')


def test_a_pallet_and_a_pause(page):
    press(page, 'Drop pallet')
    click_at(page, 2.2, 2)
    expect(page.locator('.pallet-box')).to_have_count(1)
    send(page, 'F[0,10min] pick & G !wet')
    press(page, 'Pause')
    says(page, '#state', 'Paused')
    press(page, 'Resume')
    countdown = page.locator('.countdown').first
    expect(countdown).not_to_have_text(countdown.text_content())
    assert page.locator('path.scan').get_attribute('d').count('M') > 50
    press(page, '20×')
    says(page, '#state', 'Succeeded')


def test_a_rule_that_moves_the_robot_says_so_and_cancel_holds_it(browser, site):
    site.write_text(f'{WORKSHOP}rules: G (alarm -> F[0,60s] pick)\n')
    with console(site) as process, page_at(browser, process.url) as page:
        open_tab(page, 'Jobs')
        page.get_by_role('switch', name='alarm').click()
        says(page, '#state-message', 'Driving for a rule')
        press(page, 'Cancel mission')
        says(page, '#calls', 'The robot is held')
        expect(page.locator('path.plan')).to_have_attribute('d', 'M0 0')
        press(page, 'Let it go on')
        says(page, '#state-message', 'Driving for a rule')


def test_no_offer_lands_in_a_field_that_is_being_typed_in(page):
    press(page, 'Visit')
    field(page, 'Within').focus()
    page.evaluate("async () => (await import('./js/pattern_form.js')).pick('pick')")
    says(page, '#job-form', 'needs about')
    page.keyboard.type('5\n')
    expect(page.locator('#formula')).to_have_value('F[0,5min] pick')
