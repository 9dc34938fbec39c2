"""Cut mission text into tokens, and point at a place in it."""

import re
import unicodedata
from typing import NamedTuple

from mtl_planner.errors import ParseError, shown
from mtl_planner.logic.syntax import SPELLINGS, Span

_SYMBOLS = sorted([s for s in SPELLINGS if not s.isalpha()] + ['(', ')'], key=len, reverse=True)
_SYMBOL = re.compile('|'.join(map(re.escape, _SYMBOLS)))
_BLANK = re.compile(r'(?:[\s\u200b\u2060\ufeff]|#[^\r\n]*)*')
_INTERVAL = re.compile(r'\[[^\[\]()]*[\])]')
_QUOTED = re.compile(r'"[^"\n]*"|\'[^\'\n]*\'|[“„”][^”“\n]*[”“]|[‘‚’][^’‘\n]*[’‘]|«[^»\n]*»')

# What a word processor or an East Asian keyboard puts for the character that was meant.
LOOKALIKES = str.maketrans('‐‑–—−（）［］，：！＆｜～＜＞', '-----()[],:!&|~<>')


class Token(NamedTuple):
    kind: str  # 'symbol', 'word', 'quoted', 'interval' or 'end'
    text: str
    span: Span


def error_at(text: str, position: int, problem: str) -> ParseError:
    """Return an error that gives the column and draws a caret under it."""
    start = text.rfind('\n', 0, position) + 1
    place = f'column {position - start + 1}'
    if '\n' in text.strip():
        place = f'line {text.count(chr(10), 0, position) + 1}, {place}'
    first = max(start, position - 60)
    excerpt = text[first : position + 30].split('\n')[0]
    excerpt = ''.join(c if c.isprintable() else ' ' for c in excerpt)
    return ParseError(f'{place}: {problem}\n  {excerpt}\n  {" " * (position - first)}^')


def tokenize(text: str) -> list[Token]:
    """Return the tokens of a mission. The last is always of kind 'end'."""
    tokens: list[Token] = []
    text, end = text.translate(LOOKALIKES), 0
    while True:
        blank = _BLANK.match(text, end)
        start = blank.end() if blank else end
        if start == len(text):
            return [*tokens, Token('end', '', (end, end))]
        kind, end = _scan(text, start)
        tokens.append(Token(kind, text[start:end], (start, end)))


def _scan(text: str, start: int) -> tuple[str, int]:
    for kind, pattern in (('symbol', _SYMBOL), ('interval', _INTERVAL), ('quoted', _QUOTED)):
        if match := pattern.match(text, start):
            return kind, match.end()
    end = start
    while _in_word(text, end) or (
        end > start and text[end : end + 1] in ('-', '.') and _in_word(text, end + 1)
    ):
        end += 1
    if end > start:
        return 'word', end
    if text[start] == '[':
        raise error_at(text, start, "this interval has no closing ']'")
    if text[start] in '"\'“„”‘‚’«':
        raise error_at(text, start, 'this quote is never closed')
    raise error_at(text, start, f'unexpected {shown(text[start])}')


def _in_word(text: str, i: int) -> bool:
    # Marks (M) carry decomposed accents and the vowels of Indic scripts; \w leaves them out.
    return i < len(text) and (text[i] == '_' or unicodedata.category(text[i])[0] in 'LMN')
