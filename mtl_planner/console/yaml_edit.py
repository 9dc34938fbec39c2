"""Change values in YAML text, and leave every other character where it is.

PyYAML says where each value stands. Only those that differ are written anew, and a comment
from within one moves to the line above it. The comments of an *entry*, such as one region or one
rule, can be read and set, so that they can go and come back with it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from difflib import SequenceMatcher
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mtl_planner.errors import InputError
from mtl_planner.io.document import Bare, parse_yaml
from mtl_planner.logic.parser import canonical_name

_LOADER = getattr(yaml, 'CBaseLoader', yaml.BaseLoader)
_WORDS = {'~': None, 'null': None, 'true': True, 'false': False}


class _Splice(NamedTuple):
    start: int
    end: int
    text: str


class Comments(NamedTuple):
    """Those of an entry: the lines `above` it, and what ends its first line."""

    above: tuple[str, ...] = ()
    beside: str = ''


def comments_of(text: str, key: str) -> dict[str | int, Comments]:
    """Return the comments of each entry under an outermost key, by its name or its index."""
    editor = _Editor(_ended(text), math.inf)
    return {name: editor.comments_on(*span) for name, span in editor.entries(key).items()}


def with_comments(text: str, key: str, comments: Mapping[str | int, Comments]) -> str:
    """Return the text with other comments on some entries under an outermost key."""
    return _Editor(_ended(text), math.inf).commenting(key, comments) if comments else text


def plain(value: Any) -> Any:
    """Give loaded YAML, in which all is text, its numbers, nulls, and true and false."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, Bare):
        with suppress(ValueError):
            if math.isfinite(number := float(value)):
                return int(number) if number.is_integer() else number
        return _WORDS.get(value.lower(), str(value))
    return value


def edited(
    text: str,
    path: Path,
    values: Mapping[str, Any],
    renamed: Mapping[tuple[str, str], str] | None = None,
) -> str:
    """Return the text with new values for some of its outermost keys.

    Args:
        text: a YAML mapping.
        path: its file, for messages.
        values: what those keys are to hold. A key that is missing is added.
        renamed: new names for entries, by outermost key and old name. They keep their places.

    Raises:
        InputError: if the result would not read back as asked.
    """
    wanted = plain(parse_yaml(text, path)) | dict(values)
    text = _ended(text)
    # Changing an anchor changes its aliases. Then only a rewrite of the whole key comes out right.
    for depth in (math.inf, 1):
        with suppress(InputError, yaml.YAMLError):
            result = _Editor(text, depth).renaming(renamed or {})
            result = _Editor(result, depth).changing(plain(parse_yaml(result, path)), wanted)
            if plain(parse_yaml(result, path)) == wanted:
                return result
    raise InputError(f'{path}: this cannot be saved without changing other keys. Edit it by hand')


