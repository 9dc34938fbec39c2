"""What the launch files decide to start, and with which parameters."""

import ast
import importlib
import json
import shlex
from dataclasses import fields
from itertools import permutations
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from mtl_planner import InputError
from mtl_planner.bringup import planner, sim
from mtl_planner.bringup.parts import Host, node
from mtl_planner.execution.site_file import load_site
from mtl_planner.io.field import Field

ROOT = Path(__file__).resolve().parents[2]
NODES = ['sim_node', 'planner_node', 'follower_node']
GAZEBO = ['gazebo', 'parameter_bridge']


@pytest.fixture
def launch(tmp_path):
    """Work out a launch with the launch file's own defaults, on a machine of our choosing."""
    tool = tmp_path / 'bin' / 'gz'
    tool.parent.mkdir()
    tool.touch(0o755)

    def run(module, display=':0', gazebo=8, without=(), **given):
        source = (ROOT / 'launch' / f'{module.__name__.split(".")[-1]}.launch.py').read_text()
        declared = ast.literal_eval(source.split('ARGUMENTS = ')[1].split('\n\n')[0])
        assert set(given) <= set(declared)
        arguments = {
            name: str(given.get(name, default)) for name, (default, _) in declared.items()
        }
        environment = {'PATH': str(tool.parent), 'DISPLAY': display}
        host = Host(ROOT, tmp_path, environment, lambda name: name not in without, lambda: gazebo)
        bringup = module.bring_up(Field(arguments), host)
        return {process.name: process for process in bringup.processes}, '\n'.join(bringup.notes)

    return run


@pytest.fixture
def scenario(tmp_path, examples):
    def write(**keys):
        file = tmp_path / 'my scenario: #1.yaml'
        usual = {'map': str(examples / 'workshop_map.yaml'), 'start': [0.9, 0.9]}
        file.write_text(json.dumps({k: v for k, v in (usual | keys).items() if v}))
        return file

    return write


def written(process):
    (section,) = yaml.safe_load(process.parameter_files[-1].read_text()).values()
    return section['ros__parameters']


def as_ros_reads(process):
    """Return the parameters that a real node gets from the process's files."""
    rclpy = pytest.importorskip('rclpy', reason='needs ROS 2, or the ros-wheels extra')
    from mtl_planner.ros.node_group import NodeGroup

    files = [word for file in process.parameter_files for word in ('--params-file', str(file))]
    with NodeGroup() as group:
        probe = rclpy.create_node(
            process.name,
            context=group.node.context,
            namespace=process.namespace,
            cli_args=['--ros-args', *files],
            automatically_declare_parameters_from_overrides=True,
        )
        found = {name: each.value for name, each in probe.get_parameters_by_prefix('').items()}
        probe.destroy_node()
    return found


@pytest.mark.parametrize(
    ('given', 'started', 'note'),
    [
        ({}, [*GAZEBO, 'gazebo_window', 'rviz2'], 'waits for a mission'),
        ({'headless': 'True'}, GAZEBO, ''),
        ({'headless': 'true', 'rviz': 'true'}, [*GAZEBO, 'rviz2'], ''),
        ({'rviz': 'false'}, [*GAZEBO, 'gazebo_window'], ''),
        ({'simulator': 'builtin'}, ['rviz2'], ''),
        ({'display': ''}, GAZEBO, 'no display (DISPLAY is not set), so RViz is not started'),
        ({'without': ['rviz2']}, [*GAZEBO, 'gazebo_window'], 'RViz is not installed'),
        ({'gazebo': None}, ['rviz2'], 'ros_gz_sim is missing): using simulator:=builtin'),
        ({'without': ['ros_gz_bridge']}, ['rviz2'], 'ros_gz_bridge is missing'),
        ({'gazebo': 6}, ['rviz2'], 'the command ign is missing'),
    ],
)
def test_the_simulation_starts_what_is_wanted_and_present(launch, given, started, note):
    processes, notes = launch(sim, **given)
    assert set(processes) == {*NODES, *started}
    assert note in notes
    assert written(processes['sim_node'])['map_only'] == ('gazebo' in started)
    assert all(written(each)['use_sim_time'] for each in processes.values() if each.package)
    assert 'mission' not in written(processes['planner_node'])


def test_gazebo_its_window_and_the_bridge_share_a_partition(launch):
    processes, _ = launch(sim)
    names = *GAZEBO, 'gazebo_window'
    assert len({processes[name].environment['GZ_PARTITION'] for name in names}) == 1
    assert Path(processes['gazebo'].command[-1]).is_file()  # or Gazebo would look for it online


