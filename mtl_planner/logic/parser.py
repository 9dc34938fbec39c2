"""Parse mission text by precedence climbing.

formula  := unary (binary interval? formula)*
unary    := (! | X | prefer[weight]) unary | (F | G) interval? unary
            | ( formula ) | true | false | name
interval := [ time (, | : | ..) (time | inf) ]
"""

import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from mtl_planner import limits
from mtl_planner.errors import InputError, LimitError, ParseError, shown
from mtl_planner.logic.syntax import (
    PRECEDENCE,
    SECONDS,
    SPELLINGS,
    TIMED,
    Apply,
    Formula,
    Interval,
    Name,
    Op,
    Time,
    clauses,
    walk,
)
from mtl_planner.logic.tokens import LOOKALIKES, Token, error_at, tokenize

_TIME = re.compile(
    r'((?:[0-9]{1,200}(?:\.[0-9]{1,200})?|\.[0-9]{1,200})(?:[eE][-+]?[0-9]{1,2})?)\s*(\w*)'
)


def parse(text: str) -> Formula:
    """Return the syntax tree of a mission, or raise an error that points at the column."""
    limits.require(len(text), limits.MISSION_CHARACTERS, 'characters in the mission')
    text = text.translate(LOOKALIKES)
    tokens = tokenize(text)
    if len(tokens) == 1:
        raise ParseError('the mission is empty')
    if len(tokens) == 2 and tokens[0].kind == 'quoted':
        # A shell passes a word processor's quotes on, so they end up around the whole mission.
        start, end = tokens[0].span
        with suppress(ParseError):
            if isinstance(inner := parse(' ' * (start + 1) + text[start + 1 : end - 1]), Apply):
                return inner
    return _Parser(text, tokens).mission()


def parse_time(text: str, offset: int = 0) -> Time:
    """Read `40` as steps, or `30s`, `1.5min`, `500ms` and `2h` as real time."""
    match = _TIME.fullmatch(text.strip())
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


