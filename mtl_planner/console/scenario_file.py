"""The one file that the console may write: a scenario, or the planner's region file."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mtl_planner.console.mission_text import names_in
from mtl_planner.console.pictures import Picture
from mtl_planner.console.yaml_edit import edited, plain
from mtl_planner.errors import InputError, shown
from mtl_planner.io.document import parse_yaml
from mtl_planner.io.field import Field
from mtl_planner.io.map_file import MapOptions
from mtl_planner.io.region_file import (
    CELL_SIZE,
    SCENARIO_KEYS,
    read_regions,
    region_parts,
    regions_of,
    rules_of,
)
from mtl_planner.io.signal_file import read_signals
from mtl_planner.io.supplies_file import read_supplies
from mtl_planner.io.text import read_text
from mtl_planner.logic.parser import canonical_name
from mtl_planner.logic.tokens import one_line
from mtl_planner.world.regions import Mask, Region

NAME_CHARACTERS = 100
ABSENT = 'absent'  # the revision of a file that does not exist

_LINE_END = re.compile('\r{1,2}\n|[\r\n\x85\u2028\u2029]')


class Version:
    """One text of the file, checked and read.

    `shapes` has each of the `regions:` as the page edits it. Nav2's `waypoints:` are among
    `regions` too, but cannot be edited. `cell_size`, which sizes points, overrides the file's.
    """

    def __init__(
        self, text: str, path: Path, revision: str, cell_size: float | None = None
    ) -> None:
        self.text, self.revision = text, revision
        self.top = top = Field(parse_yaml(text, path), file=path)
        top.names(SCENARIO_KEYS)
        self.cell_size = cell_size or top['cell_size'].default(CELL_SIZE).positive()
        self.regions = regions_of(top, self.cell_size)
        self.signals = read_signals(top['signals'], self.regions)
        self.rules = tuple(rule.text for rule in rules_of(top, self.regions))
        self.supplies = read_supplies(top['robot'])
        self.mission = top['mission'].default('').text()
        self.shapes = {
            name: [{key: _numbers(part[key], key) for key in part.names()} for part in parts]
            for name, parts in region_parts(top['regions']).items()
        }
        self.waypoints = {n: region for n, region in self.regions.items() if n not in self.shapes}

    def listed(self) -> list[dict[str, Any]]:
        """Return all regions as the page takes them."""
        listed: list[dict[str, Any]] = [
            {'name': name, 'was': name, 'shapes': s} for name, s in self.shapes.items()
        ]
        for name, region in self.waypoints.items():
            shape: dict[str, Any] = {'point': region.shapes[0].bounds.mean(axis=0).tolist()}
            shape |= {} if region.heading is None else {'heading': region.heading}
            listed += [{'name': name, 'was': name, 'shapes': [shape], 'waypoint': True}]
        return listed

    @cached_property
    def masks(self) -> dict[str, Picture]:
        """The masks' pictures, by the path that the file gives for each."""
        masks = {
            entry['mask']: shape
            for name, entries in self.shapes.items()
            for entry, shape in zip(entries, self.regions[name].shapes, strict=True)
            if isinstance(shape, Mask)
        }
        return {path: Picture.of_mask(mask) for path, mask in masks.items()}

    def draft(self, regions: Field) -> Draft:
        """Check a page's regions, a list of {name, was, shapes} that began from this version."""
        values: dict[str, Any] = {}
        renamed, written = {}, plain(self.top['regions'].default({}).value)
        for region in regions.items():
            name, was = canonical_name(region['name'].text()), region['was'].default('').text()
            if was in self.waypoints:
                continue
            shapes = [shape.value for shape in region['shapes'].items()]
            self._require_known_masks(region['shapes'])
            if name not in written and (problem := _fault_of(name)):
                raise InputError(f'{shown(name)} cannot name a region: {problem}')
            if name in values or name in self.waypoints:
                raise InputError(f'two regions are named {shown(name)}')
            if was in written and name not in written:
                renamed[was] = name
            if shapes == self.shapes.get(was):
                values[name] = written[was]
            else:
                is_union = len(shapes) != 1 or isinstance(written.get(was), list)
                values[name] = shapes if is_union else shapes[0]
        # Those that the page has left alone are not read again, as a mask takes long.
        changed = {name: value for name, value in values.items() if value != written.get(name)}
        options = MapOptions.of(self.top)
        read = read_regions(Field(changed, 'regions', self.top.file), self.cell_size, options)
        found = {name: read.get(name) or self.regions[name] for name in values} | self.waypoints
        return Draft(
            values, {old: new for old, new in renamed.items() if old not in values}, found
        )

    def _require_known_masks(self, shapes: Field) -> None:
        for shape in shapes.items():
            if 'mask' in shape.names() and shape['mask'].text() not in self.masks:
                raise InputError('a page cannot name files. Add the mask to the file by hand')


