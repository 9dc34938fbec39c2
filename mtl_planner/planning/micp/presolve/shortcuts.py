"""The ways across unlabelled space that no other beats on both steps and cost."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.world.shortest_paths import BellmanFord, ParetoTree
from mtl_planner.world.system import TransitionSystem

_BATCH = 1_000_000  # sources times states held at once
_DISCOUNT = 1e-10  # on entering a kept state, so that a tie goes to the way that passes one


class Arcs(NamedTuple):
    """Each array is (arcs,)."""

    source: np.ndarray
    target: np.ndarray
    steps: np.ndarray
    cost: np.ndarray
    via: np.ndarray  # in the `Forest`, the last state before the target; -1 for a single step

    @classmethod
    def of_edges(cls, system: TransitionSystem) -> Arcs:
        steps, via = np.ones(len(system.cost), int), np.full(len(system.cost), -1)
        return cls(system.source, system.target, steps=steps, cost=system.cost, via=via)

    @classmethod
    def joined(cls, parts: list[Arcs]) -> Arcs:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def only(self, chosen: np.ndarray) -> Arcs:
        return Arcs._make([column[chosen] for column in self])


class Forest(NamedTuple):
    """The states inside the shortcuts. Each array is (entries,)."""

    state: np.ndarray
    before: np.ndarray  # the entry of the state before, or -1 if that is the source

    def way(self, entry: int) -> list[int]:
        """Return the states after a shortcut's source, up to that of an entry."""
        states = []
        while entry >= 0:
            states.append(int(self.state[entry]))
            entry = self.before[entry]
        return states[::-1]


NO_FOREST = Forest(state=np.empty(0, int), before=np.empty(0, int))


def shortcuts(
    system: TransitionSystem, boundary: np.ndarray, kept: np.ndarray, horizon: int, budget: Budget
) -> tuple[list[Arcs], Forest]:
    """Return the best ways of several steps from `boundary` states to those in the mask `kept`.

    A way that passes a kept state is left out, since it is two shorter arcs.
    """
    budget.check()
    discounted = replace(system, cost=system.cost * (1 - _DISCOUNT * kept[system.target]))
    budget.check()
    bellman_ford = BellmanFord(discounted, budget.check)
    batch = max(1, _BATCH // system.size)
    arcs, forests, entries = [], [NO_FOREST], 0
    for first in range(0, len(boundary), batch):
        budget.check()
        sources = boundary[first : first + batch]
        tree = bellman_ford.grow_each(sources, kept, horizon)
        budget.check()
        origin, state = np.divmod(tree.state, system.size)
        hits = _direct_hits(tree, kept[state])
        ends = tree.found[hits]
        inside = _ancestors(tree, ends)
        entry = np.where(inside, entries + np.cumsum(inside) - 1, -1)
        forests.append(Forest(state=state[inside], before=entry[tree.parent[inside]]))
        entries += len(forests[-1].state)
        last_edge = system.edges_between(state[tree.parent[ends]], state[ends])
        arcs.append(
            Arcs(
                source=sources[origin[ends]],
                target=state[ends],
                steps=tree.ticks[hits],
                cost=tree.cost[hits] - discounted.cost[last_edge] + system.cost[last_edge],
                via=entry[tree.parent[ends]],
            )
        )
    return arcs, Forest._make(map(np.concatenate, zip(*forests, strict=True)))


def _direct_hits(tree: ParetoTree, kept: np.ndarray) -> np.ndarray:
    """Return the hits of several steps whose first `kept` ancestor is the source."""
    hits = np.flatnonzero(tree.ticks > 1)
    ancestor, climbing = tree.parent[tree.found[hits]], np.arange(len(hits))
    while len(climbing := climbing[~kept[ancestor[climbing]]]):
        ancestor[climbing] = tree.parent[ancestor[climbing]]
    return hits[tree.parent[ancestor] < 0]


def _ancestors(tree: ParetoTree, ends: np.ndarray) -> np.ndarray:
    """Return the mask of the arrivals that lie strictly between a source and one of `ends`."""
    inside, front = np.zeros(len(tree.parent), bool), tree.parent[ends]
    while len(front := front[(tree.parent[front] >= 0) & ~inside[front]]):
        inside[front] = True
        front = tree.parent[front]
    return inside
