"""The one file that the console may write: a scenario, or the planner's region file."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from mtl_planner.console.site_draft import Edit, draft_of
from mtl_planner.console.site_version import Version
from mtl_planner.errors import InputError
from mtl_planner.io.document import parse_yaml
from mtl_planner.io.field import Field
from mtl_planner.io.text import read_text

ABSENT = 'absent'  # the revision of a file that does not exist

_LINE_END = re.compile('\r{1,2}\n|[\r\n\x85\u2028\u2029]')


class ScenarioFile:
    """`current` is the latest version that could be read, and `problem` is why a later could not.

    Args:
        path: the file. Paths within it start from its folder.
        seed: its text until it exists.
        writable: False keeps every version in memory, and leaves `path` alone.
        cell_size: the planner's, if that does not come from this file.

    Attributes:
        text, draft: The current version as it is written, and as a page edits it.
        revision: Follows from that text.
    """

    def __init__(
        self,
        path: Path,
        seed: str = 'regions: {}\n',
        *,
        writable: bool = True,
        cell_size: float | None = None,
    ) -> None:
        self.path, self.writable, self.cell_size, self.problem = path, writable, cell_size, ''
        self._take(seed, self._read(seed))
        self.revision = ABSENT
        self._seen: tuple[int, ...] | None = None
        self.refresh()

    def refresh(self) -> None:
        """Take in a change that was made elsewhere."""
        if not self.writable or (stamp := self._stamp()) == self._seen:
            return
        self._seen, self.problem = stamp, ''
        try:
            text = read_text(self.path)
            if _revision(text) != self.revision:
                self._take(text, self._read(text))
        except InputError as error:
            self.problem = str(error)

    def edit(self, draft: Field) -> Edit:
        """Check a page's draft, which began from the current version."""
        return Edit(self.current, self.draft, draft)

    def require_revision(self, revision: str) -> None:
        """Refuse to go on if the file is no longer the one that a page began from."""
        self._seen = None  # a change may fall within one tick of the file system's clock
        self.refresh()
        on_disk = self.writable and self.path.exists()
        if revision != self.revision or (on_disk and self.problem):
            raise InputError(
                f'{self.path.name} has been changed elsewhere, so nothing was saved. '
                f'{self.problem}'.strip()
            )

    def save(self, edit: Edit) -> None:
        """Write an edit, in one step that a crash cannot tear."""
        text = edit.applied_to(self.text, self.path)
        version = self._read(text)
        if self.writable:
            self.require_revision(self.revision)
            try:
                _replace(self.path.resolve(), self._as_written(text))
            except OSError as error:
                raise InputError(f'{self.path}: cannot be written: {error.strerror}') from None
        self._take(text, version)
        self.problem = ''

    def _read(self, text: str) -> Version:
        return Version(Field(parse_yaml(text, self.path), file=self.path), self.cell_size)

    def _take(self, text: str, version: Version) -> None:
        self.draft = draft_of(version, text)
        self.text, self.revision, self.current = text, _revision(text), version

    def _as_written(self, text: str) -> bytes:
        """Give unchanged lines their tabs and marks back, and all lines the file's own ending."""
        with suppress(OSError, ValueError):  # a file in another encoding becomes UTF-8
            old = self.path.read_bytes().decode()
            if '\0' not in old:
                mark, old = '\ufeff' * old.startswith('\ufeff'), old.removeprefix('\ufeff')
                lines = dict(zip(self.text.split('\n'), _LINE_END.split(old), strict=True))
                end = '\r\n' if '\r\n' in old else '\n'
                text = mark + end.join(lines.get(line, line) for line in text.split('\n'))
        return text.encode()

    def _stamp(self) -> tuple[int, ...] | None:
        with suppress(OSError):
            status = self.path.stat()
            return status.st_ino, status.st_mtime_ns, status.st_size
        return None


def _replace(path: Path, content: bytes) -> None:
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(0, 'it is read-only')
    with tempfile.TemporaryDirectory(prefix='.', dir=path.parent) as folder:
        with open(Path(folder, path.name), 'wb') as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(path, file.name)
        os.replace(file.name, path)


def _revision(text: str) -> str:
    return hashlib.sha256(text.encode(errors='replace')).hexdigest()[:16]
