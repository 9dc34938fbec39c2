"""Find the moments at which the clock on the wall shows a time of day.

Moments are POSIX timestamps, so the time between two is right across a change of daylight saving.
"""

import re
from bisect import bisect_left
from datetime import date, datetime, time, timedelta, timezone, tzinfo

from mtl_planner.errors import InputError, shown

_CLOCK = re.compile(r'([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?|24:00(?::00)?')


def read_clock(text: str, mark: str = '') -> time:
    """Read `8:00`, `14:30` or `14:30:15`, after the `mark` that such a time must have."""
    if not (match := _CLOCK.fullmatch(text.strip().removeprefix(mark).lstrip())):
        raise InputError(
            f'{shown(text.strip())} is not a time of day. Use the 24-hour clock, as in '
            f'{mark}8:00, {mark}14:30 or {mark}14:30:15'
        )
    hour, minute, second = (int(digits or 0) for digits in match.groups())
    return time(hour, minute, second)


def written(clock: time) -> str:
    return clock.isoformat('seconds' if clock.second else 'minutes')


def shown_at(moment: float, start: datetime) -> datetime:
    """Return what the clock shows at a moment, in the time zone of `start`."""
    return datetime.fromtimestamp(moment, _zone(start)).replace(tzinfo=None)


def occurrences(clock: time, start: datetime) -> list[float]:
    """Return the moments of a time of day on the days around `start`, in order."""
    today = shown_at(start.timestamp(), start).date()
    days = (today + timedelta(days) for days in range(-1, 3))
    return sorted({moment for day in days for moment in _moments(day, clock, start)})


def _moments(day: date, clock: time, start: datetime) -> list[float]:
    """A time that the clocks repeat comes twice. A time that they skip comes as they jump."""
    wanted = datetime.combine(day, clock)
    both = [wanted.replace(tzinfo=_zone(start), fold=fold).timestamp() for fold in (0, 1)]
    if shown_at(both[0], start) == wanted:
        return both
    seconds = range(int(min(both)), int(max(both)) + 1)
    return [seconds[bisect_left(seconds, wanted, key=lambda moment: shown_at(moment, start))]]


def _zone(start: datetime) -> tzinfo | None:
    """A fixed offset knows nothing of daylight saving, so the computer's zone stands in for it."""
    return None if isinstance(start.tzinfo, timezone) else start.tzinfo