def test_the_settings_of_a_scenario_reach_the_nodes(launch, scenario):
    file = scenario(
        cell_size=0.2,
        robot={'radius': 0.15, 'speed': 1.0},
        cost='time',
        timing='actual',
        horizon=300,
        occupied_threshold=70,
        regions={'y': {'circle': [2, 2, 0.5]}},
    )
    defaults = ROOT / 'config' / 'planner.yaml'
    processes, _ = launch(sim, scenario=file, mission='y', method='search', params_file=defaults)
    expected = {
        'cell_size': 0.2,
        'robot_radius': 0.15,
        'speed': 1.0,
        'cost': 'time',
        'timing': 'actual',
        'horizon': '300',
        'occupied_threshold': 70,
        'regions_file': str(file),
        'mission': 'y',
        'method': 'search',
        'time_limit': 10.0,
    }
    assert as_ros_reads(processes['planner_node']).items() >= expected.items()
    for name in ('follower_node', 'sim_node'):
        assert written(processes[name])['max_speed'] > 1.3  # enough to catch up
    for name in NODES:  # a node ignores a parameter that it does not know
        known = fields(importlib.import_module(f'mtl_planner.ros.{name}').Parameters)
        assert set(written(processes[name])) <= {'use_sim_time', *(each.name for each in known)}


def test_the_follower_gets_the_footprint_and_can_keep_up(launch, scenario):
    corners = [[0.2, 0.1], [0.2, -0.1], [-0.1, -0.1], [-0.1, 0.1]]
    file = scenario(robot={'footprint': corners, 'acceleration': 2, 'turn_rate': 3})
    processes, _ = launch(sim, scenario=file)
    assert json.loads(as_ros_reads(processes['follower_node'])['footprint']) == corners
    for name in ('follower_node', 'sim_node'):
        limits = written(processes[name])
        assert limits['max_acceleration'] > 2 and limits['max_turn_rate'] > 3


def test_the_default_example_drives_at_full_speed(launch):
    assert written(launch(sim)[0]['planner_node'])['timing'] == 'smooth'


def test_a_speed_mask_and_signals_reach_the_planner(launch, scenario, examples):
    file = scenario(
        speed_mask=str(examples / 'workshop_map.yaml'),
        signals={'alarm': False},
    )
    given = written(launch(sim, scenario=file)[0]['planner_node'])
    site = load_site(given['regions_file'], '', given['cell_size'])
    assert list(site.signals) == ['alarm']
    assert site.speed_mask


def test_text_reaches_a_node_as_it_was_typed(tmp_path):
    texts = ['!a', '[] a', 'F[0: 9] "it\'s" # x\n& b', 'true', 'y', '1e3', '7', '◇ 厨房 😀', '\\n']
    texts.append('a  & ' * 3000)
    given = {f'text_{i}': text for i, text in enumerate(texts)}
    process = node('mtl_planner', ['probe'], given, SimpleNamespace(folder=tmp_path))
    assert as_ros_reads(process).items() >= given.items()


def test_the_suggested_command_survives_the_shell_and_yaml(launch, scenario):
    mission = 'F[0:9] "it\'s" # why\n& G !"a\\b"'
    command = launch(sim, scenario=scenario(mission=mission))[1].split('\n')[-1]
    assert yaml.safe_load(shlex.split(command)[-1]) == {'data': mission}


def test_rviz_shows_the_whole_map_and_the_robot(launch):
    view = yaml.safe_load(Path(launch(sim)[0]['rviz2'].command[-1]).read_text())
    *others, robot = view['Visualization Manager']['Displays']
    assert [each['Topic']['Value'] for each in others] == [
        'map',
        'mission_markers',
        'mission_path',
        'scan',
        'simulation_markers',
    ]
    assert robot['Description Source'] == 'File'
    assert '<link name="base_link">' in Path(robot['Description File']).read_text()
    camera = view['Visualization Manager']['Views']['Current']
    assert (camera['X'], camera['Y']) == (4.5, 3.0)
    assert 400 < camera['Scale'] * 9 < view['Window Geometry']['Width']


@pytest.mark.parametrize(
    ('module', 'given', 'cause'),
    [
        (sim, {'scenario': 'nowhere.yaml'}, 'scenario: .*nowhere.yaml: cannot be read'),
        (sim, {'simulator': 'gazeebo'}, "simulator: unknown value .* Did you mean 'gazebo'"),
        (sim, {'headless': 'maybe'}, 'headless: expected true'),
        (sim, {'accept_goals': 'maybe'}, 'accept_goals: expected true'),
        (sim, {'method': 'serch'}, "method: .*Did you mean 'search'"),
        (sim, {'mission': 'F pik'}, "mission: .*unknown region 'pik'"),
        (planner, {'follower': 'navv'}, 'follower: expected true, false or nav2'),
        (planner, {'follower': 'nav2', 'without': ['nav2_msgs']}, 'needs the package nav2_msgs'),
        (planner, {'console': 'true', 'console_port': '70000'}, 'console_port: '),
        (planner, {'mission': 'F[0,'}, 'mission: '),
        (planner, {'params_file': 'nowhere.yaml'}, 'params_file: .*cannot be read'),
        (planner, {'regions_file': ROOT / 'examples' / 'workshop_map.yaml'}, 'unknown key'),
    ],
)
def test_a_bad_argument_is_named(launch, module, given, cause):
    with pytest.raises(InputError, match=cause):
        launch(module, **given)


