"""A mission's outermost clauses, as the monitor keeps them: in ticks, and partly served."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

from mtl_planner.diagnostics.english import in_english
from mtl_planner.dispatch.requests import Demand
from mtl_planner.logic import normal
from mtl_planner.logic.ending import ended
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
from mtl_planner.logic.progress import progress
from mtl_planner.logic.residual import after_ticks, flattened, is_steady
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
        return x.name in self.true if x.positive else x.name not in self.touched


@dataclass(frozen=True)
class Clause:
    """One clause, and what is left of it.

    Attributes:
        parts: What is left, as conjuncts that are progressed one by one.
        weight: What missing it costs, if it is a preference.
        strict: The subformulas as they were written, by those that `_between_steps` made.
    """

    words: str
    english: str
    parts: tuple[Node, ...]
    weight: float | None = None
    strict: dict[Node, Node] = field(default_factory=dict)

    @property
    def rest(self) -> Node:
        return normal.all_of(self.parts)

    @property
    def done(self) -> bool:
        return not self.parts

    @property
    def broken(self) -> bool:
        return FALSE in self.parts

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

        return Demand(self.words, visit(self.rest) if self.strict else self.rest, self.weight)

    @property
    def deadline(self) -> int:
        """The ticks after which it fails if nothing is done, or FOREVER."""

        @cache
        def visit(node: Node) -> int:
            if isinstance(node, Junction) and not node.propositional:
                return (min if isinstance(node, And) else max)(map(visit, node.parts))
            return node.hi if isinstance(node, Until) else FOREVER

        return min(map(visit, self.parts), default=FOREVER)

    def progressed(self, letter: Letter, ticks: int = 1) -> Clause:
        """Return the clause after so many ticks, which all have this letter."""
        if ticks == 1:
            return self._with_parts([_progress(part, letter) for part in self.parts])
        step = partial(_progress, letter=letter)
        return self._with_parts([after_ticks(x, step, ticks, MOST_TERMS) for x in self.parts])

    def substituted(self, rule: Callable[[Literal], Node]) -> Clause:
        """Return the clause with each literal replaced by `rule(literal)`."""
        later = self._with_parts([normal.substitute(part, rule) for part in self.parts])
        strict = {
            normal.substitute(a, rule): normal.substitute(b, rule) for a, b in self.strict.items()
        }
        return replace(later, strict=strict)

    def _with_parts(self, parts: list[Node]) -> Clause:
        kept = (FALSE,) if FALSE in parts else tuple(part for part in parts if part is not TRUE)
        if kept == self.parts:
            return self
        return Clause(self.words, self.english, kept, self.weight, self.strict)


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
    """

    horizon: int
    binding: bool
    label: Label


def read_demands(
    text: str, signals: Signals, step_seconds: float, ticks: int, ending: Ending
) -> list[Demand]:
    """Lower each clause, with so many `ticks` to a step."""
    mission, demands = parse(text), []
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
    syntax, found = parse(text), []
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
