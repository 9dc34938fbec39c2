"""Run solvers for an incumbent, and turn what they find into plans and bounds.

The tolerances of solvers are absolute, so they mean something only on a fixed scale. Programs
therefore count cost in *units* of the cheapest move.

Under `cost: time` they minimise tick_price * ticks + travel. A tick is priced above the travel
of any plan, so the soonest plan wins, and of those the shortest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.micp.backends.request import Solution, SolverError, StoppingCriteria
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.model import Decoder, Encoding, Program
from mtl_planner.planning.reduction import Fidelity, Reduction

_GAP = 1e-7  # in units, as asked of a solver
_TOLERANCE = 1e-5  # what a bound may lack besides, as solvers bend each constraint by 1e-6
_SPREAD = 1e10  # between the dearest and the cheapest move that a solver can tell from zero


class Driver:
    """`problem`, `cost` and `bound` are in units."""

    def __init__(self, incumbent: Incumbent, solver: Solver) -> None:
        self.solver, self._incumbent = solver, incumbent
        costs = incumbent.problem.system.cost
        paid = costs[costs > 0]
        self.unit = float(max(paid.min(), paid.max() / _SPREAD)) if len(paid) else 1.0
        costs = costs / self.unit
        problem = incumbent.problem
        self.problem = replace(problem, system=replace(problem.system, cost=costs))
        self.tick_price = 0.0
        if problem.objective.is_time:
            self.tick_price = 2.0 * math.ceil(costs.max(initial=1) * max(problem.horizon, 1))
        self._whole = bool(((costs == costs.round()) & (costs < 1e5)).all())
        self._blurred = bool(((costs > 0) & (costs < 1)).any())
        self.bound, self._stage = self._from_objective(incumbent.bound), ''

    @property
    def has_plan(self) -> bool:
        return self._incumbent.path is not None

    @property
    def cost(self) -> float:
        """What a plan has to beat."""
        incumbent = self._incumbent
        if not self.tick_price:
            cost = (incumbent.cost * (1 - 1e-13) - incumbent.tolerance) / self.unit
            return float(np.ceil(cost)) if self._whole else incumbent.cost / self.unit
        travel = incumbent.tie_break / self.unit if self.has_plan else 0.0
        return self._from_objective(incumbent.cost) + travel

    @property
    def cutoff(self) -> float:
        """A better plan costs less than this. Where all costs are whole, it is better by 1."""
        return self.cost * (1 - 1e-13) - self._gap

    @property
    def settled(self) -> bool:
        return self.bound >= self.cost * (1 - 1e-12) - _TOLERANCE

    def offer(self, path: np.ndarray, stage: str) -> bool:
        """Keep a path if it is the best so far. Tell whether it meets the mission."""
        valid = self._incumbent.offer(path, stage)
        if valid:
            self._pass_on_bound()
        return valid

    def prove(self, bound: float, stage: str) -> None:
        """Take note that no plan costs less than `bound`."""
        if self._whole:
            bound = float(np.ceil(bound * (1 - 1e-13) - 1e-3))
        if bound > self.bound:
            self.bound, self._stage = bound, stage
            self._pass_on_bound()

    def bound_by(
        self, relaxation: Program, guess: Decoder, stage: str, budget: Budget
    ) -> np.ndarray | None:
        """Solve a program that no plan can beat, and return its best point.

        `guess` turns a point into a path, which is kept if it happens to meet the mission.
        """

        def note(solution: Solution) -> np.ndarray | None:
            self.prove(solution.bound, stage)
            if solution.values is not None:
                self.offer(guess(solution.values), stage)
            return solution.values

        return note(self.solver.solve(relaxation, budget, self._stopping(), note))

    @contextmanager
    def restricted(self) -> Iterator[Driver]:
        """Give a driver for programs that leave some plans out. Only its plans carry over."""
        view = self._incumbent.through(lambda problem: Reduction(problem, Fidelity.RESTRICTION))
        driver = Driver(view, self.solver)
        driver.bound = self.bound
        try:
            yield driver
        finally:
            self._pass_on_bound()

    def solve(self, encoding: Encoding, stage: str, budget: Budget) -> None:
        """Look for a better plan in an encoding, and prove that it has no other."""

        def note(solution: Solution) -> bool:
            valid = solution.values is None or self.offer(encoding.path(solution.values), stage)
            if valid:
                self.prove(solution.bound, stage)
            return valid

        if not note(self.solver.solve(encoding.program, budget, self._stopping(), note)):
            raise SolverError(f'{self.solver.name} returned a path that fails the mission')

    @property
    def _gap(self) -> float:
        return 0.99 if self._whole else _GAP

    def _stopping(self) -> StoppingCriteria:
        return StoppingCriteria(cutoff=self.cutoff, target=self.bound + _GAP, gap=self._gap)

    def _from_objective(self, value: float) -> float:
        """Return the least that a plan costs here, if its objective is at least `value`."""
        if not self.tick_price:
            return value / self.unit
        ticks = (value - self._incumbent.tolerance) / self._tick_seconds
        return self.tick_price * float(np.ceil(ticks * (1 - 1e-13)))

    @property
    def _tick_seconds(self) -> float:
        return self.problem.objective.tick_seconds or 0.0

    def _pass_on_bound(self) -> None:
        """Give the incumbent the bound, with the solvers' tolerance taken into account."""
        incumbent = self._incumbent
        if self.tick_price:  # travel comes to half a tick at most
            bound = self._tick_seconds * float(np.ceil(self.bound / self.tick_price - 0.75))
        elif self._blurred and 0 < self.cost < 1:
            message = 'the costs span too many orders of magnitude for the solver to give a proof'
            return incumbent.note(message=message)
        else:
            bound = self.unit * (self.bound - (0 if self._whole else _TOLERANCE))
        incumbent.prove(max(bound, incumbent.cost) if self.settled else bound, self._stage)
