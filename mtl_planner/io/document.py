"""Load YAML with every scalar kept as text, so that `no`, `1` and `5e-2` mean what the key says.

The tree is built from the parser's events, which is where duplicate keys, stray tags and
runaway aliases can be seen.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mtl_planner import limits
from mtl_planner.errors import InputError, shown
from mtl_planner.io.text import read_text
from mtl_planner.logic.parser import canonical_name

_LOADER = getattr(yaml, 'CBaseLoader', yaml.BaseLoader)
_CURLY = re.compile(r'[“„”]([^“”]*)[”“]|[‘‚’]([^‘’]*)[’‘]|«([^»]*)»')


class Bare(str):
    """A scalar that was written without quotes."""


def load_yaml(path: Path) -> Any:
    """Return a file's one document as dicts, lists, strings and None."""
    return parse_yaml(read_text(path), path)


def parse_yaml(text: str, path: Path) -> Any:
    """Load a file's text. The `path` only names it in errors."""
    try:
        return _Builder(path, text).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = text.split('\n')[mark.line :][:1] if mark else []
        place = f'line {mark.line + 1}, {shown("".join(line).strip())}: ' if mark else ''
        raise InputError(
            f'{path}: {place}not valid YAML: {error.problem}. '
            'Check the indentation, and put a mission in single quotes or in a | block'
        ) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f'{path}: not a YAML text file: {str(error).splitlines()[0]}') from None


def as_loaded(mapping: Mapping[Any, Any]) -> Any:
    """Give a caller's mapping the form that a file is loaded in, within the same limits."""
    values = count(1)

    def convert(value: Any, depth: int, key: object = None) -> Any:
        if key == 'data' and isinstance(value, np.ndarray):  # a map, which has its own limit
            return value
        limits.require(next(values), limits.YAML_VALUES, 'values in the scenario')
        limits.require(depth, limits.YAML_NESTING, 'nesting of the scenario')
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, list | tuple):
            return [convert(item, depth + 1) for item in value]
        if isinstance(value, Mapping):
            return {canonical_name(str(k)): convert(v, depth + 1, k) for k, v in value.items()}
        return str(value) if isinstance(value, Path) else value

    return convert(mapping, 0)


class _Builder:
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.text = text
        self.events: Iterator[Any] = yaml.parse(text, _LOADER)
        self.anchors: dict[str, tuple[Any, int]] = {}  # value, and how many values it holds
        self.values = 0

    def document(self) -> Any:
        starts = (event for event in self.events if isinstance(event, yaml.NodeEvent))
        documents = [d for event in starts if (d := self.value(event, ())) is not None]
        if len(documents) != 1:
            problem = 'holds more than one YAML document' if documents else 'is empty'
            raise InputError(f'{self.path}: the file {problem}')
        return documents[0]

    def value(self, event: Any, keys: tuple[str, ...]) -> Any:
        before = self.values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, keys, f'unknown alias *{event.anchor}')
            value, size = self.anchors[str(event.anchor)]
            self.count(size)
            return value
        self.count(1)
        if len(keys) > limits.YAML_NESTING:
            limits.require(len(keys), limits.YAML_NESTING, f'{self.path}: YAML nesting')
        if event.tag and not event.tag.startswith('tag:yaml.org,2002:'):
            problem = "YAML takes a leading '!' for a tag. Put the value in single quotes"
            raise self.error(event, keys, problem)
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, (*keys, '')) for item in self.members()]
        else:
            value = self.mapping(keys)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def mapping(self, keys: tuple[str, ...]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self.members():
            key = self.value(event, (*keys, ''))
            if not isinstance(key, str):
                raise self.error(event, keys, 'a key must be a name')
            key = canonical_name(key)
            if key in own:
                raise self.error(event, keys, f'duplicate key {shown(key)}')
            own[key] = self.value(next(self.events), (*keys, key))
            if key == '<<':
                own[key] = own[key] if isinstance(own[key], list) else [own[key]]
                if not all(isinstance(base, dict) for base in own[key]):
                    raise self.error(event, keys, "'<<' merges mappings only")
        bases = own.pop('<<', [])[::-1]
        return {key: value for part in (*bases, own) for key, value in part.items()}

    def scalar(self, event: Any) -> str | None:
        text: str = event.value
        if not event.style:
            if curly := _CURLY.fullmatch(text):
                return ''.join(filter(None, curly.groups()))
            return Bare(text) if text else None
        if (
            re.search('#|//|=', text)
            and event.style != '|'
            and event.end_mark.line > event.start_mark.line
        ):
            # Folding the lines would let one comment swallow the rest of a mission.
            source = self.text[event.start_mark.index : event.end_mark.index]
            if event.style == '>':
                return source.partition('\n')[2]
            return str(yaml.load(re.sub(r'(?<!\\)\n', '\n\n', source), _LOADER))
        return text

    def members(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def count(self, values: int) -> None:
        self.values += values
        if self.values > limits.YAML_VALUES:
            what = f'{self.path}: YAML values, with aliases expanded'
            limits.require(self.values, limits.YAML_VALUES, what)

    def error(self, event: Any, keys: tuple[str, ...], problem: str) -> InputError:
        place = [str(self.path), f'line {event.start_mark.line + 1}', '.'.join(filter(None, keys))]
        return InputError(': '.join([*filter(None, place), problem]))
