"""Time many orders of the same visits at once, and say how late each one runs.

A visit is one stay at a stop; a patrol's stop has many. With position k in an order,

    arrive[k] = leave[k-1] + travel[k]        leave[k] = max(arrive[k] + stay[k], release[k])

which is a running maximum. The robot waits at stops only. A `release` starts from the visit's
window, and is raised to wait out a closure, or to start a later deadline's clock later.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.routing.stops import NONE, Stop, bars

_DISORDER = 100_000  # the lateness charged for a visit out of order, in ticks


class Closures(NamedTuple):
    """The sets of states that close for a while, and each (set, first tick, last tick)."""

    sets: list[np.ndarray]
    windows: list[tuple[int, int, int]]

    @classmethod
    def of(cls, problem: Problem) -> Closures:
        numbers: dict[normal.Node, int] = {}
        windows = []
        for clause in normal.conjuncts(problem.formula):
            if patterns.is_stay(clause) and problem.states(clause.right).mean() > 0.5:
                number = numbers.setdefault(clause.right, len(numbers))
                windows.append(
                    (number, clause.lo, min(clause.hi, max(clause.lo, problem.horizon)))
                )
        return cls(
            [~problem.states(node) for node in numbers], sorted(windows, key=lambda w: w[1])
        )


class Legs(NamedTuple):
    """The way to each position, as [order, position], or [closed set, order, position]."""

    ticks: np.ndarray
    stay: np.ndarray  # the least ticks from arriving to leaving
    enter: np.ndarray
    leave: np.ndarray


class Times(NamedTuple):
    arrive: np.ndarray  # [order, position]
    leave: np.ndarray
    lateness: np.ndarray  # [order]; zero if every window, deadline and order is kept


class _Links(NamedTuple):
    """The links between visits that are present. Each end indexes an [order, position] array."""

    which: np.ndarray
    parent: tuple[np.ndarray, np.ndarray]
    child: tuple[np.ndarray, np.ndarray]


class _Stays(NamedTuple):
    """As [order, position]."""

    arrive: np.ndarray
    leave: np.ndarray
    begin: np.ndarray  # the first tick within its window
    dwell: np.ndarray
    waited: np.ndarray  # in all, so far


@dataclass(frozen=True, eq=False)
class Visits:
    """`stop`, `lo`, `hi` and `dwell` are by visit. `parent` to `latest` are by link."""

    stop: np.ndarray
    lo: np.ndarray
    hi: np.ndarray
    dwell: np.ndarray
    parent: np.ndarray
    child: np.ndarray
    gap: np.ndarray
    within: np.ndarray
    answers: np.ndarray
    latest: np.ndarray  # the last tick from which the link's clock can be counted
    bars: np.ndarray  # [3, bar]: from this visit (or NONE) until that one, not a third
    closures: Closures

    @classmethod
    def of(
        cls, stops: Sequence[Stop], sequence: Sequence[int], closures: Closures, horizon: int
    ) -> Visits:
        """Make a visit of each entry in a sequence of stops. A patrol's come in order of time."""
        stop = np.array(sequence, int)
        lo, hi, dwell = (
            np.array([getattr(s, name) for s in stops], float)[stop]
            for name in ('lo', 'hi', 'dwell')
        )
        latest: dict[int, int] = {}
        first = {number: visit for visit, number in reversed(list(enumerate(sequence)))}
        links = []
        for visit, number in enumerate(sequence):
            own = stops[number]
            if own.patrolled and number in latest:
                links.append((latest[number], visit, 0, own.period, False, FOREVER))
                lo[latest[number]], hi[visit] = 0, horizon
            elif own.parent in first:
                parent = latest.get(own.parent, first[own.parent])
                last = FOREVER if stops[own.parent].patrolled else stops[own.parent].hi
                links.append((parent, visit, own.gap, own.within, own.answers, last))
            latest[number] = visit
        barring = [
            (first.get(stops[i].parent, NONE), first[i], first[j])
            for i, j in bars(stops)
            if i in first and j in first
        ]
        parent, child, gap, within, answers, lasts = np.array(links, int).reshape(-1, 6).T
        return cls(
            stop=stop,
            lo=lo,
            hi=np.minimum(hi, horizon),
            dwell=dwell,
            parent=parent,
            child=child,
            gap=gap,
            within=within,
            answers=answers > 0,
            latest=lasts,
            bars=np.array(barring, int).reshape(-1, 3).T,
            closures=closures,
        )

    def time(self, orders: np.ndarray, legs: Legs, passes: int = 3) -> Times:
        """Time orders, as [order, position], that all hold the same visits."""
        lo, hi, dwell = self.lo[orders], self.hi[orders], self.dwell[orders]
        release, busy = lo + dwell, np.cumsum(legs.ticks + legs.stay, axis=1)
        start = np.zeros((len(orders), 1))  # the tick of setting off
        links, disorder = self._place_links(orders)
        for _ in range(passes + len(self.closures.windows) + 1):
            waited = np.maximum.accumulate(np.maximum(release - busy, start), axis=1)
            leave = busy + waited
            depart = np.concatenate([start, leave[:, :-1]], axis=1)
            arrive = depart + legs.ticks
            lateness = np.maximum(arrive - hi, 0).sum(axis=1)
            raised = np.concatenate([start, release], axis=1)  # the start comes first
            if links:
                stays = _Stays(arrive, leave, np.maximum(arrive, lo), dwell, waited)
                lateness += self._keep_links(links, stays, raised[:, 1:])
            lateness += self._wait_out_closures(legs, depart, raised[:, :-1])
            if (raised[:, 1:] <= leave).all() and (raised[:, :1] == start).all():
                break
            start, release = raised[:, :1], raised[:, 1:]
        return Times(arrive, leave, lateness + _DISORDER * disorder)

    def _place_links(self, orders: np.ndarray) -> tuple[_Links | None, np.ndarray | int]:
        """Return where the links' visits stand in each order, and how many are out of order."""
        if not (len(self.parent) or self.bars.size):
            return None, 0
        rows = np.arange(len(orders))[:, None]
        position = np.full((len(orders), len(self.stop) + 1), NONE)  # the last stands for NONE
        position[rows, orders] = np.arange(orders.shape[1])
        present = position[0] != NONE
        which = np.flatnonzero(present[self.parent] & present[self.child])
        parent, child = position[:, self.parent[which]], position[:, self.child[which]]
        bars = self.bars[:, present[self.bars[1:]].all(axis=0)]
        since, until, barred = (position[:, visits] for visits in bars)
        between = (since < barred) & (barred < until)
        links = _Links(which, (rows, parent), (rows, child)) if len(which) else None
        return links, (parent > child).sum(axis=1) + between.sum(axis=1)

    def _keep_links(self, links: _Links, stays: _Stays, release: np.ndarray) -> np.ndarray:
        """Raise `release` where that serves a link. Return by how much each order misses them."""
        which, parent, child = links
        gap, within, answers = self.gap[which], self.within[which], self.answers[which]
        left, reached = stays.leave[parent], stays.begin[child]
        clock = np.minimum(left - stays.dwell[parent], self.latest[which])
        over = reached - np.where(answers, stays.arrive[parent], clock) - within
        # Leaving the parent later helps only if there is a wait on the way to take from.
        helps = (over > 0) & ~answers & (stays.waited[child] > stays.waited[parent])
        if helps.any():
            np.maximum.at(release, parent, np.where(helps, left + over, 0))
        if gap.any():
            since = np.where(answers, left, np.maximum(stays.begin[parent], reached - within))
            np.maximum.at(release, child, np.where(gap > 0, since + gap + stays.dwell[child], 0))
        return np.maximum(over, 0).sum(axis=1)

    def _wait_out_closures(
        self, legs: Legs, depart: np.ndarray, release: np.ndarray
    ) -> np.ndarray:
        """Raise `release` where a leg meets a closure. Return the ticks caught inside one."""
        caught_inside = np.zeros(len(depart))
        for k, closes, opens in self.closures.windows:
            enter = legs.enter[k]
            caught = (depart + legs.leave[k] >= closes) & (depart + enter <= opens)
            caught_inside += (caught * (enter <= 0) * (opens + 1 - depart)).sum(axis=1)
            caught &= (enter > 0) & (caught.cumsum(axis=1) == 1)  # later legs will have moved
            np.maximum(release, np.where(caught, opens + 1 - enter, 0), out=release)
        return caught_inside
