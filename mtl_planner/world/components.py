"""How long the ways are in a system whose moves cannot all be undone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from mtl_planner.world.system import TransitionSystem


class LongestWays(NamedTuple):
    """In ticks. The quickest route through n stops takes at most n * `each` + `once`."""

    each: int
    once: int


def longest_ways(system: TransitionSystem, start: int) -> LongestWays:
    """Bound the ways between the states that can be reached from `start`.

    Within a strongly connected component, a way can lead to any one of its states and on from
    there. A route that has left a component never comes back to it.
    """
    reached = np.flatnonzero(np.isfinite(system.distances(start, steps=True)))
    count, component = csgraph.connected_components(system.graph(steps=True), connection='strong')
    within = system.with_edges(component[system.source] == component[system.target])
    candidates = np.append(start, reached)
    hubs = candidates[np.unique(component[candidates], return_index=True)[1]]
    across = np.zeros(count)
    for towards in (False, True):
        ticks, farthest = within.distances(hubs, steps=True, towards=towards), np.zeros(count)
        np.maximum.at(farthest, component[reached], ticks[reached])
        across += farthest
    links = (len(hubs) - 1) * int(system.duration.max(initial=1))
    return LongestWays(int(across.max()), int(across.sum() - across.max()) + links)
