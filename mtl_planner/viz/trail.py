"""Draw a timed path on matplotlib axes, with colour for time."""

from typing import Any

import numpy as np

from mtl_planner.viz.outlines import outlines_along, times_to_show
from mtl_planner.viz.plot import START, draw_outlines
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Trajectory

_TIME_COLOURS = (START, '#7a35b8', '#d63d8a', '#f5772f', '#f7b91e')


def time_colours() -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list('time', _TIME_COLOURS)


def draw_path(ax: Any, points: np.ndarray, times: np.ndarray) -> None:
    """Draw points [entry, 2] coloured by their times, with arrows and a ring at each wait."""
    from matplotlib.collections import LineCollection

    colours = time_colours()(times / (times[-1] or 1))
    moves = np.flatnonzero(np.diff(points, axis=0).any(axis=1))
    points = _in_lanes(points, moves, 0.006 * max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())))
    segments = np.stack([points[moves], points[moves + 1]], axis=1)
    for colour, width in (('white', 5.0), (colours[moves], 2.8)):
        lines = LineCollection(list(segments), colors=colour, linewidths=width, zorder=4)
        lines.set_capstyle('round')
        ax.add_collection(lines, autolim=False)
    gap = max(1, len(moves) // 12)
    for step in moves[gap // 2 :: gap]:
        a, b = points[step : step + 2]
        arrow = {'arrowstyle': '-|>', 'color': colours[step], 'mutation_scale': 17, 'lw': 0}
        arrow.update(shrinkA=0, shrinkB=0)
        ax.annotate('', a + 0.7 * (b - a), a + 0.69 * (b - a), arrowprops=arrow, zorder=5)
    waits = moves[np.diff(moves, prepend=-1) > 1]
    ax.scatter(*points[waits].T, s=110, c='white', edgecolors=colours[waits], lw=2.2, zorder=5)
    ax.scatter(*points[-1], s=70, marker='s', color=colours[-1], edgecolors='white', zorder=6)


def draw_bodies(ax: Any, body: Footprint, way: Trajectory) -> None:
    """Draw an oblong robot's outline at intervals, in the colours of its path."""
    if len(times := times_to_show(body, way)):
        draw_outlines(ax, outlines_along(body, way), time_colours()(times / (way.times[-1] or 1)))


def _in_lanes(points: np.ndarray, moves: np.ndarray, width: float) -> np.ndarray:
    """Shift a path that doubles back a little to its right, so that both ways show."""
    pairs = {(*points[step], *points[step + 1]) for step in moves}
    if not any((x1, y1, x0, y0) in pairs for x0, y0, x1, y1 in pairs):
        return points
    ahead = points[moves + 1] - points[moves]
    right = ahead[:, ::-1] * (1, -1) / np.hypot(*ahead.T)[:, None]
    before, after = np.vstack([right[:1], right]), np.vstack([right, right[-1:]])
    mitre = (before + after) / np.maximum(1 + (before * after).sum(axis=1), 1)[:, None]
    mitre[[0, -1]] = 0  # it still starts and ends in place
    return points + width * mitre[np.searchsorted(moves, np.arange(len(points)))]
