"""Run the exact search on an incumbent, with a valid plan in hand as early as can be."""

from __future__ import annotations

import math
from functools import cached_property

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.reduction import label_moves, remove_cost_offset
from mtl_planner.planning.search.astar import AStar
from mtl_planner.planning.search.resources import ResourceLimits, TooLarge
from mtl_planner.planning.search.schedule import schedule
from mtl_planner.planning.search.space import Space

_TREES = 15  # between looks at the best plan
_WEIGHT = 2.0
_GRACE_SECONDS = 0.1  # to time a route that was found just as the budget ran out


class ExactSearch:
    """A* that can be run for a while, and taken up again after other methods have had a turn."""

    def __init__(self, incumbent: Incumbent, memory: int) -> None:
        self._given, self._resources = incumbent, ResourceLimits(Budget(), memory)
        self._scale = incumbent.problem.objective.tick_seconds or 1.0
        self._too_large = False

    def run(self, budget: Budget, *, rounds: float = math.inf, seconds: float = math.inf) -> bool:
        """Search for so many rounds or seconds. Tell whether the incumbent's plan is proven best.

        Under `cost: time` that includes its tie-break.
        """
        self._resources.budget, pause = budget, Budget.of(seconds)
        try:
            while rounds > 0 and pause.left and not self._too_large:
                rounds -= 1
                if self._round(weighted=rounds == math.inf):
                    return True
        except TooLarge as error:
            self._given.note(message=f"{error}. The method 'edge_flow' may still answer")
            self._too_large = True
        return False

    def _round(self, *, weighted: bool) -> bool:
        incumbent = self._incumbent
        if self._advance(self._exact, 'A*'):
            return True
        weighted &= incumbent.cost == math.inf
        if (
            weighted
            and self._advance(self._weighted, 'weighted A*')
            and incumbent.cost == math.inf
        ):
            incumbent.prove(math.inf, 'weighted A*')
        return incumbent.settled and (
            incumbent.path is None or not incumbent.problem.objective.is_time
        )

    @cached_property
    def _incumbent(self) -> Incumbent:
        return self._given.through(label_moves).through(remove_cost_offset)

    @cached_property
    def _space(self) -> Space:
        return Space(self._incumbent.problem, self._resources)

    @cached_property
    def _exact(self) -> AStar:
        return AStar(self._space)

    @cached_property
    def _weighted(self) -> AStar:
        return AStar(self._space, _WEIGHT)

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
                path = schedule(space, space.problem.system.path_along(route))
                space.resources.budget = budget
                if path is None or not incumbent.offer(path, stage):
                    raise AssertionError('a route that the automaton accepts can always be timed')
            if astar.exact:
                incumbent.prove(astar.bound * self._scale, stage)
