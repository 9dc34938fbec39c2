"""The exceptions that leave the package, and the wording they share."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mission, file or setting cannot be used. The message names the cause."""


class ParseError(InputError):
    """A mission is malformed. The message shows the line and column."""

    position: int | None = None  # of the fault in the mission's text
    problem = ''  # the message without its place


class LimitError(InputError):
    """An input is past one of the limits in `mtl_planner.limits`."""


class StartError(InputError):
    """The robot cannot set off from where it stands on the map."""


def shown(value: object) -> str:
    """Quote a user's value for a message: short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + '...')


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists the first few."""
    names = list(known)
    folded = {name.casefold()[:60]: name for name in names}
    if close := get_close_matches(word.casefold()[:60], folded, n=1):
        return f'Did you mean {shown(folded[close[0]])}?'
    if not names:
        return 'None is defined.'
    return f'Known: {", ".join(map(shown, names[:12]))}{", ..." if len(names) > 12 else "."}'


def described(error: Exception) -> str:
    """Name an error that was not foreseen, so that a message always has a cause."""
    return f'{type(error).__name__}: {str(error)[:200]}'.rstrip(':. ')


def printable(text: str) -> str:
    """Escape the characters that a terminal, a log or an SVG file would not take as text."""
    if text.isprintable():  # a result can be many megabytes
        return text
    return ''.join(
        repr(c)[1:-1] if unicodedata.category(c) in ('Cc', 'Cs', 'Cn') else c for c in text
    )
