"""Name a minimal set of clauses that cannot be met together, and the cause."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mtl_planner.diagnostics.oracle import FeasibilityOracle, minimal_conflict
from mtl_planner.diagnostics.reachability import opening_settings, spelt
from mtl_planner.diagnostics.reasons import longest_walk, reasons
from mtl_planner.diagnostics.wording import counted, listed
from mtl_planner.errors import StartError
from mtl_planner.logic import normal
from mtl_planner.logic.normal import Node
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Explanation
from mtl_planner.scenario import World
from mtl_planner.world.discrete import GraphWorld
from mtl_planner.world.map_world import MapWorld

EXPLAIN_TIME_LIMIT = 10.0

_REAL_TIME = re.compile(r'\[[^\]]*\d ?(ms|s|min|h)\b')

Clause = tuple[str, Node]  # the user's words, and what they demand


def explain_remainder(
    world: World,
    start: Any,
    clauses: Sequence[Clause],
    horizon: int,
    time_limit: float = EXPLAIN_TIME_LIMIT,
) -> Explanation:
    """Explain clauses that are proven to have no plan, such as what is left of a mission."""
    budget = Budget.of(time_limit)

    def posed(some: Sequence[Clause], on: World = world) -> Problem:
        return Problem.on(on, start, normal.all_of(node for _, node in some), horizon)

    try:
        steps = longest_walk(posed([]))
    except StartError as error:
        return explain_start(world, start, error, budget)
    if steps is not None:
        message = (
            f'The mission lasts {counted(horizon, "step")}, but every path from the start is at '
            f'a dead end after {steps}. Waiting needs a self-loop.'
        )
        return Explanation(message, [words for words, _ in clauses])
    trials = FeasibilityOracle(budget.share(0.7))

    def feasible(some: Sequence[Clause]) -> bool | None:
        return trials.feasible(lambda: posed(some))

    # A clause that fails alone is the plainest answer, and the cheapest to find.
    alone = ([clause] for clause in clauses if len(clauses) > 1 and feasible([clause]) is False)
    suspects = next(alone, clauses)
    trials.doubts = 0
    conflict = minimal_conflict(suspects, feasible)
    words = [words for words, _ in conflict]
    in_seconds = any(_REAL_TIME.search(clause) for clause in words)
    facts = reasons(world, start, posed(conflict), budget, in_seconds=in_seconds)
    message = listed([f'`{clause}`' for clause in words]) + ' cannot be met'
    message += ' together' * (len(words) > 1) + ': ' * bool(facts)
    message += '; '.join(dict.fromkeys(fact.text for fact in facts)) + '.'
    minimal = len(words) == 1 or not trials.doubts
    if not minimal:
        message += ' There was no time to tell whether fewer clauses conflict.'
    if isinstance(world, GraphWorld) and not world.system.waits_freely.all():
        loops = [(state, state, 0.0) for edge in world.edges for state in edge[:2]]
        waiting = replace(world, edges=[*world.edges, *loops])
        if FeasibilityOracle(budget).feasible(lambda: posed(conflict, waiting), 1.0):
            message += ' It would work if the robot could wait, which needs a self-loop.'
    settings: dict[str, float] = {}
    for fact in facts:
        for key, value in (fact.settings or {}).items():
            settings[key] = min(value, settings.get(key, value))
    return Explanation(message, words, minimal, settings=settings)


def explain_start(world: World, start: Any, error: StartError, budget: Budget) -> Explanation:
    message, settings = f'No mission can be met: {error}.', {}
    if isinstance(world, MapWorld):
        point = np.array([start[:2]], float)
        if not world.lattice.grid.collides(point, point, 0.0)[0]:
            settings = opening_settings(world, lambda other: other.locate(start) >= 0, budget)
    if settings:
        message += f' There is room with {spelt(settings)}.'
    return Explanation(message, settings=settings)
