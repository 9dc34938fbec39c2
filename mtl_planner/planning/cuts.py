"""Find the sets of nodes that a fractional route fails to enter, by maximum flow."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph, csr_matrix

_UNIT = 10_000  # of capacity, as SciPy's maximum flow takes whole numbers


def separating_sets(
    tail: np.ndarray,
    head: np.ndarray,
    flow: np.ndarray,
    start: int,
    goal: np.ndarray,
    amount: float = 1.0,
) -> list[np.ndarray]:
    """Return sets with all of `goal` and not `start`, which less than `amount` of flow enters.

    `tail`, `head` and `flow` are by arc. `goal` and the sets are masks of nodes. They are the
    smallest and the largest such set, or there is none.
    """
    sink, goals = len(goal), np.flatnonzero(goal)
    # One more on every arc favours cuts that few arcs cross, which ends the search sooner.
    capacity = np.ceil(np.clip(flow, 0, 1) * _UNIT).astype(np.int32) + 1
    ends = np.append(tail, goals), np.append(head, np.full(len(goals), sink))
    amounts = np.append(capacity, np.full(len(goals), 2 * _UNIT, np.int32))
    graph = csr_matrix((amounts, ends), (sink + 1, sink + 1))
    most = csgraph.maximum_flow(graph, start, sink)
    if most.flow_value >= _UNIT * (amount - 0.001):
        return []
    spare = (graph - (most.flow if hasattr(most, 'flow') else most.residual)) > 0  # SciPy 1.8
    near = csgraph.breadth_first_order(spare.T, sink, return_predecessors=False)
    far = csgraph.breadth_first_order(spare, start, return_predecessors=False)
    return [np.isin(np.arange(sink), near), ~np.isin(np.arange(sink), far)]
