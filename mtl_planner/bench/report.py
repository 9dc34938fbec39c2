"""The benchmark's tables and JSON."""

from __future__ import annotations

import json
import math
import os
import platform
import statistics
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import TypeVar

from mtl_planner.bench.measure import WITNESS_ROUNDING, Cap, Record
from mtl_planner.errors import InputError

_K = TypeVar('_K', bound=Hashable)
_PROVEN = ('optimal', 'infeasible')
_NEAR = 1.05
SERIES_SUITES = ('groups', 'horizon')


def grouped(records: Iterable[Record], key: Callable[[Record], _K]) -> dict[_K, list[Record]]:
    groups: dict[_K, list[Record]] = {}
    for record in records:
        groups.setdefault(key(record), []).append(record)
    return groups


def write_report(out: Path, records: list[Record], cap: Cap, solver: str) -> None:
    runs = [
        {**asdict(r), 'capped': r.capped, 'excess': r.excess, 'gap': gap(r, records)}
        for r in records
    ]
    limit = {'time_limit': None, 'sweeps' if cap.unit == 'sweeps' else 'time_limit': cap.amount}
    document = {'machine': _machine(), **limit, 'solver': solver, 'runs': runs}
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / 'results.json').write_text(json.dumps(document) + '\n')
        (out / 'results.md').write_text(markdown(records, cap, solver), 'utf-8')
    except OSError as error:
        raise InputError(f'{out}: cannot be written: {error.strerror}') from None


def headline(record: Record) -> str:
    if record.status == 'skipped':
        return f'skipped: {record.message}'
    return f'{record.status}, {_time(record)} {record.message}'.strip()


def gap(record: Record, records: list[Record]) -> float | None:
    """Return the paper's relaxation gap, against the optimum that any method proved."""
    if record.relaxation is None:
        return None
    same = (r for r in records if (r.suite, r.case) == (record.suite, record.case))
    optimum = next((r.cost for r in same if r.status == 'optimal'), None)
    return max(0.0, 1 - record.relaxation / optimum) if optimum else None


def markdown(records: list[Record], cap: Cap, solver: str) -> str:
    parts = [f'{_machine()}. Solver: {solver}. Cap: {cap}; ">" marks a run that hit it.']
    for suite, runs in grouped(records, lambda r: r.suite).items():
        parts.append(f'## {suite}')
        if suite in SERIES_SUITES:
            parts += ['Median time, and how many trials hit the cap.', _series_table(runs)]
        elif suite == 'paper':
            parts += [_method_table(runs), _gap_table(runs)]
        else:
            parts += [_run_table(runs), *_summaries(runs), *_excesses(runs)]
        if suite == 'wordings':
            parts += _agreements(runs)
        parts += _speed_ups(runs) + _disagreements(runs)
    return '\n\n'.join(parts) + '\n'


def _run_table(runs: list[Record]) -> str:
    def cells(r: Record) -> dict[str, str]:
        alone = r.answered_by in ('', r.method)
        return {
            'case': r.case,
            'method': r.method if alone else f'{r.method}: {r.answered_by}',
            'status': r.status,
            'cost': _number(r.cost, '.2f'),
            'bound': _number(r.bound, '.2f'),
            'witness': _number(r.witness_cost, '.2f'),
            'optimum': _number(r.optimum, 'g'),
            'excess': _number(r.excess, '.2%'),
            'time': _time(r),
            'sweeps': _number(r.in_sweeps(r.seconds), '.0f'),
            'on a known map': _number(r.in_sweeps(r.abstracted_seconds), '.0f'),
            'to a plan': _number(r.in_sweeps(r.first_plan_seconds), '.0f'),
            'to 5 %': _number(r.in_sweeps(r.within_5_percent_seconds), '.0f'),
            'peak MB': _number(r.peak_mb, '.0f'),
        }

    rows = [cells(record) for record in runs]
    head = [name for name in rows[0] if any(row[name] for row in rows)]
    return _table(head, [[row[name] for name in head] for row in rows])


