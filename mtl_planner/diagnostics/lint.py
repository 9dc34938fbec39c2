"""Warn of what is valid but unlikely to be what its author meant."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from mtl_planner.diagnostics.polarity import awaits, signed_walk
from mtl_planner.diagnostics.wording import duration, listed, one_line, own_words
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.lowering import end_patrols, lower
from mtl_planner.logic.normal import Node, literal
from mtl_planner.logic.syntax import PRECEDENCE, TIMED, Apply, Formula, Name, Op, walk
from mtl_planner.logic.tokens import tokenize
from mtl_planner.planning.problem import Problem
from mtl_planner.scenario import Scenario, World
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.regions import Mask

_GREEDY = (Op.UNTIL, Op.RELEASE, Op.IMPLIES)
_KEEP_OUT = re.compile(r'keep.?out|no.?go|forbid|avoid|off.?limits', re.IGNORECASE)
_SWALLOWED = re.compile(r'#[^\r\n]*?(&&?\s*[FGX!~][^\r\n]*)')


def slips(scenario: Scenario, problem: Problem) -> list[str]:
    """Return the warnings for a scenario, given the problem that it poses."""
    world, mission, formula = scenario.world, scenario.mission, scenario.formula()
    found = [*_groupings(mission, formula), *_endless(mission, formula), *_comments(mission)]
    if holds(problem.formula, lambda x: problem.labels[x][[problem.start]], 1):
        found.insert(0, 'The mission is met by standing still.' + _why_still(formula))
    if not scenario.horizon and _has_open_patrol(lower(formula, world.step_seconds)):
        end = duration(problem.horizon, world.step_seconds)
        found.append(f'The patrol ends with the mission, after {end}. Set horizon to keep it up.')
    found += _regions(world, formula)
    if isinstance(world, MapWorld):
        found += world.lattice.grid.warnings
    return list(dict.fromkeys(found))


def _has_open_patrol(formula: Node) -> bool:
    return end_patrols(formula, 0) is not formula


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
                disputed = arg.op in TIMED and arg is node.args[0] and node.op in _GREEDY
            if disputed:
                (start, end), (first, last) = node.span, arg.span
                marked = f'{mission[start:first]}({mission[first:last]}){mission[last:end]}'
                reading = one_line(marked)
                yield (
                    f'`{own_words(mission, node)}` is read as `{reading}`. The grouping differs '
                    'between tools; add parentheses to say which is meant.'
                )
                break


def _endless(mission: str, formula: Formula) -> Iterator[str]:
    for node, positive in signed_walk(formula):
        if not (isinstance(node, Apply) and node.op is Op.ALWAYS and positive):
            continue
        body = node.args[0]
        parts = body.args if isinstance(body, Apply) and body.op is Op.AND else [body]
        if any(isinstance(p, Apply) and awaits(p, True) and not p.interval.hi for p in parts):
            yield (
                f'`{own_words(mission, node)}` has no period, so it is no patrol: getting there '
                'once, at the end, meets it. Give the F a period, as in G F[0,60s].'
            )


def _comments(mission: str) -> Iterator[str]:
    """YAML folds quoted lines into one, and then a comment takes the clauses after it."""
    tokens = tokenize(mission)
    for token, following in pairwise(tokens):
        gap = mission[token.span[1] : None if following.kind == 'end' else following.span[0]]
        if hidden := _SWALLOWED.match(gap.lstrip(' \t')):
            yield f'`{hidden[1].strip()}` is inside a comment, so it is not part of the mission.'


def _regions(world: World, formula: Formula) -> Iterator[str]:
    uses = [(node.name, sign) for node, sign in signed_walk(formula) if isinstance(node, Name)]
    for name, positive in dict.fromkeys(uses):
        if positive and not world.label(literal(name)).any():
            yield f'The robot can never be in {name}: the region holds no free cell.'
        elif not positive and world.label(literal(name, False)).all() and not _cuts(world, name):
            yield f'Keeping out of {name} changes nothing: the region touches no free cell.'
    used = {name for name, _ in uses}
    idle = [n for n, region in world.regions.items() if n not in used and _keeps_out(n, region)]
    if idle:
        yield (
            f'The mission does not mention {listed(idle)}, so the robot may drive through. '
            f'To keep it out, add `& G !{Name(idle[0])}`.'
        )


def _cuts(world: World, name: str) -> bool:
    return isinstance(world, MapWorld) and world.avoiding([name]) is not world.system


def _keeps_out(name: str, region: Any) -> bool:
    masks = (isinstance(shape, Mask) for shape in getattr(region, 'shapes', ()))
    return bool(_KEEP_OUT.search(name) or any(masks))
