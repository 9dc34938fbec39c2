"""What is left for a robot to do, if it stays where it is and the signals stay as they are."""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mtl_planner.dispatch.clauses import Letter, names_in, stays_steady
from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import FOREVER, And, Node, Or, Release, Until
from mtl_planner.logic.patrols import is_open


class Parked(NamedTuple):
    """Every tick has this `letter`. With a horizon, `endless` or `binding`, the robot
    stands by for the `signals`.
    """

    letter: Letter
    signals: Collection[str]
    endless: bool
    binding: bool

    @property
    def elsewhere(self) -> Parked:
        """The same, but in no region."""
        true = frozenset(name for name in self.letter.true if name in self.signals)
        return self._replace(letter=Letter(true, true))

    def meets(self, node: Node) -> bool:
        return _holds_for_good(node, self.letter)

    def has_served(self, node: Node) -> bool:
        """Tell whether the robot has nothing more to do for a formula.

        Time in a region, or on call for a signal, must be served out. That is, unless standing
        here no longer brings its end any nearer.
        """
        if isinstance(node, And):
            rest = [part for part in node.parts if not self.has_served(part)]
            renewing = (x for x in node.parts if isinstance(x, Release) and x.hi == FOREVER)
            return not rest or self._only_lasts(normal.all_of([*rest, *renewing]))
        if isinstance(node, Or):
            return any(map(self.has_served, node.parts)) or self._only_lasts(node)
        only_keeps_out = not self._reads_signals(node) and holds(
            node, lambda x: np.array([not x.positive and self.letter.holds(x)]), 1
        )
        return only_keeps_out or self._only_lasts(node)

    def _reads_signals(self, node: Node) -> bool:
        return any(name in self.signals for name in names_in(node))

    def _only_lasts(self, node: Node) -> bool:
        if (self.endless or self.binding) and self._reads_signals(node):
            return False
        if self.endless and self.patrols(node):
            return False
        return self.meets(node) and stays_steady(node, self.letter)

    def patrols(self, node: Node) -> bool:
        """Tell whether a formula asks for a visit within a period, wherever the robot is."""
        bodies = (x.right for x in normal.conjuncts(node) if isinstance(x, Release) and is_open(x))
        return any(
            isinstance(x, Until) and x.hi < FOREVER and not self.elsewhere.meets(body)
            for body in bodies
            for x in normal.subformulas(body)
        )


@lru_cache(maxsize=256)
def _holds_for_good(node: Node, letter: Letter) -> bool:
    """A robot that stands asks the same in every cycle."""
    return holds(node, lambda x: np.array([letter.holds(x)]), 1)
