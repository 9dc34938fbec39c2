"""Warn of what is valid but unlikely to be what its author meant."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from mtl_planner.diagnostics.charging import supply_warnings
from mtl_planner.diagnostics.one_way import one_way_warnings
from mtl_planner.diagnostics.polarity import awaits, signed_walk
from mtl_planner.diagnostics.wording import duration, listed
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import conjuncts, literal, literals
from mtl_planner.logic.parser import unused_definitions
from mtl_planner.logic.patterns import is_stay
from mtl_planner.logic.places import holds_when_idle
from mtl_planner.logic.syntax import (
    PRECEDENCE,
    TIMED,
    Apply,
    Formula,
    Name,
    Op,
    TimeOfDay,
    walk,
)
from mtl_planner.logic.tokens import one_line, own_words, tokenize
from mtl_planner.logic.wall_clock import shown_at
from mtl_planner.planning.problem import Problem
from mtl_planner.scenario import Scenario, site_rules, start_of
from mtl_planner.world.protocol import World
from mtl_planner.world.regions import Mask

_GREEDY = (Op.UNTIL, Op.RELEASE, Op.IMPLIES)
_KEEP_OUT = re.compile(r'keep.?out|no.?go|forbid|avoid|off.?limits', re.IGNORECASE)
_JUST_PASSED = 21 * 3600  # s; a time of day that is farther off was at most 3 h ago
_SWALLOWED = re.compile(r'(?:#|//)[^\r\n]*?(&&?\s*[FGX!~][^\r\n]*)')


def lint(scenario: Scenario, problem: Problem | None) -> list[str]:
    """Return a scenario's warnings. Without its `problem`, those about the start are left out."""
    world, mission, formula = scenario.world, scenario.mission, scenario.formula()
    found = []
    if problem and _only_keeps_out(scenario, problem):
        found.append(
            f'The mission is met by standing still.{_why_still(formula)} It only keeps out, so on '
            'a robot it succeeds at once, and the keep-out ends with the mission. To keep the '
            'robot out during every mission, put it under `rules`.'
        )
    elif problem and _met_by_standing_still(scenario, problem):
        found.append('The mission is met by standing still.' + _why_still(formula))
    for text, each in [(mission, formula), *(rule[:2] for rule in site_rules(scenario))]:
        found += [*_groupings(text, each), *_mixed_units(each, world)]
        found += _left_out(text, start_of(scenario))
    found += [
        f'The rule `{rule.text}` is only about the first moment. For it to hold at all times, '
        f'write `G ({rule.text})`.'
        for rule in site_rules(scenario)
        if scenario.lowered(rule.formula).propositional
    ]
    found += [*_just_passed(formula), *supply_warnings(world, scenario.signals)]
    if problem and not problem.endless:
        found += _patrols(scenario, problem)
    found += _overhung(scenario)
    return list(dict.fromkeys([*found, *_regions(scenario), *world_warnings(world)]))


def world_warnings(world: World) -> list[str]:
    """Return what was noticed in reading a map, its masks and its one-way regions."""
    if not (on_map := world.as_map()):
        return one_way_warnings(world)
    shapes = (shape for region in on_map.regions.values() for shape in region.shapes)
    masks = (shape.grid for shape in shapes if isinstance(shape, Mask))
    grids = filter(None, [on_map.lattice.grid, on_map.speed_mask, *masks])
    noticed = dict.fromkeys(warning for grid in grids for warning in grid.warnings)
    return [*noticed, *one_way_warnings(world)]


def _met_by_standing_still(scenario: Scenario, problem: Problem) -> bool:
    """A mission that reads a signal may well mean to stand by."""
    if any(isinstance(x, Name) and x.name in scenario.signals for x in walk(scenario.formula())):
        return False
    formulas = problem.formula, *(preference.formula for preference in problem.preferences)
    parts = (part for formula in formulas for part in conjuncts(formula))
    return all(holds(part, lambda x: problem.labels[x][[problem.start]], 1) for part in parts)


def _only_keeps_out(scenario: Scenario, problem: Problem) -> bool:
    mission, world = scenario.lowered(scenario.formula()), scenario.world
    if problem.preferences or any(x.name in scenario.signals for x in literals(mission)):
        return False
    return all(
        is_stay(part)
        and holds_when_idle(part)
        and holds(part, lambda x: world.label(x)[[problem.start]], 1)
        for part in conjuncts(mission)
    )


def _just_passed(formula: Formula) -> Iterator[str]:
    """A closure such as `G[@22:00,@06:00]` that has just ended rightly means the next one."""
    for node, positive in signed_walk(formula):
        if not (isinstance(node, Apply) and isinstance(end := node.interval.hi, TimeOfDay)):
            continue
        is_closure = isinstance(node.interval.lo, TimeOfDay) and not awaits(node, positive)
        if end.value > _JUST_PASSED and not is_closure:
            now = shown_at(end.start.timestamp(), end.start)
            day = 'tomorrow' if end.clock < now.time() else 'tonight'
            start = f'{now:%H:%M:%S}' if end.clock.second else f'{now:%H:%M}'
            yield (
                f'{end} has just passed, as the mission starts at {start}. So it means {day}, '
                f'in {end.value / 3600:.1f} h.'
            )


