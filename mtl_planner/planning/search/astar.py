"""Dijkstra's algorithm over (state, time, what the formula still demands)."""

import heapq
from functools import cache
from itertools import count

import numpy as np

from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import FALSE, Node
from mtl_planner.logic.progress import progress
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Status


def search(problem: Problem, budget: Budget) -> Outcome:
    system, labels = problem.system, problem.labels

    @cache
    def after(node: Node, state: int) -> Node:
        return progress(node, lambda literal: labels[literal][state])

    def parks(node: Node, state: int) -> bool:
        return holds(node, lambda literal: labels[literal][[state]], 1)

    order, seen = count(), set()
    heap: list[tuple] = [(0.0, 0, 0, problem.formula, (problem.start,))]
    while heap:
        cost, t, _, node, path = heapq.heappop(heap)
        state = path[-1]
        if not budget.left:
            return Outcome(Status.TIMEOUT, 'search', bound=cost)
        if (state, t, node) in seen:
            continue
        seen.add((state, t, node))
        if (t == problem.horizon or system.waits_freely[state]) and parks(node, state):
            return Outcome(Status.OPTIMAL, 'search', np.array(path), cost)
        if t < problem.horizon and (rest := after(node, state)) is not FALSE:
            for edge in range(system.first_edge[state], system.first_edge[state + 1]):
                longer = (*path, int(system.target[edge]))
                heapq.heappush(heap, (cost + system.cost[edge], t + 1, next(order), rest, longer))
    return Outcome(Status.INFEASIBLE, 'search')
