"""Parse mission text by precedence climbing.

mission   := ((name =)? formula ;?)+
formula   := unary (binary interval? formula)*
unary     := (! | X | F | G) interval? unary | prefer[weight] unary
             | ( formula ) | true | false | done(name) | name

Named sub-formulas and other tools' operators are expanded here, so no later stage meets them.
Every node keeps the span of the text that it came from.
"""

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from mtl_planner import limits
from mtl_planner.errors import LimitError, ParseError, did_you_mean, shown
from mtl_planner.logic import spellings
from mtl_planner.logic.syntax import (
    TIMED,
    Apply,
    Formula,
    Interval,
    Name,
    Op,
    Span,
    clauses,
    is_preference,
    walk,
)
from mtl_planner.logic.times import TIME, parse_horizon, parse_interval, parse_time
from mtl_planner.logic.tokens import COMPARISON, LOOKALIKES, Token, error_at, tokenize

__all__ = ['canonical_name', 'parse', 'parse_horizon', 'parse_time', 'unused_definitions']

_PREFIX = ('!', 'X', 'F', 'G')
_BINDING = {'<->': 1, '->': 2, '^': 3, '|': 4, '&': 5, 'U': 6, 'R': 6, 'W': 6, 'M': 6}


def parse(
    text: str,
    names: Collection[str] | None = None,
    tasks: Collection[str] = (),
    start: datetime | None = None,
) -> Formula:
    """Return the syntax tree of a mission, or raise an error that points at the column.

    If the `names` of the regions and signals are given, any other name is refused, and so is
    `done()` of any but the `tasks`. Times of day count from `start`, or else from now.
    """
    parser = _read(text, start or datetime.now())
    if names is not None:
        parser.require_known(names, tasks)
    return parser.mission


def unused_definitions(text: str, start: datetime | None = None) -> list[str]:
    """Return the named sub-formulas that are no part of the mission."""
    return list(_read(text, start or datetime.now()).unused)


def canonical_name(name: str) -> str:
    """Make names that look alike compare equal, however accents, dashes and spaces were typed."""
    return ' '.join(unicodedata.normalize('NFC', name.translate(LOOKALIKES)).split())


def _read(text: str, begins: datetime) -> '_Parser':
    limits.require(len(text), limits.MISSION_CHARACTERS, 'characters in the mission')
    text = text.translate(LOOKALIKES)
    tokens = tokenize(text)
    if len(tokens) == 1:
        raise ParseError('the mission is empty')
    if len(tokens) == 2 and tokens[0].kind == 'quoted':
        # A shell passes a word processor's quotes on, so they end up around the whole mission.
        start, end = tokens[0].span
        with suppress(ParseError):
            inner = _read(' ' * (start + 1) + text[start + 1 : end - 1], begins)
            if isinstance(inner.mission, Apply):
                inner.text = text
                return inner
    return _Parser(text, tokens, begins)


