"""sim_node: a scenario's map, a light robot with a laser, pallets, people, and the clock."""

from __future__ import annotations

import array
import math
import sys
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import Transform, TransformStamped, Twist, TwistStamped, Vector3
from nav_msgs.msg import OccupancyGrid, Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, LaserScan
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from mtl_planner.errors import InputError
from mtl_planner.ros import convert
from mtl_planner.ros.base import LATCHED, BaseNode, run
from mtl_planner.ros.scene_markers import scene_markers
from mtl_planner.scenario import load_scenario
from mtl_planner.settings import DriveLimits, setting
from mtl_planner.simulation.battery import SimulatedBattery
from mtl_planner.simulation.laser import Past
from mtl_planner.simulation.laser_models import LaserSettings
from mtl_planner.simulation.robot import Robot, start_pose
from mtl_planner.simulation.scene import Scene
from mtl_planner.simulation.script import Script, rows
from mtl_planner.world.trajectory import Pose

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

STEP = 0.025  # s of simulated time
REPORT_STEPS = 4  # between two reports of the markers and the battery
FRAME, BASE = 'map', 'base_link'


@dataclass(frozen=True)
class Parameters(DriveLimits, LaserSettings):
    scenario: str = setting('', 'A scenario file, for its map and start.', fixed=True)
    map_only: bool = setting(False, 'Only serve the map, for another simulator.', fixed=True)
    stamped_cmd_vel: bool = setting(False, 'Take TwistStamped, not Twist.', fixed=True)
    time_scale: float = setting(1.0, 'Simulated seconds in a real one.', within=(0.01, 20.0))
    noise: float = setting(1.0, 'Scales the noise of motion, pose and scan.', within=(0.0, 100.0))
    seed: int = setting(0, 'Seeds the noise.', within=(0, 10**9), fixed=True)
    obstacles: tuple[float, ...] = setting(
        (), '[t, x0, y0, x1, y1, ...]: boxes that join the map t s after the robot sets off.'
    )
    pallets: tuple[float, ...] = setting((), 'The same, but only the laser shows them.')
    people: tuple[float, ...] = setting(
        (), '[t, x0, y0, x1, y1, ...]: people who then walk from x0, y0 to x1, y1 and are gone.'
    )
    laser: bool = setting(True, 'Publish scans.')

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ('obstacles', 'pallets', 'people'):
            if len(getattr(self, name)) % 5:
                raise InputError(f'{name}: give five numbers for each: t, x0, y0, x1, y1')
        if not self.scenario:
            raise InputError('scenario: name a scenario file, as in -p scenario:=FILE')


