"""Stand-ins for the neighbours of a state that the flow cannot wait at.

Such a state keeps its neighbours from being contracted, since a plan may have to wait beside
it. If it gets a *porch* instead, one new state that means "in some neighbour", they can all go:

    v -> porch   costs the cheapest edge from v to a neighbour n
    porch -> m   costs the cheapest v -> n -> m, less that
"""

from __future__ import annotations

import numpy as np

from mtl_planner.world.system import TransitionSystem


class AuxiliaryNodes:
    """`system` has the auxiliary as its last states, in place of the `exits` edges."""

    def __init__(self, original: TransitionSystem, exits: np.ndarray) -> None:
        self._size = size = original.size
        exits = np.flatnonzero(exits)
        owners, porch = np.unique(original.source[exits], return_inverse=True)
        cheapest = _cheapest(porch, original.cost[exits])
        doorstep = original.cost[exits[cheapest]]
        self._resting = original.target[exits[cheapest]]

        step, onward = edges_from(original, original.target[exits])
        costs = original.cost[exits[step]] - doorstep[porch[step]] + original.cost[onward]
        pairs = porch[step] * size + original.target[onward]
        best = _cheapest(pairs, costs)
        self._pairs, self._through = pairs[best], original.target[exits[step[best]]]

        self.system, new = original, size + np.arange(len(owners))
        if len(owners):
            rest = (np.delete(x, exits) for x in (original.source, original.target, original.cost))
            ways_on = size + self._pairs // size, self._pairs % size, costs[best]
            parts = zip(rest, (owners, new, doorstep), (new, new, 0.0 * new), ways_on, strict=True)
            source, target, cost = map(np.concatenate, parts)
            order = np.argsort(source, kind='stable')
            self.system = TransitionSystem(new[-1] + 1, source[order], target[order], cost[order])

    def fold(self, amounts: np.ndarray) -> np.ndarray:
        """Return an amount for each original state, with a porch's at its cheapest neighbour."""
        states = np.append(np.arange(self._size), self._resting)
        return np.bincount(states, amounts, self._size)

    def resolve(self, path: np.ndarray) -> np.ndarray:
        """Replace each porch in a path with the neighbour that leads on to what follows."""
        real, stays = np.flatnonzero(path < self._size), np.flatnonzero(path >= self._size)
        porch, following = path[stays] - self._size, np.searchsorted(real, stays)
        states, leaves = self._resting[porch], following < len(real)
        pairs = porch[leaves] * self._size + path[real[following[leaves]]]
        states[leaves] = self._through[np.searchsorted(self._pairs, pairs)]
        path = path.copy()
        path[stays] = states
        return path


def edges_from(system: TransitionSystem, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, for every edge that leaves one of `states`, which one it is and the edge."""
    first = system.first_edge[states]
    degree = system.first_edge[states + 1] - first
    which = np.repeat(np.arange(len(states)), degree)
    return which, np.arange(len(which)) + (first - np.cumsum(degree) + degree)[which]


def _cheapest(groups: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Return the index of the least cost in each group, in the groups' order."""
    order = np.lexsort((costs, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
