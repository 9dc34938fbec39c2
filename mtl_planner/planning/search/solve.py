"""Run the exact search on an incumbent, with a valid plan in hand as early as can be."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.level_reach import cut_out_of_range
from mtl_planner.planning.reduction import label_moves, remove_cost_offset
from mtl_planner.planning.search.astar import AStar
from mtl_planner.planning.search.charging import charging_waits
from mtl_planner.planning.search.legs import LegFinder
from mtl_planner.planning.search.level_astar import LevelAStar
from mtl_planner.planning.search.resources import ResourceLimits, TooLarge
from mtl_planner.planning.search.schedule import schedule
from mtl_planner.planning.search.space import Space

_TREES = 15  # between looks at the best plan
_WEIGHT = 2.0
_GRACE_SECONDS = 0.1  # to time a route that was found just as the budget ran out


class ExactSearch:
    """A* that can be run for a while, and taken up again after other methods have had a turn.

    With levels it has three stages, each slower than the one before and run only if that leaves a
    gap: A* that ignores the levels, A* in which charging is instant, and the exact A* with levels.
    """

    def __init__(self, incumbent: Incumbent, memory: int) -> None:
        self._given, self._resources = incumbent, ResourceLimits(Budget(), memory)
        self._scale = incumbent.problem.objective.tick_seconds or 1.0
        self._too_large, self._needs_levels = False, False

    def run(self, budget: Budget, *, rounds: float = math.inf, seconds: float = math.inf) -> bool:
        """Search for so many rounds or seconds. Tell whether the incumbent's plan is proven best.

        Under `cost: time` that includes its tie-break, unless a level has a say.
        """
        self._resources.budget, pause = budget, Budget.of(seconds)
        try:
            while rounds > 0 and pause.left and not self._too_large:
                rounds -= 1
                if self._round(weighted=rounds == math.inf):
                    return True
        except TooLarge as error:
            advice = (
                '' if self._given.problem.levels else ". The method 'edge_flow' may still answer"
            )
            self._given.note(message=f'{error}{advice}')
            self._too_large = True
        return False

    def _round(self, *, weighted: bool) -> bool:
        incumbent = self._incumbent
        if self._needs_levels:
            return self._round_with_levels()
        if self._advance(self._exact, 'A*'):
            self._needs_levels = bool(incumbent.problem.levels) and not incumbent.settled
            return not self._needs_levels
        weighted &= incumbent.cost == math.inf
        if (
            weighted
            and self._advance(self._weighted, 'weighted A*')
            and self._weighted.value == math.inf
        ):
            incumbent.prove(math.inf, 'weighted A*')
        return incumbent.settled and (
            incumbent.path is None or not incumbent.problem.objective.is_time
        )

    def _round_with_levels(self) -> bool:
        stage, astar = self._with_levels[0]
        if self._advance(astar, stage):
            if not astar.relaxed:
                return True
            del self._with_levels[0]
        return self._incumbent.settled

    @cached_property
    def _incumbent(self) -> Incumbent:
        in_range = self._given.through(cut_out_of_range)
        return in_range.through(label_moves).through(remove_cost_offset)

    @cached_property
    def _with_levels(self) -> list[tuple[str, LevelAStar]]:
        """The stages that are still to come."""
        space = self._space
        finder = LegFinder(space)
        stages = [('A* with levels', LevelAStar(space, finder, relaxed=False))]
        if any(level.ticks_to_fill for level in space.problem.levels):
            stages.insert(0, ('A* with instant charging', LevelAStar(space, finder, relaxed=True)))
        return stages

    @cached_property
    def _space(self) -> Space:
        return Space(self._incumbent.problem, self._resources)

    @cached_property
    def _exact(self) -> AStar:
        return AStar(self._space)

    @cached_property
    def _weighted(self) -> AStar:
        return AStar(self._space, _WEIGHT)

    def _advance(self, astar: AStar | LevelAStar, stage: str) -> bool:
        """Search on for a while. Return whether this search has nothing left to find."""
        incumbent, space = self._incumbent, self._space
        astar.offer(incumbent.cost / self._scale, incumbent.tie_break)
        try:
            return astar.run(_TREES)
        finally:
            if (route := astar.take_route()) is not None:
                budget = space.resources.budget
                space.resources.budget = Budget.of(budget.left + _GRACE_SECONDS)
                taken = self._offer(route, stage)
                space.resources.budget = budget
                if not (taken or astar.relaxed):
                    raise AssertionError('a route that the automaton accepts can always be timed')
            if astar.exact:
                incumbent.prove(astar.bound * self._scale, stage)

    def _offer(self, route: np.ndarray, stage: str) -> bool:
        """Time a route, with the waits to charge that it lacks. Tell whether that gives a plan."""
        problem = self._space.problem
        for waits in charging_waits(problem, route):
            path = schedule(self._space, problem.system.path_along(route, waits))
            if path is not None and self._incumbent.offer(path, stage):
                return True
        return False
