"""Judge a trace straight from the definition. No encoding and no search bears on the verdict.

This is the only evaluator. It works on runs of ticks, so its cost follows the number of times that
something changes, and not the clock. `evaluate.hpp` has the operators.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mtl_planner.logic.circuit import Circuit
from mtl_planner.logic.normal import Literal, Node
from mtl_planner.logic.runs import Runs, RunTable
from mtl_planner.native import library

Samples = Callable[[Literal], np.ndarray]  # a literal's truth at each tick; the last tick lasts


def outputs(circuit: Circuit, inputs: RunTable, loop_start: int = 0, lap: int = 0) -> RunTable:
    """Return the ticks at which each of a circuit's formulas holds, given those of its inputs.

    Given a `lap`, so many ticks from `loop_start` on repeat for ever, and the result stops after
    the first of those laps. If a formula reads a task's state, the lap must follow a whole lap.
    """
    found = library.call(
        'logic/evaluate.cpp',
        'truth',
        gates=circuit.gates,
        outputs=circuit.outputs,
        edges=inputs.edges,
        offsets=inputs.offsets,
        loop_start=loop_start,
        lap=lap,
    )
    return RunTable(**found)


def truth(formula: Node, trace: Callable[[Literal], Runs]) -> Runs:
    """Return the ticks at which a formula holds, given those at which each literal does."""
    if isinstance(formula, Literal):
        return trace(formula)
    circuit = _circuit(formula)
    return outputs(circuit, RunTable.of_runs(map(trace, circuit.literals))).runs(0)


def holds(formula: Node, samples: Samples, length: int) -> bool:
    """Tell whether a trace of `length` ticks meets a formula."""
    return _sampled(formula, samples, length).at_start()[0]


def at_each_tick(formula: Node, samples: Samples, length: int) -> np.ndarray:
    """Return the truth of a formula at each tick of a trace."""
    return _sampled(formula, samples, length).mask(0, length)


def _sampled(formula: Node, samples: Samples, length: int) -> RunTable:
    circuit = _circuit(formula)
    return outputs(circuit, RunTable.of_masks(samples(x)[:length] for x in circuit.literals))


@lru_cache(maxsize=256)
def _circuit(formula: Node) -> Circuit:
    return Circuit.of([formula])