class _Editor:
    """Values that lie `depth` levels down are replaced whole."""

    def __init__(self, text: str, depth: float) -> None:
        self.text, self.depth = text, depth
        tokens: list[Any] = list(yaml.scan(text, _LOADER))
        # An alias would be given its anchor's place, so it is passed off as a word.
        aliases: list[Any] = [t for t in tokens if isinstance(t, yaml.AliasToken)]
        stars = (alias.start_mark.index for alias in aliases)
        masked = self._spliced(_Splice(star, star + 1, '_') for star in stars)
        self.root = next(node for node in yaml.compose_all(masked, _LOADER) if node.value)
        spans = [(t.start_mark.index, t.end_mark.index) for t in tokens]
        gaps = [(before[1], after[0]) for before, after in pairwise(spans)]
        pattern = re.compile('#.*')
        # The line that opens a block of text may end in a comment too.
        blocks = (t.start_mark.index for t in tokens if getattr(t, 'style', None) in ('|', '>'))
        gaps += [(start, self._line_end(start)) for start in blocks]
        self.comments = [match for gap in sorted(gaps) for match in pattern.finditer(text, *gap)]

    def entries(self, key: str) -> dict[str | int, tuple[int, int]]:
        """Return where the lines of each entry of a block begin and end."""
        node: Any = next((node for outer, node in self.root.value if _name(outer) == key), None)
        if not isinstance(node, yaml.CollectionNode) or node.flow_style:
            return {}
        if isinstance(node, yaml.SequenceNode):
            return {i: self._lines(item, item) for i, item in enumerate(node.value)}
        return {_name(name): self._lines(name, item) for name, item in node.value}

    def comments_on(self, start: int, end: int) -> Comments:
        found = [c for c in self.comments if self._top(start) <= c.start() < end]
        beside = [c for c in found if start <= c.start() < self._line_end(start)]
        above = tuple(c[0] for c in found if c not in beside)
        return Comments(
            above, self.text[self._blank_before(beside[0]) : beside[0].end()] if beside else ''
        )

    def commenting(self, key: str, comments: Mapping[str | int, Comments]) -> str:
        splices = []
        for name, (start, end) in self.entries(key).items():
            if new := comments.get(name):
                for old in (c for c in self.comments if self._top(start) <= c.start() < end):
                    begin = self._blank_before(old)
                    is_alone = begin == self._line_start(begin)
                    splices.append(_Splice(begin, old.end() + is_alone, ''))
                indent, line_end = self._indent(start), self._line_end(start) - 1
                splices.append(_Splice(start, start, ''.join(f'{indent}{x}\n' for x in new.above)))
                splices.append(_Splice(line_end, line_end, new.beside))
        return self._spliced(iter(splices))

    def renaming(self, renamed: Mapping[tuple[str, str], str]) -> str:
        return self._spliced(
            _Splice(key.start_mark.index, key.end_mark.index, _flow(name))
            for outer, node in self.root.value
            if isinstance(node, yaml.MappingNode) and self.depth > 1
            for key, _ in node.value
            if (name := renamed.get((_name(outer), _name(key))))
        )

    def changing(self, old: dict[str, Any], new: dict[str, Any]) -> str:
        if self._has_same_form(self.root, old, new, 0):
            return self._spliced(self._within(self.root, old, new, 0))
        entries = '\n'.join(_flow(key) + _after_key(value, True) for key, value in new.items())
        return self._spliced(self._replace(self.root.start_mark.index, self.root, entries))

    def _has_same_form(self, node: yaml.Node, old: Any, new: Any, level: int) -> bool:
        """Tell whether a value can be changed member by member."""
        if level >= self.depth or type(old) is not type(new) or not new:
            return False
        if isinstance(node, yaml.MappingNode):
            return not node.flow_style or old.keys() == new.keys()
        if not isinstance(node, yaml.SequenceNode):
            return False
        return len(old) == len(new) or (level == 1 and not node.flow_style)

    def _within_list(
        self, node: Any, old: list[Any], new: list[Any], level: int
    ) -> Iterator[_Splice]:
        """An item that has only moved up or down keeps its text."""
        has_lines = level == 1 and not node.flow_style
        blocks = [('replace', 0, len(old), 0, len(new))]
        if has_lines:
            blocks = [
                *SequenceMatcher(None, [*map(repr, old)], [*map(repr, new)], False).get_opcodes()
            ]
        for _, first, last, new_first, new_last in blocks:
            items, wanted = node.value[first:last], new[new_first:new_last]
            for item, before, after in zip(items, old[first:last], wanted, strict=False):
                if self._has_same_form(item, before, after, level + 1):
                    yield from self._within(item, before, after, level + 1)
                elif before != after:
                    yield from self._replace(item.start_mark.index, item, _flow(after))
            for item in items[len(wanted) :]:
                yield from self._remove(item, item)
            lines = [f'- {_flow(value)}' for value in wanted[len(items) :]]
            yield from self._insert(node, node.value[last - 1] if last else None, lines)

    def _within(self, node: Any, old: Any, new: Any, level: int) -> Iterator[_Splice]:
        if isinstance(node, yaml.SequenceNode):
            yield from self._within_list(node, old, new, level)
            return
        roomy = level == 0 and not node.flow_style
        for key, item in node.value:
            if (name := _name(key)) not in old or old[name] == new.get(name, ...):
                continue
            if name not in new:
                yield from self._remove(key, item)
            elif self._has_same_form(item, old[name], new[name], level + 1):
                yield from self._within(item, old[name], new[name], level + 1)
            else:
                yield from self._replace(key.end_mark.index, item, _after_key(new[name], roomy))
        items, previous = {_name(key): item for key, item in node.value}, None
        for name, value in new.items():
            if name not in old:
                yield from self._insert(node, previous, [_flow(name) + _after_key(value, roomy)])
            previous = items.get(name, previous)

    def _insert(
        self, node: Any, previous: yaml.Node | None, lines: list[str]
    ) -> Iterator[_Splice]:
        """Put lines into a block, after the value of one of its entries, or else first."""
        first = node.value[0][0] if isinstance(node, yaml.MappingNode) else node.value[0]
        start = self._line_start(first.start_mark.index)
        indent = self._indent(start)
        if isinstance(node, yaml.MappingNode):
            indent = ' ' * first.start_mark.column
        at = self._line_end(self._end(previous)) if previous else self._top(start)
        yield from (_Splice(at, at, f'{indent}{line}\n') for line in lines)

    def _replace(self, start: int, node: yaml.Node, text: str) -> Iterator[_Splice]:
        end, line = max(start, self._end(node)), self._line_start(start)
        if '\n' in text:  # the rest of the line would become part of a block
            end = self._line_end(end) - 1
        yield _Splice(line, line, self._comments(start, end))
        yield _Splice(start, end, text)

    def _remove(self, key: yaml.Node, node: yaml.Node) -> Iterator[_Splice]:
        start, end = self._lines(key, node)
        yield _Splice(start, end, self._comments(start, end))

    def _comments(self, start: int, end: int) -> str:
        """Return the comments in a stretch of the text, as lines to stand above it."""
        indent = self._indent(self._line_start(start))
        return ''.join(f'{indent}{c[0]}\n' for c in self.comments if start <= c.start() < end)

    def _lines(self, first: yaml.Node, last: yaml.Node) -> tuple[int, int]:
        return self._line_start(first.start_mark.index), self._line_end(self._end(last))

    def _indent(self, start: int) -> str:
        line = self.text[start : self._line_end(start)]
        return line[: len(line) - len(line.lstrip(' '))]

    def _top(self, start: int) -> int:
        """Return where the comments begin that stand directly above a line, and as far in."""
        column, starts = len(self._indent(start)), {c.start() for c in self.comments}
        while start:
            above = self._line_start(start - 1)
            if above + column not in starts or len(self._indent(above)) != column:
                break
            start = above
        return start

    def _blank_before(self, comment: re.Match[str]) -> int:
        start = self._line_start(comment.start())
        return start + len(self.text[start : comment.start()].rstrip())

    def _end(self, node: Any) -> int:
        """Return where a value's own text ends. PyYAML ends a block at the next token."""
        while isinstance(node, yaml.CollectionNode) and not node.flow_style:
            node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
        return len(self.text[: node.end_mark.index].rstrip())

    def _line_start(self, index: int) -> int:
        return self.text.rfind('\n', 0, index) + 1

    def _line_end(self, index: int) -> int:
        return self.text.index('\n', index) + 1

    def _spliced(self, splices: Iterator[_Splice]) -> str:
        parts, done = [], 0
        for start, end, text in sorted(splices, key=lambda splice: (splice.start, splice.end)):
            parts += [self.text[done:start], text]
            done = max(done, end)
        return ''.join([*parts, self.text[done:]])


def _ended(text: str) -> str:
    return text if text.endswith('\n') else f'{text}\n'


def _name(key: yaml.Node) -> str:
    return canonical_name(key.value)


def _after_key(value: Any, roomy: bool) -> str:
    """Write a value with its colon. If `roomy`, each of its entries or lines gets a line."""
    if roomy and isinstance(value, dict) and value:
        return ':' + ''.join(f'\n  {_flow(key)}: {_flow(item)}' for key, item in value.items())
    if roomy and isinstance(value, list) and value and isinstance(value[0], str):
        return ':' + ''.join(f'\n  - {_flow(item)}' for item in value)
    if roomy and isinstance(value, str) and '\n' in value:
        return ': |-' + ''.join(f'\n  {line}' for line in value.split('\n'))
    return f': {_flow(value)}'


def _flow(value: Any) -> str:
    listed = yaml.safe_dump(
        [value], default_flow_style=True, width=math.inf, allow_unicode=True, sort_keys=False
    )
    return listed.strip()[1:-1]
