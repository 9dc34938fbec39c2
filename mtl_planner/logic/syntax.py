"""A mission as its author wrote it. `str()` of any node parses back to an equal node."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, time
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import TypeGuard

from mtl_planner.logic.spellings import RESERVED
from mtl_planner.logic.wall_clock import written

Span = tuple[int, int]  # where a node stands in the mission's text, as a slice

SECONDS = {
    'ns': Fraction(1, 10**9),
    'us': Fraction(1, 10**6),
    'ms': Fraction(1, 1000),
    's': Fraction(1),
    'min': Fraction(60),
    'h': Fraction(3600),
}


class Op(Enum):
    """An operator. Its value is the spelling that we print."""

    TRUE = 'true'
    FALSE = 'false'
    NOT = '!'
    NEXT = 'X'
    EVENTUALLY = 'F'
    ALWAYS = 'G'
    UNTIL = 'U'
    RELEASE = 'R'
    AND = '&'
    OR = '|'
    IMPLIES = '->'
    IFF = '<->'
    PREFER = 'prefer'


PRECEDENCE = {Op.IFF: 1, Op.IMPLIES: 2, Op.OR: 3, Op.AND: 4, Op.UNTIL: 5, Op.RELEASE: 5}
TIMED = (Op.EVENTUALLY, Op.ALWAYS, Op.UNTIL, Op.RELEASE)


@dataclass(frozen=True)
class Time:
    """A number of steps, or a real time when it has a unit."""

    value: Decimal
    unit: str = ''
    span: Span = field(default=(0, 0), compare=False)
    inward: int = 0  # at an open end of an interval, the way into it: 1 or -1

    def steps(self, step_seconds: float) -> Fraction:
        """Return the exact number of steps, which need not be whole."""
        return self.ticks(step_seconds, 1)

    def ticks(self, step_seconds: float, ticks_per_step: int) -> Fraction:
        """Return the exact number of ticks. An open end that falls on a tick leaves it out."""
        ticks = Fraction(self.value) * ticks_per_step
        if self.unit:  # through the decimal text, so that 0.3 s is exactly three steps of 0.1 s
            ticks *= SECONDS[self.unit] / Fraction(f'{step_seconds:.12g}')
        return ticks + self.inward * (ticks.denominator == 1)

    def __str__(self) -> str:
        return f'{self.value:f}{self.unit}'


@dataclass(frozen=True, kw_only=True)
class TimeOfDay(Time):
    """`@14:30`. Its `value` is the seconds from `start`, and has no say in what it equals."""

    value: Decimal = field(compare=False)
    unit: str = 's'
    clock: time
    start: datetime = field(compare=False)

    def ticks(self, step_seconds: float, ticks_per_step: int) -> Fraction:
        """A window that has already opened takes in the first tick, even at an open end."""
        return super().ticks(step_seconds, ticks_per_step) if self.value else Fraction(0)

    def __str__(self) -> str:
        return f'@{written(self.clock)}'


@dataclass(frozen=True)
class Interval:
    """A window. With no `hi` it lasts until the mission ends."""

    lo: Time = Time(Decimal(0))
    hi: Time | None = None

    @property
    def times_of_day(self) -> list[TimeOfDay]:
        return [end for end in (self.lo, self.hi) if isinstance(end, TimeOfDay)]

    def __str__(self) -> str:
        opening, closing = (
            '(' if self.lo.inward else '[',
            ')' if self.hi and self.hi.inward else ']',
        )
        return '' if self == Interval() else f'{opening}{self.lo},{self.hi or "inf"}{closing}'


@dataclass(frozen=True)
class Name:
    """The proposition that the robot is in a region, or that a signal is true.

    With `done`, it is that the task of that name is completed at this moment.
    """

    name: str
    span: Span = field(default=(0, 0), compare=False)
    done: bool = False

    def __str__(self) -> str:
        if self.done:
            return f'done({Name(self.name)})'
        plain = re.fullmatch(r'\w+(-\w+)*', self.name)
        if plain and self.name not in RESERVED and self.name.lower() not in ('true', 'false'):
            return self.name
        free = (pair for pair in ('""', "''", '“”') if not set(pair) & set(self.name))
        return self.name.join(next(free, '«»'))


@dataclass(frozen=True)
class Apply:
    """An operator and its operands: any number for `&` and `|`, none for a constant."""

    op: Op
    args: tuple[Formula, ...] = ()
    interval: Interval = Interval()
    span: Span = field(default=(0, 0), compare=False)
    bracketed: bool = field(default=False, compare=False)  # the author put it in parentheses
    weight: Decimal = Decimal(0)  # of `prefer`: what it costs not to meet the operand

    def __str__(self) -> str:
        symbol = self.op.value + (
            f'[{self.weight:f}]' if self.op is Op.PREFER else str(self.interval)
        )
        args = [
            f'({arg})' if isinstance(arg, Apply) and arg.op in PRECEDENCE else str(arg)
            for arg in self.args
        ]
        if self.op in PRECEDENCE:
            return f' {symbol} '.join(args)
        return ('' if self.op is Op.NOT else ' ').join([symbol, *args])


Formula = Name | Apply


def walk(formula: Formula) -> Iterator[Formula]:
    """Yield a formula and everything in it, in reading order."""
    stack = [formula]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Apply):
            stack.extend(reversed(node.args))


def has_time_of_day(formula: Formula) -> bool:
    """Tell whether a formula's meaning depends on when it starts."""
    return any(isinstance(node, Apply) and node.interval.times_of_day for node in walk(formula))


def is_preference(clause: Formula) -> TypeGuard[Apply]:
    return isinstance(clause, Apply) and clause.op is Op.PREFER


def demanded(clause: Formula) -> Formula:
    """Return what a clause asks for, be it only a preference."""
    return clause.args[0] if is_preference(clause) else clause


def clauses(formula: Formula) -> list[Formula]:
    """Split a mission at its outermost `&`s."""
    if isinstance(formula, Apply) and formula.op is Op.AND:
        return [clause for arg in formula.args for clause in clauses(arg)]
    return [formula]
