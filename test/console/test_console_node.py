"""The page on the live nodes, over DDS."""

import re
import subprocess

import pytest
from console_process import PATIENCE, page_at, printed_url
from page_actions import (
    card,
    change,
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

pytest.importorskip('rclpy')
from mtl_planner.ros.node_group import NodeGroup

COMMON = {'use_sim_time': True, 'robot_radius': 0.18}


def start(nodes, site, **parameters):
    """Start the four nodes. Return the console's process and the planner's."""
    console = nodes.start('console_node', output=subprocess.PIPE, port=0, **COMMON)
    nodes.start('sim_node', scenario=site)
    nodes.start('follower_node', **COMMON)
    return console, nodes.start(
        'planner_node', regions_file=site, timing='actual', **COMMON, **parameters
    )


def test_the_page_edits_and_commands_the_live_nodes(browser, site):
    with NodeGroup() as nodes:
        console, planner = start(nodes, site, log_file=site.with_name('log.jsonl'))
        with page_at(browser, printed_url(console)) as page:
            says(page, '#mode', 'Live')
            says(page, '#state', 'Idle')
            says(page, '#file-name', 'site.yaml')
            press(page, 'Draw a box')
            click_at(page, 2.2, 1.5)
            name_it(page, 'bench')
            press(page, 'Robot')
            field(page, 'Radius (m)').fill('0.2')
            press(page, 'Drop pallet')
            click_at(page, 7, 5)
            expect(page.locator('.pallet-box')).to_have_count(1)

            compose(page, 'F[0,5min] bench & G (alarm -> F[0,2min] dock)', Minimise='Time')
            says(page, '#preview', re.compile('Proven cheapest.*radius 0.2 m'))
            nodes.spin(0.2)
            assert nodes.status['state'] == 'idle' and 'bench' not in site.read_text()

            press(page, 'Save and send')
            says(page, '#state', 'Active')
            press(page, 'Pause')
            says(page, '#state', 'Paused')
            assert page.locator('path.scan').get_attribute('d').count('M') > 50
            send(page, 'F[9min,10min] drop')
            press(page, '5×', 'Resume')
            says(page, '#events', 'Reached bench')
            page.get_by_role('switch', name='alarm').click()
            expect(page.get_by_role('switch', name='alarm')).to_be_checked()
            press(page, 'Cancel mission')
            assert nodes.spin(PATIENCE, lambda: nodes.status['state'] == 'cancelled')
            assert (
                nodes.status['jobs'] == ['F[9min,10min] drop'] and nodes.status['signals']['alarm']
            )
            assert nodes.status['robot_radius'] == saved(site)['robot']['radius'] == 0.2

            open_tab(page, 'Report')
            says(page, '#report-body', 'job 2Cancelled')
            expect(page.locator('#report-body')).not_to_contain_text('has happened since')

            planner.terminate()
            planner.wait()
            press(page, 'Cancel mission')  # nothing serves it now, or no answer comes
            says(page, '#toasts', 'cancel_mission')
        console.terminate()
        assert console.wait(PATIENCE) == 0


def test_the_console_restarts_while_the_planner_runs_the_shift(browser, site):
    site.write_text(site.read_text() + '  loaded: {at: drop, takes: 5s}\n')
    order = 'F[0,10min] (done(loaded) & F[0,10min] dock)'
    with NodeGroup() as nodes:
        console, _ = start(nodes, site)
        with page_at(browser, url := printed_url(console)) as page:
            says(page, '#file-name', 'site.yaml')
            send(page, 'F dock', Job_name='roll call')
            says(page, '#state', 'Succeeded')
            send(page, order, Job_name='first')
            compose(page, order, Job_name='second')
            says(page, '#preview', re.compile(r'With the open jobs.*firstdone in'))
            press(page, 'Add as a job')
            field(page, 'Priority of second').select_option(label='Urgent')
            says(page, '#events', 'second now has priority 1')
            send(page, 'F[9min,10min] pick', Job_name='spare')
            compose(page, 'F[0,1min] (half a')
            press(page, 'Place a point')
            click_at(page, 7, 5)
            name_it(page, 'bench')
            press(page, '5×')

            console.kill()
            says(page, '#offline', 'Connection lost')
            assert nodes.spin(PATIENCE, lambda: 'task' in nodes.status)
            nodes.start('console_node', port=int(re.search(r':(\d+)/', url)[1]), **COMMON)
            says(page, '#calls', 'for the task loaded')
            says(page, '#file-name', 'site.yaml')
            expect(page.locator('#formula')).to_have_value('F[0,1min] (half a')
            says(page, '#unsaved', '1 unsaved')
            open_tab(page, 'Jobs')
            press(card(page, 'spare'), 'Cancel job')
            press(page, 'Cancel the job')
            expect(page.locator('.job.cancelled')).to_have_count(1)
            for _ in range(2):
                says(page, '#calls', 'for the task loaded')
                answered = page.locator('#calls').text_content()
                press(page, 'Task done')
                expect(page.locator('#calls')).not_to_have_text(answered)
            says(page, '#state', 'Succeeded')
            expect(page.locator('#jobs-notice')).not_to_contain_text('restarted')
            open_tab(page, 'Report')
            says(page, '#report-body', 'On time3Late0Open0Failed0Cancelled1')


def test_no_job_is_sent_to_a_planner_that_has_refused_the_site(browser, site):
    with NodeGroup() as nodes:
        console, _ = start(nodes, site)
        with page_at(browser, printed_url(console)) as page:
            send(page, 'F[9min,10min] pick')
            change(site, '  pick:', '  shelf:')
            change(site, 'signals:', 'rules: G !wet\nsignals:')
            expect(page.locator('[data-region=shelf]')).to_be_visible()
            compose(page, 'F[9min,10min] drop')
            press(page, 'Add as a job')
            says(page, '#toasts', re.compile('has not taken job 2.*pick'))
            press(page, 'Cancel mission')
            says(page, '#state', 'Cancelled')
            press(page, 'Send to the robot')
            expect(page.locator('#jobs')).to_be_visible()
            assert nodes.spin(PATIENCE, lambda: 'drop' in nodes.status.get('mission', ''))
            assert nodes.status['rules'] == ['G !wet']
