"""Negation normal form, in whole ticks: what every planner and the monitor work on.

    p U[a,b] q  at t:  q at some t' in [t+a, t+b], and p on all of [t, t')
    p R[a,b] q  at t:  for every t' in [t+a, t+b], q at t' or p somewhere in [t, t')
    p S q       at t:  q at t, or else p at t and `p S q` at t-1. Only a task's state needs it

F q is `true U q`, and G q is `false R q`. Traces end by repeating their last state forever.

Build nodes with the functions here. They simplify, and they share equal nodes, so that
comparing and hashing take constant time and nested `<->` stays linear in size.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields
from enum import Enum
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakValueDictionary

FOREVER = 10**12  # the `hi` of a window with no end

_N = TypeVar('_N', bound='Node')
_shared: WeakValueDictionary[tuple, Any] = WeakValueDictionary()


def _share(kind: type[_N], *values: object) -> _N:
    return _shared.get((kind, *values)) or _shared.setdefault((kind, *values), kind(*values))


@dataclass(frozen=True, eq=False)
class Node:
    @property
    def children(self) -> tuple[Node, ...]:
        return ()

    @cached_property
    def propositional(self) -> bool:
        """Whether the present state alone decides it, which makes it a set of states."""
        timed = isinstance(self, Temporal | Since)
        return not timed and all(child.propositional for child in self.children)

    @cached_property
    def remembers(self) -> bool:
        """Whether it looks back, at the state of some task."""
        return isinstance(self, Since) or any(child.remembers for child in self.children)

    @cached_property
    def has_end(self) -> bool:
        """Whether some operator in it stops asking at a fixed tick. See `Temporal.end`."""
        own = isinstance(self, Temporal) and self.end < FOREVER
        return own or any(child.has_end for child in self.children)

    def __reduce__(self) -> tuple:
        return _share, (type(self), *(getattr(self, f.name) for f in fields(self)))


class Reading(Enum):
    """How a literal is judged. A mission has the first two; `logic.motion` brings the others."""

    CELL = 'cell'  # the robot is well inside the region, or clear of it
    DONE = 'done'  # the task of that name is completed at this very tick
    BORDER = 'border'  # it is inside, however barely
    MOVE = 'move'  # its last move did not cut across the region
    MOVING = 'moving'  # it is between two states; the name is unused
    GAP = 'gap'  # the name is that of a gap between regions, which only a move can cross


@dataclass(frozen=True, eq=False)
class Literal(Node):
    """In a region, or clear of it. On a map, a cell on the region's fringe is neither."""

    name: str
    positive: bool
    reading: Reading


@dataclass(frozen=True, eq=False)
class Junction(Node):
    parts: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.parts


class And(Junction):
    pass


class Or(Junction):
    pass


@dataclass(frozen=True, eq=False)
class Temporal(Node):
    """The window [lo, hi] counts from the tick at which the operator is judged.

    Only an open-ended `G` may have an `end`. That counts from the trace's first tick, and cuts
    the window short there, though never to less than its first tick.
    """

    left: Node
    right: Node
    lo: int
    hi: int
    end: int = FOREVER

    @property
    def children(self) -> tuple[Node, ...]:
        return self.left, self.right


class Until(Temporal):
    pass


class Release(Temporal):
    pass


@dataclass(frozen=True, eq=False)
class Since(Node):
    """`lasts S event`, which was `before` on the tick before the trace began.

    Unless `positive`, it is the dual over negated operands, as R is of U: the event's negation
    holds now, and so does that of `lasts` or else the whole did a tick ago.
    """

    lasts: Node
    event: Node
    positive: bool
    before: bool

    @property
    def children(self) -> tuple[Node, ...]:
        return self.lasts, self.event

    def after(self, before: bool, lasts: bool, event: bool) -> bool:
        """Return its truth at a tick, given its truth a tick before and that of its operands."""
        return event or (lasts and before) if self.positive else event and (lasts or before)


TRUE: Node = _share(And, ())
FALSE: Node = _share(Or, ())


def literal(name: str, positive: bool = True, reading: Reading = Reading.CELL) -> Literal:
    return _share(Literal, name, positive, reading)


def constant(value: bool) -> Node:
    return TRUE if value else FALSE


def since(lasts: Node, event: Node, positive: bool, before: bool) -> Node:
    """Return a task's state. Once it is true for good, it is a constant."""
    if before == positive and lasts is constant(positive):
        return lasts
    return _share(Since, lasts, event, positive, before)


def all_of(parts: Iterable[Node]) -> Node:
    return _join(And, parts)


def any_of(parts: Iterable[Node]) -> Node:
    return _join(Or, parts)


def eventually(body: Node, lo: int = 0, hi: int = FOREVER) -> Node:
    return temporal(Until, TRUE, body, lo, hi)


def always(body: Node, lo: int = 0, hi: int = FOREVER) -> Node:
    return temporal(Release, FALSE, body, lo, hi)


def temporal(
    kind: type[Temporal], left: Node, right: Node, lo: int, hi: int, end: int = FOREVER
) -> Node:
    """Return `left U[lo,hi] right` or `left R[lo,hi] right`."""
    idle, decided, spread = (TRUE, FALSE, Or) if kind is Until else (FALSE, TRUE, And)
    hi = min(hi, FOREVER)
    if hi == 0 or right is decided or (right is idle and (lo == 0 or left is idle)):
        return right
    if left is decided:
        return right if lo == 0 else decided
    if (
        left is idle
        and isinstance(right, kind)
        and right.left is idle
        and right.end == end == FOREVER
    ):
        return temporal(kind, idle, right.right, lo + right.lo, hi + right.hi)
    if left is idle and isinstance(right, spread) and not right.propositional:
        return _join(spread, [temporal(kind, idle, part, lo, hi, end) for part in right.children])
    return _share(kind, left, right, lo, hi, end)


