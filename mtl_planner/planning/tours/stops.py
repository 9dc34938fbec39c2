"""Read the stops out of a mission. Every path that meets the mission makes these stops.

Whatever else the mission demands is left out, so the best tour of the stops is a lower bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mtl_planner.logic.normal import FALSE, FOREVER, Node, Release, Temporal, Until, conjuncts
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.errands import certain, target

_MOST_STOPS = 62  # a set of stops is the bits of one integer


@dataclass(frozen=True, eq=False)
class Stop:
    """Begin a stay of `dwell` further steps in `states` at some step from `lo` to `hi`.

    A patrol's stop comes due again `period` steps after each such step, until one is `lo` or
    later. `hi` is then its first deadline.
    """

    states: np.ndarray
    lo: int
    hi: int
    dwell: int = 0
    period: int = FOREVER
    after: Stop | None = None
    shared: bool = False  # it overlaps another stop


def find_stops(problem: Problem) -> list[Stop]:
    stops: list[Stop] = []
    parts = certain(problem.formula)
    for part in parts[:]:
        visit = part.right
        if isinstance(part, Release) and isinstance(visit, Until) and part.lo == visit.lo == 0:
            states = target(problem, visit)
            if states is None or part.hi + visit.hi > problem.horizon:
                continue
            # In the middle of a patrol, the visit that is already owed is a clause of its own.
            owed = [
                p for p in parts if isinstance(p, Until) and p.lo == 0 and p.right is visit.right
            ]
            first = min(p.hi for p in [visit, *owed])
            stops.append(
                Stop(states, part.hi, first, _dwell(problem, visit, states), visit.hi + 1)
            )
            parts = [p for p in parts if p is not part and p not in owed]
    for part in parts:
        _collect(problem, part, 0, 0, None, stops)
    return _mark_shared(stops[:_MOST_STOPS])


def _collect(
    problem: Problem, node: Temporal, lo: int, hi: int, after: Stop | None, stops: list[Stop]
) -> None:
    """Add the stops of an operator that begins at some step from lo to hi."""
    if len(stops) >= _MOST_STOPS:
        return
    lo, hi = lo + node.lo, hi + (node.hi if isinstance(node, Until) else node.lo)
    if (states := target(problem, node)) is not None:
        dwell = _dwell(problem, node, states)
        after = Stop(
            states, min(lo, problem.horizon), min(hi, problem.horizon), dwell, after=after
        )
        stops.append(after)
    for inner in certain(node.right):
        _collect(problem, inner, lo, hi, after, stops)


def _dwell(problem: Problem, node: Temporal, states: np.ndarray) -> int:
    def stays(part: Node) -> bool:
        always = isinstance(part, Release) and part.left is FALSE and part.right.timeless
        return always and np.array_equal(problem.states(part.children[1]), states)

    if isinstance(node, Release):
        steps = node.hi - node.lo if stays(node) else 0
    else:
        inner = [p for p in conjuncts(node.right) if isinstance(p, Release) and p.lo == 0]
        steps = max((part.hi for part in inner if stays(part)), default=0)
    return min(steps, problem.horizon + 1)


def _mark_shared(stops: list[Stop]) -> list[Stop]:
    """Two stays in one place can run at once, so stops that overlap are taken as instants."""
    crowded = sum(stop.states.astype(np.int8) for stop in stops) > 1
    marked: dict[Stop | None, Stop | None] = {None: None}
    result = []
    for stop in stops:
        shared = bool((stop.states & crowded).any())
        dwell = 0 if shared else stop.dwell
        result.append(replace(stop, dwell=dwell, after=marked[stop.after], shared=shared))
        marked[stop] = result[-1]
    return result
