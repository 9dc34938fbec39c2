"""Stand-ins for the neighbours of a state that the flow cannot wait at.

Such a state v keeps its neighbours from being contracted, since a plan may have to wait beside
it. If it gets an auxiliary node w instead, which means "in some neighbour", they can all go:

    v -> w   costs the cheapest edge from v to a neighbour n
    w -> m   costs the cheapest v -> n -> m, less that
"""

from __future__ import annotations

import numpy as np

from mtl_planner.world.system import TransitionSystem


class AuxiliaryNodes:
    """`system` has them as its last states, in place of the edges in the mask `exits`."""

    def __init__(self, original: TransitionSystem, exits: np.ndarray) -> None:
        self._size = size = original.size
        others, exits = ~exits, np.flatnonzero(exits)
        owners, node = np.unique(original.source[exits], return_inverse=True)
        cheapest = exits[_cheapest(node, original.cost[exits])]  # (nodes,)
        entry_cost, self._resting = original.cost[cheapest], original.target[cheapest]

        which, onward = original.edges_from(original.target[exits])
        costs = original.cost[exits[which]] - entry_cost[node[which]] + original.cost[onward]
        pairs = node[which] * size + original.target[onward]  # w and m, as one number
        best = _cheapest(pairs, costs)
        self._pairs, self._through = pairs[best], original.target[exits[which[best]]]

        self.system, new = original, size + np.arange(len(owners))
        if len(owners):  # the edges: the others, v -> w, the wait at w, and w -> m
            leaving, reaching = np.divmod(self._pairs, size)
            source = np.concatenate([original.source[others], owners, new, size + leaving])
            target = np.concatenate([original.target[others], new, new, reaching])
            cost = np.concatenate([original.cost[others], entry_cost, 0.0 * new, costs[best]])
            order = np.argsort(source, kind='stable')
            self.system = TransitionSystem(
                size=size + len(new), source=source[order], target=target[order], cost=cost[order]
            )

    @property
    def originals(self) -> np.ndarray:
        """The original state of each state. A node's is its cheapest neighbour."""
        return np.append(np.arange(self._size), self._resting)

    def fold(self, amounts: np.ndarray) -> np.ndarray:
        """Return an amount for each original state."""
        return np.bincount(self.originals, amounts, self._size)

    def resolve(self, path: np.ndarray) -> np.ndarray:
        """Replace each auxiliary node in a path with the neighbour that leads to what follows."""
        real, stays = np.flatnonzero(path < self._size), np.flatnonzero(path >= self._size)
        node, following = path[stays] - self._size, np.searchsorted(real, stays)
        states, leaves = self._resting[node], following < len(real)
        pairs = node[leaves] * self._size + path[real[following[leaves]]]
        states[leaves] = self._through[np.searchsorted(self._pairs, pairs)]
        path = path.copy()
        path[stays] = states
        return path


def _cheapest(groups: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Return the index of the least cost in each group, in the groups' order."""
    order = np.lexsort((costs, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
