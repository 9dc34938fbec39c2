"""Keep the best verified plan and the best proven bound. Only they decide the status."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.backends.request import Solution, SolverError, StoppingCriteria
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.model import Program
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Status

_GAP = 1e-7  # in units, as asked of a solver
_TOLERANCE = 1e-5  # what a bound may lack besides, as solvers bend each constraint by 1e-6
_SPREAD = 1e10  # between the dearest and the cheapest move that a solver can tell from zero


Decoder = Callable[[np.ndarray], np.ndarray]


class Encoding(NamedTuple):
    program: Program
    path: Decoder  # reads the states from a solution
    occupancy: Decoder  # of each state, summed over time


def normalised(problem: Problem) -> tuple[Problem, float]:
    """Return the problem with its cheapest move costing 1, and what that move really costs.

    The tolerances of solvers are absolute, so they mean something only on a fixed scale.
    """
    costs = problem.system.cost[problem.system.cost > 0]
    unit = float(max(costs.min(), costs.max() / _SPREAD)) if len(costs) else 1.0
    return replace(problem, system=replace(problem.system, cost=problem.system.cost / unit)), unit


class Ledger:
    """The state of one solve. Costs are in units, those of the normalised `problem`."""

    def __init__(self, problem: Problem, method: str, solver: Solver, budget: Budget) -> None:
        self.problem, self._unit = normalised(problem)
        self.method, self.solver, self.budget = method, solver, budget
        self.path: np.ndarray | None = None
        self.cost, self.bound = math.inf, 0.0
        costs = self.problem.system.cost
        self._whole = bool(((costs == costs.round()) & (costs < 1e5)).all())
        self._blurred = bool(((costs > 0) & (costs < 1)).any())

    @property
    def settled(self) -> bool:
        return self.bound >= self.cost * (1 - 1e-12) - _TOLERANCE

    def offer(self, path: np.ndarray) -> bool:
        """Keep a path if it is the best so far. Tell whether it meets the mission."""
        valid = self.problem.accepts(path)
        if valid and (cost := self.problem.cost(path)) < self.cost:
            self.path, self.cost = path, cost
            self._report()
        return valid

    def prove(self, bound: float) -> None:
        """Take note of a lower bound."""
        if self._whole and math.isfinite(bound):
            bound = math.ceil(bound - 1e-3)
        if bound > self.bound:
            self.bound = bound
            self._report()

    def bound_by(self, relaxation: Program, guess: Decoder, budget: Budget) -> np.ndarray | None:
        """Solve a program that no plan can beat, and return its best point.

        `guess` turns a point into a path, which is kept if it happens to meet the mission.
        """

        def note(solution: Solution) -> np.ndarray | None:
            self.prove(solution.bound)
            if solution.values is not None:
                self.offer(guess(solution.values))
            return solution.values

        return note(self.solver.solve(relaxation, budget, self._stopping(), note))

    def solve(self, encoding: Encoding, budget: Budget, *, complete: bool = True) -> None:
        """Look for a better plan. Only a `complete` encoding, with every plan, gives a bound."""

        def note(solution: Solution) -> bool:
            valid = solution.values is None or self.offer(encoding.path(solution.values))
            if valid and complete:
                self.prove(solution.bound)
            return valid

        if not note(self.solver.solve(encoding.program, budget, self._stopping(), note)):
            raise SolverError(f'{self.solver.name} returned a path that fails the mission')

    def outcome(self, message: str = '', *, failed: bool = False) -> Outcome:
        bound: float | None = min(self.bound, self.cost) * self._unit
        if self.path is None:
            status = Status.ERROR if failed else Status.TIMEOUT
            if self.bound == math.inf:
                status, bound = Status.INFEASIBLE, None
        elif self.settled and self._blurred and 0 < self.cost < 1:
            status, bound = Status.FEASIBLE, 0.0
            message = 'the costs span too many orders of magnitude for the solver to give a proof'
        else:
            status = Status.OPTIMAL if self.settled else Status.FEASIBLE
        return Outcome(status, self.method, self.path, bound, self.solver.name, message)

    def _stopping(self) -> StoppingCriteria:
        """Where all costs are whole, a better plan is better by 1."""
        gap = 0.99 if self._whole else _GAP
        return StoppingCriteria(self.cost - gap, self.bound + _GAP, gap)

    def _report(self) -> None:
        if self.bound < math.inf:
            cost = None if self.path is None else self.cost * self._unit
            self.budget.report(self.method, cost, min(self.bound, self.cost) * self._unit)
