"""Phrases that the advice shares."""

from collections.abc import Sequence


def listed(items: Sequence[str], word: str = 'and') -> str:
    return f' {word} '.join(filter(None, [', '.join(items[:-1]), *items[-1:]]))


def counted(number: float, noun: str) -> str:
    return f'{number:.0f} {noun}{"" if number == 1 else "s"}'


def duration(steps: float, step_seconds: float) -> str:
    return f'{counted(steps, "step")} ({seconds(steps * step_seconds)})'


def seconds(value: float) -> str:
    return f'{value:.0f} s' if value >= 100 else f'{value:.3g} s'


def clock_reading(value: float) -> str:
    """Write seconds as a stopwatch shows them: 0:07, or 1:02:03."""
    minutes, rest = divmod(round(value), 60)
    hours = f'{minutes // 60}:{minutes % 60:02}' if minutes >= 60 else minutes
    return f'{hours}:{rest:02}'


def percent(share: float) -> str:
    return f'{100 * share:.3g} %'
