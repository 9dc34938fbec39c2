"""Find out what the planner would be asked, if a job were added now.

An executive of the console's own is given the robot's state and the running mission, and then
the job. So a preview is planned by the same rules as the job itself, and disturbs nothing.
"""

from __future__ import annotations

from dataclasses import replace

from mtl_planner.console.backend import Snapshot
from mtl_planner.console.site_version import Version
from mtl_planner.dispatch.requests import PlanRequest, Reply
from mtl_planner.errors import InputError
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.saved_mission import Record, restore
from mtl_planner.execution.state_file import VERSIONS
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
    job: str, running: Record | None, snapshot: Snapshot, site: Version, settings: PlannerSettings
) -> PlanRequest:
    """Return the request for a `job`, which is a message for `add_mission`."""
    grid, pose, status = snapshot.grid, snapshot.pose, snapshot.status
    if not (grid and pose):
        raise InputError("A preview needs the map and the robot's pose.")
    if running and not running['monitor']:
        raise InputError('A preview needs the running mission to have a plan.')
    settings = replace(settings, may_reverse=status.get('may_reverse', settings.may_reverse))
    values = status.get('signals', {})
    signals = {
        name: replace(signal, value=values.get(name, signal.value) and not signal.is_task)
        for name, signal in site.signals.items()
    }
    listener = _Listener()
    executive = Executive(settings, listener)
    situation, now = (
        executive.situation,
        max(snapshot.time, running['saved_at'] if running else STEP),
    )
    executive.configure(settings, site.regions, signals, snapshot.speed_mask, site.rules)
    situation.wall_clock, situation.aboard = (
        lambda: snapshot.time_of_day,
        status.get('aboard', 0.0),
    )
    situation.gauge.assume(status.get('battery', settings.battery_level))
    executive.set_map(grid)
    executive.set_pose(now, pose)
    if running:
        restore(executive, {**running, 'version': VERSIONS[-1], 'answers': {}})
        executive.mission.withdraw(*executive.mission.waiting)
    for count in range(MOST_STEPS):
        executive.set_pose(now + STEP * count, pose)
        executive.step(now + STEP * count)
        if count == SETTLING:
            executive.add(job)
        if (request := listener.request) and (request.newcomer or not request.history):
            seen = replace(
                request.site,
                obstacles=snapshot.obstacles,
                least_room=LEAST_ROOM * snapshot.has_laser,
            )
            reserve = settings.time_reserve * snapshot.has_laser
            return replace(request, site=seen, reserve=reserve, patience=settings.patience)
    verdict = executive.mission.verdict
    raise InputError(verdict.message if verdict else 'The robot cannot take a job just now.')
