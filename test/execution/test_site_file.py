"""What the planner's node says of a scenario that serves as its `regions_file`."""

from mtl_planner.execution.site_file import load_site, unapplied
from mtl_planner.settings import PlannerSettings

CORNERS = '[[0.3, 0.2], [0.3, -0.2], [-0.3, 0.0]]'


def test_the_robots_keys_are_warned_of_until_they_are_set_as_parameters(tmp_path):
    file = tmp_path / 'site.yaml'
    robot = f'{{footprint: {CORNERS}, acceleration: 0.4, turn_rate: 1}}'
    file.write_text(f'regions: {{}}\nrobot: {robot}')
    site = load_site(str(file), '', 0.25)
    advice = f'footprint: "{CORNERS}", acceleration: 0.4, turn_rate: 1.'
    assert unapplied(site, PlannerSettings()).endswith(advice)
    assert not unapplied(site, PlannerSettings(footprint=CORNERS, acceleration=0.4, turn_rate=1))
