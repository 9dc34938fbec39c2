"""Plan for the page alone, in a process that the running mission does not share."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mtl_planner.console.board import timeline_view
from mtl_planner.console.exchange import Page
from mtl_planner.console.mission_text import names_in
from mtl_planner.dispatch.margins import plan_warnings
from mtl_planner.dispatch.requests import Answer, PlanRequest, Reply
from mtl_planner.dispatch.tasks import original
from mtl_planner.dispatch.worker import Worker
from mtl_planner.planning.budget import Progress
from mtl_planner.planning.result import Status
from mtl_planner.settings import PlannerSettings
from mtl_planner.viz.outlines import times_to_show
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Trajectory

NICENESS = 5  # so that the robot's own planner goes first

_UNITS = {'distance': 'm', 'time': 's', 'unit': 'moves'}
_PER = {'hour': '/h', 'lap': '/lap'}


@dataclass(eq=False)
class _Preview:
    """`shown` is what the page is sent. One that `seeks_repair` asks only for an explanation.

    A `quick` one stops at its first plan, and is only shown when it is complete.
    """

    page: Page
    topic: str
    request: PlanRequest
    shown: dict[str, Any]
    quick: bool
    seeks_repair: bool = False

    @property
    def job(self) -> str:
        return self.request.newcomer or ''


class Previews:
    """Works on one at a time. A page's new preview replaces its old one on that topic alone."""

    def __init__(self) -> None:
        self._worker = Worker(niceness=NICENESS)
        self._waiting: dict[tuple[Page, str], _Preview] = {}
        self._running: _Preview | None = None

    def submit(
        self, page: Page, topic: str, serial: int, request: PlanRequest, *, quick: bool = False
    ) -> None:
        """Post what comes of a request on a page's topic, under its `serial`.

        A first plan is shown as soon as the robot would set off on it. On the topic `preview` it
        is then improved, or a repair is looked for if it is late.
        """
        self.cancel(page, topic)
        settings = request.settings
        shown = {'serial': serial, 'status': 'planning', 'cost': None, 'bound': None}
        shown |= {'unit': _UNITS[settings.cost], 'robot': robot_view(settings)}
        shown |= {'joins': bool(request.newcomer)}
        self._waiting[page, topic] = _Preview(page, topic, request, shown, quick)

    def cancel(self, page: Page, topic: str) -> None:
        self._waiting.pop((page, topic), None)
        if self._running and (self._running.page, self._running.topic) == (page, topic):
            self._worker.cancel()
            self._running = None

    def step(self) -> None:
        if self._running and not self._running.page.is_open:
            self.cancel(self._running.page, self._running.topic)
        if self._running and self._waiting and self._running.request.patience is None:
            self._worker.cancel()  # a first plan for the next one goes before a better one
        if not self._running and self._waiting:
            self._running = self._waiting.pop(next(iter(self._waiting)))
            self._worker.submit(self._running.request)
        replies = self._worker.poll()
        if not (preview := self._running):
            return
        for reply in replies:
            preview.shown |= _news(reply, preview)
            if isinstance(reply, Answer) and (further := _follow_up(preview, reply)):
                preview.request = further
                self._worker.submit(further)
        if (replies and not preview.quick) or not self._worker.busy:
            shown = preview.shown | {'working': self._worker.busy}
            preview.page.topics.post(**{preview.topic: shown})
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


def robot_view(settings: PlannerSettings) -> dict[str, Any]:
    """Return a robot as the page draws and describes it."""
    body = settings.body
    return {
        'radius': body.inscribed_radius,
        'footprint': body.corners.tolist() if body.outline else None,
        'speed': settings.speed,
    }


def located(explanation: dict[str, Any], regions: Collection[str]) -> dict[str, Any]:
    """Add to an explanation what the map is to mark: the regions in conflict, and other places."""
    places = explanation.get('places', ())
    named = [place['label'] for place in places if place['kind'] == 'region']
    return explanation | {
        'regions': named or names_in(explanation['conflict'], regions),
        'places': [place for place in places if place['kind'] != 'region'],
    }


def _follow_up(preview: _Preview, answer: Answer) -> PlanRequest | None:
    """Return the request that goes on from a first plan which is late, or not proven cheapest."""
    request, plan = preview.request, answer.plan
    if preview.topic != 'preview' or preview.seeks_repair or request.patience is None or not plan:
        return None
    if preview.job in answer.late:
        preview.seeks_repair = True
        others = {job: rank for job, rank in request.lenient.items() if job != preview.job}
        return replace(request, lenient=others)
    if preview.quick or plan.waiting_for or answer.late or answer.result.status is Status.OPTIMAL:
        return None
    hint = (answer.uncut or plan).trajectory.points
    return replace(request, patience=None, margins=answer.margins, hint=hint)


def _news(reply: Reply, preview: _Preview) -> dict[str, Any]:
    shown, request = preview.shown, preview.request
    if isinstance(reply, Progress):
        costs, bounds = [reply.cost, shown['cost']], [reply.bound, shown['bound']]
        return {
            'cost': min((cost for cost in costs if cost is not None), default=None),
            'bound': max((bound for bound in bounds if bound is not None), default=None),
        }
    why = reply.explanation if isinstance(reply, Answer) else reply
    news = {'explanation': located(why.to_dict(), request.site.regions)} if why else {}
    if (
        not isinstance(reply, Answer)
        or preview.seeks_repair
        or (shown.get('path') and not reply.plan)
    ):
        return news  # the first plan stands
    return news | _figures(reply, request, preview.job)


def _figures(answer: Answer, request: PlanRequest, job: str) -> dict[str, Any]:
    result, plan = answer.result, answer.uncut
    settings, history = request.settings, request.history
    is_lap = result.cost_per and settings.cost == 'time'  # which has no end to be early for
    others = (
        [x.name for x in history.jobs if any(y.job == x.name for y in history.demands)]
        if history
        else []
    )
    warnings = [
        *plan_warnings(answer, settings),
        *answer.job_warnings,
        *(answer.check.warnings if answer.check else ()),
    ]
    return {
        'unit': _UNITS['distance' if is_lap else settings.cost]
        + _PER.get(result.cost_per or '', ''),
        'status': result.status.value,
        'cost': result.cost,
        'bound': result.bound if plan else None,
        'message': result.message,
        'path': plan and path_of(plan.trajectory, settings.body),
        'seconds': answer.finishes.get(job),
        'late': job in answer.late,
        'others': [
            {'name': name, 'seconds': answer.finishes.get(name), 'late': name in answer.late}
            for name in others
            if name != job
        ],
        'lap_seconds': result.lap_seconds,
        'timeline': timeline_view(result.timeline, history.elapsed if history else 0.0),
        'dropped': result.dropped,
        'waiting_for': list(dict.fromkeys(map(original, plan.waiting_for if plan else ()))),
        'warnings': list(dict.fromkeys(warnings)),
    }