def _mixed_units(formula: Formula, world: World) -> Iterator[str]:
    for node in walk(formula):
        if isinstance(node, Apply) and (hi := node.interval.hi):
            bare, other = sorted((node.interval.lo, hi), key=lambda time: bool(time.unit))
            if bare.value and other.unit and not bare.unit:
                yield (
                    f'In {node.interval}, {bare} has no unit, so it counts '
                    f'{duration(float(bare.value), world.step_seconds)}. For real time, as RTAMT '
                    f'reads it, write {bare}{other.unit}.'
                )


def _patrols(scenario: Scenario, problem: Problem) -> Iterator[str]:
    world, formula = scenario.world, scenario.formula()
    yield from _periodless(scenario.mission, formula)
    if problem.has_patrol and not scenario.horizon:
        end = duration(problem.mission_horizon / world.ticks_per_step, world.step_seconds)
        yield (
            f'The patrol ends with the mission, after {end}. Set horizon to keep it up, or bound '
            'it, as in G[0,10min].'
        )


def _why_still(formula: Formula) -> str:
    if any(isinstance(node, Apply) and node.op is Op.IMPLIES for node in walk(formula)):
        return ' `a -> b` asks for nothing unless the robot is in a; add `F a` to send it there.'
    return ''


def _groupings(mission: str, formula: Formula) -> Iterator[str]:
    """Tools agree that & binds tighter than |, and on little else."""
    for node in walk(formula):
        if not isinstance(node, Apply) or node.op not in PRECEDENCE:
            continue
        for arg in node.args:
            if not isinstance(arg, Apply) or arg.bracketed:
                continue
            if arg.op in PRECEDENCE:
                disputed = (node.op, arg.op) != (Op.OR, Op.AND)
            else:  # `F a U b` and `G a -> F b` are often meant as one operand
                disputed = arg.op in TIMED and arg.span[0] == node.span[0] and node.op in _GREEDY
            if disputed:
                (start, end), (first, last) = node.span, arg.span
                marked = f'{mission[start:first]}({mission[first:last]}){mission[last:end]}'
                reading = one_line(marked)
                yield (
                    f'`{own_words(mission, node)}` is read as `{reading}`. The grouping differs '
                    'between tools; add parentheses to say which is meant.'
                )
                break


def _periodless(mission: str, formula: Formula) -> Iterator[str]:
    for node, positive in signed_walk(formula):
        if not (isinstance(node, Apply) and node.op is Op.ALWAYS and positive):
            continue
        body = node.args[0]
        parts = body.args if isinstance(body, Apply) and body.op is Op.AND else [body]
        if any(isinstance(p, Apply) and awaits(p, True) and not p.interval.hi for p in parts):
            yield (
                f'`{own_words(mission, node)}` has no period, so it is no patrol: it only asks '
                'where the robot parks at the end. Give the F a period, as in G F[0,60s], or set '
                'horizon: forever.'
            )


def _left_out(mission: str, start: datetime) -> Iterator[str]:
    """A name may go unused. And where YAML folds lines, a comment takes the clauses after it."""
    if '=' in mission:
        for name in unused_definitions(mission, start):
            yield f'{name} is defined but never used, so it is not part of the mission.'
    tokens = tokenize(mission) if re.search('#|//', mission) else []
    for token, following in pairwise(tokens):
        gap = mission[token.span[1] : None if following.kind == 'end' else following.span[0]]
        if hidden := _SWALLOWED.match(gap.lstrip(' \t')):
            yield f'`{hidden[1].strip()}` is inside a comment, so it is not part of the mission.'


def _regions(scenario: Scenario) -> Iterator[str]:
    world, uses = scenario.world, []
    formulas = scenario.formula(), *(rule.formula for rule in site_rules(scenario))
    for node, sign in signed_walk(Apply(Op.AND, formulas)):
        if isinstance(node, Name):
            signal = scenario.signals.get(node.name)
            if place := signal.at if signal else node.name:
                uses.append((place, sign or bool(signal)))
    for name, positive in dict.fromkeys(uses):
        if positive and not world.label(literal(name)).any():
            yield f'The robot can never be in {name}: the region holds no free cell.'
        elif (
            not positive
            and world.label(literal(name, False)).all()
            and not len(world.crossings(name))
        ):
            yield f'Keeping out of {name} changes nothing: the region touches no free cell.'
    used = {name for name, _ in uses} | set(world.one_ways)
    idle = [n for n, region in world.regions.items() if n not in used and _keeps_out(n, region)]
    if idle:
        yield (
            f'The mission does not mention {listed(idle)}, so the robot may drive through. '
            f'To keep it out, add `& G !{Name(idle[0])}`.'
        )


def _overhung(scenario: Scenario) -> Iterator[str]:
    """The search sees only the disc inside a footprint, so it does not tell of this."""
    world = scenario.world.as_map()
    if not (world and world.lattice.outline and len(scenario.start) > 2):
        return
    pose = np.array([scenario.start], float)
    for name, region in world.regions.items():
        if region.whole_body and world.lattice.body.touches(region, pose, pose)[0]:
            yield f'At the start the body touches {name}, so `!{Name(name)}` is false there.'


def _keeps_out(name: str, region: Any) -> bool:
    masks = (isinstance(shape, Mask) for shape in getattr(region, 'shapes', ()))
    return bool(_KEEP_OUT.search(name) or any(masks))
