"""Find a lap in a long finite plan, or prove from a finite stretch that there is none."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.lowering import bounded_lookahead, lookahead
from mtl_planner.logic.normal import FOREVER, TRUE, Node, Release, Temporal, Until
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.incumbent import Incumbent, Solve
from mtl_planner.planning.objective import last_arrival
from mtl_planner.planning.problem import MOST_TICKS, Problem
from mtl_planner.planning.reduction import Fidelity, Reduction
from mtl_planner.planning.shares import SHARES

_MOST_FOLDS = 300  # laps tried in one finite plan


def fold_or_refute(incumbent: Incumbent, budget: Budget, solve: Solve) -> None:
    """Look for a lap in ever longer finite plans, until one of them rules all plans out."""
    problem = incumbent.problem
    for ticks in _stretches(problem):
        budget.check()
        weakened = incumbent.through(partial(_weakened, ticks))
        found = _first_plan(budget, solve, weakened.problem)
        if found.settled and found.path is None:
            return weakened.prove(math.inf, f'a search of the first {ticks:,} ticks')
        path = _first_plan(budget, solve, _strengthened(problem, ticks)).path
        if path is not None and _fold(incumbent, problem, path, budget):
            break


def _first_plan(budget: Budget, solve: Solve, finite: Problem) -> Incumbent:
    share = budget.share(SHARES.finite_stretch)
    own = Incumbent(finite, Budget(), on_plan=lambda _: share.shorten(0.02))
    with suppress(OutOfTime):
        solve(own, share)
    return own


def _stretches(problem: Problem) -> Iterator[int]:
    """Yield ever longer lengths of a finite plan that may hold a lap."""
    steps = problem.system.distances(problem.start, steps=True)
    ticks = 4 * max(bounded_lookahead(problem.formula), int(steps[np.isfinite(steps)].max()), 4)
    for _ in range(4):
        if ticks < MOST_TICKS // 4:
            yield ticks
        ticks *= 2


def _weakened(ticks: int, problem: Problem) -> Reduction:
    """Return a problem that the beginning of every endless plan solves."""

    def rule(node: Temporal, left: Node, right: Node) -> Node:
        if node.hi < FOREVER:
            return normal.with_children(node, (left, right))
        cut = normal.temporal(type(node), left, right, node.lo, node.lo + ticks)
        if isinstance(node, Release):
            return cut
        return (
            TRUE if left is TRUE else normal.any_of([cut, normal.always(left, 0, node.lo + ticks)])
        )

    formula = normal.rewrite(problem.formula, rule)
    if lookahead(formula) > MOST_TICKS:
        formula = TRUE
    finite = replace(problem, formula=formula, horizon=lookahead(formula))
    return Reduction(finite, Fidelity.RELAXATION)


def _strengthened(problem: Problem, ticks: int) -> Problem:
    """Return a finite problem in which what must recur does so several times."""

    def rule(node: Temporal, left: Node, right: Node) -> Node:
        if node.hi < FOREVER:
            return normal.with_children(node, (left, right))
        width = ticks // 3 if isinstance(node, Until) else ticks
        return normal.temporal(type(node), left, right, node.lo, node.lo + width)

    formula = normal.rewrite(problem.formula, rule)
    return replace(problem, formula=formula, horizon=min(lookahead(formula), MOST_TICKS))


def _fold(incumbent: Incumbent, problem: Problem, path: np.ndarray, budget: Budget) -> bool:
    """Close a finite path into a lap, wherever it comes to the same state twice."""
    system, stays = problem.system, problem.system.stays(path)
    arrivals: dict[int, list[int]] = {}
    for state, tick in zip(stays.state.tolist(), stays.arrival.tolist(), strict=True):
        arrivals.setdefault(state, []).append(tick)
    laps = {
        (i, j)
        for ticks in arrivals.values()
        for n, i in enumerate(ticks)
        for j in ticks[n + 1 : n + 5]
    }
    # Laps that only begin at another cell of the same stretch are alike.
    distinct = [
        (i, j)
        for i, j in laps
        if not any((i - d, j - d) in laps for d in np.unique(system.duration).tolist())
    ]
    if not problem.can_park[path[-1]] and last_arrival(path) < len(path) - 1:
        distinct.append((last_arrival(path), last_arrival(path) + 1))  # a wait that costs
    found = False
    for begin, end in sorted(distinct, key=lambda lap: lap[1])[:_MOST_FOLDS]:
        if (budget.left or not found) and problem.accepts(path[:end], begin):
            found = incumbent.offer(path[:end], 'a lap in a finite plan', loop_start=begin)
    return found
