"""A small floor for shifts of jobs: a hall of 10 by 4 m, with a wall across it and one door."""

import numpy as np

from mtl_planner import Simulation, load_scenario

REGIONS = {
    'dock': {'box': [0.5, 0.5, 1.5, 1.5]},
    'shelf': {'box': [3, 2.5, 4, 3.5]},
    'bay': {'box': [0.5, 2.5, 1.5, 3.5]},
    'wet': {'box': [2, 2.2, 2.5, 4]},
    'doorway': {'box': [4.5, 1.2, 5.7, 2.8]},
    'lab': {'box': [8, 1.5, 9, 2.5]},
}
SIGNALS = {
    'opened': True,
    'alarm': False,
    'battery_low': False,
    'loaded': {'at': 'shelf', 'takes': '3s'},
    'unloaded': {'at': 'bay', 'takes': '2s'},
}
ORDER = 'F[0,{}s] (done(loaded) & F[0,{}s] done(unloaded))'


def depot(mission='', **keys):
    data = np.full((80, 200), 100, np.int8)
    data[2:-2, 2:-2] = 0
    data[:26, 100:104] = data[54:, 100:104] = data[:14, 60:75] = data[60:, 130:150] = 100
    floor = {'data': data, 'resolution': 0.05}
    site = {'map': floor, 'start': [1, 1], 'timing': 'actual', 'mission': mission}
    return load_scenario({**site, 'regions': REGIONS, 'signals': SIGNALS, **keys})


class Robot(Simulation):
    """A simulation on that floor, with the means to check it against the true poses."""

    def __init__(self, mission='', site=None, *, laser=True, **parameters):
        self.scenario = depot(mission, **(site or {}))
        super().__init__(self.scenario, **{'time_limit': 60, **parameters})
        if not laser:
            self._loop.laser = None

    def heard(self, event, *keys):
        found = [each for each in self.events if each['event'] == event]
        if len(keys) == 1:
            return [each[keys[0]] for each in found]
        return [tuple(each[key] for key in keys) for each in found] if keys else found

    def until(self, condition, seconds=200):
        """Run until a condition holds, or until an event of that name is next heard."""
        if isinstance(event := condition, str):
            before = len(self.heard(event))
            return self.until(lambda: len(self.heard(event)) > before, seconds)
        end = self.now + seconds
        while not condition():
            assert self.now < end, self.status()
            self.run(0.1)
        return None

    def outcomes(self):
        return dict(self.heard('job_ended', 'job', 'state'))

    def times_in(self, region, since=0):
        trace = self.trace[self.trace[:, 0] >= since]
        return trace[self.scenario.world.regions[region].contains(trace[:, 1:3]), 0]

    def is_in(self, region):
        return len(self.times_in(region, self.now - 0.06)) > 0

    @property
    def x(self):
        return self._loop.robot.pose.x

    def localiser_off_by(self, x, y):
        self._loop.pose_error = np.array([x, y], float)

    def carry_to(self, x, y):
        """Push the robot to a point, too slowly for that to be a jump."""
        body = self._loop.robot
        for point in np.linspace(body.pose.point, (x, y), 40):
            body.pose = body.pose._replace(x=point[0], y=point[1])
            self.run(0.05)
