"""The ways on from a state, each with its ticks, its cost and what it does to the levels."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mtl_planner.planning.levels import TOLERANCE
from mtl_planner.planning.search.space import Space
from mtl_planner.world.shortest_paths import BellmanFord, ParetoTree, Source, one_edge


class Legs(NamedTuple):
    """Each array has an entry for each leg. No level both rises and falls along one."""

    tree: ParetoTree
    hit: np.ndarray  # its place in the tree, or -1 for one tick of waiting
    state: np.ndarray  # at which it ends
    ticks: np.ndarray
    cost: np.ndarray
    changes: np.ndarray  # [leg, level]

    def states(self, leg: int) -> list[int]:
        """Return the states of a leg, without the one that it starts from."""
        hit = int(self.hit[leg])
        return self.tree.trace(hit)[1] if hit >= 0 else [int(self.state[leg])]


class LegFinder:
    """A leg ends where the letter changes, where a level can rise, and at each part of a task.

    A Pareto tree trades time against one weight, which here is the drain. That finds every leg
    of use if the cost follows from either. If it does not, each leg is a single edge.
    """

    def __init__(self, space: Space) -> None:
        problem, resources = space.problem, space.resources
        system, states = problem.system, np.arange(problem.system.size)
        self._space, self._found = space, dict[int, Legs]()
        self.changes = np.column_stack([level.changes(problem) for level in problem.levels])
        resources.spend(self.changes.nbytes)
        self._ends = problem.places(states) != states
        for level in problem.levels:
            self._ends |= level.gain > 0

        weight, self._most_weight = system.cost, np.inf
        self._across_areas = True
        moves = problem.places(system.source) != problem.places(system.target)
        for level, change in zip(problem.levels, self.changes.T, strict=True):
            if level.drain:
                weight = np.maximum(-change, 0)
                self._most_weight = level.high - level.low + 2 * TOLERANCE
                self._across_areas = _in_proportion(system.cost, weight) or (
                    problem.instant_moves
                    and not system.cost[~moves].any()
                    and _in_proportion(system.cost[moves], system.duration[moves])
                )
        self._trees = BellmanFord(replace(system, cost=weight), lambda: resources.budget.check())

    def legs_from(self, state: int) -> Legs:
        if state not in self._found:
            legs = self._found[state] = self._find(state)
            self._space.resources.spend(1500 + 8 * len(legs.tree.state) + 80 * len(legs.state))
        return self._found[state]

    def _find(self, state: int) -> Legs:
        space, system = self._space, self._space.problem.system
        if self._across_areas and space.can_wait[state]:
            kind = space.automaton.tableau.kind
            watched = self._ends | (kind != kind[state])
            watched[state] = False
            tree = self._trees.grow(
                [Source(state)], watched, space.problem.horizon, ceiling=self._most_weight
            )
        else:
            tree = one_edge(system, state)
        ends, sums = tree.state[tree.found], self._sums(tree)
        legs = Legs(tree, np.arange(len(ends)), ends, tree.ticks, sums[:, 0], sums[:, 1:])
        if not space.can_wait[state]:
            return legs
        # The automaton sees to free waits, so one is a leg only if it raises a level.
        columns = [column[ends != state] for column in legs[1:]]
        gain = [level.gain[state] for level in space.problem.levels]
        if any(gain):
            wait = -1, state, 1, 0.0, gain
            columns = [np.concatenate([x, [y]]) for x, y in zip(columns, wait, strict=True)]
        return Legs(tree, *columns)

    def _sums(self, tree: ParetoTree) -> np.ndarray:
        """Return the cost and the changes on the way to each hit. The stride doubles."""
        system = self._space.problem.system
        above = np.maximum(tree.parent, 0)  # the source comes first, and adds nothing
        edges = system.edges_between(tree.state[above], tree.state)
        sums = np.column_stack([system.cost[edges], self.changes[edges]]) if len(above) > 1 else 0
        sums = np.where((tree.parent >= 0)[:, None], sums, np.zeros(1 + self.changes.shape[1]))
        while above.any():
            sums, above = sums + sums[above], above[above]
        return sums[tree.found]


def _in_proportion(cost: np.ndarray, other: np.ndarray) -> bool:
    ratio = cost.sum() / (other.sum() or 1)
    return bool(np.allclose(cost, ratio * other, rtol=1e-12, atol=0))
