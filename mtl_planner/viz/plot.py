"""Draw worlds and their regions on matplotlib axes. matplotlib is imported on first use."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from mtl_planner.errors import printable
from mtl_planner.viz.chevrons import chevrons, region_chevrons
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.protocol import World
from mtl_planner.world.regions import Circle, Mask, Polygon, Shape

INK, MUTED, FLOOR, UNKNOWN, KEEP_OUT = '#263043', '#8a93a3', '#fafaf7', '#d9dce2', '#d9485f'
START, SLOW, CHARGE = '#1d3f9e', '#e0a81e', '#1f9e79'
_PALETTE = ('#2f7fd1', '#1f9e79', '#e08a1e', '#8e5bd0', '#1aa3b8', '#b5762f', '#7c9a1d', '#c957a8')
_MOST_PIXELS = 2500  # along a side; larger images are pooled
_MOST_LABELS = 60


def plain(text: object, width: int = 200) -> str:
    """Return a user's text in a form that matplotlib shows as it is, never as mathtext."""
    text = printable(str(text))
    return (text if len(text) <= width else text[: width - 1] + '…').replace('$', r'\$')


def region_colours(names: Iterable[str], avoided: Collection[str] = ()) -> dict[str, str]:
    palette = cycle(_PALETTE)
    return {name: KEEP_OUT if name in avoided else next(palette) for name in names}


def positions(world: World, places: Sequence[Any]) -> np.ndarray:
    """Return where places are drawn. A graph's states stand on a circle."""
    if world.as_map() or world.system.cells is not None:
        return np.array([place[:2] for place in places], float).reshape(-1, 2)
    return _on_circle(world, world.states(places))


