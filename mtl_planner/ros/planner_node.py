"""planner_node: a map, a pose and a mission in; a stamped Path and the mission's status out."""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass, fields

from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mtl_planner.errors import InputError, shown
from mtl_planner.execution.debouncer import Debouncer
from mtl_planner.execution.settings import PlannerSettings, setting
from mtl_planner.execution.supervisor import Supervisor
from mtl_planner.execution.worker import Worker
from mtl_planner.io.region_file import load_regions
from mtl_planner.ros import convert
from mtl_planner.ros.base import BaseNode, run
from mtl_planner.ros.pose_source import PoseSettings, PoseSource
from mtl_planner.ros.reporter import Reporter

PERIOD = 0.04  # s


@dataclass(frozen=True)
class Parameters(PlannerSettings, PoseSettings):
    regions_file: str = setting('', 'YAML with a regions: key. Setting it again reloads it.')
    mission: str = setting('', 'A first mission, as if sent on the topic.', fixed=True)

    @property
    def planning(self) -> PlannerSettings:
        """The part that goes to the solver's process, which imports no ROS."""
        return PlannerSettings(**{f.name: getattr(self, f.name) for f in fields(PlannerSettings)})


class PlannerNode(BaseNode[Parameters]):
    def __init__(self) -> None:
        super().__init__('planner_node', Parameters)
        self._worker = Worker()
        self._restarts = 0
        self._supervisor = Supervisor(self.settings.planning, self._worker)
        self._reporter = Reporter(self, self._supervisor)
        self._warnings = self._reporter.warnings
        self._repeats = Debouncer()
        self._poses = PoseSource(self, self._supervisor.set_pose)
        self.listen_latched(OccupancyGrid, 'map', self._on_map)
        self.create_subscription(String, 'mission', self._on_mission, 10)
        self.create_service(Trigger, 'cancel_mission', self._on_cancel)
        self.create_service(Trigger, 'reload_regions', self._on_reload)
        self.every(PERIOD, self._step)
        if self.settings.regions_file:
            self._on_reload(None, Trigger.Response())
        self._step()
        if self.settings.mission.strip():
            self._on_mission(String(data=self.settings.mission))

    def reconfigure(self, settings: Parameters, changed: set[str]) -> None:
        regions = self._supervisor.regions
        if 'regions_file' in changed:
            regions = load_regions(settings.regions_file) if settings.regions_file else {}
        self._supervisor.configure(settings.planning, regions)
        if 'regions_file' in changed:
            self._warnings.pop('regions', None)

    def close(self) -> None:
        self._supervisor.cancel('The planner has shut down.')
        self._reporter.update()
        self._worker.close()
        time.sleep(0.1)  # for the empty path to get out

    def _step(self) -> None:
        self._poses.poll()
        if self._poses.problem and not self._supervisor.course:
            self._supervisor.motion = None  # no plan may start from an earlier pose
        self._supervisor.step(self.now())
        self._warnings['pose'] = self._poses.problem
        if self._worker.restarts != self._restarts:
            self._restarts = self._worker.restarts
            self._warnings['solver'] = "The solver's worker died and has been restarted."
        self._reporter.update()

    def _on_map(self, message: OccupancyGrid) -> None:
        frame, supervisor = convert.frame_of(message) or 'map', self._supervisor
        try:
            if frame != self._reporter.frame and supervisor.busy and supervisor.mission.monitor:
                raise InputError(f'its frame has changed to {shown(frame)} during the mission')
            supervisor.set_map(convert.read_grid(message))
        except InputError as error:
            self._warnings['map'] = f'A map was refused: {str(error).rstrip(".")}.'
        else:
            self._warnings.pop('map', None)
            if frame != self._reporter.frame:
                self._reporter.frame, supervisor.motion = frame, None
                self._poses.use_frame(frame)
        self._step()

    def _on_mission(self, message: String) -> None:
        if not self._repeats.is_new(message.data, time.monotonic()):
            return
        try:
            self._supervisor.start(message.data)
        except InputError as error:
            lines = [str(error), self._warnings.get('regions')]
            if self._supervisor.busy:
                lines.append('The running mission carries on.')
            self._reporter.reject(message.data, '\n'.join(filter(None, lines)))
        else:
            self._warnings.pop('solver', None)
            self._step()

    def _on_cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._supervisor.cancel()
        response.message = 'Cancelled.' if response.success else 'No mission is running.'
        self._step()
        return response

    def _on_reload(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self.reconfigure(self.settings, {'regions_file'})
        except InputError as error:
            response.message = self._warnings['regions'] = f'Regions were not loaded: {error}'
        else:
            response.success, response.message = True, f'{len(self._supervisor.regions)} regions.'
        return response


def main() -> int:
    return run(PlannerNode)


if __name__ == '__main__':
    sys.exit(main())
