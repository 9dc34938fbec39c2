"""Formulas as arrays of numbers, which is how compiled code reads them: see `circuit.hpp`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mtl_planner.logic.normal import (
    FOREVER,
    And,
    Literal,
    Node,
    Or,
    Release,
    Since,
    Temporal,
    Until,
    subformulas,
)

_KINDS = {And: 0, Or: 1, Until: 2, Release: 3, Since: 4}


@dataclass(frozen=True, eq=False)
class Circuit:
    """Some formulas with their distinct parts numbered: the inputs first, and then the gates.

    Attributes:
        inputs: the parts whose truth is given.
        gates: each operator as `Gate` in circuit.hpp lists it, after those of its operands.
        outputs: the number of each formula.
    """

    inputs: tuple[Node, ...]
    gates: np.ndarray
    outputs: np.ndarray

    @classmethod
    def of(cls, formulas: Sequence[Node], *, whole_sets: bool = False) -> Circuit:
        """The inputs are the literals or, with `whole_sets`, the largest propositional parts."""
        inputs, operators = [], []
        for node in subformulas(*formulas, whole_sets=whole_sets):
            if isinstance(node, Literal) or (whole_sets and node.propositional and node.children):
                inputs.append(node)
            else:
                operators.append(node)
        number = {node: i for i, node in enumerate(inputs + operators)}
        gates: list[int] = []
        for node in operators:
            operands = [number[child] for child in node.children]
            gates += _KINDS[type(node)], *_parameters(node), len(operands), *operands
        outputs = [number[formula] for formula in formulas]
        return cls(tuple(inputs), np.array(gates, np.int64), np.array(outputs, np.int64))

    @property
    def literals(self) -> list[Literal]:
        """The inputs, of a circuit that was made without `whole_sets`."""
        return [x for x in self.inputs if isinstance(x, Literal)]


def _parameters(node: Node) -> tuple[int, int, int, bool, bool]:
    """Return a gate's lo, hi, end, positive and before."""
    if isinstance(node, Temporal):
        return min(node.lo, FOREVER + 1), node.hi, node.end, False, False
    if isinstance(node, Since):
        return 0, 0, 0, node.positive, node.before
    return 0, 0, 0, False, False
