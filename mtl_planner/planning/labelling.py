"""Tell where propositional formulas hold along a list of moves, or along a path.

A move is judged either while the robot is `moving`, or else as it reaches the move's target. While
it is moving, a literal holds if it does at both ends, and the move does not cut across a region
that it negates. One part of a disjunction may take over from another on the way. `logic.motion`
has the other readings, and `labelling.cpp` does the work.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mtl_planner.logic.circuit import Circuit
from mtl_planner.logic.normal import Node, Reading
from mtl_planner.logic.runs import RunTable
from mtl_planner.native import library
from mtl_planner.world.system import Stays

if TYPE_CHECKING:
    from mtl_planner.planning.problem import Problem

_READINGS = {Reading.BORDER: 1, Reading.MOVE: 2, Reading.MOVING: 3}  # as in labelling.cpp
_OF_MOVES_ALONE = Reading.MOVE, Reading.MOVING  # no state has a label for these
_NO_CUTS = np.empty(0, np.int64)


class Moves(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    moving: np.ndarray

    @classmethod
    def resting_at(cls, states: np.ndarray) -> Moves:
        return cls(states, states, np.zeros(len(states), bool))

    def then(self, more: Moves) -> Moves:
        return Moves._make(map(np.concatenate, zip(self, more, strict=True)))

    def only(self, rows: np.ndarray) -> Moves:
        return Moves._make(column[rows] for column in self)


class Labeller:
    """Some propositional formulas on one problem. Each has a row in the tables that it returns."""

    def __init__(self, problem: Problem, sets: Sequence[Node]) -> None:
        circuit, crossings = Circuit.of(sets), problem.crossings or {}
        literals = circuit.literals
        states = RunTable.of_masks(
            np.empty(0, bool) if x.reading in _OF_MOVES_ALONE else problem.labels[x]
            for x in literals
        )
        cuts = [_NO_CUTS if x.positive else crossings.get(x.name, _NO_CUTS) for x in literals]
        self._arguments = {
            'gates': circuit.gates,
            'outputs': circuit.outputs,
            'readings': np.array([_READINGS.get(x.reading, 0) for x in literals], int),
            'edges': states.edges,
            'offsets': states.offsets,
            'cuts': np.concatenate([_NO_CUTS, *cuts]),
            'first_cut': np.cumsum([0, *map(len, cuts)]),
            'size': problem.system.size,
            'instant_moves': problem.instant_moves,
        }
        self._stands_for, self._has_tasks = problem.stands_for, problem.tasks is not None
        self._continuous = problem.crossings is not None

    def on(self, moves: Moves) -> RunTable:
        """Return the places in a list of moves at which each formula holds."""
        source, target, moving = moves
        if self._has_tasks:  # once the robot is on its way, a task's completion is over
            source, target = (np.where(moving, self._places(x), x) for x in (source, target))
            moving = moving & (source != target)
        found = library.call(
            'planning/labelling.cpp',
            'label',
            source=source,
            target=target,
            moving=moving,
            **self._arguments,
        )
        return RunTable(**found)

    def along(self, stays: Stays) -> RunTable:
        """Return the ticks of a path at which each formula holds. The robot then parks."""
        here, resting = stays.state, self._places(stays.state)
        before, after = np.append(here[0], here[:-1]), np.append(here[1:], here[-1])
        # Each stay has three phases: the tick of arrival, the wait, and the move to the next.
        waits = stays.departure - stays.arrival
        waits[-1] += 1  # for the parked robot has not just arrived
        moves = np.append(stays.arrival[1:] - stays.departure[:-1] - 1, 0)
        ticks = np.column_stack([np.ones_like(waits), waits, moves]).ravel()
        source = np.column_stack([before, resting, here]).ravel()
        target = np.column_stack([here, resting, after if self._continuous else here]).ravel()
        moving = np.tile([False, False, self._continuous], len(here))
        phases = np.flatnonzero(ticks > 0)
        begins = np.cumsum(ticks[phases]) - ticks[phases]
        return self.on(Moves(source, target, moving).only(phases)).stretched(begins)

    def _places(self, states: np.ndarray) -> np.ndarray:
        return states if self._stands_for is None else self._stands_for[states]
