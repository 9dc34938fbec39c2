"""The one reader of what missions usually say: visits, dwells, orders, patrols and responses.

Each function looks at one node in normal form, and returns None where it is something else.
A choice such as `F (a | b)` needs no pattern: `a | b` is one set of states.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple, TypeGuard

from mtl_planner.logic import normal
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    Literal,
    Node,
    Or,
    Release,
    Since,
    Temporal,
    Until,
)


def is_always(node: Node) -> TypeGuard[Release]:
    """Tell whether a node is `G[lo,hi] p`, over the whole of that window."""
    return isinstance(node, Release) and node.left is FALSE and node.end == FOREVER


def is_eventually(node: Node) -> TypeGuard[Until]:
    return isinstance(node, Until) and node.left is TRUE


def certain(node: Node) -> list[Temporal]:
    """Return the operators at the top of a formula whose right side is sure to be needed."""
    operators = (part for part in normal.conjuncts(node) if isinstance(part, Temporal))
    return [part for part in operators if isinstance(part, Until) or part.left is FALSE]


def task_states(node: Node) -> list[Since]:
    """Return the states of tasks that a formula asks for at the tick at which it is judged."""
    found = []
    for part in normal.conjuncts(node):
        if isinstance(part, Since):
            found.append(part)
        elif isinstance(part, Release) and not part.lo:
            found += task_states(part.right)
    return found


def holding(root: Node) -> set[Literal]:
    """Return the literals that may have to hold now, in any of a formula's choices.

    What it only awaits is not among them.
    """

    @cache
    def visit(node: Node) -> set[Literal]:
        if isinstance(node, Literal):
            return {node}
        if isinstance(node, Until):
            return visit(node.left)
        if isinstance(node, Release):
            return set() if node.lo else visit(node.right)
        return {held for child in node.children for held in visit(child)}

    return visit(root)


def is_stay(node: Node) -> TypeGuard[Release]:
    """Tell whether a node is `G[lo,hi] p` for a set p: a dwell, a closure or a keep-out."""
    return is_always(node) and node.right.propositional


def is_keep_out(node: Node, horizon: int) -> TypeGuard[Release]:
    """Tell whether a clause holds the robot to a set of states from start to end."""
    return is_stay(node) and node.lo == 0 and node.hi >= horizon


def is_order(node: Node) -> TypeGuard[Until]:
    """Tell whether a node is `p U q` for a set p, as in `!b U a`: a comes before b."""
    return isinstance(node, Until) and node.left.propositional and node.left is not TRUE


def patrol(node: Node) -> Until | None:
    """Return the visit `F[0,p] q` of a patrol `G[lo,hi] F[0,p] q`. p may be FOREVER."""
    if is_always(node) and is_eventually(node.right) and node.right.lo == 0:
        return node.right
    return None


class Response(NamedTuple):
    """`G[lo,hi] (excuse | demand)`, which is how `G (a -> F b)` is lowered."""

    excuse: Node  # the set of states that ask for nothing
    demand: Node


def response(node: Node) -> Response | None:
    if not (is_always(node) and isinstance(node.right, Or)) or node.right.propositional:
        return None
    excuse, *demands = node.right.parts
    return Response(excuse, normal.any_of(demands)) if excuse.propositional else None


def lasting(mission: Node) -> list[Release]:
    """Return each `G` with no end that is sure to begin, and is not inside another."""
    found: list[Release] = []
    nodes = list(dict.fromkeys(certain(mission)))
    for node in nodes:  # which grow meanwhile
        if is_always(node) and node.hi == FOREVER:
            found.append(node)
        else:
            nodes += [inner for inner in certain(node.right) if inner not in nodes]
    return found
