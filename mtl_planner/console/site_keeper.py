"""Keep the file and the planner in step, whether a page or an editor has changed the site."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

from mtl_planner.console.backend import Backend
from mtl_planner.console.mission_text import names_in
from mtl_planner.console.site_version import Version
from mtl_planner.errors import InputError, shown
from mtl_planner.execution.mission import BUSY, OPEN
from mtl_planner.io.field import Field
from mtl_planner.scenario import parse_mission
from mtl_planner.settings import PlannerSettings

RETRY = 30.0  # s after which a file is offered again that an idle planner has refused

_DEFAULTS = PlannerSettings()


class SiteKeeper:
    """Of the robot, the planner is only given what changes. It may have values of its own."""

    def __init__(self, backend: Backend) -> None:
        self._backend, self._file = backend, backend.file
        self._loaded: Version | None = backend.file.current  # what the planner was last given
        self._robot = backend.file.current.robot
        self._loading: Version | None = None  # what the planner has yet to answer
        self._retry_at = 0.0

    @property
    def is_loaded(self) -> bool:
        return self._loaded is self._backend.file.current

    def unapplied(self, settings: PlannerSettings) -> list[str]:
        """Name the settings of the file's robot for which the planner has other values."""
        robot = self._backend.file.current.robot
        return [key for key, value in robot.items() if value != getattr(settings, key)]

    def follow_file(self) -> None:
        """Take in a change made elsewhere. A mission under way keeps the site that it has."""
        file = self._backend.file
        if file is not self._file:
            self._file, self._robot = file, file.current.robot
        file.refresh()
        if self.is_loaded or self._loading or file.problem or time.monotonic() < self._retry_at:
            return
        if self._backend.snapshot().status['state'] in BUSY:
            return
        try:
            self.load()
        except InputError as error:
            file.problem = str(error)

    def load(self, *, whole_robot: bool = False) -> None:
        """Give the planner the file as it is now. It counts as loaded once the planner says so."""
        file = self._backend.file
        version = file.current

        def done(refusal: str) -> None:
            self._loading = None
            if not refusal:
                self._loaded = version
                self._robot = self._robot if version.robot_problem else version.robot
            elif self._backend.snapshot().status['state'] not in BUSY:
                self._retry_at = time.monotonic() + RETRY

        if whole_robot or version not in (self._loaded, self._loading):
            changes = self._changes(version) | (version.robot if whole_robot else {})
            self._loading = version
            try:
                self._backend.load(version, changes, done)
            except InputError as error:
                done(str(error))
                raise

    def settings_with(self, version: Version) -> PlannerSettings:
        """Return the settings that the planner would have, once it was given a version."""
        if not (settings := self._backend.snapshot().settings):
            raise InputError('The planner has not been heard from yet.')
        return replace(settings, **self._changes(version))

    def save(self, draft: Field, revision: str) -> str:
        """Write a draft into the file, and have the planner take it. Return a warning, or ''."""
        file = self._backend.file
        file.require_revision(revision)
        if self._backend.is_live and not file.writable:
            raise InputError('planner_node has no regions_file to save in. Set that parameter.')
        edit = file.edit(draft)
        self._require_names(file.current, edit.result)
        file.save(edit)
        try:
            self.load()
        except InputError as error:
            return f'It is not in use yet: {error}'
        return ''

    def _changes(self, version: Version) -> dict[str, Any]:
        if version.robot_problem:
            return {}
        unstated = {key: getattr(_DEFAULTS, key) for key in self._robot}
        wanted = unstated | version.robot
        size = {'robot_radius', 'footprint'}  # these two go together
        changed = {key for key in wanted if wanted[key] != self._robot.get(key)}
        return {key: wanted[key] for key in changed | (size if changed & size else set())}

    def _require_names(self, old: Version, new: Version) -> None:
        """Refuse to take away what an open job, or the file's own mission, needs."""
        status, names = self._backend.snapshot().status, [*new.regions, *new.signals]
        gone = {*old.regions, *old.signals}.difference(names)
        running = [status['mission'], *status.get('jobs', ())] if status['state'] in BUSY else []
        for job in status.get('queue', ()) if running else ():
            is_open = job['state'] in OPEN
            texts = [text for text in running if text.startswith(job['mission'])] or [
                job['mission']
            ]
            if is_open and (needed := names_in(texts, gone)):
                raise InputError(
                    f'Nothing was saved: the job {shown(job["name"])} needs {shown(needed[0])}. '
                    'Let it end, or cancel it.'
                )
        if new.mission.strip() and (new.mission != old.mission or names_in([old.mission], gone)):
            with Field(None, "Nothing was saved: the file's mission").blamed():
                parse_mission(new.mission, new.regions, new.signals)
