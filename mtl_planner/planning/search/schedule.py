"""Time a path: add the waits that make it meet a formula, and finish as early as it can."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from mtl_planner.logic.evaluate import operand_signals, within
from mtl_planner.logic.normal import Node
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
    suffix = np.append(path[-1], space.problem.places(path[-1]))
    legs = zip(pairwise(starts), rests, openings, strict=False)
    for (start, end), rest, states in reversed(list(legs)):
        latest = began = now - (end - start)
        if rest is not None and any(state.first < latest for state in states):
            # Of the way so far only the order matters, as that tells which tasks are done.
            so_far = np.append(path[:start], np.full(now - 1 - start, path[start]))
            began = _earliest(space, states, latest, np.append(so_far, suffix))
        waits = np.full(latest - began, path[rest or start])
        suffix = np.concatenate(
            [path[start : rest or start], waits, path[rest or start : end], suffix]
        )
        now = began
    return suffix[:-1]


def _resting_place(space: Space, path: np.ndarray, start: int, end: int) -> int | None:
    """Return the last entry of a leg at which the robot can wait."""
    free = np.flatnonzero(space.can_wait[path[start:end]])
    return start + int(free[-1]) if len(free) else None


def _earliest(space: Space, states: list[SymbolicState], latest: int, path: np.ndarray) -> int:
    ops, problem = space.automaton.tableau.ops, space.problem
    truths: dict[int, dict[Node, np.ndarray]] = {}
    for q, first, last in states:
        times = np.arange(first, min(last, latest) + 1)
        for obligation in q.obligations:
            if not len(times):
                break
            op = ops[obligation.op]
            if obligation.op not in truths:
                truths[obligation.op] = operand_signals(
                    op, lambda node: problem.states(node)[path]
                )
            base = 0 * times if obligation.anchored else times
            lo, hi = np.maximum(base + obligation.lo, times), base + obligation.hi
            if not obligation.anchored:
                hi = np.minimum(hi, np.maximum(lo, op.end))
            times = times[within(op, truths[obligation.op], times, lo, hi)]
        latest = int(times.min(initial=latest))
    return latest
