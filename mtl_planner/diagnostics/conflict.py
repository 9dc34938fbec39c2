"""Name a minimal set of clauses that cannot be met together, and the cause."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mtl_planner.diagnostics import reversing
from mtl_planner.diagnostics.one_way import in_the_way, named
from mtl_planner.diagnostics.oracle import FeasibilityOracle, minimal_conflict
from mtl_planner.diagnostics.places import place_at, region_places
from mtl_planner.diagnostics.reachability import opening_settings, spelt, without_speckle
from mtl_planner.diagnostics.reasons import longest_walk, reasons
from mtl_planner.diagnostics.shortage import (
    Shortage,
    battery_shortage,
    load_shortage,
    without_loads,
)
from mtl_planner.diagnostics.wording import counted, listed
from mtl_planner.errors import StartError
from mtl_planner.logic import normal
from mtl_planner.logic.normal import Node
from mtl_planner.logic.signals import Signals
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Explanation
from mtl_planner.world.protocol import World
from mtl_planner.world.system import TransitionSystem

EXPLAIN_TIME_LIMIT = 10.0

_REAL_TIME = re.compile(r'\[[^\]]*\d ?(ms|s|min|h)\b')

Clause = tuple[str, Node]  # the user's words, and what they demand


def explain_remainder(
    world: World,
    start: Any,
    clauses: Sequence[Clause],
    horizon: int,
    time_limit: float = EXPLAIN_TIME_LIMIT,
    signals: Signals | None = None,
) -> Explanation:
    """Explain clauses that are proven to have no plan, such as what is left of a mission.

    The clauses and the `horizon` are in ticks, and `time_limit` is in seconds.
    """
    budget = Budget.of(time_limit)

    def posed(some: Sequence[Clause], heard: Signals | None, on: World) -> Problem:
        return Problem.on(on, start, normal.all_of(node for _, node in some), horizon, (), heard)

    def problem_of(some: Sequence[Clause], on: World = world) -> Problem:
        return posed(some, signals, on)

    try:
        steps = longest_walk(problem_of([]))
    except StartError as error:
        return explain_start(world, start, error, budget)
    if steps is not None:
        message = (
            f'The mission lasts {counted(horizon, "step")}, but every path from the start is at '
            f'a dead end after {steps}. Waiting needs a self-loop.'
        )
        return Explanation(message, [words for words, _ in clauses])
    whole = partial(posed, clauses, signals)  # it keeps the loads, which `signals` loses below
    if signals and any(task.load for task in signals.values()):
        # One clause may load what another unloads, so fewer clauses can be harder to meet.
        if shortage := load_shortage(problem_of(clauses), signals, FeasibilityOracle(budget)):
            return _of_loads(world, clauses, signals, shortage)
        signals = without_loads(signals)
    oracle = FeasibilityOracle(budget.share(0.7))

    def feasible(some: Sequence[Clause]) -> bool | None:
        return oracle.feasible(lambda: problem_of(some))

    # A clause that fails alone is the plainest answer, and the cheapest to find.
    alone = ([clause] for clause in clauses if len(clauses) > 1 and feasible([clause]) is False)
    suspects = next(alone, clauses)
    oracle.doubts = 0
    conflict = minimal_conflict(suspects, feasible)
    words = [words for words, _ in conflict]
    in_seconds = any(_REAL_TIME.search(clause) for clause in words)
    problem = problem_of(conflict)
    shortage = battery_shortage(world, problem, whole, FeasibilityOracle(budget))
    what_if = FeasibilityOracle(budget)

    def works(on: World) -> bool | None:
        return what_if.feasible(lambda: problem_of(conflict, on))

    reverses = not shortage and reversing.needs_reversing(world, works)
    facts = []
    if not (shortage or reverses):
        facts = reasons(world, start, problem, budget, in_seconds=in_seconds)
    message = listed([f'`{clause}`' for clause in words]) + ' cannot be met'
    message += ' together' * (len(words) > 1) + ': ' * bool(facts)
    message += '; '.join(dict.fromkeys(fact.text for fact in facts)) + '.'
    minimal = len(words) == 1 or not oracle.doubts
    if not minimal:
        message += ' There was no time to tell whether fewer clauses conflict.'
    one_ways: list[str] = []
    if not any(fact.one_ways for fact in facts):
        one_ways = in_the_way(world, works)
    if reverses:
        message += f' {reversing.CAUSE}'
    if one_ways:
        message += f' The cause is {named(one_ways)}: it would work with two-way traffic.'
    if shortage:
        message += f' {shortage.text}'
    elif not world.system.waits_freely.all():
        waiting = replace(problem, system=_with_self_loops(world.system))
        if FeasibilityOracle(budget).feasible(lambda: waiting, 1.0):
            message += ' It would work if the robot could wait, which needs a self-loop.'
    settings = dict(shortage.settings) if shortage else {}
    for fact in facts:
        for key, value in (fact.settings or {}).items():
            settings[key] = min(value, settings.get(key, value))
    regions = [x.name for x in normal.region_literals(problem.formula)]
    places = region_places(world, [*regions, *one_ways, *(world.chargers if shortage else ())])
    for fact in facts:
        places += [place for place in fact.places if place not in places]
    return Explanation(message, words, minimal, settings=settings, places=places)


def _of_loads(
    world: World, clauses: Sequence[Clause], signals: Signals, shortage: Shortage
) -> Explanation:
    """Name the clauses that load or unload."""
    tasks = {
        words: [
            x.name for x in normal.literals(node) if x.name in signals and signals[x.name].load
        ]
        for words, node in clauses
    }
    conflict = [words for words in tasks if tasks[words]]
    message = listed([f'`{words}`' for words in conflict]) + ' cannot be met'
    regions = dict.fromkeys(str(signals[name].at) for names in tasks.values() for name in names)
    return Explanation(
        f'{message}{" together" * (len(conflict) > 1)}. {shortage.text}',
        conflict,
        settings=shortage.settings,
        places=region_places(world, list(regions)),
    )


def _with_self_loops(system: TransitionSystem) -> TransitionSystem:
    states = np.arange(system.size)
    edges = np.column_stack([np.append(system.source, states), np.append(system.target, states)])
    source, target = np.unique(edges, axis=0).astype(np.int32).T
    return TransitionSystem(system.size, source, target, cost=(source != target).astype(float))


def explain_start(world: World, start: Any, error: StartError, budget: Budget) -> Explanation:
    """Explain a start from which the robot cannot set off."""
    message, settings, point = f'No mission can be met: {error}.', {}, np.array([start[:2]], float)

    def has_room(other: World) -> bool:
        return other.locate(start) >= 0

    if on_map := world.as_map():
        if cleaned := without_speckle(on_map, has_room, budget):
            settings = {'speckle_size': float(cleaned.lattice.grid.speckle)}
        elif not on_map.lattice.grid.collides(point, point, 0.0)[0]:
            settings = opening_settings(on_map, has_room, budget)
    if settings:
        message += f' There is room with {spelt(settings)}.'
    return Explanation(message, settings=settings, places=[place_at('start', 'start', point[0])])
