"""What is left for a robot to do, if it stays where it is and the signals stay as they are."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mtl_planner.dispatch.clauses import Letter, names_in, stays_steady
from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.normal import FOREVER, And, Node, Or, Release


class Parked(NamedTuple):
    """Every tick has this `letter`. A robot that is `on_call` stands by for the `signals`."""

    letter: Letter
    signals: Collection[str]
    on_call: bool

    def meets(self, node: Node) -> bool:
        return holds(node, lambda x: np.array([self.letter.holds(x)]), 1)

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
        on_call = self.on_call and self._reads_signals(node)
        return not on_call and self.meets(node) and stays_steady(node, self.letter)