class _Parser:
    def __init__(self, text: str, tokens: list[Token], begins: datetime) -> None:
        self.text, self.begins = text, begins
        self.ahead = tokens[::-1]
        self.end = 0  # of the last token taken
        self.names: dict[str, Name] = {}  # the first use of each region or signal
        self.completed: dict[str, int] = {}  # where each name first stands in a `done()`
        self.defined: dict[str, tuple[Formula, int]] = {}  # and where its name stands
        self.unused: dict[str, None] = {}
        self.defining = False
        self.require_no_latex_tilde(tokens)
        self.mission = self.statements()
        self.require_within_limits()
        self.require_outermost_preferences()
        self.require_outermost_times_of_day()

    def statements(self) -> Formula:
        """Formulas with no name must all hold. If all have names, the last is the mission."""
        demands: list[Formula] = []
        while self.ahead[-1].kind != 'end':
            self.defining = self.at_definition()
            if self.defining:
                self.definition()
            else:
                demands.append(self.formula(0, 0))
                if not (self.ahead[-1].kind == 'end' or self.at(';') or self.at_definition()):
                    raise self.expected('an operator such as & or U')
            if self.at(';'):
                self.take()
        if not demands:
            return self.defined[self.unused.popitem()[0]][0]
        if len(demands) == 1:
            return demands[0]
        return Apply(Op.AND, tuple(map(_bracketed, demands)), span=(0, self.end))

    def at_definition(self) -> bool:
        token = self.ahead[-1]
        is_name = token.kind == 'quoted' or (token.kind == 'word' and not self.plain())
        return is_name and spellings.RESERVED.get(self.ahead[-2].text) == '='

    def definition(self) -> None:
        token = self.take()
        self.take()
        if self.at('='):
            raise error_at(self.text, token.span[0], COMPARISON)
        name, body = _name(token), self.formula(0, 0)
        if name in self.defined or name in self.names:
            problem = (
                'is defined twice' if name in self.defined else 'is used before it is defined'
            )
            raise error_at(self.text, token.span[0], f'{shown(name)} {problem}')
        self.defined[name], self.unused[name] = (_bracketed(body), token.span[0]), None

    def formula(self, tighter_than: int, depth: int) -> Formula:
        start = self.ahead[-1].span[0]
        left = self.unary(depth)
        while _BINDING.get(op := self.infix(), 0) > tighter_than:
            args, interval = [left], Interval()
            if op in ('&', '|'):
                while self.infix() == op:
                    self.take()
                    args.append(self.formula(_BINDING[op], depth + 1))
            else:
                self.take()
                interval = self.interval(op)
                args.append(self.formula(_BINDING[op] - 1, depth + 1))
            left = _binary(op, args, interval, (start, self.end))
        return left

    def unary(self, depth: int) -> Formula:
        token, op = self.ahead[-1], self.prefix()
        start = token.span[0]
        if depth > limits.MISSION_NESTING:
            raise self.too_deep(start)
        if op == 'prefer':
            self.take()
            weight, operand = self.weight(), self.unary(depth + 1)
            return Apply(Op.PREFER, (operand,), span=(start, self.end), weight=weight)
        if op in _PREFIX:
            self.take()
            interval, operand = self.interval(op), self.unary(depth + 1)
            repeated = op == 'X' and interval != Interval()
            return Apply(Op('F' if repeated else op), (operand,), interval, (start, self.end))
        if op == '(':
            self.take()
            inner = self.formula(0, depth + self.at('('))
            if not self.at(')'):
                raise self.expected("an operator or ')'")
            self.take()
            return _bracketed(inner)
        if op in ('true', 'false'):
            return Apply(Op(op), span=self.take().span)
        if op or token.kind not in ('word', 'quoted'):
            raise self.expected("a region's name, '(' or one of ! F G X")
        name = _name(self.take())
        if token.text == 'done' and self.at('('):
            return self.completion(start)
        if name in self.defined:
            self.unused.pop(name, None)
            return self.defined[name][0]
        node = Name(name, token.span)
        self.names.setdefault(name, node)
        return node

    def completion(self, start: int) -> Formula:
        """Read the rest of `done(task)`."""
        self.take()
        if self.plain() or self.ahead[-1].kind not in ('word', 'quoted'):
            raise self.expected("a task's name, as in done(loaded)")
        token = self.take()
        if not self.at(')'):
            raise self.expected("')': done takes the name of one task")
        self.take()
        self.completed.setdefault(_name(token), token.span[0])
        return Name(_name(token), (start, self.end), done=True)

    def interval(self, op: str) -> Interval:
        if self.ahead[-1].kind != 'interval':
            return Interval()
        token = self.take()
        if op == 'X' and (count := re.fullmatch(r'\[([^,:.]*)\]', token.text)):  # Spot's X[3]
            with suppress(ValueError):
                steps = parse_time(count[1], token.span[0] + 1)
                return Interval(steps, steps)
        if op not in ('W', 'M', *(timed.value for timed in TIMED)):
            raise error_at(self.text, token.span[0], 'only F, G, U, R, W and M take an interval')
        return parse_interval(self.text, token.span, self.begins)

    def weight(self) -> Decimal:
        token = self.take()
        text = token.text[1:-1].strip()
        match = TIME.fullmatch(text.removeprefix('-'))
        if not match or match[2] or token.text[0] + token.text[-1] != '[]':
            problem = 'prefer takes one number, the cost of giving the clause up, as in prefer[20]'
        elif text.startswith('-'):
            problem = f'the weight of a preference cannot be negative, found {text}'
        elif Decimal(text) > limits.MAGNITUDE:
            problem = f'the weight of a preference must be at most {limits.MAGNITUDE:g}'
        else:
            return Decimal(text)
        raise error_at(self.text, token.span[0], problem)

    def plain(self, index: int = -1) -> str:
        """Return the plain spelling of a reserved token, or '' for any other."""
        text = self.ahead[index].text
        constant = text.lower() in ('true', 'false')
        return text.lower() if constant else spellings.RESERVED.get(text, '')

    def at(self, symbol: str) -> bool:
        return self.plain() == symbol

    def prefix(self) -> str:
        """Return what the next token is where an operand is due. A word needs one after it."""
        token = self.ahead[-1]
        if self.plain() or token.kind != 'word':
            return self.plain()
        following = self.ahead[-2]
        if following.kind == 'end' or following.text in spellings.INFIX_WORDS:
            return ''
        if self.plain(-2) in (*_BINDING, ')', ';', '='):
            return ''
        if self.defining and '\n' in self.text[token.span[1] : following.span[0]]:
            return ''  # the definition ends in a name, and the next line is another statement
        if token.text in spellings.UNSUPPORTED_PREFIX:
            raise self.unsupported(spellings.UNSUPPORTED_PREFIX)
        return spellings.PREFIX_WORDS.get(token.text, '')

    def infix(self) -> str:
        token = self.ahead[-1]
        if token.kind == 'word' and self.at_definition():
            return ''
        if token.text in spellings.UNSUPPORTED_INFIX and token.text not in self.defined:
            raise self.unsupported(spellings.UNSUPPORTED_INFIX)
        word = '' if token.text in self.defined else spellings.INFIX_WORDS.get(token.text, '')
        return self.plain() or word

    def take(self) -> Token:
        token = self.ahead.pop()
        self.end = token.span[1]
        return token

    def require_known(self, known: Collection[str], tasks: Collection[str]) -> None:
        for name, position in self.completed.items():
            if name not in tasks:
                hint = 'Declare it as one under signals, with `at` and `takes`.'
                hint = did_you_mean(name, sorted(tasks)) if tasks else hint
                raise error_at(self.text, position, f'{shown(name)} is not a task. {hint}')
        for name, (_, position) in self.defined.items():
            if name in known:
                problem = f'{shown(name)} is a region or a signal, so a formula needs another name'
                raise error_at(self.text, position, problem)
        for name, node in self.names.items():
            if name not in known:
                meant = spellings.spaced(name, known) or {'1': 'true', '0': 'false'}.get(name)
                hint = did_you_mean(name, sorted([*known, *self.defined]))
                hint = f'Did you mean {shown(meant)}?' if meant else hint
                raise error_at(self.text, node.span[0], f'unknown region {shown(name)}. {hint}')

    def require_no_latex_tilde(self, tokens: list[Token]) -> None:
        tilde = next((token for token in tokens if token.text == '~'), None)
        if tilde and any(re.match(r'\\[a-zA-Z]', self.text[slice(*t.span)]) for t in tokens):
            problem = r"'~' is a space in LaTeX and a negation elsewhere. Write a space, or \neg"
            raise error_at(self.text, tilde.span[0], problem)

    def require_within_limits(self) -> None:
        """Operators pile up on the left and through names, where parsing does not recurse."""
        level, parts = [self.mission], 1
        for _ in range(limits.MISSION_NESTING + 1):
            operands = [node.args for node in level if isinstance(node, Apply)]
            parts += sum(map(len, operands))
            limits.require(parts, limits.MISSION_PARTS, 'names and operators, written out')
            level = [arg for args in operands for arg in args]
        if level:
            raise self.too_deep(level[0].span[0])

    def require_outermost_preferences(self) -> None:
        for clause in clauses(self.mission):
            for node in walk(clause):
                if node is not clause and is_preference(node):
                    problem = (
                        'prefer cannot stand under another operator. Put it in front of a whole '
                        'clause, as in F dock & prefer[20] (!wet U scan)'
                    )
                    raise error_at(self.text, node.span[0], problem)

    def require_outermost_times_of_day(self) -> None:
        stack = [(self.mission, False)] if '@' in self.text else []
        while stack:
            node, nested = stack.pop()
            if isinstance(node, Name):
                continue
            if nested and (ends := node.interval.times_of_day):
                problem = (
                    'a time of day cannot stand under F, G, X, U or R, where times count from '
                    'the moment that the outer operator chose. Write a duration such as 10min, '
                    'or give the time of day a clause of its own'
                )
                raise error_at(self.text, ends[0].span[0], problem)
            nested = nested or node.op in (*TIMED, Op.NEXT)
            stack += [(arg, nested) for arg in reversed(node.args)]

    def too_deep(self, position: int) -> LimitError:
        problem = f'the mission nests deeper than the limit of {limits.MISSION_NESTING}'
        return LimitError(str(error_at(self.text, position, problem)))

    def unsupported(self, advice: dict[str, str]) -> ParseError:
        token = self.ahead[-1]
        return error_at(self.text, token.span[0], f'{shown(token.text)}: {advice[token.text]}')

    def expected(self, what: str) -> ParseError:
        token = self.ahead[-1]
        found = 'the end of the mission' if token.kind == 'end' else shown(token.text)
        problem, before = f'expected {what}, found {found}', self.text[: self.end]
        words = {*spellings.RESERVED, *spellings.PREFIX_WORDS, *spellings.INFIX_WORDS}
        last = re.findall(r'\w+$', before[-60:]) or ['']
        if token.text[:1] in tuple('=<>≤≥'):
            problem = COMPARISON
        elif re.fullmatch('[FGX]{2,}', last[0]):
            problem += '. Put a space between operators, as in G F'
        elif token.kind == 'word' and token.text.lower() in words:
            problem += '. Operator words are lower case, and a region of that name needs quotes'
        elif last[0].isalpha() and last[0] not in words and last[0].lower() in words:
            problem += f'. Operator words are lower case: write {last[0].lower()}'
        return error_at(self.text, token.span[0], problem)


def _name(token: Token) -> str:
    return canonical_name(token.text[1:-1] if token.kind == 'quoted' else token.text)


def _bracketed(node: Formula) -> Formula:
    return replace(node, bracketed=True) if isinstance(node, Apply) else node


def _binary(op: str, args: list[Formula], interval: Interval, span: Span) -> Formula:
    """Build an infix operator. Those of other tools are put in terms of our own."""

    def inner(op: Op, *args: Formula, window: Interval | None = None) -> Apply:
        return Apply(op, args, window or Interval(), span, bracketed=True)

    p, q = args[0], args[-1]
    if op == '^':
        return Apply(Op.IFF, (p, inner(Op.NOT, q)), span=span)
    if op == 'M':  # strong release
        return Apply(Op.UNTIL, (q, inner(Op.AND, p, q)), interval, span)
    if op == 'W' and interval.lo == Interval().lo:  # weak until
        return Apply(Op.RELEASE, (q, inner(Op.OR, p, q)), interval, span)
    if op == 'W':
        never = inner(Op.ALWAYS, p, window=Interval(hi=interval.hi))
        return Apply(Op.OR, (inner(Op.UNTIL, p, q, window=interval), never), span=span)
    return Apply(Op(op), tuple(args), interval, span)
