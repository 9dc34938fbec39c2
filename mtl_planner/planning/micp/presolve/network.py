"""The transition system with its unlabelled space contracted into long arcs.

A formula in normal form sees a state only through its sets of states, and being in one more
set never hurts. Most states are in the same sets: call that the background. A state is *safe*
if it waits for free and is in every set that the background is in. Background states that only
safe states lead to are dropped, and each way across them becomes one arc. It is enough to keep
the ways that no other beats on both steps and cost: spare time can be spent at the source.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from mtl_planner.logic.normal import Node, subformulas
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.model import require_room
from mtl_planner.planning.micp.presolve.auxiliary_nodes import AuxiliaryNodes
from mtl_planner.planning.micp.presolve.shortcuts import cheapest_way, shortcuts
from mtl_planner.planning.problem import Problem
from mtl_planner.world.system import TransitionSystem

_MAX_WORK = 100_000_000  # sources times edges: past this, contracting takes too long to pay


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes, and arcs that take `steps`. Between its ends, an arc is in the background."""

    states: np.ndarray  # of each node, in `auxiliary.system`
    start: int
    source: np.ndarray
    target: np.ndarray
    steps: np.ndarray
    cost: np.ndarray
    sets: dict[Node, np.ndarray]  # for each node, and last for the background
    auxiliary: AuxiliaryNodes
    way: Callable[[int, int, int], list[int]]  # the states along a long arc

    @property
    def size(self) -> int:
        return len(self.states)

    @property
    def waits_freely(self) -> np.ndarray:
        return self.auxiliary.system.waits_freely[self.states]

    @property
    def moves(self) -> np.ndarray:
        """The arcs that are not self-loops."""
        return np.flatnonzero(self.source != self.target)

    def only(self, arcs: np.ndarray) -> Network:
        """Return the network with just these arcs."""
        columns = ('source', 'target', 'steps', 'cost')
        return replace(self, **{name: getattr(self, name)[arcs] for name in columns})

    def path(self, arcs: Iterable[int]) -> np.ndarray:
        """Return the states along a walk from the start."""
        passed = [self.states[self.start]]
        for arc in arcs:
            passed += self.passes(arc)
        return self.auxiliary.resolve(np.array(passed))

    def passes(self, arc: int) -> list[int]:
        """Return the states that an arc passes, its target included and its source not."""
        source, target = self.states[self.source[arc]], self.states[self.target[arc]]
        return [target] if self.steps[arc] == 1 else self.way(source, target, self.steps[arc])


def contract(problem: Problem, budget: Budget) -> Network:
    """Return the smaller of the contracted network and the plain one, on reachable states."""
    budget.check()
    reached = problem.system.distances(problem.start, steps=True) <= problem.horizon
    budget.check()
    system = problem.system.restricted(reached)
    safe, dropped = system.waits_freely.copy(), system.waits_freely.copy()
    masks, background = {}, {}
    for node in subformulas(problem.formula, whole_sets=True):
        if node.propositional:
            budget.check()
            mask = masks[node] = problem.states(node)
            background[node] = mask[reached].mean() > 0.5
            safe &= mask | ~background[node]
            dropped &= mask == background[node]
    # A porch pays for a spot. Along a region's edge, keeping the neighbours makes fewer arcs.
    in_region = np.bincount(system.source[~safe[system.target]], minlength=system.size) > 3
    dropped[system.target[(in_region & ~safe)[system.source]]] = False
    dropped[problem.start] = False
    auxiliary = AuxiliaryNodes(system, ~safe[system.source] & dropped[system.target])

    def extended(mask: np.ndarray, value: bool) -> np.ndarray:
        return np.append(mask, np.full(auxiliary.system.size - system.size, value))

    budget.check()
    kept = extended(reached & ~dropped, True)
    through = auxiliary.system.with_edges(extended(safe, True)[auxiliary.system.source])
    boundary = np.unique(through.source[kept[through.source] & ~kept[through.target]])
    arcs = None
    if len(boundary) * len(system.cost) <= _MAX_WORK:
        long_arcs = shortcuts(through, boundary, kept, problem.horizon, budget)
        arcs = np.hstack([_single_steps(auxiliary.system.restricted(kept)), *long_arcs])
    if arcs is None or arcs.shape[1] > len(system.cost):
        kept, arcs = extended(reached, False), _single_steps(system)

    index = np.cumsum(kept) - 1
    source, target, steps = arcs[:3].astype(int)
    sets = {n: np.append(extended(masks[n], b)[kept], b) for n, b in background.items()}
    columns = index[source], index[target], steps, arcs[3]
    way = cache(partial(cheapest_way, through))
    return Network(np.flatnonzero(kept), index[problem.start], *columns, sets, auxiliary, way)


def _single_steps(system: TransitionSystem) -> np.ndarray:
    require_room(len(system.cost))
    return np.stack([system.source, system.target, np.ones(len(system.cost)), system.cost])
