"""The site as a page edits it, and the way from such a *draft* back to the file's text.

A draft has `regions`, `signals` and `rules`, each a list of entries, and the keys `robot`,
`start`, `mission`, `cost` and `horizon`. An entry's `id` says which entry of the file it began as,
whatever it is called now. It carries its `comments`, so that they come back with it after an undo.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mtl_planner import limits
from mtl_planner.console.site_version import Version
from mtl_planner.console.yaml_edit import Comments, comments_of, edited, plain, with_comments
from mtl_planner.errors import InputError, shown
from mtl_planner.io.field import Field
from mtl_planner.io.robot_file import read_footprint
from mtl_planner.logic.parser import canonical_name
from mtl_planner.logic.signals import Signal
from mtl_planner.logic.syntax import SECONDS
from mtl_planner.settings import PlannerSettings

Draft = dict[str, Any]
Entry = dict[str, Any]

NAME_CHARACTERS = 100
LISTS = ('regions', 'signals', 'rules')
SINGLES = ('robot', 'start', 'mission', 'cost', 'horizon')

_TIMES = ('takes', 'charge_time')  # seconds in a draft, and with a unit in the file


def draft_of(version: Version, text: str) -> Draft:
    """Return the draft that changes nothing of a version with this text."""
    top = version.top
    regions: list[Entry] = [
        {'id': x, 'name': x, 'shapes': shapes} for x, shapes in version.shapes.items()
    ]
    for name, region in version.waypoints.items():
        shape: dict[str, Any] = {'point': region.shapes[0].bounds.mean(axis=0).tolist()}
        shape |= {} if region.heading is None else {'heading': region.heading}
        regions.append({'id': name, 'name': name, 'shapes': [shape], 'waypoint': True})
    signals = [_entry_of(name, signal) for name, signal in version.signals.items()]
    rules = [{'id': rule, 'text': rule} for rule in dict.fromkeys(version.rules)]
    draft: Draft = {'regions': regions, 'signals': signals, 'rules': rules}
    for key in LISTS:
        comments = comments_of(text, key)
        places = _places(top, key)
        for entry in draft[key]:
            if any(found := comments.get(places.get(entry['id'], -1), Comments())):
                entry['comments'] = found._asdict()
    return draft | {
        'robot': _robot_of(version),
        'start': plain(top['start'].value),
        'mission': version.mission.strip(),
        'cost': top['cost'].default('').text().strip().lower(),
        'horizon': top['horizon'].default('').text().strip(),
    }


class Edit:
    """What a page's draft changes of the version that it began from.

    Attributes:
        values: The outermost keys that change, as the file is to have them.
        result: The version with those values. A draft that is bad raises `InputError` instead.
    """

    def __init__(self, version: Version, base: Draft, draft: Field) -> None:
        self._version, self._base = version, base
        self._entries = {key: self._checked(draft[key], key) for key in LISTS}
        self._written = {key: plain(version.top[key].value) for key in (*LISTS, *SINGLES)}
        for name, signal in version.signals.items():
            if signal.is_task:  # a region's name may look like a number
                self._written['signals'][name]['at'] = signal.at
        self.values: dict[str, Any] = {}
        for key in LISTS:
            if _gist(self._entries[key]) != _gist(self._editable(base[key])):
                self.values[key] = self._listed(key)
        for key in SINGLES:
            if (value := draft[key].value) != base[key]:
                self.values[key] = _as_written(base[key], value, self._written[key], key)
        _require_readable(Field(self.values))
        shapes = version.shapes
        unchanged = {
            x['name']: x['id']
            for x in self._entries['regions']
            if x['shapes'] == shapes.get(x['id'])
        }
        self.result = version.with_values(self.values, unchanged)
        if 'robot' in self.values and self.result.robot_problem:
            raise InputError(self.result.robot_problem)

    def applied_to(self, text: str, path: Path) -> str:
        """Return the file's new text."""
        renamed, returning = {}, {}
        for key in (key for key in LISTS if key in self.values):
            places, entries = _places(self._version.top, key), self._entries[key]
            gone = {place for was, place in places.items() if all(x['id'] != was for x in entries)}
            text = with_comments(text, key, dict.fromkeys(gone, Comments()))
            if key != 'rules' and gone:  # first, as another entry may be taking one's name
                left = {name: x for name, x in self._written[key].items() if name not in gone}
                text = edited(text, path, {key: left})
            for entry in entries:
                name = entry.get('name')
                if name and entry['id'] in places and (name not in places or name in gone):
                    renamed[key, entry['id']] = name
            returning[key] = {
                entry.get('name', i): entry['comments']
                for i, entry in enumerate(entries)
                if entry['id'] not in places and any(entry['comments'])
            }
        text = edited(text, path, self.values, renamed)
        for key, comments in returning.items():
            text = with_comments(text, key, comments)
        return text

    def _listed(self, key: str) -> Any:
        entries = self._entries[key]
        if key == 'rules':
            return [entry['text'] for entry in entries]
        before = {x['id']: x for x in self._base[key]}
        written, values = self._written[key] or {}, {}
        for entry in entries:
            old, as_written = _content(before.get(entry['id'], {})), written.get(entry['id'])
            new = _content(entry)
            if key == 'regions' and new != old:
                values[entry['name']] = (
                    new if len(new) != 1 or isinstance(as_written, list) else new[0]
                )
            else:
                values[entry['name']] = _as_written(old, new, as_written)
        return values

    def _editable(self, entries: list[Entry]) -> list[Entry]:
        return [entry for entry in entries if entry['id'] not in self._version.waypoints]

    def _checked(self, given: Field, key: str) -> list[Entry]:
        entries, names = [], set(self._version.waypoints)
        limits.require(len(given.items()), limits.REGIONS + limits.SIGNALS, key)
        for item in given.items():
            entry: Entry = {'id': item['id'].text(), 'comments': _comments(item['comments'])}
            if key == 'rules':
                entry['text'] = item['text'].text()
            elif entry['id'] in self._version.waypoints:
                continue
            else:
                entry['name'] = name = canonical_name(item['name'].text())
                if name != entry['id'] and (fault := _fault_of(name)):
                    raise InputError(f'{shown(name)} cannot be a name: {fault}')
                if name in names:
                    raise InputError(f'two {key} are named {shown(name)}')
                names.add(name)
            if key == 'regions':
                entry['shapes'] = [self._known(shape) for shape in item['shapes'].items()]
            elif key == 'signals' and item['task'].given:
                entry['task'] = {name: item['task'][name].value for name in item['task'].names()}
            elif key == 'signals':
                entry['value'] = item['value'].flag()
            entries.append(entry)
        return entries

    def _known(self, shape: Field) -> Any:
        if 'mask' in shape.names() and shape['mask'].text() not in self._version.masks:
            raise InputError('a page cannot name files. Add the mask to the file by hand')
        return shape.value


