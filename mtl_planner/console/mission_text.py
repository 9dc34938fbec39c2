"""Read a mission back as it is typed, and change it on the page's behalf."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from mtl_planner.diagnostics.english import in_english, sometime
from mtl_planner.diagnostics.polarity import awaits, signed_walk
from mtl_planner.errors import InputError, ParseError
from mtl_planner.logic.parser import canonical_name, parse
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.syntax import TIMED, Apply, Formula, Name, Op, clauses, walk
from mtl_planner.logic.tokens import own_words, tokenize
from mtl_planner.scenario import parse_mission


def reading(
    text: str,
    regions: Iterable[str],
    signals: Signals,
    jobs: Sequence[str] = (),
    horizon: str = '',
) -> dict[str, Any]:
    """Return a mission's clauses in English and the part that each region plays, or its error.

    Args:
        text: the mission, which may be empty.
        regions: the names that it may use, beside those of the `signals`.
        jobs: further missions, whose regions count too.
        horizon: as it was typed.
    """
    kinds = dict.fromkeys(regions, 'region')
    kinds |= {name: 'task' if signal.is_task else 'signal' for name, signal in signals.items()}
    words = [{'name': n, 'spelling': str(Name(n)), 'kind': kind} for n, kind in kinds.items()]
    found: dict[str, Any] = {'text': text, 'words': words, 'error': None}
    try:
        formulas = [parse_mission(each, kinds, signals) for each in (text, *jobs) if each.strip()]
    except InputError as error:
        formulas, found['error'] = [], _marked(text, error)
    own = formulas[0] if formulas and text.strip() else None
    endless = horizon_of(own, horizon) == 'forever'
    english = in_english(own, signals, endless=endless) if own else []
    parts = zip(clauses(own) if own else (), english, strict=True)
    signed = [pair for formula in formulas for pair in signed_walk(formula)]
    goals = {node.name for node, wanted in signed if wanted and isinstance(node, Name)}
    goals |= {str(signals[name].at) for name in goals if name in signals and signals[name].is_task}
    return found | {
        'endless': endless,
        'clauses': [{'text': own_words(text, part), 'english': said} for part, said in parts],
        'goals': sorted(goals),
        'keep_outs': sorted({node.name for node, _ in signed if isinstance(node, Name)} - goals),
    }


def horizon_of(mission: Formula | None, typed: str) -> str:
    """Return the horizon that was typed. With none, a patrol that has no end goes on for ever."""

    def is_open_patrol(clause: Formula) -> bool:
        if not (isinstance(clause, Apply) and clause.op is Op.ALWAYS and not clause.interval.hi):
            return False
        visits = (x for x in clauses(clause.args[0]) if isinstance(x, Apply))
        return any(x.op is Op.EVENTUALLY and x.interval.hi for x in visits)

    patrols = mission is not None and any(map(is_open_patrol, clauses(mission)))
    return typed.strip() or ('forever' if patrols else '0')


def asks_for_visits(rule: str) -> bool:
    """Tell whether a rule can send the robot somewhere, and does not only forbid."""
    signed = signed_walk(parse(rule))
    return any(isinstance(node, Apply) and awaits(node, sign) for node, sign in signed)


def rule_reading(text: str, signals: Signals) -> dict[str, Any]:
    """Return a site's rule in English, and the region that it closes for good, if that is all."""
    rule = parse(text)
    closed = [x.name for x in walk(rule) if isinstance(x, Name) and x.name not in signals]
    is_keep_out = len(closed) == 1 and rule == parse(f'G !{Name(closed[0])}')
    english = ' '.join(in_english(rule, signals, endless=True))
    return {'english': english, 'keep_out': closed[0] if is_keep_out else None}


@lru_cache(maxsize=1000)
def deadline_label(clause: str) -> str:
    """Say a deadline in a few words, such as `shelf within 2 min`."""

    def goals(node: Formula) -> list[str]:
        if isinstance(node, Name):
            return [node.name]
        is_later = node.op in (Op.EVENTUALLY, Op.UNTIL, Op.NOT)
        return [] if is_later else [name for arg in node.args for name in goals(arg)]

    with suppress(InputError):
        node = parse(clause)
        if isinstance(node, Apply) and node.op in TIMED and (names := goals(node.args[-1])):
            return f'{", ".join(dict.fromkeys(names))} {sometime(node.interval, False)}'
    return clause


def names_in(texts: Iterable[str], known: Collection[str]) -> list[str]:
    """Return the known names that occur in missions, or in parts of them."""
    tokens = (token for text in texts for token in tokenize(text))
    words = (token.text[1:-1] if token.kind == 'quoted' else token.text for token in tokens)
    return sorted({name for name in map(canonical_name, words) if name in known})


def with_clauses(text: str, added: Sequence[str]) -> str:
    """Return a mission with more clauses, each on a line of its own."""
    lines, kept = '\n& '.join(added), text.rstrip()
    if not kept:
        return _first_that_means(clauses(parse(lines)), [lines])
    wanted = [*clauses(parse(text)), *clauses(parse(lines))]
    return _first_that_means(
        wanted, [f'{kept}\n& {lines}', f'({kept})\n& {lines}', f'{kept}\n{lines}']
    )


def without_clause(text: str, index: int) -> str:
    """Return a mission without one of its clauses."""
    parts = clauses(parse(text))
    if not 0 <= index < len(parts):
        raise InputError(f'the mission has no clause {index + 1}')
    start, end = parts.pop(index).span
    before, after = text[:start], text[end:]
    candidates = [
        re.sub(r'\s*&+[ (]*$', '', before) + re.sub(r'^[ )]*\)', '', after),
        re.sub(r'\([ (]*$', '', before) + re.sub(r'^[\s)]*&+ *', '', after),
    ]
    return _first_that_means(parts, candidates) if parts else ''


def without_names(text: str, names: Collection[str]) -> str:
    """Return a mission without the clauses in which some names occur."""
    for index, clause in reversed([*enumerate(clauses(parse(text)))]):
        if any(isinstance(x, Name) and x.name in names for x in walk(clause)):
            text = without_clause(text, index)
    return text


def with_name(text: str, old: str, new: str) -> str:
    """Return a mission in which a region has another name."""
    spans = {n.span for n in walk(parse(text)) if isinstance(n, Name) and n.name == old}
    for start, end in sorted(spans, reverse=True):
        text = f'{text[:start]}{Name(new)}{text[end:]}'
    return text


def _first_that_means(parts: list[Formula], candidates: list[str]) -> str:
    """Keep the author's layout and comments where that is safe, and else print the clauses."""
    for candidate in candidates:
        with suppress(InputError):
            if clauses(parse(candidate)) == parts:
                return candidate
    return str(Apply(Op.AND, tuple(parts)) if parts[1:] else parts[0])


def _marked(text: str, error: InputError) -> dict[str, Any]:
    if not isinstance(error, ParseError) or error.position is None:
        return {'message': str(error), 'start': len(text), 'end': len(text)}
    word = re.compile(r'\[[^\]\n]*\]?|"[^"\n]*"|\w+|\S?').match(text, error.position)
    message = error.problem[:1].upper() + error.problem[1:]
    return {'message': message, 'start': error.position, 'end': word.end() if word else len(text)}
