"""Typed access to loaded values, with errors that name the file, the key and the cause."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mtl_planner import limits
from mtl_planner.errors import InputError, did_you_mean, shown
from mtl_planner.io.document import Bare, load_yaml

_FLAGS = {'true': True, 'yes': True, 'on': True, 'false': False, 'no': False, 'off': False}


@dataclass(frozen=True)
class Field:
    """A value and where it came from. A missing key is a field whose value is None."""

    value: Any
    key: str = ''
    file: Path | None = None

    @classmethod
    def load(cls, path: str | Path) -> Field:
        try:
            path = Path(path).expanduser()
        except RuntimeError:  # `~name` with no such user is an ordinary file name
            path = Path(path)
        return cls(load_yaml(path), file=path)

    @property
    def given(self) -> bool:
        null = isinstance(self.value, Bare) and self.value.lower() in ('~', 'null')
        return self.value is not None and not null

    def default(self, value: object) -> Field:
        return self if self.given else Field(value, self.key, self.file)

    def error(self, problem: str, kind: type[InputError] = InputError) -> InputError:
        return kind(': '.join(str(part) for part in (self.file, self.key, problem) if part))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this field's place in front of input errors raised by code that cannot know it."""
        try:
            yield
        except InputError as error:
            placed = self.error(str(error), type(error))
            vars(placed).update(vars(error))
            raise placed from None

    def __getitem__(self, key: str) -> Field:
        return Field(self._mapping().get(key), f'{self.key}.{key}'.lstrip('.'), self.file)

    def names(self, known: Sequence[str] | None = None) -> list[str]:
        """Return a mapping's keys, and refuse any that is not `known`."""
        names = list(self._mapping())
        for name in names:
            if known is not None and name not in known:
                raise self.error(f'unknown key {shown(name)}. {did_you_mean(name, known)}')
        return names

    def one_of(self, keys: Sequence[str]) -> str:
        """Return the one of these keys that the mapping has."""
        found = [key for key in keys if key in self._mapping()]
        if len(found) != 1:
            raise self.error(f'give exactly one of {", ".join(keys)}')
        return found[0]

    def items(self, *lengths: int) -> list[Field]:
        """Return a list's members. It must have one of the `lengths`, if any is given."""
        if not isinstance(self.value, list | tuple):
            raise self._expected('a list')
        if lengths and len(self.value) not in lengths:
            wanted = ' or '.join(map(str, lengths))
            raise self.error(f'expected {wanted} values, found {len(self.value)}')
        return [Field(item, f'{self.key}[{i}]', self.file) for i, item in enumerate(self.value)]

    def text(self) -> str:
        if not isinstance(self.value, str | int | float):
            raise self._expected('text')
        return str(self.value)

    def choice(self, options: Sequence[str]) -> str:
        word = self.text().strip().lower()
        if word not in options:
            raise self.error(f'unknown value {shown(self.value)}. {did_you_mean(word, options)}')
        return word

    def path(self) -> Path:
        """Return a file's path, taken relative to the file that names it."""
        folder = self.file.parent if self.file else Path()
        text = self.text().strip().replace('\\', '/')
        at_home = text.startswith('~/') and not os.path.exists(folder / text)
        return folder / (os.path.expanduser(text) if at_home else text)

    def found_path(self) -> tuple[Path, list[str]]:
        """Return `path`, or if that is missing a namesake beside this file, with a warning.

        Files that were copied from another computer still name that computer's folders.
        """
        path = self.path()
        if self.file and not os.path.exists(path):
            with suppress(OSError):
                beside = (p for p in self.file.parent.iterdir() if p.name != self.file.name)
                alike = [p for p in beside if p.name.casefold() == path.name.casefold()]
                exact = [p for p in alike if p.name == path.name]
                if len(found := exact or alike) == 1:
                    note = f'{self.text()} is missing; using {found[0].name} beside this file.'
                    return found[0], [self.warning(note)]
        return path, []

    def warning(self, problem: str) -> str:
        return str(self.error(problem))

    def flag(self) -> bool:
        word = self.text().strip().lower()
        if word not in _FLAGS and not re.fullmatch(r'[-+]?[0-9]+(\.0*)?', word):
            raise self._expected('true, false, 0 or 1')
        return _FLAGS[word] if word in _FLAGS else float(word) != 0

    def number(self, least: float = -limits.MAGNITUDE, most: float = limits.MAGNITUDE) -> float:
        try:
            number = float(str(self.value).replace('−', '-'))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self._expected('a finite number')
        if not least <= number <= most:
            bound = f'at least {least:g}' if number < least else f'at most {most:g}'
            raise self.error(f'must be {bound}, found {number:g}')
        return number

    def positive(self) -> float:
        if self.number() <= 0:
            raise self.error(f'must be positive, found {self.number():g}')
        return self.number(1 / limits.MAGNITUDE)

    def integer(self, least: float = -limits.MAGNITUDE) -> int:
        number = self.number(least)
        if not number.is_integer():
            raise self._expected('a whole number')
        return int(number)

    def numbers(self, length: int) -> list[float]:
        return [item.number() for item in self.items(length)]

    def _mapping(self) -> dict[str, Any]:
        if not isinstance(self.value, dict):
            raise self._expected('keys and values')
        return self.value

    def _expected(self, what: str) -> InputError:
        if self.value is None:
            return self.error(f'is missing; expected {what}')
        found = {'list': 'a list', 'dict': 'keys and values'}.get(type(self.value).__name__)
        return self.error(f'expected {what}, found {found or shown(self.value)}')
