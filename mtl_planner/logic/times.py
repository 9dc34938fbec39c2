r"""Read times and intervals: `30s`, `[0,30s]`, `(0,30]`, `[5,]`, `[0,@14:30]`, `_{\le 30}`."""

import re
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from mtl_planner.errors import InputError, shown
from mtl_planner.logic.syntax import SECONDS, Interval, Span, Time, TimeOfDay
from mtl_planner.logic.tokens import FONT, LAYOUT, error_at
from mtl_planner.logic.wall_clock import occurrences, read_clock

TIME = re.compile(
    r'((?:[0-9]{1,200}(?:\.[0-9]{1,200})?|\.[0-9]{1,200})(?:[eE][-+]?[0-9]{1,2})?)\s*(\w*)'
)
# Spot writes $ or nothing for no end, and R2U2 writes M.
_ENDLESS = re.compile(r'(\+\s*)?((?i:inf|infinity)|∞|\\infty)|\$|M|')
_RELATION = re.compile(r'\[?\s*(<=|≤|\\leq?|>=|≥|\\geq?|<|>|=)([^\]]*)\]?')
_TIME_OF_DAY = re.compile(r'@\s*[0-9]+(:[0-9]+)*')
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


def parse_interval(mission: str, span: Span, begins: datetime) -> Interval:
    """Read the interval that stands at `span` in a mission, or point at its fault.

    Times of day count from the moment at which the mission `begins`.
    """
    # Markup gives way to as many spaces, so that positions still hold.
    markup = rf'^[_^]|{FONT}|{LAYOUT}|[{{}}]'
    padded = re.sub(markup, lambda match: ' ' * len(match[0]), mission[slice(*span)])
    text, start = padded.strip(), span[0] + len(padded) - len(padded.lstrip())

    def time(first: int, last: int, inward: int) -> Time:
        try:
            found = _parse_end(text[first:last], start + first, begins)
        except InputError as error:
            raise error_at(mission, start + first, str(error)) from None
        end = found.span[1]  # take in the brace that closes a unit, as in 30\text{s}
        end += mission.count('{', found.span[0], end) - mission.count('}', found.span[0], end)
        return replace(found, span=(found.span[0], end), inward=inward)

    # The colons of a time of day do not part the two ends.
    cut = re.search(r',|:|\.\.|…', _TIME_OF_DAY.sub(lambda match: '@' * len(match[0]), text))
    if relation := _RELATION.fullmatch(text):
        sign = relation[1]
        bound = time(*relation.span(2), {'<': -1, '>': 1}.get(sign, 0))
        lo = _ZERO if sign in ('<', '<=', '≤', r'\le', r'\leq') else bound
        hi = None if sign in ('>', '>=', '≥', r'\ge', r'\geq') else bound
    elif cut and text[0] in '[(]' and text[-1] in '])[':
        has_lo = text[1 : cut.start()].strip()
        lo = time(1, cut.start(), int(text[0] != '[')) if has_lo else _ZERO
        endless = _ENDLESS.fullmatch(text[cut.end() : -1].strip())
        hi = None if endless else time(cut.end(), len(text) - 1, -int(text[-1] != ']'))
    else:  # tools read [5] in two ways
        problem = 'an interval has two ends: [0,5] for "within 5", or [5,5] for "after exactly 5"'
        raise error_at(mission, span[0], problem)
    if isinstance(lo, TimeOfDay) and isinstance(hi, TimeOfDay):
        lo = _opening(lo, hi)
    interval = Interval(lo, hi)
    if hi and bool(lo.unit) == bool(hi.unit) and _is_empty(lo, hi):
        away = (f': {end} is {end.value:.0f} s away' for end in interval.times_of_day)
        problem = f'the interval {interval} ends before it starts{next(away, "")}'
        raise error_at(mission, span[0], problem)
    return interval


def _parse_end(text: str, offset: int, begins: datetime) -> Time:
    """Read one end of an interval. A time of day is the next such time."""
    word = text.strip()
    if re.fullmatch(r'[0-9]{1,2}(:[0-9]{2}){1,2}', word):
        raise InputError(f'{shown(word)} is not a time. For a time of day, write @{word}')
    if not word.startswith('@'):
        return parse_time(text, offset)
    clock, first = read_clock(word, '@'), offset + text.index('@')
    ahead = (_seconds(moment, begins) for moment in occurrences(clock, begins))
    value = next(seconds for seconds in ahead if seconds >= 0)
    return TimeOfDay(value=value, span=(first, first + len(word)), clock=clock, start=begins)


def _opening(lo: TimeOfDay, hi: TimeOfDay) -> TimeOfDay:
    """Return the lower end of the window that closes at `hi`. It may have opened already."""
    ahead = (_seconds(moment, lo.start) for moment in occurrences(lo.clock, lo.start))
    return replace(lo, value=max([Decimal(0), *(each for each in ahead if each <= hi.value)]))


def _seconds(moment: float, begins: datetime) -> Decimal:
    return Decimal(f'{moment - begins.timestamp():.6f}')


def _is_empty(lo: Time, hi: Time) -> bool:
    step_seconds = 1e-12 if lo.unit else 1  # the true step is not known yet
    return lo.steps(step_seconds) > hi.steps(step_seconds)
