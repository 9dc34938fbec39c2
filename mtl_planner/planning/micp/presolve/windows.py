"""The steps at which each subformula bears on a mission. A mask has one entry for each step."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mtl_planner.logic.normal import And, Node, Release, Since, Temporal, Until, subformulas
from mtl_planner.logic.patterns import is_always
from mtl_planner.planning.micp.model import require_room

Masks = dict[Node, np.ndarray]


def is_convex(formula: Node) -> bool:
    """Tell whether a formula only says which states are allowed at each step."""
    return all(map(_leaves_no_choice, subformulas(formula, whole_sets=True)))


def gains_by_waiting(formula: Node, horizon: int) -> bool:
    """Tell whether cutting the waits out of a path could make it fail the formula."""
    timed = (node for node in subformulas(formula) if isinstance(node, Temporal))
    return formula.has_end or any(
        node.lo or (isinstance(node, Release) and node.hi < horizon) for node in timed
    )


def consulted(formula: Node, horizon: int) -> Masks:
    """Return the steps at which each subformula's truth is looked up."""
    nodes = list(subformulas(formula))
    asked = _masks(nodes, horizon)
    asked[formula][0] = True
    for node in reversed(nodes):
        _pass_down(node, asked)
    return asked


def forced_and_open(formula: Node, horizon: int) -> tuple[Masks, Masks]:
    """Return the steps at which each subformula must hold, and those that need constraints.

    A conjunction that must hold needs none: it only forces its parts. Sets of states are leaves.
    """
    nodes = list(subformulas(formula, whole_sets=True))
    forced, undecided = _masks(nodes, horizon), _masks(nodes, horizon)
    forced[formula][0] = True
    for node in reversed(nodes):
        if _leaves_no_choice(node):
            undecided[node] &= ~forced[node]
            if not node.propositional:
                _pass_down(node, forced)
        else:
            undecided[node] |= forced[node]
        if not node.propositional:
            _pass_down(node, undecided)
    return forced, undecided


def _leaves_no_choice(node: Node) -> bool:
    punctual = isinstance(node, Until) and node.lo == node.hi
    return node.propositional or punctual or isinstance(node, And) or is_always(node)


def _masks(nodes: list[Node], horizon: int) -> Masks:
    require_room(entries=len(nodes) * horizon / 8)  # a byte each, and later an index each
    return defaultdict(lambda: np.zeros(horizon + 1, bool))


def _pass_down(node: Node, masks: Masks) -> None:
    steps, size = np.flatnonzero(masks[node]), len(masks[node])
    if isinstance(node, Since):  # it looks back, as far as the start
        for child in node.children:
            masks[child][: steps.max(initial=-1) + 1] = True
        return
    for child, lo, hi in _reach(node):
        opens = np.bincount(np.minimum(steps + lo, size - 1), minlength=size + 1)
        closes = np.bincount(np.minimum(steps + hi + 1, size), minlength=size + 1)
        masks[child] |= np.cumsum(opens - closes)[:-1] > 0


def _reach(node: Node) -> Iterator[tuple[Node, int, int]]:
    """Yield each child, with a window that holds every step at which the node looks at it."""
    if isinstance(node, Temporal):
        yield node.right, node.lo, node.hi
        if not is_always(node):
            yield node.left, 0, node.hi - 1
    else:
        yield from ((child, 0, 0) for child in node.children)
