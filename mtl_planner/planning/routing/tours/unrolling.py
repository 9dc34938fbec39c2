"""Plan a long patrol as an endless one, and drive its lap for as long as the mission lasts.

A tour of thousands of visits is slow to mend, but a lap is as short for a week as for an hour.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.lowering import bounded_lookahead
from mtl_planner.logic.normal import FOREVER, Node, Release, Temporal, Until
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.objective import Objective
from mtl_planner.planning.problem import MOST_TICKS, Problem
from mtl_planner.planning.routing.tours.search import STAGE, TourSearch
from mtl_planner.planning.routing.tuning import TUNING
from mtl_planner.planning.shares import SHARES


class LapSearch:
    """Searches the endless problem `laps`, and offers the finite one each better lap unrolled."""

    def __init__(self, incumbent: Incumbent, laps: Problem) -> None:
        self._incumbent, self._best = incumbent, Incumbent(laps, Budget())
        self._search = TourSearch(self._best)
        self._unrolled = math.inf  # the cost of the last lap that was unrolled

    def find_plan(self, budget: Budget) -> None:
        search = self._search
        search.construct(budget)
        self._unroll(budget)
        while search.rounds < (1 if search.has_plan else TUNING.first_rounds):
            self.improve(budget)

    def improve(self, budget: Budget) -> bool:
        """Anneal for one round. Tell whether that gained anything."""
        gained = self._search.improve(budget.share(SHARES.before_unrolling))
        self._unroll(budget)
        return gained

    def _unroll(self, budget: Budget) -> None:
        """Repeat the lap until the horizon, and stop as soon as that is enough."""
        problem, lasso = self._incumbent.problem, self._best.outcome()
        has_time = budget.left > problem.handling_seconds(problem.horizon)
        if lasso.states is None or self._best.cost >= self._unrolled or not has_time:
            return
        self._unrolled = self._best.cost
        prefix, lap = np.split(lasso.states, [lasso.loop_start or 0])
        path = np.append(prefix, np.resize(lap, problem.horizon + 1))[: problem.horizon + 1]
        stays = problem.system.stays(path)
        ends = np.append(stays.arrival[problem.can_park[stays.state]], problem.horizon)

        def is_enough(end: int) -> bool:
            return bool(budget.left) and problem.accepts(path[: end + 1])

        end = ends[bisect_left(ends, True, hi=len(ends) - 1, key=is_enough)]
        self._incumbent.offer(path[: end + 1], STAGE)


def as_endless(problem: Problem) -> Problem | None:
    """Return a finite problem with its long patrols made endless, if it has any."""
    if problem.horizon >= MOST_TICKS:  # it is endless, or stands for a mission that parks
        return None
    # A robot that cannot wait everywhere must fill the time, which a lap does by itself.
    least_periods = TUNING.many_periods if problem.waits_anywhere else 2
    patrols = []

    def endless(node: Temporal, left: Node, right: Node) -> Node:
        if not isinstance(node, Release):
            return normal.with_children(node, (left, right))
        recurs = any(isinstance(part, Until) for part in normal.subformulas(right))
        window = min(node.hi, node.end, problem.horizon) - node.lo
        if is_long := recurs and window >= least_periods * bounded_lookahead(right) > 0:
            patrols.append(node)
        return normal.temporal(Release, left, right, node.lo, FOREVER if is_long else node.hi)

    formula = normal.rewrite(problem.formula, endless)
    if not patrols:
        return None
    by_travel = Objective(None, problem.objective.hour)
    return replace(problem, formula=formula, horizon=FOREVER, objective=by_travel, preferences=())
