"""Whole pictures: a plan over its timeline, and a world with its lattice. They need no display."""

from __future__ import annotations

import os
import textwrap
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from mtl_planner.diagnostics.polarity import signed_walk
from mtl_planner.diagnostics.timeline import Timeline
from mtl_planner.errors import InputError, shown
from mtl_planner.io.rule_file import SiteRule
from mtl_planner.logic import normal, patterns
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.syntax import Formula, Name
from mtl_planner.logic.tokens import one_line
from mtl_planner.planning.result import Result
from mtl_planner.scenario import Scenario, site_rules
from mtl_planner.simulation.robot import start_pose
from mtl_planner.viz import plot, trail
from mtl_planner.viz.outlines import outlines
from mtl_planner.viz.plot import INK, MUTED, plain
from mtl_planner.world.protocol import World
from mtl_planner.world.trajectory import Trajectory

_FORMATS = ('png', 'svg', 'pdf', 'jpg', 'jpeg')
_WIDTH, _MARGIN, _ROW = 9.0, 0.75, 0.29  # inches
_MOST_ROWS, _BATTERY_ROWS = 30, 2


def checked_path(name: str) -> Path:
    """Refuse a picture's path before the work is done, if it plainly cannot be written."""
    path = Path(os.path.expanduser(name))
    if path.suffix[1:].lower() not in (*_FORMATS, ''):
        raise InputError(f'{shown(name)}: a picture must end in .png, .svg, .pdf or .jpg')
    if os.path.isdir(path) or not os.path.isdir(path.parent):
        problem = 'it is a folder' if os.path.isdir(path) else 'its folder does not exist'
        raise InputError(f'{name}: cannot be written: {problem}')
    return path


