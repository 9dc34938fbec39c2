"""Find out what the planner would be asked, if a job were added now.

An executive of the console's own is given the robot's state and the running mission, and then
the job. So a preview is planned by the same rules as the job itself, and disturbs nothing.
"""

from __future__ import annotations

from dataclasses import replace

from mtl_planner.console.backend import Snapshot
from mtl_planner.console.site_version import Version
from mtl_planner.dispatch.requests import PlanRequest, PlanService, Reply
from mtl_planner.errors import InputError
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.saved_mission import Record, restore_work
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.footprint import LEAST_ROOM

STEP, MOST_STEPS = 0.05, 20  # s, and how many of them the executive is given to ask
SETTLING = 3  # steps in which the monitor finds the robot again, before the job comes


class _Listener:
    """A planner that only keeps its latest request."""

    busy = False
    request: PlanRequest | None = None

    def submit(self, request: PlanRequest) -> None:
        self.request = request

    def cancel(self) -> None:
        self.request = None

    def poll(self) -> list[Reply]:
        return []


def request_for(
    job: str, work: Record | None, snapshot: Snapshot, site: Version, settings: PlannerSettings
) -> PlanRequest:
    """Return the request for a `job`, a message for `add_mission`, beside the robot's `work`."""
    if not (snapshot.grid and (pose := snapshot.pose)):
        raise InputError("A preview needs the map and the robot's pose.")
    if work and not work['monitor']:
        raise InputError('A preview needs the running mission to have a plan.')
    listener, now = _Listener(), max(snapshot.time, work['saved_at'] if work else STEP)
    executive = _like_the_robots(snapshot, site, settings, listener)
    executive.set_map(snapshot.grid)
    executive.set_pose(now, pose)
    if work:
        restore_work(executive, work)
        executive.mission.withdraw(*executive.mission.waiting)
    for count in range(MOST_STEPS):
        executive.set_pose(now + STEP * count, pose)
        executive.step(now + STEP * count)
        request = listener.request
        if count == SETTLING:
            executive.add(job)
        elif request and (request.newcomer or not request.history):
            room = LEAST_ROOM * snapshot.has_laser
            seen = replace(request.site, obstacles=snapshot.obstacles, least_room=room)
            reserve = settings.time_reserve * snapshot.has_laser
            return replace(request, site=seen, reserve=reserve, patience=settings.patience)
    verdict = executive.mission.verdict
    raise InputError(verdict.message if verdict else 'The robot cannot take a job just now.')


def _like_the_robots(
    snapshot: Snapshot, site: Version, settings: PlannerSettings, planner: PlanService
) -> Executive:
    status = snapshot.status
    settings = replace(settings, may_reverse=status.get('may_reverse', settings.may_reverse))
    values = status.get('signals', {})
    signals = {
        name: replace(signal, value=values.get(name, signal.value) and not signal.is_task)
        for name, signal in site.signals.items()
    }
    executive = Executive(settings, planner)
    executive.configure(settings, site.regions, signals, snapshot.speed_mask, site.rules)
    executive.situation.wall_clock = lambda: snapshot.time_of_day
    executive.situation.aboard = status.get('aboard', 0.0)
    executive.situation.gauge.assume(status.get('battery', settings.battery_level))
    return executive
