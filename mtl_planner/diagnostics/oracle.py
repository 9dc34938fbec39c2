"""Ask the planner many small questions within one time budget."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from mtl_planner.errors import InputError
from mtl_planner.planning.budget import Budget, OutOfTime, Progress
from mtl_planner.planning.planner import Options, solve
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Status

_T = TypeVar('_T')
_SMALL_MODEL = 50_000  # states times steps, up to which the MICP is worth a try


@dataclass
class FeasibilityOracle:
    """`doubts` counts the questions left open, after which nothing may be called minimal."""

    budget: Budget
    doubts: int = 0

    def feasible(self, pose: Callable[[], Problem], share: float = 0.3) -> bool | None:
        """Tell whether a problem has a plan, or return None if that could not be settled."""
        # The changed problem may be past a limit, or have no start.
        with suppress(InputError):
            if (
                self.budget.left
                and (answer := _settle(pose(), self.budget.share(share))) is not None
            ):
                return answer
        self.doubts += 1
        return None


def _settle(problem: Problem, budget: Budget) -> bool | None:
    small = problem.system.size * problem.horizon <= _SMALL_MODEL
    searching = Budget.of(budget.left / 2 if small else budget.left, _stop_at_first_plan)
    outcome = solve(problem, Options('search'), searching)
    if small and outcome.status in (Status.TIMEOUT, Status.ERROR):
        outcome = solve(problem, Options('edge_flow', 'highs'), budget)
    return None if outcome.status in (Status.TIMEOUT, Status.ERROR) else outcome.states is not None


def _stop_at_first_plan(progress: Progress) -> None:
    """Any plan answers the question, and proving it cheapest is most of the work."""
    if progress.cost is not None:
        raise OutOfTime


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
