"""Time a path: add the waits that make it meet a formula, and finish as early as it can."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

import numpy as np

from mtl_planner.logic.circuit import Circuit
from mtl_planner.logic.runs import RunTable
from mtl_planner.native import library
from mtl_planner.planning.search.automaton import SymbolicState
from mtl_planner.planning.search.space import Space


def schedule(
    space: Space, path: np.ndarray, not_before: np.ndarray | None = None
) -> np.ndarray | None:
    """Add waits to a path, or return None if none will do.

    Its entry i is not reached before the tick `not_before[i]`.

    The path is cut into legs of one letter. A forward pass finds the symbolic states with which
    each leg can begin. A backward pass then begins each leg at the earliest of those times whose
    obligations the rest of the path meets.
    """
    automaton, letter = space.automaton, space.automaton.tableau.letter
    not_before = np.zeros(len(path), int) if not_before is None else not_before
    kind = automaton.tableau.kind[path]
    begins = np.append(True, kind[1:] != kind[:-1]) | (not_before > 0)
    begins[-1] = True
    starts = np.flatnonzero(begins).tolist()
    rests = [_resting_place(space, path, a, b) for a, b in pairwise(starts)]
    openings = [automaton.begin(letter(path[0]))]
    for (start, end), rest in zip(pairwise(starts), rests, strict=True):
        here, states = letter(path[start]), openings[-1]
        if rest is not None:
            states = [automaton.stretch(state, here) for state in states]
        states = [later for s in states for later in automaton.walk(s, here, end - start - 1)]
        # The next leg must be free to take a wait, if one is left to it.
        can_wait = end < len(path) - 1 and bool(space.can_wait[path[end]]) and not not_before[end]
        states = automaton.cross(
            states, None if rest is None else here, letter(path[end]), can_wait
        )
        if soonest := int(not_before[end]):
            states = [
                s._replace(first=max(s.first, soonest + 1)) for s in states if s.last > soonest
            ]
        if not states:
            return None
        openings.append(states)

    parked, can_park = space.parked_letter(path[-1]), space.can_park[path[-1]]
    finishes = (automaton.finish(state, parked, can_park) for state in openings[-1])
    now = min((time for time in finishes if time is not None), default=None)
    if now is None:
        return None
    # Legs that are not yet timed have no waits. Only their order matters, for the tasks' states.
    trace = _Trace(space, np.append(path[starts], space.problem.places(path[-1])))
    ticks = np.array([*starts[:-1], now - 1, now])  # at which each leg begins, and then parking
    waits = np.zeros(len(path), int)
    for leg, rest in reversed(list(enumerate(rests))):
        # A state's times count the tick that comes next.
        latest = began = int(ticks[leg + 1]) + 1 - (starts[leg + 1] - starts[leg])
        if rest is not None and any(state.first < latest for state in openings[leg]):
            began = trace.earliest(openings[leg], latest, ticks)
            waits[rest] = latest - began
        ticks[leg] = began - 1
    return np.repeat(path, 1 + waits)


def _resting_place(space: Space, path: np.ndarray, start: int, end: int) -> int | None:
    """Return the last entry of a leg at which the robot can wait."""
    free = np.flatnonzero(space.can_wait[path[start:end]])
    return start + int(free[-1]) if len(free) else None


class _Trace:
    """What the automaton's operators see along some legs, whenever those may begin."""

    def __init__(self, space: Space, legs: np.ndarray) -> None:
        """`legs` has a state of each."""
        self._problem, self._ops, self._legs = space.problem, space.automaton.tableau.ops, legs

    @cached_property
    def _circuit(self) -> Circuit:
        return Circuit.of([x for op in self._ops for x in op.children], whole_sets=True)

    @cached_property
    def _by_leg(self) -> RunTable:
        return RunTable.of_masks(self._problem.states(x)[self._legs] for x in self._circuit.inputs)

    def earliest(self, states: list[SymbolicState], latest: int, ticks: np.ndarray) -> int:
        """Return the first time of some state whose obligations are met, or else `latest`.

        The legs begin at `ticks`.
        """
        states = [state for state in states if state.first < latest]
        owed = [(*x, self._ops[x.op].end) for state in states for x in state.q.obligations]
        trace = self._by_leg.stretched(ticks)
        found = library.call(
            'planning/search/schedule.cpp',
            'earliest',
            gates=self._circuit.gates,
            outputs=self._circuit.outputs,
            edges=trace.edges,
            offsets=trace.offsets,
            first=[state.first for state in states],
            last=[state.last for state in states],
            counts=[len(state.q.obligations) for state in states],
            obligations=np.array(owed, np.int64),
            latest=latest,
        )
        return int(found['tick'][0])