@pytest.mark.parametrize(
    ('keys', 'cause'),
    [
        ({'map': None, 'grid': {'width': 3, 'height': 3}, 'start': [0, 0]}, 'needs a map'),
        ({'start': [0.01, 0.01]}, 'in a wall'),
        ({'start': [-5, 0]}, 'off the map'),
        ({'robot': {'speed': 1000}}, 'speed: must be at most'),
        ({'cellsize': 1}, "Did you mean 'cell_size'"),
    ],
)
def test_a_bad_scenario_is_named(launch, scenario, keys, cause):
    with pytest.raises(InputError, match=f'my scenario: #1.yaml: .*{cause}'):
        launch(sim, scenario=scenario(**keys))


def test_by_default_the_planner_starts_alone_and_nothing_is_overridden(launch):
    (process,) = launch(planner)[0].values()
    assert process.name == 'planner_node'
    assert not (process.parameter_files or process.remappings or process.namespace)


def test_the_planner_fits_a_robot(launch, scenario, tmp_path, monkeypatch):
    monkeypatch.setenv('HOME', str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'robot.yaml').write_text(
        '/**:\n  ros__parameters: {method: paper, speed: 0.2, use_sim_time: false}\n'
    )
    regions = scenario(regions={'a': {'box': [0, 0, 1, 1]}})
    processes, _ = launch(
        planner,
        params_file='~/robot.yaml',
        regions_file=regions.name,
        method='search',
        accept_goals='true',
        follower='true',
        namespace='left',
        use_sim_time='true',
        cmd_vel_topic='cmd_vel_nav',
        tf_topic='tf',
    )
    follower = processes['follower_node']
    assert follower.namespace == 'left'
    assert follower.remappings == {
        'cmd_vel': 'cmd_vel_nav',
        '/tf': 'tf',
        '/tf_static': 'tf_static',
    }
    assert written(follower) == {'use_sim_time': True}
    expected = {
        'method': 'search',
        'accept_goals': True,
        'speed': 0.2,
        'use_sim_time': True,
        'regions_file': str(regions),
    }
    assert as_ros_reads(processes['planner_node']).items() >= expected.items()


@pytest.mark.parametrize('module', [planner, sim])
@pytest.mark.parametrize(
    'sections', list(permutations(['/**/planner_node', '/**', 'planner_node'], 2)), ids=' '.join
)
def test_arguments_override_every_section_of_the_params_file(launch, module, sections, tmp_path):
    file = tmp_path / 'robot.yaml'
    body = 'ros__parameters: {use_sim_time: false, method: paper, time_limit: 7.0}'
    file.write_text(''.join(f'{section}:\n  {body}\n' for section in sections))
    given = {'use_sim_time': 'true'} if module is planner else {}
    processes, _ = launch(module, params_file=file, method='search', **given)
    expected = {'use_sim_time': True, 'method': 'search', 'time_limit': 7.0}
    assert as_ros_reads(processes['planner_node']).items() >= expected.items()


def test_nav2_can_drive_in_place_of_the_follower(launch):
    processes, _ = launch(planner, follower='nav2', scan_topic='front/scan')
    assert set(processes) == {'planner_node', 'nav2_driver_node'}
    assert processes['planner_node'].remappings == {'scan': 'front/scan'}


@pytest.mark.parametrize('module', [planner, sim])
def test_the_console_starts_on_request(launch, module):
    assert 'console_node' not in launch(module)[0]
    console = launch(module, console='true', console_port=9000)[0]['console_node']
    assert written(console)['port'] == 9000
    assert 'host' not in written(console)  # so it stays on loopback


@pytest.mark.parametrize('lidar', [True, False])
def test_gazebo_renders_only_for_the_lidar_and_off_screen_without_a_display(launch, lidar):
    *options, world = launch(sim, display='', lidar=lidar)[0]['gazebo'].command
    assert ('systems::Sensors' in Path(world).read_text()) == lidar
    assert '--headless-rendering' in options


@pytest.mark.parametrize('name', ['turtlebot3_burger', 'turtlebot3_waffle', 'turtlebot4'])
def test_a_robots_parameter_file_is_valid_and_leaves_time_to_catch_up(launch, name):
    file, settings = ROOT / 'config' / f'{name}.yaml', {}
    for follower in ('true', 'nav2'):
        for process in launch(planner, params_file=file, follower=follower)[0].values():
            given = as_ros_reads(process)
            given.pop('use_sim_time'), given.pop('start_type_description_service', None)
            module = importlib.import_module(f'mtl_planner.ros.{process.name}')
            settings[process.name] = module.Parameters(**given)
    assert settings['planner_node'].speed < 0.7 * settings['follower_node'].max_speed
    assert len({each.base_frame for each in settings.values()}) == 1
