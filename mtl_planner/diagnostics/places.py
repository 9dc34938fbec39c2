"""Where on the map the trouble is: the entries of `Explanation.places`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from mtl_planner.logic.normal import literal
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.protocol import World

Place = dict[str, Any]

_MOST_REGIONS = 20


def place_at(kind: str, label: str, point: Iterable[float]) -> Place:
    x, y = (round(float(value), 3) for value in point)
    return {'kind': kind, 'label': label, 'x': x, 'y': y}


def spoken(place: Place) -> str:
    return f'({place["x"]:.2f}, {place["y"]:.2f})'


def region_places(world: World, names: Iterable[str]) -> list[Place]:
    """Return a point for each region: its cell nearest the middle, or else its box's centre."""
    on_map, cells, places = world.as_map(), world.system.cells, []
    for name in list(dict.fromkeys(names))[:_MOST_REGIONS] if cells is not None else ():
        points = (on_map.lattice.points if on_map else np.asarray(cells))[
            world.label(literal(name))
        ]
        if len(points):
            middle = np.hypot(*(points - points.mean(axis=0)).T).argmin()
            places.append(place_at('region', name, points[middle]))
        elif on_map:
            places.append(
                place_at('region', name, on_map.regions[name].shapes[0].bounds.mean(axis=0))
            )
    return places


def bottleneck(world: MapWorld, opened: MapWorld, start: Any, name: str) -> np.ndarray:
    """Return where the way to a region is shut, given a looser world in which it is open.

    That is where the looser world's shortest path leaves the reachable floor for the last time.
    """
    from scipy.spatial import cKDTree  # slow to import, and seldom needed

    costs, before = csgraph.dijkstra(
        opened.system.graph(), indices=opened.locate(start), return_predecessors=True
    )
    route = [int(np.where(opened.label(literal(name)), costs, np.inf).argmin())]
    while before[route[-1]] >= 0:
        route.append(before[route[-1]])
    points = opened.lattice.points[route]  # [entry, 2], from the region back to the start
    cells, size = world.lattice.points, world.lattice.cell_size
    reachable = np.isfinite(world.system.distances(world.locate(start)))
    near = cKDTree(cells[reachable]).query(points)[0] <= 0.75 * size
    beyond = points[: near.argmax() + 2]  # up to the reachable floor, and a move into it
    beyond = beyond[np.hypot(*(beyond - beyond[-1]).T) <= world.lattice.radius + 3 * size]
    # Along its moves, the point with the least clearance.
    ahead = np.linspace(beyond[:-1], beyond[1:], 8).reshape(-1, 2) if len(beyond) > 1 else beyond
    radii = np.linspace(0, world.lattice.radius + size, 40)[:, None]
    discs = np.tile(ahead, (len(radii), 1))
    hits = world.lattice.grid.collides(discs, discs, np.repeat(radii, len(ahead)))
    tightness = hits.reshape(len(radii), -1).sum(axis=0)
    return ahead[tightness == tightness.max()].mean(axis=0)
