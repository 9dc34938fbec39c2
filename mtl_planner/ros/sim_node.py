"""sim_node: a scenario's map, a light robot on it, and the simulated clock."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass

from geometry_msgs.msg import Transform, TransformStamped, Twist, TwistStamped, Vector3
from nav_msgs.msg import OccupancyGrid, Odometry
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from mtl_planner.errors import InputError
from mtl_planner.execution.settings import DriveLimits, setting
from mtl_planner.execution.trajectory import Pose
from mtl_planner.ros import convert
from mtl_planner.ros.base import LATCHED, BaseNode, run
from mtl_planner.scenario import load_scenario
from mtl_planner.simulation.robot import Robot, with_box
from mtl_planner.world.map_world import MapWorld

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

STEP = 0.025  # s of simulated time
FRAME, BASE = 'map', 'base_link'


@dataclass(frozen=True)
class Parameters(DriveLimits):
    scenario: str = setting('', 'A scenario file, for its map and start.', fixed=True)
    map_only: bool = setting(False, 'Only serve the map, for another simulator.', fixed=True)
    stamped_cmd_vel: bool = setting(False, 'Take TwistStamped, not Twist.', fixed=True)
    time_scale: float = setting(
        1.0, 'Simulated seconds in a real one.', within=(0.01, 20.0), fixed=True
    )
    noise: float = setting(1.0, 'Scales the noise of motion and pose.', within=(0.0, 100.0))
    seed: int = setting(0, 'Seeds the noise.', within=(0, 10**9), fixed=True)
    obstacles: tuple[float, ...] = setting(
        (), '[t, x0, y0, x1, y1, ...]: boxes that appear t seconds after the robot sets off.'
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.obstacles) % 5:
            raise InputError('obstacles: give five numbers for each: t, x0, y0, x1, y1')
        if not self.scenario:
            raise InputError('scenario: name a scenario file, as in -p scenario:=FILE')


class SimNode(BaseNode[Parameters]):
    def __init__(self) -> None:
        super().__init__('sim_node', Parameters)
        scenario = load_scenario(self.settings.scenario)
        if not isinstance(scenario.world, MapWorld):
            raise InputError(
                f'{self.settings.scenario}: the simulator needs a scenario with a map'
            )
        self._lattice, self._start = scenario.world.lattice, Pose(*scenario.start)
        self._maps = self.create_publisher(OccupancyGrid, 'map', LATCHED)
        self._boxes: list[tuple[float, ...]] | None = None
        self._reset()
        if self.settings.map_only:
            return
        self._clocks = self.create_publisher(Clock, '/clock', 10)
        self._odometry = self.create_publisher(Odometry, 'odom', 10)
        self._tf = TFMessage and self.create_publisher(TFMessage, '/tf', 10)
        kind = TwistStamped if self.settings.stamped_cmd_vel else Twist
        self.create_subscription(kind, 'cmd_vel', self._on_command, 1)
        self.create_service(Trigger, 'reset_simulation', self._on_reset)
        self.every(STEP / self.settings.time_scale, self._step)

    def reconfigure(self, settings: Parameters, changed: set[str]) -> None:
        self._robot.limits, self._robot.noise = settings, settings.noise
        self._show_obstacles(settings.obstacles)

    def _reset(self) -> None:
        settings = self.settings
        self._robot = Robot(self._start, settings, settings.noise, settings.seed)
        self._time, self._set_off = 0.0, math.inf
        self._show_obstacles(settings.obstacles)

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

    def _show_obstacles(self, obstacles: tuple[float, ...]) -> None:
        driven = max(0.0, self._time - self._set_off)
        boxes = [obstacles[i + 1 : i + 5] for i in range(0, len(obstacles), 5)]
        boxes = [box for box, due in zip(boxes, obstacles[::5], strict=True) if due <= driven]
        if boxes != self._boxes:
            self._boxes, self._grid = boxes, self._lattice.grid
            for box in boxes:
                self._grid = with_box(self._grid, box)
            self._maps.publish(convert.write_grid(self._grid, convert.header(self._time, FRAME)))

    def _step(self) -> None:
        robot, before = self._robot, self._robot.pose
        self._time += STEP
        robot.advance(STEP)
        if robot.speed and self._bumps(robot.pose) and not self._bumps(before):
            robot.pose, robot.speed = before._replace(yaw=robot.pose.yaw), 0.0
            self.get_logger().warning('the robot has hit an obstacle', throttle_duration_sec=2.0)
        self._show_obstacles(self.settings.obstacles)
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

    def _bumps(self, pose: Pose) -> bool:
        point = pose.point[None]
        return bool(self._grid.collides(point, point, self._lattice.radius)[0])


def main() -> int:
    return run(SimNode)


if __name__ == '__main__':
    sys.exit(main())
