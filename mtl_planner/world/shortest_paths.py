"""Every best trade of time against cost, from some sources to some watched states.

The cheapest route is not always the quickest, so one distance is not enough. This is Bellman and
Ford's algorithm, in order of time: each round finds the states that are reached more cheaply than
they could be any sooner. It is only of use to a caller who can wait at the sources.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_planner.world.system import TransitionSystem

_NEVER = np.iinfo(np.int64).max


class Source(NamedTuple):
    state: int
    tick: int = 0  # at which it sets off
    cost: float = 0.0  # so far


@dataclass(frozen=True, eq=False)
class ParetoTree:
    """A forest of arrivals. A source's `parent` is -1 less its place among the sources."""

    state: np.ndarray  # [arrival]
    parent: np.ndarray  # [arrival]
    found: np.ndarray  # [hit]: the arrivals at watched states
    ticks: np.ndarray  # [hit]
    cost: np.ndarray  # [hit]

    def trace(self, hit: int) -> tuple[int, list[int]]:
        """Return which source leads to a watched arrival, and the states after that source."""
        states, i = [], int(self.found[hit])
        while i >= 0:
            states.append(int(self.state[i]))
            i = int(self.parent[i])
        return -1 - i, states[-2::-1]


def one_edge(system: TransitionSystem, state: int) -> ParetoTree:
    """Return the tree of one state's edges, costly waits included."""
    edges = np.arange(system.first_edge[state], system.first_edge[state + 1])
    return ParetoTree(
        state=np.concatenate([[state], system.target[edges]]),
        parent=np.append(-1, np.zeros(len(edges), int)),
        found=np.arange(1, len(edges) + 1),
        ticks=system.duration[edges],
        cost=system.cost[edges],
    )


