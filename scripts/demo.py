"""Run the workshop's mission on the three nodes, block a door on the way, and animate the run."""

from __future__ import annotations

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path
from subprocess import DEVNULL
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from PIL import Image

from mtl_planner import Scenario, load_scenario
from mtl_planner.execution.mission import BUSY
from mtl_planner.execution.status import describe
from mtl_planner.execution.trajectory import Pose, Trajectory
from mtl_planner.simulation.closed_loop import ClosedLoop, settings_of
from mtl_planner.simulation.robot import with_box
from mtl_planner.viz import plot
from mtl_planner.viz.figures import avoided_regions

ROOT = Path(__file__).resolve().parent.parent
SCENARIO = ROOT / 'examples' / 'workshop.yaml'
CRATE, CRATE_AT = (4.15, 2.6, 4.85, 3.6), 5.0  # in the middle door, seconds after setting off
TIME_SCALE = 2.0
FRAME = 0.4  # simulated seconds


class Frame(NamedTuple):
    pose: Pose
    course: Trajectory | None
    status: dict[str, Any]
    blocked: bool


class Recording:
    """Keeps the frames, and prints each new status and path."""

    def __init__(self) -> None:
        self.frames: list[Frame] = []

    def add(self, frame: Frame) -> None:
        last, status = self.frames[-1] if self.frames else None, frame.status
        self.frames.append(frame)
        if last and frame.blocked and not last.blocked:
            print(f'{"":9}A crate now stands in the middle door.')
        if not last or last.status['message'] != status['message']:
            print(f'{status.get("elapsed", 0):5.1f} s  {status["state"]}: {status["message"]}')
        if frame.course and not (last and last.course is frame.course):
            print_path(frame.course)
        sys.stdout.flush()


def print_path(course: Trajectory) -> None:
    times = course.times - course.times[0]
    print(f'{"":9}Path: {len(times)} poses, {course.arc[-1]:.2f} m, {times[-1]:.1f} s. Corners:')
    bends = np.abs(np.diff(course.points, 2, axis=0)).sum(axis=1) > 1e-6
    corners = np.flatnonzero([True, *bends, True][: len(times)])
    cells = ['{:5.1f} s ({:.2f}, {:.2f})'.format(times[i], *course.points[i]) for i in corners]
    for first in range(0, len(cells), 4):
        print(f'{"":9}', *cells[first : first + 4])


def run_nodes(scenario: Scenario, recording: Recording) -> None:
    from nav_msgs.msg import OccupancyGrid, Odometry
    from std_msgs.msg import String

    from mtl_planner.ros import convert

    sys.path.append(str(ROOT / 'test' / 'support'))
    from node_group import KEEP_ALL, NodeGroup

    with NodeGroup() as rig:
        print(f'Starting sim_node, planner_node and follower_node in ROS domain {rig.domain}.')
        odometry, maps = rig.record(Odometry, 'odom'), rig.record(OccupancyGrid, 'map', KEEP_ALL)
        missions = rig.node.create_publisher(String, 'mission', 10)
        simulation = {'scenario': SCENARIO, 'time_scale': TIME_SCALE}
        planning = {'regions_file': SCENARIO, **settings_of(scenario)}
        quiet = {'output': DEVNULL, 'use_sim_time': True}
        nodes = [
            rig.start('sim_node', obstacles=[CRATE_AT, *CRATE], **simulation),
            rig.start('follower_node', **quiet),
            rig.start('planner_node', **quiet, **planning),
        ]

        def wait(until: Any, seconds: float = 30.0) -> None:
            rig.spin(seconds, lambda: until() or any(node.poll() for node in nodes))
            if not until():
                sys.exit(f'The nodes do not answer. The last status was: {rig.status}')

        cmd_vel = f'{rig.namespace}/cmd_vel'
        wait(lambda: odometry and rig.statuses and rig.node.count_publishers(cmd_vel))
        for _ in range(20):  # repeats are one mission, and the first may outrun discovery
            missions.publish(String(data=scenario.mission))
            if rig.spin(1.0, lambda: rig.status['state'] != 'idle'):
                break
        path = course = None
        while not recording.frames or recording.frames[-1].status['state'] in BUSY:
            due = convert.seconds(odometry[-1].header.stamp) + FRAME - 1e-3
            wait(lambda due=due: convert.seconds(odometry[-1].header.stamp) >= due)
            if rig.paths and rig.paths[-1] is not path:
                path, course = rig.paths[-1], convert.read_path(rig.paths[-1])
            raw = odometry[-1].pose.pose
            pose = convert.read_pose(raw.position, raw.orientation)
            recording.add(Frame(pose, course, rig.status, len(maps) > 1))


