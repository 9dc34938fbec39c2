"""The benchmark's plots."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure

from mtl_planner.bench.measure import Cap, Case, Record
from mtl_planner.bench.report import SERIES_SUITES, gap, grouped
from mtl_planner.viz import figures
from mtl_planner.viz.plot import INK, MUTED, draw_regions, draw_start, draw_world, plain
from mtl_planner.world.discrete import GridWorld

_COLOURS = {
    'standard': '#e08a1e',
    'sat': '#2f7fd1',
    'paper': '#1f9e79',
    'edge_flow': '#8e5bd0',
    'search': '#1aa3b8',
    'auto': '#d63d8a',
    'cp_sat': '#6b7280',
    'pyvrp': '#8a6d3b',
}
_AXES = {'groups': 'groups of targets', 'horizon': 'horizon (steps)'}
_FLOW_CASES = ('convex', 'reach_avoid', 'groups_3')


def draw_charts(out: Path, records: list[Record], cases: list[Case], cap: Cap) -> None:
    timed = [r for r in records if r.seconds is not None and r.status != 'error']
    for suite, runs in grouped(timed, lambda r: r.suite).items():
        if suite == 'wordings':
            continue  # too many cases for a row each
        if suite in SERIES_SUITES:
            figure = _box_plot(runs)
        else:
            figure = _growth(runs) if suite == 'growth' and runs[0].size else _dots(runs, cap)
        figures.save(figure, out / f'{suite}.png')
    if flows := [r for r in records if r.flow and r.case in _FLOW_CASES]:
        figures.save(_flows(flows, records, cases), out / 'relaxed_flow.png')


def _box_plot(runs: list[Record]) -> Figure:
    cap = max(r.time_limit or r.capped_seconds for r in runs)
    figure = Figure((9, 4.2), constrained_layout=True)
    ax: Any = figure.subplots()
    sizes, methods = list(grouped(runs, lambda r: r.size)), grouped(runs, lambda r: r.method)
    width = 0.8 / len(methods)
    for i, (method, own) in enumerate(methods.items()):
        for size, trials in grouped(own, lambda r: r.size).items():
            x = sizes.index(size) - 0.4 + (i + 0.5) * width
            ax.boxplot(
                [r.capped_seconds for r in trials],
                positions=[x],
                widths=0.85 * width,
                whis=(0, 100),
                patch_artist=True,
                boxprops={'facecolor': _COLOURS[method], 'edgecolor': _COLOURS[method]},
                medianprops={'color': INK},
            )
            if capped := sum(r.capped for r in trials):
                ax.text(x, 1.25 * cap, capped, ha='center', color=_COLOURS[method], size=9)
        ax.plot([], [], 's', color=_COLOURS[method], label=method)
    ax.axhline(cap, color=MUTED, linestyle=':', label='cap (figures: trials that hit it)')
    ax.set(yscale='log', ylim=(None, 2.5 * cap), ylabel='seconds', xlabel=_AXES[runs[0].suite])
    ax.set_xticks(range(len(sizes)), [f'{size:g}' for size in sizes])
    _finish([ax])
    return figure


def _dots(runs: list[Record], cap: Cap) -> Figure:
    names = list(grouped(runs, lambda r: r.case))
    figure = Figure((9, min(40, 1.5 + 0.3 * len(names))), constrained_layout=True)
    ax: Any = figure.subplots()
    methods = grouped(runs, lambda r: r.method)
    for i, (method, own) in enumerate(methods.items()):
        for r in own:
            y = names.index(r.case) + 0.6 * ((i + 0.5) / len(methods) - 0.5)
            ax.plot(r.seconds, y, '>' if r.capped else 'o', color=_COLOURS[method])
        ax.plot([], [], 'o', color=_COLOURS[method], label=method)
    if any(r.capped for r in runs):
        ax.plot([], [], '>', color=MUTED, label=f'hit the cap of {cap}')
    ax.set(xscale='log', xlabel='seconds', ylim=(len(names) - 0.5, -0.5))
    ax.set_yticks(range(len(names)), [plain(name, 40) for name in names])
    _finish([ax])
    return figure


def _growth(runs: list[Record]) -> Figure:
    figure = Figure((9, 3.6), constrained_layout=True)
    times, peaks = figure.subplots(1, 2)
    for (what, method), own in grouped(runs, lambda r: (r.case.split()[0], r.method)).items():
        sizes = [r.size for r in own]
        times.plot(sizes, [r.seconds for r in own], 'o-', label=f'{what} ({method})')
        peaks.plot(sizes, [r.peak_mb for r in own], 'o-')
    if capped := [(r.size, r.seconds) for r in runs if r.capped]:
        times.plot(*zip(*capped, strict=True), '^', color=INK, markersize=9, label='hit the cap')
    times.set(yscale='log', ylabel='seconds', xlabel='times the usual size')
    peaks.set(ylim=(0, None), ylabel='peak memory (MB)', xlabel='times the usual size')
    _finish([times, peaks])
    return figure


def _flows(flows: list[Record], records: list[Record], cases: list[Case]) -> Figure:
    """Shade each cell by the relaxed flow through it, summed over time."""
    rows = grouped(flows, lambda r: r.case)
    columns = max(map(len, rows.values()))
    figure = Figure((3 * columns, 3.1 * len(rows)), constrained_layout=True)
    grid = figure.subplots(len(rows), columns, squeeze=False)
    for axes, (name, own) in zip(grid, rows.items(), strict=True):
        scenario = next(case for case in cases if case.gaps and case.name == name).load()
        world = cast(GridWorld, scenario.world)  # as all the paper's are
        for ax, record in zip(axes, own, strict=False):
            draw_world(ax, world)
            shade = np.zeros((*world.free.shape, 4))
            shade[world.free, 3] = np.sqrt(np.clip(record.flow, 0, 1)) * 0.8
            ax.imshow(shade, origin='lower', zorder=1.5)
            draw_regions(ax, world, figures.avoided_regions(scenario.formula()))
            draw_start(ax, np.array(scenario.start))
            for text in list(ax.texts):
                text.remove()
            share = gap(record, records)
            note = '' if share is None else f', gap {share:.2f}'
            ax.set(xticks=[], yticks=[], xlabel='', ylabel='')
            ax.set_title(f'{name}: {record.method}{note}', size=10)
    return figure


def _finish(axes: Sequence[Any]) -> None:
    for ax in axes:
        ax.grid(alpha=0.25)
        ax.spines[['top', 'right']].set_visible(False)
    handles = axes[0].get_legend_handles_labels()
    axes[-1].legend(*handles, frameon=False, loc='upper left', bbox_to_anchor=(1, 1))