class BellmanFord:
    """Grows Pareto trees on one system. `check` is called each round, and may raise."""

    def __init__(self, system: TransitionSystem, check: Callable[[], None] = lambda: None) -> None:
        self._check, self._size, self._timed = check, system.size, not system.unit_durations
        moves = self._moves = system.with_edges(system.source != system.target)
        self._rounding = 1e-9 * float(moves.cost[moves.cost > 0].min(initial=1.0))
        # One round takes in as many ticks as most moves last at least.
        self._span = (
            int(np.percentile(moves.duration[::7], 10)) if self._timed and len(moves.cost) else 1
        )
        degree = np.diff(moves.first_edge)
        self._width = max(1, int(degree.max(initial=0)))
        self._padded = self._width * system.size <= 4 * len(moves.cost) + 10_000
        if self._padded:  # as [state, edge], which numpy gathers fastest
            present = np.arange(self._width) < degree[:, None]
            self._target = np.zeros(present.shape, np.intp)
            self._cost = np.full(present.shape, np.inf)
            self._target[present], self._cost[present] = moves.target, moves.cost
            if self._timed:
                self._duration = np.zeros(present.shape, np.int64)
                self._duration[present] = moves.duration

    def grow(
        self,
        sources: Sequence[Source],
        watched: np.ndarray,
        most_ticks: int,
        *,
        through: bool = False,
        ceiling: np.ndarray | float = np.inf,
        latest: np.ndarray | None = None,
        apart: bool = False,
    ) -> ParetoTree:
        """Spread from the sources up to the `watched` states, or `through` them.

        An arrival is dropped unless it costs less than its state's `ceiling`, and comes before
        its state's `latest` tick. With `apart`, each source grows a tree of its own, side by
        side, and source k's copy of state s is numbered k * size + s.
        """
        size, copies = self._size, len(sources) if apart else 1
        best, watched = np.tile(np.zeros(size) + ceiling, copies), np.tile(watched, copies)
        best_at = np.full(len(best) if self._timed else 0, -1)  # when `best` is reached
        winner = np.empty(len(best), np.intp)
        barrier = np.where(watched, 0.0 if through else np.inf, 0.0)
        waiting = sorted(
            (s.tick, s.state + i * size * apart, s.cost, -1 - i) for i, s in enumerate(sources)
        )[::-1]
        none = np.empty(0, np.intp)
        offers = _Arrivals(none, none, np.empty(0), none)
        rounds, count, now = [offers], 0, -self._span
        while len(offers.state) or waiting:
            self._check()
            soonest = waiting[-1][0] if waiting else _NEVER
            if len(offers.state):
                soonest = min(soonest, offers.tick.min() if self._timed else now + 1)
            if (now := soonest) > most_ticks:
                break
            joining = []
            while waiting and waiting[-1][0] < now + self._span:
                joining.append(waiting.pop())
            if joining:
                tick, state, cost, parent = map(np.array, zip(*joining, strict=True))
                new = _Arrivals(state=state, tick=tick, cost=cost, parent=parent)
                offers = offers.plus(new if self._timed else new.rows(cost < best[state]))
            later = None
            if self._timed:
                due = offers.tick < now + self._span
                later, offers = offers.rows(~due), offers.rows(due & (offers.tick <= most_ticks))
            if latest is not None:
                offers = offers.rows(offers.tick < latest[offers.state % size])
            front = self._settle(offers, best, best_at, winner)
            rounds.append(front)
            offers = self._expand(front, count, barrier, best, best_at)
            offers = offers if later is None else later.plus(offers)
            count += len(front.state)
        state, tick, cost, parent = map(np.concatenate, zip(*rounds, strict=True))
        found = np.flatnonzero(watched[state])
        return ParetoTree(
            state.astype(np.int32), parent.astype(np.int32), found, tick[found], cost[found]
        )

    def _settle(
        self, offers: _Arrivals, best: np.ndarray, best_at: np.ndarray, winner: np.ndarray
    ) -> _Arrivals:
        """Return the offers that nothing beats on both time and cost, and note the cheapest."""
        if not self._timed:  # all come at once, and each is cheaper than any before
            np.minimum.at(best, offers.state, offers.cost)
            cheapest = (offers.cost == best[offers.state]).nonzero()[0]
            states = offers.state[cheapest]
            winner[states] = cheapest  # of equal offers, the last stays
            return offers.rows(cheapest[winner[states] == cheapest])
        cheaper = offers.cost + self._rounding < best[offers.state]
        kept = (cheaper | (offers.tick < best_at[offers.state])).nonzero()[0]
        kept = kept[np.lexsort((offers.cost[kept], offers.tick[kept], offers.state[kept]))]
        state, cost = offers.state[kept], offers.cost[kept]
        # In order of time, an offer must be cheaper than the one before it at its state.
        useful = np.ones(len(kept), bool)
        useful[1:] = (state[1:] != state[:-1]) | (cost[1:] + self._rounding < cost[:-1])
        front = offers.rows(kept[useful])
        np.minimum.at(best, front.state, front.cost)
        record = front.cost == best[front.state]
        best_at[front.state[record]] = front.tick[record]
        return front

    def _expand(
        self,
        front: _Arrivals,
        first: int,
        barrier: np.ndarray,
        best: np.ndarray,
        best_at: np.ndarray,
    ) -> _Arrivals:
        """Return the moves from a front that may be of use. Its rows count from `first`."""
        apart = len(best) > self._size
        here = front.state % self._size if apart else front.state
        paid = front.cost + barrier[front.state]
        if self._padded:
            target = self._target.take(here, axis=0)
            if apart:
                target += (front.state - here)[:, None]
            target = target.ravel()
            cost = (paid[:, None] + self._cost.take(here, axis=0)).ravel()
            if self._timed:
                tick = (front.tick[:, None] + self._duration.take(here, axis=0)).ravel()
        else:
            row, edge = self._moves.edges_from(here)
            target = self._moves.target[edge] + (front.state - here)[row]
            cost, tick = (
                paid[row] + self._moves.cost[edge],
                front.tick[row] + self._moves.duration[edge],
            )
        useful = cost + self._rounding < best[target]
        if self._timed:
            useful |= (tick < best_at[target]) & (cost < np.inf)
        kept = useful.nonzero()[0]
        row = kept // self._width if self._padded else row[kept]
        ticks = tick[kept] if self._timed else front.tick[row] + 1
        return _Arrivals(target[kept], ticks, cost[kept], row + first)


class _Arrivals(NamedTuple):
    state: np.ndarray
    tick: np.ndarray
    cost: np.ndarray
    parent: np.ndarray

    def rows(self, chosen: np.ndarray) -> _Arrivals:
        return _Arrivals(
            self.state[chosen], self.tick[chosen], self.cost[chosen], self.parent[chosen]
        )

    def plus(self, more: _Arrivals) -> _Arrivals:
        return _Arrivals._make(np.concatenate(pair) for pair in zip(self, more, strict=True))
