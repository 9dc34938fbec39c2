"""The benchmark's tables and JSON."""

from __future__ import annotations

import json
import os
import platform
import statistics
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import TypeVar

from mtl_planner.bench.measure import Record
from mtl_planner.errors import InputError

_K = TypeVar('_K', bound=Hashable)
SWEEP_SUITES = ('groups', 'horizon')


def grouped(records: Iterable[Record], key: Callable[[Record], _K]) -> dict[_K, list[Record]]:
    groups: dict[_K, list[Record]] = {}
    for record in records:
        groups.setdefault(key(record), []).append(record)
    return groups


def write_report(out: Path, records: list[Record], cap: float, solver: str) -> None:
    runs = [{**asdict(r), 'capped': r.capped, 'gap': gap(r, records)} for r in records]
    document = {'machine': _machine(), 'time_limit': cap, 'solver': solver, 'runs': runs}
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / 'results.json').write_text(json.dumps(document) + '\n')
        (out / 'results.md').write_text(markdown(records, cap, solver), 'utf-8')
    except OSError as error:
        raise InputError(f'{out}: cannot be written: {error.strerror}') from None


def headline(record: Record) -> str:
    return f'{record.status}, {_time(record)} {record.message}'.strip()


def gap(record: Record, records: list[Record]) -> float | None:
    """Return the paper's relaxation gap, against the optimum that any method proved."""
    if record.relaxation is None:
        return None
    same = (r for r in records if (r.suite, r.case) == (record.suite, record.case))
    optimum = next((r.cost for r in same if r.status == 'optimal'), None)
    return max(0.0, 1 - record.relaxation / optimum) if optimum else None


def markdown(records: list[Record], cap: float, solver: str) -> str:
    parts = [f'{_machine()}. Solver: {solver}. Cap: {cap:g} s; ">" marks a run that hit it.']
    for suite, runs in grouped(records, lambda r: r.suite).items():
        parts.append(f'## {suite}')
        if suite in SWEEP_SUITES:
            parts += ['Median time, and how many trials hit the cap.', _sweep_table(runs)]
        elif suite == 'paper':
            parts += [_method_table(runs), _gap_table(runs)]
        else:
            parts += [_run_table(runs)]
        parts += _speed_ups(runs, cap) + _disagreements(runs)
    return '\n\n'.join(parts) + '\n'


def _run_table(runs: list[Record]) -> str:
    def sweeps(record: Record, seconds: float | None) -> str:
        return _number(seconds and record.sweep_seconds and seconds / record.sweep_seconds, '.0f')

    head = ['case', 'method', 'status', 'cost', 'bound', 'time', 'sweeps', 'on a known map']
    rows = [
        [
            r.case,
            r.method if r.answered_by in ('', r.method) else f'{r.method}: {r.answered_by}',
            r.status,
            _number(r.cost, '.2f'),
            _number(r.bound, '.2f'),
            _time(r),
            sweeps(r, r.seconds),
            sweeps(r, r.abstracted_seconds),
            sweeps(r, r.first_plan_seconds),
            sweeps(r, r.within_5_percent_seconds),
            _number(r.peak_mb, '.0f'),
        ]
        for r in runs
    ]
    return _table([*head, 'to a plan', 'to 5 %', 'peak MB'], rows)


def _method_table(runs: list[Record]) -> str:
    methods = list(grouped(runs, lambda r: r.method))
    rows = []
    for case, own in grouped(runs, lambda r: r.case).items():
        optimum = next((r.cost for r in own if r.status == 'optimal'), None)
        times = {r.method: _time(r) for r in own}
        rows.append([case, _number(optimum, 'g'), *(times.get(m, '') for m in methods)])
    return _table(['case', 'optimum', *methods], rows)


def _gap_table(runs: list[Record]) -> str:
    sized = [r for r in runs if r.variables is not None]
    methods = list(grouped(sized, lambda r: r.method))
    rows = []
    for case, own in grouped(sized, lambda r: r.case).items():
        cells = {
            r.method: f'{r.binaries:,} / {r.variables:,} / {_number(gap(r, runs), ".2f")}'
            for r in own
        }
        rows.append([case, *(cells.get(method, '') for method in methods)])
    return _table(['integers / variables / relaxation gap', *methods], rows)


def _sweep_table(runs: list[Record]) -> str:
    def summary(trials: list[Record]) -> str:
        timed = [r for r in trials if r.seconds is not None and r.status != 'error']
        if not timed:
            return 'error'
        capped = sum(r.capped for r in timed)
        median = _seconds(statistics.median(r.seconds or 0 for r in timed))
        return (
            ('> ' if 2 * capped >= len(timed) else '')
            + median
            + (f' ({capped})' if capped else '')
        )

    methods = list(grouped(runs, lambda r: r.method))
    rows = []
    for size, own in grouped(runs, lambda r: r.size).items():
        trials = grouped(own, lambda r: r.method)
        rows.append([f'{size:g}', *(summary(trials[m]) if m in trials else '' for m in methods)])
    return _table([runs[0].suite, *methods], rows)


def _speed_ups(runs: list[Record], cap: float) -> list[str]:
    baseline = {r.case: min(r.seconds or 0, cap) for r in runs if r.method == 'paper'}
    slow = {case: seconds for case, seconds in baseline.items() if seconds > 1}
    lines = []
    for method, own in grouped(runs, lambda r: r.method).items():
        ratios = [slow[r.case] / r.seconds for r in own if r.case in slow and r.seconds]
        if ratios and method in ('edge_flow', 'search', 'auto'):
            mean = statistics.geometric_mean(ratios)
            lines.append(
                f'`{method}` is {mean:,.0f} times as fast as `paper`: '
                f'the geometric mean over the {len(ratios)} cases where `paper` needs over 1 s, '
                'with capped runs counted at the cap.'
            )
    return lines


def _disagreements(runs: list[Record]) -> list[str]:
    lines = []
    for case, own in grouped(runs, lambda r: r.case).items():
        proven = [r.cost for r in own if r.status in ('optimal', 'infeasible')]
        if len({None if cost is None else round(cost, 6) for cost in proven}) > 1:
            lines.append(f'**The methods disagree on {case}: {proven}.**')
    return lines


def _time(record: Record) -> str:
    if record.seconds is None or record.status == 'error':
        return 'refused'
    return ('> ' if record.capped else '') + _seconds(record.seconds)


def _seconds(seconds: float) -> str:
    return f'{seconds * 1000:.0f} ms' if seconds < 1 else f'{seconds:.1f} s'


def _number(value: float | None, form: str) -> str:
    return '' if value is None else format(value, form)


def _table(head: Sequence[str], rows: list[list[str]]) -> str:
    widths = [max(len(cell) for cell in column) for column in zip(head, *rows, strict=True)]
    lines = [head, ['-' * width for width in widths], *rows]
    padded = ([cell.ljust(w) for cell, w in zip(line, widths, strict=True)] for line in lines)
    return '\n'.join(f'| {" | ".join(line)} |' for line in padded)


def _machine() -> str:
    info = Path('/proc/cpuinfo')
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(':')[2].strip() for line in lines if line.startswith('model name')]
    versions = ', '.join(f'{name} {metadata.version(name)}' for name in ('numpy', 'scipy'))
    processor = names[0] if names else platform.machine()
    return f'{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, {versions}'