def _summaries(runs: list[Record]) -> list[str]:
    """Say for each method how many cases it planned and proved, and at what expense."""
    lines = []
    for method, own in grouped(runs, lambda r: r.method).items():
        timed = [r for r in own if r.seconds and r.time_limit]
        if len(own) < 2 or not timed:
            continue
        planned = sum(r.cost is not None for r in own)
        close = sum(r.within_5_percent_seconds is not None for r in own)
        proven = sum(r.status in _PROVEN for r in own)
        line = (
            f'`{method}` has a plan for {planned} of {len(own)} ({planned / len(own):.0%}): '
            f'{close} within 5 % of a bound. It proves {proven}.'
        )
        if known := [r for r in own if r.witness_cost is not None]:
            line += f' {sum(r.beats_witness for r in known)} of {len(known)} cost no more than '
            near = sum(
                r.cost is not None and r.cost <= _NEAR * (r.witness_cost or 0) for r in known
            )
            line += f'the witness, and {near} at most 5 % more.'
        firsts = [r.in_sweeps(r.first_plan_seconds) for r in timed]
        line += _spread('a plan', firsts) + _spread(
            'the end', [r.in_sweeps(r.seconds) for r in timed]
        )
        if (overrun := max((r.seconds or 0) - (r.time_limit or 0) for r in timed)) > 0:
            line += f' The latest is back {_seconds(overrun)} after its cap.'
        lines.append(f'{line} Peak: {max(r.peak_mb or 0 for r in timed):.0f} MB.')
    return lines


def _excesses(runs: list[Record]) -> list[str]:
    """Say for each method how near it comes to the published optima."""
    lines = []
    for method, own in grouped((r for r in runs if r.optimum), lambda r: r.method).items():
        over = [r.excess for r in own if r.excess is not None]
        line = (
            f'`{method}` reaches the published optimum on {sum(abs(x) < 1e-9 for x in over)} of '
            f'{len(own)}, and proves {sum(r.status == "optimal" for r in own)}.'
        )
        if over:
            line += f' Mean excess: {statistics.fmean(over):.3%}.'
        if missing := [r.case for r in own if r.cost is None]:
            line += f' **The mean leaves out those with no plan: {", ".join(missing)}.**'
        if under := [r.case for r in own if (r.excess or 0) < -1e-9]:
            line += f' **Under the published optimum: {", ".join(under)}.**'
        lines.append(line)
    return lines


def _agreements(runs: list[Record]) -> list[str]:
    """Say for each method how often both wordings of a mission get a plan, and a like cost."""
    lines = []
    for method, own in grouped(runs, lambda r: r.method).items():
        by_number = grouped(own, lambda r: r.case.split()[0])
        costs = {
            number: [r.cost for r in pair if r.cost is not None]
            for number, pair in by_number.items()
            if len(pair) == 2  # an interrupted run may have only one
        }
        if not (total := len(costs)):
            continue
        missing = [number for number, found in costs.items() if len(found) < 2]
        apart = [n for n, found in costs.items() if found and max(found) > _NEAR * min(found)]
        planned, agreed = total - len(missing), total - len(missing) - len(apart)
        line = (
            f'`{method}` has a plan in both wordings for {planned} of {total} missions '
            f'({planned / total:.1%}). The two costs agree within 5 % for {agreed} of {total} '
            f'({agreed / total:.1%}).'
        )
        if missing:
            line += f' A plan is missing: {", ".join(missing)}.'
        if apart:
            line += f' Further apart: {", ".join(apart)}.'
        lines.append(line)
    return lines


def _spread(until: str, sweeps: list[float | None]) -> str:
    if not (known := [each for each in sweeps if each is not None]):
        return ''
    return f' Sweeps to {until}: median {statistics.median(known):.0f}, worst {max(known):.0f}.'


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


def _series_table(runs: list[Record]) -> str:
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


def _speed_ups(runs: list[Record]) -> list[str]:
    baseline = {r.case: r.capped_seconds for r in runs if r.method == 'paper'}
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
        proven = [r.cost for r in own if r.status in _PROVEN]
        if len({None if cost is None else round(cost, 6) for cost in proven}) > 1:
            lines.append(f'**The methods disagree on {case}: {proven}.**')
        plans = [x for r in own for x in (r.cost, r.witness_cost, r.optimum) if x is not None]
        bounds = [math.inf if r.status == 'infeasible' else r.bound or 0 for r in own]
        if plans and max(bounds) > min(plans) + WITNESS_ROUNDING:
            lines.append(
                f'**A plan for {case} costs {min(plans):g}, under a bound of {max(bounds):g}.**'
            )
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
