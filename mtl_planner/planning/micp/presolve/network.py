"""The transition system with its unlabelled space contracted into long arcs.

A formula in normal form sees a state only through its sets of states, and being in one more
set never hurts. Most states are in the same sets: call that the background. A state is *safe*
if it waits for free and is in every set that the background is in. Background states that only
safe states lead to are dropped, and each way across them becomes one arc. It is enough to keep
the ways that no other beats on both steps and cost: spare time can be spent at the source.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mtl_planner.logic.normal import Node, subformulas
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.model import require_room
from mtl_planner.planning.micp.presolve.auxiliary_nodes import AuxiliaryNodes
from mtl_planner.planning.micp.presolve.shortcuts import NO_FOREST, Arcs, Forest, shortcuts
from mtl_planner.planning.problem import Problem
from mtl_planner.world.system import TransitionSystem

_MAX_WORK = 100_000_000  # sources times edges: past this, contracting takes too long to pay


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes, and arcs that take `steps`. Between its ends, an arc is in the background."""

    states: np.ndarray  # (nodes,) in `auxiliary.system`
    start: int
    arcs: Arcs
    sets: dict[Node, np.ndarray]  # each (nodes + 1,), with the background last
    can_end: np.ndarray  # (nodes,)
    at_rest: np.ndarray  # (nodes,)
    stands_for: np.ndarray  # (nodes,) a state; see `Problem.stands_for`
    auxiliary: AuxiliaryNodes
    forest: Forest

    @property
    def size(self) -> int:
        return len(self.states)

    @property
    def source(self) -> np.ndarray:
        return self.arcs.source

    @property
    def target(self) -> np.ndarray:
        return self.arcs.target

    @property
    def steps(self) -> np.ndarray:
        return self.arcs.steps

    @property
    def cost(self) -> np.ndarray:
        return self.arcs.cost

    @property
    def waits_freely(self) -> np.ndarray:
        return self.auxiliary.system.waits_freely[self.states]

    @property
    def moves(self) -> np.ndarray:
        """The arcs that are not self-loops."""
        return np.flatnonzero(self.source != self.target)

    def only(self, arcs: np.ndarray) -> Network:
        """Return the network with just these arcs."""
        return replace(self, arcs=self.arcs.only(arcs))

    def path(self, arcs: Iterable[int]) -> np.ndarray:
        """Return the states along a walk from the start."""
        passed = [self.states[self.start]]
        for arc in arcs:
            passed += self.passes(arc)
        return self.auxiliary.resolve(np.array(passed))

    def passes(self, arc: int) -> list[int]:
        """Return the states that an arc passes, its target included and its source not."""
        return [*self.forest.way(self.arcs.via[arc]), self.states[self.target[arc]]]

    def priced_by_time(self, tick_price: float) -> Network:
        """Return a network on which a walk also pays for each step until its last action ends.

        Each node gets a *parked* copy. Steps to and among the copies pay for no time, and are
        those that go nowhere.
        """
        same_place = self.stands_for[self.source] == self.states[self.target]
        still = (self.source == self.target) | (same_place & self.at_rest[self.source])
        idle = self.arcs.only(still & (self.steps == 1))
        parking = idle._replace(target=idle.target + self.size)
        parked = parking._replace(source=idle.source + self.size)
        moving = self.arcs._replace(cost=self.cost + tick_price * self.steps)
        return replace(
            self,
            states=np.tile(self.states, 2),
            arcs=Arcs.joined([moving, parking, parked]),
            sets={node: np.append(mask[:-1], mask) for node, mask in self.sets.items()},
            can_end=np.tile(self.can_end, 2),
            at_rest=np.tile(self.at_rest, 2),
            stands_for=np.tile(self.stands_for, 2),
        )


def contract(problem: Problem, budget: Budget) -> Network:
    """Return the smaller of the contracted network and the plain one, on reachable states."""
    budget.check()
    reached = problem.system.distances(problem.start, steps=True) <= problem.horizon
    budget.check()
    system = problem.system.restricted(reached)
    stands_for = problem.places(np.arange(system.size))
    safe, dropped = system.waits_freely.copy(), system.waits_freely.copy()
    masks, background = {}, {}
    for node in subformulas(problem.formula, whole_sets=True):
        if node.propositional:
            budget.check()
            mask = masks[node] = problem.states(node)
            background[node] = mask[reached].mean() > 0.5
            safe &= mask | ~background[node]
            dropped &= mask == background[node]
    # An auxiliary node pays at a spot. Along a region's edge, the neighbours make fewer arcs.
    in_region = np.bincount(system.source[~safe[system.target]], minlength=system.size) > 3
    dropped[system.target[(in_region & ~safe)[system.source]]] = False
    dropped[problem.start] = False
    if problem.objective.is_time:  # a step that goes nowhere must not vanish into one that does
        idle = (stands_for[system.source] == system.target) & (system.source != system.target)
        idle &= problem.at_rest[system.source]
        dropped[system.source[idle]] = dropped[system.target[idle]] = False
    budget.check()
    auxiliary = AuxiliaryNodes(system, ~safe[system.source] & dropped[system.target])
    larger = auxiliary.system

    def extended(mask: np.ndarray, value: bool) -> np.ndarray:
        return np.append(mask, np.full(larger.size - system.size, value))

    budget.check()
    kept = extended(reached & ~dropped, True)
    through = larger.with_edges(extended(safe, True)[larger.source])
    budget.check()
    boundary = np.unique(through.source[kept[through.source] & ~kept[through.target]])
    arcs = None
    if len(boundary) * len(system.cost) <= _MAX_WORK:
        long_arcs, forest = shortcuts(through, boundary, kept, problem.horizon, budget)
        budget.check()
        arcs = Arcs.joined([_single_steps(larger.restricted(kept)), *long_arcs])
    if arcs is None or len(arcs.cost) > len(system.cost):
        kept, arcs, forest = extended(reached, False), _single_steps(system), NO_FOREST

    node_of = np.cumsum(kept) - 1
    return Network(
        states=np.flatnonzero(kept),
        start=int(node_of[problem.start]),
        arcs=arcs._replace(source=node_of[arcs.source], target=node_of[arcs.target]),
        sets={n: np.append(extended(masks[n], b)[kept], b) for n, b in background.items()},
        can_end=problem.can_end[auxiliary.originals][kept],
        at_rest=problem.at_rest[auxiliary.originals][kept],
        stands_for=np.append(stands_for, np.arange(system.size, larger.size))[kept],
        auxiliary=auxiliary,
        forest=forest,
    )


def _single_steps(system: TransitionSystem) -> Arcs:
    require_room(len(system.cost))
    return Arcs.of_edges(system)
