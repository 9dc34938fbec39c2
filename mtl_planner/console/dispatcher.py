"""Carry out the pages' requests. All of it runs in the one thread that owns the robot."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mtl_planner import limits
from mtl_planner.console import mission_text
from mtl_planner.console.backend import Backend
from mtl_planner.console.display import Display
from mtl_planner.console.exchange import Exchange, Page, to_json
from mtl_planner.console.job_requests import JobRequests
from mtl_planner.console.shift_record import ShiftRecord
from mtl_planner.console.site_keeper import SiteKeeper
from mtl_planner.console.site_warnings import warnings_of
from mtl_planner.errors import InputError, shown
from mtl_planner.io.field import Field
from mtl_planner.logic.signals import Signal

MOST_PALLETS = 50
TIME_SCALES = 0.1, 20.0


class Dispatcher:
    """Call `step` many times a second, and serve `exchange`."""

    def __init__(self, backend: Backend) -> None:
        self.exchange = Exchange()
        self._backend, self._keeper, self._record = backend, SiteKeeper(backend), ShiftRecord()
        self._jobs = JobRequests(backend, self._keeper, self._record)
        self._display = Display(self.exchange, backend, self._keeper, self._record)
        self._display.update(at_once=True)

    def step(self) -> None:
        """Answer one request of each page, so that none can keep another waiting."""
        self._keeper.follow_file()
        pages = [page for page in self.exchange.pages if page.requests]
        replies = [self._reply(page, page.requests.popleft()) for page in pages]
        self._jobs.previews.step()
        self._display.update(at_once=bool(pages))
        for page, reply in zip(pages, replies, strict=True):
            page.replies.append(to_json(reply))

    def close(self) -> None:
        self._jobs.previews.close()

    def _reply(self, page: Page, message: dict[str, Any]) -> dict[str, Any]:
        backend, jobs, request = self._backend, self._jobs, Field(message)
        actions: dict[str, Callable[[], Any]] = {
            'read': lambda: self._read(request),
            'rewrite': lambda: [_rewritten(text, request) for text in _texts(request['texts'])],
            'check': lambda: self._check(request),
            'export': lambda: self._export(request),
            'save': lambda: self._keeper.save(request['site'], request['revision'].text()),
            'apply': lambda: self._keeper.load(whole_robot=True),
            'preview': lambda: jobs.preview(page, request),
            'add': lambda: jobs.send(request, replaces=False),
            'replace': lambda: jobs.send(request, replaces=True),
            'cancel_job': lambda: jobs.cancel(request),
            'prioritise': lambda: jobs.prioritise(request),
            'task_done': lambda: jobs.answer_task(request),
            'report': lambda: self._report(request),
            'pause': backend.pause,
            'resume': backend.resume,
            'cancel': jobs.cancel_all,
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
        """Read a text with the names of a page's draft, which need not be good otherwise."""
        version = self._backend.file.current
        regions = _texts(request['regions'].default(list(version.regions)))
        signals = version.signals
        if request['signals'].given:
            signals = {
                each['name'].text(): _signal_of(each) for each in request['signals'].items()
            }
        jobs, horizon = _texts(request['jobs'].default([])), request['horizon'].default('').text()
        return mission_text.reading(request['text'].text(), regions, signals, jobs, horizon)

    def _check(self, request: Field) -> dict[str, Any]:
        """Say what is wrong with a draft of the site, and read its rules back."""
        file = self._backend.file
        try:
            site = file.edit(request['site']).result
        except InputError as error:
            return {'error': str(error).removeprefix(f'{file.path}: ')}
        return {
            'error': '',
            'warnings': warnings_of(site, self._backend.snapshot().grid),
            'rules': {text: mission_text.rule_reading(text, site.signals) for text in site.rules},
        }

    def _export(self, request: Field) -> dict[str, str]:
        file = self._backend.file
        text = file.edit(request['site']).applied_to(file.text, file.path)
        return {'name': file.path.name, 'text': text}

    def _report(self, request: Field) -> dict[str, Any]:
        hours = request['hours'].default(0).number(0, 10_000)
        csv = request['csv'].default(False).flag()
        return self._record.report(self._backend.snapshot().time_of_day, hours, csv=csv)

    def _signal(self, request: Field) -> None:
        signals = self._backend.snapshot().status.get('signals', {})
        if (name := request['name'].text()) not in signals:
            raise InputError(f'There is no signal {shown(name)}.')
        self._backend.set_signal(name, request['value'].flag())

    def _place(self, request: Field) -> None:
        pose = request['pose']
        self._backend.place([x.number() for x in pose.items(2, 3)] if pose.given else None)
        self._display.clear_trail()

    def _pallets(self, request: Field) -> None:
        boxes = request['boxes'].items()
        limits.require(len(boxes), MOST_PALLETS, 'pallets')
        self._backend.set_pallets([box.numbers(4) for box in boxes])


def _rewritten(text: str, request: Field) -> str:
    """Add or remove a clause, or follow a change of names. A bad text has no names to follow."""
    change = request.one_of(('add', 'remove', 'rename', 'without'))
    if change == 'add':
        return mission_text.with_clauses(text, _texts(request['add']))
    if change == 'remove':
        return mission_text.without_clause(text, request['remove'].integer())
    names = _texts(request[change])
    with suppress(InputError):
        if change == 'without':
            return mission_text.without_names(text, names)
        old, new = names
        return mission_text.with_name(text, old, new)
    return text


def _signal_of(entry: Field) -> Signal:
    task = entry['task']
    return Signal(at=task['at'].text(), takes=task['takes'].number(0)) if task.given else Signal()


def _texts(field: Field) -> list[str]:
    texts = [item.text() for item in field.items()]
    limits.require(len(texts), limits.REGIONS, field.key)
    limits.require(
        sum(map(len, texts)), 10 * limits.MISSION_CHARACTERS, f'characters in {field.key}'
    )
    return texts
