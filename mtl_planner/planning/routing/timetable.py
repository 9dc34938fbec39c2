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
                windows.append(
                    (numbers.setdefault(clause.right, len(numbers)), clause.lo, clause.hi)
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
        rows = np.arange(len(orders))[:, None]
        disorder: np.ndarray | int = 0
        links = np.empty(0, int)
        if len(self.parent) or self.bars.size:
            position = np.full((len(orders), len(self.stop) + 1), NONE)  # the last stands for NONE
            position[rows, orders] = np.arange(orders.shape[1])
            present = position[0] != NONE
            links = np.flatnonzero(present[self.parent] & present[self.child])
            parent, child = (
                (rows, position[:, self.parent[links]]),
                (rows, position[:, self.child[links]]),
            )
            since, until, other = position[
                :, self.bars[:, present[self.bars[1:]].all(axis=0)]
            ].swapaxes(0, 1)
            disorder = (parent[1] > child[1]).sum(axis=1) + (
                (since < other) & (other < until)
            ).sum(axis=1)
            gap, within, answers = self.gap[links], self.within[links], self.answers[links]

        for remaining in range(passes + len(self.closures.windows), -1, -1):
            waited = np.maximum.accumulate(np.maximum(release - busy, start), axis=1)
            leave = busy + waited
            depart = np.concatenate([start, leave[:, :-1]], axis=1)
            arrive = depart + legs.ticks
            lateness = np.maximum(arrive - hi, 0).sum(axis=1)
            raised, first_departure = release.copy(), start
            if len(links):
                begun = np.minimum((leave - dwell)[parent], self.latest[links])
                reached = np.maximum(arrive, lo)[child]
                over = reached - np.where(answers, arrive[parent], begun) - within
                lateness += np.maximum(over, 0).sum(axis=1)
                # Leaving the parent later helps only if there is a wait on the way to take from.
                spare = waited[child] - waited[parent]
                helps = (over > 0) & ~answers & (spare > 0)
                if helps.any():
                    np.maximum.at(raised, parent, np.where(helps, leave[parent] + over, 0))
                if gap.any():
                    soonest = np.where(
                        answers,
                        leave[parent],
                        np.maximum(np.maximum(arrive, lo)[parent], reached - within),
                    )
                    np.maximum.at(
                        raised, child, np.where(gap > 0, soonest + gap + dwell[child], 0)
                    )
            for k, closes, opens in self.closures.windows:
                enter = legs.enter[k]
                caught = (depart + legs.leave[k] >= closes) & (depart + enter <= opens)
                lateness += (caught * (enter <= 0) * (opens + 1 - depart)).sum(axis=1)
                caught &= (enter > 0) & (caught.cumsum(axis=1) == 1)  # later legs will have moved
                held = np.where(caught, opens + 1 - enter, 0)
                first_departure = np.maximum(first_departure, held[:, :1])
                np.maximum(raised[:, :-1], held[:, 1:], out=raised[:, :-1])
            if not remaining or ((raised <= leave).all() and (first_departure == start).all()):
                break
            release, start = raised, first_departure
        return Times(arrive, leave, lateness + _DISORDER * disorder)
