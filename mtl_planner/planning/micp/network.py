"""The transition system with its unlabelled space contracted into long arcs.

A formula in normal form sees a state only through its sets of states, and being in one more
set never hurts. Most states are in the same sets: call that the background. A state is *safe*
if it waits for free and is in every set that the background is in. Background states with only
safe neighbours are dropped, and each way across them becomes one arc. It is enough to keep the
ways that no other beats on both steps and cost, because spare time can be spent at either end.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from mtl_planner.logic.normal import Node, subformulas
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.world.system import TransitionSystem

_MAX_WORK = 100_000_000  # sources times edges: past this, contracting takes too long to pay
_BATCH = 2_000_000  # sources times states held at once
_ROUNDING = 1e-13  # sums of the same costs in another order differ by this much


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes, and arcs that take `steps`. Between its ends, an arc is in the background."""

    states: np.ndarray  # of each node
    start: int
    source: np.ndarray
    target: np.ndarray
    steps: np.ndarray
    cost: np.ndarray
    sets: dict[Node, np.ndarray]  # for each node, and last for the background
    safe: TransitionSystem  # what long arcs run through

    @property
    def size(self) -> int:
        return len(self.states)

    @property
    def moves(self) -> np.ndarray:
        """The arcs that are not self-loops."""
        return np.flatnonzero(self.source != self.target)

    def only(self, arcs: np.ndarray) -> Network:
        """Return the network with just these arcs."""
        columns = ('source', 'target', 'steps', 'cost')
        return replace(self, **{name: getattr(self, name)[arcs] for name in columns})

    def walk(self, arc: int) -> list[int]:
        """Return the states that an arc passes, its target included and its source not."""
        source, target = self.states[[self.source[arc], self.target[arc]]]
        if self.steps[arc] == 1:
            return [target]
        sweep = _sweep(self.safe, np.array([source]), np.zeros(self.safe.size, bool))
        # Rounding can tell two sweeps apart, so take the last arrival that is in time.
        fronts = list(islice(sweep, self.steps[arc]))
        while target not in fronts[-1].state:
            fronts.pop()
        label, passed = np.argmax(fronts[-1].state == target), []
        for front in reversed(fronts):
            passed.append(front.state[label])
            label = front.parent[label]
        return passed[::-1] + [target] * (self.steps[arc] - len(passed))


def contract(problem: Problem, budget: Budget) -> Network:
    """Return the smaller of the contracted network and the plain one, on reachable states."""
    reached = problem.system.distances(problem.start, steps=True) <= problem.horizon
    system = problem.system.restricted(reached)
    nodes = subformulas(problem.formula, whole_sets=True)
    masks = {node: problem.states(node) for node in nodes if node.timeless}
    background = {node: mask[reached].mean() > 0.5 for node, mask in masks.items()}
    safe, plain = system.waits_freely.copy(), system.waits_freely.copy()
    for node, mask in masks.items():
        budget.check()
        safe &= mask | ~background[node]
        plain &= mask == background[node]
    plain[system.source[~safe[system.target]]] = False
    plain[system.target[~safe[system.source]]] = False
    plain[problem.start] = False

    kept, through = reached & ~plain, system.restricted(safe)
    arcs = _single_steps(system.restricted(kept))
    shores = np.unique(system.source[kept[system.source] & plain[system.target]])
    affordable = len(shores) * len(system.cost) <= _MAX_WORK
    if affordable:
        arcs = np.hstack([arcs, *_crossings(through, shores, kept, problem.horizon, budget)])
    if not affordable or arcs.shape[1] > len(system.cost):
        kept, arcs = reached, _single_steps(system)
    index = np.cumsum(kept) - 1
    source, target, steps = arcs[:3].astype(int)
    sets = {node: np.append(mask[kept], background[node]) for node, mask in masks.items()}
    ends = index[source], index[target]
    return Network(
        np.flatnonzero(kept), index[problem.start], *ends, steps, arcs[3], sets, through
    )


def _single_steps(system: TransitionSystem) -> np.ndarray:
    return np.stack([system.source, system.target, np.ones(len(system.cost)), system.cost])


def _crossings(
    system: TransitionSystem, shores: np.ndarray, kept: np.ndarray, horizon: int, budget: Budget
) -> Iterator[np.ndarray]:
    """Yield the source, target, steps and cost of the long arcs."""
    batch = max(1, _BATCH // system.size)
    for first in range(0, len(shores), batch):
        sources = shores[first : first + batch]
        for steps, front in enumerate(islice(_sweep(system, sources, kept), horizon), 1):
            budget.check()
            if not front.direct.any():
                break
            new = front.direct & kept[front.state] & (steps > 1)
            ends = sources[front.origin[new]], front.state[new]
            yield np.stack([*ends, np.full(new.sum(), steps), front.cost[new]])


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
        first = system.first_edge[state]
        degree = system.first_edge[state + 1] - first
        parent = np.repeat(np.arange(len(state)), degree)
        edge = np.arange(len(parent)) + (first - np.cumsum(degree) + degree)[parent]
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
