"""A patrol is a lap: find one that keeps every period, time it as slowly as can be, repeat it."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.routing.stops import NONE, Stop
from mtl_planner.planning.routing.travel import Matrix

_MOST_VISITS = 150  # in a lap to which more may be added


class Lap(NamedTuple):
    stops: list[int]
    leave: np.ndarray  # the tick at which each is left, from 0 for the first
    ticks: int
    cost: float


def recurring(stops: Sequence[Stop]) -> list[int]:
    """Return the patrolled stops, and those that each visit to one calls for."""
    found: list[int] = []
    for number, stop in enumerate(stops):
        if stop.patrolled or stop.parent in found:
            found.append(number)
    return found


def find_laps(stops: Sequence[Stop], matrix: Matrix, pace: float, budget: Budget) -> list[Lap]:
    """Return some laps, the cheapest by the tick first, and last any that seem too long.

    At a `pace` of 0 they wait as long as they can, and at 1 they keep all their slack in hand.
    """
    circuit = _circuit([i for i, stop in enumerate(stops) if stop.patrolled], matrix.cost)
    cut = int(matrix.cost[circuit, np.roll(circuit, -1)].argmax()) + 1
    line = circuit[cut:] + circuit[:cut]
    laps = []
    for shape in dict.fromkeys(map(tuple, (circuit, circuit[::-1], line + line[-2:0:-1]))):
        lap = _with_responses(stops, _with_repeats(stops, list(shape), matrix, budget))
        before, dwell = np.roll(lap, 1), np.array([stops[i].dwell for i in lap])
        travel, cost = matrix.ticks[before, lap], float(matrix.cost[before, lap].sum())
        # A route is quicker than the matrix of centres says, so a late lap may yet do.
        busy = np.cumsum(travel + dwell).astype(int)
        timed = time_lap(stops, lap, travel, dwell, pace)
        leave, ticks = timed or (busy - busy[0], max(1, int(busy[-1])))
        laps.append((not timed, cost / ticks, cost, Lap(lap, leave, ticks, cost)))
    return [entry[-1] for entry in sorted(laps, key=lambda entry: entry[:-1])]


def time_lap(
    stops: Sequence[Stop], lap: list[int], travel: np.ndarray, stay: np.ndarray, pace: float
) -> tuple[np.ndarray, int] | None:
    """Return when each visit is left, and the lap's ticks L; or None if it breaks a deadline.

    The constraints are differences of the times of leaving, x_j - x_i <= bound + turns * L, so
    they can be met unless the graph of them has a negative cycle. L is found by bisection.
    """
    count, busy = len(lap), np.cumsum(travel + stay)
    deadlines, hurried = _deadlines(stops, lap, travel), max(1, int(busy[-1]))
    slack = _slack(deadlines, busy, hurried)
    if slack.min(initial=0) < 0:
        return None
    since, until, bound = deadlines
    if (bound > FOREVER / 2).all():  # with no period, there is nothing to gain by waiting
        return (busy - busy[0]).astype(int), hurried
    visits = np.arange(count)
    tail, head = np.append(since, visits), np.append(until, visits - 1)
    bound = np.append(bound - np.floor(pace * slack.min()), -(travel + stay))

    def solve(ticks: int) -> np.ndarray | None:
        weight = bound - (head // count - tail // count) * ticks
        x = np.zeros(count)
        for _ in range(count + 1):
            before = x.copy()
            np.minimum.at(x, head % count, x[tail % count] + weight)
            if (x == before).all():
                return x - x[0]
        return None

    longest = int(min(bound[bound < FOREVER / 2].max() + hurried, FOREVER / 4)) * count
    ticks = bisect_left(range(longest + 1), True, hurried, key=lambda n: solve(n) is None) - 1
    leave = solve(ticks)
    return None if leave is None else (leave.astype(int), ticks)


def unroll(
    stops: Sequence[Stop], lap: Lap, first: int, matrix: Matrix, pace: float
) -> tuple[np.ndarray, np.ndarray]:
    """Repeat a lap from its visit `first` on, until the patrols end.

    Returns each visit's stop, and the tick before which it need not be left.
    """
    count = len(lap.stops)
    leave = np.roll(lap.leave + lap.ticks * (np.arange(count) < first), -first)
    order = np.roll(lap.stops, -first)
    due, end, dwell = (
        np.array([getattr(stops[i], name) for i in order]) for name in ('hi', 'lo', 'dwell')
    )
    patrolled = np.array([stops[i].patrolled for i in order])
    # Shift the lap as late as the first deadlines allow.
    arrive = leave[:-1] + matrix.ticks[order[:-1], order[1:]]
    firsts = np.unique(order, return_index=True)[1]
    firsts = firsts[firsts > 0]
    soonest = matrix.ticks[-1, order[0]] + dwell[0] - leave[0]
    latest = (due[firsts] - arrive[firsts - 1]).min(initial=end[patrolled].max())
    leave = leave + int(latest - pace * max(0, latest - soonest))
    laps = int(max(0, end[patrolled].max() + dwell.max() - leave.min()) // lap.ticks) + 2
    leave = (leave + lap.ticks * np.arange(laps)[:, None]).ravel()
    order, end = np.tile(order, laps), np.tile(end + dwell, laps)
    needed = np.ones(len(order), bool)
    for number in dict.fromkeys(lap.stops):
        own = np.flatnonzero(order == number)
        if stops[number].patrolled:
            needed[own[1:]] = leave[own[:-1]] < end[own[:-1]]
    for number in sorted(set(lap.stops)):
        if not stops[number].patrolled:
            own, parents = (
                np.flatnonzero(order == number),
                np.flatnonzero(order == stops[number].parent),
            )
            needed[own] = needed[parents[np.searchsorted(parents, own) - 1]]
    release = np.where(np.tile(patrolled, laps), np.minimum(leave, end), leave)
    return order[needed], np.minimum(release, end.max())[needed]


def _circuit(stops: list[int], cost: np.ndarray) -> list[int]:
    """Return a short round trip, by cheapest insertion and then 2-opt."""
    circuit = stops[:1]
    for stop in stops[1:]:
        after = np.roll(circuit, -1)
        circuit.insert(
            int((cost[circuit, stop] + cost[stop, after] - cost[circuit, after]).argmin()) + 1,
            stop,
        )
    for _ in range(10 * len(stops)):
        here, after = np.array(circuit), np.roll(circuit, -1)
        edges = cost[here, after]
        change = np.triu(
            cost[here[:, None], here] + cost[after[:, None], after] - edges - edges[:, None], 2
        )
        i, j = np.unravel_index(change.argmin(), change.shape)
        if change[i, j] > -1e-9:
            break
        circuit[i + 1 : j + 1] = circuit[j:i:-1]
    return circuit


def _with_repeats(
    stops: Sequence[Stop], lap: list[int], matrix: Matrix, budget: Budget
) -> list[int]:
    """Visit a stop again in the same lap, for as long as that brings its period nearer."""

    def overdue(lap: list[int]) -> tuple[float, set[int]]:
        lap = _with_responses(stops, lap)
        travel = matrix.ticks[np.roll(lap, 1), lap]
        busy = np.cumsum(travel + [stops[i].dwell for i in lap])
        deadlines = _deadlines(stops, lap, travel)
        slack = _slack(deadlines, busy, busy[-1])
        late = {lap[i % len(lap)] for i in deadlines[0][slack < 0]}
        return -slack[slack < 0].sum(), {i for i in late if stops[i].patrolled}

    total, late = overdue(lap)
    while late and len(lap) < _MOST_VISITS:
        budget.check()
        longer = ([*lap[:i], stop, *lap[i:]] for stop in late for i in range(len(lap)))
        best = min(longer, key=lambda each: overdue(each)[0])
        if overdue(best)[0] >= total:
            break
        lap, (total, late) = best, overdue(best)
    return lap


def _with_responses(stops: Sequence[Stop], lap: list[int]) -> list[int]:
    children: dict[int, list[int]] = {}
    for number in recurring(stops):
        children.setdefault(stops[number].parent, []).append(number)

    def chain(number: int) -> list[int]:
        return [number, *(later for child in children.get(number, ()) for later in chain(child))]

    return [each for number in lap for each in chain(number)]


def _deadlines(
    stops: Sequence[Stop], lap: list[int], travel: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return i, j and the bound of each x_j - x_i <= bound. Indices run on into other laps."""
    count, rows = len(lap), []
    latest = {number: visit - count for visit, number in enumerate(lap)}
    for visit, number in enumerate(lap):
        stop = stops[number]
        if stop.parent == NONE:
            rows.append((latest[number], visit - 1, stop.period - stop.dwell - travel[visit]))
        elif stop.answers:  # the clock starts on arrival
            parent = latest[stop.parent]
            rows.append((parent - 1, visit - 1, stop.within + travel[parent] - travel[visit]))
        else:
            bound = stop.within - stops[stop.parent].dwell - travel[visit]
            rows.append((latest[stop.parent], visit - 1, bound))
        latest[number] = visit
    since, until, bounds = np.array(rows).T
    return since.astype(int), until.astype(int), bounds


def _slack(
    deadlines: tuple[np.ndarray, np.ndarray, np.ndarray], busy: np.ndarray, ticks: float
) -> np.ndarray:
    """Return what each deadline has to spare on a lap with no waits."""
    since, until, bound = deadlines
    leave = [busy[i % len(busy)] + i // len(busy) * ticks for i in (since, until)]
    return bound - (leave[1] - leave[0])