@dataclass(frozen=True)
class Draft:
    """Edited regions: as the file would have them, their new names by their old ones, and read."""

    values: dict[str, Any]
    renamed: dict[str, str]
    regions: Mapping[str, Region]


class ScenarioFile:
    """`current` is the latest version that could be read, and `problem` is why a later could not.

    Args:
        path: the file. Paths within it start from its folder.
        seed: its text until it exists.
        writable: False keeps every version in memory, and leaves `path` alone.
        cell_size: the planner's, if that does not come from this file.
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
        self.current = Version(seed, path, ABSENT, cell_size)
        self._seen: tuple[int, ...] | None = None
        self.refresh()

    def refresh(self) -> None:
        """Take in a change that was made elsewhere."""
        if not self.writable or (stamp := self._stamp()) == self._seen:
            return
        self._seen, self.problem = stamp, ''
        try:
            text = read_text(self.path)
            if (revision := _revision(text)) != self.current.revision:
                self.current = Version(text, self.path, revision, self.cell_size)
        except InputError as error:
            self.problem = str(error)

    def edited(self, draft: Draft, others: Mapping[str, Any]) -> Version:
        """Return the version that has a draft's regions, and new values for other keys."""
        gone = self.current.regions.keys() - draft.regions.keys()
        for rule in self.current.rules:
            if needed := names_in([rule], gone):
                raise InputError(
                    f'Nothing was saved: the rule `{one_line(rule)}` needs the region '
                    f'{shown(needed[0])}. Change the rule in {self.path.name} first.'
                )
        values = {'regions': draft.values, **others}
        text = edited(self.current.text, self.path, values, draft.renamed)
        return Version(text, self.path, _revision(text), self.cell_size)

    def require_revision(self, revision: str) -> None:
        """Refuse to go on if the file is no longer the one that a page began from."""
        self._seen = None  # a change may fall within one tick of the file system's clock
        self.refresh()
        on_disk = self.writable and self.path.exists()
        if revision != self.current.revision or (on_disk and self.problem):
            raise InputError(
                f'{self.path.name} has been changed elsewhere, so nothing was saved. '
                f'{self.problem}'.strip()
            )

    def save(self, version: Version) -> None:
        """Put a version in place of the file, in one step that a crash cannot tear."""
        if self.writable:
            self.require_revision(self.current.revision)
            try:
                _replace(self.path.resolve(), self._as_written(version.text))
            except OSError as error:
                raise InputError(f'{self.path}: cannot be written: {error.strerror}') from None
        self.current, self.problem = version, ''

    def _as_written(self, text: str) -> bytes:
        """Give unchanged lines their tabs and marks back, and all lines the file's own ending."""
        with suppress(OSError, ValueError):  # a file in another encoding becomes UTF-8
            old = self.path.read_bytes().decode()
            if '\0' not in old:
                mark, old = '\ufeff' * old.startswith('\ufeff'), old.removeprefix('\ufeff')
                lines = dict(zip(self.current.text.split('\n'), _LINE_END.split(old), strict=True))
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


def _numbers(field: Field, key: str) -> Any:
    if key == 'mask':
        return field.text()
    if key in ('charger', 'whole_body'):
        return field.flag()
    if isinstance(field.value, list):
        return [_numbers(item, key) for item in field.items()]
    return field.number()


def _fault_of(name: str) -> str:
    if not name or name == '<<':
        return 'give it a word'
    if len(name) > NAME_CHARACTERS:
        return f'it is past the limit of {NAME_CHARACTERS} characters'
    return '' if name.isprintable() else 'it has a character that cannot be printed'
