"""Plan a long patrol as an endless one, and drive its lap for as long as the mission lasts.

A tour of thousands of visits is slow to mend, but a lap is as short for a week as for an hour.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import replace
from functools import partial

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.lowering import bounded_lookahead
from mtl_planner.logic.normal import FOREVER, Node, Release, Temporal, Until
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.objective import Objective
from mtl_planner.planning.result import Outcome
from mtl_planner.planning.routing.tours.search import STAGE, TourSearch
from mtl_planner.planning.routing.tuning import TUNING


def lap_search(incumbent: Incumbent) -> TourSearch | None:
    """Return a search whose laps give plans for a finite mission, if that has a long patrol."""
    problem, patrols = incumbent.problem, []
    # A robot that cannot wait anywhere must fill the time, which a lap does by itself.
    least_periods = TUNING.many_periods if problem.waits_anywhere else 2

    def endless(node: Temporal, left: Node, right: Node) -> Node:
        if not isinstance(node, Release):
            return normal.with_children(node, (left, right))
        recurs = any(isinstance(part, Until) for part in normal.subformulas(right))
        window = min(node.hi, node.end, problem.horizon) - node.lo
        if is_long := recurs and window >= least_periods * bounded_lookahead(right) > 0:
            patrols.append(node)
        return normal.temporal(Release, left, right, node.lo, FOREVER if is_long else node.hi)

    formula = normal.rewrite(problem.formula, endless)
    if problem.endless or not patrols:
        return None
    by_travel = Objective(None, problem.objective.hour)
    laps = replace(problem, formula=formula, horizon=FOREVER, objective=by_travel, preferences=())
    return TourSearch(Incumbent(laps, Budget(), on_plan=partial(_offer_unrolled, incumbent)))


def _offer_unrolled(incumbent: Incumbent, lasso: Outcome) -> None:
    """Repeat the lap until the horizon, and stop at the first place from which that is enough."""
    problem, states, loop = incumbent.problem, lasso.states, lasso.loop_start
    assert states is not None and loop is not None
    path = np.append(states[:loop], np.resize(states[loop:], problem.horizon + 1))
    path = path[: problem.horizon + 1]
    stays = problem.system.stays(path)
    ends = [*stays.arrival[problem.can_park[stays.state]], problem.horizon]
    first = bisect_left(ends, True, hi=len(ends) - 1, key=lambda x: problem.accepts(path[: x + 1]))
    incumbent.offer(path[: ends[first] + 1], STAGE)
