"""Facts about the world that bear on a conflict: what is far, cut off or contradictory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from mtl_planner.diagnostics.one_way import in_the_way, named
from mtl_planner.diagnostics.places import place_at, region_places
from mtl_planner.diagnostics.reachability import Reason, why_unreachable
from mtl_planner.diagnostics.wording import counted, listed, seconds
from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import FALSE, FOREVER, And, Literal, Node, Release
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.world.protocol import World

_MOST_REGIONS = 6  # more than this are not listed one by one


def reasons(
    world: World, start: Any, problem: Problem, budget: Budget, *, in_seconds: bool
) -> list[Reason]:
    """Return the most telling facts about a problem that has no plan."""

    def far(ticks: float, words: str) -> str:
        steps = ticks / world.ticks_per_step
        if world.ticks_per_step > 1 and in_seconds:
            return f'{seconds(steps * world.step_seconds)} {words}'
        real = f' ({seconds(steps * world.step_seconds)})' * in_seconds
        return f'{counted(np.ceil(steps), "step")} {words}{real}'

    if problem.formula is FALSE:
        return [Reason('it is false whatever the robot does')]
    steps = problem.system.distances(problem.start, steps=True)
    wanted = list(
        {x.name: x for x in normal.region_literals(problem.formula) if x.positive}.values()
    )
    if tasks := problem.tasks:  # a task sends the robot to its region
        sites = {normal.literal(task.at): task.region[tasks.place] for task in tasks.tasks}
        problem = replace(problem, labels=dict([*problem.labels.items(), *sites.items()]))
        wanted += [x for x in sites if x.name not in {other.name for other in wanted}]
    lost = [x for x in wanted if not np.isfinite(steps[problem.labels[x]]).any()]
    found = [_unreachable(world, start, problem, x, budget) for x in lost[:_MOST_REGIONS]]
    if facts := list(_wrong_start(world, start, problem)):
        places = [] if problem.system.cells is None else [place_at('start', 'start', start[:2])]
        return [*found, Reason(facts[0], places=places), *map(Reason, facts[1:])]
    facts = [*_empty_sets(problem), *_periodless_patrols(problem)]
    if not facts:
        facts = list(_distances(problem, steps, [x for x in wanted if x not in lost], far))
    return found + [Reason(fact) for fact in facts]


def longest_walk(problem: Problem) -> int | None:
    """Return the steps after which every path is at a dead end, if that is before the horizon."""
    system, here = problem.system, np.array([problem.start])
    seen = set()
    for steps in range(min(problem.horizon, system.size)):
        if system.waits_freely[here].any() or here.tobytes() in seen:
            break
        seen.add(here.tobytes())
        here = np.unique(system.matrix[here].indices)
        if not len(here):
            return steps
    return None


def _unreachable(world: World, start: Any, problem: Problem, x: Literal, budget: Budget) -> Reason:
    def reaches(other: World) -> bool | None:
        if not budget.left:
            return None
        costs = other.system.distances(other.locate(start))
        return bool(np.isfinite(costs[other.label(x)]).any())

    if one_ways := in_the_way(world, reaches):
        text = f'{x.name} cannot be reached without driving against {named(one_ways)}'
        return Reason(text, places=region_places(world, one_ways), one_ways=one_ways)
    if world.one_ways and not budget.left:
        return Reason(f'{x.name} cannot be reached')
    world = world.with_one_ways(())
    if on_map := world.as_map():
        if not budget.left:
            return Reason(f'{x.name} cannot be reached')
        return why_unreachable(on_map, start, x.name, budget)
    if not world.regions[x.name]:
        return Reason(f'{x.name} is empty')
    if problem.system.cells is None:
        return Reason(f'no edges lead from the start to {x.name}')
    where = 'is walled off from the start' if problem.labels[x].any() else 'lies inside a wall'
    return Reason(f'{x.name} {where}')


def _wrong_start(world: World, start: Any, problem: Problem) -> Iterator[str]:
    for part in normal.conjuncts(problem.formula):
        if isinstance(part, Release) and part.lo == 0:
            part = part.right
        elif patterns.is_order(part) and not _holds_at_start(problem, part.right):
            part = part.left
        if part.propositional and not _holds_at_start(problem, part):
            for x in normal.region_literals(part):
                if problem.labels[x][problem.start]:
                    continue
                if x.positive:
                    yield f'the robot does not start in {x.name}'
                elif world.as_map():
                    inside = world.regions[x.name].contains(np.array([start[:2]], float))[0]
                    yield f'the robot starts {"in" if inside else "at the edge of"} {x.name}'
                else:
                    yield f'the robot starts in {x.name}'


def _holds_at_start(problem: Problem, node: Node) -> bool:
    return not node.propositional or bool(problem.states(node)[problem.start])


def _empty_sets(problem: Problem) -> Iterator[str]:
    for node in normal.subformulas(problem.formula, whole_sets=True):
        if isinstance(node, And) and node.propositional and not problem.states(node).any():
            parts = [x for x in node.parts if isinstance(x, Literal) and problem.labels[x].any()]
            if len(parts) == len(node.parts) and parts:
                places = [f'{"in" if x.positive else "outside"} {x.name}' for x in parts]
                yield f'no place is {listed(places)} at once'


def _periodless_patrols(problem: Problem) -> Iterator[str]:
    visits = filter(None, map(patterns.patrol, normal.conjuncts(problem.formula)))
    stops = (visit.right for visit in visits if visit.hi == FOREVER and not problem.endless)
    ends = [stop.name for stop in stops if isinstance(stop, Literal) and stop.positive]
    if len(ends) > 1:
        yield (
            f'with no period, G F asks the robot to end in {listed(ends)} at once '
            f'(give each a period, as in G F[0,60s] {ends[0]}, or set horizon: forever)'
        )


def _distances(
    problem: Problem, direct: np.ndarray, wanted: list[Literal], far: Callable[[float, str], str]
) -> Iterator[str]:
    if len(wanted) > _MOST_REGIONS:
        return
    kept_out = problem.without_keep_outs()
    cut = set(normal.conjuncts(problem.formula)) - set(normal.conjuncts(kept_out.formula))
    names = sorted(
        {x.name for part in cut for x in normal.region_literals(part) if not x.positive}
    )
    system = kept_out.system
    steps = system.distances(problem.start, steps=True) if cut else direct
    rest = kept_out.formula
    if patterns.is_order(rest) and rest.right.propositional:
        system = system.restricted(problem.states(rest.left) | problem.states(rest.right))
        uncut = np.ones(len(system.source), bool)
        uncut[problem.cutting(system, rest.left)] = False
        system = system.with_edges(uncut)
        names += [x.name for x in normal.region_literals(rest.left) if not x.positive]
        steps = system.distances(problem.start, steps=True)
        wanted = [x for x in wanted if x in normal.region_literals(rest.right)]
    avoiding = f' without entering {listed(names, "or")}' if names else ' on the way allowed'
    for x in wanted:
        away, straight = steps[problem.labels[x]].min(), direct[problem.labels[x]].min()
        if away == np.inf:
            yield f'{x.name} cannot be reached{avoiding}'
        elif away:
            yield f'{x.name} is {far(away, "away")}{avoiding * bool(away > straight)}'

    def apart(a: Literal, b: Literal) -> float:
        ticks = system.distances(np.flatnonzero(problem.labels[a]), steps=True)
        return float(ticks[problem.labels[b]].min())

    for a, b in combinations(wanted if len(wanted) <= 3 else [], 2):
        there, back = apart(a, b), apart(b, a)
        for origin, end, ticks in [(a, b, there), (b, a, back)][: 1 if there == back else 2]:
            if 0 < ticks < np.inf:
                yield f'{end.name} is {far(ticks, f"from {origin.name}")}'
            elif ticks and all(np.isfinite(steps[problem.labels[x]]).any() for x in (a, b)):
                yield f'no way leads from {origin.name} to {end.name}'
