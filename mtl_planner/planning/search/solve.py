"""Run the search within a budget, with a valid plan in hand as early as can be."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mtl_planner import limits
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Status
from mtl_planner.planning.routing.improve import Tourist, suits_tours
from mtl_planner.planning.routing.stops import Stop, find_stops
from mtl_planner.planning.search.astar import AStar
from mtl_planner.planning.search.meter import Meter, TooLarge
from mtl_planner.planning.search.schedule import schedule
from mtl_planner.planning.search.space import Space

_LEAPS = 60  # between looks at the best plan. Most missions need fewer in all.
_GREED = 2.0
_GRACE_SECONDS = 0.2  # to time a route that was found just as the budget ran out


def search(problem: Problem, budget: Budget, memory: int = limits.SEARCH_BYTES) -> Outcome:
    """Return the optimum, or else the best plan and bound that time and memory allow."""
    if 0 < (toll := problem.system.cost.min(initial=np.inf)) < np.inf:
        return _without_toll(problem, float(toll), budget, memory)
    run = _Run(problem.without_keep_outs(), Meter(budget, memory))
    status, message = Status.TIMEOUT, ''
    try:
        run.prove()
        status = Status.INFEASIBLE if run.path is None else Status.OPTIMAL
    except OutOfTime:
        pass
    except TooLarge as error:
        status, message = Status.ERROR, f"{error}. The method 'edge_flow' may still answer"
    if run.path is not None and status is not Status.OPTIMAL:
        status = Status.FEASIBLE
    bound = None if status is Status.INFEASIBLE else float(min(run.bound, run.cost))
    return Outcome(status, 'search', run.path, bound, message=message)


def _without_toll(problem: Problem, toll: float, budget: Budget, memory: int) -> Outcome:
    """Take off what every step costs. All paths are equally long, so they keep their order.

    The heuristic then misses no cost of passing the time, and the cheapest waits become free.
    """
    system = replace(problem.system, cost=problem.system.cost - toll)
    found = search(replace(problem, system=system), Budget(budget.deadline), memory)
    path, bound = found.states, found.bound
    if path is not None:
        path = np.pad(path, (0, problem.horizon + 1 - len(path)), 'edge')
    if bound is not None:
        bound += toll * problem.horizon
    return replace(found, states=path, bound=bound)


class _Run:
    """The best plan and bound so far, and the order in which to try for better ones."""

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.problem, self.meter = problem, meter
        self.path: np.ndarray | None = None
        self.cost, self.bound = np.inf, 0.0

    def prove(self) -> None:
        """Return once `path` is the optimum, or there is surely none."""
        space = Space(self.problem, self.meter)
        stops = find_stops(self.problem) if space.flooder else []
        exact = None if suits_tours(self.problem.formula, stops) else AStar(space)
        if (exact and self._advance(exact)) or (stops and self._tour(space, stops)):
            return
        exact, greedy = exact or AStar(space), None
        while not self._advance(exact):
            if self.path is None:
                greedy = greedy or AStar(space, _GREED)
                if self._advance(greedy) and self.path is None:
                    return

    def _tour(self, space: Space, stops: list[Stop]) -> bool:
        """Look at the stops alone. Return whether that settles the whole mission."""
        tourist = Tourist(space, stops, self.cost)
        try:
            for route in tourist.routes():
                self.bound = max(self.bound, tourist.bound)
                self._adopt(space, route)
                tourist.ceiling = self.cost
        finally:
            self.bound = max(self.bound, tourist.bound)
        return self.bound >= self.cost - space.tolerance

    def _advance(self, astar: AStar) -> bool:
        """Search on for a while. Return whether this search has nothing left to find."""
        if self.path is not None:
            astar.offer(self.cost, len(self.path))
        try:
            over = astar.run(_LEAPS)
        finally:
            if astar.greed == 1:
                self.bound = max(self.bound, astar.bound)
            if (route := astar.take_route()) and not self._adopt(astar.space, route):
                raise AssertionError('a route that the automaton accepts can always be timed')
        self._report()
        return over or self.bound >= self.cost - astar.space.tolerance

    def _adopt(self, space: Space, route: list[int]) -> bool:
        """Time a route, and keep it if it is no worse. Return whether it could be timed."""
        budget = self.meter.budget
        self.meter.budget = Budget.of(budget.left + _GRACE_SECONDS)
        path = schedule(self.problem, space.automaton, route)
        self.meter.budget = budget
        if path is not None and self.problem.cost(path) <= self.cost + space.tolerance:
            self.path, self.cost = path, self.problem.cost(path)
            self._report()
        return path is not None

    def _report(self) -> None:
        cost = None if self.path is None else self.cost
        self.meter.budget.report('search', cost, float(min(self.bound, self.cost)))
