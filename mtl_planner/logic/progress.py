"""Progression: what a formula still demands once one more step is known."""

from collections.abc import Callable

from mtl_planner.logic import normal
from mtl_planner.logic.normal import FOREVER, And, Literal, Node, Since, Temporal, Until

# Gives a literal's truth at one step.
Letter = Callable[[Literal], bool]


def progress(formula: Node, letter: Letter) -> Node:
    """Return the formula that the trace must meet from the next step on.

    p U[a,b] q  =  p & X (p U[a-1,b-1] q)          if a > 0
    p U[0,b] q  =  q | (p & X (p U[0,b-1] q))      and dually for R
    """
    rest: dict[Node, Node] = {}
    moved: dict[Node, Node] = {}

    def visit(node: Node) -> Node:
        if node not in rest:
            rest[node] = unroll(node)
        return rest[node]

    def is_true(state: Since) -> bool:
        return state.after(state.before, *(visit(x) is normal.TRUE for x in state.children))

    def one_tick_on(node: Node) -> Node:
        """Return an operand as it is from the next tick on, with its tasks' states up to date."""
        if not node.remembers:
            return _with_nearer_ends(node, 1)
        if isinstance(node, Since):
            return normal.since(node.lasts, node.event, node.positive, is_true(node))
        if node not in moved:
            parts = [one_tick_on(child) for child in node.children]
            moved[node] = normal.with_children(node, parts)
            if isinstance(node, Temporal):
                end = _nearer(node.end, 1)
                moved[node] = normal.temporal(
                    type(node), parts[0], parts[1], node.lo, node.hi, end
                )
        return moved[node]

    def unroll(node: Node) -> Node:
        if isinstance(node, Literal):
            return normal.constant(letter(node))
        if isinstance(node, Since):
            return normal.constant(is_true(node))
        both, either = normal.all_of, normal.any_of
        if not isinstance(node, Temporal):
            return (both if isinstance(node, And) else either)(map(visit, node.children))
        if not isinstance(node, Until):
            both, either = either, both
        hi = node.hi if node.hi == FOREVER else node.hi - 1
        if node.end < FOREVER and node.lo == 0:  # it is under way, so its end is a plain window
            if node.end == 0:
                return visit(node.right)
            later = normal.always(one_tick_on(node.right), 0, node.end - 1)
        else:
            left, right = map(one_tick_on, node.children)
            lo = max(node.lo - 1, 0)
            later = normal.temporal(type(node), left, right, lo, hi, _nearer(node.end, 1))
        put_off = both([visit(node.left), later])
        return put_off if node.lo > 0 else either([visit(node.right), put_off])

    return visit(formula)


def counted_down(node: Temporal, ticks: int) -> Node:
    """Return an operator as it is after so many ticks in which nothing bears on it."""
    left, right = (_with_nearer_ends(child, ticks) for child in node.children)
    lo, hi = max(node.lo - ticks, 0), _nearer(node.hi, ticks)
    return normal.temporal(type(node), left, right, lo, hi, _nearer(node.end, ticks))


def _with_nearer_ends(formula: Node, ticks: int) -> Node:
    """Bring nearer the ends of the patrols that have yet to begin."""

    def moved(node: Temporal, left: Node, right: Node) -> Node:
        return normal.temporal(type(node), left, right, node.lo, node.hi, _nearer(node.end, ticks))

    return normal.rewrite(formula, moved) if formula.has_end else formula


def _nearer(end: int, ticks: int) -> int:
    return end if end == FOREVER else max(end - ticks, 0)
