"""The formula's automaton, with waits taken as intervals.

A symbolic state stands for one automaton state q at every `now` from first to last: all the ways
to time one route at once. A route so never has to choose its waits until the end, and a long
horizon costs nothing.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.obligations import AutomatonState
from mtl_planner.planning.search.resources import ResourceLimits
from mtl_planner.planning.search.tableau import Tableau

_RIVALS = 24  # comparing states is quadratic, and leaving a comparison out is safe


class SymbolicState(NamedTuple):
    q: AutomatonState
    first: int
    last: int


class Automaton:
    """Built lazily. Every result is remembered, since many places share each letter."""

    def __init__(self, problem: Problem, resources: ResourceLimits) -> None:
        self.tableau = Tableau(problem, resources)
        self._problem = problem
        self._resources = resources
        self._end = problem.horizon + 1  # `now` once the last step is taken
        self._stretched: dict[tuple[AutomatonState, int, int], int] = {}
        self._coasts: dict[tuple[AutomatonState, int, int], tuple[int, bool]] = {}
        self._steps: dict[tuple[SymbolicState, int], list[SymbolicState]] = {}
        self._waits: dict[tuple[SymbolicState, int], list[SymbolicState]] = {}
        self._chains: dict[tuple[SymbolicState, int], list[list[SymbolicState]]] = {}

    def begin(self, letter: int) -> list[SymbolicState]:
        return _reduce(
            SymbolicState(q, 1, 1) for q in self.tableau.begin(self._problem.formula, letter)
        )

    def step(self, state: SymbolicState, letter: int) -> list[SymbolicState]:
        """Take one step on a letter."""
        key = state, letter & state.q.mask
        if key not in self._steps:
            self._resources.spend(400)
            forget = self.tableau.forget
            found = _join(self._pieces(state, letter))
            self._steps[key] = _reduce(
                SymbolicState(forget(q, first), first, last) for q, first, last in found
            )
        return self._steps[key]

    def walk(self, state: SymbolicState, letter: int, steps: int) -> list[SymbolicState]:
        """Take several steps on one letter."""
        q, first, last = state
        stop, dies = self._coast(q, letter, first)
        if steps and (dies or last + steps <= stop):
            first, last = first + steps, min(last + steps, stop)
            later = self.tableau.count_down(q, steps) if first <= last else None
            return [SymbolicState(self.tableau.forget(later, first), first, last)] if later else []
        chain = self._chains.setdefault((state, letter & q.mask), [[state]])
        while len(chain) <= steps and chain[-1]:
            chain.append(_reduce(g for f in chain[-1] for g in self.step(f, letter)))
        return chain[min(steps, len(chain) - 1)]

    def line(self, state: SymbolicState, letter: int) -> Hashable:
        """Return a key that two states share only if a walk turns one into the other."""
        q, first, last = state
        stop, dies = self._coast(q, letter, first)
        if not dies or last > stop:
            return state
        obligations = frozenset(d if d.anchored else (d.op, d.hi + first) for d in q.obligations)
        return obligations, q.tasks, stop, last - first if last < stop else None

    def stretch(self, state: SymbolicState, letter: int) -> SymbolicState:
        """Add the later times that waiting reaches with q unchanged."""
        q, first, last = state
        key = q, letter & q.mask, last
        if key not in self._stretched:
            while last < self._end:
                stop = min(q.events[bisect_right(q.events, last)], self._end)
                if (q, last + 1, stop) not in self._pieces(
                    SymbolicState(q, last, stop - 1), letter
                ):
                    break
                last = stop
            self._stretched[key] = last
        return SymbolicState(q, first, self._stretched[key])

    def wait(self, state: SymbolicState, letter: int) -> list[SymbolicState]:
        """Return all that waiting on a letter for any time, or none, can lead to."""
        key = state, letter & state.q.mask
        if key not in self._waits:
            work = [self.stretch(state, letter)]
            same, alike = {state.q: work[:]}, {frozenset(state.q.by_op): work[:]}
            for parent in work:
                for child in self.step(parent, letter):
                    # The first few states with these operators have the most time in hand.
                    like = alike.setdefault(frozenset(child.q.by_op), [])
                    new = uncovered(child, [parent, *like[:_RIVALS], *same.get(child.q, ())])
                    new = new and self.stretch(new, letter)
                    if new and new.first == new.last:
                        # A running deadline would count down one wait at a time. Pinned to
                        # the clock it does not change, and the waits become one interval.
                        pinned = self.tableau.anchor(new.q, new.first)
                        new = uncovered(new._replace(q=pinned), same.get(pinned, ()))
                        new = new and self.stretch(new, letter)
                    if new:
                        for kept in (work, like, same.setdefault(new.q, [])):
                            kept.append(new)
            self._waits[key] = _join(work)
        return self._waits[key]

    def cross(
        self, states: Iterable[SymbolicState], here: int | None, there: int, can_wait_there: bool
    ) -> list[SymbolicState]:
        """Wait on the letter `here`, unless it is None, and then step onto `there`."""
        if here is not None:
            states = [later for state in states for later in self.wait(state, here)]
        crossed = _reduce(after for state in states for after in self.step(state, there))
        if len(crossed) > _RIVALS and can_wait_there:
            # A long countdown leaves a state for each wait, but that wait can as well come next.
            later: dict[AutomatonState, list[SymbolicState]] = {}
            for state in self.wait(crossed[0], there):
                later.setdefault(state.q, []).append(state)
            crossed[1:] = [f for f in crossed[1:] if uncovered(f, later.get(f.q, ()))]
        return crossed

    def finish(self, state: SymbolicState, letter: int, can_wait: bool) -> int | None:
        """Return the earliest `now` at which the path may stop on this letter, if any."""
        q, first, last = state
        letter = self.tableau.seen(q.tasks, letter)
        if not all(self.tableau.stays(self.tableau.ops[op].right, letter) for op in q.owed):
            return None
        if not can_wait:
            first = self._end
        times = (now for now in (first, *q.events) if first <= now <= last)
        return next((now for now in times if self.tableau.rests(q, letter, now)), None)

    def _coast(self, q: AutomatonState, letter: int, first: int) -> tuple[int, bool]:
        """Return the `now` up to which steps only count deadlines down, and if all fails there."""
        key = q, letter & q.mask, first
        if key not in self._coasts:
            plain = all(d.anchored or (d.until and d.lo == 0) for d in q.obligations)
            later = self.tableau.count_down(q, 1) if plain else None
            now, results = first, []
            while now < self._end:
                stop = min(q.events[bisect_right(q.events, now)], self._end)
                results = self._pieces(SymbolicState(q, now, stop - 1), letter)
                if results != [(later, now + 1, stop)]:
                    break
                now = stop
            self._coasts[key] = now, later is not None and (now == self._end or not results)
        return self._coasts[key]

    def _pieces(self, state: SymbolicState, letter: int) -> list[SymbolicState]:
        q, first, last = state
        last = min(last, self._end - 1)
        pieces = []
        while first <= last:
            stop = min(q.events[bisect_right(q.events, first)], last + 1)
            for result in self.tableau.step(q, letter, first):
                pieces.append(
                    SymbolicState(self.tableau.simplify(result, first + 1, stop), first + 1, stop)
                )
            first = stop
        return pieces


def _join(states: list[SymbolicState]) -> list[SymbolicState]:
    """Unite states with the same q whose times meet. The earliest comes first."""
    if len(states) < 2:
        return states
    joined: list[SymbolicState] = []
    newest: dict[AutomatonState, int] = {}
    for q, first, last in sorted(states, key=lambda state: state.first):
        i = newest.get(q)
        if i is not None and first <= joined[i].last + 1:
            joined[i] = SymbolicState(q, joined[i].first, max(last, joined[i].last))
        else:
            newest[q] = len(joined)
            joined.append(SymbolicState(q, first, last))
    return joined


def _reduce(states: Iterable[SymbolicState]) -> list[SymbolicState]:
    """Join states, and drop those that the others cover."""
    kept = _join(list(states))
    if 1 < len(kept) <= _RIVALS:
        for state in kept[::-1]:
            others = [other for other in kept if other is not state]
            if not uncovered(state, others):
                kept = others
    return kept


def uncovered(state: SymbolicState, rivals: Iterable[SymbolicState]) -> SymbolicState | None:
    """Trim from a state's ends the times at which some rival demands no more."""
    q, first, last = state
    for other, since, until in rivals:
        if not (since <= first <= until or since <= last <= until):
            continue
        if other is q or other.weaker(q, max(first, since), min(last, until)):
            first, last = (until + 1, last) if since <= first else (first, since - 1)
            if first > last:
                return None
    return SymbolicState(q, first, last)
