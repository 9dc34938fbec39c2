"""Carry out the pages' requests. All of it runs in the one thread that owns the robot."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mtl_planner import limits
from mtl_planner.console import mission_text
from mtl_planner.console.backend import Backend
from mtl_planner.console.display import Display
from mtl_planner.console.exchange import Exchange, Page, to_json
from mtl_planner.console.previews import Previews
from mtl_planner.console.scenario_file import Version
from mtl_planner.dispatch.requests import PlanRequest, Site
from mtl_planner.errors import InputError, shown
from mtl_planner.execution.mission import BUSY
from mtl_planner.io.field import Field
from mtl_planner.logic.parser import parse
from mtl_planner.scenario import parse_mission
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.trajectory import Pose

MOST_PALLETS = 50
TIME_SCALES = 0.1, 20.0


class Dispatcher:
    """Call `step` many times a second, and serve `exchange`."""

    def __init__(self, backend: Backend) -> None:
        self.exchange = Exchange()
        self._backend, self._previews = backend, Previews()
        self._display = Display(self.exchange, backend)
        self._loaded: Version | None = backend.file.current  # what the planner was last given
        self._display.update(at_once=True)

    def step(self) -> None:
        """Answer one request of each page, so that none can keep another waiting."""
        self._follow_file()
        pages = [page for page in self.exchange.pages if page.requests]
        replies = [self._reply(page, page.requests.popleft()) for page in pages]
        self._previews.step()
        self._display.update(at_once=bool(pages))
        for page, reply in zip(pages, replies, strict=True):
            page.replies.append(to_json(reply))

    def close(self) -> None:
        self._previews.close()

    def _follow_file(self) -> None:
        """Take in a change made elsewhere. A mission under way keeps the regions that it has."""
        file = self._backend.file
        file.refresh()
        if self._is_loaded or file.problem or self._backend.snapshot().status['state'] in BUSY:
            return
        try:
            self._load()
        except InputError as error:
            file.problem = str(error)

    def _reply(self, page: Page, message: dict[str, Any]) -> dict[str, Any]:
        backend, request = self._backend, Field(message)
        actions: dict[str, Callable[[], Any]] = {
            'read': lambda: self._read(request),
            'rewrite': lambda: _rewrite(request),
            'preview': lambda: self._preview(page, request),
            'export': lambda: {'name': backend.file.path.name, 'text': self._edited(request).text},
            'save': lambda: self._save(request),
            'send': lambda: self._send(request),
            'add': lambda: backend.add(self._checked(request)),
            'pause': backend.pause,
            'resume': backend.resume,
            'cancel': backend.cancel,
            'signal': lambda: self._signal(request),
            'place': lambda: self._place(request),
            'pallets': lambda: self._pallets(request),
            'time_scale': lambda: backend.set_time_scale(request['scale'].number(*TIME_SCALES)),
        }
        try:
            return {'id': message['id'], 'value': actions[request['do'].choice(list(actions))]()}
        except InputError as error:
            return {'id': message['id'], 'error': str(error)}
        except Exception as error:  # the console must live on, or nobody could cancel
            logging.getLogger(__name__).exception('A request of the page failed')
            return {'id': message['id'], 'error': f'The console failed: {shown(repr(error))}'}

    def _read(self, request: Field) -> dict[str, Any]:
        version = self._backend.file.current
        names = _texts(request['names'].default(list(version.regions)))
        jobs = _texts(request['jobs'].default([]))
        endless = request['horizon'].default('').text() == 'forever'
        return mission_text.reading(
            request['text'].text(), names, version.signals, jobs, endless=endless
        )

    def _preview(self, page: Page, request: Field) -> None:
        self._previews.cancel(page)
        snapshot, version = self._backend.snapshot(), self._backend.file.current
        if not (text := request['text'].text()):
            return
        if not (snapshot.grid and snapshot.pose):
            raise InputError("A preview needs the map and the robot's pose.")
        drawn = request['regions']
        regions = version.draft(drawn).regions if drawn.given else version.regions
        parse_mission(text, regions, version.signals)
        values = snapshot.status.get('signals', {})
        signals = {
            name: replace(signal, value=values.get(name, signal.value) and not signal.is_task)
            for name, signal in version.signals.items()
        }
        site = Site(
            snapshot.grid, regions, signals, snapshot.speed_mask, snapshot.obstacles, version.rules
        )
        status = snapshot.status
        site = replace(site, charge=status.get('battery'), aboard=status.get('aboard'))
        settings = self._settings(request)
        settings = replace(settings, may_reverse=status.get('may_reverse', settings.may_reverse))
        site = replace(site, body=settings.body, yaw=snapshot.pose.yaw)
        planning = PlanRequest(site, settings, snapshot.pose, text)
        self._previews.submit(page, request['serial'].integer(), planning)

    def _edited(self, request: Field) -> Version:
        file, others = self._backend.file, dict[str, Any]()
        if request['start'].given:
            others['start'] = request['start'].numbers(3)
        if request['mission'].given:
            settings, top = self._settings(request), file.current.top
            others['mission'] = request['mission'].text()
            for key, unstated in (('cost', 'distance'), ('horizon', '0')):
                if getattr(settings, key) != top[key].default(unstated).text():
                    others[key] = getattr(settings, key)
        return file.edited(file.current.draft(request['regions']), others)

    def _save(self, request: Field) -> str:
        """Write the file and reload the planner. Return a warning, or nothing."""
        file, status = self._backend.file, self._backend.snapshot().status
        file.require_revision(request['revision'].text())
        if self._backend.is_live and not file.writable:
            raise InputError('planner_node has no regions_file to save in. Set that parameter.')
        version = self._edited(request)
        gone = file.current.regions.keys() - version.regions.keys()
        running = [status['mission'], *status.get('jobs', ())] if status['state'] in BUSY else []
        if needed := mission_text.names_in(running, gone):
            raise InputError(f'Nothing was saved: the running mission needs {shown(needed[0])}.')
        file.save(version)
        try:
            self._load()
            parse(version.mission or 'true', [*version.regions, *version.signals])
        except InputError as error:
            what = "The file's mission is now wrong" if self._is_loaded else 'It is not in use yet'
            return f'{what}: {getattr(error, "problem", "") or error}'
        return ''

    def _send(self, request: Field) -> None:
        settings = self._settings(request)
        choices = {'cost': settings.cost, 'horizon': settings.horizon}
        self._backend.start(self._checked(request), choices)

    def _checked(self, request: Field) -> str:
        """Return a request's mission, once the planner has the regions that the page shows."""
        version, text = self._backend.file.current, request['text'].text()
        parse_mission(text, version.regions, version.signals)
        self._load()
        return text

    @property
    def _is_loaded(self) -> bool:
        return self._loaded is self._backend.file.current

    def _load(self) -> None:
        if not self._is_loaded:
            self._backend.load(self._backend.file.current)
            self._loaded = self._backend.file.current

    def _settings(self, request: Field) -> PlannerSettings:
        if not (settings := self._backend.snapshot().settings):
            raise InputError('The planner has not been heard from yet.')
        cost = request['cost'].default(settings.cost).text()
        horizon = request['horizon'].default(settings.horizon).text().strip() or '0'
        return replace(settings, cost=cost, horizon=horizon)

    def _signal(self, request: Field) -> None:
        if (name := request['name'].text()) not in self._backend.snapshot().status.get(
            'signals', {}
        ):
            raise InputError(f'There is no signal {shown(name)}.')
        self._backend.set_signal(name, request['value'].flag())

    def _place(self, request: Field) -> None:
        x, y, yaw = request['pose'].numbers(3)
        self._backend.place(Pose(x, y, yaw))
        self._display.clear_trail()

    def _pallets(self, request: Field) -> None:
        boxes = request['boxes'].items()
        limits.require(len(boxes), MOST_PALLETS, 'pallets')
        self._backend.set_pallets([box.numbers(4) for box in boxes])


def _rewrite(request: Field) -> str:
    text, change = request['text'].text(), request.one_of(('add', 'remove', 'rename'))
    if change == 'add':
        return mission_text.with_clauses(text, _texts(request['add']))
    if change == 'remove':
        return mission_text.without_clause(text, request['remove'].integer())
    old, new = request['rename'].items(2)
    return mission_text.with_name(text, old.text(), new.text())


def _texts(field: Field) -> list[str]:
    texts = [item.text() for item in field.items()]
    limits.require(len(texts), limits.REGIONS, field.key)
    limits.require(
        sum(map(len, texts)), 10 * limits.MISSION_CHARACTERS, f'characters in {field.key}'
    )
    return texts
