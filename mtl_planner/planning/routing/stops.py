"""Read the stops out of a mission. Every path that meets the mission makes these stops.

Whatever else the mission demands is left out, so the best tour of the stops is a lower bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mtl_planner.logic.normal import FALSE, FOREVER, Node, Or, Release, Temporal, Until, conjuncts
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.errands import certain, target

_MOST_STOPS = 62  # a set of stops is the bits of one integer


@dataclass(frozen=True, eq=False)
class Stop:
    """Begin a stay of `dwell` further steps in `states` at some step from `lo` to `hi`.

    A patrol's stop comes due again `period` steps after each such step, until one is `lo` or
    later. `hi` is then its first deadline. A stop that comes `after` another begins at most
    `within` steps after that one does.
    """

    states: np.ndarray
    lo: int
    hi: int
    dwell: int = 0
    period: int = FOREVER
    after: Stop | None = None
    within: int = FOREVER
    shared: bool = False  # it overlaps another stop


def find_stops(problem: Problem) -> list[Stop]:
    parts, stops = certain(problem.formula), []
    for part in parts[:]:
        if found := _patrol(problem, part, parts):
            stops.append(found[0])
            parts = [other for other in parts if other not in found[1]]
    patrols = len(stops)
    for part in parts:
        _collect(problem, part, (0, 0), None, 0, stops)
    for stop in stops[patrols:]:
        for part in parts:
            for answer in _responses(problem, part, stop):
                _collect(problem, answer, (stop.lo, stop.hi), stop, 0, stops)
    return _mark_shared(stops[:_MOST_STOPS])


def _patrol(
    problem: Problem, node: Temporal, parts: list[Temporal]
) -> tuple[Stop, list[Temporal]] | None:
    """Read `G[0,n] F[0,p] a` as a stop. Return it, and the parts that it stands for."""
    visit = node.right
    if not (isinstance(node, Release) and isinstance(visit, Until) and node.lo == visit.lo == 0):
        return None
    if (states := target(problem, visit)) is None or node.hi + visit.hi > problem.horizon:
        return None
    # In the middle of a patrol, the visit that is already owed is a clause of its own.
    owed = [p for p in parts if isinstance(p, Until) and p.lo == 0 and p.right is visit.right]
    first = min(part.hi for part in [visit, *owed])
    return Stop(states, node.hi, first, _dwell(problem, visit, states), visit.hi + 1), [
        node,
        *owed,
    ]


def _responses(problem: Problem, node: Temporal, stop: Stop) -> list[Temporal]:
    """Return what a clause `G (a -> ...)` is sure to ask for when a stop is made."""
    covers = isinstance(node, Release) and node.lo <= stop.lo and stop.hi <= node.hi
    if not (covers and isinstance(node.right, Or) and len(node.right.parts) == 2):
        return []
    excused, response = node.right.parts
    if not excused.propositional or (problem.states(excused) & stop.states).any():
        return []
    return certain(response)


def _collect(
    problem: Problem,
    node: Temporal,
    begins: tuple[int, int],
    after: Stop | None,
    since: int,
    stops: list[Stop],
) -> None:
    """Add the stops of an operator that `begins` in a window, at most `since` steps `after`."""
    if len(stops) >= _MOST_STOPS:
        return
    delay = node.hi if isinstance(node, Until) else node.lo
    begins, since = (begins[0] + node.lo, begins[1] + delay), since + delay
    if (states := target(problem, node)) is not None:
        lo, hi = (min(step, problem.horizon) for step in begins)
        within = since if after and since < problem.horizon else FOREVER
        stops.append(Stop(states, lo, hi, _dwell(problem, node, states), FOREVER, after, within))
        after, since = stops[-1], 0
    for inner in certain(node.right):
        _collect(problem, inner, begins, after, since, stops)


def _dwell(problem: Problem, node: Temporal, states: np.ndarray) -> int:
    def stays(part: Node) -> bool:
        always = isinstance(part, Release) and part.left is FALSE and part.right.propositional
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
