"""The methods, what each accepts, and how `auto` takes them in turn."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mtl_planner import limits
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.endless.solve import solve_endless
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.level_reach import has_no_lap
from mtl_planner.planning.micp import solve as micp
from mtl_planner.planning.preferences import weigh_preferences
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import cut_keep_outs
from mtl_planner.planning.routing.router import Router, suits_routing
from mtl_planner.planning.search.solve import ExactSearch
from mtl_planner.planning.shares import SHARES

_SMALL_PROGRAM, _LARGE_PROGRAM = 200_000, 3_000_000  # edges times ticks
_SMALL_SEARCH_BYTES = 60_000_000


@dataclass(frozen=True, eq=False)
class Context:
    """What a method may use besides its problem."""

    solver: str = 'auto'
    gurobi_params: Mapping[str, Any] = field(default_factory=dict)
    hint: Sequence[int] | np.ndarray | None = None


Run = Callable[[Incumbent, Context, Budget], None]


class Method(NamedTuple):
    """`run` improves an incumbent until that is settled, or the method has nothing more to give.

    It may raise OutOfTime. It is only given problems for which `refusal` returns None; for any
    other, that finishes the sentence "This method ...".
    """

    run: Run
    refusal: Callable[[Problem], str | None] = lambda problem: None


def _search(
    incumbent: Incumbent, context: Context, budget: Budget, memory: int | None = None
) -> None:
    """Plan first, then prove. A* has the last word, and on a short mission the first."""
    incumbent.begin('search')
    incumbent = incumbent.through(cut_keep_outs)
    router, exact = (
        Router(incumbent, context.hint),
        ExactSearch(incumbent, memory or limits.SEARCH_BYTES),
    )
    if not router.suits and exact.run(budget, rounds=4, seconds=SHARES.head_start_seconds):
        return
    router.find_plan(budget)
    second_turn = min(SHARES.second_turn_seconds, SHARES.second_turn * budget.left)
    if not router.suits and exact.run(budget, seconds=second_turn):
        return
    router.prove(budget)
    while incumbent.cost == math.inf and not incumbent.settled:
        if exact.run(budget, seconds=SHARES.between_rounds * budget.left):
            return
        if not router.improve(budget.share(SHARES.finding), rounds=1):
            break
        if incumbent.cost < math.inf:
            router.prove(budget)
    last_rounds, began = budget.share(SHARES.last_rounds), time.monotonic()
    while router.improve(last_rounds, rounds=1) and not incumbent.settled:
        if exact.run(budget, seconds=SHARES.after_a_round * (time.monotonic() - began)):
            return
        began = time.monotonic()
    if not incumbent.settled:
        exact.run(budget)
    elif incumbent.path is not None and incumbent.problem.objective.is_time:
        # Only the tie-break is open, which is worth a moment where A* is not at home.
        small = len(incumbent.problem.system.source) * incumbent.problem.horizon <= _LARGE_PROGRAM
        exact.run(budget.share(1.0, most=SHARES.tie_break_seconds[0 if small else 1]))


def _program(name: str, incumbent: Incumbent, context: Context, budget: Budget) -> None:
    micp.run(name, incumbent, budget, solver=context.solver, gurobi_params=context.gurobi_params)


def _auto(incumbent: Incumbent, context: Context, budget: Budget) -> None:
    """Search first, and hand over to the edge-flow program if the search blows up.

    The search's size is exponential in the formula, and the program's is edges times ticks.
    So the smaller the program, the sooner the search gives way.
    """
    problem, program = incumbent.problem, PORTFOLIO['edge_flow']
    size = len(problem.system.source) * problem.horizon
    if program.refusal(problem):
        return _search(incumbent, context, budget)
    small = size <= _SMALL_PROGRAM
    part, least_seconds = SHARES.before_small_program if small else SHARES.before_large_program
    seconds = budget.left * (part if size <= _LARGE_PROGRAM else 1)
    if suits_routing(problem):
        seconds = max(seconds, least_seconds)
    with suppress(OutOfTime):
        memory = _SMALL_SEARCH_BYTES if small else None
        _search(incumbent, context, budget.share(1.0, most=seconds), memory)
    if not incumbent.settled:
        budget.check()
        program.run(incumbent, context, budget)


def _with_preferences(run: Run, *, routing_first: bool = False) -> Run:
    """Many preferred stops are quicker to choose among as a routing problem, so that may lead."""

    def weighing(incumbent: Incumbent, context: Context, budget: Budget) -> None:
        if not incumbent.problem.preferences:
            return run(incumbent, context, budget)
        if routing_first:
            router = Router(incumbent.through(cut_keep_outs), context.hint)
            if router.suits:
                router.find_plan(budget)
                earned = SHARES.routing_a_preference * len(incumbent.problem.preferences)
                share = budget.share(min(earned, SHARES.routing_preferences))
                router.prove(share)
                router.improve(share)
        if not incumbent.settled:
            weigh_preferences(incumbent, budget, lambda own, share: run(own, context, share))

    return weighing


def _with_laps(run: Run) -> Run:
    def planning(incumbent: Incumbent, context: Context, budget: Budget) -> None:
        if not incumbent.problem.endless:
            run(incumbent, context, budget)
        elif has_no_lap(incumbent.problem):
            incumbent.prove(math.inf, 'the balance of the levels')
        else:
            solve_endless(incumbent, budget, lambda own, share: run(own, context, share))

    return planning


PORTFOLIO = {
    'auto': Method(_with_laps(_with_preferences(_auto, routing_first=True))),
    'search': Method(_with_laps(_with_preferences(_search, routing_first=True))),
    **{
        name: Method(_with_preferences(partial(_program, name)), partial(micp.refusal, name))
        for name in ('edge_flow', 'paper', 'standard', 'sat')
    },
}
