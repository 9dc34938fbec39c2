"""The network unrolled in time, as a layered graph. Each path through it is a walk.

With no other constraint, the cheapest unit of flow through such a graph is a shortest path.
One pass forwards and one backwards solve that LP, and give each edge's reduced cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.presolve.network import Network

NO_ARC = -1  # on the edges of a long arc but its first; as an index, it finds an appended 0


class Layer(NamedTuple):
    """The vertices of one step, and the edges into them, which are sorted by tail."""

    node: np.ndarray  # (vertices,) in the network, or its size for the inside of a long arc
    cost_so_far: np.ndarray  # (vertices,) the least from the start
    tail: np.ndarray  # (edges,) a vertex of the layer before
    head: np.ndarray  # (edges,) a vertex of this one
    arc: np.ndarray  # (edges,) the network's arc that the edge sets out on, or NO_ARC


@dataclass(frozen=True, eq=False)
class TimeExpansion:
    """Layers 0 to T. Every vertex lies on a path from the first layer to the last.

    The first layer's edges come from a single vertex before it.
    """

    network: Network
    layers: list[Layer]
    cost_to_go: list[np.ndarray]  # for each layer, (vertices,): the least to the last layer

    @classmethod
    def pruned(
        cls, network: Network, layers: list[Layer], ends: np.ndarray, cutoff: float, budget: Budget
    ) -> TimeExpansion:
        """Keep the edges on paths that cost less than `cutoff` and end in the mask `ends`."""
        price, to_go = np.append(network.cost, 0), np.where(ends, 0.0, math.inf)
        kept_layers, cost_to_go = [], []
        for t in reversed(range(len(layers))):
            budget.check()
            layer, before = layers[t], layers[t - 1].cost_so_far if t else np.zeros(1)
            onward = price[layer.arc] + to_go[layer.head]
            edges = np.flatnonzero(before[layer.tail] + onward < cutoff)
            earlier = least_by(layer.tail[edges], onward[edges], len(before))
            alive = np.isfinite(to_go)
            kept_layers.append(
                Layer(
                    node=layer.node[alive],
                    cost_so_far=layer.cost_so_far[alive],
                    tail=_renumbered(np.isfinite(earlier))[layer.tail[edges]],
                    head=_renumbered(alive)[layer.head[edges]],
                    arc=layer.arc[edges],
                )
            )
            cost_to_go.append(to_go[alive])
            to_go = earlier
        return cls(network, layers=kept_layers[::-1], cost_to_go=cost_to_go[::-1])

    @property
    def size(self) -> int:
        """The number of edges."""
        return sum(len(layer.arc) for layer in self.layers)

    @property
    def least_cost(self) -> float:
        """The cost of a shortest path, which is infinite if there is none."""
        return float(self.cost_to_go[0][self.layers[0].head].min(initial=math.inf))

    def shortest_path(self) -> np.ndarray:
        """Return the state at each step of a shortest path. There must be one."""
        price, vertex, arcs = np.append(self.network.cost, 0), 0, []
        for layer, to_go in zip(self.layers, self.cost_to_go, strict=True):
            edges = np.flatnonzero(layer.tail == vertex)
            best = edges[np.argmin(price[layer.arc[edges]] + to_go[layer.head[edges]])]
            vertex = layer.head[best]
            arcs.append(layer.arc[best])
        return self.network.path(arc for arc in arcs if arc != NO_ARC)

    def usable(self) -> np.ndarray:
        """Return (steps, arcs): whether any path sets out on that arc at that step."""
        mask = np.zeros((len(self.layers) - 1, len(self.network.cost) + 1), bool)
        for step, layer in enumerate(self.layers[1:]):
            mask[step, layer.arc] = True
        return mask[:, :NO_ARC]


def unroll(network: Network, allowed: np.ndarray, cutoff: float, budget: Budget) -> TimeExpansion:
    """Return the walks from the start that cost less than `cutoff`, and stay where allowed.

    Args:
        allowed: (steps + 1, nodes + 1), with the background as the last node.
    """
    node, source, target, arc = _single_steps(network)
    price = np.append(network.cost, 0)[arc]
    first = np.zeros(int(allowed[0, network.start]), np.int32)
    places = first + network.start  # of the latest layer's vertices
    layers = [Layer(node[places], 0.0 * first, tail=first, head=first, arc=first + NO_ARC)]
    for mask in allowed[1:]:
        budget.check()
        tail, step = leaving(source, places, len(node))
        fine = mask[node[target[step]]]
        tail, step = tail[fine], step[fine]
        places, head = distinct(target[step], len(node))
        cost = least_by(head, layers[-1].cost_so_far[tail] + price[step], len(places))
        layers.append(Layer(node[places], cost, tail=tail, head=head, arc=arc[step]))
    ends = np.append(network.can_end, False)[layers[-1].node]
    return TimeExpansion.pruned(network, layers, ends, cutoff, budget)


class _Steps(NamedTuple):
    """A graph on *places*: the nodes, then one for each node and number of steps short of it."""

    node: np.ndarray  # (places,)
    source: np.ndarray  # (edges,) sorted
    target: np.ndarray  # (edges,)
    arc: np.ndarray  # (edges,)


def _single_steps(network: Network) -> _Steps:
    """Split the long arcs. Those that end at one node share the places on the way to it."""
    depth = np.zeros(network.size, int)
    np.maximum.at(depth, network.target, network.steps - 1)
    nearest = network.size + np.cumsum(depth) - depth  # the place one step short of each node
    transit = network.size + np.arange(depth.sum())
    onward = transit - 1
    onward[nearest[depth > 0] - network.size] = np.flatnonzero(depth)
    long = network.steps > 1
    entered = np.where(long, nearest[network.target] + network.steps - 2, network.target)
    arcs = np.argsort(network.source, kind='stable').astype(np.int32)
    return _Steps(
        node=np.minimum(np.arange(network.size + len(transit), dtype=np.int32), network.size),
        source=np.append(network.source[arcs], transit),
        target=np.append(entered[arcs], onward),
        arc=np.append(arcs, np.full(len(transit), NO_ARC, np.int32)),
    )


def leaving(tails: np.ndarray, vertices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return, for every edge that leaves one of `vertices`, which one it is and the edge.

    Args:
        tails: of all the edges, sorted.
        count: the number of vertices in all.
    """
    degrees = np.bincount(tails, minlength=count)
    first, degree = (np.cumsum(degrees) - degrees)[vertices], degrees[vertices]
    which = np.repeat(np.arange(len(vertices), dtype=np.int32), degree)
    return which, np.arange(len(which)) + (first - np.cumsum(degree) + degree)[which]


def distinct(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct keys, all below `count`, and the place of each key among them."""
    if count > 16 * len(keys):
        values, places = np.unique(keys, return_inverse=True)
        return values, places.astype(np.int32)
    present = np.zeros(count, bool)  # several times quicker than sorting
    present[keys] = True
    return np.flatnonzero(present), _renumbered(present)[keys]


def least_by(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return the least value in each of `count` groups, which is infinite for an empty one."""
    least = np.full(count, math.inf)
    np.minimum.at(least, groups, values)
    return least


def _renumbered(kept: np.ndarray) -> np.ndarray:
    return np.cumsum(kept, dtype=np.int32) - 1