class SimNode(BaseNode[Parameters]):
    def __init__(self) -> None:
        super().__init__('sim_node', Parameters)
        scenario = load_scenario(self.settings.scenario)
        if not (world := scenario.world.as_map()):
            raise InputError(
                f'{self.settings.scenario}: the simulator needs a scenario with a map'
            )
        self._lattice = world.lattice
        self._start = start_pose(scenario.start, world.lattice.grid, world.lattice.body)
        self._regions, self._battery_model = world.regions, world.supplies.battery
        self._maps = self.create_publisher(OccupancyGrid, 'map', LATCHED)
        self._shown: object = None
        self._reset()
        if self.settings.map_only:
            return
        self._clocks = self.create_publisher(Clock, '/clock', 10)
        self._odometry = self.create_publisher(Odometry, 'odom', 10)
        self._scans = self.create_publisher(LaserScan, 'scan', 10)
        if self._battery:
            self._charges = self.create_publisher(BatteryState, 'battery_state', 10)
        self._markers = self.create_publisher(MarkerArray, 'simulation_markers', 10)
        self._tf = TFMessage and self.create_publisher(TFMessage, '/tf', 10)
        kind = TwistStamped if self.settings.stamped_cmd_vel else Twist
        self.create_subscription(kind, 'cmd_vel', self._on_command, 1)
        self.create_service(Trigger, 'reset_simulation', self._on_reset)
        self._timer = self.every(STEP / self.settings.time_scale, self._step)

    def reconfigure(self, settings: Parameters, changed: set[str]) -> None:
        self._robot.limits, self._robot.noise = settings, settings.noise
        if changed & {'noise', 'laser_model', 'laser_dropout'}:
            self._laser = settings.make_laser(settings.noise, settings.seed)
        if 'time_scale' in changed and not settings.map_only:
            self._timer.timer_period_ns = round(1e9 * STEP / settings.time_scale)
        self._play(settings)

    def _reset(self) -> None:
        settings = self.settings
        self._robot = Robot(self._start, settings, settings.noise, settings.seed)
        self._laser, self._past = settings.make_laser(settings.noise, settings.seed), Past()
        self._battery = self._battery_model and SimulatedBattery(self._battery_model)
        self._scene = Scene(self._lattice.grid)
        self._script = Script(self._scene)
        self._time, self._steps, self._set_off = 0.0, 0, math.inf
        self._play(settings)

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._reset()
        response.success, response.message = True, 'The clock and the robot are back at the start.'
        return response

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = getattr(message, 'twist', message)
        if math.isfinite(twist.linear.x + twist.angular.z):
            self._robot.command = twist.linear.x, twist.angular.z
        if any(self._robot.command):
            self._set_off = min(self._set_off, self._time)

    def _play(self, settings: Parameters) -> None:
        self._script.play(
            max(0.0, self._time - self._set_off),
            mapped=rows(settings.obstacles),
            pallets=rows(settings.pallets),
            people=rows(settings.people),
        )
        if self._scene.grid is not self._shown:
            self._shown, head = self._scene.grid, convert.header(self._time, FRAME)
            self._maps.publish(convert.write_grid(self._scene.grid, head))

    def _step(self) -> None:
        robot, before = self._robot, self._robot.pose
        self._time, self._steps = self._time + STEP, self._steps + 1
        if self._battery:
            self._battery.advance(robot, STEP, self._regions.values())
        else:
            robot.advance(STEP)
        if robot.pose != before and self._bumps(robot.pose) and not self._bumps(before):
            robot.pose, robot.speed = before._replace(yaw=robot.pose.yaw), 0.0
            if self._bumps(robot.pose):  # a corner has swung into it
                robot.pose, robot.turn = before, 0.0
            self.get_logger().warning('the robot has hit an obstacle', throttle_duration_sec=2.0)
        self._play(self.settings)
        self._scene.advance(STEP, robot.pose, self._lattice.body)
        head, pose = convert.header(self._time, FRAME), convert.write_pose(robot.measure())
        self._clocks.publish(Clock(clock=head.stamp))
        odometry = Odometry(header=head, child_frame_id=BASE)
        odometry.pose.pose = pose
        odometry.twist.twist = Twist(linear=Vector3(x=robot.speed), angular=Vector3(z=robot.turn))
        self._odometry.publish(odometry)
        if self._tf:
            shift = Vector3(x=pose.position.x, y=pose.position.y)
            link = Transform(translation=shift, rotation=pose.orientation)
            stamped = TransformStamped(header=head, child_frame_id=BASE, transform=link)
            self._tf.publish(TFMessage(transforms=[stamped]))
        self._past.note(self._time, robot.pose, self._scene)
        if self.settings.laser and not self._steps % round(self._laser.period / STEP):
            self._scan()
        if not self._steps % REPORT_STEPS:
            if self._markers.get_subscription_count():
                self._markers.publish(scene_markers(self._scene, head))
            if self._battery:
                self._report(self._battery.level)

    def _report(self, level: float) -> None:
        unmeasured = ('voltage', 'temperature', 'current', 'charge', 'capacity', 'design_capacity')
        state = BatteryState(
            header=convert.header(self._time, BASE),
            percentage=level,
            present=True,
            **dict.fromkeys(unmeasured, math.nan),
        )
        self._charges.publish(state)

    def _scan(self) -> None:
        laser = self._laser
        ranges = laser.ranges(self._scene, self._robot.pose, self._past)
        scan = LaserScan(
            header=convert.header(laser.stamp(self._time), BASE),
            angle_min=laser.angle_min,
            angle_max=laser.angle_min + laser.angle_increment * (laser.rays - 1),
            angle_increment=laser.angle_increment,
            time_increment=laser.time_increment,
            scan_time=laser.period,
            range_min=laser.range_min,
            range_max=laser.range_max,
            ranges=array.array('f', ranges.astype(np.float32).tobytes()),
        )
        self._scans.publish(scan)

    def _bumps(self, pose: Pose) -> bool:
        return self._scene.touches(pose, self._lattice.body)


def main() -> int:
    return run(SimNode)


if __name__ == '__main__':
    sys.exit(main())
