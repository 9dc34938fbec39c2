"""Keep the running mission in a file, so that it comes back, paused, after a restart.

The file is JSON: a `version`, the `mission` or null, and a `sha256` of the latter.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mtl_planner.dispatch.clauses import Clause
from mtl_planner.errors import InputError
from mtl_planner.execution.mission import Job, Mission
from mtl_planner.execution.monitor import Monitor, Text
from mtl_planner.execution.supervisor import Supervisor
from mtl_planner.logic import normal
from mtl_planner.logic.normal import And, Literal, Node, Reading, Release, Since, Temporal, Until
from mtl_planner.scenario import parse_mission

VERSIONS = (1, 2)  # the second adds `done()`, so only a file that holds one is written as that
PERIOD = 2.0  # s between writes while nothing happens
MOST_BYTES = 64_000_000

Record = dict[str, Any]


class StateFile:
    """`problem` says why a file was set aside, or cannot be written."""

    def __init__(self, path: str | Path) -> None:
        self.path, self.problem = Path(path).expanduser(), ''
        self._written: tuple[Mission | None, bool, int, float] = None, False, 0, -math.inf
        self._set_aside_as = ''
        self._found: Record | None = None
        try:
            self._found = _read(self.path)
        except FileNotFoundError:
            pass
        except (OSError, ValueError, RecursionError) as error:
            self._set_aside(getattr(error, 'strerror', None) or str(error))

    @property
    def holds_mission(self) -> bool:
        """Whether there is a mission that has yet to be restored."""
        return self._found is not None

    def sync(self, supervisor: Supervisor, *, changed: bool = False) -> None:
        """Restore the mission once the clock runs, and from then on keep the file up to date.

        `changed` says that something has happened, which must not wait for the next write.
        """
        mission = supervisor.mission
        if self._found and mission.state == 'idle':
            if not supervisor.now:
                return
            try:
                _restore(supervisor, self._found)
            except InputError as error:
                self._set_aside(f'its mission does not fit the regions: {error}')
            except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
                self._set_aside(f'its content is not as expected ({error!r})')
            mission = supervisor.mission
        self._found = None
        gist, now = (mission, mission.busy, len(mission.jobs)), time.monotonic()
        overdue = (mission.busy or self._unwritten) and now > self._written[3] + PERIOD
        if gist != self._written[:3] or overdue or (changed and mission.busy):
            self._written = (*gist, now)
            self._write(_record(supervisor) if mission.busy else None)

    @property
    def _unwritten(self) -> bool:
        return self.problem != self._set_aside_as

    def _write(self, record: Record | None) -> None:
        """Replace the file in one step, so that a crash leaves the old one or the new."""
        content = {'version': _version(record), 'sha256': _digest(record), 'mission': record}
        target = self.path.resolve()
        draft = target.with_name(f'{target.name}.tmp')
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists() and not target.is_file():
                raise OSError(0, 'it is no ordinary file')
            with draft.open('w', encoding='utf-8') as stream:
                stream.write(json.dumps(content))
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        except OSError as error:
            self.problem = f'The state file {self.path} cannot be written: {error.strerror}.'
        else:
            self.problem = self._set_aside_as

    def _set_aside(self, cause: str) -> None:
        self.problem = f'The state file {self.path} cannot be used: {cause.rstrip(".")}.'
        names = (self.path.with_name(f'{self.path.name}.damaged{n or ""}') for n in range(10**6))
        try:
            if self.path.is_file():
                self.path.rename(aside := next(name for name in names if not name.exists()))
                self.problem += f' It is kept as {aside.name}, and no mission is restored.'
        except OSError as error:
            self.problem += f' It cannot be set aside: {error.strerror}.'
        self._set_aside_as = self.problem


def _version(record: Record | None) -> int:
    nodes = record['monitor']['nodes'] if record and record['monitor'] else []
    return 2 if any(row[2:] == [Reading.DONE.value] for row in nodes) else 1


def _digest(record: Record | None) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


def _read(path: Path) -> Record | None:
    if path.stat().st_size > MOST_BYTES or not path.is_file():
        raise ValueError('it is no state file')
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f'it is damaged ({error})') from None
    if not isinstance(content, dict) or not {'version', 'mission', 'sha256'} <= set(content):
        raise ValueError('it is no state file')
    if content['version'] not in VERSIONS:
        raise ValueError(
            f'its version is {content["version"]!r:.20}, and this release reads 1 and 2'
        )
    if content['sha256'] != _digest(content['mission']):
        raise ValueError('it is damaged (its checksum is wrong)')
    return content['mission']


def _record(supervisor: Supervisor) -> Record:
    mission, situation = supervisor.mission, supervisor.situation
    return {
        'id': mission.id,
        'text': mission.text,
        'request': mission.request,
        'saved_at': supervisor.now,
        'wall_clock': time.time(),
        'replans': mission.replans,
        'signals': situation.values,
        'slow_speed': situation.slow_speed,
        'answers': supervisor.log.answers,
        'jobs': [[job.text, job.request, job.number] for job in mission.jobs],
        'monitor': mission.monitor and _monitor_record(mission.monitor),
    }


def _monitor_record(monitor: Monitor) -> Record:
    roots = [x for c in monitor.clauses for x in (*c.parts, *c.strict, *c.strict.values())]
    number, rows = _node_table([*roots, *monitor.literals])
    clauses = [
        {
            'words': clause.words,
            'english': clause.english,
            'job': clause.job,
            'weight': clause.weight,
            'parts': [number[part] for part in clause.parts],
            'strict': [[number[a], number[b]] for a, b in clause.strict.items()],
        }
        for clause in monitor.clauses
    ]
    return {
        **{key: getattr(monitor, key) for key in _PLAIN},
        'point': [float(x) for x in monitor.point],
        'inside': sorted(monitor.presence.inside),
        'texts': [[n, *text] for n, text in monitor.texts.items()],
        'proposed': sorted(monitor.proposed),
        'dropped': sorted(monitor.dropped),
        'nodes': rows,
        'clauses': clauses,
    }


_PLAIN = ('start', 'step_seconds', 'ticks_per_step', 'ticks', 'endless', 'binding', 'visits')


def _node_table(roots: Iterable[Node]) -> tuple[dict[Node, int], list[list[Any]]]:
    """Number the subformulas, operands first, and give each as a row that refers to those."""
    number: dict[Node, int] = {}
    rows: list[list[Any]] = []
    for node in (x for root in roots for x in normal.subformulas(root) if x not in number):
        number[node], operands = len(rows), [number[child] for child in node.children]
        if isinstance(node, Literal):
            rows.append(['is' if node.positive else 'not', node.name])
            if node.reading is Reading.DONE:
                rows[-1].append(Reading.DONE.value)
        elif isinstance(node, Temporal):
            rows.append(
                ['U' if isinstance(node, Until) else 'R', *operands, node.lo, node.hi, node.end]
            )
        elif isinstance(node, Since):
            rows.append(['S', *operands, node.positive, node.before])
        else:
            rows.append(['&' if isinstance(node, And) else '|', *operands])
    return number, rows


def _nodes(rows: list[list[Any]]) -> list[Node]:
    nodes: list[Node] = []
    for kind, *rest in rows:
        if kind in ('is', 'not'):
            nodes.append(normal.literal(rest[0], kind == 'is', *map(Reading, rest[1:])))
        elif kind in ('U', 'R'):
            left, right, lo, hi, end = rest
            operator = Until if kind == 'U' else Release
            nodes.append(normal.temporal(operator, nodes[left], nodes[right], lo, hi, end))
        elif kind == 'S':
            nodes.append(normal.since(nodes[rest[0]], nodes[rest[1]], *rest[2:]))
        else:
            nodes.append({'&': normal.all_of, '|': normal.any_of}[kind](nodes[i] for i in rest))
    return nodes


def _restore(supervisor: Supervisor, record: Record) -> None:
    situation, kept = supervisor.situation, record['monitor']
    mission = Mission(record['text'], 'paused', request=record['request'], id=record['id'])
    mission.message = 'Paused after a restart. The deadlines run on; resume it, or cancel it.'
    mission.jobs = [Job(text, request, number) for text, request, number in record['jobs']]
    mission.replans, mission.reason = record['replans'], 'the planner was restarted'
    added = [row[1] for row in kept['texts']] if kept else []
    for text in (mission.text, *added, *(job.text for job in mission.jobs)):
        parse_mission(text, situation.regions, situation.signals)
    # What has been heard since the start is newer than the file.
    values = {
        name: record['signals'].get(name, value)
        if value == situation.signals[name].value
        else value
        for name, value in situation.values.items()
    }
    if kept:
        mission.monitor, mission.unseen = _monitor(supervisor, kept, values), True
        if supervisor.now < record['saved_at']:  # the clock has been reset, so go by the wall's
            pause = max(0.0, time.time() - record['wall_clock'])
            mission.monitor.start += supervisor.now - record['saved_at'] - pause
    supervisor.log.answers = dict(record['answers'])
    supervisor.mission, situation.values, situation.slow_speed = (
        mission,
        values,
        record['slow_speed'],
    )
    supervisor.log.emit('paused', mission, supervisor.now)


def _monitor(supervisor: Supervisor, kept: Record, values: dict[str, bool]) -> Monitor:
    nodes, point = _nodes(kept['nodes']), np.array(kept['point'])
    signals = {
        name: replace(x, value=values[name]) for name, x in supervisor.situation.signals.items()
    }
    monitor = Monitor(supervisor.regions, signals, supervisor.settings, kept['start'], point)
    for key in _PLAIN:
        setattr(monitor, key, kept[key])
    monitor.presence.inside = frozenset(kept['inside']) & set(supervisor.regions)
    monitor.texts = {n: Text(words, begin, end) for n, words, begin, end in kept['texts']}
    monitor.trace = None
    monitor.proposed, monitor.dropped = set(kept['proposed']), set(kept['dropped'])
    monitor.literals = {node for node in nodes if isinstance(node, Literal)}
    monitor.clauses = [
        replace(
            Clause(**each),
            parts=tuple(nodes[i] for i in each['parts']),
            strict={nodes[a]: nodes[b] for a, b in each['strict']},
        )
        for each in kept['clauses']
    ]
    return monitor
