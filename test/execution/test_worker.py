"""The solver's own process."""

import random
import time

from mtl_planner.dispatch.requests import Answer, PlanRequest, Site
from mtl_planner.dispatch.worker import Worker
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.trajectory import Pose


def test_answers_only_the_last_request_wherever_the_interrupts_land(workshop, capfd):
    site, chance = Site(workshop.world.lattice.grid, workshop.world.regions), random.Random(0)

    def request(mission):
        return PlanRequest(site, PlannerSettings(), Pose(0.875, 0.875), mission, patience=600)

    def answers_to(mission):
        worker.submit(request(mission))
        replies = []
        while worker.busy:
            replies += worker.poll()
            time.sleep(0.005)
        return [reply for reply in replies if isinstance(reply, Answer)]

    worker = Worker()
    try:
        (before,) = answers_to('F drop')
        for _ in range(60):
            worker.submit(request('F[0,90s] pick & F[0,90s] scan & F[0,90s] drop'))
            time.sleep(chance.uniform(0, 0.02))
            worker.poll()
        (after,) = answers_to('F drop')
    finally:
        worker.close()
    assert after.result.cost == before.result.cost > 3
    assert worker.restarts == 0
    assert 'Traceback' not in capfd.readouterr().err
