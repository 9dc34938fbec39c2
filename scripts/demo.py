"""Run the workshop's mission on the three nodes, past a pallet and a person, and animate it."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from subprocess import DEVNULL
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle
from PIL import Image

from mtl_planner import Scenario, load_scenario
from mtl_planner.execution.mission import BUSY
from mtl_planner.perception.scan import Mount
from mtl_planner.perception.settings import ScanSettings
from mtl_planner.simulation.closed_loop import ClosedLoop, settings_of
from mtl_planner.simulation.script import Script
from mtl_planner.simulation.simulation import StagedSimulation
from mtl_planner.viz import plot
from mtl_planner.viz.figures import avoided_regions
from mtl_planner.viz.outlines import outlines
from mtl_planner.world.trajectory import Pose, Trajectory, wrap

ROOT = Path(__file__).resolve().parent.parent
SCENARIO = ROOT / 'examples' / 'workshop.yaml'
# Seconds after the robot sets off, and x0, y0, x1, y1. The map shows neither.
PALLET = (6.0, 4.15, 2.6, 4.85, 3.6)  # in the middle door
PERSON = (0.5, 2.5, 3.7, 2.2, 0.4)  # across the robot's way
TIME_SCALE = 2.0
FRAME = 0.4  # simulated seconds


class Frame(NamedTuple):
    pose: Pose
    trajectory: Trajectory | None
    status: dict[str, Any]
    hits: np.ndarray  # (n, 2) of the laser, on the map
    pallet: bool
    person: tuple[float, float] | None


class Recording:
    """Keeps the frames, and prints what is new in each."""

    def __init__(self) -> None:
        self.frames: list[Frame] = []

    def add(self, frame: Frame) -> None:
        last, status = self.frames[-1] if self.frames else None, frame.status
        self.frames.append(frame)
        if frame.person and not (last and last.person):
            print(f'{"":9}A person walks across the way.')
        if frame.pallet and not (last and last.pallet):
            print(f'{"":9}A pallet now stands in the middle door. The map does not show it.')
        if not last or last.status['message'] != status['message']:
            print(f'{status.get("elapsed", 0):5.1f} s  {status["state"]}: {status["message"]}')
        if frame.trajectory and not (last and last.trajectory is frame.trajectory):
            print_path(frame.trajectory)
        sys.stdout.flush()


def print_path(trajectory: Trajectory) -> None:
    times, points = trajectory.times - trajectory.times[0], trajectory.points
    length = trajectory.arc[-1]
    print(f'{"":9}Path: {len(times)} poses, {length:.2f} m, {times[-1]:.1f} s. Corners:')
    bends = np.abs(wrap(np.diff(trajectory.headings(0.0), prepend=np.nan))) > 0.01
    corners = sorted({0, *np.flatnonzero(bends), len(times) - 1})
    cells = ['{:5.1f} s ({:.2f}, {:.2f})'.format(times[i], *points[i]) for i in corners]
    for first in range(0, len(cells), 4):
        print(f'{"":9}', *cells[first : first + 4])


def run_nodes(scenario: Scenario, recording: Recording) -> None:
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import LaserScan
    from std_msgs.msg import String
    from visualization_msgs.msg import Marker, MarkerArray

    from mtl_planner.ros import convert
    from mtl_planner.ros.node_group import NodeGroup

    with NodeGroup() as group:
        print(f'Starting sim_node, planner_node and follower_node in ROS domain {group.domain}.')
        odometry, scans = group.record(Odometry, 'odom'), group.record(LaserScan, 'scan')
        scenes = group.record(MarkerArray, 'simulation_markers')
        missions = group.node.create_publisher(String, 'mission', 10)
        simulation = {'scenario': SCENARIO, 'time_scale': TIME_SCALE}
        planning = {'regions_file': SCENARIO, **settings_of(scenario)}
        quiet = {'output': DEVNULL, 'use_sim_time': True}
        nodes = [
            group.start('sim_node', pallets=PALLET, people=PERSON, **simulation),
            group.start('follower_node', **quiet),
            group.start('planner_node', **quiet, **planning),
        ]

        def wait(until: Any, seconds: float = 30.0) -> None:
            group.spin(seconds, lambda: until() or any(node.poll() for node in nodes))
            if not until():
                sys.exit(f'The nodes do not answer. The last status was: {group.status}')

        listeners = f'{group.namespace}/scan'  # this script, the planner and the follower
        wait(lambda: scenes and group.statuses and group.node.count_subscribers(listeners) == 3)
        group.spin(0.5)  # for the nodes to have found each other too
        for _ in range(20):  # repeats are one mission, and the first may outrun discovery
            missions.publish(String(data=scenario.mission))
            if group.spin(1.0, lambda: group.status['state'] != 'idle'):
                break
        path = trajectory = None
        while not recording.frames or recording.frames[-1].status['state'] in BUSY:
            due = convert.seconds(scans[-1].header.stamp) + FRAME - 1e-3
            wait(lambda due=due: convert.seconds(scans[-1].header.stamp) >= due)
            if group.paths and group.paths[-1] is not path:
                path, trajectory = group.paths[-1], convert.read_path(group.paths[-1])
            raw = odometry[-1].pose.pose
            pose = convert.read_pose(raw.position, raw.orientation)
            scan = convert.read_scan(scans[-1], due, Mount(), ScanSettings(robot_radius=0.0), due)
            shown = {each.type: each.pose.position for each in scenes[-1].markers}
            person = shown.get(Marker.CYLINDER)
            recording.add(
                Frame(
                    pose,
                    trajectory,
                    group.status,
                    hits=scan.placed(pose).hits,
                    pallet=Marker.CUBE in shown,
                    person=person and (person.x, person.y),
                )
            )


def run_without_ros(scenario: Scenario, recording: Recording) -> None:
    print('This plans and drives without ROS, in one process.')
    simulation = StagedSimulation(loop := ClosedLoop(scenario))
    executive, scene, script = loop.executive, loop.scene, Script(loop.scene)
    while executive.busy:
        script.play(loop.now, pallets=[PALLET], people=[PERSON])
        simulation.run(FRAME)
        recording.add(
            Frame(
                loop.robot.pose,
                executive.trajectory,
                simulation.status(),
                hits=loop.scan.placed(loop.robot.pose).hits,
                pallet=bool(scene.boxes),
                person=next((tuple(person.point) for person in scene.people), None),
            )
        )


def open_console(folder: Path, options: list[str]) -> None:
    """The console saves to its scenario's file, so it gets a copy. An earlier one is kept."""
    folder.mkdir(parents=True, exist_ok=True)
    for file in SCENARIO.parent.glob(f'{SCENARIO.stem}*'):
        if not (folder / file.name).exists():
            shutil.copy(file, folder)
    command = [sys.executable, '-m', 'mtl_planner', 'console', str(folder / SCENARIO.name)]
    os.execv(sys.executable, [*command, *options])