def _require_readable(values: Field) -> None:
    """Check the keys that only a whole scenario's reader looks at."""
    PlannerSettings(**{x: values[x].value for x in ('cost', 'horizon') if values[x].given})
    if values['start'].given:
        for number in values['start'].items(2, 3):
            number.number()


def _entry_of(name: str, signal: Signal) -> Entry:
    task = {'at': signal.at, 'takes': signal.takes, 'load': signal.load}
    content: Entry = {'task': task} if signal.is_task else {'value': signal.value}
    return {'id': name, 'name': name, **content}


def _places(top: Field, key: str) -> Mapping[str, str | int]:
    """Return the name or the index under which the file has each entry, by the entry's id."""
    if key != 'rules':
        return {name: name for name in top[key].default({}).names()}
    rules = top[key].items() if isinstance(top[key].value, list) else []
    return {rule.default('').text(): i for i, rule in enumerate(rules)}


def _content(entry: Entry) -> Any:
    return next((entry[key] for key in ('shapes', 'task', 'value', 'text') if key in entry), None)


def _gist(entries: list[Entry]) -> list[tuple[Any, Any]]:
    return [(entry.get('name'), _content(entry)) for entry in entries]


def _as_written(old: Any, new: Any, written: Any, key: str = '') -> Any:
    """Return a value as the file is to have it. What has not changed stays as it was written."""
    if new == old:
        return written
    if isinstance(new, dict):
        old, written = (x if isinstance(x, dict) else {} for x in (old, written))
        changed = {k: x for k, x in new.items() if x != old.get(k)}
        if not (changed.get('load') or 'load' in written):  # no load need not be written
            changed.pop('load', None)
        kept = {k: x for k, x in written.items() if k in new or k not in old}
        return kept | {
            k: _as_written(old.get(k), x, written.get(k), k) for k, x in changed.items()
        }
    if key in _TIMES:
        return _with_unit(Field(new, key).number(0))
    return new or {'horizon': 0, 'cost': 'distance'}.get(key, new)


def _with_unit(seconds: float) -> str:
    unit = next((x for x in ('h', 'min') if seconds and not seconds % SECONDS[x]), 's')
    return f'{seconds / SECONDS[unit]:.3f}'.rstrip('0').rstrip('.') + unit


def _robot_of(version: Version) -> dict[str, Any]:
    robot = version.top['robot'].default({})
    stated = plain(robot.value)
    with suppress(InputError):
        if 'footprint' in stated:
            body = read_footprint(robot['footprint'].default(''))
            stated['footprint'] = body and body.corners.tolist()
    if battery := version.supplies.battery:
        stated['battery']['charge_time'] = battery.charge_time
    return {key: value for key, value in stated.items() if value is not None}


def _comments(given: Field) -> Comments:
    """Let through only what YAML takes for a comment, whatever a page sends."""
    given = given.default({})
    above = tuple(line.text() for line in given['above'].default([]).items())
    beside = given['beside'].default('').text()
    for line in (*above, *filter(None, [beside])):
        if not (line.lstrip(' ').startswith('#') and line.splitlines() == [line]):
            raise InputError(f'{shown(line)} is no comment')
    return Comments(above, f' {beside}' if beside.startswith('#') else beside)


def _fault_of(name: str) -> str:
    if not name or name == '<<':
        return 'give it a word'
    if len(name) > NAME_CHARACTERS:
        return f'it is past the limit of {NAME_CHARACTERS} characters'
    return '' if name.isprintable() else 'it has a character that cannot be printed'
