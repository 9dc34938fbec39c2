"""Where formulas can hold, going by which regions overlap, and not by how far apart they are.

A *place* stands for all the states that lie in the same regions, and each task adds a place for
each of those at which it is completed. A set of places is the bits of an integer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.normal import TRUE, Literal, Node, Or, Reading, Since, Temporal, Until
from mtl_planner.logic.signals import Signals

Label = Callable[[Literal], np.ndarray]  # the mask of the states at which a region's literal holds


class Places:
    """The places of some formulas. A signal that is not a task may have either value.

    Attributes:
        everywhere: all of them.
    """

    def __init__(self, formulas: Iterable[Node], label: Label, signals: Signals) -> None:
        self._signals = signals
        named = {x for formula in formulas for x in normal.literals(formula)}
        tasks = {x.name: str(task.at) for x in named if (task := signals.get(x.name)) and task.at}
        regions = [x for x in named if x.name not in signals]
        regions += [normal.literal(at, sign) for at in tasks.values() for sign in (True, False)]
        masks = np.array([label(x) for x in regions] or [np.ones(1, bool)])
        distinct = np.unique(np.packbits(masks, axis=0), axis=1, return_index=True)[1]
        inside = dict(zip(regions, masks[:, distinct], strict=False))

        place, completed = list(range(len(distinct))), [''] * len(distinct)
        for name, at in tasks.items():
            sites = np.flatnonzero(inside[normal.literal(at)]).tolist()
            place, completed = place + sites, completed + [name] * len(sites)
        self.everywhere = (1 << len(place)) - 1
        self._sets: dict[Node, int] = {x: _bits(mask[place]) for x, mask in inside.items()}
        for x in named.difference(regions):
            lasts = x.positive and x.reading is not Reading.DONE and not signals[x.name].recurs
            if x.name not in tasks or lasts:
                self._sets[x] = self.everywhere
            else:
                self._sets[x] = _bits([(name == x.name) == x.positive for name in completed])

    def of(self, propositional: Node) -> int:
        """Return the places at which a formula with no temporal operator can hold."""
        if propositional not in self._sets:
            for part in propositional.children:
                self.of(part)
            self._sets[propositional] = _joined(propositional, self._sets, self.everywhere)
        return self._sets[propositional]

    def where_possible(self, root: Node, later: int) -> int:
        """Return the places at which a formula can hold, if the robot then keeps to `later`."""
        can: dict[Node, int] = {}
        for node in normal.subformulas(root, whole_sets=True):
            if node.propositional:
                can[node] = self.of(node)
            elif isinstance(node, Until):
                now, put_off = can[node.right], can[node.left] if can[node.right] & later else 0
                can[node] = put_off if node.lo else now | put_off
            elif isinstance(node, Temporal):
                can[node] = self.everywhere if node.lo else can[node.right]
            else:
                can[node] = _joined(node, can, self.everywhere)
        return can[root]

    def where_parked(self, root: Node) -> int:
        """Return the places at which a formula holds for good, with every task there done.

        That is the harder case, since a task that sets off a response goes on doing so. A
        completion may set one off too, but it does not last, and so answers none.
        """

        def holds(x: Literal) -> int:
            task = self._signals.get(x.name)
            if x.reading is Reading.DONE:
                return 0 if x.positive else self.of(x)
            if not (task and task.is_task):
                return self.of(x)
            if task.recurs:
                return self.of(normal.literal(str(task.at), x.positive))
            return self.everywhere if x.positive else 0

        return _when_parked(root, holds, self.everywhere)

    def where_served(self, root: Node) -> int:
        """Return the places that meet a formula by being there, whatever the signals are."""

        def holds(x: Literal) -> int:
            if not (signal := self._signals.get(x.name)) or x.reading is Reading.DONE:
                return self.of(x)
            return self.where_parked(x) if signal.recurs else 0

        return _when_parked(root, holds, self.everywhere)


def holds_when_idle(formula: Node) -> bool:
    """Tell whether a formula holds for a robot that stays in no region, with no signal true."""
    return bool(_when_parked(formula, lambda x: int(not x.positive), everywhere=1))


def union(sets: Iterable[int]) -> int:
    places = 0
    for each in sets:
        places |= each
    return places


def _when_parked(root: Node, places: Callable[[Literal], int], everywhere: int) -> int:
    holds: dict[Node, int] = {}
    for node in normal.subformulas(root):
        if isinstance(node, Literal):
            holds[node] = places(node)
        elif isinstance(node, Temporal) and node.lo:
            left, right = holds[node.left], holds[node.right]
            holds[node] = left & right if isinstance(node, Until) else left | right
        elif isinstance(node, Temporal):
            holds[node] = holds[node.right]
        else:
            holds[node] = _joined(node, holds, everywhere)
    return holds[root]


def _joined(node: Node, places: dict[Node, int], everywhere: int) -> int:
    """Return the places of a junction or of a task's state, given those of its operands."""
    if isinstance(node, Since):
        return everywhere if node.lasts is TRUE else places[node.event]
    if isinstance(node, Or):
        return union(places[part] for part in node.children)
    return everywhere & ~union(~places[part] for part in node.children)


def _bits(mask: Sequence[bool] | np.ndarray) -> int:
    packed = np.packbits(np.asarray(mask, bool), bitorder='little')
    return int.from_bytes(packed.tobytes(), 'little')
