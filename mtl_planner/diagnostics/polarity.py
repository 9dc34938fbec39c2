"""Which way each part of a mission pulls: under a negation, an `F` acts as a `G`."""

from collections.abc import Iterator

from mtl_planner.logic.syntax import TIMED, Apply, Formula, Op


def signed_args(node: Apply, positive: bool) -> list[tuple[Formula, bool]]:
    """Return each operand, and whether it is wanted true. Under `<->` it is wanted both ways."""
    if node.op is Op.IFF:
        return [(arg, sign) for arg in node.args for sign in (True, False)]
    flips = node.op in (Op.NOT, Op.IMPLIES)
    return [(arg, positive != (flips and i == 0)) for i, arg in enumerate(node.args)]


def signed_walk(formula: Formula) -> Iterator[tuple[Formula, bool]]:
    """Yield each part of a mission in reading order, once for each way that it is wanted."""
    stack, seen = [(formula, True)], set()
    while stack:
        node, positive = stack.pop()
        if (id(node), positive) not in seen:
            seen.add((id(node), positive))
            yield node, positive
            if isinstance(node, Apply):
                stack.extend(reversed(signed_args(node, positive)))


def awaits(node: Apply, positive: bool) -> bool:
    """Tell whether an operator asks for something to happen, so that its end is a deadline."""
    return node.op in TIMED and (node.op in (Op.EVENTUALLY, Op.UNTIL)) == positive
