"""The ways across unlabelled space that no other beats on both steps and cost."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.presolve.auxiliary_nodes import edges_from
from mtl_planner.world.system import TransitionSystem

_BATCH = 2_000_000  # sources times states held at once
_ROUNDING = 1e-13  # sums of the same costs in another order differ by this much


def shortcuts(
    system: TransitionSystem, boundary: np.ndarray, kept: np.ndarray, horizon: int, budget: Budget
) -> Iterator[np.ndarray]:
    """Yield the source, target, steps and cost of the ways from `boundary` to `kept` states."""
    batch = max(1, _BATCH // system.size)
    for first in range(0, len(boundary), batch):
        sources = boundary[first : first + batch]
        for steps, front in enumerate(islice(_sweep(system, sources, kept), horizon), 1):
            budget.check()
            if not front.direct.any():
                break
            new = front.direct & kept[front.state] & (steps > 1)
            ends = sources[front.origin[new]], front.state[new]
            yield np.stack([*ends, np.full(new.sum(), steps), front.cost[new]])


def cheapest_way(system: TransitionSystem, source: int, target: int, steps: int) -> list[int]:
    """Return the states after `source` on the cheapest way that takes no more than `steps`."""
    fronts = list(islice(_sweep(system, np.array([source]), np.zeros(system.size, bool)), steps))
    while target not in fronts[-1].state:  # only if rounding broke a tie the other way
        fronts.pop()
    label, passed = np.argmax(fronts[-1].state == target), []
    for front in reversed(fronts):
        passed.append(front.state[label])
        label = front.parent[label]
    return [source] * (steps - len(passed)) + passed[::-1]


class _Front(NamedTuple):
    """The ways that are cheaper than any with fewer steps."""

    origin: np.ndarray
    state: np.ndarray
    cost: np.ndarray
    direct: np.ndarray  # no way as good passes a kept state, where it would split in two arcs
    parent: np.ndarray  # in the front before


def _sweep(system: TransitionSystem, sources: np.ndarray, kept: np.ndarray) -> Iterator[_Front]:
    """Run Bellman-Ford from all the sources side by side, and yield each step's front."""
    origin, state, cost = np.arange(len(sources)), sources, np.zeros(len(sources))
    direct = np.ones(len(sources), bool)
    best = np.full(len(sources) * system.size, np.inf)
    best[origin * system.size + state] = 0
    winner = np.empty(len(best), np.int32)
    while len(state):
        parent, edge = edges_from(system, state)
        key = (origin * system.size)[parent] + system.target[edge]
        cost = cost[parent] + system.cost[edge]
        better = np.flatnonzero(cost * (1 + _ROUNDING) < best[key])
        np.minimum.at(best, key[better], cost[better])
        tied = better[cost[better] <= best[key[better]] * (1 + _ROUNDING)]
        indirect = tied[~direct[parent[tied]]]
        winner[key[tied]] = tied
        winner[key[indirect]] = indirect
        won = tied[winner[key[tied]] == tied]
        origin, state = np.divmod(key[won], system.size)
        cost, direct = cost[won], direct[parent[won]]
        yield _Front(origin, state, cost, direct, parent[won])
        direct = direct & ~kept[state]
