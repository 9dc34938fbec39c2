"""Plan for the page alone, in a process that the running mission does not share."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mtl_planner.console.exchange import Page
from mtl_planner.console.mission_text import names_in
from mtl_planner.dispatch.requests import Answer, PlanRequest, Reply
from mtl_planner.dispatch.worker import Worker
from mtl_planner.planning.budget import Progress
from mtl_planner.planning.result import Explanation, Status
from mtl_planner.viz.outlines import times_to_show
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Trajectory

NICENESS = 5  # so that the robot's own planner goes first

_UNITS = {'distance': 'm', 'time': 's', 'unit': 'moves'}
_PER = {'hour': '/h', 'lap': '/lap'}


@dataclass(eq=False)
class _Preview:
    page: Page
    request: PlanRequest
    shown: dict[str, Any]


class Previews:
    """Works on one at a time. A page's new preview replaces its old one, and no other page's."""

    def __init__(self) -> None:
        self._worker = Worker(niceness=NICENESS)
        self._waiting: dict[Page, _Preview] = {}
        self._running: _Preview | None = None

    def submit(self, page: Page, serial: int, request: PlanRequest) -> None:
        """Post what comes of a request on the page's topic `preview`, under its `serial`.

        A first plan is shown as soon as the robot would set off on it, and is then improved.
        """
        request = replace(request, patience=request.settings.patience)
        self.cancel(page)
        unit = _UNITS[request.settings.cost]
        shown = {'serial': serial, 'status': 'planning', 'unit': unit, 'cost': None, 'bound': None}
        self._waiting[page] = _Preview(page, request, shown)

    def cancel(self, page: Page) -> None:
        self._waiting.pop(page, None)
        if self._running and self._running.page is page:
            self._worker.cancel()
            self._running = None

    def step(self) -> None:
        if self._running and not self._running.page.is_open:
            self.cancel(self._running.page)
        if not self._running and self._waiting:
            self._running = self._waiting.pop(next(iter(self._waiting)))
            self._worker.submit(self._running.request)
        replies = self._worker.poll()
        if not (preview := self._running):
            return
        for reply in replies:
            preview.shown |= _news(reply, preview)
            if isinstance(reply, Answer) and (further := _improving(preview.request, reply)):
                preview.request = further
                self._worker.submit(further)
        if replies or not self._worker.busy:
            preview.page.topics.post(preview=preview.shown | {'working': self._worker.busy})
        if not self._worker.busy:
            self._running = None

    def close(self) -> None:
        self._worker.close()


def path_of(trajectory: Trajectory, body: Footprint) -> dict[str, Any]:
    """Return a trajectory as the page takes it."""
    path = {
        'times': np.round(trajectory.times, 2).tolist(),
        'points': np.round(trajectory.points, 3).tolist(),
    }
    if body.outline:
        path['yaws'] = np.round(np.unwrap(trajectory.orientations(0.0)), 3).tolist()
        path['outline_times'] = np.round(times_to_show(body, trajectory), 2).tolist()
    return path


def located(explanation: dict[str, Any], regions: Collection[str]) -> dict[str, Any]:
    """Add to an explanation what the map is to mark: the regions in conflict, and other places."""
    places = explanation.get('places', ())
    named = [place['label'] for place in places if place['kind'] == 'region']
    return explanation | {
        'regions': named or names_in(explanation['conflict'], regions),
        'places': [place for place in places if place['kind'] != 'region'],
    }


def _improving(request: PlanRequest, answer: Answer) -> PlanRequest | None:
    """Return the request that goes on from a first plan which is not proven cheapest."""
    plan = answer.plan
    if (
        request.patience is None
        or not plan
        or plan.waiting_for
        or answer.result.status is Status.OPTIMAL
    ):
        return None
    hint = (answer.uncut or plan.trajectory).points
    return replace(request, patience=None, margins=answer.margins, hint=hint)


def _news(reply: Reply, preview: _Preview) -> dict[str, Any]:
    shown = preview.shown
    if isinstance(reply, Progress):
        costs, bounds = [reply.cost, shown['cost']], [reply.bound, shown['bound']]
        return {
            'cost': min((cost for cost in costs if cost is not None), default=None),
            'bound': max((bound for bound in bounds if bound is not None), default=None),
        }
    if isinstance(reply, Explanation):
        return {'explanation': located(reply.to_dict(), preview.request.site.regions)}
    assert isinstance(reply, Answer)
    result, plan = reply.result, reply.plan
    if shown.get('path') and not plan:
        return {}  # the first plan stands
    cost = preview.request.settings.cost
    measure = 'distance' if result.cost_per and cost == 'time' else cost  # a lap has no end
    unit = _UNITS[measure] + _PER.get(result.cost_per or '', '')
    return {
        'unit': unit,
        'status': result.status.value,
        'cost': result.cost,
        'bound': result.bound if plan else None,
        'message': result.message,
        'path': plan and path_of(reply.uncut or plan.trajectory, preview.request.settings.body),
        'lap_seconds': result.lap_seconds,
        'timeline': result.timeline,
        'dropped': result.dropped,
        'waiting_for': plan.waiting_for if plan else [],
        'warnings': list(
            dict.fromkeys([*result.warnings, *(reply.check.warnings if reply.check else ())])
        ),
    }
