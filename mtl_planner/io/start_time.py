"""Read a scenario's `start_time`, from which times of day count."""

import re
from datetime import date, datetime, time

from mtl_planner.errors import shown
from mtl_planner.io.field import Field
from mtl_planner.logic.wall_clock import read_clock

_DATED = re.compile(r'(\d{4}-\d\d-\d\d)[T ](.*)')
_YEARS = range(1971, 3000)  # in which every platform has timestamps


def read_start_time(field: Field) -> datetime:
    """Return the moment meant by a time of day today, by a date and a time, or by nothing: now."""
    value = field.default('now').value
    if isinstance(value, int | float):
        raise field.error(
            f'expected a time of day, found the number {value}. YAML reads an unquoted 14:30 as '
            "the number 870, so put the time in quotes: '14:30'"
        )
    if isinstance(value, time):
        return datetime.combine(date.today(), value)
    start = value if isinstance(value, datetime) else _from_text(field.default('now'))
    if start.year not in _YEARS:
        raise field.error(f'the year must be from {_YEARS[0]} to {_YEARS[-1]}')
    return start


def _from_text(field: Field) -> datetime:
    day, text = date.today(), field.text().strip()
    if text.lower() == 'now':
        return datetime.now()
    if dated := _DATED.fullmatch(text):
        try:
            day, text = date.fromisoformat(dated[1]), dated[2]
        except ValueError:
            raise field.error(f'{shown(dated[1])} is not a date. Write year-month-day') from None
    with field.blamed():
        return datetime.combine(day, read_clock(text.removeprefix('@')))
