"""Cut mission text into tokens, and point at a place in it."""

import re
import unicodedata
from typing import NamedTuple

from mtl_planner.errors import ParseError, shown
from mtl_planner.logic.spellings import RESERVED
from mtl_planner.logic.syntax import Formula, Span

# LaTeX that only changes the look: a font, the size of a bracket, or a space.
FONT = r'\\(?:math[a-z]{2,3}|text(?:[a-z]{2})?|operatorname|boldsymbol)\b'
LAYOUT = r'\\(?:(?:left|right|[bB]igg?[lr]?|q?quad)(?![a-zA-Z])|[,;:! \\])'

_SYMBOLS = sorted((s for s in RESERVED if not s[-1].isalpha()), key=len, reverse=True)
_BLANK = re.compile(rf'(?:[\s\u200b\u2060\ufeff]|(?:#|//)[^\r\n]*|/\*[\s\S]*?\*/|{LAYOUT})*')
_NUMBER = r'[0-9.]{1,40}(?:[eE][-+]?[0-9]+)?'
_CLOCK = r'@[0-9]{1,40}(?::[0-9]{1,40}){0,3}'
_WINDOW = (
    r'\[[^\[\]()]*[\])\[]'
    rf'|[(\]]\s*(?:(?:{_NUMBER}|{_CLOCK})\s*(?:[a-z]+\s*)?)?(?:,|:|\.\.)[^\[\]()]*[\])\[]'
    rf'|(?:[<>]=?|[≤≥])\s*(?:{_CLOCK}|{_NUMBER}(?:(?:[num]?s|min|h)\b)?)'
)
_BRACED = r'\{(?!\w+\})(?:[^{}]|\{[^{}]*\})*\}'
_SUBSCRIPT = re.compile(rf'[_^](?:{_WINDOW}|{_BRACED})')
_PATTERNS = (
    ('interval', _SUBSCRIPT),
    ('symbol', re.compile(r'\[\]')),
    ('interval', re.compile(_WINDOW)),
    ('symbol', re.compile('|'.join(map(re.escape, _SYMBOLS)))),
    (
        'quoted',
        re.compile(r'"[^"\n]*"|\'[^\'\n]*\'|[“„”][^”“\n]*[”“]|[‘‚’][^’‘\n]*[’‘]|«[^»\n]*»'),
    ),
    (
        'latex',
        re.compile(rf'(?:(?:{FONT}\s*\{{){{1,3}}(?:[^{{}}\\\n]|\\_)+\}}|{FONT}\s+\w|\\[a-zA-Z]+)'),
    ),
)
_INDEX = re.compile(r'_(?:\{\w+\}|\w+)')

COMPARISON = (
    'comparisons are not supported. Name the area as a region, or the condition as a signal'
)

# What a word processor or an East Asian keyboard puts for the character that was meant.
LOOKALIKES = str.maketrans('‐‑–—−（）［］，：；！＆｜～＜＞＝', '-----()[],:;!&|~<>=')


class Token(NamedTuple):
    kind: str  # 'symbol', 'word', 'quoted', 'interval' or 'end'
    text: str  # as written, but for a word in LaTeX, which loses its markup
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
    error = ParseError(f'{place}: {problem}\n  {excerpt}\n  {" " * (position - first)}^')
    error.position, error.problem = position, problem
    return error


def tokenize(text: str) -> list[Token]:
    """Return the tokens of a mission. The last is always of kind 'end'."""
    tokens: list[Token] = []
    text, end = _without_math_mode(text.translate(LOOKALIKES)), 0
    while True:
        blank = _BLANK.match(text, end)
        start = blank.end() if blank else end
        if start == len(text):
            return [*tokens, Token('end', '', (end, end))]
        tokens.append(_scan(text, start))
        end = tokens[-1].span[1]


def own_words(mission: str, part: Formula) -> str:
    """Return a part of a mission as its author wrote it, on one line and without comments."""
    return one_line(mission[slice(*part.span)])


def one_line(mission: str) -> str:
    """Return a mission without its comments and line breaks."""
    words, end = [], 0
    for token in tokenize(mission):
        words.append(' ' * (token.span[0] > end) + ' '.join(mission[slice(*token.span)].split()))
        end = token.span[1]
    return ''.join(words).strip()


def _without_math_mode(text: str) -> str:
    """Blank out the dollars or brackets that LaTeX puts around a formula."""
    for opening, closing in (('$$', '$$'), ('$', '$'), (r'\(', r'\)'), (r'\[', r'\]')):
        if text.lstrip().startswith(opening) and text.rstrip().endswith(closing):
            head, _, tail = text.replace(opening, ' ' * len(opening), 1).rpartition(closing)
            return (head + ' ' * len(closing) + tail).ljust(len(text))
    return text


def _scan(text: str, start: int) -> Token:
    for kind, pattern in _PATTERNS:
        if match := pattern.match(text, start):
            return _latex(text, match) if kind == 'latex' else Token(kind, match[0], match.span())
    end = start
    while not _SUBSCRIPT.match(text, end) and (joined := _word_goes_on(text, end, start)):
        end += joined
    if end > start:
        word = text[start:end].replace('\\', '').replace('{', '').replace('}', '')
        return Token('word', word, (start, end))
    problem = f'unexpected {shown(text[start])}'
    if text[start] == '[':
        problem = "this interval has no closing ']'"
    elif text[start] in '"\'“„”‘‚’«':
        problem = 'this quote is never closed'
    elif text.startswith('/*', start):
        problem = 'this comment is never closed'
    elif text[start] == '@':
        problem += '. A time of day goes in an interval, as in F[0,@14:30] dock'
    elif text[start] in '<>≤≥':
        problem = COMPARISON
    raise error_at(text, start, problem)


def _latex(text: str, match: re.Match[str]) -> Token:
    r"""Read `\land` as a symbol, and `\mathcal{U}`, `\text{bay\_2}` or `\pi_1` as a word."""
    start, end = match.span()
    if match[0] in RESERVED:
        return Token('symbol', match[0], (start, end))
    while text.startswith('}', end) and text.count('{', start, end) > text.count('}', start, end):
        end += 1
    if not _SUBSCRIPT.match(text, end) and (index := _INDEX.match(text, end)):
        end = index.end()
    return Token('word', re.sub(rf'{FONT}|[\\{{}}]', '', text[start:end]).strip(), (start, end))


def _word_goes_on(text: str, i: int, start: int) -> int:
    """Return how many characters at i belong to the word that began at `start`."""
    if i > start and text.startswith('_{', i) and (index := _INDEX.match(text, i)):
        return len(index[0])
    joins = i > start and (text.startswith(('-', '.'), i) or text.startswith('\\_', i))
    return int(_in_word(text, i) or (joins and _in_word(text, i + 1)))


def _in_word(text: str, i: int) -> bool:
    # Marks (M) carry decomposed accents and the vowels of Indic scripts; \w leaves them out.
    return i < len(text) and (text[i] == '_' or unicodedata.category(text[i])[0] in 'LMN')
