"""Whether a problem has any plan, which is far less work than finding its cheapest."""

from dataclasses import replace

from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.planner import Options, solve
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Status


def has_plan(problem: Problem, budget: Budget) -> bool | None:
    """Tell whether a problem has a plan, or return None if the budget does not settle it."""
    return verdict(first_plan(problem, budget))


def first_plan(problem: Problem, budget: Budget, method: str = 'auto') -> Outcome:
    def stop(outcome: Outcome) -> None:
        raise OutOfTime

    problem, quiet = replace(problem, preferences=()), Budget(budget.deadline)
    return solve(problem, Options(method, 'highs'), quiet, on_plan=stop)


def verdict(outcome: Outcome) -> bool | None:
    return None if outcome.status in (Status.TIMEOUT, Status.ERROR) else outcome.states is not None
