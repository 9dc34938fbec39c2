"""Every best trade of time against cost, from some sources to some watched states.

The cheapest route is not always the quickest, so one distance is not enough. This is Bellman and
Ford's algorithm, in order of time: at each tick it finds the states that are reached more cheaply
than they could be any sooner. It is only of use to a caller who can wait at the sources.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_planner.native.library import Instance
from mtl_planner.world.system import TransitionSystem

_ARRIVALS_AT_ONCE = 200_000  # some 10 ms of work, during which nothing can interrupt it


class Source(NamedTuple):
    state: int
    tick: int = 0  # at which it sets off
    cost: float = 0.0  # so far


@dataclass(frozen=True, eq=False)
class ParetoTree:
    """A forest of arrivals. A source's `parent` is -1 less its place among the sources."""

    state: np.ndarray  # [arrival]
    parent: np.ndarray  # [arrival]
    found: np.ndarray  # [hit]: the arrivals at watched states
    ticks: np.ndarray  # [hit]
    cost: np.ndarray  # [hit]

    def trace(self, hit: int) -> tuple[int, list[int]]:
        """Return which source leads to a watched arrival, and the states after that source."""
        states, i = [], int(self.found[hit])
        while i >= 0:
            states.append(int(self.state[i]))
            i = int(self.parent[i])
        return -1 - i, states[-2::-1]


def one_edge(system: TransitionSystem, state: int) -> ParetoTree:
    """Return the tree of one state's edges, costly waits included."""
    edges = np.arange(system.first_edge[state], system.first_edge[state + 1])
    return ParetoTree(
        state=np.concatenate([[state], system.target[edges]]),
        parent=np.append(-1, np.zeros(len(edges), int)),
        found=np.arange(1, len(edges) + 1),
        ticks=system.duration[edges],
        cost=system.cost[edges],
    )


class BellmanFord:
    """Grows Pareto trees on one system, one at a time. `check` is called often, and may raise."""

    def __init__(self, system: TransitionSystem, check: Callable[[], None] = lambda: None) -> None:
        self._check, self._size = check, system.size
        self._grower = Instance(
            'world/shortest_paths.cpp',
            'create',
            size=system.size,
            source=system.source,
            target=system.target,
            cost=system.cost,
            duration=system.duration,
        )

    def grow(
        self,
        sources: Sequence[Source],
        watched: np.ndarray,
        most_ticks: int,
        *,
        through: bool = False,
        ceiling: np.ndarray | float = np.inf,
        latest: np.ndarray | float = np.inf,
    ) -> ParetoTree:
        """Spread from the sources up to the `watched` states, or `through` them.

        An arrival is dropped unless it costs less than its state's `ceiling`, and comes before
        its state's `latest` tick.
        """
        self._check()
        tree = self._grower.call(
            'begin',
            state=[source.state for source in sources],
            tick=[source.tick for source in sources],
            cost=[source.cost for source in sources],
            watched=watched,
            most_ticks=most_ticks,
            through=through,
            ceiling=ceiling,
            latest=latest,
            arrivals=_ARRIVALS_AT_ONCE,
        )
        while not tree:
            self._check()
            tree = self._grower.call('resume', arrivals=_ARRIVALS_AT_ONCE)
        return ParetoTree(**tree)

    def grow_each(self, states: np.ndarray, watched: np.ndarray, most_ticks: int) -> ParetoTree:
        """Grow a tree from each state, through the `watched` ones, and join them side by side.

        Source k's copy of state s is numbered k * size + s.
        """
        parts, first = [], 0
        for k, state in enumerate(states.tolist()):
            tree = self.grow([Source(state)], watched, most_ticks, through=True)
            copies = tree.state + k * self._size
            parent = np.where(tree.parent < 0, -1 - k, tree.parent + first)
            parts.append((copies, parent, tree.found + first, tree.ticks, tree.cost))
            first += len(tree.state)
        return ParetoTree(*map(np.concatenate, zip(*parts, strict=True)))
