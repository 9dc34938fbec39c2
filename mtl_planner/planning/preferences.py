"""Weigh preferences by branch and bound, with any method that can solve plain missions.

A node of the tree has some preferences *kept*, as clauses, and some *given up*, and paid for. Its
best plan bounds all below it. If that plan misses a preference that is still open, the node
splits on it. Most preferences are met or missed on the way, so the tree stays small.
"""

from __future__ import annotations

import math
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.incumbent import Incumbent, Solve
from mtl_planner.planning.objective import Preference
from mtl_planner.planning.result import Outcome
from mtl_planner.planning.shares import SHARES

STAGE = 'branch and bound over the preferences'


class _Node(NamedTuple):
    bound: float
    order: int
    kept: tuple[Preference, ...]
    given_up: tuple[Preference, ...]
    path: np.ndarray | None  # its best plan, if that is already known


def weigh_preferences(incumbent: Incumbent, budget: Budget, solve_plain: Solve) -> None:
    """Improve an incumbent, given a way to solve problems that have no preferences."""
    problem, order = incumbent.problem, count()
    nodes = [_Node(0.0, next(order), kept=(), given_up=(), path=None)]
    unfinished = math.inf  # the least bound of the nodes that had to be left unproven
    ran_short = False

    def pass_on(outcome: Outcome) -> None:
        assert outcome.states is not None
        incumbent.offer(outcome.states, outcome.found_by)

    while nodes and nodes[0].bound < incumbent.cost + incumbent.tolerance:
        budget.check()
        node = heappop(nodes)
        paid, bound, path = sum(p.weight for p in node.given_up), node.bound, node.path
        if path is None:
            formula = normal.all_of([problem.formula, *(p.formula for p in node.kept)])
            plain = replace(problem, formula=formula, preferences=())
            cutoff = incumbent.cost - paid + 3 * incumbent.tolerance  # a tie may break better
            own = Incumbent(plain, Budget(), pass_on, cutoff)
            try:
                solve_plain(own, budget.share(SHARES.branch))
            except OutOfTime:
                ran_short = True
            incumbent.note(solver=own.outcome().solver, message=own.outcome().message)
            bound, path = max(bound, paid + min(own.bound, own.cost)), own.path
            if path is None and not own.settled:
                unfinished = min(unfinished, bound)
        if path is not None:
            missed = [p for p in problem.dropped(path) if not any(p is q for q in node.given_up)]
            if missed:
                split = max(missed, key=lambda preference: preference.weight)
                heappush(
                    nodes, _Node(bound, next(order), (*node.kept, split), node.given_up, None)
                )
                given_up = *node.given_up, split
                heappush(
                    nodes, _Node(bound + split.weight, next(order), node.kept, given_up, path)
                )
            else:
                unfinished = min(unfinished, bound)
        incumbent.prove(min(unfinished, nodes[0].bound if nodes else math.inf), STAGE)
    if not incumbent.settled and ran_short:
        raise OutOfTime
