"""The jobs and the timeline, as a page shows them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from mtl_planner.console.backend import Snapshot
from mtl_planner.console.mission_text import deadline_label
from mtl_planner.console.shift_record import ShiftRecord
from mtl_planner.diagnostics.english import in_english
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.errors import InputError
from mtl_planner.execution.mission import OPEN
from mtl_planner.logic.parser import parse
from mtl_planner.logic.signals import Signal, Signals


def jobs_of(snapshot: Snapshot, record: ShiftRecord, signals: Signals) -> list[dict[str, Any]]:
    """Return the status's queue, with each job's clauses, times and cause of failure."""
    status = snapshot.status
    deadlines = (status.get('timeline') or {}).get('deadlines', ())
    texts = [status['mission'], *status.get('jobs', ())]
    jobs = []
    for entry in status.get('queue', ()):
        name, finish, is_open = entry['name'], entry['expected_finish'], entry['state'] in OPEN
        known = record.latest(name)
        # The queue cuts a long text short.
        whole = [
            text
            for text in (*texts, known.mission if known else '')
            if text[:1000] == entry['mission']
        ]
        text = whole[0] if whole else entry['mission']
        clauses = [x for x in status.get('clauses', ()) if x['job'] == name]
        slacks = [
            x['slack_seconds']
            for x in deadlines
            if x['job'] == name and entry.get('expected_late')
        ]
        ended = known.ended if known and not is_open else None
        jobs.append(
            entry
            | {
                'mission': text,
                'clauses': clauses
                or [{'english': x} for x in _english(text, tuple(signals.items()))],
                'finish': None
                if finish is None
                else _said(ended or snapshot.time_of_day_at(finish)),
                'seconds_to_go': None if finish is None else max(0.0, finish - snapshot.time),
                'expected_late_by': -min([0.0, *slacks]),
                'message': known.message if known and not is_open else '',
            }
        )
    return jobs


def expected_end(snapshot: Snapshot) -> float | None:
    """Return when the last open job is to finish on the mission's clock, if each of them is."""
    status = snapshot.status
    accepted = (x for x in status.get('queue', ()) if x['state'] in ('queued', 'under_way'))
    finishes = [job['expected_finish'] for job in accepted]
    if not finishes or None in finishes or 'elapsed' not in status:
        return None
    return status['elapsed'] + max(finishes) - snapshot.status_time


def timeline_view(timeline: Timeline | None, origin: float = 0.0) -> dict[str, Any] | None:
    """Return a timeline in seconds from an `origin` on the mission's clock."""
    if not timeline:
        return None

    def times(entry: Mapping[str, Any], *keys: str) -> dict[str, float | None]:
        seconds = {key: entry.get(f'{key}_seconds') for key in keys}
        return {key: None if x is None else round(x - origin, 2) for key, x in seconds.items()}

    deadlines = [
        {'job': x['job'], 'clause': x['clause'], 'label': deadline_label(x['clause'])}
        | times(x, 'start', 'met', 'due')
        for x in (*timeline.get('missed', ()), *timeline['deadlines'])
    ]
    # A patrol that has missed a visit is not also shown with the visits that it did make.
    missed = {(x['job'], x['clause']) for x in deadlines if x['met'] is None}
    visits = [{'region': x['region']} | times(x, 'enter', 'leave') for x in timeline['visits']]
    return {
        'visits': [x for x in visits if (math.inf if x['leave'] is None else x['leave']) >= 0],
        'deadlines': [
            x for x in deadlines if x['met'] is None or (x['job'], x['clause']) not in missed
        ],
        'charges': [
            {'region': x['region'], 'to': x['to']} | times(x, 'start', 'end')
            for x in timeline.get('charges', ())
        ],
        'levels': [
            [round(x['seconds'] - origin, 2), x['level']] for x in timeline.get('levels', ())
        ],
    }


def _said(time: datetime) -> str:
    return f'{time + timedelta(seconds=0.5):%H:%M:%S}'


@lru_cache(maxsize=200)
def _english(text: str, signals: tuple[tuple[str, Signal], ...]) -> list[str]:
    try:
        return in_english(parse(text), dict(signals))
    except InputError:
        return [text]
