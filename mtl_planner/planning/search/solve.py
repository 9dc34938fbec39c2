"""Run the search within a budget, with a valid plan in hand as early as can be."""

from __future__ import annotations

import numpy as np

from mtl_planner import limits
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Status
from mtl_planner.planning.search.astar import AStar, Space
from mtl_planner.planning.search.meter import Meter, TooLarge
from mtl_planner.planning.search.schedule import schedule

_LEAPS = 100  # between looks at the best plan. Most missions need fewer in all.
_GREED = 2.0


def search(problem: Problem, budget: Budget) -> Outcome:
    """Return the optimum, or else the best plan and bound that time and memory allow."""
    run = _Run(problem.without_keep_outs(), budget)
    status, message = Status.TIMEOUT, ''
    try:
        run.prove()
        status = Status.INFEASIBLE if run.path is None else Status.OPTIMAL
    except OutOfTime:
        pass
    except TooLarge:
        status = Status.ERROR
        message = (
            f"the mission has too many states for the search's limit of "
            f'{limits.SEARCH_BYTES / 1e6:,.0f} MB'
        )
    if run.path is not None and status is not Status.OPTIMAL:
        status = Status.FEASIBLE
    bound = None if status is Status.INFEASIBLE else min(run.bound, run.cost)
    return Outcome(status, 'search', run.path, bound, message=message)


class _Run:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        self.path: np.ndarray | None = None
        self.cost, self.bound = np.inf, 0.0

    def prove(self) -> None:
        space = Space(self.problem, Meter(self.budget))
        exact = AStar(space)
        greedy = None
        while not self._advance(exact):
            if self.path is None:
                greedy = greedy or AStar(space, _GREED)
                if self._advance(greedy) and self.path is None:
                    return  # it ran dry, and it drops nothing that the exact search keeps
            if self.path is not None:
                exact.offer(self.cost, len(self.path))

    def _advance(self, astar: AStar) -> bool:
        try:
            over = astar.run(_LEAPS)
        finally:
            if astar.greed == 1:
                self.bound = max(self.bound, astar.bound)
        if (over or astar.cost < self.cost) and (route := astar.route()):
            self._adopt(schedule(self.problem, astar.space.automaton, route))
        return over

    def _adopt(self, path: np.ndarray | None) -> None:
        assert path is not None, 'a route that the automaton accepts can always be timed'
        self.path, self.cost = path, self.problem.cost(path)
        self.budget.report('search', self.cost, self.bound)
