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
from mtl_planner.planning.tours.improve import Tourist, suits_tours
from mtl_planner.planning.tours.stops import Stop, find_stops

_LEAPS = 60  # between looks at the best plan. Most missions need fewer in all.
_GREED = 2.0


def search(problem: Problem, budget: Budget, memory: int = limits.SEARCH_BYTES) -> Outcome:
    """Return the optimum, or else the best plan and bound that time and memory allow."""
    run = _Run(problem.without_keep_outs(), budget)
    status, message = Status.TIMEOUT, ''
    try:
        run.prove(Meter(budget, memory))
        status = Status.INFEASIBLE if run.path is None else Status.OPTIMAL
    except OutOfTime:
        pass
    except TooLarge as error:
        status, message = Status.ERROR, f"{error}. The method 'edge_flow' may still answer"
    if run.path is not None and status is not Status.OPTIMAL:
        status = Status.FEASIBLE
    bound = None if status is Status.INFEASIBLE else float(min(run.bound, run.cost))
    return Outcome(status, 'search', run.path, bound, message=message)


class _Run:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        self.path: np.ndarray | None = None
        self.cost, self.bound = np.inf, 0.0

    def prove(self, meter: Meter) -> None:
        space = Space(self.problem, meter)
        stops = find_stops(self.problem) if space.flooder else []
        exact = greedy = None
        if not suits_tours(stops):
            exact = AStar(space)
            if self._advance(exact):
                return
        if stops and self._tour(space, stops):
            return
        exact = exact or AStar(space)
        while not self._advance(exact):
            if self.path is None:
                greedy = greedy or AStar(space, _GREED)
                if self._advance(greedy) and self.path is None:
                    return  # it ran dry, and it drops nothing that the exact search keeps

    def _tour(self, space: Space, stops: list[Stop]) -> bool:
        """Look at the stops alone. Return whether that settles the whole mission."""
        tourist = Tourist(space, stops)
        tourist.ceiling = self.cost
        try:
            for route in tourist.routes():
                self.bound = max(self.bound, tourist.bound)
                self._adopt(schedule(self.problem, space.automaton, route))
                tourist.ceiling = self.cost
        finally:
            self.bound = max(self.bound, tourist.bound)
        return self.bound >= self.cost - space.tolerance

    def _advance(self, astar: AStar) -> bool:
        if self.path is not None:
            astar.offer(self.cost, len(self.path))
        try:
            over = astar.run(_LEAPS)
        finally:
            if astar.greed == 1:
                self.bound = max(self.bound, astar.bound)
        if (over or astar.cost < self.cost) and (route := astar.route()):
            path = schedule(self.problem, astar.space.automaton, route)
            assert path is not None, 'a route that the automaton accepts can always be timed'
            self._adopt(path)
        self.budget.report('search', None if self.path is None else self.cost, self.bound)
        return over or self.bound >= self.cost - astar.space.tolerance

    def _adopt(self, path: np.ndarray | None) -> None:
        if path is not None and self.problem.cost(path) <= self.cost * (1 + 1e-9):
            self.path, self.cost = path, self.problem.cost(path)
            self.budget.report('search', self.cost, self.bound)
