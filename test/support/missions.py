"""A mission in the closed loop, on the workshop's map and without ROS."""

import json
from dataclasses import replace

from mtl_planner.execution.status import describe, state_of
from mtl_planner.simulation.closed_loop import PERIOD, ClosedLoop
from mtl_planner.simulation.judge import meets
from mtl_planner.simulation.robot import with_box

MIDDLE_DOOR, TOP_DOOR = (4.2, 2.4, 4.8, 3.8), (4.2, 4.3, 4.8, 5.7)


def with_regions(scenario, **regions):
    world = scenario.world
    return replace(scenario, world=replace(world, regions={**world.regions, **regions}))


class Run(ClosedLoop):
    """Runs up to the first plan. It has the patience for a proof, however busy the machine."""

    def __init__(self, scenario, mission=None, *, laser=False, settings=None, **changes):
        self.scenario = replace(scenario, mission=mission or scenario.mission, **changes)
        super().__init__(self.scenario, **{'patience': 600, 'time_limit': 60, **(settings or {})})
        self.laser = self.laser if laser else None
        self.run(until=lambda: self.executive.mission.monitor)
        self.begin = len(self.trace) - 1

    @property
    def status(self):
        return json.loads(json.dumps(describe(self.executive), allow_nan=False))

    @property
    def driven(self):
        return self.trace.poses()[self.begin :, :2]

    def heard(self, event, key=None):
        return [each[key] if key else each for each in self.events if each['event'] == event]

    def until(self, event, count=1):
        self.run(200, until=lambda: len(self.heard(event)) >= count)
        return self.heard(event)[count - 1]

    def until_state(self, state):
        self.run(200, until=lambda: state_of(self.executive).state == state)
        assert self.status['state'] == state, self.status['message']
        return self.status

    def block(self, box):
        self.executive.set_map(with_box(self.executive.situation.grid, box))

    def hold(self, seconds):
        """Let time pass while the wheels spin in vain."""
        pose = self.robot.pose
        for _ in range(round(seconds / PERIOD)):
            self.step()
            self.robot.pose = pose

    def succeeds(self, judged=None):
        """Run to the end. The true trace must meet the mission, or the text `judged`."""
        self.run()
        assert self.status['state'] == 'succeeded', self.status['message']
        poses = self.trace.poses()[self.begin :]
        assert meets(self.scenario.with_mission(judged or self.scenario.mission), poses)
        assert self.executive.trajectory is None
        assert self.heard('verdict', 'state')[-1] == 'succeeded'
        return self.status