def run_without_ros(scenario: Scenario, recording: Recording) -> None:
    print('ROS 2 is not available, so this plans and drives without ROS, in one process.')
    loop = ClosedLoop(scenario)
    supervisor, blocked = loop.supervisor, False
    while supervisor.busy:
        if not blocked and loop.now >= CRATE_AT:
            supervisor.set_map(with_box(supervisor.grid, CRATE))
            blocked = True
        loop.run(FRAME - 1e-3)
        recording.add(Frame(loop.robot.pose, supervisor.trajectory, describe(supervisor), blocked))


def animate(scenario: Scenario, frames: list[Frame], file: Path) -> None:
    figure = Figure((7.2, 5.6), dpi=100)
    canvas, ax = FigureCanvasAgg(figure), figure.add_axes((0.07, 0.08, 0.91, 0.79))
    plot.draw_world(ax, scenario.world)
    plot.draw_regions(ax, scenario.world, avoided_regions(scenario.formula()))
    title = {'family': 'monospace', 'weight': 'bold', 'size': 12, 'color': plot.INK}
    figure.text(0.07, 0.945, plot.plain(scenario.mission), **title)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    radius, points = scenario.world.lattice.radius, np.array([frame.pose[:2] for frame in frames])
    crate = ax.add_patch(Rectangle(CRATE[:2], *np.subtract(CRATE[2:], CRATE[:2]), fc='#a8672a'))
    (planned,) = ax.plot([], [], '.-', color='#7a35b8', lw=1, ms=4)
    (driven,) = ax.plot([], [], color='#f5772f', lw=2.5, solid_capstyle='round')
    body = ax.add_patch(Circle((0, 0), radius, fc='#1d3f9e', ec='white'))
    (nose,) = ax.plot([], [], color='white', lw=2)
    caption = figure.text(0.07, 0.895, '', size=10, color=plot.INK)
    images = []
    for i, (pose, course, status, blocked) in enumerate(frames):
        crate.set_visible(blocked)
        planned.set_data(*(course.points.T if course else ([], [])))
        driven.set_data(*points[: i + 1].T)
        body.set_center(pose[:2])
        nose.set_data(*zip(pose[:2], pose.compose(Pose(radius, 0))[:2], strict=True))
        caption.set_text(plot.plain(f'{i * FRAME:.0f} s   {status["state"]}: {status["message"]}'))
        canvas.restore_region(background)
        for artist in (crate, planned, driven, body, nose, caption):
            figure.draw_artist(artist)
        images.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert('RGB'))
    # One palette for all, so that each frame stores only what has changed.
    palette = images[len(images) * 3 // 4].quantize(128, method=Image.FASTOCTREE)
    first, *others = (image.quantize(palette=palette, dither=0) for image in images)
    durations = [*(80 if frame.course else 500 for frame in frames[:-1]), 2500]
    file.parent.mkdir(parents=True, exist_ok=True)
    first.save(file, save_all=True, append_images=others, duration=durations, loop=0)


def main() -> int:
    parser = argparse.ArgumentParser(prog='scripts/demo', description=__doc__)
    parser.add_argument('--no-ros', action='store_true', help='run in one process, without ROS')
    parser.add_argument('--out', type=Path, default=ROOT / 'out' / 'demo.gif', help='a GIF file')
    options = parser.parse_args()
    scenario, recording = load_scenario(SCENARIO), Recording()
    print(f'Mission on {SCENARIO.relative_to(ROOT)}: {scenario.mission}')
    with_ros = not options.no_ros and find_spec('rclpy') and find_spec('nav_msgs')
    (run_nodes if with_ros else run_without_ros)(scenario, recording)
    animate(scenario, recording.frames, options.out)
    print(f'The animation is in {options.out}')
    return int(recording.frames[-1].status['state'] != 'succeeded')


if __name__ == '__main__':
    sys.exit(main())
