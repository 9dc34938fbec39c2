"""Keep what progression leaves of a formula small, however long a robot is watched.

A *residual* is made by `&` and `|` of *obligations*: the formula's own untils and releases, each
with what is left of its window. There are only so many of those. But while both sides of an until
stay open, each tick nests them one level deeper:

    q | (p & (q | (p & ...)))

So the inner q and p, which the outer ones decide, are dropped. Then each conjunct is multiplied
out into alternatives, and whatever another part makes needless is dropped too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, islice, product

from mtl_planner.logic import normal
from mtl_planner.logic.implication import Implication
from mtl_planner.logic.normal import FALSE, TRUE, And, Junction, Node, Or, Temporal
from mtl_planner.logic.progress import counted_down

_MOST_OBLIGATIONS = 2_000  # in a residual that is flattened, before and after
_MOST_READ = 20_000  # in one that is looked into at all
# A part is compared with only so many of the oldest and the newest, which keeps the work linear.
_RIVALS = 6


class _TooMany(Exception):
    pass


def flattened(residual: Node) -> Node:
    """Return an equivalent residual that is a conjunction of alternatives, unless it is huge."""
    if not isinstance(residual, Junction) or exceeds([residual], _MOST_READ):
        return residual
    residual, implies = _in_context(residual, {}), Implication()
    try:
        _require_few([residual])
        parts = [normal.any_of(_ways(part, implies)) for part in normal.conjuncts(residual)]
    except _TooMany:
        return residual
    return normal.all_of(_needed(parts, lambda part, other: implies(other, part)))


def exceeds(residuals: Iterable[Node], most: int) -> bool:
    """Tell whether some residuals have more obligations than that, without counting them all."""
    every = (obligation for residual in residuals for obligation in obligations(residual))
    return next(islice(every, most, None), None) is not None


def obligations(residual: Node) -> Iterator[Node]:
    """Yield each obligation, as often as it stands in a residual."""
    stack = [residual]
    while stack:
        if isinstance(node := stack.pop(), Junction) and not node.propositional:
            stack.extend(node.parts)
        else:
            yield node


def after_ticks(residual: Node, step: Callable[[Node], Node], ticks: int, most: int) -> Node:
    """Return a residual after so many ticks that are all alike, of which `step` takes one.

    Where a tick only counts windows down, many are taken at once. It stops early if there come
    to be more than `most` obligations.
    """
    while ticks and (later := step(residual)) is not residual:
        if exceeds([later], most):
            return later
        ticks, remaining = ticks - 1, obligations(later)
        counting = {
            x for x in set(obligations(residual)) - set(remaining) if isinstance(x, Temporal)
        }
        more = min([ticks, *((x.lo or x.hi) - 2 for x in counting)])
        if more > 0 and _shape(later) == _shape(_counted(residual, counting, 1)):
            # Windows move evenly, so if the last of these ticks only counts, then they all do.
            while more and _shape(step(_counted(residual, counting, more))) != _shape(
                _counted(residual, counting, more + 1)
            ):
                more //= 2
            later, ticks = _counted(residual, counting, more + 1), ticks - more
        residual = later
    return residual


def is_steady(residual: Node, step: Callable[[Node], Node]) -> bool:
    """Tell whether a residual stays the same from the next tick on. `step` takes one tick."""
    later = step(residual)
    return later is not TRUE and _shape(step(later)) == _shape(later)


def _counted(residual: Node, counting: set[Temporal], ticks: int) -> Node:
    if isinstance(residual, Temporal):
        return counted_down(residual, ticks) if residual in counting else residual
    return normal.mapped(residual, lambda part: _counted(part, counting, ticks))


def _shape(residual: Node) -> object:
    """Return what two residuals share if they differ only in the order of their parts."""
    if isinstance(residual, Junction):
        return type(residual), frozenset(map(_shape, residual.parts))
    return residual


def _require_few(residuals: Iterable[Node]) -> None:
    if exceeds(residuals, _MOST_OBLIGATIONS):
        raise _TooMany


def _ways(node: Node, implies: Implication) -> list[Node]:
    """Return conjunctions of obligations, any one of which meets a residual."""
    if isinstance(node, Or):
        ways = _least([way for part in node.parts for way in _ways(part, implies)])
    elif isinstance(node, And) and any(isinstance(part, Or) for part in node.parts):
        ways = [normal.all_of(part for part in node.parts if not isinstance(part, Or))]
        for choice in (_ways(part, implies) for part in node.parts if isinstance(part, Or)):
            if len(ways) * len(choice) > _MOST_OBLIGATIONS:
                raise _TooMany
            ways = _least([normal.all_of(pair) for pair in product(ways, choice)])
    else:
        return [node]
    _require_few(ways)
    return _needed(ways, implies)


def _least(ways: list[Node]) -> list[Node]:
    """Drop each way that asks for all that another does, and more."""
    asks = {frozenset(normal.conjuncts(way)): way for way in ways}
    fewer: list[frozenset[Node]] = []
    for _, alike in groupby(sorted(asks, key=len), key=len):
        fewer += [each for each in alike if not any(map(each.issuperset, fewer))]
    kept = set(fewer)
    return [way for each, way in asks.items() if each in kept]


def _in_context(node: Node, known: dict[Node, Node]) -> Node:
    """Put in what is `known` of some parts. Within `p & q`, q matters only if p is true."""
    if node in known or not isinstance(node, Junction) or node.propositional:
        return known.get(node, node)
    parts = [known.get(part, part) for part in node.parts]
    if not any(isinstance(part, Junction) for part in parts):
        return normal.mapped(node, lambda part: known.get(part, part))
    beside = TRUE if isinstance(node, And) else FALSE
    inner = known | {part: beside for part in parts if part not in (TRUE, FALSE)}
    for i, part in enumerate(parts):
        if isinstance(part, Junction) and part in inner:
            del inner[part]
            parts[i] = _in_context(part, inner)
            if parts[i] not in (TRUE, FALSE):
                inner[parts[i]] = beside
    return normal.with_children(node, parts)


def _needed(parts: list[Node], needless: Callable[[Node, Node], bool]) -> list[Node]:
    """Drop each part that is `needless(part, other)` beside another which is kept."""
    kept = list({_shape(part): part for part in parts}.values())
    if not any(isinstance(part, Junction) for part in kept):
        return kept  # joining them merges their windows
    for part in kept[::-1]:
        rivals = kept if len(kept) <= 2 * _RIVALS else kept[:_RIVALS] + kept[-_RIVALS:]
        if any(other is not part and needless(part, other) for other in rivals):
            kept.remove(part)
    return kept
