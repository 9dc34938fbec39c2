"""Read the `rules:` of a scenario or region file."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from mtl_planner import limits
from mtl_planner.io.field import Field
from mtl_planner.logic.parser import parse
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.syntax import Formula, clauses, is_preference, walk
from mtl_planner.logic.tokens import error_at


class SiteRule(NamedTuple):
    """A rule, and the `source` to blame for a fault that is found later."""

    text: str
    formula: Formula
    source: Field


def read_rules(
    rules: Field, regions: Iterable[str], signals: Signals, start: datetime | None = None
) -> list[SiteRule]:
    """Parse a text or a list of texts. Times of day count from `start`, or else from now."""
    names, tasks = {*regions, *signals}, {name for name in signals if signals[name].is_task}
    found, parts = [], 0
    for rule in rules.items() if isinstance(rules.value, list | tuple) else [rules]:
        if not (text := rule.default('').text()).strip():
            continue
        with rule.blamed():
            formula = parse(text, names, tasks, start)
            if wish := next(filter(is_preference, clauses(formula)), None):
                problem = 'a rule always holds, so it cannot use prefer. Put that in a mission'
                raise error_at(text, wish.span[0], problem)
        parts += sum(1 for _ in walk(formula))
        with rules.blamed():
            limits.require(parts, limits.MISSION_PARTS, 'names and operators in all rules')
        found.append(SiteRule(text, formula, rule))
    return found
