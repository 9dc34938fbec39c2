"""A page's requests about jobs: to preview one, to send it, and to steer it afterwards."""

from __future__ import annotations

import json
import logging
from typing import Any

from mtl_planner.console import mission_text
from mtl_planner.console.backend import Backend
from mtl_planner.console.exchange import Page
from mtl_planner.console.previews import Previews
from mtl_planner.console.shift_record import ShiftRecord
from mtl_planner.console.site_keeper import SiteKeeper
from mtl_planner.console.site_version import Version
from mtl_planner.console.what_if import request_for
from mtl_planner.errors import InputError, described, shown
from mtl_planner.execution.intake import read_job
from mtl_planner.execution.mission import BUSY, OPEN
from mtl_planner.execution.saved_mission import Record
from mtl_planner.io.field import Field
from mtl_planner.scenario import parse_mission

_TOPICS = ('preview', 'estimate')


class JobRequests:
    """A job comes as `text`, and perhaps `name`, `priority`, `on_miss`, `cost` and `horizon`."""

    def __init__(self, backend: Backend, keeper: SiteKeeper, record: ShiftRecord) -> None:
        self.previews = Previews()
        self._backend, self._keeper, self._record = backend, keeper, record
        self._last_name = ''  # the last name that was made up. Its job may not be heard of yet

    def preview(self, page: Page, request: Field) -> None:
        """Plan a job on the site as it is drafted, with `more_clauses` if any are given."""
        topic = request['topic'].default('preview').choice(_TOPICS)
        serial, quick = request['serial'].integer(), request['quick'].default(False).flag()
        self.previews.cancel(page, topic)
        text, file = request['text'].text(), self._backend.file
        if more := [each.text() for each in request['more_clauses'].default([]).items()]:
            text = mission_text.with_clauses(text, more)
        if not text:
            return
        site = file.edit(request['site']).result if request['site'].given else file.current
        message = self._message(request, text, site, joins=self._is_busy)

        def plan(work: Record | None) -> None:
            try:
                settings = self._keeper.settings_with(site)
                asked = request_for(message, work, self._backend.snapshot(), site, settings)
                self.previews.submit(page, topic, serial, asked, quick=quick)
            except Exception as error:  # this may be called after the request has had its reply
                if not (is_input := isinstance(error, InputError)):
                    logging.getLogger(__name__).exception('A preview failed')
                cause = str(error) if is_input else described(error)
                refusal = {'serial': serial, 'status': 'error', 'message': cause}
                page.topics.post(**{topic: refusal})

        self._backend.ask_for_work(plan)

    def send(self, request: Field, *, replaces: bool) -> str:
        """Add a job, or put it in place of all others. Return its name."""
        name = request['name'].default('').text().strip() or self._new_name()
        site, joins = self._backend.file.current, self._is_busy and not replaces
        message = self._message(request, request['text'].text(), site, joins=joins, name=name)
        if joins and name in self._open_jobs:
            raise InputError(
                f'A job called {shown(name)} is open already. Give this one another name.'
            )
        self._keeper.load()  # so that the planner has the site that the page shows
        (self._backend.start if replaces else self._backend.add)(message, name)
        return name

    def cancel(self, request: Field) -> None:
        self._backend.cancel_job(self._open_job(request))

    def cancel_all(self) -> None:
        """Stop the robot. One that a rule could move is also held, until it is resumed."""
        try:
            if any(
                map(mission_text.asks_for_visits, self._backend.snapshot().status.get('rules', ()))
            ):
                self._backend.pause()
        finally:
            self._backend.cancel()

    def prioritise(self, request: Field) -> None:
        self._backend.prioritise(self._open_job(request), request['priority'].number())

    def answer_task(self, request: Field) -> None:
        """Report a task as done, but only the very task that the page has shown."""
        task, meant = self._backend.snapshot().status.get('task'), request['task'].value
        if not task or task != meant:
            raise InputError('The robot no longer waits for that task.')
        self._backend.set_signal(task['task'], True)

    @property
    def _is_busy(self) -> bool:
        status = self._backend.snapshot().status
        return status['state'] in BUSY and bool(status['mission'])

    @property
    def _open_jobs(self) -> list[str]:
        queue = self._backend.snapshot().status.get('queue', ())
        return [job['name'] for job in queue if job['state'] in OPEN]

    def _open_job(self, request: Field) -> str:
        if (name := request['name'].text()) not in self._open_jobs:
            raise InputError(f'The job {shown(name)} has ended already.')
        return name

    def _new_name(self) -> str:
        queue = self._backend.snapshot().status.get('queue', ())
        taken = {*self._record.names(), *(job['name'] for job in queue), self._last_name}
        last = max(
            (int(x[4:]) for x in taken if x.startswith('job ') and x[4:].isdecimal()), default=0
        )
        self._last_name = f'job {last + 1}'
        return self._last_name

    def _message(
        self, request: Field, text: str, site: Version, *, joins: bool, name: str | None = None
    ) -> str:
        """Return a job as the planner takes it. One that `joins` a mission has its settings."""
        formula = parse_mission(text, site.regions, site.signals)
        typed = '' if joins else request['horizon'].default('').text()
        job: dict[str, Any] = {
            'mission': text,
            'name': name,
            'priority': request['priority'].value,
            'on_miss': request['on_miss'].value,
            'horizon': mission_text.horizon_of(formula, typed),
            'cost': None if joins else request['cost'].value or None,
        }
        if joins and job['horizon'] != 'forever':
            job['horizon'] = None
        message = json.dumps({key: value for key, value in job.items() if value is not None})
        read_job(message, 'stop')
        return message