class _Parser:
    def __init__(self, text: str, tokens: list[Token]) -> None:
        self.text = text
        self.ahead = tokens[::-1]
        self.end = 0  # of the last token taken

    def mission(self) -> Formula:
        formula = self.formula(0, 0)
        if self.ahead[-1].kind != 'end':
            raise self.expected('an operator such as & or U')
        level = [formula]  # operators also pile up on the left, where parsing does not recurse
        for _ in range(limits.MISSION_NESTING + 1):
            level = [arg for node in level if isinstance(node, Apply) for arg in node.args]
        if level:
            raise self.too_deep(level[0].span[0])
        self.require_outermost_preferences(formula)
        return formula

    def require_outermost_preferences(self, formula: Formula) -> None:
        for clause in clauses(formula):
            for node in walk(clause):
                if node is not clause and isinstance(node, Apply) and node.op is Op.PREFER:
                    problem = (
                        'prefer cannot stand under another operator. Put it in front of a whole '
                        'clause, as in F dock & prefer[20] (!wet U scan)'
                    )
                    raise error_at(self.text, node.span[0], problem)

    def formula(self, tighter_than: int, depth: int) -> Formula:
        start = self.ahead[-1].span[0]
        left = self.unary(depth)
        while (op := self.operator()) in PRECEDENCE and PRECEDENCE[op] > tighter_than:
            args, interval = [left], Interval()
            if op in (Op.AND, Op.OR):
                while self.operator() is op:
                    self.take()
                    args.append(self.formula(PRECEDENCE[op], depth + 1))
            else:
                self.take()
                interval = self.interval(op)
                args.append(self.formula(PRECEDENCE[op] - 1, depth + 1))
            left = Apply(op, tuple(args), interval, (start, self.end))
        return left

    def unary(self, depth: int) -> Formula:
        token, op = self.ahead[-1], self.operator()
        if depth > limits.MISSION_NESTING:
            raise self.too_deep(token.span[0])
        if op is not None and op not in PRECEDENCE:
            self.take()
            interval = self.interval(op)
            return Apply(op, (self.unary(depth + 1),), interval, (token.span[0], self.end))
        if token.text == Op.PREFER.value and self.ahead[-2].kind == 'interval':
            self.take()
            weight, operand = self.weight(), self.unary(depth + 1)
            return Apply(Op.PREFER, (operand,), span=(token.span[0], self.end), weight=weight)
        if token.text == '(':
            self.take()
            inner = self.formula(0, depth + (self.ahead[-1].text == '('))
            if self.ahead[-1].text != ')':
                raise self.expected("an operator or ')'")
            self.take()
            return replace(inner, bracketed=True) if isinstance(inner, Apply) else inner
        if op is not None or token.kind not in ('word', 'quoted'):
            raise self.expected("a region's name, '(' or one of ! F G X")
        self.take()
        if token.text.lower() in ('true', 'false'):
            return Apply(Op(token.text.lower()), span=token.span)
        name = token.text[1:-1] if token.kind == 'quoted' else token.text
        return Name(canonical_name(name), token.span)

    def interval(self, op: Op) -> Interval:
        token = self.ahead[-1]
        if token.kind != 'interval':
            return Interval()
        self.take()
        start, end = token.span
        if op not in TIMED:
            raise error_at(self.text, start, 'only F, G, U and R take an interval')
        cut = re.search(r',|:|\.\.|…', token.text)
        if not cut:
            raise error_at(self.text, start, 'an interval has two ends, as in [0,30s]')
        lo = self.time(start + 1, start + cut.start())
        if token.text[cut.end() : -1].strip().lower() in ('inf', 'infinity', '∞'):
            return Interval(lo)
        if token.text[-1] != ']':
            raise error_at(self.text, end - 1, "intervals are closed: end this one with ']'")
        hi = self.time(start + cut.end(), end - 1)
        if bool(lo.unit) == bool(hi.unit) and lo.steps(1) > hi.steps(1):
            raise error_at(self.text, start, f'the interval [{lo},{hi}] ends before it starts')
        return Interval(lo, hi)

    def weight(self) -> Decimal:
        token = self.ahead[-1]
        self.take()
        text = token.text[1:-1].strip()
        match = _TIME.fullmatch(text.removeprefix('-'))
        if not match or match[2] or token.text[-1] != ']':
            problem = 'prefer takes one number, the cost of giving the clause up, as in prefer[20]'
        elif text.startswith('-'):
            problem = f'the weight of a preference cannot be negative, found {text}'
        elif Decimal(text) > limits.MAGNITUDE:
            problem = f'the weight of a preference must be at most {limits.MAGNITUDE:g}'
        else:
            return Decimal(text)
        raise error_at(self.text, token.span[0], problem)

    def time(self, start: int, end: int) -> Time:
        try:
            return parse_time(self.text[start:end], start)
        except InputError as error:
            raise error_at(self.text, start, str(error)) from None

    def operator(self) -> Op | None:
        return SPELLINGS.get(self.ahead[-1].text)

    def take(self) -> None:
        self.end = self.ahead.pop().span[1]

    def too_deep(self, position: int) -> LimitError:
        problem = f'the mission nests deeper than the limit of {limits.MISSION_NESTING}'
        return LimitError(str(error_at(self.text, position, problem)))

    def expected(self, what: str) -> ParseError:
        token = self.ahead[-1]
        found = 'the end of the mission' if token.kind == 'end' else shown(token.text)
        problem = f'expected {what}, found {found}'
        if token.kind == 'word' and token.text.lower() in SPELLINGS:
            problem += '. Operator words are lower case, and a region of that name needs quotes'
        elif re.search(r'\b[FGX]{2,}$', self.text[: self.end]):
            problem += '. Put a space between operators, as in G F'
        return error_at(self.text, token.span[0], problem)


def parse_horizon(text: str) -> Time | None:
    """Read a horizon: a time, or None for `forever`."""
    return None if text.strip().lower() == 'forever' else parse_time(text)


def canonical_name(name: str) -> str:
    """Make names that look alike compare equal, however accents, dashes and spaces were typed."""
    return ' '.join(unicodedata.normalize('NFC', name.translate(LOOKALIKES)).split())