def draw_world(ax: Any, world: World) -> None:
    """Draw a map, a grid or a graph, and set up the axes for it."""
    if on_map := world.as_map():
        draw_map(ax, on_map.lattice.grid)
        if mask := on_map.speed_mask:
            slowed = np.where(mask.data > 0, 4 - mask.data // 25, 0).astype(np.uint8)
            _draw_pixels(
                ax, mask, slowed, ['none', *(f'{SLOW}{16 * n:02x}' for n in (2, 3, 4, 6))], 1
            )
    elif (free := getattr(world, 'free', None)) is not None:
        draw_map(ax, OccupancyGrid(~free * np.int8(100), 1.0, (-0.5, -0.5, 0.0)))
        ax.set(xlabel='x (cells)', ylabel='y (cells)')
        ax.locator_params(integer=True)
        if max(free.shape) <= 60:
            left, right, bottom, top = ax.axis()
            ax.vlines(
                np.arange(left, right), bottom, top, colors=UNKNOWN, linewidths=0.5, zorder=1
            )
            ax.hlines(
                np.arange(bottom, top), left, right, colors=UNKNOWN, linewidths=0.5, zorder=1
            )
    else:
        _draw_graph(ax, world)


def draw_map(ax: Any, grid: OccupancyGrid) -> Any:
    """Draw an occupancy grid in the map's frame, framed on what is known. Return its image."""
    kinds = 2 * grid.blocked.astype(np.uint8) + (grid.blocked == (grid.data >= 0))
    image = _draw_pixels(ax, grid, kinds, [FLOOR, '#eceef0', UNKNOWN, INK], zorder=0)
    known = (grid.data >= 0) | grid.unknown_is_free | (grid.data < 0).all()
    x, y = (np.flatnonzero(known.any(axis=axis)) for axis in (0, 1))
    box = Polygon.box(x[0], y[0], x[-1] + 1, y[-1] + 1).corners * grid.resolution
    (left, bottom), (right, top) = Polygon(grid.to_map(box)).bounds
    ax.set(xlim=(left, right), ylim=(bottom, top), xlabel='x (m)', ylabel='y (m)')
    ax.set(aspect='equal', facecolor=UNKNOWN)
    style_axes(ax)
    return image


def draw_regions(ax: Any, world: World, avoided: Collection[str] = ()) -> dict[str, str]:
    """Draw and name the regions, hatching those to be `avoided`. Return their colours."""
    colours = region_colours(world.regions, avoided)
    for i, (name, colour) in enumerate(colours.items()):
        text = name
        if on_map := world.as_map():
            region = on_map.regions[name]
            tops = [_draw_shape(ax, shape, colour, name in avoided) for shape in region.shapes]
            text += f' · {region.speed_limit:g} m/s' if region.speed_limit else ''
            text += ' · whole body' if region.whole_body else ''
            if region.heading is not None:
                _draw_heading(ax, region.shapes[0].bounds, region.heading, colour)
        else:
            tops = _draw_members(ax, world, name, colour)
        if name in world.one_ways:
            text += ' · one-way'
            _draw_one_way(ax, world, name, colour)
        if name in world.chargers:
            text += ' · charger'
        if tops and i < _MOST_LABELS:
            label(ax, text, tops[0], colour)
    return colours


def draw_lattice(ax: Any, world: World) -> None:
    """Rule a map in metres, and mark the cells where the robot can stand."""
    if not (on_map := world.as_map()):
        return
    points = on_map.lattice.points
    left, right, bottom, top = ax.axis()
    pitch = 560 * on_map.lattice.cell_size / max(right - left, top - bottom)  # in points
    ax.plot(
        *points.T,
        '.',
        ms=np.clip(pitch / 3, 1.2, 3),
        mew=0,
        color='#5f86b8',
        rasterized=True,
        zorder=3,
    )
    ax.locator_params(nbins=20, steps=[1, 2, 5, 10])
    ax.minorticks_on()
    ax.tick_params(which='minor', color=MUTED)
    ax.grid(color=MUTED, alpha=0.35, lw=0.5)


def draw_start(ax: Any, point: np.ndarray) -> None:
    ax.scatter(*point, s=90, color=START, edgecolors='white', lw=1.5, zorder=7)


def draw_outlines(ax: Any, outlines: np.ndarray, colours: Any = START) -> None:
    """Draw the robot's body in some places, given as by `viz.outlines`."""
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgba_array

    edges, faces = to_rgba_array(colours, 0.8), to_rgba_array(colours, 0.1)
    shapes = PolyCollection(list(outlines), facecolors=faces, edgecolors=edges, lw=0.9, zorder=3.5)
    ax.add_collection(shapes, autolim=False)


def draw_trouble(ax: Any, places: Sequence[dict[str, Any]]) -> None:
    """Ring the places of an explanation. Regions have their names already."""
    for place in places:
        point, is_region = np.array([place['x'], place['y']]), place['kind'] == 'region'
        style = {'fc': 'none', 'ec': KEEP_OUT, 'zorder': 7}
        ax.scatter(*point, s=260 if is_region else 700, lw=1.2 if is_region else 2.5, **style)
        if not is_region:
            label(ax, place['label'], point, KEEP_OUT, lift=17)


def label(ax: Any, text: str, point: np.ndarray, colour: str, lift: float = 3) -> None:
    """Put a name on a small tag, `lift` points above a place."""
    tag = {'boxstyle': 'round,pad=0.25,rounding_size=0.5', 'fc': colour, 'ec': 'none'}
    style = {'color': 'white', 'fontsize': 8.5, 'fontweight': 'bold', 'usetex': False}
    place = {'xytext': (0, lift), 'textcoords': 'offset points', 'ha': 'center', 'va': 'bottom'}
    note = ax.annotate(plain(text, 30), point, bbox=tag, **place, **style)
    note.set(zorder=8, in_layout=False)


def style_axes(ax: Any) -> None:
    for spine in ax.spines.values():
        spine.set_visible(False)
    ax.tick_params(colors=MUTED, labelsize=8, length=3)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set(color=MUTED, fontsize=9)


def _draw_pixels(
    ax: Any, grid: OccupancyGrid, kinds: np.ndarray, colours: Sequence[Any], zorder: int
) -> Any:
    from matplotlib.colors import to_rgba_array
    from matplotlib.transforms import Affine2D

    if (pool := -(-max(kinds.shape) // _MOST_PIXELS)) > 1:  # by maximum, to keep thin walls
        for axis in (0, 1):
            kinds = np.maximum.reduceat(kinds, np.arange(0, kinds.shape[axis], pool), axis)
    height, width = np.array(kinds.shape) * pool * grid.resolution
    placed = Affine2D().rotate(grid.origin[2]).translate(*grid.origin[:2]) + ax.transData
    view = ax.axis()
    rgba = (to_rgba_array(colours) * 255).astype(np.uint8)[kinds]
    image = ax.imshow(rgba, origin='lower', extent=(0, width, 0, height), zorder=zorder)
    image.set(transform=placed, interpolation='antialiased' if kinds.size > 2e5 else 'nearest')
    ax.axis(view)
    return image


def _draw_shape(ax: Any, shape: Shape, colour: str, hatched: bool) -> np.ndarray:
    """Draw a shape, and return the point for its name."""
    from matplotlib import patches

    if isinstance(shape, Mask):
        _draw_pixels(ax, shape.grid, shape.pixels.astype(np.uint8), ['none', colour + '55'], 2)
        y, x = np.nonzero(shape.pixels) if shape.pixels.any() else ([0], [0])
        return shape.grid.to_map(
            np.array([x[len(x) // 2], y[len(y) // 2]]) * shape.grid.resolution
        )
    style: dict[str, Any] = {
        'fc': colour + '2b',
        'ec': colour + 'b0',
        'lw': 1.2,
        'hatch': '///' * hatched,
    }
    if isinstance(shape, Circle):
        ax.add_artist(patches.Circle(tuple(shape.centre), shape.radius, zorder=2, **style))
    else:
        ax.add_artist(patches.Polygon(shape.corners, zorder=2, **style))
    left, right, bottom, top = ax.axis()
    low, high = np.clip(shape.bounds, (left, bottom), (right, top))
    return np.array([(low[0] + high[0]) / 2, high[1]])


def _draw_heading(ax: Any, bounds: np.ndarray, heading: float, colour: str) -> None:
    centre, reach = bounds.mean(axis=0), np.ptp(bounds, axis=0).min() / 2
    tip = centre + reach * np.array([np.cos(heading), np.sin(heading)])
    arrow = {'arrowstyle': '-|>', 'color': colour, 'lw': 1.2, 'shrinkA': 0, 'shrinkB': 0}
    ax.annotate('', tip, centre, arrowprops=arrow, zorder=3)


def _draw_one_way(ax: Any, world: World, name: str, colour: str) -> None:
    from matplotlib.collections import LineCollection

    if on_map := world.as_map():
        marks = region_chevrons(on_map.regions[name])
    else:
        marks = chevrons(positions(world, world.regions[name]), world.one_ways[name], 0.6)
    lines = LineCollection(list(marks), colors=colour, lw=1.6, capstyle='round', zorder=3)
    ax.add_collection(lines, autolim=False)


def _draw_members(ax: Any, world: World, name: str, colour: str) -> list[Any]:
    from matplotlib.collections import PolyCollection

    points = positions(world, world.regions[name])
    if world.system.cells is None:
        ax.scatter(*points.T, s=900, color=colour + '44', edgecolors=colour, zorder=2)
        return list(points + np.array([0, 0.09]))
    squares = points[:, None] + Polygon.box(-0.5, -0.5, 0.5, 0.5).corners
    ax.add_collection(PolyCollection(list(squares), fc=colour + '55', zorder=2), autolim=False)
    return [point + np.array([0, 0.5]) for point in points[np.argsort(-points[:, 1])[:1]]]


def _draw_graph(ax: Any, world: World) -> None:
    from matplotlib.collections import LineCollection

    system = world.system
    points = _on_circle(world, np.arange(system.size))
    moves = system.source != system.target
    a, b = points[system.source[moves]], points[system.target[moves]]
    ax.add_collection(LineCollection(list(np.stack([a, b], 1)), colors=UNKNOWN, zorder=1))
    ax.scatter(*points.T, s=40, color=MUTED, zorder=3)
    if system.size <= _MOST_LABELS:
        ax.scatter(*points[system.source[~moves]].T, s=200, fc='none', ec=MUTED, zorder=3)
        arrow = {'arrowstyle': '-|>', 'color': MUTED, 'lw': 0, 'mutation_scale': 14}
        for tail, head in zip(a[:300], b, strict=False):
            ax.annotate('', tail + 0.85 * (head - tail), tail, arrowprops=arrow, zorder=1)
        for name, point in zip(world.places(np.arange(system.size)), points, strict=True):
            ax.text(
                point[0], point[1] - 0.14, plain(name, 20), ha='center', usetex=False, zorder=8
            )
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.35, 1.35), aspect='equal')
    ax.set_axis_off()


def _on_circle(world: World, states: np.ndarray) -> np.ndarray:
    angles = 2 * np.pi * states / world.system.size
    return np.stack([-np.cos(angles), np.sin(angles)], axis=1)
