"""The page on the live nodes, over DDS."""

import subprocess

import pytest
from console_process import PATIENCE, chromium, on_screen, page_at, printed_url, workshop_in

pytest.importorskip('rclpy')
from mtl_planner.ros.node_group import NodeGroup


def test_the_page_edits_and_commands_the_live_nodes(tmp_path):
    site, common = workshop_in(tmp_path), {'use_sim_time': True, 'robot_radius': 0.18}
    with chromium() as browser, NodeGroup() as nodes:
        from playwright.sync_api import expect

        console = nodes.start('console_node', output=subprocess.PIPE, port=0, **common)
        nodes.start('sim_node', scenario=site)
        nodes.start('follower_node', **common)
        planner = nodes.start('planner_node', regions_file=site, timing='actual', **common)
        with page_at(browser, printed_url(console)) as page:

            def press(name, leads_to=None):
                page.get_by_role('button', name=name, exact=True).click()
                if leads_to:
                    expect(page.locator('#state')).to_have_text(leads_to)

            expect(page.locator('#mode')).to_have_text('Live nodes')
            expect(page.locator('#state')).to_have_text('Idle')
            press('Draw a box')
            page.mouse.click(*on_screen(page, 2.2, 1.5))
            expect(page.get_by_label('Name')).to_be_focused()
            page.keyboard.type('bench\n')
            press('Drop pallet')
            page.mouse.click(*on_screen(page, 7, 5))
            expect(page.locator('.pallet-box')).to_have_count(1)

            page.get_by_role('tab', name='Compose').click()
            page.locator('#formula').fill('F[0,5min] bench & G (alarm -> F[0,2min] dock)')
            page.get_by_label('Minimise').select_option('time')
            expect(page.locator('#preview')).to_contain_text('Proven cheapest')
            nodes.spin(0.2)
            assert nodes.status['state'] == 'idle' and 'bench' not in site.read_text()

            press('Save and send', leads_to='Active')
            press('Pause', leads_to='Paused')
            assert page.locator('path.scan').get_attribute('d').count('M') > 50
            press('Add a job')
            page.locator('#formula').fill('F[9min,10min] drop')
            press('Add as a job')
            expect(page.locator('#clauses > li')).to_have_count(3)
            press('5×')
            press('Resume', leads_to='Active')
            expect(page.locator('#events')).to_contain_text('Reached bench')
            page.get_by_role('switch', name='alarm').click()
            expect(page.get_by_role('switch', name='alarm')).to_be_checked()
            press('Cancel mission', leads_to='Cancelled')
            assert nodes.spin(PATIENCE, lambda: nodes.status['state'] == 'cancelled')
            assert (
                nodes.status['jobs'] == ['F[9min,10min] drop'] and nodes.status['signals']['alarm']
            )

            planner.terminate()
            planner.wait()
            press('Cancel mission')  # nothing serves it now, or no answer comes
            expect(page.locator('#toasts')).to_contain_text('cancel_mission')
        console.terminate()
        assert console.wait(PATIENCE) == 0
