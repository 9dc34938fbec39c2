r"""Read times and intervals: `30s`, `[0,30s]`, `(0,30]`, `[5,]`, `_{\le 30}`."""

import re
from dataclasses import replace
from decimal import Decimal

from mtl_planner.errors import InputError, shown
from mtl_planner.logic.syntax import SECONDS, Interval, Span, Time
from mtl_planner.logic.tokens import FONT, LAYOUT, error_at

TIME = re.compile(
    r'((?:[0-9]{1,200}(?:\.[0-9]{1,200})?|\.[0-9]{1,200})(?:[eE][-+]?[0-9]{1,2})?)\s*(\w*)'
)
# Spot writes $ or nothing for no end, and R2U2 writes M.
_ENDLESS = re.compile(r'(\+\s*)?((?i:inf|infinity)|∞|\\infty)|\$|M|')
_RELATION = re.compile(r'\[?\s*(<=|≤|\\leq?|>=|≥|\\geq?|<|>|=)([^\]]*)\]?')
_ZERO = Time(Decimal(0))


def parse_time(text: str, offset: int = 0) -> Time:
    """Read `40` as steps, or `30s`, `1.5min`, `500ms` and `2h` as real time.

    `offset` is where the text stands in a mission.
    """
    match = TIME.fullmatch(text.strip())
    if not match or (match[2] and match[2] not in SECONDS):
        raise InputError(
            f'{shown(text.strip())} is not a time. Write a whole number of steps, or a number '
            'with ms, s, min or h; neither may be negative'
        )
    value = Decimal(match[1])
    if not match[2] and value != value.to_integral_value():
        raise InputError(f'steps are whole numbers. For seconds, write {match[1]}s')
    start = offset + len(text) - len(text.lstrip())
    return Time(value, match[2], (start, start + match.end()))


def parse_horizon(text: str) -> Time | None:
    """Read a horizon: a time, or None for `forever`."""
    return None if text.strip().lower() == 'forever' else parse_time(text)


def parse_interval(mission: str, span: Span) -> Interval:
    """Read the interval that stands at `span` in a mission, or point at its fault."""
    # Markup gives way to as many spaces, so that positions still hold.
    markup = rf'^[_^]|{FONT}|{LAYOUT}|[{{}}]'
    padded = re.sub(markup, lambda match: ' ' * len(match[0]), mission[slice(*span)])
    text, start = padded.strip(), span[0] + len(padded) - len(padded.lstrip())

    def time(first: int, last: int, inward: int) -> Time:
        try:
            found = parse_time(text[first:last], start + first)
        except InputError as error:
            raise error_at(mission, start + first, str(error)) from None
        end = found.span[1]  # take in the brace that closes a unit, as in 30\text{s}
        end += mission.count('{', found.span[0], end) - mission.count('}', found.span[0], end)
        return replace(found, span=(found.span[0], end), inward=inward)

    if relation := _RELATION.fullmatch(text):
        sign = relation[1]
        bound = time(*relation.span(2), {'<': -1, '>': 1}.get(sign, 0))
        lo = _ZERO if sign in ('<', '<=', '≤', r'\le', r'\leq') else bound
        hi = None if sign in ('>', '>=', '≥', r'\ge', r'\geq') else bound
    elif (cut := re.search(r',|:|\.\.|…', text)) and text[0] in '[(]' and text[-1] in '])[':
        has_lo = text[1 : cut.start()].strip()
        lo = time(1, cut.start(), int(text[0] != '[')) if has_lo else _ZERO
        endless = _ENDLESS.fullmatch(text[cut.end() : -1].strip())
        hi = None if endless else time(cut.end(), len(text) - 1, -int(text[-1] != ']'))
    else:  # tools read [5] in two ways
        problem = 'an interval has two ends: [0,5] for "within 5", or [5,5] for "after exactly 5"'
        raise error_at(mission, span[0], problem)
    if hi and bool(lo.unit) == bool(hi.unit) and _is_empty(lo, hi):
        raise error_at(mission, span[0], f'the interval {Interval(lo, hi)} ends before it starts')
    return Interval(lo, hi)


def _is_empty(lo: Time, hi: Time) -> bool:
    step_seconds = 1e-12 if lo.unit else 1  # the true step is not known yet
    return lo.steps(step_seconds) > hi.steps(step_seconds)
