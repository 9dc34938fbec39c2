"""A mission's outermost clauses, as the monitor keeps them: in ticks, and partly served."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import Enum
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple

from mtl_planner.diagnostics.english import in_english
from mtl_planner.dispatch.requests import Demand
from mtl_planner.logic import normal
from mtl_planner.logic.ending import ended
from mtl_planner.logic.lateness import LATE, extended, on_time, overdue
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    And,
    Junction,
    Literal,
    Node,
    Reading,
    Release,
    Temporal,
    Until,
)
from mtl_planner.logic.parser import parse
from mtl_planner.logic.places import Label
from mtl_planner.logic.progress import counted_down, progress
from mtl_planner.logic.residual import after_ticks, flattened, is_steady, obligations
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.syntax import Apply, Formula, Op, clauses, demanded, is_preference, walk
from mtl_planner.logic.tasks import (
    as_it_starts,
    recurring,
    with_recurring,
)
from mtl_planner.logic.tokens import own_words

MOST_TERMS = 5_000  # in what is left of a mission; more could not be progressed in real time


class Letter(NamedTuple):
    """One tick of the measured trace.

    Attributes:
        true: The regions that the robot is visiting, and the signals that are true.
        touched: The names whose negation is false. A keep-out that was swept is among them.
        done: The tasks that are completed at this tick.
    """

    true: frozenset[str] = frozenset()
    touched: frozenset[str] = frozenset()
    done: frozenset[str] = frozenset()

    def holds(self, x: Literal) -> bool:
        if x.reading is Reading.DONE:
            return (x.name in self.done) == x.positive
        if x is LATE:
            return True
        return x.name in self.true if x.positive else x.name not in self.touched


class Breach(Enum):
    ROBOT = 'robot'  # it has gone where it must not
    SIGNAL = 'signal'  # a signal has changed too late for it to keep clear


@dataclass(frozen=True)
class Clause:
    """One clause, and what is left of it.

    Attributes:
        parts: What is left, as conjuncts that are progressed one by one.
        weight: What missing it costs, if it is a preference.
        strict: The subformulas as they were written, by those that `_between_steps` made.
        if_late: What would be left if deadlines could be missed, where that is something else.
        missed: It has missed a deadline, or been breached, and has been carried on.
        breach: Why it is being broken at present, though it is carried on.
    """

    words: str
    english: str
    parts: tuple[Node, ...]
    weight: float | None = None
    strict: dict[Node, Node] = field(default_factory=dict)
    if_late: tuple[Node, ...] | None = None
    missed: bool = False
    breach: Breach | None = None

    @cached_property
    def rest(self) -> Node:
        return normal.all_of(self.parts)

    @property
    def done(self) -> bool:
        return not self.parts

    @property
    def broken(self) -> bool:
        return FALSE in self.parts

    @property
    def overdue(self) -> bool:
        """Whether it can only be met late from here on."""
        return self.missed and (self.breach is Breach.SIGNAL or on_time(self.rest) is FALSE)

    @property
    def demand(self) -> Demand:
        """What a replan must meet. It has steps of its own, so what is yet to come is strict."""

        @cache
        def visit(node: Node) -> Node:
            if isinstance(node, Temporal):
                return normal.with_children(node, (self.strict.get(x, x) for x in node.children))
            return (
                node
                if node.propositional
                else normal.with_children(node, map(visit, node.children))
            )

        formula = visit(self.rest) if self.strict else self.rest
        gets_clear = self.breach is Breach.SIGNAL
        return Demand(self.words, overdue(formula) if gets_clear else formula, self.weight)

    @cached_property
    def deadline(self) -> int:
        """The ticks after which it fails if nothing is done, or FOREVER."""

        @cache
        def visit(node: Node) -> int:
            if isinstance(node, Junction) and not node.propositional:
                return (min if isinstance(node, And) else max)(map(visit, node.parts))
            return node.hi if isinstance(node, Until) else FOREVER

        return min(map(visit, self.parts), default=FOREVER)

    def about_to_miss(self, ticks: int) -> Clause:
        """Return the clause with a late way to meet whatever is due within so many ticks.

        A plan counts in longer ticks, in which such a deadline would be no window to put off.
        """
        expired = any(x.propositional for part in self.parts for x in obligations(part))
        parts = self.if_late if self.if_late and expired else self.parts
        return replace(self, parts=tuple(extended(part, ticks) for part in parts))

    def progressed(self, letter: Letter, ticks: int = 1, *, lenient: bool = False) -> Clause:
        """Return the clause after so many ticks, which all have this letter.

        If `lenient`, it goes on from `if_late` once a deadline has broken it.
        """
        strictly = partial(_progress, letter=letter)
        if not lenient or self.weight is not None:
            return self._with_parts(_after(self.parts, strictly, ticks))
        if_late = _after(self.if_late or self.parts, lambda x: strictly(extended(x)), ticks)
        if self.missed and LATE in normal.literals(self.rest):
            return self._with_parts(if_late)
        parts = _after(self.parts, strictly, ticks)
        if FALSE in parts and FALSE not in if_late:
            return replace(self._with_parts(if_late), missed=True)
        return self._with_parts(parts, if_late if parts and if_late != parts else None)

    def breached(self, cause: Breach, ticks: int) -> Clause:
        """Return the clause after ticks that would break it, and are left unjudged instead."""

        def later(node: Node) -> Node:
            if isinstance(node, Temporal):
                return counted_down(node, ticks) if node.hi > ticks else TRUE
            return TRUE if node.propositional else normal.mapped(node, later)

        return replace(
            self, parts=_kept(map(later, self.parts)), if_late=None, missed=True, breach=cause
        )

    def rewritten(self, rule: Callable[[Node], Node]) -> Clause:
        """Return the clause with each of its formulas replaced by `rule(formula)`."""
        return replace(
            self,
            parts=_kept(map(rule, self.parts)),
            if_late=self.if_late and _kept(map(rule, self.if_late)),
            strict={rule(loose): rule(strict) for loose, strict in self.strict.items()},
        )

    def substituted(self, rule: Callable[[Literal], Node]) -> Clause:
        return self.rewritten(lambda formula: normal.substitute(formula, rule))

    def _with_parts(
        self, parts: tuple[Node, ...], if_late: tuple[Node, ...] | None = None
    ) -> Clause:
        if (parts, if_late, None) == (self.parts, self.if_late, self.breach):
            return self
        return Clause(
            self.words, self.english, parts, self.weight, self.strict, if_late, self.missed
        )


def _after(parts: tuple[Node, ...], step: Callable[[Node], Node], ticks: int) -> tuple[Node, ...]:
    return _kept(step(x) if ticks == 1 else after_ticks(x, step, ticks, MOST_TERMS) for x in parts)


def _kept(parts: Iterable[Node]) -> tuple[Node, ...]:
    kept = tuple(part for part in parts if part is not TRUE)
    return (FALSE,) if FALSE in kept else kept


def names_in(formula: Node) -> set[str]:
    return {x.name for x in normal.literals(formula)}


def stays_steady(residual: Node, letter: Letter) -> bool:
    """Tell whether ticks with this letter count nothing of a residual down."""
    return is_steady(residual, partial(_progress, letter=letter))


class Ending(NamedTuple):
    """What `logic.ending` needs to stop a mission's patrols.

    Attributes:
        horizon: In ticks.
        binding: Whether the user has set it. If not, a signal is answered while the mission runs.
        start: What times of day count from.
    """

    horizon: int
    binding: bool
    label: Label
    start: datetime | None = None


def read_demands(
    text: str, signals: Signals, step_seconds: float, ticks: int, ending: Ending
) -> list[Demand]:
    """Lower each clause, with so many `ticks` to a step."""
    mission, demands = parse(text, start=ending.start), []
    signals = with_recurring(signals, recurring(mission, signals, step_seconds))
    for part in clauses(mission):
        formula = as_it_starts(lower(demanded(part), step_seconds, ticks), signals)
        weight = float(part.weight) if is_preference(part) else None
        demands.append(Demand(own_words(text, part), formula, weight))

    def stopped(formulas: list[Node]) -> list[Node]:
        return ended(formulas, ending.horizon, ending.label, signals, values_last=ending.binding)

    required = [each.formula for each in demands if each.weight is None]
    in_turn = iter(stopped(required))
    return [
        each._replace(
            formula=next(in_turn)
            if each.weight is None
            else stopped([*required, each.formula])[-1]
        )
        for each in demands
    ]


def read_clauses(
    text: str, signals: Signals, step_seconds: float, ticks: int, ending: Ending
) -> list[Clause]:
    """Return the clauses of a text, as the monitor judges them."""
    syntax, found = parse(text, start=ending.start), []
    demands = read_demands(text, signals, step_seconds, ticks, ending)
    sentences = in_english(syntax, signals, endless=ending.horizon >= FOREVER)
    for part, english, demand in zip(clauses(syntax), sentences, demands, strict=True):
        formula, strict = _between_steps(demand.formula, part, step_seconds, ticks)
        parts = tuple(x for x in normal.conjuncts(formula) if x is not TRUE)
        found.append(Clause(demand.words, english, parts, demand.weight, strict))
    return found


@lru_cache(maxsize=20_000)
def _progress(formula: Node, letter: Letter) -> Node:
    """A patrol comes through the same few formulas lap after lap."""
    if isinstance(formula, Until) and formula.left is TRUE and formula.hi < FOREVER:
        # Most clauses of a long mission are a visit that only counts down, which is quickly done.
        goal, lo, hi = formula.right, formula.lo, formula.hi
        if not (goal.has_end or goal.remembers) and (lo or _progress(goal, letter) is FALSE):
            return normal.eventually(goal, max(lo - 1, 0), hi - 1)
    return flattened(progress(formula, letter.holds))


def _between_steps(
    formula: Node, syntax: Formula, step_seconds: float, ticks: int
) -> tuple[Node, dict[Node, Node]]:
    """Give a step of tolerance to windows that count steps and are triggered over and over.

    A plan has `G (door -> X !door)` triggered at steps alone, but the robot is in the door for up
    to a step before and after. Windows in real time mean what they say, and get none.
    Return the new formula, and each changed subformula's original.
    """
    operators = [node for node in walk(syntax) if isinstance(node, Apply)]
    ends = [node.interval.hi for node in operators if node.interval.hi]
    if not any(node.op is Op.NEXT for node in operators) and all(end.unit for end in ends):
        return formula, {}
    real = [end.ticks(step_seconds, ticks) for end in ends if end.unit]
    strict: dict[Node, Node] = {}

    @cache
    def visit(node: Node, repeated: bool) -> Node:
        if node.propositional:
            return node
        if isinstance(node, Temporal):
            awaits = isinstance(node, Until)
            operands = visit(node.left, awaits), visit(node.right, not awaits)
            counted = repeated and node.hi < FOREVER and all(abs(node.hi - x) >= 1 for x in real)
            new = (
                _loosened(node, *operands, ticks)
                if counted
                else normal.with_children(node, operands)
            )
        else:
            new = normal.with_children(node, (visit(part, repeated) for part in node.children))
        if new is not node and not new.propositional:
            strict[new] = node
        return new

    return visit(formula, False), strict


def _loosened(node: Temporal, left: Node, right: Node, ticks: int) -> Node:
    wider = max(node.lo - ticks, min(node.lo, 1)), node.hi + ticks
    if isinstance(node, Until):
        return normal.temporal(Until, left, right, *wider)
    lo, hi = node.lo and node.lo + ticks, max(node.hi - ticks, 0)
    if lo > hi:  # nothing of the window is sure to be covered
        return normal.eventually(normal.any_of([left, right]), *wider)
    return normal.temporal(Release, left, right, lo, hi)
