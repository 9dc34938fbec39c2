"""Phrases that the advice shares."""

from collections.abc import Sequence

from mtl_planner.logic.syntax import Formula
from mtl_planner.logic.tokens import tokenize


def own_words(mission: str, part: Formula) -> str:
    """Return a part of a mission as its author wrote it, on one line and without comments."""
    return one_line(mission[slice(*part.span)])


def one_line(mission: str) -> str:
    words, end = [], 0
    for token in tokenize(mission):
        words.append(' ' * (token.span[0] > end) + ' '.join(mission[slice(*token.span)].split()))
        end = token.span[1]
    return ''.join(words).strip()


def listed(items: Sequence[str], word: str = 'and') -> str:
    return f' {word} '.join(filter(None, [', '.join(items[:-1]), *items[-1:]]))


def counted(number: float, noun: str) -> str:
    return f'{number:.0f} {noun}{"" if number == 1 else "s"}'


def duration(steps: float, step_seconds: float) -> str:
    return f'{counted(steps, "step")} ({seconds(steps * step_seconds)})'


def seconds(value: float) -> str:
    return f'{value:.0f} s' if value >= 100 else f'{value:.3g} s'
