"""nav2_driver_node: stands in for the follower, and has Nav2's controller drive the path."""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass

from std_msgs.msg import String

from mtl_planner.control import nav2_advice
from mtl_planner.control.leg_driver import LegDriver
from mtl_planner.ros import convert
from mtl_planner.ros.base import run
from mtl_planner.ros.driver import DriverNode, DriverSettings
from mtl_planner.ros.nav2_controller import Nav2Controller
from mtl_planner.settings import setting
from mtl_planner.world.trajectory import Trajectory

FAREWELL = 2.0  # s for the controller to stop when this node exits


@dataclass(frozen=True)
class Parameters(DriverSettings):
    controller_id: str = setting('', "Which of the server's controllers. Empty: its only one.")
    goal_checker_id: str = setting('', 'Which of its goal checkers. Empty: its only one.')
    progress_checker_id: str = setting('', 'Which of its progress checkers, from Jazzy on.')


class Nav2DriverNode(DriverNode[Parameters]):
    def __init__(self) -> None:
        super().__init__('nav2_driver_node', Parameters)
        self._controller = Nav2Controller(self, self._on_finish)
        self._driver = LegDriver(self._controller)
        self._aborts = self.create_publisher(String, 'path_aborted', 10)
        self._reported = ''
        self._advised: set[str] = set()

    def close(self) -> None:
        """The controller would drive the rest of its leg."""
        self.trajectory = None
        self._driver.follow(None)
        end = time.monotonic() + FAREWELL
        while self._controller.busy and self.executor and time.monotonic() < end:
            self.executor.spin_once(timeout_sec=0.05)

    def follow(self, trajectory: Trajectory | None) -> None:
        self._driver.follow(trajectory)
        self._reported = ''
        for advice in nav2_advice.before_driving(trajectory) if trajectory else ():
            if advice not in self._advised:  # only the log has it, as nothing may be amiss
                self._advised.add(advice)
                self.get_logger().warning(advice)

    def drive(self, now: float, period: float) -> str:
        self._driver.step(now, self.fresh_pose(now))
        failure = self._driver.failure
        if failure and failure != self._reported:
            self._reported = failure
            self._aborts.publish(convert.write_abort(self.path.header, failure))
        return failure or ('' if self._controller.ready else 'nothing serves follow_path')

    def halt(self) -> None:
        self._driver.halt()

    def _on_finish(self, failure: str) -> None:
        self._driver.finish(failure)
        if fault := nav2_advice.after_leg(self._driver.shortfall, aborted=bool(failure)):
            self.warn(fault)
        self.cycle()


def main() -> int:
    return run(Nav2DriverNode)


if __name__ == '__main__':
    sys.exit(main())
