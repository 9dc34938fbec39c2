"""Why a region of a map cannot be reached, and which setting would open the way."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mtl_planner import limits
from mtl_planner.diagnostics.oracle import least
from mtl_planner.diagnostics.places import Place, bottleneck, place_at, spoken
from mtl_planner.errors import StartError
from mtl_planner.logic.normal import literal
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.world.map_world import WELL_INSIDE, MapWorld
from mtl_planner.world.occupancy import OccupancyGrid, islands
from mtl_planner.world.regions import Region

_ROUND_SIZES = [m * 10.0**e for e in range(2, -4, -1) for m in (5, 2.5, 2, 1.5, 1.25, 1)]
_SECONDS_PER_CELL = 1.5e-6  # a lattice cannot be interrupted, so its time is estimated first
_SAMPLES = 250_000
_SMALLER_BODIES = (0.9, 0.75, 0.5, 0.25)
_SPECKLE_SIZES = (1, 2, 4, 9)  # in pixels


class Reason(NamedTuple):
    text: str
    settings: dict[str, float] | None = None
    places: Sequence[Place] = ()
    one_ways: Sequence[str] = ()  # the one-way regions that it blames


def why_unreachable(world: MapWorld, start: Any, name: str, budget: Budget) -> Reason:
    """Tell apart a region off the map, in a wall, walled off, too small, or past a tight door."""
    from scipy import ndimage  # slow to import, and seldom needed

    grid = world.lattice.grid
    x, y = _pixels_of(world.regions[name], grid)
    if not len(x):
        return Reason(f'{name} is off the map')
    column, row = grid.to_pixels(start[:2]).astype(int)

    def joined(free: np.ndarray) -> bool:
        rooms = ndimage.label(free)[0]
        return bool((rooms[y, x] == rooms[row, column]).any())

    def reaches(other: MapWorld) -> bool:
        costs = other.system.distances(other.locate(start))
        return bool(np.isfinite(costs[other.label(literal(name))]).any())

    inside, walled_off = grid.blocked[y, x].all(), not joined(~grid.blocked)
    if inside and not (grid.data[y, x] < 0).all():
        return Reason(f'{name} lies inside an obstacle')
    if walled_off and not inside and not joined(~grid.blocked | (grid.data < 0)):
        return Reason(f'{name} is walled off from the start')
    if cleaned := without_speckle(world, reaches, budget):
        return _speckle(world, cleaned, bottleneck(world, cleaned, start, name), name)
    exploring = _with_grid(world, replace(grid, unknown_is_free=True))
    unmapped = not grid.unknown_is_free and (grid.data < 0).any()
    if inside or walled_off:
        text = (
            'lies inside unknown space'
            if inside
            else 'is walled off from the start by unknown space'
        )
        if not (unmapped and _holds(reaches, exploring, budget)):
            return Reason(f'{name} {text}')
        place = place_at('unknown', 'unknown space', bottleneck(world, exploring, start, name))
        cure = 'allow_unknown: true drives through it, as while mapping'
        return Reason(f'{name} {text}, which begins near {spoken(place)} ({cure})', places=[place])
    return _too_tight(world, start, name, opening_settings(world, reaches, budget))


def _speckle(world: MapWorld, cleaned: MapWorld, near: np.ndarray, name: str) -> Reason:
    grid, size = world.lattice.grid, cleaned.lattice.grid.speckle
    y, x = np.nonzero(grid.blocked & ~cleaned.lattice.grid.blocked)
    specks = grid.to_map((np.column_stack([x, y]) + 0.5) * grid.resolution)
    i = np.hypot(*(specks - near).T).argmin()
    kind = 'unknown' if grid.data[y[i], x[i]] < 0 else 'occupied'
    what = f'single {kind} pixels' if size == 1 else f'specks of up to {size} {kind} pixels'
    place = place_at('speckle', 'speckle', specks[i])
    text = (
        f'{what} block the way to {name}, as at {spoken(place)} (speckle_size {size} ignores them)'
    )
    return Reason(text, {'speckle_size': size}, [place])


def _too_tight(world: MapWorld, start: Any, name: str, settings: dict[str, float]) -> Reason:
    lattice, places = world.lattice, []
    size = f'{lattice.cell_size:g} m'
    if not _holds_a_cell(world, world.regions[name]):
        problem, cure = f'{name} is too small for a cell of {size}', 'gives it one'
    elif not world.label(literal(name)).any():
        problem = f'{name} is too close to obstacles for {lattice.robot_in_words}'
        cure = 'makes room'
    else:
        doorway, cure = f'the {"way" if lattice.outline else "doorway"} to {name}', 'opens it'
        cell_size = settings.get('cell_size', lattice.cell_size)
        opened = _with_lattice(world, cell_size, settings.get('radius', lattice.radius))
        if lattice.outline and not settings:
            opened = _with_smaller_body(world, start, name)
        if settings or opened.lattice.radius < lattice.radius:
            places = [place_at('doorway', 'too narrow', bottleneck(world, opened, start, name))]
            doorway += f' at {spoken(places[0])}'
        blame = '' if settings else f' on cells of {size}'
        problem = f'{doorway} is too narrow for {lattice.robot_in_words}{blame}'
        if list(settings) == ['cell_size']:
            problem = f'the robot fits {doorway}, but cells of {size} miss it'
    text = f'{problem} ({spelt(settings)} {cure})' if settings else problem
    return Reason(text, settings, places)


def without_speckle(
    world: MapWorld, works: Callable[[MapWorld], bool], budget: Budget
) -> MapWorld | None:
    """Return the world with the least `speckle` that works, if a small one does."""
    grid, specks = world.lattice.grid, 0
    for size in _SPECKLE_SIZES:
        if not budget.left:
            break
        before, specks = specks, int(islands(grid.blocked, size).sum())
        cleaned = _with_grid(world, replace(grid, speckle=size))
        if specks > before and _holds(works, cleaned, budget):
            return cleaned
    return None


def _holds(works: Callable[[MapWorld], bool], world: MapWorld, budget: Budget) -> bool:
    """Try a changed world, if there is time to build its lattice."""
    try:
        return world.size * _SECONDS_PER_CELL < budget.left and works(world)
    except StartError:
        return False


def _with_grid(world: MapWorld, grid: OccupancyGrid) -> MapWorld:
    return replace(world, lattice=replace(world.lattice, grid=grid))


def _with_lattice(world: MapWorld, cell_size: float, radius: float) -> MapWorld:
    return replace(world, lattice=replace(world.lattice, cell_size=cell_size, radius=radius))


def _with_smaller_body(world: MapWorld, start: Any, name: str) -> MapWorld:
    """Return the world with a footprint that is just small enough to reach a region, if any is."""
    for share in _SMALLER_BODIES:
        body = world.lattice.body.shrunk(share)
        lattice = replace(world.lattice, radius=body.radius, outline=body.outline, margin=0.0)
        other = replace(world, lattice=lattice)
        with suppress(StartError):
            if np.isfinite(
                other.system.distances(other.locate(start))[other.label(literal(name))]
            ).any():
                return other
    return world


def opening_settings(
    world: MapWorld, works: Callable[[MapWorld], bool], budget: Budget
) -> dict[str, float]:
    """Return a finer cell_size that works, or else the largest radius, or else both."""
    lattice = world.lattice

    def opens(cell_size: float, radius: float) -> bool:
        if _cells(lattice.grid, cell_size) * _SECONDS_PER_CELL >= budget.left:
            raise OutOfTime
        return _holds(works, _with_lattice(world, cell_size, radius), budget)

    def thinner(cell_size: float) -> dict[str, float]:
        centimetres = math.ceil(lattice.radius * 100 - 1e-9)
        if lattice.outline or not opens(cell_size, 0.01):
            return {}
        cut = least(lambda n: opens(cell_size, (centimetres - n) / 100), max(0, centimetres - 1))
        return {'radius': (centimetres - cut) / 100} if cut else {}

    sizes, settings = list(_finer_sizes(world)), {}
    try:
        settings = thinner(lattice.cell_size)  # the quickest, so it stands if time runs out
        for size in sizes:
            if opens(size, lattice.radius):
                return {'cell_size': size}
        for size in sizes:
            if not settings and (radius := thinner(size)):
                settings = {'cell_size': size, **radius}
    except OutOfTime:
        pass
    return settings


def spelt(settings: dict[str, float]) -> str:
    return ' with '.join(f'{key} {value:g}' for key, value in settings.items())


def _finer_sizes(world: MapWorld) -> Iterator[float]:
    grid = world.lattice.grid
    for size in _ROUND_SIZES:
        useful = min(grid.resolution / 2, world.lattice.cell_size / 10) <= size
        if useful and size < world.lattice.cell_size and _cells(grid, size) < limits.LATTICE_CELLS:
            yield round(size, 6)


def _cells(grid: OccupancyGrid, cell_size: float) -> float:
    return float(np.prod(np.ceil(grid.extent / cell_size)))


def _holds_a_cell(world: MapWorld, region: Region) -> bool:
    grid, size, corner = world.lattice.grid, world.lattice.cell_size, world.lattice.corner
    centres = grid.to_map((_squares_around(region, grid, size, corner) + 0.5) * size + corner)
    return bool(region.contains(centres, WELL_INSIDE * size).any())


def _pixels_of(region: Region, grid: OccupancyGrid) -> np.ndarray:
    """Return the columns and rows of a region's pixels, or of those it touches if it is tiny."""
    pixels = _squares_around(region, grid, grid.resolution, np.zeros(2))
    centres = grid.to_map((pixels + 0.5) * grid.resolution)
    inside = region.contains(centres)
    return pixels[inside if inside.any() else region.touches(centres, centres, grid.resolution)].T


def _squares_around(
    region: Region, grid: OccupancyGrid, size: float, first: np.ndarray
) -> np.ndarray:
    """Return the x, y of the map's squares of a size in each shape's box, thinned if many.

    The squares begin at `first`, in metres from the grid's corner.
    """
    squares, shape_of_map = [], np.rint((grid.extent - first) / size).clip(1)
    for shape in region.shapes:
        (x0, y0), (x1, y1) = shape.bounds
        corners = (
            grid.to_local(np.array([(x0, y0), (x0, y1), (x1, y0), (x1, y1)])) - first
        ) // size
        low = corners.min(axis=0).clip(0, shape_of_map).astype(int)
        high = (corners.max(axis=0) + 1).clip(0, shape_of_map).astype(int)
        stride = 1 + int(math.sqrt(np.prod(high - low) * len(region.shapes) / _SAMPLES))
        squares.append(np.mgrid[low[0] : high[0] : stride, low[1] : high[1] : stride])
    return np.concatenate([square.reshape(2, -1).T for square in squares])
