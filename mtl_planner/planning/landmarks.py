"""Landmarks, the visits that a formula cannot do without, and the best order to make them in."""

from __future__ import annotations

from functools import reduce

import numpy as np

from mtl_planner.logic.normal import TRUE, And, Node, Or, Release, Since, Temporal
from mtl_planner.logic.patterns import task_states
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem


def place(problem: Problem, node: Node, depth: int = 4) -> np.ndarray:
    """Return a mask that includes every state at which a formula can hold."""
    if node.propositional:
        return problem.states(node)
    if isinstance(node, Since) and node.positive:
        return problem.states(node.lasts) | problem.states(node.event)
    if depth and isinstance(node, And | Or):
        merge = np.logical_and if isinstance(node, And) else np.logical_or
        return reduce(merge, (place(problem, part, depth - 1) for part in node.parts))
    if depth and isinstance(node, Release) and node.lo == 0:
        return place(problem, node.right, depth - 1)
    return np.ones(problem.system.size, bool)


def target(problem: Problem, node: Temporal) -> np.ndarray | None:
    """Return where an operator sends the robot, unless that is too vague to be of use."""
    if isinstance(node, Release) and node.lo == 0:
        return None  # whatever starts it has been there already
    states = place(problem, node.right)
    if problem.stands_for is not None and problem.objective.is_time:
        # The clock stops with the last action, so the tick in which the robot then parks is free.
        states = states | (problem.at_rest & states[problem.stands_for])
    return states if 2 * np.count_nonzero(states) <= len(states) else None


def tasks_before(node: Node) -> list[Since]:
    """Return the tasks that must have been done, at any time before, for a formula to hold."""
    return [state for state in task_states(node) if state.positive and state.lasts is TRUE]


def held_karp(distance: np.ndarray, after: list[int], budget: Budget) -> np.ndarray:
    """Return Held and Karp's table: [S, i] is the least cost to visit the set S from stop i.

    Sets are bit masks, and stop j waits for the stops in `after[j]`. The distances' last axis
    runs over the stops; the first may have further rows, for other places to set off from.

        H[S, i] = min over j in S with no after[j] in S of distance[i, j] + H[S - j, j]
    """
    count = len(after)
    table = np.full((1 << count, len(distance)), np.inf, distance.dtype)
    table[0] = 0
    sizes = np.zeros(1, np.int8)
    for _ in range(count):
        sizes = np.concatenate([sizes, sizes + 1])
    for size in range(1, count + 1):
        layer = np.flatnonzero(sizes == size)
        for start in range(0, len(layer), 8192):  # in pieces that fit the cache
            budget.check()
            sets = layer[start : start + 8192]
            best = np.full((len(distance), len(sets)), np.inf, distance.dtype)
            for j in range(count):
                ready = sets & (after[j] | 1 << j) == 1 << j
                rest = np.where(ready, table[sets ^ 1 << j, j], np.inf)
                np.minimum(best, distance[:, j, None] + rest, out=best)
            table[sets] = best.T
    return table
