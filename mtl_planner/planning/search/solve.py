"""Run the exact search on an incumbent, with a valid plan in hand as early as can be."""

from __future__ import annotations

import math

from mtl_planner import limits
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.reduction import label_moves, remove_cost_offset
from mtl_planner.planning.search.astar import AStar
from mtl_planner.planning.search.resources import ResourceLimits
from mtl_planner.planning.search.schedule import schedule
from mtl_planner.planning.search.space import Space

_TREES = 60  # between looks at the best plan. Most missions need fewer in all.
_WEIGHT = 2.0
_GRACE_SECONDS = 0.1  # to time a route that was found just as the budget ran out


class ExactSearch:
    """A* that can be run for a while, and taken up again after other methods have had a turn."""

    def __init__(
        self, incumbent: Incumbent, budget: Budget, memory: int = limits.SEARCH_BYTES
    ) -> None:
        self._incumbent = incumbent.through(label_moves).through(remove_cost_offset)
        self._space = Space(self._incumbent.problem, ResourceLimits(budget, memory))
        self._scale = self._incumbent.problem.objective.tick_seconds or 1.0
        self._exact = AStar(self._space)
        self._weighted: AStar | None = None

    def run(self, budget: Budget, rounds: float = math.inf) -> None:
        """Search until the incumbent is settled and its ties are broken, or for so many rounds."""
        self._space.resources.budget = budget
        incumbent = self._incumbent
        while not self._advance(self._exact, 'A*') and (rounds := rounds - 1) > 0:
            if incumbent.settled and not incumbent.problem.objective.is_time:
                return
            if incumbent.cost == math.inf:
                self._weighted = self._weighted or AStar(self._space, _WEIGHT)
                if self._advance(self._weighted, 'weighted A*') and incumbent.cost == math.inf:
                    return incumbent.prove(math.inf, 'weighted A*')

    def _advance(self, astar: AStar, stage: str) -> bool:
        """Search on for a while. Return whether this search has nothing left to find."""
        incumbent, space = self._incumbent, self._space
        astar.offer(incumbent.cost / self._scale, incumbent.tie_break)
        try:
            return astar.run(_TREES)
        finally:
            if (route := astar.take_route()) is not None:
                budget = space.resources.budget
                space.resources.budget = Budget.of(budget.left + _GRACE_SECONDS)
                path = schedule(space, space.problem.system.path_along(route)).path
                space.resources.budget = budget
                if path is None or not incumbent.offer(path, stage):
                    raise AssertionError('a route that the automaton accepts can always be timed')
            if astar.exact:
                incumbent.prove(astar.bound * self._scale, stage)