def animate(scenario: Scenario, frames: list[Frame], file: Path) -> None:
    figure = Figure((7.2, 5.6), dpi=100)
    canvas, ax = FigureCanvasAgg(figure), figure.add_axes((0.07, 0.08, 0.91, 0.79))
    plot.draw_world(ax, scenario.world)
    plot.draw_regions(ax, scenario.world, avoided_regions(scenario.formula()))
    title = {'family': 'monospace', 'weight': 'bold', 'size': 12, 'color': plot.INK}
    figure.text(0.07, 0.945, plot.plain(scenario.mission), **title)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    footprint, poses = scenario.world.lattice.body, np.array([frame.pose for frame in frames])
    bodies, ahead = outlines(footprint, poses), footprint.corners[:, 0].max() + footprint.padding
    size = np.subtract(PALLET[3:], PALLET[1:3])
    pallet = ax.add_patch(Rectangle(PALLET[1:3], *size, fc='#a8672a'))
    person = ax.add_patch(Circle((0, 0), 0.2, fc='#199a73', ec='white'))
    (hits,) = ax.plot([], [], '.', color='#ff4d4d', ms=2)
    (planned,) = ax.plot([], [], '.-', color='#7a35b8', lw=1, ms=4)
    (driven,) = ax.plot([], [], color='#f5772f', lw=2.5, solid_capstyle='round')
    body = ax.add_patch(Polygon(bodies[0], fc='#1d3f9e', ec='white'))
    (nose,) = ax.plot([], [], color='white', lw=2)
    caption = figure.text(0.07, 0.895, '', size=10, color=plot.INK)
    images = []
    for i, frame in enumerate(frames):
        pose, status = frame.pose, frame.status
        pallet.set_visible(frame.pallet)
        person.set(visible=bool(frame.person), center=frame.person or (0, 0))
        hits.set_data(*frame.hits.T)
        planned.set_data(*(frame.trajectory.points.T if frame.trajectory else ([], [])))
        driven.set_data(*poses[: i + 1, :2].T)
        body.set_xy(bodies[i])
        nose.set_data(*zip(pose[:2], pose.compose(Pose(ahead, 0))[:2], strict=True))
        elapsed = status.get('elapsed', 0)
        caption.set_text(plot.plain(f'{elapsed:.0f} s   {status["state"]}: {status["message"]}'))
        canvas.restore_region(background)
        for artist in (pallet, planned, driven, person, hits, body, nose, caption):
            figure.draw_artist(artist)
        images.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert('RGB'))
    # One palette for all, so that each frame stores only what has changed.
    samples = np.vstack(images[:: len(images) // 12 + 1])
    palette = Image.fromarray(samples).quantize(128, method=Image.FASTOCTREE)
    first, *others = (image.quantize(palette=palette, dither=0) for image in images)
    durations = [*(200 if frame.person else 100 for frame in frames[:-1]), 2500]
    file.parent.mkdir(parents=True, exist_ok=True)
    first.save(file, save_all=True, append_images=others, duration=durations, loop=0)


def main() -> int:
    parser = argparse.ArgumentParser(prog='scripts/demo', description=__doc__)
    parser.add_argument('--no-ros', action='store_true', help='run in one process, without ROS')
    parser.add_argument('--out', type=Path, default=ROOT / 'out' / 'demo.gif', help='a GIF file')
    parser.add_argument(
        '--console', action='store_true', help='open the console, on a copy beside --out'
    )
    options, others = parser.parse_known_args()
    if options.console:
        open_console(options.out.parent, others)
    if others:
        parser.error(f'unrecognized arguments: {" ".join(others)}')
    scenario, recording = load_scenario(SCENARIO), Recording()
    print(f'Mission on {SCENARIO.relative_to(ROOT)}: {scenario.mission}')
    with_ros = not options.no_ros and find_spec('rclpy') and find_spec('nav_msgs')
    (run_nodes if with_ros else run_without_ros)(scenario, recording)
    animate(scenario, recording.frames, options.out)
    print(f'The animation is in {options.out}')
    return int(recording.frames[-1].status['state'] != 'succeeded')


if __name__ == '__main__':
    sys.exit(main())
