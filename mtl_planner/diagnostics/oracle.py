"""Ask the planner many small questions within one time budget."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from mtl_planner.errors import InputError
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.feasibility import first_plan, verdict
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome
from mtl_planner.planning.smoothing.solve import solve_scenario
from mtl_planner.scenario import Scenario

_T = TypeVar('_T')


@dataclass
class FeasibilityOracle:
    """`doubts` counts the questions left open, after which nothing may be called minimal.

    `path` is the plan that showed the latest question to be feasible, if it was.
    """

    budget: Budget
    doubts: int = 0
    path: np.ndarray | None = None

    def feasible(self, pose: Callable[[], Problem], share: float = 0.3) -> bool | None:
        """Tell whether a problem has a plan, or return None if that could not be settled."""
        # The changed problem may be past a limit, or have no start.
        with suppress(InputError):
            if self.budget.left:
                outcome = first_plan(pose(), self.budget.share(share))
                self.path = outcome.states
                if (answer := verdict(outcome)) is not None:
                    return answer
        self.doubts += 1
        return None

    def room(self, steps: int) -> int:
        """Return by how many steps a repair may move a time, if the mission suggests so many."""
        return steps

    def has_plan(self, scenario: Scenario, share: float = 0.3) -> bool | None:
        """The same for a scenario. A smooth one needs a route that can be driven."""
        if not ((on_map := scenario.world.as_map()) and on_map.is_smooth):
            return self.feasible(partial(build_problem, scenario), share)
        self.path = None
        with suppress(InputError):
            if self.budget.left:
                problem, budget = _demands_of(scenario), Budget(self.budget.share(share).deadline)
                found = solve_scenario(scenario, _demands_of, problem, _first_route, budget)
                if (answer := not found.is_undrivable and verdict(found.outcome)) is not None:
                    return answer
        self.doubts += 1
        return None


def _demands_of(scenario: Scenario) -> Problem:
    return replace(build_problem(scenario), preferences=())


def _first_route(problem: Problem, budget: Budget, _: object) -> Outcome:
    return first_plan(problem, budget)


def minimal_conflict(
    parts: Sequence[_T], feasible: Callable[[Sequence[_T]], bool | None]
) -> list[_T]:
    """Shrink parts that cannot be met together, by dropping ever smaller runs of them.

    A part is dropped only on proof, so the rest is a conflict however early the time runs out.
    """
    kept, run = list(parts), len(parts)
    while run > 1:
        run, end = (run + 1) // 2, len(kept)
        while end > 0:
            rest = kept[: max(0, end - run)] + kept[end:]
            if rest and feasible(rest) is False:
                kept = rest
            end -= run
    return kept


def least(works: Callable[[int], bool | None], most: int, *, known: bool = False) -> int | None:
    """Return the least n in 1..most that works, given that 0 does not and more never hurts.

    Small values come first, as they are the likeliest. `known` says that `most` works.
    """
    fails, good = 0, min(1, most)
    while not ((known and good == most) or (good and works(good))):
        if good == most:
            return None
        fails, good = good, min(4 * good, most)
    while good - fails > 1:
        middle = (fails + good) // 2
        fails, good = (fails, middle) if works(middle) else (middle, good)
    return good