def save(figure: Any, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings('ignore', 'Glyph|Matplotlib currently does not support')
        try:
            figure.savefig(path, format=path.suffix[1:].lower() or 'png', dpi=150)
        except OSError as error:
            raise InputError(f'{path}: cannot be written: {error.strerror}') from None


def avoided_regions(formula: Formula) -> set[str]:
    """Return the regions that a mission only ever wants the robot out of."""
    uses = {(node.name, sign) for node, sign in signed_walk(formula) if isinstance(node, Name)}
    return {name for name, _ in uses if (name, True) not in uses}


def closed_regions(rules: Iterable[SiteRule], world: World) -> set[str]:
    """Return the regions that a site's rules close, for good or for a time."""
    lowered = (lower(rule.formula, world.step_seconds, world.ticks_per_step) for rule in rules)
    stays = (x for rule in lowered for x in normal.conjuncts(rule) if patterns.is_stay(x))
    held = (x for stay in stays for x in normal.factors(stay.right))
    return {x.name for x in held if isinstance(x, normal.Literal) and not x.positive}


def plan_figure(scenario: Scenario, result: Result) -> Any:
    """Draw the world, the regions and the timed path, with the timeline underneath."""
    world, events = scenario.world, result.timeline
    names = list(dict.fromkeys(stay['region'] for stay in events['visits'])) if events else []
    rows = len(names[:_MOST_ROWS]) + len(events['deadlines'][:_MOST_ROWS]) if events else 0
    rows += _BATTERY_ROWS * bool(result.charge)
    below = _ROW * (rows + 1) + 0.55 if events else 0.0
    figure, ax = _sheet(world, one_line(scenario.mission), result.message, below)
    avoided = avoided_regions(scenario.formula()) | closed_regions(site_rules(scenario), world)
    colours = plot.draw_regions(ax, world, avoided)
    points = plot.positions(world, result.path or [scenario.start])
    plot.draw_start(ax, points[0])
    headings = result.headings
    _draw_body(ax, world, (*points[0], headings[0]) if headings else scenario.start)
    if result.explanation:
        plot.draw_trouble(ax, result.explanation.places)
    if events:
        times, lap = np.array(result.times), result.lap_seconds if result.cost_per else None
        if (loop := result.loop_start) is not None and lap:  # close the lap
            points = np.vstack([points, points[loop]])
            times = np.append(times, times[loop] + lap)
            headings = headings and [*headings, headings[loop]]
        if on_map := world.as_map():
            way = Trajectory(times, points, np.array(headings) if headings else None)
            trail.draw_bodies(ax, on_map.lattice.body, way)
        trail.draw_path(ax, points, times)
        width, height = figure.get_size_inches()
        left = max(_MARGIN, 0.25 + 0.075 * max((len(name[:24]) for name in names), default=0))
        box = left / width, 0.5 / height, 1 - (left + 0.4) / width, (below - 0.55) / height
        end, strip = max(times[-1], result.step_seconds), figure.add_axes(box)
        _draw_timeline(strip, events, {n: colours[n] for n in names}, end)
        if battery := world.supplies.battery:
            _draw_charge(strip, result, battery.reserve)
        if lap:
            strip.axvspan(end - lap, end, color='#eef1f8', zorder=0)
            strip.set_xlabel('time (s); the shaded lap repeats')
    return figure


def world_figure(
    world: World, start: Any, title: str, caption: str, closed: Collection[str] = ()
) -> Any:
    """Draw a world for placing regions: rulers, the lattice, and the regions there are."""
    figure, ax = _sheet(world, title, caption, 0.0)
    plot.draw_regions(ax, world, closed)
    if start is not None:
        plot.draw_start(ax, plot.positions(world, [start])[0])
        _draw_body(ax, world, start)
    plot.draw_lattice(ax, world)
    return figure


def _draw_body(ax: Any, world: World, start: Any) -> None:
    if on_map := world.as_map():
        grid, body = on_map.lattice.grid, on_map.lattice.body
        plot.draw_outlines(ax, outlines(body, np.array([start_pose(start, grid, body)])))


def _sheet(world: World, title: str, caption: str, below: float) -> tuple[Any, Any]:
    """Return a figure cut to the world's shape, with `below` inches left free under it."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure: Any = Figure(facecolor='white')
    FigureCanvasAgg(figure)
    ax = figure.add_axes((0, 0, 1, 1))
    plot.draw_world(ax, world)
    ax.set_autoscale_on(False)
    left, right, bottom, top = ax.axis()
    inner = _WIDTH - _MARGIN - 0.4
    tall = float(np.clip(inner * (top - bottom) / (right - left), 1.0, inner))
    titles = textwrap.wrap(title, 76, max_lines=3, placeholder=' …')
    captions = textwrap.wrap(caption, 108, max_lines=4, placeholder=' …')
    height = below + tall + 1.05 + 0.24 * len(titles) + 0.19 * len(captions)
    figure.set_size_inches(_WIDTH, height)
    ax.set_position((_MARGIN / _WIDTH, (below + 0.55) / height, inner / _WIDTH, tall / height))
    y = height - 0.12
    for lines, pitch, style in (
        (titles, 0.24, {'color': INK, 'size': 12, 'family': 'monospace', 'weight': 'bold'}),
        (captions, 0.19, {'color': '#5d6677', 'size': 9.5}),
    ):
        for line in lines:
            y -= pitch
            figure.text(_MARGIN / _WIDTH, y / height, plain(line), usetex=False, **style)
        y -= 0.05
    return figure, ax


def _draw_charge(ax: Any, result: Result, reserve: float) -> None:
    """Add rows below a timeline's, with the battery's level over its reserve."""
    last, first = ax.get_ylim()
    empty, height = last + _BATTERY_ROWS - 0.1, _BATTERY_ROWS - 0.3
    levels = empty - height * np.array(result.charge)
    ax.fill_between(result.times, empty, levels, color=plot.CHARGE, alpha=0.25, lw=0, zorder=3)
    ax.plot(result.times, levels, color=plot.CHARGE, lw=1.4, zorder=3)
    ax.axhline(empty - height * reserve, color=plot.KEEP_OUT, lw=0.8, ls=(0, (3, 2)), zorder=3)
    labels = [*(label.get_text() for label in ax.get_yticklabels()), 'battery']
    ax.set_yticks([*ax.get_yticks(), empty - height / 2])
    ax.set_yticklabels(labels, usetex=False)
    ax.set_ylim(last + _BATTERY_ROWS, first)


def _draw_timeline(ax: Any, events: Timeline, colours: dict[str, str], end: float) -> None:
    """A strip in the path's colours, a row of stays for each region, and one for each deadline."""
    names, deadlines = list(colours)[:_MOST_ROWS], events['deadlines'][:_MOST_ROWS]
    # A far deadline runs off the edge, so as not to squeeze the plan.
    right = 1.02 * max([end, *(min(d['due_seconds'], 2 * end) for d in deadlines)])
    right = max([right, *(1.02 * d['met_seconds'] for d in deadlines)])
    shades = np.linspace(0, 1, 256)[None]
    ax.imshow(
        shades, cmap=trail.time_colours(), extent=(0, end, 0.16, -0.16), aspect='auto', zorder=3
    )
    for row, name in enumerate(names, 1):
        bars = []
        for stay in (stay for stay in events['visits'] if stay['region'] == name):
            leave = right if stay['leave'] is None else stay['leave_seconds']
            bars.append((stay['enter_seconds'], leave - stay['enter_seconds']))
        ax.broken_barh(bars, (row - 0.3, 0.6), color=colours[name], zorder=3)
    for row, deadline in enumerate(deadlines, len(names) + 1):
        start, met, due = (deadline[f'{key}_seconds'] for key in ('start', 'met', 'due'))
        y = row + 0.28
        ax.plot([start, met], [y, y], color=INK, lw=1.6, solid_capstyle='butt')
        ax.plot([met, due], [y, y], color=MUTED, lw=1.2, ls=(0, (1, 1.5)))
        ax.plot(met, y, 'o', color=INK, ms=4)
        ax.plot(due, y, '|', color=plot.KEEP_OUT, ms=8, mew=2)
        text = f'{plain(deadline["clause"], 60)}  ·  {deadline["slack_seconds"]:.1f} s to spare'
        late = start > right / 2
        style = {'size': 7.5, 'color': INK, 'ha': 'right' if late else 'left', 'usetex': False}
        ax.text(min(due, right) if late else start + right / 200, y - 0.27, text, **style)
    rows = len(names) + len(deadlines)
    ax.set(xlim=(0, right), ylim=(rows + 0.6, -0.5), xlabel='time (s)')
    plot.style_axes(ax)
    ax.set_yticks(range(len(names) + 1))
    ax.set_yticklabels(['path', *(plain(name, 24) for name in names)], usetex=False)
    ax.tick_params(axis='y', length=0, labelcolor=INK, labelsize=8.5)
    ax.grid(axis='x', color='#eceef2')
    ax.set_axisbelow(True)