def with_children(node: Node, children: Iterable[Node]) -> Node:
    """Return the same operator over other operands."""
    if isinstance(node, Temporal):
        left, right = children
        return temporal(type(node), left, right, node.lo, node.hi, node.end)
    if isinstance(node, Since):
        lasts, event = children
        return since(lasts, event, node.positive, node.before)
    return _join(type(node), children) if isinstance(node, Junction) else node


def rewrite(root: Node, rule: Callable[[Temporal, Node, Node], Node]) -> Node:
    """Replace each temporal operator by `rule(operator, new left, new right)`, inside first."""
    new: dict[Node, Node] = {}
    for node in subformulas(root, whole_sets=True):
        if node.propositional:
            new[node] = node
        elif isinstance(node, Temporal):
            new[node] = rule(node, new[node.left], new[node.right])
        else:
            new[node] = with_children(node, (new[part] for part in node.children))
    return new[root]


def substitute(root: Node, rule: Callable[[Literal], Node]) -> Node:
    """Replace each literal by `rule(literal)`. What holds no changed literal stays as it is."""
    new: dict[Node, Node] = {}
    for node in subformulas(root):
        new[node] = rule(node) if isinstance(node, Literal) else mapped(node, new.__getitem__)
    return new[root]


def mapped(node: Node, rule: Callable[[Node], Node]) -> Node:
    """Rebuild a node from its rewritten children. It is the same node if none changes."""
    children = tuple(map(rule, node.children))
    return node if children == node.children else with_children(node, children)


def negated(root: Node) -> Node:
    """Return the negation of a formula in which no operator has an `end`."""
    new: dict[Node, Node] = {}
    for node in subformulas(root):
        parts = [new[child] for child in node.children]
        if isinstance(node, Literal):
            new[node] = literal(node.name, not node.positive, node.reading)
        elif isinstance(node, Temporal):
            dual = Release if isinstance(node, Until) else Until
            new[node] = temporal(dual, parts[0], parts[1], node.lo, node.hi)
        elif isinstance(node, Since):
            new[node] = since(parts[0], parts[1], not node.positive, not node.before)
        else:
            new[node] = _join(Or if isinstance(node, And) else And, parts)
    return new[root]


def conjuncts(node: Node) -> tuple[Node, ...]:
    """Return the demands that together make up a formula."""
    return node.parts if isinstance(node, And) and not node.propositional else (node,)


def disjuncts(node: Node) -> tuple[Node, ...]:
    """Return the alternatives, any one of which meets a formula."""
    return node.parts if isinstance(node, Or) else (node,)


def factors(node: Node) -> list[Node]:
    """Split a conjunction right down, through its sets of states too."""
    return [x for part in node.parts for x in factors(part)] if isinstance(node, And) else [node]


def subformulas(*roots: Node, whole_sets: bool = False) -> Iterator[Node]:
    """Yield each distinct node once, children first. `whole_sets` stops at propositional ones."""
    seen = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if not (whole_sets and node.propositional):
                stack.extend((child, False) for child in reversed(node.children))


def literals(root: Node) -> list[Literal]:
    return [node for node in subformulas(root) if isinstance(node, Literal)]


def region_literals(root: Node) -> list[Literal]:
    """Return the literals that a world can label, given a formula with no signals left in it."""
    return [x for x in literals(root) if x.reading in (Reading.CELL, Reading.BORDER)]


def _join(kind: type[Junction], parts: Iterable[Node]) -> Node:
    decided = FALSE if kind is And else TRUE
    propositional: dict[Node, None] = {}  # dicts are ordered sets
    timed: dict[Node, None] = {}
    stack = list(parts)[::-1]
    while stack:
        part = stack.pop()
        if part is decided:
            return decided
        if isinstance(part, kind):
            stack.extend(reversed(part.parts))
        else:
            (propositional if part.propositional else timed)[part] = None
    kept = list(propositional)
    if timed and len(kept) > 1:
        kept = [_share(kind, tuple(kept))]  # one set of states, which relaxes more tightly
    kept += _merge_windows(timed, Release if kind is And else Until)
    return kept[0] if len(kept) == 1 else _share(kind, tuple(kept))


def _merge_windows(parts: Iterable[Node], adding: type[Temporal]) -> list[Node]:
    """Merge operators that differ only in their windows.

    Under `&`, windows of R that meet add up, and a window of U implies any wider one.
    Under `|` the two swap roles.
    """
    groups: dict[object, list] = {}
    for part in parts:
        plain = isinstance(part, Temporal) and part.end == FOREVER
        key = (type(part), *part.children) if plain else part
        groups.setdefault(key, []).append(part)
    merged: list[Node] = []
    for group in groups.values():
        if len(group) > 1:
            group.sort(key=lambda node: (node.lo, -node.hi))
        kept = group[:1]
        for node in group[1:]:
            last = kept[-1]
            if not isinstance(node, adding):
                while kept and kept[-1].hi >= node.hi:
                    kept.pop()
            elif node.lo <= last.hi + 1:
                kept.pop()
                node = _share(
                    adding, last.left, last.right, last.lo, max(last.hi, node.hi), FOREVER
                )
            kept.append(node)
        merged += kept
    return merged
