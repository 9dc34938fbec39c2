"""The best verified plan and the best proven bound. Only they decide the status."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.level_reach import most_travel
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import Fidelity, Reduction
from mtl_planner.planning.result import Outcome, Status

_DOUBT = 1e-6  # the share by which a plan must beat a bound to refute it, as solvers round


@dataclass
class _Proof:
    """A bound in the original's terms, and the method and the stage that gave it."""

    bound: float = 0.0
    by: tuple[str, str] = ('', '')


@dataclass
class _Record:
    """What all the views of one solve share, in the terms of its original problem."""

    problem: Problem
    budget: Budget
    on_plan: Callable[[Outcome], object] | None
    cost: float
    tolerance: float
    path: np.ndarray | None = None
    loop_start: int | None = None
    tie_break: float = math.inf
    proof: _Proof = field(default_factory=_Proof)
    found: tuple[str, str] = ('', '')  # by which method, and at which of its stages
    method: str = ''
    solver: str | None = None
    message: str = ''

    @cached_property
    def dearest(self) -> float:
        """No plan costs more, so a higher bound says that there is none."""
        problem = self.problem
        if problem.endless:
            return math.inf
        ticks = problem.horizon + int(problem.system.duration.max(initial=1))
        seconds = problem.objective.tick_seconds
        most = ticks * seconds if seconds else most_travel(problem, ticks)
        return most + sum(preference.weight for preference in problem.preferences)

    def settled_by(self, proof: _Proof) -> bool:
        return proof.bound >= self.cost * (1 - 1e-13) - self.tolerance


class Incumbent:
    """Methods `offer` it plans and `prove` bounds. It believes no plan that the evaluator fails.

    Nor does it believe a bound that a plan has beaten, or one that was proved of a restriction.
    Such a bound stays with the view through which it came.

    `cost`, `bound` and offered paths are in the terms of `problem`, which may be a reduction of
    the original. `path` and `outcome` are always in the original's.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        on_plan: Callable[[Outcome], object] | None = None,
        cutoff: float = math.inf,
    ) -> None:
        """Plans that cost `cutoff` or more are of no interest. `on_plan` hears each better one."""
        costs = problem.system.cost
        unit = problem.objective.tick_seconds or float(costs[costs > 0].min(initial=1.0))
        self._record = _Record(problem, budget, on_plan, cost=cutoff, tolerance=1e-9 * unit)
        self._reduction = Reduction(problem, Fidelity.EXACT)
        self._proof = self._record.proof

    def through(self, reduce: Callable[[Problem], Reduction]) -> Incumbent:
        """Return a view of this incumbent for a reduction of its problem."""
        outer, inner = self._reduction, reduce(self.problem)
        view = object.__new__(Incumbent)
        view._record, view._proof = self._record, self._proof
        if inner.fidelity is Fidelity.RESTRICTION:
            view._proof = replace(self._proof)  # a copy, from which nothing carries back
        view._reduction = Reduction(
            inner.problem,
            inner.fidelity,
            undo=lambda path: outer.undo(inner.undo(path)),
            scale=outer.scale * inner.scale,
            offset=outer.offset + outer.scale * inner.offset,
        )
        return view

    @property
    def problem(self) -> Problem:
        return self._reduction.problem

    @property
    def path(self) -> np.ndarray | None:
        return self._record.path

    @property
    def cost(self) -> float:
        """What a plan has to beat: infinite at first, unless there is a cutoff."""
        return (self._record.cost - self._reduction.offset) / self._reduction.scale

    @property
    def tie_break(self) -> float:
        return self._record.tie_break

    @property
    def bound(self) -> float:
        return (self._proof.bound - self._reduction.offset) / self._reduction.scale

    @property
    def tolerance(self) -> float:
        """Costs that differ by less are equal but for rounding."""
        return self._record.tolerance / self._reduction.scale

    @property
    def settled(self) -> bool:
        """Whether it is proven that `problem` has no better plan."""
        return self._record.settled_by(self._proof)

    def begin(self, method: str) -> None:
        """Credit what follows to a method."""
        self._record.method = method

    def note(self, *, solver: str | None = None, message: str = '') -> None:
        """Record which solver is at work, or why a method gave up."""
        self._record.solver = solver or self._record.solver
        self._record.message = message or self._record.message

    def offer(self, path: np.ndarray, stage: str, loop_start: int | None = None) -> bool:
        """Keep a path if it is the best so far. Tell whether it meets the mission."""
        record, path = self._record, self._reduction.undo(path)
        problem = record.problem
        if problem.tasks and loop_start is None:
            path = problem.tasks.in_order(path)
        if loop_start is None and problem.can_park[path[-1]]:
            path = path[: problem.finish(path) + 1]
        if not problem.accepts(path, loop_start):
            return False
        cost, tie_break = problem.cost(path, loop_start), problem.tie_break(path)
        if cost < min(record.proof.bound, record.cost) * (1 - _DOUBT) - record.tolerance:
            record.message = f'the bound from {record.proof.by[1]} was wrong, and is withdrawn'
            record.proof.bound, record.proof.by = 0.0, ('', '')
        cheaper = cost < record.cost - record.tolerance
        ties = record.path is not None and cost < record.cost + record.tolerance
        if cheaper or (ties and tie_break < record.tie_break - 1e-9):
            record.path, record.cost, record.tie_break = path, cost, tie_break
            record.loop_start = loop_start
            if record.found == ('', ''):
                record.budget.shorten(record.budget.left - problem.handling_seconds(len(path)) / 2)
            record.found = record.method, stage
            self._report()
            if record.on_plan:
                try:
                    record.on_plan(self.outcome())
                except OutOfTime:  # for every method, not only for the one at work
                    record.budget.shorten(0)
                    raise
        return True

    def prove(self, bound: float, stage: str) -> None:
        """Take note that no plan of `problem` costs less. Infinity says that there is none."""
        bound = bound * self._reduction.scale + self._reduction.offset
        if bound > self._record.dearest * (1 + _DOUBT) + self._record.tolerance:
            bound = math.inf
        if bound > self._proof.bound:
            if not self.settled:
                self._proof.by = self._record.method, stage
            self._proof.bound = bound
            self._report()

    def prove_by_cases(self, cases: Sequence[Incumbent]) -> None:
        """Take the least bound of some restrictions that together have every plan."""
        least = min((case._proof for case in cases), key=lambda proof: proof.bound)
        self.prove((least.bound - self._reduction.offset) / self._reduction.scale, least.by[1])

    def outcome(self, *, failed: bool = False) -> Outcome:
        """Return what is known. `failed` says that the methods gave up before the time ran out."""
        record = self._record
        if settled := record.settled_by(proof := record.proof):
            status = Status.INFEASIBLE if record.path is None else Status.OPTIMAL
        elif record.path is None:
            status = Status.ERROR if failed else Status.TIMEOUT
        else:
            status = Status.FEASIBLE
        method = (proof.by[0] if settled else '') or record.found[0] or record.method
        return Outcome(
            status=status,
            method=method,
            states=record.path,
            bound=None if status is Status.INFEASIBLE else float(min(proof.bound, record.cost)),
            solver=None if method == 'search' else record.solver,
            message='' if settled else record.message,
            found_by=record.found[1],
            proved_by=proof.by[1],
            loop_start=record.loop_start,
        )

    def _report(self) -> None:
        record = self._record
        if (bound := min(record.proof.bound, record.cost)) < math.inf:
            cost = None if record.path is None else record.cost
            record.budget.report(record.method, cost, float(bound))


Solve = Callable[[Incumbent, Budget], None]  # a method, as another method may call on it
